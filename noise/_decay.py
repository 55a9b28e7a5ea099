"""Noise that acts for as long as a state is stored."""

import math
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from purestream._input._spec import Spec, argument, fault
from purestream._input._time import PositiveTime, Seconds, parse_time
from purestream.noise._channels import check_ladder, check_operator_size, damp, depolarize, is_ladder
from purestream.noise._matrices import HERMITIAN_TOLERANCE, Matrices, Matrix, asymmetry
from purestream.noise._states import Array, as_state, dagger, like, on_each_qubit, on_qubits

MAX_LINDBLAD_DIMENSION = 32


class Decay(Spec):
    """A semigroup of channels: decay for s and then for t is decay for s + t."""

    def apply(self, state: Any, time: str) -> Any:
        """One state after it has been stored for a time.

        Args:
            state: A normalised ket or density matrix, as a list, an array, or QuTiP's or Qiskit's object.
            time: Text with a unit, such as "10 us". The units are ps, ns, us, ms and s.

        Returns:
            A density matrix: a Qobj for a Qobj, and otherwise a complex array.

        Example:
            >>> memory = purestream.ThermalDecay(t1="100 us", t2="50 us")
            >>> plus = [[0.5, 0.5], [0.5, 0.5]]
            >>> round(purestream.fidelity(memory.apply(plus, "50 us"), plus), 4)  # (1 + 1/e) / 2
            0.6839
        """
        rho = as_state(state)
        self._check(len(rho))
        return like(state, self._act(rho, float(argument("time", time, parse_time))))

    def _act(self, matrix: Array, seconds: float) -> Array:
        """The linear map on any matrices of shape (..., d, d), unchecked."""
        raise NotImplementedError

    def _check(self, dimension: int) -> None:
        """Raise InputError if the decay has no meaning in this dimension."""

    def _repairs(self, key: str) -> list[str]:
        """A note on whatever had to be mended, which begins with the decay's key."""
        return []

    def _depolarizing_rate(self) -> float | None:
        """1 / lifetime if the decay is depolarizing, which lets a state be one float."""
        return None

    def _is_ladder(self, dimension: int) -> bool:
        """Whether it takes the qudit for one oscillator, and not for a register of qubits."""
        return False


class DepolarizingDecay(Decay):
    """Depolarizing noise of strength 1 - exp(-t / lifetime), on the whole qudit.

    Args:
        lifetime: The 1/e time, as text with a unit, such as "1 ms".

    Example:
        >>> purestream.DepolarizingDecay(lifetime="1 ms").apply([1, 0], "1 ms").real.round(4)
        array([[0.6839, 0.    ],
               [0.    , 0.3161]])
    """

    kind: Literal["depolarizing"] = "depolarizing"
    lifetime: PositiveTime
    """The 1/e time."""

    def _act(self, matrix: Array, seconds: float) -> Array:
        return depolarize(matrix, -math.expm1(-seconds * self._depolarizing_rate()))

    def _depolarizing_rate(self) -> float:
        return 1 / float(self.lifetime)


class ThermalDecay(Decay):
    """Populations relax to |0> as exp(-t / t1), and coherences as exp(-t / t2).

    Each qubit decays alone where d = 2^k. Otherwise the qudit is a truncated oscillator with number
    dephasing, whose lowest two levels have these times.

    Args:
        t1: The relaxation time, as text with a unit, such as "100 us".
        t2: The coherence time, likewise. At most 2 t1.
        ladder: If True, d = 2^k is one oscillator too, such as a transmon's four levels. By default it is k qubits.

    Example:
        >>> purestream.ThermalDecay(t1="100 us", t2="50 us").apply([0, 1], "100 us").real.round(4)
        array([[0.6321, 0.    ],
               [0.    , 0.3679]])
    """

    kind: Literal["thermal"] = "thermal"
    t1: PositiveTime
    """The relaxation time."""
    t2: PositiveTime
    """The coherence time, at most 2 t1."""
    ladder: StrictBool | None = None
    """If true, d = 2^k is one oscillator too, such as a transmon's four levels. It cannot then run circuits."""

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if self.t2 > 2 * self.t1:
            message = f"T2 cannot exceed 2 T1, and t1 = {self.t1}. Use at most {Seconds(2 * self.t1)}."
            raise fault("t2", message, self.t2)
        return self

    def _check(self, dimension: int) -> None:
        check_ladder(self.ladder, dimension)

    def _is_ladder(self, dimension: int) -> bool:
        return is_ladder(self.ladder, dimension)

    def _act(self, matrix: Array, seconds: float) -> Array:
        dimension, t1, t2 = matrix.shape[-1], float(self.t1), float(self.t2)
        lost = -math.expm1(-seconds / t1)
        if not self._is_ladder(dimension):
            coherence = math.exp(-seconds / t2)
            step = np.diag([1, coherence, coherence, 1 - lost])
            step[0, 3] = lost
            return on_each_qubit(step, matrix)
        gaps = np.subtract.outer(np.arange(dimension), np.arange(dimension))
        return damp(matrix, lost) * np.exp(-(gaps**2) * seconds * max(0.0, 1 / t2 - 0.5 / t1))


