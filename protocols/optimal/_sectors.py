"""Optimal protocols for depolarizing noise, in exact arithmetic and with no solver.

The best protocol measures the Schur-Weyl sector, removes one box from its Young diagram, and accepts
sectors from the best fidelity down. docs/model.md has the formulas.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import comb, factorial, lcm, prod
from operator import mul

import numpy as np

from purestream._input._errors import InputError
from purestream.protocols._protocol_map import Tables
from purestream.protocols.optimal._partitions import Shape, best_row, irrep_dimension, multiplicity, partitions
from purestream.protocols.optimal._patterns import check_patterns, counts_by_shape

MAX_TERMS = 10
"""The largest d for the d-term formula. Past it, that allows hardly more copies than the patterns do."""

MAX_BOXES = 1_500_000
"""In all the diagrams together, for that formula. Each sector's fractions have digits in proportion to its boxes."""


@dataclass(frozen=True)
class Sector:
    shape: Shape
    probability: Fraction
    fidelity: Fraction


def _has_few_terms(dimension: int, strength: Fraction) -> bool:
    """The d-term formula divides by both the small eigenvalue and its distance from the large one."""
    return dimension <= MAX_TERMS and 0 < strength < 1


def check_size(copies: int, dimension: int, strength: Fraction) -> None:
    if not _has_few_terms(dimension, strength):
        check_patterns(copies, dimension)
        return
    shapes = [1] + [0] * copies
    for row in range(1, dimension + 1):
        for n in range(row, copies + 1):
            shapes[n] += shapes[n - row]
    if copies * shapes[-1] > MAX_BOXES:
        most = max(n for n, count in enumerate(shapes) if n * count <= MAX_BOXES)
        raise InputError(
            f"copies = {copies}: in dimension {dimension} the exact solution has {shapes[-1]:,} sectors, "
            f"which is too many. Use at most {most} copies."
        )


@lru_cache(maxsize=64)
def sectors(copies: int, dimension: int, strength: Fraction) -> list[Sector]:
    """Every sector, from the highest fidelity down."""
    check_size(copies, dimension, strength)
    small = strength / dimension
    large = 1 - strength + small
    unit = lcm(small.denominator, large.denominator)
    find = _by_terms if _has_few_terms(dimension, strength) else _by_patterns
    total = unit**copies
    found = [
        Sector(shape, Fraction(weight, total), fidelity)
        for shape, weight, fidelity in find(copies, dimension, int(large * unit), int(small * unit))
    ]
    return sorted(found, key=lambda sector: (float(sector.fidelity), sector.fidelity), reverse=True)


def _by_patterns(copies: int, dimension: int, high: int, low: int) -> Iterator[tuple[Shape, int, Fraction]]:
    """Each sector's weight and fidelity, for eigenvalues in the ratio of high to low."""
    weights = [high ** (copies - bad) * low**bad for bad in range(copies + 1)]
    for shape, counts in counts_by_shape(copies, dimension).items():
        weight = sum(map(mul, counts.states, weights))
        yield shape, weight, Fraction(sum(map(mul, counts.good, weights)), counts.scale * (weight or 1))


def _by_terms(copies: int, dimension: int, high: int, low: int) -> Iterator[tuple[Shape, int, Fraction]]:
    """The same from Weyl's formula, as D(L) of docs/bound.md."""
    top = copies + dimension - 1
    powers = [high**k * low ** (top - k) for k in range(top + 1)]
    spacing = (high - low) ** (dimension - 1)

    def divided_difference(shifted: list[int]) -> tuple[int, int]:
        """As a numerator and a small denominator, which spares reducing long fractions."""
        gaps = [prod(a - b for b in shifted if b != a) for a in shifted]
        common = lcm(*gaps)
        return sum(powers[a] * (common // gap) for a, gap in zip(shifted, gaps, strict=True)), common

    for shape in partitions(copies, dimension):
        padded = shape + (0,) * (dimension - len(shape))
        shifted = [length + dimension - 1 - row for row, length in enumerate(padded)]
        whole, whole_under = divided_difference(shifted)
        shifted[best_row(shape)] -= 1
        less, less_under = divided_difference(shifted)
        states = multiplicity(shape) * irrep_dimension(shape, dimension)
        weight = states * factorial(dimension - 1) * whole // (whole_under * spacing)
        fidelity = Fraction((whole * less_under - less * whole_under) * high, whole * less_under * (high - low))
        yield shape, weight, fidelity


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
            counts = counts_by_shape(n, dimension)[sector.shape]
            accept += float(share) * np.array([a / b for a, b in zip(counts.states, totals, strict=True)])
            good += float(share) * np.array([a / (b * counts.scale) for a, b in zip(counts.good, totals, strict=True)])
    if all(share == 1 for share in shares):
        accept[:] = 1  # exactly, so that a deterministic protocol never fails
    return Tables(accept[::-1], good[::-1], (1 - accept[::-1]) / dimension)
