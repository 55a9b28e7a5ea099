"""Plots about one strategy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from purestream.reports._labels import short
from purestream.reports._numbers import number, percent, time_unit, with_error
from purestream.reports.charts._scales import log_scale
from purestream.reports.charts._style import (
    GREY,
    INFIDELITY,
    PALETTE,
    Chart,
    canvas,
    finish,
    infidelity,
    letter,
    on_shared_scales,
)
from purestream.reports.charts._timeline import timeline
from purestream.scenarios.studies._results import StrategyResult
from purestream.sim.estimates._summary import LevelSummary

_MOST_INPUTS_DRAWN = 7


def charts(result: StrategyResult, place: int) -> list[Chart]:
    drawn = [draw(result, f"strategy-{letter(place)}") for draw in (_tree, timeline, _distributions, _by_target)]
    return [chart for chart in drawn if chart]


def comparable(by_strategy: dict[str, list[Chart]]) -> dict[str, list[Chart]]:
    """With all strategies' distributions on the same scales, and likewise their plots by target."""
    every = [chart for own in by_strategy.values() for chart in own]
    shared = {
        chart.name: chart
        for kind in ("-distributions", "-targets")
        for chart in on_shared_scales([chart for chart in every if chart.name.endswith(kind)])
    }
    return {strategy: [shared.get(chart.name, chart) for chart in own] for strategy, own in by_strategy.items()}


def _tree(result: StrategyResult, prefix: str) -> Chart | None:
    if result.adaptive:
        return None
    depth = len(result.by_level)
    figure, axes = canvas(height=0.5 + 0.72 * depth)
    dot: dict[str, Any] = {"marker": "o", "markersize": 8, "markeredgecolor": "white", "linestyle": "none", "zorder": 3}
    axes.text(0.46, 0, f"raw copies, F = {number(result.ideal.raw_fidelity)}", va="center")
    data: list[dict[str, Any]] = []
    branches: list[list[tuple[float, float]]] = []
    for row, level in enumerate(result.by_level):
        count = min(_row_length(level), _MOST_INPUTS_DRAWN)
        places = 0.22 + 0.06 * (np.arange(count) - (count - 1) / 2)
        branches += [[(x, row), (0.22, row + 0.5)] for x in places.tolist()]
        branches.append([(0.22, row + 0.5), (0.22, row + 1)])
        axes.plot(places, [row] * count, color=PALETTE[row % len(PALETTE)], **dot)
        box = {"boxstyle": "round,pad=0.3", "facecolor": "#f2f2f2", "edgecolor": GREY}
        axes.text(0.22, row + 0.52, short(level.label, 24), ha="center", va="center", bbox=box, fontsize=9)
        axes.text(0.46, row + 0.52, _passes(level), va="center", color=GREY)
        axes.text(0.46, row + 1, f"{'output, ' * (row == depth - 1)}F = {with_error(level.fidelity)}", va="center")
        data.append({"level": row + 1, "protocol": level.label, "inputs": level.inputs, "attempts": level.attempts})
        data[-1] |= {
            "success_rate": level.success_rate.mean,
            "fidelity": level.fidelity.mean,
            "fidelity_stderr": level.fidelity.stderr,
        }
    axes.add_collection(LineCollection(branches, colors=GREY, linewidths=0.8, capstyle="round"))
    axes.plot(0.22, depth, color="black", **dot | {"marker": "*", "markersize": 15})
    axes.set(xlim=(0, 1), ylim=(depth + 0.2, -0.2))
    axes.set_axis_off()
    caption = "Each level takes a row of states, all made as the row above shows, and passes one on."
    if any(_row_length(level) > _MOST_INPUTS_DRAWN for level in result.by_level):
        caption += f" At most {_MOST_INPUTS_DRAWN} of a row are drawn."
    return finish(figure, f"{prefix}-tree", "The tree, level by level", caption, data)


def _row_length(level: LevelSummary) -> int:
    return max(level.inputs, level.rounds + 1, level.gathers)


def _passes(level: LevelSummary) -> str:
    share = percent(level.success_rate.mean)
    if level.success_rate.mean is None:
        return "no attempt"
    if level.gathers:
        return f"{share} of steps succeed"
    if level.rounds > 1:
        return f"{share} of attempts pass; {level.rounds} in a row must"
    return f"{share} of attempts pass"


def _distributions(result: StrategyResult, prefix: str) -> Chart | None:
    fidelity, latency = result.fidelity_distribution, result.latency_distribution
    if fidelity is None or latency is None:
        return None
    figure, (left, right) = canvas(height=2.4, columns=2, sharey=True)
    size, unit = time_unit(latency.most)
    data = []
    for axes, name, spread, edges in (
        (left, "fidelity", fidelity, np.array([infidelity(edge) for edge in fidelity.edges])),
        (right, "latency", latency, np.array(latency.edges) / size),
    ):
        bins = zip(spread.edges, spread.edges[1:], spread.counts, strict=False)
        data += [{"quantity": name, "from": low, "to": high, "outputs": count} for low, high, count in bins]
        if len(spread.counts) == 1 or edges.max() - edges.min() < 1e-9 * edges.max():
            axes.vlines(edges[0], 0, 100, color=PALETTE[0], linewidth=4)
            axes.plot([edges[0] * 0.8, edges[0] * 1.2 or 1], [0, 0], alpha=0)
        else:
            _histogram(axes, edges, spread.counts)
    left.set_ylim(bottom=0)
    left.set(xlabel=INFIDELITY, ylabel="share of outputs (%)")
    right.set(xlabel=f"latency ({unit})")
    log_scale(left, "x")
    outputs = "outputs, as they are made" if result.consumer else "outputs"
    caption = f"Over all measured {outputs}. Latency runs from the arrival of an output's oldest copy."
    return finish(figure, f"{prefix}-distributions", "The spread of infidelity and latency", caption, data)


def _histogram(axes: Any, edges: Any, counts: Sequence[int]) -> None:
    """In percent. The edges may fall, as infidelities do, and repeat, as they do at the floor of the scale."""
    middles = (edges[1:] + edges[:-1]) / 2
    heights, bounds = np.histogram(middles, bins=np.unique(edges), weights=counts)
    shares = 100 * heights / heights.sum()
    colours = {"facecolor": to_rgba(PALETTE[0], 0.75), "edgecolor": PALETTE[0]}
    axes.fill_between(bounds, np.append(shares, shares[-1]), step="post", **colours)


def _by_target(result: StrategyResult, prefix: str) -> Chart | None:
    if not result.targets or not result.targets.sample:
        return None
    sample = result.targets.sample
    figure, (upper, lower) = canvas(height=3.6, rows=2, sharex=True)
    served = [
        (target.ground_population, infidelity(target.fidelity)) for target in sample if target.fidelity is not None
    ]
    dots: dict[str, Any] = {"s": 9, "linewidth": 0, "alpha": 0.7, "color": PALETTE[0]}
    upper.scatter([x for x, _ in served], [y for _, y in served], **dots)
    lower.scatter([t.ground_population for t in sample], [t.outputs / t.copies for t in sample], **dots)
    upper.set(ylabel=INFIDELITY)
    log_scale(upper, "y")
    lower.set(xlabel="the target's population of |0⟩", ylabel="outputs per copy", xlim=(0, 1))
    share = "shots" if result.budget else "copies"
    caption = f"One point for each of {len(sample):,} targets drawn, all given the same number of {share}."
    return finish(
        figure, f"{prefix}-targets", "Infidelity and yield, by target", caption, [target.to_dict() for target in sample]
    )
