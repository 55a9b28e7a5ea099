"""The compiled engine: lays a model out as arrays, and keeps the Numba loop supplied."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._counts import FATES, Counts, LevelCounts
from purestream.sim._engine import Sink
from purestream.sim._jit import compiled
from purestream.sim._model import Model
from purestream.sim._physics import IsotropicPhysics, Physics, QubitPhysics
from purestream.sim._randomness import Randomness
from purestream.sim.compiled._isotropic import isotropic_arrays
from purestream.sim.compiled._loop import event_loop
from purestream.sim.compiled._qubit import qubit_arrays
from purestream.sim.compiled._records import ERA, NEVER, Cell, DeviceRow, new_rows
from purestream.sim.compiled._sources import source_rows
from purestream.sim.compiled._tree import carry_time_table, level_rows

_FIRST_BLOCK, _LARGEST_BLOCK = 2**9, 2**16
"""Of random numbers. Blocks grow, so that a short replication draws few and a long one seldom pauses."""
_ROOM_FOR_OUTPUTS = 2**14
_FIRST_CELLS = 32

_WORK_PER_PAUSE = 2 * 10**7
"""Multiplications between two reports, which keeps progress and Ctrl-C prompt however wide the protocols are."""
_WORK_PER_TURN = 16
_FEWEST_TURNS = 16

_SUMS = ("copies", "outputs", "fidelity", "latency", "slot_ticks")
_SETTLED_FATES = [fate for fate in FATES if fate != "in_memory"]
_LEVEL_SUMS = [counter.name for counter in fields(LevelCounts)]


class CompiledEngine:
    def __init__(self, model: Model, randomness: Randomness) -> None:
        self._randomness = randomness
        self._physics = _physics_arrays(model.physics, randomness.target)
        self._levels = level_rows(model)
        self._carry_times = carry_time_table(model)
        self._sources = source_rows(model, randomness)
        self._devices = new_rows(DeviceRow, 1)
        self._device = device = self._devices[0]
        device["unreserved"] = model.slots
        device["free_units"] = model.units
        device["alarm"] = NEVER
        device["on_chip"] = model.on_chip
        device["sources_in_line"] = device["waiting_sources"] = sum(source.waits for source in model.sources)
        device["next_ticket"] = len(model.sources)
        self._cells = new_rows(Cell, 1)
        self._add_cells()
        self._uniforms = randomness.heralds.random(_FIRST_BLOCK)
        self._exponentials = randomness.gaps.standard_exponential(_FIRST_BLOCK)
        self._outputs = np.empty((2, _ROOM_FOR_OUTPUTS))
        self._turns = max(_FEWEST_TURNS, _WORK_PER_PAUSE // (_WORK_PER_TURN + model.physics.most_work()))
        self._counting_since = 0

    @property
    def copies(self) -> int:
        return int(self._device["copies"])

    @property
    def outputs(self) -> int:
        return int(self._device["outputs"])

    @property
    def peak(self) -> int:
        return int(self._device["peak"])

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        loop = compiled(event_loop)
        while True:
            is_done = loop(
                self._devices,
                self._sources,
                self._levels,
                self._cells,
                self._physics,
                self._carry_times,
                self._uniforms,
                self._exponentials,
                self._outputs,
                outputs,
                copies,
                self._turns,
            )
            written = int(self._device["outputs_written"])
            self._device["outputs_written"] = 0
            sink(self._outputs[0, :written], self._outputs[1, :written])
            if is_done:
                return
            self._resupply()

    def reset_counts(self) -> None:
        for name in (*_SUMS, *_SETTLED_FATES):
            self._device[name] = 0
        for name in _LEVEL_SUMS:
            self._levels[name] = 0
        self._cells["copies"] = 0
        self._device["peak"] = self._device["stored"]
        self._counting_since = self._now()

    def counts(self) -> Counts:
        device = dict(zip(self._devices.dtype.names, self._device.item(), strict=True))
        fates = {fate: device[fate] for fate in _SETTLED_FATES}
        fates["in_memory"] = int(self._cells["copies"][list(self._cells_in_use())].sum())
        return Counts(
            levels=[
                LevelCounts(*sums) for sums in zip(*(self._levels[name].tolist() for name in _LEVEL_SUMS), strict=True)
            ],
            ticks=self._now() - self._counting_since,
            states_left=device["stored"],
            fates=fates,
            **{name: device[name] for name in _SUMS},
        )

    def _now(self) -> int:
        return int(self._device["era"]) * ERA + int(self._device["now"])

    def _resupply(self) -> None:
        device = self._device
        if device["uniforms_used"] == len(self._uniforms):
            self._uniforms = self._randomness.heralds.random(out=_next_block(self._uniforms))
            device["uniforms_used"] = 0
        if device["exponentials_used"] == len(self._exponentials):
            self._exponentials = self._randomness.gaps.standard_exponential(out=_next_block(self._exponentials))
            device["exponentials_used"] = 0
        if not device["spare"]:
            self._add_cells()

    def _add_cells(self) -> None:
        """The pool grows with what is stored, so unused slots cost nothing."""
        old = len(self._cells)
        size = max(_FIRST_CELLS, 2 * old)
        self._cells = _grown(self._cells, size)
        self._cells["next"][old:-1] = np.arange(old + 1, size)
        self._physics = self._physics._replace(states=_grown(self._physics.states, size))
        self._device["spare"] = old

    def _cells_in_use(self) -> Iterator[int]:
        following = self._cells["next"]
        cell = int(self._device["first_running"])
        while cell:
            yield cell
            cell = int(following[cell])
        for cell, length, held in zip(
            *(self._levels[name].tolist() for name in ("head", "length", "held")), strict=True
        ):
            for _ in range(length):
                yield cell
                cell = int(following[cell])
            if held:
                yield held


def _physics_arrays(physics: Physics, target: Array) -> Any:
    if isinstance(physics, IsotropicPhysics):
        return isotropic_arrays(physics, target)
    assert isinstance(physics, QubitPhysics)
    return qubit_arrays(physics, target)


def _grown(rows: Array, size: int) -> Array:
    larger = np.zeros((size, *rows.shape[1:]), rows.dtype)
    larger[: len(rows)] = rows
    return larger


def _next_block(block: Array) -> Array:
    return block if len(block) >= _LARGEST_BLOCK else np.empty(min(4 * len(block), _LARGEST_BLOCK))
