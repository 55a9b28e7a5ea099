"""Levels that have too many settings to list, and are tuned to what the plan wants.

A protocol's tuner works from a model of its own, which ignores queues and the spread of waits. So each level that it
proposes is judged like any other, and the aim is then moved by what the level really gave. A level is tuned on raw
copies first. It is then tuned behind ever larger trees, for as long as each does better than the last.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from purestream.protocols._level_spec import Aim, LevelSpec, Stream
from purestream.scenarios._ceiling import ceiling_of
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._judge import Candidate
from purestream.scenarios.studies.plan._problem import MAX_PLAN_COPIES
from purestream.scenarios.studies.plan._race import Race
from purestream.scenarios.studies.plan._tree import Tree

_CORRECTIONS = 4
_CLOSE = 0.01
"""A level that passes the goal by this share of its infidelity costs about as much more than it need."""
_HOPELESS = 1.3
"""A level that is guessed to cost this many times the ceiling is not judged."""
_SHARES_OF_ROOM = (1.0, 0.85, 0.7, 0.55, 0.4)
"""Of the copies that a budget or a consumer allows. A level's cost varies, so one that takes them all often misses."""
_RUNGS = (1 / 4, 1 / 16, 1 / 64)
"""Shares of a raw copy's infidelity. Levels that leave these fill the front, and other levels are grown on them."""
_DEAREST_RUNG = 1000
"""In copies."""
_MOST_WORK_PER_OUTPUT = 0.05
_MOST_WORK_IF_EXACT = 0.3
"""Every winner is simulated, so this limits its copies. Exact figures need only a few outputs beside them."""
_NEARLY_ALL = 0.95
"""Of a limit on copies, since the tuner's count of them is approximate."""


class Proposal(NamedTuple):
    tree: Tree
    expected: float
    """The fidelity, by the tuner's model."""


