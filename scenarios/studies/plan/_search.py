"""The proposers of trees, in order, and what each may spend.

Growing trees and racing them take turns. A quick survey finds trees that should do well, and simulating a few gives one
to beat. Every tree that could beat it is then grown, and simulated with the likeliest first, so that the one to beat
improves early. Cutoffs come last. If none of those three steps reaches its limit on work, the race holds every tree
that could win.
"""

import math
from dataclasses import replace

from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios.studies._run import Progress
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._cutoffs import try_cutoffs, try_cutoffs_against_loss
from purestream.scenarios.studies.plan._families import Families, by_promise
from purestream.scenarios.studies.plan._forest import Forest, Rating, front
from purestream.scenarios.studies.plan._judge import Candidate, Judge
from purestream.scenarios.studies.plan._optimal import retuned
from purestream.scenarios.studies.plan._problem import MAX_PLAN_COPIES, MAX_PLAN_DEPTH, Problem
from purestream.scenarios.studies.plan._race import Race
from purestream.scenarios.studies.plan._records import KNEE_SHARE, Coverage, LeftOut, Sizes
from purestream.scenarios.studies.plan._tree import Tree
from purestream.scenarios.studies.plan._tuned import tunings

# Limits on work at an effort of 1, which keep a plan to some tens of seconds. Growing and racing are counted apart.
# Each "until" is a running total, so a step inherits what those before it left.
_SURVEY_UNTIL = 5.0
_GROW_UNTIL = 7.5
_RACE_FRONT_UNTIL = 4.0
_RACE_CONTENDERS_UNTIL = 7.0
_RACE_CUTOFFS_UNTIL = 11.0
_RACE_LOSS_UNTIL = 13.0
_FOR_CEILING = 1.5
_FOR_HIGHEST = 2.0
_FOR_NO_FORMULA = 2.0
_USUAL_WORK = 10.0
"""The progress bar is two thirds full after this much, and then slows, since few searches reach their limits."""

_TREES_FOR_CEILING = 5
"""More than one, since a tree that is guessed to reach the goal may not."""
_TREES_FOR_HIGHEST = 12
"""The guess ranks deep trees least well, so more are tried for the highest fidelity, and for the knee."""
_MOST_IF_CUT_SHORT = 300
"""Contenders past these are raced only to make the search exhaustive, which it then cannot be."""
_LEAST_SAVING = 1.5
"""A knee that is not this many times cheaper than the extreme is not worth a row of its own."""

_MOST_ON_FRONT = 40
"""About as many as a plot can show."""
_WORTH_SHOWING = 0.01
"""The share of the infidelity that a dearer strategy must remove to be on the front."""


