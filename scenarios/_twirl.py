"""A device as its controller models it: every noise replaced by the depolarizing one of the same mean fidelity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from purestream.noise._action import depolarizing_rate
from purestream.noise._channels import Depolarizing
from purestream.noise._states import Array, overlap, trace
from purestream.protocols._ensemble import IsotropicEnsemble, as_sampled
from purestream.protocols._flow import isotropic_flow, source_flow
from purestream.protocols._level import Level
from purestream.scenarios._setup import Setup

_TYPICAL_WAIT = 4
"""In mean intervals. A decay that is not exponential is matched at this age."""
_NOTHING_KEPT = 1e-12


@dataclass(frozen=True)
class Twirl:
    mixed: float
    """1/d."""
    fresh: tuple[float, ...]
    """The fidelity of each source's copies."""
    rate: float
    """Of decay, per second."""
    tables: tuple[Array, ...]
    """Each protocol's `isotropic_table`, with the decay during the attempt."""
    interval: float
    """The mean seconds between copies."""


def twirled(setup: Setup, levels: Sequence[Level], durations: Sequence[float]) -> Twirl:
    dimension, rate = setup.dimension, _decay_rate(setup)
    tables = []
    for level, duration in zip(levels, durations, strict=True):
        passed, good = _table(level, dimension).T
        # A circuit has the decay during its gates built in.
        kept = math.exp(-rate * duration) if level.protocol.duration is None else 1.0
        tables.append(np.column_stack([passed, kept * good + (1 - kept) * passed / dimension]))
    fresh = tuple(source_flow(dimension, [(1.0, noise)]).fidelity for noise in setup.noises_on_any_target)
    return Twirl(1 / dimension, fresh, rate, tuple(tables), float(setup.copy_interval))


def _decay_rate(setup: Setup) -> float:
    decay, dimension = setup.memory.decoherence, setup.dimension
    rate = depolarizing_rate(decay)
    if decay is None or rate is not None:
        return rate or 0.0
    wait = _TYPICAL_WAIT * float(setup.copy_interval)
    kept = 1 - _strength(isotropic_flow(dimension, 1.0).aged(decay, wait).fidelity, dimension)
    return -math.log(max(_NOTHING_KEPT, kept)) / wait


def _strength(fidelity: float, dimension: int) -> float:
    return min(1.0, max(0.0, (1 - fidelity) / (1 - 1 / dimension)))


def _table(level: Level, dimension: int) -> Array:
    if level.is_isotropic(dimension):
        return level.isotropic_table(dimension)
    if level.protocol.covariant and level.noise:
        strength = _strength(source_flow(dimension, [(1.0, level.noise)]).fidelity, dimension)
        return replace(level, noise=Depolarizing(strength=strength)).isotropic_table(dimension)
    if level.protocol.is_ordered:
        return _by_pattern(level, dimension)
    # On equal inputs, each column is a polynomial in their fidelity, and the table has its Bernstein coefficients.
    n = level.inputs
    fidelities = (1 - np.cos(np.linspace(0, np.pi, n + 1))) / 2
    values = []
    for fidelity in fidelities:
        sample = as_sampled(IsotropicEnsemble(dimension, float(fidelity)))
        passed = level.passed_identical(sample.states)
        values.append([sample.weights @ trace(passed), sample.weights @ overlap(passed, sample.kets)])
    bernstein = [[math.comb(n, k) * f**k * (1 - f) ** (n - k) for k in range(n + 1)] for f in fidelities]
    return np.linalg.solve(bernstein, values)


def _by_pattern(level: Level, dimension: int) -> Array:
    bad, good = (as_sampled(IsotropicEnsemble(dimension, fidelity)) for fidelity in (0.0, 1.0))
    outputs = map(level.passed, product([bad.states, good.states], repeat=level.inputs))
    return np.array([[good.weights @ trace(passed), good.weights @ overlap(passed, good.kets)] for passed in outputs])
