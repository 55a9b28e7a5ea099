"""Doing without Numba where it fails to import or to compile. Importing this does not import Numba."""

from collections.abc import Iterator
from contextlib import contextmanager

from purestream._input._errors import JobError

_failures: list[str] = []


class NumbaFailed(JobError):
    pass


@contextmanager
def trying_numba() -> Iterator[None]:
    """Around code that imports Numba and compiles. Raises NumbaFailed, and remembers that for `numba_failure`."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # a release that has moved a name can raise nearly anything
        # Numba's own errors run to pages, so only their kind is given.
        is_brief = isinstance(error, ImportError | AttributeError | OSError)
        _failures.append(f"{type(error).__name__}: {error}" if is_brief else type(error).__name__)
        raise NumbaFailed(
            f"engine = 'compiled' cannot run, because Numba failed ({_failures[-1]}). "
            "Use 'auto' or 'simpy', or install purestream afresh to get a Numba that it was tested with."
        ) from error


def numba_failure() -> str | None:
    """What went wrong, if Numba has failed in this process. It is then tried again only on request."""
    return _failures[0] if _failures else None
