"""Work begun on spare cores before it is asked for.

The search decides one step at a time, from the results so far, and only counts the work that it asks for. So a right
guess at its next steps saves time, a wrong one wastes a spare core, and neither changes the answer.
"""

from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Ahead(Generic[_T]):
    """A key names a job, whose result must depend on nothing else."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: ThreadPoolExecutor | None = None
        self._begun: dict[Hashable, Future[_T]] = {}

    def begin(self, key: Hashable, job: Callable[[], _T]) -> None:
        if key not in self._begun:
            self._pool = self._pool or ThreadPoolExecutor(self.workers)
            self._begun[key] = self._pool.submit(job)

    def result(self, key: Hashable, job: Callable[[], _T]) -> _T:
        future = self._begun.pop(key, None)
        if future is None or future.cancel():
            return job()
        # The system may hand Ctrl-C to any thread, and this one only learns of it when it wakes.
        while not wait([future], timeout=0.1).done:
            pass
        return future.result()

    def stop(self) -> None:
        """Drop what was never asked for."""
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._pool, self._begun = None, {}
