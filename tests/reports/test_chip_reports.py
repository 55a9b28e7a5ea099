import csv
import html
import re
import tomllib

import pytest
from chips import LINE, made_up_chip, on_chip
from support import SWAP, symmetric

import purestream
from purestream._cli._summary import present
from purestream.reports._answer import answer
from purestream.reports._numbers import with_error
from purestream.reports._winners import winners

pytestmark = pytest.mark.slow

TREE = {"name": "tree", "levels": [{"protocol": "pump", "rounds": 2}, symmetric(3)]}
PAIR = {"name": "pair", "levels": [SWAP]}
THREE = {"name": "three", "levels": [symmetric(3)]}


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    """On ECR gates, whose direction is not that of a carry."""
    folder = tmp_path_factory.mktemp("placed")
    chip = made_up_chip(folder / "chip.json", gate="ecr", dead=[(4, 14)])
    run = purestream.run(on_chip(chip, strategy=[TREE]), outputs=100)
    run.save(folder)
    chip.unlink()
    return folder, run, purestream.report(folder).read_text(encoding="utf-8")


def drawn(folder, name, kind):
    rows = csv.DictReader((folder / f"figures/strategy-A-{name}.csv").read_text(encoding="utf-8").splitlines())
    found = [row for row in rows if row["kind"] == kind]
    return {(int(row["qubit"]), int(row["to"])) if row["to"] else int(row["qubit"]) for row in found}


def test_the_figures_show_the_stored_placement(placed):
    folder, run, _ = placed
    assert drawn(folder, "chip", "dead coupler") == {(4, 14)}
    for number, level in enumerate(run["tree"].placement.levels, start=1):
        name, inputs = f"chip-level-{number}", {qubit for (qubit,) in level.inputs}
        assert drawn(folder, name, "input waits") == inputs
        assert drawn(folder, name, "ancilla") == set(level.qubits) - inputs
        assert drawn(folder, name, "herald") == set(level.heralds)
        assert drawn(folder, name, "output") == set(level.output)


def test_arrows_lead_from_an_output_to_every_input_of_the_next_level(placed):
    folder, run, _ = placed
    first, second = run["tree"].placement.levels
    arrows, reached = drawn(folder, "chip-level-2", "carry"), set(first.output)
    for _ in arrows:
        reached |= {there for here, there in arrows if here in reached}
    assert reached == {qubit for carry in second.carries for qubit in carry.qubits}
    assert len(arrows) == len(reached) - 1


def test_the_page_and_the_terminal_give_the_all_to_all_result_too(placed, capsys):
    _, run, page = placed
    present(run, details=True)
    beside = f"{with_error(run['tree'].fidelity)} {with_error(run['tree'].all_to_all.fidelity)}"
    for text in (re.sub("<.*?>", " ", page), capsys.readouterr().out):
        assert beside in " ".join(text.split())


def test_the_calibration_is_folded_away_and_completes_the_scenario(placed):
    _, run, page = placed
    _, scenario, calibration = map(html.unescape, re.findall("<pre>(.*?)</pre>", page, re.S))
    assert "calibration" not in tomllib.loads(scenario)["device"]
    assert re.search(r"<details>(?:(?!</details>).)*<pre>\[device.calibration", page, re.S)
    assert tomllib.loads(scenario + calibration) == run.scenario


@pytest.fixture
def cramped(tmp_path):
    """Three qubits: room for a swap test, but not for three copies and an ancilla."""
    return on_chip(made_up_chip(tmp_path / "chip.json", LINE[:2]), strategy=[PAIR, THREE], memory__slots=3)


def test_a_strategy_that_is_not_on_the_chip_never_wins(cramped, capsys):
    run = purestream.run(cramped, outputs=200)
    assert run.compare("three", "pair").fidelity.verdict == "higher"
    assert answer(run).startswith("“pair” on the chip gives")
    assert "“three” could not be placed" in answer(run)
    present(run, details=True)
    shown = capsys.readouterr().out
    assert "three (not on the chip)" in shown
    assert "Differences from “three”" not in shown


def test_nor_does_it_show_that_purifying_helps(cramped):
    abstract = {"name": "abstract", "levels": [SWAP | {"circuit": "none"}]}
    worn = cramped.replace({"processor.gates.two_qubit_error": 0.1, "strategy": [PAIR, abstract]})
    run = purestream.run(worn, outputs=200)
    assert run["pair"].fidelity.mean < 0.85 < run["abstract"].fidelity.mean
    assert answer(run).startswith("Purifying does not help")
    alone = purestream.run(cramped.replace({"strategy": [THREE]}), outputs=200)
    assert answer(alone).startswith("No strategy here could be placed on the chip.")


def test_nor_in_a_sweep(cramped, tmp_path):
    grid = {"device.qubits": [[0, 1], [0, 1, 2]]}
    sweep = purestream.sweep(cramped, grid=grid, outputs=200, workers=1, out=tmp_path / "swept")
    assert [(won.outcome, won.row.strategy) for won in winners(sweep)] == [("unplaced", "pair"), ("win", "pair")]
    assert "There “pair” gives" in answer(sweep)
    assert "In 3 rows, 2 strategies could not be placed" in purestream.report(tmp_path / "swept").read_text("utf-8")


def test_a_plan_that_placed_nothing_says_so_first(cramped):
    plan = purestream.plan(
        cramped.replace({"device.qubits": [0, 1], "memory.slots": 2}), fidelity=0.87, protocols="swap"
    )
    assert answer(plan).startswith("This is no answer for the chip")
