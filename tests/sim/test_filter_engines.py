"""The phase filter where features meet: the exact engine against simulation, and SimPy against the compiled engine."""

import math

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    DAMPING,
    DEPOLARIZING,
    LIFETIME,
    PAULI,
    SWAP,
    THERMAL,
    agrees,
    phase_filter,
    pump,
    scenario,
    schur,
    simulate,
    symmetric,
)

import purestream

pytestmark = pytest.mark.slow

SHORT = phase_filter([2, 4], [0.55, 0.35], [2.0, 2.4], ramps=[0, 0.9])
SINGLE = phase_filter(3, 0.4, 2.1)
TILTED = {"state__target": [0.6, "0.8j"]}
POISSON = {"source__arrivals": "poisson"}
LOSS = {"memory__loss": {"lifetime": "40 us", "heralded": False}}
TIMED = {"processor__duration": "700 ns", "processor__exclusive": True, "source__when_full": "wait"}
MISREADS = {"processor__readout_error": {"false_accept": 0.1, "false_reject": 0.03}}
DEPOLARIZED = {"memory__decoherence": LIFETIME, "processor__noise": "depolarizing:0.02"}
DAMPED = {"memory__decoherence": THERMAL, "source__noise": DAMPING, "processor__noise": DAMPING | {"strength": 0.02}}
DRIVEN = purestream.LindbladDecay(
    operators=[[[0.05, 0.1j], [0.02, 0]]], hamiltonian=[[0.03, 0.02 - 0.04j], [0.02 + 0.04j, 0]], time_unit="1 us"
)
"""It turns the probe out of the equator, so that all four rows of the joint state matter."""

WITH_EXACT_VALUES = {
    "all on fidelities": ([SHORT], DEPOLARIZED | POISSON | LOSS | TIMED | MISREADS),
    "between levels": ([SWAP, SINGLE, SWAP], DEPOLARIZED | LOSS | {"state__dimension": 5, "source__probability": 0.6}),
    "two filters, d = 2^60": ([SINGLE, SHORT], DEPOLARIZED | POISSON | TIMED | {"state__dimension": 2**60}),
    "all on a qubit": ([SHORT], DAMPED | TILTED | POISSON | LOSS | TIMED | MISREADS),
    "Haar qubits": ([SINGLE, symmetric(3)], DAMPED | POISSON),
    "a driven memory": ([SINGLE, SINGLE], TILTED | POISSON | TIMED | LOSS | {"memory__decoherence": DRIVEN}),
    "beside Schur sampling": ([schur(3), SHORT], DAMPED | TILTED | MISREADS | LOSS),
    "qutrits": ([SWAP, SINGLE], DAMPED | POISSON | LOSS | TIMED | {"state": {"dimension": 3, "target": [1, "1j", 2]}}),
}


@pytest.mark.parametrize("name", WITH_EXACT_VALUES)
def test_simulation_gives_the_exact_values(name):
    levels, changes = WITH_EXACT_VALUES[name]
    exact = simulate(*levels, engine="exact", **changes)
    engine, copies = ("simpy", 12_000) if name == "qutrits" else ("compiled", 4_000_000)
    outputs = int(copies / exact.copies_per_output.mean)
    simulated = simulate(*levels, engine=engine, outputs=outputs, **changes)
    for figure in ("fidelity", "copies_per_output", "time_per_output"):
        assert agrees(getattr(simulated, figure), getattr(exact, figure).mean), figure
    for ours, theirs in zip(simulated.by_level, exact.by_level, strict=True):
        assert agrees(ours.success_rate, theirs.success_rate.mean), ours.label
        assert agrees(ours.fidelity, theirs.fidelity.mean), ours.label


