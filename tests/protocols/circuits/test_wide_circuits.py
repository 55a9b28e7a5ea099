"""Levels of 8 to 11 qubits on noisy gates."""

import itertools
import json
import time

import numpy as np
import pytest
from chips import PhysicalRun, made_up_chip, on_chip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, SuperOp
from qiskit_aer.noise import thermal_relaxation_error
from support import GATES, SWAP, THERMAL, agrees, cyclic, pump, scenario, swapnet, symmetric
from tensors import random_state

import purestream
from purestream import InputError
from purestream.protocols._level import Level
from purestream.protocols._misreads import Misreads
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve

MISREAD = 0.03
PERFECT = GATES | {"one_qubit_error": 0, "two_qubit_error": 0}
GOOD = GATES | {"one_qubit_error": 2e-5, "two_qubit_error": 3e-4}


def ket(dimension):
    """No two of its qubits are alike."""
    rng = np.random.default_rng(dimension)
    amplitudes = rng.normal(size=dimension) + 1j * rng.normal(size=dimension)
    return list(amplitudes / np.linalg.norm(amplitudes))


def device(dimension, *levels, gates=GATES, **changes):
    usual = {
        "state": {"dimension": dimension, "target": ket(dimension)},
        "processor": {"gates": gates, "exclusive": True, "readout_error": MISREAD},
        "source__when_full": "wait",
        "memory__decoherence": THERMAL,
    }
    return scenario(*levels, **usual | changes)


def protocol_of(device):
    return build(resolve(device), device.strategy[0]).model.levels[0].protocol


def like_qubits(path, count):
    """GATES, THERMAL and MISREAD as a calibration in which every pair is coupled."""

    def entries(unit, **values):
        return [{"name": name, "value": value, "unit": unit} for name, value in values.items()]

    qubit = entries("us", T1=60, T2=40, readout_length=1) + entries(
        "", prob_meas1_prep0=MISREAD, prob_meas0_prep1=MISREAD
    )
    pulse = entries("", gate_error=0.001) + entries("ns", gate_length=40)
    cx = entries("", gate_error=0.008) + entries("ns", gate_length=300)
    gates = [{"gate": name, "qubits": [k], "parameters": pulse} for k in range(count) for name in ("sx", "x")]
    gates += [{"gate": "cx", "qubits": pair, "parameters": cx} for pair in itertools.permutations(range(count), 2)]
    path.write_text(json.dumps({"qubits": [qubit] * count, "gates": gates}))
    return path


def by_aer(path, circuit, qasm, states, accept):
    """The branch that is read as one of `accept`, for a Circuit or a level's placement."""
    copies = [qubit for register in circuit.inputs for qubit in register]
    run = PhysicalRun(path, range(circuit.qubits) if isinstance(circuit.qubits, int) else circuit.qubits)
    joint = DensityMatrix(np.ones((1, 1)))
    for state in states:
        joint = joint.expand(DensityMatrix(state))
    idle = len(run.wire) - len(copies)
    joint = joint.expand(DensityMatrix.from_label("0" * idle)).data.reshape([2] * 2 * len(run.wire))
    held = [*copies, *(qubit for qubit in run.wire if qubit not in copies)][::-1]
    order = [held.index(qubit) for qubit in reversed(run.wire)]
    joint = joint.transpose(order + [len(order) + axis for axis in order]).reshape(2 ** len(order), -1)
    run.circuit.set_density_matrix(DensityMatrix(joint))
    run.play(qasm, holding=run.wire)
    chance = run.read(circuit.heralds, accept) if circuit.heralds else 1
    return chance * run.state_of(circuit.output)


