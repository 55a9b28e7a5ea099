"""A replication's random numbers and its target, which both engines share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from purestream.noise._states import Array, haar_kets
from purestream.sim._model import Model
from purestream.sim._rhythm import first_gaps

_BLOCK = 256

_LATTICE = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])
"""Irrational steps in height and azimuth, whose multiples cover the sphere evenly."""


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


def one_at_a_time(draw: Callable[[int], Array]) -> Iterator[float]:
    """A generator's numbers, drawn in blocks for speed."""
    return chain.from_iterable(draw(_BLOCK).tolist() for _ in count())
