"""The compiled engine's memory and its clock."""

from collections.abc import Sequence

import numpy as np

from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._records import ERA, NEVER, Cell, DeviceRow, Link, Parts
from purestream.sim.compiled._streams import LOSSES, exponential


@inlined
def move_clock(device: DeviceRow, now: int) -> None:
    device.slot_ticks += float(device.stored) * float(now - device.now)
    device.now = now


@inlined
def ticks_since(device: DeviceRow, tick: int, era: int) -> float:
    return float(device.era - era) * ERA + float(device.now - tick)


@inlined
def has_room(device: DeviceRow) -> bool:
    """For a copy. An exclusive device has none during an attempt."""
    return device.unreserved != 0 and (device.exclusive == 0 or device.free_units != 0)


@inlined
def new_copy(device: DeviceRow, cells: Sequence[Cell]) -> Link:
    """A cell for a raw copy, in the room that was reserved for it."""
    device.stored += 1
    device.peak = max(device.peak, device.stored)
    cell = device.spare
    copy = cells[cell]
    device.spare = copy.next
    copy.born = device.now
    copy.born_era = device.era
    copy.copies = 1
    copy.last_copy = device.emitted
    return cell


@inlined
def begin_wait(device: DeviceRow, parts: Parts, stored: Cell, slots: int) -> None:
    stored.since = device.now
    stored.since_era = device.era
    if device.loss_lifetime:
        stored.lasts = np.floor(device.loss_lifetime * exponential(parts.streams[LOSSES]) / slots)
        if device.loss_is_heralded:
            device.loss_alarm = min(device.loss_alarm, loss_time(device, stored))


@inlined
def is_lost(device: DeviceRow, stored: Cell) -> bool:
    return device.loss_lifetime != 0 and ticks_since(device, stored.since, stored.since_era) > stored.lasts


@inlined
def count_if_lost(device: DeviceRow, stored: Cell) -> bool:
    """For an input, as its attempt starts."""
    if not is_lost(device, stored):
        return False
    device.lost += stored.copies
    stored.copies = 0
    return True


@inlined
def loss_time(device: DeviceRow, stored: Cell) -> int:
    """NEVER if that is beyond the next era."""
    after_since = stored.lasts - float(device.era - stored.since_era) * ERA
    return stored.since + int(after_since) if after_since < 2.0 * ERA else NEVER


@inlined
def free_slots(device: DeviceRow, slots: int) -> None:
    device.stored -= slots
    device.unreserved += slots


@inlined
def recycle(device: DeviceRow, cells: Sequence[Cell], cell: Link) -> None:
    cells[cell].next = device.spare
    device.spare = cell


@inlined
def empty(device: DeviceRow, cells: Sequence[Cell], cell: Link) -> None:
    free_slots(device, 1)
    recycle(device, cells, cell)


@inlined
def deadline(device: DeviceRow) -> int:
    """NEVER if there is none before the end of the next era."""
    eras_to_go = device.deadline_eras - device.era
    return eras_to_go * ERA + device.deadline_ticks if eras_to_go <= 1 else NEVER


@inlined
def turn_era(device: DeviceRow, parts: Parts) -> None:
    device.era += 1
    device.now -= ERA
    for index in range(len(parts.sources)):
        if parts.sources[index].due != NEVER:
            parts.sources[index].due -= ERA
    cell = device.first_running
    while cell:
        parts.cells[cell].ends -= ERA
        cell = parts.cells[cell].next
    device.call = device.call - ERA if device.buffer_size else deadline(device)
    # Cutoffs and losses that were too far off to state may now be near.
    device.alarm = device.now
    if device.loss_is_heralded:
        device.loss_alarm = device.now
