"""Optimal maps for known sets of targets."""

from functools import reduce

import dense_sdp
import numpy as np
import pytest
from support import DAMPING, LIFETIME, PAULI, SWAP, agrees, optimal, scenario, simulate

import purestream
from purestream import InputError
from purestream.reports.charts._best_single_map import best_possible

NOISE = "depolarizing:0.3"
PAIR = {"states": [[1, 0], [1, 1j]], "weights": [3, 1]}


def best(targets, copies=2, noise=NOISE, dimension=2, **aim):
    return purestream.optimal(noise, dimension=dimension, copies=copies, targets=targets, **aim)


def random_set(d, count):
    rng = np.random.default_rng(d)
    kets = rng.normal(size=(count, d)) + 1j * rng.normal(size=(count, d))
    return kets / np.linalg.norm(kets, axis=1, keepdims=True), rng.dirichlet(np.ones(count))


def dense(kets, weights, states, n, **aim):
    d = kets.shape[1]
    terms = zip(kets, weights, states, strict=True)
    q = sum(w * np.kron(reduce(np.kron, [rho] * n).T, np.outer(ket, ket.conj())) for ket, w, rho in terms)
    r = np.kron(np.einsum("iaja->ij", q.reshape(d**n, d, d**n, d)), np.eye(d))
    return dense_sdp.solve_moments(q, r, d, n, **aim)


def depolarized(kets):
    return [0.7 * np.outer(ket, ket.conj()) + 0.3 * np.eye(len(ket)) / len(ket) for ket in kets]


@pytest.mark.parametrize("targets", ["bb84", "equator"])
@pytest.mark.parametrize(
    ("n", "p", "f"), [(2, 1, 0.85), (3, 1, 0.9125467), (4, 1, 0.9195635), (2, 0.5, 0.9054991), (3, 0.5, 0.9399669)]
)
def test_bb84_and_the_equator_have_their_known_values(targets, n, p, f):
    assert best(targets, n, probability=p).fidelity == pytest.approx(f, abs=1e-6)
    ideal = purestream.ideal(scenario(optimal(n, probability=p), state__target=targets))["it"]
    assert (ideal.fidelity, ideal.copies_per_output) == pytest.approx((f, n / p), abs=1e-6)


@pytest.mark.parametrize(("d", "n", "p"), [(2, 2, 0.6), (2, 3, 1), (3, 2, 0.8)])
def test_a_random_weighted_set_agrees_with_the_dense_program(d, n, p):
    kets, weights = random_set(d, 5)
    expected = dense(kets, weights, depolarized(kets), n, probability=p)
    known = {"states": kets, "weights": 7 * weights}
    assert best(known, n, dimension=d, probability=p).fidelity == pytest.approx(expected, abs=1e-6)
    ideal = purestream.ideal(scenario(optimal(n, probability=p), state={"dimension": d, "target": known}))["it"]
    assert ideal.fidelity == pytest.approx(expected, abs=1e-6)
    assert ideal.exact


def test_an_upper_level_weights_each_state_by_how_often_it_gets_there():
    kets, weights = random_set(2, 4)
    raw = [purestream.AmplitudeDamping(strength=0.3).apply(ket) for ket in kets]
    passed = np.array([(1 + np.trace(rho @ rho).real) / 2 for rho in raw])
    states = [(rho + rho @ rho) / 2 / p for rho, p in zip(raw, passed, strict=True)]
    changes = {"source__noise": DAMPING, "state__target": {"states": kets, "weights": weights}}
    ideal = purestream.ideal(scenario(SWAP, optimal(2, probability=0.8), **changes))["it"]
    expected = dense(kets, weights * passed / (weights @ passed), states, 2, probability=0.8)
    assert ideal.fidelity == pytest.approx(expected, abs=1e-6)
    assert ideal.copies_per_output == pytest.approx(2 / (weights @ passed) * 2 / 0.8)


@pytest.mark.parametrize("aim", [{}, {"probability": 0.4}, {"probability": 1}, {"fidelity": 1}])
def test_one_known_state_is_simply_prepared(aim):
    assert best([[0.6, 0.8j]], 3, **aim).fidelity == pytest.approx(1, abs=1e-6)


def test_orthogonal_states_are_decided_by_a_vote():
    states = [[0.6, 0.8j], [0.8, -0.6j]]
    assert best(states, 3, probability=1).fidelity == pytest.approx(0.85**3 + 3 * 0.85**2 * 0.15, abs=1e-6)
    unanimous = best(states, 3)
    assert unanimous.probability == pytest.approx(0.85**3 + 0.15**3, abs=1e-6)
    assert unanimous.fidelity == pytest.approx(0.85**3 / unanimous.probability, abs=1e-6)


