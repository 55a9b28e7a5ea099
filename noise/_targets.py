"""Targets as users give them: one state, or a known set that each target is drawn from."""

import json
import math
import numbers
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from purestream._input._errors import InputError, brief, suggest
from purestream._input._spec import Spec, fault, read_spec
from purestream._input._text import read_text
from purestream.noise._foreign import is_foreign
from purestream.noise._matrices import parse_ket, written
from purestream.noise._states import MAX_MATRIX_DIMENSION, Array, dagger

MAX_STATES = 1024
MAX_SET_ENTRIES = 2**22
"""The formulas hold a d x d matrix for every state, which at this limit is 64 MiB."""

NAMES = ("haar", "bb84", "equator")

_ROUNDING = 1e-14
"""What is this close to normalised is left alone, so that a stored scenario reads back to the same bits."""
_EQUATOR_POINTS = 512
"""Evenly spaced points average any polynomial of a lower degree exactly, and smooth functions to rounding."""


@dataclass(frozen=True, eq=False)
class TargetSet:
    """Distinct kets, with positive weights that sum to 1."""

    kets: Array
    weights: Array
    is_equator: bool = False
    """If so, targets lie anywhere on that circle, and the kets are only a quadrature for it."""


def equator_kets(turns: Array) -> Array:
    """(|0> + exp(2 pi i turn) |1>) / sqrt 2."""
    return np.stack([np.ones(len(turns)), np.exp(2j * np.pi * turns)], axis=1) / np.sqrt(2)


def unit_ket(value: object) -> tuple[complex, ...]:
    amplitudes = parse_ket(value)
    norm = math.hypot(*map(abs, amplitudes))
    if not norm:
        raise ValueError("has no length, so it is no state. Give an amplitude that is not zero.")
    return amplitudes if abs(norm - 1) < _ROUNDING else tuple(amplitude / norm for amplitude in amplitudes)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _some_states(value: Any) -> list[Any]:
    if is_foreign(value) or not _is_list(value) or not len(value):
        raise ValueError("should be a list of one or more states, such as [[1, 0], [0.6, 0.8]].")
    if len(value) > MAX_STATES:
        raise ValueError(f"has {len(value):,} states. Give at most {MAX_STATES:,}.")
    if isinstance(value[0], numbers.Number):
        raise ValueError("is a list of amplitudes. Give a list of states, each in brackets: [[1, 0], [0.6, 0.8]].")
    dimension = max(len(state) if _is_list(state) else 1 for state in value)
    _check_size(len(value), dimension)
    return list(value)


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


Ket = Annotated[tuple[complex, ...], PlainValidator(unit_ket), PlainSerializer(written)]


class ListedTargets(Spec):
    """Known states, of which the source sends one. Optimal maps are designed for them."""

    states: Annotated[tuple[Ket, ...], BeforeValidator(_some_states)]
    """Each in any form that one target may have. Up to 1,024 of them, with d up to 256 and count x d^2 up to 2^22."""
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


def parse_target(value: object) -> Any:
    """A `Target`."""
    if isinstance(value, Mapping | ListedTargets):
        return ListedTargets.model_validate(value)
    if not isinstance(value, str):
        return unit_ket(value)
    if (name := value.strip().lower()) not in NAMES:
        raise ValueError(
            'should be "haar", "bb84", "equator", a list of amplitudes such as [0.6, "0.8j"], '
            "or a table { states = [...], weights = [...] }."
        )
    return name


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
    target: Target
    if isinstance(targets, str) and targets.strip().lower() in NAMES:
        origin, target = f"targets = {brief(targets)}", parse_target(targets)
    elif isinstance(targets, str | Path):
        origin = str(targets)
        target = _listed(_read(origin), origin)
    else:
        origin = "targets"
        target = _listed(targets, origin)
    try:
        check_target_fits(target, dimension)
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None
    return known_set(target)


def _listed(data: object, origin: str) -> ListedTargets:
    return read_spec(ListedTargets, data if isinstance(data, Mapping | ListedTargets) else {"states": data}, origin)


def _read(name: str) -> Any:
    if not os.path.exists(os.path.expanduser(name)):
        raise InputError(
            f"targets = {brief(name)}: no such set or file. {suggest(name, NAMES)} A file is JSON or TOML, "
            "with states and weights."
        )
    path = Path(name).expanduser()
    text = read_text(path)
    try:
        return tomllib.loads(text) if path.suffix.lower() == ".toml" else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Give states and weights as JSON or TOML.") from None