class LindbladDecay(Decay):
    """d rho / dt = -i [H, rho] + sum_k (L_k rho L_k^dagger - {L_k^dagger L_k, rho} / 2), built by QuTiP.

    Args:
        operators: The L_k, each including the square root of its rate: d x d for d up to 32, or 2 x 2 to act on each
            qubit. Lists, arrays, a file, or QuTiP's or Qiskit's operators.
        time_unit: The time that the rates and the Hamiltonian are per, as text with a unit, such as "1 us".
        hamiltonian: H, of the operators' size, in radians per time unit. By default there is none.

    Example:
        >>> lowering = [[0, 0.1], [0, 0]]  # a rate of 0.01 per us, so T1 = 100 us
        >>> memory = purestream.LindbladDecay(operators=[lowering], time_unit="1 us")
        >>> round(purestream.fidelity(memory.apply([0, 1], "100 us"), [0, 1]), 4)
        0.3679
    """

    kind: Literal["lindblad"] = "lindblad"
    operators: Matrices
    """The L_k, each including the square root of its rate: d x d, or 2 x 2 for each qubit. Or their file."""
    time_unit: PositiveTime
    """The time that the rates and the Hamiltonian are per, such as "1 us"."""
    hamiltonian: Matrix | None = None
    """H, in radians per time unit, or its file."""

    @model_validator(mode="after")
    def _is_generator(self) -> Self:
        size = len(self.operators[0])
        if size > MAX_LINDBLAD_DIMENSION:
            raise fault("operators", f"have dimension {size}. Use at most {MAX_LINDBLAD_DIMENSION}.")
        if self.hamiltonian is not None:
            h = np.array(self.hamiltonian)
            if len(h) != size or asymmetry(h) > HERMITIAN_TOLERANCE * np.abs(h).max():
                raise fault("hamiltonian", f"should be a Hermitian matrix of the operators' size, {size}.")
        return self

    def _repairs(self, key: str) -> list[str]:
        h = np.array(self.hamiltonian or [[0]])
        if asymmetry(h) <= 1e-9 * np.abs(h).max():
            return []
        return [f"{key}.hamiltonian differs from its adjoint by {asymmetry(h):.2g}, so its Hermitian part is used."]

    def _check(self, dimension: int) -> None:
        check_operator_size(len(self.operators[0]), dimension)

    def _act(self, matrix: Array, seconds: float) -> Array:
        evolution, time = evolution_of(self), seconds / float(self.time_unit)
        if len(self.operators[0]) != matrix.shape[-1]:
            return on_each_qubit(evolution.advance(np.eye(4), time).T, matrix)
        return evolution.advance(matrix.reshape(*matrix.shape[:-2], -1), time).reshape(matrix.shape)


class _Evolution:
    """exp(t G) on row vectors, for the many different t of a run."""

    def __init__(self, generator: Array) -> None:
        self.generator = generator
        self.rates, self.modes = np.linalg.eig(generator)
        # A steady state must stay one however long the wait, so rounding may not leave it a rate.
        self.rates[np.abs(self.rates) < 1e-14 * np.abs(generator).max()] = 0
        self.rates = np.minimum(self.rates.real, 0) + 1j * self.rates.imag
        # A cascade with equal rates has no basis of modes.
        self.inverse = np.linalg.inv(self.modes) if np.linalg.cond(self.modes) < 1e4 else None

    def advance(self, rows: Array, time: float) -> Array:
        if self.inverse is not None:
            return (rows @ self.inverse.T * np.exp(self.rates * time)) @ self.modes.T
        from scipy.linalg import expm

        return rows @ expm(self.generator * time).T


@lru_cache(maxsize=8)
def evolution_of(decay: LindbladDecay) -> _Evolution:
    import qutip

    size = len(decay.operators[0])
    given = np.array(decay.hamiltonian or np.zeros((size, size)))
    hamiltonian = qutip.Qobj((given + dagger(given)) / 2)
    jumps = [qutip.Qobj(np.array(operator)) for operator in decay.operators]
    with qutip.CoreOptions(auto_tidyup=False):  # tidying would drop rates that are small in this time unit
        by_columns = qutip.liouvillian(hamiltonian, jumps).full()
    # QuTiP stacks a matrix's columns, and NumPy its rows.
    return _Evolution(by_columns.reshape((size,) * 4).transpose(1, 0, 3, 2).reshape(size**2, size**2))


class RegisterDecay(Decay):
    """A qudit on several qubits of a chip, each of which decays in its own way. No scenario names this."""

    qubits: tuple[Decay, ...]
    """The highest first."""

    def _act(self, matrix: Array, seconds: float) -> Array:
        units = np.eye(4).reshape(4, 2, 2)
        return on_qubits([decay._act(units, seconds).reshape(4, 4).T for decay in self.qubits], matrix)
