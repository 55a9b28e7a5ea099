"""What a listing does on noisy gates to given inputs, where a table for all inputs would be too large.

The inputs' joint state is a tensor with an axis of four Paulis for each wire, and the schedule's steps act on it in
turn. An ancilla's axis has length 1 until its first step. After a wire's last step it is traced out, or read if it is a
herald. So a swap test on k qubits a copy starts with 4^2k numbers, and each later controlled swap quarters them.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from purestream.noise._states import PAULIS, Array
from purestream.noise.devices._chip import Hosting
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._working_out import ZERO_STATE, Schedule, Step, outcomes, readings

_AT_ONCE = 2**20
"""Numbers in the joint states that go through the gates together."""
_TRACE = np.eye(1, 4)
_ENTRY_TO_PAULI = PAULIS.reshape(4, 4).conj().T
_ROUNDING = 1e-13


class OnStates:
    def __init__(self, listing: Listing, host: Hosting, schedule: Schedule) -> None:
        self._listing = listing
        self._input_wires = [wire for register in listing.inputs for wire in reversed(register)]
        ends = dict.fromkeys(listing.wires, _TRACE)
        ends |= {wire: readings(host.qubit(wire)) @ schedule.tails[wire] for wire in listing.heralds}
        ends |= {wire: schedule.tails[wire] for wire in listing.output}
        busy = {wire for step in schedule.steps for wire in step.wires}
        steps = [Step((wire,), np.eye(4)) for wire in listing.wires if wire not in busy] + schedule.steps
        self._steps = _closed(steps, listing.ancillas, ends)

    @cached_property
    def _sizes(self) -> list[int]:
        """Of the joint state, at first and after each step."""
        sizes = [4 ** len(self._input_wires)]
        for wires, action in self._steps:
            sizes.append(sizes[-1] // math.prod(action.shape[len(wires) :]) * math.prod(action.shape[: len(wires)]))
        return sizes

    @property
    def work(self) -> int:
        """The numbers computed for one joint state."""
        return 2 * sum(self._sizes)

    def summed_outputs(self, earlier: Array, last: Array) -> tuple[Array, Array]:
        """What is left on a pass, and whatever the heralds read. The arguments are as for `summed_branches`."""
        batch, register = last.shape[:-2], len(self._listing.output)
        earlier, last = (part.reshape(-1, *part.shape[-2:]) for part in (earlier, last))
        count = max(1, _AT_ONCE // max(self._sizes))
        outputs = []
        for start in range(0, len(last), count):
            left, right = (_in_paulis(part[start : start + count], register) for part in (earlier, last))
            outputs.append(self._through(left.swapaxes(1, 2) @ right))
        matrices = _as_matrices(np.concatenate(outputs), register).reshape(*batch, 2, 2**register, 2**register)
        passed, regardless = np.moveaxis(matrices, -3, 0)
        return passed, regardless

    def _through(self, joint: Array) -> Array:
        """[state, a pass or any reading, the output's Pauli]"""
        listing = self._listing
        held = [*self._input_wires, *listing.ancillas]
        joint = joint.reshape(-1, *[4] * len(self._input_wires), *[1] * len(listing.ancillas))
        for wires, action in self._steps:
            axes = [1 + held.index(wire) for wire in wires]
            joint = np.tensordot(joint, action, (axes, range(len(wires), action.ndim)))
            held = [*(wire for wire in held if wire not in wires), *wires]
        kept = [1 + held.index(wire) for wire in (*listing.heralds, *reversed(listing.output))]
        by_reading = np.moveaxis(joint, kept, range(1, 1 + len(kept))).reshape(len(joint), -1, listing.dimension**2)
        return outcomes(listing).reshape(2, -1) @ by_reading


def _closed(steps: Sequence[Step], ancillas: Sequence[int], ends: dict[int, Array]) -> list[Step]:
    """With an axis for each wire's end and then for each one's start, and with |0> and the `ends` multiplied in."""
    last = {wire: index for index, step in enumerate(steps) for wire in step.wires}
    unused, closed = set(ancillas), []
    for index, (wires, action) in enumerate(steps):
        action = action.reshape((4,) * 2 * len(wires))
        for axis, wire in enumerate(wires):
            if wire in unused:
                action = _on_axis(ZERO_STATE[None], action, len(wires) + axis)
            if last[wire] == index:
                action = _on_axis(ends[wire], action, axis)
        unused.difference_update(wires)
        closed.append(Step(wires, action))
    return closed


def _on_axis(matrix: Array, tensor: Array, axis: int) -> Array:
    return np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)


def _pairs(copies: int, register: int) -> list[int]:
    """The order that takes each copy's row bits and then its column bits to each qubit's row and column."""
    return [(2 * copy + side) * register + bit for copy in range(copies) for bit in range(register) for side in (0, 1)]


def _on_each_qubit(matrix: Array, vectors: Array) -> Array:
    """A qubit at a time takes k 4^k operations, where the whole basis would take 16^k."""
    for _ in range(vectors.shape[1].bit_length() // 2):
        vectors = (vectors.reshape(len(vectors), 4, -1).swapaxes(1, 2).reshape(-1, 4) @ matrix).reshape(vectors.shape)
    return vectors


def _in_paulis(entries: Array, register: int) -> Array:
    """[state, term, entry], for the product of some copies. The result is real if every term is Hermitian."""
    bits = entries.shape[-1].bit_length() - 1
    order = _pairs(bits // (2 * register), register)
    paired = entries.reshape(-1, *[2] * bits).transpose(0, *(1 + axis for axis in order))
    vectors = _on_each_qubit(_ENTRY_TO_PAULI, paired.reshape(-1, 2**bits)).reshape(entries.shape)
    is_real = np.abs(vectors.imag).max(axis=(1, 2)) <= _ROUNDING * np.abs(vectors.real).max(axis=(1, 2))
    return np.ascontiguousarray(vectors.real) if is_real.all() else vectors


def _as_matrices(vectors: Array, register: int) -> Array:
    paired = _on_each_qubit(PAULIS.reshape(4, 4) / 2, vectors.reshape(-1, 4**register))
    return paired.reshape(-1, *[2] * 2 * register).transpose(0, *(1 + np.argsort(_pairs(1, register))))
