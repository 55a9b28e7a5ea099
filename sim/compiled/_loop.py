"""The compiled engine's event loop. Each turn starts one attempt, or else moves on to the next event."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim.compiled._consumer import deliver, request
from purestream.sim.compiled._inline import by_type, copy_row, highest_bit, inlined, on_stack, version_of
from purestream.sim.compiled._loss import look_for_a_loss
from purestream.sim.compiled._memory import (
    begin_wait,
    count_if_lost,
    free_slots,
    has_room,
    move_clock,
    new_copy,
    recycle,
    turn_era,
)
from purestream.sim.compiled._physics import age, apply_carry, apply_protocol, fidelity_of, put_fresh, set_input
from purestream.sim.compiled._processor import free_unit, occupy_unit
from purestream.sim.compiled._records import ERA, NO_CARRY, Cell, DeviceRow, Link, Parts, RegisterParts
from purestream.sim.compiled._register import register_holds, start_step
from purestream.sim.compiled._shots import clear_memory, deliver_most_purified, spent_by, start_empty
from purestream.sim.compiled._sources import emit, grant_reservation, next_source
from purestream.sim.compiled._streams import GAPS, HERALDS, uniform
from purestream.sim.compiled._tree import (
    choose_carry,
    dequeue,
    enqueue,
    first_input,
    goes_on,
    mark_if_ready,
    open_first_places,
    wake,
)

_DEADLINE_PASSED = -1


def event_loop(parts: Parts, physics: Any, first_gaps: Array, most_outputs: int, most_copies: int, turns: int) -> int:
    """The turns that are left when either count reaches its limit.

    It is 0 if the loop has used them all, or is short of cells or of room for outputs. It can then go on.
    """
    device = on_stack(parts.device[0])
    turns = _take_turns(device, parts, physics, first_gaps, most_outputs, most_copies, turns)
    copy_row(device, parts.device[0])
    return turns


@inlined
def _take_turns(
    device: DeviceRow, parts: Parts, physics: Any, first_gaps: Array, most_outputs: int, most_copies: int, turns: int
) -> int:
    levels, cells = parts.levels, parts.cells
    for turn in range(turns):
        if device.outputs_written == np.uint64(parts.outputs.shape[1]):
            break
        if device.ready_levels and device.free_units:
            index = highest_bit(device.ready_levels)
            cell, passed = _start(parts, device, physics, index)
            duration = levels[index].duration
            if device.on_chip and passed:
                choose_carry(levels, index, cells[cell])
                if cells[cell].carry_level != NO_CARRY:
                    duration += parts.carry_times[cells[cell].carry_level, cells[cell].carry]
            if duration:
                cells[cell].ends = device.now + duration
                cells[cell].level = index
                cells[cell].passes = passed
                occupy_unit(device, parts, cell)
                continue
        else:
            if device.has_shots:
                if has_run_out(device):
                    _miss(device, parts, physics)
                    continue
                if progress(device) >= most_outputs or device.copies >= most_copies:
                    return turns - turn
            elif device.outputs >= most_outputs or device.copies >= most_copies:
                return turns - turn
            if not device.spare:
                break
            if device.shot_is_over:
                start_empty(device, parts, first_gaps)
            if not attempt_ends_next(device, parts, physics):
                continue
            cell = free_unit(device, cells)
            index, passed = cells[cell].level, cells[cell].passes != 0
        _end(parts, device, physics, index, cell, passed)
    return 0


@inlined
def attempt_ends_next(device: DeviceRow, parts: Parts, physics: Any) -> bool:
    """If the next event is any other, it is dealt with here.

    At one instant come ends, arrivals, a request or deadline, expiries and then losses.
    """
    sources, cells = parts.sources, parts.cells
    if device.now >= ERA:
        turn_era(device, parts)
    if device.on_chip:
        open_first_places(device, parts.levels[0])
    if device.sources_in_line and has_room(device):
        grant_reservation(device, sources, parts.streams[GAPS])
        return False
    source = next_source(sources)
    arrival = sources[source].due
    other = min(device.call, device.alarm, device.loss_alarm)
    if device.first_running and cells[device.first_running].ends <= min(arrival, other):
        return True
    if arrival <= other:
        if emit(device, sources[source], parts.streams[GAPS]):
            cell = new_copy(device, cells)
            begin_wait(device, parts, cells[cell], 1)
            put_fresh(physics, cell, source)
            cells[cell].belief = sources[source].belief
            enqueue(device, parts.levels, 0, cells, cell)
    elif device.call != other:
        if device.alarm == other:
            wake(device, parts.levels, cells)
        else:
            look_for_a_loss(device, parts)
    elif device.has_shots:
        move_clock(device, device.call)
        device.call = _DEADLINE_PASSED
    else:
        request(device, parts, physics)
    return False


@inlined
def progress(device: DeviceRow) -> int:
    """What the limit on outputs is held against."""
    return device.shots if device.limits_shots else device.outputs


@inlined
def has_run_out(device: DeviceRow) -> bool:
    """Of time, or of copies with nothing left to finish."""
    is_out_of_copies = device.emitted == device.most_copies and not device.first_running
    return not device.shot_is_over and (is_out_of_copies or device.call == _DEADLINE_PASSED)


@inlined
def _miss(device: DeviceRow, parts: Parts, physics: Any) -> None:
    if device.delivers_best_on_miss:
        deliver_most_purified(device, parts, physics)
    end_shot(device, parts)


@inlined
def end_shot(device: DeviceRow, parts: Parts) -> None:
    device.shots += 1
    device.shot_is_over = True
    clear_memory(device, parts)


@by_type
def _start(parts: Parts, device: DeviceRow, physics: Any, index: int) -> tuple[Link, bool]:
    """Work an attempt out. Returns its first input's cell, which now has the output, and whether it will pass."""
    raise NotImplementedError


