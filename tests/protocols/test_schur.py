"""Streaming Schur sampling, against qubits that are kept in full tensor products."""

from fractions import Fraction
from functools import cache
from math import comb

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given
from hypothesis import strategies as st
from support import DAMPING, LIFETIME, PAULI, SWAP, THERMAL, agrees, cyclic, pump, scenario, schur, simulate, symmetric
from tensors import first_marginal, kron, random_kraus, random_state, symmetric_projector

import purestream
from purestream.protocols._misreads import Misreads
from purestream.protocols.registers._schur_step import one_qubit_of, step

SINGLET = np.array([0, 1, -1, 0]) / np.sqrt(2)
TILTED = [0.6, "0.8j"]


@cache
def dicke(k):
    """Column m is the symmetric state of k qubits with m 1s."""
    ones = np.array([index.bit_count() for index in range(2**k)])
    return np.array([(ones == m) / np.sqrt(comb(k, m)) for m in range(k + 1)]).T


def risen(joint, k):
    projector = symmetric_projector(k + 1, 2)
    return projector @ joint @ projector


def fallen(joint, k):
    """The k - 1 qubits that stay once the last two have left as a singlet."""
    leaves = np.kron(np.eye(2 ** (k - 1)), SINGLET)
    left = leaves @ joint @ leaves.T
    return left * (np.trace(joint) - np.trace(risen(joint, k))) / np.trace(left)


def through_slots(register, k, kraus):
    """k qubits, stored in binary and sent slot by slot through a channel. What overflows is left out."""
    slots = k.bit_length()
    store = np.eye(2**slots, k + 1) @ dicke(k).T
    stored = store @ register @ store.T
    for slot in range(slots):
        wide = [kron([one if place == slot else np.eye(2) for place in range(slots)]) for one in kraus]
        stored = sum(one @ stored @ one.conj().T for one in wide)
    return store.T @ stored @ store


def damping(chance):
    return [np.diag([1, np.sqrt(1 - chance)]), np.array([[0, np.sqrt(chance)], [0, 0]])]


def as_typed(matrix):
    return [[str(complex(entry)).strip("()") for entry in row] for row in matrix]


@pytest.mark.parametrize("k", range(1, 6))
def test_a_step_is_a_measurement_of_total_spin(k):
    rng = np.random.default_rng(k)
    register, qubit = random_state(rng, k + 1), random_state(rng, 2)
    joint = np.kron(dicke(k) @ register @ dicke(k).T, qubit)
    branches = step(register, k, qubit, Misreads(0, 0))
    assert dicke(k + 1) @ branches.rise @ dicke(k + 1).T == pytest.approx(risen(joint, k), abs=1e-13)
    assert dicke(k - 1) @ branches.fall @ dicke(k - 1).T == pytest.approx(fallen(joint, k), abs=1e-13)
    assert one_qubit_of(branches.rise, k + 1) == pytest.approx(first_marginal(risen(joint, k), 2), abs=1e-13)


@given(st.integers(1, 255), st.floats(0, 0.5), st.floats(0, 0.5), st.integers(0, 2**32))
def test_a_step_leaves_positive_branches_whose_chances_sum_to_one(k, false_accept, false_reject, seed):
    rng = np.random.default_rng(seed)
    register = random_state(rng, 2 ** k.bit_length())
    rise, fall, caught, restart = step(register, k, random_state(rng, 2), Misreads(false_accept, false_reject))
    overflow = np.trace(restart)
    assert np.trace(rise) + np.trace(fall) + caught + overflow == pytest.approx(1)
    assert min(*np.linalg.eigvalsh(rise), *np.linalg.eigvalsh(fall), caught.real, overflow.real) > -1e-13


