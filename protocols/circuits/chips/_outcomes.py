"""The exact chances of a timeline's readings, on noisy gates.

The circuit is a network of transfer matrices in the Pauli basis, joined by *wires*: a qubit from its start, or a reset,
to its last gate or its reading. A tree's network is nearly a tree itself, so the cost of contracting it is set by the
width of one attempt and of the moves between attempts, and not by the number of qubits.

No table of all the heralds' readings is made. A *tally* gives a run the product, over its attempts, of 1 for a pass and
a weight for a failure: 0 to count only passes, -1 for a sign, and 1 to ignore the attempt.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from purestream.noise._paulis import decay_transfer
from purestream.noise._states import Array
from purestream.noise.devices._chip import ChipQubit
from purestream.protocols.circuits._gate_noise import error_and_duration, gate_noise, noisy_gate, perfect_gate
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits._working_out import ZERO_STATE, readings
from purestream.protocols.circuits.chips._arrangement import Arrangement
from purestream.protocols.circuits.chips._contraction import contracted, order_for
from purestream.protocols.circuits.chips._timeline import Clock, Op, Timeline, pauli_ops

MISREAD_STEP = 0.01

_AT_ONCE = 2**22
"""Numbers in the tensors, past which cases are taken a few at a time."""
_OUTPUT = -1

Mixture = tuple[tuple[str, float], ...]
"""Pauli errors, with their chances."""
_Key = TypeVar("_Key", bound=Hashable)


class Case(NamedTuple):
    """One way of filling a timeline in, on one version of the chip."""

    errors: tuple[Mixture, ...]
    """For each copy."""
    flipped: str
    """For each classical bit: 1 for an X before it is read, 0 for none, and ? for either at random."""
    factor: float | None = 1.0
    """On every gate's error. None for a chip with no noise of any kind."""
    misreading: int | None = None
    """A level whose heralds are misread more often, by MISREAD_STEP."""


@dataclass
class _Step:
    wires: tuple[int, ...]
    ops: list[Op]
    """On their qubits, in order. The last may be a reading."""
    qubits: tuple[int, ...]
    attempt: int | None = None
    """If it reads heralds, their attempt. _OUTPUT if it reads the output."""


