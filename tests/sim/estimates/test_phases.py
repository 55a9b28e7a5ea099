"""Estimates for periodic devices agree with long runs from time zero, which can only be in phases that are reached."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from policies import stored
from support import DEPOLARIZING, LIFETIME, SWAP, agrees, optimal, pump, scenario, symmetric

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import UNLIMITED, Schedule
from purestream.sim._randomness import draw_randomness
from purestream.sim._rhythm import _end_of_a_group
from purestream.sim.compiled._engine import run_compiled

ALWAYS = optimal(3, probability=1)
"""A level that always passes."""
THREES = stored([{"do": "deliver", "at_least": 0.87}, {"do": "attempt", "copies": 3}], slots=3)
DECAY = {"memory__decoherence": LIFETIME}


def source(interval, strength=0.3, **more):
    return {"noise": DEPOLARIZING | {"strength": strength}, "interval": f"{interval} us", **more}


def consumer(interval, buffer=1):
    return {"consumer": {"interval": f"{interval} us", "buffer": buffer}}


def exclusive(duration):
    return {"processor": {"duration": f"{duration} us", "exclusive": True}, **DECAY}


def from_time_zero(device, copies, runs=12):
    """Each figure and its error, from runs with no jump and no stagger."""
    model = build(resolve(device), device.strategy[0]).model
    lengths = np.tile([copies // 10, copies], (runs, 1))
    schedule = Schedule(np.full_like(lengths, UNLIMITED), lengths)
    totals = run_compiled(model, draw_randomness(model, 7, range(runs)), schedule, lambda *_: None).totals

    def ratio(part, whole):
        each = totals[part][:, 1] / totals[whole][:, 1]
        edge = each.mean() / totals[whole][:, 1].mean()  # a run with no randomness still ends within a cycle
        return each.mean(), math.hypot(each.std(ddof=1) / math.sqrt(runs), edge * (0.05 if "fidelity" in part else 1))

    figures = {"fidelity": ratio("fidelity", "outputs"), "copies": ratio("copies", "outputs")}
    if model.requests:
        figures |= {"at use": ratio("served_fidelity", "served"), "availability": ratio("served", "requests")}
    return figures


def estimated(device, outputs):
    result = purestream.run(device, outputs=outputs, engine="compiled", workers=1).results[0]
    figures = {"fidelity": result.fidelity, "copies": result.copies_per_output}
    if result.consumer:
        figures |= {"at use": result.consumer.fidelity, "availability": result.consumer.availability}
    return figures


CASES = {
    "a processor that is never idle": scenario(memory__slots=5, processor__duration="5 us", **consumer(10), **DECAY),
    "the same with a slow consumer": scenario(memory__slots=5, processor__duration="5 us", **consumer(300), **DECAY),
    "two such units": scenario(memory__slots=8, processor={"duration": "7 us", "units": 2}, **consumer(14), **DECAY),
    "a source that waits": scenario(
        source=source(1, when_full="wait"), memory__slots=3, processor__duration="3.1 us", **consumer(10.2), **DECAY
    ),
    "levels that always pass": scenario(ALWAYS, ALWAYS, **consumer(18), **DECAY),
    "a level that nearly always passes": scenario(
        SWAP, SWAP, source=source(1, 0.001), **consumer(8), memory__slots=4
    ).replace({"memory.decoherence": LIFETIME | {"lifetime": "2 ms"}}),
    "a rare loss": scenario(memory__loss={"lifetime": "1 ms", "heralded": True}, **consumer(4), **DECAY),
    "rare failures on two sources": scenario(
        pump(2), source=[source(2, 0), source(1, 0)], memory__slots=4, **consumer(6, 2), **DECAY
    ),
    "a policy": scenario(strategy=[{"policy": THREES}], memory__slots=4, **consumer(6), **DECAY),
    "a policy on two sources": scenario(
        strategy=[{"policy": THREES}], source=[source(1, 0.28), source(2.003, 0.4)], **DECAY
    ),
    "always passing on two sources": scenario(ALWAYS, ALWAYS, source=[source(1, 0.1), source(2.003, 0.6)], **DECAY),
    "a cutoff on two sources": scenario(
        source=[source(1, 0.1), source(1.002, 0.6)],
        memory__cutoff="0.7 us",
        memory__decoherence=LIFETIME | {"lifetime": "5 us"},
    ),
    "a full memory that the consumer frees": scenario(
        optimal(2, probability=1),
        ALWAYS,
        source=[source(1, 0, when_full="wait"), source(1.5, 0.5, when_full="wait")],
        memory__slots=6,
        processor__duration="2.5 us",
        **consumer(20, 2),
        **DECAY,
    ),
    "two sources that pause for attempts": scenario(
        source=[source(1, 0.1, when_full="wait"), source(1.002, 0.6, when_full="wait")], **exclusive(20)
    ),
    "one that pauses beside one that does not": scenario(
        source=[source(1, 0.1, when_full="wait"), source(1, 0.6)], **exclusive(0.0002)
    ),
    "a consumer on an exclusive device": scenario(source=source(1, when_full="wait"), **exclusive(3), **consumer(10)),
    "a pump on a busy processor": scenario(
        pump(2), symmetric(3), processor__duration="2 us", **consumer(20, 2), **DECAY
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_replications_start_only_in_phases_that_the_device_reaches(name):
    found = estimated(CASES[name], outputs=30_000)
    for figure, expected in from_time_zero(CASES[name], copies=300_000).items():
        assert agrees(found[figure], *expected), figure


def test_a_policy_that_acts_like_a_tree_serves_a_consumer_alike():
    """Outputs come every 3 us. A request takes one made at that instant, or else the one of 3 us before."""
    passes, fidelity = 0.745, 0.925398
    at_use = 0.5 + (fidelity - 0.5) * (1 + (1 - passes) * math.exp(-3 / 50)) / (2 - passes)
    tree = scenario(symmetric(3), **consumer(6), **DECAY)
    for device in (tree, CASES["a policy"]):
        assert agrees(estimated(device, outputs=4000)["at use"], at_use, 5e-5)


@given(st.lists(st.integers(1, 10**18), min_size=2, max_size=4, unique=True), st.integers(1, 10**6), st.integers(0, 99))
def test_sources_jump_to_the_end_of_a_group(intervals, group, seed):
    intervals = [interval * 1009 + offset for offset, interval in enumerate(intervals, start=1)]
    now = _end_of_a_group(intervals, group, np.random.default_rng(seed))
    assert sum(now // interval for interval in intervals) % group == 0