STATES = [
    {"memory__decoherence": LIFETIME},
    DEPOLARIZED | {"state__dimension": 3},
    DEPOLARIZED | {"state__dimension": 2**60},
    DAMPED,
    TILTED | {"memory__decoherence": DRIVEN, "processor__noise": PAULI},
]
FEATURES = [
    {"memory__cutoff": "2 us"} | POISSON,
    {"memory__loss": {"lifetime": "60 us", "heralded": True}},
    LOSS | MISREADS,
    {"processor__duration": "900 ns", "processor__units": 2} | POISSON,
    {"processor__duration": "1300 ns"},
    TIMED,
    {"consumer": {"interval": "15 us", "buffer": 2}},
    {"budget": {"copies": 11, "on_miss": "best"}},
    {"budget": {"deadline": "9500 ns", "on_miss": "best"}},
    {
        "source": [
            {"noise": DEPOLARIZING, "interval": "2 us"},
            {"noise": "depolarizing:0.1", "interval": "3 us", "arrivals": "poisson", "when_full": "wait"},
        ]
    },
]
TREES = [[SHORT], [SWAP, SINGLE], [SINGLE, symmetric(3)], [SINGLE, SHORT], [pump(2), SINGLE, SWAP]]


def device_with(levels, features, spare):
    changes = {key: value for feature in features for key, value in feature.items()}
    if "budget" in changes:
        changes.pop("consumer", None)
    if "processor__exclusive" in changes:
        changes.pop("processor__units", None)
    if "source" in changes:
        changes = {key: value for key, value in changes.items() if not key.startswith("source__")}
    device = scenario(*levels, **changes)
    return device.replace({"memory.slots": device.strategy[0].slots_needed() + 2 * ("consumer" in changes) + spare})


@pytest.mark.parametrize("states", range(len(STATES)))
@pytest.mark.parametrize("feature", range(len(FEATURES)))
def test_the_engines_have_one_history_under_each_feature(feature, states):
    levels = TREES[(feature + states) % len(TREES)]
    assert_same_history(device_with(levels, [STATES[states], FEATURES[feature]], spare=states % 3), feature)


@settings(max_examples=30)
@given(
    st.sampled_from(TREES),
    st.sampled_from(STATES),
    st.lists(st.sampled_from(FEATURES), min_size=2, max_size=5),
    st.integers(0, 999),
)
def test_the_engines_have_one_history(levels, states, features, seed):
    assert_same_history(device_with(levels, [states, *features], spare=seed % 3), seed)


PURE = {"source__noise__strength": 0}
SURE = phase_filter(4, math.pi / 4, 2 * math.pi)
"""Each pure input turns the probe by twice the angle, so that it always passes."""


@pytest.mark.parametrize(("heralded", "at_risk"), [(True, 1 + 2 * 3), (False, 2 * 4)])
def test_the_held_state_is_lost_with_the_probe(heralded, at_risk):
    """Four waits of an interval. Before the first step, a probe whose loss is heralded is simply replaced."""
    loss = {"lifetime": "20 us", "heralded": heralded}
    result = simulate(SURE, outputs=50_000, memory__loss=loss, budget={"copies": 5}, **PURE)
    assert agrees(result.success, math.exp(-at_risk / 20))


def test_a_cutoff_counts_from_the_last_step():
    result = simulate(SURE, outputs=20_000, memory__cutoff="1 us", **PURE | POISSON)
    in_time = 1 - math.exp(-1)
    assert agrees(result.copies_per_output, sum(in_time**k for k in range(5)) / in_time**4)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_shot_that_misses_hands_on_the_held_state_with_its_probe_unread(engine):
    """One step replaces the held state with chance sin^2(angle), and the deadline then leaves it to decay."""
    changes = {"memory__decoherence": LIFETIME, "budget": {"deadline": "2500 ns", "on_miss": "best"}}
    result = simulate(SINGLE, outputs=20, engine=engine, state__dimension=4, **changes)
    kept = (np.cos(0.4) ** 2 * np.exp(-1 / 50) + np.sin(0.4) ** 2) * np.exp(-0.5 / 50)
    assert result.fidelity.mean == pytest.approx(1 / 4 + kept * (0.775 - 1 / 4), abs=1e-12)


def test_inputs_queue_only_in_the_slots_that_the_probe_leaves():
    result = simulate(SHORT, outputs=200, memory__slots=5, processor__duration="2 us")
    assert result.peak_memory == 5
    assert result.fates.dropped > 0
    assert max(event.memory for event in result.timeline) == 5
