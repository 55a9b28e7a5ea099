"""The symmetric projection, of which the swap test is the case n = 2."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from math import comb, factorial, prod
from typing import Any

import numpy as np

from purestream._input._errors import InputError
from purestream._input._spec import whole
from purestream.noise._foreign import is_foreign
from purestream.noise._states import Array, as_state, dagger, like, trace
from purestream.protocols._bloch import BlochMap, monomials
from purestream.protocols._matrix_kernels import (
    ADD,
    PRODUCT,
    TRACE,
    Kernel,
    Polynomial,
    Step,
    SubspaceKernel,
    SwapKernel,
)
from purestream.protocols._protocol_map import ProtocolMap, Tables

MAX_COPIES = 1000
MAX_MATRIX_COPIES = 64
MAX_SUBSPACE = 1000

_MOST_BY_SUBSETS = 8
"""The subsets of more copies outnumber the states of any symmetric subspace within the limit."""

check_copies = whole(2, MAX_COPIES)


@dataclass(unsafe_hash=True)
class Projection(ProtocolMap):
    """Project n states onto their symmetric subspace and keep one."""

    copies: int
    covariant = True

    def check_matrices(self, dimension: int) -> None:
        n, size = self.copies, comb(self.copies + dimension - 1, self.copies)
        if n > MAX_MATRIX_COPIES or (n > 2 and size > MAX_SUBSPACE):
            fits = [k for k in range(3, MAX_MATRIX_COPIES + 1) if comb(k + dimension - 1, k) <= MAX_SUBSPACE]
            raise InputError(
                f"projecting {n} density matrices of dimension {dimension} is past the limit of "
                f"{MAX_MATRIX_COPIES} copies and a symmetric subspace of dimension {MAX_SUBSPACE:,}. "
                f"Use at most {max(fits, default=2)} copies, or only depolarizing noise."
            )

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        if self.copies == 2:
            first, second = states
            product = first @ second
            accepted = (first + second + product + dagger(product)) / 4
        else:
            accepted = _project(states)
        return accepted, sum(states[1:], states[0]) / self.copies - accepted

    def identical(self, state: Array) -> tuple[Array, Array]:
        # The paper's recursion, as matrices: n sigma_n = sum_j p_(n-j) rho^j.
        total = np.zeros_like(state)
        probability = np.ones(state.shape[:-2])
        for n in range(1, self.copies + 1):
            total = probability[..., None, None] * state + total @ state
            probability = np.asarray(trace(total) / n)
        accepted = total / self.copies
        return accepted, state - accepted

    def tables(self, dimension: int) -> Tables:
        n = self.copies
        bad = np.arange(1, n + 1)
        # a_k over a_(k+1): no binomial is formed, so nothing overflows however large n or d is.
        ratios = (1 + (bad - 1) / (dimension - 1)) / (n - bad + 1)
        accept = np.exp(np.concatenate([[0.0], np.cumsum(np.log(ratios))]))[::-1]
        good = np.arange(n + 1) / n
        return Tables(accept, accept * good, (1 - accept) * good)

    def bloch_map(self) -> BlochMap:
        return _bloch_map(self.copies)

    def kernel(self, dimension: int) -> Kernel:
        if self.copies == 2:
            return SwapKernel()
        kernels: list[Kernel] = [SubspaceKernel(self.copies)]
        if self.copies <= _MOST_BY_SUBSETS:
            kernels.append(_by_subsets(self.copies))
        return min(kernels, key=lambda kernel: kernel.work(dimension))


def project(states: Sequence[Any]) -> tuple[float, Any]:
    """The symmetric projection of any states: its probability, and the state that it leaves in each qudit.

    The accepted branch is tr_(2...n) Pi (rho_1 x ... x rho_n) Pi (Barenco et al., SIAM J. Comput. 26, 1997);
    for two states it is the swap test's (A + B + AB + BA) / 4.

    Args:
        states: A list of two or more normalised kets or density matrices of one dimension, which may differ from
            each other. Each is a list, an array, or QuTiP's or Qiskit's object.

    Returns:
        (probability, state). The state is a normalised density matrix: a Qobj if the first input is one, and
        otherwise a complex array.

    Example:
        >>> noisy = [[0.85, 0], [0, 0.15]]
        >>> probability, state = purestream.project([noisy, noisy, noisy])
        >>> round(probability, 6), round(purestream.fidelity(state, [1, 0]), 7)
        (0.745, 0.9298658)
    """
    if is_foreign(states) or not isinstance(states, Iterable):
        raise InputError(f"states: is one {type(states).__name__}. Give a list of two or more states.")
    states = list(states)
    matrices = [as_state(state, f"states[{index}]") for index, state in enumerate(states)]
    dimensions = sorted({len(matrix) for matrix in matrices})
    if len(matrices) < 2 or len(dimensions) > 1:
        raise InputError(f"states: {len(matrices)} of dimensions {dimensions}. Give two or more of one dimension.")
    protocol = Projection(len(matrices))
    protocol.check_matrices(dimensions[0])
    accepted, _ = protocol.branches(matrices)
    return float(trace(accepted)), like(states[0], accepted / trace(accepted))


@lru_cache(maxsize=64)
def _bloch_map(n: int) -> BlochMap:
    # The projector is (n + 1) times the mean of psi^(x n) over the sphere, and a spin component within the
    # subspace is that mean weighted by (n + 2) / n times the same component of psi.
    exponents = monomials(n)
    shifts = np.vstack([np.zeros(3, int), np.eye(3, dtype=int)])
    accept = np.array([[_sphere_mean(*row) for row in (exponents + shift).tolist()] for shift in shifts])
    accept *= (n + 1) / 2**n
    accept[1:] *= (n + 2) / n
    mean_input = np.zeros_like(accept)
    mean_input[:, :4] = np.diag([1, 1 / n, 1 / n, 1 / n])
    return BlochMap(n, True, accept, mean_input - accept)


@cache
def _by_subsets(n: int) -> Polynomial:
    """The projection, from the cycles of all n! permutations.

    With W(S) the sum of the products of the inputs in S in every order, and Z(T) the sum over the permutations of T of
    the product of their cycles' traces, the accepted branch is the sum over S of W(S) Z(the rest) / (n n!).
    """
    polynomial = Polynomial(n)
    everything = 2**n - 1
    products = {1 << index: index for index in range(n)}
    cycles = {0: 0}
    for subset in range(1, everything + 1):
        if subset not in products:
            products[subset] = polynomial.new_matrix()
            for first in (index for index in range(n) if subset >> index & 1):
                polynomial.steps.append(Step(PRODUCT, products[subset], first, products[subset ^ 1 << first]))
        if subset == everything:
            break
        cycles[subset] = polynomial.new_number()
        lowest = subset & -subset
        for cycle in (part for part in range(1, subset + 1) if part & subset == part and part & lowest):
            polynomial.steps.append(
                Step(TRACE, cycles[subset], products[cycle], cycles[subset ^ cycle], 1 / cycle.bit_count())
            )
    polynomial.accepted = polynomial.new_matrix()
    for subset, product in products.items():
        polynomial.steps.append(
            Step(ADD, polynomial.accepted, product, cycles[everything ^ subset], 1 / (n * factorial(n)))
        )
    return polynomial


def _sphere_mean(a: int, b: int, c: int) -> float:
    """The mean of x^a y^b z^c over the unit sphere."""
    if a % 2 or b % 2 or c % 2:
        return 0.0
    return prod(prod(range(k - 1, 0, -2)) for k in (a, b, c)) / prod(range(a + b + c + 1, 0, -2))


def _project(states: Sequence[Array]) -> Array:
    """Add one input at a time within the symmetric subspace, and end with the one-body marginal."""
    joint = states[0]
    for k, state in enumerate(states[1:], start=2):
        joint = extend(joint, state, k)
    return marginal(joint, len(states), states[0].shape[-1])


def marginal(joint: Array, copies: int, dimension: int) -> Array:
    """One qudit of a state in the symmetric subspace."""
    raised, amplitudes, _ = ladder(copies, dimension)
    entries = joint[..., raised[:, None, :], raised[None, :, :]]
    return (entries * amplitudes[:, None, :] * amplitudes[None, :, :]).sum(-1)


def extend(joint: Array, state: Array, k: int) -> Array:
    """S_k = Pi_k (S_(k-1) x rho) Pi_k, which is sum_ij rho_ij B_i S B_j^T if B_i adds a boson in mode i."""
    dimension, batch = state.shape[-1], joint.shape[:-2]
    raised, amplitudes, size = ladder(k, dimension)
    right = np.zeros((*batch, dimension, joint.shape[-1], size), dtype=complex)
    for j in range(dimension):
        right[..., j, :, :][..., raised[j]] = joint * amplitudes[j]
    right = (state @ right.reshape(*batch, dimension, -1)).reshape(right.shape)
    joint = np.zeros((*batch, size, size), dtype=complex)
    for i in range(dimension):
        joint[..., raised[i], :] += amplitudes[i][:, None] * right[..., i, :, :]
    return joint


@lru_cache(maxsize=256)
def ladder(k: int, dimension: int) -> tuple[Array, Array, int]:
    """For each mode and each state of k - 1 bosons: the state with one more there, and its amplitude."""
    modes = range(dimension)
    index = {occupied: m for m, occupied in enumerate(combinations_with_replacement(modes, k))}
    fewer = list(combinations_with_replacement(modes, k - 1))
    raised = [[index[tuple(sorted((*occupied, i)))] for occupied in fewer] for i in modes]
    counts = [[occupied.count(i) + 1 for occupied in fewer] for i in modes]
    return np.array(raised), np.sqrt(np.array(counts) / k), len(index)
