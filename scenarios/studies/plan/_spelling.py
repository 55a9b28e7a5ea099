"""The planner's levels as a scenario spells them, and a user's own circuits and protocols."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from pydantic import Field

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, lower_keys, read_spec
from purestream.protocols._custom import Protocol
from purestream.protocols._level_spec import LevelSpec
from purestream.protocols._projection import check_copies
from purestream.protocols.circuits._own_circuit import OwnCircuit
from purestream.scenarios._protocol_names import Custom
from purestream.scenarios.tables._strategy import Strategy


class OwnLevel(Custom):
    """Told from another by which object its protocol is, since a user's class need not be hashable."""

    name: str = Field(exclude=True)

    def label(self) -> str:
        return self.name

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


def own_circuits(tables: Sequence[Mapping[str, Any]]) -> tuple[OwnCircuit, ...]:
    """Several of one name are numbered from 1, in the order given."""
    circuits = []
    for place, table in enumerate(tables):
        origin = f"protocols: table {place + 1}" if len(tables) > 1 else "protocols"
        if (name := lower_keys(table).get("protocol")) != "circuit":
            raise InputError(
                f'{origin}: protocol = {brief(name)}: a table is for your own circuit, with protocol = "circuit". '
                "Give any other protocol by its name alone."
            )
        circuits.append(read_spec(OwnCircuit, table, origin))
        if chosen := sorted(circuits[-1].model_fields_set & {"repeat", "cutoff"}):
            raise InputError(f"{origin}: {chosen[0]}: a plan chooses this itself. Leave it out.")
    in_all = Counter(level.label() for level in set(circuits))
    so_far: Counter[str] = Counter()
    levels = []
    for level in dict.fromkeys(circuits):
        so_far[level.label()] += 1
        numbered = replace(level.file, name=f"{level.file.name or level.inputs()} #{so_far[level.label()]}")
        levels.append(level.model_copy(update={"file": numbered}) if in_all[level.label()] > 1 else level)
    return tuple(levels)


def stored_name(level: LevelSpec) -> str:
    """What stands for a user's own protocol or circuit among those that a stored plan searched."""
    return f"custom:{level.label()}"


def level_tables(levels: Sequence[LevelSpec]) -> list[dict[str, Any]]:
    """One table for each level, with its protocol first."""
    tables = []
    for level in levels:
        settings = {key: value for key, value in level.to_dict().items() if key != "repeat"}
        name = stored_name(level) if isinstance(level, OwnLevel) else settings["protocol"]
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
