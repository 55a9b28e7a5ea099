"""Finding where a curve changes sign, on made-up curves whose crossings are known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from purestream.scenarios.studies.threshold._crossings import FULL, SHORT, Margin, crossings, scan

DECADES = [10.0**power for power in range(-3, 4)]


def exactly(curve):
    return lambda value, run: Margin(curve(value), 0.0, is_simulated=False)


def noisy(curve, stderr, seed):
    """The short and the full run each have one error, at every value. Any other run has its own."""
    draws = np.random.default_rng(seed).standard_normal(16)

    def margin(value, run):
        error = stderr * math.sqrt(5) if run == SHORT else stderr
        return Margin(curve(value) + error * draws[run], error, is_simulated=True)

    return margin


def found(margins, values=DECADES, is_whole=False):
    return crossings(margins, scan(margins, values, is_whole=is_whole), is_whole=is_whole)


@given(root=st.floats(0.002, 900), sign=st.sampled_from([1, -1]))
def test_an_exact_crossing_has_seven_digits(root, sign):
    (crossing,) = found(exactly(lambda x: sign * math.tanh(math.log(x / root))))
    assert crossing.value.mean == pytest.approx(root, rel=1e-7)
    assert (crossing.value.stderr, crossing.helps) == (0, "above" if sign > 0 else "below")


def test_two_crossings_between_neighbouring_values_are_both_found():
    both = found(exactly(lambda x: 0.01 - math.log(x / 3) ** 2))
    assert [each.helps for each in both] == ["above", "below"]
    assert [each.value.mean for each in both] == pytest.approx([3 * math.exp(-0.1), 3 * math.exp(0.1)], rel=1e-7)


def test_meeting_at_an_end_is_no_crossing():
    assert found(exactly(lambda x: x * (1 - x) - 1e-11), [0, 0.1, 0.5, 0.9, 1]) == []


def test_a_simulated_curve_that_jumps_crosses_at_the_jump():
    (crossing,) = found(noisy(lambda x: 0.1 if x >= 3 else -0.1, 1e-3, seed=1))
    assert crossing.value.mean == pytest.approx(3, rel=1e-7)


def test_noise_alone_makes_no_crossing():
    rng = np.random.default_rng(1)
    assert found(lambda value, run: Margin(rng.normal(0, 0.01), 0.01, is_simulated=True)) == []


def test_a_crossing_among_values_with_no_fidelity_has_the_whole_gap_as_its_interval():
    (crossing,) = found(lambda x, run: None if 1 < x < 10 else Margin(x - 5, 0.0, is_simulated=False))
    assert (crossing.value.mean, 1.96 * crossing.value.stderr) == pytest.approx((5.5, 4.5))


def test_a_whole_number_in_doubt_is_within_the_interval():
    def margins(value, run):
        assert run in (SHORT, FULL)
        return Margin(value - 40.2, 0.3, is_simulated=True)

    (crossing,) = found(margins, [1, 10, 100], is_whole=True)
    assert crossing.value.mean == 41
    assert 1.96 * crossing.value.stderr == pytest.approx(1)


@pytest.mark.parametrize(
    ("curve", "stderr"),
    [(lambda x: x - 3, 0.01), (lambda x: 1 - 3 / x, 0.05), (lambda x: math.exp(-x) - math.exp(-3), 0.002)],
    ids=["straight", "bent", "flattening"],
)
def test_intervals_cover_95_percent(curve, stderr):
    seeds = 400
    values = [found(noisy(curve, stderr, seed))[0].value for seed in range(seeds)]
    covered = np.mean([abs(value.mean - 3) <= 1.96 * value.stderr for value in values])
    assert abs(covered - 0.95) < 3 * math.sqrt(0.95 * 0.05 / seeds)
