"""Which way of estimating an observable needs the fewest copies, for each error.

The squared error from N copies is bias^2 + variance / N, a straight line in 1 / N. The winners are the lowest lines.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from purestream.scenarios._observing import Observed
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.sweep._records import Sweep

RAW = "raw copies"
_ROUNDING = 1e-9


class Way(NamedTuple):
    observed: Observed
    result: StrategyResult | None
    """None for raw copies."""

    @property
    def name(self) -> str:
        return self.result.strategy if self.result else RAW

    @property
    def quoted(self) -> str:
        return f"“{self.name}”" if self.result else RAW

    @property
    def variance(self) -> float:
        return math.inf if self.observed.variance is None else self.observed.variance

    def error(self, copies: float) -> float:
        """The root mean squared error. From endless copies it is the bias."""
        return math.sqrt(self.observed.bias**2 + (self.variance / copies if copies < math.inf else 0))


class Range(NamedTuple):
    way: Way
    first: float
    last: float
    """In source copies. The last range is endless."""


def ways(results: Sequence[StrategyResult]) -> list[Way]:
    """Raw copies, and each strategy that gave a value. Empty if there is no observable."""
    raw = next((result.raw_observable for result in results if result.raw_observable), None)
    return [Way(raw, None), *(Way(each.observable, each) for each in results if each.observable)] if raw else []


def is_observed(sweep: Sweep) -> bool:
    """Whether an observable is its subject."""
    return not sweep.planned and any(row.result and row.result.observable for row in sweep.rows)


def competing(every: Sequence[Way]) -> list[Way]:
    """Virtual strategies compete here. Those that the device could not run do not."""
    return [way for way in every if way.result is None or not (way.result.off_chip or way.result.not_physical)]


def ranges(every: Sequence[Way]) -> list[Range]:
    """From one copy up. A tie goes to the earlier way."""
    rivals = [way for way in competing(every) if way.variance < math.inf]
    least = min(way.error(1) for way in rivals)
    way, copies, found = next(each for each in rivals if each.error(1) <= least * (1 + _ROUNDING)), 1.0, []
    while truer := [each for each in rivals if each.observed.bias**2 < way.observed.bias**2 * (1 - _ROUNDING)]:
        meetings = [(each.variance - way.variance) / (way.observed.bias**2 - each.observed.bias**2) for each in truer]
        if min(meetings) > copies:
            found.append(Range(way, copies, min(meetings)))
        way, copies = truer[meetings.index(min(meetings))], max(copies, min(meetings))
    return [*found, Range(way, copies, math.inf)]


def least_biased(every: Sequence[Way]) -> Way:
    return ranges(every)[-1].way
