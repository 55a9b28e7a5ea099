"""A circuit as the source."""

import json
import math
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import tomli_w
from chips import LINE, made_up_chip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, average_gate_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error, thermal_relaxation_error
from scipy.optimize import brentq
from support import DEPOLARIZING, GATES, SWAP, THERMAL, agrees, optimal

import purestream
from purestream.scenarios._setup import resolve

PLAIN_SWAP = SWAP | {"circuit": "none"}
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
BELL = HEADER + "qreg q[2];\nh q[0];\ncx q[0], q[1];\n"
TILTED = HEADER + "qreg q[1];\nry(1) q[0];\n"


def prepared(circuit, *levels, **changes):
    base = {
        "source": {"circuit": circuit},
        "memory": {"slots": 4},
        "processor": {"gates": GATES},
        "strategy": [{"name": "it", "levels": list(levels or [PLAIN_SWAP])}],
        "run": {"seed": 1},
    }
    return purestream.load_scenario(base).replace({key.replace("__", "."): value for key, value in changes.items()})


def raw_copy(scenario):
    return scenario.source[0].noise.apply(list(scenario.state.target))


def lopsided(qubits):
    """In native gates, with long waits, CX in both directions, and no two qubits alike."""
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(qubits)
    circuit.x(qubits - 1)
    for _ in range(3 * qubits):
        first, second = map(int, rng.choice(qubits, 2, replace=False))
        circuit.sx(first)
        circuit.rz(rng.uniform(-3, 3), first)
        circuit.sx(first)
        circuit.cx(first, second)
    circuit.sx(0)
    return circuit


def in_aer(circuit, t1=60e3, t2=40e3):
    """The noisy state and the nanoseconds taken, as docs/circuits.md defines them for GATES."""
    noisy, clock = QuantumCircuit(circuit.num_qubits), [0] * circuit.num_qubits

    def wait(qubits, until):
        for qubit in qubits:
            if until > clock[qubit]:
                noisy.append(thermal_relaxation_error(t1, t2, until - clock[qubit]).to_quantumchannel(), [qubit])
                clock[qubit] = until

    def strength(width, time, error):
        one = thermal_relaxation_error(t1, t2, time)
        decay = one if width == 1 else one.tensor(one)
        fidelity = average_gate_fidelity(decay.to_quantumchannel())
        return max(0, (fidelity - 1 + error) / (fidelity - 0.5**width))

    costs = {1: (40, strength(1, 40, 0.001)), 2: (300, strength(2, 300, 0.008))}
    for instruction in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        start = max(clock[qubit] for qubit in qubits)
        wait(qubits, start)
        noisy.append(instruction.operation, qubits)
        if instruction.name != "rz":
            time, depolarizing = costs[len(qubits)]
            wait(qubits, start + time)
            noisy.append(depolarizing_error(depolarizing, len(qubits)).to_quantumchannel(), qubits)
    wait(range(circuit.num_qubits), max(clock))
    noisy.save_density_matrix()
    return np.asarray(AerSimulator(method="density_matrix").run(noisy).result().data()["density_matrix"]), max(clock)


@pytest.mark.parametrize(
    "qubits", [3, pytest.param(5, marks=pytest.mark.slow), pytest.param(8, marks=pytest.mark.slow)]
)
def test_the_noisy_copy_and_its_interval_agree_with_aer(qubits):
    scenario = prepared(lopsided(qubits), memory__decoherence=THERMAL)
    state, nanoseconds = in_aer(lopsided(qubits))
    assert np.abs(raw_copy(scenario) - state).max() < 1e-12
    assert scenario.source[0].interval * 10**9 == nanoseconds


def test_qubit_0_is_the_least_significant_bit():
    assert prepared(HEADER + "qreg q[2]; x q[0];").state.target == (0, 1, 0, 0)
    assert prepared(HEADER + "qreg a[1]; qreg b[2]; x b[1];").state.target == (0, 0, 0, 0, 1, 0, 0, 0)


