"""Which probabilities of success an optimal level is tried at.

An optimal map trades probability p for fidelity F, so it is a curve and not one level. A few points of the curve are
grown. Where two neighbours lie either side of the goal, so is the point between them that just meets it, which is the
cheapest that does. That point is found by interpolating p(F - goal), because pF is linear in p between the corners of
a curve for depolarizing noise, and nearly so elsewhere.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

from purestream._input._errors import JobError
from purestream.protocols._ensemble import IsotropicEnsemble
from purestream.protocols.optimal._design import designer
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios.studies.plan._offered import offers_projection
from purestream.scenarios.studies.plan._tree import Grower, Tree

ABOVE_ROUNDING = 1e-12
"""Added to a fidelity that is aimed at, so that rounding cannot leave the result just short."""

_SDP_PROBABILITIES = (0.4, 0.6, 0.8, 1.0)
"""Few, since each takes a solve."""
_RAREST = 1e-3
"""The least probability that is tried on raw copies, where halving goes on below those."""
_LEAST_CORNER = 0.2
"""Below this probability a map wastes most of its inputs, and only the golden point is tried."""
_MOST_CORNERS = 5
"""A wide map has dozens of corners, and each would start a family of trees."""
_DISTRUST_OF_GUESS = 0.05
"""The guess is aimed above the goal by this share of the fidelity that it loses to decay, since it is rough."""
_CLOSE_ENOUGH = 1e-5
"""A miss in fidelity that is not worth another step of interpolation."""
_DIGITS = 4
"""Of a probability, which the user will paste into a scenario."""
_FLOAT_SLACK = 1e-9
"""Keeps 0.85, held as 0.84999..., from being rounded down to 0.8499."""


def optimal_children(grower: Grower, parent: Tree, copies: int) -> list[Tree | None]:
    """The trees that end in an optimal map on so many of `parent`'s outputs."""
    ensemble = parent.for_design.ensemble()
    if isinstance(ensemble, IsotropicEnsemble):
        probabilities = _corner_probabilities(ensemble, copies)
    else:
        probabilities = list(_SDP_PROBABILITIES)
    grown = (grower.child(parent, Optimal(copies=copies, probability=p)) for p in probabilities)
    curve = [tree for tree in grown if tree]
    at_goal = [tuned(grower, above, below, _aim(above, grower.problem.goal)) for above, below in pairwise(curve)]
    if isinstance(ensemble, IsotropicEnsemble) and offers_projection(grower.problem, copies):
        curve = curve[1:]  # the golden map is the projection, which is simpler to build
    return [*curve, *at_goal]


def curve_from_certainty(grower: Grower, copies: int) -> Iterator[Tree]:
    """Maps on raw copies by the SDP, cheapest first, for as long as a lower probability could reach the goal."""
    root = grower.root
    for probability in reversed(_SDP_PROBABILITIES):
        tree = grower.child(root, Optimal(copies=copies, probability=probability))
        if tree:
            yield tree
    if tree is None:
        return
    try:
        golden_probability, golden_fidelity = designer(root.for_design.ensemble(), copies).golden()
    except JobError:
        grower.unsolved += 1
        return
    # The design knows nothing of decay or of a fixed target, so its figure is moved by what they did to the last map.
    designed = tree.for_design.fidelity
    if tree.guess.fidelity + golden_fidelity - designed < grower.problem.goal:
        return
    while probability > max(golden_probability, _RAREST):
        probability /= 2
        tree = grower.child(root, Optimal(copies=copies, probability=_rounded_down(probability)))
        if tree:
            yield tree


def tuned_on_curve(grower: Grower, tree: Tree, aim: float, steps: int) -> Tree | None:
    """`tree` with its last level's probability moved until its guessed fidelity is `aim`. None if none would do."""
    assert tree.parent is not None
    curve = sorted(grower.curve(tree.parent, tree.levels[-1].inputs()), key=_probability)
    if curve[-1].guess.fidelity >= aim:
        return curve[-1]
    for above, below in reversed(list(pairwise(curve))):
        if above.guess.fidelity > aim:
            return tuned(grower, above, below, aim, steps)
    return None


def tuned(grower: Grower, above: Tree, below: Tree, aim: float, steps: int = 1) -> Tree | None:
    """The tree whose guessed fidelity is `aim`, between two that differ only in their last level's probability.

    None if they are not either side of it. Further `steps` follow a curve that bends between the two.
    """
    surplus = (above.guess.fidelity - aim) / above.guess.copies
    deficit = (below.guess.fidelity - aim) / below.guess.copies
    if above.parent is None or not surplus > 0 > deficit:
        return None
    start, end = _probability(above), _probability(below)
    probability = _rounded_down(start + (end - start) * surplus / (surplus - deficit))
    tree = grower.child(above.parent, Optimal(copies=above.levels[-1].inputs(), probability=probability))
    if tree is None or tree in (above, below):
        return tree
    if steps == 1 or abs(tree.guess.fidelity - aim) <= _CLOSE_ENOUGH:
        return tree
    if tree.guess.fidelity > aim:
        return tuned(grower, tree, below, aim, steps - 1) or tree
    return tuned(grower, above, tree, aim, steps - 1) or tree


def _corner_probabilities(ensemble: IsotropicEnsemble, copies: int) -> list[float]:
    """The golden point, some of the later corners, and 1, in that order."""
    golden, *corners = (_rounded_down(float(p)) for p in designer(ensemble, copies).corners())
    corners = [p for p in corners if p > _LEAST_CORNER]
    stride = 1 + len(corners) // _MOST_CORNERS
    return sorted({golden, *corners[::stride], 1.0})


def _aim(tree: Tree, goal: float) -> float:
    lost_to_decay = abs(tree.ideal.fidelity - tree.guess.fidelity)
    return goal + ABOVE_ROUNDING + _DISTRUST_OF_GUESS * lost_to_decay


def _probability(tree: Tree) -> float:
    level = tree.levels[-1]
    assert isinstance(level, Optimal)
    assert level.probability is not None
    return level.probability


def _rounded_down(probability: float) -> float:
    """Down, because a lower probability never has a lower fidelity."""
    decimals = _DIGITS - 1 - math.floor(math.log10(probability))
    rounded = math.floor(probability * 10**decimals + _FLOAT_SLACK) / 10**decimals
    return min(1.0, float(f"{rounded:.{_DIGITS}g}"))
