"""The phase filter in the hands of a user: tuned, stored, traced, drawn, swept and searched."""

import json
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from support import DAMPING, GATES, LIFETIME, SWAP, phase_filter, scenario, simulate

import purestream
from purestream.reports.charts._timeline import stretches

LEVEL = "strategy.it.levels.0"
UNTUNED = phase_filter(angles=None, phases=None)
SHORT = phase_filter([2, 1], [0.5, 0.6], [1.9, 1.2])
SLOW_DECAY = {"memory__decoherence": LIFETIME | {"lifetime": "1 ms"}}
FILE = """
[state]
dimension = 2
[source]
noise = "depolarizing:0.3"
interval = "1 us"
[memory]
slots = 3
[[strategy]]
levels = [{ protocol = "filter", steps = [2, 3] }]
"""


def exactly(device, changes=None):
    return purestream.run(device.replace(changes or {}), engine="exact").results[0]


@pytest.mark.parametrize(
    ("levels", "changes"),
    [
        ([UNTUNED], {"state__dimension": 2**60}),
        ([SWAP, phase_filter(phases=None, ramps=[0.5, 1])], {"processor__readout_error": 0.02}),
        ([phase_filter(angles=None)], {"source__noise": DAMPING, "state__target": [1, 1]}),
    ],
)
def test_what_was_tuned_can_be_pasted_back(levels, changes):
    tuned = simulate(*levels, engine="exact", **SLOW_DECAY | changes)
    settings = tuned.by_level[-1].tuned
    assert set(settings) == {"angles", "phases"} - set(levels[-1])
    assert any(f"Level {len(levels)} (filter 5+30) was tuned" in note for note in tuned.notes)
    pasted = simulate(*levels[:-1], levels[-1] | settings, engine="exact", **SLOW_DECAY | changes)
    assert (pasted.fidelity, pasted.copies_per_output) == (tuned.fidelity, tuned.copies_per_output)
    assert pasted.by_level[-1].tuned == {}


@pytest.mark.parametrize("dimension", [2, 2**60])
def test_no_nearby_angle_or_phase_beats_the_tuned_ones(dimension):
    """With the steps given, tuning minimises the odds of an error times the root of the copies."""

    def loss(result):
        return (1 / result.fidelity.mean - 1) * result.copies_per_output.mean**0.5

    tuned = exactly(scenario(SWAP, UNTUNED, state__dimension=dimension))
    settings = tuned.by_level[1].tuned
    device = scenario(SWAP, UNTUNED | settings, state__dimension=dimension)
    for key, values in settings.items():
        for place, value in enumerate(values):
            for factor in (0.97, 1.03):
                changes = {f"strategy.it.levels.1.{key}.{place}": factor * value}
                assert loss(exactly(device, changes)) > loss(tuned)


def test_a_run_is_traced_stored_and_reopened(cli):
    Path("it.toml").write_text(FILE, encoding="utf-8")
    assert cli("run it.toml --outputs 40 --seed 1 --engine simpy --workers 1 --trace 200 --out out").code == 0
    events = pd.read_csv("out/trace.csv")
    end = events.index[events.event == "output"][0]
    steps = events[:end].query("event in ('step', 'rise', 'pass', 'fail')")
    assert steps.event.tolist()[-5:] == ["step", "rise", "step", "step", "pass"]
    assert (events.memory.min(), events.memory.max()) == (1, 3)

    stored = json.loads(Path("out/results.json").read_text(encoding="utf-8"))
    assert set(stored["results"][0]["by_level"][0]["tuned"]) == {"angles", "phases"}
    reopened = purestream.load_results("out")
    again = purestream.run(reopened.scenario, engine="simpy", workers=1)
    assert again.results[0].by_level == reopened.results[0].by_level


@pytest.mark.parametrize("levels", [[SHORT], [SWAP, SHORT], [SHORT, SHORT]])
def test_the_timeline_fills_as_many_slots_as_the_memory_counted(levels):
    result = simulate(*levels, outputs=8, engine="simpy", memory__decoherence=LIFETIME, processor__duration="300 ns")
    rows, between_events = stretches(result), 0
    for event, later in pairwise(result.timeline):
        if later.time > event.time:
            filled = [row["slot"] for row in rows if row["start"] <= event.time < row["end"]]
            assert len(set(filled)) == len(filled) == event.memory
            between_events += 1
    assert between_events > 10
    assert [row["level"] for row in rows if row["activity"] == "ancilla"] == [
        number for number, level in enumerate(levels, start=1) if level is SHORT
    ]


