"""Which target each replication gets."""

import numpy as np

from purestream.noise._states import Array, haar_kets
from purestream.sim._model import Model

_LATTICE = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1])
"""Irrational steps in height and azimuth, whose multiples cover the sphere evenly."""


def draw_target(model: Model, seed: int, replication: int, groups: int, pilot: bool, rng: np.random.Generator) -> Array:
    """Empty if every target fares alike."""
    if not model.varies_by_target:
        return np.zeros(0) if model.target is None else model.target
    if model.physics.dimension == 2:
        return _spread_qubit(seed, *divmod(replication, groups), pilot)
    return haar_kets(rng, 1, model.physics.dimension)[0]


def _spread_qubit(seed: int, place: int, group: int, pilot: bool) -> Array:
    """A Haar target from a group's own randomly shifted lattice on the sphere.

    Groups stay independent, so their spread is still the error, but each covers the sphere evenly and that
    error is several times smaller than with independent targets.
    """
    shift = np.random.SeedSequence(seed, spawn_key=(pilot, group, 2)).generate_state(2, np.uint64) / 2.0**64
    height, turn = (shift + place * _LATTICE) % 1
    excited = abs(2 * height - 1)  # folded, so that the integrand has no jump where the lattice wraps
    return np.array([np.sqrt(1 - excited), np.sqrt(excited) * np.exp(2j * np.pi * turn)])
