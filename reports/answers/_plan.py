"""A plan's answer: what reaches the goal, or what stands in the way."""

import math

from purestream.reports._accounting import slots_with_buffer
from purestream.reports._numbers import number
from purestream.reports._unranked import placed_nothing
from purestream.reports.answers._digits import bound_text, exact, fidelity_text, time_text
from purestream.reports.answers._phrases import chance_of, copies_text, delivers, if_fallbacks, sentences
from purestream.reports.answers._run import if_all_to_all
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.plan._records import Choice, Plan

_LIMITS = {
    "slots": "The limit is slots: by the formulas, a larger tree reaches it.",
    "decay": "The limit is decay: more slots alone do not seem to be enough, but with an ideal memory they are.",
    "gate noise": "The limit is gate noise and misreads: more slots and an ideal memory do not seem to be enough.",
    "cost": "The limit is cost: even on a perfect device it takes more copies or levels than the search allows.",
    "source noise": "The limit is the source's noise: even on a perfect device, no tree tried removes enough of it.",
}
_GOAL_DIGITS = 15
"""A goal is repeated as it was given."""


def goal_text(goal: float | None) -> str:
    return number(goal, _GOAL_DIGITS)


def of_plan(plan: Plan) -> str:
    confirmed = _confirming_run(plan, plan.best)
    found = sentences(
        _of_search(plan),
        _of_demand(plan, confirmed),
        _of_knee(plan),
        _against_tree(plan),
        _against_bound(plan),
        _if_cut_short(plan),
    )
    if placed_nothing(plan) and plan.helps is not None:
        caution = "This is no answer for the chip, since nothing was placed on it. If any two qubits could meet:"
        return f"{caution} {found}"
    return sentences(found, if_all_to_all(confirmed, plan.goal))


def _confirming_run(plan: Plan, choice: Choice) -> StrategyResult | None:
    return next((result for result in plan.results if result.strategy == choice.name), None)


def _rivals(plan: Plan) -> list[Choice]:
    """Every strategy whose numbers the answer may quote."""
    policy = plan.adaptive.policy if plan.adaptive else None
    return [choice for choice in (plan.best, plan.knee, plan.tree, policy) if choice]


def _fidelity(plan: Plan, choice: Choice) -> str:
    others = [exact(plan.raw_fidelity), *(rival.fidelity for rival in _rivals(plan))]
    return fidelity_text(choice.fidelity, others, plan.goal)


def _delivers(plan: Plan, choice: Choice) -> str:
    return delivers(choice, plan.raw_fidelity, plan.goal, _rivals(plan))


def _cost(plan: Plan, choice: Choice) -> str:
    if plan.objective == "time":
        return time_text(choice.time_per_output, [rival.time_per_output for rival in _rivals(plan)])
    return copies_text(choice, _rivals(plan))


def _of_search(plan: Plan) -> str:
    goal, best = goal_text(plan.goal), plan.best
    raw = fidelity_text(exact(plan.raw_fidelity), [best.fidelity] if plan.helps else [], plan.goal)
    if plan.goal is None:
        if best.fidelity.mean is None:
            return f"No strategy tried delivered within the budget. A raw copy has fidelity {raw}."
        return (
            f"“{best.name}” has the highest mean fidelity found within the budget: {_fidelity(plan, best)}. "
            f"A raw copy has {raw}."
        )
    is_above_goal = (best.fidelity.mean or 0) >= plan.goal
    if plan.floor and not plan.reached and is_above_goal:
        floor = goal_text(plan.floor)
        return f"Nothing found keeps every output at {floor} or more. “{best.name}” does so on average."
    if plan.floor and plan.reached:
        goal += f" with no output seen below {goal_text(plan.floor)}"
    if plan.reached and not (best.levels or best.policy):
        return f"Purifying is not needed: a raw copy has fidelity {raw}, which meets the goal of {goal}."
    if plan.reached:
        sure = "" if plan.confidence == 1 else f", with {plan.confidence:.0%} confidence"
        return (
            f"“{best.name}” is the cheapest strategy found, in {plan.objective}, that reaches {goal}{sure}. "
            f"It gives {_delivers(plan, best)}, and needs {slots_with_buffer(plan, best)} of the device's slots. "
            f"A raw copy has fidelity {raw}."
        )
    limit = _LIMITS[plan.limit or "slots"]
    if not best.levels:
        return (
            f"Purifying does not help here: nothing found beats a raw copy, at fidelity {raw}, so {goal} is "
            f"out of reach. {limit}"
        )
    if is_above_goal:
        limit = "That is too close to the goal to confirm. More effort may settle it."
    return (
        f"Fidelity {goal} is out of reach of every strategy tried. The closest, “{best.name}”, gives "
        f"{_delivers(plan, best)}, against {raw} for a raw copy. {limit}"
    )


