"""Optimal maps as protocols, acting on inputs that may all differ."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from math import comb, factorial

import numpy as np

from purestream.noise._states import PAULIS, Array, maximally_mixed, trace
from purestream.protocols._bloch import BlochMap, act, monomials
from purestream.protocols._matrix_kernels import Kernel, TableKernel
from purestream.protocols._protocol_map import ProtocolMap, Tables, contract
from purestream.protocols.optimal import _sectors
from purestream.protocols.optimal._irreps import check_size, irreps
from purestream.protocols.optimal._partitions import best_row


class BlockMap(ProtocolMap):
    """A map that ignores the order of its inputs, given by one Choi block for each sector."""

    def __init__(self, copies: int, dimension: int, blocks: list[Array] | None = None) -> None:
        self.copies, self.dimension = copies, dimension
        if blocks is not None:
            self.blocks = blocks

    blocks: list[Array]

    @cached_property
    def choi(self) -> Array:
        return irreps(self.copies, self.dimension).choi(self.blocks)

    def check_matrices(self, dimension: int) -> None:
        check_size(self.copies, dimension)

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        if self.dimension == 2:
            return act(self.bloch_map(), states)
        return self._with_rejection(contract(self._by_input, states))

    def identical(self, state: Array) -> tuple[Array, Array]:
        space, states = irreps(self.copies, self.dimension), state.reshape(-1, *state.shape[-2:])
        accepted = np.zeros(states.shape, dtype=complex)
        for part, images in space.chunks(states):
            for count, image, block in zip(space.multiplicities, images, self.blocks, strict=True):
                accepted[part] += count * np.tensordot(image, block, ((1, 2), (0, 2)))
        return self._with_rejection(accepted.reshape(state.shape))

    def bloch_map(self) -> BlochMap:
        return self._bloch_map

    def kernel(self, dimension: int) -> Kernel | None:
        if dimension == 2:  # only beside a user's own protocol is a qubit a matrix
            return None
        return TableKernel(self._matrix_table, self.copies)

    def _matrix_table(self) -> Array:
        return self._by_input.reshape((self.dimension**2,) * (self.copies + 1))

    def _with_rejection(self, accepted: Array) -> tuple[Array, Array]:
        return accepted, maximally_mixed(1 - trace(accepted), self.dimension)

    @cached_property
    def _by_input(self) -> Array:
        n, d = self.copies, self.dimension
        order = [axis for mode in range(n + 1) for axis in (mode, n + 1 + mode)]
        return self.choi.reshape((d,) * (2 * n + 2)).transpose(order).reshape(d * d, -1).astype(complex)

    @cached_property
    def _bloch_map(self) -> BlochMap:
        accept = _in_pauli_basis(self.copies, _on_matrix_units(self.copies, self.blocks))
        reject = np.zeros_like(accept)
        reject[0] = -accept[0]
        reject[0, 0] += 1
        return BlochMap(self.copies, True, accept, reject)


class SectorMap(BlockMap):
    """The exact optimum for depolarizing noise. It builds matrices only if some other noise calls for them."""

    covariant = True

    def __init__(self, dimension: int, ranked: Sequence[_sectors.Sector], shares: Sequence[Fraction]) -> None:
        super().__init__(sum(ranked[0].shape), dimension)
        self._ranked, self._shares = ranked, shares

    @cached_property
    def _tables(self) -> Tables:
        return _sectors.tables(self._ranked, self._shares, self.dimension)

    def tables(self, dimension: int) -> Tables:
        return self._tables

    @cached_property
    def blocks(self) -> list[Array]:  # type: ignore[override]
        space = irreps(self.copies, self.dimension)
        shares = {sector.shape: float(share) for sector, share in zip(self._ranked, self._shares, strict=True)}
        return [shares[shape] * space.box_removal(block, best_row(shape)) for block, shape in enumerate(space.shapes)]


def _on_matrix_units(n: int, blocks: Sequence[Array]) -> Array:
    """[i, j, k, c]: Pauli component c of the output for i inputs |0><1|, j |1><0|, k |1><1| and the rest |0><0|.

    On n equal inputs the output is a polynomial in the four entries of rho, sum_blocks det(rho)^m times an
    entry of a symmetric power. A symmetric multilinear map is fixed by that polynomial's coefficients.
    """
    factorials = np.array([float(factorial(k)) for k in range(n + 1)])

    def terms(degree: int) -> tuple[Array, Array, Array, Array]:
        i, j, k = monomials(degree).T
        return i, j, k, factorials[degree] / factorials[[i, j, k, degree - i - j - k]].prod(0)

    polynomial = np.zeros((n + 1, n + 1, n + 1, 4), dtype=complex)
    for count, block in reversed(list(zip(irreps(n, 2).multiplicities, blocks, strict=True))):
        lower, polynomial = polynomial, np.zeros_like(polynomial)
        polynomial[:, :, 1:] = lower[:, :, :-1]
        polynomial[1:, 1:] -= lower[:-1, :-1]
        spins = len(block) - 1
        norms = np.sqrt([float(comb(spins, ones)) for ones in range(spins + 1)])
        outputs = np.einsum("uavb,cba->uvc", block, PAULIS) / np.outer(norms, norms)[:, :, None]
        i, j, k, orderings = terms(spins)
        polynomial[i, j, k] += count * orderings[:, None] * outputs[j + k, i + k]
    i, j, k, orderings = terms(n)
    polynomial[i, j, k] /= orderings[:, None]
    return polynomial


def _in_pauli_basis(n: int, values: Array) -> Array:
    """The same map on inputs I/2, X/2, Y/2 and Z/2, each a sum or difference of two matrix units."""
    mixes = {
        (plus, minus): np.convolve(
            [float(comb(plus, k)) for k in range(plus + 1)], [(-1.0) ** k * comb(minus, k) for k in range(minus + 1)]
        )
        for plus in range(n + 1)
        for minus in range(n + 1 - plus)
    }
    columns = []
    for x, y, z in monomials(n).tolist():
        lowering = np.arange(x + y + 1)
        entries = values[x + y - lowering, lowering, : n - x - y + 1]
        columns.append((-1j) ** y * (mixes[n - x - y - z, z] @ np.tensordot(mixes[x, y], entries, 1)))
    return np.array(columns).real.T / 2**n
