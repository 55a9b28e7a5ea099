"""Channels that users give as matrices: Kraus operators, a unitary, or a Choi matrix.

Rounded digits leave such a channel slightly off. It is kept as it was given, so that the repair can always be reported,
and applied through operators that preserve the trace exactly, so that none leaks over many levels. What is further off
than rounding can explain is refused.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from purestream._input._spec import fault, lower_keys
from purestream.noise._channels import Channel, check_operator_size, superoperator
from purestream.noise._matrices import (
    HERMITIAN_TOLERANCE,
    MOST_ROUNDING,
    Matrices,
    Matrix,
    asymmetry,
    read_matrices,
    read_matrix,
    rounding_of,
)
from purestream.noise._paulis import pauli_basis
from purestream.noise._states import Array, dagger, on_each_qubit, qubit_count, trace

_UNREMARKABLE = 1e-6
"""A flaw this small, as from entries typed to seven digits, needs no note."""
_MOST_FLAW = 0.05
"""In the trace, or in the sum of a Choi state's negative eigenvalues, as for a measured state. In a large matrix,
changes that each pass for rounding can add up to more."""
_ROUNDING = 1e-12
"""A difference below this comes from floating point, and not from the user's channel."""
_STRENGTH_DECIMALS = 14
"""Few enough to recover 0.3 from a matrix that was computed from it."""


