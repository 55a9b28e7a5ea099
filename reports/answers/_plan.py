"""A plan's answer: what reaches the goal, or what stands in the way."""

import math
from typing import Any

from purestream._input._words import counted
from purestream.reports._accounting import as_judged, slots_with_buffer
from purestream.reports._numbers import number
from purestream.reports.answers._digits import bound_text, exact, fidelity_text, share_text, time_text
from purestream.reports.answers._phrases import chance_of, copies_text, delivers, if_fallbacks, joined, sentences
from purestream.reports.answers._run import if_all_to_all
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.plan._merit import ROUNDING
from purestream.scenarios.studies.plan._records import Choice, Limit, Plan
from purestream.scenarios.studies.sweep._records import PlanRequest

_LIMITS: dict[Limit, tuple[str, str]] = {
    "slots": ("slots", "{slots} slots"),
    "decay": ("decay", "no decay"),
    "loss": ("loss", "no loss"),
    "gate noise": ("gate noise and misreads", "a processor that makes no errors"),
    "connectivity": ("the chip's size and wiring", "all-to-all wiring"),
    "budget": ("the budget", "no budget"),
    "availability": ("the availability", "fewer requests met"),
    "source rate": ("the source's rate", "a copy every {interval}"),
    "buffer": ("the buffer", "a buffer of {buffer}"),
}
"""Each with its name, and what it is to lift it."""
_BEYOND_THE_DEVICE = {
    "cost": "The limit is cost: even on a perfect device it takes more copies or levels than the search allows.",
    "source noise": "The limit is the source's noise: even on a perfect device, no tree tried removes enough of it.",
}
_GOAL_DIGITS = 15
"""A goal is repeated as it was given."""


def whole_goal(request: Plan | PlanRequest, scenario: dict[str, Any]) -> str:
    """With which of a consumer's two fidelities it is for."""
    goal = goal_text(request.goal)
    if request.availability is not None:
        return f"{goal} at use for {_requests(request)}" if request.availability else f"{goal} at use"
    return f"{goal} as made" if scenario.get("consumer") else goal


def goal_text(goal: float | None) -> str:
    return number(goal, _GOAL_DIGITS)


def of_plan(plan: Plan) -> str:
    confirmed = _confirming_run(plan, plan.best)
    found = sentences(
        _of_search(plan),
        _of_demand(plan, confirmed),
        _of_knee(plan),
        _why_missed(plan),
        _against_tree(plan),
        _against_bound(plan),
        _if_cut_short(plan),
    )
    if plan.off_chip and plan.helps is not None:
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
    others = [exact(plan.raw_fidelity), *(as_judged(plan, rival).fidelity for rival in _rivals(plan))]
    return fidelity_text(as_judged(plan, choice).fidelity, others, _mark(plan))


def _mark(plan: Plan) -> float | None:
    """A fidelity that is within rounding of the goal has reached it, and is printed as the goal."""
    return plan.goal and plan.goal - ROUNDING


def _delivers(plan: Plan, choice: Choice) -> str:
    if plan.availability is None or choice.availability is None:
        return delivers(choice, plan.raw_fidelity, _mark(plan), _rivals(plan))
    share = share_text(choice.availability, [exact(plan.availability)])
    copies = copies_text(choice, _rivals(plan))
    return f"fidelity {_fidelity(plan, choice)} at use to {share} of requests, for {copies} per output"


def _cost(plan: Plan, choice: Choice) -> str:
    if plan.objective == "time":
        return time_text(choice.time_per_output, [rival.time_per_output for rival in _rivals(plan)])
    return copies_text(choice, _rivals(plan))


def _of_search(plan: Plan) -> str:
    raw = fidelity_text(exact(plan.raw_fidelity), [plan.best.fidelity] if plan.helps else [], _mark(plan))
    if plan.goal is not None:
        return _of_goal(plan, raw) if plan.reached else _of_miss(plan, plan.goal, raw)
    return _of_budget(plan, raw) if plan.availability is None else _of_availability(plan)


def _purifies(choice: Choice) -> bool:
    return bool(choice.levels or choice.policy)


def _requests(plan: Plan | PlanRequest) -> str:
    return f"{number(100 * (plan.availability or 0), 10)}% of requests"


def _sure(plan: Plan) -> str:
    return "" if plan.confidence == 1 else f", with {plan.confidence:.0%} confidence"


def _gives(plan: Plan) -> str:
    slots = slots_with_buffer(plan, plan.best)
    return f"It gives {_delivers(plan, plan.best)}, and needs {slots} of the device's slots."


def _of_budget(plan: Plan, raw: str) -> str:
    best = plan.best
    if best.fidelity.mean is None:
        return f"No strategy tried delivered within the budget. A raw copy has fidelity {raw}."
    if not _purifies(best):
        return f"Purifying does not help within this budget: nothing found beats a raw copy, at fidelity {raw}."
    return (
        f"“{best.name}” has the highest mean fidelity found within the budget: {_fidelity(plan, best)}. "
        f"A raw copy has {raw}."
    )


