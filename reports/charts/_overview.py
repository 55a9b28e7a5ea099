"""Plots that set strategies side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D

from purestream._input._words import counted
from purestream.reports._accounting import (
    FATES,
    other_tree,
    remaining_cause,
    role_of_best,
    slots_with_buffer,
)
from purestream.reports._demand import demand_of
from purestream.reports._front import front as front_of
from purestream.reports._numbers import number
from purestream.reports._unranked import about_crosses, cross_out, mark_of
from purestream.reports.charts._cost_plane import (
    FRONT_STYLE,
    VISIBLE_SHIFT,
    Point,
    about_intervals,
    about_letters,
    draw_point,
    draw_references,
    place_of,
    point_of,
    wordings,
)
from purestream.reports.charts._dashed_line import DashedLine, dashed_line
from purestream.reports.charts._point_labels import FAR, NEAR, label_point
from purestream.reports.charts._scales import log_scale, unit_for
from purestream.reports.charts._shares import stacked
from purestream.reports.charts._style import (
    GREY,
    INFIDELITY,
    MAIN_HEIGHT,
    PALETTE,
    Chart,
    canvas,
    finish,
    infidelity,
    keyed,
    legend_below,
    look,
)
from purestream.scenarios.studies._results import SIGNIFICANT, StrategyResult, verdict
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._records import Choice, Plan

_MOST_IN_FULL = 12
"""With more strategies than this, a second marker for each, or long leaders to all their names, would be clutter."""
_MOST_SIZES_LISTED = 9
_MOST_NAMED_ON_A_FRONT = 7

_ROLES = {
    "best": ("*", 15, "The star is the plan's choice."),
    "knee": ("D", 10, "The knee is a much cheaper strategy that keeps nearly all of its gain."),
    "best tree": ("^", 12, "The best tree is the best found without a policy."),
    "plain swap tree": ("s", 11, "The plain swap tree has only swap tests."),
}
"""Each with its marker, that marker's size, and its meaning."""


def fidelity_against_copies(results: Sequence[StrategyResult], scenario: dict[str, Any]) -> Chart | None:
    points = {
        index: point_of("exact" if result.engine == "exact" else "simulated", result.strategy, result)
        for index, result in enumerate(results)
        if result.delivers
    }
    if not points:
        return None
    is_main, raw = demand_of(results) is None, results[0].ideal.raw_fidelity
    figure, axes = canvas(height=MAIN_HEIGHT if is_main else 3.4, is_main=is_main)
    legend: dict[str, Any] = {}
    sentences = ["Down and left is better.", *about_intervals(list(points.values()))]
    for index, point in points.items():
        draw_point(axes, point, markersize=8, **look(index))
        cross_out(axes, place_of(point), results[index], legend)
        point["series"] = mark_of(results[index]) or point["series"]
    sentences += about_crosses(legend)

    if is_main:
        names = [result.strategy for result in front_of(results)]
        front = sorted((point for point in points.values() if point["name"] in names), key=place_of)
        line, meaning = "the front", "The front joins the strategies that no other beats in both fidelity and cost."
    else:  # a consumer's or a budget's front is that of the trade-off
        front = _cheapest_for_their_fidelity([points[index] for index in points if not mark_of(results[index])], raw)
        line, meaning = "purest for the cost", "The steps join the strategies that are purer than any cheaper one."
    for point in points.values():
        point["on_front"] = point in front
    if len(front) > 1:
        (legend[line],) = axes.step(*zip(*map(place_of, front), strict=True), where="post", **FRONT_STYLE)
        sentences.append(meaning)
    for index, point in sorted(points.items(), key=lambda pair: not pair[1]["on_front"]):
        reach = FAR if point["on_front"] or len(points) <= _MOST_IN_FULL else NEAR
        label_point(axes, place_of(point), *wordings(point["name"], index), reach=reach, leader=look(index)["color"])
    sentences += about_letters([point["name"] for point in points.values()])

    ideals = {index: ideal for index in points if (ideal := _with_an_ideal_memory(results[index]))}
    shifted = [index for index, ideal in ideals.items() if _differs(points[index], ideal)]
    if shifted and len(points) <= _MOST_IN_FULL:
        for index in shifted:
            ends = zip(place_of(points[index]), place_of(ideals[index]), strict=True)
            axes.plot(*ends, color=look(index)["color"], linewidth=0.6)
            axes.plot(*place_of(ideals[index]), "o", markerfacecolor="white", markersize=5, color=look(index)["color"])
        legend["with an ideal memory"] = Line2D([], [], marker="o", color=GREY, markerfacecolor="white", linewidth=0)
        sentences.append("A hollow marker shows where an ideal memory would move a strategy.")

    dashed = dashed_line(scenario, max(point["copies_per_output"] for point in points.values()))
    draw_references(axes, raw, dashed, legend)
    axes.set(xlabel="copies per output", ylabel=INFIDELITY)
    log_scale(axes, "x")
    log_scale(axes, "y")
    legend_below(figure, list(legend.values()), list(legend))
    caption = " ".join(sentences) + dashed.caption
    if results[0].consumer:
        caption += " Outputs are taken as they are made, before their wait in the buffer."
    if results[0].budget:
        caption += " Fidelity is given success, and the copies of shots that missed count too."
    data = [*points.values(), *ideals.values(), *dashed.points]
    data.append({"series": "raw copy", "fidelity": raw, "copies_per_output": 1})
    return finish(figure, "fidelity-against-copies", "Infidelity against copies per output", caption, data)


