"""The cyclic projection: (1 + C + ... + C^(n-1)) / n, where C shifts n copies round by one, in the order of age."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from purestream._input._spec import whole
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._catalogue import lean_circuits
from purestream.protocols.circuits._circuit import Circuit, Permutation
from purestream.protocols.circuits._circuit_level import CircuitLevel
from purestream.protocols.circuits._lowering import ry
from purestream.protocols.circuits._network import Permute, Rotate, network
from purestream.protocols.permuting._permutation_sum import MAX_COPIES, Joint, PermutationSum, mixture

_MOST_OFFERED = 5
"""A wider one costs more copies for next to no gain."""
_MOST_OFFERED_ON_MATRICES = 4
"""Formulas on density matrices are slow."""


class Cyclic(CircuitLevel):
    """The projection of n states onto the subspace that their cyclic shifts leave alone."""

    protocol: Literal["cyclic"] = "cyclic"
    copies: Annotated[int, BeforeValidator(whole(2, MAX_COPIES))]
    """n, from 2 to 16."""

    def inputs(self) -> int:
        return self.copies

    def label(self) -> str:
        return f"cyclic {self.copies}"

    def is_swap_tests(self) -> bool:
        return self.copies == 2

    def plain_map(self, hardware: Hardware) -> ProtocolMap:
        return CyclicMap(self.copies, hardware.misreads, hardware.visibility)

    def circuits(self, dimension: int) -> list[Circuit]:
        n = self.copies
        known = [_with_one_ancilla(n, dimension)]
        if n.bit_count() == 1:
            known.append(_with_an_ancilla_a_bit(n, dimension))
        return known + lean_circuits(n, dimension) if _is_symmetric_projection(n, dimension) else known

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        if opening.hardware.gates and opening.has_projections:
            return  # any that is none of those takes 35 CX or more, and up to a minute to place on a chip
        widest = _MOST_OFFERED if opening.is_isotropic else _MOST_OFFERED_ON_MATRICES
        for copies in range(3 if opening.has_swap_tests else 2, min(widest, opening.widest) + 1):
            if not (opening.has_projections and _is_symmetric_projection(copies, opening.hardware.dimension)):
                yield cls(copies=copies)


class CyclicMap(PermutationSum):
    """The shift's eigenvalue is measured, and 1 passes. Whatever it is, the output is on average the mean input."""

    def passed(self) -> Joint:
        n = self.copies
        shifts = [_shift(n, by) for by in range(n)]
        projected = {(left, right): 1 / n**2 for left in shifts for right in shifts}
        regardless = {(shift, shift): 1 / n for shift in shifts}
        accepted = mixture((self.visibility, projected), ((1 - self.visibility) / n, regardless))
        rejected = mixture((1, regardless), (-1, accepted))
        return mixture((1 - self.misreads.false_reject, accepted), (self.misreads.false_accept, rejected))


def _is_symmetric_projection(copies: int, dimension: int) -> bool:
    """Three qubits have no antisymmetric state, which is all that would tell the two apart."""
    return copies == 2 or (copies, dimension) == (3, 2)


def _shift(n: int, by: int) -> Permutation:
    return tuple((copy + by) % n for copy in range(n))


@lru_cache(maxsize=16)
def _with_one_ancilla(n: int, dimension: int) -> Circuit:
    """n - 1 controlled shifts, with rotations before, between and after them."""
    first, *others = _angles(n)
    steps: list[Rotate | Permute] = [Rotate(0, first)]
    for angle in others:
        steps += [Permute(0, _shift(n, 1)), Rotate(0, angle)]
    return network("compact", steps, dimension)


def _angles(n: int) -> list[float]:
    """The ancilla must end as P(C) |0> + Q(C) |1>, where P is the projector and |P|^2 + |Q|^2 = 1 on the unit circle.

    The roots of 1 - |P|^2 are 1, twice, and pairs z and 1/z, so Q takes one of each. The gates are then undone from the
    last: each rotation is the one that lets a shift be taken off Q, which lowers the degree of both by one.
    """
    polynomial = np.polynomial.Polynomial
    projector = polynomial(np.full(n, 1 / n))
    remainder = polynomial.basis(n - 1) - projector**2  # C^(n-1) (1 - |P|^2)
    roots = (remainder // polynomial.fromroots([1, 1])).roots()
    complement = polynomial.fromroots([1, *roots[np.abs(roots) < 1]]).coef.real
    # By Parseval's theorem, the squares of all the coefficients sum to 1.
    amplitudes = np.array([projector.coef, complement * math.sqrt(1 - 1 / n) / np.linalg.norm(complement)])
    angles: list[float] = []
    for _ in range(n):
        angles.insert(0, 2 * math.atan2(amplitudes[1, 0], amplitudes[0, 0]))
        zero, one = ry(-angles[0]) @ amplitudes
        amplitudes = np.array([zero[:-1], one[1:]])
    return angles


@lru_cache(maxsize=16)
def _with_an_ancilla_a_bit(n: int, dimension: int) -> Circuit:
    """For n a power of 2, the projector is (1 + C) (1 + C^2) (1 + C^4) ... / n."""
    steps: list[Rotate | Permute] = []
    for bit in range(n.bit_length() - 1):
        steps += [Rotate(bit, math.pi / 2), Permute(bit, _shift(n, 2**bit)), Rotate(bit, -math.pi / 2)]
    return network("lcu", steps, dimension)
