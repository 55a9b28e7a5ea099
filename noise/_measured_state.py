"""A source that is known only by the state that tomography found it to emit.

Such a matrix is often not quite a state. Within the tolerances below it is replaced by the nearest one, in the
Frobenius norm: it is made Hermitian and scaled to trace 1, and its eigenvalues are then all lowered alike, stopping at
zero, until they sum to 1. The matrix is kept as it was given, so that the repair can always be reported.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_serializer, model_validator

from purestream._input._errors import InputError, brief
from purestream.noise._channels import Channel, Depolarizing
from purestream.noise._matrices import (
    HERMITIAN_TOLERANCE,
    MAX_MATRIX_DIMENSION,
    STATE_KEYS,
    Matrix,
    asymmetry,
    may_be_populations,
    read_state,
    written,
)
from purestream.noise._states import Array, dagger, overlap, projector, trace

TRACE_TOLERANCE = 0.05
NEGATIVITY_TOLERANCE = 0.05
"""For the sum of the negative eigenvalues. This is the size of the shot noise from some hundreds of counts."""
_UNREMARKABLE = 1e-9


class KnownByItsState(Channel):
    """The channel that puts one state in place of its input. It is the source's noise on its one target only."""

    def _state(self) -> Array:
        raise NotImplementedError

    def _act(self, matrix: Array) -> Array:
        return np.multiply.outer(np.einsum("...ii->...", matrix), self._state())

    def stand_in(self, target: Array) -> Depolarizing:
        """Depolarizing noise that gives the target the same fidelity, or the lowest that it can."""
        infidelity = 1 - float(overlap(self._state(), target))
        strength = infidelity / (1 - 1 / len(target))
        return Depolarizing(strength=min(1.0, max(0.0, strength)))


class MeasuredState(KnownByItsState):
    """The state that tomography found."""

    matrix: Matrix

    _other_keys: ClassVar[tuple[str, ...]] = STATE_KEYS
    _bare_populations: list[float] | None = PrivateAttr(None)
    """A list that was taken for populations without being called so. It is stored as given, to be noted again."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_any_form(cls, data: Any, read: Any, info: ValidationInfo) -> Any:
        if isinstance(data, MeasuredState):
            return data
        given, meaning = read_state(data, info.context)
        if given.ndim == 2:
            return read({"matrix": given})
        if not 2 <= len(given) <= MAX_MATRIX_DIMENSION:
            raise ValueError(f"has dimension {len(given)}. Use one from 2 to {MAX_MATRIX_DIMENSION}.")
        if meaning == "populations":
            return read({"matrix": np.diag(given)})
        if meaning is None and may_be_populations(given):
            state = read({"matrix": np.diag(given)})
            state._bare_populations = given.real.tolist()
            return state
        squared_norm = np.vdot(given, given).real
        if meaning == "ket" and isinstance(data, Mapping):
            return read({"matrix": projector(given) / squared_norm})
        if abs(squared_norm - 1) > TRACE_TOLERANCE + _UNREMARKABLE:
            raise ValueError(
                f"has trace {squared_norm:.6g} as a ket, and is no list of populations that sum to 1. Normalise it, "
                "or give { ket = [...] } to have that done."
            )
        return read({"matrix": projector(given)})

    @model_validator(mode="after")
    def _is_nearly_a_state(self) -> Self:
        given = np.array(self.matrix)
        if asymmetry(given) > HERMITIAN_TOLERANCE:
            raise ValueError(
                f"is not Hermitian: it differs from its adjoint by {asymmetry(given):.3g}, past the tolerance of "
                f"{HERMITIAN_TOLERANCE}. Check the entries, and the signs of their imaginary parts."
            )
        if abs(trace(given) - 1) > TRACE_TOLERANCE + _UNREMARKABLE:
            raise ValueError(f"has trace {trace(given):.6g}, further than {TRACE_TOLERANCE} from 1. Normalise it.")
        if _negativity(given) > NEGATIVITY_TOLERANCE + _UNREMARKABLE:
            raise ValueError(
                f"has negative eigenvalues that sum to {-_negativity(given):.3g}, past the tolerance of "
                f"{NEGATIVITY_TOLERANCE}. Fit a physical state to the counts, as maximum likelihood does."
            )
        return self

    @model_serializer
    def _as_rows(self) -> Any:
        return self._bare_populations or written(self.matrix)

    def _check(self, dimension: int) -> None:
        if len(self.matrix) != dimension:
            size = len(self.matrix)
            raise InputError(f"is {size} x {size}, but the dimension is {dimension}. Make them equal.")

    def _state(self) -> Array:
        return _nearest_state(self)

    def remarks(self, target: Array) -> list[str]:
        """Which reading was taken of a list that has two, and what had to be mended. Each follows the state's key."""
        return [remark for remark in (self._reading(), self._repair(target)) if remark]

    def _reading(self) -> str | None:
        if not self._bare_populations:
            return None
        entries = brief(self._bare_populations)
        return (
            f"was read as populations, the diagonal of a density matrix, since {entries} sums to 1. "
            f"For amplitudes, write {{ ket = {entries} }}."
        )

    def _repair(self, target: Array) -> str | None:
        given, state = np.array(self.matrix), _nearest_state(self)
        flaws = []
        if asymmetry(given) > _UNREMARKABLE:
            flaws.append("is not quite Hermitian")
        if abs(trace(given) - 1) > _UNREMARKABLE:
            flaws.append(f"has trace {trace(given):.10g}")
        if _negativity(given) > _UNREMARKABLE:
            flaws.append(f"has negative eigenvalues that sum to {-_negativity(given):.2g}")
        if not flaws:
            return None
        return (
            f"{' and '.join(flaws)}, so the nearest density matrix is used. "
            f"That takes its fidelity from {overlap(given, target):.6g} to {overlap(state, target):.6g}."
        )


def _normalised(given: Array) -> Array:
    return (given + dagger(given)) / (2 * trace(given))


def _negativity(given: Array) -> float:
    return float(-np.minimum(np.linalg.eigvalsh(_normalised(given)), 0).sum())


@lru_cache(maxsize=64)
def _nearest_state(measured: MeasuredState) -> Array:
    weights, kets = np.linalg.eigh(_normalised(np.array(measured.matrix)))
    # Lowering the k largest by this much makes them sum to 1. The right k is the one that needs the most.
    shifts = (np.cumsum(weights[::-1]) - 1) / np.arange(1, len(weights) + 1)
    return np.asarray((kets * np.maximum(weights - shifts.max(), 0)) @ dagger(kets))