class Tuning:
    """Of one protocol."""

    def __init__(self, protocol: type[LevelSpec], forest: Forest, race: Race) -> None:
        self._protocol, self._forest, self._race, self._problem = protocol, forest, race, race.problem
        self._most_copies = _NEARLY_ALL * MAX_PLAN_COPIES
        self._best: Candidate | None = None

    def on_raw_copies(self) -> None:
        root = self._forest.root
        self._best = self._best_on(root)
        is_at_its_limit = self._best is not None and not self._race.merit.meets(self._best.figures, errors=0)
        highest = self._best.figures.fidelity.mean if self._best and is_at_its_limit else 1.0
        if ceiling := ceiling_of(self._problem.setup):
            highest = min(highest, ceiling.fidelity)
        for share in _RUNGS if not self._race.seeks_purest else ():
            fidelity = 1 - share * (1 - root.ideal.fidelity)
            rung = self.proposal(root, fidelity) if fidelity < highest else None
            if rung is None or rung.tree.guess.copies > _DEAREST_RUNG:
                return
            self._forest.add([rung.tree])

    def behind_trees(self) -> None:
        for parent in self._thriftiest_of_each_size():
            entry = self._best_on(parent)
            if entry is None or (self._best and self._rank(self._best) <= self._rank(entry)):
                return
            self._best = entry

    def proposal(self, parent: Tree, fidelity: float | None, copies: float = math.inf) -> Proposal | None:
        """The cheapest level on `parent` that should reach `fidelity`, or with None the purest for so many copies."""
        problem = self._problem
        inputs = min(copies, self._most_copies, problem.most_copies) / parent.guess.copies
        aim = Aim(fidelity, inputs, slots=problem.slots - parent.slots + 1)
        tuned = self._protocol.tuned(self._stream_from(parent), problem.setup.hardware, aim)
        tree = tuned and self._forest.grower.child(parent, tuned.level)
        if not tuned or not tree:
            return None
        affordable = self._affordable_copies(tree)
        if tree.guess.copies <= affordable:
            return Proposal(tree, tuned.fidelity)
        if fidelity is not None or self._most_copies <= affordable:
            return None
        self._most_copies = _NEARLY_ALL * affordable
        return self.proposal(parent, None, copies)

    def _affordable_copies(self, tree: Tree) -> float:
        race, problem = self._race, self._problem
        work = _MOST_WORK_IF_EXACT if problem.is_solvable else _MOST_WORK_PER_OUTPUT
        return problem.effort * work / _work.per_copy(race.judge.model_of(race.candidate(tree)))

    def _stream_from(self, parent: Tree) -> Stream:
        setup = self._problem.setup
        duration, loss = float(setup.duration), setup.memory.loss
        period = self._problem.period(parent.guess.copies, parent.busy + duration)
        loss_rate = 1 / float(loss.lifetime) if loss else 0.0
        return Stream(parent.guess.ensemble(), max(0.0, period - duration), duration, loss_rate)

    def _thriftiest_of_each_size(self) -> Iterator[Tree]:
        """Purifying a state of fidelity f much further takes a number that goes as (1 - f) / (f - 1/d)^2."""
        mixed = 1 / self._problem.setup.dimension
        plain = [tree for tree in self._forest.trees if not any(level.is_tuned for level in tree.levels)]
        useful = [tree for tree in plain if mixed < tree.guess.fidelity < self._problem.goal]

        def copies_to_go_on(tree: Tree) -> float:
            return tree.guessed_cost * (1 - tree.guess.fidelity) / (tree.guess.fidelity - mixed) ** 2

        for slots in sorted({tree.slots for tree in useful}):
            yield min((tree for tree in useful if tree.slots == slots), key=copies_to_go_on)

    def _best_on(self, parent: Tree) -> Candidate | None:
        entries = self._within_room(parent) if self._race.seeks_purest else self._towards_goal(parent)
        return min(entries, key=self._rank, default=None)

    def _rank(self, entry: Candidate) -> tuple[bool, float]:
        """Those that meet the constraints by their loss, and then the others by their fidelity."""
        merit, figures = self._race.merit, entry.figures
        if merit.meets(figures, errors=0):
            return False, merit.loss(figures).mean
        return True, -figures.fidelity.mean

    def _enter(self, tree: Tree) -> Candidate:
        self._forest.add([tree])
        entry = self._race.enter(tree)
        self._race.surely_meets(entry)
        return entry

    def _towards_goal(self, parent: Tree) -> Iterator[Candidate]:
        """If the tuner sees no way to the goal, its purest level may still get there, or else be the closest."""
        race = self._race
        aim, close = race.goal, _CLOSE * (1 - race.goal)
        for _ in range(1 + _CORRECTIONS):
            aimed = self.proposal(parent, aim)
            proposal = aimed or (self.proposal(parent, None) if race.ceiling == self._problem.most_cost else None)
            if proposal is None or proposal.tree.guessed_cost > _HOPELESS * race.ceiling:
                return
            entry = self._enter(proposal.tree)
            yield entry
            surplus = entry.figures.fidelity.low() - race.goal
            if not entry.figures.delivers or 0 <= surplus <= close or (surplus < 0 and not aimed):
                return
            aim = min(proposal.expected - surplus + close / 4, (1 + proposal.expected) / 2)

    def _within_room(self, parent: Tree) -> Iterator[Candidate]:
        """Ever cheaper levels, until one that meets the constraints does worse than the one before."""
        problem, last = self._problem, None
        room = min(problem.usual_copies, problem.most_cost / self._forest.root.least_cost)
        for share in _SHARES_OF_ROOM:
            if proposal := self.proposal(parent, None, share * room):
                entry = self._enter(proposal.tree)
                yield entry
                if last and self._race.merit.meets(last.figures) and self._rank(last) < self._rank(entry):
                    return
                last = entry


def tunings(forest: Forest, race: Race) -> list[Tuning]:
    return [Tuning(protocol, forest, race) for protocol in race.problem.protocols.values() if protocol.is_tuned]
