"""What all plots share: their sizes, colours and letters, and being drawn as SVG and PDF."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from matplotlib import colormaps
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.ticker import AutoLocator

from purestream.reports._labels import short
from purestream.reports.charts._figure import StyledFigure
from purestream.reports.charts._look import styled as styled
from purestream.reports.charts._scales import round_ticks, share_scales, tick_text
from purestream.reports.charts._slim_font import font_settings
from purestream.reports.charts._text import POINTS_PER_INCH, literal

WIDTH, WIDE = 5.0, 9.6
"""In inches: a plot for half of the page's width, and one for all of it."""
MAIN_HEIGHT = 4.4
GREY = "#555555"
INFIDELITY = "infidelity, 1 − F"
FLOOR = 1e-12
"""Where an infidelity of zero is drawn on a log scale."""

PALETTE = ["#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#56b4e9", "#ca9161", "#949494"]
"""Colours that readers with colour blindness can tell apart, as in seaborn's "colorblind"."""
_MARKERS = "osD^vPX"

_RASTER_DPI = 200
"""For the few maps that have too many cells to be drawn as shapes."""
_NARROW = 4.0
"""In inches. On a phone this gives text about the size of the page's small print."""


@dataclass(frozen=True)
class Chart:
    """A finished plot and the data behind it. Its files are drawn when they are first asked for."""

    name: str
    title: str
    caption: str
    data: list[dict[str, Any]]
    figure: StyledFigure
    is_main: bool = False
    """Whether it is its report's main plot, and so drawn for the page's whole width."""

    @property
    def svg(self) -> bytes:
        return self._files[0]

    @property
    def pdf(self) -> bytes:
        return self._files[1]

    @cached_property
    def narrow_svg(self) -> bytes | None:
        """A main plot, laid out for a phone. None for the others, which are narrow already."""
        if not self.is_main:
            return None
        figure = self.figure
        width, height = figure.get_size_inches()
        without_legend = height - figure._legend_height()
        with styled():
            figure.set_figwidth(_NARROW)
            figure._fit_legend(may_shrink=False)
            figure.set_figheight(without_legend + figure._legend_height())
            with _laid_out(figure):
                svg = _as_svg(figure)
            figure.set_size_inches(width, height)
            figure._fit_legend()
        return svg

    @cached_property
    def _files(self) -> tuple[bytes, bytes]:
        """Both at once, to share one layout."""
        with styled(), _laid_out(self.figure):
            return _as_svg(self.figure), _as_pdf(self.figure)


def _as_svg(figure: StyledFigure) -> bytes:
    return _saved(figure, "svg", dict.fromkeys(("Date", "Creator", "Format", "Type")))


def _as_pdf(figure: StyledFigure) -> bytes:
    figure._fonts = font_settings(figure)
    try:
        return _saved(figure, "pdf", {"CreationDate": None})
    finally:
        figure._fonts = {}


def _saved(figure: StyledFigure, kind: str, metadata: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata=metadata, dpi=_RASTER_DPI)
    return file.getvalue()


@contextmanager
def _laid_out(figure: StyledFigure) -> Iterator[None]:
    """Fix where everything goes, for a while. As long as a figure has a layout engine, each save draws it twice."""
    engine, dpi = figure.get_layout_engine(), figure.dpi
    FigureCanvasSVG(figure)  # text is measured as the SVG will set it
    figure.set_dpi(POINTS_PER_INCH)
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)
        figure.set_dpi(dpi)
        FigureCanvasBase(figure)


def canvas(
    height: float = 3.4, rows: int = 1, columns: int = 1, *, is_main: bool = False, **sharing: Any
) -> tuple[StyledFigure, Any]:
    figure = StyledFigure(figsize=(WIDE if is_main else WIDTH, height))
    return figure, figure.subplots(rows, columns, **sharing)


def finish(figure: StyledFigure, name: str, title: str, caption: str, data: list[dict[str, Any]]) -> Chart:
    for axes in figure.axes:
        for spine in axes.spines.values():
            spine.set_in_layout(False)  # it has no tick marks to make room for, and is slow to measure
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_locator(), AutoLocator):
                round_ticks(axis)
        for text in axes.texts:
            text.set_parse_math(False)
        # These still take a formula, should a user give them one.
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set_text(literal(text.get_text()))
    if any(map(_reaches_the_floor, figure.axes)):
        caption += f" A value of zero is drawn at {tick_text(FLOOR)}."
    return Chart(name, title, caption, data, figure, is_main=bool(figure.get_figwidth() == WIDE))


def on_shared_scales(drawn: Sequence[Chart | None]) -> list[Chart]:
    """For plots of one kind, which a reader will compare."""
    kept = [chart for chart in drawn if chart]
    if len(kept) < 2:
        return kept
    share_scales([chart.figure for chart in kept])
    return [replace(chart, caption=f"{chart.caption} All {len(kept)} such plots share their scales.") for chart in kept]


def _reaches_the_floor(axes: Any) -> bool:
    scales = (axes.get_xscale(), axes.get_xlim()), (axes.get_yscale(), axes.get_ylim())
    return any(scale == "log" and min(limits) <= FLOOR for scale, limits in scales)


def look(index: int) -> dict[str, Any]:
    """Colour and marker both differ, so that neither is needed alone."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": _MARKERS[index % len(_MARKERS)]}


def colours(count: int) -> list[Any]:
    """For areas, which have no marker to tell them apart. Past the palette's own come 40 more, and then repeats."""
    pairs = [
        colormaps[name](index)
        for start in (0, 2, 1, 3)
        for name in ("tab20b", "tab20c")
        for index in range(start, 20, 4)
    ]
    shades = [*PALETTE[:-1], *pairs]  # the palette's grey is left for areas that have nothing
    return [shades[index % len(shades)] for index in range(count)]


def letter(index: int) -> str:
    """A, B, ... Z, AA, ...: a strategy's key. Numbers would be confused with those in names."""
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def keyed(index: int, name: str, width: int = 28) -> str:
    return f"{letter(index)}: {short(name, width)}"


def wrapped(text: str, width: int = 58) -> str:
    """Lines that it already has are kept."""
    return "\n".join(textwrap.fill(line, width, max_lines=3, placeholder="…") for line in text.split("\n"))


def infidelity(fidelity: float) -> float:
    return max(FLOOR, 1 - fidelity)


def legend_below(figure: StyledFigure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """The figure grows to hold it."""
    if labels:
        figure._set_legend(handles, labels)
