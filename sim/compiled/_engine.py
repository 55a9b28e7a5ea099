"""The compiled engine: it keeps the Numba loop supplied, and reads its counts."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from purestream.noise._states import Array
from purestream.sim._counts import FATES, TOTALS, Counts, LevelCounts
from purestream.sim._engine import Sink
from purestream.sim._jit import compiled
from purestream.sim._model import Model
from purestream.sim._physics import IsotropicPhysics, Physics, QubitPhysics
from purestream.sim._randomness import Randomness
from purestream.sim.compiled._isotropic import isotropic_arrays
from purestream.sim.compiled._loop import event_loop
from purestream.sim.compiled._parts import lay_out, with_more_cells
from purestream.sim.compiled._qubit import qubit_arrays
from purestream.sim.compiled._records import ERA
from purestream.sim.compiled._streams import stream_states

_WORK_PER_PAUSE = 2 * 10**7
"""Multiplications between two reports, which keeps progress and Ctrl-C prompt however wide the protocols are."""
_WORK_PER_TURN = 16
_FEWEST_TURNS = 16

_SUMS = [name for name in TOTALS if name != "ticks"]
_LEVEL_SUMS = [counter.name for counter in fields(LevelCounts)]


class CompiledEngine:
    def __init__(self, model: Model, randomness: Randomness) -> None:
        self._parts, self._physics = with_more_cells(lay_out(model), _physics_arrays(model.physics, randomness.target))
        self._parts.streams.view(np.uint64)[:] = stream_states(randomness).ravel()
        self._device = self._parts.device[0]
        self._first_gaps = np.array(randomness.first_gaps)
        self._progress = "shots" if model.shot else "outputs"
        self._turns = max(_FEWEST_TURNS, _WORK_PER_PAUSE // (_WORK_PER_TURN + model.physics.most_work()))
        self._counting_since = 0

    @property
    def copies(self) -> int:
        return int(self._device["copies"])

    @property
    def outputs(self) -> int:
        return int(self._device[self._progress])

    @property
    def peak(self) -> int:
        return int(self._device["peak"])

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        loop = compiled(event_loop)
        while True:
            is_done = loop(self._parts, self._physics, self._first_gaps, outputs, copies, self._turns)
            written = int(self._device["outputs_written"])
            self._device["outputs_written"] = 0
            sink(*self._parts.outputs[:, :written])
            if is_done:
                return
            if not self._device["spare"]:
                self._parts, self._physics = with_more_cells(self._parts, self._physics)

    def reset_counts(self) -> None:
        for name in (*_SUMS, *FATES):
            self._device[name] = 0
        for name in _LEVEL_SUMS:
            self._parts.levels[name] = 0
        self._parts.cells["copies"] = 0
        self._device["peak"] = self._device["stored"]
        self._counting_since = self._now()

    def counts(self) -> Counts:
        device = dict(zip(self._parts.device.dtype.names, self._device.item(), strict=True))
        level_sums = zip(*(self._parts.levels[name].tolist() for name in _LEVEL_SUMS), strict=True)
        counts = Counts(
            levels=[LevelCounts(*sums) for sums in level_sums],
            ticks=self._now() - self._counting_since,
            fates={fate: device[fate] for fate in FATES},
            **{name: device[name] for name in _SUMS},
        )
        counts.states_left += device["stored"]
        counts.fates["in_memory"] += int(self._parts.cells["copies"][list(self._cells_in_use())].sum())
        return counts

    def _now(self) -> int:
        device = self._device
        return int(device["era"] + device["earlier_eras"]) * ERA + int(device["now"] + device["earlier_ticks"])

    def _cells_in_use(self) -> Iterator[int]:
        """But for those in the buffer, whose copies have their fate."""
        following, levels = self._parts.cells["next"], self._parts.levels
        cell = int(self._device["first_running"])
        while cell:
            yield cell
            cell = int(following[cell])
        for cell, length, held in zip(*(levels[name].tolist() for name in ("head", "length", "held")), strict=True):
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
