"""The phase filter, against its literal circuit on probe (x) held state (x) input."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import DAMPING, LIFETIME, THERMAL, agrees, phase_filter, scenario, simulate
from tensors import isotropic_state, permutation_matrix, random_kraus, random_state

import purestream
from purestream.protocols._register import Conditions, Outcome
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve

PAULIS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
PLUS = np.full((2, 2), 0.5)
ROUNDS = {"steps": [2, 1, 3], "angles": [0.5, 0.7, 0.3], "phases": [1.7, 1.1, 1.4], "ramps": [0.6, 1, 1]}
MISREADS = {"false_accept": 0.11, "false_reject": 0.04}
T1 = 9.0
"""In microseconds, as all times here."""


def angles_of(steps, angle, ramp):
    if not ramp:
        return [angle] * steps
    turned = [math.asin(ramp * step / steps) / math.asin(ramp) for step in range(steps + 1)]
    return steps * angle * np.diff(turned)


def coupled(joint, state, angle):
    d = len(state)
    gate = expm(-1j * angle * np.kron(PAULIS[3], permutation_matrix((1, 0), d)))
    after = gate @ np.kron(joint, state) @ gate.conj().T
    return np.einsum("iaja->ij", after.reshape(2 * d, d, 2 * d, d))


def read_as_pass(joint, phase):
    d = len(joint) // 2
    kets = (np.array([1, sign * np.exp(1j * phase)]) / np.sqrt(2) for sign in (1, -1))
    passed, failed = (np.einsum("p,piqj,q->ij", ket.conj(), joint.reshape(2, d, 2, d), ket) for ket in kets)
    return (1 - MISREADS["false_reject"]) * passed + MISREADS["false_accept"] * failed


def through(operators, state):
    return sum(one @ state @ one.conj().T for one in operators)


def on_both(operators_in, joint):
    """`operators_in` gives a channel's Kraus operators in each dimension."""
    return through([np.kron(a, b) for a in operators_in(2) for b in operators_in(len(joint) // 2)], joint)


def damping(chance):
    """Of an oscillator, each of whose quanta is lost with this chance."""

    def operators_in(d):
        return [
            np.diag([math.sqrt(math.comb(n, k) * chance**k * (1 - chance) ** (n - k)) for n in range(k, d)], k)
            for k in range(d)
        ]

    return operators_in


def depolarizing(strength):
    def operators_in(d):
        return [math.sqrt(1 - strength) * np.eye(d), *math.sqrt(strength / d) * np.eye(d * d).reshape(-1, d, d)]

    return operators_in


def flaws(name):
    """The keys for a processor's noise and a memory's decay, with that noise and the decay over a time."""
    if name == "depolarizing":
        keys = {"processor__noise": "depolarizing:0.04", "memory__decoherence": LIFETIME | {"lifetime": f"{T1} us"}}
        return keys, depolarizing(0.04), lambda time: depolarizing(1 - math.exp(-time / T1))
    keys = {"memory__decoherence": {"kind": "thermal", "t1": f"{T1} us", "t2": f"{2 * T1} us"}}
    if name == "damping":
        keys["processor__noise"], noise = DAMPING | {"strength": 0.05}, damping(0.05)
    else:  # on each qubit
        kraus = [np.sqrt(0.91) * np.eye(2), *(0.3 * random_kraus(np.random.default_rng(5), 2))]
        keys["processor__noise"], noise = {"kind": "kraus", "operators": kraus}, lambda d: kraus
    return keys, noise, lambda time: damping(1 - math.exp(-time / T1))


def level_of(device):
    return build(resolve(device), device.strategy[0]).model.levels[0]


def literal_history(inputs, waits, duration, noise, decay):
    """After each step: the joint state and None, or if a round ends the held state and its chance of passing."""
    inputs, waits = iter(inputs), iter(waits)
    held = next(inputs)
    for steps, angle, phase, ramp in zip(*ROUNDS.values(), strict=True):
        joint = np.kron(PLUS, held)
        for number, each in enumerate(angles_of(steps, angle, ramp), start=1):
            joint = coupled(on_both(decay(next(waits)), joint), next(inputs), each)
            joint = on_both(decay(duration), on_both(noise, joint))
            if number < steps:
                yield joint, None
        passed = read_as_pass(joint, phase)
        held = passed / np.trace(passed)
        yield held, np.trace(passed).real


def from_rows(rows):
    return sum(np.kron(pauli, row) for pauli, row in zip(PAULIS, rows, strict=True)) / 2


@pytest.mark.parametrize(("d", "name"), [(2, "kraus"), (2, "depolarizing"), (3, "damping"), (3, "depolarizing")])
def test_every_step_on_unequal_inputs_is_that_of_the_circuit(d, name):
    keys, noise, decay = flaws(name)
    device = scenario(
        phase_filter(**ROUNDS), state={"dimension": d, "target": np.ones(d)}, processor__readout_error=MISREADS, **keys
    )
    stepper = level_of(device).stepper(Conditions(d, False, device.memory.decoherence, 0.4e-6))
    rng = np.random.default_rng(d)
    inputs, waits = [random_state(rng, d) for _ in range(7)], rng.uniform(0, 2, 6)
    register, outcomes = stepper.begin(inputs[0]), []
    history = literal_history(inputs, waits, 0.4, noise, decay)
    for state, wait, (expected, chance) in zip(inputs[1:], waits, history, strict=True):
        register = stepper.aged(register, wait * 1e-6)
        if chance is not None:
            assert stepper.step(register, state, chance + 1e-12).outcome is Outcome.EMPTY
            expected = np.kron(PLUS, expected)
        outcome, register = stepper.step(register, state, (chance or 1) - 1e-12)
        outcomes.append(outcome.value)
        joint = np.kron(PLUS, register) if outcome is Outcome.FULL else from_rows(register.content)
        assert joint == pytest.approx(expected, abs=1e-12)
        if outcome is not Outcome.FULL:
            held = np.einsum("pipj->ij", expected.reshape(2, d, 2, d))
            assert stepper.handed_on_early(register) == pytest.approx(held, abs=1e-12)
    assert outcomes == ["step", "rise", "rise", "step", "step", "pass"]


@pytest.mark.parametrize("d", [2, 3, 7])
def test_isotropic_states_step_as_their_matrices_do(d):
    device = scenario(
        phase_filter(**ROUNDS), state__dimension=d, processor__readout_error=MISREADS, **flaws("depolarizing")[0]
    )
    level, rng = level_of(device), np.random.default_rng(d)
    numbers, matrices = (level.stepper(Conditions(d, each, device.memory.decoherence, 4e-7)) for each in (True, False))
    ours, ends = None, []
    for fidelity, wait, uniform in rng.uniform([0.3, 0, 0], [1, 2e-6, 1], (300, 3)):
        if ours is None:
            ours, theirs = numbers.begin(fidelity), matrices.begin(isotropic_state(fidelity, d))
            continue
        outcome, ours = numbers.step(numbers.aged(ours, wait), fidelity, uniform)
        expected, theirs = matrices.step(matrices.aged(theirs, wait), isotropic_state(fidelity, d), uniform)
        assert outcome is expected
        ends.append(outcome)
        if outcome is Outcome.FULL:
            assert isotropic_state(ours, d) == pytest.approx(theirs, abs=1e-12)
            ours = None
    assert min(ends.count(Outcome.FULL), ends.count(Outcome.EMPTY)) > 3


@pytest.mark.parametrize(
    ("d", "name", "decays"),
    [(2, "kraus", True), (3, "damping", True), (3, "damping", False), (3, "depolarizing", False), (5, "damping", True)],
)
def test_the_exact_values_of_a_level_are_those_of_the_circuit(d, name, decays):
    """Between them, the cases take each way in which `_filter_cycle.py` works on matrices."""
    keys, noise, decay = flaws(name)
    if not decays:
        keys["memory__decoherence"], decay = None, lambda time: damping(0)
    state = (isotropic_state(1, d) + random_state(np.random.default_rng(d), d)) / 2
    result = simulate(
        phase_filter(**ROUNDS),
        engine="exact",
        state={"dimension": d, "target": np.eye(d)[0]},
        source={"state": state, "interval": "1 us", "when_full": "wait"},
        processor={"duration": "400 ns", "exclusive": True, "readout_error": MISREADS},
        **keys,
    )
    reached, copies = 1, 1
    for left, chance in literal_history([state] * 7, [1] * 6, 0.4, noise, decay):
        output, copies, reached = left, copies + reached, reached * (chance or 1)
    assert result.state == pytest.approx(output, abs=1e-11)
    assert result.copies_per_output.mean == pytest.approx(copies / reached, rel=1e-11)
    assert result.time_per_output.mean == pytest.approx((1.4 * copies - 0.4) / reached * 1e-6, rel=1e-11)


@pytest.mark.parametrize(("d", "name"), [(2, "kraus"), (3, "damping")])
def test_each_output_in_a_trace_is_that_of_the_circuit(d, name):
    """Three sources of unlike states that do not commute, at uneven times."""
    keys, noise, decay = flaws(name)
    rng, target = np.random.default_rng(3), np.exp(1j * np.arange(d)) / np.sqrt(d)
    states = [0.6 * np.outer(target, target.conj()) + 0.4 * random_state(rng, d) for _ in range(3)]
    device = scenario(
        phase_filter(**ROUNDS),
        state={"dimension": d, "target": target},
        source=[{"state": s, "interval": f"{p} ns"} for s, p in zip(states, [300, 331, 419], strict=True)],
        processor__readout_error=MISREADS,
        **keys,
    )
    inputs, times, outputs = [], [], 0
    for event in purestream.trace(device, events=700).itertuples():
        if event.event == "arrive":
            inputs.append(min(states, key=lambda state: abs(target.conj() @ state @ target - event.fidelity)))
            times.append(event.time * 1e6)
        elif event.event == "output":
            *_, (output, _) = literal_history(inputs, np.diff(times), 0, noise, decay)
            assert len(inputs) == 7
            assert event.fidelity == pytest.approx((target.conj() @ output @ target).real, abs=1e-10)
            outputs += 1
        if event.event in ("output", "fail"):
            inputs, times = [], []
    assert outputs > 5


LITERAL_VALUES = [
    ({}, 0.9899957501, 41.56460069),
    ({"memory__decoherence": LIFETIME | {"lifetime": "1 ms"}}, 0.9817436315, 42.48167844),
    ({"state__dimension": 3, "memory__decoherence": LIFETIME | {"lifetime": "500 us"}}, 0.9650871294, 47.24600491),
    (
        {
            "source__noise": DAMPING,
            "state__target": [1, 1],
            "memory__decoherence": {"kind": "thermal", "t1": "300 us", "t2": "200 us"},
        },
        0.9306667652,
        41.39697516,
    ),
]


@pytest.mark.parametrize(("changes", "fidelity", "copies"), LITERAL_VALUES)
def test_checked_values_exactly(changes, fidelity, copies):
    result = simulate(phase_filter(), engine="exact", memory__slots=3, **changes)
    assert result.fidelity.mean == pytest.approx(fidelity, abs=1e-10)
    assert result.copies_per_output.mean == pytest.approx(copies, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "outputs"), [("simpy", 500), ("compiled", 100_000)])
@pytest.mark.parametrize(("changes", "fidelity", "copies"), LITERAL_VALUES)
def test_checked_values_by_simulation(changes, fidelity, copies, engine, outputs):
    result = simulate(phase_filter(), engine=engine, outputs=outputs, memory__slots=3, **changes)
    assert agrees(result.fidelity, fidelity, 5e-11)
    assert agrees(result.copies_per_output, copies)
    assert result.peak_memory == 3


def test_one_step_of_a_quarter_turn_is_the_swap_test():
    changes = {"source__noise": DAMPING, "state__dimension": 3, "state__target": [1, 2, "1j"], "engine": "exact"}
    ours, swap = simulate(phase_filter(1, math.pi / 4, math.pi / 2), **changes), simulate(**changes)
    assert ours.state == pytest.approx(swap.state, abs=1e-13)
    assert ours.copies_per_output.mean == pytest.approx(swap.copies_per_output.mean, rel=1e-13)


@pytest.mark.parametrize("ramp", [0, 0.9])
def test_at_the_limit_on_steps_the_error_still_falls_as_one_over_their_number(ramp):
    """The same total angle, in ten times the steps. It turns the other eigenvector exactly out of the way."""
    turn = math.pi / 2 / 0.7
    errors = [
        1 - simulate(phase_filter(steps, turn / steps, 1.7 * turn, ramps=ramp), engine="exact").fidelity.mean
        for steps in (10**5, 10**6)
    ]
    assert errors[0] == pytest.approx(10 * errors[1], rel=2e-3)


def between(low, high):
    return st.floats(low, high) | st.sampled_from([low, high])


@given(
    st.lists(
        st.tuples(st.integers(1, 40), between(0, math.pi / 2), between(0, 6), between(0, 1)), min_size=1, max_size=4
    ),
    st.sampled_from([2, 3, 1000, 2**60]),
    between(0, 1),
    between(0, 0.3),
    between(1e-6, 0.5),
    between(0.001, 1e9),
)
def test_the_exact_values_are_physical_and_are_those_of_the_one_history_that_passes(
    rounds, d, strength, noise, misread, lifetime
):
    """From a periodic source only the heralds are random. Misreads keep every round's chance above 0."""
    steps, angles, phases, ramps = zip(*rounds, strict=True)
    device = scenario(
        phase_filter(steps, angles, phases, ramps=ramps),
        state__dimension=d,
        source__noise__strength=strength,
        processor={"noise": f"depolarizing:{noise}", "readout_error": misread},
        memory__decoherence=LIFETIME | {"lifetime": f"{lifetime:.6f} us"},
    )
    result = purestream.run(device, engine="exact").results[0]
    assert 0 <= result.fidelity.mean <= 1
    assert result.copies_per_output.mean >= 1 + sum(steps)
    assert 0 <= result.by_level[0].success_rate.mean <= 1

    stepper = level_of(device).stepper(Conditions(d, True, device.memory.decoherence, 0))
    raw = 1 - strength + strength / d
    left = stepper.begin(raw)
    for _ in range(sum(steps)):
        outcome, left = stepper.step(stepper.aged(left, 1e-6), raw, 0)
    assert outcome is Outcome.FULL
    assert left == pytest.approx(result.fidelity.mean, abs=1e-8)


ONLY_FOR_QUTRITS = {"state__dimension": 3, "state__target": [1, 1, 1]}


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        ({"steps": None}, {}, r"levels\[0\].steps: is required. Add it"),
        ({"steps": []}, {}, r"steps = \[\]: has no rounds. Give 1 to 32"),
        ({"steps": [1] * 33}, {}, "steps = .*has over 32 rounds. Give 1 to 32"),
        ({"steps": iter(range(1, 10**6))}, {}, "steps = .*has over 32 rounds. Give 1 to 32"),
        ({"steps": [5, 0]}, {}, r"steps\[1\] = 0: should be a whole number from 1 to 1,000,000"),
        ({"steps": [5.5, 3]}, {}, r"steps\[0\] = 5.5: should be a whole number"),
        ({"steps": [600000] * 2}, {}, r"steps = \[600000, 600000\]: add up to 1,200,000. Use at most 1,000,000"),
        ({"steps": "5, 30"}, {}, "steps = '5, 30': should be a list .* in square brackets"),
        ({"steps": {5, 30}}, {}, "steps = .*should be a list .* in square brackets"),
        ({"angles": [0.3]}, {}, r"angles = \[0.3\]: should be as long as steps = \[5, 30\]. Give one for each round"),
        ({"phases": [1, 2, 3]}, {}, "phases = .*should be as long as steps"),
        ({"ramps": 0.5}, {}, "ramps = .*should be as long as steps"),
        ({"angles": [18, 0.1]}, {}, r"angles\[0\] = 18: should be a number of radians from 0 to pi/2"),
        ({"angles": [0.1, math.nan]}, {}, r"angles\[1\] = nan: should be a number of radians"),
        ({"angles": ["pi/4", 0.1]}, {}, r"angles\[0\] = 'pi/4': should be a number"),
        ({"phases": [180, 3]}, {}, r"phases\[0\] = 180: should be a number of radians"),
        ({"ramps": [0, 1.5]}, {}, r"ramps\[1\] = 1.5: should be a number from 0 to 1"),
        ({"angle": [0.1, 0.1]}, {}, "angle: unknown key. Did you mean 'angles'"),
        ({}, {"memory__slots": 2}, "memory.slots = 2: .* needs 3 slots. Raise slots to 3"),
        ({}, {"processor__visibility": 0.9}, r"visibility = 0.9 .* 'filter 5\+30' is no swap test. Remove"),
        (
            {},
            ONLY_FOR_QUTRITS | {"processor__noise": {"kind": "unitary", "matrix": np.eye(3)[::-1]}},
            "probe qubit, and processor.noise is given only for dimension 3. Use a kind",
        ),
        (
            {},
            ONLY_FOR_QUTRITS
            | {"memory__decoherence": {"kind": "lindblad", "operators": [np.eye(3, k=1)], "time_unit": "1 ms"}},
            "probe qubit, and memory.decoherence is given only for dimension 3. Use a kind",
        ),
    ],
)
def test_refusals(keys, changes, message):
    with pytest.raises(purestream.InputError, match=message):
        simulate(phase_filter(**keys), engine="exact", **changes)


def test_density_matrices_above_dimension_2_are_simulated_on_simpy():
    level, changes = phase_filter(**ROUNDS), ONLY_FOR_QUTRITS | {"memory__decoherence": THERMAL, "outputs": 4}
    assert simulate(level, engine="auto", **changes).engine == "simpy"
    with pytest.raises(purestream.InputError, match="registers of density matrices above dimension 2"):
        simulate(level, engine="compiled", **changes)


def test_lists_may_be_arrays_or_ranges_and_one_number_is_one_round():
    def read(*lists):
        return scenario(phase_filter(*lists)).strategy[0].levels[0]

    assert read(range(2, 4), np.array([0.5, 0.25]), iter([1, 2])) == read([2, 3], [0.5, 0.25], [1.0, 2.0])
    assert read(np.int64(4), 0.5, 2) == read([4], [0.5], [2])
