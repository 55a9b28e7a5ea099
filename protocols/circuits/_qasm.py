"""Listings as OpenQASM 3, and back again from what this module wrote."""

import re
from collections.abc import Callable, Sequence

from purestream._input._errors import brief
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Gate

ASSUMES_ZERO = "// The ancillas must start in |0>. OpenQASM 3 does not promise that: export with --reset to ensure it."

_DEFINITIONS = {
    "ecr": "gate ecr a, b { s a; sx b; cx a, b; x a; }",
    "iswap": "gate iswap a, b { s a; s b; h a; cx a, b; cx b, a; h b; }",
}
"""Native gates that the standard library lacks, up to a phase."""

_ONE_QUBIT = re.compile(r"(sx|x|rz)(?:\((-?\d[\d.e+-]{0,30})\))? \$(\d{1,6});")
_TWO_QUBIT = re.compile(r"(cx|cz|ecr|iswap) \$(\d{1,6}), \$(\d{1,6});")
_NO_GATE = ("OPENQASM ", "include ", "//", "gate ", "bit[", "herald[")


def statement(gate: Gate, name_of: Callable[[int], str]) -> str:
    angle = f"({float(gate.angle)!r})" if gate.name == "rz" else ""
    return f"{gate.name}{angle} {', '.join(map(name_of, gate.qubits))};"


def to_qasm(listing: Listing, *, physical: bool, reset: bool = False) -> str:
    """On the chip's own qubits, $n, or on one register q."""

    def name_of(wire: int) -> str:
        return f"${wire}" if physical else f"q[{wire}]"

    def names(wires: Sequence[int]) -> str:
        return " ".join(map(name_of, wires))

    used = {gate.name for gate in listing.gates}
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
    lines += [definition for name, definition in _DEFINITIONS.items() if name in used]
    lines.append(f"// Inputs, oldest first: {', '.join(map(names, listing.inputs))}. Output: {names(listing.output)}.")
    if len(listing.output) > 1:
        lines.append("// A copy's least significant qubit is named first.")
    if not physical:
        lines.append(f"qubit[{len(listing.wires)}] q;")
    if listing.heralds:
        lines.append(f"// It succeeds if herald[0], herald[1], ... read {' or '.join(listing.accept)}.")
        lines.append(f"bit[{len(listing.heralds)}] herald;")
    lines += [f"reset {name_of(wire)};" for wire in listing.ancillas] if reset else [ASSUMES_ZERO]
    lines += [statement(gate, name_of) for gate in listing.gates]
    lines += [f"herald[{bit}] = measure {name_of(wire)};" for bit, wire in enumerate(listing.heralds)]
    return "\n".join([*lines, ""])


def physical_gates(qasm: str) -> tuple[Gate, ...]:
    """The gates of a program that `to_qasm` wrote for a chip."""
    gates = []
    for line in qasm.splitlines():
        one, two = _ONE_QUBIT.fullmatch(line), _TWO_QUBIT.fullmatch(line)
        if one:
            gates.append(Gate(one[1], (int(one[3]),), float(one[2] or 0)))
        elif two:
            gates.append(Gate(two[1], (int(two[2]), int(two[3]))))
        elif not line.startswith(_NO_GATE):
            raise ValueError(f"{brief(line)} is no native gate")
    return tuple(gates)
