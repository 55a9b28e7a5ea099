"""The forms in which the compiled engine can apply a protocol to density matrices. Each gives the accepted branch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from purestream.noise._states import Array

PRODUCT, ADD, TRACE = range(3)


@dataclass(frozen=True)
class SwapKernel:
    """(A + B + V (AB + BA)) / 4. It rejects the mean input minus that."""

    visibility: float = 1.0

    def work(self, dimension: int) -> int:
        return dimension**3


@dataclass(frozen=True)
class SubspaceKernel:
    """The symmetric projection, one input at a time within the symmetric subspace. It rejects the mean minus that."""

    copies: int

    def work(self, dimension: int) -> int:
        return sum((math.comb(k + dimension - 1, k) * dimension) ** 2 for k in range(1, self.copies))


@dataclass(frozen=True, eq=False)
class TableKernel:
    """Any map that is linear in each input. It rejects a maximally mixed state."""

    build: Callable[[], Array]
    """Gives a table with an axis for each input and then the output, each over the d^2 entries of a matrix."""
    copies: int

    def work(self, dimension: int) -> int:
        return dimension ** (2 * self.copies + 2) // 4


class Step(NamedTuple):
    """One of these, for matrices M and numbers S:

    PRODUCT:  M[into] += M[first] M[second]
    ADD:      M[into] += factor S[second] M[first]
    TRACE:    S[into] += factor S[second] tr M[first]
    """

    kind: int
    into: int
    first: int
    second: int
    factor: float = 1.0


@dataclass(eq=False)
class Polynomial:
    """A protocol made of permutations: a sum of products of its inputs, times traces of such products.

    The first matrices are the inputs, and the first number is 1. All others start at 0. It gives the Hermitian part of
    the matrix `accepted`, and rejects the mean input minus that.
    """

    copies: int
    steps: list[Step] = field(default_factory=list)
    matrices: int = 0
    numbers: int = 1
    accepted: int = 0

    def __post_init__(self) -> None:
        self.matrices = self.copies

    def new_matrix(self) -> int:
        self.matrices += 1
        return self.matrices - 1

    def new_number(self) -> int:
        self.numbers += 1
        return self.numbers - 1

    def work(self, dimension: int) -> int:
        return sum(dimension**3 if step.kind == PRODUCT else dimension**2 for step in self.steps)


Kernel = SwapKernel | SubspaceKernel | TableKernel | Polynomial
