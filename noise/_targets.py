"""Targets as users give them: one state, or a known set that each target is drawn from."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from purestream._input._errors import InputError, brief, suggest, warn_of
from purestream._input._spec import Spec, fault, lower_keys, read_spec
from purestream.noise._arrays import as_array, is_in_parts
from purestream.noise._files import Context, all_arrays, by_lower_name, is_a_file, is_path, located, opened
from purestream.noise._foreign import is_foreign, is_from
from purestream.noise._matrices import (
    HERMITIAN_TOLERANCE,
    STATE_KEYS,
    TARGET_NAMES,
    asymmetry,
    may_be_populations,
    read_state,
    rounding_of,
    written,
)
from purestream.noise._states import LEAST_PURITY, MAX_MATRIX_DIMENSION, Array, dagger, projector, trace

MAX_STATES = 1024
MAX_SET_ENTRIES = 2**22
"""The formulas hold a d x d matrix for every state, which at this limit is 64 MiB."""

NAMES = ("haar", "bb84", "equator")

_ROUNDING = 1e-14
"""What is this close to normalised is left alone, so that a stored scenario reads back to the same bits."""
_MOST_REMARKS = 3
_MOST_IMPURITY = 0.05
"""In a large matrix, changes that each pass for rounding can add up to a mixed state."""
_EQUATOR_POINTS = 512
"""Evenly spaced points average any polynomial of a lower degree exactly, and smooth functions to rounding."""


@dataclass(frozen=True, eq=False)
class TargetSet:
    """Distinct kets, with positive weights that sum to 1."""

    kets: Array
    weights: Array
    is_equator: bool = False
    """If so, targets lie anywhere on that circle, and the kets are only a quadrature for it."""


def one_for_all(dimension: int) -> TargetSet:
    """Where everything treats all targets alike, any one of them stands for the rest."""
    return TargetSet(np.eye(1, dimension, dtype=complex), np.ones(1))


def equator_kets(turns: Array) -> Array:
    """(|0> + exp(2 pi i turn) |1>) / sqrt 2."""
    return np.stack([np.ones(len(turns)), np.exp(2j * np.pi * turns)], axis=1) / np.sqrt(2)


class _RemarkedKet(tuple[complex, ...]):
    """A ket that is not quite what was given."""

    remark: str
    """It follows the ket's key."""


def unit_ket(value: object, context: Context = None) -> tuple[complex, ...]:
    """From amplitudes, populations, or a pure density matrix."""
    if isinstance(value, _RemarkedKet):
        return value
    given, meaning = read_state(value, context, TARGET_NAMES)
    remark = None
    if given.ndim == 2:
        given, remark = _nearest_ket(given)
    elif meaning == "populations":
        given = np.sqrt(given)
    elif meaning is None and may_be_populations(given) and len(set(given[given != 0])) > 1:
        # Equal entries are the same ket in either reading.
        entries = brief(given.real.tolist())
        remark = (
            f"was read as amplitudes and normalised, although {entries} sums to 1. "
            f"For the ket that has these populations, write {{ populations = {entries} }}."
        )
    amplitudes = given.tolist()
    norm = math.hypot(*map(abs, amplitudes))
    if not norm:
        raise ValueError("has no length, so it is no state. Give an amplitude that is not zero.")
    if abs(norm - 1) >= _ROUNDING:
        amplitudes = [amplitude / norm for amplitude in amplitudes]
    if remark is None:
        return tuple(amplitudes)
    ket = _RemarkedKet(amplitudes)
    ket.remark = remark
    return ket


def _nearest_ket(matrix: Array) -> tuple[Array, str | None]:
    """The leading eigenvector of a matrix that is pure but for rounding, and a remark if that made a difference."""
    no_state = "is a matrix, but not Hermitian and positive. Give a ket or a pure density matrix."
    if trace(matrix) <= 0 or asymmetry(matrix) > HERMITIAN_TOLERANCE * trace(matrix):
        raise ValueError(no_state)
    state = (matrix + dagger(matrix)) / (2 * trace(matrix))
    weights, kets = np.linalg.eigh(state)
    ket, purity = kets[:, -1], weights @ weights
    # A matrix that was rounded at trace 1 is only moved further by normalising it.
    moved = min(np.abs(projector(ket) - each).max() for each in (matrix, matrix / trace(matrix)))
    if moved > rounding_of(matrix) or abs(purity - 1) > _MOST_IMPURITY:
        if purity > 1 or weights[0] < -_MOST_IMPURITY:
            raise ValueError(no_state)
        raise ValueError(f"is a mixed state, of purity {purity:.6g}. Give a pure one, and put the noise in the source.")
    # The phase is free. Making the largest amplitude positive gives the same ket on every machine.
    largest = ket[np.abs(ket).round(9).argmax()]
    ket = ket * abs(largest) / largest
    if max(abs(purity - 1), -weights[0], asymmetry(matrix) / trace(matrix)) <= 1 - LEAST_PURITY:
        return ket, None
    return ket, f"is not quite a pure state, so the nearest ket is used. That moves its entries by up to {moved:.2g}."


