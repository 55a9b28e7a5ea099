"""The trees that fit a device, grown level by level and judged by formula."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from purestream._input._errors import InputError, JobError
from purestream.protocols._ensemble import IsotropicEnsemble
from purestream.protocols._ideal_memory import Flow, MatrixFlow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.protocols.optimal._design import designer
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios._build import duration_of
from purestream.scenarios._ideal import copy_interval, raw_flow
from purestream.scenarios._projection_levels import Pump, Swap, Symmetric
from purestream.scenarios._scenario import Scenario, hardware_of, not_depolarizing, sources_are_alike

_T = TypeVar("_T")

MAX_PLAN_DEPTH = 20
MAX_PLAN_SLOTS = 64
MAX_PLAN_COPIES = 1e6

_SDP_PROBABILITIES = (0.4, 0.6, 0.8, 1.0)
_MOST_ROUNDS, _MOST_FIRST_ROUNDS = 6, 24

# Work is counted, not timed, so that a seed gives the same plan on any machine. The unit is about a second.
_STEP, _MATRIX_ENTRY, _EXACT_DESIGN, _SOLVED_DESIGN = 3e-4, 6e-7, 3e-4, 0.09


@dataclass(eq=False)
class Tree:
    parent: "Tree | None"
    levels: tuple[LevelSpec, ...]
    stages: tuple[Level, ...]
    slots: int
    ideal: Flow
    """From an ideal memory."""
    guess: Flow
    """With every state aged by its level's mean wait. It orders the search, and proves nothing."""
    busy: float
    """The least processor time for one output."""
    bound: float
    """The least that an output can cost, in the objective's unit."""
    expected: float
    period: float
    """The guessed time between outputs."""
    raw_for_design: Flow
    between: "tuple[Tree, Tree] | None" = None
    """The two that differ only in the last level's probability, if this one's was interpolated."""

    @cached_property
    def for_design(self) -> Flow:
        return self.parent.for_design.through(self.stages[-1]) if self.parent else self.raw_for_design

    def lineage(self) -> list["Tree"]:
        """The trees that feed each level, starting with raw copies."""
        return [*self.parent.lineage(), self.parent] if self.parent else []


