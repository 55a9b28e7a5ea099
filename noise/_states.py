"""States as arrays: targets, density matrices and Bloch vectors. Leading axes are batches throughout."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from purestream._input._errors import InputError
from purestream._input._spec import whole
from purestream.noise._arrays import Array as Array
from purestream.noise._foreign import is_qobj
from purestream.noise._matrices import MAX_MATRIX_DIMENSION as MAX_MATRIX_DIMENSION
from purestream.noise._matrices import read_state

MAX_DIMENSION = 2**60
check_dimension = whole(2, MAX_DIMENSION)

LEAST_PURITY = 1 - 1e-5
"""A state counts as pure from here up, which leaves room for entries typed to six digits."""

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def qubit_count(dimension: int) -> int | None:
    """k if the dimension is 2^k."""
    return dimension.bit_length() - 1 if dimension & (dimension - 1) == 0 else None


def dagger(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def trace(matrix: Array) -> Array:
    return np.einsum("...ii->...", matrix).real


def projector(ket: Array) -> Array:
    return ket[..., :, None] * ket[..., None, :].conj()


def overlap(state: Array, ket: Array) -> Array:
    """<ket|state|ket>."""
    return np.einsum("...i,...ij,...j->...", ket.conj(), state, ket).real


def maximally_mixed(weight: Array | float, dimension: int) -> Array:
    return np.multiply.outer(weight, np.eye(dimension) / dimension)


def to_bloch(state: Array) -> Array:
    """(t, x, y, z), where the state is (t I + x X + y Y + z Z) / 2."""
    return np.einsum("cji,...ij->...c", PAULIS, state).real


def from_bloch(vector: Array) -> Array:
    return np.einsum("...c,cij->...ij", vector, PAULIS) / 2


def bloch_matrix(channel: Callable[[Array], Array]) -> Array:
    """The 4 x 4 matrix by which a linear map on a qubit acts on (t, x, y, z)."""
    return to_bloch(channel(PAULIS / 2)).T


def haar_kets(rng: np.random.Generator, count: int, dimension: int) -> Array:
    kets = rng.standard_normal((count, dimension, 2)) @ np.array([1, 1j])
    return kets / np.linalg.norm(kets, axis=1, keepdims=True)


def sphere_quadrature(degree: int) -> tuple[Array, Array]:
    """Qubit kets and weights that average any polynomial of the Bloch vector exactly, up to `degree`."""
    heights, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    phases = np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    upper = np.repeat(np.sqrt((1 + heights) / 2), len(phases))
    lower = np.outer(np.sqrt((1 - heights) / 2), phases).ravel()
    return np.stack([upper, lower], axis=1), np.repeat(weights, len(phases)) / (2 * len(phases))


def on_each_qubit(superoperator: Array, state: Array) -> Array:
    """Apply a one-qubit map S[a, b, i, j], from |i><j| to |a><b|, to every qubit of a register."""
    return on_qubits([superoperator] * (state.shape[-1].bit_length() - 1), state)


def on_qubits(superoperators: Sequence[Array], state: Array) -> Array:
    """The same with a map for each qubit, the highest first."""
    shape, dimension = state.shape, state.shape[-1]
    for qubit, superoperator in enumerate(superoperators):
        before = 2**qubit
        after = dimension // (2 * before)
        split = state.reshape(-1, before, 2, after, before, 2, after).transpose(2, 5, 0, 1, 3, 4, 6)
        acted = superoperator.reshape(4, 4) @ split.reshape(4, -1)
        state = acted.reshape(split.shape).transpose(2, 3, 0, 4, 5, 1, 6)
    return state.reshape(shape)


def as_state(value: Any, name: str = "state") -> Array:
    """A user's ket, bra or density matrix, in any form that is read, as a checked density matrix."""
    try:
        state, meaning = read_state(value, None)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if not 2 <= len(state) <= MAX_MATRIX_DIMENSION:
        raise InputError(f"{name}: has dimension {len(state)}. Use one from 2 to {MAX_MATRIX_DIMENSION}.")
    hint = ""
    if meaning == "populations":
        state = np.diag(state)
    elif state.ndim == 1:
        state, hint = projector(state), ' A flat list is a ket: give populations as {"populations": [...]}.'
    if abs(trace(state) - 1) > 1e-6:
        raise InputError(f"{name}: has trace {trace(state):.6g}. Normalise it to 1.{hint}")
    if np.abs(state - dagger(state)).max() > 1e-8 or np.linalg.eigvalsh(state)[0] < -1e-8:
        raise InputError(f"{name}: is not Hermitian and positive. Give a density matrix.")
    return state


def like(original: Any, state: Array) -> Any:
    """`state` as a QuTiP object if `original` was one."""
    if not is_qobj(original):
        return state
    import qutip

    space = original.dims[1] if original.isbra else original.dims[0]
    return qutip.Qobj(state, dims=[space, space])


def fidelity(state: Any, target: Any) -> float:
    """F = <psi|rho|psi>, the squared convention. QuTiP's `fidelity` is its square root.

    Entries are compared in the order given: Qiskit's qubit 0 is the least significant bit of an index, and QuTiP's
    first factor the most.

    Args:
        state: rho: a normalised ket or density matrix, as a list, an array, a file, or QuTiP's or Qiskit's object.
        target: psi, in any of those forms. It must be pure, and of the same dimension.

    Returns:
        F, from 0 to 1.

    Example:
        >>> purestream.fidelity([[0.85, 0], [0, 0.15]], [1, 0])
        0.85
    """
    rho, psi = as_state(state), as_state(target, "target")
    if rho.shape != psi.shape:
        raise InputError(f"state has dimension {len(rho)} and target {len(psi)}. Make them equal.")
    if trace(psi @ psi) < LEAST_PURITY:
        raise InputError("target: is a mixed state. Give a pure one.")
    return float(trace(rho @ psi))


def qubit_superoperator(channel: Callable[[Array], Array]) -> Array:
    """A linear map on a qubit, as `on_each_qubit` takes it."""
    return channel(np.eye(4, dtype=complex).reshape(2, 2, 2, 2)).transpose(2, 3, 0, 1)
