"""Additive records of replications, of a size that does not depend on how long they ran."""

import math
from dataclasses import dataclass, field

import numpy as np

from purestream.noise._states import Array

KEPT_TARGETS = 512

_DROPPED_BITS = 52 - 11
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


@dataclass(frozen=True)
class TargetRecord:
    """What one Haar target received."""

    replication: int
    ket: Array
    copies: int
    outputs: int
    fidelity: float | None
    """None if it had no output even when run on."""


@dataclass
class Tally:
    """The sum of some replications."""

    counters: Array
    """An engine's counters over the measured stretch."""
    before: Array
    """The same over the second half of the warm-up, which shows whether the device had settled."""
    replications: int = 0
    peak: int = 0
    infidelities: Sketch = field(default_factory=Sketch)
    latencies: Sketch = field(default_factory=Sketch)
    targets: list[TargetRecord] = field(default_factory=list)
    """Of the first KEPT_TARGETS replications."""
    worst: TargetRecord | None = None
    served: int = 0
    """Targets with an output from their share of copies."""
    measured: int = 0
    """Targets with a fidelity."""
    target_fidelity: float = 0.0
    """The sum of their mean fidelities."""

    def add_target(self, record: TargetRecord) -> None:
        if record.replication < KEPT_TARGETS:
            self.targets.append(record)
        self.served += record.outputs > 0
        if record.fidelity is not None:
            self.measured += 1
            self.target_fidelity += record.fidelity
            self._consider(record)

    def merge(self, other: "Tally") -> None:
        self.counters, self.before = self.counters + other.counters, self.before + other.before
        self.replications += other.replications
        self.peak = max(self.peak, other.peak)
        self.take_sketches(other)
        self.targets += other.targets
        self.served += other.served
        self.measured += other.measured
        self.target_fidelity += other.target_fidelity
        if other.worst:
            self._consider(other.worst)

    def take_sketches(self, other: "Tally") -> None:
        """Move them here. They need no error bars, so one pair can serve all the groups."""
        self.infidelities.merge(other.infidelities)
        self.latencies.merge(other.latencies)
        other.infidelities, other.latencies = Sketch(), Sketch()

    def _consider(self, record: TargetRecord) -> None:
        if self.worst is None or (record.fidelity or 0) < (self.worst.fidelity or 0):
            self.worst = record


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
