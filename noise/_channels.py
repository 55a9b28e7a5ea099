"""Noise that acts once: on a copy at the source, or on an attempt's output."""

from functools import lru_cache
from math import comb
from typing import Any, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from purestream._input._errors import InputError
from purestream._input._spec import Probability, Spec, fault
from purestream.noise._matrices import MOST_ROUNDING
from purestream.noise._states import (
    PAULIS,
    Array,
    as_state,
    like,
    maximally_mixed,
    on_each_qubit,
    qubit_count,
)

_EXACT = 1e-9
"""Probabilities whose sum is this close to 1 need no repair."""


class Channel(Spec):
    """A completely positive, trace-preserving map on one qudit."""

    def apply(self, state: Any) -> Any:
        """The channel's output for one state.

        Args:
            state: A normalised ket or density matrix, as a list, an array, or QuTiP's or Qiskit's object.

        Returns:
            A density matrix: a Qobj for a Qobj, and otherwise a complex array.

        Example:
            >>> purestream.Pauli(x=0.1).apply([1, 0]).real
            array([[0.9, 0. ],
                   [0. , 0.1]])
        """
        rho = as_state(state)
        self._check(len(rho))
        return like(state, self._act(rho))

    def _act(self, matrix: Array) -> Array:
        """The linear map on any matrices of shape (..., d, d), unchecked."""
        raise NotImplementedError

    def _check(self, dimension: int) -> None:
        """Raise InputError if the channel has no meaning in this dimension."""

    def _repairs(self, key: str) -> list[str]:
        """A note on whatever had to be mended, which begins with the channel's key."""
        return []

    def _depolarizing_strength(self, dimension: int) -> float | None:
        """s if the channel is known to be depolarizing, which lets a state be one float."""
        return None

    def _is_ladder(self, dimension: int) -> bool:
        """Whether it takes the qudit for one oscillator, and not for a register of qubits."""
        return False


def depolarize(matrix: Array, strength: float) -> Array:
    mixed = maximally_mixed(np.einsum("...ii->...", matrix), matrix.shape[-1])
    return (1 - strength) * matrix + strength * mixed


def superoperator(operators: Array) -> Array:
    """S[a, b, i, j], which takes |i><j| to |a><b|, from Kraus operators."""
    return np.einsum("kai,kbj->abij", operators, operators.conj())


def damp(matrix: Array, strength: float) -> Array:
    """Amplitude damping of a truncated oscillator, which for d = 2 is that of a qubit."""
    dimension = matrix.shape[-1]
    result = np.zeros(matrix.shape, dtype=complex)
    kept = np.sqrt(1 - strength) ** np.arange(dimension)
    for lost in range(dimension):
        size = dimension - lost
        amplitude = _root_binomials(dimension, lost) * kept[:size] * strength ** (lost / 2)
        result[..., :size, :size] += np.outer(amplitude, amplitude) * matrix[..., lost:, lost:]
    return result


@lru_cache(maxsize=1024)
def _root_binomials(dimension: int, lost: int) -> Array:
    return np.sqrt([float(comb(level, lost)) for level in range(lost, dimension)])


def is_ladder(ladder: bool | None, dimension: int) -> bool:
    """What the key `ladder` comes to in a dimension. For one qubit there is no difference, and it counts as none."""
    return dimension > 2 and (bool(ladder) or not qubit_count(dimension))


def check_ladder(ladder: bool | None, dimension: int) -> None:
    if ladder is False and not qubit_count(dimension):
        raise InputError(f"ladder = false asks for qubits, and dimension {dimension} is no power of 2. Remove it.")


def check_operator_size(size: int, dimension: int) -> None:
    if size != dimension and not (size == 2 and qubit_count(dimension)):
        raise InputError(
            f"the operators are {size} x {size}, but the dimension is {dimension}. "
            f"Give {dimension} x {dimension} operators, or 2 x 2 ones for each qubit of a register."
        )


class Depolarizing(Channel):
    """rho -> (1 - s) rho + s I/d, on the whole qudit.

    Args:
        strength: s, the probability that the state is replaced by I/d. A pure state keeps fidelity 1 - s + s/d.

    Example:
        >>> purestream.Depolarizing(strength=0.3).apply([1, 0]).real
        array([[0.85, 0.  ],
               [0.  , 0.15]])
    """

    kind: Literal["depolarizing"] = "depolarizing"
    strength: Probability
    """s, the probability that the state is replaced by I/d."""

    def _act(self, matrix: Array) -> Array:
        return depolarize(matrix, self.strength)

    def _depolarizing_strength(self, dimension: int) -> float:
        return self.strength


