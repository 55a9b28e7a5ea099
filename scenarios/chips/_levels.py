"""Whether a strategy runs on the chip, and its levels if it does."""

from collections.abc import Sequence
from dataclasses import dataclass

from purestream._input._errors import InputError
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._scenario import Scenario, calibration_of, stored_placements
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.chips._placement import Placement, as_record, from_record


@dataclass(frozen=True)
class OnChip:
    levels: tuple[Level, ...]
    placement: Placement


def uses_chip(scenario: Scenario) -> bool:
    """Whether strategies are placed, as far as they can be."""
    calibration = calibration_of(scenario)
    if calibration is None or calibration.table.connectivity == "all" or calibration.device.fully_connected:
        return False
    if calibration.table.connectivity == "chip" and scenario.processor.gates is None:
        raise InputError('device.connectivity = "chip" needs the processor\'s gates. Use "all", or keep the gates.')
    return scenario.processor.gates is not None and bool(calibration.device.gates)


def on_chip(scenario: Scenario, specs: Sequence[LevelSpec]) -> OnChip:
    """Raises NoRoom if the chip cannot host the levels."""
    check_outputs_leave(scenario)
    host = host_of(scenario)
    key = host.key(specs)
    if key in stored_placements(scenario):
        placed = from_record(stored_placements(scenario)[key], host.chip, specs, scenario.state.dimension)
    else:
        placed = host.place(specs)
    return OnChip(tuple(map(host.level, placed, specs)), as_record(key, placed, host.chip))


def check_outputs_leave(scenario: Scenario) -> None:
    if scenario.consumer:
        raise NoRoom("a consumer's buffer cannot be placed on a chip")


def insists_on_chip(scenario: Scenario) -> bool:
    calibration = calibration_of(scenario)
    return calibration is not None and calibration.table.connectivity == "chip"
