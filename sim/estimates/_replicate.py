"""Replications: warm up, measure, tally."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from purestream.noise._states import Array
from purestream.sim._counts import Counts
from purestream.sim._engine import NOT_COMPLETED, UNLIMITED, Engine, Sink
from purestream.sim._model import Model
from purestream.sim._randomness import Randomness
from purestream.sim._simpy_engine import SimpyEngine
from purestream.sim.estimates._allowance import allowance_for
from purestream.sim.estimates._tally import Tally, TargetRecord
from purestream.sim.estimates._window import Window

Pulse = Callable[[int], None]
"""Told of new outputs several times a second. It may raise to stop the work."""

_SKETCH_BATCH = 2**14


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
        tally = Tally.zero(len(self.model.levels))
        outputs = _Outputs(tally, pulse or (lambda _: None))
        for number, length in self.replications:
            randomness = Randomness.draw(
                self.model, self.seed, number, groups=self.groups, pilot=self.pilot, jump=self.window.jump
            )
            engine = _engine(self.engine)(self.model, randomness)
            warm_up = self.window.warm_up + int(randomness.phase * self.window.stagger)
            if warm_up:
                self._run(engine, warm_up // 2, UNLIMITED, outputs.discard)
                engine.reset_counts()
                self._run(engine, warm_up - warm_up // 2, UNLIMITED, outputs.discard)
                tally.warm_up.add(engine.counts())
                engine.reset_counts()
            self._run(engine, length, self.window.budget, outputs.keep)
            counts = engine.counts()
            tally.counts.add(counts)
            tally.replications += 1
            tally.peak = max(tally.peak, engine.peak)
            if self.model.varies_by_target:
                fidelity = self._target_fidelity(engine, counts, outputs.discard)
                tally.add_target(TargetRecord(number, randomness.target, counts.copies, counts.outputs, fidelity))
        outputs.flush()
        return tally

    def _target_fidelity(self, engine: Engine, counts: Counts, discard: Sink) -> float | None:
        """A target with no output runs on, outside the tally: leaving out the hardest would flatter the mean."""
        most_copies = counts.copies * allowance_for(self.model).unserved_target
        while not counts.outputs and not self.pilot and engine.copies < most_copies:
            engine.advance(engine.outputs + 1, most_copies, discard)
            counts = engine.counts()
        return counts.fidelity / counts.outputs if counts.outputs else None

    def _run(self, engine: Engine, length: int, budget: int, sink: Sink) -> None:
        if self.window.by_copies:
            engine.advance(UNLIMITED, length, sink)
            return
        while (so_far := engine.outputs) < length and engine.copies < budget:
            engine.advance(length, min(budget, engine.copies + self.window.patience), sink)
            if engine.outputs == so_far:
                return


class _Outputs:
    """Gathers outputs, and sketches them in batches large enough to repay NumPy's overhead."""

    def __init__(self, tally: Tally, pulse: Pulse) -> None:
        self._tally, self._pulse = tally, pulse
        self._pending: list[tuple[Array, Array, Array]] = []
        self._count = 0

    def discard(self, fidelities: Array, latencies: Array, spent: Array) -> None:
        self._pulse(0)

    def keep(self, fidelities: Array, latencies: Array, spent: Array) -> None:
        self._pulse(len(fidelities))
        if len(fidelities):
            self._pending.append((1 - fidelities, latencies.copy(), spent[spent != NOT_COMPLETED]))
            self._count += len(fidelities)
        if self._count >= _SKETCH_BATCH:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            infidelities, latencies, spent = map(np.concatenate, zip(*self._pending, strict=True))
            self._tally.infidelities.add(infidelities)
            self._tally.latencies.add(latencies)
            if len(spent):
                self._tally.spent.add(spent)
        self._pending, self._count = [], 0


def _engine(name: str) -> Callable[[Model, Randomness], Engine]:
    if name == "simpy":
        return SimpyEngine
    from purestream.sim.compiled._engine import CompiledEngine

    return CompiledEngine
