"""Strategies of one level, which no budget may cut off.

A user can guess one of these unaided, so a plan that lost to one would be worse than none. They are few enough to
settle outright. Each protocol is widened, past the widths that deeper trees are offered, until it outgrows the slots,
cannot be built, or costs more than a strategy that surely reaches the goal. Each optimal map's probability is tuned by
what simulation shows, since a guess that ignores queues can put the goal anywhere on its curve.
"""

from collections.abc import Iterable, Iterator

from purestream._input._errors import InputError, JobError
from purestream.protocols._ensemble import IsotropicEnsemble
from purestream.protocols._ideal_memory import MatrixFlow
from purestream.protocols.optimal._design import designer
from purestream.scenarios._projection_levels import MAX_ROUNDS, Pump, Symmetric
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._offered import (
    FEWEST_INPUTS,
    MOST_ROUNDS_ON_RAW_COPIES,
    fixed_levels,
    most_inputs,
    widest_optimal,
    widest_projection,
)
from purestream.scenarios.studies.plan._optimal_maps import curve_from_certainty, optimal_children
from purestream.scenarios.studies.plan._race import Race
from purestream.scenarios.studies.plan._tree import Tree

_NEAR = 0.25
"""A level that is guessed to fall short by this share of the goal's infidelity is still raced."""
_QUICK_COPIES = 1000
"""A level that costs no more is quick to simulate, so it is raced even if only a cutoff could bring it to the goal."""
_MOST_COPIES = 10_000
"""One look at a dearer level takes seconds, so where it needs one, it is left to the steps that have a budget."""


