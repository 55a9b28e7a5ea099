import itertools

import cvxpy
import dense_sdp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import purestream
from purestream import InputError, JobError
from purestream.protocols.optimal._bound import QUICK_WORK, bound_curve, bracket
from purestream.protocols.optimal._diagram_walk import DiagramWalk, Region
from purestream.protocols.optimal._information import Copies


def bound(d, s, fidelity):
    return purestream.bound(f"depolarizing:{s}", dimension=d, fidelity=fidelity)


def depolarizing_kraus(d, s):
    return [np.sqrt(1 - s) * np.eye(d), *(np.sqrt(s / d) * np.eye(d * d).reshape(-1, d, d))]


def best_sequential_protocol(d, s, most, price):
    """The highest fidelity - price * copies, over the full Choi matrices of "stop at copy n and output"."""
    guess = cvxpy.Variable(nonneg=True)
    earned, stopped, constraints = guess / d, guess * np.eye(1), []
    for n in range(1, most + 1):
        q, r = dense_sdp.moments(depolarizing_kraus(d, s), n)
        choi = cvxpy.Variable(q.shape, PSD=True)
        earned += cvxpy.sum(cvxpy.multiply(q.real - price * n * r.real, choi))
        stopped = cvxpy.kron(stopped, np.eye(d)) + sum(choi[a::d, a::d] for a in range(d))
    constraints.append(stopped == np.eye(d**most))
    return cvxpy.Problem(cvxpy.Maximize(earned), constraints).solve(solver="SCS", eps=1e-9)


@pytest.mark.parametrize(
    ("d", "s", "most", "price"),
    [(2, 0.3, 4, 0.015), (2, 0.6, 4, 0.025), pytest.param(3, 0.4, 3, 0.03, marks=pytest.mark.slow)],
)
def test_stopping_the_walk_is_as_good_as_any_sequential_protocol(d, s, most, price):
    layers = DiagramWalk(Copies(d, s), Region(d, most + 1, most + 1, most)).layers
    value = layers[most % d].fidelity
    for drawn in reversed(range(most)):
        value = np.maximum(layers[drawn % d].fidelity, layers[drawn % d].chances @ value - price)
    assert value[0] > Copies(d, s).fidelity - price + 1e-3  # so the best rule is not to stop at once
    assert value[0] == pytest.approx(best_sequential_protocol(d, s, most, price), abs=1e-7)


@pytest.mark.parametrize(
    ("d", "s", "fidelity", "copies"),
    [
        (2, 0.3, 0.95, 5.5591),
        (2, 0.3, 0.9679, 8.9705),
        (2, 0.3, 0.99, 30.0163),
        (2, 0.6, 0.9, 14.9399),
        (2, 0.6, 0.95, 33.7491),
        (3, 0.3, 0.95, 7.7565),
        (3, 0.3, 0.99, 40.4860),
    ],
)
def test_values_computed_separately(d, s, fidelity, copies):
    least = bound(d, s, fidelity)
    assert (least.copies, least.attained) == pytest.approx((copies, copies), abs=1e-4)


@pytest.mark.parametrize(
    ("s", "fidelity"), [(0.01, 0.999), (0.2, 0.852), (0.95, 0.3), (0.3, 0.99), (0.6, 0.95), (0.9, 0.4)]
)
def test_the_two_sides_meet_for_ququarts(s, fidelity):
    least = bound(4, s, fidelity)
    assert least.copies <= least.attained <= 1.001 * least.copies
    assert least.gap == pytest.approx(least.attained / least.copies - 1)


@pytest.mark.parametrize(("s", "price"), [(0.1, 1e-4), (0.5, 1e-3), (0.9, 1e-3)])
def test_the_qubit_formula_agrees_with_the_walk(s, price):
    ceiling, fidelity, copies = DiagramWalk(Copies(2, s), Region(2, 100, 1, 4000)).solve(price)
    assert ceiling == pytest.approx(fidelity - price * copies, abs=1e-9)
    assert bound(2, s, fidelity).copies == pytest.approx(copies, rel=1e-7)


def test_a_swap_test_on_qubits_is_on_the_bound():
    test = purestream.estimate("depolarizing:0.3", dimension=2, copies=2)
    assert bound(2, 0.3, test.fidelity).copies == pytest.approx(test.expected_copies)


@pytest.mark.parametrize("d", [3, 4])
def test_a_poor_region_is_loose_and_never_wrong(d):
    copies, price = Copies(d, 0.4), 2e-3
    best, fidelity, spent = DiagramWalk(copies, Region(d, 30, 24, 400)).solve(price)
    assert best == pytest.approx(fidelity - price * spent, abs=1e-8)
    for sizes in itertools.product((1, 4, 12), (1, 3, 8), (d, 11, 40)):
        ceiling, fidelity, spent = DiagramWalk(copies, Region(d, *sizes)).solve(price)
        assert fidelity - price * spent - 1e-9 <= best <= ceiling + 1e-9


