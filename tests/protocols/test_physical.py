"""Which of a user's protocols no device could run."""

from functools import reduce

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from own_protocols import Given, SwapTest, anticommutator, squared

from purestream.protocols._custom import why_not_physical

SIZES = [(2, 2), (3, 2), (2, 3), (9, 2), (5, 3), (2, 7), (40, 2), (3, 20)]


def on_the_last_two(function):
    return lambda *states: function(*states[-2:])


@pytest.mark.parametrize(("dimension", "copies"), SIZES)
@pytest.mark.parametrize(
    ("accept", "fault"),
    [
        (anticommutator, "is not completely positive"),
        (lambda a, b: 0.9 * SwapTest(1.01).accept([a, b]), "is not completely positive"),
        (lambda a, b: b.T, "is not completely positive"),
        (lambda a, b: (np.eye(len(b)) - b) / (len(b) - 1), "is not completely positive"),
        (lambda a, b: 1.05 * SwapTest().accept([a, b]), "increases the trace, to 1.05"),
        (squared, "is not linear"),
        (lambda a, b: (a + b + a @ b + b @ a) / (2 + 2 * np.trace(a @ b)), "is not linear"),
        (lambda a, b: a * (b[0, 0].real > 0.5), "is not linear"),
    ],
)
def test_a_fault_is_found_in_any_dimension_and_among_any_inputs(accept, fault, dimension, copies):
    assert why_not_physical(Given(on_the_last_two(accept), copies), dimension).startswith(f"Given.accept {fault}")


@pytest.mark.parametrize("dimension", [2, 3, 5, 9, 64, pytest.param(256, marks=pytest.mark.slow)])
@pytest.mark.parametrize("visibility", [0.9, 1])
def test_a_swap_test_is_physical(dimension, visibility):
    assert why_not_physical(SwapTest(visibility), dimension) is None


def cyclic_shift_test(*states):
    """(1 + S) / 2 for the cyclic shift S, keeping the first qudit."""
    return (
        states[0]
        + states[1]
        + reduce(np.matmul, [*states[1:], states[0]])
        + reduce(np.matmul, [states[0], *states[:0:-1]])
    ) / 4


@pytest.mark.parametrize(("dimension", "copies"), [*SIZES, pytest.param(2, 1000, marks=pytest.mark.slow)])
def test_a_test_of_many_copies_is_physical(dimension, copies):
    assert why_not_physical(Given(cyclic_shift_test, copies), dimension) is None


@given(st.integers(0, 10**6), st.sampled_from([(2, 2), (3, 2), (2, 3), (9, 2), (5, 3)]), st.integers(0, 12))
def test_any_kraus_map_is_physical_however_rarely_it_passes(seed, size, rarity):
    (dimension, copies), rng = size, np.random.default_rng(seed)
    kraus = rng.normal(size=(dimension, dimension**copies, 2)) @ [1, 1j]
    kraus *= 10.0**-rarity / np.linalg.norm(kraus, 2)
    protocol = Given(lambda *states: kraus @ reduce(np.kron, states) @ kraus.conj().T, copies)
    assert why_not_physical(protocol, dimension) is None


def test_single_precision_and_qutip_pass():
    assert why_not_physical(Given(lambda *both: SwapTest().accept(both).astype(np.complex64)), 4) is None
    assert why_not_physical(Given(lambda *both: qutip.Qobj(SwapTest().accept(both))), 2) is None
    assert why_not_physical(Given(lambda *both: qutip.Qobj(anticommutator(*both))), 2)


@pytest.mark.parametrize("chance", [0.5, 0.02])
def test_what_cannot_be_tested_is_not_marked(chance):
    rng = np.random.default_rng(1)
    for _ in range(20):
        assert why_not_physical(Given(lambda a, b: a if rng.random() < chance else b), 2) is None
    assert why_not_physical(Given(lambda a, b: 1 / 0), 2) is None
    assert why_not_physical(Given(lambda a, b: "a state"), 2) is None


def test_the_rejected_branch_counts_only_if_asked():
    class KeepsTheFirst(SwapTest):
        def reject(self, states):
            return (1 - self.accept(states).trace()) * states[0]

    assert why_not_physical(KeepsTheFirst(), 2) == "KeepsTheFirst.reject is not linear in input 1"
    assert why_not_physical(KeepsTheFirst(), 2, with_reject=False) is None


def test_the_verdict_is_cached_until_the_protocol_changes():
    calls = []

    class Counted(SwapTest):
        def accept(self, states):
            calls.append(1)
            self.was_called = True
            return super().accept(states)

    protocol = Counted()
    assert why_not_physical(protocol, 2) is None
    calls.clear()
    assert (why_not_physical(protocol, 2), len(calls), hasattr(protocol, "was_called")) == (None, 1, False)
    protocol.visibility = 1.2
    assert why_not_physical(protocol, 2)
