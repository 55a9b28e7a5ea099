import pytest
from chips import LINE, made_up_chip, on_chip
from support import SWAP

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
