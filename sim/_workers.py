"""Work spread over cores: threads where it runs without the GIL, and processes otherwise."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from purestream.noise._errors import JobError
from purestream.noise._spec import whole

_T = TypeVar("_T")

check_workers = whole(1, 256)


def cores() -> int:
    """The cores that this process may use, which a batch system or a container can limit."""
    from joblib import cpu_count

    return int(cpu_count())


class _Cancelled(Exception):
    pass


def in_threads(tasks: Sequence[Callable[[Any], _T]], workers: int, pulse: Callable[[int], None]) -> Iterator[_T]:
    """Each task's result, in order. A task calls its argument often, and is stopped there on Ctrl-C."""
    if workers == 1:
        yield from (task(pulse) for task in tasks)
        return
    stop = threading.Event()

    def pulse_or_stop(outputs: int) -> None:
        if stop.is_set():
            raise _Cancelled
        pulse(outputs)

    with ThreadPoolExecutor(workers) as pool:
        try:
            yield from pool.map(lambda task: task(pulse_or_stop), tasks)
        finally:
            stop.set()


def in_processes(tasks: Sequence[Callable[[], _T]], workers: int, *, ordered: bool = True) -> Iterator[_T]:
    """Each task's result. Works from a notebook or an unguarded script, and with classes defined in one."""
    if workers == 1 or len(tasks) == 1:
        yield from (task() for task in tasks)
        return
    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, delayed

    parallel = Parallel(
        workers,
        return_as="generator" if ordered else "generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
    )
    try:
        yield from parallel(delayed(task)() for task in tasks)
    except BrokenProcessPool:
        raise JobError("A worker process died, perhaps for want of memory. Try again with fewer workers.") from None


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