def _cheapest_for_their_fidelity(points: Sequence[Point], raw: float, cost: str = "copies_per_output") -> list[Point]:
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (point[cost], -point["fidelity"])):
        if point["fidelity"] > (kept[-1]["fidelity"] if kept else raw):
            kept.append(point)
    return kept


def _with_an_ideal_memory(result: StrategyResult) -> Point | None:
    fidelity, cost = result.ideal.fidelity, result.ideal.copies_per_output
    if fidelity is None or not cost:
        return None
    return {"series": "ideal memory", "name": result.strategy, "fidelity": fidelity, "copies_per_output": cost}


def _differs(point: Point, ideal: Point) -> bool:
    """Visibly, and by more than twice its error bars, which chance alone would too often pass."""
    keys = ("copies_per_output", "fidelity")
    return any(
        abs(math.log(ours / theirs)) > VISIBLE_SHIFT
        and abs(ours - theirs) > 2 * SIGNIFICANT * (point[f"{key}_stderr"] or 0)
        for key, ours, theirs in zip(keys, place_of(point), place_of(ideal), strict=True)
    )


def plan_front(plan: Plan) -> Chart | None:
    if not plan.front or plan.goal is None:
        return None
    figure, axes = canvas(height=MAIN_HEIGHT, is_main=True)
    cost = f"{plan.objective}_per_output"
    front: list[Point] = [_planned_point(plan, "front", each) for each in plan.front]
    size, unit = unit_for([point[cost] for point in front]) if plan.objective == "time" else (1.0, "")
    legend = _draw_by_slots(axes, front, cost, size)
    sentences = [
        "Down and left is better. The small markers are the front: the strategies that no other in the search beat in "
        f"fidelity, {plan.objective} and slots at once.",
        *about_intervals(front, cost),
    ]
    if len(legend) < len({point["slots"] for point in front}):
        sentences.append("Paler ones need more slots; the legend has some of the colours.")

    chosen: list[Point] = []
    words = {role: role for role in _ROLES} | {"best": role_of_best(plan)}
    for role, choice in zip(_ROLES, (plan.best, plan.knee, other_tree(plan), plan.swap_tree), strict=True):
        if choice and choice.fidelity.mean is not None:
            chosen.append(point := _planned_point(plan, role, choice))
            marker, marker_size, meaning = _ROLES[role]
            style = {"marker": marker, "markersize": marker_size, "markerfacecolor": "none", "linestyle": "none"}
            (legend[words[role]],) = axes.plot(*place_of(point, cost, size), color="black", zorder=5, **style)
            sentences.append(meaning)
    named: set[str] = set()
    for point in chosen:
        if point["name"] not in named:
            label = wordings(f"{words[point['series']]}: {point['name']}")[:1] + wordings(point["name"])
            label_point(axes, place_of(point, cost, size), *label, color="black")
            named.add(point["name"])
    others = [
        each for each in _cheapest_for_their_fidelity(front, plan.raw_fidelity, cost) if each["name"] not in named
    ]
    for point in reversed(spaced(others, _MOST_NAMED_ON_A_FRONT)):
        label_point(axes, place_of(point, cost, size), wordings(point["name"])[0], reach=NEAR, color=GREY, fontsize=8)

    legend[f"the goal, F = {number(plan.goal, 10)}"] = axes.axhline(
        infidelity(plan.goal), color=PALETTE[3], linewidth=1
    )
    dashed = DashedLine([])
    if plan.objective == "copies":
        levels = [level for choice in (*plan.front, plan.best) if choice for level in choice.levels]
        dashed = dashed_line(plan.scenario, max(point[cost] for point in (*front, *chosen)), levels)
    draw_references(axes, plan.raw_fidelity, dashed, legend)
    axes.set(xlabel=f"time per output ({unit})" if unit else "copies per output", ylabel=INFIDELITY)
    log_scale(axes, "x")
    log_scale(axes, "y")
    legend_below(figure, list(legend.values()), list(legend))
    title = f"Infidelity against {plan.objective} per output, for the strategies found"
    return finish(figure, "front", title, " ".join(sentences) + dashed.caption, front + chosen + dashed.points)


