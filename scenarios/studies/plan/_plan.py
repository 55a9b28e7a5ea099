"""The cheapest strategy that reaches a fidelity on a device."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any, Literal

from purestream._input._errors import InputError
from purestream._input._spec import argument, one_of, probability, read_spec, whole
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._build import build
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._schema import Strategy
from purestream.scenarios.studies._notes import scenario_notes
from purestream.scenarios.studies._results import (
    HEADLINE,
    Comparison,
    StrategyResult,
    Study,
    compare,
    provenance,
    verdict,
)
from purestream.scenarios.studies._run import Progress, checked, measure, no_progress, reporter, settled
from purestream.scenarios.studies.plan._obstacle import Limit, limit
from purestream.scenarios.studies.plan._race import SECONDS_PER_COPY, Entry, Race, exact_figures
from purestream.scenarios.studies.plan._trees import Forest, as_guessed, front, spaced
from purestream.sim._record import Record
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._summary import Estimate

PROTOCOLS = ("swap", "symmetric", "pump", "optimal")

# At most five finalists are tried, each at a one-sided 99.8% (Student's t with 63 degrees of freedom).
CONFIDENCE, _MARGIN = 0.99, 3.0
_MOST_ON_FRONT = 40
_WORTH_SHOWING = 0.01
"""The share of the infidelity that a dearer strategy must remove to be on the front."""


class Choice(Record):
    """A strategy and its figures. With no levels it is a raw copy."""

    name: str
    levels: list[dict[str, Any]]
    """As a scenario takes them."""
    slots: int
    fidelity: Estimate
    copies_per_output: Estimate
    time_per_output: Estimate
    seed: int | None = None
    """Of the fresh run that gave these figures, if one did."""


class Plan(Study):
    """What a search found."""

    kind: Literal["plan"] = "plan"
    goal: float
    objective: str
    protocols: list[str]
    effort: int
    reached: bool
    """Whether the best strategy's fidelity clears the goal, with the stated confidence."""
    confidence: float
    helps: bool | None
    """Whether any strategy beats a raw copy. None if none was needed."""
    limit: Limit | None
    """What keeps the goal out of reach."""
    exhaustive: bool
    search: str
    raw_fidelity: float
    best: Choice
    swap_tree: Choice | None
    """The cheapest plain swap tree that reaches the goal, or else the one of highest fidelity."""
    front: list[Choice]
    """Strategies that no other beat in fidelity, cost and slots at once, by the search's own short runs."""
    results: list[StrategyResult]
    comparisons: list[Comparison]

    def to_toml(self) -> str:
        """The best strategy, ready to paste into the scenario. Empty if that is a raw copy."""
        import tomli_w

        table = {"name": "planned", "levels": _with_repeats(self.best.levels)}
        return tomli_w.dumps({"strategy": [table]}) if self.best.levels else ""

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for role, choice in [("best", self.best), ("swap_tree", self.swap_tree), *(("front", c) for c in self.front)]:
            if choice:
                rows.append({"role": role, "strategy": choice.name, "slots": choice.slots})
                for name in HEADLINE:
                    rows[-1] |= {name: getattr(choice, name).mean, f"{name}_stderr": getattr(choice, name).stderr}
        return rows