class _OwnChannel(Channel):
    """Its matrices are d x d, or 2 x 2 for each qubit of a register."""

    _other_keys: ClassVar[tuple[str, ...]] = ("file",)
    _in_file: ClassVar[str] = "matrix"
    """The key that `file` stands for."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_file(cls, data: Any, read: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or "file" not in (data := lower_keys(data)):
            return read(data)
        file = data.pop("file")
        if cls._in_file in data:
            raise fault("file", f"cannot be combined with {cls._in_file}. Give one or the other.", file)
        reader = read_matrices if cls._in_file == "operators" else read_matrix
        return read(data | {cls._in_file: reader(str(file), info.context, cls.model_fields["kind"].default)})

    def _operators(self) -> Array:
        """Kraus operators, as given or worked out."""
        raise NotImplementedError

    def _flaws(self) -> list[str]:
        """What keeps the matrices as given from being a channel, in words."""
        leak = _leak(self._operators())
        return [f"preserves the trace only to {leak:.2g}"] if leak > _UNREMARKABLE else []

    def _moved(self) -> float:
        """The most by which the repair moves an entry."""
        return float(np.abs(_trace_preserving(self) - self._operators()).max())

    def _repairs(self, key: str) -> list[str]:
        if not (flaws := self._flaws()):
            return []
        return [
            f"{key} {' and '.join(flaws)}, so the nearest channel is used. "
            f"That moves its entries by up to {self._moved():.2g}."
        ]

    def _is_rounded_channel(self) -> bool:
        """Whether rounding explains how far the operators are from preserving the trace."""
        operators = self._operators()
        if _leak(operators) > _MOST_FLAW:
            return False
        excess = np.linalg.eigvalsh((dagger(operators) @ operators).sum(0)) - 1
        if np.abs(excess).max() > 1 / 2:
            return False
        # A sum that only falls short may lack the operator of a weak noise, which a repair would wipe out.
        only_falls_short = excess.max() < _UNREMARKABLE
        return self._moved() <= (rounding_of(operators) if only_falls_short else MOST_ROUNDING)

    def _check(self, dimension: int) -> None:
        check_operator_size(_trace_preserving(self).shape[-1], dimension)

    def _act(self, matrix: Array) -> Array:
        operators = _trace_preserving(self)
        if operators.shape[-1] != matrix.shape[-1]:
            return on_each_qubit(superoperator(operators), matrix)
        return np.asarray(sum(operator @ matrix @ dagger(operator) for operator in operators))


class Kraus(_OwnChannel):
    """rho -> sum_k K_k rho K_k^dagger, from the user's own operators.

    Args:
        operators: The K_k: d x d matrices, or 2 x 2 ones that act on each qubit. Lists, arrays, or QuTiP's or
            Qiskit's operators. The sum of K_k^dagger K_k must be the identity, but for rounding.
        file: In place of operators, a CSV, JSON, TOML, NumPy, MATLAB or Excel file that holds them.

    Example:
        >>> damping = purestream.Kraus(operators=[[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
        >>> damping.apply([0, 1]).real
        array([[0.36, 0.  ],
               [0.  , 0.64]])
    """

    kind: Literal["kraus"] = "kraus"
    operators: Matrices
    """d x d matrices, or 2 x 2 ones for each qubit. Or give [a `file`](noise.md#files)."""

    _in_file: ClassVar[str] = "operators"

    @model_validator(mode="after")
    def _is_channel(self) -> Self:
        if self._is_rounded_channel():
            return self
        operators = self._operators()
        error = _leak(operators)
        remedy = "That is more than rounding explains. Add the missing operator, or check the entries."
        if len(operators) == 1:
            remedy += ' A Choi matrix needs kind "choi", and a Pauli transfer matrix kind "ptm".'
        elif all(_leak(operator[None]) <= _MOST_FLAW for operator in operators):
            remedy = 'Multiply each by the root of its probability or, to apply them in turn, give each kind "unitary".'
        message = f"are not a channel: the sum of K^dagger K differs from the identity by {error:.2g}. {remedy}"
        raise fault("operators", message)

    def _operators(self) -> Array:
        return np.array(self.operators)


class Unitary(_OwnChannel):
    """rho -> U rho U^dagger: a coherent error, such as an over-rotation.

    Args:
        matrix: U: d x d, or 2 x 2 to act on each qubit. A list, an array, or QuTiP's or Qiskit's operator. It must
            be unitary, but for rounding.
        file: In place of matrix, a CSV, JSON, TOML, NumPy, MATLAB or Excel file that holds it.

    Example:
        >>> purestream.Unitary(matrix=[[0.8, -0.6], [0.6, 0.8]]).apply([1, 0]).real.round(2)
        array([[0.64, 0.48],
               [0.48, 0.36]])
    """

    kind: Literal["unitary"] = "unitary"
    matrix: Matrix
    """U: d x d, or 2 x 2 for each qubit. Or give [a `file`](noise.md#files)."""

    @model_validator(mode="after")
    def _is_unitary(self) -> Self:
        if not self._is_rounded_channel():
            error = _leak(self._operators())
            raise fault(
                "matrix",
                f"is not unitary: U^dagger U differs from the identity by {error:.2g}. Check its entries. "
                'A Choi matrix needs kind "choi", a Pauli transfer matrix kind "ptm", '
                "and a measured state goes in source.state.",
            )
        return self

    def _operators(self) -> Array:
        return np.array([self.matrix])

    def _depolarizing_strength(self, dimension: int) -> float | None:
        unitary = np.array(self.matrix)
        is_a_phase = np.abs(unitary - unitary[0, 0] * np.eye(len(unitary))).max() < _ROUNDING
        return 0.0 if is_a_phase else None


class _ByChoiMatrix(_OwnChannel):
    """A channel that is checked and repaired as its Choi matrix J."""

    def _choi(self) -> Array:
        raise NotImplementedError

    @model_validator(mode="after")
    def _is_channel(self) -> Self:
        choi = self._choi()
        if asymmetry(choi) > HERMITIAN_TOLERANCE:
            raise fault("matrix", "is not Hermitian as a Choi matrix, so it is no channel's. Is it a superoperator's?")
        negativity, leak = _negativity(choi), _choi_leak(choi)
        if not self._flaws():
            return self
        if max(negativity, leak) <= _MOST_FLAW and not _is_exchanged(choi) and self._moved() <= MOST_ROUNDING:
            return self
        if negativity > min(leak, _MOST_FLAW):
            least = np.linalg.eigvalsh(choi)[0]
            message = f"is not completely positive: it has the eigenvalue {least:.2g}. Give or fit a physical channel."
        else:
            message = (
                f"is not trace preserving: its trace over the output differs from the identity by {leak:.2g}. "
                f"{self._leak_remedy()}"
            )
        raise fault("matrix", message)

    def _leak_remedy(self) -> str:
        return "That is more than rounding explains. Give a channel that loses nothing."

    def _flaws(self) -> list[str]:
        choi, flaws = self._choi(), []
        if asymmetry(choi) > _UNREMARKABLE:
            flaws.append("is not quite Hermitian")
        if np.linalg.eigvalsh(choi)[0] < -_UNREMARKABLE:
            flaws.append("is not quite completely positive")
        if _choi_leak(choi) > _UNREMARKABLE:
            flaws.append(f"preserves the trace only to {_choi_leak(choi):.2g}")
        return flaws

    def _moved(self) -> float:
        return float(np.abs(_repaired_choi(self) - self._choi()).max())

    def _operators(self) -> Array:
        weights, vectors = np.linalg.eigh(_repaired_choi(self))
        size = math.isqrt(len(weights))
        kept = weights > np.finfo(float).eps * len(weights)
        by_input = (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, size, size)
        return by_input.swapaxes(1, 2)

    def _depolarizing_strength(self, dimension: int) -> float | None:
        strength = _strength_of(self)
        # Depolarizing each qubit of a register does not depolarize the whole.
        return strength if strength == 0 or _trace_preserving(self).shape[-1] == dimension else None


class Choi(_ByChoiMatrix):
    """The channel N whose Choi matrix is J = sum_ij |i><j| (x) N(|i><j|), as in QuTiP and Qiskit.

    The input is the first factor, and the trace is d. It must be completely positive and trace preserving, but for
    rounding.

    Args:
        matrix: J: d^2 x d^2 for d up to 16, or 4 x 4 to act on each qubit.
        file: In place of matrix, a CSV, JSON, TOML, NumPy, MATLAB or Excel file that holds it.

    Example:
        >>> dephasing = [[1, 0, 0, 0.8], [0, 0, 0, 0], [0, 0, 0, 0], [0.8, 0, 0, 1]]
        >>> purestream.Choi(matrix=dephasing).apply([[0.5, 0.5], [0.5, 0.5]]).real.round(2)
        array([[0.5, 0.4],
               [0.4, 0.5]])
    """

    kind: Literal["choi"] = "choi"
    matrix: Matrix
    """J: d^2 x d^2 for d up to 16, or 4 x 4 for each qubit. Or give [a `file`](noise.md#files)."""

    def _choi(self) -> Array:
        size = len(self.matrix)
        if math.isqrt(size) ** 2 != size:
            raise fault("matrix", f"is {size} x {size}, but a Choi matrix is d^2 x d^2. Check its size.")
        return np.array(self.matrix)

    def _leak_remedy(self) -> str:
        choi = self._choi()
        size = math.isqrt(len(choi))
        if abs(trace(choi) - 1) < _MOST_FLAW:
            return f"Its trace is 1: multiply it by {size}."
        if _is_exchanged(choi):
            return "It seems to have the output as its first factor: exchange the two."
        return super()._leak_remedy()


class PauliTransfer(_ByChoiMatrix):
    """The channel N on qubits whose Pauli transfer matrix is R_ij = tr(P_i N(P_j)) / d, as in Qiskit's `PTM`.

    The Paulis are in the order I, X, Y, Z, and then II, IX, and so on.
    """

    kind: Literal["ptm"] = "ptm"
    matrix: Matrix
    """R: 4^k x 4^k for up to 4 qubits, or 4 x 4 for each qubit. Or give [a `file`](noise.md#files)."""

    def _choi(self) -> Array:
        """J = sum_ij R_ij P_j^T (x) P_i / d."""
        transfer, size = np.array(self.matrix), math.isqrt(len(self.matrix))
        if size**2 != len(transfer) or not qubit_count(size):
            raise fault("matrix", f"has {len(transfer)} rows, but one for k qubits has 4^k. Check its size.")
        paulis = pauli_basis(size)
        return np.einsum("ij,jba,icd->acbd", transfer, paulis, paulis, optimize=True).reshape(transfer.shape) / size


def _leak(operators: Array) -> float:
    """How far Kraus operators are from preserving the trace."""
    return float(np.abs((dagger(operators) @ operators).sum(0) - np.eye(operators.shape[-1])).max())


@lru_cache(maxsize=32)
def _trace_preserving(channel: _OwnChannel) -> Array:
    operators = channel._operators()
    values, vectors = np.linalg.eigh((dagger(operators) @ operators).sum(0))
    return operators @ (vectors / np.sqrt(values)) @ dagger(vectors)


def _over_output(choi: Array) -> Array:
    """The partial trace, which is the identity if the channel preserves the trace."""
    size = math.isqrt(len(choi))
    return np.einsum("iaja->ij", choi.reshape((size,) * 4))


def _choi_leak(choi: Array) -> float:
    return float(np.abs(_over_output(choi) - np.eye(math.isqrt(len(choi)))).max())


def _is_exchanged(choi: Array) -> bool:
    """Whether it would preserve the trace if its factors were exchanged, where rounding cannot be why it does not."""
    size = math.isqrt(len(choi))
    exchanged = choi.reshape((size,) * 4).transpose(1, 0, 3, 2).reshape(choi.shape)
    rounding = size * rounding_of(choi) / 2
    return _choi_leak(exchanged) <= rounding < _choi_leak(choi)


def _negativity(choi: Array) -> float:
    """The sum of the negative eigenvalues of J / d."""
    return float(-np.minimum(np.linalg.eigvalsh(choi), 0).sum()) / math.isqrt(len(choi))


@lru_cache(maxsize=32)
def _repaired_choi(channel: _ByChoiMatrix) -> Array:
    return _nearest_choi(channel._choi()) if channel._flaws() else channel._choi()


def _nearest_choi(given: Array) -> Array:
    """The Choi matrix of the channel that is nearest in the Frobenius norm.

    With H the Hermitian part of what was given, that is J(Y) = the positive part of H - Y (x) I. The Lagrange
    multiplier Y minimises |J(Y)|^2 / 2 + tr Y, whose gradient I - tr_out J(Y) vanishes where the trace is preserved.
    """
    from scipy.optimize import minimize

    hermitian, identity = (given + dagger(given)) / 2, np.eye(math.isqrt(len(given)))

    def choi_at(parts: Array) -> Array:
        multiplier = parts.view(complex).reshape(identity.shape)
        weights, vectors = np.linalg.eigh(hermitian - np.kron(multiplier, identity))
        return np.asarray((vectors * np.maximum(weights, 0)) @ dagger(vectors))

    def dual(parts: Array) -> tuple[float, Array]:
        choi = choi_at(parts)
        value = np.vdot(choi, choi).real / 2 + trace(parts.view(complex).reshape(identity.shape))
        return float(value), (identity - _over_output(choi)).ravel().view(float)

    options = {"ftol": 0, "gtol": 1e-9, "maxfun": 100}
    return choi_at(minimize(dual, np.zeros(2 * identity.size), jac=True, method="L-BFGS-B", options=options).x)


@lru_cache(maxsize=32)
def _strength_of(channel: _ByChoiMatrix) -> float | None:
    return choi_strength(channel._choi())


def choi_strength(choi: Array) -> float | None:
    """s if this is, but for rounding, the Choi matrix of depolarizing noise of a strength s from 0 to 1."""
    size = math.isqrt(len(choi))
    coherence = float(choi[0, -1].real)  # what is left of |0><d-1|
    strength = min(1.0, max(0.0, round(1 - coherence, _STRENGTH_DECIMALS)))
    pairs = np.eye(size).ravel()
    depolarizing = (1 - strength) * np.outer(pairs, pairs) + strength * np.eye(size**2) / size
    return strength if np.abs(choi - depolarizing).max() < _ROUNDING else None
