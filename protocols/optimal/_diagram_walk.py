"""The walk of Young diagrams that depolarized copies drive, and when to stop it.

Measuring the Schur-Weyl sector after each copy adds one box to a diagram. The best protocol for one output only
chooses when to stop (docs/bound.md). Put a price on each copy, and that is a dynamic program: the value of a diagram is
the greater of its fidelity, and the mean value of the next diagram less the price.

Full columns change nothing, so a diagram is its d - 1 steps, the differences between neighbouring rows. Only a region
of those is listed. At its edge and at the horizon, the walk is either paid more than any protocol could still earn,
which bounds the copies from below, or made to stop, which is a protocol. A poor region thus widens the bracket, and
never makes it wrong.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from purestream.noise._states import Array
from purestream.protocols.optimal._information import Copies

_STEP_OVERHEAD = 8000
"""Each step of the horizon costs Python about as long as this many diagrams do."""

_LISTING_STEPS = 3
"""Listing the diagrams takes about as long as this many steps, times d^3."""


@dataclass(frozen=True)
class Region:
    """The diagrams whose first row leads the second by up to `lead`, and second the last by up to `spread`."""

    dimension: int
    lead: int
    spread: int
    horizon: int
    """The most copies."""

    @property
    def diagrams(self) -> int:
        return (self.lead + 1) * math.comb(self.spread + self.dimension - 2, self.dimension - 2)

    @property
    def work_to_list(self) -> int:
        return _LISTING_STEPS * self.dimension**3 * self.diagrams

    @property
    def work_per_price(self) -> int:
        return self.horizon * (self.diagrams + _STEP_OVERHEAD)

    def steps(self) -> Array:
        """One row for each diagram, the empty one first."""
        steps = np.arange(self.lead + 1)[:, None]
        for _ in range(self.dimension - 2):
            choices = self.spread + 1 - steps[:, 1:].sum(1)
            starts = np.repeat(np.cumsum(choices) - choices, choices)
            steps = np.column_stack([np.repeat(steps, choices, axis=0), np.arange(len(starts)) - starts])
        return steps


@dataclass(frozen=True)
class _Layer:
    """The diagrams whose numbers of boxes are equal modulo d. A copy takes each to the next layer."""

    fidelity: Array
    signal: Array
    at_edge: Array
    chances: csr_array


class DiagramWalk:
    def __init__(self, copies: Copies, region: Region) -> None:
        self.copies, self.horizon = copies, region.horizon
        d, steps = copies.dimension, region.steps()
        rows = np.column_stack([np.cumsum(steps[:, ::-1], axis=1)[:, ::-1], np.zeros(len(steps), dtype=int)])
        sectors = _Sectors(copies, rows)
        self.rounding = sectors.rounding
        """About the largest error in any fidelity."""
        fidelity, signal = sectors.fidelity(), sectors.signal()
        at_edge = (steps[:, 0] == region.lead) | (rows[:, 1] == region.spread)
        chances = _transitions(steps, sectors.chances(), at_edge)
        members = [np.flatnonzero(rows.sum(1) % d == remainder) for remainder in range(d)]
        self.layers = [
            _Layer(fidelity[here], signal[here], at_edge[here], chances[here][:, members[(index + 1) % d]])
            for index, here in enumerate(members)
        ]

    def solve(self, price: float) -> tuple[float, float, float]:
        """A ceiling on any protocol's fidelity - price * copies; and the fidelity and copies of one that is close."""
        ceiling, stops = self._backwards(price)
        return ceiling, *self._forwards(stops)

    def _backwards(self, price: float) -> tuple[float, list[Array]]:
        d = len(self.layers)
        ceilings = [
            np.minimum(self.copies.ceiling(layer.signal, price), np.maximum(layer.fidelity, 1 - price))
            for layer in self.layers
        ]
        payoffs = [
            np.where(layer.at_edge, top, layer.fidelity) for layer, top in zip(self.layers, ceilings, strict=True)
        ]
        value = ceilings[self.horizon % d]
        stops: list[Array] = []
        for drawn in reversed(range(self.horizon)):
            layer = self.layers[drawn % d]
            going_on = layer.chances @ value
            going_on -= price
            value = np.maximum(payoffs[drawn % d], going_on)
            if drawn < d:
                stops.insert(0, layer.fidelity >= going_on)
        return float(value[0]), stops

    def _forwards(self, stops: list[Array]) -> tuple[float, float]:
        d = len(self.layers)
        stopping = [np.flatnonzero(stop) for stop in stops]
        onwards = [layer.chances.T for layer in self.layers]
        mass = np.zeros(len(stops[0]))
        mass[0] = 1
        fidelity = copies = 0.0
        for drawn in range(self.horizon):
            stopped = stopping[drawn % d]
            fidelity += (mass[stopped] * self.layers[drawn % d].fidelity[stopped]).sum()
            mass[stopped] = 0
            copies += mass.sum()
            mass = onwards[drawn % d] @ mass
        fidelity += (mass * self.layers[self.horizon % d].fidelity).sum()
        return float(fidelity), float(copies)


