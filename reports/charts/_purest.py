"""The main plots of the plans that weigh a budget or a consumer's requests."""

from purestream.reports._accounting import other_tree, role_of_best
from purestream.reports._demand import CONSUMER
from purestream.reports._labels import short
from purestream.reports._numbers import number
from purestream.reports.charts._cost_plane import Point, wordings
from purestream.reports.charts._point_labels import label_point
from purestream.reports.charts._scales import log_scale, round_ticks
from purestream.reports.charts._style import GREY, MAIN_HEIGHT, PALETTE, Chart, canvas, finish, infidelity, legend_below
from purestream.reports.charts._trade_off import FRESH_COPY, infidelity_label, trade_off_title
from purestream.scenarios.studies._results import SIGNIFICANT
from purestream.scenarios.studies.plan._records import Choice, Plan, flat_choice

_ROOM_FOR_NUMBERS = 1.25
_LONGEST_NAME = 22


def what_the_budget_buys(plan: Plan) -> Chart | None:
    """Every strategy may spend the same, so only fidelity differs."""
    if plan.goal is not None or plan.availability is not None or plan.adaptive is None:
        return None
    found = (plan.best, plan.adaptive.policy, plan.adaptive.rules, other_tree(plan))
    purifying = [choice for choice in found if choice and (choice.levels or choice.policy)]
    estimates = {choice.name: choice.fidelity for choice in purifying if choice.fidelity.mean is not None}
    names = [*estimates, "a raw copy"]
    fidelities = [*(estimate.mean or 0 for estimate in estimates.values()), plan.raw_fidelity]
    errors = [*(estimate.stderr or 0 for estimate in estimates.values()), 0]

    figure, axes = canvas(height=0.9 + 0.4 * len(names), is_main=True)
    rows, infidelities = range(len(names)), [1 - fidelity for fidelity in fidelities]
    intervals = [SIGNIFICANT * error for error in errors]
    bars = axes.barh(rows, infidelities, xerr=intervals, color=[*[PALETTE[0]] * len(estimates), GREY], height=0.6)
    axes.bar_label(bars, [f"F = {number(fidelity, 4)}" for fidelity in fidelities], padding=4)
    axes.set_yticks(rows, [short(name, _LONGEST_NAME) for name in names])
    axes.set(xlabel="infidelity given success, 1 − F", xlim=(0, _ROOM_FOR_NUMBERS * max(infidelities) or 1))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    round_ticks(axes.xaxis)
    caption = "Shorter is better. Each bar is the mean over the shots that deliver, with its 95% interval."
    data = [
        {"strategy": name, "fidelity": fidelity, "fidelity_stderr": error}
        for name, fidelity, error in zip(names, fidelities, errors, strict=True)
    ]
    return finish(figure, "what-the-budget-buys", "The infidelity that the budget leaves", caption, data)


def what_availability_costs(plan: Plan) -> Chart | None:
    if plan.availability is None:
        return None
    chosen = [_point("best", plan.best)]
    front = [_point("front", choice) for choice in plan.front]
    if chosen[0]["served_fidelity"] is None:
        return None
    figure, axes = canvas(height=MAIN_HEIGHT, is_main=True)
    legend = {}
    if front:
        places = zip(*map(_place, front), strict=True)
        (legend["the front"],) = axes.plot(*places, "o", color=PALETTE[0], markersize=5, markeredgewidth=0)
    star = {"markersize": 15, "markerfacecolor": "none", "color": "black", "zorder": 5}
    (legend[role_of_best(plan)],) = axes.plot(*_place(chosen[0]), "*", **star)
    label_point(axes, _place(chosen[0]), *wordings(plan.best.name), color="black")
    asked = f"availability {number(plan.availability, 10)}"
    legend[asked] = axes.axvline(plan.availability, color=PALETTE[3], linewidth=1, linestyle="--")
    if plan.goal is not None:
        goal = f"the goal, F = {number(plan.goal, 10)}"
        legend[goal] = axes.axhline(infidelity(plan.goal), color=PALETTE[3], linewidth=1)
    legend[FRESH_COPY] = axes.axhline(infidelity(plan.raw_fidelity), color=GREY, linestyle=":")
    axes.set(xlabel="availability (share of requests met)", ylabel=infidelity_label(CONSUMER))
    round_ticks(axes.xaxis)
    log_scale(axes, "y")
    legend_below(figure, list(legend.values()), list(legend))
    caption = "Down and right is better. The star is the plan's choice, and the dots are from the search's short runs."
    return finish(figure, "what-availability-costs", trade_off_title(CONSUMER), caption, front + chosen)


def _point(series: str, choice: Choice) -> Point:
    return {"series": series} | flat_choice(choice)


def _place(point: Point) -> tuple[float, float]:
    return point["availability"], infidelity(point["served_fidelity"])
