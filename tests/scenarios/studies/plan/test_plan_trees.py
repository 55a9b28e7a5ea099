"""The part of the planner that works by formula."""

import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from planning import problem
from support import (
    DAMPING,
    DEPOLARIZING,
    GATES,
    LIFETIME,
    SWAP,
    THERMAL,
    agrees,
    optimal,
    pump,
    scenario,
    simulate,
    symmetric,
)

import purestream
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios._projection_levels import Pump, Swap, Symmetric
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._forest import Forest, Rating, front
from purestream.scenarios.studies.plan._optimal import along_curve, tuned
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._tree import Grower

DROPS = {"noise": DEPOLARIZING, "interval": "1 us"}
WAITS = DROPS | {"when_full": "wait"}


def grown(grower, *levels):
    return grower.grown(levels)


@pytest.mark.parametrize(
    ("changes", "bound", "exact"),
    [
        ({}, True, True),
        ({"state__dimension": 3}, True, True),
        ({"source": [WAITS]}, True, True),
        ({"source": [DROPS, DROPS]}, True, True),
        ({"source__noise": DAMPING}, True, True),
        ({"source__noise": DAMPING, "state__dimension": 3, "state__target": [1, 1, 0]}, True, True),
        ({"processor__readout_error": 0.6}, True, True),
        ({"source": [DROPS, WAITS]}, True, False),
        ({"processor__duration": "1 us"}, True, False),
        ({"processor__gates": GATES}, True, False),
        ({"memory__decoherence": LIFETIME}, True, False),
        ({"memory__decoherence": LIFETIME, "processor__readout_error": 0.5}, True, False),
        ({"memory__decoherence": LIFETIME, "processor__readout_error": 0.6}, False, False),
        ({"memory__decoherence": THERMAL}, False, False),
        ({"memory__cutoff": "2 us"}, True, True),
        ({"memory__loss": {"lifetime": "9 us", "heralded": True}}, True, False),
        ({"consumer": {"interval": "9 us"}}, True, False),
        ({"budget": {"copies": 9}}, False, False),
        ({"source__noise": DAMPING, "state__dimension": 3}, False, False),
        ({"source": [DROPS, DROPS | {"noise": DEPOLARIZING | {"strength": 0.1}}]}, False, False),
    ],
)
def test_where_formulas_are_a_bound_and_where_exact(changes, bound, exact):
    asked = problem(**changes)
    assert (asked.formulas_bound, asked.exact) == (bound, exact)


def test_a_feature_that_the_formulas_do_not_know_switches_them_off(monkeypatch):
    known = Problem._features
    monkeypatch.setattr(Problem, "_features", lambda self: known(self) | {"a feature of tomorrow"})
    asked = problem()
    assert (asked.formulas_bound, asked.exact, asked.formulas_give_fidelity) == (False, False, False)


@pytest.mark.parametrize("objective", ["copies", "time"])
@pytest.mark.parametrize(("duration", "units"), [("0 s", 1), ("9 us", 1), ("9 us", 2)])
def test_the_least_cost_is_what_a_roomy_device_pays(objective, duration, units):
    changes = {"processor__duration": duration, "processor__units": units}
    tree = grown(Grower(problem(objective=objective, **changes)), Symmetric(copies=3), Swap())
    assert agrees(getattr(simulate(symmetric(3), SWAP, **changes), f"{objective}_per_output"), tree.least_cost)
    assert tree.slots == 4


def test_a_slow_processor_costs_a_waiting_source_no_copies():
    changes = {"processor__duration": "9 us", "source__when_full": "wait"}
    tree = grown(Grower(problem(**changes)), Pump(rounds=3))
    assert agrees(simulate(pump(3), **changes).copies_per_output, tree.least_cost)


def test_the_guess_accounts_for_most_of_what_decay_takes():
    changes = {"memory__decoherence": LIFETIME, "processor__duration": "0.5 us"}
    tree = grown(Grower(problem(**changes)), Swap(), Symmetric(copies=3))
    real = simulate(SWAP, symmetric(3), outputs=20_000, **changes).fidelity.mean
    assert abs(tree.guess.fidelity - real) < 0.1 * (tree.ideal.fidelity - real)
    assert tree.longest_waits() == pytest.approx([1e-6, 2 * tree.parent.guess.copies * 1e-6])


def test_trees_stop_at_a_million_copies():
    deepest = Forest(problem(memory__slots=30)).swap_trees()[-1]
    assert 0.5e6 < deepest.ideal.copies <= 1e6


@pytest.mark.parametrize(
    ("protocols", "ceiling", "expected"),
    [
        (["swap", "symmetric"], math.inf, ["swap", "symmetric 3", "symmetric 4"]),
        (["symmetric"], 3.5, ["symmetric 2", "symmetric 3"]),
        (["swap", "pump"], 4, ["swap", "pump 2", "pump 3"]),
        (["symmetric", "pump"], 3, ["symmetric 2", "symmetric 3", "pump 2"]),
        (["pump"], math.inf, [f"pump {rounds}" for rounds in range(1, 25)]),
        (["swap"], 2, ["swap"]),
        (tuple(LEVELS), 1.9, []),
    ],
)
def test_each_level_that_fits_is_offered_once(protocols, ceiling, expected):
    asked = problem(protocols=protocols, memory__slots=4)
    grower = Grower(asked)
    assert [level.label() for level in asked.offered(grower.opening_on(grower.root, ceiling))] == expected


