"""Where purification leads under biased noise, and when a run says so."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, PAULI, SWAP, THERMAL, optimal, scenario, symmetric

import purestream
from purestream.scenarios._ceiling import ceiling_of
from purestream.scenarios._setup import resolve


def rotated(angle=0.4, strength=0.2):
    """About X, and then depolarized."""
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    rotation = {"kind": "unitary", "matrix": [[cos, -1j * sin], [-1j * sin, cos]]}
    return [rotation, {"kind": "depolarizing", "strength": strength}]


def ceiling(**changes):
    return ceiling_of(resolve(scenario(**changes)))


def ideal_fidelity(*levels, **changes):
    return purestream.ideal(scenario(*levels, memory__slots=64, **changes))["it"].fidelity


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ([1, 0], math.cos(0.2) ** 2),
        ("haar", 1 - 2 / 3 * math.sin(0.2) ** 2),
        ("equator", 1 - math.sin(0.2) ** 2 / 2),
        ({"states": [[1, 0], [1, 1]], "weights": [3, 1]}, 1 - 3 / 4 * math.sin(0.2) ** 2),
    ],
)
def test_a_rotation_bounds_the_fidelity_by_its_overlap(target, expected):
    found = ceiling(state__target=target, source__noise=rotated())
    assert found.to_dict() == {"fidelity": pytest.approx(expected), "cause": "bias", "is_bound": True, "exact": True}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"state__dimension": 2**40},
        {"state__target": [1, 1], "source__noise": rotated()},
        {"state__target": [0, 1], "source__noise": DAMPING},
        {"state__target": "bb84", "source__noise": PAULI},
        {"state__target": [1, 0], "source": [{"noise": rotated(a), "interval": "1 us"} for a in (0.4, -0.4)]},
    ],
)
def test_there_is_none_if_the_target_is_the_principal_eigenvector(changes):
    assert ceiling(**changes) is None


@pytest.mark.parametrize(
    "changes",
    [
        {"source__noise": DAMPING},
        {"source__noise": DAMPING, "state__target": "bb84"},
        {"source__noise": DAMPING | {"strength": 0.7}, "state__target": [0, 1]},
        {"source__noise": DAMPING, "state__target": [1, 1, 1], "state__dimension": 3},
        {"source": [{"noise": rotated(a), "interval": f"{t} us"} for a, t in ((0.4, 1), (0, 3))]},
    ],
)
def test_deep_swap_trees_converge_on_it_where_it_is_no_bound_too(changes):
    found = ceiling(**changes)
    assert found.fidelity == pytest.approx(ideal_fidelity(SWAP | {"repeat": 40}, **changes), abs=1e-4)
    assert found.is_bound == ("state__dimension" in changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"source__noise": {"kind": "depolarizing", "strength": 1}},
        {"source__noise": {"kind": "pauli", "x": 0, "y": 0, "z": 0.5}, "state__target": [1, 1j]},
    ],
)
def test_a_degenerate_state_stays_as_it_is(changes):
    found = ceiling(**changes)
    assert (found.fidelity, found.cause) == (pytest.approx(0.5), "degeneracy")


def test_a_memory_that_decays_towards_the_target_can_pass_it():
    device = scenario(state__target=[1, 0], source__noise=rotated(), memory__decoherence=THERMAL)
    assert not ceiling_of(resolve(device)).is_bound


@given(st.integers(0, 10**6), st.integers(2, 3), st.integers(2, 6))
def test_no_projection_passes_a_bound(seed, dimension, copies):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(dimension, dimension, 2)) @ [1, 1j] + rng.uniform(0, 4) * np.eye(1, dimension**2).reshape(
        dimension, -1
    )
    state = root @ root.conj().T
    changes = {
        "state": {"dimension": dimension, "target": np.eye(dimension)[0]},
        "source": {"state": state / state.trace(), "interval": "1 us"},
    }
    found = ceiling(**changes)
    assert found.fidelity == pytest.approx(abs(np.linalg.eigh(state)[1][0, -1]) ** 2)
    if found.is_bound:
        assert ideal_fidelity(symmetric(copies), SWAP, **changes) <= found.fidelity + 1e-9


def notes_of(*levels, **changes):
    usual = {"state__target": [1, 0], "source__noise": rotated()}
    run = purestream.run(scenario(*levels, **usual | changes), outputs=64, engine="simpy", workers=1)
    return " ".join(run.notes), run["it"]


def test_a_run_that_nears_the_ceiling_gives_it_and_its_cause():
    notes, result = notes_of(SWAP | {"repeat": 3})
    assert "No strategy of swap tests and projections can pass fidelity 0.9605." in notes
    assert "coherent error" in notes
    assert result.fidelity.mean < result.ceiling.fidelity


def test_the_advice_works_if_it_is_followed():
    notes, result = notes_of(optimal(2, probability=0.9), SWAP | {"repeat": 2})
    assert result.fidelity.mean > math.cos(0.2) ** 2 + 0.01
    assert (notes, result.ceiling) == ("", None)
    assert notes_of(SWAP | {"repeat": 3}, source__noise=rotated(0))[1].fidelity.mean > 0.98


def test_a_measured_state_is_not_told_to_use_an_optimal_map():
    notes, _ = notes_of(SWAP, source__noise=None, source__state=[[0.85, 0.2], [0.2, 0.15]])
    assert "can pass fidelity 0.9341" in notes
    assert "optimal" not in notes


def test_a_ceiling_that_is_far_off_or_was_passed_gets_no_note():
    notes, result = notes_of(SWAP, source__noise=rotated(0.1))
    assert (notes, result.ceiling.fidelity) == ("", pytest.approx(math.cos(0.05) ** 2))
    notes, result = notes_of(SWAP, processor__noise=DAMPING | {"strength": 0.9})
    assert (notes, result.fidelity.mean > result.ceiling.fidelity) == ("", True)


def test_a_sweep_gives_the_range_in_one_note():
    device = scenario(SWAP | {"repeat": 3}, state__target=[1, 0])
    grid = {"source.noise": [rotated(angle) for angle in (0, 0.2, 0.4)]}
    sweep = purestream.sweep(device, grid=grid, outputs=64, engine="simpy", workers=1)
    (note,) = sweep.notes
    assert note.startswith("In the rows that have a ceiling: No strategy")
    assert "0.9605 to 0.99003" in note
    assert sweep.to_frame()["ceiling"].tolist()[1:] == pytest.approx([math.cos(0.1) ** 2, math.cos(0.2) ** 2])
