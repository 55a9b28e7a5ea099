"""QuTiP's and Qiskit's objects as arrays, each read by its type and without importing either library.

The shape alone does not say what an object is: a superoperator on a qubit is 4 x 4, like an operator on two qubits,
and an operator stacked into a column looks like a ket. Entries keep the order that their library gives them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_ENTRIES = 2**20

_SUPEROPERATOR = (
    "is a superoperator, where a state or an operator belongs. "
    "Give a channel as the noise itself, and a dissipator by its jump operators."
)
_STACKED = "is an operator stacked into a vector. Unstack it with qutip.vector_to_operator."


def is_from(library: str, value: object, name: str | None = None) -> bool:
    """Whether the value's class, or one that it inherits from, is the library's, and has this name if one is given."""
    own_classes = [kind for kind in type(value).__mro__ if kind.__module__.partition(".")[0] == library]
    return any(name in (None, kind.__name__) for kind in own_classes)


def is_qobj(value: object) -> bool:
    return is_from("qutip", value, "Qobj")


def is_foreign(value: object) -> bool:
    return is_from("qutip", value) or is_from("qiskit", value)


def is_foreign_channel(value: Any) -> bool:
    if is_qobj(value):
        return bool(value.issuper)
    is_aer_error = is_from("qiskit_aer", value) and hasattr(value, "to_quantumchannel")
    return is_aer_error or is_from("qiskit", value, "QuantumChannel")


def foreign_array(value: Any) -> NDArray[Any]:
    """A ket as a vector, a bra as its ket, and an operator or density matrix as a matrix. ValueError for the rest."""
    return _from_qutip(value) if is_from("qutip", value) else _from_qiskit(value)


def _from_qutip(value: Any) -> NDArray[Any]:
    if is_from("qutip", value, "QobjEvo"):
        raise ValueError("is a QobjEvo, but nothing here may depend on time. Give a Qobj, such as its value at t = 0.")
    if not is_qobj(value):
        raise ValueError(f"is QuTiP's {type(value).__name__}, and no state or operator. Give a Qobj.")
    if value.issuper:
        raise ValueError(_SUPEROPERATOR)
    if value.isoperket or value.isoperbra:
        raise ValueError(_STACKED)
    check_size(math.prod(value.shape))
    if value.isbra:
        return np.asarray(value.full().conj().ravel())
    return np.asarray(value.full().ravel() if value.isket else value.full())


def _from_qiskit(value: Any) -> NDArray[Any]:
    if is_foreign_channel(value):
        raise ValueError(_SUPEROPERATOR)
    is_operator = is_from("qiskit", value, "BaseOperator")
    is_state = is_from("qiskit", value, "QuantumState")
    if not (is_operator or is_state) or not hasattr(value, "__array__"):
        raise ValueError(f"is Qiskit's {type(value).__name__}. Give a Statevector, a DensityMatrix or an Operator.")
    if is_operator:
        check_size(math.prod(value.dim))
    return np.asarray(value)


def check_size(entries: int) -> None:
    """Before allocating: a sparse object, or the header of a file, may be far too large to write out."""
    if entries > MAX_ENTRIES:
        raise ValueError(f"has {entries:,} entries, past the limit of {MAX_ENTRIES:,}. Use fewer or smaller ones.")
