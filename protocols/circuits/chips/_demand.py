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

    def waits(self) -> list[float]:
        return [self.period * (self.copies - 1 - place) for place in range(self.copies)]
