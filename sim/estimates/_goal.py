"""What a simulation is asked for, and what it comes back with."""

from dataclasses import dataclass
from typing import Literal

from purestream.sim.estimates._tally import Tally, TargetRecord


@dataclass(frozen=True)
class Goal:
    """When to stop: at whichever of these comes first."""

    seed: int
    outputs: int | None = None
    stderr: float | None = None
    max_copies: int | None = None
    groups: int = 64
    """Replication r is tallied in group r mod this, and standard errors come from the groups' spread."""
    runs_on: bool = True
    """Whether targets with too few outputs run on, and the worst is run again. Only the figures by target need it."""
    samples: int = 0
    """How many outputs to keep."""


@dataclass(frozen=True)
class Outcome:
    groups: list[Tally]
    engine: str
    status: Literal["complete", "budget", "no_output"]
    """It is "budget" if the copies ran out before the goal was met."""
    settled: bool = True
    spent: float = 0
    """Roughly all the copies simulated, with pilots, warm-ups and discarded rounds."""
    worst: TargetRecord | None = None
    """The worst target, if it has been measured again."""
