"""What a listing does on noisy gates, as a table in the Pauli basis.

Each gate starts as soon as its qubits are free, and idle qubits decay. The heralds are read together after the last
gate, and the output decays until the slowest has been read. A herald's own decay during that is part of its misreads.

The table is found by carrying each Pauli observable of the output back through the circuit, which takes d^2 passes and
not d^(2n). A wire has an axis only between its last gate and its first, so a state can be followed along a long path.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from purestream._input._time import Seconds
from purestream.noise._paulis import decay_transfer
from purestream.noise._states import Array
from purestream.noise.devices._chip import ChipQubit, Hosting
from purestream.protocols.circuits._gate_noise import noisy_gate
from purestream.protocols.circuits._listing import Listing

_IDENTITY = np.eye(4)
_ZERO_STATE = np.array([1.0, 0, 0, 1])


@dataclass(frozen=True, eq=False)
class WorkedOut:
    passed: Array
    """[output's Pauli, first input's, second input's, ...]: what is left when the heralds are read as a pass."""
    regardless: Array
    """The same whatever they read."""
    duration: Seconds


@dataclass(frozen=True)
class _Schedule:
    steps: list[tuple[tuple[int, ...], Array]]
    """Each two-qubit gate, with all that happened to its wires since their last."""
    tails: dict[int, Array]
    """What happens to each wire after its last."""
    duration: Seconds


def work_out(listing: Listing, host: Hosting) -> WorkedOut:
    schedule = _schedule(listing, host)
    weights, wires = _observables(listing, host, schedule.tails)
    first_step = {wire: index for index, (pair, _) in reversed(list(enumerate(schedule.steps))) for wire in pair}
    input_wires = [wire for register in listing.inputs for wire in reversed(register)]
    for index, (pair, action) in reversed(list(enumerate(schedule.steps))):
        weights, wires = _with_axes(weights, wires, pair)
        weights = np.tensordot(weights, action.reshape(4, 4, 4, 4), ([1 + wires.index(wire) for wire in pair], (0, 1)))
        wires = [*(wire for wire in wires if wire not in pair), *pair]
        begun = [wire for wire in pair if first_step[wire] == index and wire not in input_wires]
        weights, wires = _from_zero(weights, wires, begun)
    weights, wires = _from_zero(weights, wires, [wire for wire in wires if wire not in input_wires])
    weights, wires = _with_axes(weights, wires, input_wires)
    table = weights.transpose([0, *(1 + wires.index(wire) for wire in input_wires)])
    passed, regardless = table.reshape((2,) + (listing.dimension**2,) * (1 + len(listing.inputs)))
    return WorkedOut(passed, regardless, schedule.duration)


def _schedule(listing: Listing, host: Hosting) -> _Schedule:
    steps: list[tuple[tuple[int, ...], Array]] = []
    pending = dict.fromkeys(listing.wires, _IDENTITY)
    free_at = dict.fromkeys(listing.wires, Fraction(0))

    def idle(wire: int, until: Fraction) -> None:
        if until > free_at[wire]:
            pending[wire] = decay_transfer(host.qubit(wire).decay, float(until - free_at[wire])) @ pending[wire]

    for gate in listing.gates:
        action, duration = noisy_gate(gate, host)
        if len(gate.qubits) == 1:
            (wire,) = gate.qubits
            pending[wire] = action @ pending[wire]
            if duration:
                free_at[wire] += duration
            continue
        first, second = gate.qubits
        start = max(free_at[first], free_at[second])
        idle(first, start)
        idle(second, start)
        before = np.einsum("ai,bj->abij", pending[first], pending[second]).reshape(16, 16)
        steps.append((gate.qubits, action @ before))
        pending[first] = pending[second] = _IDENTITY
        free_at[first] = free_at[second] = start + duration
    last_gate = max(free_at.values())
    end = last_gate + max((host.qubit(wire).readout_duration for wire in listing.heralds), default=0)
    for wire in listing.heralds:
        idle(wire, last_gate)
    for wire in listing.output:
        idle(wire, end)
    return _Schedule(steps, pending, Seconds(end))


def _observables(listing: Listing, host: Hosting, tails: Mapping[int, Array]) -> tuple[Array, list[int]]:
    """For a pass and for any reading, times each Pauli of the output: its weight on the Paulis of the wires
    returned."""
    heralds = np.zeros((2,) + (2,) * len(listing.heralds))
    heralds[1] = 1
    for reading in listing.accept:
        heralds[(0, *map(int, reading))] = 1
    for wire in listing.heralds:
        heralds = np.tensordot(heralds, _readings(host.qubit(wire)) @ tails[wire], (1, 0))
    output_wires = listing.output[::-1]
    outputs = reduce(np.kron, [tails[wire] for wire in output_wires])
    weights = np.einsum("bh,op->bohp", heralds.reshape(2, -1), outputs)
    wires = [*listing.heralds, *output_wires]
    return weights.reshape((-1,) + (4,) * len(wires)), wires


def _readings(qubit: ChipQubit) -> Array:
    """The chances of reading 0 and 1, as weights on I, X, Y and Z."""
    bias = (qubit.one_misread - qubit.zero_misread) / 2
    contrast = (1 - qubit.one_misread - qubit.zero_misread) / 2
    return np.array([[0.5 + bias, 0, 0, contrast], [0.5 - bias, 0, 0, -contrast]])


def _with_axes(weights: Array, wires: list[int], wanted: Sequence[int]) -> tuple[Array, list[int]]:
    """On a wire that is not looked at, the observable is the identity."""
    for wire in wanted:
        if wire not in wires:
            weights, wires = np.multiply.outer(weights, _IDENTITY[0]), [*wires, wire]
    return weights, wires


def _from_zero(weights: Array, wires: list[int], ancillas: Sequence[int]) -> tuple[Array, list[int]]:
    for ancilla in ancillas:
        weights = np.tensordot(weights, _ZERO_STATE, (1 + wires.index(ancilla), 0))
        wires = [wire for wire in wires if wire != ancilla]
    return weights, wires
