"""What the two engines have in common: their interface, their counters and their random numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from purestream.noise._states import Array, haar_kets
from purestream.sim._model import Model

# Columns of an engine's counters. The four for each level follow the totals.
COPIES, OUTPUTS, TICKS, LATENCY, SLOT_TICKS, IN_OUTPUT, FAILED, EXPIRED, DROPPED, IN_MEMORY = range(10)
TOTALS = 10
ATTEMPTS, SUCCESSES, DELIVERED, FIDELITY = range(4)
PER_LEVEL = 4

Sink = Callable[[Array, Array], None]
"""Takes the fidelities and latencies, in ticks, of the latest outputs. Called often, even with none."""


def column(level: int, counter: int) -> int:
    return TOTALS + PER_LEVEL * level + counter


@dataclass(frozen=True)
class Randomness:
    """One replication's target and streams, a function of the seed and the replication's number alone."""

    target: Array
    heralds: np.random.Generator
    gaps: np.random.Generator
    phase: float
    """Uniform in [0, 1): staggers the end of the warm-up."""

    @classmethod
    def draw(cls, model: Model, seed: int, replication: int, *, pilot: bool = False) -> "Randomness":
        heralds, gaps = (
            np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(pilot, replication, stream))))
            for stream in range(2)
        )
        phase = heralds.random()
        if model.varies_by_target:
            return cls(haar_kets(gaps, 1, model.physics.dimension)[0], heralds, gaps, phase)
        return cls(np.zeros(0) if model.target is None else model.target, heralds, gaps, phase)


class Engine(Protocol):
    """One replication, starting from an empty memory."""

    @property
    def copies(self) -> int: ...

    @property
    def outputs(self) -> int: ...

    @property
    def peak(self) -> int: ...

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        """Run to the end of the first event that brings either count to its limit."""

    def reset_counters(self) -> None:
        """Count from now. Copies already in memory belong to no later tally of fates."""

    def counters(self) -> Array: ...
