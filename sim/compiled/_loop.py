"""The compiled engine's event loop. Each turn starts one attempt, or else moves on to the next event."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim.compiled._inline import highest_bit, inlined
from purestream.sim.compiled._memory import free_slots, recycle, store_copy, turn_era
from purestream.sim.compiled._physics import apply_carry, apply_protocol, fidelity_of, load_input, put_fresh
from purestream.sim.compiled._processor import free_unit, occupy_unit
from purestream.sim.compiled._records import ERA, NO_CARRY, ONE, Cell, DeviceRow, LevelRow, Link, SourceRow
from purestream.sim.compiled._sources import emit, grant_reservation, next_source
from purestream.sim.compiled._tree import (
    choose_carry,
    dequeue,
    enqueue,
    first_input,
    mark_if_ready,
    open_first_places,
    pump_holds,
    wake,
)


def event_loop(
    devices: Sequence[DeviceRow],
    sources: Sequence[SourceRow],
    levels: Sequence[LevelRow],
    cells: Sequence[Cell],
    physics: Any,
    carry_times: Array,
    uniforms: Array,
    exponentials: Array,
    outputs: Array,
    most_outputs: int,
    most_copies: int,
    turns: int,
) -> bool:
    """Whether either count has reached its limit.

    If not, the loop has used its turns, or is short of cells, random numbers or room for outputs. It can go on.
    """
    device = devices[0]
    for _ in range(turns):
        if device.outputs_written == np.uint64(outputs.shape[1]):
            break
        if device.ready_levels and device.free_units:
            if device.uniforms_used == np.uint64(len(uniforms)):
                break
            index = highest_bit(device.ready_levels)
            cell, passed = _start(device, levels[index], index, cells, physics, uniforms)
            duration = levels[index].duration
            if device.on_chip and passed:
                choose_carry(levels, index, cells[cell])
                if cells[cell].carry_level != NO_CARRY:
                    duration += carry_times[cells[cell].carry_level, cells[cell].carry]
            if duration:
                cells[cell].ends = device.now + duration
                cells[cell].level = index
                cells[cell].passes = passed
                occupy_unit(device, cells, cell)
                continue
        else:
            if device.outputs >= most_outputs or device.copies >= most_copies:
                return True
            if device.exponentials_used == np.uint64(len(exponentials)) or not device.spare:
                break
            if not _attempt_ends_next(device, sources, levels, cells, physics, exponentials):
                continue
            cell = free_unit(device, cells)
            index, passed = cells[cell].level, cells[cell].passes != 0
        _end(device, levels, index, cells, cell, passed, physics, outputs)
    return False


@inlined
def _attempt_ends_next(
    device: DeviceRow,
    sources: Sequence[SourceRow],
    levels: Sequence[LevelRow],
    cells: Sequence[Cell],
    physics: Any,
    exponentials: Array,
) -> bool:
    """If the next event is any other, it is dealt with here. At one instant come ends, arrivals and then alarms."""
    if device.now >= ERA:
        turn_era(device, sources, cells)
    if device.on_chip:
        open_first_places(device, levels[0])
    if device.sources_in_line and device.unreserved:
        grant_reservation(device, sources, exponentials)
        return False
    source = next_source(sources)
    arrival = sources[source].due
    if device.first_running and cells[device.first_running].ends <= min(arrival, device.alarm):
        return True
    if arrival > device.alarm:
        wake(device, levels, cells)
    elif emit(device, sources[source], exponentials):
        cell = store_copy(device, cells)
        put_fresh(physics, cell, source)
        enqueue(device, levels, 0, cells, cell)
    return False


@inlined
def _start(
    device: DeviceRow, level: LevelRow, index: int, cells: Sequence[Cell], physics: Any, uniforms: Array
) -> tuple[Link, bool]:
    """Work an attempt out. Returns its first input's cell, which now has the output, and whether it will pass."""
    output = first_input(level, cells)
    load_input(physics, index, 0, output, device.now - cells[output].since, device.era - cells[output].since_era)
    for place in range(1, level.inputs):
        other = dequeue(level, cells)
        load_input(physics, index, place, other, device.now - cells[other].since, device.era - cells[other].since_era)
        cells[output].copies += cells[other].copies
        recycle(device, cells, other)
    mark_if_ready(device, level, index)
    passes = uniforms[device.uniforms_used] < apply_protocol(physics, index, level.inputs, output)
    device.uniforms_used += ONE
    return output, passes


@inlined
def _end(
    device: DeviceRow,
    levels: Sequence[LevelRow],
    index: int,
    cells: Sequence[Cell],
    cell: Link,
    passed: bool,
    physics: Any,
    outputs: Array,
) -> None:
    level, output = levels[index], cells[cell]
    level.attempts += 1
    is_held = level.rounds != 0 and pump_holds(device, level, index, cell, passed)
    if not passed:
        device.failed += output.copies
        free_slots(device, level.inputs)
        recycle(device, cells, cell)
        return
    level.successes += 1
    free_slots(device, level.inputs - 1)
    output.since = device.now
    output.since_era = device.era
    fidelity = fidelity_of(physics, cell)
    if device.on_chip and output.carry_level != NO_CARRY:
        apply_carry(physics, output.carry_level, output.carry, cell)
    if is_held:
        return
    level.handed_on += 1
    level.fidelity += fidelity
    if index + 1 < len(levels):
        enqueue(device, levels, index + 1, cells, cell)
    else:
        _deliver(device, cells, cell, fidelity, outputs)


@inlined
def _deliver(device: DeviceRow, cells: Sequence[Cell], cell: Link, fidelity: float, outputs: Array) -> None:
    output = cells[cell]
    latency = float(device.era - output.born_era) * ERA + float(device.now - output.born)
    device.outputs += 1
    device.fidelity += fidelity
    device.latency += latency
    device.in_output += output.copies
    outputs[0, device.outputs_written] = fidelity
    outputs[1, device.outputs_written] = latency
    device.outputs_written += ONE
    free_slots(device, 1)
    recycle(device, cells, cell)
