"""Running a grid of scenarios. Each point is stored by its content as soon as it is done."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from purestream._input._errors import InputError
from purestream.protocols._custom import Protocol
from purestream.scenarios._grid import listed
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios.chips._levels import uses_chip
from purestream.scenarios.studies._notes import scenario_notes
from purestream.scenarios.studies._results import StrategyResult, provenance
from purestream.scenarios.studies._run import Progress, checked, reporter, settled
from purestream.scenarios.studies.sweep._cluster import connected, on_cluster
from purestream.scenarios.studies.sweep._layout import Job, axes_of, lay_out
from purestream.scenarios.studies.sweep._local import in_this_process, on_cores
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow, SweptKey
from purestream.scenarios.studies.sweep._simulation import prepare
from purestream.scenarios.studies.sweep._snapshot import Snapshots, protocols_of
from purestream.scenarios.studies.sweep._store import PointStore, open_store
from purestream.scenarios.studies.sweep._task import Failure, Outcome, Parcel, Task, Undelivered
from purestream.sim.estimates._workers import cores

_MOST_NOTES = 20


def sweep(
    scenario: ScenarioLike,
    *,
    out: str | os.PathLike[str] | None = None,
    grid: Mapping[str, Any] | None = None,
    outputs: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run every strategy at every point of `grid`, or of the scenario's [sweep] table.

    With `out`, each finished point is kept in that folder, and calling again runs only what is missing.
    `scheduler` is a Dask client or a scheduler's address. A scenario with no seed gets 0, so that it resumes.

    >>> table = sweep("swap-tree", grid={"memory.slots": [4, 5]}, outputs=200, engine="simpy", workers=1).to_frame()
    >>> table["status"].tolist()
    ['cannot_run', 'complete']
    """
    scenario = load_scenario(scenario)
    if grid is not None:
        scenario = scenario.replace({"sweep": listed(dict(grid))})
    scenario = settled(scenario, outputs=outputs, seed=(scenario.run.seed or 0) if seed is None else seed)
    engine, workers = checked(engine, workers)
    if scheduler is not None and workers is not None:
        raise InputError(f"workers = {workers}: a scheduler brings its own workers. Give one or the other.")
    tell = reporter(progress)
    axes, snapshots = axes_of(scenario), Snapshots()
    rows, jobs = lay_out(scenario, axes, snapshots)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        store = None if out is None else stack.enter_context(open_store(Path(out).expanduser()))
        points = _Points(jobs, store, tell)
        points.prepare(snapshots, engine)
        notes = points.run(client, workers or cores())
        notes = points.notes() + notes
        if store:
            notes += snapshots.notes() + store.make_way(jobs)
        result = Sweep(
            **provenance(scenario.to_dict()),
            notes=notes,
            axes=[SweptKey(key=axis.key, is_time=axis.is_time) for axis in axes],
            rows=[points.filled(row) for row in rows],
        )
        if store:
            result.save(store.folder, overwrite=True)
    return result


class _Points:
    """What has become of each job so far."""

    def __init__(self, jobs: Mapping[str, Job], store: PointStore | None, tell: Progress) -> None:
        self.jobs, self.store, self.tell = jobs, store, tell
        self.outcomes: dict[str, StrategyResult | Failure] = {}
        for id_ in jobs:
            stored = store.read(id_, StrategyResult.model_validate_json) if store else None
            if stored:
                self.outcomes[id_] = stored
        self.label = f"Points ({len(self.outcomes):,} already done)" if self.outcomes else "Points"
        self.tasks: dict[str, Task] = {}
        self.protocols: dict[str, list[Protocol]] = {}
        self.finished = 0

    def prepare(self, snapshots: Snapshots, engine: str) -> None:
        """Make a task of each job that is not stored and can run."""
        missing = {id_: job for id_, job in self.jobs.items() if id_ not in self.outcomes}
        for number, (id_, job) in enumerate(missing.items()):
            self.tell("Preparing", number, len(missing))
            strategy = snapshots.with_copies(job.strategy)
            task = prepare(job.scenario, strategy, engine)
            if isinstance(task, Failure):
                self.outcomes[id_] = task
            else:
                self.tasks[id_], self.protocols[id_] = task, protocols_of(strategy)

    def run(self, client: Any, workers: int) -> list[str]:
        """Run the tasks, and return any notes on how that went."""
        self._say()
        if client is not None:
            on_cluster(client, self._for_workers(), self._take, self._say)
            return []
        if workers == 1:
            in_this_process(self.tasks, self._take)
            return []
        undelivered = {}

        def take(id_: str, outcome: Outcome) -> None:
            if isinstance(outcome, Undelivered):
                undelivered[id_] = outcome.reason
            else:
                self._take(id_, outcome)

        on_cores(self._for_workers(), workers, take)
        in_this_process({id_: self.tasks[id_] for id_ in undelivered}, self._take)
        return [f"A strategy ran on one core. {reason}" for reason in sorted(set(undelivered.values()))]

    def notes(self) -> list[str]:
        """Those of every point, since a swept key can bring its own, such as another device's."""
        notes: dict[str, None] = {}
        for id_, job in self.jobs.items():
            outcome = self.outcomes[id_]
            notes |= dict.fromkeys(scenario_notes(job.scenario, [] if isinstance(outcome, Failure) else [outcome]))
        if len(notes) <= _MOST_NOTES:
            return list(notes)
        return [
            *list(notes)[:_MOST_NOTES],
            f"{len(notes) - _MOST_NOTES:,} more notes apply to some points. Run one to see its own.",
        ]

    def filled(self, row: SweepRow) -> SweepRow:
        if row.id is None:
            return row
        outcome = self.outcomes[row.id]
        if isinstance(outcome, Failure):
            return row.model_copy(update={"reason": outcome.reason})
        result = outcome.model_copy(update={"strategy": row.strategy})
        sound = result.status == "complete" and result.settled and not self._left_the_chip(row.id, result)
        return row.model_copy(update={"result": result, "reason": "" if sound else " ".join(result.notes)})

    def _left_the_chip(self, id_: str, result: StrategyResult) -> bool:
        return result.placement is None and uses_chip(self.jobs[id_].scenario)

    def _for_workers(self) -> dict[str, Task]:
        parcels = {id_: Parcel.of(self.tasks[id_], held) for id_, held in self.protocols.items() if held}
        return {**self.tasks, **parcels}

    def _take(self, id_: str, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self.outcomes[id_] = outcome
        else:
            if self.store and self.jobs[id_].resumable:
                self.store.keep(id_, outcome)
            self.outcomes[id_] = StrategyResult.model_validate_json(outcome)
        self.finished += 1
        self._say()

    def _say(self, delay: str = "") -> None:
        self.tell(delay or self.label, self.finished, len(self.tasks))
