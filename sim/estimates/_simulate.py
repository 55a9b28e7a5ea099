"""A whole simulation: how many replications, how long, on which engine, and when to stop.

Every choice follows from the model, the seed and the results so far. None depends on the engine, the
number of workers or the time taken.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from purestream._input._errors import InputError
from purestream.sim._clock import NEVER
from purestream.sim._engine import ATTEMPTS, COPIES, EXPIRED, FIDELITY, LATENCY, OUTPUTS, SLOT_TICKS, TICKS, column
from purestream.sim._model import Model
from purestream.sim._rhythm import SHORT_CYCLE, joint_cycle, processor_beat
from purestream.sim.estimates._replicate import Batch, Window
from purestream.sim.estimates._tally import Tally, ratio
from purestream.sim.estimates._workers import cores, in_processes, in_threads

ENGINES = ("auto", "simpy", "compiled")

_FIRST_ROUND = 2048
_MOST_TARGETS = 4096
_WORTH_COMPILING = 3e5
"""The isotropic copies that SimPy simulates while Numba loads its cache."""

Progress = Callable[[int, int], None]
"""Told the outputs so far, and how many are now expected."""


@dataclass(frozen=True)
class Goal:
    """When to stop: at whichever of these comes first."""

    seed: int
    outputs: int | None = None
    stderr: float | None = None
    max_copies: int | None = None
    groups: int = 64
    """Replication r is tallied in group r mod this, and standard errors come from the groups' spread."""


@dataclass(frozen=True)
class Outcome:
    groups: list[Tally]
    engine: str
    status: Literal["complete", "budget", "no_output"]
    """It is "budget" if the copies ran out before the goal was met."""
    settled: bool = True
    spent: float = 0
    """Roughly all the copies simulated, with pilots, warm-ups and discarded rounds."""


def fastest_engine(model: Model) -> str:
    return "simpy" if model.physics.name == "matrix" else "compiled"


def check_engine(model: Model, engine: str, origin: str) -> None:
    if engine != "compiled" or fastest_engine(model) == "compiled":
        return
    reason = "it cannot call a protocol written in Python"
    if all(level.protocol.has_bloch_map for level in model.physics.levels):
        reason = (
            f"in dimension {model.physics.dimension}, noise that is not depolarizing needs density matrices, "
            "and it holds only isotropic states and qubits"
        )
    raise InputError(f"{origin}: engine = 'compiled' cannot run this: {reason}. Use 'auto' or 'simpy'.")


def simulate(
    model: Model,
    goal: Goal,
    *,
    ideal_copies: float,
    engine: str = "auto",
    workers: int | None = 1,
    progress: Progress | None = None,
) -> Outcome:
    """Run a model to its goal. `ideal_copies` is the cost of an output from an ideal memory."""
    return _Simulation(model, goal, engine, workers, progress or (lambda done, total: None)).run(ideal_copies)


