"""Which trees are grown.

Trees grow a level at a time, in order of the slots that they need, so a tree exists before its children are sought.
There are far too many to grow them all, so there are two passes. The survey extends only the most promising trees of
each size. That soon finds one that reaches the goal, whose cost is then a ceiling. The second pass extends every tree
whose children could cost less than the ceiling. If it ends within its limit on work, no cheaper tree was missed.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from purestream.scenarios._projection_levels import Swap
from purestream.scenarios.studies.plan._optimal import along_curve
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._tree import Grower, Tree

_T = TypeVar("_T")

_FEWEST_INPUTS = 2
"""No level takes fewer, so a level at least doubles a tree's cost."""
_SURVEY_HEADROOM = 4
"""The survey's ceiling is this many times the least guessed cost, because that tree may fail in simulation."""
_SIZES_AHEAD = 8
"""What is left of the survey's work is shared among at most this many sizes. Small trees win more often."""
_HALVINGS = 6
"""The survey extends at most 2^6 + 1 trees of one size."""
_LEAST_GAIN = 0.003
_ROUNDING = 1e-13
"""A gain in fidelity of no more than this is none."""


class Forest:
    """The trees grown so far."""

    def __init__(self, problem: Problem, worked: Callable[[], None] = lambda: None) -> None:
        self.problem = problem
        self.grower = Grower(problem)
        self.root = self.grower.root
        self.trees: list[Tree] = []
        """Those whose last level does some good, in the order that they were grown."""
        self.pruning_is_sound = problem.formulas_bound
        """Whether each tree that was dropped by formula is sure not to be, or lead to, the winner."""
        self._listed: set[Tree] = set()
        self._worked = worked

    def survey(self, until: float, *, with_designs: bool = True, while_it_gains: bool = False) -> None:
        """Extend only the most promising trees of each size, which reaches deep ones quickly."""
        grower = self.grower
        for slots in range(1, self.problem.slots):
            if while_it_gains and self._has_levelled_off(slots):
                return
            ceiling = _SURVEY_HEADROOM * min((tree.guessed_cost for tree in self.likely()), default=math.inf)
            ceiling = min(ceiling, self.problem.most_cost)
            sizes_ahead = min(_SIZES_AHEAD, self.problem.slots - slots)
            allowed = grower.work + (until - grower.work) / sizes_ahead
            for tree in self._promising(slots, ceiling):
                self._extend(tree, ceiling, with_designs=with_designs and grower.work < until)
                if grower.work > allowed:  # only now, so that every size has a tree extended
                    break

    def _has_levelled_off(self, slots: int) -> bool:
        """Whether the last two slots removed next to none of the infidelity."""

        def highest(most_slots: int) -> float:
            return max(tree.guess.fidelity for tree in (self.root, *self.trees) if tree.slots <= most_slots)

        return slots > 2 and highest(slots) - highest(slots - 2) < _LEAST_GAIN * (1 - highest(slots))

    def complete(self, ceiling: float, until: float) -> bool:
        """Grow every tree that could cost less than `ceiling`, cheapest first. False if cut short at `until`."""
        for slots in range(1, self.problem.slots):
            for tree in sorted(self._possible_parents(slots), key=lambda tree: tree.least_cost):
                if _FEWEST_INPUTS * tree.least_cost > ceiling:
                    continue
                if self.grower.work > until:
                    return False
                self._extend(tree, ceiling, with_designs=True)
        return True

    def add(self, grown: Sequence[Tree]) -> None:
        """List those whose last level does some good."""
        self._worked()
        for tree in grown:
            if tree in self._listed:
                continue
            if _improves(tree):
                self._listed.add(tree)
                self.trees.append(tree)
            elif not self.problem.isotropic:
                # Only for isotropic states is a level that does no good sure to harm later ones.
                self.pruning_is_sound = False

    def likely(self) -> list[Tree]:
        """The trees that are guessed to reach the goal."""
        return [tree for tree in self.trees if tree.guess.fidelity >= self.problem.goal]

    def guessed_front(self, gain: float = 0.0) -> list[Tree]:
        return front(self.trees, lambda tree: Rating(tree.guessed_cost, 1 - tree.guess.fidelity, tree.slots), gain)

    def swap_trees(self) -> list[Tree]:
        """The plain swap trees that fit, shallowest first, whether or not swap tests are in the search."""
        trees = []
        tree = self.root
        while tree.slots < self.problem.slots:
            deeper = self.grower.child(tree, Swap())
            if deeper is None:
                break
            trees.append(deeper)
            tree = deeper
        return trees

    def _promising(self, slots: int, ceiling: float) -> list[Tree]:
        if slots == 1:
            return [self.root]
        of_this_size = [tree for tree in self.guessed_front() if tree.slots == slots]
        return _coarse_to_fine([tree for tree in of_this_size if _FEWEST_INPUTS * tree.least_cost < ceiling])

    def _possible_parents(self, slots: int) -> list[Tree]:
        trees = self.trees
        if self.problem.exact and self.problem.isotropic:
            # A state is its fidelity, so a tree that is beaten in every way has children that are beaten too.
            trees = self.guessed_front()
        return [tree for tree in [self.root, *trees] if tree.slots == slots]

    def _extend(self, parent: Tree, ceiling: float, *, with_designs: bool) -> None:
        """Put each level that is offered on top of `parent`."""
        children: list[Tree | None] = []
        for level in self.problem.offered(self.grower.opening_on(parent, ceiling)):
            if not level.is_designed:
                children.append(self.grower.child(parent, level))
            elif with_designs:
                children += along_curve(self.grower, parent, level.inputs())
        self.add([tree for tree in children if tree])


def _improves(tree: Tree) -> bool:
    parent = tree.parent
    assert parent is not None
    ideal_gain = tree.ideal.fidelity - parent.ideal.fidelity
    guessed_gain = tree.guess.fidelity - parent.guess.fidelity
    return max(ideal_gain, guessed_gain) > _ROUNDING


def _coarse_to_fine(trees: Sequence[Tree]) -> list[Tree]:
    """The last, the first, the middle, the quarters and so on. Wherever it is cut off, it spans them evenly."""
    if not trees:
        return []
    last = len(trees) - 1
    order = []
    for halvings in range(_HALVINGS + 1):
        parts = 2**halvings
        order += [round(last * (1 - k / parts)) for k in range(parts + 1)]
    return [trees[index] for index in dict.fromkeys(order)]


class Rating(NamedTuple):
    """Less is better in each."""

    cost: float
    infidelity: float
    slots: int


def front(candidates: Iterable[_T], rate: Callable[[_T], Rating], gain: float = 0.0) -> list[_T]:
    """Those that no other matches in all three ways at once, cheapest first.

    This is the Pareto front. With `gain`, a dearer one must also remove that share of the infidelity. Candidates are
    taken cheapest first, so whatever could beat one has been seen before it.
    """
    rated = sorted(((rate(candidate), candidate) for candidate in candidates), key=lambda pair: pair[0])
    most_slots = max((rating.slots for rating, _ in rated), default=0)
    least_within = [math.inf] * (most_slots + 1)  # the least infidelity kept, within each number of slots
    kept = []
    for rating, candidate in rated:
        if rating.infidelity < (1 - gain) * least_within[rating.slots]:
            kept.append(candidate)
            for slots in range(rating.slots, most_slots + 1):
                least_within[slots] = min(least_within[slots], rating.infidelity)
    return kept
