"""Work spread over cores: threads where it runs without the GIL, and processes otherwise."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any, TypeVar

from purestream._input._errors import JobError
from purestream._input._spec import whole

_T = TypeVar("_T")

check_workers = whole(1, 256)


def cores() -> int:
    """The cores that this process may use, which a batch system or a container can limit."""
    from joblib import cpu_count

    return int(cpu_count())


class WorkerDied(JobError):
    pass


class _Cancelled(Exception):
    pass


def in_threads(
    tasks: Sequence[Callable[[Any], _T]], workers: int, pulse: Callable[[int], None], take: Callable[[_T], None]
) -> None:
    """Give each task's result to `take`, in order. A task calls its argument often, and is stopped there on Ctrl-C."""
    if workers == 1:
        for task in tasks:
            take(task(pulse))
        return
    stop = threading.Event()

    def pulse_or_stop(outputs: int) -> None:
        if stop.is_set():
            raise _Cancelled
        pulse(outputs)

    pool = ThreadPoolExecutor(workers)
    try:
        futures = deque(pool.submit(task, pulse_or_stop) for task in tasks)
        while futures:
            # The system may hand Ctrl-C to any thread, and this one only learns of it when it wakes.
            if wait([futures[0]], timeout=0.1).done:
                take(futures.popleft().result())
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def in_processes(tasks: Sequence[Callable[[], _T]], workers: int, take: Callable[[_T], None]) -> None:
    """Give each task's result to `take`, in order. Works from notebooks and unguarded scripts, and their classes."""
    if workers == 1 or len(tasks) <= 1:
        for task in tasks:
            take(task())
    else:
        in_worker_processes(tasks, workers, take, ordered=True)


def in_worker_processes(
    tasks: Sequence[Callable[[], _T]], workers: int, take: Callable[[_T], None], *, ordered: bool
) -> None:
    """As `in_processes`, for two workers or more, and even a lone task goes to a worker."""
    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, delayed

    parallel = Parallel(
        workers,
        # Stated, because the caller's `parallel_config` would otherwise choose these.
        backend="loky",
        prefer=None,
        require=None,
        verbose=0,
        return_as="generator" if ordered else "generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
    )
    try:
        with warnings.catch_warnings(), closing(parallel(delayed(task)() for task in tasks)) as results:
            warnings.filterwarnings("ignore", ".*successfully executed|.*have been cancelled")  # said on stopping early
            for result in results:
                take(result)
    except BrokenProcessPool:
        raise WorkerDied("A worker process died, perhaps for want of memory. Try again with fewer workers.") from None


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
