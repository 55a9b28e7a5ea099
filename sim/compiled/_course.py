"""The loop over replications and their stretches, compiled. Counts run on through a replication."""

from typing import Any

from purestream.noise._states import Array
from purestream.sim._engine import UNLIMITED
from purestream.sim.compiled._cascade import cascade_loop
from purestream.sim.compiled._inline import by_type, copy_row, inlined, version_of
from purestream.sim.compiled._loop import event_loop, progress
from purestream.sim.compiled._records import CascadeParts, Course, Cursor, DeviceRow, Parts, RegisterParts, SteeredParts
from purestream.sim.compiled._shots import clear_memory
from purestream.sim.compiled._steered import steered_loop

_TURNS_PER_STRETCH = 100
"""What beginning and ending one is charged, so that many tiny replications still pause in good time."""


@by_type
def _advance(parts: Parts, physics: Any, first_gaps: Array, most_outputs: int, most_copies: int, turns: int) -> int:
    raise NotImplementedError


version_of(_advance, Parts)(event_loop)
version_of(_advance, RegisterParts)(event_loop)
version_of(_advance, CascadeParts)(cascade_loop)
version_of(_advance, SteeredParts)(steered_loop)


def run_course(parts: Parts, physics: Any, course: Course, turns: int) -> bool:
    """Whether it has finished. If not it has paused, and can be called again."""
    device, cursor = parts.device[0], course.cursor[0]
    replications, stretches = course.devices.shape
    while cursor.replication < replications:
        if not cursor.has_begun:
            if not cursor.stretch:
                _begin_replication(parts, course, cursor.replication)
            _begin_stretch(device, course, cursor)
        copies = min(cursor.most_copies, cursor.patient_until)
        turns = _advance(parts, physics, course.first_gaps[cursor.replication], cursor.most_outputs, copies, turns)
        if not turns:
            return False
        has_room = progress(device) < cursor.most_outputs and device.copies < cursor.most_copies
        if has_room and progress(device) > cursor.outputs_when_last_patient:
            _be_patient(device, cursor, course.patience)
            continue
        _end_stretch(parts, course, cursor)
        cursor.has_begun = False
        cursor.stretch += 1
        if cursor.stretch == stretches:
            cursor.replication += 1
            cursor.stretch = 0
        turns = max(0, turns - _TURNS_PER_STRETCH)
    return True


@inlined
def _begin_replication(parts: Parts, course: Course, replication: int) -> None:
    device = parts.device[0]
    clear_memory(device, parts)
    course.blank_device[0].spare = device.spare
    course.blank_device[0].outputs_written = device.outputs_written
    copy_row(course.blank_device[0], device)
    device.first_numbered = course.numbered[replication, 0]
    device.end_of_numbered = course.numbered[replication, 1]
    _copy_rows(course.blank_levels, parts.levels)
    _copy_rows(course.streams[replication], parts.streams)
    _copy(course.fresh[replication], course.fresh_in_use)
    _copy(course.targets[replication], course.target_in_use)


@inlined
def _begin_stretch(device: DeviceRow, course: Course, cursor: Cursor) -> None:
    replication, stretch = cursor.replication, cursor.stretch
    cursor.has_begun = True
    device.peak = device.stored
    if stretch < course.outputs.shape[1]:
        device.reports_outputs = stretch >= course.first_reported
        cursor.most_outputs = progress(device) + course.outputs[replication, stretch]
        cursor.most_copies = device.copies + course.copies[replication, stretch]
        _be_patient(device, cursor, course.patience)
        return
    last = course.outputs.shape[1] - 1
    share = course.devices[replication, last].copies
    if last:
        share -= course.devices[replication, last - 1].copies
    device.reports_outputs = device.limits_shots = False
    cursor.most_outputs = device.end_of_numbered if stretch == last + 1 else 1
    cursor.most_copies = device.copies + course.run_on[stretch - last - 1] * share
    _be_patient(device, cursor, UNLIMITED)


@inlined
def _be_patient(device: DeviceRow, cursor: Cursor, copies: int) -> None:
    cursor.patient_until = device.copies + copies
    cursor.outputs_when_last_patient = progress(device)


@inlined
def _end_stretch(parts: Parts, course: Course, cursor: Cursor) -> None:
    """The copies still in memory get that fate, and so no other."""
    device, cells = parts.device[0], parts.cells
    spare = device.spare
    while spare:
        cells[spare].copies = 0
        spare = cells[spare].next
    for cell in range(len(cells)):
        device.in_memory += cells[cell].copies
        cells[cell].copies = 0
    device.states_left += device.stored
    copy_row(device, course.devices[cursor.replication, cursor.stretch])
    _copy_rows(parts.levels, course.levels[cursor.replication, cursor.stretch])


@inlined
def _copy(source: Any, destination: Any) -> None:
    for index in range(len(source)):
        destination[index] = source[index]


@inlined
def _copy_rows(source: Any, destination: Any) -> None:
    for index in range(len(source)):
        copy_row(source[index], destination[index])
