"""One tree's figures by formula, each worked out from the tree with one level fewer.

A tree carries two sets of figures. The ideal ones come from a memory that never decays, and are what the search prunes
by. The guess ages every state by the mean wait at its level. It ignores queues and the spread of waits, so it proves
nothing, and only decides what is tried first.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from purestream._input._errors import InputError, JobError
from purestream.noise._modes import NoFormula
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec, Opening
from purestream.protocols._register import RegisterLevel
from purestream.scenarios._build import duration_of
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._problem import MAX_PLAN_COPIES, MAX_PLAN_DEPTH, Problem
from purestream.scenarios.studies.plan._spelling import OwnLevel

_AGE_OF_REGISTER = 0.3
"""The share of its filling time for which a register's output seems to have decayed, as simulations show it."""


@dataclass(eq=False, kw_only=True)
class Tree:
    parent: "Tree | None"
    """This tree without its last level. The root, which is a raw copy, has none."""
    levels: tuple[LevelSpec, ...]
    built_levels: tuple[Level, ...]
    slots: int
    fewest_copies: int
    """In an output, if no attempt fails."""
    ideal: Flow
    guess: Flow
    busy: float
    """The least processor time for one output."""
    least_cost: float
    """Of an output from an ideal memory, in the objective's unit."""
    guessed_cost: float
    period: float
    """The guessed time between outputs."""
    raw_for_design: Flow
    """Raw copies of Haar targets."""

    @cached_property
    def for_design(self) -> Flow:
        """The outputs that an optimal map on top is designed for: of Haar targets, from an ideal memory."""
        if self.parent is None:
            return self.raw_for_design
        return self.parent.for_design.through(self.built_levels[-1].for_formulas())

    @property
    def has_formula(self) -> bool:
        """Whether `ideal` leaves out no flaw of its levels. Otherwise only simulation can judge it."""
        return all(level.has_formula for level in self.built_levels)

    @property
    def fidelity_at_best(self) -> float:
        """Decay that is not depolarizing can lift the guess above the ideal."""
        return max(self.ideal.fidelity, self.guess.fidelity)

    def longest_waits(self) -> list[float]:
        """At each level, the guessed time that an attempt's first input waits for the others."""
        if self.parent is None:
            return []
        partners = self.levels[-1].inputs() - 1
        return [*self.parent.longest_waits(), self.parent.period * partners]


