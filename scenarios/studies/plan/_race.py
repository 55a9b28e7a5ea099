"""Judging candidate strategies by simulation: a quick look at many, and then longer looks at fewer."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from purestream._input._time import rounded
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._build import assemble
from purestream.scenarios.studies._results import HEADLINE
from purestream.scenarios.studies._run import Progress
from purestream.scenarios.studies.plan._trees import Forest, Tree
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Estimate

SECONDS_PER_COPY = {"isotropic": 5e-8, "qubit": 1.5e-7, "matrix": 1e-4}
"""Nominal, so that a seed gives the same plan on any machine."""

_SECONDS_PER_REPLICATION = 6e-4
_UNKNOWN = Estimate(mean=None, stderr=None)


@dataclass(eq=False)
class Entry:
    """A tree with its cutoffs, and the latest figures for it."""

    tree: Tree
    levels: tuple[LevelSpec, ...]
    figures: dict[str, Estimate]
    fidelity: float = 0.0
    error: float = math.inf
    cost: float = math.inf
    cost_error: float = 0.0
    latency: float = 0.0
    queues: bool = False
    """Whether states were seen to queue for the processor."""

    @property
    def slots(self) -> int:
        return self.tree.slots


class Race:
    def __init__(self, forest: Forest, seed: int, tell: Progress, budget: float = 1.0) -> None:
        self.forest, self.goal, self.seed, self.tell = forest, forest.goal, seed, tell
        self.entries: dict[tuple[LevelSpec, ...], Entry] = {}
        self.work, self.simulations, self.budget = 0.0, 0, budget
        self.ceiling = math.inf
        """Surely more than the cost of the cheapest entry that surely reaches the goal."""

    def enter(self, tree: Tree, cutoffs: Sequence[object] | None = None) -> Entry:
        """A first look at a tree. With no cutoffs given it has none, whatever the scenario's memory says."""
        never = None if self.forest.scenario.memory.cutoff in (None, "never") else "never"
        chosen = [cutoff or never for cutoff in cutoffs or [None] * len(tree.levels)]
        levels = tuple(level.model_copy(update={"cutoff": c}) for level, c in zip(tree.levels, chosen, strict=True))
        if levels not in self.entries:
            entry = self.entries[levels] = Entry(tree, levels, {})
            self._look(entry, 0)
            if entry.fidelity - 3 * entry.error >= self.goal:
                self.ceiling = min(self.ceiling, entry.cost + 3 * entry.cost_error)
        return self.entries[levels]

    def screen(self, trees: Iterable[Tree], budget: float) -> bool:
        """Enter each tree that could still be the cheapest. False if the budget ends first."""
        for tree in trees:
            if tree.bound <= self.ceiling:
                if self.work > budget:
                    return False
                self.enter(tree)
        return True

    def try_cutoffs(self, budget: float) -> bool:
        """Give cutoffs to the trees that waiting keeps from the goal, starting with the nearest."""

        def share_to_recover(entry: Entry) -> float:
            return (self.goal - entry.fidelity) / max(1e-15, entry.tree.ideal.fidelity - entry.fidelity)

        plain = list(self.entries.values())
        short = [e for e in plain if e.fidelity - 3 * e.error < self.goal <= e.tree.ideal.fidelity]
        # Where the processor is the bottleneck, fresher states fail less, so a cutoff can even save copies.
        cheapest = sorted((e for e in plain if e.fidelity >= self.goal), key=lambda entry: entry.cost)[:2]
        finest = [] if cheapest else sorted(plain, key=lambda entry: -entry.fidelity)[:3]
        for entry in dict.fromkeys([*cheapest, *finest, *sorted(short, key=share_to_recover)]):
            if entry.cost - 3 * entry.cost_error <= self.ceiling:
                if self.work > budget:
                    return False
                self._vary_cutoffs(entry)
        return True

    def finalists(self) -> list[Entry]:
        """Those worth confirming, cheapest first. The last is the cheapest that seems sure to pass."""
        pool = list(self.entries.values())
        for stage, places in ((1, 20), (2, 6)):
            pool = self._shortlist(pool, places)
            for entry in pool:
                self._look(entry, stage)
            for entry in pool[:6] * (stage == 1):
                pool += self._retuned(entry)
        return self._shortlist([entry for entry in pool if entry.fidelity >= self.goal], 4)

    def finest(self) -> Entry | None:
        """The entry of highest fidelity, after a longer look at the likeliest."""
        pool = sorted(self.entries.values(), key=lambda entry: entry.error - entry.fidelity)[:5]
        for entry in pool:
            self._look(entry, 1)
        return max((entry for entry in pool if entry.cost < math.inf), key=lambda e: e.fidelity, default=None)

    def _shortlist(self, pool: Iterable[Entry], places: int) -> list[Entry]:
        possible = sorted((e for e in pool if e.fidelity + 2.5 * e.error >= self.goal), key=lambda e: (e.cost, e.slots))
        possible = [entry for entry in possible if entry.cost < math.inf]
        sure = [entry for entry in possible if entry.fidelity - 4 * entry.error >= self.goal][:1]
        limit = sure[0].cost + 4 * sure[0].cost_error if sure else math.inf
        return list(dict.fromkeys([entry for entry in possible if entry.cost <= limit][:places] + sure))

    def _retuned(self, entry: Entry) -> list[Entry]:
        """Correct an interpolated probability by what the simulation showed."""
        if not entry.tree.between:
            return []
        aim = entry.tree.guess.fidelity + self.goal - entry.fidelity + 3 * entry.error + 1e-12
        if not (tree := self.forest.tuned(*entry.tree.between, aim, steps=4)):
            return []
        retuned = self.enter(tree, [level.cutoff for level in entry.levels])
        self._look(retuned, 1)
        return [retuned]

    def _vary_cutoffs(self, plain: Entry) -> None:
        tree, scenario, depth = plain.tree, self.forest.scenario, len(plain.levels)
        if (own := scenario.memory.cutoff) is not None:
            self.enter(tree, (*own, *[None] * depth)[:depth] if isinstance(own, tuple) else [own] * depth)
        # What a state waits for its partners. Behind a busy processor it can wait up to the whole latency.
        waits = [feed.period * (level.inputs() - 1) for feed, level in zip(tree.lineage(), tree.levels, strict=True)]
        for places in dict.fromkeys([(depth - 1,), tuple(range(depth)), (0,)]):
            queues = 0 in places and plain.queues
            loosest = max(3.0, plain.latency / waits[0]) if queues else 3.0
            self._tighten(tree, [wait if i in places else None for i, wait in enumerate(waits)], loosest)

    def _tighten(self, tree: Tree, waits: Sequence[float | None], loosest: float) -> None:
        """Shorten cutoffs, as multiples of `waits`, until the goal is met or the cost is too high, and then bisect."""

        def attempt(multiple: float) -> Entry:
            return self.enter(tree, [wait and rounded(multiple * wait, 2) for wait in waits])

        tight, loose, step = loosest, None, max(1.5, loosest ** (1 / 8))
        while (entry := attempt(tight)).fidelity - 3 * entry.error < self.goal:
            if entry.cost >= min(self.ceiling, 100 * tree.expected) or tight < 0.01:
                break
            tight, loose = tight / (step if tight > 3 else 1.6), tight
        for _ in range(3 if loose and entry.fidelity >= self.goal else 0):
            middle = math.sqrt(tight * (loose or tight))
            tight, loose = (middle, loose) if attempt(middle).fidelity >= self.goal else (tight, middle)

    def _look(self, entry: Entry, stage: int) -> None:
        tree, objective = entry.tree, f"{self.forest.objective}_per_output"
        entry.figures = exact_figures(self.forest, tree) if self.forest.exact else self._simulate(entry, stage)
        fidelity, cost = entry.figures["fidelity"], entry.figures[objective]
        if fidelity.mean is None or fidelity.stderr is None or cost.mean is None:
            entry.fidelity, entry.error, entry.cost, entry.cost_error = 0.0, math.inf, math.inf, 0.0
        else:
            entry.fidelity, entry.error, entry.cost, entry.cost_error = (
                fidelity.mean,
                fidelity.stderr,
                cost.mean,
                cost.stderr or 0,
            )

    def _simulate(self, entry: Entry, stage: int) -> dict[str, Estimate]:
        tree, forest = entry.tree, self.forest
        self.tell("Racing", round(100 * min(1.0, self.work / self.budget)), 100)
        model = assemble(forest.scenario, entry.levels, tree.stages)
        rate, copies = SECONDS_PER_COPY[model.physics.name], tree.period / forest.interval
        copies = entry.figures["copies_per_output"].mean or copies if stage else copies
        outputs = int(max(32, min((1000, 10_000, 60_000)[stage], (0.1, 0.25, 0.6)[stage] / (rate * copies))))
        goal = Goal((self.seed + 1 + stage) % 2**63, outputs, None, int(8 * outputs * copies), 64 if stage else 16)
        outcome = simulate(model, goal, ideal_copies=tree.ideal.copies, engine=fastest_engine(model))
        figures = summarise(model, outcome)
        entry.latency, entry.queues = figures.latency.mean or 0.0, figures.peak_memory > tree.slots
        self.simulations += 1
        self.work += 1.6 * rate * outcome.spent + _SECONDS_PER_REPLICATION * (4 + figures.replications)
        return {name: getattr(figures, name) if figures.outputs >= 16 else _UNKNOWN for name in HEADLINE}


def exact_figures(forest: Forest, tree: Tree) -> dict[str, Estimate]:
    copies = tree.ideal.copies
    means = {"fidelity": tree.ideal.fidelity, "copies_per_output": copies, "time_per_output": copies * forest.interval}
    return {name: Estimate(mean=mean, stderr=0.0) for name, mean in means.items()}
