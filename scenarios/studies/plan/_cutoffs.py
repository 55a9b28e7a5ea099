"""Choosing cutoffs, which buy fidelity with copies by discarding states that have waited too long.

They are tried on the trees that would reach the goal but for waiting. A cutoff is measured in units of its level's
wait for partners, so one multiple serves any set of levels. Three sets are tried: the last level, where waits are
longest; every level; and the first, where copies queue for a busy processor. For each, the multiple shrinks until the
goal is met or the cost is too high, and the last step is then bisected. Every try is an entry in the race.
"""

import math
from collections.abc import Collection, Iterator
from itertools import islice

from purestream._input._time import rounded
from purestream.protocols._register import RegisterLevel
from purestream.scenarios.studies.plan._judge import Candidate
from purestream.scenarios.studies.plan._merit import Figure
from purestream.scenarios.studies.plan._race import Cutoffs, Race, tree_of
from purestream.scenarios.studies.plan._tree import Tree
from purestream.sim.estimates._summary import Simulated

_LEADERS_TRIED = 2
"""Of the entries that reach the goal already. Fresher states fail less, so in a queue a cutoff can save copies."""
_WASTEFUL = 1.25
"""With no queue, a cutoff saves copies only by discarding states that would spoil their partners. That takes a tree
that costs this many times what it would from an ideal memory."""
_HIGHEST_TRIED = 3
"""If none reaches it, so that the highest fidelity that is reported has had the benefit of cutoffs."""

_ONE_LEVEL_TRIED = 5
"""The leaders and the nearest misses. Each takes about ten runs, whatever work has been spent."""

_LOOSEST = 3.0
"""The multiple to start from where there is no queue. Few states wait longer."""
_TIGHTEST = 0.01
"""Below this multiple nearly every state expires."""
_STEP = 1.6
"""What each try divides the multiple by. A few tries span the useful range, and bisection does the rest."""
_STEPS_THROUGH_QUEUE = 8
"""A queue can be thousands of waits long, so the multiples above `_LOOSEST` are crossed in at most this many steps."""
_LEAST_STEP_THROUGH_QUEUE = 1.5
"""So that a short queue does not take all those steps."""
_BISECTIONS = 3
"""These leave a step of 1.6 at 6%, which is near what a cutoff's digits can tell apart."""
_DIGITS = 2
"""Of a cutoff, which the user will paste into a scenario."""
_DEAREST = 100
"""Give up when cutoffs have raised a tree's guessed cost this many times."""
_NOT_ZERO = 1e-15

_TRIED_AGAINST_LOSS = 3
_LIFETIMES = (2.0, 1.4, 1.0, 0.7, 0.5, 0.35)
"""After 0.7 of a lifetime, a state is more likely lost than not. The cost changes slowly around its least."""


def try_cutoffs(race: Race, until: float) -> bool:
    """Enter the race's trees again with cutoffs, where those might help. False if the work passes `until` first.

    The likeliest strategies of one level then get their cutoffs all the same.
    """
    for entry in worth_cutoffs(race, race.entries):
        if race.judge.work > until:
            single = [entry for entry in race.entries if len(entry.levels) == 1 and not entry.cutoffs]
            for likely in list(islice(worth_cutoffs(race, single), _ONE_LEVEL_TRIED)):
                try_cutoffs_on(race, likely)
            return False
        try_cutoffs_on(race, entry)
    return True


def try_cutoffs_on(race: Race, entry: Candidate) -> None:
    _try_the_scenarios_own(race, tree_of(entry))
    _try_sets_of_levels(race, entry)


def try_cutoffs_against_loss(race: Race, lifetime: float, until: float) -> bool:
    """A state that has probably been lost, unnoticed, would take its partner with it. Discarding it then saves copies.

    Whether that pays depends on a state's age against the loss's lifetime, and not on its level, so one cutoff is tried
    on all levels at once, and on the last alone. False if the work passes `until` first.
    """
    leading = dict.fromkeys(tree_of(entry) for entry in race.leaders(race.entries))
    for tree in [tree for tree in leading if tree.least_cost <= race.ceiling][:_TRIED_AGAINST_LOSS]:
        if race.judge.work > until:
            return False
        tries: list[tuple[Tree, Cutoffs]] = []
        for lifetimes in _LIFETIMES:
            cutoff = rounded(lifetimes * lifetime, _DIGITS)
            tries += [(tree, [cutoff] * len(tree.levels)), (tree, [*[None] * (len(tree.levels) - 1), cutoff])]
        for place, each in enumerate(tries):
            race.expect(tries[place:])
            race.enter(*each)
    return True


