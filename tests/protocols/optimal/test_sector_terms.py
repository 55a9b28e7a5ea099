from fractions import Fraction

import numpy as np
import pytest
from dense_sdp import moments
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigvalsh
from support import optimal, scenario

import purestream
from purestream import InputError, JobError
from purestream.protocols.optimal._conjecture import projection_point
from purestream.protocols.optimal._sectors import _by_patterns, _by_terms, sectors

NOISE = "depolarizing:0.3"


@settings(max_examples=40, deadline=None)
@given(st.integers(2, 12), st.integers(2, 10), st.integers(1, 50), st.integers(1, 50))
def test_d_terms_give_exactly_what_the_patterns_do(n, d, low, more):
    assert list(_by_terms(n, d, low + more, low)) == list(_by_patterns(n, d, low + more, low))


@pytest.mark.parametrize(("d", "n"), [(2, 5), (3, 4), (4, 3)])
def test_the_fidelities_are_in_the_dense_spectrum_and_the_first_tops_it(d, n):
    kraus = [np.sqrt(0.7) * np.eye(d), *(np.sqrt(0.3 / d) * np.eye(d * d).reshape(-1, d, d))]
    spectrum = eigvalsh(*moments(kraus, n))
    ranked = sectors(n, d, Fraction(3, 10))
    assert spectrum[-1] == pytest.approx(float(ranked[0].fidelity), abs=1e-12)
    assert all(np.abs(spectrum - float(sector.fidelity)).min() < 1e-12 for sector in ranked)


def test_past_the_patterns_a_map_has_figures_and_is_no_level():
    ranked = sectors(60, 4, Fraction(3, 10))
    assert sum(sector.probability for sector in ranked) == 1
    best = purestream.optimal(NOISE, dimension=4, copies=60, exact=True)
    assert (best.probability, best.fidelity) == projection_point(60, 4, Fraction(3, 10))
    with pytest.raises(InputError, match="at most 55 copies"):
        purestream.ideal(scenario(optimal(60, probability=1), state__dimension=4, memory__slots=60))
    with pytest.raises(InputError, match="at most 117 copies"):
        purestream.optimal(NOISE, dimension=4, copies=118)


@pytest.mark.parametrize(("d", "fidelity"), [(2, 0.95), (3, 0.99), (40, 0.93)])
def test_with_no_probability_the_copies_are_the_projections(d, fidelity):
    best = purestream.optimal(NOISE, dimension=d, fidelity=fidelity)
    assert best.copies == purestream.estimate(NOISE, dimension=d, fidelity=fidelity).copies
    assert best.fidelity == pytest.approx(fidelity)


@pytest.mark.parametrize("noise", [NOISE, "amplitude_damping:0.3"])
@pytest.mark.parametrize("probability", [1, 0.7])
def test_the_copies_found_are_the_fewest(noise, probability):
    def highest(copies):
        return purestream.optimal(noise, dimension=2, copies=copies, probability=probability).fidelity

    goal = (highest(4) + highest(5)) / 2
    for fidelity in (goal, highest(5)):
        best = purestream.optimal(noise, dimension=2, fidelity=fidelity, probability=probability)
        assert (best.copies, best.fidelity, best.probability) == pytest.approx((5, highest(5), probability))


def test_a_search_says_what_the_limit_gives():
    with pytest.raises(JobError, match=r"1,000 copies, the limit here, give 0\.9997857"):
        purestream.optimal(NOISE, dimension=2, fidelity=0.9999)
    with pytest.raises(InputError, match="copies: is required"):
        purestream.optimal(NOISE, dimension=2, probability=1)


def test_the_command_finds_the_copies(cli):
    command = f"optimal --noise {NOISE} --dimension 3"
    assert cli(f"{command} --fidelity 0.99 --json").json()["copies"] == 29
    assert "copies        29" in cli(f"{command} --fidelity 0.99").out
    assert cli(command).code == 2
