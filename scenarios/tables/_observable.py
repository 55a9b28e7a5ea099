"""[observable]."""

import math
import numbers
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from purestream._input._errors import InputError, brief
from purestream._input._spec import Spec, fault, plain_scalar
from purestream.noise._foreign import is_foreign, is_from
from purestream.noise._matrices import HERMITIAN_TOLERANCE, Matrix, asymmetry
from purestream.noise._observables import MatrixReading, PauliReading, Reading
from purestream.noise._states import MAX_MATRIX_DIMENSION, qubit_count

MAX_TERMS = 4096
"""Every Pauli string on six qubits."""
_LARGEST = 1e100
"""Of a weight or an entry, so that a variance cannot overflow."""
_ROUNDING = 1e-12

_EXAMPLE = "such as { XXX = 1.0, ZZI = 0.5 }"


def _pauli_terms(value: Any) -> dict[str, float]:
    if is_from("qiskit", value, "Pauli"):
        value = {value[:].to_label(): (-1j) ** value.phase}
    elif is_from("qiskit", value, "SparsePauliOp"):
        value = value.to_list()
    elif isinstance(value, str):
        value = {value: 1.0}
    terms = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(terms, list | tuple) or not all(isinstance(t, list | tuple) and len(t) == 2 for t in terms):
        raise ValueError(f"should be a table of Pauli strings and their weights, {_EXAMPLE}.")
    if not 1 <= len(terms) <= MAX_TERMS:
        raise ValueError(f"has {len(terms):,} terms. Give 1 to {MAX_TERMS:,}, or a matrix.")
    weights: dict[str, complex] = {}
    for given, weight in terms:
        label = str(given).strip().upper()
        if not label or not set(label) <= set("IXYZ"):
            raise ValueError(f"has the label {brief(given)}. Use one of I, X, Y and Z for each qubit, {_EXAMPLE}.")
        if label in weights and isinstance(value, Mapping):
            raise ValueError(f"has {label} twice, in different letter case. Remove one.")
        weights[label] = weights.get(label, 0) + _weight(label, plain_scalar(weight))
    largest = max(map(abs, weights.values()))
    for label, total in weights.items():
        if abs(total.imag) > _ROUNDING * largest:
            raise fault(label, "is not real, so the observable is not Hermitian. Give a real weight.", total)
    return {label: total.real for label, total in weights.items()}


def _weight(label: str, weight: Any) -> complex:
    if isinstance(weight, bool) or not isinstance(weight, numbers.Complex) or not abs(weight) < _LARGEST:  # type: ignore[operator]
        raise fault(label, "should be a finite number, without quotes or unbound parameters.", weight)
    return complex(weight)


class Observable(Spec):
    """What is measured on each output, without error. It needs a fixed target. From Python, a `SparsePauliOp` or a
    `Qobj` can stand for the whole table."""

    paulis: Annotated[dict[str, float], PlainValidator(_pauli_terms), PlainSerializer(dict)] | None = None
    """Pauli strings with their weights, such as { XXX = 1.0, ZZI = 0.5 }. As in Qiskit, qubit 0 is the rightmost."""
    matrix: Matrix | None = None
    """In place of paulis: a Hermitian matrix, or [its file](noise.md#files). It is read in its eigenbasis."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_any_form(cls, data: Any, read: Any) -> Any:
        if is_from("qiskit", data, "SparsePauliOp") or is_from("qiskit", data, "Pauli"):
            return read({"paulis": data})
        return read({"matrix": data} if is_foreign(data) or isinstance(data, np.ndarray) else data)

    @model_validator(mode="after")
    def _is_one_hermitian_operator(self) -> Self:
        if self.paulis is None and self.matrix is None:
            raise fault("paulis", f"is required, or else a matrix. Add it, {_EXAMPLE}.")
        if self.paulis is not None and self.matrix is not None:
            raise fault("matrix", "takes the place of paulis. Remove one of the two.")
        if self.matrix is not None:
            matrix = np.array(self.matrix)
            largest = float(np.abs(matrix).max())
            if not largest < _LARGEST:
                raise fault("matrix", f"has an entry of {largest:g}. Use units in which they are smaller.")
            if asymmetry(matrix) > HERMITIAN_TOLERANCE * largest:
                message = f"is not Hermitian: it differs from its adjoint by {asymmetry(matrix):.3g}. Check its signs."
                raise fault("matrix", message)
        return self

    def __hash__(self) -> int:
        return hash((tuple((self.paulis or {}).items()), self.matrix))

    def check_fits(self, dimension: int, *, target_is_fixed: bool) -> None:
        if not target_is_fixed:
            raise InputError("has a value only for one target. Give its amplitudes as state.target, or source.circuit.")
        if dimension > MAX_MATRIX_DIMENSION:
            raise InputError(f"is limited to dimension {MAX_MATRIX_DIMENSION}, and this is {dimension}. Lower it.")
        if self.matrix is not None and (size := len(self.matrix)) != dimension:
            raise InputError(f"matrix is {size} x {size}, but the dimension is {dimension}. Make them equal.")
        if self.paulis and not qubit_count(dimension):
            raise InputError(f"paulis are for qubits, and dimension {dimension} is no power of 2. Give a matrix.")
        qubits = int(math.log2(dimension))
        for label in self.paulis or ():
            if len(label) != qubits:
                raise InputError(
                    f"paulis has {brief(label)}, but a copy has {qubits} qubit{'s' * (qubits > 1)}. "
                    "Give a letter for each, with I for those that are not read."
                )

    def reading(self) -> Reading:
        return MatrixReading(np.array(self.matrix)) if self.paulis is None else PauliReading(self.paulis)
