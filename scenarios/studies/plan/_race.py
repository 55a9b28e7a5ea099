"""Successive halving among trees: a short run of many, and then longer runs of fewer.

Every tree that enters gets a first run. Once one surely meets the constraints, it is the one to beat. With a goal its
cost becomes a ceiling, and without one its fidelity becomes the goal. A tree that cannot beat that even from an ideal
memory is not simulated at all. The likeliest winners then get a second run, and the best of those a third.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice

from purestream.protocols._level_spec import Cutoff, LevelSpec
from purestream.scenarios.studies.plan._judge import Candidate, Judge, RunLength
from purestream.scenarios.studies.plan._merit import SURE, Merit
from purestream.scenarios.studies.plan._tree import Tree

MOST_FINALISTS = 5
"""Each is one more chance to pass confirmation by luck. Five leave a confidence of 99%."""

FIRST_RUN = RunLength(seed_offset=1, outputs=1000, work=0.1, groups=16)
_SECOND_RUN = RunLength(seed_offset=2, outputs=10_000, work=0.25)
_THIRD_RUN = RunLength(seed_offset=3, outputs=60_000, work=0.6)
_LONGER_FOR_PUREST = 8
"""A share of the shots or requests is far noisier than a stream's fidelity, so such runs ask for more outputs."""

# How many get each longer run. The longer it is, the fewer can be afforded.
_SECOND_RUNS = 20
_THIRD_RUNS = 6

_MOST_AHEAD = 64
"""How far down a list of trees to look for those to begin early."""

Cutoffs = Sequence[Cutoff | None]
"""A cutoff or None for each level."""


