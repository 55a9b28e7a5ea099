"""From CX to the gate that a coupler has, in the direction that it has it."""

from dataclasses import replace
from functools import cache

from purestream.noise.devices._chip import Chip
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Gate, Lowering
from purestream.protocols.circuits.chips._routing import gates_of


def in_native_gates(listing: Listing, chip: Chip) -> Listing:
    """For a listing on the chip's own qubits, whose CX gates all join neighbours."""
    gates = []
    for gate in listing.gates:
        if gate.name != "cx":
            gates.append(gate)
            continue
        direction = chip.direction_for(*gate.qubits)
        for part in _cx_from(chip.coupler(*direction).gate, is_reversed=direction != gate.qubits):
            gates.append(Gate(part.name, tuple(gate.qubits[wire] for wire in part.qubits), part.angle))
    return merged(replace(listing, gates=tuple(gates)))


@cache
def _cx_from(native: str, *, is_reversed: bool) -> tuple[Gate, ...]:
    """A CX from wire 0 to wire 1, when the native gate runs that way or only the other."""
    from qiskit import QuantumCircuit, transpile

    program = QuantumCircuit(2)
    program.cx(0, 1)
    couplings = [[1, 0]] if is_reversed else [[0, 1]]
    basis = ["rz", "sx", "x", native]
    return gates_of(
        transpile(program, coupling_map=couplings, basis_gates=basis, initial_layout=[0, 1], optimization_level=0)
    )


def merged(listing: Listing) -> Listing:
    """With neighbouring one-qubit gates multiplied together."""
    lowering = Lowering()
    for gate in listing.gates:
        lowering.add(gate)
    lowering.finish()
    return replace(listing, gates=tuple(lowering.gates))