def plan(
    scenario: ScenarioLike,
    *,
    fidelity: float,
    objective: str = "copies",
    protocols: Sequence[str] | str | None = None,
    effort: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Find the strategy that reaches `fidelity` in the scenario's slots with the fewest "copies" or least "time".

    The scenario's own strategies play no part. `effort` multiplies the search's budget.

    >>> found = plan(load_scenario("swap-tree").replace({"memory.decoherence": None}), fidelity=0.94, protocols="swap")
    >>> found.best.name, found.exhaustive
    ('swap ×2', True)
    """
    scenario = settled(load_scenario(scenario), seed=seed)
    goal, effort = argument("fidelity", fidelity, probability), argument("effort", effort, whole(1, 100))
    objective, workers = argument("objective", objective, one_of("copies", "time")), checked("auto", workers)[1]
    if protocols is None:  # an optimal map has no circuit, so beside circuits it would get its gates for nothing
        protocols = PROTOCOLS[:3] if scenario.processor.gates else PROTOCOLS
    names = protocols.split(",") if isinstance(protocols, str) else list(protocols)
    if not names:
        raise InputError(f"protocols: none is given. Choose from {', '.join(PROTOCOLS)}.")
    wanted = {argument("protocols", name, one_of(*PROTOCOLS)) for name in names}
    forest = Forest(scenario, goal, objective, [name for name in PROTOCOLS if name in wanted])
    return _Planner(forest, effort, workers, reporter(progress)).plan()


class _Planner:
    def __init__(self, forest: Forest, effort: int, workers: int | None, tell: Progress) -> None:
        self.forest, self.effort, self.workers, self.tell = forest, effort, workers, tell
        self.goal, self.seed = forest.goal, forest.scenario.run.seed or 0
        self.race = Race(forest, self.seed, tell, budget=15.0 * effort)
        self.confirmed: dict[Entry, tuple[Choice, StrategyResult]] = {}

    def plan(self) -> Plan:
        forest, raw = self.forest, self.forest.root.ideal.fidelity
        best = Choice(name="raw copy", levels=[], slots=1, seed=None, **exact_figures(forest, forest.root))
        winner, swap, complete = None, None, True
        reached = raw >= self.goal
        if not reached:
            swap, complete = self._search()
            winner = next((entry for entry in self.race.finalists() if self._clears(entry)), None)
            reached = winner is not None
            winner = winner or self.race.finest()
            if winner and not reached:
                found = self._confirm(winner)[0].fidelity
                winner = winner if verdict((found.mean or 0) - raw, found.stderr) == "higher" else None
            best = self._confirm(winner)[0] if winner else best
        results = [self._confirm(entry)[1] for entry in dict.fromkeys([winner, swap]) if entry]
        shown = forest.scenario.model_copy(update={"strategy": (_strategy(winner.levels),) if winner else ()})
        return Plan(
            **provenance(forest.scenario.to_dict()),
            notes=scenario_notes(shown),
            goal=self.goal,
            objective=forest.objective,
            protocols=list(forest.protocols),
            effort=self.effort,
            reached=reached,
            confidence=1.0 if forest.exact or not best.levels else CONFIDENCE,
            helps=None if raw >= self.goal else winner is not None,
            limit=None if reached else limit(forest),
            exhaustive=raw >= self.goal or (complete and forest.formulas_bound),
            search="No search was needed." if raw >= self.goal else self._account(complete),
            raw_fidelity=raw,
            best=best,
            swap_tree=self._confirm(swap)[0] if swap else None,
            front=[_choice(entry, entry.figures) for entry in spaced(self._front(), _MOST_ON_FRONT)],
            results=results,
            comparisons=[compare(*results)] if len(results) == 2 else [],
        )

    def _search(self) -> tuple[Entry | None, bool]:
        """Fill the race. Gives the best plain swap tree, and whether nothing was left untried."""
        forest, race, effort = self.forest, self.race, self.effort
        self.tell("Growing trees", 0, 2)
        forest.survey(5.0 * effort)
        swap = self._best_swap_tree()
        likely = sorted((t for t in forest.trees if t.guess.fidelity >= self.goal), key=lambda tree: tree.expected)
        race.screen(likely[:5], race.work + 1.5 * effort)
        self.tell("Growing trees", 1, 2)
        complete = forest.complete(race.ceiling, 7.5 * effort)
        promising = front(forest.trees, as_guessed, _WORTH_SHOWING)
        race.screen(
            sorted(forest.trees, key=lambda t: -t.guess.fidelity)[: 0 if likely else 12], race.work + 2 * effort
        )
        for tree in promising if forest.exact else spaced(promising, _MOST_ON_FRONT):
            if race.work < 4.0 * effort:
                race.enter(tree)
        contenders = [t for t in forest.trees if max(t.ideal.fidelity, t.guess.fidelity) >= self.goal]
        contenders.sort(key=lambda tree: (max(0.0, self.goal - tree.guess.fidelity), tree.expected))
        complete &= race.screen(contenders, 7.0 * effort)
        if forest.scenario.memory.decoherence:
            complete &= race.try_cutoffs(11.0 * effort)
        return swap, complete

    def _best_swap_tree(self) -> Entry | None:
        """It runs in a race of its own, since swap tests may not be among the protocols asked for."""
        race = self.race if "swap" in self.forest.protocols else Race(self.forest, self.seed, no_progress)
        best = None
        for tree in self.forest.ladder():
            entry = race.enter(tree)
            if best and entry.fidelity <= best.fidelity:
                break
            best = entry
            if entry.fidelity >= self.goal:
                break
        return best

    def _confirm(self, entry: Entry) -> tuple[Choice, StrategyResult]:
        """A long run on a seed that took no part in choosing the entry."""
        if entry not in self.confirmed:
            seed = (self.seed + 100 + len(self.confirmed)) % 2**63
            built = build(self.forest.scenario, _strategy(entry.levels))
            seconds = (entry.figures["copies_per_output"].mean or 1e4) * SECONDS_PER_COPY[built.model.physics.name]
            most = 2000 if self.forest.exact else 40_000 if built.model.varies_by_target else 200_000
            outputs = int(max(128, min(most, 1.5 / seconds) * self.effort))
            engine = "auto" if self.forest.exact else fastest_engine(built.model)
            tell = partial(self.tell, "Confirming")
            result = measure(built, Goal(seed, outputs), engine, self.workers, tell, timeline=True)
            figures = entry.figures if self.forest.exact else {name: getattr(result, name) for name in entry.figures}
            self.confirmed[entry] = _choice(entry, figures, None if self.forest.exact else seed), result
        return self.confirmed[entry]

    def _clears(self, entry: Entry) -> bool:
        found = self._confirm(entry)[0].fidelity
        return found.stderr is not None and (found.mean or 0) - _MARGIN * found.stderr >= self.goal

    def _front(self) -> list[Entry]:
        raw = self.forest.root.ideal.fidelity
        useful = [entry for entry in self.race.entries.values() if entry.cost < math.inf and entry.fidelity > raw]
        return front(useful, lambda entry: (entry.cost, entry.fidelity, entry.slots), _WORTH_SHOWING)

    def _account(self, complete: bool) -> str:
        forest, race = self.forest, self.race
        how = (
            "The memory is ideal, so their figures are exact."
            if forest.exact
            else f"{race.simulations:,} simulations ran."
        )
        cutoffs = " Cutoffs were sampled, and one between those tried may do slightly better." * bool(
            forest.scenario.memory.decoherence
        )
        ending = "The search was exhaustive."
        if not complete:
            ending = "The search was not exhaustive: it ran out of budget, which --effort raises."
        elif not forest.formulas_bound:
            ending = "The search was not exhaustive: it was pruned by formulas that are no strict bound on this device."
        return f"{ending} {forest.description()}{cutoffs} {len(forest.trees):,} trees were judged by formula. {how}"


def _tables(levels: Sequence[LevelSpec]) -> list[dict[str, Any]]:
    tables = [level.to_dict() for level in levels]
    return [{"protocol": t["protocol"]} | {key: value for key, value in t.items() if key != "repeat"} for t in tables]


def _with_repeats(tables: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    runs = [(table, len(list(group))) for table, group in groupby(tables)]
    return [table | ({"repeat": count} if count > 1 else {}) for table, count in runs]


def _strategy(levels: Sequence[LevelSpec]) -> Strategy:
    return read_spec(Strategy, {"levels": _with_repeats(_tables(levels))}, "plan")


def _choice(entry: Entry, figures: dict[str, Estimate], seed: int | None = None) -> Choice:
    name = _strategy(entry.levels).name
    return Choice(name=name, levels=_tables(entry.levels), slots=entry.slots, seed=seed, **figures)
