"""The plots of a sweep, and among them its trade-off between chance and fidelity."""

from typing import Any

from purestream.reports._demand import Demand, demand_of
from purestream.reports._unranked import about_crosses
from purestream.reports._winners import Winner, winners
from purestream.reports.charts._grid import KeyAxis, Panel, panels, ranked_keys
from purestream.reports.charts._point_labels import NEAR, label_point
from purestream.reports.charts._style import (
    GREY,
    Chart,
    canvas,
    finish,
    infidelity,
    keyed,
    legend_below,
    look,
    on_shared_scales,
    wrapped,
)
from purestream.reports.charts._sweep_lines import lines
from purestream.reports.charts._trade_off import (
    FRESH_COPY,
    HOW_TO_READ,
    draw_results,
    place_of,
    scale_axes,
    trade_off_title,
)
from purestream.reports.charts._winner_map import winner_map
from purestream.scenarios.studies._ranking import chance, received
from purestream.scenarios.studies._results import flat
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.sweep._records import Sweep

_MOST_LABELLED_LINES = 4
"""Past this, the labels on a trade-off's lines would hide them."""


def charts(sweep: Sweep) -> list[Chart]:
    """The main plot first: the lines along a sweep's only key, or else the first map."""
    if not any(row.result and row.result.delivers for row in sweep.rows):
        return []
    keys, names = ranked_keys(sweep), list(dict.fromkeys(row.strategy for row in sweep.rows))
    demand = demand_of(row.result for row in sweep.rows if row.result)
    maps = [winner_map(keys[:2], names, panel, _winners(sweep, panel), demand) for panel in panels(sweep, keys[2:])]
    settings, has_one_key = panels(sweep, keys[1:]), len(keys) == 1
    along = on_shared_scales(
        [lines(keys[0], names, panel, _winners(sweep, panel), demand, is_main=has_one_key) for panel in settings]
    )
    trade_offs = on_shared_scales([_trade_off(keys[0], names, panel, demand) for panel in settings]) if demand else []
    return [*along, *trade_offs, *maps] if has_one_key else [*maps, *trade_offs, *along]


def _winners(sweep: Sweep, panel: Panel) -> list[Winner]:
    return winners(sweep.model_copy(update={"rows": panel.rows}))


def _trade_off(along: KeyAxis, names: list[str], panel: Panel, demand: Demand) -> Chart | None:
    """Each strategy's path through chance and fidelity, as one key changes."""
    results = [
        (row, row.result)
        for row in sorted(panel.rows, key=along.place)
        if row.result and chance(row.result).mean and received(row.result).mean is not None
    ]
    if not results:
        return None
    figure, axes = canvas()
    legend: dict[str, Any] = {}
    is_labelled = len(names) <= _MOST_LABELLED_LINES
    for index, name in enumerate(names):
        own = [(row, result) for row, result in results if row.strategy == name]
        if not own:
            continue
        path = [result for _, result in own]
        legend[keyed(index, name)] = draw_results(axes, path, legend, linewidth=1, markersize=5, **look(index))
        axes.plot(*place_of(path[-1]), markersize=9, zorder=5, **look(index))
        for row, result in spaced(own, 2) if is_labelled else []:
            label_point(axes, place_of(result), along.text(row), reach=NEAR, fontsize=8)
    raws = {round(result.ideal.raw_fidelity, 12) for _, result in results}
    if len(raws) == 1:
        legend[FRESH_COPY] = axes.axhline(infidelity(raws.pop()), color=GREY, linestyle=":")
    axes.set_title(wrapped(panel.heading))
    scale_axes(axes, demand)
    legend_below(figure, list(legend.values()), list(legend))
    sentences = [f"Each line follows one strategy as the {along.name} changes, and ends at its large marker."]
    if is_labelled:
        sentences.append("Its ends are labelled with their values.")
    title = panel.title(f"{trade_off_title(demand)}, along the {along.name}")
    caption = " ".join([*sentences, HOW_TO_READ, *about_crosses(legend), *panel.remarks])
    return finish(figure, f"trade-off-{panel.number}", title, caption, [row.point | flat(r) for row, r in results])
