"""The [sweep] table: keys and the values that each takes."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ValidationError

from purestream._input._errors import InputError, brief
from purestream._input._spec import Spec, explain, one_of, read_spec, whole
from purestream._input._time import Seconds, is_frequency, parse_frequency, parse_interval, parse_time, rounded
from purestream.noise._arrays import as_array
from purestream.noise._foreign import is_foreign, is_foreign_channel, is_from
from purestream.noise._foreign_channels import foreign_channel
from purestream.noise._in_order import InOrder
from purestream.noise._matrices import written
from purestream.noise.devices._stored import device_to_data, is_device_data
from purestream.protocols._custom import Protocol
from purestream.protocols.circuits._reading import NamedProgram
from purestream.scenarios._keys import WHOLE_NUMBERS, given_table, name_length, plain_key
from purestream.scenarios.tables._source import read_circuit

MAX_ROWS = 10_000


class Range(Spec):
    """Evenly spaced values, such as { start = "1 us", stop = "1 ms", points = 7, scale = "log" }."""

    start: Any
    """The first value: a number, a time, or for an interval a frequency."""
    stop: Any
    """The last value."""
    points: Annotated[int, BeforeValidator(whole(2, MAX_ROWS))]
    """How many values. For a key that takes whole numbers they are rounded, and repeats are left out."""
    scale: Annotated[Literal["linear", "log"], BeforeValidator(one_of("linear", "log"))] = "linear"
    """Either "linear" or "log"."""


@dataclass(frozen=True)
class Axis:
    key: str
    values: tuple[Any, ...]
    """As a scenario takes them."""

    @cached_property
    def is_time(self) -> bool:
        if self.key.endswith("name") or not any(map(_has_unit, self.values)):
            return False
        return all(_seconds(self.key, value) is not None for value in self.values)

    @cached_property
    def narrowness(self) -> tuple[int, int]:
        """How many tables deep its key lies, and then how often it picks one entry of a list in place of all."""
        parts = plain_key(self.key).split(".")
        if parts[0] == "strategy" and (length := name_length(parts[1:])):
            parts[1 : 1 + length] = ["0"]  # a name picks one entry, as a number does
        picks = sum(part.isdecimal() for part in parts)
        return len(parts) - picks, picks

    def cell(self, value: Any) -> Any:
        """A value as the table shows it: times in seconds, and tables as JSON."""
        if self.is_time:
            return _seconds(self.key, value)
        if is_device_data(value) or (_is_circuit_key(self.key) and value is not None):
            return value["name"]
        return value if isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False, default=repr)


def read_grid(table: Mapping[str, Any], folder: Path = Path()) -> list[Axis]:
    axes = [Axis(key, _values(key, given, folder)) for key, given in _flattened(listed(table), "")]
    keys = [plain_key(axis.key) for axis in axes]
    for key in keys:
        if keys.count(key) > 1 or key.partition(".")[0] == "sweep":
            raise InputError(f'"{key}" is given twice, or is part of the sweep itself. Remove it.')
    if (points := math.prod(len(axis.values) for axis in axes)) > MAX_ROWS:
        raise InputError(f"the grid has {points:,} points, past the limit of {MAX_ROWS:,}. Use fewer values.")
    return axes


def widest_first(axes: Sequence[Axis], values: Sequence[Any]) -> dict[str, Any]:
    """One point's changes, in an order in which no whole table overwrites a key that another axis sets within it."""
    pairs = sorted(zip(axes, values, strict=True), key=lambda pair: pair[0].narrowness)
    return {axis.key: value for axis, value in pairs}


def listed(given: Any) -> Any:
    """A grid with a list in place of each array, Series, generator or other collection of values."""
    if isinstance(given, Mapping):
        return {key: listed(value) for key, value in given.items()}
    # These can be looped over, but that gives letters, fields or the names of columns.
    if not isinstance(given, Iterable) or isinstance(given, str | bytes | Spec) or hasattr(given, "columns"):
        return given
    if getattr(given, "ndim", None) == 0 or is_foreign(given):
        return given
    values = list(islice(given, MAX_ROWS + 1))  # one too many, so that an endless generator is refused
    if isinstance(given, set | frozenset):
        # A set's own order differs between processes.
        try:
            values.sort()
        except TypeError:
            values.sort(key=repr)
    return values


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted memory.slots as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and all(isinstance(v, Mapping | list) for v in value.values()):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _values(key: str, given: Any, folder: Path) -> tuple[Any, ...]:
    if isinstance(given, Mapping):
        if "step" in given:
            raise InputError(f'"{key}": step = {brief(given["step"])}: a range has no step. Give its number of points.')
        given = _spaced(key, read_spec(Range, given, f'"{key}"'))
    if not isinstance(given, list) or not 1 <= len(given) <= MAX_ROWS:
        raise InputError(
            f'"{key}" = {brief(given)}: should be a list of 1 to {MAX_ROWS:,} values, '
            "or a range such as { start = 1, stop = 9, points = 5 }."
        )
    if plain_key(key) in ("device", "device.file"):
        given = _devices_as_data(key, given)
    if _is_circuit_key(key):
        given = _circuits_as_data(key, given, folder)
    try:
        values = json.loads(json.dumps(given, allow_nan=False, default=_plain))
    except InputError as error:
        raise InputError(f'"{key}": {error}') from None
    except (TypeError, ValueError):
        raise InputError(f'"{key}" = {brief(given)}: give finite numbers, text, lists or tables.') from None
    axis = Axis(key, tuple(values))
    cells = [axis.cell(v) for v in values] if axis.is_time else [repr(v) for v in values]
    if len(set(cells)) < len(cells):
        raise InputError(f'"{key}" = {brief(given)}: has a value twice. Remove one.')
    return axis.values


