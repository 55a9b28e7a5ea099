"""Figures about one strategy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from purestream.reports._numbers import number, percent, time_unit, with_error
from purestream.reports.charts._overview import INFIDELITY
from purestream.reports.charts._style import (
    GREY,
    PALETTE,
    Chart,
    canvas,
    finish,
    infidelity,
    legend_below,
    letter,
    log_scale,
    short,
)
from purestream.scenarios.studies._results import StrategyResult
from purestream.sim._trace import Event

_MOST_INPUTS_DRAWN = 7
_ENDINGS = {"output": ("*", "output"), "fail": ("x", "failed"), "expire": ("d", "expired"), "drop": ("v", "dropped")}


def charts(result: StrategyResult, place: int) -> list[Chart]:
    drawn = [draw(result, f"strategy-{letter(place)}") for draw in (_tree, _timeline, _distributions, _by_target)]
    return [chart for chart in drawn if chart]


def _tree(result: StrategyResult, prefix: str) -> Chart:
    depth = len(result.by_level)
    figure, axes = canvas(height=0.5 + 0.72 * depth)
    dot: dict[str, Any] = {"marker": "o", "markersize": 8, "markeredgecolor": "white", "linestyle": "none", "zorder": 3}
    axes.text(0.46, 0, f"raw copies, F = {number(result.ideal.raw_fidelity)}", va="center")
    data: list[dict[str, Any]] = []
    for row, level in enumerate(result.by_level):
        count = min(max(level.inputs, level.rounds + 1), _MOST_INPUTS_DRAWN)
        places = 0.22 + 0.06 * (np.arange(count) - count // 2)
        for x in places.tolist():
            axes.plot([x, 0.22], [row, row + 0.5], color=GREY, linewidth=0.8)
        axes.plot(places, [row] * count, color=PALETTE[row % len(PALETTE)], **dot)
        axes.plot([0.22, 0.22], [row + 0.5, row + 1], color=GREY, linewidth=0.8)
        box = {"boxstyle": "round,pad=0.3", "facecolor": "#f2f2f2", "edgecolor": GREY}
        axes.text(0.22, row + 0.52, short(level.label, 24), ha="center", va="center", bbox=box, fontsize=9)
        passes = f"{percent(level.success_rate.mean)} of attempts pass" if level.attempts else "no attempt"
        passes += f"; {level.rounds} in a row must" * (level.rounds > 1)
        axes.text(0.46, row + 0.52, passes, va="center", color=GREY)
        axes.text(0.46, row + 1, f"{'output, ' * (row == depth - 1)}F = {with_error(level.fidelity)}", va="center")
        data.append({"level": row + 1, "protocol": level.label, "inputs": level.inputs, "attempts": level.attempts})
        data[-1] |= {
            "success_rate": level.success_rate.mean,
            "fidelity": level.fidelity.mean,
            "fidelity_stderr": level.fidelity.stderr,
        }
    axes.plot(0.22, depth, color="black", **dot | {"marker": "*", "markersize": 15})
    axes.set(xlim=(0, 1), ylim=(depth + 0.2, -0.2))
    axes.set_axis_off()
    caption = "Each level takes a row of states, all made as the row above shows, and passes one on."
    return finish(figure, f"{prefix}-tree", "The tree", caption, data)


def _stretches(events: Sequence[Event]) -> list[dict[str, Any]]:
    """What each slot held and when. A state takes the lowest free slot, and an output its oldest input's."""
    held: dict[int | None, dict[str, Any]] = {}
    closed: dict[str, Any]
    rows: list[dict[str, Any]] = []
    for event in events:
        if event.event == "drop":
            rows.append(
                {"slot": 0, "level": 1, "activity": "none", "start": event.time, "end": event.time, "ending": "drop"}
            )
            continue
        if event.event == "arrive":
            slot = min(set(range(1, len(held) + 2)) - {stretch["slot"] for stretch in held.values()})
        else:
            rows.append(closed := held.pop(event.state) | {"end": event.time, "ending": event.event})
            slot = closed["slot"]
            if closed["activity"] == "waiting":
                closed["level"] = event.level
        if event.event in ("arrive", "start", "pass"):
            activity = "attempt" if event.event == "start" else "waiting"
            level = event.level + (event.event == "pass")
            held[event.state] = {"slot": slot, "level": level, "activity": activity, "start": event.time}
    return rows + [stretch | {"end": events[-1].time, "ending": "none"} for stretch in held.values()]


