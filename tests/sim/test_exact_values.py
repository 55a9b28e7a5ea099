"""The exact engine's figures, against values that were worked out apart from it."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_protocols import SwapTest
from scipy.linalg import expm
from support import SWAP, cyclic, optimal, pump, scenario, schur, swapnet, symmetric

import purestream
from purestream.noise._action import after_decay
from purestream.noise._modes import NoFormula, modes_of
from purestream.protocols import _flow
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._exact import work_out

POISSON = {"source__arrivals": "poisson"}
DAMPED = {
    "source__noise": {"kind": "amplitude_damping", "strength": 0.1},
    "memory__decoherence": {"kind": "thermal", "t1": "300 us", "t2": "200 us"},
}
LOWERING = [[0, 0.2], [0, 0]]
DRIVEN = purestream.LindbladDecay(operators=[LOWERING], hamiltonian=[[0.05, 0.03], [0.03, 0]], time_unit="1 us")
CRITICAL = purestream.LindbladDecay(operators=[LOWERING], hamiltonian=[[0, 0.005], [0.005, 0]], time_unit="1 us")
"""Driven at a quarter of its rate of decay, where two modes merge."""
CASCADE = purestream.LindbladDecay(operators=[[[0, 0.2, 0], [0, 0, 0.2], [0, 0, 0]]], time_unit="1 us")
"""Both steps have the same rate."""


def lasting(lifetime):
    return {"memory__decoherence": {"kind": "depolarizing", "lifetime": lifetime}}


def model_of(*levels, **changes):
    device = scenario(*levels, **changes)
    return build(resolve(device), device.strategy[0]).model


def exact(*levels, **changes):
    return work_out(model_of(*levels, **changes)).flows[-1]


@pytest.mark.parametrize(
    ("levels", "changes", "fidelity", "copies"),
    [
        ([SWAP] * 4, lasting("100 us"), 0.9625047194, 23.22375857),
        ([symmetric(3)] * 2 + [SWAP], lasting("200 us") | POISSON | {"state__dimension": 3}, 0.9627664772, 35.98615063),
        ([SWAP] * 3, DAMPED | {"state__target": [1, 1]}, 0.9902662861, 8.41826291),
        (
            [SWAP, symmetric(3), SWAP],
            DAMPED | POISSON | {"state__dimension": 4, "state__target": [1] * 4},
            0.9783264396,
            13.85350186,
        ),
    ],
)
def test_reference_values(levels, changes, fidelity, copies):
    flow = exact(*levels, **changes)
    assert (flow.fidelity, flow.copies) == (pytest.approx(fidelity, abs=1e-10), pytest.approx(copies, abs=1e-8))


@pytest.mark.parametrize(
    ("width", "changes", "fidelity", "copies"),
    [
        (22, {}, 0.990260, 30.8163),
        (8, lasting("100 us"), 0.959261, 11.2905),
        (8, lasting("200 us") | {"source__noise__strength": 0.6}, 0.896174, 16.6463),
        pytest.param(16, lasting("1 ms"), 0.983367, 22.5150, marks=pytest.mark.slow),
    ],
)
def test_reference_values_of_registers(width, changes, fidelity, copies):
    flow = exact(schur(width), **changes)
    assert (flow.fidelity, flow.copies) == (pytest.approx(fidelity, abs=6e-7), pytest.approx(copies, abs=6e-5))


def two_swap_levels_by_counting(decay, raw):
    """Copies come every microsecond, so the first level's output is always the same, and waits for k tries of two."""

    def aged(state, microseconds):
        step = expm(generator * microseconds)
        return (step @ state.ravel()).reshape(state.shape)

    def passed(a, b):
        return (a + b + a @ b + b @ a) / 4

    identity, (jump,) = np.eye(len(raw)), np.array(decay.operators)
    drift = -1j * np.array(decay.hamiltonian or 0 * raw) - jump.conj().T @ jump / 2
    generator = np.kron(jump, jump.conj()) + np.kron(drift, identity) + np.kron(identity, drift.conj())
    first = passed(aged(raw, 1), raw)
    chance = np.trace(first).real
    second = sum(
        chance * (1 - chance) ** (k - 1) * passed(aged(first / chance, 2 * k), first / chance) for k in range(1, 60)
    )
    return second / np.trace(second), 4 / chance / np.trace(second).real


@pytest.mark.parametrize("decay", [DRIVEN, CRITICAL, CASCADE])
def test_generators_with_complex_rates_or_no_basis_of_modes(decay):
    d = len(decay.operators[0])
    target = np.array([1, 1j, 2][:d]) / np.linalg.norm([1, 1j, 2][:d])
    state, copies = two_swap_levels_by_counting(decay, 0.7 * np.outer(target, target.conj()) + 0.3 * np.eye(d) / d)
    flow = exact(SWAP, SWAP, state__dimension=d, state__target=target, memory__decoherence=decay)
    assert flow.states[0] == pytest.approx(state, abs=1e-10)
    assert flow.copies == pytest.approx(copies, rel=1e-10)


