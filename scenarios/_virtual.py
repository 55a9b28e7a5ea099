"""A virtual strategy's levels, and its figures from an ideal memory. `protocols/_virtual.py` has the physics."""

from collections.abc import Sequence
from itertools import accumulate

from purestream._input._errors import InputError
from purestream.noise._modes import NoFormula
from purestream.noise._states import MAX_MATRIX_DIMENSION
from purestream.protocols._flow import Flow, as_matrices
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.protocols._virtual import Virtual
from purestream.scenarios._ideal import Ideal
from purestream.scenarios._setup import Setup


def with_signs(setup: Setup, specs: Sequence[LevelSpec]) -> list[LevelSpec]:
    """A sign needs the rejected branch of the swap test, which only the compact circuit keeps."""
    if setup.dimension > MAX_MATRIX_DIMENSION:
        raise InputError(
            f"virtual = true needs density matrices, which are limited to dimension {MAX_MATRIX_DIMENSION}. "
            "Lower state.dimension."
        )
    compact = {"circuit": "compact"}
    return [spec.model_copy(update=compact) if spec.is_circuit(setup.hardware) else spec for spec in specs]


def ideal_of_virtual(setup: Setup, levels: Sequence[Level]) -> Ideal:
    """Its fidelities are those of the virtual states."""
    is_covariant = all(level.is_isotropic(setup.dimension) for level in levels)
    raw = as_matrices(setup.raw_flow(matrices=True), is_covariant=is_covariant)

    def flows(variant: Sequence[Level]) -> list[Flow]:
        try:
            stages = accumulate(variant, Virtual.through, initial=Virtual.of_raw_copies(raw))
            return [stage.signed for stage in stages][1:]
        except NoFormula:
            return []

    def fidelities(variant: Sequence[Level]) -> list[float]:
        return [float(flow.shares @ flow.fidelities) for flow in flows(variant)]

    def last(values: list[float]) -> float | None:
        return values[-1] if values else None

    by_level = fidelities(levels)
    return Ideal(
        raw_fidelity=raw.fidelity,
        fidelity=last(by_level),
        copies_per_output=float(2 ** len(levels)),
        fidelity_by_level=by_level,
        fidelity_without_misreads=last(fidelities([level.without_misreads() for level in levels])),
        fidelity_without_errors=last(fidelities([level.flawless() for level in levels])),
        exact=setup.sources_are_alike and not raw.is_sampled,
    )
