"""What the plots of infidelity against cost share: points with intervals and names, and lines to compare them with."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from purestream.reports._labels import short
from purestream.reports.charts._dashed_line import DashedLine
from purestream.reports.charts._style import GREY, infidelity, letter
from purestream.scenarios.studies._results import SIGNIFICANT, StrategyResult
from purestream.scenarios.studies.plan._records import Choice

Point = dict[str, Any]

INTERVALS = "Bars are 95% intervals, often smaller than the markers."
VISIBLE_SHIFT = 0.02
"""On a log scale, a marker that moves by a smaller share of its value hides behind itself."""
FRONT_STYLE: dict[str, Any] = {"color": "#aaaaaa", "linewidth": 1.2}

_LINE_OF_A_NAME = 34
_ROOM_FOR_THE_LINE = 1.6
"""The plot shows the dashed line down to this factor below the lowest point."""
_MANY = 8
"""Past this many points, some may have no room for their names."""


def point_of(series: str, name: str, item: StrategyResult | Choice) -> Point:
    point: Point = {"series": series, "name": name}
    for key in ("fidelity", "copies_per_output", "time_per_output"):
        point |= {key: getattr(item, key).mean, f"{key}_stderr": getattr(item, key).stderr}
    return point


def place_of(point: Point, cost: str = "copies_per_output", unit: float = 1.0) -> tuple[float, float]:
    return point[cost] / unit, infidelity(point["fidelity"])


def draw_point(axes: Any, point: Point, cost: str = "copies_per_output", unit: float = 1.0, **style: Any) -> Any:
    """With its 95% intervals. Returns the marker."""
    x, y = place_of(point, cost, unit)
    dx, dy = SIGNIFICANT * (point[f"{cost}_stderr"] or 0) / unit, SIGNIFICANT * (point["fidelity_stderr"] or 0)
    bars = {"xerr": [[min(dx, 0.9 * x)], [dx]], "yerr": [[min(dy, 0.9 * y)], [dy]], "elinewidth": 1}
    return axes.errorbar(x, y, **bars, linestyle="none", markeredgewidth=0, zorder=4, **style).lines[0]


def about_intervals(points: Sequence[Point], cost: str = "copies_per_output") -> list[str]:
    """Exact figures have none."""
    return [INTERVALS] if any(point["fidelity_stderr"] or point[f"{cost}_stderr"] for point in points) else []


def draw_references(axes: Any, raw: float, dashed: DashedLine, legend: dict[str, Any]) -> None:
    """Call it after drawing the strategies. The dashed line may leave the plot, so as not to squeeze them."""
    lowest = axes.dataLim.minposy / _ROOM_FOR_THE_LINE
    legend["a raw copy"] = axes.axhline(infidelity(raw), color=GREY, linestyle=":")
    if dashed.points:
        costs, errors = zip(*map(place_of, dashed.points), strict=True)
        (legend[dashed.label],) = axes.plot(costs, errors, "--", color="black", linewidth=1)
        axes.dataLim.y0 = max(axes.dataLim.y0, min(lowest, infidelity(raw)))


def wordings(name: str, index: int | None = None) -> list[str]:
    """For a point's label, the longest first. The last is the letter of the strategy with this `index`."""
    # A setting such as [cutoff 26 us] stays on one line.
    kept = re.sub(r"\[[^]]{,20}\]", lambda found: found[0].replace(" ", "\0"), short(name, 2 * _LINE_OF_A_NAME))
    lines = [textwrap.fill(kept, width).replace("\0", " ") for width in (_LINE_OF_A_NAME, _LINE_OF_A_NAME // 2)]
    return [*dict.fromkeys(lines), *([] if index is None else [letter(index)])]


def about_letters(names: Sequence[str]) -> list[str]:
    is_crowded = len(names) > _MANY or max(map(len, names)) > _LINE_OF_A_NAME
    return ["Where a name has no room, the strategy's letter stands for it."] if is_crowded else []
