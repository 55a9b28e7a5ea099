"""The compiled engine's sources."""

from collections.abc import Sequence
from typing import Any

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import has_room, move_clock
from purestream.sim.compiled._records import NEVER, DeviceRow, SourceRow, Stream, new_rows
from purestream.sim.compiled._streams import exponential


@inlined
def next_source(sources: Sequence[SourceRow]) -> int:
    """The one whose copy comes first."""
    first = 0
    for index in range(1, len(sources)):
        if sources[index].due < sources[first].due:
            first = index
    return first


@inlined
def emit(device: DeviceRow, source: SourceRow, stream: Stream) -> bool:
    """Make the source's copy, and return whether there is room for it."""
    if device.emitted == device.most_copies:
        source.due = NEVER
        return False
    move_clock(device, source.due)
    device.emitted += 1
    device.copies += 1
    if source.waits:
        source.due = NEVER
        source.ticket = device.next_ticket
        device.next_ticket += 1
        device.sources_in_line += 1
        return True
    _begin_copy(device, source, stream)
    if not has_room(device):
        device.dropped += 1
        return False
    device.unreserved -= 1
    return True


@inlined
def grant_reservation(device: DeviceRow, sources: Sequence[SourceRow], stream: Stream) -> None:
    """Reserve room for the source that has waited longest."""
    first = 0
    for index in range(1, len(sources)):
        if sources[index].ticket < sources[first].ticket:
            first = index
    sources[first].ticket = NEVER
    device.sources_in_line -= 1
    device.unreserved -= 1
    _begin_copy(device, sources[first], stream)


@inlined
def pause_sources(sources: Sequence[SourceRow], ticks: int) -> None:
    """Those that wait, and have begun a copy, finish it so much later."""
    for index in range(len(sources)):
        if sources[index].waits and sources[index].due != NEVER:
            sources[index].due += ticks


@inlined
def _begin_copy(device: DeviceRow, source: SourceRow, stream: Stream) -> None:
    if source.poisson:
        source.due = device.now + int(source.interval * exponential(stream) + 0.5)
    else:
        source.due = device.now + source.gap
        source.gap = source.interval
        if source.intervals_per_exponential:
            source.due += source.interval * int(source.intervals_per_exponential * exponential(stream))


@inlined
def start_sources(device: DeviceRow, sources: Sequence[SourceRow], first_gaps: Array, stream: Stream) -> None:
    """At time zero, those that wait are in line in their own order."""
    device.sources_in_line = device.waiting_sources
    device.next_ticket = len(sources)
    for number in range(len(sources)):
        source = sources[number]
        source.gap = first_gaps[number]
        if source.waits:
            source.due, source.ticket = NEVER, number
        else:
            source.ticket = NEVER
            _begin_copy(device, source, stream)


def source_rows(model: Model) -> Any:
    rows = new_rows(SourceRow, len(model.sources))
    for name in ("interval", "poisson", "waits", "intervals_per_exponential"):
        rows[name] = [getattr(source, name) for source in model.sources]
    if model.policy:
        rows["belief"] = model.policy.beliefs.fresh
    return rows
