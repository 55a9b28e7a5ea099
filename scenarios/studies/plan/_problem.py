"""What is asked of the planner, and how far formulas can answer it.

The formulas describe an ideal memory. On some devices they are the real figures, and nothing needs simulating. On
others they are a bound: waiting can only lower the fidelity and raise the cost, so a tree that fails by formula can be
dropped unseen. On the rest they are only a guide, and no search that prunes by them is exhaustive. Where the device
does one thing at a time, the exact engine then takes the place of simulation.
"""

import math
from collections.abc import Sequence

from purestream.noise._targets import known_set
from purestream.protocols._level_spec import LevelSpec, Opening
from purestream.scenarios._build import assemble
from purestream.scenarios._projection_levels import Swap
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios._setup import Setup
from purestream.scenarios.studies.plan._merit import ROUNDING, Merit
from purestream.sim._exact import unsupported
from purestream.sim._features import Feature

MAX_PLAN_SLOTS = 64
"""The slots that a planned tree may need. The search takes a pass over the trees for each."""
# A tree past either limit is too dear to confirm by simulation.
MAX_PLAN_DEPTH = 20
MAX_PLAN_COPIES = 1e6

_LUCKY = 3
"""A tree may count on this many standard deviations more copies than come before a deadline on average."""
_MOST_BUDGETS = 3
"""A tree whose output takes more budgets than this on average seldom completes, and then only risks what it holds."""

_ANISOTROPY = {Feature.BLOCH_VECTORS, Feature.DENSITY_MATRICES, Feature.LARGE_MATRICES, Feature.VARYING_TARGETS}
_HARMLESS = {
    Feature.PERIODIC_SOURCE, Feature.CLOCKED_SOURCE, Feature.POISSON_SOURCE, Feature.WAITING_SOURCE,
    Feature.DROPPING_SOURCE, Feature.SEVERAL_SOURCES, Feature.SEVERAL_UNITS, Feature.PROCESSOR_NOISE, Feature.MISREADS,
    Feature.EXCLUSIVE,
}  # fmt: skip
_LOSS = {Feature.HERALDED_LOSS, Feature.UNHERALDED_LOSS}
_COSTLY = _LOSS | {
    Feature.COMPETING_SOURCES, Feature.TIMED_ATTEMPTS, Feature.PERIODIC_CONSUMER, Feature.POISSON_CONSUMER,
}  # fmt: skip
"""These waste copies or time, and leave the states that are made as they are."""

_EXACT_WITH = _HARMLESS | _ANISOTROPY | {Feature.INVERTED_HERALDS}
_BOUND_WITHOUT_DECAY = _EXACT_WITH | _COSTLY | {Feature.CIRCUITS}
_SAME_FIDELITY = _BOUND_WITHOUT_DECAY - _LOSS | {Feature.HAAR_QUDITS, Feature.UNLIKE_SOURCES}
"""Loss can keep a tree from delivering at all. The last two leave the formulas only approximate."""
_BOUND_WITH_DECAY = _HARMLESS | _COSTLY | {Feature.DEPOLARIZING_DECAY}
"""Other decay can move a state towards its target. So, in effect, can heralds that pass the worse branch."""