def _transitions(steps: Array, chances: Array, at_edge: Array) -> csr_array:
    """The chance of going from each diagram to each other. None leads on from the edge."""
    count, d = chances.shape
    sizes = steps.max(0) + 1
    keys = np.ravel_multi_index(tuple(steps.T), sizes)
    moves = np.eye(d, d - 1, dtype=int) - np.eye(d, d - 1, k=-1, dtype=int)
    origins, rows = np.nonzero((chances > 0) & ~at_edge[:, None])
    ends = np.searchsorted(keys, np.ravel_multi_index(tuple((steps[origins] + moves[rows]).T), sizes))
    places = (origins.astype(np.int32), ends.astype(np.int32))
    return csr_array((chances[origins, rows], places), shape=(count, count))


class _Sectors:
    """The d-term formula in floats, for many diagrams at once. `_sectors.py` has it in fractions."""

    def __init__(self, copies: Copies, rows: Array) -> None:
        self.copies, self.rows = copies, rows
        self.shifted = (rows + np.arange(copies.dimension)[::-1]).astype(float)
        self.terms = self._terms(self.shifted)
        self.total = self.terms.sum(1)
        with np.errstate(divide="ignore"):
            cancellation = (np.abs(self.terms).sum(1) / np.abs(self.total)).max()
        self.rounding = float(np.finfo(float).eps * cancellation / (1 - 1 / copies.ratio))

    def _terms(self, shifted: Array) -> Array:
        """x^L_j / prod (L_j - L_k), over x^L_1 of the diagram itself so that nothing overflows."""
        terms = self.copies.ratio ** (shifted - self.shifted[:, :1])
        for j, k in zip(*np.nonzero(~np.eye(self.copies.dimension, dtype=bool)), strict=True):
            terms[:, j] /= shifted[:, j] - shifted[:, k]
        return terms

    def fidelity(self) -> Array:
        """Of the best channel, which takes a box from the lowest of the longest rows."""
        lowest_longest = (self.rows == self.rows[:, :1]).sum(1) - 1
        smaller = self.shifted - np.eye(self.copies.dimension)[lowest_longest]
        fidelity = (1 - self._terms(smaller).sum(1) / self.total) / (1 - 1 / self.copies.ratio)
        fidelity[0] = 1 / self.copies.dimension
        return fidelity

    def signal(self) -> Array:
        """The mean number of good copies, x d/dx log s(x, 1, ..., 1), less that of each kind of bad one."""
        d, x = self.copies.dimension, self.copies.ratio
        good = (self.terms * self.shifted).sum(1) / self.total - (d - 1) * x / (x - 1)
        return np.maximum(0, (d * good - self.rows.sum(1)) / (d - 1))

    def chances(self) -> Array:
        """That the next box goes to each row: in proportion to the larger diagram's Schur function."""
        d = self.copies.dimension
        weights = np.zeros(self.shifted.shape)
        for row, box in enumerate(np.eye(d)):
            gaps = np.delete(self.shifted[:, [row]] - self.shifted, row, axis=1)
            growth = (1 + 1 / gaps).prod(1)  # of the irrep's dimension: 0 where the row above is no longer
            larger = self.shifted + (growth > 0)[:, None] * box
            weights[:, row] = growth * self._terms(larger).sum(1)
        return weights / weights.sum(1, keepdims=True)
