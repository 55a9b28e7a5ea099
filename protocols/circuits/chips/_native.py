"""From CX to the gate that a coupler has, in the direction that it has it, and to the pulses that the chip has."""

import math
from dataclasses import replace
from functools import cache

from purestream.noise.devices._chip import Chip
from purestream.noise.devices._gate_set import GateSet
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
            qubits = tuple(gate.qubits[wire] for wire in part.qubits)
            if len(qubits) == 2 and not chip.coupler(*qubits).is_listed:
                qubits = qubits[::-1]
            gates.append(Gate(part.name, qubits, part.angle))
    return in_native_pulses(replace(listing, gates=tuple(gates)), chip.gate_set)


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


def in_native_pulses(listing: Listing, gate_set: GateSet) -> Listing:
    """With neighbouring one-qubit gates multiplied together, and one gate for each pulse of the exported program."""
    lowering = Lowering()
    for gate in listing.gates:
        lowering.add(gate)
    lowering.finish()
    gates = lowering.gates
    if gate_set.sx and not gate_set.x:
        gates = [part for gate in gates for part in _without_x(gate)]
    if gate_set.has_only_phased_pulses:
        for qubit in sorted(set(listing.output) - set(listing.ancillas)):
            gates = _with_an_x(gates, qubit)
    return replace(listing, gates=tuple(gates))


def _without_x(gate: Gate) -> list[Gate]:
    return [Gate("sx", gate.qubits)] * 2 if gate.name == "x" else [gate]


def _with_an_x(gates: list[Gate], qubit: int) -> list[Gate]:
    """A qubit that is both input and output must end in the frame that it began in, which with no rz takes an x.

    If it has none, its last sx becomes two pulses, by sx = x rz(pi) sx rz(pi). See `_qasm._folded`.
    """
    on = (qubit,)
    if Gate("x", on) in gates or not any(qubit in gate.qubits for gate in gates):
        return gates
    if Gate("sx", on) not in gates:
        return [*gates, Gate("x", on), Gate("x", on)]
    last = max(place for place, gate in enumerate(gates) if gate == Gate("sx", on))
    flip = Gate("rz", on, math.pi)
    return [*gates[:last], flip, Gate("sx", on), flip, Gate("x", on), *gates[last + 1 :]]
