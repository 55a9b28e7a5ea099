"""Every estimate is a ratio of totals, with a standard error from the spread between groups."""

import math
from collections.abc import Sequence

import numpy as np

from purestream.noise._states import Array


def ratio(numerators: Array, denominators: Array) -> tuple[float, Array]:
    """A ratio of sums over independent groups, and each group's share of its error.

    The shares' root sum of squares is the standard error, by the delta method.
    """
    total, groups = denominators.sum(), len(denominators)
    if not total:
        return math.nan, np.full(groups, math.nan)
    mean = float(numerators.sum() / total)
    if np.count_nonzero(denominators) < 2:
        return mean, np.full(groups, math.nan)
    return mean, (numerators - mean * denominators) / total * math.sqrt(groups / (groups - 1))


def ratio_of(groups: Sequence[object], numerator: str, denominator: str) -> tuple[float, Array]:
    """`ratio` for two counts that each group has, by name."""
    numerators = np.array([getattr(group, numerator) for group in groups], dtype=float)
    denominators = np.array([getattr(group, denominator) for group in groups], dtype=float)
    return ratio(numerators, denominators)
