"""The one reader of users' kets, density matrices and operators, given in Python, in a scenario or in a file."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from purestream._input._errors import brief
from purestream._input._spec import fault, lower_keys
from purestream.noise._arrays import Array, as_array, depth, is_in_parts
from purestream.noise._files import Context, all_arrays, by_lower_name, is_path, one_array, opened
from purestream.noise._foreign import check_size, is_foreign

Rows = tuple[tuple[complex, ...], ...]
Meaning = Literal["ket", "populations"]
"""What a list of numbers may be said to be."""

MAX_MATRIX_DIMENSION = 256

HERMITIAN_TOLERANCE = 0.015
"""For an entry of A - A^dagger, where A's own are at most about 1. It allows for the last of two decimals."""
MOST_ROUNDING = 0.01
"""The most that rounding is taken to have moved an entry: the last of two decimals."""
_LEAST_ROUNDING = 5e-4
"""Allowed however many digits there are, since rounded entries may have been scaled afterwards."""

STATE_KEYS = ("file", "matrix", "ket", "populations")
"""Those of a table that gives one state."""
STATE_NAMES = ("state", "rho", "matrix", "density_matrix", "dm")
TARGET_NAMES = ("target", "psi", "ket")
_MATRIX_NAMES = ("matrix", "unitary", "u", "choi", "ptm", "hamiltonian", "h")
_OPERATORS_NAMES = ("operators", "kraus", "kraus_operators", "c_ops")
"""The names that are sought in a file of several arrays."""
_IN_PARTS = "Give a complex entry as one value, such as \"0.6+0.8j\", or label the parts 'real' and 'imag'."


def read_state(value: Any, context: Context, names: Sequence[str] = STATE_NAMES) -> tuple[Array, Meaning | None]:
    """A vector or a square matrix, not yet checked to be a state, and what a vector is known to mean."""
    if isinstance(value, Mapping) and not is_in_parts(value):
        return _from_table(lower_keys(value), context, names)
    if is_path(value):
        with opened(value, context) as content:
            _check_kind(content, "state")
            return _state_shaped(one_array(content, names)), None
    if isinstance(value, list | tuple) and any(map(is_foreign, value)):
        raise ValueError("is a list of states or operators. Give one state.")
    state = _state_shaped(as_array(value))
    return state, "ket" if is_foreign(value) and state.ndim == 1 else None


def _from_table(table: dict[str, Any], context: Context, names: Sequence[str]) -> tuple[Array, Meaning | None]:
    if len(table) != 1 or not table.keys() <= set(STATE_KEYS):
        raise ValueError(f"has the keys {brief(list(table))}. Give one of {', '.join(STATE_KEYS)}; or real and imag.")
    ((key, value),) = table.items()
    if key in ("file", "matrix"):
        return read_state(value, context, names)
    entries, _ = read_state(value, context, (key, *TARGET_NAMES))
    if entries.ndim != 1 or not entries.any():
        raise fault(key, "should be a flat list of numbers, not all zero, such as [0.6, 0.4].", value)
    if key == "ket":
        return entries, "ket"
    if entries.imag.any() or entries.real.min() < 0:
        raise fault(key, "should be real numbers from 0 up. Give amplitudes as ket.", value)
    return entries, "populations"


def may_be_populations(entries: Array) -> bool:
    """Whether a list is of real numbers from 0 up that sum to 1, and is further than that from having norm 1."""
    if entries.ndim != 1 or entries.imag.any() or not entries.size or entries.real.min() < 0:
        return False
    off_in_sum, off_in_norm = abs(entries.real.sum() - 1), abs(entries.real @ entries.real - 1)
    return bool(off_in_sum + 1e-9 < off_in_norm and off_in_sum < MOST_ROUNDING + 1e-9)


def _state_shaped(array: Array) -> Array:
    if array.ndim == 3 and len(array) == 1:
        array = array[0]
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 1:
        return array
    if array.ndim == 2 and len(array) == 1:
        raise ValueError("is a single row, which could be a ket or a bra. Give the ket's amplitudes as a flat list.")
    if not array.ndim:
        raise ValueError('should be a list of amplitudes, such as [0.6, "0.8j"], or a density matrix.')
    return _square(_hermitian_from_parts(array), "a ket or a square matrix")


def _hermitian_from_parts(array: Array) -> Array:
    """A Hermitian matrix whose real and imaginary parts are apart and unlabelled. Any other array as it is.

    The parts may be stacked, side by side, or in pairs. Only the right layout gives a Hermitian matrix.
    """
    size = min(array.shape[:2]) if array.ndim == 2 else array.shape[1]
    if array.size != 2 * size**2 or array.imag.any():
        return array
    readings = []
    for axis in range(3):
        shape = [size, size]
        shape.insert(axis, 2)
        if array.shape not in (tuple(shape), (size, 2 * size) if axis else (2 * size, size)):
            continue
        real, imaginary = np.moveaxis(array.real.reshape(shape), axis, 0)
        if asymmetry(real + 1j * imaginary) <= HERMITIAN_TOLERANCE:
            readings.append(real + 1j * imaginary)
    is_clear = readings and all(np.array_equal(reading, readings[0]) for reading in readings)
    return readings[0] if is_clear else array


