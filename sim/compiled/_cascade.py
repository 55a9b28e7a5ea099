"""A shorter event loop, for devices on which the only events are arrivals.

If attempts take no time and nothing expires, a copy sets off a *cascade*: it completes an attempt, whose output
completes one at the next level, and so on until a state fails, has to wait or leaves. The results are exactly those
of the general loop, which spends most of its time on finding the next event.
"""

from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._engine import NOT_COMPLETED
from purestream.sim.compiled._consumer import count_output
from purestream.sim.compiled._inline import copy_row, inlined, on_stack
from purestream.sim.compiled._memory import empty, free_slots, new_copy, recycle, turn_era
from purestream.sim.compiled._physics import age, apply_protocol, fidelity_of, put_fresh, set_input
from purestream.sim.compiled._records import ERA, DeviceRow, Link, Parts
from purestream.sim.compiled._shots import start_empty
from purestream.sim.compiled._sources import emit, grant_reservation
from purestream.sim.compiled._streams import GAPS, HERALDS, uniform
from purestream.sim.compiled._tree import append, dequeue


def cascade_loop(parts: Parts, physics: Any, first_gaps: Array, most_outputs: int, most_copies: int, turns: int) -> int:
    """As `event_loop`. A turn is one copy."""
    if parts.device[0].shot_is_over:
        start_empty(parts.device[0], parts, first_gaps)
    device, source = on_stack(parts.device[0]), parts.sources[0]
    while turns and device.outputs < most_outputs and device.copies < most_copies:
        if not device.spare or device.outputs_written == np.uint64(parts.outputs.shape[1]):
            turns = 0
            break
        if device.now >= ERA:
            turn_era(device, parts)
        if device.sources_in_line:
            grant_reservation(device, parts.sources, parts.streams[GAPS])
        if emit(device, source, parts.streams[GAPS]):
            cell = new_copy(device, parts.cells)
            put_fresh(physics, cell, 0)
            _cascade(device, parts, physics, cell)
        turns -= 1
    copy_row(device, parts.device[0])
    return turns


@inlined
def _cascade(device: DeviceRow, parts: Parts, physics: Any, cell: Link) -> None:
    """The newest state keeps its cell all the way."""
    cells, newest = parts.cells, parts.cells[cell]
    fidelity = 0.0
    for index in range(len(parts.levels)):
        level = parts.levels[index]
        waiting = level.length
        if waiting + 1 < level.inputs:
            newest.since, newest.since_era = device.now, device.era
            append(level, cells, cell)
            return
        if waiting:
            newest.born, newest.born_era = cells[level.head].born, cells[level.head].born_era
        for place in range(waiting):
            other = dequeue(level, cells)
            age(physics, index, place, other, device.now - cells[other].since, device.era - cells[other].since_era)
            set_input(physics, place, other)
            newest.copies += cells[other].copies
            recycle(device, cells, other)
        set_input(physics, waiting, cell)
        free_slots(device, waiting)
        level.attempts += 1
        if not uniform(parts.streams[HERALDS]) < apply_protocol(physics, index, waiting + 1, cell):
            device.failed += newest.copies
            empty(device, cells, cell)
            return
        fidelity = fidelity_of(physics, cell)
        level.successes += 1
        level.handed_on += 1
        level.fidelity += fidelity
    count_output(device, parts, physics, cell, fidelity, NOT_COMPLETED)
    empty(device, cells, cell)
