"""Simulating a budget. Every shot starts from an empty memory, so nothing has to warm up or settle."""

import math
from typing import Literal

from purestream.sim._counts import Counts
from purestream.sim._engine import UNLIMITED
from purestream.sim._model import Model
from purestream.sim.estimates._allowance import allowance_for
from purestream.sim.estimates._goal import Goal, Outcome
from purestream.sim.estimates._groups import Groups, Progress, first_round, still_needed
from purestream.sim.estimates._replicate import Batch, Pulse
from purestream.sim.estimates._runner import Runner
from purestream.sim.estimates._tally import Tally
from purestream.sim.estimates._window import Window, lengths_by_outputs
from purestream.sim.estimates._worst import worst_target

_PILOT_SHOTS = 16
_FIRST_PILOT_COPIES, _GROWTH = 4000, 8
_USUAL_SHOTS = 10_000
"""Shots are long if even so many would take more copies than the long pilot."""
_PILOT_TARGETS = 8
_FEWEST_PER_TARGET, _USUAL_PER_TARGET = 2, 16
_MOST_TARGETS_PER_ROUND = 4096


def simulate_shots(model: Model, goal: Goal, runner: Runner, tell: Progress) -> Outcome:
    """`goal.outputs` counts shots."""
    budget = goal.max_copies or allowance_for(model).measured
    wanted = first_round(goal)
    groups = Groups(goal.groups)
    pulse = _as_shots(groups, tell, wanted)
    pilot = _pilot(model, goal, runner, budget, pulse)
    cost, spent = _copies_per_shot(model, pilot.counts), pilot.counts.copies
    patience = int(allowance_for(model).long_pilot)
    if not goal.max_copies and not pilot.counts.completed and cost * min(wanted, _USUAL_SHOTS) > patience:
        pilot = _long_pilot(model, goal, runner, cost, patience, pulse)
        spent += pilot.counts.copies
        if not pilot.counts.outputs:
            return Outcome([pilot], runner.engine, "no_output", spent=spent)
        if not pilot.counts.completed:  # only `on_miss` delivers, at the end of each long shot
            budget = patience
    # Pooling means the same number of shots for every target, in every round.
    each = math.ceil(
        max(_FEWEST_PER_TARGET, min(_USUAL_PER_TARGET, wanted / goal.groups), wanted / _MOST_TARGETS_PER_ROUND)
    )
    while wanted:
        copies_left = budget - groups.total("copies")
        shots = min(wanted, int(copies_left / cost))
        if not shots and groups.tallies:
            break
        shots = max(1, shots)
        lengths = (
            [each] * math.ceil(shots / each) if model.varies_by_target else lengths_by_outputs(shots, cost, goal.groups)
        )
        # Only a shot that outlasts the whole budget is cut short, since cutting the long ones would flatter the rest.
        most_copies = copies_left if shots < wanted else UNLIMITED
        window = Window(by_copies=False, warm_up=0, stagger=0, budget=most_copies, samples=goal.samples)
        done = groups.total("shots")
        engine = runner.engine_for(shots * cost)
        pulse = _as_shots(groups, tell, done + shots)
        groups.replicate(model, goal.seed, runner, engine, window, lengths, shots * cost, pulse)
        if groups.total("shots") == done:
            break
        wanted = still_needed(goal, groups.tallies, groups.total("shots"))
    status: Literal["no_output", "budget", "complete"] = "budget" if wanted else "complete"
    if not groups.total("outputs"):
        status = "no_output"
    window = Window(by_copies=False, warm_up=0, stagger=0, budget=budget)
    worst = worst_target(model, goal, runner.engine, window, each, groups.tallies, pulse)
    return Outcome(groups.tallies, runner.engine, status, spent=spent + groups.spent, worst=worst)


def _pilot(model: Model, goal: Goal, runner: Runner, budget: int, pulse: Pulse) -> Tally:
    """A few shots, tried with more and more copies so that long ones get the quicker engine."""
    limit = int(min(budget, allowance_for(model).short_pilot))
    copies = min(limit, _FIRST_PILOT_COPIES)
    while True:
        window = Window(by_copies=False, warm_up=0, stagger=0, budget=copies)
        tally = Batch(model, runner.engine, goal.seed, window, ((0, _PILOT_SHOTS),), pilot=True)(pulse)
        if tally.counts.shots == _PILOT_SHOTS or copies == limit:
            return tally
        copies = min(limit, _GROWTH * copies)
        runner.engine_for(_GROWTH * copies)  # the measurement will be far longer


def _long_pilot(model: Model, goal: Goal, runner: Runner, cost: float, copies: int, pulse: Pulse) -> Tally:
    """Long shots, for up to `copies`, to see whether any completes."""
    targets = _PILOT_TARGETS if model.varies_by_target else 1
    shots = math.ceil(max(_PILOT_SHOTS, copies / cost) / targets)
    window = Window(by_copies=False, warm_up=0, stagger=0, budget=copies // targets, samples=goal.samples)
    replications = tuple((number, shots) for number in range(targets))
    return Batch(model, runner.engine_for(copies), goal.seed, window, replications, pilot=True)(pulse)


def _copies_per_shot(model: Model, pilot: Counts) -> float:
    """Roughly. If no shot of the pilot ended, the most that one can take."""
    assert model.shot is not None
    if pilot.shots:
        return max(1.0, pilot.copies / pilot.shots)
    return max(1.0, min(model.shot.copies or math.inf, (model.shot.deadline or math.inf) * model.copies_per_tick))


def _as_shots(groups: Groups, tell: Progress, expected: int) -> Pulse:
    """Engines report outputs as they go, so shots are told of only as their batches end."""
    return lambda outputs: tell(min(groups.total("shots"), expected), expected)
