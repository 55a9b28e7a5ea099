"""Partitions of n, which label the sectors of n qudits under Schur-Weyl duality."""

from collections.abc import Iterator
from functools import lru_cache
from math import comb, factorial, prod

Shape = tuple[int, ...]
"""Row lengths, longest first, with no zeros."""


def partitions(n: int, rows: int, longest: int | None = None) -> Iterator[Shape]:
    """Every partition of n into at most `rows` rows, starting from (n,)."""
    if n == 0:
        yield ()
    elif rows:
        for first in range(min(n, longest or n), (n - 1) // rows, -1):
            for rest in partitions(n - first, rows - 1, first):
                yield (first, *rest)


def best_row(shape: Shape) -> int:
    """Under depolarizing noise the best channel takes a box from the lowest of the longest rows. Counted from 0."""
    return shape.count(shape[0]) - 1


@lru_cache(maxsize=2**16)
def multiplicity(shape: Shape) -> int:
    """The dimension of the symmetric group's irrep."""
    shifted = [length + len(shape) - 1 - i for i, length in enumerate(shape)]
    gaps = prod(a - b for i, a in enumerate(shifted) for b in shifted[i + 1 :])
    return factorial(sum(shape)) * gaps // prod(map(factorial, shifted))


@lru_cache(maxsize=2**16)
def irrep_dimension(shape: Shape, dimension: int) -> int:
    """The dimension of U(d)'s irrep, by the hook-content formula."""
    if dimension == 1:
        return 1
    contents = prod(comb(dimension - i + length - 1, length) * factorial(length) for i, length in enumerate(shape))
    return multiplicity(shape) * contents // factorial(sum(shape))
