"""Strategies that are shown but not ranked, and the one ranking of the others."""

import json

import pytest
from chips import LINE, made_up_chip, on_chip
from own_protocols import Given, SwapTest, anticommutator, squared
from support import LIFETIME, ROOT, SWAP, scenario, schur

import purestream
from purestream._cli._summary import present
from purestream.reports._answer import answer
from purestream.reports._winners import winners
from purestream.scenarios.studies._ranking import leader

QUICK = {"outputs": 200, "engine": "simpy", "workers": 1}
RELEASED = ROOT / "tests/format-1/0.2.0"


def beside_a_swap_test(protocol, **changes):
    strategies = [{"name": "swap", "levels": [SWAP]}, {"name": "mine", "levels": [protocol]}]
    return scenario(state__target=[1, 0], strategy=strategies, **changes)


def shown(study, capsys):
    present(study, details=True)
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("accept", "fault"), [(anticommutator, "completely positive"), (squared, "linear")])
def test_a_protocol_that_is_not_physical_runs_but_never_leads(accept, fault, capsys):
    run = purestream.run(beside_a_swap_test(Given(accept)), **QUICK)
    assert run["mine"].fidelity.mean > 0.96 > run["swap"].fidelity.mean
    assert f"is not {fault}" in run["mine"].not_physical
    assert (run["swap"].not_physical, run.comparisons) == (None, [])
    assert answer(run).startswith("“swap” gives")
    assert answer(run).endswith("“mine” is not physical, so it is not ranked.")
    text = shown(run, capsys)
    assert "mine (not physical)" in text
    assert f"It is not physical, because {run['mine'].not_physical}." in text


def test_a_physical_one_is_ranked():
    run = purestream.run(beside_a_swap_test(SwapTest(0.9)), **QUICK)
    assert run["mine"].not_physical is None
    assert [(each.strategy, each.against) for each in run.comparisons] == [("mine", "swap")]


def test_it_is_marked_at_any_level_and_when_nothing_else_ran():
    run = purestream.run(scenario(SWAP, Given(anticommutator), state__target=[1, 0]), **QUICK)
    assert answer(run).startswith("No strategy here is ranked.")


def test_its_rejected_branch_counts_once_a_misread_can_pass_it():
    class KeepsTheFirst(SwapTest):
        def reject(self, states):
            return (1 - self.accept(states).trace()) * states[0]

    grid = {"processor.readout_error": [0, 0.1]}
    sweep = purestream.sweep(scenario(KeepsTheFirst(), state__target=[1, 0]), grid=grid, **QUICK)
    assert [winner.outcome for winner in winners(sweep)] == ["win", "unranked"]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"consumer": {"interval": "5 us"}}])
def test_nor_does_it_lead_in_a_sweep_or_a_plot(tmp_path, changes):
    device = beside_a_swap_test(Given(anticommutator), **changes)
    sweep = purestream.sweep(device, grid={"source.noise.strength": [0.2, 0.3]}, out=tmp_path / "sweep", **QUICK)
    assert [(winner.outcome, winner.row.strategy) for winner in winners(sweep)] == [("win", "swap")] * 2
    assert "In 2 rows, “mine” ran a map that is not physical, which is not ranked." in answer(sweep)
    assert sweep.to_frame()["not_physical"].notna().tolist() == [False, True] * 2
    purestream.run(device, **QUICK).save(tmp_path / "run")
    for name in ("sweep", "run"):
        assert "No device could run a strategy with a +" in purestream.report(tmp_path / name).read_text("utf-8")


@pytest.mark.slow
def test_stored_comparisons_leave_out_what_is_off_the_chip(tmp_path, capsys):
    levels = {"swap": [SWAP], "schur": [schur(4)], "pump": [{"protocol": "pump", "rounds": 2}]}
    strategies = [{"name": name, "levels": each} for name, each in levels.items()]
    run = purestream.run(on_chip(made_up_chip(tmp_path / "chip.json", LINE), strategy=strategies), **QUICK)
    assert [result.off_chip for result in run] == [None, "its level 'schur 4' has no circuit", None]
    assert run["schur"].fidelity.mean > run["pump"].fidelity.mean
    assert [(each.strategy, each.against) for each in run.comparisons] == [("swap", "pump")]
    assert "Differences from “pump”" in shown(run, capsys)


def test_with_a_consumer_the_leader_is_the_purest_at_use_everywhere(capsys):
    """The deep tree's outputs are purer as made, but so rare that they have long decayed when they are used."""
    strategies = [{"name": "shallow", "levels": [SWAP]}, {"name": "deep", "levels": [SWAP | {"repeat": 3}]}]
    device = scenario(strategy=strategies, memory__decoherence=LIFETIME, consumer={"interval": "40 us"})
    run = purestream.run(device.replace({"source.noise.strength": 0.12}), **QUICK | {"outputs": 2000})
    assert run["deep"].fidelity.mean > run["shallow"].fidelity.mean
    assert run["deep"].consumer.fidelity.mean < run["shallow"].consumer.fidelity.mean
    assert [each.against for each in run.comparisons] == ["shallow"]
    assert "Differences from “shallow”" in shown(run, capsys)


def without_notes(name, folder):
    """A released result, with nothing left to read in its notes."""
    data = json.loads((RELEASED / name / "results.json").read_text(encoding="utf-8"))
    for result in data.get("results") or [row["result"] for row in data["rows"]]:
        result["notes"] = []
    (folder / "results.json").write_text(json.dumps(data | {"notes": []}))
    return purestream.load_results(folder)


def test_results_that_were_stored_without_the_key_are_still_ranked_rightly(tmp_path, capsys):
    run = without_notes("run-on-chip", tmp_path)
    assert leader(run.results) is run["swap"]
    assert "“schur” could not be placed, so it is not ranked" in answer(run)
    assert "Differences from" not in shown(run, capsys)
    assert [winner.row.strategy for winner in winners(without_notes("sweep-on-chip", tmp_path))] == ["swap"] * 2
    assert answer(without_notes("plan-off-chip", tmp_path)).startswith("This is no answer for the chip")


@pytest.mark.parametrize("name", ["../run", "../sweep", "run-with-policy"])
def test_those_with_no_chip_are_all_ranked(name):
    assert purestream.load_results(RELEASED / name).to_frame()["off_chip"].isna().all()