def test_sets_that_arrive_as_the_same_states_get_their_own_designs():
    assert best([[1, 0], [0, 1]], noise="depolarizing:1", probability=1).fidelity == pytest.approx(0.5, abs=1e-6)
    assert best([[1, 0], [0.6, 0.8]], noise="depolarizing:1", probability=1).fidelity == pytest.approx(0.8, abs=1e-6)


def test_the_curve_is_for_the_set():
    curve = purestream.tradeoff(NOISE, dimension=2, copies=3, points=2, targets="equator")
    assert curve.fidelities[curve.probabilities.index(0.5)] == pytest.approx(0.9399669, abs=1e-6)
    points = best_possible(scenario(state__target="bb84").to_dict(), 3)
    assert {point["name"]: point["fidelity"] for point in points}["n = 3, p = 1"] == pytest.approx(0.9125467, abs=1e-6)


@pytest.mark.parametrize("targets", ["bb84", "equator", PAIR])
def test_a_simulated_level_gives_the_programs_figures(targets):
    result = simulate(optimal(3, probability=0.5), outputs=8000, state__target=targets, source__noise=PAULI)
    assert agrees(result.fidelity, best(targets, 3, "pauli:0.03,0.06,0.135", probability=0.5).fidelity, 1e-7)
    assert agrees(result.copies_per_output, 6)


def test_only_a_map_for_the_set_leaves_the_one_float_path():
    haar, known = (simulate(SWAP, state__target=each, memory__decoherence=LIFETIME) for each in ("haar", "bb84"))
    assert known == haar
    assert known.representation == "isotropic"
    assert simulate(optimal(3, probability=1), state__target="bb84").representation == "qubit"


def test_a_plan_uses_what_is_known_of_the_set():
    """No map on three copies of a Haar target passes 0.9298658."""
    found = purestream.plan(scenario(state__target="bb84", memory__slots=3), fidelity=0.935, protocols="optimal")
    assert found.best.fidelity.mean >= 0.935
    assert found.best.copies_per_output.mean < 6


@pytest.mark.slow
def test_past_the_programs_size_a_set_is_planned_without_optimal_maps():
    large = scenario(state={"dimension": 8, "target": {"states": np.eye(8)}}, memory__slots=3)
    assert purestream.plan(large, fidelity=0.8, workers=1).protocols == [
        "swap",
        "symmetric",
        "pump",
        "swapnet",
        "cyclic",
        "filter",
    ]
    with pytest.raises(InputError, match="no known set"):
        purestream.plan(large, fidelity=0.8, protocols="optimal")


@pytest.mark.parametrize(
    ("name", "text"), [("set.json", '{"states": [[1, 0], [1, "1j"]], "weights": [3, 1]}'),
                       ("set.toml", 'states = [[1, 0], [1, "1j"]]\nweights = [3, 1]')]
)  # fmt: skip
def test_the_command_reads_a_file_of_targets(cli, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    shown = cli(f"optimal --noise {NOISE} --dimension 2 --copies 2 --probability 1 --json --targets {name}").json()
    assert shown["fidelity"] == best(PAIR, probability=1).fidelity


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": "bb85"}, "no such set or file. Did you mean 'bb84'"),
        ({"targets": "bb84", "dimension": 3}, "bb84.*qubit states"),
        ({"targets": "equator", "exact": True}, "on Haar targets"),
        ({"targets": [0.6, 0.8]}, "list of states"),
        ({"targets": np.eye(3)}, "3 amplitudes"),
    ],
)
def test_bad_targets_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        best(**arguments)


@pytest.mark.parametrize(
    ("level", "changes", "words"),
    [
        (optimal(4, probability=0.2), {"state__target": [0, 1], "source__noise": DAMPING}, "from fidelity 0.7 to 0.53"),
        (optimal(4, probability=0.2), {"state__target": [1, 1j], "source__noise": PAULI}, "spends 44.1 copies"),
        (optimal(2, probability=1), {"state__target": [0, 1], "source__noise": DAMPING}, None),
        (optimal(2, probability=0.8), {"state__target": [1, 1], "source__noise": DAMPING}, None),
        (optimal(2, probability=0.8), {"state__target": {"states": [[0, 1]]}, "source__noise": DAMPING}, None),
        (optimal(2, probability=0.8), {"state__target": [1, 0]}, None),
        (SWAP, {"state__target": [0, 1], "source__noise": DAMPING}, None),
    ],
)
def test_a_note_says_when_a_haar_design_serves_a_fixed_target_badly(level, changes, words):
    notes = [note for note in simulate(level, outputs=200, **changes).notes if "{ states = [...] }" in note]
    assert [words in note for note in notes] == ([True] if words else [])