class Search:
    """`run` fills the race, from which the finalists are then drawn."""

    def __init__(self, problem: Problem, tell: Progress, workers: int = 1) -> None:
        self.problem, self._tell = problem, tell
        self.forest = Forest(problem, self._tell_progress)
        self.judge = Judge(problem, workers, tell, self._tell_progress)
        self.race = Race(self.judge)
        self.swap_tree: Candidate | None = None
        """The cheapest plain swap tree that reaches the goal, or else the one of highest fidelity."""
        self.is_complete = True
        """Whether every step that could hold the winner ran to its end."""

    def run(self) -> None:
        forest, race, judge, effort = self.forest, self.race, self.judge, self.problem.effort
        self._tell_progress()
        families = Families(forest, race)
        forest.survey(_SURVEY_UNTIL * effort)
        if not race.seeks_purest:
            self.swap_tree = self._best_swap_tree()
        likely = sorted(forest.likely(), key=lambda tree: tree.guessed_cost)
        race.screen(likely[:_TREES_FOR_CEILING], judge.work + _FOR_CEILING * effort)
        families.race_without_formulas(_FOR_NO_FORMULA * effort)
        families.race_usual_sizes()
        for tuning in tunings(forest, race):
            tuning.on_raw_copies()
            tuning.behind_trees()

        grew_all = forest.complete(race.ceiling, _GROW_UNTIL * effort)
        if not forest.likely() and not race.seeks_purest:  # the answer will then be the highest fidelity at any cost
            purest = sorted(forest.trees, key=lambda tree: -tree.guess.fidelity)
            race.screen(purest[:_TREES_FOR_HIGHEST], judge.work + _FOR_HIGHEST * effort)
        self._race_the_front()
        raced_all = race.screen(
            self._contenders()[: None if grew_all else _MOST_IF_CUT_SHORT * effort], _RACE_CONTENDERS_UNTIL * effort
        )
        self.is_complete = grew_all and raced_all
        families.race_larger_sizes()

        memory = self.problem.setup.memory
        if memory.decoherence:
            self.is_complete &= try_cutoffs(race, _RACE_CUTOFFS_UNTIL * effort)
        if memory.loss and not memory.loss.heralded:
            self.is_complete &= try_cutoffs_against_loss(race, float(memory.loss.lifetime), _RACE_LOSS_UNTIL * effort)

    def winner(self) -> Candidate | None:
        """The best finalist that its confirming run bears out."""
        for finalist in self.race.finalists(lambda entry: retuned(self.forest.grower, self.race, entry)):
            if self.judge.passes(finalist, self.race.merit):
                return self.judge.confirmed(finalist)
        return None

    def purest(self) -> Candidate | None:
        """For a goal that is out of reach: the highest fidelity at any cost."""
        entry = self.race.best_by(replace(self.race.merit, goal=None))
        return entry and self.judge.confirmed(entry)

    def knee(self, extreme: Candidate) -> Candidate | None:
        """The cheapest tree that keeps nearly all of the extreme's gain over a raw copy, if it is much cheaper.

        Near a device's limit, each further level multiplies the cost and adds next to nothing.
        """
        raw = self.forest.root.ideal.fidelity
        enough = raw + KNEE_SHARE * (extreme.figures.fidelity.mean - raw)
        most_cost = extreme.figures.cost.mean / _LEAST_SAVING
        cheaper = [tree for tree in self.forest.guessed_front() if tree.least_cost <= most_cost]
        hopeful = [tree for tree in cheaper if tree.guess.fidelity >= enough]
        self.race.screen(hopeful[:_TREES_FOR_HIGHEST], even_losers=True)
        entry = self.race.best_by(replace(self.race.merit, goal=enough), most_cost)
        return entry and self.judge.confirmed(entry)

    def front(self) -> list[Candidate]:
        """The entries that beat a raw copy, and that no other beats in cost, fidelity and slots at once."""

        def rate(entry: Candidate) -> Rating:
            return Rating(entry.figures.cost.mean, 1 - entry.figures.fidelity.mean, entry.slots)

        raw = self.forest.root.ideal.fidelity
        useful = [entry for entry in self.race.entries if entry.figures.fidelity.mean > raw]
        return spaced(front(useful, rate, _WORTH_SHOWING), _MOST_ON_FRONT)

    def coverage(self, unavailable: list[LeftOut]) -> Coverage:
        problem, grower, memory = self.problem, self.forest.grower, self.problem.setup.memory
        left_out = [*unavailable]
        for name in problem.protocols:
            if refused := self._smallest_refused(name):
                left_out.append(LeftOut(name=refused.label(), extent="larger", reason=grower.refused[refused]))
        for level in [level for level in grower.refused if level in grower.built][:1]:
            left_out.append(LeftOut(name=level.label(), extent="some trees", reason=grower.refused[level]))
        for level in (level for level in problem.own if level.inputs() > problem.slots):
            left_out.append(LeftOut(name=level.label(), extent="all", reason=f"it needs {level.inputs()} slots"))
        return Coverage(
            slots=problem.slots,
            depth=MAX_PLAN_DEPTH,
            copies=MAX_PLAN_COPIES,
            copies_in_shot=int(problem.most_copies) if problem.setup.budget else None,
            sizes=[self._sizes(name) for name in problem.protocols],
            own=[level.label() for level in problem.own if level.inputs() <= problem.slots],
            left_out=left_out,
            unsolved=grower.unsolved,
            out_of_work=not self.is_complete,
            pruning_is_sound=self.forest.pruning_is_sound,
            on_chip=problem.setup.wiring is not None,
            cutoffs=bool(memory.decoherence or (memory.loss and not memory.loss.heralded)),
            trees=len(self.forest.trees),
            simulations=self.judge.simulations,
            solved=self.judge.solved,
            exact=problem.exact,
        )

    def _smallest_refused(self, name: str) -> LevelSpec | None:
        """Of the protocol's levels that could be built on no tree."""
        grower, protocol = self.forest.grower, self.problem.protocols[name]
        never = [level for level in grower.refused if isinstance(level, protocol) and level not in grower.built]
        return min(never, key=lambda level: level.size(), default=None)

    def _sizes(self, name: str) -> Sizes:
        protocol, refused = self.problem.protocols[name], self._smallest_refused(name)
        first = self.problem.opening(self.problem.slots)

        def largest(**changes: object) -> int:
            sizes = (level.size() for level in protocol.offered(replace(first, **changes)))  # type: ignore[arg-type]
            return max((size for size in sizes if refused is None or size < refused.size()), default=0)

        tried = [level for entry in self.race.entries for level in entry.levels if isinstance(level, protocol)]
        return Sizes(
            protocol=name,
            on_raw_copies=largest(),
            on_outputs=largest(on_raw_copies=False),
            tried=max((level.size() for level in tried), default=0),
            by_simulation=not protocol.has_formula(first) and bool(protocol.family(first)),
            tuned=protocol.is_tuned,
            left_to_others=not largest() and bool(largest(beside=frozenset({"swap"}))),
        )

    def _tell_progress(self) -> None:
        work = (self.forest.grower.work + self.judge.work) / (_USUAL_WORK * self.problem.effort)
        self._tell("Searching", min(99, int(-100 * math.expm1(-work))), 100)

    def _best_swap_tree(self) -> Candidate | None:
        """Deepen the swap tree until it reaches the goal or stops improving."""
        race = self.race
        if "swap" not in self.problem.protocols:  # it is then only a yardstick, and must not win
            race = Race(Judge(self.problem))
        best = None
        for tree in self.forest.swap_trees():
            entry = race.enter(tree)
            if best and entry.figures.fidelity.mean <= best.figures.fidelity.mean:
                break
            best = entry
            if entry.figures.fidelity.mean >= race.goal:
                break
        return best

    def _race_the_front(self) -> None:
        """These need not be near the goal. They show what other goals would cost."""
        trees = self.forest.guessed_front(_WORTH_SHOWING)
        if not self.problem.exact:  # each then takes a simulation
            trees = spaced(trees, _MOST_ON_FRONT)
        self.race.screen(trees, _RACE_FRONT_UNTIL * self.problem.effort, even_losers=True)

    def _contenders(self) -> list[Tree]:
        """The trees that could reach the goal: those guessed to, cheapest first, and then the nearest misses."""
        goal = self.race.goal
        trees = [tree for tree in self.forest.trees if tree.fidelity_at_best >= goal]
        if self.race.seeks_purest:
            return by_promise(self.race, trees)
        return sorted(trees, key=lambda tree: (max(0.0, goal - tree.guess.fidelity), tree.guessed_cost))