def _of_availability(plan: Plan) -> str:
    best = plan.best
    if not plan.reached:
        return f"Even raw copies do not surely meet {_requests(plan)}: they give {_delivers(plan, best)}."
    if not _purifies(best):
        return (
            f"Purifying does not help here: nothing found that meets {_requests(plan)} beats raw copies, which give "
            f"{_delivers(plan, best)}."
        )
    return (
        f"“{best.name}” has the highest fidelity at use of the strategies found that meet {_requests(plan)}"
        f"{_sure(plan)}. {_gives(plan)} A fresh raw copy has fidelity {fidelity_text(exact(plan.raw_fidelity))}."
    )


def _of_goal(plan: Plan, raw: str) -> str:
    goal, best = whole_goal(plan, plan.scenario), plan.best
    if plan.floor:
        goal += f" with no output seen below {goal_text(plan.floor)}"
    if not _purifies(best) and plan.availability is not None:
        return f"Purifying is not needed for {goal}: raw copies give {_delivers(plan, best)}."
    if not _purifies(best):
        return f"Purifying is not needed: a raw copy has fidelity {raw}, which meets the goal of {goal}."
    return (
        f"“{best.name}” is the cheapest strategy found, in {plan.objective}, that reaches {goal}{_sure(plan)}. "
        f"{_gives(plan)} A raw copy has fidelity {raw}."
    )


def _of_miss(plan: Plan, goal: float, raw: str) -> str:
    best, asked = plan.best, whole_goal(plan, plan.scenario)
    if plan.floor and (best.fidelity.mean or 0) >= goal:
        return f"Nothing found keeps every output at {goal_text(plan.floor)} or more. “{best.name}” does so on average."
    if not _purifies(best) and plan.availability is not None:
        return (
            f"Fidelity {asked} is out of reach, and nothing found comes closer than raw copies, which give "
            f"{_delivers(plan, best)}."
        )
    if not _purifies(best):
        return (
            f"Purifying does not help here: nothing found beats a raw copy, at fidelity {raw}, so {asked} is "
            f"out of reach."
        )
    return (
        f"Fidelity {asked} is out of reach of every strategy tried. The closest, “{best.name}”, gives "
        f"{_delivers(plan, best)}, against {raw} for a raw copy."
    )


def _why_missed(plan: Plan) -> str:
    limit, remedy = plan.limit, plan.remedy
    if limit is None or limit == "floor":
        return ""
    if plan.goal is not None and _purifies(plan.best) and (as_judged(plan, plan.best).fidelity.mean or 0) >= plan.goal:
        return "That is too close to the goal to confirm. More effort may settle it."
    if limit in _BEYOND_THE_DEVICE:
        return _BEYOND_THE_DEVICE[limit]
    names = [_LIMITS[each][0] for each in (remedy.limits if remedy else [limit])]
    sentence = f"The limit is {names[0]}" + (f", together with {joined(names[1:])}" if names[1:] else "")
    if ceiling := plan.budget_ceiling:
        most = number(math.ceil(1e6 * ceiling.fidelity) / 1e6, 6)
        sentence += f": no map on {counted(ceiling.copies, 'copy', 'copies')} passes {most}"
    if remedy is None:
        return f"{sentence}."
    values = {key.rpartition(".")[2]: value for key, value in reversed(remedy.changes.items())}
    lifted = joined([_LIMITS[each][1].format_map(values) for each in remedy.limits])
    name = f"“{remedy.strategy.name}” gives" if _purifies(remedy.strategy) else "raw copies give"
    return f"{sentence}. With {lifted}, {name} {_delivers(plan, remedy.strategy)}."


def _of_demand(plan: Plan, result: StrategyResult | None) -> str:
    """The side of a consumer or a budget that the first sentence leaves out."""
    if result and result.consumer and plan.availability is None:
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
    if plan.adaptive.coverage and plan.adaptive.coverage.not_sought:
        return plan.adaptive.search
    if plan.goal is not None and not plan.reached:
        closer = "One may still come closer than this tree does: try a lower goal." if plan.best.levels else ""
        return sentences("No policy was confirmed to meet the goal either.", closer)
    if not plan.best.policy:
        return sentences("No policy that was tried did clearly better.", _of_runner_up(plan, plan.adaptive.policy))
    if tree is None or (plan.goal is None and not tree.levels):
        return "No tree that was tried beats a raw copy."
    if plan.goal is None:
        confirmed = plan.results[-1]
        is_sure = confirmed.success is None or confirmed.success.mean == 1
        chance = "" if is_sure else f", but delivers in {chance_of(confirmed)}"
        return f"The purest tree tried, “{tree.name}”, gives {_fidelity(plan, tree)}{chance}."
    if (as_judged(plan, tree).fidelity.mean or 0) < plan.goal:
        return f"No tree found reaches the goal: the closest gives {_fidelity(plan, tree)}."
    return f"The cheapest tree found, “{tree.name}”, takes {_cost(plan, tree)}."


def _of_runner_up(plan: Plan, policy: Choice | None) -> str:
    if policy is None:
        return ""
    if plan.goal is None:
        chance = policy.success and policy.success.mean
        delivery = ", and delivered in every shot" if chance == 1 else ""
        return f"The purest of them gives {_fidelity(plan, policy)}{delivery}."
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
