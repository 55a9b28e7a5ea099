"""Tasks on this machine's cores."""

from collections.abc import Mapping
from functools import partial
from itertools import islice

from purestream.scenarios.studies.sweep._task import KILLED_ITS_WORKER, Outcome, Take, Task
from purestream.sim.estimates._workers import WorkerDied, in_worker_processes


def in_this_process(tasks: Mapping[str, Task], take: Take) -> None:
    for id_, task in tasks.items():
        take(id_, task())


def on_cores(tasks: Mapping[str, Task], workers: int, take: Take) -> None:
    """Run every task in a worker process, even a lone one, which may be what killed a worker last time.

    One death stops the whole pool, and does not say whose it was. Tasks start in order, so the first few that are
    unfinished are then run one at a time. Only a task that dies alone is blamed.
    """
    waiting = dict(tasks)

    def finish(finished: tuple[str, Outcome]) -> None:
        id_, outcome = finished
        del waiting[id_]
        take(id_, outcome)

    def survive(ids: list[str]) -> bool:
        try:
            in_worker_processes([partial(_with_id, id_, tasks[id_]) for id_ in ids], workers, finish, ordered=False)
        except WorkerDied:
            return False
        return True

    while waiting and not survive(list(waiting)):
        for suspect in list(islice(waiting, workers)):
            if not survive([suspect]):
                finish((suspect, KILLED_ITS_WORKER))


def _with_id(id_: str, task: Task) -> tuple[str, Outcome]:
    return id_, task()
