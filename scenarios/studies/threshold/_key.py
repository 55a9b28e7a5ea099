"""A numeric key of a scenario: what it holds, the values to try, and the scenario at each of them."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import Any

import numpy as np

from purestream._input._errors import InputError, brief, suggest
from purestream._input._spec import argument, probability, whole
from purestream._input._time import Seconds, parse_interval, parse_time, rounded
from purestream.scenarios._keys import WHOLE_NUMBERS, key_parts, picked_by_name
from purestream.scenarios._scenario import Scenario, calibration_of, not_depolarizing, origin_of
from purestream.scenarios.studies.threshold._records import Kind

Path = tuple[str | int, ...]

LIFETIMES = ("lifetime", "t1", "t2", "time_unit")
"""Times that are the better the longer they are."""
_LIMITS = ("cutoff", "deadline")
WAITS = ("interval", "duration", "one_qubit_duration", "two_qubit_duration", "readout_duration")
ERRORS = (
    "strength", "x", "y", "z", "readout_error", "false_accept", "false_reject", "one_qubit_error", "two_qubit_error",
)  # fmt: skip
_KINDS: dict[str, Kind] = {
    **dict.fromkeys((*LIFETIMES, *_LIMITS, *WAITS), "time"),
    **dict.fromkeys((*ERRORS, "visibility", "probability", "fidelity", "ramps"), "probability"),
    **dict.fromkeys(WHOLE_NUMBERS, "whole"),
}
_MAY_BE_LEFT_OUT = {
    "source": ("interval", "probability"),
    "memory": ("slots", "cutoff"),
    "processor": ("visibility",),
    "budget": ("copies", "deadline"),
    "levels": ("duration", "cutoff", "visibility"),
}
_TABLES = ("state", "source", "memory", "processor", "consumer", "budget", "strategy")
"""Those that bear on a fidelity."""

_DIGITS = 10
"""Of a value that is tried: well past the precision of a crossing."""
_REACH = 100
"""A default range goes at least this factor to either side of the present value."""
_LEAST_PROBABILITY, _NEAREST_TO_ONE = 1e-4, 1e-3
"""Between these and the ends, a scan tries nothing."""
_MOST_POINTS = 60
_EVERY_WHOLE_NUMBER = 16
_EDGE_DIGITS = 6


@dataclass(frozen=True)
class Key:
    name: str
    """As `Scenario.replace` takes it."""
    path: Path
    """To the first of the entries that it picks."""
    kind: Kind
    present: float | None
    """None if the scenario gives no number there, or several."""
    strategies: Sequence[int]
    """Those that it bears on."""

    @property
    def word(self) -> str:
        return last_word(self.path)

    def text(self, value: float) -> str:
        """For a sentence."""
        if self.kind == "time":
            return str(rounded(value, 4))
        return f"{value:,.0f}" if self.kind == "whole" else f"{value:.4g}"


def last_word(path: Path) -> str:
    return next((part for part in reversed(path) if isinstance(part, str)), "")


def read_key(scenario: Scenario, name: object, data: dict[str, Any] | None = None) -> Key:
    """`data` is the scenario's `to_dict()`, if that is at hand."""
    if not isinstance(name, str):
        raise InputError(f'key = {brief(name)}: give a dotted key as text, such as "memory.decoherence.lifetime".')
    data = data or scenario.to_dict()
    blame, parts = f"{origin_of(scenario)}: key = {brief(name)}", key_parts(name)
    entries = list(_picked(data, parts, ()))
    if not entries:
        raise InputError(f"{blame}: the scenario has no such key. {_suggestion(data, parts)}")
    path = entries[0][0]
    if path[0] not in _TABLES:
        raise InputError(f"{blame}: is no number of the device or of a strategy. {_suggestion(data, parts)}")
    kind = _KINDS.get(last_word(path), "number")
    for _, value in entries:
        if isinstance(value, list) and value and all(map(_is_number, value)):
            raise InputError(f"{blame}: holds the list {brief(value)}. Pick one entry, such as '{name.strip()}.0'.")
        if last_word(path) not in _KINDS and not _is_number(value):
            held = "a table" if isinstance(value, dict) else brief(value)
            raise InputError(f"{blame}: holds {held}, which is no number. {_suggestion(data, parts)}")
    values = {as_number(value, kind) for _, value in entries}
    strategies: Sequence[Any] = range(len(scenario.strategy))
    if path[0] == "strategy":
        strategies = sorted({each[1] for each, _ in entries})
    return Key(name.strip(), path, kind, values.pop() if len(values) == 1 else None, strategies)


