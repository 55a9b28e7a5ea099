"""The states that reach a level, over all the targets that the source might be sending."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from purestream.noise._channels import depolarize
from purestream.noise._states import Array, haar_kets, projector, sphere_quadrature
from purestream.noise._targets import TargetSet

_SPHERE_DEGREE = 47
_SAMPLE_SEED = 20240404


@dataclass(frozen=True)
class IsotropicEnsemble:
    """Every Haar target arrives depolarized to the same fidelity."""

    dimension: int
    fidelity: float


@dataclass(frozen=True)
class SampledEnsemble:
    """Target `kets[i]` arrives as `states[i]`, and makes up `weights[i]` of all arrivals."""

    dimension: int
    kets: Array
    states: Array
    weights: Array
    channel: Callable[[Array], Array] | None = None
    """If set, the targets are Haar distributed and arrive through this linear map, so averages can be exact."""


Ensemble = IsotropicEnsemble | SampledEnsemble


def haar_targets(dimension: int) -> tuple[Array, Array]:
    """Kets and weights that stand for the Haar measure: a quadrature for qubits, else a fixed sample."""
    if dimension == 2:
        return sphere_quadrature(_SPHERE_DEGREE)
    count = max(16, min(8192, 2**20 // dimension**2))
    return haar_kets(np.random.default_rng(_SAMPLE_SEED), count, dimension), np.full(count, 1 / count)


def one_meridian() -> TargetSet:
    """What stands for Haar qubits if the target's azimuth makes no difference: one from each of their circles."""
    kets, weights = haar_targets(2)
    return TargetSet(kets[:: _SPHERE_DEGREE + 1], weights[:: _SPHERE_DEGREE + 1] * (_SPHERE_DEGREE + 1))


def as_sampled(ensemble: IsotropicEnsemble, known: TargetSet | None = None) -> SampledEnsemble:
    """The same noise on a known set of targets, or on those that stand for the Haar measure."""
    kets, weights = (known.kets, known.weights) if known else haar_targets(ensemble.dimension)
    strength = (1 - ensemble.fidelity) / (1 - 1 / ensemble.dimension)
    return SampledEnsemble(ensemble.dimension, kets, depolarize(projector(kets), strength), weights)
