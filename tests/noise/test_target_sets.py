"""Reading, storing and changing a known set of targets."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, PAULI, SWAP, optimal, scenario

import purestream
from purestream import InputError
from purestream.noise._targets import known_set


def ideal(target, noise=DAMPING):
    return purestream.ideal(scenario(SWAP, SWAP, state__target=target, source__noise=noise))["it"]


def test_a_list_pools_its_states_by_their_outputs():
    states, weights = [[1, 2], [0, 1], [1, 1j]], np.array([0.2, 0.3, 0.5])
    alone, pooled = [ideal(state) for state in states], ideal({"states": states, "weights": 10 * weights})
    outputs = weights / [each.copies_per_output for each in alone]
    assert pooled.copies_per_output == pytest.approx(1 / outputs.sum(), rel=1e-12)
    assert pooled.fidelity == pytest.approx(outputs @ [each.fidelity for each in alone] / outputs.sum(), rel=1e-12)


def test_the_equator_is_the_integral_over_its_phase():
    nodes, weights = np.polynomial.legendre.leggauss(60)
    states = [[1, np.exp(1j * np.pi * node)] for node in nodes]
    integral = ideal({"states": states, "weights": weights}, PAULI)
    assert ideal("Equator", PAULI).fidelity == pytest.approx(integral.fidelity, abs=1e-12)


def test_bb84_is_the_z_and_x_bases():
    """X errors harm the Z basis, Z errors the X basis, and Y errors both."""
    assert ideal("BB84", PAULI).raw_fidelity == pytest.approx(1 - 0.06 - (0.03 + 0.135) / 2)


def test_repeats_are_merged_and_zero_weights_dropped():
    table = {"states": [[1, 0], [1, 1], ["2j", 0], [0, 1], [-1, -1]], "weights": [1, 0, 2, 0, 1]}
    known = known_set(scenario(state__target=table).state.target)
    assert known.kets == pytest.approx(np.array([[1, 0], [0.5**0.5, 0.5**0.5]]))
    assert known.weights == pytest.approx([0.75, 0.25])


def test_states_may_be_in_any_form():
    qutip = pytest.importorskip("qutip")
    forms = [qutip.basis(2, 1), qutip.basis(2, 1).dag(), qutip.fock_dm(2, 1), np.diag([0, 1]), (0, "3"), [[0], [1]]]
    assert scenario(state__target={"states": forms}).state.target.states == ((0, 1),) * len(forms)


amplitudes = st.complex_numbers(min_magnitude=1e-6, max_magnitude=1e6)


@given(st.lists(st.tuples(st.tuples(amplitudes, amplitudes), st.floats(1e-9, 1e9)), min_size=1, max_size=6))
def test_a_stored_set_reads_back_to_the_same_bits(entries):
    states, weights = map(np.array, zip(*entries, strict=True))
    first = scenario(state__target={"states": states, "weights": weights})
    assert purestream.load_scenario(json.loads(json.dumps(first.to_dict()))).state == first.state
    assert known_set(first.state.target).weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("dimension", "target", "message"),
    [
        (3, "bb84", "state.target = .bb84.: is a set of qubit states"),
        (4, "equator", "state.target = .equator.: is a set of qubit states"),
        (2, "bb85", '"bb84", "equator"'),
        (2, {}, "state.target.states: is required"),
        (2, {"states": []}, "one or more states"),
        (2, {"states": [1, 0]}, "list of states"),
        (2, {"states": [[1, 0]], "weight": [1]}, "Did you mean 'weights'"),
        (2, {"states": [[1, 0], [0, 0]]}, r"state.target.states\[1\] = \[0, 0\]: has no length"),
        (2, {"states": [[1, 0], [1, 0, 0]]}, r"states\[1\].*has 3 amplitudes"),
        (2, {"states": [np.eye(2)]}, "mixed state"),
        (3, {"states": [[1, 0]]}, "the dimension is 3"),
        (2, {"states": [[1, 0]], "weights": [1, 1]}, "state.target.weights: has 2 entries"),
        (2, {"states": [[1, 0]], "weights": [0]}, "above 0"),
        (2, {"states": [[1, 0]], "weights": [-1]}, "-1 is no weight"),
        (2, {"states": [[1, 0]], "weights": [float("nan")]}, "is no weight"),
        (2, {"states": [[1, 0]] * 1025}, "at most 1,024"),
        (256, {"states": np.eye(256)}, "at most 64"),
        (300, {"states": [np.ones(300)]}, "at most 256"),
    ],
)
def test_a_bad_set_is_refused_by_name(dimension, target, message):
    with pytest.raises(InputError, match=message):
        scenario(state={"dimension": dimension, "target": target})


def test_a_set_is_stored_traced_and_swept(tmp_path):
    pair = {"states": [[1, 0], [0.6, "0.8j"]], "weights": [0.75, 0.25]}
    known = scenario(optimal(2, probability=0.9), state__target=pair)
    result = purestream.run(known, outputs=300, workers=1)
    result.save(tmp_path)
    assert purestream.load_results(tmp_path) == result
    assert result.scenario["state"]["target"] == pair
    assert set(purestream.trace(known, events=5)["target"]) in ({"[1, 0]"}, {"[0.6, 0+0.8j]"})

    values = ["bb84", pair, [1, 0]]
    table = purestream.sweep(known, grid={"state.target": values}, outputs=100, workers=1).to_frame()
    expected = [purestream.ideal(known.replace({"state.target": value}))["it"].fidelity for value in values]
    assert table["ideal_fidelity"].tolist() == expected
    assert known.replace({"state.target.weights": [1, 1]}).state.target.weights == (0.5, 0.5)
