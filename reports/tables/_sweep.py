"""The tables of a sweep."""

from collections.abc import Sequence

from purestream.reports import _front
from purestream.reports._accounting import as_judged, slots_with_buffer
from purestream.reports._demand import Demand, demand_of, fidelity_name
from purestream.reports._labels import key_words, value_labels
from purestream.reports._numbers import MISSING, time_with_error, with_error
from purestream.reports._table import Table
from purestream.reports._unranked import marked_name
from purestream.reports._winners import Winner, points, results_of, winners
from purestream.reports.tables._headline import (
    HEADLINE_COLUMNS,
    about_columns,
    about_errors,
    result_cells,
    result_columns,
)
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow

_NO_LEADER = {"none": "(no output)", "unplaced": "(not on the chip)", "unranked": "(nothing is ranked)"}
_BESIDE_A_LEADER = {"win": "", "tie": " (tied)", "raw": " (no gain)"}


def leaders(sweep: Sweep, most: int) -> Table:
    """One row for each point."""
    results, found = results_of(sweep.rows), winners(sweep)
    demand = demand_of(results)
    shown = found[:most]
    places = _places(sweep, [winner.row for winner in shown])
    rows = [[*place, *_leader_cells(winner, demand)] for place, winner in zip(places, shown, strict=True)]
    columns = [*_keys(sweep), "strategy", *result_columns(demand)]
    sentences = [*_if_cut(most, len(found), "points"), about_errors(results), *about_columns(results)]
    outcomes = {winner.outcome for winner in shown}
    has_errors = not all(result.has_no_errors for result in results)
    if "tie" in outcomes:
        sentences.append(f"Tied: another strategy has the same fidelity{', within the error bars' * has_errors}.")
    if "raw" in outcomes:
        sentences.append(f"No gain: it is not {'measurably ' * has_errors}purer than a raw copy.")
    title = f"The highest {fidelity_name(demand)} at each point"
    return Table(title, columns, rows, " ".join(sentences), labels=len(sweep.axes) + 1)


def _leader_cells(winner: Winner, demand: Demand | None) -> list[str]:
    if winner.outcome in _NO_LEADER or winner.row.result is None:
        return [_NO_LEADER[winner.outcome], *[MISSING] * 3]
    return [winner.row.strategy + _BESIDE_A_LEADER[winner.outcome], *result_cells(winner.row.result, demand)]


def sweep_rows(sweep: Sweep, most: int) -> Table:
    results, shown = results_of(sweep.rows), sweep.rows[:most]
    demand = demand_of(results)
    on_front = {id(result) for rows in points(sweep) for result in _front.front(results_of(rows))}
    rows = []
    for place, row in zip(_places(sweep, shown), shown, strict=True):
        if row.result is None:
            rows.append([*place, row.strategy, "cannot run", MISSING, MISSING, ""])
        else:
            mark = "yes" if id(row.result) in on_front else ""
            rows.append([*place, marked_name(row.result), *result_cells(row.result, demand), mark])
    about_front = f"The front at a point is {_front.meaning(demand)}."
    caption = " ".join([*_if_cut(most, len(sweep.rows), "rows"), about_front, *about_columns(results)])
    columns = [*_keys(sweep), "strategy", *result_columns(demand), "front"]
    return Table("Every strategy at every point", columns, rows, caption, labels=len(sweep.axes) + 1)


def table_of_plans(sweep: Sweep, most: int) -> Table:
    shown = sweep.rows[:most]
    rows = [[*place, *_plan_cells(row)] for place, row in zip(_places(sweep, shown), shown, strict=True)]
    sentences = [
        *_if_cut(most, len(sweep.rows), "points"),
        "Where the goal is missed, the row has the highest fidelity found. results.json has each plan whole.",
    ]
    if sweep.planned and sweep.planned.availability is not None:
        sentences.append("Fidelity is that at use.")
    elif sweep.scenario.get("consumer"):
        sentences.append("Fidelity is that of outputs as they are made.")
    elif sweep.scenario.get("budget"):
        sentences.append("Fidelity is given success.")
    columns = [*_keys(sweep), "goal", "strategy", "slots needed", *HEADLINE_COLUMNS]
    return Table("The plan at every point", columns, rows, " ".join(sentences), labels=len(sweep.axes) + 2)


def _plan_cells(row: SweepRow) -> list[str]:
    plan = row.plan
    if plan is None:
        return ["cannot run", *[MISSING] * 5]
    best = as_judged(plan, plan.best)
    return [
        "reached" if plan.reached else f"missed ({plan.limit})",
        best.name,
        str(slots_with_buffer(plan, best)),
        with_error(best.fidelity),
        with_error(best.copies_per_output),
        time_with_error(best.time_per_output),
    ]


def _keys(sweep: Sweep) -> list[str]:
    return [key_words(sweep, axis) for axis in sweep.axes]


def _places(sweep: Sweep, rows: Sequence[SweepRow]) -> list[list[str]]:
    labels = {axis.key: value_labels(sweep, axis) for axis in sweep.axes}
    return [[labels[key][row.point[key]] for key in labels] for row in rows]


def _if_cut(most: int, count: int, noun: str) -> list[str]:
    return [f"The first {most} of {count:,} {noun}; results.csv has them all."] if count > most else []