class Outcomes:
    def __init__(self, timeline: Timeline, arrangement: Arrangement, clock: Clock) -> None:
        self._clock, self._attempts, self._bits = clock, arrangement.attempts, arrangement.herald_bits()
        self._steps: list[_Step] = []
        self._was_reset: dict[int, int] = {}
        """The wires that begin with a reset, each with its qubit."""
        self._gather(timeline, len(arrangement.output))
        self._last = {wire: index for index, step in enumerate(self._steps) for wire in step.wires}
        self._network = self._edges()
        self._order = order_for(self._network)

    @property
    def width(self) -> int:
        """The most wires of one tensor."""
        return self._order.width

    @property
    def work(self) -> int:
        """About the numbers that are computed for one case and tally."""
        return self._order.work + sum(16 ** len(step.wires) for step in self._steps if step.attempt is None)

    def chances(self, cases: Sequence[Case], failures: Array) -> Array:
        """[case, tally, the output's reading]. `failures` has each tally's weight for a failure at each level."""
        held = 4**self.width * len(failures) + sum(
            16 ** len(step.wires) for step in self._steps if step.attempt is None
        )
        some = max(1, _AT_ONCE // held)
        parts = [self._contracted(cases[at : at + some], failures) for at in range(0, len(cases), some)]
        return np.concatenate(parts)

    def _gather(self, timeline: Timeline, register: int) -> None:
        """A step for each run of gates on one pair, each injected error, and each attempt's readings."""
        wire_of: dict[int, int] = {}
        qubit_of: list[int] = []
        waiting: dict[int, list[Op]] = {}
        latest: dict[int, _Step] = {}
        read: dict[int, int] = {}

        def add(wires: Sequence[int], attempt: int | None = None) -> _Step:
            step = _Step(tuple(wires), [], tuple(qubit_of[wire] for wire in wires), attempt)
            self._steps.append(step)
            latest.update(dict.fromkeys(wires, step))
            return step

        for op in timeline.ops:
            for qubit in op.qubits:
                if op.name == "reset" or qubit not in wire_of:
                    wire_of[qubit], waiting[len(qubit_of)] = len(qubit_of), []
                    qubit_of.append(qubit)
            wires = [wire_of[qubit] for qubit in op.qubits]
            if op.name == "reset":
                self._was_reset[wires[0]] = op.qubits[0]
            elif op.name == "measure":
                read[op.number] = wire_of.pop(op.qubits[0])  # it may wait on for a reset, which changes no reading
            elif len(wires) == 1:
                waiting[wires[0]].append(op)
            else:
                step = latest.get(wires[0])
                if step is None or set(step.wires) != set(wires) or any(latest[wire] is not step for wire in wires):
                    step = add(wires)
                for wire in wires:
                    step.ops += waiting[wire]
                    waiting[wire] = []
                step.ops.append(op)
        for attempt, bits in [*enumerate(self._bits), (_OUTPUT, range(register)[::-1])]:
            step = add([read[bit] for bit in bits], attempt)
            step.ops = [op for wire in step.wires for op in waiting[wire]]

    def _edges(self) -> tuple[tuple[int, ...], ...]:
        """Of each step: its wires as they leave it, and as they come to it from an earlier step."""
        network, latest, fresh = [], dict[int, int](), count()
        for index, step in enumerate(self._steps):
            coming = [latest[wire] for wire in step.wires if wire in latest]
            leaving = {wire: next(fresh) for wire in step.wires if self._last[wire] != index}
            latest |= leaving
            network.append([*([_OUTPUT] if step.attempt == _OUTPUT else leaving.values()), *coming])
        return tuple(map(tuple, network))

    def _contracted(self, cases: Sequence[Case], failures: Array) -> Array:
        """Each tensor begins with axes for the case and the tally, which have length 1 until they matter."""
        actions, tensors = _Actions(cases, self._clock), []
        begun: set[int] = set()
        for index, step in enumerate(self._steps):
            action, kept = self._action(index, actions, failures)
            leaving = action.shape[2:3] if step.attempt == _OUTPUT else [4] * len(kept)
            if not begun.issuperset(step.wires):
                starts = [
                    np.eye(4)[None] if wire in begun else actions.start(self._was_reset.get(wire))
                    for wire in step.wires
                ]
                action = action @ reduce(_kron, starts)[:, None]
            tensors.append(action.reshape(*action.shape[:2], *leaving, *[4] * len(begun.intersection(step.wires))))
            begun.update(step.wires)
        result = contracted(tensors, self._network, self._order)
        return np.broadcast_to(result, (len(cases), len(failures), result.shape[2]))

    def _action(self, index: int, actions: "_Actions", failures: Array) -> tuple[Array, list[int]]:
        """[case, tally, what is left, the wires' Paulis], and the wires that are left."""
        step = self._steps[index]
        if step.attempt is None:
            kept = [wire for wire in step.wires if self._last[wire] != index]
            action = actions.of_run(step.ops, step.qubits)
            traced = tuple(slice(None) if wire in kept else 0 for wire in step.wires)
            action = action.reshape(len(action), *[4] * len(step.wires), -1)[:, *traced]
            return action.reshape(len(action), 1, 4 ** len(kept), -1), kept
        if step.attempt == _OUTPUT:
            return actions.of_readings(step.ops, step.qubits, None)[:, None], []
        level, heralds, accept = self._attempts[step.attempt]
        by_reading = actions.of_readings(step.ops, step.qubits, level)
        passes = np.zeros(2 ** len(heralds))
        passes[[int(f"0{reading}", 2) for reading in accept]] = 1
        failure = failures[:, level] if np.ptp(failures[:, level]) else failures[:1, level]
        return ((passes + np.outer(failure, 1 - passes)) @ by_reading)[:, :, None], []


class _Actions:
    """Transfer matrices for some cases. The first axis has length 1 where they all have the same."""

    def __init__(self, cases: Sequence[Case], clock: Clock) -> None:
        self._cases, self._clock = cases, clock
        self._factors = [case.factor for case in cases]
        self._of_gate = cache(lambda op: _stacked(self._factors, lambda factor: _transfer(op, factor, clock)))

    def start(self, reset_qubit: int | None) -> Array:
        error = 0.0 if reset_qubit is None else self._clock.reset_error(reset_qubit)
        errors = [0.0 if factor is None else error for factor in self._factors]
        return _stacked(errors, lambda each: np.array([[1], [0], [0], [1 - 2 * each]]))

    def of_run(self, ops: Sequence[Op], qubits: tuple[int, ...]) -> Array:
        """With the first of the qubits highest."""
        size, none = len(qubits), np.eye(4)[None]
        whole, pending = None, dict.fromkeys(qubits, none)
        for op in ops:
            action = self._of(op)
            if len(op.qubits) == 1:
                pending[op.qubits[0]] = action @ pending[op.qubits[0]]
                continue
            order = [1 + op.qubits.index(qubit) for qubit in qubits]
            action = action.reshape(-1, *[4] * 2 * size).transpose(0, *order, *(size + axis for axis in order))
            action = action.reshape(-1, 4**size, 4**size) @ reduce(_kron, pending.values())
            whole, pending = action if whole is None else action @ whole, dict.fromkeys(qubits, none)
        assert whole is not None
        return whole

    def of_readings(self, ops: Sequence[Op], qubits: tuple[int, ...], level: int | None) -> Array:
        """[case, what they read with any flip taken back, the Paulis before the ops]. `level` is that of heralds."""
        parts = [np.ones((1, 1, 1))]
        for qubit in qubits:
            before, flip, after = np.eye(4)[None], None, np.eye(4)[None]
            for op in ops:
                if op.qubits == (qubit,) and op.name == "flip":
                    before, flip, after = after, op, before
                elif op.qubits == (qubit,):
                    after = self._of(op) @ after
            steps = [MISREAD_STEP * (level is not None and case.misreading == level) for case in self._cases]
            keys = list(zip(self._factors, steps, strict=True))
            read = _stacked(keys, lambda key: _readings(self._clock.chip.qubit(qubit), *key)) @ after  # noqa: B023
            if flip:
                shares = np.array([{"0": 0, "1": 1, "?": 0.5}[case.flipped[flip.number]] for case in self._cases])
                plain, flipped = (read @ self._of_pauli(letter, qubit, flip.ticks) for letter in "IX")
                read = plain + shares[:, None, None] * (flipped[:, ::-1] - plain)
            parts.append(read @ before)
        return reduce(_kron, parts)

    def _of_pauli(self, letter: str, qubit: int, ticks: int) -> Array:
        return _stacked(self._factors, lambda factor: _pauli_transfer(letter, qubit, ticks, factor, self._clock))

    def _of(self, op: Op) -> Array:
        if op.name == "rz":
            return noisy_gate(Gate("rz", op.qubits, op.angle), self._clock.chip)[0][None]
        if op.name != "inject":
            return self._of_gate(op)

        def mixed(key: tuple[Mixture, float | None]) -> Array:
            total = np.zeros((4 ** len(op.qubits),) * 2)
            for label, chance in key[0]:
                pairs = zip(reversed(label), op.qubits, strict=True)
                parts = [_pauli_transfer(letter, qubit, op.ticks, key[1], self._clock)[None] for letter, qubit in pairs]
                total += chance * reduce(_kron, parts)[0]
            return total

        return _stacked([(case.errors[op.number], case.factor) for case in self._cases], mixed)


def _stacked(keys: Sequence[_Key], make: Callable[[_Key], Array]) -> Array:
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    distinct = np.array([make(key) for key in places])
    return distinct if len(places) == 1 else distinct[[places[key] for key in keys]]


def _kron(high: Array, low: Array) -> Array:
    product = high[:, :, None, :, None] * low[:, None, :, None, :]
    return product.reshape(len(product), high.shape[1] * low.shape[1], -1)


def _readings(qubit: ChipQubit, factor: float | None, more: float) -> Array:
    if factor is None:
        return readings(replace(qubit, zero_misread=0.0, one_misread=0.0))
    return readings(replace(qubit, zero_misread=qubit.zero_misread + more, one_misread=qubit.one_misread + more))


@lru_cache(maxsize=4096)
def _pauli_transfer(letter: str, qubit: int, ticks: int, factor: float | None, clock: Clock) -> Array:
    ops = pauli_ops(letter, qubit, ticks, clock)
    return reduce(lambda so_far, op: _transfer(op, factor, clock) @ so_far, ops, np.eye(4))


@lru_cache(maxsize=2**15)
def _transfer(op: Op, factor: float | None, clock: Clock) -> Array:
    if op.name == "delay":
        decay = None if factor is None else clock.chip.qubit(op.qubits[0]).decay
        return decay_transfer(decay, float(op.ticks * clock.tick))
    if factor is None or op.name == "rz":
        return perfect_gate(op.name, op.angle)
    decays = [clock.chip.qubit(qubit).decay for qubit in op.qubits]
    error = factor * error_and_duration(clock.chip, op.qubits)[0]
    return gate_noise(decays, float(op.ticks * clock.tick), error) @ perfect_gate(op.name, op.angle)


def predicted_misreads(qubit: int, clock: Clock) -> tuple[float, float]:
    """How often a 0, and a 1 that an X has made, are misread."""
    read = readings(clock.chip.qubit(qubit))
    plain, flipped = (
        _pauli_transfer(each, qubit, clock.ticks("flip", (qubit,)), 1.0, clock) @ ZERO_STATE for each in "IX"
    )
    return float(read[1] @ plain), float(read[0] @ flipped)