def _picked(branch: Any, parts: list[str], path: Path) -> Iterator[tuple[Path, Any]]:
    """The entries that `Scenario.replace` would change."""
    if not parts:
        yield path, branch
    elif isinstance(branch, list):
        places, rest = picked_by_name([item.get("name") if isinstance(item, dict) else None for item in branch], parts)
        if not places and parts[0].isdecimal():
            places, rest = [place for place in [int(parts[0])] if place < len(branch)], parts[1:]
        elif not places:
            places = list(range(len(branch)))
        for place in places:
            yield from _picked(branch[place], rest, (*path, place))
    elif isinstance(branch, dict):
        word = parts[0].lower()
        if word in branch or word in _MAY_BE_LEFT_OUT.get(last_word(path), ()):
            yield from _picked(branch.get(word), parts[1:], (*path, word))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_number(value: Any, kind: Kind) -> float | None:
    if kind == "time" and isinstance(value, str) and value != "never":
        return float(parse_time(value))
    return float(value) if _is_number(value) else None


def numbers_in(data: dict[str, Any]) -> dict[Path, float]:
    """Every named number of a scenario's data. The entries of its matrices and policies are left out."""

    def within(branch: Any, path: Path) -> Iterator[tuple[Path, float]]:
        if isinstance(branch, dict):
            for word in filter("policy".__ne__, branch):
                yield from within(branch[word], (*path, word))
        elif isinstance(branch, list):
            for place, item in enumerate(branch):
                if isinstance(item, dict):
                    yield from within(item, (*path, place))
        elif last_word(path) in _KINDS and (value := as_number(branch, _KINDS[last_word(path)])) is not None:
            yield path, value

    return dict(within({table: data[table] for table in _TABLES if table in data}, ()))


def _suggestion(data: dict[str, Any], parts: list[str]) -> str:
    names = [".".join(part for part in path if isinstance(part, str)) for path in numbers_in(data)]
    names, typed = list(dict.fromkeys(names)), ".".join(parts).lower()
    if near := [name for name in names if f".{typed}." in f".{name}."]:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return suggest(typed, names)


def read_between(key: Key, between: Any) -> tuple[float, float]:
    """Two values in either order, since the faster of two rates is the shorter interval."""
    if isinstance(between, str | dict) or not hasattr(between, "__len__") or len(between) != 2:
        raise InputError(f'between = {brief(between)}: give two values, such as (0, 0.1) or ("1 us", "1 ms").')
    low, high = sorted(argument("between", end, partial(_read_value, key)) for end in between)
    if low == high:
        raise InputError(f"between = {brief(between)}: is one value twice. Give the two ends of a range.")
    return low, high


def _read_value(key: Key, value: Any) -> float:
    if key.kind == "time":
        is_interval = key.word == "interval" and str(value).strip() != "0"
        return float(parse_interval(value) if is_interval else parse_time(value))
    try:
        number = float(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"{key.name} takes a plain number. Write one, with no unit.") from None
    if key.kind == "whole":
        return whole(0, 2**60)(number)
    if key.kind == "probability":
        return probability(number)
    if not _is_number(number) or not abs(number) < 1e300:
        raise ValueError("should be a finite number.")
    return float(number)


def default_range(scenario: Scenario, key: Key) -> tuple[float, float]:
    """All that a probability can be. For other keys, from where they spoil everything to where they spoil nothing."""
    present = key.present
    if key.kind == "time":
        low, high = _range_of_times(scenario, key)
        return 10.0 ** math.floor(math.log10(low) + 1e-9), 10.0 ** math.ceil(math.log10(high) - 1e-9)
    if key.kind == "probability":
        return ((present or 1) / _REACH if key.word == "probability" else 0.0), 1.0
    if key.word == "dimension":  # density matrices soon grow dear
        return 2, 2 * scenario.state.dimension if not_depolarizing(scenario) else 1024 * scenario.state.dimension
    if key.kind == "whole":
        return 1, max(32, 8 * int(present or 0))
    if not present or present < 0:
        raise InputError(f"key = {key.name!r}: has no range of its own. Give one, with between (--between).")
    return present / _REACH, present * _REACH