def test_the_second_pass_grows_every_tree_under_the_ceiling():
    forest = Forest(problem(protocols=["swap", "symmetric", "pump"], memory__slots=4, processor__duration="1 ns"))
    assert forest.complete(ceiling=7, until=math.inf)  # a tree is extended again when the ceiling is higher
    assert forest.complete(ceiling=14, until=math.inf)
    options = [Swap(), Symmetric(copies=3), Symmetric(copies=4), *(Pump(rounds=rounds) for rounds in range(2, 14))]
    grower = Grower(forest.problem)
    # A third level on anything wider than a swap test is over the ceiling.
    every = [levels for depth in (1, 2) for levels in itertools.product(options, repeat=depth)] + [(Swap(),) * 3]
    trees = [grown(grower, *levels) for levels in every]
    cheap = {tree.levels for tree in trees if tree and tree.slots <= 4 and tree.least_cost <= 14}
    assert len(cheap) > 10
    assert {tree.levels for tree in forest.trees if tree.least_cost <= 14} == cheap


def test_the_second_pass_says_when_its_work_runs_out():
    assert not Forest(problem(memory__slots=4)).complete(ceiling=math.inf, until=0)


def test_the_survey_reaches_deep_trees_with_no_work_to_spend():
    forest = Forest(problem(goal=0.9999, protocols=["swap"], memory__slots=7))
    forest.survey(until=0)
    assert [len(tree.levels) for tree in forest.trees] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("protocols", "has_golden"), [(["optimal"], True), (["swap", "optimal"], True), (tuple(LEVELS), False)]
)
def test_optimal_maps_run_from_the_golden_point_to_certainty(protocols, has_golden):
    grower = Grower(problem(goal=0.999, protocols=protocols))
    probabilities = [tree.levels[0].probability for tree in along_curve(grower, grower.root, 3) if tree]
    golden = 0.85**3 + 0.85**2 * 0.15 + 0.85 * 0.15**2 + 0.15**3  # the chance that three copies are symmetric
    assert probabilities == pytest.approx([golden, 1] if has_golden else [1])


def test_the_corners_of_an_optimal_curve_are_tried():
    grower = Grower(problem(goal=0.9999, protocols=["optimal"]))
    probabilities = [tree.levels[0].probability for tree in along_curve(grower, grower.root, 4) if tree]
    spin_two = sum(0.85**k * 0.15 ** (4 - k) for k in range(5))
    spin_zero = 2 * (0.85 * 0.15) ** 2
    assert probabilities == pytest.approx([spin_two, 1 - spin_zero, 1], abs=1e-4)


def test_an_optimal_map_is_designed_as_a_run_would_design_it():
    changes = {"source__noise": DAMPING, "state__target": [1, 1]}
    tree = grown(Grower(problem(**changes)), Optimal(copies=2, probability=0.6))
    in_a_run = purestream.ideal(scenario(optimal(2, probability=0.6), **changes))["it"]
    assert tree.ideal.fidelity == pytest.approx(in_a_run.fidelity)


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_tuning_follows_a_curve_with_corners(share):
    grower = Grower(problem())
    above, below = (grown(grower, Optimal(copies=6, probability=p)) for p in (0.4, 1.0))
    aim = below.guess.fidelity + share * (above.guess.fidelity - below.guess.fidelity)
    best = purestream.optimal("depolarizing:0.3", dimension=2, copies=6, fidelity=aim)
    rough, fine = (tuned(grower, above, below, aim, steps).levels[0].probability for steps in (1, 9))
    assert rough < best.probability - 0.01 < fine <= best.probability
    assert tuned(grower, above, below, above.guess.fidelity + 1e-3) is None
    assert tuned(grower, above, below, below.guess.fidelity - 1e-3) is None


@given(st.lists(st.builds(Rating, st.integers(1, 6), st.sampled_from([0.0, 0.01, 0.1, 0.2]), st.integers(1, 5))))
def test_the_front_is_what_nothing_else_beats(ratings):
    def beaten(rating):
        return any(other != rating and all(a <= b for a, b in zip(other, rating, strict=True)) for other in ratings)

    assert front(ratings, lambda rating: rating) == sorted({rating for rating in ratings if not beaten(rating)})


def test_the_front_can_ask_a_dearer_strategy_for_a_real_gain():
    ratings = [Rating(1, 0.1, 2), Rating(2, 0.095, 2), Rating(3, 0.085, 2)]
    assert front(ratings, lambda rating: rating, gain=0.1) == [ratings[0], ratings[2]]


@given(st.integers(0, 200), st.integers(2, 50))
def test_thinning_keeps_the_ends_and_even_steps(count, most):
    kept = spaced(range(count), most)
    steps = {b - a for a, b in itertools.pairwise(kept)}
    assert len(kept) == min(count, most)
    if steps:
        assert (kept[0], kept[-1]) == (0, count - 1)
        assert 1 <= min(steps) >= max(steps) - 1
