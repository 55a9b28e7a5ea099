"""Numba compilation, cached on disk wherever there is a place to write."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba

# The kernels never allocate, so they can do without reference counts, which would cost more than they do.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        return numba.njit(**OPTIONS)(function)
