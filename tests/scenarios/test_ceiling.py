"""Where purification leads under biased noise, and when a run says so."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, PAULI, SWAP, THERMAL, scenario, symmetric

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
