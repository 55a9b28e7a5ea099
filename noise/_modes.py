"""A decay as a sum of exponentials, which is what lets a random wait be averaged over exactly.

    exp(t L) X = sum over modes m of exp(-r_m t) P_m X

Usually the P_m project onto the eigenspaces of the generator L. A generator with no basis of eigenvectors, such as a
cascade with equal rates, has terms t^k exp(-r t). Those are interpolated in the rate, from 13 exponentials around r.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from purestream.noise._decay import Decay, RegisterDecay
from purestream.noise._forms import DEPOLARIZING, LADDER, LINDBLAD, LINDBLAD_QUBITS, decay_form
from purestream.noise._states import Array, maximally_mixed

MAX_OSCILLATOR_DIMENSION = 16
"""The eigenvectors of a larger oscillator's damping are too near to parallel for floats."""

_MERGED_BITS = 43
"""Rates that agree in so many bits are one: sums of the same rates in another order differ in the last few."""
_SAME_EIGENVALUE = 1e-11
"""As a share of the largest."""
_ILL_CONDITIONED = 30
"""Eigenvectors of nearly equal rates that are this near to parallel would amplify rounding errors at every level."""
_NEIGHBOURS, _SPACING = 6, 1 / 20
"""On each side of such a rate, and as a share of it. The interpolation is then good to about 1e-11 at all times."""


class NoFormula(Exception):
    """The exact values are too much work, or would be lost in rounding. The message says which, and why."""


def rounded(rates: Array) -> Array:
    """So that equal sums of rates are equal floats."""
    unit = np.ldexp(1.0, np.frexp(np.abs(rates))[1] - _MERGED_BITS)
    return np.round(rates / unit) * unit


def distinct(rates: Array) -> tuple[Array, Array]:
    """Those that differ, in rising order, and where among them each of the given ones is."""
    _, first, places = np.unique(rounded(rates).ravel(), return_index=True, return_inverse=True)
    return rates.ravel()[first], places.reshape(rates.shape)


class Modes(ABC):
    rates: Array
    """The distinct r_m, per second. They are complex if the decay has a Hamiltonian."""
    amplification: float = 3.0
    """The most by which the modes of a state can outweigh it, and so cancel."""

    @abstractmethod
    def split(self, matrix: Array) -> Sequence[Array]:
        """P_m X for each mode. Matrices have the shape (..., d, d), and need not be Hermitian."""


class _Depolarizing(Modes):
    def __init__(self, rate: float) -> None:
        self.rates = np.unique([0.0, rate])

    def split(self, matrix: Array) -> Sequence[Array]:
        if len(self.rates) == 1:
            return [matrix]
        mixed = maximally_mixed(np.einsum("...ii->...", matrix), matrix.shape[-1])
        return [mixed, matrix - mixed]


class _Spectrum(NamedTuple):
    """exp(t L) = right diag(exp(-rates t)) left, on a matrix's entries row by row."""

    rates: Array
    left: Array
    right: Array


class ProductModes(Modes):
    """Of subsystems that each decay on their own, the highest first. A *component* takes one mode from each."""

    def __init__(self, factors: Sequence[_Spectrum]) -> None:
        self._factors = factors
        self._sizes = [round(len(factor.right) ** 0.5) for factor in factors]
        self.size = int(np.prod([len(factor.rates) for factor in factors], dtype=float))
        """The number of components."""
        self.amplification = math.prod((np.abs(each.right) @ np.abs(each.left)).sum(axis=0).max() for each in factors)

    @cached_property
    def _by_component(self) -> tuple[Array, Array]:
        return distinct(reduce(np.add.outer, [factor.rates for factor in self._factors]).ravel())

    @property
    def rates(self) -> Array:  # type: ignore[override]
        return self._by_component[0]

    @property
    def mode_of_component(self) -> Array:
        return self._by_component[1]

    def components(self, matrix: Array) -> Array:
        """[component, ...]"""
        count = len(self._sizes)
        split = matrix.reshape(-1, *self._sizes, *self._sizes)
        pairs = split.transpose(*(axis for k in range(1, count + 1) for axis in (k, count + k)), 0)
        return _on_each_axis([factor.left for factor in self._factors], pairs).reshape(-1, *matrix.shape[:-2])

    def matrix(self, components: Array) -> Array:
        count, dimension = len(self._sizes), int(np.prod(self._sizes))
        pairs = _on_each_axis([factor.right for factor in self._factors], components.reshape(self.size, -1))
        pairs = pairs.reshape(*np.repeat(self._sizes, 2), -1)
        split = pairs.transpose(-1, *range(0, 2 * count, 2), *range(1, 2 * count, 2))
        return split.reshape(*components.shape[1:], dimension, dimension)

    def split(self, matrix: Array) -> Sequence[Array]:
        components = self.components(matrix)
        modes = self.mode_of_component.reshape(-1, *[1] * (matrix.ndim - 2))
        return [self.matrix(components * (modes == mode)) for mode in range(len(self.rates))]