def worth_cutoffs(race: Race, entries: list[Candidate]) -> Iterator[Candidate]:
    """The leaders, and then those that waiting keeps from the goal, starting with the nearest.

    Trees that no formula covers are slow to simulate, and get their cutoffs where they are sought.
    """
    entries, goal = [entry for entry in entries if tree_of(entry).has_formula], race.goal

    def share_to_recover(entry: Candidate) -> float:
        fidelity = entry.figures.fidelity.mean
        return (goal - fidelity) / max(_NOT_ZERO, tree_of(entry).ideal.fidelity - fidelity)

    leaders = race.leaders(entries)[:_LEADERS_TRIED]
    if not leaders:
        leaders = sorted(entries, key=lambda entry: -entry.figures.fidelity.mean)[:_HIGHEST_TRIED]
    held_back = [entry for entry in entries if entry.figures.fidelity.low() < goal <= tree_of(entry).ideal.fidelity]
    for entry in dict.fromkeys([*leaders, *sorted(held_back, key=share_to_recover)]):
        is_settled = race.problem.is_solvable and race.merit.meets(entry.figures) and not race.seeks_purest
        if is_settled and entry.figures.cost.mean < _WASTEFUL * tree_of(entry).least_cost:
            continue
        if entry.figures.cost.low() <= race.ceiling:  # which falls as cutoffs are tried
            yield entry


def _try_the_scenarios_own(race: Race, tree: Tree) -> None:
    own, depth = race.problem.setup.memory.cutoff, len(tree.levels)
    if isinstance(own, tuple):  # one for each level, though perhaps for a tree of another depth
        padded = [*own, *[None] * depth]
        race.enter(tree, padded[:depth])
    elif own is not None:
        race.enter(tree, [own] * depth)


def _try_sets_of_levels(race: Race, plain: Candidate) -> None:
    tree, depth = tree_of(plain), len(plain.levels)
    last, every, first = (depth - 1,), tuple(range(depth)), (0,)
    # With no queue, a periodic source's copies all wait alike, so a cutoff would take all of them or none.
    waits_are_fixed = race.problem.is_solvable and not race.problem.has_random_arrivals
    for levels in dict.fromkeys([last, every, first]):
        if levels == first and waits_are_fixed:
            continue
        loosest = _LOOSEST + math.log(_most_waits(tree, levels))
        if 0 in levels and isinstance(plain.run, Simulated) and plain.run.peak_memory > tree.slots:
            # States queued for the processor, so a raw copy can wait for up to the whole latency.
            loosest = max(loosest, (plain.run.latency.mean or 0) / tree.longest_waits()[0])
        _tighten(race, tree, levels, loosest)


def _most_waits(tree: Tree, levels: Collection[int]) -> int:
    """A register must get through a wait for each of its copies, and the longest of n waits is longer by log n."""
    built = (tree.built_levels[level] for level in levels)
    return max((level.fewest_inputs for level in built if isinstance(level, RegisterLevel)), default=1)


def _tighten(race: Race, tree: Tree, levels: Collection[int], loosest: float) -> None:
    """Seek the loosest cutoffs on these levels that reach the goal or, with no goal, those that give the most."""
    multiples, too_loose = list(_shrinking(loosest)), None
    highest = Figure(0.0)
    for place, multiple in enumerate(multiples):
        race.expect(_with_cutoffs(tree, levels, later) for later in multiples[place:])
        figures = race.enter(*_with_cutoffs(tree, levels, multiple)).figures
        too_dear = figures.cost.mean >= min(race.ceiling, _DEAREST * tree.guessed_cost)
        past_the_peak = race.seeks_purest and highest.exceeds(figures.fidelity)
        if race.merit.is_strict_enough(figures) or too_dear or past_the_peak or multiple < _TIGHTEST:
            break
        too_loose, highest = multiple, max(highest, figures.fidelity)
    if too_loose is not None and race.merit.is_strict_enough(figures, errors=0):
        _bisect(race, tree, levels, multiple, too_loose)


def _shrinking(loosest: float) -> Iterator[float]:
    step_through_queue = max(_LEAST_STEP_THROUGH_QUEUE, loosest ** (1 / _STEPS_THROUGH_QUEUE))
    multiple = loosest
    yield multiple
    while multiple >= _TIGHTEST:
        multiple /= step_through_queue if multiple > _LOOSEST else _STEP
        yield multiple


def _bisect(race: Race, tree: Tree, levels: Collection[int], tight_enough: float, too_loose: float) -> None:
    for _ in range(_BISECTIONS):
        middle = math.sqrt(tight_enough * too_loose)
        next_tries = middle, math.sqrt(middle * too_loose), math.sqrt(tight_enough * middle)
        race.expect(_with_cutoffs(tree, levels, multiple) for multiple in next_tries)
        if race.merit.is_strict_enough(race.enter(*_with_cutoffs(tree, levels, middle)).figures, errors=0):
            tight_enough = middle
        else:
            too_loose = middle


def _with_cutoffs(tree: Tree, levels: Collection[int], multiple: float) -> tuple[Tree, Cutoffs]:
    """The tree with a cutoff of `multiple` waits on each of these levels, and none on the others."""
    waits = enumerate(tree.longest_waits())
    return tree, [rounded(multiple * wait, _DIGITS) if level in levels else None for level, wait in waits]
