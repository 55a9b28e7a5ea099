"""The two searches for a policy, side by side, and the long runs that confirm what they find."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

from purestream._input._errors import InputError
from purestream.scenarios._build import build
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._results import HEADLINE, StrategyResult
from purestream.scenarios.studies._run import Progress, measure
from purestream.scenarios.studies.plan._confirm import MARGIN, Confirmation
from purestream.scenarios.studies.plan._looks import SEEDS
from purestream.scenarios.studies.plan._records import Choice
from purestream.scenarios.studies.plan.adaptive._judge import Aim, Judge, Trial, affordable_outputs, projections
from purestream.scenarios.studies.plan.adaptive._meet import best_pair
from purestream.scenarios.studies.plan.adaptive._rules import WIDEST_IN_RULES, tuned_for_budget, tuned_for_stream
from purestream.scenarios.studies.plan.adaptive._tables import MOST_SOLVED_SLOTS, solved_for_budget, solved_for_stream
from purestream.scenarios.tables._policy import Rule, StoredPolicy, Variant
from purestream.scenarios.tables._strategy import Strategy
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._workers import cores, in_threads

MOST_TUNED_SLOTS = 16
"""The rules seldom hold more."""

SOLVED, TUNED = "solved policy", "plain rules"
_FIRST_SEED_OFFSETS = {SOLVED: 200, TUNED: 210}
"""Clear of the trees' seeds."""
_MOST_CONFIRMATIONS = 2
_MOST_FLOORS = 4
_OVERSHOOT = 1.3
"""The power of the shortfall, in infidelity, by which a floor is raised."""
_WORK_TO_CONFIRM, _WORK_TO_REHEARSE = 1.5, 0.7
_WORK_TO_SEE_A_COPY = 0.05
_MOST_OUTPUTS = 10**6
_FOR_LUCK = 2.5
"""The standard errors by which a policy is aimed above what its confirmation needs."""
_ROUNDING = 1e-12
_USUAL_STEPS = 150
"""The progress bar is two thirds full after so many."""

StreamSearch = Callable[[Judge, float, float, float, int], list[Trial]]


@dataclass(frozen=True)
class Findings:
    solved: Confirmation | None
    tuned: Confirmation | None
    """None, like the other, if it found nothing that was confirmed."""
    solved_slots: int
    tuned_slots: int
    widest: int


