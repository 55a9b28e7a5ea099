"""The plot of fidelity and cost along one key of a sweep, with a line for each strategy."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from purestream.reports._demand import Demand
from purestream.reports._labels import short
from purestream.reports._unranked import about_crosses, cross_out
from purestream.reports._winners import Winner
from purestream.reports.charts._cells import words_below
from purestream.reports.charts._cost_plane import wordings
from purestream.reports.charts._grid import KeyAxis, Panel
from purestream.reports.charts._point_labels import APART, NEAR, label_point
from purestream.reports.charts._scales import log_scale, round_ticks
from purestream.reports.charts._style import GREY, Chart, canvas, finish, infidelity, keyed, legend_below, look, wrapped
from purestream.reports.charts._text import literal
from purestream.reports.charts._trade_off import CHANCE_LIMITS, infidelity_label
from purestream.scenarios.studies._ranking import chance, received
from purestream.scenarios.studies._results import SIGNIFICANT, flat
from purestream.scenarios.studies.sweep._records import SweepRow
from purestream.sim.estimates._summary import Estimate

_MOST_NAMED_LINES = 8
_CLEAR = 0.05
"""A line with this share of the panel's height to itself has room for its name."""
_MOST_MARKERS = 25
_MOST_OVERTAKINGS = 3
"""More are a muddle, which the map of winners shows better."""