def _planned_point(plan: Plan, series: str, choice: Choice) -> Point:
    return point_of(series, choice.name, choice) | {"slots": slots_with_buffer(plan, choice)}


def _draw_by_slots(axes: Any, points: Sequence[Point], cost: str, unit: float) -> dict[str, Any]:
    """Returns their entries in the legend."""
    sizes = sorted({point["slots"] for point in points})
    colours = colormaps["viridis"](np.linspace(0, 1, len(sizes) + 2)[1:-1])  # the ends are too dark and too pale
    legend = {}
    for index, (slots, colour) in enumerate(zip(sizes, colours, strict=True)):
        for point in (point for point in points if point["slots"] == slots):
            handle = draw_point(axes, point, cost, unit, markersize=6, color=colour, marker=look(index)["marker"])
        if slots in spaced(sizes, _MOST_SIZES_LISTED):
            legend[f"needs {counted(slots, 'slot')}"] = handle
    return legend


def copy_fates(results: Sequence[StrategyResult]) -> Chart | None:
    rows, data = {}, []
    for index, result in enumerate(results):
        if result.fates:
            rows[keyed(index, result.strategy, 22)] = {FATES[fate]: count for fate, count in result.fates}
            data.append({"strategy": result.strategy, **result.fates.to_dict()})
    if not rows:
        return None
    figure, drawn = stacked(rows, "share of copies emitted (%)")
    span = "shot" if any(result.budget for result in results) else "replication"
    meanings = {
        "failed": "A failed attempt loses every copy that went into its inputs.",
        "dropped": "A copy is dropped if it finds no free slot.",
        "expired": "“Expired” states waited past a cutoff.",
        "in_memory": f"“In memory” counts the copies in the states left when each {span} ended.",
    }
    if any(result.adaptive for result in results):
        meanings["expired"] = "“Expired” includes what a policy discarded."
    if any(result.consumer for result in results):
        meanings["in_output"] = "“In outputs” includes outputs that were then replaced or lost in the buffer."
    sentences = ["Each bar is all the copies that a strategy was sent."]
    sentences += [meaning for fate, meaning in meanings.items() if FATES[fate] in drawn]
    return finish(figure, "copy-fates", "Where the copies went", " ".join(sentences), data)


def fidelity_losses(results: Sequence[StrategyResult]) -> Chart | None:
    rows, data, remainder = {}, [], remaining_cause(results)
    for index, result in enumerate(results):
        ideal = result.ideal
        if result.fidelity.mean is None or None in (ideal.fidelity, ideal.fidelity_without_misreads):
            continue
        steps = [
            1,
            ideal.fidelity_without_errors,
            ideal.fidelity_without_misreads,
            ideal.fidelity,
            result.fidelity.mean,
        ]
        parts = dict(zip(("source", "gates", "readout", "waiting"), (-np.diff(np.array(steps))).tolist(), strict=True))
        drawn = {cause: parts[cause] for cause in ("source", "gates", "readout")}
        drawn[remainder] = _unless_noise(parts["waiting"], result.fidelity.stderr)
        if result.consumer:
            use = result.consumer.fidelity
            parts["buffer"] = 0.0 if use.mean is None else result.fidelity.mean - use.mean
            drawn["buffer"] = _unless_noise(parts["buffer"], use.stderr)
        rows[keyed(index, result.strategy, 22)] = drawn
        data.append({"strategy": result.strategy, **parts, "waiting_stderr": result.fidelity.stderr})
    if not rows:
        return None
    figure, causes = stacked(rows, "share of the output's infidelity (%)")
    meanings = {
        "source": "“Source” is the noise that a perfect device would leave.",
        "gates": "“Gates” adds the processor's noise, with imperfect visibility and the decay inside circuits.",
        "readout": "“Readout” adds misread heralds.",
        remainder: f"“{remainder.capitalize()}” is the simulated remainder, drawn if it exceeds two standard errors.",
        "buffer": "“Buffer” is the further fall until use.",
    }
    if all(result.engine == "exact" for result in results):
        meanings[remainder] = "“Waiting” is the rest, which the memory causes."
    sentences = ["Each bar is one strategy's whole infidelity, with its causes switched on in turn."]
    sentences += [meanings[cause] for cause in causes]
    if figure.axes[0].get_xlim()[0] < 0:
        sentences.append("A cause that raises the fidelity is drawn to the left of zero.")
    return finish(figure, "fidelity-losses", "Where the fidelity went", " ".join(sentences), data)


def _unless_noise(difference: float, stderr: float | None) -> float:
    return 0.0 if verdict(difference, stderr) in ("tie", "unknown") else difference
