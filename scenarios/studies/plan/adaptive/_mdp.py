"""The device as a Markov decision process.

A *state* of the process is a memory of the grid: the sorted fidelities that it holds. An *action* is to wait, to
deliver the best state, to discard the worst, or to attempt a protocol on some. It leads to at most three *positions*. A
position is a memory in which a decision is due, or one that is in a *delay*: the wait for the next copy, or an attempt
during which copies arrive. Positions are numbered with the memories first, and then each delay's. Without a delay, an
action leaves fewer states than it found, so memories can be valued in order of size.

The process is only a guide: noise is twirled, there is one unit, waits are taken at their mean, and a loss as heralded.
Simulation then judges what it finds. Time is counted in mean intervals between copies.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from purestream.noise._states import Array
from purestream.scenarios._twirl import Twirl
from purestream.scenarios.studies.plan.adaptive._grid import Grid
from purestream.sim._model import Model
from purestream.sim.policies._steering import ATTEMPT, DELIVER, DISCARD, KINDS, WAIT

_PREFERENCE = {DELIVER: 3e-10, ATTEMPT: 2e-10, WAIT: 1e-10, DISCARD: 0.0}
"""Settles ties, which a memory that never decays is full of."""
_LEAST_KEPT = 1e-6
_FITS_BETWEEN_COPIES = 0.5
"""With one periodic source, an attempt this short begins at an arrival and mostly ends before the next."""


@dataclass(frozen=True)
class Dynamics:
    mixed: float
    fresh: tuple[tuple[float, float], ...]
    """Each source's share of copies, and their fidelity."""
    tables: dict[int, Array]
    """By the number of inputs."""
    durations: dict[int, float]
    """The same. 0 for an attempt that no copy arrives during."""
    decay_rate: float
    loss_rate: float
    is_periodic: bool
    source_waits: bool

    @classmethod
    def of(cls, model: Model, twirl: Twirl) -> "Dynamics":
        rates = [source.probability / source.interval for source in model.sources]
        gap = 1 / sum(rates)
        first = model.sources[0]
        is_periodic = len(rates) == 1 and not first.poisson and first.probability == 1
        widths = [level.inputs for level in model.levels]
        durations = [ticks / gap for ticks in model.durations]
        if is_periodic:
            durations = [0.0 if duration <= _FITS_BETWEEN_COPIES else duration for duration in durations]
        return cls(
            mixed=twirl.mixed,
            fresh=tuple((rate * gap, fidelity) for rate, fidelity in zip(rates, twirl.fresh, strict=True)),
            tables=dict(zip(widths, twirl.tables, strict=True)),
            durations=dict(zip(widths, durations, strict=True)),
            decay_rate=twirl.rate * model.tick * gap,
            loss_rate=gap / model.loss.lifetime if model.loss else 0.0,
            is_periodic=is_periodic,
            source_waits=all(source.waits for source in model.sources),
        )

    @property
    def best_fresh(self) -> float:
        return max(fidelity for _, fidelity in self.fresh)

    @property
    def worst_fresh(self) -> float:
        return min(fidelity for _, fidelity in self.fresh)

    def kept_until_next_copy(self, rate: float) -> float:
        return math.exp(-rate) if self.is_periodic else 1 / (1 + rate)

    def arrivals_during(self, duration: float, most: int) -> Array:
        """The chances of 0, 1, ... and last of `most` or more."""
        counts = np.arange(most)
        if self.is_periodic:
            chances = np.maximum(0, 1 - np.abs(counts - duration))
        else:
            chances = np.array([math.exp(-duration) * duration**count / math.factorial(count) for count in counts])
        return np.append(chances, max(0.0, 1 - chances.sum()))

    def attempt(self, fidelities: Array) -> tuple[Array, Array]:
        """For rows of inputs: the chance of passing, and the output's fidelity."""
        good = np.zeros((fidelities.shape[1] + 1, len(fidelities)))
        good[0] = 1
        for column in fidelities.T:
            good[1:] = good[1:] * (1 - column) + good[:-1] * column
            good[0] *= 1 - column
        passed, passed_good = self.tables[fidelities.shape[1]].T @ good
        return np.clip(passed, 0, 1), passed_good / np.maximum(passed, 1e-300)


@dataclass(frozen=True)
class Delay:
    moves: list[tuple[int, float, Any]]
    """For each number of copies that may come: that number, its chance, and the move to a decision."""
    time: float
    copies: Array
    """That the source makes, on average, for each memory."""


@dataclass(frozen=True)
class Actions:
    """The actions open to all the memories that hold one number of states."""

    memories: slice
    decisions: Array
    positions: Array
    """[action, outcome, memory], as are the chances."""
    chances: Array
    best: Array
    """Each memory's highest fidelity, which is what it would deliver."""
    may_deliver: Array

    def worth(self, values: Array, of_delivering: Array) -> Array:
        """[action, memory], given each position's value and that of each memory's delivery."""
        worth = np.einsum("aom,aom->am", self.chances, values[self.positions])
        for action, decision in enumerate(self.decisions):
            worth[action] += _PREFERENCE[decision % KINDS]
            if decision % KINDS == DELIVER:
                worth[action] += np.where(self.may_deliver, of_delivering, -np.inf)
        return worth

    def move(self, actions: Array, positions: int) -> Any:
        """From each memory to the positions, if it takes its entry of `actions`."""
        memories = np.arange(len(actions))
        chances, columns = self.chances[actions, :, memories], self.positions[actions, :, memories]
        move = csr_array(
            (chances.ravel(), columns.ravel(), np.arange(0, chances.size + 1, 3)), (len(actions), positions)
        )
        move.eliminate_zeros()
        return move


class Process:
    def __init__(self, grid: Grid, dynamics: Dynamics, floor: float, *, attempts_delay: bool = True) -> None:
        self.grid, self.floor, self._dynamics = grid, floor, dynamics
        self.delays = [self._next_copy()]
        self._after: dict[tuple[int, bool], int] = {}
        """By an attempt's inputs and whether it passes: the first position of its delay."""
        for inputs, duration in dynamics.durations.items():
            for passes in (True, False) if duration and attempts_delay else ():
                self._after[inputs, passes] = self.positions
                self.delays.append(self._during(duration, room=grid.slots - inputs + passes))
        self.actions = [self._actions(held, floor) for held in range(grid.slots + 1)]
        """By the number of states held."""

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

    def _actions(self, held: int, floor: float) -> Actions:
        grid, memories = self.grid, self.grid.memories[held]
        actions: dict[int, list[tuple[Array, Any]]] = {}
        if held < grid.slots:
            actions[WAIT] = [(grid.size + grid.number(memories), 1.0)]
        if held:
            actions[DELIVER + KINDS] = [(grid.number(memories[:, 1:]), 1.0)]
            actions[DISCARD + KINDS * 2 ** (held - 1)] = [(grid.number(memories[:, :-1]), 1.0)]
        for inputs in self._dynamics.tables:
            for ranks in combinations(range(held), inputs):
                actions[ATTEMPT + KINDS * sum(2**rank for rank in ranks)] = self._attempt(memories, list(ranks))
        positions = np.zeros((len(actions), 3, len(memories)), np.int32)
        chances = np.zeros(positions.shape)
        for action, outcomes in enumerate(actions.values()):
            for outcome, (position, chance) in enumerate(outcomes):
                positions[action, outcome], chances[action, outcome] = position, chance
        best = grid.nodes[memories[:, 0]] if held else np.zeros(1)
        numbers = slice(grid.starts[held], grid.starts[held + 1])
        return Actions(numbers, np.array(list(actions)), positions, chances, best, best >= floor)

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
