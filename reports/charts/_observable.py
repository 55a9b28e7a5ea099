"""An observable's error against the copies spent on it, and its bias along a swept key."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from purestream.reports._fewest import RAW, Way, is_observed, ranges, ways
from purestream.reports._labels import short
from purestream.reports._unranked import marked_name
from purestream.reports.charts._grid import KeyAxis, Panel, panels, ranked_keys
from purestream.reports.charts._point_labels import NEAR, label_point
from purestream.reports.charts._scales import log_scale
from purestream.reports.charts._style import (
    FLOOR,
    GREY,
    MAIN_HEIGHT,
    Chart,
    canvas,
    finish,
    keyed,
    legend_below,
    look,
    wrapped,
)
from purestream.reports.charts._sweep_lines import _draw, _scale_across
from purestream.scenarios.studies._results import StrategyResult, flat
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.sim.estimates._summary import Estimate

_POINTS = 97
_PAST_LAST_CHANGE = 300
_LEAST_SPAN, _MOST_SPAN = 1e4, 1e15
"""In copies."""
_MOST_LINES = 12


def error_against_copies(results: Sequence[StrategyResult]) -> Chart | None:
    every = [way for way in ways(results) if way.variance < math.inf]
    if not every:
        return None
    found = ranges(every)
    winners = [each.way for each in found]
    drawn = [*winners, *(way for way in every if way not in winners)][: max(_MOST_LINES, len(winners))]
    end = min(_MOST_SPAN, max(_LEAST_SPAN, _PAST_LAST_CHANGE * found[-1].first))
    figure, axes = canvas(MAIN_HEIGHT, is_main=True)
    legend: dict[str, Any] = {}
    data = []

    def colour(way: Way) -> str:
        return look(results.index(way.result))["color"] if way.result else GREY

    for way in (way for way in every if way in drawn):
        fewest = (way.result.copies_per_output.mean or 1) if way.result else 1
        copies = np.geomspace(min(fewest, end / 10), end, _POINTS).tolist()
        errors = [max(FLOOR, way.error(count)) for count in copies]
        dashes = ":" if way.result is None else "--" if way.result.virtual else "-"
        name = keyed(results.index(way.result), marked_name(way.result)) if way.result else RAW
        (legend[name],) = axes.plot(copies, errors, color=colour(way), linestyle=dashes)
        data += [{"strategy": way.name, "copies": n, "error": e} for n, e in zip(copies, errors, strict=True)]
    for way, first, last in (each for each in found if each.first < end):
        axes.axvspan(first, min(last, end), color=colour(way), alpha=0.12, linewidth=0, zorder=0.4)
        middle = math.sqrt(first * min(last, end))
        label_point(axes, (middle, max(FLOOR, way.error(middle))), short(way.name), reach=NEAR, leader=colour(way))
    log_scale(axes, "x", margin=0)
    log_scale(axes, "y")
    axes.set(xlabel="source copies", ylabel="root mean squared error")
    legend_below(figure, list(legend.values()), list(legend))
    caption = (
        "Lower is better. Each shaded range names the way that has the least error there. A line ends at its bias."
    )
    if any(way.result and way.result.virtual for way in drawn):
        caption += " Virtual strategies are dashed, and their error holds once N is well above 1 / (mean sign)²."
    if len(drawn) < len(every):
        caption += f" {len(drawn)} of {len(every):,} ways are drawn."
    return finish(figure, "error-against-copies", "The observable's error against copies", caption, data)


def biases(sweep: Sweep) -> list[Chart]:
    if not is_observed(sweep):
        return []
    along, *others = ranked_keys(sweep)
    names = list(dict.fromkeys(row.strategy for row in sweep.rows))
    return [_bias_along(along, names, panel) for panel in panels(sweep, others)]


def _bias_along(along: KeyAxis, names: list[str], panel: Panel) -> Chart:
    is_main = panel.number == 1
    figure, axes = canvas(MAIN_HEIGHT if is_main else 3.4, is_main=is_main)
    results = [(row, row.result) for row in sorted(panel.rows, key=along.place) if row.result]
    legend: dict[str, Any] = {}
    joins = {} if along.is_numeric else {"linestyle": "none"}
    for index, name in enumerate(names):
        own = [(along.place(row), each.observable) for row, each in results if row.strategy == name and each.observable]
        sizes = [(x, Estimate(mean=max(FLOOR, abs(seen.bias)), stderr=seen.value.stderr)) for x, seen in own]
        if line := _draw(axes, sizes, look(index) | {"markersize": 5, "markeredgewidth": 0} | joins):
            legend[keyed(index, name)] = line
    raw = {along.place(row): abs(each.raw_observable.bias) for row, each in results if each.raw_observable}
    dots = {"linestyle": ":"} if along.is_numeric and len(raw) > 1 else {"linestyle": "none", "marker": "_"}
    (legend[RAW],) = axes.plot(list(raw), np.maximum(FLOOR, list(raw.values())), color=GREY, **dots)
    log_scale(axes, "y")
    _scale_across(axes, along)
    axes.set(xlabel=wrapped(along.label), ylabel="size of the bias", title=wrapped(panel.heading))
    legend_below(figure, list(legend.values()), list(legend))
    caption = " ".join(["Lower is nearer to the target's value.", *panel.remarks])
    title = panel.title(f"The observable's bias against {along.name}")
    return finish(figure, f"bias-{panel.number}", title, caption, [row.point | flat(each) for row, each in results])