@given(
    st.sampled_from(
        [
            (DRIVEN, 2),
            (DRIVEN, 4),
            (CRITICAL, 2),
            (CASCADE, 3),
            (purestream.DepolarizingDecay(lifetime="7 us"), 5),
            *(
                (purestream.ThermalDecay(t1="30 us", t2=t2), d)
                for t2 in ("30 us", "60 us", "7.3 us")
                for d in (2, 5, 8)
            ),
        ]
    ),
    st.floats(0, 1e-3),
)
def test_modes_sum_to_the_decay_at_any_time(case, seconds):
    decay, d = case
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d))
    matrix += matrix.conj().T
    modes = modes_of(decay, d)
    summed = sum(np.exp(-rate * seconds) * part for rate, part in zip(modes.rates, modes.split(matrix), strict=True))
    assert summed == pytest.approx(after_decay(decay, matrix, seconds), abs=1e-9)


@pytest.mark.parametrize("level", [symmetric(40), optimal(64, probability=1), optimal(30, probability=0.5), cyclic(9)])
def test_a_wide_level_on_periodic_copies_is_one_attempt_on_states_of_known_ages(level):
    model = model_of(level, memory__slots=64, **lasting("300 us"))
    n = model.levels[0].inputs
    ticks = [model.sources[0].interval * (n - 1 - place) for place in range(n)]
    chance, fidelity = model.physics.attempt(0)([0.85] * n, ticks)
    flow = work_out(model).flows[-1]
    assert (flow.fidelity, flow.copies) == pytest.approx((fidelity, n / chance), rel=1e-10)


@pytest.mark.parametrize("level", [symmetric(4), pump(3), swapnet(2), cyclic(4), optimal(3, probability=0.8)])
@pytest.mark.parametrize("d", [2, 3])
def test_the_three_representations_agree(level, d):
    """Depolarizing noise that is written as a Lindbladian is not known for what it is."""
    jumps = [math.sqrt(0.01 / d) * np.outer(a, b) for a, b in itertools.product(np.eye(d), repeat=2)]
    changes = POISSON | {"state__dimension": d, "state__target": [1, 2j, 3][:d], "processor__readout_error": 0.02}
    changes["memory__loss"] = {"lifetime": "70 us", "heralded": False}
    as_floats = exact(SWAP, level, **changes, **lasting("100 us"))
    lindblad = purestream.LindbladDecay(operators=jumps, time_unit="1 us")
    as_matrices = exact(SWAP, level, **changes, memory__decoherence=lindblad)
    assert type(as_floats) is not type(as_matrices)
    assert (as_matrices.fidelity, as_matrices.copies) == pytest.approx(
        (as_floats.fidelity, as_floats.copies), rel=1e-11
    )


def test_a_users_protocol_is_given_only_states_where_rates_are_complex():
    drive = [[0.05, 0.03j, 0.01], [-0.03j, 0, 0.02], [0.01, 0.02, -0.04]]
    decay = purestream.LindbladDecay(operators=CASCADE.operators, hamiltonian=drive, time_unit="1 us")
    changes = POISSON | {"state__dimension": 3, "state__target": [1, 2j, 3], "memory__decoherence": decay}
    own, built_in = exact({"protocol": SwapTest()}, SWAP, **changes), exact(SWAP, SWAP, **changes)
    assert own.states == pytest.approx(built_in.states, abs=1e-11)


def test_interpolating_the_transform_changes_nothing(monkeypatch):
    changes = (
        DAMPED | POISSON | {"state__target": [1, 2j] * 4, "state__dimension": 8, "memory__decoherence__t2": "173 us"}
    )
    interpolated = work_out(model_of(SWAP | {"repeat": 4}, **changes))
    monkeypatch.setattr(_flow._Remembered, "_interpolated", lambda self, shifts: None)
    one_by_one = work_out(model_of(SWAP | {"repeat": 4}, **changes))
    assert interpolated.work < one_by_one.work
    assert interpolated.flows[-1].states == pytest.approx(one_by_one.flows[-1].states, abs=1e-11)


@pytest.mark.parametrize("level", [SWAP, schur(3)])
def test_one_meridian_stands_for_the_sphere_only_where_the_azimuth_is_idle(monkeypatch, level):
    assert len(exact(level, **DAMPED | {"memory__decoherence": DRIVEN}).states) > 1000
    quick = exact(SWAP, level, **DAMPED)
    monkeypatch.setattr("purestream.sim._exact._ignores_azimuth", lambda model: False)
    whole = exact(SWAP, level, **DAMPED)
    assert len(quick.states) < len(whole.states)
    assert (quick.fidelity, quick.copies) == pytest.approx((whole.fidelity, whole.copies), rel=1e-11)


def test_work_past_the_limit_is_refused():
    with pytest.raises(NoFormula, match="too much work"):
        work_out(model_of(schur(256), **lasting("1 s")))


def test_rounding_that_would_swamp_the_answer_is_refused():
    with pytest.raises(NoFormula, match="rounding"):
        exact(symmetric(10), **POISSON, state__target=[1, 1j], memory__decoherence=CRITICAL)
