"""Optimal protocols for depolarizing noise, in exact arithmetic and with no solver.

The best protocol measures the Schur-Weyl sector, removes one box from its Young diagram, and accepts
sectors from the best fidelity down. docs/model.md has the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import comb, lcm, prod
from operator import mul

import numpy as np

from purestream._input._errors import InputError
from purestream.protocols._protocol_map import Tables
from purestream.protocols.optimal._partitions import Shape, irrep_dimension, multiplicity, partitions

MAX_PATTERNS = 600_000


@dataclass(frozen=True)
class Sector:
    shape: Shape
    row: int
    """The row that loses a box, from 0."""
    probability: Fraction
    fidelity: Fraction
    states: list[int]
    """By the number of bad copies, how many basis states the sector has."""
    good: list[int]
    """The same, each weighted by its output's fidelity, and times `scale`."""
    scale: int


def check_size(copies: int, dimension: int) -> None:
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


@lru_cache(maxsize=64)
def sectors(copies: int, dimension: int, strength: Fraction) -> list[Sector]:
    """Every sector with its best row, from the highest fidelity down."""
    check_size(copies, dimension)
    small = strength / dimension
    large = 1 - strength + small
    unit = lcm(small.denominator, large.denominator)
    high, low = int(large * unit), int(small * unit)
    weights = [high ** (copies - bad) * low**bad for bad in range(copies + 1)]
    found = []
    for shape, states, rows in _counts(copies, dimension):
        total = sum(map(mul, states, weights))
        values = [Fraction(sum(map(mul, good, weights)), scale) for _, good, scale in rows]
        row, good, scale = rows[values.index(best := max(values))]
        found.append(Sector(shape, row, Fraction(total, unit**copies), best / (total or 1), states, good, scale))
    return sorted(found, key=lambda sector: (float(sector.fidelity), sector.fidelity), reverse=True)


@lru_cache(maxsize=4)
def _counts(copies: int, dimension: int) -> list[tuple[Shape, list[int], list[tuple[int, list[int], int]]]]:
    """What does not depend on the noise: for each sector its `states`, and each row's `good` and `scale`."""
    result = []
    for shape in partitions(copies, dimension):
        scales, patterns = _patterns(shape, min(dimension, len(shape) + 1))
        states, good = [0] * (copies + 1), [[0] * (copies + 1) for _ in scales]
        repeats = multiplicity(shape)
        for inner, bad, numerators in patterns:
            count = repeats * irrep_dimension(inner, dimension - 1)
            states[bad] += count
            for sums, numerator in zip(good, numerators, strict=True):
                sums[bad] += count * numerator
        result.append((shape, states, [(row, sums, scale) for (row, scale), sums in zip(scales, good, strict=True)]))
    return result


@lru_cache(maxsize=1024)
def _patterns(shape: Shape, height: int) -> tuple[list[tuple[int, int]], list[tuple[Shape, int, list[int]]]]:
    """The fidelity of each removable row on each interlacing pattern: the denominators, and the numerators.

    Factors for rows below the first empty one cancel in pairs, so `height` need not exceed that row.
    """
    padded = (*shape, 0)
    rows = [i for i in range(len(shape)) if padded[i] > padded[i + 1]]
    scales = [(i, prod(padded[i] - i - 1 - padded[j] + j for j in range(height) if j != i)) for i in rows]
    patterns = [
        (
            tuple(length for length in inner if length),
            sum(inner),
            [prod(padded[i] - i - length + j for j, length in enumerate(inner)) for i in rows],
        )
        for inner in product(*(range(padded[j + 1], padded[j] + 1) for j in range(height - 1)))
    ]
    return scales, patterns


def shares_for_probability(ranked: Sequence[Sector], probability: Fraction) -> list[Fraction]:
    """How much of each sector to accept. At probability 1 that includes those which these inputs never reach."""
    shares, left = [], probability
    for sector in ranked:
        share = min(Fraction(1), left / sector.probability) if sector.probability else Fraction(probability == 1)
        shares.append(share)
        left -= share * sector.probability
    return shares


def probability_for_fidelity(ranked: Sequence[Sector], fidelity: Fraction) -> Fraction:
    """The most probability whose mean fidelity is at least this."""
    total = surplus = Fraction(0)
    for sector in ranked:
        change = sector.probability * (sector.fidelity - fidelity)
        if surplus + change < 0:
            return total + sector.probability * surplus / -change
        total, surplus = total + sector.probability, surplus + change
    return total


def tables(ranked: Sequence[Sector], shares: Sequence[Fraction], dimension: int) -> Tables:
    n = sum(ranked[0].shape)
    totals = [comb(n, bad) * (dimension - 1) ** bad for bad in range(n + 1)]
    accept, good = np.zeros(n + 1), np.zeros(n + 1)
    for sector, share in zip(ranked, shares, strict=True):
        if share:
            accept += float(share) * np.array([a / b for a, b in zip(sector.states, totals, strict=True)])
            good += float(share) * np.array([a / (b * sector.scale) for a, b in zip(sector.good, totals, strict=True)])
    if all(share == 1 for share in shares):
        accept[:] = 1  # exactly, so that a deterministic protocol never fails
    return Tables(accept[::-1], good[::-1], (1 - accept[::-1]) / dimension)
