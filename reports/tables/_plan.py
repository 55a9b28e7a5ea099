"""The tables of a plan."""

from collections.abc import Sequence

from purestream.reports._accounting import as_judged, other_tree, role_of_best, slots_with_buffer
from purestream.reports._demand import BUDGET, CONSUMER, demand_of
from purestream.reports._numbers import MISSING, time_with_error, with_error
from purestream.reports._table import Table
from purestream.reports.tables._headline import HEADLINE_COLUMNS, headline, headline_cells
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._records import KNEE_SHARE, RULES_FILE, Choice, Plan

_LEAST_LOSS_SHOWN = 0.001


def plan_choices(plan: Plan) -> Table:
    rules = plan.adaptive.rules if plan.adaptive and plan.adaptive.rules != plan.best else None
    choices = [
        (role_of_best(plan), plan.best),
        ("rules", rules),
        ("tree", other_tree(plan)),
        ("knee", plan.knee),
        ("plain swap tree", plan.swap_tree),
    ]
    rows = [[role, *_plan_cells(plan, choice)] for role, choice in choices if choice]
    shown = [choice for _, choice in choices if choice]
    caption = _how_known(plan, shown, "from fresh seeds that took no part in the search")
    if plan.knee:
        caption += f" The knee is the cheapest strategy found that keeps {KNEE_SHARE:.0%} of the highest gain."
    caption += _all_slots(plan)
    return Table("What the search found", ["", *_plan_columns(plan)], rows, caption, labels=2)


def plan_front(plan: Plan, most: int | None = None) -> Table:
    chosen = spaced(plan.front, most or len(plan.front))
    caption = "A plan's front is the trees that no other tried beats in fidelity, cost and slots at once."
    caption += " " + _how_known(plan, chosen, "from the search's short runs, so selection may flatter them")
    caption += _all_slots(plan)
    if len(chosen) < len(plan.front):
        caption += f" {len(chosen)} of {len(plan.front)} are shown."
    return Table("The front", _plan_columns(plan), [_plan_cells(plan, choice) for choice in chosen], caption)


def plan_demand(plan: Plan) -> list[Table]:
    """What a consumer or a budget gets from the strategies found."""
    return [headline(plan.results, with_front=False)] if demand_of(plan.results) else []


def _is_exact(plan: Plan, choice: Choice) -> bool:
    """Release 0.2.0 did not store it. All of a plan's trees were exact or none, but for a noisy register."""
    return plan.confidence == 1 and not choice.policy if choice.exact is None else choice.exact


def _how_known(plan: Plan, choices: Sequence[Choice], if_simulated: str) -> str:
    exact = [_is_exact(plan, choice) for choice in choices]
    if all(exact):
        return "These values are exact."
    if any(exact):
        return f"Rows with no ± are exact. The others are {if_simulated}. ± is one standard error."
    return f"These values are {if_simulated}. ± is one standard error."


def _all_slots(plan: Plan) -> str:
    """With exact figures nothing queues, so spare slots make no difference."""
    if plan.confidence == 1:
        return ""
    return (
        f" Each tree had all {plan.scenario['memory']['slots']:,} of the device's slots, and may cost more with fewer."
    )


def _plan_columns(plan: Plan) -> list[str]:
    figures = HEADLINE_COLUMNS
    if plan.availability is not None:
        figures = [CONSUMER.chance, CONSUMER.fidelity, *HEADLINE_COLUMNS[1:]]
    elif plan.scenario.get("consumer"):
        figures = ["fidelity as made", *HEADLINE_COLUMNS[1:]]
    elif _shows_success(plan):
        figures = [BUDGET.chance, BUDGET.fidelity, *HEADLINE_COLUMNS[1:]]
    elif plan.scenario.get("budget"):
        figures = [BUDGET.fidelity, *HEADLINE_COLUMNS[1:]]
    return ["strategy", "slots needed", *figures]


def _shows_success(plan: Plan) -> bool:
    """A raw copy that was not simulated has none, nor has a plan that release 0.2.0 stored."""
    return plan.best.success is not None


def _plan_cells(plan: Plan, choice: Choice) -> list[str]:
    chance = []
    if plan.availability is not None or _shows_success(plan):
        estimate = choice.availability or choice.success
        chance = [with_error(estimate) if estimate else MISSING]
    return [choice.name, str(slots_with_buffer(plan, choice)), *chance, *headline_cells(as_judged(plan, choice))]


def plain_rules(plan: Plan) -> Table:
    """With no rows if there are none."""
    if plan.adaptive is None or plan.adaptive.rules is None:
        return Table("", [], [])
    rows = [[str(place), rule] for place, rule in enumerate(plan.adaptive.rules_in_words, start=1)]
    caption = (
        "After each event, follow the first that applies until one says to wait. A fidelity is the one that a state "
        f"should have, given its history. {_what_rules_lose(plan, plan.adaptive.rules)} They are saved as {RULES_FILE}."
    )
    return Table("Plain rules", ["", "rule"], rows, caption, labels=2)


def _what_rules_lose(plan: Plan, rules: Choice) -> str:
    if rules == plan.best:
        return "These are the plan's strategy."
    if plan.goal is None:
        ours, best = (with_error(as_judged(plan, choice).fidelity) for choice in (rules, plan.best))
        return f"They give {ours}, against the plan's {best}."
    costs = [getattr(choice, f"{plan.objective}_per_output").mean for choice in (rules, plan.best)]
    more = costs[0] / costs[1] - 1
    loss = f"{more:.1%} more than the plan" if more >= _LEAST_LOSS_SHOWN else "about the same as the plan"
    return f"They meet the goal with {_cost(plan, rules)}, which is {loss}."


def _cost(plan: Plan, choice: Choice) -> str:
    if plan.objective == "time":
        return time_with_error(choice.time_per_output)
    return f"{with_error(choice.copies_per_output)} copies"