@version_of(_start, Parts)
@inlined
def _start_attempt(parts: Parts, device: DeviceRow, physics: Any, index: int) -> tuple[Link, bool]:
    level, cells = parts.levels[index], parts.cells
    output = first_input(level, cells)
    all_survived = take_input(device, cells, physics, index, 0, output)
    for place in range(1, level.inputs):
        other = dequeue(level, cells)
        all_survived &= take_input(device, cells, physics, index, place, other)
        cells[output].copies += cells[other].copies
        cells[output].last_copy = cells[other].last_copy
        recycle(device, cells, other)
    mark_if_ready(device, level, index)
    passes = uniform(parts.streams[HERALDS]) < apply_protocol(physics, index, level.inputs, output)
    return output, passes & all_survived


@version_of(_start, RegisterParts)
def _start_attempt_or_step(parts: Parts, device: DeviceRow, physics: Any, index: int) -> tuple[Link, bool]:
    if parts.levels[index].register:
        return start_step(device, parts, physics, index)
    return _start_attempt(parts, device, physics, index)


@inlined
def take_input(device: DeviceRow, cells: Sequence[Cell], physics: Any, index: int, place: int, cell: Link) -> bool:
    """Make a state an attempt's input, and return whether it had survived its wait."""
    stored = cells[cell]
    age(physics, index, place, cell, device.now - stored.since, device.era - stored.since_era)
    set_input(physics, place, cell)
    return not count_if_lost(device, stored)


@by_type
def _end(parts: Parts, device: DeviceRow, physics: Any, index: int, cell: Link, passed: bool) -> None:
    raise NotImplementedError


@version_of(_end, RegisterParts)
def _end_attempt_or_step(parts: Parts, device: DeviceRow, physics: Any, index: int, cell: Link, passed: bool) -> None:
    if not register_holds(device, parts, index, cell, passed):
        _end_attempt(parts, device, physics, index, cell, passed)


@version_of(_end, Parts)
@inlined
def _end_attempt(parts: Parts, device: DeviceRow, physics: Any, index: int, cell: Link, passed: bool) -> None:
    level, output = parts.levels[index], parts.cells[cell]
    level.attempts += 1
    is_held = level.holds_state != 0 and goes_on(device, level, index, cell, passed)
    if not passed:
        device.failed += output.copies
        free_slots(device, level.inputs)
        recycle(device, parts.cells, cell)
        return
    level.successes += 1
    free_slots(device, level.inputs - 1)
    begin_wait(device, parts, output, 1)
    fidelity = fidelity_of(physics, cell)
    if device.on_chip and output.carry_level != NO_CARRY:
        apply_carry(physics, output.carry_level, output.carry, cell)
    if is_held:
        return
    level.handed_on += 1
    level.fidelity += fidelity
    if index + 1 < len(parts.levels):
        enqueue(device, parts.levels, index + 1, parts.cells, cell)
        return
    deliver(device, parts, physics, cell, fidelity, spent_by(device, output))
    if device.has_shots:
        end_shot(device, parts)
