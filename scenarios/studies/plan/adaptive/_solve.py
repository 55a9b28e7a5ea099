"""The best decision in every memory of a grid.

**A stream.** Each output earns its fidelity F less a break-even fidelity F0, and the solver maximises the long-run
earnings g for each unit of cost. The values h of the memories m then obey Bellman's equation for an average reward:

    h(m) = max over actions a of [ (F - F0) if a delivers  -  g cost(m, a)  +  sum over m' of P(m' | m, a) h(m') ]

F0 is the Lagrange multiplier of a constraint on the mean fidelity: a higher one gives a purer and dearer policy. The
method is policy iteration, with each policy valued by damped sweeps.

**A budget.** With k copies left, the best mean fidelity V_k follows from those with fewer, by backward induction:

    V_k(m) = max( the best fidelity in m,  max over a of  sum over m', j of P(m', j copies come | m, a) V_(k-j)(m') )
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse import vstack

from purestream.noise._states import Array
from purestream.scenarios.studies.plan._judge import SOLVED, Candidate
from purestream.scenarios.studies.plan.adaptive._grid import Grid
from purestream.scenarios.studies.plan.adaptive._mdp import Dynamics, Process
from purestream.scenarios.studies.plan.adaptive._space import PolicySpace
from purestream.scenarios.tables._policy import StoredPolicy, Variant, action_of, entries, packed
from purestream.sim.policies._steering import DELIVER, KINDS

_FIDELITY, _OUTPUTS, _COST = range(3)
"""What a policy is valued in. Kept apart, they serve as a start for any break-even fidelity."""

_SWEEPS = 25
_MOST_IMPROVEMENTS = 16
_SETTLED = 0.01
"""In copies. No memory gaining more than this from a change of decision is as good as none gaining."""
_NO_OUTPUT = 1e-6
_DAMPING = 0.8
"""Keeps a policy that repeats itself exactly from making the sweeps oscillate."""
_ENDING_EARLY = 1e-8
"""Added for delivering within a budget, so that a tie is settled for the fewer copies."""

MOST_SOLVED_SLOTS = 5
"""With more, a grid that is quick to solve is too coarse to gain from them."""

_MEMORIES = {1: 1e3, 2: 5e3, 3: 4e4, 4: 9e4, 5: 1.2e5}
"""By the slots: as many as take about a second to solve."""
_MOST_ENTRIES_FOR_BUDGET = 2e6
_MOST_STAGES = 65
"""A longer budget is followed as one of this many until it gets that short."""
_HIGHEST_NODE = 2.5
"""The goal's infidelity over the least that a node has."""
_MOST_GAIN_PER_SLOT = 1.8
"""Above what one more slot divides the infidelity by, for a budget's highest node."""

_NEVER_RISKED = -1000.0
"""The worth of a shot with no output, where one can be avoided for sure."""

_MOST_NODES = 160
_WORST_WORTH_KEEPING = 1.5
"""In a raw copy's infidelity. Below that there is only the node of a mixed state."""
_HAIR = 1e-9
"""Between the floor's two nodes: a state just under it is worth much less than one on it."""
_CLOSEST = 1e-8
"""Nodes any closer could get the same edge."""
_TRIES, _WORK_PER_TRY = 8, 0.3


def solved_for_stream(space: PolicySpace, start: float, floor: float, copies: float) -> list[Candidate]:
    """Policies either side of the constraint. `start` is about the fidelity wanted, and `floor` that of the beliefs."""
    solver = stream_solver(space, max(start, floor), floor, _MEMORIES[space.slots])
    length = space.run_length(_WORK_PER_TRY)
    return space.bracket(SOLVED, lambda break_even: solver.policy(space, break_even), start, _TRIES, length, copies)


def stream_solver(space: PolicySpace, fidelity: float, floor: float, memories: float) -> "StreamSolver":
    nodes = nodes_for(space.dynamics, space.slots, memories, (1 - fidelity) / _HIGHEST_NODE, floor)
    process = Process(Grid(nodes, space.slots), space.dynamics, floor)
    return StreamSolver(process, space.merit.objective, space.pulse)


def solved_for_budget(space: PolicySpace, copies: int, *, has_deadline: bool) -> StoredPolicy:
    dynamics, stages = space.dynamics, min(copies + 1, _MOST_STAGES)
    memories = min(2 * _MEMORIES[space.slots], _MOST_ENTRIES_FOR_BUDGET / stages)
    least_infidelity = (1 - dynamics.best_fresh) / min(stages, 2 * _MOST_GAIN_PER_SLOT**space.slots)
    grid = Grid(nodes_for(dynamics, space.slots, memories, least_infidelity, 0.0), space.slots)
    # Without a deadline, an attempt that is under way when the copies end may finish.
    process = Process(grid, dynamics, 0.0, attempts_delay=has_deadline)
    of_nothing = dynamics.mixed if has_deadline or dynamics.loss_rate else _NEVER_RISKED
    return _stored(space, process, list(islice(_budget_decisions(process, of_nothing, space.pulse), stages)))


def _stored(space: PolicySpace, process: Process, stages: Sequence[Array]) -> StoredPolicy:
    known = np.unique(np.concatenate([actions.decisions for actions in process.actions]))
    tables = tuple(packed(np.searchsorted(known, decisions)) for decisions in stages)
    names = [action_of(decision) for decision in known.tolist()]
    return space.policy(Variant(tables=tables), edges=process.grid.edges(process.floor), actions=names)


