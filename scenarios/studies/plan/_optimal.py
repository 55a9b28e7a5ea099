"""Which probabilities of success an optimal level is tried at.

An optimal map trades probability p for fidelity F, so it is a curve and not one level. A few points of the curve are
grown. Where two neighbours lie either side of the goal, so is the point between them that just meets it, which is the
cheapest that does. That point is found by interpolating p(F - goal), because pF is linear in p between the corners of
a curve for depolarizing noise, and nearly so elsewhere.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

from purestream._input._errors import InputError, JobError
from purestream.protocols._ensemble import IsotropicEnsemble
from purestream.protocols.optimal._design import designer
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios._projection_levels import offers_projection
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._judge import Candidate
from purestream.scenarios.studies.plan._merit import ROUNDING, SURE
from purestream.scenarios.studies.plan._race import Race, tree_of
from purestream.scenarios.studies.plan._tree import Grower, Tree

_SDP_PROBABILITIES = (0.4, 0.6, 0.8, 1.0)
"""Few, since each takes a solve."""
_SAMPLED_COPIES, _SAMPLED_PROBABILITIES = (3, 6, 12), (0.8, 0.3)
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
_STEPS = 4
"""Of interpolation or bisection. Each may take an SDP or a simulation."""
_STEPS_IF_ISOTROPIC = 24
"""Interpolation then takes neither, and a wide map's curve bends at many corners."""
_WIDER_FOR_PUREST = 4
"""With no goal nothing stops the widening, so only this many wider maps are tried."""
_DIGITS = 4
"""Of a probability, which the user will paste into a scenario."""
_FLOAT_SLACK = 1e-9
"""Keeps 0.85, held as 0.84999..., from being rounded down to 0.8499."""


def along_curve(grower: Grower, parent: Tree, copies: int) -> list[Tree | None]:
    """The trees that end in an optimal map on so many of `parent`'s outputs."""
    ensemble = parent.for_design.ensemble()
    if isinstance(ensemble, IsotropicEnsemble):
        probabilities = _corner_probabilities(ensemble, copies)
    else:
        probabilities = list(_SDP_PROBABILITIES)
    grown = (grower.child(parent, Optimal(copies=copies, probability=p)) for p in probabilities)
    curve = [tree for tree in grown if tree]
    at_goal = [tuned(grower, above, below, _aim(above, grower.problem.goal)) for above, below in pairwise(curve)]
    if isinstance(ensemble, IsotropicEnsemble) and offers_projection(grower.opening_on(parent, math.inf), copies):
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


def _tuned_on_curve(grower: Grower, tree: Tree, aim: float, steps: int) -> Tree | None:
    """`tree` with its last level's probability moved until its guessed fidelity is `aim`. None if none would do."""
    curve = _curve_so_far(grower, tree)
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


def retuned(grower: Grower, race: Race, entry: Candidate) -> Candidate | None:
    """If the entry ends in an optimal map: the same, entered with its probability corrected by what its run showed."""
    if not isinstance(entry.levels[-1], Optimal) or not entry.figures.delivers:
        return None
    if race.seeks_purest:
        return _least_probable(grower, race, entry) if race.merit.availability else None
    again = _corrected(grower, race, entry)
    for _ in range(_STEPS):  # exact figures can be brought as near to the goal as the probability's digits allow
        if again is None or again.run or 0 <= again.figures.fidelity.mean - race.goal <= _CLOSE_ENOUGH:
            break
        again = _corrected(grower, race, again)
    return again


def _corrected(grower: Grower, race: Race, entry: Candidate) -> Candidate | None:
    # Move the guess by as much as the simulation missed the goal, and on by enough to be sure of it.
    aim = tree_of(entry).guess.fidelity + race.goal - entry.figures.fidelity.low(SURE) + ROUNDING
    tree = _tuned_on_curve(grower, tree_of(entry), aim, _STEPS_IF_ISOTROPIC if race.problem.isotropic else _STEPS)
    if tree is None or not race.could_win(tree):
        return None
    return race.enter(tree, [level.cutoff for level in entry.levels])


def _least_probable(grower: Grower, race: Race, entry: Candidate) -> Candidate | None:
    """The purest point of the entry's curve that surely meets enough requests, by bisection."""
    tree = tree_of(entry)
    assert tree.parent is not None
    too_low = _probability(_curve_so_far(grower, tree)[0])
    high_enough, best = 1.0, None
    probability = _probability(tree)
    for _ in range(_STEPS + 2):
        between = grower.child(tree.parent, Optimal(copies=tree.levels[-1].inputs(), probability=probability))
        tried = between and race.enter(between, [level.cutoff for level in entry.levels])
        if tried and race.surely_meets(tried):
            high_enough, best = probability, tried
        else:
            too_low = probability
        probability = _rounded_down((too_low + high_enough) / 2)
    return best


def wider_widths(grower: Grower, race: Race, widths: list[int]) -> Iterator[int]:
    """Of these widths of a map on raw copies, those that can be solved and whose golden point would do."""
    for copies in spaced(widths, _WIDER_FOR_PUREST) if race.seeks_purest else widths:
        if copies * grower.root.least_cost > race.ceiling:
            return
        try:
            _, golden_fidelity = designer(grower.root.for_design.ensemble(), copies).golden()
        except InputError:  # past the solver's limit
            return
        except JobError:
            grower.unsolved += 1
            continue
        if golden_fidelity >= race.goal:
            yield copies


def samples(grower: Grower) -> Iterator[Tree]:
    """A few maps on raw copies, to stand for all where each takes an SDP and there is no time for a search."""
    opening = grower.opening_on(grower.root, grower.problem.most_cost)
    for copies, probability in product(_SAMPLED_COPIES, _SAMPLED_PROBABILITIES):
        if copies <= opening.widest and (
            tree := grower.child(grower.root, Optimal(copies=copies, probability=probability))
        ):
            yield tree


def needs_solver(grower: Grower) -> bool:
    """For a map on raw copies."""
    return not isinstance(grower.root.for_design.ensemble(), IsotropicEnsemble)


def _curve_so_far(grower: Grower, tree: Tree) -> list[Tree]:
    """The trees that differ from this one only in their last level's probability, the least probable first."""
    assert tree.parent is not None
    siblings = [each for each in grower.children_so_far(tree.parent) if isinstance(each.levels[-1], Optimal)]
    alike = [each for each in siblings if each.levels[-1].inputs() == tree.levels[-1].inputs()]
    return sorted(alike or [tree], key=_probability)


def _corner_probabilities(ensemble: IsotropicEnsemble, copies: int) -> list[float]:
    """The golden point, some of the later corners, and 1, in that order."""
    golden, *corners = (_rounded_down(float(p)) for p in designer(ensemble, copies).corners())
    corners = [p for p in corners if p > _LEAST_CORNER]
    stride = 1 + len(corners) // _MOST_CORNERS
    return sorted({golden, *corners[::stride], 1.0})


def _aim(tree: Tree, goal: float) -> float:
    lost_to_decay = abs(tree.ideal.fidelity - tree.guess.fidelity)
    return goal + ROUNDING + _DISTRUST_OF_GUESS * lost_to_decay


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
