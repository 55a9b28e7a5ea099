"""The compiled engine's running attempts, listed in the order that they end."""

from collections.abc import Sequence

from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import move_clock
from purestream.sim.compiled._records import Cell, DeviceRow, Link, Parts
from purestream.sim.compiled._sources import pause_sources


@inlined
def occupy_unit(device: DeviceRow, parts: Parts, cell: Link) -> None:
    """List a running attempt after all those that end no later."""
    device.free_units -= 1
    cells = parts.cells
    ends = cells[cell].ends
    if device.exclusive:
        pause_sources(parts.sources, ends - device.now)
    if not device.first_running:
        device.last_running = cell
    if not device.first_running or ends < cells[device.first_running].ends:
        cells[cell].next = device.first_running
        device.first_running = cell
        return
    before = device.last_running
    if ends < cells[before].ends:
        before = device.first_running
        while cells[cells[before].next].ends <= ends:
            before = cells[before].next
    else:
        device.last_running = cell
    cells[cell].next = cells[before].next
    cells[before].next = cell


@inlined
def free_unit(device: DeviceRow, cells: Sequence[Cell]) -> Link:
    """Move on to the end of the first running attempt, and return its output's cell."""
    cell = device.first_running
    move_clock(device, cells[cell].ends)
    device.first_running = cells[cell].next
    device.free_units += 1
    return cell