@pytest.mark.parametrize(("d", "s"), [(2, 0.3), (3, 0.8), (4, 0.1), (6, 0.5)])
def test_no_sector_yields_more_than_its_information_allows(d, s):
    copies = Copies(d, s)
    for layer in DiagramWalk(copies, Region(d, 25, 6, d)).layers:
        assert np.all(layer.fidelity <= copies.ceiling(layer.signal, price=1e3) + 1e-10)


@settings(max_examples=40, deadline=None)
@given(st.integers(2, 5), st.floats(0.001, 0.7), st.floats(0.02, 0.75))
def test_the_closed_forms_enclose_the_walk(d, s, gain):
    copies = Copies(d, s)
    fidelity = copies.fidelity + gain * (1 - copies.fidelity)
    walked = bracket(d, s, fidelity, 1e7)
    assert copies.needed(fidelity) <= walked.attained
    assert walked.copies < copies.enough(fidelity) * (1 + 1e-9)


@settings(max_examples=40, deadline=None)
@given(st.sampled_from([2, 3, 4, 7, 64, 2**20]), st.floats(0.01, 0.95), st.integers(2, 7), st.floats(0.3, 1))
def test_no_single_map_beats_it(d, s, n, p):
    best = purestream.optimal(f"depolarizing:{s}", dimension=d, copies=n, probability=p)
    assert bracket(d, s, best.fidelity, 1e7).copies <= n / p * (1 + 1e-9)


@settings(max_examples=100, deadline=None)
@given(st.sampled_from([2, 3, 4, 9, 2**60]), st.floats(0, 1), st.floats(0, 1))
def test_any_request_gets_an_ordered_bracket(d, s, fidelity):
    least = bracket(d, s, fidelity, 3e6)
    if least is None:
        assert s == 1 or fidelity == 1
    else:
        assert 0 <= least.copies <= least.attained < np.inf


def test_up_to_a_raw_copy_it_mixes_a_copy_with_a_guess():
    assert [bound(2, 0.3, fidelity).copies for fidelity in (0.2, 0.5, 0.675, 0.85)] == pytest.approx([0, 0, 0.5, 1])
    assert bound(5, 0, 1).copies == 1


def test_in_a_huge_dimension_the_closed_form_is_given():
    least = bound(2**40, 0.3, 0.99)
    assert least.copies == pytest.approx(0.3 / 0.7**2 * 0.99**2 / 0.01)
    assert least.gap > 0.1


@pytest.mark.parametrize("d", [2, 3, 16])
def test_the_curve_stays_under_the_bound_between_its_points(d):
    copies, fidelities = np.array(bound_curve(d, 0.3, 20)).T
    assert copies[0] == pytest.approx(1)
    assert copies[-1] >= 20 - 1e-9
    for fidelity in np.linspace(fidelities[0], fidelities[-1], 60)[1:]:
        drawn = np.exp(np.interp(-np.log(1 - fidelity), -np.log(1 - fidelities), np.log(copies)))
        least = bracket(d, 0.3, fidelity, QUICK_WORK)
        assert 0.995 * least.copies <= drawn <= least.attained * (1 + 1e-9)


@pytest.mark.parametrize(
    ("noise", "fidelity", "error", "message"),
    [
        ("amplitude_damping:0.3", 0.9, InputError, "depolarizing noise only"),
        ("depolarizing:0.3", 99, InputError, "fidelity = 99"),
        ("depolarizing:0.3", 1, JobError, "pure state"),
        ("depolarizing:1", 0.6, JobError, "guess"),
    ],
)
def test_refusals(noise, fidelity, error, message):
    with pytest.raises(error, match=message):
        purestream.bound(noise, dimension=2, fidelity=fidelity)


def test_the_command(cli):
    printed = cli("bound --noise depolarizing:0.3 --dimension 2 --fidelity 0.95 --json").json()
    assert printed == pytest.approx({"copies": 5.5591, "attained": 5.5591, "gap": 0}, abs=1e-4)
    assert "apart" not in cli("bound --noise depolarizing:0.3 --dimension 3 --fidelity 0.95").out
    assert "% apart" in cli("bound --noise depolarizing:0.3 --dimension 1024 --fidelity 0.95").out
    assert cli("bound --noise depolarizing:0.3 --dimension 2 --fidelity 1").code == 1
