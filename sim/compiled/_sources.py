"""The compiled engine's sources."""

from collections.abc import Sequence
from typing import Any

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim._randomness import Randomness
from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import move_clock
from purestream.sim.compiled._records import NEVER, ONE, DeviceRow, SourceRow, new_rows


@inlined
def next_source(sources: Sequence[SourceRow]) -> int:
    """The one whose copy comes first."""
    first = 0
    for index in range(1, len(sources)):
        if sources[index].due < sources[first].due:
            first = index
    return first


@inlined
def emit(device: DeviceRow, source: SourceRow, exponentials: Array) -> bool:
    """Make the source's copy, and return whether there is room for it."""
    move_clock(device, source.due)
    device.copies += 1
    if source.waits:
        source.due = NEVER
        source.ticket = device.next_ticket
        device.next_ticket += 1
        device.sources_in_line += 1
        return True
    _begin_copy(device, source, exponentials)
    if not device.unreserved:
        device.dropped += 1
        return False
    device.unreserved -= 1
    return True


@inlined
def grant_reservation(device: DeviceRow, sources: Sequence[SourceRow], exponentials: Array) -> None:
    """Reserve room for the source that has waited longest."""
    first = 0
    for index in range(1, len(sources)):
        if sources[index].ticket < sources[first].ticket:
            first = index
    sources[first].ticket = NEVER
    device.sources_in_line -= 1
    device.unreserved -= 1
    _begin_copy(device, sources[first], exponentials)


@inlined
def _begin_copy(device: DeviceRow, source: SourceRow, exponentials: Array) -> None:
    if source.poisson:
        source.due = device.now + int(source.interval * exponentials[device.exponentials_used] + 0.5)
        device.exponentials_used += ONE
    else:
        source.due = device.now + source.gap
        source.gap = source.interval


def source_rows(model: Model, randomness: Randomness) -> Any:
    """The sources at time zero, when those that wait are in line in their own order."""
    rows = new_rows(SourceRow, len(model.sources))
    for number, (row, source) in enumerate(zip(rows, model.sources, strict=True)):
        row["interval"], row["poisson"], row["waits"] = source.interval, source.poisson, source.waits
        row["due"], row["gap"], row["ticket"] = randomness.first_gaps[number], source.interval, NEVER
        if source.waits:
            row["due"], row["gap"], row["ticket"] = NEVER, randomness.first_gaps[number], number
        elif source.poisson:
            row["due"] = int(source.interval * randomness.gaps.standard_exponential() + 0.5)
    return rows
