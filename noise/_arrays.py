"""Whatever holds numbers in Python, as one complex array."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from purestream._input._errors import brief
from purestream.noise._foreign import check_size, foreign_array, is_foreign, is_from
from purestream.noise._matrix_text import IMAGINARY, REAL, parse_number, part_named, read_table

Array = NDArray[Any]

_DEEPEST = 4
"""A list of matrices whose entries are pairs."""


def as_array(value: Any, levels: int = _DEEPEST) -> Array:
    """From nested lists, an array, a DataFrame, QuTiP's or Qiskit's object, or a table of `real` and `imag` parts."""
    if is_foreign(value):
        value = foreign_array(value)
    elif is_from("pandas", value, "DataFrame"):
        return _from_frame(value)
    elif isinstance(value, Mapping):
        return _from_parts(value, levels)
    elif hasattr(value, "toarray"):  # one of SciPy's sparse matrices
        check_size(math.prod(value.shape))
        value = value.toarray()
    elif hasattr(value, "__array__"):
        value = np.asarray(value)
    if isinstance(value, np.ndarray):
        check_size(value.size)
        if value.dtype.kind in "biufc":
            parse_number(value.flat[np.abs(value).argmax()].item() + 0 if value.size else 0)  # the largest, or a NaN
            return np.array(value, dtype=complex)
        value = value.tolist()
    if not _is_list(value):
        return np.array(parse_number(value))
    if not levels:
        raise ValueError("has lists within lists too deep for a matrix. Give a list of rows.")
    return _from_list(value, levels - 1)


def _is_list(value: object) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _from_list(items: Sequence[Any], levels: int) -> Array:
    check_size(len(items))
    if all(isinstance(item, str | int | float | complex) for item in items):
        return np.array([parse_number(item) for item in items], dtype=complex)
    arrays: list[Array] = []
    for item in items:
        arrays.append(as_array(item, levels))
        check_size(len(items) * arrays[0].size)
        if arrays[-1].shape != arrays[0].shape:
            what = "operators" if arrays[0].ndim == 2 else "rows"
            raise ValueError(f"the {what} differ in size. Give them all the same dimension.")
    return np.array(arrays)


def _from_frame(frame: Any) -> Array:
    check_size(frame.size)
    if len(frame) == 1:
        raise ValueError(
            "is a DataFrame of one row. If a matrix's first row became its headings, read it with header=None. "
            "Give a ket as a column."
        )
    # pandas calls a column that had no heading "Unnamed: 0". As a comment, no heading passes for an entry.
    headings = ["" if str(name).startswith("Unnamed: ") else str(name) for name in frame.columns]
    cells = [list(map(str, row)) for row in frame.itertuples(index=False)]
    return read_table([(0, ["#", *headings]), *enumerate(cells, start=1)])


def is_in_parts(value: object) -> bool:
    """Whether it is a table such as { real = ..., imag = ... }, which is how results store a state."""
    return isinstance(value, Mapping) and any(part_named(str(key))[0] for key in value)


def _from_parts(table: Mapping[Any, Any], levels: int) -> Array:
    parts = {part_named(str(key))[0]: value for key, value in table.items()}
    if len(parts) < len(table) or None in parts or REAL not in parts or any(map(is_in_parts, parts.values())):
        raise ValueError(f"has the keys {brief(list(table))}. Give the numbers alone, or as 'real' and 'imag'.")
    real = as_array(parts[REAL], levels)
    imaginary = as_array(parts[IMAGINARY], levels) if IMAGINARY in parts else np.zeros(real.shape)
    if real.shape != imaginary.shape or real.imag.any() or imaginary.imag.any():
        raise ValueError("has real and imaginary parts that do not match. Give as many of each, all as real numbers.")
    return np.asarray(real + 1j * imaginary)


def depth(value: Any) -> int:
    """How many indices reach a number: 1 for a ket, 2 for a matrix, and 3 for a list of matrices."""
    lists = 0
    while (_is_list(value) or is_in_parts(value)) and value:
        if isinstance(value, Mapping):
            value = next(iter(value.values()))
        else:
            lists, value = lists + 1, value[0]
    return lists + (foreign_array(value).ndim if is_foreign(value) else len(getattr(value, "shape", ())))
