"""The answer where there is an observable: which way of knowing it needs the fewest copies."""

from collections import Counter
from collections.abc import Sequence

from purestream._input._words import counted
from purestream.reports._fewest import Range, Way, competing, least_biased, ranges, ways
from purestream.reports._numbers import number, with_error
from purestream.reports._winners import points, results_of
from purestream.reports.answers._phrases import MOST_NAMED, joined, sentences
from purestream.scenarios.studies._results import SIGNIFICANT, Run
from purestream.scenarios.studies.sweep._records import Sweep


def error_text(error: float) -> str:
    return number(float(f"{error:.2g}"))


def count_text(copies: float) -> str:
    return number(max(1, round(float(f"{copies:.2g}"))))


def of_observed_run(run: Run) -> str:
    every = ways(run.results)
    raw, found = every[0].observed, ranges(every)
    values = f"The observable is {number(raw.target, 4)} in the target, and {number(raw.value.mean, 4)} in raw copies."
    if found[-1].way.result is None and len(found) == 1:
        if len(competing(every)) == 1:
            return f"No strategy here gave a value that can be ranked. {values}"
        return f"Purifying does not help this observable: raw copies reach any error with the fewest. {values}"
    named = found[-MOST_NAMED:]
    order = joined([_down_to(each) for each in named[:-1]] + [_last(named[-1], is_alone=len(found) == 1)])
    return sentences(f"To know the observable with the fewest copies, use {order}.", values, _doubt(found))


def _down_to(each: Range) -> str:
    error, copies = error_text(each.way.error(each.last)), count_text(each.last)
    return f"{each.way.quoted} down to an error of {error} ({copies} {'copy' if copies == '1' else 'copies'})"


def _last(each: Range, *, is_alone: bool) -> str:
    bias = abs(each.way.observed.bias)
    where = "at any error" if is_alone else "below that"
    return f"{each.way.quoted} {where}" + (f", down to its bias of {error_text(bias)}" if bias else "")


def _doubt(found: Sequence[Range]) -> str:
    """Where the simulation cannot tell a winner's bias from that of the one before it, or from none."""
    before: Way | None = None
    for way in (each.way for each in found):
        bias, stderr = abs(way.observed.bias), way.observed.value.stderr
        gaps = [bias] if before is None else [bias, abs(before.observed.bias) - bias]
        noise = SIGNIFICANT * ((stderr or 0) + ((before.observed.value.stderr or 0) if before else 0))
        if stderr is None or (noise > 1e-12 and min(gaps) < noise):
            size = with_error(way.observed.value.model_copy(update={"mean": bias}))
            return f"The bias of {way.quoted} is {size}, so its range is rough: ask for more outputs."
        before = way
    return ""


def of_observed_sweep(sweep: Sweep) -> str:
    by_point = [every for rows in points(sweep) if (every := ways(results_of(rows)))]
    wins = Counter(least_biased(every).quoted for every in by_point).most_common()
    phrases = [f"{name} at {counted(count, 'point')}" for name, count in wins[:MOST_NAMED]]
    if len(wins) > MOST_NAMED:
        phrases.append("others elsewhere")
    return f"In this grid, the observable's bias is least with {joined(phrases)}."