class Grower:
    """Adds levels to trees. It works each tree out once, and counts the work."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.root = _raw_copy(problem)
        self.work = 0.0
        self.unsolved = 0
        """How many trees were skipped because the SDP for their last level failed."""
        self.refused: dict[LevelSpec, str] = {}
        """The levels that could not be built on some tree, each with the reason."""
        self.built: set[LevelSpec] = set()
        """Those that were built on some tree."""
        self._levels: dict[LevelSpec, Level] = {}
        self._placed: set[tuple[int, ...]] = set()
        self._children: dict[Tree, dict[LevelSpec, Tree | None]] = defaultdict(dict)

    def child(self, parent: Tree, level: LevelSpec) -> Tree | None:
        """`parent` with `level` on top. None if the level cannot be built, or the tree is past the limits."""
        children = self._children[parent]
        if level not in children:
            children[level] = self._if_possible(parent, level)
        return children[level]

    def grown(self, levels: Iterable[LevelSpec]) -> Tree | None:
        tree: Tree | None = self.root
        for level in levels:
            tree = tree and self.child(tree, level)
        return tree

    def children_so_far(self, parent: Tree) -> list[Tree]:
        return [tree for tree in self._children[parent].values() if tree]

    def opening_on(self, parent: Tree, ceiling: float) -> Opening:
        """For a level that fits the slots and the budget, and could cost at most `ceiling`."""
        inputs = min(ceiling / parent.least_cost, self.problem.most_copies / parent.fewest_copies)
        return self.problem.opening(self.problem.slots - parent.slots + 1, inputs, on_raw_copies=not parent.levels)

    def _if_possible(self, parent: Tree, level: LevelSpec) -> Tree | None:
        if level not in self.built and self._is_refused(level):
            return None
        try:
            level.check_on(self.problem.setup.hardware)
            tree = self._on_chip(parent, level) if self.problem.setup.wiring else self._unplaced(parent, level)
        except (NoRoom, NoFormula):
            return None
        except InputError as reason:  # a scenario could not ask for this level either
            if isinstance(level, OwnLevel):
                raise
            self.refused.setdefault(level, str(reason))
            return None
        except JobError:
            self.unsolved += 1
            return None
        self.built.add(level)
        is_too_large = len(tree.levels) > MAX_PLAN_DEPTH or tree.ideal.copies > MAX_PLAN_COPIES
        return None if is_too_large or tree.fewest_copies > self.problem.most_copies else tree

    def _is_refused(self, level: LevelSpec) -> bool:
        reason = level.why_refused(self.problem.setup.hardware)
        if reason:
            self.refused.setdefault(level, reason)
        return bool(reason)

    def _unplaced(self, parent: Tree, level: LevelSpec) -> Tree:
        hardware = self.problem.setup.hardware
        built = self._levels.get(level) or level.build(hardware, lambda: parent.for_design.ensemble())
        if not level.is_designed and not level.is_circuit(hardware):  # the best circuit depends on its inputs too
            self._levels[level] = built
        return self._with_level(parent, level, built)

    def _on_chip(self, parent: Tree, level: LevelSpec) -> Tree:
        """Placed as a run would place it. On a small chip, making room for the level may move those before it."""
        host, specs = host_of(self.problem.setup), (*parent.levels, level)
        steps = tuple(spec.inputs() for spec in specs)
        if steps not in self._placed:
            self._placed.add(steps)
            self.work += _work.TO_PLACE
        *earlier, last = map(host.level, host.place(specs), specs)
        if tuple(earlier) != parent.built_levels:
            parent = self.root
            for spec, built in zip(specs, earlier, strict=False):
                parent = self._with_level(parent, spec, built)
        return self._with_level(parent, level, last)

    def _with_level(self, parent: Tree, level: LevelSpec, built: Level) -> Tree:
        problem = self.problem
        inputs = built.protocol.copies
        duration = float(duration_of(problem.setup, level, built))

        ideal = parent.ideal.through(built.for_formulas())
        guess = self._guess(parent, built, duration) or ideal

        inputs_per_output = ideal.copies / parent.ideal.copies
        attempts_per_output = max(built.holds_state * (built.fewest_inputs - 1), inputs_per_output / inputs)
        busy = parent.busy * inputs_per_output + attempts_per_output * duration

        self.work += _work.to_grow(built, guess)
        if level.is_designed:
            self.work += _work.to_design(inputs, problem.setup.dimension, isotropic=problem.isotropic)
        return Tree(
            parent=parent,
            levels=(*parent.levels, level),
            built_levels=(*parent.built_levels, built),
            slots=parent.slots + built.held_slots,
            fewest_copies=parent.fewest_copies * built.fewest_inputs,
            ideal=ideal,
            guess=guess,
            busy=busy,
            least_cost=problem.cost(ideal.copies, busy),
            guessed_cost=problem.cost(guess.copies, busy),
            period=problem.period(guess.copies, busy),
            raw_for_design=parent.raw_for_design,
        )

    def _guess(self, parent: Tree, level: Level, duration: float) -> Flow | None:
        """The level's output if every input has waited the mean time. None if the memory does not decay."""
        decay = level.site.decays[0] if level.site else self.problem.setup.memory.decoherence
        if decay is None:
            return None
        if isinstance(level, RegisterLevel):
            output = parent.guess.through(level.for_formulas())
            filling = output.copies / parent.guess.copies * max(parent.period, duration)
            return output.aged(decay, _AGE_OF_REGISTER * filling)
        # Of n inputs the first waits n - 1 periods, and the last none.
        mean_wait = parent.period * (level.protocol.copies - 1) / 2
        output = parent.guess.aged(decay, mean_wait).through(level)
        if level.protocol.duration is not None:  # a circuit's map already holds the decay during its gates
            return output
        return output.aged(decay, duration)


def _raw_copy(problem: Problem) -> Tree:
    # Raw copies may be isotropic where a later noise is not, and must then be kept as matrices.
    raw = problem.setup.raw_flow(matrices=not problem.isotropic)
    cost = problem.cost(copies=1, busy=0)
    return Tree(
        parent=None,
        levels=(),
        built_levels=(),
        slots=1,
        fewest_copies=1,
        ideal=raw,
        guess=raw,
        busy=0,
        least_cost=cost,
        guessed_cost=cost,
        period=problem.interval,
        raw_for_design=problem.setup.flow_for_design,
    )