def _ket(value: object, info: ValidationInfo) -> tuple[complex, ...]:
    return unit_ket(value, info.context)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _some_states(value: Any, info: ValidationInfo) -> list[Any]:
    if is_path(value):
        with opened(value, info.context) as content:
            value = _states_in(content)
    elif is_in_parts(value) or is_from("pandas", value):
        value = as_array(value)
    if is_foreign(value) or not _is_list(value) or not len(value):
        raise ValueError("should be a list of one or more states, such as [[1, 0], [0.6, 0.8]].")
    if len(value) > MAX_STATES:
        raise ValueError(f"has {len(value):,} states. Give at most {MAX_STATES:,}.")
    if isinstance(value[0], numbers.Number):
        raise ValueError("is a list of amplitudes. Give a list of states, each in brackets: [[1, 0], [0.6, 0.8]].")
    dimension = max(len(state) if _is_list(state) else 1 for state in value)
    _check_size(len(value), dimension)
    return list(value)


def _states_in(content: Any) -> Any:
    """Those of a file: a list or the rows of one array, or else each of several arrays."""
    if isinstance(content, list):
        return content
    arrays = all_arrays(content, ("states", "kets", "targets"))
    return arrays[0] if len(arrays) == 1 and arrays[0].ndim > 1 else arrays


def _check_size(count: int, dimension: int) -> None:
    if dimension > MAX_MATRIX_DIMENSION:
        raise ValueError(f"has a state of dimension {dimension:,}. For a set, use at most {MAX_MATRIX_DIMENSION}.")
    if count * dimension**2 > MAX_SET_ENTRIES:
        most = MAX_SET_ENTRIES // dimension**2
        raise ValueError(f"has {count:,} states. In dimension {dimension}, give at most {most:,}.")


def _weights(value: Any) -> tuple[float, ...]:
    if not _is_list(value):
        raise ValueError("should be a list with a number for each state, such as [3, 1].")
    if len(value) > MAX_STATES:
        raise ValueError(f"has {len(value):,} entries. Give one for each state, up to {MAX_STATES:,}.")
    for weight in value:
        if isinstance(weight, bool) or not isinstance(weight, numbers.Real) or not 0 <= weight < 1e300:  # type: ignore[operator]
            raise ValueError(f"{brief(weight)} is no weight. Give finite numbers from 0 up, without quotes.")
    weights = tuple(map(float, value))
    total = math.fsum(weights)
    if not total:
        raise ValueError("gives no state a chance. Give a weight above 0.")
    return weights if abs(total - 1) < _ROUNDING else tuple(weight / total for weight in weights)


Ket = Annotated[tuple[complex, ...], PlainValidator(_ket), PlainSerializer(written)]


