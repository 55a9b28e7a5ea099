"""What tables and plots must word or count alike."""

from collections.abc import Sequence

from purestream.reports._demand import fallbacks
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.plan._records import Choice, Plan

FATES = {
    "in_output": "in outputs",
    "failed": "failed",
    "expired": "expired",
    "dropped": "dropped",
    "in_memory": "in memory",
    "lost": "lost",
}


def about_fates(results: Sequence[StrategyResult]) -> str:
    span = "shot" if any(result.budget for result in results) else "replication"
    text = f"“In memory” counts the copies that had gone into the states left when each {span} ended."
    if any(result.adaptive for result in results):
        text += " “Expired” includes what a policy discarded."
    if any(result.consumer for result in results):
        text += " “In outputs” includes outputs that were then replaced or lost in the buffer."
    return text


def remaining_cause(results: Sequence[StrategyResult]) -> str:
    """Of the gap between an ideal memory's fidelity and the simulated one."""
    return "waiting and misses" if any(map(fallbacks, results)) else "waiting"


def slots_with_buffer(plan: Plan, choice: Choice) -> int:
    """A plan stores the slots of the tree alone."""
    consumer = plan.scenario.get("consumer")
    return choice.slots + (consumer["buffer"] if consumer and (choice.levels or choice.policy) else 0)


def as_judged(plan: Plan, choice: Choice) -> Choice:
    """With the fidelity that the plan weighed, which for an availability is that at use."""
    if plan.availability is None or choice.served_fidelity is None:
        return choice
    return choice.model_copy(update={"fidelity": choice.served_fidelity})


def other_tree(plan: Plan) -> Choice | None:
    """The best tree, if the best strategy is a policy."""
    return plan.tree if plan.best.policy else None


def role_of_best(plan: Plan) -> str:
    """What the plan chose its strategy for."""
    if plan.goal is None and plan.reached:
        return "purest"
    return "cheapest" if plan.reached else "closest"
