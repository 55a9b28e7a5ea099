"""A source that is known only by the state that tomography found it to emit.

Such a matrix is often not quite a state. Within the tolerances below it is replaced by the nearest one, in the
Frobenius norm: it is made Hermitian and scaled to trace 1, and its eigenvalues are then all lowered alike, stopping at
zero, until they sum to 1. The matrix is kept as it was given, so that the repair can always be reported.
"""

import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, model_serializer, model_validator

from purestream._input._errors import InputError
from purestream.noise._channels import Channel, Depolarizing
from purestream.noise._files import with_file_read
from purestream.noise._matrices import Matrix, depth, parse_ket, written
from purestream.noise._states import Array, dagger, overlap, projector, trace

TRACE_TOLERANCE = 0.05
NEGATIVITY_TOLERANCE = 0.05
"""For the sum of the negative eigenvalues. This is the size of the shot noise from some hundreds of counts."""
HERMITIAN_TOLERANCE = 1e-3
"""Tomography gives a Hermitian matrix whatever the counts, so more than rounding is a slip in copying it."""
_UNREMARKABLE = 1e-9


class MeasuredState(Channel):
    """The channel that puts this state in place of its input. It is the source's noise on its one target only."""

    matrix: Matrix

    _other_keys: ClassVar[tuple[str, ...]] = ("file",)

    @model_validator(mode="wrap")
    @classmethod
    def _from_file(cls, data: Any, read: Any, info: ValidationInfo) -> Any:
        return read(with_file_read(data, "matrix", "state", info.context))

    @model_validator(mode="after")
    def _is_nearly_a_state(self) -> Self:
        given = np.array(self.matrix)
        asymmetry = np.abs(given - dagger(given)).max()
        if asymmetry > HERMITIAN_TOLERANCE:
            raise ValueError(
                f"is not Hermitian: it differs from its adjoint by {asymmetry:.3g}, past the tolerance of "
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
        return written(self.matrix)

    def _check(self, dimension: int) -> None:
        if len(self.matrix) != dimension:
            size = len(self.matrix)
            raise InputError(f"is {size} x {size}, but the dimension is {dimension}. Make them equal.")

    def _act(self, matrix: Array) -> Array:
        return np.multiply.outer(np.einsum("...ii->...", matrix), _nearest_state(self))

    def stand_in(self, target: Array) -> Depolarizing:
        """Depolarizing noise that gives the target the same fidelity, or the lowest that it can."""
        infidelity = 1 - float(overlap(_nearest_state(self), target))
        strength = infidelity / (1 - 1 / len(target))
        return Depolarizing(strength=min(1.0, max(0.0, strength)))

    def repair(self, target: Array) -> str | None:
        """What had to be mended, in words, if anything did."""
        given, state = np.array(self.matrix), _nearest_state(self)
        flaws = []
        if np.abs(given - dagger(given)).max() > _UNREMARKABLE:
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


def _as_table(value: Any) -> Any:
    if isinstance(value, MeasuredState | Mapping):
        return value
    if isinstance(value, str | os.PathLike):
        return {"file": os.fspath(value)}
    if depth(value) == 1:
        return {"matrix": projector(np.array(parse_ket(value)))}
    return {"matrix": value}


AnyMeasuredState = Annotated[MeasuredState, BeforeValidator(_as_table)]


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