@pytest.mark.parametrize(
    ("level", "dimension"),
    [
        pytest.param(SWAP, 16, marks=pytest.mark.slow),
        pytest.param(SWAP, 32, marks=pytest.mark.slow),
        pytest.param(swapnet(2), 4, marks=pytest.mark.slow),
    ],
)
def test_a_wide_circuit_on_noisy_gates_matches_aer(tmp_path, level, dimension):
    circuit = purestream.circuit(dimension=dimension, **level)
    rng = np.random.default_rng(0)
    states = [random_state(rng, dimension) for _ in circuit.inputs]
    path = like_qubits(tmp_path / "chip.json", circuit.qubits)
    accepted, rejected = protocol_of(device(dimension, level)).branches(states)
    assert np.abs(accepted - by_aer(path, circuit, circuit.to_qasm(), states, circuit.accept)).max() < 1e-9
    if dimension == 16:
        assert np.abs(rejected - by_aer(path, circuit, circuit.to_qasm(), states, ["1"])).max() < 1e-9


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([16, 32]), st.floats(-1, 1), st.floats(0, 1))
def test_on_perfect_gates_both_branches_are_the_swap_tests_on_any_hermitian_matrices(
    seed, d, false_accept, false_reject
):
    rng = np.random.default_rng(seed)
    a, b = (random_state(rng, d) - rng.uniform(0, 2) * random_state(rng, d) for _ in range(2))
    direct, crossed = (a * b.trace() + b * a.trace()) / 4, (a @ b + b @ a) / 4
    protocol = protocol_of(device(d, gates=PERFECT, memory__decoherence=None, processor__readout_error=0))
    passed = Level("", protocol, misreads=Misreads(false_accept, false_reject)).passed([a, b])
    assert np.abs(passed - (1 - false_reject) * (direct + crossed) - false_accept * (direct - crossed)).max() < 1e-12


@pytest.mark.parametrize(
    ("level", "dimension"),
    [
        (swapnet(2), 4),
        (swapnet(8), 2),
        (swapnet(1), 8),
        (cyclic(3), 8),
        (pump(2), 16),
        pytest.param(cyclic(7), 2, marks=pytest.mark.slow),
        pytest.param(cyclic(9), 2, marks=pytest.mark.slow),
        pytest.param(symmetric(4, circuit="lcu"), 2, marks=pytest.mark.slow),
    ],
)
def test_on_perfect_gates_a_wide_level_is_its_plain_map(level, dimension):
    changes = {"memory__decoherence": None, "processor__readout_error": 0, "source__noise": "amplitude_damping:0.2"}
    wide, plain = (
        purestream.run(device(dimension, each, gates=PERFECT, **changes), engine="exact")["it"]
        for each in (level, level | {"circuit": "none"})
    )
    assert np.abs(wide.state - plain.state).max() < 1e-10
    assert wide.copies_per_output.mean == pytest.approx(plain.copies_per_output.mean, rel=1e-10)


@pytest.mark.parametrize(("level", "qubits"), [(SWAP, 4), (cyclic(3), 3), (cyclic(4), 2)])
def test_older_copies_decay_while_newer_ones_are_made(level, qubits):
    periodic = device(2**qubits, level)
    step = SuperOp(thermal_relaxation_error(60e-6, 40e-6, 1e-6).to_quantumchannel())
    states = [DensityMatrix(purestream.Depolarizing(strength=0.3).apply(ket(2**qubits)))]
    for _ in range(level.get("copies", 2) - 1):
        states.insert(0, states[0])
        for qubit in range(qubits):
            states[0] = states[0].evolve(step, [qubit])
    passed, _ = protocol_of(periodic).branches([state.data for state in states])
    run = purestream.run(periodic)["it"]
    assert run.engine == "exact"
    assert np.abs(run.state - passed / passed.trace()).max() < 1e-10


PRECESSING = {
    "kind": "lindblad",
    "operators": [[[0, 0.1], [0, 0]]],
    "hamiltonian": [[0.1, 0], [0, -0.1]],
    "time_unit": "1 us",
}


