"""Where purification leads if the source's noise is biased.

Swap tests and projections commute with every unitary. So from copies of rho = sum_i l_i |e_i><e_i| they make only
mixtures of the |e_i>, and more copies move the weight to the eigenvector e_1 of the largest eigenvalue. The fidelity
with a target psi then tends to

    c = |<psi|e_1>|^2,

or to the mean of that over the eigenspace if l_1 is degenerate. Depolarizing noise has c = 1. A rotation by an angle
t, before or after it, has c = cos^2(t / 2) for a qubit at right angles to the axis.

An optimal map is designed from the noise, and is not held to c: it can undo a known rotation.
"""

from functools import lru_cache
from typing import Literal

import numpy as np

from purestream.noise._action import depolarizing_rate, depolarizing_strength
from purestream.noise._states import Array
from purestream.protocols._flow import Flow, IsotropicFlow, MatrixFlow
from purestream.scenarios._setup import Setup
from purestream.sim._record import Record

_ROUNDING = 1e-9
_ENDLESS = 200
"""Levels of swap tests, after which the targets' shares of the outputs have stopped changing."""


class Ceiling(Record):
    """The fidelity that ever deeper trees of swap tests tend to on a perfect device, where that is below 1."""

    fidelity: float
    """Pooled over targets, as a result's fidelity is."""
    cause: Literal["bias", "degeneracy"]
    """A raw copy's principal eigenvector is not the target, or its largest eigenvalue has several."""
    is_bound: bool
    """Whether no strategy of swap tests and projections can pass it on this device.

    Otherwise one may: by using the better of unlike sources, by passing the targets that fare best more often, by
    stopping before the target has lost its weight, or with the help of a biased memory or processor.
    """
    exact: bool
    """False where targets are sampled, or copies from unlike sources are taken to mix at random."""


def ceiling_of(setup: Setup) -> Ceiling | None:
    """None if purification converges on every target."""
    found = _of_raw_copies(setup.raw_flow(matrices=False))
    if found is None:
        return None
    hardware = setup.hardware
    adds_no_bias = (
        hardware.gates is None
        and depolarizing_strength(hardware.noise, setup.dimension) is not None
        and depolarizing_rate(hardware.decay) is not None
    )
    return Ceiling(
        fidelity=found.fidelity,
        cause=found.cause,
        is_bound=found.is_bound and setup.sources_are_alike and adds_no_bias,
        exact=found.exact and setup.sources_are_alike,
    )


@lru_cache(maxsize=8)
def _of_raw_copies(raw: Flow) -> Ceiling | None:
    if isinstance(raw, IsotropicFlow) and raw.fidelity * raw.dimension < 1 + _ROUNDING:
        return Ceiling(fidelity=raw.fidelity, cause="degeneracy", is_bound=True, exact=True)
    if not isinstance(raw, MatrixFlow):
        return None
    # Each array has a row for each target.
    spectra, vectors = np.linalg.eigh(raw.states)
    overlaps = np.abs(np.einsum("ti,tik->tk", raw.kets.conj(), vectors)) ** 2
    is_principal = spectra > spectra[:, -1:] - _ROUNDING
    limits = np.average(overlaps, axis=1, weights=is_principal)
    spectra = np.where(is_principal, spectra[:, -1:], spectra.clip(0))
    fidelity = float(_shares_of_outputs(spectra, raw.rates) @ limits)
    if fidelity > 1 - _ROUNDING:
        return None

    falls_short = limits < 1 - _ROUNDING
    is_degenerate = (is_principal.sum(axis=1) > 1)[falls_short].all()
    is_best_mixture = (np.where(is_principal, 0, overlaps).max(axis=1) < limits + _ROUNDING).all()
    shares_cannot_matter = np.ptp(spectra, axis=0).max() < _ROUNDING or np.ptp(limits) < _ROUNDING
    return Ceiling(
        fidelity=fidelity,
        cause="degeneracy" if is_degenerate else "bias",
        is_bound=bool(is_best_mixture and shares_cannot_matter),
        exact=not raw.is_sampled,
    )


def _shares_of_outputs(spectra: Array, weights: Array) -> Array:
    """By target. A swap test takes each eigenvalue l to (l + l^2) / 2, and their sum is its chance to pass."""
    shares = weights / weights.sum()
    for _ in range(_ENDLESS):
        unnormalised = (spectra + spectra**2) / 2
        passed = unnormalised.sum(axis=1)
        spectra = unnormalised / passed[:, None]
        shares = shares * passed / (shares @ passed)
    return shares