@settings(max_examples=10)
@given(st.integers(1, 3), st.integers(0, 10**6), st.floats(0, 0.5))
def test_any_circuit_gives_qiskits_target_and_a_state_and_is_stored_whole(qubits, seed, error):
    circuit = random_circuit(qubits, 2, seed=seed)
    scenario = prepared(circuit, processor__gates__two_qubit_error=error, memory__decoherence=THERMAL)
    assert Statevector(circuit).equiv(Statevector(list(scenario.state.target)))
    state = raw_copy(scenario)
    assert np.allclose(state, state.conj().T)
    assert np.trace(state) == pytest.approx(1)
    assert np.linalg.eigvalsh(state).min() > -1e-12
    assert purestream.load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_noise_follows_the_circuit_and_can_be_changed():
    bare, noisy = prepared(BELL), prepared(BELL, source__noise=DEPOLARIZING)
    assert np.allclose(raw_copy(noisy), 0.7 * raw_copy(bare) + 0.3 * np.eye(4) / 4)
    weaker = noisy.replace({"source.noise.strength": 0.1})
    assert np.allclose(raw_copy(weaker), 0.9 * raw_copy(bare) + 0.1 * np.eye(4) / 4)
    assert noisy.replace({"source.noise": None}) == bare
    assert purestream.load_scenario(noisy.to_dict()) == noisy


def test_without_gates_the_circuit_only_sets_the_target():
    scenario = prepared(
        TILTED, processor=None, source__noise=DEPOLARIZING, strategy__levels=[optimal(2, probability=1)]
    )
    by_hand = scenario.replace({"source.circuit": None, "state": {"dimension": 2, "target": scenario.state.target}})
    assert scenario.state.target == pytest.approx([math.cos(0.5), math.sin(0.5)])
    assert purestream.ideal(scenario)["it"] == purestream.ideal(by_hand)["it"]
    assert "its copies have no noise" in scenario.replace({"source.noise": None}).notes[0]
    with pytest.raises(purestream.InputError, match=r"source\.interval: is required.*takes no time"):
        purestream.run(scenario)


def test_the_default_timing_and_what_overrides_it():
    def timing(**changes):
        setup = resolve(prepared(BELL, **changes))
        return str(setup.sources[0].interval), setup.sources[0].when_full, setup.exclusive

    assert timing() == ("340 ns", "wait", True)
    assert timing(source__interval="1 us") == ("1 us", "drop", False)
    assert timing(source__when_full="drop", processor__exclusive=False, processor__units=2) == ("340 ns", "drop", False)
    assert resolve(prepared(BELL)).preparations[0].gates[-1][:2] == ("cx", (0, 1))


@pytest.mark.parametrize("again", [lambda scenario: scenario, lambda scenario: scenario.to_dict()])
def test_a_change_prepares_the_copies_afresh(again):
    first = prepared(BELL, source__noise=DEPOLARIZING)
    before = raw_copy(first)
    gates = GATES | {"two_qubit_error": 0.03, "two_qubit_duration": "1 us"}
    changed = purestream.load_scenario(again(first)).replace({"processor.gates": gates})
    assert changed == purestream.Scenario(**first.to_dict() | {"processor": {"gates": gates}})
    assert str(changed.source[0].interval) == "1.04 us"
    assert not np.allclose(raw_copy(changed), before)
    assert changed.replace({"source.circuit": TILTED}).state.dimension == 2
    assert changed.replace({"source.interval": "2 us"}).source[0].when_full == "drop"
    assert (str(first.source[0].interval), raw_copy(first).tolist()) == ("340 ns", before.tolist())


def test_folding_a_cx_adds_its_noise():
    """A CX depolarizes by 4 r / 3."""
    for count in (1, 3):
        scenario = prepared(BELL + "cx q[0], q[1];" * (count - 1), processor__gates__one_qubit_error=0)
        assert purestream.ideal(scenario)["it"].raw_fidelity == pytest.approx(0.25 + 0.75 * (1 - 0.032 / 3) ** count)


