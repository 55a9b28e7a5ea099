"""The two searches for a policy, side by side, and whether a plan without them should suggest them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from purestream.scenarios._build import POLICY_HAS_NO_PLACES, assemble_protocols
from purestream.scenarios._policy_words import in_words, with_beliefs
from purestream.scenarios.studies.plan._judge import RULES, SOLVED, Candidate, Judge
from purestream.scenarios.studies.plan._merit import ROUNDING, SURE
from purestream.scenarios.studies.plan._records import PolicyCoverage
from purestream.scenarios.studies.plan.adaptive._rules import WIDEST_IN_RULES, tuned_for_budget, tuned_for_stream
from purestream.scenarios.studies.plan.adaptive._solve import (
    MOST_SOLVED_SLOTS,
    solved_for_budget,
    solved_for_stream,
    stream_solver,
)
from purestream.scenarios.studies.plan.adaptive._space import POLICY_PROTOCOLS, PolicySpace, bounded, projections
from purestream.scenarios.tables._policy import StoredPolicy
from purestream.sim.estimates._summary import Simulated
from purestream.sim.estimates._workers import in_threads

_MOST_TUNED_SLOTS = 16
"""The rules seldom hold more."""
_MOST_COPIES_GUESSED = 200
"""A tree that misses the goal may be far dearer than a policy that meets it."""
_MOST_CONFIRMATIONS = 2
_MOST_FLOORS = 4
_OVERSHOOT = 1.3
"""The power of the shortfall, in infidelity, by which a floor is raised."""
_WORK_TO_REHEARSE = 0.7
_FOR_LUCK = 2.5
"""The standard errors by which a policy is aimed above what its confirmation needs."""
_USUAL_STEPS = 150
"""The progress bar is two thirds full after so many."""

# For a suggestion, a policy is solved on a coarse grid and run briefly on SimPy, which needs no compiling.
_COARSE_MEMORIES, _COARSE_WIDEST = 9000, 3
_COARSE_INFIDELITIES = (1.0, 1.3, 2.0)
"""Of the break-even fidelities that are tried, as multiples of the goal's."""
_BRIEF_TRIES, _BRIEF_COPIES = 3, 5000
_WORTH_A_RUN, _WORTH_SAYING = 0.1, 0.12
"""The share of the tree's cost that a policy must save: by the grid's own reckoning, and then in the run."""


@dataclass(frozen=True)
class Policies:
    coverage: PolicyCoverage
    rules: Candidate | None = None
    solved: Candidate | None = None
    """Each is None unless its confirming run met the constraints."""
    rules_in_words: list[str] = field(default_factory=list)

    @property
    def confirmed(self) -> list[Candidate]:
        return [policy for policy in (self.rules, self.solved) if policy]


def _why_no_policy(judge: Judge) -> str | None:
    if judge.problem.setup.wiring:
        return f"trees were placed on the chip, and {POLICY_HAS_NO_PLACES}"
    if POLICY_PROTOCOLS.isdisjoint(judge.problem.protocols):
        return "a policy is made of swap and symmetric, and neither was asked for"
    return None


def seek_policies(judge: Judge, tree: Candidate) -> Policies:
    """`tree` is the best found, from whose figures the search starts."""
    if reason := _why_no_policy(judge):
        return Policies(PolicyCoverage(not_sought=reason))
    problem, slots = judge.problem, min(_MOST_TUNED_SLOTS, judge.problem.slots)
    protocols = projections(problem, min(slots, WIDEST_IN_RULES))
    sizes = {SOLVED: min(slots, MOST_SOLVED_SLOTS), RULES: slots}
    spaces = {kind: PolicySpace(judge, size, protocols) for kind, size in sizes.items()}

    def search(kind: str, pulse: Callable[[int], None]) -> Candidate | None:
        spaces[kind].pulse = partial(pulse, 0)
        return _for_budget(spaces[kind], kind) if problem.setup.budget else _for_stream(spaces[kind], kind, tree)

    steps = count()

    def tell_progress(_: int) -> None:
        judge.tell("Seeking a policy", min(99, int(-100 * math.expm1(-next(steps) / _USUAL_STEPS))), 100)

    found: list[Candidate | None] = []
    in_threads([partial(search, kind) for kind in spaces], judge.workers, tell_progress, found.append)
    solved, rules = found
    coverage = PolicyCoverage(solved_slots=sizes[SOLVED], tuned_slots=slots, widest=protocols[-1].inputs())
    words = in_words(rules.policy, problem.setup.budget) if rules and rules.policy else []
    return Policies(coverage, rules, solved, words)


def _for_budget(space: PolicySpace, kind: str) -> Candidate | None:
    budget, copies = space.judge.problem.setup.budget, int(space.judge.problem.usual_copies)
    assert budget is not None
    if kind == SOLVED:
        policy = solved_for_budget(space, copies, has_deadline=budget.deadline is not None)
    else:
        policy = tuned_for_budget(space, max(1, copies))
    confirmed, passes = _confirm(space, kind, policy, max(1, copies))
    return confirmed if passes else None


