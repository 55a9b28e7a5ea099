"""Whether a policy is worth seeking, by a solve that is too coarse to quote."""

from purestream.scenarios._scenario import Scenario
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.plan.adaptive._grid import Grid, nodes_for
from purestream.scenarios.studies.plan.adaptive._judge import Aim, Judge, projections
from purestream.scenarios.studies.plan.adaptive._options import Options
from purestream.scenarios.studies.plan.adaptive._solve import StreamSolver
from purestream.scenarios.studies.plan.adaptive._tables import HIGHEST_NODE, MOST_SOLVED_SLOTS

_MEMORIES = 9000
_PARS = (1.0, 1.3, 2.0)
"""As multiples of the goal's infidelity."""
_WORTH_SAYING = 0.8
"""A share of the tree's cost. A coarse grid flatters a policy by some of the rest."""
_WIDEST = 3
"""Wider circuits take long to build."""


def with_hint(plan: Plan, problem: Problem) -> Plan:
    is_possible = {"swap", "symmetric"} & set(plan.protocols) and not problem.host and plan.helps is not None
    if problem.scenario.budget:
        hint = "Leave out --fidelity to find the highest that the budget buys, which is usually a policy's."
    elif is_possible and _policy_is_promising(plan, problem.scenario, problem.interval):
        gain = "cost much less" if plan.reached else "reach the goal"
        hint = f"--adaptive is worth trying: by a rough model, a policy could {gain}."
    else:
        return plan
    return plan.model_copy(update={"notes": [*plan.notes, hint]})


def _policy_is_promising(plan: Plan, scenario: Scenario, interval: float) -> bool:
    """`interval` is the mean time between copies."""
    assert plan.goal is not None
    goal = plan.goal
    slots = min(MOST_SOLVED_SLOTS, scenario.memory.slots - resolve(scenario).buffer)
    protocols = projections(scenario, min(slots, _WIDEST) if "symmetric" in plan.protocols else 2)
    judge = Judge(scenario, Aim(goal, 0.0, plan.objective), slots, protocols)
    grid = Grid(nodes_for(judge.dynamics, slots, _MEMORIES, (1 - goal) / HIGHEST_NODE, 0.0), slots)
    solver = StreamSolver(Options(grid, judge.dynamics, 0.0), plan.objective, judge.pulse)
    costs = []
    for multiple in _PARS:
        solver.decisions(1 - multiple * (1 - goal))
        fidelity, cost = solver.expected()
        if fidelity < goal:
            break
        costs.append(cost * (interval if plan.objective == "time" else 1))
    of_tree = getattr(plan.best, f"{plan.objective}_per_output").mean
    return bool(costs) and (not plan.reached or min(costs) < _WORTH_SAYING * of_tree)
