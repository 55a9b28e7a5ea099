"""A model laid out as the loop's arrays."""

from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim.compiled._records import (
    ERA,
    NEVER,
    CascadeParts,
    Cell,
    DeviceRow,
    Parts,
    RegisterParts,
    SteeredParts,
    Stream,
    new_rows,
)
from purestream.sim.compiled._register import lay_out_registers
from purestream.sim.compiled._sources import source_rows
from purestream.sim.compiled._support import only_cascades
from purestream.sim.compiled._tree import carry_time_table, level_rows
from purestream.sim.policies._steering import Desk

_ROOM_FOR_OUTPUTS = 2**12
_FIRST_CELLS = 32


def lay_out(model: Model) -> Parts:
    """With no cells yet, and waiting to be started."""
    parts = Parts(
        device=_device_row(model),
        sources=source_rows(model),
        levels=level_rows(model),
        cells=new_rows(Cell, 1),
        buffer=np.zeros(model.buffer, dtype=np.uint64),
        carry_times=carry_time_table(model),
        streams=new_rows(Stream, 4),
        outputs=np.empty((3, _ROOM_FOR_OUTPUTS)),
    )
    if model.policy:
        room = model.slots + 1
        desk = Desk(np.zeros(room), np.zeros(room, np.int64), np.zeros(room), np.zeros(room))
        return SteeredParts(*parts._replace(steering=model.policy, desk=desk))
    if model.registers:
        return RegisterParts(*parts._replace(registers=lay_out_registers(model)))
    return CascadeParts(*parts) if only_cascades(model) else parts


def _device_row(model: Model) -> Any:
    rows = new_rows(DeviceRow, 1)
    device = rows[0]
    device["slots"] = model.slots_for_copies
    device["units"] = model.units
    device["exclusive"] = model.exclusive
    device["on_chip"] = model.on_chip
    device["waiting_sources"] = sum(source.waits for source in model.sources)
    device["shot_is_over"] = True
    device["most_copies"] = device["deadline_eras"] = NEVER
    if model.loss:
        device["loss_lifetime"] = model.loss.lifetime
        device["loss_is_heralded"] = model.loss.heralded
    if model.requests:
        device["request_interval"] = model.requests.interval
        device["requests_are_poisson"] = model.requests.poisson
        device["buffer_size"] = model.requests.buffer
        device["buffer_is_apart"] = model.buffer_is_apart
    if model.shot:
        device["has_shots"] = device["limits_shots"] = True
        device["most_copies"] = model.shot.copies or NEVER
        device["delivers_best_on_miss"] = model.shot.delivers_best_on_miss
        if model.shot.deadline:
            device["deadline_eras"] = min(model.shot.deadline // ERA, NEVER - 1)
            device["deadline_ticks"] = model.shot.deadline % ERA
    return rows


def with_more_cells(parts: Parts, physics: Any) -> tuple[Parts, Any]:
    """The pool grows with what is stored, so unused slots cost nothing."""
    old = len(parts.cells)
    size = max(_FIRST_CELLS, 2 * old)
    cells = _grown(parts.cells, size)
    cells["next"][old:-1] = np.arange(old + 1, size)
    parts.device["spare"] = old
    return parts._replace(cells=cells), physics._replace(states=_grown(physics.states, size))


def _grown(rows: Array, size: int) -> Array:
    larger = np.zeros((size, *rows.shape[1:]), rows.dtype)
    larger[: len(rows)] = rows
    return larger