def test_each_output_of_a_noisy_decaying_register_is_that_of_full_tensor_products():
    """Three sources of unlike states that do not commute. The trace says what was read at each step."""
    rng = np.random.default_rng(3)
    target = np.array([0.6, 0.8j])
    states = [0.6 * np.outer(target, target.conj()) + 0.4 * random_state(rng, 2) for _ in range(3)]
    periods = [300, 331, 419]
    noise = [np.sqrt(0.96) * np.eye(2), *(0.2 * random_kraus(rng, 2))]
    t1 = 3000
    device = scenario(
        schur(5),
        state__target=TILTED,
        source=[{"state": as_typed(s), "interval": f"{p} ns"} for s, p in zip(states, periods, strict=True)],
        memory__decoherence={"kind": "thermal", "t1": f"{t1} ns", "t2": f"{2 * t1} ns"},
        processor={"noise": {"kind": "kraus", "operators": [as_typed(one) for one in noise]}},
    )
    events = purestream.trace(device, events=1500)
    assert {"rise", "fall", "restart", "pass"} <= set(events.event)

    register, k, since, outputs = None, 0, 0, 0
    for event in events.itertuples():
        now = round(event.time * 1e9)
        if event.event == "arrive":
            qubit = min(states, key=lambda state: abs(target.conj() @ state @ target - event.fidelity))
            if k == 0:
                register, k, since, owed = qubit, 1, now, []
            continue
        if event.event == "fail" and k == 1:
            k = 0
        if event.event not in ("rise", "fall", "restart", "pass"):
            continue
        waited = damping(1 - np.exp(-(now - since) / t1))
        kraus = [later @ earlier for earlier in owed for later in waited] or waited
        joint = np.kron(through_slots(register, k, kraus), qubit)
        if event.event == "restart":
            register, k = qubit, 1
        elif event.event == "fall":
            register, k = fallen(joint, k), k - 1
        else:
            register, k = risen(joint, k), k + 1
        register, since, owed = register / np.trace(register), now, noise
        if event.event == "pass":
            output = sum(one @ first_marginal(register, 2) @ one.conj().T for one in noise)
            assert event.fidelity == pytest.approx((target.conj() @ output @ target).real, abs=1e-10)
            k, outputs = 0, outputs + 1
    assert outputs > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strength", "copies", "lifetime", "fidelity", "cost"),
    [
        (0.3, 8, None, 0.973214, 10.8163),
        (0.3, 22, None, 0.990260, 30.8163),
        (0.3, 8, "100 us", 0.959261, 11.2905),
        (0.3, 16, "1 ms", 0.983367, 22.5150),
        (0.6, 8, "200 us", 0.896174, 16.6463),
    ],
)
def test_checked_values(strength, copies, lifetime, fidelity, cost):
    decay = lifetime and {"kind": "depolarizing", "lifetime": lifetime}
    changes = {"source__noise__strength": strength, "memory__decoherence": decay, "run__seed": 2}
    result = simulate(schur(copies), outputs=20000, **changes)
    assert agrees(result.fidelity, fidelity, 5e-7)
    assert agrees(result.copies_per_output, cost, 5e-5)
    assert result.peak_memory == (copies - 1).bit_length() + 1
    if not lifetime:
        assert result.ideal.fidelity == pytest.approx(fidelity, abs=5e-7)
        assert result.ideal.copies_per_output == pytest.approx(cost, abs=5e-5)


@pytest.mark.parametrize("copies", [2, 3, 17, pytest.param(256, marks=pytest.mark.slow)])
def test_the_ideal_fidelity_is_that_of_the_symmetric_part_in_exact_fractions(copies):
    weights = [Fraction(17) ** (copies - ones) * 3**ones for ones in range(copies + 1)]
    exact = sum(weight * (copies - ones) for ones, weight in enumerate(weights)) / sum(weights) / copies
    result = simulate(schur(copies), outputs=8, engine="simpy")
    assert result.ideal.fidelity == pytest.approx(float(exact), abs=1e-13)
    assert result.fidelity.mean == pytest.approx(float(exact), abs=1e-12)


@pytest.mark.parametrize("noise", [DAMPING, PAULI])
def test_the_formula_for_noisy_misread_steps_is_what_simulation_gives(noise):
    processor = {"noise": PAULI | {"x": 0.004, "y": 0, "z": 0.01}, "readout_error": 0.03}
    result = simulate(schur(6), outputs=20000, source__noise=noise, processor=processor, state__target=TILTED)
    assert result.ideal.fidelity < result.ideal.fidelity_without_misreads < result.ideal.fidelity_without_errors
    assert agrees(result.fidelity, result.ideal.fidelity)
    assert agrees(result.copies_per_output, result.ideal.copies_per_output)


def test_past_the_formula_a_result_says_so():
    result = simulate(schur(128), outputs=4, processor={"readout_error": 1e-4}, state__target=TILTED)
    assert result.ideal.fidelity is None
    assert result.fidelity.mean > 0.9
    assert any("No ideal-memory values" in note for note in result.notes)