def test_a_result_is_the_swap_test_of_aers_state_and_says_where_purifying_converges():
    scenario = prepared(lopsided(2), PLAIN_SWAP | {"repeat": 3}, memory__decoherence=THERMAL)
    state, target = in_aer(lopsided(2))[0], Statevector(lopsided(2)).data
    result = purestream.run(scenario, engine="exact")["it"]
    ceiling = abs(np.vdot(target, np.linalg.eigh(state)[1][:, -1])) ** 2
    assert (result.ceiling.fidelity, result.ceiling.cause) == (pytest.approx(ceiling, abs=1e-10), "bias")
    assert ceiling < 1 - 1e-6
    for _ in range(3):
        state = (state + state @ state) / np.trace(state + state @ state)
    assert result.ideal.fidelity == pytest.approx(np.vdot(target, state @ target).real, abs=1e-10)


def test_results_reproduce_without_the_file(cli, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/bell.qasm").write_text(BELL + "creg c[2];\nmeasure q -> c;\n")
    tables = prepared(BELL).to_dict() | {"source": {"circuit": "bell.qasm"}}
    del tables["state"]
    (tmp_path / "in/it.toml").write_text(tomli_w.dumps(tables))
    first = cli("run in/it.toml --engine exact --json").json()
    (tmp_path / "in/bell.qasm").unlink()
    (tmp_path / "results.json").write_text(json.dumps(first))
    second = cli("run results.json --engine exact --json").json()
    assert (second["scenario"], second["notes"]) == (first["scenario"], first["notes"])
    assert second["results"][0]["fidelity"] == first["results"][0]["fidelity"]
    assert sum("final measurements of source[0].circuit are dropped" in note for note in second["notes"]) == 1
    done = cli("run in/it.toml")
    assert done.code == 2
    assert "in/it.toml: source[0].circuit = 'bell.qasm'" in done.err


def test_a_state_that_agrees_may_be_given():
    scenario = prepared(BELL, state={"dimension": 4, "target": ["0.707j", 0, 0, "0.707j"]})
    assert scenario == prepared(BELL) == prepared(BELL, state__target=[1, 0, 0, 1])
    with pytest.raises(purestream.InputError, match=r"state\.target.*fidelity 0\.25"):
        scenario.replace({"source.circuit": HEADER + "qreg q[2]; h q[0];"})


REFUSED = {
    r"state\.dimension = 2: source\[0\]\.circuit has 2 qubits.*Leave \[state\] out": {"state__dimension": 2},
    r"state\.target = 'haar': .*one fixed state": {"state__target": "haar"},
    "qubits in reverse": {"state__target": [0, 0, 1, 0], "source__circuit": HEADER + "qreg q[2]; x q[0];"},
    r"source\[1\]\.circuit: has 1 qubit": {"source": [{"circuit": BELL}, {"circuit": TILTED}]},
    r"source\[1\]\.circuit: prepares another": {"source": [{"circuit": BELL}, {"circuit": BELL + "z q[0];"}]},
    "cannot be combined with circuit": {"source__state": np.eye(4) / 4},
    r"circuit = 'wide': has 9 qubits, and the limit is 8": {"source__circuit": QuantumCircuit(9, name="wide")},
    r"processor\.units = 2: .*exclusive = false": {"processor__units": 2},
    r"memory\.decoherence\.ladder": {"memory__decoherence": THERMAL | {"ladder": True}},
    "2 x 2 Lindblad": {"memory__decoherence": {"kind": "lindblad", "operators": [np.eye(4)], "time_unit": "1 s"}},
    r"source\[0\]\.noise: .*3 x 3": {"source__noise": np.eye(3)},
    r"source\[0\]\.circuit gives it on the target alone": {"strategy__levels": [optimal(2, probability=1)]},
    "value 2 of the list: .*gone.qasm": {"sweep": {"source.circuit": [BELL, "gone.qasm"]}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(purestream.InputError, match=message):
        prepared(BELL, **REFUSED[message])


def test_a_sweep_over_circuits_and_gates_needs_no_file_again(tmp_path):
    (file := tmp_path / "tilted.qasm").write_text(TILTED)
    grid = {"source.circuit": [file, qasm2.loads(BELL)], "processor.gates.one_qubit_duration": ["40 ns", "1 us"]}
    scenario = prepared(BELL, memory__decoherence=THERMAL)
    study = purestream.sweep(scenario, grid=grid, engine="exact", workers=1)
    file.unlink()
    again = purestream.sweep(study.scenario, engine="exact", workers=1)
    assert [row.point["source.circuit"] for row in again.rows] == [str(file)] * 2 + ["circuit 2"] * 2
    points = [(circuit, time) for circuit in (TILTED, BELL) for time in ("40 ns", "1 us")]
    for row, (circuit, time) in zip(again.rows, points, strict=True):
        direct = prepared(circuit, memory__decoherence=THERMAL, processor__gates__one_qubit_duration=time)
        result = purestream.run(direct, engine="exact")["it"]
        assert (row.result.fidelity, row.result.time_per_output) == (result.fidelity, result.time_per_output)


def test_a_threshold_in_the_gate_error_moves_the_raw_copies():
    def after_a_swap_test(error):
        good, bad = 1 - error, error / 3
        return (good + good**2) / (1 + good**2 + 3 * bad**2)

    scenario = prepared(BELL, processor__gates__one_qubit_error=0)
    study = purestream.threshold(scenario, key="processor.gates.two_qubit_error", fidelity=0.9, workers=1)
    (crossing,) = study.results[0].crossings
    assert crossing.value.mean == pytest.approx(brentq(lambda error: after_a_swap_test(error) - 0.9, 0, 0.7), rel=1e-5)


@pytest.mark.slow
def test_the_ranking_of_imperfections_has_the_gates_and_not_their_interval():
    scenario = prepared(BELL, memory__decoherence=THERMAL)
    gains = {result.key: result.gain.mean for result in purestream.threshold(scenario, workers=1).results}
    assert "source.interval" not in gains
    halved = scenario.replace({"processor.gates.one_qubit_error": 0.0005})
    better, now = (purestream.run(each, engine="exact")["it"].fidelity.mean for each in (halved, scenario))
    assert gains["processor.gates.one_qubit_error"] == pytest.approx(better - now)
    assert better > now


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_the_engines_agree(engine):
    scenario = prepared(TILTED, SWAP | {"repeat": 2}, memory__decoherence=THERMAL, source__noise=DEPOLARIZING)
    exact = purestream.run(scenario, engine="exact")["it"]
    result = purestream.run(scenario, engine=engine, outputs=1500, workers=1)["it"]
    assert agrees(result.fidelity, exact.fidelity.mean)
    assert agrees(result.time_per_output, exact.time_per_output.mean)


@pytest.mark.slow
def test_a_plan_reaches_its_goal():
    scenario = prepared(TILTED, source__noise=DEPOLARIZING, strategy=None)
    plan = purestream.plan(scenario, fidelity=0.88, workers=1)
    assert plan.reached
    assert "optimal" not in plan.protocols
    exact = purestream.run(scenario.replace(tomllib.loads(plan.to_toml())), engine="exact")
    assert exact.results[0].fidelity.mean > 0.88


@pytest.mark.slow
def test_a_device_gives_its_medians(tmp_path):
    chip = made_up_chip(tmp_path / "chip.json", LINE)
    scenario = prepared(TILTED, SWAP, processor=None, device=str(chip), source__noise=DEPOLARIZING)
    by_hand = scenario.to_dict()
    del by_hand["device"]
    assert np.array_equal(raw_copy(scenario), raw_copy(purestream.load_scenario(by_hand)))
    study = purestream.run(scenario, engine="exact")
    assert study["it"].placement
    assert any("source[0].circuit is not placed or routed" in note for note in study.notes)
    assert purestream.load_scenario(scenario.to_dict()) == scenario


@pytest.mark.slow
def test_a_stored_circuit_needs_no_qiskit():
    code = f"import purestream, sys; purestream.ideal({prepared(BELL).to_dict()}); sys.exit('qiskit' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
