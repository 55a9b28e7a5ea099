"""What all figures share: the look, the axes, and being drawn as SVG and PDF."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from purestream.reports._labels import short

WIDTH = 5.0
GREY = "#555555"
INFIDELITY = "infidelity, 1 − F"
FLOOR = 1e-12
"""Where an infidelity of zero is drawn on a log scale."""

PALETTE = ["#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#56b4e9", "#ca9161", "#949494"]
"""Colours that readers with colour blindness can tell apart, as in seaborn's "colorblind"."""
_MARKERS = "osD^vPX"

_INK, _FRAME = "#262626", "#cccccc"
_POINTS_PER_INCH = 72

_SETTINGS: Any = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
    # A frame and a grid behind the data take the place of tick marks.
    **{f"axes.spines.{side}": True for side in ("left", "right", "top", "bottom")},
    **dict.fromkeys(("xtick.bottom", "xtick.top", "ytick.left", "ytick.right"), False),
    **dict.fromkeys(("xtick.direction", "ytick.direction"), "out"),
    "axes.edgecolor": _FRAME,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.linestyle": "-",
    "lines.solid_capstyle": "round",
    "patch.force_edgecolor": True,
    # `finish` lays a figure out, once for both formats.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titley": 1.0,  # nothing else is above the axes, and Matplotlib's search for a clear height is slow
    "text.parse_math": False,  # a name such as $x_1$ is text
    "text.usetex": False,
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "axes.labelsize": 9.5,
    "axes.titlesize": 9.5,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6e6e6",
    "svg.hashsalt": "purestream",
}


@dataclass(frozen=True)
class Chart:
    """A finished figure and the data behind it."""

    name: str
    title: str
    caption: str
    data: list[dict[str, Any]]
    svg: bytes
    pdf: bytes


@contextmanager
def styled() -> Iterator[None]:
    """The caller's own Matplotlib settings are back afterwards."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def canvas(height: float = 3.4, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **sharing)


def finish(figure: Figure, name: str, title: str, caption: str, data: list[dict[str, Any]]) -> Chart:
    _lay_out(figure)
    svg, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    _pin_axis_labels(figure)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Chart(name, title, caption, data, svg.getvalue(), pdf.getvalue())


def _lay_out(figure: Figure) -> None:
    """Fix where everything goes. While a figure has a layout engine, even "none", each save draws it twice."""
    FigureCanvasSVG(figure)  # text is measured as the SVG will set it
    figure.set_dpi(_POINTS_PER_INCH)
    for axes in figure.axes:
        for spine in axes.spines.values():
            spine.set_in_layout(False)  # it has no tick marks to make room for, and is slow to measure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def _pin_axis_labels(figure: Figure) -> None:
    """Keep them where they were last drawn, so that the next drawing need not measure every tick's label."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(*axis.label.get_position(), transform=axis.label.get_transform())


def look(index: int) -> dict[str, Any]:
    """Colour and marker both differ, so that neither is needed alone."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": _MARKERS[index % len(_MARKERS)]}


def letter(index: int) -> str:
    """A, B, ... Z, AA, ...: a strategy's key. Numbers would be confused with those in names."""
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def keyed(index: int, name: str, width: int = 28) -> str:
    return f"{letter(index)}: {short(name, width)}"


def wrapped(text: str, width: int = 58) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def infidelity(fidelity: float) -> float:
    return max(FLOOR, 1 - fidelity)


def log_scale(axes: Any, which: str, label: Callable[[float], str] = lambda value: f"{value:g}") -> None:
    """A log scale with plain numbers, and enough of them however narrow the range. Call it after drawing."""
    low, high = getattr(axes.dataLim, f"interval{which}")
    low = low if low > 0 else getattr(axes.dataLim, f"minpos{which}")
    if not 0 < low <= high < math.inf:
        low, high = 0.1, 1.0
    pad = max(1.03, (high / low) ** 0.07)
    getattr(axes, f"set_{which}lim")(low / pad, high * pad)
    getattr(axes, f"set_{which}scale")("log")
    axis, decades = getattr(axes, f"{which}axis"), math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(5))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.3 else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))
    axis.set_minor_locator(NullLocator())


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str], columns: int = 2) -> None:
    """The figure grows to hold it."""
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2, handletextpad=0.5)
