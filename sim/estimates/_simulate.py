"""A whole simulation, from a model and a goal to groups of tallies.

A pilot finds roughly what an output costs. Then replications are run in rounds. After each round the device is
checked for having settled: if it has not, everything is run again with a longer warm-up. Otherwise the next round
adds what the goal still needs.

Every choice follows from the model, the seed and the results so far. None depends on the engine, the number of
workers or the time taken.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from purestream.sim._model import Model
from purestream.sim.estimates._allowance import allowance_for
from purestream.sim.estimates._goal import Goal, Outcome
from purestream.sim.estimates._groups import Groups, Progress, first_round, still_needed
from purestream.sim.estimates._phases import choose_phases
from purestream.sim.estimates._pilot import Pilot, run_pilot
from purestream.sim.estimates._runner import Runner
from purestream.sim.estimates._settling import has_settled, mixing_copies
from purestream.sim.estimates._shots import simulate_shots
from purestream.sim.estimates._window import Window, choose_window, lengths_by_copies, lengths_by_outputs
from purestream.sim.estimates._worst import worst_target
from purestream.sim.policies._steering import Steering

_WARM_UP_GROWTH = 4
_MIXING_MARGIN = 2
_LEAST_USEFUL_GROWTH = 2
"""A warm-up that cannot even be doubled is not worth repeating the run for."""
_WARM_UP_PER_MEASURED = 4
"""A long measurement may spend this many times its own copies on warming up."""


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
    tell = progress or (lambda done, total: None)
    runner = Runner(model, engine, workers)
    if model.shot:
        return simulate_shots(model, goal, runner, tell)
    for each in (*_variants_alone(model), model):
        pilot = run_pilot(each, goal, ideal_copies, runner, lambda _: tell(0, goal.outputs or first_round(goal)))
        if not pilot.tally.counts.outputs:
            return Outcome([pilot.tally], runner.engine, "no_output", spent=pilot.spent)
    return _Measurement(model, goal, runner, pilot, tell).run()


def _variants_alone(model: Model) -> Iterator[Model]:
    """A policy keeps to a variant until it delivers, so one that never does stops the stream for good."""
    policy = model.policy
    if not isinstance(policy, Steering) or len(policy.shares) == 1:
        return
    for variant in np.flatnonzero(np.diff(policy.shares, prepend=0)):
        alone = slice(variant, variant + 1)
        steering = policy._replace(shares=np.ones(1), rules=policy.rules[alone], tables=policy.tables[alone])
        yield replace(model, policy=steering)


class _Measurement:
    def __init__(self, model: Model, goal: Goal, runner: Runner, pilot: Pilot, tell: Progress) -> None:
        self.model = model
        self.goal = goal
        self.runner = runner
        self.pilot = pilot
        self.tell = tell
        self.budget = goal.max_copies or allowance_for(model).measured
        self.pilot_cost = pilot.tally.counts.copies / pilot.tally.counts.outputs
        self.phases = choose_phases(model, goal.seed, pilot.tally.counts)
        window = choose_window(model, self.phases, first_round(goal), self.pilot_cost, self.budget, goal.groups)
        self.window = replace(window, runs_on=goal.runs_on, samples=goal.samples)
        self.groups = Groups(goal.groups)
        self._done = self._expected = 0
        """Outputs, for telling of progress."""

    @property
    def outputs(self) -> int:
        return self.groups.total("outputs")

    @property
    def copies(self) -> int:
        return self.groups.total("copies")

    def run(self) -> Outcome:
        wanted = first_round(self.goal)
        while wanted and self._run_round(wanted):
            longer = self._longer_warm_up()
            if longer is None:
                wanted = still_needed(self.goal, self.groups.tallies, self.outputs)
            else:
                self.window = replace(self.window, warm_up=longer)
                self.groups.tallies = []
                wanted = first_round(self.goal)
        spent = self.pilot.spent + self.groups.spent
        if not self.groups.tallies:
            return Outcome([self.pilot.tally], self.runner.engine, "budget", spent=spent)
        if not self.outputs:
            return Outcome(self.groups.tallies, self.runner.engine, "no_output", spent=spent)
        status: Literal["budget", "complete"] = "budget" if wanted else "complete"
        tallies, window = self.groups.tallies, self.window
        worst = worst_target(self.model, self.goal, self.runner.engine, window, window.length, tallies, self._pulse)
        return Outcome(self.groups.tallies, self.runner.engine, status, self._has_settled(), spent, worst)

    def _run_round(self, wanted: int) -> bool:
        """Add replications for about `wanted` outputs. False if the budget has no room for any, or none delivered."""
        window = self.window
        before = self.outputs
        cost = self.copies / before if before else self.pilot_cost
        copies_left = self.budget - self.copies
        if window.by_copies:
            lengths = lengths_by_copies(
                window, wanted * cost, copies_left, self.goal.groups, is_first=not self.groups.tallies
            )
        else:
            wanted = min(wanted, int(copies_left / cost))
            lengths = lengths_by_outputs(wanted, cost, self.goal.groups)
            window = replace(window, budget=copies_left // max(1, len(lengths)))
        if not lengths:
            return False
        self._replicate(window, lengths, cost, expected=before + wanted)
        # A top-up of a few targets may well deliver nothing.
        return self.outputs > before or (window.by_copies and before > 0)

    def _replicate(self, window: Window, lengths: Sequence[int], cost: float, expected: int) -> None:
        measured = sum(lengths) * window.copies_per_step(cost)
        warming = len(lengths) * (window.warm_up + window.stagger / 2) * window.copies_per_step(cost)
        engine = self.runner.engine_for(measured + warming)
        self._done, self._expected = self.outputs, expected
        self.groups.replicate(self.model, self.goal.seed, self.runner, engine, window, lengths, measured, self._pulse)

    def _pulse(self, outputs: int) -> None:
        self._done += outputs
        self.tell(min(self._done, self._expected), self._expected)

    def _has_settled(self) -> bool:
        return has_settled(
            self.model,
            self.phases,
            self.groups.tallies,
            self.window.warm_up * self.window.copies_per_step(self.pilot_cost),
        )

    def _longer_warm_up(self) -> int | None:
        """None if the present one will do, or no usefully longer one can be afforded."""
        present = self.window.warm_up
        if not present or self._has_settled():
            return None
        step = self.window.copies_per_step(self.pilot_cost)
        mixing = mixing_copies(self.model, self.phases, self.groups.tallies)
        wanted = max(_WARM_UP_GROWTH * present, _MIXING_MARGIN * mixing / step)
        allowed = min(self.budget, max(_WARM_UP_PER_MEASURED * self.copies, allowance_for(self.model).warm_ups))
        longer = min(wanted, allowed / self.groups.replications / step)
        return math.ceil(longer) if longer >= _LEAST_USEFUL_GROWTH * present else None