class _Simulation:
    def __init__(self, model: Model, goal: Goal, engine: str, workers: int | None, progress: Progress) -> None:
        self.model, self.goal, self.engine, self.workers, self.progress = model, goal, engine, workers, progress
        self.compiles = fastest_engine(model) == "compiled"
        self.budget = goal.max_copies or (10**10 if self.compiles else 10**8)
        self.effort = {"isotropic": 1, "qubit": 3, "matrix": 15}[model.physics.name]
        self.groups: list[Tally] = []
        self.spent = 0.0
        self.used = "compiled" if engine == "compiled" else "simpy"

    def run(self, ideal_copies: float) -> Outcome:
        pilot = self._pilot(ideal_copies)
        if not pilot.counters[OUTPUTS]:
            return Outcome([pilot], self.used, "no_output", spent=self.spent)
        cost = float(pilot.counters[COPIES] / pilot.counters[OUTPUTS])
        first = min(self.goal.outputs or _FIRST_ROUND, _FIRST_ROUND if self.goal.stderr else NEVER)
        window, length = self._window(first, cost)
        outputs, step = first, window.copies_per_step(cost)
        while outputs and self._round(outputs, cost, window, length):
            longer = min(max(4 * window.warm_up, 2 * self._mixing_copies() / step), self._affordable_warm_up() / step)
            if longer >= 2 * window.warm_up > 0 and not self._has_settled(window.warm_up * step):
                window, self.groups, outputs = replace(window, warm_up=math.ceil(longer)), [], first
            else:
                outputs = self._outputs_still_needed()
        if not self._total(OUTPUTS):
            return Outcome(
                self.groups or [pilot], self.used, "no_output" if self.groups else "budget", spent=self.spent
            )
        settled = self._has_settled(window.warm_up * step)
        return Outcome(self.groups, self.used, "budget" if outputs else "complete", settled, self.spent)

    def _pilot(self, ideal_copies: float) -> Tally:
        """A short run on its own random numbers, which finds roughly what an output costs, or that none comes."""
        least, most = (2e5, 3e7) if self.compiles else (5e4, 1e6)
        hopeless = ideal_copies > 5 * most
        limit = self.goal.max_copies or (least if hopeless else min(most, max(least, 100 * ideal_copies)))
        count = min(8 if self.model.varies_by_target else 1, int(limit))
        copies = min(limit, 32 * ideal_copies)
        while True:
            replications = tuple((r, max(1, int(copies / count))) for r in range(count))
            window = Window(by_copies=True, warm_up=0, stagger=0)
            tally = Batch(self.model, self._engine(copies), self.goal.seed, window, replications, pilot=True)(
                lambda _: self.progress(0, self.goal.outputs or _FIRST_ROUND)
            )
            self.spent += tally.counters[COPIES]
            # Where nothing expires, or the last level is being tried, an output is only a matter of time.
            coming = not tally.counters[EXPIRED] or tally.counters[column(len(self.model.levels) - 1, ATTEMPTS)]
            if coming and not (hopeless or self.goal.max_copies):
                limit = most
            if tally.counters[OUTPUTS] >= 16 or copies >= limit:
                return tally
            copies = min(limit, 8 * copies)

    def _window(self, outputs: int, cost: float) -> tuple[Window, int]:
        """The kind of replication, and its length where that is fixed in copies."""
        affordable = self.budget / cost
        cycle, beat = joint_cycle(self.model), min(processor_beat(self.model), 20_000 if self.compiles else 500)
        jump = cycle > SHORT_CYCLE
        rhythm = max(beat, 0 if jump else cycle * self.model.levels[0].inputs)
        # Where the rate of outputs follows a long cycle, each part of it must get equal time, not equal outputs.
        if not (self.model.varies_by_target or jump) and 1.5 * outputs < affordable:
            patience = int(50 * cost) + 10**5
            if self.model.restarts_at_each_output:
                return Window(by_copies=False, warm_up=0, stagger=0, patience=patience), 0
            warm_up = min(2000, max(4, outputs // (10 * self.goal.groups)))
            return Window(by_copies=False, warm_up=warm_up, stagger=max(6, round(rhythm / cost)), patience=patience), 0
        # Equal copies for every target is what pooling means, and ends the run of one that is never served.
        outputs = int(min(outputs, affordable))
        if self.model.varies_by_target:
            each = max(2, min(16, outputs / self.goal.groups), outputs / _MOST_TARGETS)
        else:
            each = max(4, outputs / self.goal.groups)
        whole = self.model.copies_in_output
        length = min(math.ceil(each * cost / whole) * whole, max(1, self.budget // 2))
        warm_up = math.ceil(cost * min(2000, max(4, each / 8)))
        return Window(by_copies=True, warm_up=warm_up, stagger=math.ceil(max(3 * cost, rhythm)), jump=jump), length

    def _round(self, outputs: int, cost: float, window: Window, length: int) -> bool:
        """Add replications for about `outputs` more. False if the budget has no room for any, or none delivered."""
        begun, done = sum(group.replications for group in self.groups), int(self._total(OUTPUTS))
        left = self.budget - int(self._total(COPIES))
        if done:
            cost = self._total(COPIES) / done
        if window.by_copies:
            count = math.ceil(outputs * cost / length)
            if not begun:  # the pilot's cost is rough, so start short and top up
                count = max(2, min(count, self.goal.groups), count // 2)
            lengths = [length] * min(count, left // length, 16 * _MOST_TARGETS)
        else:
            outputs = min(outputs, int(left / cost))
            # Long runs are cut finer, so that progress shows even when workers are processes.
            count = min(outputs, self.goal.groups * math.ceil(outputs * cost / (self.goal.groups * 2e7)))
            lengths = [outputs // count + (r < outputs % count) for r in range(count)]
            window = replace(window, budget=left // max(1, count))
        if not lengths:
            return False
        step = window.copies_per_step(cost)
        copies = sum(lengths) * step
        engine = self._engine(copies + len(lengths) * window.warm_up * step)
        numbered = list(enumerate(lengths, start=begun))
        batches = [
            Batch(
                self.model,
                engine,
                self.goal.seed,
                window,
                tuple(numbered[offset :: self.goal.groups]),
                self.goal.groups,
            )
            for offset in range(min(self.goal.groups, len(numbered)))
        ]
        self._execute(batches, copies, done, done + outputs)
        return self._total(OUTPUTS) > done or (window.by_copies and done > 0)

    def _execute(self, batches: list[Batch], copies: float, done: int, total: int) -> None:
        places = (batch.replications[0][0] % self.goal.groups for batch in batches)

        def pulse(outputs: int) -> None:
            nonlocal done
            done += outputs
            self.progress(min(done, total), total)

        def take(tally: Tally) -> None:
            self.spent += tally.counters[COPIES] + 2 * tally.before[COPIES]
            if self.groups:
                self.groups[0].take_sketches(tally)
            if (place := next(places)) < len(self.groups):
                self.groups[place].merge(tally)
            else:
                self.groups.append(tally)

        def take_and_tell(tally: Tally) -> None:
            pulse(int(tally.counters[OUTPUTS]))
            take(tally)

        in_numba = self.used == "compiled"
        workers = self.workers or (cores() if copies * self.effort > (1e7 if in_numba else 1e6) else 1)
        if in_numba or workers == 1:
            in_threads(batches, workers, pulse, take)
        else:
            in_processes(batches, workers, take_and_tell)

    def _engine(self, copies: float) -> str:
        if self.engine == "auto" and self.compiles and copies * self.effort > _WORTH_COMPILING:
            self.used = "compiled"
        return self.used

    def _total(self, counter: int) -> float:
        return float(sum(group.counters[counter] for group in self.groups))

    def _outputs_still_needed(self) -> int:
        done = int(self._total(OUTPUTS))
        needed = max(0, self.goal.outputs - done) if self.goal.outputs else NEVER
        if not self.goal.stderr:
            return needed
        counters = np.array([group.counters for group in self.groups])
        _, errors = ratio(counters[:, column(len(self.model.levels) - 1, FIDELITY)], counters[:, OUTPUTS])
        excess = min(4.0, float(np.linalg.norm(errors)) / self.goal.stderr)  # also 4 if there is no error bar yet
        return 0 if excess <= 1 else min(needed, math.ceil(done * (1.2 * excess**2 - 1)))

    def _mixing_copies(self) -> float:
        """How long a queue needs to forget its start: a random walk crosses k slots in about k^2 steps."""
        if not (ticks := self._total(TICKS)) or not any(level.duration for level in self.model.levels):
            return 0
        peak, tree = max(group.peak for group in self.groups), sum(level.inputs - 1 for level in self.model.levels)
        span = min(peak - tree - 1, 2 * (peak - self._total(SLOT_TICKS) / ticks))
        return max(0, span) ** 2 * (1 if all(source.poisson for source in self.model.sources) else 4)

    def _has_settled(self, warm_up_copies: float) -> bool:
        """Whether the warm-up outlasts the queue's wandering, and latency late in it matches the measured one."""
        if warm_up_copies < self._mixing_copies():
            return False
        before = np.array([group.before for group in self.groups])
        after = np.array([group.counters for group in self.groups])
        if len(self.groups) < 2 or not before[:, OUTPUTS].any():
            return True
        early, early_errors = ratio(before[:, LATENCY], before[:, OUTPUTS])
        late, late_errors = ratio(after[:, LATENCY], after[:, OUTPUTS])
        allowed = (3 + 20 / len(self.groups)) * np.linalg.norm(late_errors - early_errors) + 1e-6 * late
        return not abs(late - early) > allowed

    def _affordable_warm_up(self) -> float:
        """In copies for each replication."""
        total = min(self.budget, max(4 * self._total(COPIES), 1e8 if self.compiles else 1e6))
        return total / sum(group.replications for group in self.groups)
