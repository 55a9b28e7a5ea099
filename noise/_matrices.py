"""Users' amplitudes and operators, from TOML, arrays, or QuTiP's and Qiskit's objects."""

import cmath
import numbers
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from purestream._input._errors import brief
from purestream.noise._foreign import MAX_ENTRIES, foreign_array, is_foreign
from purestream.noise._states import LEAST_PURITY, MAX_MATRIX_DIMENSION, ONE_ROW, dagger, trace

Rows = tuple[tuple[complex, ...], ...]


def _plain(value: Any) -> Any:
    value = foreign_array(value) if is_foreign(value) else value
    if isinstance(value, np.ndarray):
        check_size(value.size)
        return value.tolist()
    return value


def check_size(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise ValueError(f"has {entries:,} entries, past the limit of {MAX_ENTRIES:,}. Use fewer operators.")


def parse_number(value: object) -> complex:
    """A real number, or a complex one written as "0.6+0.8j" or with i."""
    try:
        if isinstance(value, str):
            number = complex("".join(value.lower().split()).replace("i", "j").replace("−", "-"))
        elif isinstance(value, numbers.Complex) and not isinstance(value, bool):
            number = complex(value)
        else:
            raise ValueError
    except (ValueError, OverflowError):
        number = cmath.nan
    if not cmath.isfinite(number) or abs(number) > 1e100:
        raise ValueError(f'{brief(value)} is not a finite number. Write 0.6, "0.8j" or "0.6+0.8j".')
    return number


def parse_ket(value: object) -> tuple[complex, ...]:
    """The amplitudes, not yet normalised, of a ket, a bra or a pure density matrix."""
    entries = _plain(value)
    if not isinstance(entries, list | tuple):
        raise ValueError('should be a list of amplitudes, such as [0.6, "0.8j"], or a pure density matrix.')
    if any(map(is_foreign, entries)):
        raise ValueError("is a list of states or operators. Give one state.")
    entries = [_plain(entry) for entry in entries]
    widths = {len(entry) if isinstance(entry, list | tuple) else 1 for entry in entries}
    if widths <= {1}:
        return tuple(parse_number(entry[0] if isinstance(entry, list | tuple) else entry) for entry in entries)
    if len(entries) == 1:
        raise ValueError(ONE_ROW)
    if widths != {len(entries)}:
        raise ValueError("is neither a list of amplitudes nor a square matrix. Give a ket or a pure density matrix.")
    return _ket_of(parse_matrix(entries))


def _ket_of(density_matrix: Rows) -> tuple[complex, ...]:
    state = np.array(density_matrix)
    if trace(state) > 0:
        state /= trace(state)
    weights, kets = np.linalg.eigh(state)
    slack = 1 - LEAST_PURITY
    if trace(state) <= 0 or np.abs(state - dagger(state)).max() > slack or weights[0] < -slack:
        raise ValueError("is a matrix, but not Hermitian and positive. Give a ket or a pure density matrix.")
    if (purity := weights @ weights) < LEAST_PURITY:
        raise ValueError(f"is a mixed state, of purity {purity:.6g}. Give a pure one, and put the noise in the source.")
    # The phase is free. Making the largest amplitude positive gives the same ket on every machine.
    ket = kets[:, -1]
    largest = ket[np.abs(ket).round(9).argmax()]
    return tuple(complex(amplitude) for amplitude in ket * abs(largest) / largest)


def parse_matrix(value: object) -> Rows:
    rows = _plain(value)
    if is_foreign(value) and not isinstance(rows[0], list):
        raise ValueError("has a ket or a bra where an operator belongs. Give a square matrix.")
    if not isinstance(rows, list | tuple):
        rows = []
    if any(map(is_foreign, rows)):
        raise ValueError(
            "has a list of terms where one operator belongs. Give their sum, which may not depend on time."
        )
    rows = [_plain(row) for row in rows]
    if len(rows) < 2 or any(not isinstance(row, list | tuple) or len(row) != len(rows) for row in rows):
        raise ValueError("each operator should be a square matrix, as a list of rows: [[1, 0], [0, 1]].")
    if len(rows) > MAX_MATRIX_DIMENSION:
        raise ValueError(f"has dimension {len(rows)}. Use at most {MAX_MATRIX_DIMENSION}.")
    return tuple(tuple(parse_number(entry) for entry in row) for row in rows)


def parse_matrices(value: object) -> tuple[Rows, ...]:
    items = [value] if is_foreign(value) else _plain(value)
    if not isinstance(items, list | tuple) or not items:
        raise ValueError("should be a list of one or more matrices, such as [[[1, 0], [0, 1]]].")
    check_size(len(items) * len(parse_matrix(items[0])) ** 2)
    matrices = tuple(parse_matrix(item) for item in items)
    if len({len(matrix) for matrix in matrices}) > 1:
        raise ValueError("the operators differ in size. Give them all the same dimension.")
    return matrices


def depth(value: Any) -> int:
    """How many indices reach a number: 1 for a ket, 2 for a matrix, and 3 for a list of matrices."""
    lists = 0
    while isinstance(value, list | tuple) and value:
        lists += 1
        value = value[0]
    return lists + _plain_array_depth(value)


def _plain_array_depth(value: Any) -> int:
    if is_foreign(value):
        return foreign_array(value).ndim
    return value.ndim if isinstance(value, np.ndarray) else 0


def written(value: Any) -> Any:
    """Nested complex numbers in the form that `parse_number` reads back exactly."""
    if isinstance(value, tuple):
        return [written(item) for item in value]
    if isinstance(value, complex):
        return repr(value).strip("()") if value.imag else value.real
    return value


Matrix = Annotated[Rows, PlainValidator(parse_matrix), PlainSerializer(written)]
Matrices = Annotated[tuple[Rows, ...], PlainValidator(parse_matrices), PlainSerializer(written)]
