"""A plan whose best strategy may be a policy."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from purestream.protocols._schur import fewest_offered, most_copies_in
from purestream.scenarios._ideal import ideal_of_policy
from purestream.scenarios._scenario import Scenario, not_depolarizing, sources_are_alike
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._notes import scenario_notes
from purestream.scenarios.studies._results import StrategyResult, compare, provenance, verdict
from purestream.scenarios.studies._run import Progress
from purestream.scenarios.studies.plan._confirm import Confirmation
from purestream.scenarios.studies.plan._records import Adaptive, Choice, Plan
from purestream.scenarios.studies.plan.adaptive._budget_trees import best_tree_for_budget
from purestream.scenarios.studies.plan.adaptive._judge import Aim, mean_of_shots, projections
from purestream.scenarios.studies.plan.adaptive._picture import decision_maps
from purestream.scenarios.studies.plan.adaptive._rules import WIDEST_IN_RULES
from purestream.scenarios.studies.plan.adaptive._search import (
    Findings,
    PolicySearch,
    check_a_copy_comes,
    copies_in_budget,
    is_above_floor,
)
from purestream.scenarios.studies.plan.adaptive._words import account, account_of_trees, rules_in_words
from purestream.sim.estimates._summary import Estimate

CONFIDENCE = 0.98
"""Four more confirmations join the trees' five, and each may pass by luck with chance 0.2%."""
_MOST_COPIES_GUESSED = 200
"""A tree that misses the goal may be far dearer than a policy that meets it."""


def with_policy(plan: Plan, scenario: Scenario, floor: float, workers: int | None, tell: Progress) -> Plan:
    """`plan` is that of the trees, whose best stays unless a policy is confirmed to be cheaper."""
    tree = plan.best
    tree_will_do = plan.reached and _tree_is_above_floor(plan, scenario, floor)
    if tree_will_do and not tree.levels:
        return plan.model_copy(update={"tree": tree, "floor": floor or None})
    search = PolicySearch(scenario, Aim(plan.goal, floor, plan.objective), plan.effort, workers, tell)
    guess = tree.copies_per_output.mean or _MOST_COPIES_GUESSED
    guess = guess if plan.reached else min(guess, _MOST_COPIES_GUESSED)
    findings = search.run(only_swaps="symmetric" not in plan.protocols, copies=guess)

    def cost(choice: Choice) -> Estimate:
        return getattr(choice, f"{plan.objective}_per_output")

    winner = policy = _best_policy(findings, lambda found: _negative(cost(found.choice)))
    if winner and tree_will_do and not _exceeds(cost(tree), cost(winner.choice)):
        winner = None
    changes: dict[str, Any] = {"tree": tree, "floor": floor or None}
    changes["adaptive"] = _adaptive(scenario, findings, policy, winner)
    if winner is None:
        notes = [*plan.notes, *([] if tree_will_do or not plan.reached else [_below_floor(floor)])]
        return plan.model_copy(update=changes | {"reached": tree_will_do, "notes": notes})
    results = [winner.result, *plan.results[:1]]
    return plan.model_copy(
        update=changes
        | {
            "best": winner.choice,
            "reached": True,
            "confidence": CONFIDENCE,
            "helps": True,
            "limit": None,
            "knee": None,
            "exhaustive": False,
            "results": results,
            "comparisons": [compare(*results)] if len(results) == 2 else [],
            "notes": plan.notes + ([_below_floor(floor)] if plan.reached and not tree_will_do else []),
        }
    )


def plan_for_budget(
    scenario: Scenario, protocols: Sequence[str], effort: int, workers: int | None, tell: Progress
) -> Plan:
    """The highest mean fidelity of a shot, with one that delivers nothing counted as a mixed state."""
    scenario = scenario.replace({"budget.on_miss": "best"})
    check_a_copy_comes(scenario)
    mixed, copies, only_swaps = 1 / scenario.state.dimension, copies_in_budget(scenario), "symmetric" not in protocols
    offered = projections(scenario, 2 if only_swaps else min(scenario.memory.slots, WIDEST_IN_RULES))
    tree, tried = best_tree_for_budget(scenario, offered, protocols, copies, effort, tell)
    search = PolicySearch(scenario, Aim(None, 0.0, "copies"), effort, workers, tell)
    findings = search.run(only_swaps=only_swaps, copies=copies)

    def mean(found: Confirmation) -> Estimate:
        return _mean_of_shots(found, mixed)

    winner = policy = _best_policy(findings, mean)
    if winner and tree and not _is_better(winner, tree, mean):
        winner = None
    best = winner or tree
    assert best is not None
    results = [each.result for each in (winner, tree) if each]
    raw_fidelity = ideal_of_policy(resolve(scenario)).raw_fidelity
    return Plan(
        **provenance(scenario.to_dict()),
        notes=_notes_on_budget(scenario, results, findings.tuned) + _try_a_register(scenario, protocols),
        goal=None,
        objective="fidelity",
        protocols=list(protocols),
        effort=effort,
        reached=best.result.outputs > 0,
        confidence=CONFIDENCE,
        helps=best.beats(raw_fidelity),
        limit=None,
        exhaustive=False,
        search=account_of_trees(tried, protocols),
        raw_fidelity=raw_fidelity,
        best=best.choice,
        tree=tree.choice if tree else None,
        adaptive=_adaptive(scenario, findings, policy, winner),
        swap_tree=None,
        front=[],
        results=results,
        comparisons=[compare(*results)] if len(results) == 2 else [],
    )


