"""What the two engines have in common: their interface, their counters and their random numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from purestream.noise._states import Array, haar_kets
from purestream.sim._model import Model
from purestream.sim._rhythm import first_gaps

# Columns of an engine's counters. The four for each level follow the totals.
COPIES, OUTPUTS, TICKS, LATENCY, SLOT_TICKS, IN_OUTPUT, FAILED, EXPIRED, DROPPED, IN_MEMORY = range(10)
TOTALS = 10
ATTEMPTS, SUCCESSES, DELIVERED, FIDELITY = range(4)
PER_LEVEL = 4

_LATTICE = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])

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
    first_gaps: tuple[int, ...]
    """For each periodic source, the ticks before its first copy."""

    @classmethod
    def draw(
        cls, model: Model, seed: int, replication: int, *, groups: int = 1, pilot: bool = False, jump: bool = False
    ) -> "Randomness":
        heralds, gaps = (
            np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(pilot, replication, stream))))
            for stream in range(2)
        )
        phase = heralds.random()
        target = np.zeros(0) if model.target is None else model.target
        if model.varies_by_target and model.physics.dimension == 2:
            target = _spread_qubit(seed, *divmod(replication, groups), pilot)
        elif model.varies_by_target:
            target = haar_kets(gaps, 1, model.physics.dimension)[0]
        starts = first_gaps(model, gaps) if jump else tuple(source.interval for source in model.sources)
        return cls(target, heralds, gaps, phase, starts)


def _spread_qubit(seed: int, place: int, group: int, pilot: bool) -> Array:
    """A Haar target from a group's own randomly shifted lattice on the sphere.

    Groups stay independent, so their spread is still the error, but each covers the sphere evenly and that
    error is several times smaller than with independent targets.
    """
    shift = np.random.SeedSequence(seed, spawn_key=(pilot, group, 2)).generate_state(2, np.uint64) / 2.0**64
    height, turn = (shift + place * _LATTICE) % 1
    excited = abs(2 * height - 1)  # folded, so that the integrand has no jump where the lattice wraps
    return np.array([np.sqrt(1 - excited), np.sqrt(excited) * np.exp(2j * np.pi * turn)])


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
