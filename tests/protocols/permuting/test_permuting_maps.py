"""SWAPNET and the cyclic projection, held to full tensor products."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAMPING, cyclic, scenario, swapnet, symmetric
from tensors import after_cyclic, after_swapnet, isotropic_state, projected, random_state

import purestream
from purestream import InputError
from purestream.protocols._bloch import act
from purestream.protocols._kernels import ordered_attempt
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve

MISREADS = [(0.0, 0.0), (0.13, 0.04)]
SIZES = [(2, 2), (2, 3), (2, 4), (2, 5), (2, 6), (2, 8), (3, 3), (3, 4), (3, 5), (4, 2), (4, 3), (4, 4)]


def level_of(spec, d, misreads=(0.0, 0.0), **changes):
    rates = dict(zip(("false_accept", "false_reject"), misreads, strict=True))
    device = scenario(spec, state__dimension=d, processor__readout_error=rates, memory__slots=16, **changes)
    return build(resolve(device), device.strategy[0]).model.levels[0]


def assert_is(level, d, by_tensors):
    """In each representation, on unequal inputs."""
    rng, n = np.random.default_rng(d), level.inputs
    states = [random_state(rng, d) for _ in range(n)]
    assert level.passed(states) == pytest.approx(by_tensors(states), abs=1e-13)
    assert level.passed_identical(states[0]) == pytest.approx(by_tensors(states[:1] * n), abs=1e-13)
    if d == 2 and level.protocol.has_bloch_map:
        assert act(level.protocol.bloch_map(), states)[0] == pytest.approx(by_tensors(states), abs=1e-13)
    fidelities = rng.uniform(0, 1, n).tolist()
    expected = by_tensors([isotropic_state(fidelity, d) for fidelity in fidelities]).real
    found = ordered_attempt(fidelities, n, level.isotropic_table(d).ravel(), [0.0] * (n + 1))
    assert found == pytest.approx((expected.trace(), expected[0, 0]), abs=1e-13)


@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("rounds", [1, 2, 5])
@pytest.mark.parametrize(("misreads", "visibility"), [(MISREADS[0], 1.0), (MISREADS[1], 1.0), (MISREADS[1], 0.8)])
def test_swapnet_is_its_definition(d, rounds, misreads, visibility):
    level = level_of(swapnet(rounds), d, misreads, processor__visibility=visibility)
    assert_is(level, d, lambda states: after_swapnet(states, rounds, *misreads, visibility))


@pytest.mark.parametrize(("d", "n"), SIZES)
@pytest.mark.parametrize("misreads", MISREADS)
def test_cyclic_is_its_definition(d, n, misreads):
    assert_is(level_of(cyclic(n), d, misreads), d, lambda states: after_cyclic(states, *misreads))


def test_two_copies_are_the_swap_test_and_three_qubits_the_symmetric_projection():
    rng = np.random.default_rng(0)
    states = [random_state(rng, 2) for _ in range(3)]
    assert level_of(cyclic(3), 2).passed(states) == pytest.approx(projected(states))
    ours, theirs = (level_of(kind(2), 2, MISREADS[1], processor__visibility=0.7) for kind in (cyclic, symmetric))
    assert ours.passed(states[:2]) == pytest.approx(theirs.passed(states[:2]))


def ideal(level, d, **changes):
    return purestream.ideal(scenario(level, state__dimension=d, memory__slots=16, **changes))["it"]


def test_the_reference_values():
    assert [ideal(swapnet(rounds), 4).fidelity for rounds in (1, 2)] == pytest.approx([0.83603125, 0.85128906])
    for n, probability, fidelity in ((3, 0.676, 0.899408), (4, 0.5638, 0.905286), (5, 0.46216, 0.913415)):
        found = ideal(cyclic(n), 3)
        assert (n / found.copies_per_output, found.fidelity) == pytest.approx((probability, fidelity), abs=5e-7)


@pytest.mark.parametrize("d", [2, 3, 1000])
@pytest.mark.parametrize("rounds", [1, 3, 100])
def test_swapnet_on_identical_inputs_has_its_closed_form(d, rounds):
    raw = 0.7 + 0.3 / d
    purity = raw**2 + (1 - raw) ** 2 / (d - 1)
    found = ideal(swapnet(rounds), d)
    assert found.fidelity == pytest.approx(raw + 2 / 3 * (1 - 4.0**-rounds) * raw * (raw - purity), abs=1e-13)
    assert found.copies_per_output == pytest.approx(3, abs=1e-13)


@pytest.mark.parametrize("n", [13, 16])
def test_the_widest_cyclic_projections_have_their_closed_form(n):
    """A shift by k has gcd(n, k) cycles of equal length."""
    values, cycles = np.array([0.8, 0.1, 0.1]), np.gcd(n, range(n))
    traces = np.array([(values ** (n // count)).sum() for count in cycles])
    probability, good = np.mean(traces**cycles), np.mean(0.8 ** (n // cycles) * traces ** (cycles - 1))
    found = ideal(cyclic(n), 3)
    assert (n / found.copies_per_output, found.fidelity) == pytest.approx((probability, good / probability))


def test_the_ideal_memory_can_leave_out_misreads_and_visibility():
    flaws = {"processor__readout_error": 0.1, "processor__visibility": 0.9}
    found = ideal(swapnet(2), 3, **flaws)
    raw = [isotropic_state(0.8, 3)] * 3
    assert found.fidelity == pytest.approx(after_swapnet(raw, 2, 0.1, 0.1, 0.9)[0, 0])
    assert found.fidelity_without_misreads == pytest.approx(after_swapnet(raw, 2, 0, 0, 0.9)[0, 0])
    assert found.fidelity_without_errors == pytest.approx(after_swapnet(raw, 2)[0, 0])


def test_the_processors_noise_acts_once_however_many_rounds():
    noisy = ideal(swapnet(4), 3, processor__noise="depolarizing:0.1")
    assert noisy.fidelity == pytest.approx(0.9 * ideal(swapnet(4), 3).fidelity + 0.1 / 3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.builds(swapnet, st.integers(1, 8)) | st.builds(cyclic, st.integers(2, 7).map(np.int64)),
    st.integers(2, 5),
    st.tuples(st.floats(0, 1), st.floats(0, 0.99)),
    st.integers(0, 1000),
)
def test_what_passes_is_a_state_that_turns_with_the_inputs(spec, d, misreads, seed):
    rng, level = np.random.default_rng(seed), level_of(spec, d, misreads)
    states = [random_state(rng, d) for _ in range(level.inputs)]
    passed = level.passed(states)
    assert np.linalg.eigvalsh(passed).min() > -1e-12
    assert passed.trace().real < 1 + 1e-12
    if spec["protocol"] == "swapnet":
        assert passed.trace() == pytest.approx(1, abs=1e-13)
    else:
        assert level.passed(states[1:] + states[:1]) == pytest.approx(passed, abs=1e-13)
    unitary, _ = np.linalg.qr(random_state(rng, d))
    turned = level.passed([unitary @ state @ unitary.conj().T for state in states])
    assert turned == pytest.approx(unitary @ passed @ unitary.conj().T, abs=1e-12)


@pytest.mark.parametrize(
    ("level", "changes", "words"),
    [
        (swapnet(0), {}, "rounds = 0"),
        (swapnet(101), {}, "rounds = 101.*100"),
        ({"protocol": "swapnet"}, {}, "rounds.*required"),
        (swapnet(1, copies=3), {}, "copies"),
        (cyclic(1), {}, "copies = 1"),
        (cyclic(17), {"source__noise": DAMPING}, "copies = 17.*16"),
        (cyclic(3), {"processor__visibility": 0.9}, "visibility = 0.9.*'cyclic 3' is no swap test"),
        (cyclic(5), {"memory__slots": 4}, "needs 5 slots"),
        (swapnet(4), {"memory__slots": 2}, "needs 3 slots"),
    ],
)
def test_refusals(level, changes, words):
    with pytest.raises(InputError, match=words):
        purestream.ideal(scenario(level, **changes))
