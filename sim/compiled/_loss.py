"""Heralded losses, compiled."""

from collections.abc import Sequence

from purestream.sim.compiled._consumer import remove_from_buffer
from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import empty, loss_time, move_clock
from purestream.sim.compiled._records import NEVER, NO_CELL, Cell, DeviceRow, Link, Parts
from purestream.sim.compiled._tree import mark_if_ready, start_over, unlink


@inlined
def look_for_a_loss(device: DeviceRow, parts: Parts) -> None:
    """Remove one state that is lost at the loss alarm. If there is none, set the next alarm."""
    cells, due = parts.cells, device.loss_alarm
    soonest = NEVER
    for index in range(len(parts.levels)):
        level = parts.levels[index]
        if level.held:
            soonest = min(soonest, loss_time(device, cells[level.held]))
            if soonest == due:
                _lose(device, cells, level.held)
                start_over(device, level, index)
                return
        before, cell = NO_CELL, level.head
        for _ in range(level.length):
            soonest = min(soonest, loss_time(device, cells[cell]))
            if soonest == due:
                unlink(level, cells, before, cell)
                _lose(device, cells, cell)
                mark_if_ready(device, level, index)
                return
            before, cell = cell, cells[cell].next
    for place in range(device.buffered):
        soonest = min(soonest, loss_time(device, cells[parts.buffer[place]]))
        if soonest == due:
            move_clock(device, due)
            device.lost_in_buffer += 1
            remove_from_buffer(device, parts, place)
            return
    device.loss_alarm = soonest


@inlined
def _lose(device: DeviceRow, cells: Sequence[Cell], cell: Link) -> None:
    move_clock(device, device.loss_alarm)
    device.lost += cells[cell].copies
    empty(device, cells, cell)
