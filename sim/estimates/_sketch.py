"""Distributions, kept in a size that does not depend on how many values went in."""

import math
from dataclasses import dataclass, field

import numpy as np

from purestream.noise._states import Array

_DROPPED_BITS = 52 - 11
"""Of a float's 52 binary places, 11 are kept."""


_SMALLEST = 2.0**-53


@dataclass
class Sketch:
    """A histogram of non-negative numbers in bins of under 0.05% of their value: a float's leading bits."""

    bins: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    counts: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    least: float = math.inf
    most: float = -math.inf

    def add(self, values: Array) -> None:
        values = np.maximum(values, 0.0)
        bins, counts = _counted(np.maximum(values, _SMALLEST).view(np.int64) >> _DROPPED_BITS)
        self.merge(Sketch(bins, counts, float(values.min()), float(values.max())))

    def merge(self, other: "Sketch") -> None:
        self.least, self.most = min(self.least, other.least), max(self.most, other.most)
        if not len(self.bins):
            self.bins, self.counts = other.bins, other.counts
        elif len(other.bins):
            self.bins, self.counts = _counted(
                np.concatenate([self.bins, other.bins]), np.concatenate([self.counts, other.counts])
            )

    def count_up_to(self, limits: Array) -> Array:
        """How many values are in each limit's bin or below."""
        places = np.searchsorted(self.bins, limits.view(np.int64) >> _DROPPED_BITS, side="right")
        return np.concatenate([[0], np.cumsum(self.counts)])[places]

    def values(self) -> Array:
        """The middle of each occupied bin."""
        middles = ((self.bins << _DROPPED_BITS) + (1 << (_DROPPED_BITS - 1))).view(np.float64)
        return np.clip(middles, self.least, self.most)


def _counted(bins: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The distinct bins and their totals, without the cost of sorting."""
    lowest = bins.min()
    totals = np.bincount(bins - lowest, weights)
    occupied = np.flatnonzero(totals > 0)
    return occupied + lowest, totals[occupied].astype(np.int64)