def nodes_for(dynamics: Dynamics, slots: int, memories: float, least_infidelity: float, floor: float) -> Array:
    """Even in log infidelity, with raw copies and the floor on nodes, and as many as make about so many memories."""
    count = max((n for n in range(8, _MOST_NODES) if entries(n, slots) <= memories), default=8)
    raw = max(_HAIR, 1 - dynamics.best_fresh)
    worst = 1 - dynamics.worst_fresh
    if dynamics.decay_rate:
        worst *= _WORST_WORTH_KEEPING
    fixed = [dynamics.mixed, 1.0, *([floor - _HAIR, floor] if floor else [])]
    least = min(max(_HAIR, least_infidelity), raw / 2)
    step = math.log(max(worst, raw) / least) / (count - len(fixed) - 1)
    steps = np.arange(math.ceil(math.log(least / raw) / step), math.ceil(math.log(max(worst, raw) / raw) / step) + 1)
    spaced = 1 - raw * np.exp(step * steps)
    nodes = list(fixed)
    for node in spaced[spaced > dynamics.mixed].tolist():
        if min(abs(node - other) for other in nodes) > _CLOSEST:
            nodes.append(node)
    return np.unique(nodes)


class StreamSolver:
    """It starts each solve from the last."""

    def __init__(self, process: Process, objective: str, pulse: Callable[[], None]) -> None:
        self._process, self._pulse = process, pulse
        delays = process.delays
        self._delays = vstack([sum(chance * move for _, chance, move in delay.moves) for delay in delays]).tocsr()
        costs = [delay.copies if objective == "copies" else np.full_like(delay.copies, delay.time) for delay in delays]
        self._delay_costs = np.concatenate(costs)
        self._totals = np.zeros((process.positions, 3))
        """From each position on, above those from an empty memory."""
        self._gains = np.array([0.0, 0.0, 1.0])
        """For each sweep, in the long run."""

    def policy(self, space: PolicySpace, break_even: float) -> StoredPolicy:
        return _stored(space, self._process, [self.decisions(break_even)])

    def decisions(self, break_even: float) -> Array:
        for _ in range(_MOST_IMPROVEMENTS):
            self._pulse()
            price = self._price(break_even)
            values = self._totals @ [1.0, -break_even, -price]
            choices, most_gained = [], 0.0
            for actions in self._process.actions:
                worth = actions.worth(values, actions.best - break_even)
                choices.append(worth.argmax(axis=0))
                most_gained = max(most_gained, (worth.max(axis=0) - values[actions.memories]).max())
            self._value(choices)
            if most_gained < _SETTLED * price:
                break
        return np.concatenate(
            [actions.decisions[chosen] for actions, chosen in zip(self._process.actions, choices, strict=True)]
        )

    def expected(self) -> tuple[float, float]:
        """The last decisions' fidelity, and their cost in copies or mean intervals. A grid flatters both."""
        fidelity, outputs, cost = self._gains.tolist()
        return (fidelity / outputs, cost / outputs) if outputs > _NO_OUTPUT else (0.0, math.inf)

    def _price(self, break_even: float) -> float:
        return max(0.0, (self._gains[_FIDELITY] - break_even * self._gains[_OUTPUTS]) / self._gains[_COST])

    def _value(self, choices: list[Array]) -> None:
        totals, size = self._totals, self._process.grid.size
        steps: list[tuple[slice, Any, Array]] = []
        for actions, chosen in zip(self._process.actions, choices, strict=True):
            delivers = actions.decisions[chosen] % KINDS == DELIVER
            earned = np.column_stack([delivers * actions.best, delivers, np.zeros(len(chosen))])
            steps.append((actions.memories, actions.move(chosen, len(totals)), earned))
        for _ in range(_SWEEPS):
            for memories, move, earned in steps:
                totals[memories] = move @ totals + earned
            delayed = self._delays @ totals[:size]
            delayed[:, _COST] += self._delay_costs
            # The first delay is an empty memory's wait, and is held at 0.
            self._gains = delayed[0].copy()
            totals[size:] += _DAMPING * (delayed - self._gains - totals[size:])


def _budget_decisions(process: Process, of_nothing: float, pulse: Callable[[], None]) -> Iterator[Array]:
    """With 0, 1, 2 ... copies left. A shot that ends with no output is worth `of_nothing`."""
    size, not_full = process.grid.size, process.grid.not_full
    stages: list[Array] = []
    while True:
        pulse()
        left = len(stages)
        stages.append(np.zeros(size))
        values, decisions = np.zeros(process.positions), []
        for actions in process.actions:
            for number, delay in enumerate(process.delays):
                possible = [(copies, chance, move) for copies, chance, move in delay.moves if copies <= left]
                in_time = sum(chance * (move @ stages[left - copies]) for copies, chance, move in possible)
                late = 1 - sum(chance for _, chance, _ in possible)
                values[size + number * not_full :][:not_full] = in_time + late * of_nothing
            worth = actions.worth(values, np.zeros(len(actions.best)))
            worth[actions.decisions % KINDS == DELIVER] = actions.best + _ENDING_EARLY
            values[actions.memories] = stages[left][actions.memories] = worth.max(axis=0)
            decisions.append(actions.decisions[worth.argmax(axis=0)])
        yield np.concatenate(decisions)
