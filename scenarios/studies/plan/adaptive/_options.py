"""What can be done in each memory of a grid, and where it leads.

An option leads to at most three *positions*. A position is a memory in which a decision is due, or one that is in a
*delay*: the wait for the next copy, or an attempt during which copies arrive. Positions are numbered with the
memories first, and then each delay's. Without a delay, an option leaves fewer states than it found.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from purestream.noise._states import Array
from purestream.scenarios.studies.plan.adaptive._dynamics import Dynamics
from purestream.scenarios.studies.plan.adaptive._grid import Grid
from purestream.sim.policies._steering import ATTEMPT, DELIVER, DISCARD, KINDS, WAIT

_PREFERENCE = {DELIVER: 3e-10, ATTEMPT: 2e-10, WAIT: 1e-10, DISCARD: 0.0}
"""Settles ties, which a memory that never decays is full of."""
_LEAST_KEPT = 1e-6


@dataclass(frozen=True)
class Delay:
    moves: list[tuple[int, float, Any]]
    """For each number of copies that may come: that number, its chance, and the move to a decision."""
    time: float
    copies: Array
    """That the source makes, on average, for each memory."""


@dataclass(frozen=True)
class Menu:
    """The options of all the memories that hold one number of states."""

    memories: slice
    decisions: Array
    positions: Array
    """[option, outcome, memory], as are the chances."""
    chances: Array
    best: Array
    """Each memory's highest fidelity, which is what it would deliver."""
    may_deliver: Array

    def worth(self, values: Array, of_delivering: Array) -> Array:
        """[option, memory], given each position's value and that of each memory's delivery."""
        worth = np.einsum("aom,aom->am", self.chances, values[self.positions])
        for option, decision in enumerate(self.decisions):
            worth[option] += _PREFERENCE[decision % KINDS]
            if decision % KINDS == DELIVER:
                worth[option] += np.where(self.may_deliver, of_delivering, -np.inf)
        return worth

    def move(self, options: Array, positions: int) -> Any:
        """From each memory to the positions, if it takes its entry of `options`."""
        memories = np.arange(len(options))
        chances, columns = self.chances[options, :, memories], self.positions[options, :, memories]
        move = csr_array(
            (chances.ravel(), columns.ravel(), np.arange(0, chances.size + 1, 3)), (len(options), positions)
        )
        move.eliminate_zeros()
        return move


class Options:
    def __init__(self, grid: Grid, dynamics: Dynamics, floor: float, *, attempts_delay: bool = True) -> None:
        self.grid, self._dynamics = grid, dynamics
        self.delays = [self._next_copy()]
        self._after: dict[tuple[int, bool], int] = {}
        """By an attempt's inputs and whether it passes: the first position of its delay."""
        for inputs, duration in dynamics.durations.items():
            for passes in (True, False) if duration and attempts_delay else ():
                self._after[inputs, passes] = self.positions
                self.delays.append(self._during(duration, room=grid.slots - inputs + passes))
        self.menus = [self._menu(held, floor) for held in range(grid.slots + 1)]

    @property
    def positions(self) -> int:
        return self.grid.size + len(self.delays) * self.grid.not_full

    def _next_copy(self) -> Delay:
        grid, dynamics = self.grid, self._dynamics
        kept, survives = map(dynamics.kept_until_next_copy, (dynamics.decay_rate, dynamics.loss_rate))
        move = grid.waiting(dynamics.mixed, kept, survives) @ grid.arrival(dynamics.fresh, grid.slots)
        return Delay([(1, 1.0, move)], 1.0, np.ones(grid.not_full))

    def _during(self, duration: float, room: int) -> Delay:
        grid, dynamics = self.grid, self._dynamics
        kept, survives = math.exp(-dynamics.decay_rate * duration), math.exp(-dynamics.loss_rate * duration)
        move, arrival = grid.waiting(dynamics.mixed, kept, survives), grid.arrival(dynamics.fresh, room)
        free = np.maximum(0, room - np.repeat(range(grid.slots), np.diff(grid.starts[:-1])))
        moves, stored = [], np.zeros(grid.not_full)
        for copies, chance in enumerate(dynamics.arrivals_during(duration, grid.slots)):
            if chance:
                widened = csr_array((move.data, move.indices, move.indptr), (grid.not_full, grid.size))
                moves.append((max(copies, int(duration)) if copies == grid.slots else copies, chance, widened))
            stored += chance * np.minimum(copies, free)
            move = move @ arrival
        return Delay(moves, duration, stored if dynamics.source_waits else np.full(grid.not_full, duration))

    def _menu(self, held: int, floor: float) -> Menu:
        grid, memories = self.grid, self.grid.memories[held]
        options: dict[int, list[tuple[Array, Any]]] = {}
        if held < grid.slots:
            options[WAIT] = [(grid.size + grid.number(memories), 1.0)]
        if held:
            options[DELIVER + KINDS] = [(grid.number(memories[:, 1:]), 1.0)]
            options[DISCARD + KINDS * 2 ** (held - 1)] = [(grid.number(memories[:, :-1]), 1.0)]
        for inputs in self._dynamics.tables:
            for ranks in combinations(range(held), inputs):
                options[ATTEMPT + KINDS * sum(2**rank for rank in ranks)] = self._attempt(memories, list(ranks))
        positions = np.zeros((len(options), 3, len(memories)), np.int32)
        chances = np.zeros(positions.shape)
        for option, outcomes in enumerate(options.values()):
            for outcome, (position, chance) in enumerate(outcomes):
                positions[option, outcome], chances[option, outcome] = position, chance
        best = grid.nodes[memories[:, 0]] if held else np.zeros(1)
        numbers = slice(grid.starts[held], grid.starts[held + 1])
        return Menu(numbers, np.array(list(options)), positions, chances, best, best >= floor)

    def _attempt(self, memories: Array, ranks: list[int]) -> list[tuple[Array, Any]]:
        grid, dynamics, inputs = self.grid, self._dynamics, len(ranks)
        rest = np.delete(memories, ranks, axis=1)
        passes, output = dynamics.attempt(grid.nodes[memories[:, ranks]])
        after_pass, after_failure = self._after.get((inputs, True), 0), self._after.get((inputs, False), 0)
        if after_pass:  # the delay decays every state, and the output's table has that decay already
            kept = max(_LEAST_KEPT, math.exp(-dynamics.decay_rate * dynamics.durations[inputs]))
            output = dynamics.mixed + (output - dynamics.mixed) / kept
        lower, upper, share = grid.joined(rest, output)
        return [
            (after_pass + lower, passes * (1 - share)),
            (after_pass + upper, passes * share),
            (after_failure + grid.number(rest), 1 - passes),
        ]
