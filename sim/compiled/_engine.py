"""The compiled engine: it lays a schedule out as arrays, keeps the Numba loop supplied, and reads its counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._counts import FATES, LEVEL_TOTALS, TOTALS
from purestream.sim._engine import CountTable, Schedule, Sink
from purestream.sim._jit import compiled
from purestream.sim._model import Model
from purestream.sim._physics import IsotropicPhysics, MatrixPhysics, Physics, QubitPhysics
from purestream.sim._randomness import Randomness
from purestream.sim.compiled._course import run_course
from purestream.sim.compiled._isotropic import isotropic_arrays
from purestream.sim.compiled._parts import lay_out, with_more_cells
from purestream.sim.compiled._qubit import qubit_arrays
from purestream.sim.compiled._records import ERA, Course, Cursor, DeviceRow, LevelRow, Stream, new_rows
from purestream.sim.compiled._streams import stream_states

_WORK_PER_PAUSE = 2 * 10**7
"""Multiplications between two reports, which keeps progress and Ctrl-C prompt however wide the protocols are."""
_WORK_PER_TURN = 16
_FEWEST_TURNS = 16


def run_compiled(model: Model, randomness: Sequence[Randomness], schedule: Schedule, sink: Sink) -> CountTable:
    targets = np.array([each.target for each in randomness])
    physics, fresh, scored_against = _physics_arrays(model.physics, targets)
    parts, physics = with_more_cells(lay_out(model), physics)
    replications, stretches = schedule.outputs.shape
    streams = new_rows(Stream, replications, len(parts.streams))
    streams.view(np.uint64)[:] = [stream_states(each).ravel() for each in randomness]
    with_run_on = stretches + len(schedule.run_on)
    course = Course(
        cursor=new_rows(Cursor, 1),
        outputs=np.ascontiguousarray(schedule.outputs),
        copies=np.ascontiguousarray(schedule.copies),
        patience=schedule.patience,
        first_reported=schedule.first_reported,
        run_on=np.array(schedule.run_on),
        numbered=np.ascontiguousarray(schedule.numbered_ranges),
        streams=streams,
        first_gaps=np.array([each.first_gaps for each in randomness]),
        fresh=np.ascontiguousarray(fresh.reshape(replications, -1)),
        targets=np.ascontiguousarray(scored_against.reshape(replications, -1)),
        fresh_in_use=physics.fresh.reshape(-1),
        target_in_use=physics.target.reshape(-1),
        blank_device=parts.device.copy(),
        blank_levels=parts.levels.copy(),
        devices=new_rows(DeviceRow, replications, with_run_on),
        levels=new_rows(LevelRow, replications, with_run_on, len(model.levels)),
    )
    turns = max(_FEWEST_TURNS, _WORK_PER_PAUSE // (_WORK_PER_TURN + model.most_work))
    device = parts.device[0]
    while True:
        is_done = compiled(run_course)(parts, physics, course, turns)
        written = int(device["outputs_written"])
        device["outputs_written"] = 0
        sink(*parts.outputs[:, :written])
        if is_done:
            return _count_table(course, physics.state_sum.squeeze())
        if not device["spare"]:
            parts, physics = with_more_cells(parts, physics)


def _count_table(course: Course, state_sum: Array) -> CountTable:
    def by_stretch(running_totals: Array) -> Array:
        counts = running_totals.copy()
        counts[:, 1:] -= running_totals[:, :-1]
        return counts

    devices = course.devices
    totals = {name: by_stretch(devices[name]) for name in (*TOTALS, *FATES) if name != "ticks"}
    eras = by_stretch(devices["era"] + devices["earlier_eras"])
    totals["ticks"] = eras * float(ERA) + by_stretch(devices["now"] + devices["earlier_ticks"])
    totals["peak"] = devices["peak"]
    return CountTable(totals, {name: by_stretch(course.levels[name]) for name in LEVEL_TOTALS}, state_sum)


def _physics_arrays(physics: Physics, targets: Array) -> tuple[Any, Array, Array]:
    """With the `fresh` and the `target` that they need for each of these kets."""
    if isinstance(physics, IsotropicPhysics):
        return isotropic_arrays(physics, targets)
    if isinstance(physics, QubitPhysics):
        return qubit_arrays(physics, targets)
    from purestream.sim.compiled._matrix_layout import matrix_arrays

    assert isinstance(physics, MatrixPhysics)
    return matrix_arrays(physics, targets)
