"""Memories as points of a grid, and the moves between them.

A memory is the sorted fidelities that it holds, each at a *node*. A fidelity between two nodes is shared between
them, so that its mean is kept. Memories are numbered as a stored table has them, and a move is a sparse matrix of
chances from one to another. No move starts from a full memory.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from purestream.noise._states import Array
from purestream.scenarios.tables._policy import entries

_EDGE_DIGITS = 10


class Grid:
    def __init__(self, nodes: Array, slots: int) -> None:
        self.nodes, self.slots = nodes, slots
        self.starts = [entries(len(nodes), held - 1) for held in range(slots + 2)]
        """The number of the first memory that holds so many."""
        self.size, self.not_full = self.starts[-1], self.starts[-2]
        self._binomials = np.array([[math.comb(n, k) for n in range(len(nodes) + slots)] for k in range(slots + 1)])
        self.memories = [np.zeros((1, 0), np.int16)]
        """For each number held: a row of nodes for each memory, the best first."""
        for held in range(1, slots + 1):
            rests = [self.memories[-1][: math.comb(best + held - 1, held - 1)] for best in range(len(nodes))]
            self.memories.append(np.concatenate([_with(rest, best, first=True) for best, rest in enumerate(rests)]))

    def edges(self, floor: float) -> list[float]:
        middles = np.round((self.nodes[:-1] + self.nodes[1:]) / 2, _EDGE_DIGITS)
        return [
            floor if above == floor else middle for middle, above in zip(middles.tolist(), self.nodes[1:], strict=True)
        ]

    def number(self, memories: Array) -> Array:
        """Of rows of nodes, in any order."""
        held, rising = memories.shape[1], np.sort(memories, axis=1)
        numbers = np.full(len(memories), self.starts[held])
        for below in range(held):
            numbers += self._binomials[below + 1][rising[:, below] + below]
        return numbers

    def between(self, fidelities: Array) -> tuple[Array, Array]:
        """The node below each, and the share that goes to the one above."""
        lower = np.clip(np.searchsorted(self.nodes, fidelities, side="right") - 1, 0, len(self.nodes) - 2)
        return lower, np.clip((fidelities - self.nodes[lower]) / np.diff(self.nodes)[lower], 0, 1)

    def joined(self, memories: Array, fidelities: Array) -> tuple[Array, Array, Array]:
        """Each memory with one more state: its number at the node below and above, and the share of the latter."""
        lower, share = self.between(fidelities)
        return self.number(_with(memories, lower)), self.number(_with(memories, lower + 1)), share

    def waiting(self, mixed: float, kept: float, survives: float) -> Any:
        """Decay, which keeps a share of each state, and then loss."""
        return self._decay(mixed, kept) @ self._loss(survives)

    def arrival(self, fresh: tuple[tuple[float, float], ...], room: int) -> Any:
        """A copy, which a memory drops if it holds `room` states."""
        moves: list[tuple[int, Array, Any]] = []
        for held, memories in enumerate(self.memories[:-1]):
            if held >= room:
                moves.append((held, self.number(memories), 1.0))
                continue
            for chance, fidelity in fresh:
                lower, upper, share = self.joined(memories, np.full(len(memories), fidelity))
                moves += [(held, lower, chance * (1 - share)), (held, upper, chance * share)]
        return self._matrix(moves, self.size if room == self.slots else self.not_full)

    def _decay(self, mixed: float, kept: float) -> Any:
        """One random number moves all of a memory's states, so that those which were alike stay so."""
        lower, share = self.between(mixed + (self.nodes - mixed) * kept)
        moves = []
        for held, memories in enumerate(self.memories[:-1]):
            shares = share[memories]
            limits = np.column_stack([np.zeros(len(shares)), np.sort(shares, axis=1), np.ones(len(shares))])
            for low, high in zip(limits.T[:-1], limits.T[1:], strict=True):
                moves.append((held, self.number(lower[memories] + (shares > low[:, None])), high - low))
        return self._matrix(moves, self.not_full)

    def _loss(self, survives: float) -> Any:
        moves = []
        for held, memories in enumerate(self.memories[:-1]):
            for left in range(held + 1):
                chance = survives**left * (1 - survives) ** (held - left)
                if chance:
                    moves += [
                        (held, self.number(memories[:, kept]), chance) for kept in combinations(range(held), left)
                    ]
        return self._matrix(moves, self.not_full)

    def _matrix(self, moves: list[tuple[int, Array, Any]], columns: int) -> Any:
        """Each move is for all the memories that hold so many: where they go, and with what chance."""
        origins = np.concatenate([np.arange(self.starts[held], self.starts[held + 1]) for held, _, _ in moves])
        destinations = np.concatenate([numbers for _, numbers, _ in moves])
        chances = np.concatenate([np.broadcast_to(chance, numbers.shape) for _, numbers, chance in moves])
        matrix = coo_array((chances, (origins, destinations)), shape=(self.not_full, columns)).tocsr()
        matrix.eliminate_zeros()
        return matrix


def _with(memories: Array, nodes: Array | int, *, first: bool = False) -> Array:
    column = np.broadcast_to(nodes, len(memories)).astype(np.int16)
    return np.column_stack([column, memories] if first else [memories, column])
