"""Judging candidates by simulation: a quick look at many, and then longer looks at fewer.

Every entry gets a first look, which is a short run. Once one surely reaches the goal, its cost is a ceiling, and a
tree that costs more even from an ideal memory is not simulated at all. The cheapest entries that might reach the goal
then get a second look, and the best of those a third. All entries share a look's seed, so that their differences are
less noisy than their figures. Where the formulas are exact, a look only reads them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from purestream.protocols._level_spec import Cutoff, LevelSpec
from purestream.scenarios._build import assemble
from purestream.scenarios.studies._results import HEADLINE
from purestream.scenarios.studies._run import Progress, no_progress
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._entry import SURE, Entry, Headline, exact_headline
from purestream.scenarios.studies.plan._optimal_maps import ABOVE_ROUNDING, tuned
from purestream.scenarios.studies.plan._tree import Grower, Tree
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Estimate

SEEDS = 2**63
"""A scenario's seed is below this, so seeds derived from it wrap round."""

MOST_FINALISTS = 5
"""Each is one more chance to pass confirmation by luck, so the plan's stated confidence depends on this."""


@dataclass(frozen=True)
class _Look:
    """How long a run is: `outputs`, or as many as `work` pays for."""

    seed_offset: int
    outputs: int
    work: float
    groups: int
    """Fewer are quicker to start, and give a rougher standard error."""


_FIRST_LOOK = _Look(seed_offset=1, outputs=1000, work=0.1, groups=16)
_SECOND_LOOK = _Look(seed_offset=2, outputs=10_000, work=0.25, groups=64)
_THIRD_LOOK = _Look(seed_offset=3, outputs=60_000, work=0.6, groups=64)

# How many entries get each longer look. The longer it is, the fewer can be afforded.
_SECOND_LOOKS = 20
_THIRD_LOOKS = 6
_LOOKS_FOR_HIGHEST = 5

_RETUNED = 6
"""How many have their probability corrected after the second look: as many as can get a third."""
_RETUNING_STEPS = 4
"""Of interpolation. Each may take an SDP."""

_MIGHT_REACH = 2.5
"""An entry stays in the race until it is this many standard errors short of the goal."""
_SAFE = 4
"""One this many above it should pass confirmation. Only entries that cost as little, within as many, stay beside it."""

_FEWEST_OUTPUTS_ASKED = 32
"""However dear they are: a standard error needs some."""
_FEWEST_OUTPUTS_JUDGED = 16
"""A run that delivers fewer says nothing."""
_PATIENCE = 8
"""A run gives up after this many times the copies that it should need, as with a cutoff that is far too short."""

_UNKNOWN = Estimate(mean=None, stderr=None)


