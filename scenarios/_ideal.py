"""What a strategy would deliver from an ideal memory."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from purestream.noise._modes import NoFormula
from purestream.protocols._flow import Flow, IsotropicFlow
from purestream.protocols._level import Level
from purestream.protocols.optimal._block_map import BlockMap
from purestream.scenarios._setup import Setup
from purestream.sim._record import Record


class HaarAverage(Record):
    """What the same levels give over Haar targets, from an ideal memory."""

    raw_fidelity: float
    fidelity: float
    copies_per_output: float | None


class Ideal(Record):
    """A strategy's figures if its memory never decayed, filled or expired. Gate noise and misreads stay.

    No formula gives a policy's, so it has only the raw fidelity. Nor does one give a wide register's, with those flaws.
    """

    raw_fidelity: float
    fidelity: float | None
    copies_per_output: float | None
    """None if it is too large for a float."""
    fidelity_by_level: list[float]
    fidelity_without_misreads: float | None
    fidelity_without_errors: float | None
    """With neither misreads nor gate noise."""
    exact: bool
    """False where targets are sampled, or copies from unlike sources are taken to mix at random."""
    designed_for: HaarAverage | None = None
    """Set if the target is fixed, but an optimal map was designed for Haar targets that do not all fare alike."""


def ideal_of(setup: Setup, levels: Sequence[Level]) -> Ideal:
    dimension, sources = setup.dimension, setup.sources
    raw = setup.raw_flow(matrices=not all(level.is_isotropic(dimension) for level in levels))
    flows = _flows(raw, levels)
    final = flows[-1] if flows else None

    def fidelity_of(variant: Sequence[Level]) -> float | None:
        varied = flows if list(variant) == list(levels) else _flows(raw, variant)
        return varied[-1].fidelity if varied else None

    independent = all(s.arrivals == "poisson" and s.when_full == "drop" for s in sources)
    return Ideal(
        raw_fidelity=raw.fidelity,
        fidelity=final.fidelity if final else None,
        copies_per_output=_finite_copies(final) if final else None,
        fidelity_by_level=[flow.fidelity for flow in flows],
        fidelity_without_misreads=fidelity_of([level.without_misreads() for level in levels]),
        fidelity_without_errors=fidelity_of([level.flawless() for level in levels]),
        exact=(setup.sources_are_alike or independent) and final is not None and not final.is_sampled,
        designed_for=_designed_for(setup, levels) if final else None,
    )


def _flows(raw: Flow, levels: Sequence[Level]) -> list[Flow]:
    """What each level hands on. Empty if one of them has no formula."""
    try:
        return list(accumulate(levels, lambda flow, level: flow.through(level), initial=raw))[1:]
    except NoFormula:
        return []


def ideal_of_policy(setup: Setup) -> Ideal:
    return Ideal(
        raw_fidelity=setup.raw_flow(matrices=False).fidelity,
        fidelity=None,
        copies_per_output=None,
        fidelity_by_level=[],
        fidelity_without_misreads=None,
        fidelity_without_errors=None,
        exact=False,
    )


def _designed_for(setup: Setup, levels: Sequence[Level]) -> HaarAverage | None:
    is_fixed = isinstance(setup.target, tuple)
    if not is_fixed or not any(isinstance(level.protocol, BlockMap) for level in levels):
        return None
    raw = setup.flow_for_design
    flows = _flows(raw, [level.for_formulas() for level in levels])
    final = flows[-1] if flows else None
    if final is None or isinstance(final, IsotropicFlow):
        return None
    return HaarAverage(raw_fidelity=raw.fidelity, fidelity=final.fidelity, copies_per_output=_finite_copies(final))


def _finite_copies(flow: Flow) -> float | None:
    return flow.copies if flow.copies < np.inf else None