class PolicySearch:
    def __init__(self, scenario: Scenario, aim: Aim, effort: int, workers: int | None, tell: Progress) -> None:
        self._scenario, self._aim, self._effort, self._workers, self._tell = scenario, aim, effort, workers, tell

    def run(self, *, only_swaps: bool, copies: float) -> Findings:
        """`copies` is a guess at what an output takes."""
        scenario = self._scenario
        slots = min(MOST_TUNED_SLOTS, scenario.memory.slots - resolve(scenario).buffer)
        protocols = projections(scenario, 2 if only_swaps else min(slots, WIDEST_IN_RULES))
        sizes = {SOLVED: min(slots, MOST_SOLVED_SLOTS), TUNED: slots}
        judges = {name: Judge(scenario, self._aim, size, protocols) for name, size in sizes.items()}

        def search(name: str, pulse: Callable[[int], None]) -> Confirmation | None:
            judges[name].pulse = partial(pulse, 0)
            if self._aim.fidelity is None:
                return self._for_budget(name, judges[name])
            return self._for_stream(name, judges[name], self._aim.fidelity, copies)

        steps = count()

        def tell_progress(_: int) -> None:
            self._tell("Seeking a policy", min(99, int(-100 * math.expm1(-next(steps) / _USUAL_STEPS))), 100)

        found: list[Confirmation | None] = []
        in_threads([partial(search, name) for name in judges], self._workers or cores(), tell_progress, found.append)
        return Findings(found[0], found[1], sizes[SOLVED], slots, protocols[-1].inputs())

    def _for_budget(self, name: str, judge: Judge) -> Confirmation:
        copies = copies_in_budget(self._scenario)
        if name == SOLVED:
            policy = solved_for_budget(judge, copies, has_deadline=math.isfinite(_deadline(self._scenario)))
        else:
            policy = tuned_for_budget(judge, max(1, copies), self._effort).policy
        return self._confirmed(name, judge, policy, self._outputs_to_confirm(judge, max(1, copies)), 0)

    def _for_stream(self, name: str, judge: Judge, goal: float, copies: float) -> Confirmation | None:
        trials = self._above_floor(solved_for_stream if name == SOLVED else tuned_for_stream, judge, goal, copies)
        pair = best_pair(trials, goal)
        if pair is None:
            return None
        outputs = self._outputs_to_confirm(judge, pair.above.copies)
        # A mixture is only nearly the mean of its parts, so it is tried before its shares are set for good.
        rehearsal = judge.trial(pair.mixed(goal), _WORK_TO_REHEARSE * self._effort, pair.above.copies)
        if not rehearsal.outputs:
            return None
        stderr = rehearsal.stderr * math.sqrt(rehearsal.outputs / outputs)
        needed = goal + MARGIN * stderr + _FOR_LUCK * math.hypot(stderr, rehearsal.stderr) + _ROUNDING
        aim = pair.fidelity(goal) + needed - rehearsal.fidelity
        for number in range(_MOST_CONFIRMATIONS):
            if aim > pair.above.fidelity:
                pair = best_pair(trials, aim) or pair
            confirmation = self._confirmed(name, judge, pair.mixed(aim), outputs, number)
            if confirmation.reaches(goal) and is_above_floor(confirmation.result, self._aim.floor):
                return confirmation
            aim += needed - (confirmation.choice.fidelity.mean or 0) + MARGIN * stderr
        return None

    def _above_floor(self, search: StreamSearch, judge: Judge, goal: float, copies: float) -> list[Trial]:
        """Where noise is not depolarizing, some outputs fall below their belief, so its floor has to be higher."""
        floor = of_beliefs = self._aim.floor
        for _ in range(_MOST_FLOORS):
            trials = [trial for trial in search(judge, goal, of_beliefs, copies, self._effort) if trial.outputs]
            sound = [trial for trial in trials if trial.least >= floor - _ROUNDING]
            if sound or not trials:
                break
            nearest = max(trials, key=lambda trial: trial.least)
            # Beliefs move in jumps, so a floor that stays below those of its outputs would change nothing.
            infidelity = 1 - max(of_beliefs, nearest.fidelity)
            of_beliefs = 1 - infidelity * ((1 - floor) / (1 - nearest.least)) ** _OVERSHOOT
        return sound

    def _outputs_to_confirm(self, judge: Judge, copies: float) -> int:
        return min(_MOST_OUTPUTS, affordable_outputs(judge.model, _WORK_TO_CONFIRM, copies)) * self._effort

    def _confirmed(self, name: str, judge: Judge, policy: StoredPolicy, outputs: int, number: int) -> Confirmation:
        """On a seed that took no part in choosing it."""
        policy = _without_unused_protocols(policy)
        built = build(resolve(self._scenario), Strategy(name=name, policy=policy))
        seed = ((self._scenario.run.seed or 0) + _FIRST_SEED_OFFSETS[name] + number) % SEEDS
        goal = Goal(seed=seed, outputs=outputs)
        result = measure(built, goal, fastest_engine(built.model), 1, lambda *_: judge.pulse(), timeline=True)
        figures = {key: getattr(result, key) for key in HEADLINE}
        choice = Choice(name=name, levels=[], policy=policy.to_dict(), slots=policy.slots, seed=seed, **figures)
        return Confirmation(choice, result)


def check_a_copy_comes(scenario: Scenario) -> None:
    """Refuse a budget within which even delivering the first copy almost never works."""
    judge = Judge(scenario, Aim(None, 0.0, "copies"), 1, projections(scenario, 2))
    if not judge.trial(judge.policy(Variant(rules=(Rule(do="deliver"),))), _WORK_TO_SEE_A_COPY, 1).outputs:
        raise InputError(
            f"{origin_of(scenario)}: budget: almost no shot gets a copy in time, so there is nothing to plan. "
            "Raise budget.deadline."
        )


def is_above_floor(result: StrategyResult, floor: float) -> bool:
    """As far as the run saw."""
    return result.fidelity_distribution is not None and result.fidelity_distribution.least >= floor - _ROUNDING


def copies_in_budget(scenario: Scenario) -> int:
    """About as many as a shot gets."""
    assert scenario.budget is not None
    in_time = _deadline(scenario) / float(resolve(scenario).copy_interval) + 1e-9
    return int(min(scenario.budget.copies or math.inf, in_time))


def _deadline(scenario: Scenario) -> float:
    return float(scenario.budget.deadline) if scenario.budget and scenario.budget.deadline else math.inf


def _without_unused_protocols(policy: StoredPolicy) -> StoredPolicy:
    if policy.edges is not None:
        return policy
    used: Sequence[int | None] = [rule.copies for variant in policy.variants for rule in variant.rules or ()]
    protocols = tuple(each for each in policy.protocols if each.inputs() in used)
    return policy.model_copy(update={"protocols": protocols or policy.protocols})
