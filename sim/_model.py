"""One strategy on one device, reduced to the numbers that an engine needs."""

from dataclasses import dataclass
from math import prod

from purestream.noise._states import Array
from purestream.sim._physics import Physics


@dataclass(frozen=True)
class Emitter:
    """A source. Times are in ticks."""

    interval: int
    poisson: bool
    waits: bool


@dataclass(frozen=True)
class Tier:
    """A level of the tree. Times are in ticks."""

    label: str
    inputs: int
    rounds: int
    """Of a pump; 0 for any other level."""
    duration: int
    cutoff: int


@dataclass(frozen=True, eq=False)
class Model:
    physics: Physics
    target: Array | None
    """None for Haar targets."""
    tick: float
    """In seconds."""
    sources: tuple[Emitter, ...]
    levels: tuple[Tier, ...]
    slots: int
    units: int

    @property
    def varies_by_target(self) -> bool:
        return self.target is None and self.physics.name != "isotropic"

    @property
    def copies_in_output(self) -> int:
        return prod(level.rounds + 1 if level.rounds else level.inputs for level in self.levels)

    @property
    def restarts_at_each_output(self) -> bool:
        """With one source and instant attempts, an output leaves the device exactly as it began."""
        return len(self.sources) == 1 and not any(level.duration for level in self.levels)
