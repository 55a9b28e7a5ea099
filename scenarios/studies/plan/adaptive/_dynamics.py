"""The device as the solver sees it: twirled, with one unit, and with time counted in mean intervals between copies.

It is only a guide. Waits are taken at their mean, and a loss as heralded. Simulation then judges what it finds.
"""

import math
from dataclasses import dataclass

import numpy as np

from purestream.noise._states import Array
from purestream.scenarios._twirl import Twirl
from purestream.sim._model import Model

_FITS_BETWEEN_COPIES = 0.5
"""With one periodic source, an attempt this short begins at an arrival and mostly ends before the next."""


@dataclass(frozen=True)
class Dynamics:
    mixed: float
    fresh: tuple[tuple[float, float], ...]
    """Each source's share of copies, and their fidelity."""
    tables: dict[int, Array]
    """By the number of inputs."""
    durations: dict[int, float]
    """The same. 0 for an attempt that no copy arrives during."""
    decay_rate: float
    loss_rate: float
    is_periodic: bool
    source_waits: bool

    @classmethod
    def of(cls, model: Model, twirl: Twirl) -> "Dynamics":
        rates = [source.probability / source.interval for source in model.sources]
        gap = 1 / sum(rates)
        first = model.sources[0]
        is_periodic = len(rates) == 1 and not first.poisson and first.probability == 1
        widths = [level.inputs for level in model.levels]
        durations = [ticks / gap for ticks in model.durations]
        if is_periodic:
            durations = [0.0 if duration <= _FITS_BETWEEN_COPIES else duration for duration in durations]
        return cls(
            mixed=twirl.mixed,
            fresh=tuple((rate * gap, fidelity) for rate, fidelity in zip(rates, twirl.fresh, strict=True)),
            tables=dict(zip(widths, twirl.tables, strict=True)),
            durations=dict(zip(widths, durations, strict=True)),
            decay_rate=twirl.rate * model.tick * gap,
            loss_rate=gap / model.loss.lifetime if model.loss else 0.0,
            is_periodic=is_periodic,
            source_waits=all(source.waits for source in model.sources),
        )

    @property
    def best_fresh(self) -> float:
        return max(fidelity for _, fidelity in self.fresh)

    @property
    def worst_fresh(self) -> float:
        return min(fidelity for _, fidelity in self.fresh)

    def kept_until_next_copy(self, rate: float) -> float:
        return math.exp(-rate) if self.is_periodic else 1 / (1 + rate)

    def arrivals_during(self, duration: float, most: int) -> Array:
        """The chances of 0, 1, ... and last of `most` or more."""
        counts = np.arange(most)
        if self.is_periodic:
            chances = np.maximum(0, 1 - np.abs(counts - duration))
        else:
            chances = np.array([math.exp(-duration) * duration**count / math.factorial(count) for count in counts])
        return np.append(chances, max(0.0, 1 - chances.sum()))

    def attempt(self, fidelities: Array) -> tuple[Array, Array]:
        """For rows of inputs: the chance of passing, and the output's fidelity."""
        good = np.zeros((fidelities.shape[1] + 1, len(fidelities)))
        good[0] = 1
        for column in fidelities.T:
            good[1:] = good[1:] * (1 - column) + good[:-1] * column
            good[0] *= 1 - column
        passed, passed_good = self.tables[fidelities.shape[1]].T @ good
        return np.clip(passed, 0, 1), passed_good / np.maximum(passed, 1e-300)