def test_with_two_copies_it_is_the_swap_test():
    changes = {"source__arrivals": "poisson", "memory__decoherence": THERMAL, "state__target": TILTED}
    ours, swap = (simulate(level, outputs=50000, **changes) for level in (schur(2), SWAP))
    assert agrees(ours.fidelity, swap.fidelity.mean, swap.fidelity.stderr)
    assert agrees(ours.copies_per_output, swap.copies_per_output.mean, swap.copies_per_output.stderr)


@pytest.mark.slow
def test_a_register_is_lost_at_the_rate_of_all_its_slots():
    """Pure copies never fall. On the way to 5, the register waits one interval each on 1, 2, 2 and 3 slots."""
    loss = {"lifetime": "20 us", "heralded": True}
    budget = {"copies": 5}
    result = simulate(schur(5), outputs=20000, source__noise__strength=0, memory__loss=loss, budget=budget)
    assert agrees(result.success, np.exp(-8 / 20))


@pytest.mark.slow
def test_a_cutoff_counts_from_the_last_step_and_drops_the_whole_register():
    changes = {"source__noise__strength": 0, "source__arrivals": "poisson", "memory__cutoff": "1 us"}
    result = simulate(schur(4), outputs=20000, **changes)
    in_time = 1 - np.exp(-1)
    assert agrees(result.copies_per_output, sum(in_time**k for k in range(4)) / in_time**3)


@pytest.mark.slow
def test_a_shot_that_misses_hands_on_one_qubit_of_its_register():
    """Three copies leave the register with 3, or else with 1, which is a raw copy."""
    result = simulate(schur(8), outputs=50000, budget={"copies": 3, "on_miss": "best"})
    joint = risen(kron([np.diag([0.85, 0.15])] * 3), 2)
    assert agrees(result.fidelity, first_marginal(joint, 2)[0, 0] + (1 - np.trace(joint)) * 0.85)


FEATURES = [
    {"memory__decoherence": LIFETIME},
    {"memory__decoherence": THERMAL, "source__noise": DAMPING, "source__arrivals": "poisson"},
    {"processor__duration": "700 ns", "source__arrivals": "poisson"},
    {"processor__readout_error": {"false_accept": 0.1, "false_reject": 0.03}, "processor__noise": PAULI},
    {"memory__cutoff": "9 us"},
    {"memory__loss": {"lifetime": "60 us", "heralded": True}},
    {"memory__loss": {"lifetime": "60 us", "heralded": False}},
    {"consumer": {"interval": "15 us", "buffer": 2}},
    {"budget": {"copies": 14, "on_miss": "best"}},
    {"source__when_full": "wait", "source__probability": 0.7, "source__arrivals": "periodic"},
]
TREES = [[schur(7)], [SWAP, schur(5)], [schur(4), symmetric(3)], [schur(3), schur(3)], [pump(2), schur(3), SWAP]]


@pytest.mark.slow
@given(st.sampled_from(TREES), st.lists(st.sampled_from(FEATURES), min_size=2, max_size=5), st.integers(0, 999))
def test_the_engines_have_one_history(levels, features, seed):
    changes = {key: value for feature in features for key, value in feature.items()}
    if changes.get("source__arrivals") == "poisson":
        changes.pop("source__probability", None)
    if "budget" in changes:
        changes.pop("consumer", None)
    assert_same_history(scenario(*levels, memory__slots=8, **changes), seed)


@pytest.mark.parametrize("feature", range(len(FEATURES)))
def test_the_engines_have_one_history_under_each_feature(feature):
    changes = {"memory__decoherence": THERMAL} | FEATURES[feature]
    assert_same_history(scenario(*TREES[feature % len(TREES)], memory__slots=8, **changes), feature)


@pytest.mark.parametrize(
    ("level", "changes", "message"),
    [
        (schur(4), {"state__dimension": 3}, "'schur' is for qubits, and state.dimension is 3"),
        (schur(257), {}, "copies = 257.*256"),
        (schur(1), {}, "copies = 1"),
        (schur(9), {"memory__slots": 4}, "5 slots"),
        (schur(4), {"processor__visibility": 0.9}, "'schur 4' is no swap test"),
    ],
)
def test_refusals(level, changes, message):
    with pytest.raises(purestream.InputError, match=message):
        simulate(level, **changes)


@pytest.mark.slow
def test_the_engines_have_one_history_on_density_matrices():
    """A wide cyclic projection after the register is past the tables of Bloch vectors."""
    device = scenario(schur(3), cyclic(9), source__noise__strength=0.1, memory__decoherence=THERMAL)
    assert purestream.run(device, outputs=2, engine="simpy").results[0].representation == "matrix"
    assert_same_history(device, 1)
