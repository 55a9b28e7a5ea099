"""The exact chances of a timeline's readings, on noisy gates.

The state is a real tensor with an axis of four Paulis for each wire. A *wire* is a qubit from its start, or a reset, to
its last gate or its reading, when it is traced out. Wires that have not met are kept in separate tensors, and of the
gates that could come next, the one that keeps its tensor smallest is taken. So the cost is set by the wires that are
correlated at one time, and not by the size of the tree.

No table of all the heralds' readings is made. A *tally* gives a run the product, over its attempts, of 1 for a pass and
a weight for a failure: 0 to count only passes, -1 for a sign, and 1 to ignore the attempt.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from purestream.noise._paulis import decay_transfer, transfer_matrix
from purestream.noise._states import Array, dagger
from purestream.noise.devices._chip import ChipQubit
from purestream.protocols.circuits._gate_noise import error_and_duration, gate_noise, noisy_gate
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits._working_out import readings
from purestream.protocols.circuits.chips._arrangement import Arrangement
from purestream.protocols.circuits.chips._timeline import Clock, Op, Timeline, pauli_ops

MISREAD_STEP = 0.01

_AT_ONCE = 2**22
"""Numbers in one tensor, past which cases are taken a few at a time."""
_WORK_OF_A_STEP = 2000
"""What a step costs for each case however narrow it is, in numbers computed."""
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

    @property
    def width(self) -> int:
        """The most wires in one tensor."""
        return max(size for _, size in self._order)

    @property
    def work(self) -> int:
        """About the numbers that are computed for one case and tally."""
        return sum(4**size + 16 ** len(self._steps[index].wires) + _WORK_OF_A_STEP for index, size in self._order)

    def chances(self, cases: Sequence[Case], failures: Array) -> Array:
        """[case, tally, the output's reading]. `failures` has each tally's weight for a failure at each level."""
        largest = max(4**self.width * len(failures), *(16 ** len(step.wires) for step in self._steps))
        count = max(1, _AT_ONCE // largest)
        parts = [self._contracted(cases[at : at + count], failures) for at in range(0, len(cases), count)]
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
                read[op.number] = wires[0]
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

    @cached_property
    def _order(self) -> list[tuple[int, int]]:
        """The steps as they are taken, each with the wires in its tensor."""
        queues: dict[int, list[int]] = {}
        for index, step in reversed(list(enumerate(self._steps))):
            for wire in step.wires:
                queues.setdefault(wire, []).append(index)
        together = {wire: frozenset([wire]) for wire in queues}

        def is_ready(index: int) -> bool:
            return all(queues[wire][-1] == index for wire in self._steps[index].wires)

        def joined(index: int) -> frozenset[int]:
            return frozenset().union(*(together[wire] for wire in self._steps[index].wires))

        def merit(index: int) -> tuple[bool, int, int]:
            step = self._steps[index]
            ending = sum(self._last[wire] == index for wire in step.wires)
            return step.attempt == _OUTPUT, len(joined(index)) - ending, index

        ready, order = set(filter(is_ready, range(len(self._steps)))), []
        while ready:
            index = min(ready, key=merit)
            ready.remove(index)
            held, wires = joined(index), self._steps[index].wires
            order.append((index, len(held)))
            held -= {wire for wire in wires if self._last[wire] == index}
            together.update(dict.fromkeys(held, held))
            for wire in wires:
                queues[wire].pop()
            ready.update(queues[wire][-1] for wire in wires if queues[wire] and is_ready(queues[wire][-1]))
        return order

    def _contracted(self, cases: Sequence[Case], failures: Array) -> Array:
        """Each tensor is [case, tally, its wires], where the first two have length 1 until they matter."""
        actions = _Actions(cases, self._clock)
        tensors: dict[int, tuple[list[int], Array]] = {}
        result = np.ones((len(cases), len(failures), 1))
        for index, _ in self._order:
            step = self._steps[index]
            held: list[int] = []
            tensor = np.ones((1, 1, 1))
            for wire in step.wires:
                if wire not in held:
                    others, part = tensors.get(wire) or ([wire], actions.start(self._was_reset.get(wire)))
                    held += others
                    tensor = tensor[:, :, :, None] * part[:, :, None, :] if len(held) > len(others) else part
                    tensor = tensor.reshape(*tensor.shape[:2], -1)
            rest = [wire for wire in held if wire not in step.wires]
            axes = [2 + held.index(wire) for wire in (*rest, *step.wires)]
            tensor = tensor.reshape(*tensor.shape[:2], *[4] * len(held)).transpose(0, 1, *axes)
            action, kept = self._action(index, actions, failures)
            tensor = tensor.reshape(*tensor.shape[:2], 4 ** len(rest), -1) @ action.swapaxes(2, 3)
            tensor = tensor.reshape(*tensor.shape[:2], -1)
            if left := [*rest, *kept]:
                tensors.update(dict.fromkeys(left, (left, tensor)))
            else:
                result = result * tensor
        return result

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
        return _stacked(errors, lambda each: np.array([[1, 0, 0, 1 - 2 * each]]))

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
        return _perfect(op.name, op.angle)
    decays = [clock.chip.qubit(qubit).decay for qubit in op.qubits]
    error = factor * error_and_duration(clock.chip, op.qubits)[0]
    return gate_noise(decays, float(op.ticks * clock.tick), error) @ _perfect(op.name, op.angle)


@cache
def _perfect(name: str, angle: float) -> Array:
    unitary = Gate(name, (), angle).matrix()
    return transfer_matrix(lambda state: unitary @ state @ dagger(unitary), len(unitary))


def predicted_misreads(qubit: int, clock: Clock) -> tuple[float, float]:
    """How often a 0, and a 1 that an X has made, are misread."""
    zero = np.array([1.0, 0, 0, 1])
    read = readings(clock.chip.qubit(qubit))
    plain, flipped = (_pauli_transfer(each, qubit, clock.ticks("flip", (qubit,)), 1.0, clock) @ zero for each in "IX")
    return float(read[1] @ plain), float(read[0] @ flipped)
