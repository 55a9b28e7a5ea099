"""What makes one strategy better than another.

A merit has constraints and a loss. With a goal, the fidelity is a constraint and the loss is the cost. Without one,
the loss is the infidelity. Figures from a simulation are noisy, so the search never asks whether a strategy meets a
constraint, but whether it would with its figures moved up or down by some standard errors.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from purestream.scenarios.studies._results import verdict
from purestream.sim.estimates._summary import Estimate, Summary

SURE = 3
"""The standard errors by which a run must clear a figure, for the search to act on it or a plan to claim it."""
ROUNDING = 1e-12
"""A fidelity that is short by no more than this has been reached: 1 - 0.14 / 2 is 0.9299999999999999 as a float."""

_MIGHT = -2.5
"""A candidate stays in the race until it is this many standard errors short of a constraint."""
_SAFE = 4
"""One that clears them by this many should pass confirmation. Only those as good, within as many, stay beside it."""
_FEWEST_OUTPUTS = 16
"""A run that delivers fewer says nothing."""


class Figure(NamedTuple):
    mean: float
    stderr: float = 0.0

    def low(self, errors: float = SURE) -> float:
        return self.mean - errors * self.stderr

    def high(self, errors: float = SURE) -> float:
        return self.mean + errors * self.stderr

    def exceeds(self, other: "Figure") -> bool:
        """By more than a tie, as results define one."""
        stderr = math.hypot(self.stderr, other.stderr)
        return verdict(self.mean - other.mean, stderr, scale=abs(other.mean)) == "higher"


class Figures(NamedTuple):
    """What a merit weighs. The defaults are those of a strategy that delivered too little to judge."""

    fidelity: Figure = Figure(0.0)
    cost: Figure = Figure(math.inf)
    chance: Figure = Figure(1.0)
    """Of a request being met, or of a shot delivering."""
    least: float = 0.0
    """The lowest fidelity of any output."""

    @property
    def delivers(self) -> bool:
        return self.cost.mean < math.inf


class Judged(Protocol):
    @property
    def figures(self) -> Figures: ...

    @property
    def complexity(self) -> tuple[int, ...]: ...


_J = TypeVar("_J", bound=Judged)


@dataclass(frozen=True)
class Merit:
    goal: float | None
    """The mean fidelity to reach. None to seek the highest."""
    objective: str = "copies"
    """What a cost is counted in: "copies" or "time"."""
    floor: float = 0.0
    """The fidelity that every output must have."""
    availability: float | None = None
    """The share of a consumer's requests to meet. If it is given, the fidelity that counts is that at use."""
    of_no_output: float | None = None
    """If it is given, a shot that delivers nothing counts as a state of this fidelity."""

    def figures(self, run: Summary) -> Figures:
        fidelity, chance, outputs = run.fidelity, run.success or Estimate(mean=1.0, stderr=0.0), run.outputs
        if run.consumer and self.availability is not None:
            fidelity, chance, outputs = run.consumer.fidelity, run.consumer.availability, run.consumer.served
        assert outputs is not None
        if outputs < _FEWEST_OUTPUTS or fidelity.stderr is None or run.fidelity_distribution is None:
            return Figures()
        cost = _figure(getattr(run, f"{self.objective}_per_output"))
        counted = self._with_misses(_figure(fidelity), _figure(chance))
        return Figures(counted, cost, _figure(chance), run.fidelity_distribution.least)

    def _with_misses(self, fidelity: Figure, chance: Figure) -> Figure:
        """p F + (1 - p) F_none."""
        if self.of_no_output is None:
            return fidelity
        gain = fidelity.mean - self.of_no_output
        stderr = math.hypot(chance.mean * fidelity.stderr, gain * chance.stderr)
        return Figure(self.of_no_output + chance.mean * gain, stderr)

    def meets(self, figures: Figures, errors: float = SURE) -> bool:
        """Whether every constraint is cleared by so many standard errors."""
        return (
            figures.delivers
            and figures.fidelity.low(errors) >= (self.goal or 0) - ROUNDING
            and figures.chance.low(errors) >= (self.availability or 0) - ROUNDING
            and figures.least >= self.floor - ROUNDING
        )

    def is_strict_enough(self, figures: Figures, errors: float = SURE) -> bool:
        """Whether it would surely be in vain to go on buying fidelity with copies, as a shorter cutoff does.

        That is so once the goal is met or, where there is none, once too few requests are.
        """
        if self.goal is not None:
            return figures.fidelity.low(errors) >= self.goal - ROUNDING
        return not self.meets(figures, -errors)

    def loss(self, figures: Figures) -> Figure:
        if self.goal is not None:
            return figures.cost
        return Figure(1 - figures.fidelity.mean, figures.fidelity.stderr)

    def best(self, candidates: Iterable[_J]) -> _J:
        """The simplest of those that tie with the least loss. A tie in fidelity first goes to who delivers more."""
        tied = list(candidates)
        least = min(self.loss(each.figures) for each in tied)
        tied = [each for each in tied if not self.loss(each.figures).exceeds(least)]
        if self.goal is None:
            likeliest = max(each.figures.chance for each in tied)
            tied = [each for each in tied if not likeliest.exceeds(each.figures.chance)]
        return min(tied, key=lambda each: (each.complexity, self.loss(each.figures)))

    def ranked(self, candidates: Iterable[_J]) -> list[_J]:
        """The best first."""
        rest, order = list(candidates), []
        while rest:
            order.append(self.best(rest))
            rest.remove(order[-1])
        return order

    def shortlist(self, candidates: Iterable[_J], places: int) -> list[_J]:
        """The `places` of least loss that might win, and the first safe one to fall back on."""
        # The purest trees are the dearest and so the noisiest, and would otherwise lead by luck.
        caution = 1 if self.goal is None else 0
        possible = [each for each in candidates if self.meets(each.figures, _MIGHT)]
        possible.sort(key=lambda each: (self.loss(each.figures).high(caution), each.complexity))
        safe = next((each for each in possible if self.meets(each.figures, _SAFE)), None)
        if safe is None:
            return possible[:places]
        rivals = [each for each in possible if self.loss(each.figures).mean <= self.loss(safe.figures).high(_SAFE)]
        return list(dict.fromkeys([*rivals[:places], safe]))


def _figure(estimate: Estimate) -> Figure:
    return Figure(estimate.mean or 0.0, estimate.stderr or 0.0)