class Problem:
    """Find the strategy of highest `merit` on a device, from the built-in `protocols` and the user's `own`."""

    def __init__(
        self,
        setup: Setup,
        merit: Merit,
        protocols: Sequence[str],
        own: Sequence[LevelSpec] = (),
        *,
        seed: int = 0,
        effort: int = 1,
    ) -> None:
        self.setup, self.merit, self.own, self.seed, self.effort = setup, merit, own, seed, effort
        self.protocols = {name: LEVELS[name] for name in protocols}
        self.goal = math.inf if merit.goal is None else merit.goal - ROUNDING
        """To the formulas, the highest fidelity is a goal that no tree reaches."""
        self.slots = min(setup.memory.slots - setup.buffer, MAX_PLAN_SLOTS)
        """Those that a tree may use."""
        self.interval = float(setup.copy_interval)
        self.isotropic = setup.is_depolarizing and self._levels_are_covariant()
        """Whether every state is described by its fidelity alone."""
        self.features = self._features()
        self.formulas_bound = self.features <= _BOUND_WITHOUT_DECAY or self.features <= _BOUND_WITH_DECAY
        """Whether the ideal-memory figures are sure to be at least as good as the real ones."""
        self.exact = self.features <= _EXACT_WITH
        """Whether they are the real ones."""
        self.is_solvable = not unsupported(self.features) and Feature.HAAR_QUDITS not in self.features
        """Whether the exact engine gives the real figures of a tree that has no cutoffs."""
        self.formulas_give_fidelity = self.features <= _SAME_FIDELITY and merit.availability is None
        """Whether the fidelity is the formulas' own, whatever it costs."""
        self.usual_copies, self.most_copies = self._copies_in_a_shot()
        """Infinite where there is no budget."""

    @property
    def has_random_arrivals(self) -> bool:
        return bool(self.features & {Feature.POISSON_SOURCE, Feature.CLOCKED_SOURCE})

    @property
    def most_cost(self) -> float:
        """Above which no tree can win, before any has been tried."""
        if self.setup.consumer and self.merit.availability:  # an output meets one request at most
            longest_period = float(self.setup.consumer.interval) / self.merit.availability
            return self.cost(longest_period / self.interval, busy=0)
        if self.merit.goal is None:
            return self.cost(_MOST_BUDGETS * self.most_copies, busy=0)
        return math.inf

    def period(self, copies: float, busy: float) -> float:
        """The time between outputs that each take `copies` from the sources and `busy` seconds of processing."""
        if Feature.EXCLUSIVE not in self.features:
            return max(copies * self.interval, busy / self.setup.units)
        if Feature.DROPPING_SOURCE not in self.features:  # every source pauses while the processor is busy
            return copies * self.interval + busy
        return max(copies * self.interval, busy)

    def emitted(self, copies: float, busy: float) -> float:
        """The copies that the sources emit for such an output, with those dropped behind a busy processor."""
        return copies if Feature.WAITING_SOURCE in self.features else self.period(copies, busy) / self.interval

    def cost(self, copies: float, busy: float) -> float:
        """What such an output costs, in the objective's unit."""
        return self.period(copies, busy) if self.merit.objective == "time" else self.emitted(copies, busy)

    def opening(self, slots: int, inputs: float = math.inf, *, on_raw_copies: bool = True) -> Opening:
        inputs = int(min(inputs, self.most_copies, MAX_PLAN_COPIES))
        return Opening(self.setup.hardware, slots, inputs, self.isotropic, on_raw_copies, frozenset(self.protocols))

    def offered(self, opening: Opening) -> list[LevelSpec]:
        """Those that are designed come last, since they are the dearest to work out."""
        levels = [level for protocol in self.protocols.values() for level in protocol.offered(opening)]
        levels += [level for level in self.own if level.inputs() <= opening.widest]
        return sorted(levels, key=lambda level: level.is_designed)

    def _levels_are_covariant(self) -> bool:
        is_designed = any(protocol.is_designed for protocol in self.protocols.values())
        designs_for_a_set = is_designed and known_set(self.setup.target) is not None
        return not (self.setup.hardware.gates or designs_for_a_set or self.own)

    def _features(self) -> frozenset[Feature]:
        """Those of a plain swap test on this device, and those that other levels in the search bring."""
        setup, probe = self.setup, Swap(circuit="none", cutoff="never")
        level = probe.build(setup.hardware, setup.flow_for_design.ensemble)
        features = set(assemble(setup, [probe], [level]).features)
        if setup.hardware.gates:
            features |= {Feature.CIRCUITS, Feature.TIMED_ATTEMPTS}
        if setup.wiring:
            features |= {Feature.CHIP, Feature.EXCLUSIVE}
        if not self.isotropic:
            features.add(Feature.DENSITY_MATRICES)
            if setup.target == "haar" and setup.dimension > 2:
                features.add(Feature.HAAR_QUDITS)
        return frozenset(features)

    def _copies_in_a_shot(self) -> tuple[float, float]:
        """On average, and at most but for rare luck."""
        budget = self.setup.budget
        if budget is None:
            return math.inf, math.inf
        usual = most = float(budget.deadline / self.setup.copy_interval) if budget.deadline else math.inf
        if self.has_random_arrivals:
            most += _LUCKY * math.sqrt(usual) + 1
        allowed = budget.copies or math.inf
        return int(min(allowed, usual)), int(min(allowed, most))
