"""One protocol's levels, widened as far as that pays.

A user can guess a strategy of one level unaided, so a plan that lost to one would be worse than none. They are few
enough to settle outright, whatever work has been spent. Each protocol's family is widened, past the sizes that deeper
trees are offered, until it outgrows the slots, cannot be built, or costs too much to win.

A wider level has the higher ideal fidelity, and loses more of it to waiting and noise. So what one size lost is a floor
on what a larger one will, and the search can leap to the smallest that could still make that loss up.

A family that no formula covers is sought in the same way: alone, and with one small level before or after it.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

from purestream.protocols._flow import MatrixFlow
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan import _optimal
from purestream.scenarios.studies.plan._cutoffs import try_cutoffs_on
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._judge import Candidate
from purestream.scenarios.studies.plan._race import Race, tree_of
from purestream.scenarios.studies.plan._tree import Tree

LADDER = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
"""The sizes at which the highest fidelity is sought. It can drop a little wherever a level takes another slot."""

_QUICK_SIZE = 32
"""A larger level is slow to simulate. It is tried only alone, without cutoffs, and after one of half its size."""
_NEAR = 0.25
"""A level that is guessed to fall short by this share of the goal's infidelity is still raced."""
_QUICK_COPIES = 1000
"""A level that costs no more is quick to simulate, so it is raced even if only a cutoff could bring it to the goal."""
_MOST_COPIES = 10_000
"""One run of a dearer level takes seconds, so where it needs one, it is left to the steps that have a limit on work."""
_LOSS_MARGIN = 2
"""In standard errors, so that an unlucky run does not leap past a size that would do."""
_NEIGHBOURS = 3
_SIZES_WITH_CUTOFFS = 6
"""In the first pass. Each takes about ten runs."""
_WORK_FOR_PUREST = 2.0
"""With no goal, few levels are ruled out by their cost, so each batch of them has a limit after all."""

Family = Sequence[tuple[LevelSpec, ...]]
"""Trees that differ only in the size of one level, the smallest first."""


