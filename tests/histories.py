"""Holding the two engines to one history, and that history to what must be true of any."""

from dataclasses import asdict

import numpy as np
import pytest

from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import NOT_COMPLETED, UNLIMITED, Schedule
from purestream.sim._randomness import draw_randomness
from purestream.sim._rhythm import Jump
from purestream.sim._simpy_engine import run_on_simpy
from purestream.sim.compiled._engine import run_compiled


def numbers(data):
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from numbers(item)
    else:
        yield data


def history(engine, model, seed, stretches):
    """For each stretch: the counts, the peak, and what the sink was given for every output."""
    limits, seen = np.array([stretches]), []
    randomness = draw_randomness(model, seed, [0], jump=Jump(group=2, period=1) if seed % 2 else None)
    table = engine(
        model,
        randomness,
        Schedule(limits[..., 0], limits[..., 1]),
        lambda *columns: seen.extend(np.transpose(columns).tolist()),
    )
    for number in range(len(stretches)):
        counts = table.summed(number)
        yield counts, table.totals["peak"][0, number], seen[: counts.outputs]
        del seen[: counts.outputs]


def assert_sound(model, counts, peak, outputs):
    assert sum(counts.fates.values()) == counts.copies
    assert min(counts.fates.values()) >= 0
    assert counts.states_left <= (counts.shots + 1) * peak
    assert peak <= model.slots
    assert counts.served <= counts.requests
    assert counts.completed <= counts.shots
    assert model.loss or counts.fates["lost"] == counts.lost_in_buffer == 0
    assert 0 <= counts.slot_ticks <= peak * counts.ticks * (1 + 1e-9)
    if all(cutoff is None for cutoff in model.cutoffs) and not model.policy:
        assert counts.fates["expired"] == 0
    for fidelity, latency, spent in outputs:
        assert -1e-12 <= fidelity <= 1 + 1e-12
        is_early = model.policy or (model.shot and spent == NOT_COMPLETED)
        assert is_early or latency >= sum(model.durations) * (1 - 1e-12)
    if None not in model.cutoffs and not model.registers:  # a register may fall any number of times
        longest = sum(
            max(1, level.rounds) * (cutoff + duration)
            for level, cutoff, duration in zip(model.levels, model.cutoffs, model.durations, strict=True)
        )
        assert all(latency <= longest * (1 + 1e-12) for _, latency, _ in outputs)


def assert_same_history(device, seed, stretches=((3, 200), (UNLIMITED, 900))):
    model = build(resolve(device), device.strategy[0]).model
    pairs = zip(*(history(kind, model, seed, stretches) for kind in (run_on_simpy, run_compiled)), strict=True)
    for (counts, peak, outputs), (compiled_counts, compiled_peak, compiled_outputs) in pairs:
        for ours, theirs in zip(numbers(asdict(counts)), numbers(asdict(compiled_counts)), strict=True):
            assert ours == (theirs if isinstance(theirs, int) else pytest.approx(theirs, rel=1e-10))
        assert peak == compiled_peak
        assert np.array(outputs) == pytest.approx(np.array(compiled_outputs), rel=1e-12)
        assert_sound(model, compiled_counts, peak, compiled_outputs)
