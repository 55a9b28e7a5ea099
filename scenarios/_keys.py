"""Dotted keys, such as "memory.slots", into a scenario's data.

The data may hold anything that a scenario accepts: `Spec` objects, tuples, keys in any letter case, or one table in
place of a list of them. Each branch on a key's way is therefore first replaced by a plain dict or list. That is a copy,
so nothing that the caller holds is changed.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

import numpy as np

from purestream._input._errors import InputError, brief, suggest
from purestream._input._spec import Spec, all_keys, keys_of, read_spec
from purestream.noise._in_order import InOrder
from purestream.protocols._custom import Protocol
from purestream.protocols.circuits._preparation import PreparedState
from purestream.scenarios.tables._strategy import Strategy

WHOLE_NUMBERS = (
    "dimension", "slots", "units", "copies", "repeat", "rounds", "steps", "buffer", "outputs", "max_copies", "seed",
)  # fmt: skip
"""The keys that take them."""

_LISTS_OF_TABLES = ("source", "strategy", "levels")
_IDENTIFYING = ("kind", "protocol", "name")
"""Keys that say which table this is. They are kept even where they are defaults."""

_REMOVED = object()


def given_table(spec: Spec) -> dict[str, Any]:
    """The keys that a table was given, without its defaults. The tables within it stay objects."""
    typed = {name: key for key, name in keys_of(type(spec)).items()}
    table = {typed[name]: value for name, value in spec if name in spec.model_fields_set or name in _IDENTIFYING}
    return {key: value.noise if isinstance(value, PreparedState) else value for key, value in table.items()}


def plain_key(key: str) -> str:
    return ".".join(key_parts(key)).lower()


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    if plain_key(key) == "device":
        from purestream.noise.devices._read import is_calibration

        if is_calibration(value):  # as a table, so that its other keys can be set too
            value = {"file": value}
    if isinstance(value, dict | list):
        with suppress(TypeError):  # a custom protocol in it may hold something that cannot be copied
            value = deepcopy(value)
    try:
        _change(data, key_parts(key), value)
    except InputError as error:
        raise InputError(f"{key} = {brief(value)}: {error}") from None


def remove(data: dict[str, Any], key: str) -> None:
    """Take a key out if it is there, and with it any table that is left empty."""
    try:
        _change(data, key_parts(key), _REMOVED)
    except InputError as error:
        raise InputError(f"{key} = None: {error}") from None


def key_parts(key: str) -> list[str]:
    """A key split at every dot, even within a strategy's name. Brackets and quotes around a part are dropped."""
    dotted = re.sub(r"""\[("[^"]*"|'[^']*')\]""", r".\1", str(key))
    dotted = re.sub(r"\[(\d+)\]", r".\1", dotted)
    return [part.strip().strip("\"'") for part in dotted.split(".")]


def name_length(parts: list[str]) -> int:
    """How many of the parts that follow "strategy" pick one strategy: those before the first of a strategy's keys."""
    return next((place for place, part in enumerate(parts) if part.lower() in Strategy.model_fields), len(parts))


def picked_by_name(names: Sequence[str | None], parts: list[str]) -> tuple[list[int], list[str]]:
    """The places of the longest name that the parts begin with, and the other parts. "p=0.5" spans two parts."""
    spans = {place: key_parts(name) for place, name in enumerate(names) if name}
    lengths = {place: len(span) for place, span in spans.items() if parts[: len(span)] == span}
    longest = max(lengths.values(), default=0)
    return [place for place, length in lengths.items() if length == longest], parts[longest:]


def _change(branch: Any, parts: list[str], value: Any) -> None:
    if isinstance(branch, list):
        _change_list(branch, parts, value)
    elif isinstance(branch, dict):
        _change_table(branch, parts, value)
    else:
        raise InputError(f"'{parts[0]}' is sought inside {brief(branch)}, which is no table. Shorten the key.")


