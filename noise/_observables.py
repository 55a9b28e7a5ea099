"""Observables, as sums of terms that are each read in shots of their own.

With shots shared in proportion to each term's spread, n outputs give the sum a variance of (sum of spreads)^2 / n.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from purestream.noise._states import Array, dagger


class Reading(ABC):
    @abstractmethod
    def means(self, matrix: Array) -> Array:
        """tr(O rho) for each term O, with its weight. It is linear in rho."""

    @abstractmethod
    def mean_squares(self, state: Array) -> Array:
        """tr(O^2 rho)."""

    def value(self, matrix: Array) -> float:
        return float(self.means(matrix).sum())

    def variance(self, state: Array, about: Array | None = None) -> float:
        """For one output. Readings of `state` are taken about each term's mean in `about`, by default their own."""
        means = self.means(state)
        centres = means if about is None else self.means(about)
        squares = self.mean_squares(state) - 2 * centres * means + centres**2
        return float(np.sqrt(squares.clip(min=0)).sum() ** 2)


class PauliReading(Reading):
    """A string is i^(its Ys) X^x Z^z, where the bits of x and z say which qubits have each. No matrix is written."""

    def __init__(self, terms: Mapping[str, float]) -> None:
        def bits(label: str, letters: str) -> int:
            return int("".join(str(int(letter in letters)) for letter in label), 2)

        self._weights = np.array(list(terms.values()))
        self._flips = np.array([bits(label, "XY") for label in terms])[:, None]
        self._signed = np.array([bits(label, "ZY") for label in terms])[:, None]
        self._phases = np.array([1j ** (label.count("Y") % 4) for label in terms])

    def means(self, matrix: Array) -> Array:
        rows = np.arange(len(matrix))
        signs = (-1.0) ** np.bitwise_count(rows & self._signed)
        return self._weights * (self._phases * (signs * matrix[rows, rows ^ self._flips]).sum(axis=1)).real

    def mean_squares(self, state: Array) -> Array:
        return self._weights**2


class MatrixReading(Reading):
    """One term, whose readings are the matrix's eigenvalues."""

    def __init__(self, matrix: Array) -> None:
        hermitian = (matrix + dagger(matrix)) / 2
        self._offset = float(np.trace(hermitian).real) / len(matrix)
        self._matrix = hermitian - self._offset * np.eye(len(matrix))
        """Without its mean eigenvalue, which would cost a variance its digits."""

    def means(self, matrix: Array) -> Array:
        return np.array([np.vdot(self._matrix, matrix).real])

    def mean_squares(self, state: Array) -> Array:
        return np.array([np.vdot(self._matrix @ self._matrix, state).real])

    def value(self, matrix: Array) -> float:
        return super().value(matrix) + self._offset * float(np.trace(matrix).real)
