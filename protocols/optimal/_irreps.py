"""n qudits in Schur-Weyl blocks: rho^(x n) is the direct sum of pi(rho) x I over the partitions of n."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from math import comb

import numpy as np

from purestream._input._errors import InputError
from purestream.noise._states import Array, projector, sphere_quadrature
from purestream.protocols._ensemble import SampledEnsemble
from purestream.protocols._projection import extend
from purestream.protocols.optimal._partitions import Shape, irrep_dimension, multiplicity, partitions

MAX_QUBIT_COPIES = 32
MAX_CHOI = 1024
MAX_BLOCK = 100

_CHUNK = 256


def check_size(copies: int, dimension: int) -> None:
    def fits(n: int) -> bool:
        if dimension == 2:
            return n <= MAX_QUBIT_COPIES
        return dimension ** (n + 1) <= MAX_CHOI and all(
            dimension * irrep_dimension(shape, dimension) <= MAX_BLOCK for shape in partitions(n, dimension)
        )

    if not fits(copies):
        most = max((n for n in range(2, MAX_QUBIT_COPIES + 1) if fits(n)), default=0)
        remedy = f"at most {most} copies" if most else "a dimension of at most 5"
        block = dimension * comb(copies + dimension - 1, copies)
        raise InputError(
            f"copies = {copies}: in dimension {dimension} the map has a Choi matrix of size {dimension}^{copies + 1}, "
            f"with a block {f'{block:,}' if block < 10**15 else 'over 10^15'} wide, which is past the limit. "
            f"Use {remedy}, or only depolarizing noise and no known set of targets."
        )


class Irreps:
    """The blocks for one n and d. A map's block is a Choi matrix J[u, a, v, b], from |u><v| to |a><b|."""

    def __init__(self, copies: int, dimension: int) -> None:
        check_size(copies, dimension)
        self.copies, self.dimension = copies, dimension
        self.shapes = list(partitions(copies, dimension))
        self.multiplicities = [multiplicity(shape) for shape in self.shapes]

    def represent(self, states: Array) -> list[Array]:
        """pi(rho) for each block and each of a batch of states."""
        n, d = self.copies, self.dimension
        if d == 2:
            powers = [np.ones((len(states), 1, 1))]
            for k in range(1, n + 1):
                powers.append(extend(powers[-1], states, k))
            determinants = (states[:, 0, 0] * states[:, 1, 1] - states[:, 0, 1] * states[:, 1, 0])[:, None, None]
            return [powers[2 * shape[0] - n] * determinants ** (n - shape[0]) for shape in self.shapes]
        blocks = []
        for isometry in self.isometries:
            image = isometry[None]
            for mode in range(n):
                image = states[:, None] @ image.reshape(len(image), d**mode, d, -1)
            blocks.append(isometry.T @ image.reshape(len(states), *isometry.shape))
        return blocks

    def chunks(self, states: Array) -> Iterator[tuple[slice, list[Array]]]:
        for start in range(0, len(states), _CHUNK):
            part = slice(start, start + _CHUNK)
            yield part, self.represent(states[part])

    def moments(self, ensemble: SampledEnsemble) -> list[Array]:
        """Q for each block, multiplicity included, so that tr(J Q) is probability times fidelity."""
        kets, states, weights = ensemble.kets, ensemble.states, ensemble.weights
        if ensemble.channel and self.dimension > 2:
            return self._haar_moments(ensemble.channel)
        if ensemble.channel:
            kets, weights = sphere_quadrature(self.copies + 1)
            states = ensemble.channel(projector(kets))
        targets = weights[:, None, None] * projector(kets)
        totals: list[Array] = [np.zeros(())] * len(self.shapes)
        for part, blocks in self.chunks(states):
            totals = [t + np.tensordot(block, targets[part], (0, 0)) for t, block in zip(totals, blocks, strict=True)]
        return [m * total.transpose(1, 2, 0, 3) for m, total in zip(self.multiplicities, totals, strict=True)]

    def _haar_moments(self, channel: Callable[[Array], Array]) -> list[Array]:
        n, d = self.copies, self.dimension
        action = channel(np.eye(d * d).reshape(d, d, d, d))
        moment = np.eye(d ** (n + 1)).reshape((d,) * (2 * n + 2))
        moment = _symmetrise(moment, [(mode,) for mode in range(n + 1)]) / comb(n + d, n + 1)
        for mode in range(n):
            axes = (mode, n + 1 + mode)
            moment = np.moveaxis(np.tensordot(moment, action, (axes, (0, 1))), (-2, -1), axes)
        moment = moment.reshape(d**n, d, d**n, d)
        return [
            m * np.einsum("iu,iajb,jv->vaub", isometry, moment, isometry, optimize=True)
            for m, isometry in zip(self.multiplicities, self.isometries, strict=True)
        ]

    @cached_property
    def isometries(self) -> list[Array]:
        """One copy of each irrep within the full space, with the basis that `represent` uses."""
        return [_embed(shape, self.dimension) for shape in self.shapes]

    def box_removal(self, block: int, row: int) -> Array:
        """The covariant channel that keeps the qudit for the last box of `row`."""
        n, d, shape = self.copies, self.dimension, self.shapes[block]
        # The collective operators sum_k |a><b|_k are the derivative of pi at the identity, and pi is a polynomial
        # of degree n, so n + 1 points on a circle give it exactly.
        roots = np.exp(2j * np.pi * np.arange(n + 1) / (n + 1))
        points = np.eye(d) + roots[:, None, None, None] / n * np.eye(d * d).reshape(-1, d, d)
        values = self.represent(points.reshape(-1, d, d))[block]
        size = values.shape[-1]
        collective = np.tensordot(n / roots / (n + 1), values.reshape(n + 1, d, d, size, size), 1).real
        contents, vectors = np.linalg.eigh(collective.transpose(2, 0, 3, 1).reshape(size * d, size * d))
        kept = vectors[:, np.abs(contents - (shape[row] - row - 1 + d)) < 0.25]
        return (kept @ kept.T * size / kept.shape[1]).reshape(size, d, size, d)

    def choi(self, blocks: Sequence[Array]) -> Array:
        """The whole Choi matrix, sum_ij |i><j| x E(|i><j|)."""
        n, d = self.copies, self.dimension
        if d ** (n + 1) > MAX_CHOI:
            raise InputError(f"the Choi matrix has size {d}^{n + 1}, past the limit of {MAX_CHOI}. Use fewer copies.")
        total = sum(
            m * np.einsum("iu,uavb,jv->iajb", isometry, block, isometry, optimize=True)
            for m, isometry, block in zip(self.multiplicities, self.isometries, blocks, strict=True)
        )
        # Averaging over permutations spreads one copy of an irrep evenly over all of them.
        total = _symmetrise(np.reshape(total, (d,) * (2 * n + 2)), [(mode, n + 1 + mode) for mode in range(n)])
        return total.reshape(d ** (n + 1), -1)


