"""Tasks on Dask distributed."""

import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from importlib import import_module
from typing import Any

from purestream._input._errors import InputError, JobError
from purestream.scenarios.studies._results import versions
from purestream.scenarios.studies.sweep._task import KILLED_ITS_WORKER, Outcome, Take, Task

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120
"""Long enough for a worker to start or restart. A batch queue may need more, which _WAIT_SETTING gives."""
_WAIT_SETTING = "distributed.scheduler.no-workers-timeout"
_WAIT_VARIABLE = "DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT"
_POLL_SECONDS = 0.02
_SECONDS_BETWEEN_COUNTS = 0.5
"""Counting the workers is a request to the scheduler."""
_RESUME = "and repeat the command: finished points are kept."


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards, or the caller's own client, left open."""
    try:
        from distributed import Client
    except ImportError:
        raise JobError('A scheduler needs Dask. In the purestream checkout, run: pip install ".[cluster]"') from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise ValueError("it is empty, or no text")
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"scheduler = {scheduler!r}: not an address ({error}). Write tcp://HOST:PORT.") from None
    except (OSError, RuntimeError) as error:
        raise JobError(f"scheduler = {scheduler!r}: no answer ({error}). Check that it is running there.") from None
    try:
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """A client that is trying to reconnect logs a traceback as it closes, which would bury our own error."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


def on_cluster(client: Any, tasks: Mapping[str, Task], take: Take, say: Callable[[str], None]) -> None:
    """Give each task's outcome to `take` as it comes. `say` is told what is being waited for, or "".

    The scheduler gives a lost worker's tasks to another, and gives up on a task after several deaths. Tasks that
    shared those workers are blamed with it, so if there are several, each gets another try alone.
    """
    blamed = []
    with closing(_outcomes(client, tasks, say)) as outcomes:
        for id_, outcome in outcomes:
            if outcome is KILLED_ITS_WORKER and len(tasks) > 1:
                blamed.append(id_)
            else:
                take(id_, outcome)
    if len(blamed) == 1:
        take(blamed.pop(), KILLED_ITS_WORKER)
    for id_ in blamed:
        on_cluster(client, {id_: tasks[id_]}, take, say)


def _outcomes(
    client: Any, tasks: Mapping[str, Task], say: Callable[[str], None]
) -> Generator[tuple[str, Outcome], None, None]:
    import cloudpickle  # type: ignore[import-untyped]
    from distributed import KilledWorker, as_completed

    if not tasks:
        return
    mismatch, run = _remote_functions(versions()["purestream"])
    futures = []
    try:
        _refuse("The scheduler", client.run_on_scheduler(mismatch))
        # As bytes, because a worker that cannot unpickle what it is sent cannot answer either.
        futures = client.map(run, [cloudpickle.dumps(task) for task in tasks.values()], pure=False)
        ids = {future.key: id_ for future, id_ in zip(futures, tasks, strict=True)}
        # A task counts only once its result is here: fetching one from a worker that has since died would block.
        finished = as_completed(futures, loop=client.loop, with_results=True, raise_errors=False)
        for _ in tasks:
            _wait_for_one(client, finished, say)
            future, fetched = next(finished)
            try:
                # For a task that failed or was cancelled, `result` raises at once.
                problem, outcome = future.result() if future.status in ("error", "cancelled") else fetched
            except KilledWorker:
                problem, outcome = "", KILLED_ITS_WORKER
            _refuse("A worker", problem)
            yield ids[future.key], outcome
            future.release()
    except (CancelledError, OSError, ImportError) as error:
        raise JobError(
            f"The cluster failed ({type(error).__name__}: {error}). Check that it is up, {_RESUME}"
        ) from None
    finally:
        for future in futures:
            future.release()


def _remote_functions(version: str) -> tuple[Callable[[], str], Callable[[bytes], tuple[str, Any]]]:
    """Inner functions are sent whole, and not by name, so these run where there is no purestream."""

    def mismatch() -> str:
        try:
            package = import_module("purestream")
        except ImportError:
            return "has no purestream"
        found = getattr(package, "__version__", "of unknown version")
        return "" if found == version else f"has purestream {found}"

    def run(packed: bytes) -> tuple[str, Any]:
        import pickle

        problem = mismatch()
        if problem:
            return problem, None
        return "", pickle.loads(packed)()

    return mismatch, run


def _refuse(who: str, problem: str) -> None:
    if problem:
        raise JobError(f"{who} {problem}. Install purestream {versions()['purestream']} there, {_RESUME}")


def _wait_for_one(client: Any, finished: Any, say: Callable[[str], None]) -> None:
    """Return when a task has finished, however long that takes, unless the cluster is without workers for too long."""
    limit = _worker_wait()
    last_count = last_seen = time.monotonic()
    waiting = False
    while not finished.has_ready():
        time.sleep(_POLL_SECONDS)
        now = time.monotonic()
        if now - last_count < _SECONDS_BETWEEN_COUNTS:
            continue
        last_count = now
        if _has_workers(client):
            if waiting:
                say("")
            last_seen, waiting = now, False
            continue
        waiting = True
        say(f"No workers: waiting up to {limit:g} s")
        if now - last_seen >= limit:
            raise JobError(
                f"The cluster has had no workers for {limit:g} s: they have died, or none has joined. "
                f"Start some, or set {_WAIT_VARIABLE}=1h to wait longer, {_RESUME}"
            )


def _has_workers(client: Any) -> bool:
    if client.status != "running":
        raise ConnectionError("the connection to the scheduler is lost")
    return bool(client.nthreads())


def _worker_wait() -> float:
    from dask import config
    from dask.utils import parse_timedelta

    setting = config.get(_WAIT_SETTING, None)
    try:
        return float(parse_timedelta(setting or _WORKER_WAIT_SECONDS))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"Dask's {_WAIT_SETTING} = {setting!r}: not a time. Write, say, 10m or 1h.") from None
