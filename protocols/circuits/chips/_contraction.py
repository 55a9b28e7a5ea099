"""Contracting a network of tensors, two at a time, in an order that keeps them small.

Each edge joins two tensors, or is left open, and stands for an axis of about four. Every tensor also has two leading
axes that are not contracted, but broadcast.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from heapq import heappop, heappush
from random import Random
from typing import NamedTuple

from purestream.noise._states import Array

_NARROW, _WIDE = 5, 8
"""Edges of one tensor. Past the first a better order is sought, and past the second it is also sought at random."""
_RETRIES = 12
_GREEDS = (1.0, 0.0, 4.0)
"""How much the sizes of two tensors count for, against that of their contraction. Each gives an order to try."""
_WORK_OF_A_CALL = 2000
"""What a contraction costs however small it is, in numbers computed."""


class Order(NamedTuple):
    pairs: list[tuple[int, int]]
    """The tensors to contract. Each result takes the next free number."""
    width: int
    """The most edges of any tensor."""
    work: int
    """About the numbers computed."""


@lru_cache(maxsize=64)
def order_for(network: tuple[tuple[int, ...], ...]) -> Order:
    """From each tensor's edges. Taking the tensors as they are listed is tried too, as for a circuit's gates."""
    orders = [_as_listed(network)]
    if orders[0].width > _NARROW:
        orders += [_greedily(network, greed) for greed in _GREEDS]
    for seed in range(_RETRIES):
        if min(order.width for order in orders) > _WIDE:
            orders.append(_greedily(network, _GREEDS[0], Random(seed)))
    return min(orders, key=lambda order: order.work)


def contracted(tensors: Sequence[Array], network: Sequence[Sequence[int]], order: Order) -> Array:
    held = {index: (tensor, list(edges)) for index, (tensor, edges) in enumerate(zip(tensors, network, strict=True))}
    for index, (i, j) in enumerate(order.pairs, len(network)):
        (first, own), (second, other) = held.pop(i), held.pop(j)
        shared = [edge for edge in own if edge in other]
        left, right = ([edge for edge in edges if edge not in shared] for edges in (own, other))
        first = first.transpose(0, 1, *(2 + own.index(edge) for edge in (*left, *shared)))
        second = second.transpose(0, 1, *(2 + other.index(edge) for edge in (*shared, *right)))
        rows, columns = first.shape[2 : 2 + len(left)], second.shape[2 + len(shared) :]
        product = first.reshape(*first.shape[:2], math.prod(rows), -1) @ second.reshape(
            *second.shape[:2], -1, math.prod(columns)
        )
        held[index] = product.reshape(*product.shape[:2], *rows, *columns), [*left, *right]
    ((result, _),) = held.values()
    return result


class _Merging:
    """A network, on its way to one tensor."""

    def __init__(self, network: Sequence[Sequence[int]]) -> None:
        self.edges = {index: frozenset(edges) for index, edges in enumerate(network)}
        self._ends: dict[int, set[int]] = defaultdict(set)
        for index, edges in self.edges.items():
            for edge in edges:
                self._ends[edge].add(index)
        self._count, self._width, self._work = len(network), max(map(len, network)), 0
        self._pairs: list[tuple[int, int]] = []

    def neighbours(self, index: int) -> list[int]:
        return sorted({other for edge in self.edges[index] for other in self._ends[edge]} - {index})

    def merge(self, i: int, j: int) -> int:
        first, second = self.edges.pop(i), self.edges.pop(j)
        index, result = self._count + len(self._pairs), first ^ second
        self.edges[index] = result
        for edge in result:
            self._ends[edge] = self._ends[edge] - {i, j} | {index}
        self._pairs.append((i, j))
        self._width = max(self._width, len(result))
        # Moving a number costs about as much as sixteen multiplications.
        self._work += 4 ** max(map(len, (first, second, result))) + 4 ** len(first | second) // 16 + _WORK_OF_A_CALL
        return index

    def finished(self) -> Order:
        while len(self.edges) > 1:
            self.merge(*list(self.edges)[:2])
        return Order(self._pairs, self._width, self._work)


def _as_listed(network: Sequence[Sequence[int]]) -> Order:
    merging = _Merging(network)
    for index in range(len(network)):
        merged = index
        for other in merging.neighbours(index):
            if not index < other < len(network):
                merged = merging.merge(other, merged)
    return merging.finished()


def _greedily(network: Sequence[Sequence[int]], greed: float, chance: Random | None = None) -> Order:
    merging = _Merging(network)
    candidates: list[tuple[float, int, int]] = []

    def offer(index: int) -> None:
        for other in merging.neighbours(index):
            first, second = merging.edges[other], merging.edges[index]
            growth = 4 ** len(first ^ second) * (chance.uniform(0.3, 3) if chance else 1)
            heappush(candidates, (growth - greed * (4 ** len(first) + 4 ** len(second)), other, index))

    for index in range(len(network)):
        offer(index)
    while candidates:
        _, i, j = heappop(candidates)
        if i in merging.edges and j in merging.edges:
            offer(merging.merge(i, j))
    return merging.finished()