@pytest.mark.slow
@pytest.mark.parametrize(("levels", "dimension", "decay"), [([SWAP, SWAP], 16, THERMAL), ([SWAP], 16, PRECESSING)])
def test_random_waits_are_averaged_as_a_simulation_does(levels, dimension, decay):
    random = device(dimension, *levels, gates=GOOD, source__arrivals="poisson", memory__decoherence=decay)
    exact = purestream.run(random)["it"]
    simulated = purestream.run(random, engine="simpy", outputs=200, workers=1)["it"]
    assert agrees(simulated.fidelity, exact.fidelity.mean)
    assert agrees(simulated.copies_per_output, exact.copies_per_output.mean)
    assert not agrees(simulated.fidelity, exact.ideal.fidelity)


def test_outside_the_exact_engines_scope_four_qubits_are_simulated_and_five_hear_the_remedy():
    queueing = {"source__when_full": "drop", "processor__exclusive": False, "source__interval": "20 us"}
    run = purestream.run(device(16, gates=GOOD, **queueing), outputs=5, workers=1)
    assert run["it"].engine == "simpy"
    assert any("the exact engine" in note for note in run.notes)
    with pytest.raises(InputError, match=r'processor.exclusive = true and source.when_full = "wait".*simpy'):
        purestream.run(device(32, **queueing))
    with pytest.raises(InputError, match="too wide for a table"):
        purestream.run(device(16), engine="compiled")


@pytest.mark.slow
def test_haar_targets_are_a_sample_that_agrees_with_the_formula():
    changes = {"state__target": "haar", "memory__decoherence": None, "processor__readout_error": 0}
    result = purestream.run(device(32, gates=PERFECT, **changes))["it"]
    good, bad = 0.7 + 0.3 / 32, 0.3 / 32
    expected = (good + good**2) / (1 + good**2 + 31 * bad**2)
    assert (result.fidelity.mean, result.ideal.fidelity) == pytest.approx((expected, expected), abs=1e-10)
    assert result.ideal.copies_per_output == pytest.approx(4 / (1 + good**2 + 31 * bad**2))
    assert not result.ideal.exact


@pytest.mark.slow
def test_too_much_work_is_refused_before_it_is_done():
    start = time.process_time()
    with pytest.raises(InputError, match=r"too much work.*state.target"):
        purestream.run(device(2, cyclic(10), state__target="haar"))
    assert time.process_time() - start < 10


def test_the_best_of_wide_circuits_is_the_one_with_fewest_gates():
    assert protocol_of(device(4, cyclic(4, circuit="best"))).listing.method == "lcu"


def test_a_plan_keeps_to_seven_qubits_and_says_what_to_do():
    with pytest.raises(InputError, match=r"9 qubits, past the limit of 7 for a circuit in a plan. Write it as a \[\["):
        purestream.plan(device(16), fidelity=0.8)


@pytest.mark.slow
def test_a_sweep_takes_the_exact_engine():
    strengths = [0.1, 0.2]
    rows = purestream.sweep(device(16, sweep={"source.noise.strength": strengths}), workers=1).rows
    alone = [purestream.run(device(16, source__noise__strength=each))["it"].fidelity.mean for each in strengths]
    assert [row.result.fidelity.mean for row in rows] == pytest.approx(alone, abs=1e-12)


@pytest.mark.slow
def test_on_a_chip_one_wide_level_is_placed_matches_aer_and_is_stored(tmp_path):
    path = made_up_chip(tmp_path / "chip.json")
    wide = on_chip(path, state={"dimension": 16, "target": ket(16)})
    run = purestream.run(wide)
    (level,) = run["it"].placement.levels
    passed = by_aer(path, level, level.qasm, [purestream.Depolarizing(strength=0.3).apply(ket(16))] * 2, level.accept)
    assert np.abs(run["it"].state - passed / passed.trace()).max() < 1e-7
    (tmp_path / "results.json").write_text(json.dumps(run.to_dict()))
    assert purestream.run(tmp_path / "results.json")["it"].placement == run["it"].placement
    with pytest.raises(InputError, match="each carry within the 7 qubits"):
        purestream.run(wide.replace({"strategy.levels": [SWAP, SWAP], "device.connectivity": "chip"}))
