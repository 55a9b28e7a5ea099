"""A sweep that plans at every point: its rows, and the task of planning at one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from purestream._input._errors import InputError, JobError
from purestream.protocols._custom import Protocol
from purestream.scenarios._grid import Axis
from purestream.scenarios._keys import plain_key
from purestream.scenarios._scenario import Scenario, check_can_be_simulated, origin_of
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies._run import no_progress
from purestream.scenarios.studies.plan._plan import plan_for
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.plan._request import Request
from purestream.scenarios.studies.plan._spelling import OwnLevel, stored_name
from purestream.scenarios.studies.sweep._layout import grid_of, id_of, reason_of, variants
from purestream.scenarios.studies.sweep._points import Points
from purestream.scenarios.studies.sweep._records import PlanRequest, SweepRow
from purestream.scenarios.studies.sweep._simulation import slimmed
from purestream.scenarios.studies.sweep._snapshot import Snapshots
from purestream.scenarios.studies.sweep._task import OUT_OF_MEMORY, Failure, Outcome, Task

MAX_PLANS = 1000
"""A stored plan takes some tens of kilobytes, and results.json must stay small enough to open."""


def stored_request(request: Request) -> PlanRequest:
    assert request.goal is not None
    names = [*(request.protocols or ()), *(stored_name(level) for level in request.own)]
    return PlanRequest(
        goal=request.goal,
        objective=request.objective,
        protocols=None if request.protocols is None else names,
        effort=request.effort,
        adaptive=request.adaptive,
        floor=request.floor or None,
        availability=request.availability,
    )


@dataclass(frozen=True)
class PlanJob:
    """A plan at one point, which is also its own task."""

    scenario: Scenario
    request: Request
    resumable: bool

    def __call__(self) -> Outcome:
        """On one core, since the points share out the cores."""
        try:
            return plan_for(self.scenario, self.request, 1, no_progress, _without_bulk).model_dump_json()
        except (InputError, JobError) as error:
            return Failure(reason_of(error, self.scenario))
        except MemoryError:
            return OUT_OF_MEMORY


def _without_bulk(result: StrategyResult) -> StrategyResult:
    return slimmed(result).model_copy(update={"timeline": []})


def axes_to_plan(scenario: Scenario) -> list[Axis]:
    origin, axes = origin_of(scenario), grid_of(scenario)
    for axis in axes:
        if plain_key(axis.key).partition(".")[0] == "strategy":
            raise InputError(
                f"{origin}: sweep.{axis.key}: a plan chooses its own strategy. Remove this key, or the fidelity."
            )
    points = math.prod(len(axis.values) for axis in axes)
    if points > MAX_PLANS:
        raise InputError(f"{origin}: sweep: makes {points:,} plans, past the limit of {MAX_PLANS:,}. Use fewer.")
    return axes


def lay_out_plans(
    scenario: Scenario, axes: Sequence[Axis], request: Request, snapshots: Snapshots
) -> tuple[list[SweepRow], dict[str, PlanJob]]:
    """A row for each point, still without its plan, and the jobs by id. The scenario's strategies play no part."""
    own = [level.protocol for level in request.own if isinstance(level, OwnLevel)]
    circuits = [level.to_dict() for level in request.own if not isinstance(level, OwnLevel)]
    asked = stored_request(request).to_dict() | {"own": [*map(snapshots.identity, own), *circuits]}
    resumable = all(map(snapshots.is_hashed, own))
    rows, jobs = [], {}
    for point, variant in variants(scenario.model_copy(update={"strategy": ()}), axes):
        if isinstance(variant, Failure):
            rows.append(SweepRow(point=point, strategy="", id=None, result=None, reason=variant.reason))
            continue
        id_ = id_of(variant.to_dict(), {"plan": asked}, None)
        jobs[id_] = PlanJob(variant, request, resumable)
        rows.append(SweepRow(point=point, strategy="", id=id_, result=None, reason=""))
    return rows, jobs


class Plans(Points[PlanJob, Plan]):
    record = Plan

    def task_of(self, job: PlanJob, snapshots: Snapshots) -> tuple[Task | Failure, list[Protocol]]:
        try:
            check_can_be_simulated(job.scenario)
        except InputError as error:
            return Failure(reason_of(error, job.scenario)), []
        written = [level for level in job.request.own if isinstance(level, OwnLevel)]
        own = [level.model_copy(update={"protocol": snapshots.copy_of(level.protocol)}) for level in written]
        request = replace(job.request, own=[*own, *(level for level in job.request.own if level not in written)])
        # Notes are not in a point's id, so none may be stored with its plan.
        scenario = job.scenario.model_copy(update={"notes": ()})
        return replace(job, scenario=scenario, request=request), [level.protocol for level in own]

    def notes_of(self, job: PlanJob, outcome: Plan | None) -> list[str]:
        return [*job.scenario.notes, *(outcome.notes if outcome else [])]

    def row_with(self, row: SweepRow, job: PlanJob, outcome: Plan) -> SweepRow:
        named = outcome.scenario | {"name": job.scenario.name}
        found = outcome.model_copy(
            update={"scenario": named, "notes": list(dict.fromkeys(self.notes_of(job, outcome)))}
        )
        confirming = next((result for result in found.results if result.strategy == found.best.name), None)
        reason = f"The search was cut short: {found.cut_short}." if found.cut_short else ""
        return row.model_copy(
            update={"plan": found, "strategy": found.best.name, "result": confirming, "reason": reason}
        )
