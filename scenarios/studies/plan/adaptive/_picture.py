"""Two slices through a policy's decisions, which a report can draw."""

import math

import numpy as np

from purestream.scenarios.studies.plan._judge import Candidate
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._records import DecisionMap
from purestream.sim.policies._steering import ATTEMPT, DELIVER, KINDS, WAIT, Desk, Steering, decide, rank

_POINTS = 48
_BEYOND_OUTPUTS, _BEYOND_RAW = 1.3, 1.25
"""The factors in infidelity by which a slice reaches past the outputs, and past the worst raw copy."""
_LEAST_INFIDELITY = 1e-9


def decision_maps(problem: Problem, candidate: Candidate) -> list[DecisionMap]:
    """With two states A and B alone, and with the best source's copies in the other slots. Of the first variant."""
    steering = candidate.policy_model and candidate.policy_model.policy
    assert isinstance(steering, Steering)
    if steering.slots < 2:
        return []
    raw = max(steering.beliefs.fresh)
    worst = min(1 - steering.beliefs.mixed, _BEYOND_RAW * max(_LEAST_INFIDELITY, 1 - min(steering.beliefs.fresh)))
    best = max(_LEAST_INFIDELITY / 2, min(1 - raw, 1 - candidate.figures.fidelity.mean) / _BEYOND_OUTPUTS)
    fidelities = (1 - np.geomspace(worst, best, _POINTS)).tolist()
    copies_left = int(problem.usual_copies) // 2 if problem.setup.budget else None
    maps = []
    for raw_copies in dict.fromkeys([0, steering.slots - 2]):
        actions = [
            [_action(steering, [a, b, *[raw] * raw_copies], copies_left) for b in fidelities[: place + 1]]
            for place, a in enumerate(fidelities)
        ]
        names = sorted({action for row in actions for action in row})
        rows = [" ".join(str(names.index(action)) for action in row) for row in actions]
        maps.append(
            DecisionMap(raw_copies=raw_copies, copies_left=copies_left, fidelities=fidelities, actions=names, rows=rows)
        )
    return maps


def _action(steering: Steering, beliefs: list[float], copies_left: int | None) -> str:
    room = len(beliefs) + 1
    desk = Desk([0.0] * room, [0] * room, [0.0] * room, [0.0] * room)
    for place, belief in enumerate(beliefs):
        rank(desk, place, belief)
    decision = decide(steering, desk, 0, len(beliefs), math.inf if copies_left is None else copies_left, 0.0, 1, 0)
    kind, ranks = decision % KINDS, decision // KINDS
    if kind == WAIT:
        return "wait"
    places = [desk.places[position] for position in range(len(beliefs)) if ranks >> position & 1]
    names = [name for place, name in enumerate("AB") if place in places]
    if raw_copies := len(places) - len(names):
        names.append(f"{raw_copies} raw")
    if kind == ATTEMPT:
        return f"{'swap-test' if len(places) == 2 else 'project'} {' + '.join(names)}"
    return f"{'deliver' if kind == DELIVER else 'discard'} {names[0]}"
