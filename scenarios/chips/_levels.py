"""Whether a strategy runs on the chip, and its levels if it does."""

from collections.abc import Sequence
from dataclasses import dataclass

from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._setup import Setup
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.chips._placement import Placement, as_record, from_record


@dataclass(frozen=True)
class OnChip:
    levels: tuple[Level, ...]
    placement: Placement


def on_chip(setup: Setup, specs: Sequence[LevelSpec]) -> OnChip:
    """Raises NoRoom if the chip cannot host the levels."""
    assert setup.wiring is not None
    check_outputs_leave(setup)
    host = host_of(setup)
    key = host.key(specs)
    if key in setup.wiring.stored:
        placed = from_record(setup.wiring.stored[key], host.chip, specs, setup.dimension)
    else:
        placed = host.place(specs)
    return OnChip(tuple(map(host.level, placed, specs)), as_record(key, placed, host.chip))


def check_outputs_leave(setup: Setup) -> None:
    if setup.consumer:
        raise NoRoom("a consumer's buffer cannot be placed on a chip")
