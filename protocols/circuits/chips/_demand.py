"""What a level asks of the chip."""

from dataclasses import dataclass

from purestream.protocols._ensemble import Ensemble


@dataclass(frozen=True)
class Demand:
    method: str | None
    copies: int
    dimension: int
    arriving: Ensemble
    period: float
    """The mean time between its inputs."""
    may_flip_heralds: bool = True
    """False if the misread rates belong to a pass and a failure, and not to a 0 and a 1."""

    def waits(self) -> list[float]:
        return [self.period * (self.copies - 1 - place) for place in range(self.copies)]
