"""The register of streaming Schur sampling, and one step on it.

The symmetric states of k qubits are told apart by their number of 1s, from 0 to k. A register stores that number in
binary, so its density matrix is indexed by it. Noise acts on each slot alone, and can carry the number past k.

A *step* couples one more qubit to the register and measures the total spin. Either the k + 1 qubits are symmetric, and
k *rises* by one, or two of them are a singlet, which leaves, and k *falls* by one. The step itself keeps the total
number of 1s. On reading a fall the controller takes away the singlet's one, so a misread leaves the number off by one.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from purestream.noise._action import after_decay
from purestream.noise._states import Array, on_each_qubit, qubit_superoperator, trace
from purestream.protocols._misreads import Misreads
from purestream.protocols._register import Conditions, Outcome, Register, RegisterLevel, Stepped, Stepper

_WAITS_REMEMBERED = 16
"""Periodic sources repeat a few."""


def register_slots(held: int) -> int:
    """The slots of a register that holds so many copies."""
    return held.bit_length()


def noise_on_each_slot(level: RegisterLevel, conditions: Conditions) -> Array | None:
    """What follows a step, as `on_each_slot` takes it."""
    if level.noise or (conditions.decay and conditions.duration):
        return qubit_superoperator(partial(level.after_step, conditions))
    return None


class SchurStepper(Stepper):
    """The register is a density matrix, however the other states are represented."""

    def __init__(self, level: RegisterLevel, conditions: Conditions) -> None:
        self._level, self._conditions = level, conditions
        self._after_step = noise_on_each_slot(level, conditions)
        self._decay = lru_cache(_WAITS_REMEMBERED)(self._decay_over)

    def begin(self, state: Any) -> Register:
        return Register(1, self._as_matrix(state))

    def aged(self, register: Register, seconds: float) -> Register:
        return register._replace(content=on_each_slot(self._decay(seconds), register.content))

    def step(self, register: Register, state: Any, uniform: float) -> Stepped:
        held, qubit = register.inputs, self._as_matrix(state)
        branches = step(register.content, held, qubit, self._level.misreads)
        rises, falls = float(trace(branches.rise)), float(trace(branches.fall))
        if uniform < rises and held + 1 == self._level.fewest_inputs:
            output = one_qubit_of(branches.rise / rises, held + 1)
            return Stepped(Outcome.FULL, self._as_state(on_each_slot(self._after_step, output)))
        if uniform < rises:
            return Stepped(Outcome.RISE, self._stored(held + 1, branches.rise / rises))
        if uniform < rises + falls and held > 1:
            return Stepped(Outcome.FALL, self._stored(held - 1, branches.fall / falls))
        if uniform < rises + falls + branches.caught.real:
            return Stepped(Outcome.EMPTY)
        return Stepped(Outcome.RESTART, self._stored(1, qubit))

    def handed_on_early(self, register: Register) -> Any:
        return self._as_state(one_qubit_of(register.content, register.inputs))

    def _stored(self, copies: int, matrix: Array) -> Register:
        return Register(copies, on_each_slot(self._after_step, matrix), register_slots(copies))

    def _decay_over(self, seconds: float) -> Array:
        return qubit_superoperator(partial(after_decay, self._conditions.decay, seconds=seconds))

    def _as_matrix(self, state: Any) -> Array:
        """Where all targets fare alike, |0> stands for them."""
        return np.array([[state, 0], [0, 1 - state]], dtype=complex) if self._conditions.is_isotropic else state

    def _as_state(self, matrix: Array) -> Any:
        return float(matrix[0, 0].real) if self._conditions.is_isotropic else matrix


class Branches(NamedTuple):
    """What a step leaves, by what was read, each with its probability as its trace."""

    rise: Array
    fall: Array
    caught: Array
    """The probability that a rise is read as a fall, with a number of 1s that no fall could have left."""
    restart: Array
    """The input, where the register's number was past k before the step. It then begins a new register."""


def step(register: Array, held: int, qubit: Array, misreads: Misreads) -> Branches:
    """For a register of `held` copies. Both states may be batches, and the register need not be normalised."""
    return step_on(qubit[..., None, None] * register[..., None, None, :, :], held, misreads)


def step_on(pair: Array, held: int, misreads: Misreads) -> Branches:
    """The same for any joint state: [..., the input's row, its column, the register's row, its column]."""
    within = pair[..., : held + 1, : held + 1]
    ones = np.arange(held + 1)
    # The Clebsch-Gordan coefficients, for an input of 0 and of 1, by the register's number.
    rising = np.sqrt(np.array([held + 1 - ones, ones + 1]) / (held + 1))
    falling = np.sqrt(np.array([ones, held - ones]) / (held + 1)) * [[1], [-1]]
    risen, fallen = _coupled(within, rising), _coupled(within, falling)
    read_as_rise = misreads.as_read(risen, fallen)
    read_as_fall = risen + fallen - read_as_rise
    return Branches(
        rise=read_as_rise,
        fall=read_as_fall[..., 1:-1, 1:-1],
        caught=read_as_fall[..., 0, 0] + read_as_fall[..., -1, -1],
        restart=np.trace(pair[..., held + 1 :, held + 1 :], axis1=-2, axis2=-1),
    )


def _coupled(pair: Array, amplitudes: Array) -> Array:
    """One branch, indexed by the total number of 1s."""
    size = pair.shape[-1]
    coupled = np.zeros((*pair.shape[:-4], size + 1, size + 1), dtype=complex)
    for row in (0, 1):
        for column in (0, 1):
            weights = np.outer(amplitudes[row], amplitudes[column])
            coupled[..., row : row + size, column : column + size] += weights * pair[..., row, column, :, :]
    return coupled


def on_each_slot(superoperator: Array | None, state: Array) -> Array:
    """A symmetric state, or a register, after a one-qubit map on each of its slots. None stands for no noise."""
    return state if superoperator is None else on_each_qubit(superoperator, in_slots(state))


def in_slots(state: Array) -> Array:
    """A symmetric state, padded to all the numbers that its slots can hold."""
    size = state.shape[-1]
    room = 2 ** register_slots(size - 1)
    register = np.zeros((*state.shape[:-2], room, room), dtype=complex)
    register[..., :size, :size] = state
    return register


def one_qubit_of(register: Array, held: int) -> Array:
    """The qubit that a register hands on. A number past `held` gives a maximally mixed one."""
    ones = np.arange(held + 1)
    populations = np.diagonal(register, axis1=-2, axis2=-1)
    coherences = np.diagonal(register, offset=1, axis1=-2, axis2=-1)[..., :held]
    overflow = populations[..., held + 1 :].sum(-1)
    qubit = np.empty((*register.shape[:-2], 2, 2), dtype=complex)
    qubit[..., 0, 0] = populations[..., : held + 1] @ (1 - ones / held) + overflow / 2
    qubit[..., 1, 1] = populations[..., : held + 1] @ (ones / held) + overflow / 2
    qubit[..., 0, 1] = coherences @ np.sqrt(ones[1:] * ones[:0:-1]) / held
    qubit[..., 1, 0] = qubit[..., 0, 1].conj()
    return qubit
