"""Sweep tasks on Dask distributed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from purestream._input._errors import InputError, JobError

_T = TypeVar("_T")
_CONNECT_SECONDS = 10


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
    with ExitStack() as stack:
        try:
            if not isinstance(scheduler, str) or not scheduler.strip():
                raise ValueError("it is empty, or no text")
            client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
        except ValueError as error:
            raise InputError(f"scheduler = {scheduler!r}: not an address ({error}). Write tcp://HOST:PORT.") from None
        except (OSError, RuntimeError) as error:
            raise JobError(f"scheduler = {scheduler!r}: no answer ({error}). Check that it is running there.") from None
        yield client


def on_cluster(client: Any, tasks: Sequence[Callable[[], _T]], take: Callable[[_T], None]) -> None:
    """Give each task's result to `take` as it comes. The scheduler gives a lost worker's tasks to another."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    futures = client.map(_call, tasks, pure=False)
    try:
        for future in as_completed(futures, loop=client.loop):
            take(future.result())
            future.release()
    except (CancelledError, KilledWorker, OSError, ImportError) as error:
        raise JobError(
            f"The cluster failed ({type(error).__name__}: {error}). Check that it is up and that its workers have "
            "this purestream, and repeat the command: finished points are kept."
        ) from None
    finally:
        for future in futures:
            future.release()


def _call(task: Callable[[], _T]) -> _T:
    return task()