@pytest.mark.slow
def test_the_report_gives_the_settings_and_explains_the_probes_slot(tmp_path):
    device = scenario(SHORT, phase_filter(3, None, None), **SLOW_DECAY)
    run = purestream.run(device, outputs=40, engine="simpy", workers=1)
    run.save(tmp_path)
    page = purestream.report(tmp_path).read_text(encoding="utf-8")
    assert str(run.results[0].by_level[1].tuned["angles"]) in page
    assert "filter 2+1 [angles 0.5, 0.6] [phases 1.9, 1.2] → filter 3" in page
    assert "a slot that a level keeps for a qubit of its own" in page


@pytest.mark.parametrize(
    ("key", "values", "expected"),
    [
        ("steps.1", {"start": 10, "stop": 100, "points": 3, "scale": "log"}, [[5, 10], [5, 32], [5, 100]]),
        ("steps", {"start": 2, "stop": 5, "points": 3}, [2, 4, 5]),
        ("steps", [[5, 30], [2, 4, 9]], [[5, 30], [2, 4, 9]]),
    ],
)
def test_a_sweep_of_the_steps_tunes_each_point(key, values, expected):
    found = purestream.sweep(scenario(UNTUNED), grid={f"{LEVEL}.{key}": values}, engine="exact", workers=1)
    alone = [exactly(scenario(UNTUNED | {"steps": steps})) for steps in expected]
    assert [row.result and row.result.fidelity for row in found.rows] == [result.fidelity for result in alone]


def test_an_entry_of_a_list_that_is_left_out_cannot_be_swept():
    with pytest.raises(purestream.InputError, match=r"ramps.1 = 0.5: 'ramps' is left out.* Give its whole list"):
        purestream.sweep(scenario(phase_filter()), grid={f"{LEVEL}.ramps.1": [0.5, 1]}, engine="exact", workers=1)


@pytest.mark.parametrize(
    ("key", "fidelity"),
    [("memory.decoherence.lifetime", 0.97), (f"{LEVEL}.angles.1", 0.97), (f"{LEVEL}.ramps.1", 0.9818)],
)
def test_a_run_at_a_threshold_has_its_fidelity(key, fidelity):
    device = scenario(phase_filter(ramps=[0, 0]), **SLOW_DECAY)
    (result,) = purestream.threshold(device, key=key, fidelity=fidelity, workers=1)
    value = result.crossings[0].value.mean
    there = exactly(device, {key: f"{value} s" if key.endswith("lifetime") else value})
    assert there.fidelity.mean == pytest.approx(fidelity, abs=1e-7)


def test_a_threshold_in_the_steps_lies_between_two_whole_numbers():
    device, key = scenario(UNTUNED), f"{LEVEL}.steps.1"
    (result,) = purestream.threshold(device, key=key, fidelity=0.99, between=(20, 50), workers=1)
    (crossing,) = result.crossings
    fewest = next(steps for steps in range(20, 50) if exactly(device, {key: steps}).fidelity.mean > 0.99)
    assert crossing.value.mean == pytest.approx(fewest, abs=0.5)
    assert not crossing.value.stderr


@pytest.mark.parametrize("key", ["steps", "angles"])
def test_a_threshold_on_a_whole_list_asks_for_one_entry(key):
    with pytest.raises(purestream.InputError, match=rf"holds the list \[.*Pick one entry, such as '{LEVEL}.{key}.0'"):
        purestream.threshold(scenario(phase_filter()), key=f"{LEVEL}.{key}", workers=1)


@pytest.mark.parametrize("protocol", ["filter", "schur", "optimal"])
def test_the_circuit_command_says_that_there_is_none(cli, protocol):
    answer = cli(f"circuit --protocol {protocol} --dimension 2")
    assert answer.code == 2
    assert "has no circuit. Use one of: swap" in " ".join(answer.err.split())


def test_a_processors_gates_do_not_touch_it_and_the_run_says_so():
    run = purestream.run(scenario(SHORT, processor__gates=GATES), engine="exact")
    assert run.results[0].fidelity == exactly(scenario(SHORT)).fidelity
    assert any("Not every level of 'it' is a circuit" in note for note in run.notes)
