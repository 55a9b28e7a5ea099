"""Replications: warm up, measure, tally.

Where targets differ, each gets the same copies, so the number N of its outputs is random. Their mean fidelity is then
biased, by about -cov(mean, N) / E[N], since an output that was long in the making is worse. A target's own fidelity is
therefore taken from outputs that are picked by their *number*, such as the 6th to the 21st, whenever those come.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from purestream.noise._states import Array
from purestream.sim._engine import NOT_COMPLETED, UNLIMITED, CountTable, Engine, Schedule
from purestream.sim._model import Model
from purestream.sim._randomness import Randomness, draw_randomness
from purestream.sim._simpy_engine import run_on_simpy
from purestream.sim.estimates._allowance import allowance_for
from purestream.sim.estimates._sample import Sampler
from purestream.sim.estimates._tally import Tally, TargetRecord
from purestream.sim.estimates._window import Window

Pulse = Callable[[int], None]
"""Told of new outputs several times a second. It may raise to stop the work."""

_SKETCH_BATCH = 2**14

_LATE_WARM_UP, _MEASURED = 1, 2
"""Of a replication's three stretches."""

_RUN_ON_FOR_NUMBERED = 3
"""A target that is short of its numbered outputs runs on for up to this many times its share of copies."""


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
        numbers = [number for number, _ in self.replications]
        randomness = draw_randomness(
            self.model, self.seed, numbers, groups=self.groups, pilot=self.pilot, jump=self.window.jump
        )
        tally = Tally.zero(len(self.model.levels))
        sampler = Sampler(self.window.samples, self.seed, numbers[0]) if self.window.samples else None
        outputs = _Outputs(tally, sampler, pulse or (lambda _: None))
        table = _engine(self.engine)(self.model, randomness, self._schedule(randomness), outputs.keep)
        outputs.flush()
        tally.counts, tally.warm_up = table.summed(_MEASURED), table.summed(_LATE_WARM_UP)
        tally.replications = len(numbers)
        tally.peak = int(table.totals["peak"][:, _MEASURED].max())
        if sampler:
            kets = [each.target for each in randomness]
            tally.sample = sampler.sample(numbers, table.totals["outputs"][:, _MEASURED], kets)
        if not self.model.varies_by_target:
            tally.state_sum = table.state_sum
        else:
            copies, outputs = (table.totals[name][:, _MEASURED].tolist() for name in ("copies", "outputs"))
            kets = [each.target for each in randomness]
            for record in map(TargetRecord, numbers, kets, copies, outputs, _fidelity_by_target(table)):
                tally.add_target(record)
        return tally

    def _schedule(self, randomness: Sequence[Randomness]) -> Schedule:
        window = self.window
        warm_ups = np.array([window.warm_up + int(each.phase * window.stagger) for each in randomness])
        steps = np.column_stack([warm_ups // 2, warm_ups - warm_ups // 2, [length for _, length in self.replications]])
        unlimited = np.full_like(steps, UNLIMITED)
        if window.by_copies:
            schedule = Schedule(unlimited, steps, UNLIMITED, _MEASURED)
        else:
            unlimited[:, _MEASURED] = window.budget
            schedule = Schedule(steps, unlimited, window.patience, _MEASURED)
        if not self.model.varies_by_target or not window.runs_on or self.pilot:
            return schedule
        first = np.ceil(warm_ups * window.numbered / max(1, window.length)).astype(np.int64)
        # A target with no output runs on, outside the tally: leaving out the hardest would flatter the mean.
        for_any_output = allowance_for(self.model).unserved_target - 1 - _RUN_ON_FOR_NUMBERED
        numbered = np.column_stack([first, first + window.numbered])
        return replace(schedule, numbered=numbered, run_on=(_RUN_ON_FOR_NUMBERED, for_any_output))


def _fidelity_by_target(table: CountTable) -> Iterator[float | None]:
    """The mean over a replication's numbered outputs or, if it had none of those, over all that it had."""
    names = ("numbered", "numbered_fidelity", "outputs", "fidelity")
    columns = (table.totals[name].sum(axis=1).tolist() for name in names)
    for numbered, numbered_fidelity, outputs, fidelity in zip(*columns, strict=True):
        if numbered:
            yield numbered_fidelity / numbered
        else:
            yield fidelity / outputs if outputs else None


class _Outputs:
    """Gathers outputs, and sketches them in batches large enough to repay NumPy's overhead."""

    def __init__(self, tally: Tally, sampler: Sampler | None, pulse: Pulse) -> None:
        self._tally, self._sampler, self._pulse = tally, sampler, pulse
        self._pending: list[tuple[Array, Array, Array]] = []
        self._count = 0

    def keep(self, fidelities: Array, latencies: Array, spent: Array) -> None:
        self._pulse(len(fidelities))
        if len(fidelities):
            self._pending.append((fidelities.copy(), latencies.copy(), spent[spent != NOT_COMPLETED]))
            self._count += len(fidelities)
        if self._count >= _SKETCH_BATCH:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            fidelities, latencies, spent = map(np.concatenate, zip(*self._pending, strict=True))
            self._tally.infidelities.add(1 - fidelities)
            self._tally.latencies.add(latencies)
            if len(spent):
                self._tally.spent.add(spent)
            if self._sampler:
                self._sampler.add(fidelities, latencies)
        self._pending, self._count = [], 0


def _engine(name: str) -> Engine:
    if name == "simpy":
        return run_on_simpy
    from purestream.sim.compiled._engine import run_compiled

    return run_compiled
