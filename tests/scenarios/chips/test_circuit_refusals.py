import json
import re

import pytest
import tomli_w
from chips import LINE, made_up_chip, on_chip
from support import GATES, SWAP, cyclic, pump, scenario, swapnet, symmetric

import purestream


@pytest.fixture
def chip(tmp_path):
    return made_up_chip(tmp_path / "chip.json", LINE)


@pytest.mark.parametrize(("copies", "dimension"), [(5, 2), (2, 3)])
def test_a_circuit_that_cannot_be_simulated_is_named(chip, copies, dimension):
    with pytest.raises(purestream.InputError, match=f"^copies = {copies}, dimension = {dimension}: the circuit"):
        purestream.circuit(copies=copies, dimension=dimension, device=chip)


def test_a_scenario_that_asks_for_no_routing_is_told_so(chip):
    with pytest.raises(purestream.InputError, match='connectivity = "all"'):
        purestream.circuit(copies=2, dimension=2, device=on_chip(chip, device__connectivity="all"))


def test_a_tree_of_registers_with_no_room_hears_of_the_limit_on_carries(chip):
    with pytest.raises(purestream.InputError, match="each carry within the 7 qubits"):
        purestream.run(on_chip(chip, SWAP, SWAP, state__dimension=4, device__connectivity="chip"))


def remedies_in(refusal):
    """Each as a dict of the keys to change."""
    advice = str(refusal.value).rpartition(" Use ")[2]
    options = [re.findall(r'([\w.]+) = (\d+|"\w+")', option) for option in re.split(", or |[.] Or ", advice)]
    return [{key: json.loads(value) for key, value in option} for option in options if option]


TWO_RATES = {"false_accept": 0.01, "false_reject": 0.03}


@pytest.mark.parametrize(
    ("level", "dimension", "limit", "keys"),
    [
        (SWAP, 64, "2 copies of dimension 64 and an ancilla take 13 qubits, past the limit of 11", ["state.dimension"]),
        (pump(3), 64, "13 qubits", ["state.dimension"]),
        (symmetric(3), 3, "no power of 2", ["state.dimension"]),
        (symmetric(3), 8, "lcu circuit has 12 qubits", ["state.dimension", "copies"]),
        (symmetric(3, circuit="compact"), 4, "no compact circuit", ["circuit", "state.dimension", "copies"]),
        (symmetric(4, circuit="lcu"), 4, "lcu circuit has 13 qubits", ["state.dimension", "copies"]),
        (symmetric(1000), 2, "1,001 qubits", ["copies"]),
        (cyclic(11), 2, "12 qubits", ["copies"]),
        (swapnet(9), 2, "12 qubits", ["rounds"]),
        (swapnet(9), 16, "13 qubits", ["state.dimension rounds"]),
    ],
)
def test_a_level_that_is_too_wide_hears_the_limit_and_remedies_that_work(level, dimension, limit, keys):
    with pytest.raises(purestream.InputError, match=limit) as refusal:
        scenario(level, state__dimension=dimension, processor__gates=GATES)
    remedies = remedies_in(refusal)
    assert [" ".join(remedy) for remedy in remedies] == [*keys, "circuit"]
    for remedy in remedies:
        lower = remedy.pop("state.dimension", dimension)
        scenario(level | remedy, state__dimension=lower, processor__gates=GATES)


@pytest.mark.parametrize(
    ("asked", "limit"),
    [
        ({"copies": 2, "dimension": 64}, "13 qubits, past the limit of 11"),
        ({"copies": 2, "dimension": 8}, "needs 7 qubits that are connected, and there are at most 5"),
        ({"copies": 3, "dimension": 2, "method": "lcu"}, "needs 6 qubits"),
    ],
)
@pytest.mark.slow
def test_a_circuit_that_is_too_wide_for_a_chip_hears_remedies_that_work(chip, asked, limit):
    with pytest.raises(purestream.InputError, match=limit) as refusal:
        purestream.circuit(**asked, device=chip)
    assert remedies_in(refusal)
    for remedy in remedies_in(refusal):
        assert purestream.circuit(**asked | remedy, device=chip).qubits <= 5


def notes_of(device):
    return " ".join(purestream.run(device, outputs=10, engine="simpy", workers=1).notes)


@pytest.mark.parametrize("where", ["processor", "level", "chip"])
def test_two_misread_rates_say_why_the_best_circuit_is_the_compact_one(chip, where):
    device = {
        "processor": scenario(processor={"gates": GATES, "circuit": "best"}),
        "level": scenario(SWAP | {"circuit": "best"}, processor__gates=GATES),
        "chip": on_chip(chip),
    }[where]
    notes = notes_of(device.replace({"processor.readout_error": TWO_RATES}))
    assert "in place of the best, because processor.readout_error has two rates" in notes
    assert "processor.circuit" not in notes
    assert "two rates" not in notes_of(device.replace({"processor.readout_error": 0.02}))


def test_lean_circuits_are_not_advised_without_what_they_need():
    device = scenario(processor={"gates": GATES, "readout_error": TWO_RATES})
    assert 'Give one number, and processor.circuit = "best"' in notes_of(device)


def test_an_export_says_so_too(cli, chip, tmp_path):
    tables = on_chip(chip, processor__readout_error=TWO_RATES).to_dict()
    (tmp_path / "two.toml").write_text(tomli_w.dumps(tables))
    done = cli("circuit --copies 2 --dimension 2 --json --device", tmp_path / "two.toml")
    assert (done.json()["method"], "two rates" in done.err) == ("compact", True)