def _best_policy(findings: Findings, merit: Callable[[Confirmation], Estimate]) -> Confirmation | None:
    """The rules, unless the solved policy is clearly better."""
    solved, tuned = findings.solved, findings.tuned
    if solved and tuned:
        return solved if _is_better(solved, tuned, merit) else tuned
    return solved or tuned


def _is_better(first: Confirmation, second: Confirmation, merit: Callable[[Confirmation], Estimate]) -> bool:
    """Clearly so in merit or, if they tie in that, in the chance of delivering."""
    if _exceeds(merit(second), merit(first)):
        return False
    return _exceeds(merit(first), merit(second)) or _exceeds(_success(first), _success(second))


def _mean_of_shots(found: Confirmation, mixed: float) -> Estimate:
    success, fidelity = _success(found), found.choice.fidelity
    from_fidelity = (success.mean or 0) * (fidelity.stderr or 0)
    from_success = ((fidelity.mean or 0) - mixed) * (success.stderr or 0)
    return Estimate(mean=mean_of_shots(found.result, mixed), stderr=math.hypot(from_fidelity, from_success))


def _success(found: Confirmation) -> Estimate:
    return found.result.success or Estimate(mean=1.0, stderr=0.0)


def _exceeds(first: Estimate, second: Estimate) -> bool:
    stderr = math.hypot(first.stderr or 0, second.stderr or 0)
    return verdict((first.mean or 0) - (second.mean or 0), stderr, abs(first.mean or 0)) == "higher"


def _negative(estimate: Estimate) -> Estimate:
    return Estimate(mean=-(estimate.mean or 0), stderr=estimate.stderr)


def _adaptive(
    scenario: Scenario, findings: Findings, policy: Confirmation | None, winner: Confirmation | None
) -> Adaptive:
    rules = findings.tuned.choice if findings.tuned else None
    return Adaptive(
        method="tree" if winner is None else "grid" if winner is findings.solved else "rules",
        search=account(findings, winner),
        policy=policy.choice if policy and not winner else None,
        rules=rules,
        rules_in_words=rules_in_words(rules.policy, has_budget=bool(scenario.budget)) if rules and rules.policy else [],
        decisions=decision_maps(scenario, winner.choice) if winner else [],
    )


def _tree_is_above_floor(plan: Plan, scenario: Scenario, floor: float) -> bool:
    if not floor:
        return True
    if plan.results:
        return is_above_floor(plan.results[0], floor)
    return sources_are_alike(scenario) and not not_depolarizing(scenario) and plan.raw_fidelity >= floor


def _below_floor(floor: float) -> str:
    return f"The best tree was chosen for its mean fidelity, and does not keep every output above {floor:g}."


def _notes_on_budget(scenario: Scenario, results: Sequence[StrategyResult], rules: Confirmation | None) -> list[str]:
    notes = scenario_notes(scenario.model_copy(update={"strategy": ()}), results)
    if rules and (chance := _success(rules).mean) != 1:
        missed = 100 * (1 - (chance or 0))
        notes.append(f"The plain rules deliver nothing in {missed:.3g}% of shots. Their fidelity is that of the rest.")
    if any(result.success and result.success.mean != 1 for result in results):
        notes.append("In ranking strategies, a shot that delivers nothing counted as a maximally mixed state.")
    return [*notes, 'These results are with budget.on_miss = "best", which a scenario needs to repeat them.']


def _try_a_register(scenario: Scenario, protocols: Sequence[str]) -> list[str]:
    has_room = most_copies_in(scenario.memory.slots) >= fewest_offered(has_swap_tests=True)
    fits = scenario.state.dimension == 2 and has_room
    if "schur" in protocols or not fits or scenario.processor.gates or scenario.processor.visibility is not None:
        return []
    return ["Streaming Schur sampling may buy more. To race it too, ask for --protocols swap,symmetric,pump,schur."]