def _range_of_times(scenario: Scenario, key: Key) -> tuple[float, float]:
    """A lifetime or a limit matters in proportion to the device's pace, and a wait in proportion to its lifetimes."""
    times = [(last_word(path), value) for path, value in numbers_in(scenario.to_dict()).items() if value]
    waits = [value for word, value in times if word in WAITS]
    pace = max([*waits, *(float(source.mean_gap) for source in scenario.source)]) or 1e-6
    present = key.present or pace
    if key.word in WAITS:
        lifetime = min((value for word, value in times if word in LIFETIMES), default=0.0)
        return min(present / _REACH, lifetime / 1e4 or math.inf), max(present * _REACH, lifetime)
    if key.word in _LIMITS:
        return min(present, pace) / 10, max(present * _REACH, pace * 1e3)
    return min(present / _REACH, pace / 10), max(present * _REACH, pace * 1e4)


def grid(key: Key, low: float, high: float, per_decade: int) -> list[float]:
    """Evenly spaced in the logarithm, and for a probability in that of its odds, which is fine near both ends."""
    first, last = low or high / 1e4, high
    if key.kind == "probability":
        first, last = low or min(_LEAST_PROBABILITY, high / 1e3), min(high, 1 - min(_NEAREST_TO_ONE, (1 - low) / 1e3))
        odds = _geometric(first / (1 - first), last / (1 - last), per_decade)
        values = odds / (1 + odds)
    elif low < 0:
        values = np.linspace(low, high, 4 * per_decade + 1)
    else:
        values = _geometric(first, last, per_decade)
    if key.kind == "whole":
        values = [*range(int(low), int(low) + _EVERY_WHOLE_NUMBER), *map(round, values)]
    inner = {tidy(key, value) for value in (*values, low if key.present is None else key.present)}
    return sorted({tidy(key, low), tidy(key, high), *(value for value in inner if low < value < high)})


def _geometric(first: float, last: float, per_decade: int) -> Any:
    steps = max(4 * per_decade, round(per_decade * math.log10(last / first)))
    return np.geomspace(first, last, min(_MOST_POINTS, steps + 1))


def tidy(key: Key, value: float) -> float:
    return round(value) if key.kind == "whole" else float(f"{value:.{_DIGITS}g}")


def scenario_at(scenario: Scenario, key: Key, value: float) -> Scenario:
    """No channel has T2 > 2 T1, so T2 gives way to a short T1. One that a [device] supplies does so by itself."""
    changes: dict[str, Any] = {key.name: rounded(value, _DIGITS) if key.kind == "time" else value}
    if shortens_t2(scenario, key, value) and not is_supplied(scenario, "memory.decoherence.t2"):
        changes["memory.decoherence.t2"] = Seconds(2 * changes[key.name])
    return scenario.replace(changes)


def shortens_t2(scenario: Scenario, key: Key, value: float) -> bool:
    return key.word == "t1" and 2 * rounded(value, _DIGITS) < getattr(scenario.memory.decoherence, "t2", 0)


def is_supplied(scenario: Scenario, name: str) -> bool:
    calibration = calibration_of(scenario)
    return calibration is not None and name in calibration.supplied


def refusal(scenario: Scenario, key: Key, value: float) -> InputError | None:
    try:
        scenario_at(scenario, key, value)
    except InputError as error:
        return error
    return None


def last_allowed(scenario: Scenario, key: Key, allowed: float, refused: float) -> float:
    """The limit that the scenario's other keys set between two values, such as 2 T1 for T2. By bisection."""
    if not refused or key.kind == "whole":
        return allowed
    while not math.isclose(allowed, refused, rel_tol=0.1**_EDGE_DIGITS / 100, abs_tol=1e-30):
        middle = (allowed + refused) / 2
        if refusal(scenario, key, middle):
            refused = middle
        else:
            allowed = middle
    inward = Context(_EDGE_DIGITS, ROUND_FLOOR if allowed < refused else ROUND_CEILING)
    round_values = float(f"{allowed:.{_EDGE_DIGITS}g}"), float(inward.create_decimal(allowed))
    return next((value for value in round_values if not refusal(scenario, key, value)), allowed)
