"""QuTiP's superoperators, Qiskit's channels and Aer's errors, as channels of ours.

Each library converts its own object to a Choi matrix, since only it knows its bases and signs. Both define that matrix
as `Choi` does. No entry is reordered, so Qiskit's qubit 0 stays the least significant bit of an index, and QuTiP's
first factor the most.
"""

import math
from typing import Any

import numpy as np

from purestream.noise._channels import Channel
from purestream.noise._foreign import is_from, is_qobj
from purestream.noise._own_channels import Choi, Kraus, choi_strength
from purestream.noise._states import MAX_MATRIX_DIMENSION, Array

MAX_CHOI_DIMENSION = math.isqrt(MAX_MATRIX_DIMENSION)


def foreign_channel(value: Any) -> Channel:
    """For a value of which `is_foreign_channel` holds. ValueError if it is no channel on one qudit."""
    if is_qobj(value):
        return Choi.model_validate({"matrix": _qutip_choi(value)})
    dimension = _common_dimension(*value.dim)
    # Qiskit holds a map that is not completely positive as a pair of lists.
    has_operators = is_from("qiskit", value, "Kraus") and isinstance(value.data, list)
    if has_operators and (dimension > MAX_CHOI_DIMENSION or choi_strength(_qiskit_choi(value)) is None):
        return Kraus.model_validate({"operators": value.data})
    return Choi.model_validate({"matrix": _qiskit_choi(value)})


def _qiskit_choi(value: Any) -> Array:
    from qiskit import quantum_info

    _check_choi_fits(value.dim[0])
    channel = value if is_from("qiskit", value, "QuantumChannel") else value.to_quantumchannel()
    return np.asarray(quantum_info.Choi(channel).data)


def _qutip_choi(value: Any) -> Array:
    import qutip

    if value.superrep not in ("super", "choi", "chi", "pauli"):
        raise ValueError(f"has the superrep {value.superrep!r}, which is not known. Convert it with qutip.to_choi.")
    sides = [math.prod(space) for pair in value.dims for space in pair]
    dimension = _common_dimension(max(sides), min(sides))
    _check_choi_fits(dimension)
    with qutip.CoreOptions(auto_tidyup=False):  # tidying would drop the entries of a very weak noise
        if value.superrep == "pauli":
            # QuTiP has no way back from this form. It changes the basis of a chi matrix in the same way, but for a
            # factor, and so its own signs for the Paulis are used.
            changed = qutip.to_choi(qutip.Qobj(value.full(), dims=value.dims, superrep="chi"))
            value = qutip.Qobj(dimension * changed.full(), dims=value.dims, superrep="super")
        return np.asarray(qutip.to_choi(value).full())


def _common_dimension(one: int, other: int) -> int:
    if one != other:
        raise ValueError(f"maps between dimensions {one} and {other}. Give a channel that keeps the dimension.")
    return one


def _check_choi_fits(dimension: int) -> None:
    if dimension > MAX_CHOI_DIMENSION:
        raise ValueError(
            f"acts on dimension {dimension}, past the limit of {MAX_CHOI_DIMENSION} for a superoperator. "
            "Give its Kraus operators."
        )
