"""The planner's levels, as a scenario spells them.

A winner is confirmed from the same tables that the user is given to paste, so the two cannot differ.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from purestream._input._spec import read_spec
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios.tables._strategy import Strategy


def level_tables(levels: Sequence[LevelSpec]) -> list[dict[str, Any]]:
    """One table for each level, with its protocol first."""
    tables = []
    for level in levels:
        settings = {key: value for key, value in level.to_dict().items() if key != "repeat"}
        tables.append({"protocol": settings["protocol"]} | settings)
    return tables


def with_repeats(tables: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Like levels in a row become one table with `repeat`."""
    merged = []
    for table, alike in groupby(tables):
        count = len(list(alike))
        merged.append(table if count == 1 else table | {"repeat": count})
    return merged


def strategy_of(levels: Sequence[LevelSpec]) -> Strategy:
    return read_spec(Strategy, {"levels": with_repeats(level_tables(levels))}, "plan")
