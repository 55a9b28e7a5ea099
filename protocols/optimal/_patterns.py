"""A sector's basis states, counted by their number of bad copies. That needs a sum over interlacing patterns.

A level needs the counts, since its inputs differ in fidelity. docs/model.md has the formulas.
"""

from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

from purestream._input._errors import InputError
from purestream.protocols.optimal._partitions import Shape, best_row, irrep_dimension, multiplicity, partitions

MAX_PATTERNS = 600_000


class Counts(NamedTuple):
    states: list[int]
    """By the number of bad copies, how many basis states the sector has."""
    good: list[int]
    """The same, each weighted by the fidelity of the best channel's output, and times `scale`."""
    scale: int


def check_patterns(copies: int, dimension: int) -> None:
    """Count the patterns from their generating function, without listing any."""
    counts = [1] + [0] * copies
    for row in range(1, min(copies, dimension) + 1):
        for _ in range(2 if row < dimension else 1):
            for n in range(row, copies + 1):
                counts[n] += counts[n - row]
    if counts[-1] > MAX_PATTERNS:
        most = max(n for n, count in enumerate(counts) if count <= MAX_PATTERNS)
        raise InputError(
            f"copies = {copies}: in dimension {dimension} the exact solution sums {counts[-1]:.3g} patterns, "
            f"past the limit of {MAX_PATTERNS:,}. Use at most {most} copies."
        )


@lru_cache(maxsize=4)
def counts_by_shape(copies: int, dimension: int) -> dict[Shape, Counts]:
    """These do not depend on the noise."""
    check_patterns(copies, dimension)
    result = {}
    for shape in partitions(copies, dimension):
        scale, patterns = _patterns(shape, min(dimension, len(shape) + 1))
        states, good = [0] * (copies + 1), [0] * (copies + 1)
        repeats = multiplicity(shape)
        for inner, bad, numerator in patterns:
            count = repeats * irrep_dimension(inner, dimension - 1)
            states[bad] += count
            good[bad] += count * numerator
        result[shape] = Counts(states, good, scale)
    return result


@lru_cache(maxsize=1024)
def _patterns(shape: Shape, height: int) -> tuple[int, list[tuple[Shape, int, int]]]:
    """The best row's fidelity on each interlacing pattern: the denominator, and the numerators.

    Factors for rows below the first empty one cancel in pairs, so `height` need not exceed that row.
    """
    padded, i = (*shape, 0), best_row(shape)
    scale = prod(padded[i] - i - 1 - padded[j] + j for j in range(height) if j != i)
    patterns = [
        (
            tuple(length for length in inner if length),
            sum(inner),
            prod(padded[i] - i - length + j for j, length in enumerate(inner)),
        )
        for inner in product(*(range(padded[j + 1], padded[j] + 1) for j in range(height - 1)))
    ]
    return scale, patterns
