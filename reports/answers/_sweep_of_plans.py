"""The answer of a sweep that planned at every point."""

from collections import Counter
from itertools import groupby

from purestream._input._words import counted
from purestream.reports._labels import key_words, value_labels
from purestream.reports._planned import cost, shape
from purestream.reports.answers import _digits
from purestream.reports.answers._plan import whole_goal
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow

_MOST_NAMED = 3


def answer_of_plans(sweep: Sweep) -> str:
    assert sweep.planned is not None
    goal, objective = whole_goal(sweep.planned, sweep.scenario), sweep.planned.objective
    plans = [row.plan for row in sweep.rows if row.plan]
    reached = [plan for plan in plans if plan.reached]
    sentences = [f"Fidelity {goal} is reached at {len(reached):,} of {counted(len(sweep.rows), 'point')}."]
    if reached:
        least, most = (_cost(extreme(reached, key=cost)) for extreme in (min, max))
        span = least if least == most else f"from {least} to {most}"
        unit = "" if objective == "time" else " copy" if span == "1" else " copies"
        sentences += [_winners(reached), f"An output costs {span}{unit}."]
    limits = Counter(plan.limit for plan in plans if not plan.reached).most_common()
    if limits:
        sentences.append(f"Elsewhere the limit is {', '.join(f'{limit} at {_points(n)}' for limit, n in limits)}.")
    if len(plans) < len(sweep.rows):
        sentences.append(f"No plan could be made at {_points(len(sweep.rows) - len(plans))}.")
    if off_chip := sum(plan.off_chip is not None for plan in plans):
        sentences.append(
            f"At {_points(off_chip)} nothing was placed on the chip, so the plan is for all-to-all wiring."
        )
    if cut_short := sum(plan.cut_short is not None for plan in plans):
        sentences.append(f"The search was cut short at {_points(cut_short)}, where a better strategy may exist.")
    return " ".join([*sentences, *_where_reached(sweep)])


def _where_reached(sweep: Sweep) -> list[str]:
    """If the sweep is of one number, and the goal is reached over one stretch of it."""
    axis = sweep.axes[0]
    if len(sweep.axes) > 1 or any(isinstance(row.point[axis.key], str) for row in sweep.rows):
        return []
    rows = sorted(sweep.rows, key=lambda row: row.point[axis.key])
    stretches = [list(alike) for is_reached, alike in groupby(rows, key=_is_reached) if is_reached]
    if len(stretches) != 1 or len(stretches[0]) == len(rows):
        return []
    labels = value_labels(sweep, axis)
    first, last = (labels[stretches[0][end].point[axis.key]] for end in (0, -1))
    span = f"only at {first}" if first == last else f"from {first} to {last}"
    return [f"Of the values of {key_words(sweep, axis)} tried, the goal is reached {span}."]


def _is_reached(row: SweepRow) -> bool:
    return row.plan is not None and row.plan.reached


def _cost(plan: Plan) -> str:
    if plan.objective == "time":
        return _digits.time_text(plan.best.time_per_output)
    return _digits.cost_text(plan.best.copies_per_output)


def _winners(reached: list[Plan]) -> str:
    wins = Counter(shape(plan.best) for plan in reached).most_common()
    phrases = [f"“{name}” at {_points(count)}" for name, count in wins[:_MOST_NAMED]]
    if others := sum(count for _, count in wins[_MOST_NAMED:]):
        phrases.append(f"others at {_points(others)}")
    return f"The cheapest strategy found is {', '.join(phrases)}."


def _points(count: int) -> str:
    return counted(count, "point")
