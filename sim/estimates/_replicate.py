"""Replications: warm up, measure, tally."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from purestream.noise._states import Array
from purestream.sim._clock import NEVER
from purestream.sim._engine import FIDELITY, Engine, Randomness, Sink, column
from purestream.sim._model import Model
from purestream.sim._simpy_engine import SimpyEngine
from purestream.sim.estimates._tally import Tally, TargetRecord

Pulse = Callable[[int], None]
"""Told of new outputs several times a second. It may raise to stop the work."""

_SKETCH_BATCH = 2**14


@dataclass(frozen=True)
class Window:
    """How each replication of a round is run. Its lengths are in outputs or, if `by_copies`, in copies."""

    by_copies: bool
    warm_up: int
    stagger: int
    """The warm-up is longer by up to this, so that no rhythm of the device is always cut at one beat."""
    jump: bool = False
    """Whether to start at a random point of the periodic sources' joint cycle."""
    budget: int = NEVER
    """The most copies for the measured stretch."""
    patience: int = NEVER
    """A replication gives up after this many copies in a row without an output."""

    def copies_per_step(self, cost: float) -> float:
        """The unit of its lengths in copies, if an output costs `cost`."""
        return 1 if self.by_copies else cost


@dataclass(frozen=True)
class Batch:
    """Some replications, as (number, length), to be run in turn and tallied together."""

    model: Model
    engine: str
    seed: int
    window: Window
    replications: tuple[tuple[int, int], ...]
    groups: int = 1
    pilot: bool = False

    def __call__(self, pulse: Pulse | None = None) -> Tally:
        size = column(len(self.model.levels), 0)
        tally = Tally(np.zeros(size), np.zeros(size))
        outputs = _Outputs(tally, pulse or (lambda _: None))
        for number, length in self.replications:
            randomness = Randomness.draw(
                self.model, self.seed, number, groups=self.groups, pilot=self.pilot, jump=self.window.jump
            )
            engine = _engine(self.engine)(self.model, randomness)
            warm_up = self.window.warm_up + int(randomness.phase * self.window.stagger)
            if warm_up:
                for stretch in (warm_up // 2, warm_up - warm_up // 2):
                    engine.reset_counters()
                    self._run(engine, stretch, NEVER, outputs.discard)
                tally.before += engine.counters()
                engine.reset_counters()
            self._run(engine, length, self.window.budget, outputs.keep)
            tally.counters += engine.counters()
            tally.replications += 1
            tally.peak = max(tally.peak, engine.peak)
            if self.model.varies_by_target:
                tally.add_target(self._target(number, randomness.target, engine, outputs.discard))
        outputs.flush()
        return tally

    def _target(self, number: int, ket: Array, engine: Engine, discard: Sink) -> TargetRecord:
        """A target with no output runs on, outside the tally: leaving out the hardest would flatter the mean."""
        copies, outputs = engine.copies, engine.outputs
        if not (outputs or self.pilot):
            engine.advance(1, copies * (20 if self.model.physics.name == "matrix" else 300), discard)
        total = engine.counters()[column(len(self.model.levels) - 1, FIDELITY)]
        return TargetRecord(number, ket, copies, outputs, float(total / engine.outputs) if engine.outputs else None)

    def _run(self, engine: Engine, length: int, budget: int, sink: Sink) -> None:
        if self.window.by_copies:
            engine.advance(NEVER, length, sink)
            return
        while (so_far := engine.outputs) < length and engine.copies < budget:
            engine.advance(length, min(budget, engine.copies + self.window.patience), sink)
            if engine.outputs == so_far:
                return


class _Outputs:
    """Gathers outputs, and sketches them in batches large enough to repay NumPy's overhead."""

    def __init__(self, tally: Tally, pulse: Pulse) -> None:
        self._tally, self._pulse = tally, pulse
        self._pending: list[tuple[Array, Array]] = []
        self._count = 0

    def discard(self, fidelities: Array, latencies: Array) -> None:
        self._pulse(0)

    def keep(self, fidelities: Array, latencies: Array) -> None:
        self._pulse(len(fidelities))
        if len(fidelities):
            self._pending.append((1 - fidelities, latencies.copy()))
            self._count += len(fidelities)
        if self._count >= _SKETCH_BATCH:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            infidelities, latencies = map(np.concatenate, zip(*self._pending, strict=True))
            self._tally.infidelities.add(infidelities)
            self._tally.latencies.add(latencies)
        self._pending, self._count = [], 0


def _engine(name: str) -> Callable[[Model, Randomness], Engine]:
    if name == "simpy":
        return SimpyEngine
    from purestream.sim.compiled._engine import CompiledEngine

    return CompiledEngine
