"""The three exact representations of a state, and the choice of the cheapest."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from purestream.noise._action import after_decay, depolarizing_rate, depolarizing_strength, through_channel
from purestream.noise._channels import Channel
from purestream.noise._decay import Decay
from purestream.noise._states import Array, bloch_matrix, from_bloch, overlap, projector, to_bloch
from purestream.protocols._bloch import growth
from purestream.protocols._kernels import isotropic_attempt, ordered_attempt, qubit_attempt
from purestream.protocols._level import Level
from purestream.protocols._matrix_kernels import Kernel
from purestream.sim._ageing import DIGIT_BITS, DIGITS, aged_fidelity, aged_vector, carried_vector
from purestream.sim._numba_failure import NumbaFailed, numba_failure, trying_numba

AttemptMap = Callable[[Sequence[Any], Sequence[int]], tuple[float, Any]]
"""From states and the ticks that each has waited, the probability of passing and the state that passes."""

MAX_COMPILED_DIMENSION = 32
"""Past this, noise takes gigabytes as a table, and NumPy's products leave little to gain."""

_WORTH_COMPILING = 2000
"""Multiplications in one attempt, past which even the SimPy engine calls a compiled kernel."""


class Physics(ABC):
    """Everything that depends on how a state is represented.

    `durations` are the ticks for which the memory's decay acts on each level's output.
    """

    name: str

    def __init__(
        self,
        dimension: int,
        noises: Sequence[Channel],
        levels: Sequence[Level],
        durations: Sequence[int],
        decay: Decay | None,
        tick: float,
    ) -> None:
        self.dimension, self.noises, self.levels = dimension, noises, levels
        self.durations, self.decay, self.tick = durations, decay, tick

    @abstractmethod
    def fresh(self, target: Array) -> list[Any]:
        """The state that each source emits."""

    @abstractmethod
    def scorer(self, target: Array) -> Callable[[Any], float]:
        """The function from a state to its fidelity."""

    @abstractmethod
    def density_matrix(self, state: Any, target: Array) -> Array:
        """The matrix that a state stands for."""

    @abstractmethod
    def attempt(self, index: int) -> AttemptMap:
        """A level's attempt, with scratch space of its own."""

    @abstractmethod
    def work(self, index: int) -> int:
        """Roughly the multiplications in one attempt."""

    @abstractmethod
    def aged(self, state: Any, level: int, place: int, ticks: int) -> Any:
        """A state after it has waited in one of a level's places."""

    def carried(self, state: Any, level: int, carry: int) -> Any:
        """A state after one of a level's `carries`."""
        raise NotImplementedError

    def decays_at(self, level: int) -> tuple[Decay | None, ...]:
        """Of each of a level's inputs while it waits."""
        site = self.levels[level].site
        return site.decays if site else (self.decay,) * self.levels[level].inputs

    def most_work(self) -> int:
        return max(self.work(index) for index in range(len(self.levels)))


class TabledPhysics(Physics):
    """A representation whose physics is all in flat tables, which the compiled engine can read."""

    @property
    @abstractmethod
    def maps(self) -> Array:
        """Decay, for the function in `_ageing`."""

    @property
    @abstractmethod
    def tables(self) -> list[Array]:
        """Each level's passed branch, for its kernel, with the noise and decay that follow it."""

    @cached_property
    def _map_list(self) -> list[float]:
        return self.maps.tolist()


