"""A level with a register, compiled: the queueing and the counting of its steps.

The register keeps its first input's cell, but its content belongs to the level, in the arrays of its kind.
"""

from typing import Any, NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim._physics import decay_maps
from purestream.sim.compiled._filter import FilterArrays, filter_arrays
from purestream.sim.compiled._inline import inlined
from purestream.sim.compiled._memory import begin_wait, count_if_lost, free_slots, recycle
from purestream.sim.compiled._physics import age, put_vector, vector_of
from purestream.sim.compiled._qubit import aged_over_eras
from purestream.sim.compiled._records import Cell, DeviceRow, Link, Parts
from purestream.sim.compiled._register_kind import age_register, begin, handed_on, step
from purestream.sim.compiled._schur import SchurArrays, schur_arrays
from purestream.sim.compiled._streams import HERALDS, LOSSES, exponential, uniform
from purestream.sim.compiled._tree import dequeue, first_input, hold, mark_if_ready


class Registers(NamedTuple):
    has_noise: bool
    decay_maps: Array
    decay: Array
    """Scratch, for the affine map of one wait."""
    schur: SchurArrays
    filter: FilterArrays


def lay_out_registers(model: Model) -> Registers:
    return Registers(
        has_noise=model.physics.decay is not None or any(level.noise for level in model.registers.values()),
        decay_maps=decay_maps(model.physics.decay, model.tick),
        decay=np.zeros((3, 4)),
        schur=schur_arrays(model),
        filter=filter_arrays(model),
    )


@inlined
def start_step(device: DeviceRow, parts: Parts, physics: Any, index: int) -> tuple[Link, bool]:
    """Work a step out. Returns the register's cell and whether it gains the input, and sets `left_by_step`."""
    if parts.registers.filter.is_at[index]:
        return _start_step(parts.registers.filter, device, parts, physics, index)
    return _start_step(parts.registers.schur, device, parts, physics, index)


@inlined
def hand_on_early(device: DeviceRow, parts: Parts, physics: Any, index: int, cell: Link, held: int) -> None:
    """Make the cell's state the one that its register can give."""
    if parts.registers.filter.is_at[index]:
        _hand_on_early(parts.registers.filter, device, parts, physics, index, cell, held)
    else:
        _hand_on_early(parts.registers.schur, device, parts, physics, index, cell, held)


@inlined
def _start_step(kind: Any, device: DeviceRow, parts: Parts, physics: Any, index: int) -> tuple[Link, bool]:
    level, cells = parts.levels[index], parts.cells
    held, has_stepped = level.rounds_passed + 1, level.held != 0
    cell = first_input(level, cells)
    other = dequeue(level, cells)
    register, new = cells[cell], cells[other]
    if not has_stepped:
        begin(kind, index, vector_of(physics, cell))
        _expose_ancillas(device, parts, level.ancillas, register)
    _age(kind, device, parts.registers, index, held, has_stepped, register)
    age(physics, index, 1, other, device.now - new.since, device.era - new.since_era)
    is_lost = count_if_lost(device, register) | count_if_lost(device, new)
    draw = uniform(parts.streams[HERALDS])
    left, restarts, level.slots_after_step = step(kind, index, held, level.register, vector_of(physics, other), draw)
    if is_lost:
        left, restarts = 0, False

    leaving = 0
    if restarts:
        leaving = register.copies
        register.born, register.born_era = new.born, new.born_era
    elif 0 < left < held:
        leaving = new.copies + register.copies // held
    device.failed += leaving
    register.copies += new.copies - leaving
    register.last_copy = new.last_copy
    recycle(device, cells, other)
    mark_if_ready(device, level, index)

    if left == level.register:
        put_vector(physics, cell, handed_on(kind, index, left, True))
    level.left_by_step = left
    return cell, left > held


@inlined
def _expose_ancillas(device: DeviceRow, parts: Parts, ancillas: int, first: Cell) -> None:
    """As `Losses.expose_ancillas`."""
    if ancillas and device.loss_lifetime and not device.loss_is_heralded:
        lasts = np.floor(device.loss_lifetime * exponential(parts.streams[LOSSES]) / ancillas)
        first.lasts = min(first.lasts, lasts)


@inlined
def register_holds(device: DeviceRow, parts: Parts, index: int, cell: Link, has_gained: bool) -> bool:
    """End a step if it leaves the register neither full nor empty. Those two end as any attempt does."""
    level = parts.levels[index]
    if not 0 < level.left_by_step < level.register:
        return False
    level.attempts += 1
    level.successes += has_gained
    slots = level.slots_after_step
    free_slots(device, level.extra_slots + level.inputs - slots)
    level.extra_slots = slots - 1
    begin_wait(device, parts, parts.cells[cell], slots + level.ancillas)
    hold(device, level, index, cell, level.left_by_step - 1)
    return True


@inlined
def _hand_on_early(kind: Any, device: DeviceRow, parts: Parts, physics: Any, index: int, cell: Link, held: int) -> None:
    _age(kind, device, parts.registers, index, held, True, parts.cells[cell])
    put_vector(physics, cell, handed_on(kind, index, held, False))


@inlined
def _age(
    kind: Any, device: DeviceRow, registers: Registers, index: int, held: int, has_stepped: bool, stored: Cell
) -> None:
    """An affine map is found from what it does to the origin and to the three axes."""
    if not registers.has_noise:
        return
    decay, ticks, eras = registers.decay, device.now - stored.since, device.era - stored.since_era
    for point in range(4):
        x, y, z = 1.0 * (point == 1), 1.0 * (point == 2), 1.0 * (point == 3)
        image = aged_over_eras(x, y, z, ticks, eras, registers.decay_maps, 0)
        for axis in range(3):
            decay[axis, point] = image[axis] - decay[axis, 0] if point else image[axis]
    age_register(kind, index, held, has_stepped, decay)