def _devices_as_data(key: str, given: list[Any]) -> list[Any]:
    """With its calibration in place of each backend, target or other object. Those of one name are numbered."""
    from purestream.noise.devices._read import read_device

    values, seen = [], Counter[str]()
    for value in given:
        if not isinstance(value, str | os.PathLike | dict | Spec | None):
            try:
                value = device_to_data(read_device(value))
            except InputError as error:
                raise InputError(f'"{key}": {error}') from None
            seen[value["name"]] += 1
            if seen[value["name"]] > 1:
                value["name"] += f" ({seen[value['name']]})"
        values.append(value)
    return values


def _is_circuit_key(key: str) -> bool:
    return bool(re.fullmatch(r"source\.(\d+\.)?circuit", plain_key(key)))


def _circuits_as_data(key: str, given: list[Any], folder: Path) -> list[Any]:
    """With its gates in place of each circuit, so that no file is needed again, and a name that no other has."""
    values: list[Any] = []
    for place, value in enumerate(given, start=1):
        if value is None:
            values.append(None)
            continue
        try:
            circuit = read_circuit(value, folder)
        except InputError as error:
            raise InputError(f'"{key}": value {place} of the list: {error}') from None
        name = circuit.name or getattr(value, "name", "circuit")
        if re.fullmatch(r"circuit[-\d]*", name):  # Qiskit's default, which counts the circuits of the process
            name = f"circuit {place}"
        if any(earlier and earlier["name"] == name and earlier != circuit.stored() for earlier in values):
            name += f" ({place})"
        values.append(NamedProgram(circuit.program, name).stored())
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, NamedProgram):
        return value.stored()
    if is_from("qiskit", value, "QuantumCircuit"):  # within a whole table
        return read_circuit(value, Path()).stored()
    if isinstance(value, Protocol):
        raise InputError(
            f"{type(value).__name__} is a custom protocol, which a grid cannot hold. Give each a strategy."
        )
    if isinstance(value, InOrder):
        return value.channels
    if isinstance(value, Spec):
        return _as_given(value)
    if is_foreign(value) or hasattr(value, "iloc") or hasattr(value, "toarray"):
        return _from_library(value)
    if isinstance(value, Seconds):
        return str(value)
    if isinstance(value, Fraction | Decimal | np.floating):
        return float(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, complex):
        return written(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError


def _as_given(spec: Spec) -> dict[str, Any]:
    """Without its defaults, which would override what a device supplies. The tables within it stay objects."""
    table, plain = given_table(spec), spec.model_dump(mode="json", by_alias=True)
    if not isinstance(plain, dict):
        return table
    return {key: value if _holds_objects(value) else plain[key] for key, value in table.items()}


def _holds_objects(value: Any) -> bool:
    items = value if isinstance(value, tuple) else (value,)
    return any(isinstance(item, Spec | Protocol) for item in items)


def _from_library(value: Any) -> Any:
    """QuTiP's, Qiskit's, pandas' or SciPy's object, as a channel or an array."""
    try:
        return foreign_channel(value) if is_foreign_channel(value) else as_array(value)
    except ValidationError as error:
        raise explain(error, brief(value)) from None
    except ValueError as error:
        raise InputError(f"{brief(value)}: {error}") from None


def _spaced(key: str, span: Range) -> list[Any]:
    ends = [span.start, span.stop]
    rates = any(map(is_frequency, ends))
    times = any(isinstance(end, str) for end in ends)
    try:
        if times:
            ends = [float((parse_frequency if rates else parse_time)(end)) for end in ends]
    except ValueError as error:
        raise InputError(f'"{key}": start = {span.start!r}, stop = {span.stop!r}: {error}') from None
    sound = all(isinstance(end, int | float) and not isinstance(end, bool) and abs(end) < 1e300 for end in ends)
    if not sound or (span.scale == "log" and min(ends) <= 0):
        raise InputError(
            f'"{key}": start = {span.start!r}, stop = {span.stop!r}: give two numbers or two times, '
            "both above zero on a log scale."
        )
    values = (np.geomspace if span.scale == "log" else np.linspace)(float(ends[0]), float(ends[1]), span.points)
    words = [part for part in plain_key(key).split(".") if not part.isdecimal()]  # a number picks from a list
    if words and words[-1] in WHOLE_NUMBERS and not times:
        return list(dict.fromkeys(round(value) for value in values))
    # Rounded, so that a value which two ranges share is the same point in both.
    if rates:
        return list(dict.fromkeys(f"{value:.9g} Hz" for value in values))
    return list(dict.fromkeys(str(rounded(value, 9)) if times else float(f"{value:.12g}") for value in values))


def _has_unit(value: Any) -> bool:
    return isinstance(value, str) and value.strip()[-1:].isalpha()


def _seconds(key: str, value: Any) -> float | None:
    """None if the value is no time. An interval may be given as a frequency."""
    is_rate = is_frequency(value) and plain_key(key).endswith("interval")
    try:
        return float(parse_interval(value) if is_rate else parse_time(value))
    except ValueError:
        return None
