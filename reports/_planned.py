"""A sweep that planned at every point, in words and as a table."""

from collections import Counter
from itertools import groupby
from typing import Any

from purestream._input._words import counted
from purestream.reports._labels import value_labels
from purestream.reports._numbers import MISSING, number, time, time_with_error, with_error
from purestream.reports._table import Table
from purestream.reports._tables import slots_with_buffer
from purestream.scenarios.studies._circuit_notes import was_not_hosted
from purestream.scenarios.studies.plan._records import Choice, Plan
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow

_MOST_NAMED = 3


def shape(choice: Choice) -> str:
    """A strategy's name without its probabilities and cutoffs, which are tuned afresh at every point."""
    parts = []
    for label, alike in groupby(map(_level_shape, choice.levels)):
        count = len(list(alike))
        parts.append(label if count == 1 else f"{label} ×{count}")
    return " → ".join(parts) or choice.name


def _level_shape(level: dict[str, Any]) -> str:
    name = str(level["protocol"]).removeprefix("custom:")
    size = level.get("copies") or level.get("rounds")
    return f"{name} {size}" if size else name


def cost(plan: Plan) -> float:
    """Of an output of the best strategy, in the objective's unit."""
    estimate = plan.best.time_per_output if plan.objective == "time" else plan.best.copies_per_output
    return estimate.mean or 0.0


def cost_text(value: float, objective: str) -> str:
    return time(value, 3) if objective == "time" else number(value, 3)


def answer_of_plans(sweep: Sweep) -> str:
    assert sweep.planned is not None
    goal, objective = number(sweep.planned.goal, 10), sweep.planned.objective
    plans = [row.plan for row in sweep.rows if row.plan]
    reached = [plan for plan in plans if plan.reached]
    sentences = [f"Fidelity {goal} is reached at {len(reached):,} of {counted(len(sweep.rows), 'point')}."]
    if reached:
        least, most = (cost_text(extreme(map(cost, reached)), objective) for extreme in (min, max))
        span = least if least == most else f"from {least} to {most}"
        unit = " copies" if objective == "copies" else ""
        sentences += [_winners(reached), f"An output costs {span}{unit}."]
    limits = Counter(plan.limit for plan in plans if not plan.reached).most_common()
    if limits:
        sentences.append(f"Elsewhere the limit is {', '.join(f'{limit} at {_points(n)}' for limit, n in limits)}.")
    if len(plans) < len(sweep.rows):
        sentences.append(f"No plan could be made at {_points(len(sweep.rows) - len(plans))}.")
    if off_chip := sum(was_not_hosted(plan.notes) for plan in plans):
        sentences.append(
            f"At {_points(off_chip)} nothing was placed on the chip, so the plan is for all-to-all wiring."
        )
    if cut_short := sum(plan.cut_short is not None for plan in plans):
        sentences.append(f"The search was cut short at {_points(cut_short)}, where a better strategy may exist.")
    return " ".join(sentences)


def _winners(reached: list[Plan]) -> str:
    wins = Counter(shape(plan.best) for plan in reached).most_common()
    phrases = [f"“{name}” at {_points(count)}" for name, count in wins[:_MOST_NAMED]]
    if others := sum(count for _, count in wins[_MOST_NAMED:]):
        phrases.append(f"others at {_points(others)}")
    return f"The cheapest strategy found is {', '.join(phrases)}."


def _points(count: int) -> str:
    return counted(count, "point")


def table_of_plans(sweep: Sweep, most: int) -> Table:
    labels = {axis.key: value_labels(sweep, axis) for axis in sweep.axes}
    rows = [[*(labels[key][row.point[key]] for key in labels), *_cells(row)] for row in sweep.rows[:most]]
    caption = "Where the goal is missed, the row has the highest fidelity found. results.json has each plan whole."
    if sweep.scenario.get("consumer"):
        caption += " Fidelity is that of outputs as they are made."
    elif sweep.scenario.get("budget"):
        caption += " Fidelity is given success."
    if len(sweep.rows) > most:
        caption = f"The first {most} of {len(sweep.rows):,} rows; results.csv has them all. {caption}"
    columns = [*labels, "goal", "strategy", "slots needed", "fidelity", "copies per output", "time per output"]
    return Table("The plan at every point", columns, rows, caption, labels=len(labels) + 2)


def _cells(row: SweepRow) -> list[str]:
    plan = row.plan
    if plan is None:
        return ["cannot run", *[MISSING] * 5]
    best = plan.best
    return [
        "reached" if plan.reached else f"missed ({plan.limit})",
        best.name,
        str(slots_with_buffer(plan, best)),
        with_error(best.fidelity),
        with_error(best.copies_per_output),
        time_with_error(best.time_per_output),
    ]
