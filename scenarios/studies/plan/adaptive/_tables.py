"""The search for a policy that is solved on a grid."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from purestream.noise._states import Array
from purestream.scenarios.studies.plan.adaptive._grid import Grid, nodes_for
from purestream.scenarios.studies.plan.adaptive._judge import Judge, Trial
from purestream.scenarios.studies.plan.adaptive._meet import bracket
from purestream.scenarios.studies.plan.adaptive._options import Options
from purestream.scenarios.studies.plan.adaptive._solve import StreamSolver, budget_decisions
from purestream.scenarios.tables._policy import StoredPolicy, Variant, action_of, packed

MOST_SOLVED_SLOTS = 5
"""With more, a grid that is quick to solve is too coarse to gain from them."""

_MEMORIES = {1: 1e3, 2: 5e3, 3: 4e4, 4: 9e4, 5: 1.2e5}
"""By the slots: as many as take about a second to solve."""
_MOST_ENTRIES_FOR_BUDGET = 2e6
MOST_STAGES = 65
"""A longer budget is followed as one of this many until it gets that short."""
HIGHEST_NODE = 2.5
"""The goal's infidelity over the least that a node has."""
_MOST_GAIN_PER_SLOT = 1.8
"""Above what one more slot divides the infidelity by, for a budget's highest node."""

_NEVER_RISKED = -1000.0
"""The worth of a shot with no output, where one can be avoided for sure."""

_TRIES, _WORK_PER_TRY = 8, 0.3


def solved_for_stream(judge: Judge, goal: float, floor: float, copies: float, effort: int) -> list[Trial]:
    """`floor` is that of the beliefs."""
    least_infidelity = (1 - max(goal, floor)) / HIGHEST_NODE
    grid = Grid(nodes_for(judge.dynamics, judge.slots, _MEMORIES[judge.slots], least_infidelity, floor), judge.slots)
    options = Options(grid, judge.dynamics, floor)
    solver = StreamSolver(options, judge.aim.objective, judge.pulse)

    def at_par(par: float) -> StoredPolicy:
        return _stored(judge, options, [solver.decisions(par)], floor)

    return bracket(judge, at_par, goal, tries=_TRIES, work=_WORK_PER_TRY * effort, copies=copies)


def solved_for_budget(judge: Judge, copies: int, *, has_deadline: bool) -> StoredPolicy:
    dynamics, stages = judge.dynamics, min(copies + 1, MOST_STAGES)
    memories = min(2 * _MEMORIES[judge.slots], _MOST_ENTRIES_FOR_BUDGET / stages)
    least_infidelity = (1 - dynamics.best_fresh) / min(stages, 2 * _MOST_GAIN_PER_SLOT**judge.slots)
    grid = Grid(nodes_for(dynamics, judge.slots, memories, max(1e-9, least_infidelity), 0.0), judge.slots)
    # Without a deadline, an attempt that is under way when the copies end may finish.
    options = Options(grid, dynamics, 0.0, attempts_delay=has_deadline)
    of_nothing = dynamics.mixed if has_deadline or dynamics.loss_rate else _NEVER_RISKED
    return _stored(judge, options, list(islice(budget_decisions(options, of_nothing, judge.pulse), stages)), 0.0)


def _stored(judge: Judge, options: Options, stages: Sequence[Array], floor: float) -> StoredPolicy:
    known = np.unique(np.concatenate([menu.decisions for menu in options.menus]))
    tables = tuple(packed(np.searchsorted(known, decisions)) for decisions in stages)
    actions = [action_of(decision) for decision in known.tolist()]
    return judge.policy(Variant(tables=tables), edges=options.grid.edges(floor), actions=actions)
