"""The planner's levels as a scenario spells them, and a user's own protocols, which have only a name."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from pydantic import Field

from purestream._input._spec import argument, read_spec
from purestream.protocols._custom import Protocol
from purestream.protocols._level_spec import LevelSpec
from purestream.protocols._projection import check_copies
from purestream.scenarios._protocol_names import Custom
from purestream.scenarios.tables._strategy import Strategy


class OwnLevel(Custom):
    """Told from another by which object its protocol is, since a user's class need not be hashable."""

    name: str = Field(exclude=True)

    def label(self) -> str:
        return self.name

    @property
    def stored_name(self) -> str:
        """What stands for the protocol in a stored plan."""
        return f"custom:{self.name}"

    def __hash__(self) -> int:
        return hash(self._identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnLevel) and self._identity() == other._identity()

    def _identity(self) -> tuple[object, ...]:
        return id(self.protocol), self.repeat, self.cutoff


def own_levels(protocols: Sequence[Protocol]) -> tuple[OwnLevel, ...]:
    """Each is named after its class. Several of one class are numbered from 1, in the order given."""
    distinct = list({id(protocol): protocol for protocol in protocols}.values())
    in_all = Counter(type(protocol).__name__ for protocol in distinct)
    so_far: Counter[str] = Counter()
    levels = []
    for protocol in distinct:
        name = type(protocol).__name__
        argument(f"{name}.copies", getattr(protocol, "copies", None), check_copies)
        so_far[name] += 1
        if in_all[name] > 1:
            name = f"{name} #{so_far[name]}"
        levels.append(OwnLevel(protocol=protocol, name=name))
    return tuple(levels)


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