class Race:
    """Progress is told as a percentage of `expected_work`."""

    def __init__(self, grower: Grower, tell: Progress = no_progress, expected_work: float = 1.0) -> None:
        self.problem = grower.problem
        self.goal = grower.problem.goal
        self.work = 0.0
        self.simulations = 0
        self.ceiling = math.inf
        """Surely more than the cost of the cheapest entry that surely reaches the goal."""
        self._grower = grower
        self._tell = tell
        self._expected_work = expected_work
        self._entries: dict[tuple[LevelSpec, ...], Entry] = {}

    @property
    def entries(self) -> list[Entry]:
        return list(self._entries.values())

    def enter(self, tree: Tree, cutoffs: Sequence[Cutoff | None] | None = None) -> Entry:
        """Give a tree its first look, with a cutoff or None for each level, unless it has had it."""
        levels = self._with_cutoffs(tree, cutoffs or [None] * len(tree.levels))
        if levels not in self._entries:
            entry = Entry(tree, levels)
            self._entries[levels] = entry
            self._look(entry, _FIRST_LOOK)
            if entry.fidelity_at_least() >= self.goal:
                self.ceiling = min(self.ceiling, entry.cost_at_most())
        return self._entries[levels]

    def screen(self, trees: Iterable[Tree], budget: float) -> bool:
        """Enter each tree that could still be the cheapest. False if the budget ends first."""
        for tree in trees:
            if tree.least_cost > self.ceiling:
                continue
            if self.work > budget:
                return False
            self.enter(tree)
        return True

    def finalists(self) -> list[Entry]:
        """Those worth confirming, cheapest first. The cheapest that seems sure to pass is always among them."""
        pool = shortlist(self.entries, self.goal, _SECOND_LOOKS)
        for entry in pool:
            self._look(entry, _SECOND_LOOK)
        for entry in pool[:_RETUNED]:
            retuned = self._retuned(entry)
            if retuned:
                pool.append(retuned)

        pool = shortlist(pool, self.goal, _THIRD_LOOKS)
        for entry in pool:
            self._look(entry, _THIRD_LOOK)

        reaching = [entry for entry in pool if entry.fidelity >= self.goal]
        return shortlist(reaching, self.goal, MOST_FINALISTS - 1)

    def highest_fidelity(self) -> Entry | None:
        """The entry of highest fidelity at any cost, after a longer look at the likeliest."""
        pool = sorted(self.entries, key=lambda entry: -entry.fidelity_at_least(errors=1))[:_LOOKS_FOR_HIGHEST]
        for entry in pool:
            self._look(entry, _SECOND_LOOK)
        delivering = [entry for entry in pool if entry.delivers]
        return max(delivering, key=lambda entry: entry.fidelity, default=None)

    def _with_cutoffs(self, tree: Tree, cutoffs: Sequence[Cutoff | None]) -> tuple[LevelSpec, ...]:
        # A level that names no cutoff takes the memory's, so where the memory has one it must say "never".
        no_cutoff = None if self.problem.scenario.memory.cutoff in (None, "never") else "never"
        return tuple(
            level.model_copy(update={"cutoff": cutoff or no_cutoff})
            for level, cutoff in zip(tree.levels, cutoffs, strict=True)
        )

    def _retuned(self, entry: Entry) -> Entry | None:
        """The entry with its interpolated probability corrected by what the simulation showed, if it has one."""
        if entry.tree.between is None:
            return None
        # Move the guess by as much as the simulation missed the goal, and on by enough to be sure of it.
        just_enough = entry.tree.guess.fidelity + self.goal - entry.fidelity
        aim = just_enough + SURE * entry.fidelity_stderr + ABOVE_ROUNDING
        above, below = entry.tree.between
        tree = tuned(self._grower, above, below, aim, _RETUNING_STEPS)
        if tree is None:
            return None
        retuned = self.enter(tree, [level.cutoff for level in entry.levels])
        self._look(retuned, _SECOND_LOOK)
        return retuned

    def _look(self, entry: Entry, look: _Look) -> None:
        headline = exact_headline(self.problem, entry.tree) if self.problem.exact else self._simulate(entry, look)
        entry.record(headline, self.problem.objective)

    def _simulate(self, entry: Entry, look: _Look) -> Headline:
        self._tell("Racing", round(100 * min(1.0, self.work / self._expected_work)), 100)
        tree = entry.tree
        model = assemble(self.problem.scenario, entry.levels, tree.built_levels)
        copies_per_output = self._expected_copies(entry)
        affordable = look.work / (_work.per_copy(model) * copies_per_output)
        outputs = int(max(_FEWEST_OUTPUTS_ASKED, min(look.outputs, affordable)))
        goal = Goal(
            seed=(self.problem.seed + look.seed_offset) % SEEDS,
            outputs=outputs,
            max_copies=int(_PATIENCE * outputs * copies_per_output),
            groups=look.groups,
        )
        outcome = simulate(model, goal, ideal_copies=tree.ideal.copies, engine=fastest_engine(model))
        summary = summarise(model, outcome)

        self.simulations += 1
        self.work += _work.of_short_run(model, outcome.spent, summary.replications)
        entry.latency = summary.latency.mean or 0.0
        entry.queues = summary.peak_memory > tree.slots
        if summary.outputs < _FEWEST_OUTPUTS_JUDGED:
            return dict.fromkeys(HEADLINE, _UNKNOWN)
        return {name: getattr(summary, name) for name in HEADLINE}

    def _expected_copies(self, entry: Entry) -> float:
        """For one output: as last measured, or else as guessed."""
        measured = entry.headline.get("copies_per_output", _UNKNOWN).mean
        return measured or entry.tree.period / self.problem.interval


def shortlist(entries: Iterable[Entry], goal: float, places: int) -> list[Entry]:
    """The cheapest `places` entries that might win, and the cheapest safe one to fall back on."""
    possible = [entry for entry in entries if entry.delivers and entry.fidelity_at_most(_MIGHT_REACH) >= goal]
    possible.sort(key=lambda entry: (entry.cost, entry.slots))
    safe = next((entry for entry in possible if entry.fidelity_at_least(_SAFE) >= goal), None)
    if safe is None:
        return list(dict.fromkeys(possible[:places]))
    rivals = [entry for entry in possible if entry.cost <= safe.cost_at_most(_SAFE)]
    return list(dict.fromkeys([*rivals[:places], safe]))
