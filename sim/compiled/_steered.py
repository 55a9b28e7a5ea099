"""The event loop for a stored policy. Its states wait in the first level's queue, which never becomes ready."""

from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._engine import NOT_COMPLETED
from purestream.sim.compiled._consumer import deliver
from purestream.sim.compiled._inline import called, inlined
from purestream.sim.compiled._loop import attempt_ends_next, end_shot, has_run_out, progress, take_input
from purestream.sim.compiled._memory import begin_wait, empty, free_slots, is_lost, recycle, ticks_since
from purestream.sim.compiled._physics import age, apply_protocol, fidelity_of
from purestream.sim.compiled._processor import free_unit, occupy_unit
from purestream.sim.compiled._records import NEVER, NO_CELL, NO_VARIANT, Cell, DeviceRow, Link, Parts
from purestream.sim.compiled._shots import spent_by, start_empty
from purestream.sim.compiled._streams import HERALDS, uniform
from purestream.sim.compiled._tree import append, unlink
from purestream.sim.policies import _steering
from purestream.sim.policies._beliefs import belief_after, belief_in_output
from purestream.sim.policies._steering import ATTEMPT, DELIVER, KINDS, WAIT, decide, protocol_of, rank, variant_for

for _function in (belief_after, belief_in_output, rank, variant_for, decide, protocol_of, *_steering.HELPERS):
    inlined(_function)


def steered_loop(parts: Parts, physics: Any, first_gaps: Array, most_outputs: int, most_copies: int, turns: int) -> int:
    """As `event_loop`."""
    device, queue = parts.device[0], parts.levels[0]
    for turn in range(turns):
        if device.outputs_written == np.uint64(parts.outputs.shape[1]):
            break
        if device.has_news and not device.shot_is_over:
            _follow_policy(device, parts, physics)
            continue
        if device.has_shots and has_run_out(device):
            if device.delivers_best_on_miss and queue.length:
                _rank_states(device, parts)
                _deliver(device, parts, physics, _take_out(parts, 1), False)
            end_shot(device, parts)
            continue
        if progress(device) >= most_outputs or device.copies >= most_copies:
            return turns - turn
        if not device.spare:
            break
        if device.shot_is_over:
            start_empty(device, parts, first_gaps)
        held = queue.length
        if attempt_ends_next(device, parts, physics):
            _end(device, parts, physics, free_unit(device, parts.cells))
        elif queue.length != held:
            device.has_news = True
    return 0


@inlined
def _follow_policy(device: DeviceRow, parts: Parts, physics: Any) -> None:
    steering = parts.steering
    if device.variant == NO_VARIANT:
        device.variant = variant_for(steering, uniform(parts.streams[HERALDS])) if len(steering.shares) > 1 else 0
    _rank_states(device, parts)
    copies_left = float(NEVER if device.most_copies == NEVER else device.most_copies - device.emitted)
    free, running = device.free_units, device.units - device.free_units
    now = ticks_since(device, 0, 0)
    decision = decide(steering, parts.desk, device.variant, parts.levels[0].length, copies_left, now, free, running)
    kind = decision % KINDS
    if kind == WAIT:
        device.has_news = False
        return
    first = _take_out(parts, decision // KINDS)
    if kind == ATTEMPT:
        _start(device, parts, physics, protocol_of(steering, decision), first)
    elif kind == DELIVER:
        device.variant = NO_VARIANT
        _deliver(device, parts, physics, first, True)
        if device.has_shots:
            end_shot(device, parts)
    else:
        _discard(device, parts, first)


@inlined
def _belief_now(device: DeviceRow, parts: Parts, stored: Cell) -> float:
    return belief_after(parts.steering.beliefs, stored.belief, ticks_since(device, stored.since, stored.since_era))


@inlined
def _rank_states(device: DeviceRow, parts: Parts) -> None:
    cell = parts.levels[0].head
    for place in range(parts.levels[0].length):
        rank(parts.desk, place, _belief_now(device, parts, parts.cells[cell]))
        cell = parts.cells[cell].next


@inlined
def _take_out(parts: Parts, ranks: int) -> Link:
    """Move the states of these ranks from the queue to a list of their own, in the same order, and return its head."""
    queue, cells = parts.levels[0], parts.cells
    before, last, cell = NO_CELL, NO_CELL, queue.head
    for place in range(queue.length):
        following = cells[cell].next
        if _has_rank_among(parts, place, ranks):
            unlink(queue, cells, before, cell)
            cells[last].next = cell
            last = cell
        else:
            before = cell
        cell = following
    return cells[NO_CELL].next


@inlined
def _has_rank_among(parts: Parts, place: int, ranks: int) -> bool:
    position = 0
    while ranks:
        if ranks & 1 and parts.desk.places[position] == place:
            return True
        ranks >>= 1
        position += 1
    return False


@inlined
def _start(device: DeviceRow, parts: Parts, physics: Any, protocol: int, first: Link) -> None:
    level, cells, desk = parts.levels[protocol], parts.cells, parts.desk
    output, cell, all_survived = cells[first], first, True
    for place in range(level.inputs):
        state, following = cells[cell], cells[cell].next
        desk.inputs[place] = _belief_now(device, parts, state)
        all_survived &= take_input(device, cells, physics, protocol, place, cell)
        if place:
            output.copies += state.copies
            output.last_copy = max(output.last_copy, state.last_copy)
            if (state.born_era, state.born) < (output.born_era, output.born):
                output.born_era, output.born = state.born_era, state.born
            recycle(device, cells, cell)
        cell = following
    output.belief = belief_in_output(parts.steering.beliefs, protocol, desk.inputs, level.inputs, desk.scratch)
    passes = uniform(parts.streams[HERALDS]) < apply_protocol(physics, protocol, level.inputs, first)
    output.passes = passes & all_survived
    output.level = protocol
    if level.duration:
        output.ends = device.now + level.duration
        occupy_unit(device, parts, first)
    else:
        _end(device, parts, physics, first)


@called
def _end(device: DeviceRow, parts: Parts, physics: Any, cell: Link) -> None:
    output = parts.cells[cell]
    level = parts.levels[output.level]
    device.has_news = True
    level.attempts += 1
    if not output.passes:
        device.failed += output.copies
        free_slots(device, level.inputs)
        recycle(device, parts.cells, cell)
        return
    level.successes += 1
    level.handed_on += 1
    level.fidelity += fidelity_of(physics, cell)
    free_slots(device, level.inputs - 1)
    begin_wait(device, parts, output, 1)
    append(parts.levels[0], parts.cells, cell)


@called
def _deliver(device: DeviceRow, parts: Parts, physics: Any, cell: Link, is_chosen: bool) -> None:
    """`is_chosen` is False if a shot has missed."""
    output = parts.cells[cell]
    if is_lost(device, output):
        _discard(device, parts, cell)
        return
    if ticks_since(device, output.since, output.since_era):
        age(physics, 0, 0, cell, device.now - output.since, device.era - output.since_era)
        if device.buffer_size:
            begin_wait(device, parts, output, 1)
    deliver(
        device,
        parts,
        physics,
        cell,
        fidelity_of(physics, cell),
        spent_by(device, output) if is_chosen else NOT_COMPLETED,
    )


@inlined
def _discard(device: DeviceRow, parts: Parts, cell: Link) -> None:
    if is_lost(device, parts.cells[cell]):
        device.lost += parts.cells[cell].copies
    else:
        device.expired += parts.cells[cell].copies
    empty(device, parts.cells, cell)
