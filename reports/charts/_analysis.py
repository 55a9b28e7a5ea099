"""An experiment's figures, with their predictions."""

from typing import Any

from purestream.reports.charts._style import GREY, PALETTE, Chart, canvas, finish, legend_below, wrapped
from purestream.reports.charts._text import literal
from purestream.reports.tables._analysis import pairs
from purestream.scenarios.studies._results import SIGNIFICANT
from purestream.scenarios.studies.experiment._records import Analysis

_INCHES_PER_ROW = 0.42


def measured_and_predicted(analysis: Analysis) -> Chart:
    """An observable is left to the table, since it has a scale of its own."""
    shown = [each for each in pairs(analysis) if "observable" not in each.name]
    figure, axes = canvas(0.9 + _INCHES_PER_ROW * len(shown), is_main=True)
    legend: dict[str, Any] = {}
    for row, (_, measured, predicted) in enumerate(shown):
        if measured.mean is not None:
            half = SIGNIFICANT * (measured.stderr or 0)
            bars = axes.errorbar(measured.mean, row, xerr=half, marker="o", markersize=5, color=PALETTE[0])
            legend["measured"] = bars.lines[0]
        if predicted is not None:
            hollow = {"markerfacecolor": "none", "markeredgecolor": PALETTE[3], "markeredgewidth": 1.2}
            (legend["predicted"],) = axes.plot(predicted, row, "D", markersize=8, **hollow)
    if analysis.raw_fidelity.mean is not None:
        legend["a raw copy"] = axes.axvline(analysis.raw_fidelity.mean, color=GREY, linestyle=":")
    axes.set_yticks(range(len(shown)), [literal(wrapped(each.name, 20)) for each in shown])
    axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel="fidelity, or probability")
    legend_below(figure, list(legend.values()), list(legend))
    caption = "Purifying helped if the fidelity is to the right of the dotted line. Bars are 95% intervals."
    data = [
        {"quantity": name, "measured": seen.mean, "measured_stderr": seen.stderr, "predicted": predicted}
        for name, seen, predicted in shown
    ]
    return finish(figure, "measured-and-predicted", "Measured beside predicted", caption, data)
