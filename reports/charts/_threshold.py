"""The plots of a search for thresholds: infidelity along a key, and what halving each imperfection wins."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from purestream.reports._labels import short
from purestream.reports.answers._threshold import by_strategy, estimate_text, gain_name, name_of
from purestream.reports.charts._key_names import key_name
from purestream.reports.charts._point_labels import label_point
from purestream.reports.charts._scales import log_scale, round_ticks, unit_for
from purestream.reports.charts._style import (
    FLOOR,
    GREY,
    INFIDELITY,
    MAIN_HEIGHT,
    PALETTE,
    Chart,
    canvas,
    finish,
    infidelity,
    legend_below,
    look,
    wrapped,
)
from purestream.reports.charts._text import literal
from purestream.scenarios.studies._results import SIGNIFICANT
from purestream.scenarios.studies.threshold._records import UNKNOWN, Point, Threshold, ThresholdResult

_MOST_STRATEGIES = len(PALETTE)
_MOST_KEYS = 12
_LOG_FROM = 10
"""A range that spans this factor gets a log scale."""
_INCHES_PER_BAR = 0.13


def charts(study: Threshold) -> list[Chart | None]:
    drawn = [own[0].strategy for own in by_strategy(study)][:_MOST_STRATEGIES]
    names = [table["name"] for table in study.scenario["strategy"] if table["name"] in drawn]
    results = sorted((each for each in study.results if each.strategy in names), key=lambda r: names.index(r.strategy))
    if study.key is not None:
        return [_along_a_key(study, results, names, "threshold")]
    in_order = [result.key for own in by_strategy(study) for result in own if result.strategy in names]
    keys = list(dict.fromkeys(in_order))[:_MOST_KEYS]
    return [
        _gains(study, [result for result in results if result.key in keys], names, keys),
        *(
            _along_a_key(study, [result for result in results if result.key == key], names, f"threshold-{number}")
            for number, key in enumerate(keys, start=1)
        ),
    ]


def _left_out(study: Threshold) -> str:
    is_cut = len(by_strategy(study)) > _MOST_STRATEGIES
    return f" Only the {_MOST_STRATEGIES} purest strategies are drawn." if is_cut else ""


def _along_a_key(study: Threshold, results: Sequence[ThresholdResult], names: list[str], name: str) -> Chart | None:
    values = [point.value for result in results for point in result.curve]
    if not values:
        return None
    is_main, first = study.key is not None, results[0]
    figure, axes = canvas(MAIN_HEIGHT if is_main else 3.2, is_main=is_main)
    size, unit = unit_for(values) if first.key_kind == "time" else (1.0, "")
    is_log = min(values) >= 0 and max(values) > _LOG_FROM * min(filter(None, values), default=np.inf)
    legend: dict[str, Any] = {}
    bar: dict[float, float] = {}
    for result in results:
        points = [point for point in result.curve if point.value > 0 or not is_log]
        if not points:
            continue
        style = look(names.index(result.strategy))
        x = np.array([point.value for point in points]) / size
        y, stderr, to_beat = np.array([_heights(study, point) for point in points]).T
        half = SIGNIFICANT * stderr
        axes.fill_between(x, np.maximum(y - half, y / 10), y + half, color=style["color"], alpha=0.25, linewidth=0)
        (legend[short(name_of(result))],) = axes.plot(x, y, **style, markersize=3.5, markeredgewidth=0)
        bar |= dict(zip(x, to_beat, strict=True))
        for crossing in result.crossings:
            value = (crossing.value.mean or 0) / size
            place = value, float(np.interp(value, x, y if result.key_kind == "whole" else to_beat))
            axes.plot(*place, "o", markersize=9, markerfacecolor="none", markeredgecolor=style["color"], zorder=4)
            if is_main:
                text = estimate_text(crossing.value, result.key_kind)
                label_point(axes, place, text, leader=style["color"], color=style["color"])
    to_pass = "a raw copy" if study.goal is None else f"fidelity {study.goal}"
    (legend[to_pass],) = axes.plot(*zip(*sorted(bar.items()), strict=True), color=GREY, linestyle=":")
    if first.present and min(values) <= first.present <= max(values):
        legend["the scenario's value"] = axes.axvline(first.present / size, color=GREY, linestyle="--", linewidth=0.8)

    log_scale(axes, "y")
    if is_log:
        log_scale(axes, "x", margin=0.03, is_whole=first.key_kind == "whole")
    else:
        round_ticks(axes.xaxis, is_whole=first.key_kind == "whole")
    axes.set(
        xlabel=wrapped(key_name(first.key, unit, study.scenario)),
        ylabel=INFIDELITY if study.raw_bias is None else "size of the bias",
    )
    legend_below(figure, list(legend.values()), list(legend))
    caption = "Lower is better, so a strategy passes where it is below the dotted line. Rings mark the crossings."
    if not all(result.exact for result in results):
        caption += " Bands are 95% intervals, often too thin to see."
    data = [
        {
            "strategy": result.strategy,
            result.key: point.value,
            "fidelity": point.fidelity.mean,
            "fidelity_stderr": point.fidelity.stderr,
            "raw_fidelity": point.raw_fidelity,
        }
        | (
            {"bias": point.bias.mean, "bias_stderr": point.bias.stderr, "raw_bias": point.raw_bias}
            if point.bias
            else {}
        )
        for result in results
        for point in result.curve
    ]
    title = (
        f"{'Infidelity' if study.raw_bias is None else 'Bias'} against {key_name(first.key, scenario=study.scenario)}"
    )
    return finish(figure, name, title, caption + _left_out(study), data)


def _heights(study: Threshold, point: Point) -> tuple[float, float, float]:
    """What is drawn, its standard error, and what it must be below."""
    if study.raw_bias is not None and point.bias:
        return max(FLOOR, point.bias.mean or 0), point.bias.stderr or 0, max(FLOOR, point.raw_bias or 0)
    to_beat = point.raw_fidelity if study.goal is None else study.goal
    return infidelity(point.fidelity.mean or 0), point.fidelity.stderr or 0, infidelity(to_beat)


def _gains(study: Threshold, results: Sequence[ThresholdResult], names: list[str], keys: list[str]) -> Chart | None:
    measured = [(result, gain) for result in results if (gain := result.gain or UNKNOWN).mean is not None]
    if not measured:
        return None
    figure, axes = canvas(1.0 + _INCHES_PER_BAR * len(keys) * (len(names) + 1), is_main=True)
    thickness, legend = 1 / (len(names) + 1), {}
    for result, gain in measured:
        index = names.index(result.strategy)
        place = keys.index(result.key) + (index - (len(names) - 1) / 2) * thickness
        error = SIGNIFICANT * gain.stderr if gain.stderr else None
        bars = axes.barh(place, gain.mean, thickness, xerr=error, color=look(index)["color"], ecolor=GREY, linewidth=0)
        legend[short(name_of(result))] = bars[0]
    labels = [literal(wrapped(key_name(key, scenario=study.scenario), 26)) for key in keys]
    axes.set_yticks(range(len(keys)), labels)
    axes.set(ylim=(len(keys) - 0.5, -0.5), xlabel=f"{gain_name(study)} by halving it")
    axes.grid(False, axis="y")
    legend_below(figure, list(legend.values()), list(legend))
    caption = "Each imperfection is halved alone. For a lifetime, that is to double it."
    if any(gain.stderr for _, gain in measured):
        caption += " Lines are 95% intervals."
    data = [
        {"strategy": result.strategy, "key": result.key, "gain": gain.mean, "gain_stderr": gain.stderr}
        for result, gain in measured
    ]
    return finish(figure, "gains", "What halving each imperfection would win", caption + _left_out(study), data)