irreps = lru_cache(maxsize=8)(Irreps)


def _symmetrise(tensor: Array, places: Sequence[tuple[int, ...]], sign: int = 1) -> Array:
    """The mean over all permutations of `places`, each a set of axes that move together, one coset at a time."""
    for count, last in enumerate(places[1:], start=2):
        total = tensor
        for place in places[: count - 1]:
            swapped = tensor
            for first, second in zip(place, last, strict=True):
                swapped = swapped.swapaxes(first, second)
            total = total + sign * swapped
        tensor = total / count
    return tensor


def _embed(shape: Shape, dimension: int) -> Array:
    n = sum(shape)
    if dimension == 2:
        spins = 2 * shape[0] - n
        ones = np.array([index.bit_count() for index in range(2**spins)])
        isometry = (ones[:, None] == np.arange(spins + 1)) / np.sqrt([comb(spins, k) for k in range(spins + 1)])
        for _ in range(n - shape[0]):
            isometry = np.kron(isometry, np.array([[0], [1], [-1], [0]]) / np.sqrt(2))
        return isometry
    rows = [row.tolist() for row in np.split(np.arange(n), np.cumsum(shape)[:-1])]
    young = np.eye(dimension**n).reshape((dimension,) * n + (-1,))
    for row in rows:
        young = _symmetrise(young, [(mode,) for mode in row])
    for j in range(shape[0]):
        young = _symmetrise(young, [(row[j],) for row in rows if j < len(row)], sign=-1)
    young = young.reshape(dimension**n, -1)
    # One letter count at a time, so that each basis vector has a weight and sparse noise stays sparse.
    letters = np.sort(np.indices((dimension,) * n).reshape(n, -1).T, axis=1)
    weights = np.unique(letters, axis=0, return_inverse=True)[1].ravel()
    columns = []
    for weight in range(weights.max() + 1):
        vectors, values, _ = np.linalg.svd(young[:, weights == weight], full_matrices=False)
        columns.append(vectors[:, values > 1e-9])
    return np.hstack(columns)
