"""The register of streaming Schur sampling, and one step on it.

The symmetric states of k qubits are told apart by their number of 1s, from 0 to k. A register stores that number in
binary, so its density matrix is indexed by it. Noise acts on each slot alone, and can carry the number past k.

A *step* couples one more qubit to the register and measures the total spin. Either the k + 1 qubits are symmetric, and
k *rises* by one, or two of them are a singlet, which leaves, and k *falls* by one. The step itself keeps the total
number of 1s. On reading a fall the controller takes away the singlet's one, so a misread leaves the number off by one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array, on_each_qubit
from purestream.protocols._level import Level
from purestream.protocols._misreads import PERFECT_READOUT, Misreads


def register_slots(held: int) -> int:
    """The slots of a register that holds so many copies."""
    return held.bit_length()


@dataclass(frozen=True)
class RegisterLevel(Level):
    """Like a pump, it holds a state and takes one input at a time, and each of its `rounds` is a rise.

    Its `protocol` is the swap test, which is what a step on a register of one copy comes to.
    """

    decays: bool = False
    """Whether the memory does."""

    @property
    def copies(self) -> int:
        """How many the register holds when it hands one on."""
        return self.rounds + 1

    @property
    def held_slots(self) -> int:
        return register_slots(self.copies - 1)

    @property
    def has_flawless_steps(self) -> bool:
        return self.noise is None and not any(self.misreads)

    @property
    def has_formula(self) -> bool:
        return self.is_isotropic(2)

    def is_isotropic(self, dimension: int) -> bool:
        """Even depolarizing noise, on the digits of a number, singles out the basis in which 1s are counted."""
        return self.has_flawless_steps and not self.decays

    def flawless(self) -> Level:
        return replace(self, noise=None, misreads=PERFECT_READOUT)


def with_flawless_register(level: Level) -> Level:
    """The level itself, unless it has a register. A flawless one has a quick formula, and keeps states isotropic."""
    return level.flawless() if isinstance(level, RegisterLevel) else level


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