class ListedTargets(Spec):
    """Known states, of which the source sends one. Optimal maps are designed for them."""

    states: Annotated[tuple[Ket, ...], BeforeValidator(_some_states)]
    """Each in any form that one target may have. Or a file with a ket in each row. Up to 1,024 of them, with d up to
    256 and count x d^2 up to 2^22."""
    weights: Annotated[tuple[float, ...], BeforeValidator(_weights)] | None = None
    """How likely each is. They are normalised on reading, and equal by default."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        dimension = len(self.states[0])
        for index, state in enumerate(self.states):
            if len(state) != dimension:
                message = f"has {len(state)} amplitudes, but the first state has {dimension}. Make them equal."
                raise fault(f"states[{index}]", message, written(state))
        try:
            _check_size(len(self.states), dimension)  # again, since a Qobj's size was not known before
        except ValueError as error:
            raise fault("states", str(error)) from None
        if self.weights and len(self.weights) != len(self.states):
            message = f"has {len(self.weights)} entries, but states has {len(self.states)}. Give one for each state."
            raise fault("weights", message)
        return self


Target = Literal["haar", "bb84", "equator"] | tuple[complex, ...] | ListedTargets


def parse_target(value: object, info: ValidationInfo) -> Any:
    """A `Target`."""
    if isinstance(value, str) and value.strip().lower() in NAMES:
        return value.strip().lower()
    if is_path(value):
        if not is_a_file(value, info.context):
            raise ValueError(
                'no such set or file. Give "haar", "bb84", "equator", a list of amplitudes such as [0.6, "0.8j"], '
                "a file that holds a state, or a table { states = [...], weights = [...] }."
            )
        return _set_in_file(value, info.context) or unit_ket(value, info.context)
    is_table = isinstance(value, Mapping) and not is_in_parts(value) and not lower_keys(value).keys() & STATE_KEYS
    if is_table or isinstance(value, ListedTargets):
        return ListedTargets.model_validate(value, context=info.context)
    return unit_ket(value, info.context)


def _set_in_file(file: object, context: Context) -> ListedTargets | None:
    """None unless the file has a table's own keys, `states` and perhaps `weights`."""
    path, _ = located(file, context)
    with opened(file, context) as content:
        if by_lower_name(content).keys() & ListedTargets.model_fields:
            return read_spec(ListedTargets, content, str(path), {"folder": path.parent})
    return None


def target_remarks(target: Target, key: str) -> list[str]:
    """On each ket that was repaired, or that had another reading."""
    kets = {key: target}
    if isinstance(target, ListedTargets):
        kets = {f"{key}.states[{index}]": ket for index, ket in enumerate(target.states)}
    remarks = [f"{place} {ket.remark}" for place, ket in kets.items() if isinstance(ket, _RemarkedKet)]
    if len(remarks) > _MOST_REMARKS:
        return [*remarks[:_MOST_REMARKS], f"{key} has {len(remarks) - _MOST_REMARKS:,} more such states."]
    return remarks


def written_target(target: Target) -> Any:
    return target.to_dict() if isinstance(target, ListedTargets) else written(target)


def check_target_fits(target: Target, dimension: int) -> None:
    if isinstance(target, tuple) and len(target) != dimension:
        raise ValueError(f"has {len(target)} amplitudes, but the dimension is {dimension}. Make them equal.")
    if isinstance(target, ListedTargets) and len(target.states[0]) != dimension:
        size = len(target.states[0])
        raise ValueError(f"its states have {size} amplitudes, but the dimension is {dimension}. Make them equal.")
    if target in ("bb84", "equator") and dimension != 2:
        raise ValueError(f"is a set of qubit states, but the dimension is {dimension}. Use 2, or list the states.")


@lru_cache(maxsize=16)
def known_set(target: Target) -> TargetSet | None:
    """None for Haar targets, and for a fixed one, which protocols do not know."""
    if target == "equator":
        kets = equator_kets(np.arange(_EQUATOR_POINTS) / _EQUATOR_POINTS)
        return TargetSet(kets, np.full(len(kets), 1 / len(kets)), is_equator=True)
    if target == "bb84":
        return known_set(ListedTargets(states=[[1, 0], [0, 1], [1, 1], [1, -1]]))  # type: ignore[arg-type]
    if not isinstance(target, ListedTargets):
        return None
    kets = np.array(target.states)
    first_alike = (np.abs(kets @ dagger(kets)) > 1 - 2 * _ROUNDING).argmax(axis=1)  # equal but for a phase
    weights = np.bincount(first_alike, target.weights, minlength=len(kets))
    return TargetSet(kets[weights > 0], weights[weights > 0] / weights.sum())


def as_target_set(targets: Any, dimension: int) -> TargetSet | None:
    """From a name, a list of states, a table of states and weights, or a file of either. None for Haar."""
    target: Any
    if isinstance(targets, str) and targets.strip().lower() in NAMES:
        origin, target = f"targets = {brief(targets)}", targets.strip().lower()
    elif is_path(targets):
        if not is_a_file(targets, None):
            raise InputError(f"targets = {brief(targets)}: no such set or file. {suggest(str(targets), NAMES)}")
        origin = str(targets)
        target = _set_in_file(targets, None) or _listed(targets, origin)
    else:
        origin = "targets"
        target = _listed(targets, origin)
    try:
        check_target_fits(target, dimension)
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None
    warn_of(target_remarks(target, "targets"))
    return known_set(target)


def _listed(data: object, origin: str) -> ListedTargets:
    is_table = isinstance(data, Mapping | ListedTargets) and not is_in_parts(data)
    return read_spec(ListedTargets, data if is_table else {"states": data}, origin)
