"""Channels and decay, in words."""

from typing import Any

from purestream._input._words import counted
from purestream.reports.device._values import VARIED, Settings, amount, duration


def channel(noise: Any) -> str:
    if noise == VARIED:
        return f"noise {VARIED}"
    if isinstance(noise, list):
        return ", then ".join(map(channel, noise)) or "no noise"
    if noise.get("file") == VARIED:
        return f"noise from a file {VARIED}"
    match noise["kind"]:
        case "depolarizing":
            return f"depolarizing noise of strength {amount(noise['strength'])}"
        case "amplitude_damping":
            return f"amplitude damping of strength {amount(noise['strength'])}{_if_ladder(noise)}"
        case "pauli":
            return _pauli(noise)
        case "kraus":
            return f"a channel given by {_operators(noise, 'Kraus operator')}"
        case "unitary":
            return "a coherent error, given as a unitary"
        case "choi":
            return "a channel given by its Choi matrix"
        case "ptm":
            return "a channel given by its Pauli transfer matrix"
    return f"noise of kind {noise['kind']}"


def decay(table: Any) -> str:
    """It follows "A stored state"."""
    if table is None:
        return "does not decay"
    if table == VARIED:
        return f"decays {VARIED}"
    match table["kind"]:
        case "depolarizing":
            return f"depolarizes with lifetime {duration(table['lifetime'])}"
        case "thermal":
            return f"decays with T₁ {duration(table['t1'])} and T₂ {duration(table['t2'])}{_if_ladder(table)}"
        case "lindblad":
            hamiltonian = " and a Hamiltonian" if table.get("hamiltonian") else ""
            operators = _operators(table, "Lindblad operator")
            return f"decays under {operators}{hamiltonian}, with rates per {duration(table['time_unit'])}"
    return f"has decay of kind {table['kind']}"


def _pauli(noise: Settings) -> str:
    if noise.get("weyl"):
        return "Weyl errors, from a table of probabilities"
    errors = [f"{axis.upper()} {amount(noise[axis])}" for axis in "xyz" if noise.get(axis)]
    return f"Pauli errors ({', '.join(errors)})" if errors else "Pauli errors of probability 0"


def _operators(table: Settings, noun: str) -> str:
    operators = table["operators"]
    return f"{noun}s {VARIED}" if operators == VARIED else counted(len(operators), noun)


def _if_ladder(table: Settings) -> str:
    if table.get("ladder") == VARIED:
        return f", on qubits or on one ladder of levels {VARIED}"
    return ", on one ladder of levels" if table.get("ladder") else ""
