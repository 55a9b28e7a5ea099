"""What a listing does on noisy gates, as a table in the Pauli basis.

Each gate starts as soon as its qubits are free, and idle qubits decay. The heralds are read together after the last
gate, and the output decays until the slowest has been read. A herald's own decay during that is part of its misreads.

The table is found by carrying each Pauli observable of the output back through the circuit, which takes d^2 passes and
not d^(2n). A wire has an axis only between its last gate and its first, so a state can be followed along a long path.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from purestream._input._time import Seconds
from purestream.noise._paulis import decay_transfer
from purestream.noise._states import Array
from purestream.noise.devices._chip import ChipQubit, Hosting
from purestream.protocols.circuits._gate_noise import noisy_gate
from purestream.protocols.circuits._listing import Listing

_IDENTITY = np.eye(4)
ZERO_STATE = np.array([1.0, 0, 0, 1])

_FUSED_WIRES = 3
"""A pass over a large tensor takes about as long for a step on three wires as for one on two."""
_LOOK_AHEAD = 200
"""Steps that are searched for those that can join another."""
_AT_ONCE = 2**22
"""Numbers in the observables that are carried back together."""


@dataclass(frozen=True, eq=False)
class WorkedOut:
    passed: Array
    """[output's Pauli, first input's, second input's, ...]: what is left when the heralds are read as a pass."""
    regardless: Array
    """The same whatever they read."""
    duration: Seconds


class Step(NamedTuple):
    wires: tuple[int, ...]
    action: Array
    """A transfer matrix, with the first wire highest."""


@dataclass(frozen=True)
class Schedule:
    steps: list[Step]
    """Each two-qubit gate, with all that happened to its wires since their last."""
    tails: dict[int, Array]
    """What happens to each wire after its last."""
    duration: Seconds

    def first_steps(self) -> dict[int, int]:
        """For each wire, the place of the first step that acts on it."""
        return {wire: index for index, step in reversed(list(enumerate(self.steps))) for wire in step.wires}

    def fused(self) -> "Schedule":
        """The same in fewer steps. Each takes in the later ones that can be moved up to it, while it stays narrow."""
        left, steps = self.steps, []
        while left:
            joined, passed_over = left[0], []
            blocked: set[int] = set()
            for step in left[1:_LOOK_AHEAD]:
                if blocked.isdisjoint(step.wires) and len({*joined.wires, *step.wires}) <= _FUSED_WIRES:
                    joined = _followed_by(joined, step)
                else:
                    blocked.update(step.wires)
                    passed_over.append(step)
            steps.append(joined)
            left = passed_over + left[_LOOK_AHEAD:]
        return replace(self, steps=steps)


def _followed_by(first: Step, second: Step) -> Step:
    wires = tuple(dict.fromkeys((*first.wires, *second.wires)))
    action = np.kron(first.action, np.eye(4 ** (len(wires) - len(first.wires)))).reshape(*[4] * len(wires), -1)
    axes = [wires.index(wire) for wire in second.wires]
    action = np.moveaxis(np.tensordot(second.action.reshape(4, 4, 4, 4), action, ((2, 3), axes)), (0, 1), axes)
    return Step(wires, action.reshape(4 ** len(wires), -1))


def work_of_table(listing: Listing, schedule: Schedule) -> int:
    """The numbers that `work_out` computes."""
    return 2 * listing.dimension**2 * sum(_sizes(listing, schedule))


def _sizes(listing: Listing, schedule: Schedule) -> list[int]:
    """Of one observable, at each step."""
    ancillas = listing.ancillas
    first_step = schedule.first_steps()
    held, sizes = {*listing.heralds, *listing.output}, []
    for index, step in reversed(list(enumerate(schedule.steps))):
        held.update(step.wires)
        sizes.append(4 ** len(held))
        held.difference_update(wire for wire in step.wires if first_step[wire] == index and wire in ancillas)
    return sizes


def work_out(listing: Listing, host: Hosting, schedule: Schedule | None = None) -> WorkedOut:
    schedule = schedule or schedule_of(listing, host)
    weights, wires = _observables(listing, host, schedule.tails)
    count = len(weights)
    if count * 4 ** len(listing.wires) > _AT_ONCE:
        count = max(1, _AT_ONCE // max(_sizes(listing, schedule), default=1))
    parts = [_carried_back(weights[at : at + count], wires, listing, schedule) for at in range(0, len(weights), count)]
    passed, regardless = np.concatenate(parts).reshape((2,) + (listing.dimension**2,) * (1 + len(listing.inputs)))
    return WorkedOut(passed, regardless, schedule.duration)


def _carried_back(weights: Array, wires: list[int], listing: Listing, schedule: Schedule) -> Array:
    first_step = schedule.first_steps()
    input_wires = [wire for register in listing.inputs for wire in reversed(register)]
    for index, (touched, action) in reversed(list(enumerate(schedule.steps))):
        weights, wires = _with_axes(weights, wires, touched)
        axes = [1 + wires.index(wire) for wire in touched]
        weights = np.tensordot(weights, action.reshape((4, 4) * len(touched)), (axes, range(len(touched))))
        wires = [*(wire for wire in wires if wire not in touched), *touched]
        begun = [wire for wire in touched if first_step[wire] == index and wire not in input_wires]
        weights, wires = _from_zero(weights, wires, begun)
    weights, wires = _from_zero(weights, wires, [wire for wire in wires if wire not in input_wires])
    weights, wires = _with_axes(weights, wires, input_wires)
    return weights.transpose([0, *(1 + wires.index(wire) for wire in input_wires)])


def schedule_of(listing: Listing, host: Hosting) -> Schedule:
    steps: list[Step] = []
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
        steps.append(Step(gate.qubits, action @ before))
        pending[first] = pending[second] = _IDENTITY
        free_at[first] = free_at[second] = start + duration
    last_gate = max(free_at.values())
    end = last_gate + max((host.qubit(wire).readout_duration for wire in listing.heralds), default=0)
    for wire in listing.heralds:
        idle(wire, last_gate)
    for wire in listing.output:
        idle(wire, end)
    return Schedule(steps, pending, Seconds(end))


def _observables(listing: Listing, host: Hosting, tails: Mapping[int, Array]) -> tuple[Array, list[int]]:
    """For a pass and for any reading, times each Pauli of the output: its weight on the Paulis of the wires
    returned."""
    heralds = outcomes(listing)
    for wire in listing.heralds:
        heralds = np.tensordot(heralds, readings(host.qubit(wire)) @ tails[wire], (1, 0))
    output_wires = listing.output[::-1]
    outputs = reduce(np.kron, [tails[wire] for wire in output_wires])
    weights = np.einsum("bh,op->bohp", heralds.reshape(2, -1), outputs)
    wires = [*listing.heralds, *output_wires]
    return weights.reshape((-1,) + (4,) * len(wires)), wires


def outcomes(listing: Listing) -> Array:
    """[a pass or any reading, what each herald reads]: 1 where the readings count."""
    counted = np.zeros((2,) + (2,) * len(listing.heralds))
    counted[1] = 1
    for reading in listing.accept:
        counted[(0, *map(int, reading))] = 1
    return counted


def readings(qubit: ChipQubit) -> Array:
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
        weights = np.tensordot(weights, ZERO_STATE, (1 + wires.index(ancilla), 0))
        wires = [wire for wire in wires if wire != ancilla]
    return weights, wires
