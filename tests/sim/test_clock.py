"""Times as scripts print them, deep trees and long runs: whatever could overflow a tick or break a tie."""

import json
import re
from decimal import Decimal
from fractions import Fraction

import pytest
from histories import assert_same_history, assert_sound, history
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DEPOLARIZING, LIFETIME, SWAP, THERMAL, agrees, pump, scenario, simulate, symmetric

import purestream
from purestream._input._time import parse_time
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._clock import MOST_TICKS, choose_clock
from purestream.sim._engine import UNLIMITED
from purestream.sim._simpy_engine import run_on_simpy
from purestream.sim.compiled._engine import run_compiled
from purestream.sim.compiled._records import ERA

THIRD = "3.3333333333333335e-07 s"
UNRELATED = "1.0471975511965977e-07 s"
"""Has no simple ratio to THIRD, so the two need ticks of 1e-21 s, and an era lasts 1.2 ms."""

seconds = st.floats(1e-9, 10.0)
multiples = st.floats(0.01, 5.0)
strengths = st.sampled_from([0, 1e-17, 1e-9, 0.3, 1 - 1e-16, 1]) | st.floats(0, 1)


@st.composite
def scripted_scenarios(draw, deepest=13):
    """Every time has 17 digits."""
    interval, depth = draw(seconds), draw(st.integers(1, deepest))

    def time(scale=1.0):
        return f"{interval * scale * draw(multiples)!r} s"

    qubits = draw(st.booleans())
    levels = [dict(draw(st.sampled_from([SWAP, SWAP, SWAP, pump(2)]))) for _ in range(depth)]
    if draw(st.booleans()):
        for index, level in enumerate(levels):
            level["cutoff"] = time(3.0**index * 4)
    lifetime = interval * draw(st.floats(1e2, 1e7))
    thermal = {"kind": "thermal", "t1": f"{lifetime!r} s", "t2": f"{lifetime / 3!r} s"}
    sources = [
        {
            "noise": {"kind": "amplitude_damping" if qubits else "depolarizing", "strength": draw(strengths)},
            "interval": time(),
            "arrivals": draw(st.sampled_from(["periodic", "poisson"])),
            "when_full": draw(st.sampled_from(["drop", "wait"])),
        }
        for _ in range(draw(st.integers(1, 2)))
    ]
    return scenario(
        *levels,
        source=sources,
        memory__slots=depth + draw(st.sampled_from([1, 2, 9])),
        memory__decoherence=thermal if qubits else LIFETIME | {"lifetime": f"{lifetime!r} s"},
        processor={"duration": time(0.1), "units": draw(st.integers(1, 3))},
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(scripted_scenarios(), st.integers(0, 1000))
def test_scripted_scenarios_have_one_history_over_many_eras(device, seed):
    assert_same_history(device, seed, [(UNLIMITED, 500), (UNLIMITED, 20_000)])


@pytest.mark.slow
@settings(max_examples=40)
@given(scripted_scenarios(deepest=18), st.integers(0, 1000))
def test_long_runs_of_deep_trees_are_sound(device, seed):
    model = build(resolve(device), device.strategy[0]).model
    for counts, peak, outputs in history(run_compiled, model, seed, [(20_000, 2_000_000)]):
        assert_sound(model, counts, peak, outputs)


@settings(max_examples=15)
@given(scripted_scenarios(deepest=4), st.sampled_from([("ms", 3), ("us", 6), ("ns", 9), ("ps", 12)]))
def test_the_unit_of_a_time_changes_nothing(device, unit):
    def respell(match):
        return f'"{Decimal(repr(float(parse_time(match[1])))).scaleb(unit[1]):e} {unit[0]}"'

    text = re.sub(r'"([\d.]+ [pnum]?s)"', respell, json.dumps(device.to_dict()))
    first, second = (
        purestream.run(each, outputs=50, max_copies=5000, engine="compiled").to_frame()
        for each in (device, json.loads(text))
    )
    assert first.equals(second)


@given(seconds, st.integers(2, 7), multiples, st.sampled_from(["simpy", "compiled"]))
def test_a_cutoff_computed_as_a_multiple_of_the_interval_ties_with_it(interval, copies, share, engine):
    result = simulate(
        symmetric(copies),
        outputs=20,
        engine=engine,
        source__interval=f"{interval!r} s",
        memory__cutoff=f"{(copies - 1) * interval!r} s",
        processor__duration=f"{interval * share / 10!r} s",
    )
    assert (result.outputs, result.fates.expired) == (20, 0)


@given(st.lists(st.floats(1e-7, 1e-3), min_size=1, max_size=6))
def test_rounding_moves_no_time_by_more_than_a_part_in_a_billion(floats):
    times = [Fraction(repr(value)) for value in floats]
    clock = choose_clock(times, [], [])
    for time in times:
        assert abs(clock.ticks(time) * clock.tick - time) <= time / 10**9
        assert clock.ticks(time) <= MOST_TICKS * 1.001


def deep(*levels, duration, **changes):
    changes = {"source__interval": THIRD, "memory__slots": 18, "processor__duration": duration} | changes
    return simulate(*levels, outputs=64, **changes)


@pytest.mark.parametrize("duration", ["100 ns", UNRELATED])
class TestWaitsOfMillisecondsAtSeventeenDigits:
    @pytest.mark.slow
    def test_latency_is_that_of_six_digits(self, duration):
        levels = SWAP | {"repeat": 10}, pump(24)
        long, short = deep(*levels, duration=duration), deep(*levels, duration="100 ns", source__interval="333.333 ns")
        assert short.latency.mean == pytest.approx(12.19e-3, abs=5e-6)
        assert agrees(long.latency, short.latency.mean, short.latency.stderr)

    def test_nothing_expires_without_a_cutoff(self, duration):
        assert deep(SWAP | {"repeat": 15}, duration=duration).fates.expired == 0

    def test_a_long_cutoff_applies(self, duration):
        changes = {"memory__cutoff": "2 ms", "run__max_copies": 3_000_000}
        long = deep(SWAP | {"repeat": 13}, duration=duration, **changes)
        short = deep(SWAP | {"repeat": 13}, duration="100 ns", source__interval="333.333 ns", **changes)
        assert long.fates.expired / long.copies == pytest.approx(short.fates.expired / short.copies, abs=0.1)
        assert long.fates.expired > 0


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize("decay", [LIFETIME | {"lifetime": "9 ms"}, THERMAL | {"t1": "9 ms", "t2": "7 ms"}])
def test_a_state_decays_for_the_whole_of_a_wait_of_many_eras(engine, decay):
    device = scenario(
        SWAP | {"repeat": 16},
        source={"noise": DEPOLARIZING, "interval": THIRD},
        state__target=[0.6, 0.8],
        memory={"slots": 17, "decoherence": decay},
        processor__duration=UNRELATED,
    )
    coarse = device.replace({"source.interval": "333.333333 ns", "processor.duration": "104.719755 ns"})
    models = [build(resolve(each), each.strategy[0]).model for each in (device, coarse)]
    kind = run_on_simpy if engine == "simpy" else run_compiled
    (fine, _, _), (plain, _, _) = (next(history(kind, model, 0, [(UNLIMITED, 150_000)])) for model in models)
    assert fine.ticks > 40 * ERA > 1000 * plain.ticks
    assert [level.attempts for level in fine.levels] == [level.attempts for level in plain.levels]
    assert fine.levels[14].attempts > 0
    assert [level.fidelity for level in fine.levels] == pytest.approx([level.fidelity for level in plain.levels])
