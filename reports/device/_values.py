"""A scenario's stored values as text. In a sweep, any of them may have been replaced by VARIED."""

import copy
import re
from typing import Any

from purestream._input._time import parse_time
from purestream._input._words import counted
from purestream.reports._numbers import number, time
from purestream.scenarios._keys import picked_by_name, plain_key

VARIED = "(varied)"
_MOST_TYPED_DIGITS = 7
_DIGITS_OF_A_MEDIAN = 3

Settings = dict[str, Any]


def amount(value: Any) -> str:
    return value if isinstance(value, str) else number(value, _digits(value))


def duration(value: Any) -> str:
    if value in (VARIED, "never"):
        return str(value)
    seconds = float(parse_time(value))
    return time(seconds, _digits(seconds))


def _digits(value: float) -> int:
    """A number that someone typed is repeated whole. A longer one was computed, such as a chip's median."""
    is_typed = float(f"{value:.{_MOST_TYPED_DIGITS}g}") == value
    return _MOST_TYPED_DIGITS if is_typed else _DIGITS_OF_A_MEDIAN


def several(value: Any, noun: str) -> str:
    return f"{noun}s {VARIED}" if value == VARIED else counted(value, noun)


def with_varied(scenario: Settings, keys: list[str]) -> Settings:
    """A copy in which each of a sweep's keys holds VARIED, since no point need have had the value that is stored."""
    marked = copy.deepcopy(scenario)
    keys = [plain_key(key) for key in keys]
    if any(key.partition(".")[0] == "device" for key in keys):
        keys += scenario.get("device", {}).get("supplied", {})
    has_circuit = any("circuit" in source for source in scenario["source"])
    if any(re.fullmatch(r"source(\.\d+)?(\.circuit)?", key) and (has_circuit or "circuit" in key) for key in keys):
        keys = ["state.dimension", "state.target", *keys]
    for key in keys:
        _mark(marked, key.split("."))
    return marked


def _mark(holder: Any, path: list[str]) -> None:
    step, rest = path[0], path[1:]
    if isinstance(holder, dict):
        step = next((key for key in holder if key.lower() == step), step)  # Pauli strings are in capitals
        if not rest:
            holder[step] = VARIED
        elif isinstance(holder.get(step), dict | list):
            _mark(holder[step], rest)
        elif step not in holder and len(rest) == 1 and step in ("consumer", "budget"):
            holder[step] = {rest[0]: VARIED}
        else:
            holder[step] = VARIED
        return
    picked, remaining = picked_by_name([_name(item) for item in holder], path)
    if not picked:
        picked, remaining = picked_by_name([str(place) for place in range(len(holder))], path)
    for place in picked or range(len(holder)):
        if remaining and isinstance(holder[place], dict | list):
            _mark(holder[place], remaining)
        else:
            holder[place] = VARIED


def _name(item: Any) -> str | None:
    return plain_key(item["name"]) if isinstance(item, dict) and "name" in item else None