def asymmetry(matrix: Array) -> float:
    """How far a matrix is from being Hermitian: the largest entry of A - A^dagger."""
    return float(np.abs(matrix - matrix.conj().T).max())


def _square(array: Array, wanted: str) -> Array:
    if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array) < 2:
        shape = " x ".join(map(str, array.shape))
        found = f"is {shape}" if array.ndim > 1 else "is no list of rows"
        may_be_parts = array.ndim > 1 and not array.imag.any() and array.size == 2 * math.isqrt(array.size // 2) ** 2
        hint = _IN_PARTS if may_be_parts else "Check its size."
        raise ValueError(f"{found}, but should be {wanted}, such as [[1, 0], [0, 1]]. {hint}")
    if len(array) > MAX_MATRIX_DIMENSION:
        raise ValueError(f"has dimension {len(array)}. Use at most {MAX_MATRIX_DIMENSION}.")
    return array


def read_matrix(value: Any, context: Context, kind: str | None = None) -> Rows:
    """One square matrix. A file that says what `kind` it holds must say this one."""
    if is_path(value):
        with opened(value, context) as content:
            _check_kind(content, kind)
            return read_matrix(one_array(content, _MATRIX_NAMES), context, kind)
    if isinstance(value, list | tuple) and any(map(is_foreign, value)):
        raise ValueError(
            "has a list of terms where one operator belongs. Give their sum, which may not depend on time."
        )
    array = as_array(value)
    if is_foreign(value) and array.ndim == 1:
        raise ValueError("has a ket or a bra where an operator belongs. Give a square matrix.")
    if array.ndim == 3 and len(array) == 1:
        array = array[0]
    if kind == "choi" and array.ndim > 1:
        array = _hermitian_from_parts(array)
    return as_rows(_square(array, "a square matrix"))


def read_matrices(value: Any, context: Context, kind: str | None = None) -> tuple[Rows, ...]:
    """One or more square matrices of one size. In a file they may be stacked, one below the other."""
    if is_path(value):
        with opened(value, context) as content:
            _check_kind(content, kind)
            return read_matrices(matrices_in(content), context)
    items = [value] if is_foreign(value) else value
    is_list_of_operators = isinstance(items, list | tuple) and (depth(items) != 2 or any(map(is_foreign, items)))
    if not is_list_of_operators and depth(items):
        items = _unstacked(as_array(items))
    if not isinstance(items, list | tuple) or not items:
        raise ValueError("should be a list of one or more matrices, such as [[[1, 0], [0, 1]]].")
    check_size(len(items) * len(read_matrix(items[0], context)) ** 2)
    matrices = tuple(read_matrix(item, context) for item in items)
    if len({len(matrix) for matrix in matrices}) > 1:
        raise ValueError("the operators differ in size. Give them all the same dimension.")
    return matrices


def matrices_in(content: Any) -> list[Array]:
    """All those of a file that has been `opened`."""
    return [matrix for array in all_arrays(content, _OPERATORS_NAMES) for matrix in _unstacked(array)]


def _unstacked(array: Array) -> list[Array]:
    if array.ndim == 2 and array.size and len(array) % array.shape[1] == 0:
        array = array.reshape(-1, array.shape[1], array.shape[1])
    return list(array) if array.ndim > 2 else [array]


def _check_kind(content: Any, kind: str | None) -> None:
    said = by_lower_name(content).get("kind")
    if kind and isinstance(said, str) and said.strip().lower() != kind:
        raise ValueError(f"has kind = {brief(said)}, but is read as '{kind}'. Make them the same.")


def as_rows(matrix: Array) -> Rows:
    return tuple(map(tuple, matrix.astype(complex).tolist()))


def rounding_of(array: Array) -> float:
    """The most that rounding to the decimals that it shows can have moved an entry, even after normalising."""
    parts = np.abs([array.real, array.imag])
    leading = parts[parts >= parts.max() / 10]  # small entries have more decimals, if significant figures were kept
    for decimals in (2, 3):
        if np.abs(leading - leading.round(decimals)).max() < 1e-7:
            return min(MOST_ROUNDING, 2 * 10.0**-decimals) - 1e-9
    return _LEAST_ROUNDING


def written(value: Any) -> Any:
    """Nested complex numbers in the form that `parse_number` reads back exactly."""
    if isinstance(value, tuple):
        return [written(item) for item in value]
    if isinstance(value, complex):
        return repr(value).strip("()") if value.imag else value.real
    return value


def _matrix(value: Any, info: ValidationInfo) -> Rows:
    return read_matrix(value, info.context, (info.data or {}).get("kind"))


def _matrices(value: Any, info: ValidationInfo) -> tuple[Rows, ...]:
    return read_matrices(value, info.context, (info.data or {}).get("kind"))


Matrix = Annotated[Rows, PlainValidator(_matrix), PlainSerializer(written)]
Matrices = Annotated[tuple[Rows, ...], PlainValidator(_matrices), PlainSerializer(written)]