def _for_stream(space: PolicySpace, kind: str, tree: Candidate) -> Candidate | None:
    merit, bound = space.merit, space.bound
    start = tree.figures.fidelity.mean if merit.goal is None else merit.goal
    copies = tree.copies if tree.figures.fidelity.mean >= start else min(tree.copies, _MOST_COPIES_GUESSED)
    trials = _above_floor(space, kind, start, copies)
    pair = space.best_pair(trials, bound)
    if pair is None:
        return None
    copies, outputs = pair.above.copies, space.judge.outputs_to_confirm(pair.above)
    # A mixture is only nearly the mean of its parts, so it is tried before its shares are set for good.
    rehearsal = space.trial(kind, pair.mixed(bound), space.run_length(_WORK_TO_REHEARSE), copies)
    if not rehearsal.figures.delivers or not isinstance(rehearsal.run, Simulated):
        return None
    seen = bounded(merit, rehearsal)
    stderr = seen.stderr * math.sqrt(rehearsal.run.outputs / outputs)
    needed = bound + SURE * stderr + _FOR_LUCK * math.hypot(stderr, seen.stderr) + ROUNDING
    aim = pair.bounded(bound) + needed - seen.mean
    for _ in range(_MOST_CONFIRMATIONS):
        if aim > bounded(merit, pair.above).mean:
            pair = space.best_pair(trials, aim) or pair
        confirmed, passes = _confirm(space, kind, pair.mixed(aim), copies)
        if passes:
            return confirmed
        aim += needed - bounded(merit, confirmed).mean + SURE * stderr
    return None


def _above_floor(space: PolicySpace, kind: str, start: float, copies: float) -> list[Candidate]:
    """Where noise is not depolarizing, some outputs fall below their belief, so its floor has to be higher."""
    search = solved_for_stream if kind == SOLVED else tuned_for_stream
    floor = of_beliefs = space.merit.floor
    for _ in range(_MOST_FLOORS):
        trials = search(space, start, of_beliefs, copies)
        sound = [trial for trial in trials if trial.figures.least >= floor - ROUNDING]
        if sound or not trials:
            break
        nearest = max((trial.figures for trial in trials), key=lambda figures: figures.least)
        # Beliefs move in jumps, so a floor that stays below those of its outputs would change nothing.
        infidelity = 1 - max(of_beliefs, nearest.fidelity.mean)
        of_beliefs = 1 - infidelity * ((1 - floor) / (1 - nearest.least)) ** _OVERSHOOT
    return sound


def _confirm(space: PolicySpace, kind: str, policy: StoredPolicy, copies: float) -> tuple[Candidate, bool]:
    """In the form in which the user gets it: with only the protocols that it uses, and all that it computes."""
    judge, widths = space.judge, {rule.copies for variant in policy.variants for rule in variant.rules or ()}
    protocols = tuple(each for each in policy.protocols if each.inputs() in widths) or policy.protocols
    _, twirl = assemble_protocols(judge.problem.setup, protocols)
    stored = with_beliefs(policy.model_copy(update={"protocols": protocols}), twirl)
    candidate = replace(space.candidate(kind, policy, copies), policy=stored)
    passes = judge.passes(candidate, space.merit, lambda *_: space.pulse())
    return judge.confirmed(candidate), passes


def saving_by_policy(judge: Judge, tree: Candidate | None) -> float | None:
    """The share of the tree's cost that a rough policy saved in a short run, or 1 if no tree met the goal and it did.

    None if that is too little to be worth the user's time.
    """
    problem, goal = judge.problem, judge.problem.merit.goal
    if goal is None or _why_no_policy(judge):
        return None
    slots = min(MOST_SOLVED_SLOTS, problem.slots)
    space = PolicySpace(judge, slots, projections(problem, min(slots, _COARSE_WIDEST)))
    solver = stream_solver(space, goal, 0.0, _COARSE_MEMORIES)
    to_beat = tree.figures.cost.mean if tree else math.inf

    # The grid's own reckoning is quick, and rules out most devices. It flatters a policy, and knows no biased noise.
    expected = []
    for multiple in _COARSE_INFIDELITIES:
        solver.decisions(1 - multiple * (1 - goal))
        expected.append(solver.expected())
        if expected[-1][0] < goal:
            break
    fidelities, costs = zip(*reversed(expected), strict=True)
    if fidelities[-1] < goal:
        return None
    intervals = float(np.interp(goal, fidelities, costs))
    brief = replace(space.run_length(math.inf), most_copies=_BRIEF_COPIES, engine="simpy")
    outputs = int(_BRIEF_COPIES / intervals)
    if outputs < brief.fewest_outputs or problem.cost(intervals, busy=0) > (1 - _WORTH_A_RUN) * to_beat:
        return None

    brief = replace(brief, outputs=outputs)
    trials = space.bracket(SOLVED, partial(solver.policy, space), goal, _BRIEF_TRIES, brief, intervals)
    pair = space.best_pair(trials, goal)
    if pair is None or not any(space.merit.meets(trial.figures) for trial in trials):
        return None
    saving = 1 - pair.loss(goal) / to_beat
    return saving if saving >= _WORTH_SAYING else None
