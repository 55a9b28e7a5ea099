"""Plots for a consumer or a budget: the chance of getting a state, and what raising it costs."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.lines import Line2D

from purestream.reports._demand import BUDGET, CONSUMER, Demand, demand_of, fallbacks
from purestream.reports._front import front
from purestream.reports._numbers import time_unit
from purestream.reports._unranked import about_crosses, cross_out, marked_name
from purestream.reports.charts._cost_plane import (
    FRONT_STYLE,
    INTERVALS,
    VISIBLE_SHIFT,
    about_letters,
    wordings,
)
from purestream.reports.charts._point_labels import label_point
from purestream.reports.charts._scales import log_scale, round_ticks
from purestream.reports.charts._style import (
    GREY,
    INFIDELITY,
    MAIN_HEIGHT,
    Chart,
    canvas,
    finish,
    infidelity,
    keyed,
    legend_below,
    look,
)
from purestream.scenarios.studies._ranking import chance, delivering, received
from purestream.scenarios.studies._results import SIGNIFICANT, StrategyResult
from purestream.sim.estimates._summary import BudgetSummary

CHANCE_LIMITS = (-0.03, 1.03)
"""A little past 0 and 1, so that markers there are whole."""
FRESH_COPY = "a fresh raw copy"
HOW_TO_READ = f"Down and right is better. {INTERVALS}"

_AS_MADE = "as made"
_CHANCE_LABELS = {
    "availability": "availability (share of requests met)",
    "success": "success (share of shots that deliver)",
}
_ROOM_PAST_THE_RISE = 1.5
"""A budget's axis ends at this many times the slowest shot, or the rise would be a sliver of it."""


def infidelity_label(demand: Demand | None) -> str:
    return f"in{demand.fidelity}, 1 − F" if demand else INFIDELITY


def trade_off_title(demand: Demand) -> str:
    if demand is BUDGET:
        return "Infidelity against the chance of success"
    return f"In{demand.fidelity} against {demand.chance}"


def draw_results(axes: Any, results: Sequence[StrategyResult], legend: dict[str, Any], **style: Any) -> Any:
    """Each as its chance and its infidelity, with 95% intervals. Returns the markers."""
    x = [chance(result).mean for result in results]
    y = [infidelity(received(result).mean or 0) for result in results]
    dx = [SIGNIFICANT * (chance(result).stderr or 0) for result in results]
    dy = [SIGNIFICANT * (received(result).stderr or 0) for result in results]
    below = [min(half, 0.9 * value) for half, value in zip(dy, y, strict=True)]
    for result in results:
        cross_out(axes, place_of(result), result, legend)
    return axes.errorbar(x, y, xerr=dx, yerr=[below, dy], markeredgewidth=0, elinewidth=1, zorder=4, **style).lines[0]


def place_of(result: StrategyResult) -> tuple[float, float]:
    return chance(result).mean or 0, infidelity(received(result).mean or 0)


def scale_axes(axes: Any, demand: Demand) -> None:
    """Call it after drawing. The chance runs up to 1, from a round value a little below the lowest."""
    lowest = max(0.0, math.floor(10 * axes.dataLim.x0 - 0.5) / 10)
    margin = CHANCE_LIMITS[0] * (1 - lowest)
    label = _CHANCE_LABELS.get(demand.chance, demand.chance)
    axes.set(xlabel=label, ylabel=infidelity_label(demand), xlim=(lowest + margin, 1 - margin))
    log_scale(axes, "y")


