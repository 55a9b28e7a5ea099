"""The compiled engine's memory and its clock."""

from collections.abc import Sequence

from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._records import ERA, NEVER, Cell, DeviceRow, Link, SourceRow


@inlined
def move_clock(device: DeviceRow, now: int) -> None:
    device.slot_ticks += float(device.stored) * float(now - device.now)
    device.now = now


@inlined
def store_copy(device: DeviceRow, cells: Sequence[Cell]) -> Link:
    """A cell for a raw copy, in the room that was reserved for it."""
    device.stored += 1
    device.peak = max(device.peak, device.stored)
    cell = device.spare
    copy = cells[cell]
    device.spare = copy.next
    copy.since = copy.born = device.now
    copy.since_era = copy.born_era = device.era
    copy.copies = 1
    return cell


@inlined
def free_slots(device: DeviceRow, slots: int) -> None:
    device.stored -= slots
    device.unreserved += slots


@inlined
def recycle(device: DeviceRow, cells: Sequence[Cell], cell: Link) -> None:
    cells[cell].next = device.spare
    device.spare = cell


@inlined
def turn_era(device: DeviceRow, sources: Sequence[SourceRow], cells: Sequence[Cell]) -> None:
    device.era += 1
    device.now -= ERA
    for index in range(len(sources)):
        if sources[index].due != NEVER:
            sources[index].due -= ERA
    cell = device.first_running
    while cell:
        cells[cell].ends -= ERA
        cell = cells[cell].next
    # Cutoffs that were too far off to state may now be near.
    device.alarm = device.now
