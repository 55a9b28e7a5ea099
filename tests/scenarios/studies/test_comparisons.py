"""The verdicts between strategies."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support import DAMPING, SWAP, THERMAL, scenario

import purestream
from purestream.scenarios.studies._ranking import leader
from purestream.scenarios.studies._results import HEADLINE, compare, verdict
from purestream.sim.estimates._summary import Estimate


def result(name, fidelity, errors, copies=1.0, outputs=100):
    means = dict(zip(HEADLINE, (fidelity, copies, 1.0), strict=True))
    estimates = {key: Estimate(mean=mean, stderr=math.hypot(*errors)) for key, mean in means.items()}
    unset = dict.fromkeys(("consumer", "success", "off_chip", "not_physical", "virtual"))
    return SimpleNamespace(
        strategy=name, outputs=outputs, group_errors=dict.fromkeys(HEADLINE, errors), **estimates, **unset
    )


def test_errors_that_two_strategies_share_cancel_and_opposite_ones_add():
    first = result("first", 0.91, [0.03, -0.04])
    shared_errors, opposite = result("b", 0.9, [0.03, -0.039]), result("c", 0.9, [-0.03, 0.04])
    difference = compare(first, shared_errors).fidelity
    assert (difference.mean, difference.stderr, difference.verdict) == (
        pytest.approx(0.01),
        pytest.approx(0.001),
        "higher",
    )
    assert (compare(first, opposite).fidelity.stderr, compare(first, opposite).fidelity.verdict) == (
        pytest.approx(0.1),
        "tie",
    )
    assert compare(shared_errors, first).fidelity.verdict == "lower"


def test_a_group_that_only_one_has_counts_in_full():
    assert compare(result("a", 0.9, [0.1, 0.2, 0.3]), result("b", 0.9, [0.1, 0.2])).fidelity.stderr == pytest.approx(
        0.3
    )


def test_without_a_mean_or_an_error_the_verdict_is_unknown():
    sound, rough = result("a", 0.9, [0.1]), result("b", 0.5, [0.1])
    rough.group_errors = {}
    assert compare(sound, rough).fidelity.verdict == compare(rough, sound).fidelity.verdict == "unknown"
    empty = result("c", None, [0.1])
    assert compare(sound, empty).fidelity.mean is compare(empty, sound).fidelity.mean is None


@pytest.mark.parametrize(
    ("difference", "stderr", "expected"),
    [
        (1.99, 1, "tie"),
        (2.01, 1, "higher"),
        (-1.99, 1, "tie"),
        (-2.01, 1, "lower"),
        (1e-13, 0, "tie"),
        (1e-10, 0, "higher"),
    ],
)
def test_two_standard_errors_divide_a_tie_from_a_difference(difference, stderr, expected):
    assert verdict(difference, stderr) == expected


def test_rounding_is_judged_against_the_size_of_what_is_compared():
    assert [verdict(1e-13, 0, scale) for scale in (1, 1e-6)] == ["tie", "higher"]


def test_the_leader_is_the_cheapest_of_those_that_tie_for_the_highest_fidelity():
    best, tied = result("best", 0.95, [0.01, 0], copies=9), result("tied", 0.94, [0, 0.01], copies=5)
    worse, silent = result("worse", 0.8, [0, 0], copies=2), result("silent", None, [0, 0], outputs=0)
    assert leader([worse, best, tied, silent]) is tied
    assert leader([worse, best]) is best
    assert leader([silent]) is None


@pytest.mark.slow
def test_the_error_of_a_difference_is_its_spread_over_seeds():
    strategies = [{"name": name, "levels": [SWAP | {"duration": time}]} for name, time in (("a", "0 s"), ("b", "1 us"))]
    device = scenario(strategy=strategies, source__noise=DAMPING, memory__decoherence=THERMAL)
    runs = [purestream.run(device, outputs=200, seed=seed, engine="compiled", workers=1) for seed in range(30)]
    differences = [run.compare("a", "b").fidelity for run in runs]
    claimed = np.sqrt(np.mean([difference.stderr**2 for difference in differences]))
    spread = np.std([difference.mean for difference in differences], ddof=1)
    assert claimed / spread == pytest.approx(1, abs=4 / math.sqrt(2 * (len(runs) - 1)))