class OneLevel:
    """Enters in the race every strategy of one level that could be the cheapest."""

    def __init__(self, forest: Forest, race: Race) -> None:
        self._forest = forest
        self._race = race
        self._problem = forest.problem

    def race_usual_widths(self) -> None:
        """Those that any tree is offered. They are quick, and bring the ceiling down early."""
        problem, root = self._problem, self._forest.root
        levels = fixed_levels(problem, root, self._race.ceiling)
        trees = [tree for level in levels if (tree := self._forest.grower.child(root, level))]
        # Decay that is not depolarizing can help a target, and in a long queue by more than any formula says.
        self._enter(trees, however_far=not problem.isotropic and not problem.formulas_bound)
        if "optimal" in problem.protocols:
            self._race_optimal(range(FEWEST_INPUTS, widest_optimal(problem, on_raw_copies=True) + 1))

    def race_wider(self) -> None:
        """The rest. They can be slow, so they wait until deeper trees have brought the ceiling down."""
        protocols = self._problem.protocols
        if "symmetric" in protocols:
            self._enter(list(self._wider_projections()))
        if "pump" in protocols:
            self._race_longer_pumps()
        if "optimal" in protocols:
            self._race_wider_optimal()

    def _enter(self, trees: list[Tree], *, however_far: bool = False) -> None:
        trees = [tree for tree in trees if self._is_quick_enough(tree)]
        self._forest.add(trees)
        hopeful = [tree for tree in trees if however_far or self._might_reach(tree)]
        self._race.screen(sorted(hopeful, key=lambda tree: tree.guessed_cost))

    def _is_quick_enough(self, tree: Tree) -> bool:
        return self._problem.exact or tree.guess.copies <= _MOST_COPIES

    def _might_reach(self, tree: Tree) -> bool:
        problem = self._problem
        if problem.formulas_bound and tree.ideal.fidelity < problem.goal:
            return False
        fidelity = tree.guess.fidelity
        if tree.ideal.copies <= _QUICK_COPIES:
            fidelity = max(fidelity, tree.ideal.fidelity)
        return fidelity + _NEAR * (1 - problem.goal) >= problem.goal

    def _most_inputs(self) -> int:
        return most_inputs(self._problem, self._forest.root, self._race.ceiling)

    def _wider_projections(self) -> Iterator[Tree]:
        for copies in range(widest_projection(self._problem) + 1, self._most_inputs() + 1):
            tree = self._forest.grower.child(self._forest.root, Symmetric(copies=copies))
            if tree is None or tree.least_cost > self._race.ceiling:
                return
            yield tree

    def _race_longer_pumps(self) -> None:
        """Double the rounds until they are enough, and then bisect. A pump that is too dear counts as enough."""
        too_few = MOST_ROUNDS_ON_RAW_COPIES
        if self._most_inputs() < FEWEST_INPUTS or self._is_enough(too_few):
            return
        enough = 2 * too_few
        while not self._is_enough(enough):
            if enough == MAX_ROUNDS:
                return
            too_few, enough = enough, min(2 * enough, MAX_ROUNDS)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self._is_enough(middle):
                enough = middle
            else:
                too_few = middle

    def _is_enough(self, rounds: int) -> bool:
        tree = self._forest.grower.child(self._forest.root, Pump(rounds=rounds))
        if tree is None or tree.least_cost > self._race.ceiling or not self._is_quick_enough(tree):
            return True
        if not self._problem.exact and _for_dearest_target(tree, self._forest.root) > _MOST_COPIES:
            return True
        if tree.guess.fidelity < self._problem.goal:  # a long pump is slow to simulate
            return False
        self._enter([tree])
        return self._race.surely_reaches(tree)

    def _race_wider_optimal(self) -> None:
        """They end where waiting for more copies loses more than the copies gain."""
        highest = 0.0
        for copies in range(widest_optimal(self._problem, on_raw_copies=True) + 1, self._problem.slots + 1):
            if copies > self._most_inputs():
                return
            try:
                _, golden_fidelity = designer(self._forest.root.for_design.ensemble(), copies).golden()
            except InputError:  # past the solver's limit
                return
            except JobError:
                self._forest.grower.unsolved += 1
                continue
            if golden_fidelity < self._problem.goal:
                continue
            guessed = max((tree.guess.fidelity for tree in self._race_optimal([copies])), default=0.0)
            if guessed <= highest < self._problem.goal:
                return
            highest = max(highest, guessed)

    def _race_optimal(self, widths: Iterable[int]) -> list[Tree]:
        """Race some points of each map's curve, and then the one that simulation says will just meet the goal."""
        curves = [self._curve(copies) for copies in widths if copies <= self._most_inputs()]
        trees = [tree for curve in curves for tree in curve]
        self._enter(trees)
        for curve in curves:
            affordable = [
                tree for tree in curve if tree.least_cost <= self._race.ceiling and self._is_quick_enough(tree)
            ]
            if affordable and any(self._might_reach(tree) for tree in curve):
                nearest = min(affordable, key=lambda tree: abs(tree.guess.fidelity - self._problem.goal))
                if nearest.ideal.copies <= _QUICK_COPIES or self._might_reach(nearest):
                    self._race.retune(self._race.enter(nearest))
        return trees

    def _curve(self, copies: int) -> list[Tree]:
        """Where each point takes an SDP, it is raced at once, so that no more are solved than could win."""
        grower, root, race = self._forest.grower, self._forest.root, self._race
        if isinstance(root.for_design.ensemble(), IsotropicEnsemble):
            return [tree for tree in optimal_children(grower, root, copies) if tree]
        curve = []
        for tree in curve_from_certainty(grower, copies):
            curve.append(tree)
            self._enter([tree], however_far=not self._problem.formulas_bound and tree.ideal.copies <= _QUICK_COPIES)
            if tree.least_cost >= race.ceiling or race.surely_reaches(tree):
                break
        return curve


def _for_dearest_target(tree: Tree, root: Tree) -> float:
    """Copies for an output. A long pump passes some targets so seldom that a look at them would take minutes."""
    if isinstance(tree.ideal, MatrixFlow) and isinstance(root.ideal, MatrixFlow):
        return float((root.ideal.rates / tree.ideal.rates.clip(min=1e-300)).max())
    return tree.ideal.copies