def _change_table(table: dict[str, Any], parts: list[str], value: Any) -> None:
    key, rest = _find(table, parts)
    if value is _REMOVED and table.get(key) is None:
        _check_spelling(parts)
        if not rest:
            table.pop(key, None)
    elif rest:
        is_list = parts[0].lower() in _LISTS_OF_TABLES
        if table.get(key) is None and rest[0].isdecimal() and not is_list:
            raise InputError(f"'{key}' is left out, so it has no entry {rest[0]} to change. Give its whole list first.")
        table[key] = inner = _opened(table.get(key), is_list=is_list)
        if key == "sweep" and _is_a_new_axis(inner, rest, value):
            inner[".".join(rest)] = value
        else:
            _change(inner, rest, value)
        if value is _REMOVED and inner == {}:
            del table[key]
    elif value is _REMOVED:
        del table[key]
    else:
        if key in ("file", "ket", "populations"):  # matrices, once read, no longer say in which form they came
            table.pop("operators", None)
            table.pop("matrix", None)
        table[key] = value


def _is_a_new_axis(sweep: dict[str, Any], parts: list[str], value: Any) -> bool:
    return isinstance(value, list | tuple | Mapping | np.ndarray) and _find(sweep, parts)[0] not in sweep


def _find(table: dict[str, Any], parts: list[str]) -> tuple[str, list[str]]:
    """The table's own spelling of the key that the parts begin with, and the other parts. A sweep's keys have dots."""
    spellings = {plain_key(key): key for key in table}
    for length in range(1, len(parts) + 1):
        if (key := ".".join(parts[:length]).lower()) in spellings:
            return spellings[key], parts[length:]
    return parts[0].lower(), parts[1:]


def _change_list(items: list[Any], parts: list[str], value: Any) -> None:
    items[:] = [{"protocol": item} if isinstance(item, Protocol) else item for item in items]
    names = [_strategy_name(item) for item in items]
    named, rest = picked_by_name(names, parts)
    if len(named) > 1:
        raise InputError(f"a key cannot tell '{names[named[0]]}' from '{names[named[1]]}'. Pick one by its number.")
    if named:
        place = named[0]
        items[place] = _opened(items[place])
        _change_table(items[place], ["name"], names[place])  # a default name must outlast the change
    elif parts[0].isdecimal():
        place, rest = int(parts[0]), parts[1:]
    else:
        _change_all(items, [name for name in names if name], parts, value)
        return
    if place >= len(items):
        raise InputError(f"the list has {len(items)} entries, numbered from 0. Pick one of those.")
    if rest:
        items[place] = _opened(items[place])
        _change(items[place], rest, value)
    elif value is _REMOVED:
        del items[place]
    else:
        items[place] = value


def _change_all(items: list[Any], names: list[str], parts: list[str], value: Any) -> None:
    if not items:
        raise InputError("the list is empty, so there is nothing to change. Add an entry to it.")
    if names and parts[0].lower() not in Strategy.model_fields:
        name = ".".join(parts[: name_length(parts)])
        raise InputError(f"there is no strategy '{name}'. {suggest(name, names)}")
    for place, item in enumerate(items):
        items[place] = _opened(item)
        _change(items[place], parts, value)


def _opened(value: Any, *, is_list: bool = False) -> Any:
    """A branch as a new dict or list. Anything else is left as it is."""
    if value is None:
        return [] if is_list else {}
    if is_list and isinstance(value, Mapping | Spec):
        return [value]
    if isinstance(value, InOrder):
        return list(value.channels)
    if isinstance(value, Spec):
        return given_table(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, list | tuple) else value


def _strategy_name(item: Any) -> str | None:
    """The name that an entry of a list has, or would get by default, if it is a strategy."""
    if isinstance(item, Strategy):
        return item.name
    if not isinstance(item, Mapping):
        return None
    table = {plain_key(key): value for key, value in item.items()}
    if table.get("name"):
        return str(table["name"])
    with suppress(InputError):
        return read_spec(Strategy, item, "").name
    return None


def _check_spelling(parts: list[str]) -> None:
    """Removing a key that is not there does nothing, so a mistyped one would go unnoticed."""
    known = sorted(all_keys())
    for part in parts:
        if part.lower() not in known and not part.isdecimal():
            near = get_close_matches(part.lower(), known, n=1)
            remedy = f"Did you mean '{near[0]}'?" if near else "Check its spelling."
            raise InputError(f"'{part}' is an unknown key. {remedy}")