class IsotropicPhysics(TabledPhysics):
    """All noise is depolarizing, so a state is its fidelity."""

    name = "isotropic"

    @cached_property
    def rate(self) -> float:
        return (depolarizing_rate(self.decay) or 0.0) * self.tick

    @cached_property
    def maps(self) -> Array:
        return -np.expm1(-self.rate * np.arange(1024))

    @cached_property
    def tables(self) -> list[Array]:
        tables = [level.isotropic_table(self.dimension) for level in self.levels]
        for table, duration in zip(tables, self.durations, strict=True):
            table[:, 1] += np.expm1(-self.rate * duration) * (table[:, 1] - table[:, 0] / self.dimension)
        return [table.ravel() for table in tables]

    def fresh(self, target: Array) -> list[Any]:
        strengths = [depolarizing_strength(noise, self.dimension) or 0.0 for noise in self.noises]
        return [1 - strength + strength / self.dimension for strength in strengths]

    def scorer(self, target: Array) -> Callable[[Any], float]:
        return float

    def density_matrix(self, state: Any, target: Array) -> Array:
        good = projector(target)
        return state * good + (1 - state) * (np.eye(self.dimension) - good) / (self.dimension - 1)

    def aged(self, state: Any, level: int, place: int, ticks: int) -> Any:
        return aged_fidelity(state, ticks, self.rate, 1 / self.dimension, self._map_list)

    def work(self, index: int) -> int:
        level = self.levels[index]
        return 4 * 2**level.inputs if level.protocol.is_ordered else level.inputs**2

    def attempt(self, index: int) -> AttemptMap:
        n, rate, mixed = self.levels[index].inputs, self.rate, 1 / self.dimension
        arithmetic = ordered_attempt if self.levels[index].protocol.is_ordered else isotropic_attempt
        kernel, pack = _kernel(arithmetic, self.work(index))
        table, inputs, weights = pack(self.tables[index]), pack(np.zeros(n)), pack(np.zeros(n + 1))
        places, short = range(n), self._map_list

        def attempt(states: Sequence[float], waits: Sequence[int]) -> tuple[float, float]:
            for i in places:
                inputs[i] = aged_fidelity(states[i], waits[i], rate, mixed, short)
            passed, good = kernel(inputs, n, table, weights)
            return passed, good / passed if passed > 0 else mixed

        return attempt


