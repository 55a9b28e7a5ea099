"""Which target each replication gets.

Replication r is number r // groups of group r % groups. Each group walks a lattice of its own through the unit cube: a
random shift, plus multiples of one irrational step, modulo 1. Every point is uniform, so every target has exactly the
right distribution. Groups have independent shifts, so their spread is still the error. But each covers the cube
evenly, which makes that error smaller than with independent targets.
"""

from functools import lru_cache
from itertools import count, islice
from math import isqrt, sqrt

import numpy as np

from purestream.noise._states import Array
from purestream.noise._targets import TargetSet, equator_kets
from purestream.sim._model import Model

_STREAM = 2
"""The number of the random stream that gives the shifts."""
_GOLDEN_STEP = (5**0.5 - 1) / 2
"""No step spreads points on a line more evenly."""
_EVEN_UP_TO, _LEAST_MISS = 12, 0.2
"""A step is used only if its k-th multiple misses every whole number by _LEAST_MISS / k, for k up to _EVEN_UP_TO.
A group has about that many targets, and a step close to a simple fraction would bunch them."""


def draw_targets(model: Model, seed: int, replications: Array, groups: int, pilot: bool) -> Array:
    """A ket for each of the replications' numbers. They have no entries if every target fares alike."""
    target = model.target
    if not model.varies_by_target:
        ket = target if isinstance(target, np.ndarray) else np.zeros(0)
        return np.broadcast_to(ket, (len(replications), len(ket)))
    places, group = np.divmod(replications, groups)
    axes = 1 if isinstance(target, TargetSet) else 2 * (model.physics.dimension - 1)
    points = (_shifts(seed, groups, pilot, axes)[group] + places[:, None] * _steps(axes)) % 1
    if isinstance(target, TargetSet):
        return _from_set(target, points[:, 0])
    return _haar(*np.hsplit(points, 2))


def _from_set(known: TargetSet, points: Array) -> Array:
    if known.is_equator:
        return equator_kets(points)
    return known.kets[np.searchsorted(known.weights.cumsum()[:-1], points, side="right")]


def _haar(heights: Array, turns: Array) -> Array:
    """Haar kets from d - 1 uniform heights and as many turns.

    The populations are uniform on the simplex. So of what lies in levels k and up, the share that lies above level k
    is the largest of d - 1 - k uniform numbers, which is a root of one. The phases are uniform and independent.
    """
    shares = np.abs(2 * heights - 1)  # folded, so that the integrand has no jump where the lattice wraps
    shares[:, :-1] **= 1 / np.arange(heights.shape[1], 1, -1)
    above = shares.cumprod(axis=1)
    populations = -np.diff(above, axis=1, prepend=1, append=0)
    kets = np.sqrt(np.abs(populations)).astype(complex)
    kets[:, 1:] *= np.exp(2j * np.pi * turns)
    return kets


@lru_cache(maxsize=16)
def _shifts(seed: int, groups: int, pilot: bool, axes: int) -> Array:
    sequences = (np.random.SeedSequence(seed, spawn_key=(pilot, group, _STREAM)) for group in range(groups))
    return np.array([sequence.generate_state(axes, np.uint64) for sequence in sequences]) / 2.0**64


@lru_cache(maxsize=16)
def _steps(axes: int) -> Array:
    """The golden step, and then square roots of other primes than its 5, so that no axis ever follows the others."""
    primes = (n for n in count(2) if n != 5 and all(n % factor for factor in range(2, isqrt(n) + 1)))
    steps = filter(_spreads_evenly, (sqrt(prime) % 1 for prime in primes))
    return np.array([_GOLDEN_STEP, *islice(steps, axes - 1)])


def _spreads_evenly(step: float) -> bool:
    return all(k * abs(k * step - round(k * step)) >= _LEAST_MISS for k in range(1, _EVEN_UP_TO + 1))
