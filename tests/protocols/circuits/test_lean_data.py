"""Every stored lean circuit is the symmetric projection, by Qiskit and full tensor products."""

import json
from importlib.resources import files
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from tensors import projected

ENTRIES = json.loads(files("purestream.protocols.circuits").joinpath("lean.json").read_text(encoding="utf-8"))
TOLERANCE = 1e-12


def cx_count(entry):
    return sum(gate[0] == "cx" for gate in entry["gates"])


def name(entry):
    return f"{ENTRIES.index(entry)}-copies{entry['copies']}-d{entry['dimension']}-cx{cx_count(entry)}"


def unitary(entry):
    circuit = QuantumCircuit(entry["wires"])
    for kind, *arguments in entry["gates"]:
        if kind == "cx":
            circuit.cx(*arguments)
        else:
            wire, theta, phi, lam = arguments
            circuit.u(theta, phi, lam, wire)
    return Operator(circuit).data


def basis_index(value, wires):
    """Qiskit's index of the state with `value` on `wires`, least significant bit first, and zero elsewhere."""
    return sum((value >> bit & 1) << wire for bit, wire in enumerate(wires))


def accepted_kraus(entry):
    """One operator from the copies to the output for each passing state of the other wires."""
    levels = range(entry["dimension"])
    columns = [sum(map(basis_index, values, entry["inputs"])) for values in product(levels, repeat=entry["copies"])]
    isometry = unitary(entry)[:, columns]
    others = [wire for wire in range(entry["wires"]) if wire not in entry["output"]]
    operators = []
    for value in range(2 ** len(others)):
        rest = basis_index(value, others)
        if "".join(str(rest >> wire & 1) for wire in entry["heralds"]) in entry["accept"]:
            operators.append(isometry[[rest + basis_index(level, entry["output"]) for level in levels]])
    return np.array(operators)


@pytest.mark.parametrize("entry", ENTRIES, ids=name)
def test_the_accepted_branch_is_the_projection_on_a_basis_of_operators(entry):
    d, copies = entry["dimension"], entry["copies"]
    kraus = accepted_kraus(entry)
    kets = np.eye(d)
    for row, left in enumerate(product(kets, repeat=copies)):
        for column, right in enumerate(product(kets, repeat=copies)):
            expected = projected(list(map(np.outer, left, right)))
            found = kraus[:, :, row].T @ kraus[:, :, column].conj()
            assert np.abs(found - expected).max() < TOLERANCE


@pytest.mark.parametrize("entry", ENTRIES, ids=name)
def test_an_entry_is_well_formed(entry):
    assert set(entry) == {"copies", "dimension", "wires", "inputs", "output", "heralds", "accept", "gates"}
    assert len(entry["inputs"]) == entry["copies"]
    for register in [*entry["inputs"], entry["output"]]:
        assert 2 ** len(register) == entry["dimension"]
    loaded = [wire for register in entry["inputs"] for wire in register]
    for wires in (loaded, entry["output"] + entry["heralds"]):
        assert len(set(wires)) == len(wires)
        assert set(wires) <= set(range(entry["wires"]))
    assert len(set(entry["accept"])) == len(entry["accept"])
    assert set(entry["accept"]) <= set(map("".join, product("01", repeat=len(entry["heralds"]))))
    assert {gate[0] for gate in entry["gates"]} == {"cx", "u"}
