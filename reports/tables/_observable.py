"""An observable's value, bias and variance."""

import math
from collections.abc import Sequence

from purestream.reports._fewest import Range, Way, least_biased, ranges, ways
from purestream.reports._numbers import MISSING, number, with_error
from purestream.reports._table import Table
from purestream.reports._unranked import marked_name
from purestream.reports._winners import points, results_of
from purestream.reports.answers._observable import count_text
from purestream.reports.tables._headline import about_errors
from purestream.reports.tables._sweep import _if_cut, _keys, _places
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.sim.estimates._summary import Estimate

_MEANING = "N source copies give a mean squared error of bias² + variance / N."
_DIGITS = 4


def observed(results: Sequence[StrategyResult]) -> Table:
    every = ways(results)
    found, rows = ranges(every), []
    for way in every:
        won = next((each for each in found if each.way is way), None)
        rows.append([_name(way), with_error(way.observed.value), *_cells(way), _span(won)])
    columns = ["strategy", "value", "bias", "variance", "best for N"]
    return Table("What each way gives for the observable", columns, rows, f"{_MEANING} {about_errors(results)}")


def least_bias_at_each_point(sweep: Sweep, most: int) -> Table:
    by_point = [(rows[0], every) for rows in points(sweep) if (every := ways(results_of(rows)))]
    shown = by_point[:most]
    rows = []
    for place, (_, every) in zip(_places(sweep, [row for row, _ in shown]), shown, strict=True):
        best, (raw_bias, _) = least_biased(every), _cells(every[0])
        rows.append([*place, _name(best), *_cells(best), raw_bias])
    caption = " ".join([*_if_cut(most, len(by_point), "points"), _MEANING, about_errors(results_of(sweep.rows))])
    columns = [*_keys(sweep), "strategy", "bias", "variance", "raw bias"]
    return Table("The observable's least bias at each point", columns, rows, caption, labels=len(sweep.axes) + 1)


def _name(way: Way) -> str:
    return marked_name(way.result) if way.result else f"({way.name})"


def _cells(way: Way) -> list[str]:
    figures = way.observed
    return [_rounded(figures.bias, figures.value.stderr), _rounded(figures.variance, figures.variance_stderr)]


def _rounded(mean: float | None, stderr: float | None) -> str:
    if mean is None:
        return MISSING
    is_exact = stderr is not None and stderr <= 1e-12 * max(1.0, abs(mean))
    return number(mean, _DIGITS) if is_exact else with_error(Estimate(mean=mean, stderr=stderr))


def _span(won: Range | None) -> str:
    if won is None:
        return ""
    if won.last == math.inf:
        return "any" if won.first == 1 else f"from {count_text(won.first)}"
    return f"{count_text(won.first)} to {count_text(won.last)}"
