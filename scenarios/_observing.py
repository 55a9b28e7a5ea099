"""What an observable's readings give: a value, its bias, and a variance for one source copy.

N source copies then estimate the target's value with a mean squared error of bias^2 + variance / N.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from purestream._input._spec import argument
from purestream.noise._observables import Reading
from purestream.noise._states import Array, projector
from purestream.protocols._virtual import Virtual
from purestream.scenarios._setup import Setup
from purestream.sim._model import Model
from purestream.sim._record import Record
from purestream.sim.estimates._ratio import ratio
from purestream.sim.estimates._summarise import estimate_of
from purestream.sim.estimates._summary import Estimate
from purestream.sim.estimates._tally import Tally

_ROUNDING = 1e-13
"""A bias below this share of the values is none."""


class Observed(Record):
    """An observable, as one strategy or raw copies estimate it."""

    target: float
    """Its value in the pure target."""
    value: Estimate
    """What the estimate tends to."""
    bias: float
    """value - target. It has the value's standard error."""
    variance: float | None
    """For one source copy. None if it is too large for a float."""
    variance_stderr: float | None = 0.0
    mean_sign: float | None = None
    """For a virtual strategy. The variance goes as its inverse square."""

    def copies_for(self, error: float) -> float:
        """The source copies that give this root mean squared error. Infinite if the bias alone is as large."""
        error = argument("error", error, _positive)
        room = (error - self.bias) * (error + self.bias)
        return self.variance / room if room > 0 and self.variance is not None else math.inf


def _positive(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise ValueError("should be a positive number, such as 0.01.")
    return float(value)


@dataclass(frozen=True)
class Observer:
    reading: Reading
    ket: Array
    raw_state: Array

    @classmethod
    def of(cls, setup: Setup) -> "Observer | None":
        if setup.observable is None:
            return None
        return cls(setup.observable.reading(), np.array(setup.target), setup.raw_flow(matrices=True).states[0])

    def raw_copies(self) -> Observed:
        return self.exactly(self.raw_state, copies=1.0)

    def exactly(self, state: Array, copies: float) -> Observed:
        """From the outputs' mean state, and the copies for each."""
        return self._observed(self._without_error(state), copies * self.reading.variance(state))

    def virtually(self, virtual: Virtual) -> Observed:
        """By the delta method, one shot adds E[(reading - value)^2] / E[s]^2 to the variance of the ratio."""
        signed, unsigned, sign = virtual.signed.states[0], virtual.unsigned.states[0], float(virtual.mean_signs[0])
        spread = virtual.unsigned.copies * self.reading.variance(unsigned, about=signed)
        found = self._observed(self._without_error(signed), spread / sign**2 if sign**2 else math.inf)
        return found.model_copy(update={"mean_sign": sign})

    def from_simulation(self, model: Model, groups: Sequence[Tally]) -> Observed:
        """The variance is no ratio of totals, so its error comes from leaving out one group at a time."""
        outputs, copies = (np.array([getattr(each.counts, name) for each in groups]) for name in ("outputs", "copies"))
        sums = np.zeros((len(groups), len(self.ket), len(self.ket)), complex)
        for place in np.flatnonzero(outputs).tolist():
            mean = groups[place].state_sum / outputs[place]
            sums[place] = outputs[place] * model.physics.density_matrix(mean, self.ket)
        value = estimate_of(*ratio(np.array([self.reading.value(each) for each in sums]), outputs))

        def variance(state_sum: Array, outputs: int, copies: int) -> float:
            return copies / outputs * self.reading.variance(state_sum / outputs)

        totals = sums.sum(axis=0), outputs.sum(), copies.sum()
        stderr = None
        if value.stderr is not None:
            parts = zip(sums, outputs, copies, strict=True)
            others = [variance(totals[0] - state, totals[1] - made, totals[2] - used) for state, made, used in parts]
            stderr = float(np.std(others)) * math.sqrt(len(groups) - 1)
        return self._observed(value, variance(*totals), stderr)

    def _without_error(self, state: Array) -> Estimate:
        return Estimate(mean=self.reading.value(state), stderr=0.0)

    def _observed(self, value: Estimate, variance: float, stderr: float | None = 0.0) -> Observed:
        target = self.reading.value(projector(self.ket))
        bias = (value.mean or 0.0) - target
        scale = abs(target) + math.sqrt(self.reading.variance(np.eye(len(self.ket)) / len(self.ket)))
        return Observed(
            target=target,
            value=value,
            bias=bias if abs(bias) > _ROUNDING * scale else 0.0,
            variance=variance if math.isfinite(variance) else None,
            variance_stderr=stderr,
        )