class Forest:
    """Every tree grown so far."""

    def __init__(self, scenario: Scenario, goal: float, objective: str, protocols: Sequence[str]) -> None:
        self.scenario, self.goal, self.objective, self.protocols = scenario, goal, objective, protocols
        self.hardware, self.interval = hardware_of(scenario), float(copy_interval(scenario))
        decay, processor = scenario.memory.decoherence, scenario.processor
        self.isotropic = not not_depolarizing(scenario) and processor.gates is None
        raw = raw_flow(scenario, matrices=not self.isotropic)
        # Raw copies may still be isotropic where a later noise is not.
        sampled = not self.isotropic and scenario.state.target == "haar" and scenario.state.dimension > 2
        alike = sources_are_alike(scenario)
        self.formulas_bound = (
            alike and not sampled and (decay is None or (self.isotropic and processor.readout_error <= 0.5))
        )
        """Whether the ideal-memory figures are sure to be at least as good as the real ones."""
        instant = not processor.duration and processor.gates is None
        waits = any(source.when_full == "wait" for source in scenario.source)
        self.exact = self.formulas_bound and decay is None and instant and not (waits and len(scenario.source) > 1)
        """Whether they are the real ones."""
        self._drops, self.slots = not waits, min(scenario.memory.slots, MAX_PLAN_SLOTS)
        cost = self._cost(1, 0)
        self.root = Tree(None, (), (), 1, raw, raw, 0, cost, cost, self.interval, raw_flow(scenario, haar=True))
        self.trees: list[Tree] = []
        self.work, self.skipped = 0.0, False
        self._children: dict[tuple[Tree, LevelSpec], Tree | None] = {}
        self._listed: set[Tree] = set()

    def description(self) -> str:
        widths = {"swap": "swap tests", "symmetric": f"projections of up to {self._widest()} copies"}
        widths["pump"] = f"pumps of up to {_MOST_ROUNDS} rounds ({_MOST_FIRST_ROUNDS} on raw copies)"
        first, later = (self._widest_optimal(raw) for raw in (True, False))
        widths["optimal"] = (
            f"optimal maps on up to {later} copies{f' ({first} raw ones)' * (first > later)} "
            "at a grid of probabilities and at the one that just meets the goal"
        )
        return (
            f"It ranged over trees of up to {MAX_PLAN_DEPTH} levels in up to {self.slots} slots, costing up to "
            f"{MAX_PLAN_COPIES:,.0f} "
            f"copies, from {', '.join(widths[name] for name in self.protocols)}."
        )

    def survey(self, budget: float) -> None:
        """Grow only the most promising trees of each size, which reaches deep ones quickly."""
        for slots in range(1, self.slots):
            enough = [tree.expected for tree in self.trees if tree.guess.fidelity >= self.goal]
            ceiling = 4 * min(enough, default=math.inf)
            best = [t for t in front(self.trees, as_guessed) if t.slots == slots and 2 * t.bound < ceiling]
            allowed = self.work + (budget - self.work) / min(8, self.slots - slots)
            for count, tree in enumerate(_spread(best) if slots > 1 else [self.root]):
                if count and self.work > allowed:
                    break
                self._expand(tree, ceiling, solve=self.work < budget)

    def complete(self, ceiling: float, budget: float) -> bool:
        """Grow every tree that could cost less than `ceiling`, cheapest first. False if the budget ends first."""
        for slots in range(1, self.slots):
            pool = front(self.trees, as_guessed) if self.exact and self.isotropic else self.trees
            for tree in sorted((t for t in [self.root, *pool] if t.slots == slots), key=lambda tree: tree.bound):
                if 2 * tree.bound <= ceiling:
                    if self.work > budget:
                        return False
                    self._expand(tree, ceiling, solve=True)
        return not self.skipped

    def ladder(self) -> list[Tree]:
        """The plain swap trees that fit, shallowest first."""
        rungs = [self.root]
        while rungs[-1].slots < self.slots and (rung := self.child(rungs[-1], Swap())):
            rungs.append(rung)
        return rungs[1:]

    def child(self, parent: Tree, level: LevelSpec) -> Tree | None:
        """None if the level cannot be built, or the tree is past the limits."""
        if (parent, level) not in self._children:
            try:
                tree = self._grown(parent, level)
            except InputError:
                tree = None
            except JobError:
                tree, self.skipped = None, True
            within = tree and len(tree.levels) <= MAX_PLAN_DEPTH and tree.ideal.copies <= MAX_PLAN_COPIES
            self._children[parent, level] = tree if within else None
        return self._children[parent, level]

    def tuned(self, high: Tree, low: Tree, aim: float, steps: int = 1) -> Tree | None:
        """The tree between two, in its last level's probability, whose guessed fidelity is `aim`."""
        surplus, deficit = ((tree.guess.fidelity - aim) / tree.guess.copies for tree in (high, low))
        if not (high.parent and surplus > 0 > deficit):
            return None
        first, last = (getattr(tree.levels[-1], "probability") for tree in (high, low))  # noqa: B009
        probability = _rounded_down(first + (last - first) * surplus / (surplus - deficit))
        tree = self.child(high.parent, Optimal(copies=high.levels[-1].inputs(), probability=probability))
        if tree and tree not in (high, low):
            tree.between = high, low
            if steps > 1 and abs(tree.guess.fidelity - aim) > 1e-5:  # the curve bends between the two
                bracket = (tree, low) if tree.guess.fidelity > aim else (high, tree)
                return self.tuned(*bracket, aim, steps - 1) or tree
        return tree

    def _expand(self, parent: Tree, ceiling: float, *, solve: bool) -> None:
        room = min(self.slots - parent.slots + 1, ceiling / parent.bound)
        grown = [self.child(parent, level) for level in self._fixed_levels(parent, room, ceiling)]
        if "optimal" in self.protocols and solve:
            for copies in range(2, int(min(room, self._widest_optimal(parent is self.root))) + 1):
                grown += self._optimal_children(parent, copies)
        for tree in grown:
            if tree is None or tree in self._listed:
                continue
            if _improves(tree, parent):
                self._listed.add(tree)
                self.trees.append(tree)
            elif not self.isotropic:  # only for isotropic states is a level that does no good sure to harm later ones
                self.formulas_bound = False

    def _fixed_levels(self, parent: Tree, room: float, ceiling: float) -> Iterator[LevelSpec]:
        if room < 2:
            return
        if "swap" in self.protocols:
            yield Swap()
        if "symmetric" in self.protocols:
            for copies in range(3 if "swap" in self.protocols else 2, int(min(room, self._widest())) + 1):
                yield Symmetric(copies=copies)
        if "pump" in self.protocols:
            # One round is a swap test, so it is offered only if nothing else supplies that.
            fewest = 2 if {"swap", "symmetric"} & {*self.protocols} else 1
            for rounds in range(fewest, 1 + (_MOST_ROUNDS if parent.levels else _MOST_FIRST_ROUNDS)):
                if (rounds + 1) * parent.bound <= ceiling:
                    yield Pump(rounds=rounds)

    def _optimal_children(self, parent: Tree, copies: int) -> list[Tree | None]:
        ensemble = parent.for_design.ensemble()
        exact, probabilities = isinstance(ensemble, IsotropicEnsemble), list(_SDP_PROBABILITIES)
        if exact:
            golden, *corners = (_rounded_down(float(p)) for p in designer(ensemble, copies).corners())
            corners = [p for p in corners if p > 0.2]
            probabilities = sorted({golden, *corners[:: 1 + len(corners) // 5], 1.0})
        family = [t for p in probabilities if (t := self.child(parent, Optimal(copies=copies, probability=p)))]
        tuned = [self.tuned(high, low, self._aim(high)) for high, low in pairwise(family)]
        # The golden map is the projection, which is simpler to build.
        repeats = exact and ("symmetric" in self.protocols or (copies == 2 and "swap" in self.protocols))
        return [*family[repeats and copies <= self._widest() :], *tuned]

    def _aim(self, tree: Tree) -> float:
        return self.goal + 1e-12 + 0.05 * abs(tree.ideal.fidelity - tree.guess.fidelity)

    def _widest(self) -> int:
        if self.hardware.gates:
            return min(self.slots, 4 if self.hardware.dimension == 2 else 2)
        return min(self.slots, 12 if self.isotropic else 6 if self.hardware.dimension == 2 else 4)

    def _widest_optimal(self, raw: bool) -> int:
        if not self.isotropic:
            return min(self.slots, 4)
        return min(self.slots, 8 if not raw else 64 if self.hardware.dimension == 2 else 20)

    def _grown(self, parent: Tree, level: LevelSpec) -> Tree:
        level.check(self.hardware)
        stage = level.build(self.hardware, lambda: parent.for_design.ensemble())
        ideal, inputs = parent.ideal.through(stage), stage.protocol.copies
        duration, decay = float(duration_of(self.scenario, level, stage)), self.scenario.memory.decoherence
        guess = ideal
        if decay:
            guess = parent.guess.aged(decay, parent.period * (inputs - 1) / 2).through(stage)
            guess = guess if stage.protocol.duration is not None else guess.aged(decay, duration)
        consumed = ideal.copies / parent.ideal.copies
        busy = parent.busy * consumed + max(stage.rounds, consumed / inputs) * duration
        entries = guess.states.size if isinstance(guess, MatrixFlow) else 0
        self.work += _STEP + entries * _MATRIX_ENTRY * max(inputs, stage.rounds)
        if isinstance(level, Optimal):
            self.work += (
                _EXACT_DESIGN * inputs if self.isotropic else _SOLVED_DESIGN * (self.hardware.dimension - 1) ** 3
            )
        return Tree(
            parent=parent,
            levels=(*parent.levels, level),
            stages=(*parent.stages, stage),
            slots=parent.slots + inputs - 1,
            ideal=ideal,
            guess=guess,
            busy=busy,
            bound=self._cost(ideal.copies, busy),
            expected=self._cost(guess.copies, busy),
            period=self._period(guess.copies, busy),
            raw_for_design=parent.raw_for_design,
        )

    def _period(self, copies: float, busy: float) -> float:
        return max(copies * self.interval, busy / self.scenario.processor.units)

    def _cost(self, copies: float, busy: float) -> float:
        if self.objective == "time":
            return self._period(copies, busy)
        return self._period(copies, busy) / self.interval if self._drops else copies


def front(items: Iterable[_T], rating: Callable[[_T], tuple[float, float, int]], gain: float = 0.0) -> list[_T]:
    """Those that no other matches at once in (cost, fidelity, slots), cheapest first.

    With `gain`, a dearer one must also remove that share of the infidelity.
    """
    least = [math.inf] * (MAX_PLAN_SLOTS + 1)
    kept = []
    rated = [(cost, 1 - fidelity, slots, item) for item in items for cost, fidelity, slots in [rating(item)]]
    for _, error, slots, item in sorted(rated, key=lambda row: row[:3]):
        if error < (1 - gain) * least[slots]:
            kept.append(item)
            least[slots:] = [min(other, error) for other in least[slots:]]
    return kept


def as_guessed(tree: Tree) -> tuple[float, float, int]:
    return tree.expected, tree.guess.fidelity, tree.slots


def spaced(items: Sequence[_T], most: int) -> list[_T]:
    """At most `most` items, evenly spread, with the first and last."""
    if len(items) <= most:
        return list(items)
    return [items[round(k * (len(items) - 1) / (most - 1))] for k in range(most)]


def _improves(tree: Tree, parent: Tree) -> bool:
    return max(tree.ideal.fidelity - parent.ideal.fidelity, tree.guess.fidelity - parent.guess.fidelity) > 1e-13


def _spread(trees: Sequence[Tree]) -> list[Tree]:
    """The dearest and the cheapest, and then ever finer steps between them."""
    last = len(trees) - 1
    order = dict.fromkeys(round(last * (1 - k / 2**depth)) for depth in range(7) for k in range(2**depth + 1))
    return [trees[index] for index in order] if trees else []


def _rounded_down(probability: float) -> float:
    digits = 3 - math.floor(math.log10(probability))
    return min(1.0, float(f"{math.floor(probability * 10**digits + 1e-9) / 10**digits:.4g}"))
