"""Numba compilation, with a cache on disk that can slow a run down but never break it.

Numba files everything compiled from one function under one name, with an index that it rewrites apart from the
code. Two processes, or a failed write, can leave the index pointing at code for another signature or another
version, and loading that crashes. Here each entry has a name of its own, made from all that the code depends on,
so whatever is found under a name is right. An entry that cannot be read or written is compiled afresh.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

from purestream.noise import _forms
from purestream.protocols import _kernels, _matrix_kernels

# The compiled code never allocates, so it can do without reference counts, which would cost more than it does.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}

_SIM = Path(__file__).resolve().parent


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    dispatcher = numba.njit(**OPTIONS)(function)
    dispatcher._cache = _OneNameAnEntry(function)
    return dispatcher


def compiled_sources() -> list[Path]:
    """Every file that holds compiled code, or a constant that it uses. Numba itself would watch only one."""
    elsewhere = [Path(str(module.__file__)) for module in (_kernels, _matrix_kernels, _forms)]
    return [
        *elsewhere,
        *(
            _SIM / name
            for name in ("_ageing.py", "_engine.py", "_jit.py", "policies/_beliefs.py", "policies/_steering.py")
        ),
        *sorted(_SIM.glob("compiled/*.py")),
    ]


@cache
def _source_digest() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in compiled_sources())).hexdigest()


class _OneNameAnEntry:
    """What a dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._entry(signature, context.codegen()).load_overload(signature, context)
        except Exception:  # a damaged file can raise nearly anything
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # no folder is writable, or the disk is full
            entry = self._entry(signature, result.codegen)
            entry.flush()  # which replaces a damaged index
            entry.save_overload(signature, result)

    def _entry(self, signature: Any, codegen: Any) -> FunctionCache:
        depends_on = (_source_digest(), numba.__version__, np.__version__, str(signature), codegen.magic_tuple())
        digest = hashlib.sha256(repr(depends_on).encode()).hexdigest()[:24]
        namesake = FunctionType(self._function.__code__, self._function.__globals__)
        namesake.__qualname__ = f"{self._function.__name__}_{digest}"
        return FunctionCache(namesake)
