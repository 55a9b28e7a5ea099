"""The best decision in every memory of a grid.

For a stream, each output earns its fidelity less a *par*, and the solver maximises the earnings for each copy. That
ratio is then the price of a copy, so this is the same as maximising fidelity - price x copies, and a higher par gives a
higher fidelity. The method is policy iteration, with each policy valued by repeated sweeps.

For a budget, the decisions with k copies left follow from those with fewer.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import vstack

from purestream.noise._states import Array
from purestream.scenarios.studies.plan.adaptive._options import Options
from purestream.sim.policies._steering import DELIVER, KINDS

_FIDELITY, _OUTPUTS, _COST = range(3)
"""What a policy is valued in. Kept apart, they serve as a start for any par."""

_SWEEPS = 25
_MOST_IMPROVEMENTS = 16
_SETTLED = 0.01
"""In copies. No memory gaining more than this from a change of decision is as good as none gaining."""
_NO_OUTPUT = 1e-6
_DAMPING = 0.8
"""Keeps a policy that repeats itself exactly from making the sweeps oscillate."""
_ENDING_EARLY = 1e-8
"""Added for delivering within a budget, so that a tie is settled for the fewer copies."""


class StreamSolver:
    """It starts each solve from the last."""

    def __init__(self, options: Options, objective: str, pulse: Callable[[], None]) -> None:
        self._options, self._pulse = options, pulse
        delays = options.delays
        self._delays = vstack([sum(chance * move for _, chance, move in delay.moves) for delay in delays]).tocsr()
        costs = [delay.copies if objective == "copies" else np.full_like(delay.copies, delay.time) for delay in delays]
        self._delay_costs = np.concatenate(costs)
        self._totals = np.zeros((options.positions, 3))
        """From each position on, above those from an empty memory."""
        self._gains = np.array([0.0, 0.0, 1.0])
        """For each sweep, in the long run."""

    def decisions(self, par: float) -> Array:
        for _ in range(_MOST_IMPROVEMENTS):
            self._pulse()
            price = self._price(par)
            values = self._totals @ [1.0, -par, -price]
            choices, most_gained = [], 0.0
            for menu in self._options.menus:
                worth = menu.worth(values, menu.best - par)
                choices.append(worth.argmax(axis=0))
                most_gained = max(most_gained, (worth.max(axis=0) - values[menu.memories]).max())
            self._value(choices)
            if most_gained < _SETTLED * price:
                break
        return np.concatenate(
            [menu.decisions[chosen] for menu, chosen in zip(self._options.menus, choices, strict=True)]
        )

    def expected(self) -> tuple[float, float]:
        """The last decisions' fidelity, and their cost in copies or mean intervals. A grid flatters both."""
        fidelity, outputs, cost = self._gains.tolist()
        return (fidelity / outputs, cost / outputs) if outputs > _NO_OUTPUT else (0.0, math.inf)

    def _price(self, par: float) -> float:
        return max(0.0, (self._gains[_FIDELITY] - par * self._gains[_OUTPUTS]) / self._gains[_COST])

    def _value(self, choices: list[Array]) -> None:
        totals, size = self._totals, self._options.grid.size
        steps: list[tuple[slice, Any, Array]] = []
        for menu, chosen in zip(self._options.menus, choices, strict=True):
            delivers = menu.decisions[chosen] % KINDS == DELIVER
            earned = np.column_stack([delivers * menu.best, delivers, np.zeros(len(chosen))])
            steps.append((menu.memories, menu.move(chosen, len(totals)), earned))
        for _ in range(_SWEEPS):
            for memories, move, earned in steps:
                totals[memories] = move @ totals + earned
            delayed = self._delays @ totals[:size]
            delayed[:, _COST] += self._delay_costs
            # The first delay is an empty memory's wait, and is held at 0.
            self._gains = delayed[0].copy()
            totals[size:] += _DAMPING * (delayed - self._gains - totals[size:])


def budget_decisions(options: Options, of_nothing: float, pulse: Callable[[], None]) -> Iterator[Array]:
    """With 0, 1, 2 ... copies left. A shot that ends with no output is worth `of_nothing`."""
    size, not_full = options.grid.size, options.grid.not_full
    stages: list[Array] = []
    while True:
        pulse()
        left = len(stages)
        stages.append(np.zeros(size))
        values, decisions = np.zeros(options.positions), []
        for menu in options.menus:
            for number, delay in enumerate(options.delays):
                possible = [(copies, chance, move) for copies, chance, move in delay.moves if copies <= left]
                in_time = sum(chance * (move @ stages[left - copies]) for copies, chance, move in possible)
                late = 1 - sum(chance for _, chance, _ in possible)
                values[size + number * not_full :][:not_full] = in_time + late * of_nothing
            worth = menu.worth(values, np.zeros(len(menu.best)))
            worth[menu.decisions % KINDS == DELIVER] = menu.best + _ENDING_EARLY
            values[menu.memories] = stages[left][menu.memories] = worth.max(axis=0)
            decisions.append(menu.decisions[worth.argmax(axis=0)])
        yield np.concatenate(decisions)