class QubitPhysics(TabledPhysics):
    """A state is a Bloch vector."""

    name = "qubit"

    @cached_property
    def _decays(self) -> list[Decay | None]:
        return list(dict.fromkeys(decay for level in range(len(self.levels)) for decay in self.decays_at(level)))

    @cached_property
    def maps(self) -> Array:
        return np.concatenate([decay_maps(decay, self.tick) for decay in self._decays])

    @cached_property
    def first_digits(self) -> Array:
        """[level, place]: where in `maps` the decay of a state that waits there begins."""
        digits = np.zeros((len(self.levels), max(level.inputs for level in self.levels)), dtype=np.int64)
        for index, level in enumerate(self.levels):
            digits[index, : level.inputs] = [DIGITS * self._decays.index(decay) for decay in self.decays_at(index)]
        return digits

    @cached_property
    def carry_maps(self) -> Array:
        """[level, carry]: a 3 x 4 affine map."""
        maps = np.zeros((len(self.levels), max(len(level.carries) for level in self.levels), 3, 4))
        for index, level in enumerate(self.levels):
            for number, carry in enumerate(level.carries):
                if carry:
                    maps[index, number] = carry.transfer[1:]
        return maps

    def aged(self, state: Any, level: int, place: int, ticks: int) -> Any:
        x, y, z = state
        return aged_vector(x, y, z, ticks, self._map_list, int(self.first_digits[level, place]))

    def carried(self, state: Any, level: int, carry: int) -> Any:
        x, y, z = state
        return carried_vector(x, y, z, self.carry_maps[level, carry].tolist())

    @cached_property
    def tables(self) -> list[Array]:
        return [
            (_decay_matrix(self.decay, duration * self.tick) @ level.bloch_table()).T.ravel()
            for level, duration in zip(self.levels, self.durations, strict=True)
        ]

    @cached_property
    def steps(self) -> list[Array]:
        maps = [level.protocol.bloch_map() for level in self.levels]
        return [np.concatenate([part.ravel() for part in growth(m.copies, m.symmetric)]) for m in maps]

    @cached_property
    def source_maps(self) -> Array:
        return np.array([bloch_matrix(partial(through_channel, noise))[1:] for noise in self.noises])

    def fresh(self, target: Array) -> list[Any]:
        return (self.source_maps @ to_bloch(projector(target))).tolist()

    def scorer(self, target: Array) -> Callable[[Any], float]:
        _, x, y, z = to_bloch(projector(target)).tolist()
        return lambda state: 0.5 * (1.0 + state[0] * x + state[1] * y + state[2] * z)

    def density_matrix(self, state: Any, target: Array) -> Array:
        return from_bloch(np.array([1, *state]))

    def work(self, index: int) -> int:
        return self.levels[index].inputs * len(self.tables[index]) // 4

    def attempt(self, index: int) -> AttemptMap:
        n, maps = self.levels[index].inputs, self._map_list
        kernel, pack = _kernel(qubit_attempt, self.work(index))
        first_digits = self.first_digits[index].tolist()
        table, steps = pack(self.tables[index]), pack(self.steps[index])
        inputs, features = pack(np.zeros(3 * n)), pack(np.zeros(len(table) // 4))

        def attempt(states: Sequence[Any], waits: Sequence[int]) -> tuple[float, Any]:
            for i, (x, y, z) in enumerate(states):
                inputs[3 * i : 3 * i + 3] = aged_vector(x, y, z, waits[i], maps, first_digits[i])
            t, x, y, z = kernel(inputs, n, table, 0, steps, 0, features)
            return t, (x / t, y / t, z / t) if t > 0 else (0.0, 0.0, 0.0)

        return attempt


class MatrixPhysics(Physics):
    """A state is a density matrix."""

    name = "matrix"

    def fresh(self, target: Array) -> list[Any]:
        return [through_channel(noise, projector(target)) for noise in self.noises]

    def scorer(self, target: Array) -> Callable[[Any], float]:
        return lambda state: float(overlap(state, target))

    def density_matrix(self, state: Any, target: Array) -> Array:
        return np.asarray(state)

    def work(self, index: int) -> int:
        kernel, level = self.kernels[index], self.levels[index]
        if kernel:
            return kernel.work(self.dimension)
        return level.inputs * self.dimension**3 + int(level.protocol.work_on_states)

    @cached_property
    def kernels(self) -> list[Kernel | None]:
        """Each level's protocol as the compiled engine runs it, if it can."""
        if self.dimension > MAX_COMPILED_DIMENSION:
            return [None] * len(self.levels)
        return [level.protocol.kernel(self.dimension) for level in self.levels]

    def attempt(self, index: int) -> AttemptMap:
        decays = self.decays_at(index)

        def attempt(states: Sequence[Array], waits: Sequence[int]) -> tuple[float, Array]:
            branch = self.levels[index].passed(list(map(self._aged, decays, states, waits)))
            passed = float(branch.trace().real)
            return passed, self._aged(self.decay, branch / passed, self.durations[index]) if passed > 0 else branch

        return attempt

    def aged(self, state: Any, level: int, place: int, ticks: int) -> Any:
        return self._aged(self.decays_at(level)[place], state, ticks)

    def carried(self, state: Any, level: int, carry: int) -> Any:
        move = self.levels[level].carries[carry]
        assert move is not None
        return move.act(state)

    def _aged(self, decay: Decay | None, state: Array, ticks: int) -> Array:
        return after_decay(decay, state, ticks * self.tick) if ticks else state


def cheapest(dimension: int, noises: Sequence[Channel], levels: Sequence[Level], decay: Decay | None) -> type[Physics]:
    if (
        all(depolarizing_strength(noise, dimension) is not None for noise in noises)
        and all(level.is_isotropic(dimension) for level in levels)
        and (decay is None or depolarizing_rate(decay) is not None)
    ):
        return IsotropicPhysics
    return QubitPhysics if dimension == 2 and all(level.protocol.has_bloch_map for level in levels) else MatrixPhysics


def _kernel(kernel: Callable[..., Any], work: int) -> tuple[Callable[..., Any], Callable[[Array], Any]]:
    """A kernel, and the conversion of an array to the kind of sequence that it reads fastest."""
    if work < _WORTH_COMPILING or numba_failure():
        return kernel, np.ndarray.tolist
    return partial(_compiled_if_possible, kernel), np.asarray


def _compiled_if_possible(kernel: Callable[..., Any], *arguments: Any) -> Any:
    if not numba_failure():
        with suppress(NumbaFailed), trying_numba():
            from purestream.sim._jit import compiled

            return compiled(kernel)(*arguments)
    return kernel(*arguments)


def _decay_matrix(decay: Decay | None, seconds: float) -> Array:
    return bloch_matrix(partial(after_decay, decay, seconds=seconds)) if decay and seconds else np.eye(4)


@lru_cache(maxsize=128)
def decay_maps(decay: Decay | None, tick: float) -> Array:
    """The table that `aged_vector` reads."""
    maps = np.empty((DIGITS, 1 << DIGIT_BITS, 4, 4))
    maps[:, 0] = np.eye(4)
    for place in range(DIGITS):
        for bit in range(DIGIT_BITS):
            with np.errstate(all="ignore"):  # the highest digits stand for waits that no run reaches
                step = _decay_matrix(decay, tick * 2.0 ** (place * DIGIT_BITS + bit))
                maps[place, 1 << bit : 2 << bit] = maps[place, : 1 << bit] @ step
    return maps[:, :, 1:].ravel()
