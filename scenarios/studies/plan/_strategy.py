"""The planner's levels, as a scenario spells them.

A winner is confirmed from the same tables that the user is given to paste, so the two cannot differ.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from purestream._input._spec import read_spec
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios.studies.plan._own import OwnLevel
from purestream.scenarios.tables._strategy import Strategy


def level_tables(levels: Sequence[LevelSpec]) -> list[dict[str, Any]]:
    """One table for each level, with its protocol first."""
    tables = []
    for level in levels:
        settings = {key: value for key, value in level.to_dict().items() if key != "repeat"}
        name = level.stored_name if isinstance(level, OwnLevel) else settings["protocol"]
        tables.append({"protocol": name} | settings)
    return tables


def with_repeats(tables: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Like levels in a row become one table with `repeat`."""
    merged = []
    for table, alike in groupby(tables):
        count = len(list(alike))
        merged.append(table if count == 1 else table | {"repeat": count})
    return merged


def strategy_of(levels: Sequence[LevelSpec]) -> Strategy:
    """A user's protocol has no table that could be read back, so its level is passed as it is."""
    spelled: list[Any] = []
    for level, alike in groupby(levels):
        repeat = len(list(alike))
        if isinstance(level, OwnLevel):
            spelled.append(level.model_copy(update={"repeat": repeat}))
        else:
            spelled += with_repeats(level_tables([level] * repeat))
    return read_spec(Strategy, {"levels": spelled}, "plan")
