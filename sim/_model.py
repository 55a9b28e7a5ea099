"""One strategy on one device, reduced to the numbers that an engine needs. Times are in ticks."""

import math
from dataclasses import dataclass
from functools import cached_property

from purestream.noise._states import Array
from purestream.noise._targets import TargetSet
from purestream.protocols._level import Level
from purestream.protocols._register import RegisterLevel
from purestream.sim._features import Feature, features_of
from purestream.sim._physics import Physics
from purestream.sim.policies._own import OwnPolicy
from purestream.sim.policies._steering import Steering


@dataclass(frozen=True)
class SourceTiming:
    """When a source's copies come."""

    interval: int
    poisson: bool
    waits: bool
    """Whether it begins a copy only once it has a slot. Otherwise it drops those that find none."""
    probability: float = 1.0
    """That a periodic source's tick yields a copy."""

    @property
    def intervals_per_exponential(self) -> float:
        """An exponential variate times this, rounded down, is the number of empty ticks before a copy."""
        return 0.0 if self.probability == 1 else -1 / math.log1p(-self.probability)


@dataclass(frozen=True)
class LossTiming:
    lifetime: float
    heralded: bool


@dataclass(frozen=True)
class Requests:
    """A consumer's."""

    interval: int
    poisson: bool
    buffer: int


@dataclass(frozen=True)
class Shot:
    """One try for one output, from an empty memory."""

    copies: int | None
    deadline: int | None
    delivers_best_on_miss: bool


@dataclass(frozen=True, eq=False)
class Model:
    physics: Physics
    target: Array | TargetSet | None
    """A fixed ket, a set to draw from, or None for Haar targets."""
    tick: float
    """In seconds."""
    sources: tuple[SourceTiming, ...]
    slots: int
    units: int
    exclusive: bool
    """Whether there is one unit, and no copy is made or taken while it runs an attempt. Always so on a chip."""
    levels: tuple[Level, ...]
    durations: tuple[int, ...]
    """Of an attempt at each level."""
    carry_times: tuple[tuple[int, ...], ...]
    """Of each of each level's `carries`."""
    cutoffs: tuple[int | None, ...]
    """How long a state may wait at each level. None for no limit."""
    loss: LossTiming | None = None
    requests: Requests | None = None
    """None if outputs are taken away at once."""
    shot: Shot | None = None
    """None for a stream of outputs."""
    policy: Steering | OwnPolicy | None = None
    """None for a tree. With a policy, the `levels` are the protocols that it chooses from, in no order."""

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What a shortcut must support, to be used on this model."""
        return features_of(self)

    @property
    def varies_by_target(self) -> bool:
        return isinstance(self.target, TargetSet | None) and self.physics.name != "isotropic"

    @property
    def on_chip(self) -> bool:
        """A chip is exclusive, takes copies only into the first level's places, and carries outputs to the next's."""
        return self.levels[0].site is not None

    @property
    def registers(self) -> dict[int, RegisterLevel]:
        """The levels that have one, by their index."""
        return {index: level for index, level in enumerate(self.levels) if isinstance(level, RegisterLevel)}

    @property
    def register_work(self) -> int:
        """Roughly the multiplications in a mean step on the dearest register. 0 if there is none."""
        dimension, is_isotropic = self.physics.dimension, self.physics.name == "isotropic"
        works = (level.step_work(dimension, is_isotropic=is_isotropic) for level in self.registers.values())
        return max(works, default=0)

    @property
    def most_work(self) -> int:
        """Roughly the multiplications in the dearest attempt."""
        return max(self.physics.most_work(), self.register_work)

    @property
    def copies_per_tick(self) -> float:
        """From all sources together, while none has to wait."""
        return sum(source.probability / source.interval for source in self.sources)

    @property
    def requests_per_copy(self) -> float:
        """Roughly. Each is an event, so they can be nearly all the work of a simulation."""
        if not self.requests:
            return 0.0
        ticks = 1 / self.copies_per_tick
        if all(source.waits for source in self.sources):
            ticks += max(self.durations) / self.levels[0].inputs
        return ticks / self.requests.interval

    @property
    def copies_in_output(self) -> int:
        """The copies that go into an output if no attempt fails. 1 for a policy, where that varies."""
        if self.policy:
            return 1
        return math.prod(level.fewest_inputs for level in self.levels)

    @property
    def slots_needed(self) -> int:
        if self.policy:
            return self.slots
        return 1 + sum(level.held_slots for level in self.levels) + self.buffer

    @property
    def ancillas(self) -> int:
        """The slots that levels keep for qubits of their own. Engines leave them out, and results count them in use."""
        return sum(level.ancillas for level in self.levels)

    @property
    def buffer(self) -> int:
        return self.requests.buffer if self.requests else 0

    @property
    def buffer_is_apart(self) -> bool:
        """A stored policy keeps to its own slots. Any other strategy may use those that the buffer leaves empty."""
        return isinstance(self.policy, Steering)

    @property
    def slots_for_copies(self) -> int:
        """Those that the sources may fill."""
        return self.slots - self.ancillas - (self.buffer if self.buffer_is_apart else 0)
