"""What a sweep finds, in the form in which it is stored."""

from typing import Any, Literal

from purestream.scenarios.studies._results import StrategyResult, Study, flat
from purestream.scenarios.studies.plan._records import Plan, flat_choice
from purestream.sim._record import Record


class SweptKey(Record):
    key: str
    is_time: bool


class SweepRow(Record):
    """One strategy at one point, or the plan there."""

    point: dict[str, Any]
    strategy: str
    id: str | None
    """The hash of everything that its figures depend on."""
    result: StrategyResult | None
    reason: str
    """Why the point could not run, or what cut it short."""
    plan: Plan | None = None
    """In a sweep of plans. `strategy` and `result` are then its best strategy and that one's confirming run."""


class PlanRequest(Record):
    """What was asked of the planner at every point."""

    goal: float
    objective: str
    protocols: list[str] | None
    """None if each point's device chose them."""
    effort: int
    adaptive: bool
    floor: float | None
    availability: float | None = None


class Sweep(Study):
    """Every strategy, or a plan, at every point of a grid, as `sweep` returns it. Times are in seconds.

    Attributes:
        rows: One for each strategy or plan at each point. Each has the swept values in `point`, the name of its
            `strategy`, and a `result` as in a `Run`. If the point could not run, that is None and `reason` says why.
            In a sweep of plans each also has its `plan`.
        axes: The swept keys, each with its `key` and whether it `is_time`.
        planned: In a sweep of plans, what was asked of the planner. Otherwise None.
        is_exact: Whether it was run with engine="exact".
        notes: Remarks on the sweep as a whole.

    Example:
        >>> found = purestream.sweep("swap-tree", grid={"memory.slots": [4, 5]}, outputs=200, engine="simpy", workers=1)
        >>> [(row.point, row.result is not None) for row in found.rows]
        [({'memory.slots': 4}, False), ({'memory.slots': 5}, True)]
        >>> found.to_frame()["status"].tolist()
        ['cannot_run', 'complete']
    """

    kind: Literal["sweep"] = "sweep"
    axes: list[SweptKey]
    rows: list[SweepRow]
    planned: PlanRequest | None = None
    """Set in a sweep of plans."""
    is_exact: bool = False
    """Whether it was run with the exact engine, which no row shows if none could run."""

    def _rows(self) -> list[dict[str, Any]]:
        if self.planned:
            return [row.point | flat_plan(row.plan) | {"reason": row.reason} for row in self.rows]
        blank = dict.fromkeys(next((flat(row.result) for row in self.rows if row.result), ()))
        return [
            row.point
            | blank
            | (flat(row.result) if row.result else {"strategy": row.strategy, "status": "cannot_run"})
            | {"reason": row.reason}
            for row in self.rows
        ]


def flat_plan(plan: Plan | None) -> dict[str, Any]:
    """A plan's best strategy, as part of a table's row."""
    if plan is None:
        return {"status": "cannot_run"}
    status = "reached" if plan.reached else "out_of_reach"
    return {"status": status} | flat_choice(plan.best) | {"limit": plan.limit, "exhaustive": plan.exhaustive}
