"""The map of which strategy is purest at each point of a sweep."""

import math
from collections.abc import Sequence

from purestream.reports._demand import Demand, fidelity_name
from purestream.reports._labels import short
from purestream.reports._winners import NO_LEADER, Winner
from purestream.reports.charts._cells import Cells
from purestream.reports.charts._grid import KeyAxis, Panel
from purestream.reports.charts._style import Chart, colours, finish, infidelity, keyed, letter
from purestream.scenarios.studies._ranking import received

_BLANKS = {
    "raw": ("a raw copy is as good", "#cccccc", "raw"),
    "none": ("nothing delivered", "#ffffff", "–"),
    "unplaced": ("nothing on the chip", "#eeeeee", "off"),
    "unranked": ("nothing is ranked", "#dddddd", "+"),
}
"""The legend's entry, the colour and the mark of a point that has no winner."""


def winner_map(
    keys: Sequence[KeyAxis], names: list[str], panel: Panel, found: Sequence[Winner], demand: Demand | None
) -> Chart:
    cells = Cells(keys)
    entries = [keyed(index, name) for index, name in enumerate(names)]
    shades = dict(zip(entries, colours(len(names)), strict=True)) | {name: shade for name, shade, _ in _BLANKS.values()}
    kinds, writing, data = {}, {}, []
    for winner in found:
        cell, index = cells.of(winner.row), names.index(winner.row.strategy)
        if winner.outcome in _BLANKS:
            kinds[cell], _, mark = _BLANKS[winner.outcome]
            writing[cell] = [mark, mark, mark, mark[0]]
        else:
            tie, fidelity = "=" if winner.outcome == "tie" else "", _fidelity(winner)
            name, mark = f"{short(names[index])} {tie}".strip(), f"{letter(index)}{tie}"
            kinds[cell], writing[cell] = entries[index], [f"{name}\n{fidelity}", f"{mark}\n{fidelity}", mark, mark]
        strategy = "" if winner.outcome in NO_LEADER else winner.row.strategy
        data.append(winner.row.point | {"outcome": winner.outcome, "strategy": strategy})
    is_main = len(keys) > 1 and panel.number == 1
    figure = cells.draw_kinds(kinds, shades, writing, panel.heading, is_main=is_main)

    cost = f"however low its {demand.chance}" if demand else "whatever it costs"
    sentences = [
        f"Each cell is a point of the sweep, and shows the strategy of highest {fidelity_name(demand)}, {cost}."
    ]
    outcomes = {winner.outcome for winner in found}
    if cells.has_writing and outcomes & {"win", "tie"}:
        sentences.append("That fidelity is written below it, where there is room.")
    if "tie" in outcomes:
        has_errors = any(row.result and not row.result.has_no_errors for row in panel.rows)
        tie = "A tie" + " within the error bars" * has_errors + ", marked =," * cells.has_writing
        sentences.append(f"{tie} goes to the {f'higher {demand.chance}' if demand else 'cheaper in copies'}.")
    title = panel.title(f"The purest strategy, by {' and '.join(key.name for key in keys)}")
    return finish(
        figure, f"winners-{panel.number}", title, " ".join([*sentences, *cells.remarks(), *panel.remarks]), data
    )


def _fidelity(winner: Winner) -> str:
    """To two digits of the infidelity, or as many as its error allows."""
    assert winner.row.result is not None
    fidelity = received(winner.row.result)
    mean = fidelity.mean or 0
    places = 1 - math.floor(math.log10(infidelity(mean)))
    if fidelity.stderr:
        places = min(places, -math.floor(math.log10(fidelity.stderr)))
    return f"{mean:.{min(max(places, 2), 8)}f}"