def lines(
    along: KeyAxis, names: list[str], panel: Panel, found: Sequence[Winner], demand: Demand | None, *, is_main: bool
) -> Chart:
    ratios = (5, 2, 2) if demand else (5, 2)
    height = (0.75 if is_main else 0.62) * sum(ratios)
    figure, (upper, *middle, lower) = canvas(height, len(ratios), is_main=is_main, sharex=True, height_ratios=ratios)
    rows = sorted(panel.rows, key=along.place)
    results = [(row, row.result) for row in rows if row.result and (row.result.delivers or demand)]
    legend: dict[str, Any] = {}
    curves = {}
    for index, name in enumerate(names):
        own = [(along.place(row), result) for row, result in results if row.strategy == name]
        style = look(index) | {"markersize": 5, "markeredgewidth": 0, "markevery": 1 + len(own) // _MOST_MARKERS}
        if not along.is_numeric:  # nothing lies between its values
            style |= {"linestyle": "none", "markersize": 7}
        drawn = [_draw(axes, [(x, chance(result)) for x, result in own], style) for axes in middle]
        drawn.append(_draw(lower, [(x, result.copies_per_output) for x, result in own], style))
        if curve := _draw(upper, [(x, _as_infidelity(received(result))) for x, result in own], style):
            curves[index] = curve
        if handle := curve or next(filter(None, drawn), None):
            legend[keyed(index, name)] = handle
    for row, result in results:
        if (fidelity := received(result).mean) is not None:
            cross_out(upper, (along.place(row), infidelity(fidelity)), result, legend)
    if raw := {along.place(row): infidelity(result.ideal.raw_fidelity) for row, result in results}:
        is_joined = along.is_numeric and len(raw) > 1
        dots = {"linestyle": ":"} if is_joined else {"linestyle": "none", "marker": "_", "markersize": 14}
        (legend["a raw copy"],) = upper.plot(list(raw), list(raw.values()), color=GREY, **dots)

    sentences = ["Lower is purer."]
    if not all(result.has_no_errors for _, result in results):
        bands = "Bands around the lines are 95% intervals, often too thin to see."
        sentences.append(bands if along.is_numeric else "Bars are 95% intervals, often too short to see.")
    sentences += about_crosses(legend)
    if not legend:
        upper.text(0.5, 0.5, "nothing was delivered", transform=upper.transAxes, ha="center", color=GREY)
        sentences = []
    if is_main and len(curves) <= _MOST_NAMED_LINES:
        _name_lines(upper, curves, names)
    if overtakings := _overtakings(along, rows, found):
        _mark_overtakings(upper, along, names, overtakings, is_labelled=is_main)
        sentences.append("A shaded strip spans the two values between which the strategy of its colour becomes purest.")
    if any(not row.result or received(row.result).mean is None for row in rows):
        sentences.append("Points that could not run, or delivered nothing, have no fidelity to draw.")

    upper.set(ylabel=infidelity_label(demand), title=wrapped(panel.heading))
    lower.set(ylabel="copies\nper output", xlabel=wrapped(along.label))
    for axes in middle:
        axes.set(ylabel=wrapped(demand.chance if demand else "", 12), ylim=CHANCE_LIMITS)
    for axes in (upper, lower):
        log_scale(axes, "y")
    _scale_across(lower, along)
    legend_below(figure, list(legend.values()), list(legend))
    subject = f"Infidelity, {demand.chance} and cost" if demand else "Infidelity and cost"
    title, caption = panel.title(f"{subject} against {along.name}"), " ".join([*sentences, *panel.remarks])
    return finish(
        figure, f"lines-{panel.number}", title, caption, [row.point | flat(result) for row, result in results]
    )


def _draw(axes: Any, points: Sequence[tuple[float, Estimate]], style: dict[str, Any]) -> Any:
    """The estimates that have a value, with their 95% intervals. Returns their line, if there are any."""
    known = [(x, estimate) for x, estimate in points if estimate.mean is not None]
    if not known:
        return None
    x, y = [x for x, _ in known], np.array([estimate.mean for _, estimate in known])
    half = SIGNIFICANT * np.array([estimate.stderr or 0 for _, estimate in known])
    low, high = np.maximum(y - half, y / 10), y + half
    if len(known) > 1 and style.get("linestyle") != "none":
        axes.fill_between(x, low, high, color=style["color"], alpha=0.25, linewidth=0)
    else:
        axes.vlines(x, low, high, color=style["color"], linewidth=1)
    return axes.plot(x, y, **style)[0]


def _as_infidelity(fidelity: Estimate) -> Estimate:
    return Estimate(mean=None if fidelity.mean is None else infidelity(fidelity.mean), stderr=fidelity.stderr)


def _name_lines(axes: Any, curves: dict[int, Any], names: list[str]) -> None:
    """Each at its last point that is clear of the others, or else where it is furthest from them."""
    enough = _CLEAR * np.log(axes.dataLim.y1 / axes.dataLim.minposy)
    for index, curve in curves.items():
        others = [point for other in curves.values() if other is not curve for point in other.get_xydata()]
        clearance = {
            (x, y): min((abs(np.log(y / level)) for place, level in others if place == x), default=np.inf)
            for x, y in curve.get_xydata()[::-1].tolist()
        }
        clearest = max(clearance, key=lambda point: min(clearance[point], enough))
        label_point(axes, clearest, *wordings(names[index]), reach=NEAR, leader=curve.get_color())


def _overtakings(along: KeyAxis, rows: Sequence[SweepRow], found: Sequence[Winner]) -> list[tuple[SweepRow, SweepRow]]:
    """The clear wins on either side of each change of lead. Both strategies must have delivered at both values."""
    delivered = {(row.strategy, along.place(row)) for row in rows if row.result and received(row.result).mean}
    wins = sorted((winner.row for winner in found if winner.outcome == "win"), key=along.place)
    changes = [
        (before, after)
        for before, after in pairwise(wins)
        if before.strategy != after.strategy
        and delivered >= {(after.strategy, along.place(before)), (before.strategy, along.place(after))}
    ]
    return changes if along.is_numeric and len(changes) <= _MOST_OVERTAKINGS else []


def _mark_overtakings(
    axes: Any, along: KeyAxis, names: list[str], changes: Sequence[tuple[SweepRow, SweepRow]], *, is_labelled: bool
) -> None:
    for before, after in reversed(changes):
        colour = look(names.index(after.strategy))["color"]
        axes.axvspan(along.place(before), along.place(after), color=colour, alpha=0.13, linewidth=0, zorder=0.4)
        if is_labelled and after.result:
            point = along.place(after), infidelity(received(after.result).mean or 0)
            name, span = f"“{short(after.strategy)}”", f"between {along.text(before)} and {along.text(after)}"
            remarks = f"{name} overtakes\n{span}", f"{name}\novertakes"
            label_point(axes, point, *remarks, reach=APART, leader=colour, color=GREY)


def _scale_across(axes: Any, along: KeyAxis) -> None:
    places = list(along.places.values())
    if not along.is_numeric:
        texts = words_below(axes.xaxis, along)
        axes.set_xticks(places, [literal(text) for text in texts])
        axes.set_xlim(-0.5, len(places) - 0.5)
        return
    axes.update_datalim([(places[0], 1), (places[-1], 1)], updatey=False)
    if along.is_log:
        log_scale(axes, "x", margin=0.04, is_whole=along.is_whole)
    else:
        margin = 0.04 * (places[-1] - places[0]) or 0.1 * abs(places[0]) or 1
        axes.set_xlim(places[0] - margin, places[-1] + margin)
        round_ticks(axes.xaxis, is_whole=along.is_whole)