def _on_each_axis(maps: Sequence[Array], tensor: Array) -> Array:
    """The last axis is a batch, and each of the others gets its map."""
    batch = tensor.shape[-1]
    for each in maps:
        tensor = (each @ tensor.reshape(each.shape[1], -1)).reshape(len(each), -1, batch).swapaxes(0, 1)
    return tensor.reshape(-1, batch)


@lru_cache(maxsize=64)
def modes_of(decay: Decay | None, dimension: int) -> Modes:
    if isinstance(decay, RegisterDecay):
        return ProductModes([_spectrum(each, 2) for each in decay.qubits])
    form = decay_form(decay, dimension)
    if form is None:
        raise NoFormula("memory.decoherence is a decay written in Python, whose generator is not known")
    if form.kind == DEPOLARIZING:
        return _Depolarizing(form.rates[0][0])
    if form.kind in (LADDER, LINDBLAD):
        return ProductModes([_spectrum(decay, dimension)])
    return modes_of_qubits(decay, dimension.bit_length() - 1)


@lru_cache(maxsize=64)
def modes_of_qubits(decay: Decay | None, qubits: int) -> ProductModes:
    """If each of them has this decay."""
    return ProductModes([_spectrum(decay, 2)] * qubits)


@lru_cache(maxsize=256)
def _spectrum(decay: Decay | None, dimension: int) -> _Spectrum:
    generator = -_generator(decay, dimension)
    rates, vectors = np.linalg.eig(generator)
    clusters = _ill_conditioned_clusters(rates, vectors)
    if clusters:
        from scipy.linalg import schur

        vectors = vectors.astype(complex)
    for cluster in clusters:  # they get an orthonormal basis of the subspace that they span
        _, basis, _ = schur(generator, "complex", sort=lambda rate, its=cluster: np.abs(rates - rate).argmin() in its)
        vectors[:, cluster] = basis[:, : len(cluster)]
    inverse = np.linalg.inv(vectors)
    plain = [index for index in range(len(rates)) if not any(index in cluster for cluster in clusters)]
    parts = [_Spectrum(rates[plain], inverse[plain], vectors[:, plain])]
    for cluster in clusters:
        parts += _interpolated(generator, inverse[cluster], vectors[:, cluster])
    found, lefts, rights = zip(*parts, strict=True)
    return _Spectrum(_snapped(np.concatenate(found)), np.vstack(lefts), np.hstack(rights))


def _generator(decay: Decay | None, dimension: int) -> Array:
    form = decay_form(decay, dimension)
    if form is None:
        raise NoFormula("memory.decoherence is a decay written in Python, whose generator is not known")
    if form.kind in (LINDBLAD, LINDBLAD_QUBITS):
        assert form.generator is not None
        return form.generator
    identity = np.eye(dimension).ravel()
    if form.kind == DEPOLARIZING:
        return form.rates[0][0] * (np.outer(identity, identity) / dimension - np.eye(dimension**2))
    if dimension > MAX_OSCILLATOR_DIMENSION:
        raise NoFormula(f"state.dimension is over {MAX_OSCILLATOR_DIMENSION}, the limit for a decaying oscillator")
    (relaxation, decoherence), number = form.rates[0], np.arange(dimension)
    lowering = np.diag(np.sqrt(number[1:]), 1)
    damping = np.kron(lowering, lowering) - np.diag(np.add.outer(number, number).ravel() / 2)
    dephasing = np.diag(np.subtract.outer(number, number).ravel() ** 2)
    return relaxation * damping - max(0.0, decoherence - relaxation / 2) * dephasing


def _ill_conditioned_clusters(rates: Array, vectors: Array) -> list[list[int]]:
    """The indices of nearly equal rates whose eigenvectors are nearly parallel."""
    clusters, seen = [], set()
    for index, rate in enumerate(rates):
        is_near = np.abs(rates - rate) < 2 * _SPACING * rate.real
        near = [k for k in np.flatnonzero(is_near).tolist() if k not in seen]
        if index not in seen and len(near) > 1 and np.linalg.cond(vectors[:, near]) > _ILL_CONDITIONED:
            clusters.append(near)
            seen.update(near)
    return clusters


def _interpolated(generator: Array, left: Array, right: Array) -> list[_Spectrum]:
    """exp(-t B) is close to the sum over j of exp(-t z_j) l_j(B), with Lagrange's polynomials l_j on the rates z_j."""
    block, identity = left @ generator @ right, np.eye(len(left))
    centre = np.trace(block) / len(block)
    nodes = centre + _SPACING * centre.real * np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    parts = []
    for node in nodes:
        factors = [(block - other * identity) / (node - other) for other in nodes if other != node]
        parts.append(_Spectrum(np.full(len(block), node), left, right @ reduce(np.matmul, factors)))
    return parts


def _snapped(rates: Array) -> Array:
    """Without the rounding that would tell equal rates apart, or let a steady state decay."""
    tolerance = _SAME_EIGENVALUE * np.abs(rates).max()

    def snap(values: Array) -> Array:
        values = np.where(np.abs(values) <= tolerance, 0, values)
        return values[(np.abs(np.subtract.outer(values, values)) <= tolerance).argmax(axis=0)]

    real, imaginary = snap(rates.real), np.sign(rates.imag) * snap(np.abs(rates.imag))
    return real + 1j * imaginary if imaginary.any() else real