def trade_off(results: Sequence[StrategyResult], *, is_main: bool = True) -> Chart | None:
    demand, delivered = demand_of(results), delivering(results)
    if demand is None or not delivered:
        return None
    figure, axes = canvas(height=MAIN_HEIGHT if is_main else 3.4, is_main=is_main)
    legend: dict[str, Any] = {}
    sentences = [HOW_TO_READ, *about_letters([result.strategy for result in delivered])]
    for index, result in enumerate(results):
        if received(result).mean is None:
            continue
        style, (x, y) = look(index) | {"linestyle": "none"}, place_of(result)
        draw_results(axes, [result], legend, markersize=8, **style)
        label_point(axes, (x, y), *wordings(result.strategy, index), leader=style["color"])
        made = infidelity(result.fidelity.mean or 0)
        if result.consumer and abs(math.log(made / y)) > VISIBLE_SHIFT:
            axes.plot([x, x], [made, y], color=style["color"], linewidth=0.6)
            axes.plot(x, made, "o", markerfacecolor="white", markersize=5, color=style["color"])
            legend[_AS_MADE] = Line2D([], [], marker="o", color=GREY, markerfacecolor="white", linestyle="none")
    if len(unbeaten := front(results)) > 1:
        (legend["the front"],) = axes.step(*zip(*map(place_of, unbeaten), strict=True), where="post", **FRONT_STYLE)
        sentences.append(f"The front joins the strategies that no other beats in both fidelity and {demand.chance}.")
    if _AS_MADE in legend:
        sentences.append("A hollow marker is a strategy's outputs as they are made, before their wait in the buffer.")
    sentences += about_crosses(legend)
    if len(delivered) == 1:
        keys = "consumer.buffer or memory.cutoff" if demand is CONSUMER else "the budget or memory.cutoff"
        sentences.append(f"One strategy gives one point. To see the trade-off, add others, or sweep {keys}.")
    raw = results[0].ideal.raw_fidelity
    legend[FRESH_COPY] = axes.axhline(infidelity(raw), color=GREY, linestyle=":")
    scale_axes(axes, demand)
    legend_below(figure, list(legend.values()), list(legend))
    data = [_row(result, demand) for result in delivered] + [{"strategy": "raw copy", "fidelity": raw}]
    return finish(figure, "trade-off", trade_off_title(demand), " ".join(sentences), data)


def _row(result: StrategyResult, demand: Demand) -> dict[str, Any]:
    row: dict[str, Any] = {"strategy": result.strategy}
    estimates = {demand.chance: chance(result), "fidelity": result.fidelity}
    if result.consumer:
        estimates["served_fidelity"] = result.consumer.fidelity
    for name, estimate in estimates.items():
        row |= {name: estimate.mean, f"{name}_stderr": estimate.stderr}
    return row


def chance_against_budget(results: Sequence[StrategyResult]) -> Chart | None:
    budgets = {index: result.budget for index, result in enumerate(results) if result.budget}
    if not any(budget.completed.mean for budget in budgets.values()):
        return None
    first = next(iter(budgets.values()))
    limit, is_time = first.budgets[-1], first.limit == "deadline"
    end = min(limit, _ROOM_PAST_THE_RISE * max(map(_end_of_rise, budgets.values()))) or limit
    size, unit = time_unit(end) if is_time else (1.0, "")
    figure, axes = canvas()
    legend: dict[str, Any] = {}
    data: list[dict[str, Any]] = []
    for index, budget in budgets.items():
        x, style = [value / size for value in budget.budgets], look(index)
        axes.plot(x, budget.chances, color=style["color"], drawstyle="default" if is_time else "steps-post")
        half = SIGNIFICANT * (budget.completed.stderr or 0)
        axes.errorbar(end / size, budget.chances[-1], yerr=half, markeredgewidth=0, zorder=4, **style)
        legend[keyed(index, marked_name(results[index]))] = Line2D([], [], **style)
        data += [
            {"strategy": results[index].strategy, budget.limit: value, "chance_to_complete": share}
            for value, share in zip(budget.budgets, budget.chances, strict=True)
        ]
    axes.set(
        xlabel=f"deadline ({unit})" if is_time else "copies allowed",
        ylabel="chance to complete",
        xlim=(0, 1.03 * end / size),
        ylim=CHANCE_LIMITS,
    )
    if not is_time:
        round_ticks(axes.xaxis, is_whole=True)
    legend_below(figure, list(legend.values()), list(legend))
    sentences = [
        "The chance of the whole tree's output within a smaller budget, read from the same shots. "
        "Markers have 95% intervals."
    ]
    if end < limit:
        sentences.append("The curves stay flat from here to the scenario's own budget.")
    if any(result.adaptive for result in results):
        sentences.append("A policy has no curve, since it would act otherwise with a smaller budget.")
    if any(map(fallbacks, results)):
        sentences.append("Success is higher, since it also counts the waiting states that missed shots fell back on.")
    title = f"The chance to complete against the {'deadline' if is_time else 'copies allowed'}"
    return finish(figure, "chance-against-budget", title, " ".join(sentences), data)


def _end_of_rise(budget: BudgetSummary) -> float:
    return budget.budgets[budget.chances.index(budget.chances[-1])]
