"""The grid and its solver, held to recursions on exact states."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import LIFETIME, SWAP, agrees, scenario, simulate

import purestream
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies.plan._judge import SOLVED, Judge
from purestream.scenarios.studies.plan._merit import Merit
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan.adaptive._grid import Grid
from purestream.scenarios.studies.plan.adaptive._mdp import Process
from purestream.scenarios.studies.plan.adaptive._solve import StreamSolver, nodes_for, solved_for_budget
from purestream.scenarios.studies.plan.adaptive._space import PolicySpace, projections

pytestmark = pytest.mark.slow


def space_of(device, slots):
    problem = Problem(resolve(device), Merit(None), ["swap", "symmetric"], seed=1)
    return PolicySpace(Judge(problem), slots, projections(problem, slots))


def best_mean(dimension, slots, copies):
    """Over every way of waiting, projecting, discarding and delivering that never ends empty-handed."""

    def state(fidelity):
        return np.diag([fidelity, *[(1 - fidelity) / (dimension - 1)] * (dimension - 1)])

    @cache
    def worth(held, left):
        options = [max(held, default=-np.inf)]
        if left and len(held) < slots:
            options.append(worth(tuple(sorted([*held, 0.7 + 0.3 / dimension])), left - 1))
        if held:
            options.append(worth(held[1:], left))
        for size in range(2, len(held) + 1):
            for places in combinations(range(len(held)), size):
                rest = tuple(fidelity for place, fidelity in enumerate(held) if place not in places)
                passes, output = purestream.project([state(held[place]) for place in places])
                after = tuple(sorted([*rest, round(output[0, 0].real, 12)]))
                options.append(passes * worth(after, left) + (1 - passes) * worth(rest, left))
        return max(options)

    return worth((), copies)


@pytest.mark.parametrize(
    ("dimension", "slots", "copies", "known"),
    [
        (2, 3, 5, 0.92405),
        (2, 3, 8, 0.943199),
        (5, 2, 6, None),
        pytest.param(2, 3, 12, 0.955798),
        pytest.param(3, 4, 10, 0.92897),
    ],
)
def test_a_budget_buys_what_an_exact_recursion_finds(dimension, slots, copies, known):
    exact = best_mean(dimension, slots, copies)
    assert known is None or exact == pytest.approx(known, abs=1e-5)
    device = scenario(state__dimension=dimension, memory__slots=slots, budget={"copies": copies})
    policy = solved_for_budget(space_of(device, slots), copies, has_deadline=False)
    result = purestream.run(device.replace({"strategy": [{"policy": policy}]}), outputs=200_000)["policy"]
    assert result.success.mean == 1
    assert agrees(result.fidelity, exact)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"memory__decoherence": LIFETIME},
        {"memory__loss": {"lifetime": "20 us", "heralded": True}},
        {"source__arrivals": "poisson", "processor__duration": "1.5 us", "memory__decoherence": LIFETIME},
        {"source__arrivals": "poisson", "processor__duration": "1.5 us", "source__when_full": "wait"},
    ],
)
def test_the_solver_expects_what_its_policy_gives(changes):
    device = scenario(SWAP, memory__slots=3, **changes)
    space = space_of(device, 3)
    process = Process(Grid(nodes_for(space.dynamics, 3, 2e4, 0.02, 0.0), 3), space.dynamics, 0.0)
    solver = StreamSolver(process, "copies", lambda: None)
    trial = space.trial(SOLVED, solver.policy(space, 0.9), space.run_length(0.1), copies=6).figures
    fidelity, copies = solver.expected()
    # Where two decisions nearly tie, the grid and the device may take different ones, which earn the same.
    # The solver's model is rough only for random waits in a memory that decays.
    is_rough = "source__arrivals" in changes and "memory__decoherence" in changes
    assert (trial.fidelity.mean - 0.9) / trial.cost.mean == pytest.approx(
        (fidelity - 0.9) / copies, rel=0.06 if is_rough else 0.03
    )
    tree = simulate(SWAP, SWAP, memory__slots=3, **changes)
    assert (trial.fidelity.mean - 0.9) / trial.cost.mean > 0.98 * (
        tree.fidelity.mean - 0.9
    ) / tree.copies_per_output.mean


@pytest.mark.parametrize("strength", [0, 1e-8, 1e-6, 0.3, 1])
@pytest.mark.parametrize("floor", [0, 0.5, 0.85, 0.85 - 1e-12, 1])
def test_edges_rise_for_any_source_and_floor(strength, floor):
    space = space_of(scenario(source__noise={"kind": "depolarizing", "strength": strength}), 2)
    edges = Grid(nodes_for(space.dynamics, 2, 5e3, 0.01, floor), 2).edges(floor)
    assert (np.diff(edges) > 0).all()


@settings(max_examples=25)
@given(st.floats(0, 1), st.floats(0.01, 1), st.integers(2, 4), st.floats(0.5, 1))
def test_moves_keep_probability_and_decay_keeps_the_mean(kept, survives, slots, raw):
    grid = Grid(np.array([0.5, 0.7, 0.85, 0.9, 0.99, 1.0]), slots)
    assert np.concatenate([grid.number(memories) for memories in grid.memories]).tolist() == list(range(grid.size))
    move = grid.waiting(0.5, kept, survives) @ grid.arrival(((1.0, raw),), slots)
    assert move.sum(axis=1) == pytest.approx(1)
    excess = np.concatenate([(grid.nodes[memories] - 0.5).sum(axis=1) for memories in grid.memories])
    assert move @ excess == pytest.approx(kept * survives * excess[: grid.not_full] + raw - 0.5)