class Families:
    def __init__(self, forest: Forest, race: Race) -> None:
        self._forest, self._grower, self._race, self._problem = forest, forest.grower, race, race.problem
        self._opening = self._problem.opening(self._problem.slots)

    def race_usual_sizes(self) -> None:
        """The single levels that any tree is offered. They are quick, and bring the ceiling down early."""
        problem, root = self._problem, self._forest.root
        levels = problem.offered(self._grower.opening_on(root, self._race.ceiling))
        trees = (self._grower.child(root, level) for level in levels if not level.is_designed)
        # Decay that is not depolarizing can help a target, and in a long queue by more than any formula says.
        self._enter(filter(None, trees), however_far=not problem.isotropic and not problem.formulas_bound)
        self._race_designs(level.inputs() for level in levels if level.is_designed)

    def race_larger_sizes(self) -> None:
        """The rest. They can be slow, so they wait until deeper trees have brought the ceiling down."""
        for protocol in self._problem.protocols.values():
            largest = max((level.size() for level in protocol.offered(self._opening)), default=0)
            larger = [level for level in protocol.family(self._opening) if level.size() > largest]
            if protocol.is_designed:
                self._race_wider_designs([level.inputs() for level in larger])
            elif protocol.has_formula(self._opening):
                self._widen([(level,) for level in larger], larger)

    def race_without_formulas(self, work: float) -> None:
        """A level alone is raced whatever that costs, and `work` is for those beside another.

        None of it is counted afterwards, so that it starves no other step.
        """
        judge, work_before = self._race.judge, self._race.judge.work
        for protocol in self._problem.protocols.values():
            sizes = protocol.family(self._opening)
            if protocol.has_formula(self._opening) or not sizes:
                continue
            alone = [(level,) for level in sizes]
            self._seek(alone, sizes)
            until = judge.work + work
            for family in self._beside_another([level for level in sizes if level.size() <= _QUICK_SIZE]):
                if judge.work < until:
                    self._seek(family, sizes, only_widen=self._goal_is_met())
            self._try_cutoffs([levels for levels in alone if levels[0].size() <= _QUICK_SIZE])
        judge.work = work_before

    def _seek(self, family: Family, sizes: Sequence[LevelSpec], *, only_widen: bool = False) -> None:
        """`sizes` has the level that varies in each of the family's trees."""
        if not self._race.seeks_purest:
            self._widen(family, sizes)
        if only_widen:
            return
        best = self._climb([levels for levels, level in zip(family, sizes, strict=False) if level.size() in LADDER])
        if self._race.seeks_purest:  # nothing else would try the sizes between the rungs
            start = family.index(best) // 2 if best else 0
            self._climb(spaced(family[start : 3 * start + len(LADDER)], len(LADDER)), to_the_top=True)

    def _beside_another(self, sizes: Sequence[LevelSpec]) -> Iterator[Family]:
        """With each of the simplest levels in the search before it and after it, and with a small one of its own."""
        protocols = [each for each in self._problem.protocols.values() if each.has_formula(self._opening)]
        smallest = (next(each.offered(self._opening), None) for each in protocols if not each.is_designed)
        for neighbour in list(filter(None, smallest))[:_NEIGHBOURS] or sizes[:1]:
            yield [(neighbour, level) for level in sizes]
            yield [(level, neighbour) for level in sizes]
        for small in (level for level in sizes if level.size() == LADDER[0]):
            yield [(small, level) for level in sizes]

    def _goal_is_met(self) -> bool:
        race = self._race
        return not race.seeks_purest and any(race.merit.meets(entry.figures) for entry in race.entries)

    def _tree(self, levels: Sequence[LevelSpec]) -> Tree | None:
        """None if it does not fit, cannot be built, is too slow to simulate or costs too much to win."""
        if 1 + sum(level.held_slots() for level in levels) > self._problem.slots:
            return None
        tree = self._grower.grown(levels)
        if tree is None or tree.least_cost > self._race.ceiling:
            return None
        is_slow = tree.has_formula and max(tree.guess.copies, self._for_dearest_target(tree)) > _MOST_COPIES
        return None if is_slow and not self._problem.exact else tree

    def _for_dearest_target(self, tree: Tree) -> float:
        """Copies for an output. A long pump passes some targets so seldom that a run of them would take minutes."""
        raw = self._forest.root.ideal
        if isinstance(tree.ideal, MatrixFlow) and isinstance(raw, MatrixFlow):
            return float((raw.rates / tree.ideal.rates.clip(min=1e-300)).max())
        return tree.ideal.copies

    def _widen(self, family: Family, sizes: Sequence[LevelSpec]) -> None:
        """Enter ever larger sizes, until one surely reaches the goal or none can."""
        start, lost = 0, 0.0
        while (hopeful := self._first_with(self._race.goal + lost, family, start)) is not None:
            most = max(_QUICK_SIZE, 2 * sizes[start].size())
            index = min(hopeful, bisect_left(sizes, most, key=lambda level: level.size()))
            tree = self._tree(family[index])
            if tree is None:
                return
            if tree.has_formula:
                self._forest.add([tree])
            figures = self._race.enter(tree).figures
            if not figures.delivers or self._race.merit.is_strict_enough(figures):
                return
            lost = max(lost, tree.ideal.fidelity - figures.fidelity.high(_LOSS_MARGIN))
            start = index + 1 + index // _QUICK_SIZE

    def _first_with(self, fidelity: float, family: Family, start: int) -> int | None:
        """The smallest from `start` on whose ideal fidelity is so high, by strides that grow and then by bisection."""

        def is_past(levels: Sequence[LevelSpec]) -> bool:
            tree = self._tree(levels)
            return tree is None or tree.ideal.fidelity >= fidelity

        low = high = start
        while high < len(family) and not is_past(family[high]):
            low, high = high + 1, high + 1 + (high - start) // 4
        index = bisect_left(family, True, low, min(high, len(family)), key=is_past)
        return index if index < len(family) and self._tree(family[index]) else None

    def _climb(self, family: Family, *, to_the_top: bool = False) -> tuple[LevelSpec, ...] | None:
        """Widen while the fidelity rises, and return the purest. That fills in the front, too."""
        best, highest = None, 0.0
        for levels in family:
            tree = self._tree(levels)
            if tree is None:
                break
            figures = self._race.enter(tree).figures
            if not self._race.merit.meets(figures, -_LOSS_MARGIN) and self._race.seeks_purest:
                break
            if figures.fidelity.high(_LOSS_MARGIN) <= highest and not to_the_top:
                break
            if figures.fidelity.mean > highest:
                best, highest = levels, figures.fidelity.mean
        return best

    def _enter(self, trees: Iterable[Tree], *, however_far: bool = False) -> None:
        race = self._race
        quick = [tree for tree in trees if self._is_quick_enough(tree)]
        self._forest.add(quick)
        hopeful = [tree for tree in quick if however_far or self._might_reach(tree)]
        if race.seeks_purest:
            race.screen(by_promise(race, hopeful), race.judge.work + _WORK_FOR_PUREST * self._problem.effort)
        else:
            race.screen(sorted(hopeful, key=lambda tree: tree.guessed_cost))

    def _is_quick_enough(self, tree: Tree) -> bool:
        return self._problem.exact or tree.guess.copies <= _MOST_COPIES

    def _might_reach(self, tree: Tree) -> bool:
        goal = self._race.goal
        if self._problem.formulas_bound and tree.ideal.fidelity < goal:
            return False
        fidelity = tree.fidelity_at_best if tree.ideal.copies <= _QUICK_COPIES else tree.guess.fidelity
        return fidelity + _NEAR * (1 - goal) >= goal

    def _race_wider_designs(self, widths: list[int]) -> None:
        """They end where waiting for more copies loses more than the copies gain."""
        highest = 0.0
        for copies in _optimal.wider_widths(self._grower, self._race, widths):
            guessed = max((tree.guess.fidelity for tree in self._race_designs([copies])), default=0.0)
            if guessed <= highest < self._problem.goal:
                return
            highest = max(highest, guessed)

    def _race_designs(self, widths: Iterable[int]) -> list[Tree]:
        """Race some points of each map's curve, and then the one that simulation says will just meet the goal.

        A guess that ignores queues can put the goal anywhere on the curve.
        """
        race, raw_cost = self._race, self._forest.root.least_cost
        curves = [self._curve(copies) for copies in widths if copies * raw_cost <= race.ceiling]
        trees = [tree for curve in curves for tree in curve]
        self._enter(trees)
        for curve in curves if not race.seeks_purest else ():
            affordable = [tree for tree in curve if race.could_win(tree) and self._is_quick_enough(tree)]
            if affordable and any(self._might_reach(tree) for tree in curve):
                nearest = min(affordable, key=lambda tree: abs(tree.guess.fidelity - race.goal))
                if nearest.ideal.copies <= _QUICK_COPIES or self._might_reach(nearest):
                    _optimal.retuned(self._grower, race, race.enter(nearest))
        return trees

    def _curve(self, copies: int) -> list[Tree]:
        """Where each point takes an SDP, it is raced at once, so that no more are solved than could win."""
        grower, race = self._grower, self._race
        if not _optimal.needs_solver(grower):
            return [tree for tree in _optimal.along_curve(grower, grower.root, copies) if tree]
        curve = []
        for tree in _optimal.curve_from_certainty(grower, copies):
            curve.append(tree)
            self._enter([tree], however_far=not self._problem.formulas_bound and tree.ideal.copies <= _QUICK_COPIES)
            entry = race.entry_of(tree)
            if tree.least_cost >= race.ceiling or (entry and race.merit.is_strict_enough(entry.figures)):
                break
        return curve

    def _try_cutoffs(self, alone: Family) -> None:
        """A cutoff can only help if the waits between inputs vary, as they do behind another level."""
        if not self._problem.setup.memory.decoherence:
            return
        if self._problem.has_random_arrivals:
            self._try_cutoffs_alone(alone)
        misses = [entry for entry in self._race.entries if len(entry.levels) > 1 and self._misses_by_waiting(entry)]
        if misses:
            try_cutoffs_on(self._race, max(misses, key=lambda entry: entry.figures.fidelity))

    def _try_cutoffs_alone(self, family: Family) -> None:
        """A small level needs a tight cutoff, and a large one costs more anyway, so the best lies between.

        A few sizes are tried first, and then those on either side of the best.
        """
        race = self._race
        hopeful = [tree for tree in map(self._tree, family) if tree and tree.ideal.fidelity >= race.goal]
        first = spaced(hopeful, _SIZES_WITH_CUTOFFS)
        self._try_cutoffs_on_each(first)
        for leader in race.leaders(entry for entry in race.entries if entry.tree in first)[:1]:
            place, gap = hopeful.index(tree_of(leader)), len(hopeful) // _SIZES_WITH_CUTOFFS
            self._try_cutoffs_on_each(hopeful[max(0, place - gap) : place + gap + 1])

    def _try_cutoffs_on_each(self, trees: Sequence[Tree]) -> None:
        for tree in trees:
            if self._race.could_win(tree) and self._misses_by_waiting(entry := self._race.enter(tree)):
                try_cutoffs_on(self._race, entry)

    def _misses_by_waiting(self, entry: Candidate) -> bool:
        race, tree = self._race, tree_of(entry)
        is_quick = all(level.size() <= _QUICK_SIZE for level in tree.levels)
        is_held_back = entry.figures.fidelity.low() <= race.goal <= tree.ideal.fidelity
        return not tree.has_formula and is_quick and is_held_back and entry.figures.cost.mean < race.ceiling


_DEARER_THAN_LEADER = 1.3
"""Trees that cost up to this many times the leader are the likeliest to be purer, and still meet enough requests."""


def by_promise(race: Race, trees: Iterable[Tree]) -> list[Tree]:
    """The order in which to seek the purest."""
    mixed, copies = 1 / race.problem.setup.dimension, race.problem.usual_copies
    if copies < math.inf:  # a tree that costs k budgets completes in about one shot of k
        return sorted(trees, key=lambda tree: (mixed - tree.guess.fidelity) * min(1, copies / tree.guess.copies))
    near = _DEARER_THAN_LEADER * sum(tree_of(entry).guessed_cost for entry in race.leaders(race.entries)[:1])
    return sorted(trees, key=lambda tree: (max(near, tree.guessed_cost), -tree.guess.fidelity))