def _of_demand(plan: Plan, result: StrategyResult | None) -> str:
    """The side of a consumer or a budget that the search does not weigh."""
    if result and result.consumer:
        use = result.consumer.fidelity
        if use.mean is None:
            return "No request was met in the confirming run."
        shortfall = ", which is short of the goal" if plan.reached and use.mean < (plan.goal or 0) else ""
        fidelity = fidelity_text(use, goal=plan.goal)
        return f"The plan meets {chance_of(result)} with fidelity {fidelity} at use{shortfall}."
    if result and result.budget and result.outputs:
        given = ", and its fidelity is that of those" if result.outputs < result.budget.shots else ""
        return f"The plan delivered in {chance_of(result)}{if_fallbacks(result)}{given}."
    return ""


def _of_knee(plan: Plan) -> str:
    if plan.knee is None:
        return ""
    return f"Nearly all of that gain comes cheaper: “{plan.knee.name}” gives {_delivers(plan, plan.knee)}."


def _against_tree(plan: Plan) -> str:
    tree = plan.tree
    if plan.adaptive is None:
        return ""
    if plan.goal is not None and not plan.reached:
        closer = "One may still come closer than this tree does: try a lower goal." if plan.best.levels else ""
        return sentences("No policy was confirmed to meet the goal either.", closer)
    if not plan.best.policy:
        return sentences("No policy that was tried did clearly better.", _of_runner_up(plan, plan.adaptive.policy))
    if tree is None:
        return "No tree fits."
    if plan.goal is None:
        confirmed = plan.results[-1]
        is_sure = confirmed.success is None or confirmed.success.mean == 1
        chance = "" if is_sure else f", but delivers in {chance_of(confirmed)}"
        return f"The purest tree tried, “{tree.name}”, gives {_fidelity(plan, tree)}{chance}."
    if (tree.fidelity.mean or 0) < plan.goal:
        return f"No tree found reaches the goal: the closest gives {_fidelity(plan, tree)}."
    return f"The cheapest tree found, “{tree.name}”, takes {_cost(plan, tree)}."


def _of_runner_up(plan: Plan, policy: Choice | None) -> str:
    if policy is None:
        return ""
    if plan.goal is None:
        return f"The purest of them gives {_fidelity(plan, policy)}."
    return f"The cheapest of them takes {_cost(plan, policy)}."


def _against_bound(plan: Plan) -> str:
    """A bound of one copy or less says nothing, since no output takes fewer."""
    if plan.bound is None or plan.bound <= 1:
        return ""
    sentence = f"No protocol, with any memory, can reach the goal in under {bound_text(plan.bound)} copies"
    copies = plan.best.copies_per_output.mean
    if not plan.reached or not copies:
        return f"{sentence}."
    factor = math.ceil(100 * copies / plan.bound) / 100
    return f"{sentence}, so this is within a factor of {factor:g}."


def _if_cut_short(plan: Plan) -> str:
    if plan.cut_short is None:
        return ""
    if plan.adaptive:
        return f"The search of trees was cut short, so a better one may exist: {plan.cut_short}."
    return f"The search was cut short, so a better strategy may exist: {plan.cut_short}."
