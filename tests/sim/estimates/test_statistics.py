"""The arithmetic of error bars, and the rules for settling, on numbers small enough to check on paper."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, DEPOLARIZING, LIFETIME, scenario, simulate

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim.estimates._phases import Phases
from purestream.sim.estimates._ratio import ratio
from purestream.sim.estimates._settling import has_settled, mixing_copies
from purestream.sim.estimates._sketch import Sketch
from purestream.sim.estimates._tally import Tally, TargetRecord


def test_the_error_of_a_plain_mean_is_the_textbook_one():
    values = np.array([1.0, 4, 2, 9, 5])
    mean, errors = ratio(values, np.ones(5))
    assert (mean, np.linalg.norm(errors)) == pytest.approx((4.2, values.std(ddof=1) / 5**0.5))
    assert np.sign(errors).tolist() == [-1, -1, -1, 1, 1]


def test_the_error_of_a_ratio_is_that_of_the_jackknife():
    rng = np.random.default_rng(0)
    below = rng.poisson(50, 400).astype(float)
    above = 0.9 * below + rng.normal(size=400)
    left_out = (above.sum() - above) / (below.sum() - below)
    assert np.linalg.norm(ratio(above, below)[1]) == pytest.approx(left_out.std() * 399**0.5, rel=0.01)


def test_one_group_gives_a_mean_with_no_error_and_none_gives_neither():
    mean, errors = ratio(np.array([3.0, 0]), np.array([2.0, 0]))
    assert (mean, np.isnan(errors).all()) == (1.5, True)
    assert np.isfinite(ratio(np.array([3.0, 1]), np.array([2.0, 1]))[1]).all()
    assert math.isnan(ratio(np.zeros(2), np.zeros(2))[0])


@given(st.lists(st.floats(1e-12, 1e25), min_size=2, max_size=50))
def test_a_sketch_keeps_every_value_to_its_resolution(values):
    first, second = Sketch(), Sketch()
    first.add(np.array(values[::2]))
    second.add(np.array(values[1::2]))
    first.merge(second)
    assert np.repeat(first.values(), first.counts) == pytest.approx(sorted(values), rel=2.5e-4)
    assert (first.least, first.most) == (min(values), max(values))


def model(**changes):
    device = scenario(**{"processor__duration": "1 us", "memory__slots": 99} | changes)
    return build(resolve(device), device.strategy[0]).model


def groups(early, late, peak=2, mean_memory=1.0):
    """One output a group, with these latencies late in the warm-up and in the measurement."""
    tallies = [Tally.zero(1) for _ in early]
    for tally, before, after in zip(tallies, early, late, strict=True):
        tally.warm_up.outputs, tally.warm_up.latency = 1, before
        tally.counts.outputs, tally.counts.latency = 1, after
        tally.counts.ticks, tally.counts.slot_ticks, tally.peak = 10, 10 * mean_memory, peak
    return tallies


@pytest.mark.parametrize(("errors", "is_settled"), [(0, True), (3.9, True), (-3.9, True), (4.1, False), (-4.1, False)])
def test_a_latency_that_is_still_drifting_is_not_settled(errors, is_settled):
    """With 20 groups, four standard errors of the difference are allowed. What a group shares with itself cancels."""
    own, noise = 100 + 30 * np.arange(20.0), np.resize([1.0, -1.0], 20)
    stderr = noise.std(ddof=1) / 20**0.5
    assert has_settled(model(), Phases(), groups(own, own + noise + errors * stderr), 10) == is_settled


@pytest.mark.parametrize(
    ("changes", "peak", "mean_memory", "copies"),
    [
        ({"source__arrivals": "poisson"}, 12, 2, 100),
        ({"source__arrivals": "poisson"}, 12, 10, 16),
        ({}, 12, 2, 400),
        ({}, 1, 0.5, 0),
        ({"processor__duration": "0 s"}, 12, 2, 0),
    ],
)
def test_a_warm_up_must_outlast_the_wandering_of_the_queue(changes, peak, mean_memory, copies):
    device, tallies = model(**changes), groups([5, 5], [5, 5], peak, mean_memory)
    assert mixing_copies(device, Phases(), tallies) == copies
    assert has_settled(device, Phases(), tallies, copies)
    assert not has_settled(device, Phases(), tallies, copies - 1)


def test_a_queue_that_is_still_filling_when_the_budget_ends_is_flagged():
    changes = {"memory__slots": 10**6, "processor__duration": "2.5 us", "run__max_copies": 20_000}
    result = simulate(outputs=1000, **changes)
    assert not result.settled
    assert any("had not settled" in note for note in result.notes)


def test_the_warm_up_is_left_out_of_the_counts_and_the_distributions():
    result = simulate(outputs=777, processor__duration="0.5 us", source__noise=DEPOLARIZING | {"strength": 0})
    assert (result.outputs, result.copies, sum(result.latency_distribution.counts)) == (777, 2 * 777, 777)
    assert (result.by_level[0].attempts, result.by_level[0].success_rate.mean) == (777, 1)
    assert (result.time_per_output.mean, result.mean_memory.mean) == pytest.approx((2e-6, 1))


def test_tallies_of_targets_add_up_and_keep_the_worst():
    tallies = [Tally.zero(1), Tally.zero(1)]
    for number, (outputs, fidelity) in enumerate([(3, 0.9), (0, 0.6), (0, None), (1, 0.8)]):
        tallies[number % 2].add_target(TargetRecord(number, np.ones(2), 10, outputs, fidelity))
    total = tallies[0]
    total.merge(tallies[1])
    assert (total.served, total.measured, total.worst.replication, len(total.targets)) == (2, 3, 1, 4)
    assert total.target_fidelity == pytest.approx(2.3)


def test_the_distributions_are_those_of_a_closed_form():
    """A pure copy waits an exponential time t for its partner, and the swap test then gives F(t)."""

    def fidelity(microseconds):
        length = np.exp(-microseconds / 50)
        return 0.5 + (1 + length) / (3 + length)

    outputs = 100_000
    changes = {"source__arrivals": "poisson", "memory__decoherence": LIFETIME, "processor__duration": "1 ps"}
    result = simulate(outputs=outputs, source__noise=DEPOLARIZING | {"strength": 0}, **changes)
    assert result.by_level[0].duration == pytest.approx(1e-12, abs=0)
    waits = np.linspace(0, 30, 300_001)
    # A pair passes with probability (3 + length) / 4.
    shorter = np.cumsum(np.exp(-waits) * (3 + np.exp(-waits / 50)))
    shorter /= shorter[-1]
    for spread, share_below in (
        (result.latency_distribution, lambda seconds: np.interp(np.multiply(seconds, 1e6), waits, shorter)),
        (result.fidelity_distribution, lambda value: np.interp(value, fidelity(waits)[::-1], 1 - shorter[::-1])),
    ):
        assert (len(spread.counts), spread.edges[0], spread.edges[-1]) == (48, spread.least, spread.most)
        noise = 4 * 0.5 / outputs**0.5
        assert np.cumsum(spread.counts) / outputs == pytest.approx(share_below(spread.edges[1:]), abs=noise)
        assert share_below(list(spread.quantiles.values())) == pytest.approx(
            list(map(float, spread.quantiles)), abs=noise
        )
    assert np.std(np.diff(np.log(1 - np.array(result.fidelity_distribution.edges[:-1])))) < 1e-6


def test_outputs_that_are_all_alike_have_one_bin():
    assert simulate(outputs=100).fidelity_distribution.counts == [100]


def test_a_run_by_copies_is_topped_up_to_the_outputs_asked_for_and_reports_its_progress():
    told = []
    run = purestream.run(
        scenario(source__noise=DAMPING), outputs=3000, workers=1, progress=lambda *now: told.append(now)
    )
    assert 3000 <= run.results[0].outputs < 3300
    assert told[-1][1:] == (pytest.approx(3000, abs=100), 3000)
