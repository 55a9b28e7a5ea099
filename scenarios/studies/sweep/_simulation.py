"""The task of simulating one strategy at one point."""

from collections.abc import Mapping
from dataclasses import dataclass

from purestream._input._errors import InputError, JobError
from purestream.noise._modes import NoFormula
from purestream.protocols._custom import Protocol
from purestream.scenarios._build import Built, build
from purestream.scenarios._ceiling import Ceiling
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._notes import ceiling_notes, scenario_notes
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies._run import (
    Progress,
    ceiling_for,
    check_can_run,
    engine_of,
    goal_of,
    measure,
    past_exact,
)
from purestream.scenarios.studies.sweep._layout import Job, reason_of
from purestream.scenarios.studies.sweep._points import Points
from purestream.scenarios.studies.sweep._records import SweepRow
from purestream.scenarios.studies.sweep._snapshot import Snapshots, protocols_of
from purestream.scenarios.studies.sweep._store import PointStore
from purestream.scenarios.studies.sweep._task import OUT_OF_MEMORY, Failure, Outcome, Task
from purestream.scenarios.tables._strategy import Strategy
from purestream.sim._numba_failure import NumbaFailed
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine

_MAX_STATE_DIMENSION = 4
"""A larger mean state would outweigh the rest of its row, and a sweep may have ten thousand rows."""


@dataclass(frozen=True)
class Simulation:
    built: Built
    goal: Goal
    engine: str
    ceiling: Ceiling | None = None

    def __call__(self) -> Outcome:
        try:
            # Chosen by the worker, whose Numba may not be the one that the sweep began with.
            engine = fastest_engine(self.built.model) if self.engine == "auto" else self.engine
            result = measure(self.built, self.goal, engine)
        except MemoryError:
            return OUT_OF_MEMORY
        except NoFormula as reason:
            return Failure(past_exact(reason, self.built))
        return slimmed(result).model_copy(update={"ceiling": self.ceiling}).model_dump_json()


def slimmed(result: StrategyResult) -> StrategyResult:
    """Without the bulky parts that only a run's report draws."""
    targets = result.targets and result.targets.model_copy(update={"sample": []})
    slim = {"fidelity_distribution": None, "latency_distribution": None, "targets": targets}
    if result.stored_state and len(result.stored_state.real) > _MAX_STATE_DIMENSION:
        slim["stored_state"] = None
    return result.model_copy(update=slim)


def prepare(scenario: Scenario, strategy: Strategy, engine: str) -> Simulation | Failure:
    """Designs are solved here, once, and not by each worker."""
    try:
        setup = resolve(scenario)
        built = build(setup, strategy)
        check_can_run(built, setup, strategy, engine, origin_of(scenario))
    except NumbaFailed:  # which is no fault of this point
        raise
    except (InputError, JobError) as error:
        return Failure(reason_of(error, scenario))
    return Simulation(built, goal_of(scenario.run), engine_of(built, engine), ceiling_for(setup, strategy))


class Simulations(Points[Job, StrategyResult]):
    record = StrategyResult

    def __init__(self, jobs: Mapping[str, Job], store: PointStore | None, tell: Progress, engine: str) -> None:
        super().__init__(jobs, store, tell)
        self._engine = engine

    def task_of(self, job: Job, snapshots: Snapshots) -> tuple[Task | Failure, list[Protocol]]:
        strategy = snapshots.with_copies(job.strategy)
        return prepare(job.scenario, strategy, self._engine), protocols_of(strategy)

    def notes(self) -> list[str]:
        done = [outcome for id_ in self.jobs if isinstance(outcome := self.outcomes[id_], StrategyResult)]
        scenario = next(iter(self.jobs.values())).scenario
        where = "" if all(result.ceiling for result in done) else "In the rows that have a ceiling: "
        return super().notes() + [where + note for note in ceiling_notes(scenario, done)]

    def notes_of(self, job: Job, outcome: StrategyResult | None) -> list[str]:
        return scenario_notes(job.scenario, [outcome] if outcome else [])

    def row_with(self, row: SweepRow, job: Job, outcome: StrategyResult) -> SweepRow:
        result = outcome.model_copy(update={"strategy": row.strategy})
        sound = result.status == "complete" and result.settled and not result.off_chip and not result.not_physical
        return row.model_copy(update={"result": result, "reason": "" if sound else " ".join(result.notes)})