class AmplitudeDamping(Channel):
    """Decay to |0>: of each qubit where d = 2^k, and of a truncated oscillator otherwise.

    Args:
        strength: g, the probability that an excitation is lost. A qubit's Kraus operators are
            |0><0| + sqrt(1 - g) |1><1| and sqrt(g) |0><1|.
        ladder: If True, d = 2^k is one oscillator too, such as a transmon's four levels. By default it is k qubits.

    Example:
        >>> purestream.AmplitudeDamping(strength=0.3).apply([0, 1]).real
        array([[0.3, 0. ],
               [0. , 0.7]])
    """

    kind: Literal["amplitude_damping"] = "amplitude_damping"
    strength: Probability
    """The probability that an excitation is lost."""
    ladder: StrictBool | None = None
    """If true, d = 2^k is one oscillator too, such as a transmon's four levels. It cannot then run circuits."""

    def _check(self, dimension: int) -> None:
        check_ladder(self.ladder, dimension)

    def _is_ladder(self, dimension: int) -> bool:
        return is_ladder(self.ladder, dimension)

    def _act(self, matrix: Array) -> Array:
        if self._is_ladder(matrix.shape[-1]):
            return damp(matrix, self.strength)
        squares = np.array([[[1, 0], [0, 1 - self.strength]], [[0, self.strength], [0, 0]]])
        return on_each_qubit(superoperator(np.sqrt(squares)), matrix)

    def _depolarizing_strength(self, dimension: int) -> float | None:
        return None if self.strength else 0.0


class Pauli(Channel):
    """X, Y and Z errors on each qubit where d = 2^k, or Weyl errors X^a Z^b in any dimension.

    Args:
        x: The probability of X. Default 0. On a qubit,
            rho -> (1 - x - y - z) rho + x X rho X + y Y rho Y + z Z rho Z.
        y: The probability of Y. Default 0.
        z: The probability of Z. Default 0.
        weyl: In place of x, y and z: a d x d table, summing to 1, whose entry [a][b] is the probability of X^a Z^b.
            X takes |j> to |j + 1 mod d>, and Z multiplies it by exp(2 pi i j / d).

    Example:
        >>> plus = [[0.5, 0.5], [0.5, 0.5]]
        >>> purestream.Pauli(z=0.1).apply(plus).real
        array([[0.5, 0.4],
               [0.4, 0.5]])
    """

    kind: Literal["pauli"] = "pauli"
    x: Probability = 0.0
    """The probability of X."""
    y: Probability = 0.0
    """The probability of Y."""
    z: Probability = 0.0
    """The probability of Z."""
    weyl: tuple[tuple[Probability, ...], ...] | None = None
    """In place of x, y and z: a d x d table, summing to 1, whose entry [a][b] is the probability of X^a Z^b."""

    @model_validator(mode="after")
    def _is_distribution(self) -> Self:
        total = self.x + self.y + self.z
        if total > 1 + 1e-12:
            raise ValueError(f"x + y + z = {total:.6g}, but these are probabilities. Bring the sum to 1 or less.")
        if self.weyl is None:
            return self
        if total:
            raise fault("weyl", "cannot be combined with x, y and z. Give one or the other.")
        if any(len(row) != len(self.weyl) for row in self.weyl):
            raise fault("weyl", "should be a square table: d rows of d probabilities.", self.weyl)
        if abs((total := sum(map(sum, self.weyl))) - 1) > MOST_ROUNDING + _EXACT:
            raise fault("weyl", f"sums to {total:.9g}. Make it 1: entry [0][0] is for no error.", self.weyl)
        return self

    def _rounded_sum(self) -> float | None:
        """That of the Weyl table, if rounding has kept it from 1."""
        total = sum(map(sum, self.weyl)) if self.weyl else 1.0
        return total if abs(total - 1) > _EXACT else None

    def _repairs(self, key: str) -> list[str]:
        total = self._rounded_sum()
        return [f"{key}.weyl sums to {total:.9g}, so it is divided by that."] if total else []

    def _check(self, dimension: int) -> None:
        if self.weyl is not None and len(self.weyl) != dimension:
            raise InputError(f"weyl has {len(self.weyl)} rows, but the dimension is {dimension}. Make them equal.")
        if self.weyl is None and not qubit_count(dimension):
            raise InputError(
                f"x, y and z act on qubits, and dimension {dimension} is no power of 2. "
                f"Give weyl instead: a {dimension} x {dimension} table of the probabilities of X^a Z^b."
            )

    def _act(self, matrix: Array) -> Array:
        if self.weyl is None:
            weights = np.array([max(0.0, 1 - self.x - self.y - self.z), self.x, self.y, self.z])
            return on_each_qubit(superoperator(np.sqrt(weights)[:, None, None] * PAULIS), matrix)
        dimension = len(self.weyl)
        # Z^b multiplies entry (i, j) by a phase that depends on i - j alone; X^a then shifts both indices.
        dephasing = np.fft.ifft(np.array(self.weyl) / (self._rounded_sum() or 1), axis=1) * dimension
        offsets = np.subtract.outer(np.arange(dimension), np.arange(dimension)) % dimension
        return np.asarray(sum(np.roll(matrix * dephasing[a][offsets], a, (-2, -1)) for a in range(dimension)))

    def _depolarizing_strength(self, dimension: int) -> float | None:
        uniform = self.weyl is None and self.x == self.y == self.z
        return 4 * self.x if uniform and (self.x == 0 or (dimension == 2 and self.x <= 0.25)) else None
