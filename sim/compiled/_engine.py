"""The compiled engine: lays a model out as arrays, and keeps the Numba loop supplied."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from purestream.noise._states import Array, projector, to_bloch
from purestream.sim._clock import NEVER
from purestream.sim._engine import Randomness, Sink
from purestream.sim._model import Model
from purestream.sim._physics import IsotropicPhysics, QubitPhysics
from purestream.sim.compiled._loop import CELL, DEVICE, DONE, LEVEL, REBASE_AT, SOURCE, event_loop

_FIRST_BLOCK, _LARGEST_BLOCK = 2**9, 2**16
_WORK_PER_PAUSE = 2 * 10**7
_FATES = ("in_output", "failed", "expired", "dropped")


class CompiledEngine:
    def __init__(self, model: Model, randomness: Randomness) -> None:
        physics = model.physics
        assert isinstance(physics, IsotropicPhysics | QubitPhysics)
        self._randomness = randomness
        self._loop = event_loop(isinstance(physics, QubitPhysics))
        self._devices = np.zeros(1, DEVICE)
        self._device = device = self._devices[0]
        device["free_slots"], device["free_units"], device["expiry"] = model.slots, model.units, NEVER
        if isinstance(physics, QubitPhysics):
            steps = physics.steps
            device["x"], device["y"], device["z"] = to_bloch(projector(randomness.target))[1:]
        else:
            steps = [np.zeros(0, int)] * len(model.levels)
            device["rate"], device["mixed"] = physics.rate, 1 / physics.dimension
        widest, longest = max(level.inputs for level in model.levels), max(map(len, physics.tables))
        self._physics = (np.concatenate(physics.tables), np.concatenate(steps), physics.maps)
        self._scratch = (np.zeros(3 * widest), np.zeros(longest))
        self._turns = max(16, _WORK_PER_PAUSE // (16 + max(map(physics.work, range(len(model.levels))))))

        rows, at, at_steps = [], 0, 0
        for tier, table, step in zip(model.levels, physics.tables, steps, strict=True):
            fixed = (tier.inputs, tier.rounds, tier.duration, tier.cutoff, at, at_steps, tier.inputs)
            rows.append(fixed + (0,) * (len(LEVEL.names or ()) - len(fixed)))
            at, at_steps = at + len(table), at_steps + len(step)
        self._levels = np.array(rows, LEVEL)
        self._sources = self._start_sources(model, physics.fresh(randomness.target))
        self._cells = np.zeros(1, CELL)
        self._add_cells()
        self._heralds = randomness.heralds.random(_FIRST_BLOCK)
        self._gaps = randomness.gaps.standard_exponential(_FIRST_BLOCK)
        self._outputs = np.empty((2, _LARGEST_BLOCK // 4))
        self._began = 0

    def _start_sources(self, model: Model, states: list[Any]) -> Array:
        rows = []
        for index, (source, state) in enumerate(zip(model.sources, states, strict=True)):
            due, gap, ticket = self._randomness.first_gaps[index], source.interval, NEVER
            if source.waits:
                due, gap, ticket = NEVER, due, index
                self._device["waiting"] += 1
            elif source.poisson:
                due = int(source.interval * self._randomness.gaps.standard_exponential() + 0.5)
            vector = (state, 0, 0) if isinstance(state, float) else state
            rows.append((due, gap, source.interval, source.poisson, source.waits, ticket, *vector))
        self._device["tickets"] = len(rows)
        return np.array(rows, SOURCE)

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
        device = self._device
        while True:
            status = self._loop(
                self._devices,
                self._sources,
                self._levels,
                self._cells,
                *self._physics,
                *self._scratch,
                self._heralds,
                self._gaps,
                self._outputs,
                outputs,
                copies,
                self._turns,
            )
            written, device["written"] = int(device["written"]), 0
            sink(self._outputs[0, :written], self._outputs[1, :written])
            if status == DONE:
                return
            self._resupply()

    def _resupply(self) -> None:
        device, randomness = self._device, self._randomness
        if device["herald"] == len(self._heralds):
            self._heralds, device["herald"] = randomness.heralds.random(out=_next_block(self._heralds)), 0
        if device["gap"] == len(self._gaps):
            self._gaps, device["gap"] = randomness.gaps.standard_exponential(out=_next_block(self._gaps)), 0
        if not device["spare"]:
            self._add_cells()
        if device["now"] > REBASE_AT:
            self._rebase()

    def _add_cells(self) -> None:
        """The pool grows with what is stored, so unused slots cost nothing."""
        old = len(self._cells)
        cells = np.zeros(2 * old + 30, CELL)
        cells[:old] = self._cells
        cells["next"][old:-1] = np.arange(old + 1, len(cells))
        self._cells, self._device["spare"] = cells, old

    def _rebase(self) -> None:
        now, live = int(self._device["now"]), list(self._in_memory())
        self._cells["since"][live] -= now
        self._cells["born"][live] -= now
        due = self._sources["due"]
        due[due != NEVER] -= now
        self._device["now"], self._device["expiry"] = 0, 0
        self._began -= now

    def _in_memory(self) -> Iterator[int]:
        following = self._cells["next"]
        cell = int(self._device["running"])
        while cell:
            yield cell
            cell = int(following[cell])
        for cell, length, held in self._levels[["head", "length", "held"]].tolist():
            for _ in range(length):
                yield cell
                cell = int(following[cell])
            if held:
                yield held

    def reset_counters(self) -> None:
        device = self._device
        for name in ("copies", "outputs", "latency", "slot_ticks", *_FATES):
            device[name] = 0
        for name in ("attempts", "successes", "delivered", "fidelity"):
            self._levels[name] = 0
        self._cells["copies"] = 0
        device["peak"], self._began = device["stored"], int(device["now"])

    def counters(self) -> Array:
        device = self._device
        totals = [self.copies, self.outputs, int(device["now"]) - self._began, device["latency"], device["slot_ticks"]]
        fates = [*(device[name] for name in _FATES), self._cells["copies"][list(self._in_memory())].sum()]
        levels = self._levels[["attempts", "successes", "delivered", "fidelity"]].tolist()
        return np.array([*totals, *fates, *(value for level in levels for value in level)], dtype=float)


def _next_block(block: Array) -> Array:
    return block if len(block) >= _LARGEST_BLOCK else np.empty(min(4 * len(block), _LARGEST_BLOCK))
