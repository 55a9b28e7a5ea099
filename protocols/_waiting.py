"""What time does to the states of a device that does one thing at a time, and the work of finding that out exactly."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from purestream.noise._decay import Decay
from purestream.noise._modes import NoFormula
from purestream.noise._states import Array

_LARGEST_ARRAY = 4e7
"""Complex numbers: 640 MB."""


@dataclass(eq=False)
class Meter:
    """Work is counted before it is done, in numbers computed. A second does about 2.5 x 10^8."""

    limit: float = math.inf
    spent: float = 0.0

    def spend(self, numbers: float, passes: float = 1) -> None:
        """For an array of so many numbers, which is gone over so many times."""
        self.spent += numbers * passes
        if self.spent > self.limit or (numbers > _LARGEST_ARRAY and self.limit < math.inf):
            raise NoFormula("it is too much work")


@dataclass(frozen=True)
class Arrivals:
    """The time between one source's copies."""

    interval: float = 0.0
    is_poisson: bool = False
    probability: float = 1.0
    """That a tick yields a copy."""

    @property
    def mean(self) -> float:
        return self.interval / self.probability

    def discount(self, shifts: Array) -> tuple[Array, Array]:
        """E[exp(-sT)], and 1 minus that."""
        exponent = shifts * self.interval
        if self.is_poisson:
            return 1 / (1 + exponent), exponent / (1 + exponent)
        lapse = -np.expm1(-exponent)
        total = self.probability + (1 - self.probability) * lapse
        return self.probability * np.exp(-exponent) / total, lapse / total


@dataclass(frozen=True, eq=False)
class Waiting:
    arrivals: Arrivals = Arrivals()
    decay: Decay | None = None
    loss_rate: float = 0.0
    """Of unheralded loss, per second. A lost state's attempt fails, so to what passes it is a decay of the trace."""
    meter: Meter = field(default_factory=Meter)

    @property
    def is_harmless(self) -> bool:
        """Then there is one mode, of rate 0, and all the states that reach a level are the same."""
        return self.decay is None and not self.loss_rate


IDEAL_MEMORY = Waiting()


class Transform(NamedTuple):
    """Of an output rho that takes a random time T to make. Both arrays begin with the axes [shift s, target]."""

    states: Array
    """G(s) = E[exp(-sT) rho]."""
    lapse: Array
    """1 - tr G(s), kept apart because that subtraction would lose the digits of a rare success."""


class Cycle(NamedTuple):
    """One try of a level, from empty until it hands a state on or is empty again. Axes are as for a Transform.

    A(s) = E[exp(-sT) rho; it hands on] is `chance` times `state`, which keeps a long pump's state from underflowing.
    """

    state: Array
    chance: Array
    lapse: Array
    """1 - E[exp(-sT)], whatever the outcome."""
    inputs: Array
    attempts: Array
    successes: Array
    """The last three are mean numbers where s = 0."""


def in_turn(first: Array, second: Array) -> Array:
    """The lapse of two independent times, one after the other: 1 - (1 - a) (1 - b)."""
    return first + (1 - first) * second


def lapse_of(seconds: float, shifts: Array) -> Array:
    """[shift, 1], of a fixed time."""
    return -np.expm1(-shifts * seconds)[:, None]