def _timeline(result: StrategyResult, prefix: str) -> Chart | None:
    if not result.timeline:
        return None
    rows = _stretches(result.timeline)
    size, unit = time_unit(result.timeline[-1].time)
    slots, drops = max(row["slot"] for row in rows), any(row["ending"] == "drop" for row in rows)
    figure, axes = canvas(height=0.9 + min(3.5, 0.27 * (slots + drops)))
    legend: dict[str, Any] = {}
    for level in sorted({min(row["level"], result.depth) for row in rows})[:8]:
        legend[f"at level {level}"] = Patch(color=PALETTE[(level - 1) % len(PALETTE)])
    for activity, height in (("waiting", 0.25), ("attempt", 0.8)):
        if bars := [row for row in rows if row["activity"] == activity and row["end"] > row["start"]]:
            starts, ends = (np.array([row[key] for row in bars]) / size for key in ("start", "end"))
            colours = [PALETTE[(min(row["level"], result.depth) - 1) % len(PALETTE)] for row in bars]
            axes.barh([row["slot"] for row in bars], ends - starts, height, starts, color=colours, linewidth=0)
    used = [row for row in rows if row["ending"] == "consume"]
    axes.plot([row["end"] / size for row in used], [row["slot"] for row in used], "|", color=GREY, markersize=7)
    if used:
        legend["merged"] = Line2D([], [], marker="|", color=GREY, linestyle="none")
    for ending, (marker, label) in _ENDINGS.items():
        if marked := [row for row in rows if row["ending"] == ending]:
            x, y = [row["end"] / size for row in marked], [row["slot"] for row in marked]
            (legend[label],) = axes.plot(x, y, marker, color="black", markersize=6 if marker == "*" else 4)
    axes.set(
        xlabel=f"time ({unit})",
        ylabel="slot",
        ylim=(slots + 0.6, 0.4 - drops),
        xlim=(0, 1.02 * result.timeline[-1].time / size),
    )
    axes.set_yticks(range(1, slots + 1, 1 + slots // 14))
    axes.grid(axis="y", visible=False)
    legend_below(figure, list(legend.values()), list(legend), columns=4)
    caption = "The first events from an empty memory. " + (
        "Thin bars are waits, and thick ones are attempts."
        if any(level.duration for level in result.by_level)
        else "Bars are waits; attempts take no time."
    )
    return finish(figure, f"{prefix}-timeline", "The memory's slots", caption, rows)


def _distributions(result: StrategyResult, prefix: str) -> Chart | None:
    fidelity, latency = result.fidelity_distribution, result.latency_distribution
    if fidelity is None or latency is None:
        return None
    figure, (left, right) = canvas(height=2.4, columns=2)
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
            middles, bounds = (edges[1:] + edges[:-1]) / 2, np.unique(edges).tolist()
            seaborn.histplot(
                x=middles, weights=spread.counts, bins=bounds, stat="percent", element="step", color=PALETTE[0], ax=axes
            )
        axes.set_ylim(bottom=0)
    left.set(xlabel=INFIDELITY, ylabel="share of outputs (%)")
    right.set(xlabel=f"latency ({unit})", ylabel="")
    log_scale(left, "x")
    left.tick_params(axis="x", labelrotation=30)
    right.xaxis.set_major_locator(MaxNLocator(4))
    caption = "Over all measured outputs. Latency runs from the arrival of an output's oldest copy."
    return finish(figure, f"{prefix}-distributions", "Fidelity and latency", caption, data)


def _by_target(result: StrategyResult, prefix: str) -> Chart | None:
    if not result.targets or not result.targets.sample:
        return None
    sample = result.targets.sample
    figure, (upper, lower) = canvas(height=3.6, rows=2, sharex=True)
    served = [
        (target.ground_population, infidelity(target.fidelity)) for target in sample if target.fidelity is not None
    ]
    dots: dict[str, Any] = {"s": 9, "linewidth": 0, "alpha": 0.7, "color": PALETTE[0]}
    seaborn.scatterplot(x=[x for x, _ in served], y=[y for _, y in served], ax=upper, **dots)
    seaborn.scatterplot(
        x=[t.ground_population for t in sample], y=[t.outputs / t.copies for t in sample], ax=lower, **dots
    )
    upper.set(ylabel=INFIDELITY)
    log_scale(upper, "y")
    lower.set(xlabel="the target's population of |0>", ylabel="outputs per copy", xlim=(0, 1))
    caption = f"One point for each of {len(sample):,} targets drawn, all given the same number of copies."
    return finish(figure, f"{prefix}-targets", "By target", caption, [target.to_dict() for target in sample])
