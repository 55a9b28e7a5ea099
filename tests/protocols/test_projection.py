from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, PAULI, SWAP, pump, scenario, symmetric
from tensors import isotropic_state, projected, random_state

import purestream
from purestream.protocols._bloch import act
from purestream.protocols._kernels import isotropic_attempt
from purestream.protocols._level import Level
from purestream.protocols._misreads import Misreads
from purestream.protocols._projection import Projection
from purestream.protocols.optimal._conjecture import projection_point

SIZES = [(2, 2), (2, 32), (3, 2), (3, 3), (3, 5), (4, 2), (4, 3), (5, 3), (6, 2)]


@pytest.mark.parametrize(("n", "d"), SIZES)
def test_unequal_inputs_match_the_full_tensor_product(n, d):
    rng = np.random.default_rng(n * d)
    states = [random_state(rng, d) for _ in range(n)]
    accepted, rejected = Projection(n).branches(states)
    assert np.allclose(accepted, projected(states), rtol=0, atol=1e-14)
    assert np.allclose(accepted + rejected, np.mean(states, axis=0), rtol=0, atol=1e-14)
    assert np.allclose(Projection(n).identical(states[0])[0], projected([states[0]] * n), rtol=0, atol=1e-14)


@pytest.mark.parametrize("n", [2, 3, 4, 9, 32, 64])
def test_the_bloch_table_matches_the_recursion(n):
    rng = np.random.default_rng(n)
    states = [0.8 * np.array([[0.36, -0.48j], [0.48j, 0.64]]) + 0.2 * random_state(rng, 2) for _ in range(n)]
    for table, recursion in zip(act(Projection(n).bloch_map(), states), Projection(n).branches(states), strict=True):
        assert np.allclose(table, recursion, rtol=1e-9, atol=1e-14)


@given(st.sampled_from([(2, 2), (2, 7), (3, 3), (4, 3), (5, 2)]), st.data())
def test_one_float_a_state_matches_the_full_tensor_product(size, data):
    n, d = size
    fidelities = data.draw(st.lists(st.floats(0, 1), min_size=n, max_size=n))
    misread = data.draw(st.floats(0, 1))
    table = Level("", Projection(n), misreads=Misreads(misread, misread)).isotropic_table(d).ravel()
    passed, good = isotropic_attempt(fidelities, n, table, [0.0] * (n + 1))
    states = [isotropic_state(f, d) for f in fidelities]
    expected = (1 - 2 * misread) * projected(states) + misread * np.mean(states, axis=0)
    assert (passed, good) == pytest.approx((expected.trace().real, expected[0, 0].real), abs=1e-12)


def test_six_copies_of_dimension_four_match_the_permanent():
    rng = np.random.default_rng(0)
    kets = rng.normal(size=(6, 4)) + 1j * rng.normal(size=(6, 4))
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    gram = kets.conj() @ kets.T
    expected = np.mean([gram[range(6), order].prod() for order in permutations(range(6))])
    assert purestream.project(list(kets))[0] == pytest.approx(expected.real, rel=1e-12)


@pytest.mark.parametrize(
    ("d", "n", "f"),
    [(2, 2, 0.9011461), (2, 3, 0.9298658), (3, 2, 0.8674699), (3, 3, 0.9061876), (4, 2, 0.8504637), (10, 8, 0.9517857)],
)
def test_reference_fidelities(d, n, f):
    assert purestream.estimate("depolarizing:0.3", dimension=d, copies=n).fidelity == pytest.approx(f, abs=6e-8)


@pytest.mark.parametrize("d", [2, 2**20])
def test_two_hundred_copies_match_exact_fractions(d):
    p, f = map(float, projection_point(200, d, Fraction(3, 10)))
    found = purestream.estimate("depolarizing:0.3", dimension=d, copies=200)
    tree = purestream.ideal(scenario(symmetric(200), state__dimension=d, memory__slots=200))["it"]
    assert (found.probability, found.fidelity) == pytest.approx((p, f), rel=1e-11, abs=0)
    assert (tree.copies_per_output, tree.fidelity) == pytest.approx((200 / p, f), rel=1e-11)


def test_a_probability_below_any_float_keeps_its_logarithm():
    found = purestream.estimate("depolarizing:0.9", dimension=2**20, copies=1000)
    assert found.expected_copies is None
    assert found.log10_expected_copies == pytest.approx(3 + 1000 - 9 / np.log(10), abs=0.01)


@pytest.mark.parametrize(
    ("goal", "n", "cost"),
    [
        (0.9285, 4, 7.48),
        (0.9682, 9, 51.34),
        (0.9801, 15, 326.41),
        (0.9842, 19, 1009.39),
        (0.988, 24, 3891.06),
        (0.9894, 27, 8549.69),
        (0.99, 29, 14348.43),
        (0.8, 1, 1),
    ],
)
def test_algorithm_one(goal, n, cost):
    found = purestream.estimate("depolarizing:0.3", dimension=3, fidelity=goal)
    assert (found.copies, round(found.expected_copies, 2)) == (n, cost)


@pytest.mark.parametrize(
    ("noise", "goal"), [("depolarizing:0.3", 1), ("depolarizing:1", 0.6), ("depolarizing:0.3", 1 - 1e-9)]
)
def test_algorithm_one_ends_when_the_goal_is_out_of_reach(noise, goal):
    with pytest.raises(purestream.JobError, match="out of reach"):
        purestream.estimate(noise, dimension=2, fidelity=goal)


@pytest.mark.parametrize(
    ("widths", "cost", "f"),
    [
        ([2] * 6, 102.7, 0.99363),
        ([3] * 4, 161.7, 0.99565),
        ([4] * 3, 157.9, 0.99486),
        ([6] * 2, 133.9, 0.99145),
        ([3, 3, 2, 2], 68.81, 0.99013),
    ],
)
def test_algorithm_two(widths, cost, f):
    tree = purestream.ideal(scenario(*map(symmetric, widths), state__dimension=3))["it"]
    assert tree.copies_per_output == pytest.approx(cost, abs=0.05)
    assert tree.fidelity == pytest.approx(f, abs=5e-6)


def test_pumping_saturates():
    assert purestream.ideal(scenario(pump(40)))["it"].fidelity == pytest.approx(0.935038, abs=5e-7)


@pytest.mark.parametrize(
    ("noise", "level", "p", "f"), [(PAULI, symmetric(4), 0.6395184, 0.9455377), (DAMPING, SWAP, 0.93, 0.9253262)]
)
def test_haar_averages_weight_a_target_by_its_success(noise, level, p, f):
    tree = purestream.ideal(scenario(level, source__noise=noise))["it"]
    assert (level.get("copies", 2) / tree.copies_per_output, tree.fidelity) == pytest.approx((p, f), abs=6e-8)