class Race:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.problem = judge, judge.problem
        self.merit = replace(judge.problem.merit, floor=0.0)
        """Trees are sought for their mean fidelity alone."""
        self.goal = 0.0 if self.merit.goal is None else self.problem.goal
        """The fidelity that a winner must have."""
        self.ceiling = self.problem.most_cost
        """The most that it can cost."""
        self._entries: dict[tuple[LevelSpec, ...], Candidate] = {}

    @property
    def entries(self) -> list[Candidate]:
        return list(self._entries.values())

    @property
    def seeks_purest(self) -> bool:
        return self.merit.goal is None

    def enter(self, tree: Tree, cutoffs: Cutoffs | None = None) -> Candidate:
        """Give a tree its first run, unless it has had it."""
        entry = self.candidate(tree, cutoffs)
        if entry.levels not in self._entries:
            self._entries[entry.levels] = self.judge.assess(entry, self._scaled(FIRST_RUN))
            if self.merit.meets(entry.figures) and self.seeks_purest:
                self.goal = max(self.goal, entry.figures.fidelity.low())
            elif self.merit.meets(entry.figures):
                self.ceiling = min(self.ceiling, entry.figures.cost.high())
        return self._entries[entry.levels]

    def entry_of(self, tree: Tree) -> Candidate | None:
        """Without cutoffs, if it has entered."""
        return self._entries.get(self.candidate(tree).levels)

    def expect(self, upcoming: Iterable[tuple[Tree, Cutoffs | None]]) -> None:
        """These are likely to be entered next, in this order. As many as there are workers are begun."""
        candidates = (self.candidate(tree, cutoffs) for tree, cutoffs in upcoming)
        new = (candidate for candidate in candidates if candidate.levels not in self._entries)
        self.judge.begin(islice(new, self.judge.workers), self._scaled(FIRST_RUN))

    def could_win(self, tree: Tree) -> bool:
        if self.seeks_purest and tree.fidelity_at_best < self.goal:
            return False
        return tree.least_cost <= self.ceiling

    def screen(self, trees: Sequence[Tree], until: float = math.inf, *, even_losers: bool = False) -> bool:
        """Enter each tree that could still win. False if the work passes `until` first."""

        def is_wanted(tree: Tree) -> bool:
            return even_losers or self.could_win(tree)

        for place, tree in enumerate(trees):
            if not is_wanted(tree):
                continue
            if self.judge.work > until:
                return False
            self.expect((later, None) for later in filter(is_wanted, trees[place : place + _MOST_AHEAD]))
            self.enter(tree)
        return True

    def surely_meets(self, entry: Candidate) -> bool:
        """After a longer run, if its first leaves that in doubt."""
        if self.merit.meets(entry.figures, -SURE) and not self.merit.meets(entry.figures):
            self.judge.assess(entry, self._scaled(_SECOND_RUN))
        return self.merit.meets(entry.figures)

    def leaders(self, entries: Iterable[Candidate]) -> list[Candidate]:
        """Those that seem to meet the constraints, by rising loss."""
        meeting = [entry for entry in entries if self.merit.meets(entry.figures, errors=0)]
        return sorted(meeting, key=lambda entry: self.merit.loss(entry.figures))

    def finalists(self, refined: Callable[[Candidate], Candidate | None]) -> list[Candidate]:
        """Those worth confirming, the best first. One that seems sure to pass is always among them.

        `refined` may enter a better version of an entry, from what its second run showed.
        """
        pool = self._rerun(self.entries, self.merit, _SECOND_RUNS, _SECOND_RUN)
        for entry in pool[:_THIRD_RUNS]:
            better = refined(entry)
            if better and better not in pool:
                pool.append(self.judge.assess(better, self._scaled(_SECOND_RUN)))
        pool = self._rerun(pool, self.merit, _THIRD_RUNS, _THIRD_RUN)
        return self.merit.ranked(self.merit.shortlist(self._worth_having(pool, self.merit), MOST_FINALISTS - 1))

    def best_by(self, merit: Merit, most_cost: float = math.inf) -> Candidate | None:
        """By another merit than the race's own, after one longer run of the likeliest."""
        affordable = [entry for entry in self.entries if entry.figures.cost.mean <= most_cost]
        pool = self._worth_having(self._rerun(affordable, merit, _THIRD_RUNS, _SECOND_RUN), merit)
        pool = [entry for entry in pool if entry.figures.cost.mean <= most_cost]
        return merit.best(pool) if pool else None

    def _rerun(self, entries: Iterable[Candidate], merit: Merit, places: int, length: RunLength) -> list[Candidate]:
        """The shortlist, after a longer run. A tree with cutoffs brings its plain form, which may do as well."""
        shortlist = merit.shortlist(entries, places)
        plain = (self._plain(entry) for entry in shortlist)
        pool = list(dict.fromkeys([*shortlist, *(each for each in plain if merit.meets(each.figures, -SURE))]))
        self.judge.begin(pool, self._scaled(length))
        return [self.judge.assess(entry, self._scaled(length)) for entry in pool]

    def _worth_having(self, pool: Sequence[Candidate], merit: Merit) -> list[Candidate]:
        """Those that seem to meet the constraints, less any whose cutoffs gain nothing.

        The best of many cutoffs leads by luck alone, so it takes more than a tie's margin to beat the plain tree.
        """

        def gains_nothing(entry: Candidate) -> bool:
            plain = self._plain(entry)
            if plain is entry or plain not in pool or not merit.meets(plain.figures):
                return False
            without, with_cutoffs = merit.loss(plain.figures), merit.loss(entry.figures)
            return without.mean - with_cutoffs.mean <= SURE * math.hypot(without.stderr, with_cutoffs.stderr)

        return [entry for entry in pool if merit.meets(entry.figures, errors=0) and not gains_nothing(entry)]

    def _plain(self, entry: Candidate) -> Candidate:
        return (entry.tree and self.entry_of(entry.tree)) or entry

    def _scaled(self, length: RunLength) -> RunLength:
        return replace(length, outputs=_LONGER_FOR_PUREST * length.outputs) if self.seeks_purest else length

    def candidate(self, tree: Tree, cutoffs: Cutoffs | None = None) -> Candidate:
        # A level that names no cutoff takes the memory's, so where the memory has one it must say "never".
        no_cutoff = None if self.problem.setup.memory.cutoff in (None, "never") else "never"
        levels = tuple(
            level.model_copy(update={"cutoff": cutoff or no_cutoff})
            for level, cutoff in zip(tree.levels, cutoffs or [None] * len(tree.levels), strict=True)
        )
        return Candidate(tree=tree, levels=levels, copies=self.problem.emitted(tree.guess.copies, tree.busy))


def tree_of(entry: Candidate) -> Tree:
    assert entry.tree is not None
    return entry.tree
