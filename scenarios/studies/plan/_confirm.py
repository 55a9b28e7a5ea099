"""The long runs that a plan's claims rest on.

The race picks entries for their figures, so it favours those that were lucky. Each finalist is therefore run again, on
a seed that took no part in choosing it, and only that run is quoted. It passes if it clears the goal by three standard
errors. A strategy that falls short does so with chance at most 0.2% (Student's t, with 63 degrees of freedom), and at
most five are tried, which leaves 99%. Where the formulas are exact they are quoted instead, and the run only shows the
strategy at work.
"""

from dataclasses import dataclass
from functools import partial

from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._results import HEADLINE, StrategyResult, verdict
from purestream.scenarios.studies._run import Progress, beside_all_to_all, measure
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._entry import Entry, Headline
from purestream.scenarios.studies.plan._looks import SEEDS
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._records import Choice
from purestream.scenarios.studies.plan._strategy import level_tables, strategy_of
from purestream.sim._model import Model
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine

CONFIDENCE = 0.99
MARGIN = 3.0
"""In standard errors."""

_FIRST_SEED_OFFSET = 100
"""Well clear of the race's seeds."""

# A run's length at an effort of 1: as many outputs as the work pays for, within these limits.
_WORK = 1.5
_FEWEST_OUTPUTS = 128
"""Two for each group that the standard error comes from."""
_MOST_OUTPUTS = 200_000
_MOST_OUTPUTS_OVER_TARGETS = 40_000
"""Fewer, since every target takes a replication of its own."""
_MOST_OUTPUTS_IF_EXACT = 2000
"""Fewer still, since no claim rests on them."""
_COPIES_IF_UNKNOWN = 1e4
"""An entry that delivered too little to measure is taken to be dear."""


@dataclass(frozen=True)
class Confirmation:
    choice: Choice
    result: StrategyResult

    def reaches(self, goal: float) -> bool:
        fidelity = self.choice.fidelity
        if fidelity.stderr is None:
            return False
        return (fidelity.mean or 0) - MARGIN * fidelity.stderr >= goal

    def beats(self, raw_fidelity: float) -> bool:
        fidelity = self.choice.fidelity
        return verdict((fidelity.mean or 0) - raw_fidelity, fidelity.stderr) == "higher"


class Confirmer:
    """Runs each entry once, and each on a seed of its own."""

    def __init__(self, problem: Problem, effort: int, workers: int | None, tell: Progress) -> None:
        self._problem = problem
        self._effort = effort
        self._workers = workers
        self._progress = tell
        self._confirmed: dict[Entry, Confirmation] = {}

    def confirm(self, entry: Entry) -> Confirmation:
        if entry not in self._confirmed:
            seed = (self._problem.seed + _FIRST_SEED_OFFSET + len(self._confirmed)) % SEEDS
            self._confirmed[entry] = self._run(entry, seed)
        return self._confirmed[entry]

    def _run(self, entry: Entry, seed: int) -> Confirmation:
        exact = entry.is_exact(self._problem)
        scenario, strategy = self._problem.scenario, strategy_of(entry.levels)
        built = build(resolve(scenario), strategy)
        goal = Goal(seed=seed, outputs=self._outputs(entry, built.model))
        # A race by simulation has loaded the compiled engine already. Otherwise that may not be worth its time.
        engine = "auto" if exact else fastest_engine(built.model)
        tell = partial(self._progress, f"Confirming {built.name}")
        result = measure(built, goal, engine, self._workers, tell, timeline=True)
        result = beside_all_to_all(result, resolve(scenario), strategy, goal, engine, self._workers, self._progress)
        if exact:
            return Confirmation(choice_of(entry, entry.headline), result)
        headline = {name: getattr(result, name) for name in HEADLINE}
        return Confirmation(choice_of(entry, headline, seed), result)

    def _outputs(self, entry: Entry, model: Model) -> int:
        if entry.is_exact(self._problem):
            most = _MOST_OUTPUTS_IF_EXACT
        elif model.varies_by_target:
            most = _MOST_OUTPUTS_OVER_TARGETS
        else:
            most = _MOST_OUTPUTS
        copies_per_output = entry.headline["copies_per_output"].mean or _COPIES_IF_UNKNOWN
        affordable = _WORK / (copies_per_output * _work.per_copy(model))
        return int(max(_FEWEST_OUTPUTS, min(most, affordable) * self._effort))


def choice_of(entry: Entry, headline: Headline, seed: int | None = None) -> Choice:
    """An entry as a plan stores it."""
    name = strategy_of(entry.levels).name
    return Choice(name=name, levels=level_tables(entry.levels), slots=entry.slots, seed=seed, policy=None, **headline)
