"""Seeing a sweep's jobs through: reading those that are stored, running the rest, and keeping each as it ends."""

import typing
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from purestream.protocols._custom import Protocol
from purestream.scenarios.studies._run import Progress
from purestream.scenarios.studies.sweep._cluster import on_cluster
from purestream.scenarios.studies.sweep._local import in_this_process, on_cores
from purestream.scenarios.studies.sweep._records import SweepRow
from purestream.scenarios.studies.sweep._snapshot import Snapshots
from purestream.scenarios.studies.sweep._store import PointStore
from purestream.scenarios.studies.sweep._task import Failure, Outcome, Parcel, Task, Undelivered
from purestream.sim._record import Record

_MOST_NOTES = 20


class _Job(typing.Protocol):
    @property
    def resumable(self) -> bool: ...


_J = TypeVar("_J", bound=_Job)
_R = TypeVar("_R", bound=Record)


class Points(ABC, Generic[_J, _R]):
    """What has become of each job so far. A subclass says what one kind of job does."""

    record: type[_R]
    """What a finished job is stored as."""

    def __init__(self, jobs: Mapping[str, _J], store: PointStore | None, tell: Progress) -> None:
        self.jobs, self.store, self.tell = jobs, store, tell
        self.outcomes: dict[str, _R | Failure] = {}
        for id_ in jobs:
            stored = store.read(id_, self.record.model_validate_json) if store else None
            if stored:
                self.outcomes[id_] = stored
        self.label = f"Points ({len(self.outcomes):,} already done)" if self.outcomes else "Points"
        self.tasks: dict[str, Task] = {}
        self.protocols: dict[str, list[Protocol]] = {}
        self.finished = 0

    @abstractmethod
    def task_of(self, job: _J, snapshots: Snapshots) -> tuple[Task | Failure, list[Protocol]]:
        """The job's task, or why it cannot run, and the user's protocols that the task holds."""

    @abstractmethod
    def notes_of(self, job: _J, outcome: _R | None) -> list[str]: ...

    @abstractmethod
    def row_with(self, row: SweepRow, job: _J, outcome: _R) -> SweepRow: ...

    def prepare(self, snapshots: Snapshots) -> None:
        """Make a task of each job that is not stored and can run."""
        missing = {id_: job for id_, job in self.jobs.items() if id_ not in self.outcomes}
        for number, (id_, job) in enumerate(missing.items()):
            self.tell("Preparing", number, len(missing))
            task, protocols = self.task_of(job, snapshots)
            if isinstance(task, Failure):
                self.outcomes[id_] = task
            else:
                self.tasks[id_], self.protocols[id_] = task, protocols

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
            notes |= dict.fromkeys(self.notes_of(job, None if isinstance(outcome, Failure) else outcome))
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
        return self.row_with(row, self.jobs[row.id], outcome)

    def _for_workers(self) -> dict[str, Task]:
        parcels = {id_: Parcel.of(self.tasks[id_], held) for id_, held in self.protocols.items() if held}
        return {**self.tasks, **parcels}

    def _take(self, id_: str, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self.outcomes[id_] = outcome
        else:
            if self.store and self.jobs[id_].resumable:
                self.store.keep(id_, outcome)
            self.outcomes[id_] = self.record.model_validate_json(outcome)
        self.finished += 1
        self._say()

    def _say(self, delay: str = "") -> None:
        self.tell(delay or self.label, self.finished, len(self.tasks))
