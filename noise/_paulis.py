"""Registers of qubits in the Pauli basis, where states are real vectors and channels are real *transfer matrices*.

Entry P of a state's vector is tr(P rho). The register's highest qubit is the highest base-4 digit of P's number.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from purestream.noise._action import after_decay
from purestream.noise._decay import Decay
from purestream.noise._states import PAULIS, Array


@cache
def pauli_basis(dimension: int) -> Array:
    if dimension == 2:
        return PAULIS
    return np.array([np.kron(high, low) for high in PAULIS for low in pauli_basis(dimension // 2)])


def to_paulis(state: Array) -> Array:
    """For Hermitian matrices of shape (..., d, d)."""
    basis = pauli_basis(state.shape[-1])
    return (state.reshape(*state.shape[:-2], -1) @ basis.reshape(len(basis), -1).conj().T).real


def from_paulis(vector: Array) -> Array:
    dimension = math.isqrt(vector.shape[-1])
    flat = vector @ pauli_basis(dimension).reshape(dimension**2, -1) / dimension
    return flat.reshape(*vector.shape[:-1], dimension, dimension)


def transfer_matrix(channel: Callable[[Array], Array], dimension: int) -> Array:
    return to_paulis(channel(pauli_basis(dimension) / dimension)).T


@lru_cache(maxsize=4096)
def decay_transfer(decay: Decay | None, seconds: float, dimension: int = 2) -> Array:
    if decay is None or not seconds:
        return np.eye(dimension**2)
    return transfer_matrix(partial(after_decay, decay, seconds=seconds), dimension)
