"""`TreePolicy`, compiled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import empty, free_slots, is_lost, move_clock
from purestream.sim.compiled._records import ERA, NEVER, NO_CARRY, NO_CELL, Cell, DeviceRow, LevelRow, Link, new_rows

_NO_CUTOFF = NEVER
"""In eras, which no run reaches."""


@inlined
def enqueue(device: DeviceRow, levels: Sequence[LevelRow], index: int, cells: Sequence[Cell], cell: Link) -> None:
    level = levels[index]
    append(level, cells, cell)
    device.alarm = min(device.alarm, device.now + level.least_cutoff)
    mark_if_ready(device, level, index)


@inlined
def append(level: LevelRow, cells: Sequence[Cell], cell: Link) -> None:
    # These are written without branches, which a processor could not predict. Cell 0 takes the idle write.
    cells[level.tail if level.length else NO_CELL].next = cell
    level.head = level.head if level.length else cell
    level.tail = cell
    level.length += 1


@inlined
def dequeue(level: LevelRow, cells: Sequence[Cell]) -> Link:
    cell = level.head
    level.head = cells[cell].next
    level.length -= 1
    return cell


@inlined
def unlink(level: LevelRow, cells: Sequence[Cell], before: Link, cell: Link) -> None:
    level.length -= 1
    if before:
        cells[before].next = cells[cell].next
    else:
        level.head = cells[cell].next
    if cell == level.tail:
        level.tail = before


@inlined
def first_input(level: LevelRow, cells: Sequence[Cell]) -> Link:
    if level.holds_state:
        level.needs = NEVER
    if not level.held:
        return dequeue(level, cells)
    cell = level.held
    level.held = NO_CELL
    return cell


@inlined
def mark_if_ready(device: DeviceRow, level: LevelRow, index: int) -> None:
    others = device.ready_levels & ~(1 << index)
    device.ready_levels = others | (int(level.length >= level.needs) << index)


@inlined
def goes_on(device: DeviceRow, level: LevelRow, index: int, cell: Link, passed: bool) -> bool:
    """At a level that holds a state: keep an attempt's output if there are rounds to go, or else start over."""
    if not passed or level.rounds_passed + 1 >= level.rounds:
        start_over(device, level, index)
        return False
    hold(device, level, index, cell, level.rounds_passed + 1)
    return True


@inlined
def hold(device: DeviceRow, level: LevelRow, index: int, cell: Link, rounds_passed: int) -> None:
    level.rounds_passed = rounds_passed
    level.held = cell
    level.needs = 1
    device.alarm = min(device.alarm, device.now + level.least_cutoff)
    mark_if_ready(device, level, index)


@inlined
def wake(device: DeviceRow, levels: Sequence[LevelRow], cells: Sequence[Cell]) -> None:
    """Discard one state that is due at the alarm. If there is none, set the next alarm."""
    soonest = NEVER
    for index in range(len(levels)):
        level = levels[index]
        queued_due = _expiry(device, level, cells[level.head]) if level.length else NEVER
        held_due = _expiry(device, level, cells[level.held]) if level.held else NEVER
        if queued_due == device.alarm:
            _discard(device, cells, dequeue(level, cells))
            mark_if_ready(device, level, index)
            return
        if held_due == device.alarm:
            _discard(device, cells, level.held)
            start_over(device, level, index)
            return
        soonest = min(soonest, queued_due, held_due)
    device.alarm = soonest


@inlined
def _expiry(device: DeviceRow, level: LevelRow, stored: Cell) -> int:
    """NEVER if that is beyond the next era."""
    eras_to_go = stored.since_era + level.cutoff_eras - device.era
    if eras_to_go > 1:
        return NEVER
    return eras_to_go * ERA + stored.since + level.cutoff_ticks


@inlined
def _discard(device: DeviceRow, cells: Sequence[Cell], cell: Link) -> None:
    move_clock(device, device.alarm)
    if is_lost(device, cells[cell]):
        device.lost += cells[cell].copies
    else:
        device.expired += cells[cell].copies
    empty(device, cells, cell)


@inlined
def start_over(device: DeviceRow, level: LevelRow, index: int) -> None:
    free_slots(device, level.extra_slots)
    level.extra_slots = 0
    level.held = NO_CELL
    level.rounds_passed = 0
    level.needs = level.inputs
    mark_if_ready(device, level, index)


@inlined
def choose_carry(levels: Sequence[LevelRow], index: int, output: Cell) -> None:
    level = levels[index]
    if level.rounds_passed + 1 < level.rounds:
        output.carry_level, output.carry = index, level.inputs
    elif index + 1 < len(levels):
        output.carry_level, output.carry = index + 1, _filled(levels[index + 1])
    else:
        output.carry_level = NO_CARRY


@inlined
def open_first_places(device: DeviceRow, first: LevelRow) -> None:
    """On a chip, copies have room only in the first level's places."""
    reserved = device.waiting_sources - device.sources_in_line
    device.unreserved = first.inputs - _filled(first) - reserved


@inlined
def _filled(level: LevelRow) -> int:
    return level.length + (level.held != NO_CELL)


def level_rows(model: Model) -> Any:
    rows = new_rows(LevelRow, len(model.levels))
    rows["inputs"] = rows["needs"] = [level.inputs for level in model.levels]
    if model.policy:
        rows["needs"] = NEVER
    rows["rounds"] = [level.rounds for level in model.levels]
    rows["holds_state"] = [level.holds_state for level in model.levels]
    rows["ancillas"] = [level.ancillas for level in model.levels]
    for index, level in model.registers.items():
        rows["register"][index] = level.fewest_inputs
    rows["duration"] = model.durations
    cutoffs = [_NO_CUTOFF * ERA if cutoff is None else min(cutoff, _NO_CUTOFF * ERA) for cutoff in model.cutoffs]
    rows["cutoff_eras"] = [cutoff // ERA for cutoff in cutoffs]
    rows["cutoff_ticks"] = [cutoff % ERA for cutoff in cutoffs]
    rows["least_cutoff"] = [cutoff if cutoff < ERA else NEVER for cutoff in cutoffs]
    return rows


def carry_time_table(model: Model) -> Array:
    """[level, carry]."""
    table = np.zeros((len(model.levels), max(map(len, model.carry_times))), dtype=np.int64)
    for row, times in zip(table, model.carry_times, strict=True):
        row[: len(times)] = times
    return table
