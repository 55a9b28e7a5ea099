"""Exports are in each chip's own language and gates, and do what the protocol does."""

import json
import re
from functools import reduce
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from chips import LINE, made_up_chip, on_chip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Measure, Parameter, Reset
from qiskit.circuit import library as gates
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import InstructionProperties, QubitProperties, Target
from qiskit_aer import AerSimulator
from support import SWAP, pump, scenario, shared, symmetric

import purestream
from purestream import InputError
from purestream.noise.devices._chip import Chip, Coupler
from purestream.noise.devices._gate_set import GateSet
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits._qasm import to_native_qasm
from purestream.protocols.circuits.chips._native import in_native_pulses

pytestmark = pytest.mark.slow

DURATIONS = {"one_qubit_duration": "40 ns", "two_qubit_duration": "80 ns", "readout_duration": "1 us"}
BRAKET_CHIPS = {
    "IQM": ("iqm", ["cz", "prx", "cc_prx", "measure_ff"], "CZ"),
    "Rigetti": ("rigetti", ["rx", "rz", "cz"], "CZ"),
    "Rigetti with iswap": ("rigetti", ["rx", "rz", "iswap"], "ISWAP"),
    "Rigetti with xy": ("rigetti", ["rx", "rz", "xy"], "XY"),
    "Rigetti with a controlled phase": ("rigetti", ["rx", "rz", "cphaseshift"], "CPHASESHIFT"),
    "OQC": ("oqc", ["ecr", "i", "rz", "v", "x"], "ECR"),
}
BRAKET_PAIRS = [(1, 2), (3, 2), (3, 4), (5, 4)]
BRAKET_GATES = {
    "prx": gates.RGate,
    "rx": gates.RXGate,
    "rz": gates.RZGate,
    "v": gates.SXGate,
    "x": gates.XGate,
    "cz": gates.CZGate,
    "ecr": gates.ECRGate,
    "iswap": gates.iSwapGate,
    "xy": lambda angle: gates.XXPlusYYGate(-angle),
    "cphaseshift": gates.CPhaseGate,
}
"""Qiskit's equals of Braket's gates."""


def on_braket(vendor, native, pair_gate, *levels):
    def fidelity(name, value):
        return {"fidelityType": {"name": name}, "fidelity": value}

    qubit = {
        "T1": {"value": 4e-5, "unit": "S"},
        "T2": {"value": 2e-5, "unit": "S"},
        "oneQubitFidelity": [fidelity("RANDOMIZED_BENCHMARKING", 0.999), fidelity("READOUT", 0.97)],
    }
    pair = {"twoQubitGateFidelity": [{"gateName": pair_gate, "fidelity": 0.99}]}
    graph = {str(a): [str(b) for first, b in BRAKET_PAIRS if first == a] for a, _ in BRAKET_PAIRS}
    properties = {
        "braketSchemaHeader": {"name": f"braket.device_schema.{vendor}.{vendor}_device_capabilities"},
        "paradigm": {"nativeGateSet": native, "connectivity": {"connectivityGraph": graph}},
        "standardized": {
            "oneQubitProperties": {str(index): qubit for index in range(1, 6)},
            "twoQubitProperties": {f"{a}-{b}": pair for a, b in BRAKET_PAIRS},
        },
    }
    return scenario(*levels, device=properties, processor__gates=DURATIONS)


def from_braket(text, native):
    """The gates of a verbatim program, which must be all that it has but for its heralds."""
    code = "\n".join(line for line in text.splitlines() if not line.startswith("//"))
    form = (
        r"OPENQASM 3\.0;\n(?:bit\[\d\] herald;\n)?#pragma braket verbatim\nbox \{\n(.*)\}(\nherald\S+ = measure \S+;)*"
    )
    program = QuantumCircuit(6)
    for line in re.fullmatch(form, code, re.DOTALL)[1].splitlines():
        name, angles, first, second = re.fullmatch(r"(\w+)(?:\((.*)\))? \$(\d)(?:, \$(\d))?;", line).groups()
        qubits = tuple(int(qubit) for qubit in (first, second) if qubit)
        angles = [float(angle) for angle in angles.split(",")] if angles else []
        assert name in native
        assert len(qubits) == 1 or qubits in BRAKET_PAIRS
        assert name != "rx" or angles[0] in (np.pi / 2, np.pi), "Rigetti calibrates no other angle"
        program.append(BRAKET_GATES[name](*angles), qubits)
    return program


def assert_projects(program, inputs, output, heralds=(), accept=("",)):
    """On unlike random inputs, the branch that passes is one copy of their symmetric projection."""
    rng, d = np.random.default_rng(1), 2 ** len(output)
    kets = rng.normal(size=(len(inputs), d)) + 1j * rng.normal(size=(len(inputs), d))
    orders = list(permutations(kets))
    projected = (sum(reduce(np.kron, order) for order in orders) / len(orders)).reshape(d, -1)
    size = max(program.num_qubits, 1 + np.max(inputs))
    state = Statevector.from_int(0, 2**size)
    for register, ket in zip(inputs, kets, strict=True):
        state = state.evolve(Operator(np.outer(ket, np.eye(d)[0])), register)
    state = state.evolve(program.remove_final_measurements(inplace=False), range(program.num_qubits))
    passes = ["".join(str(index >> qubit & 1) for qubit in heralds) in accept for index in range(2**size)]
    amplitudes = (state.data * passes).reshape([2] * size).T
    kept = np.moveaxis(amplitudes, output[::-1], range(len(output))).reshape(d, -1)
    assert kept @ kept.conj().T == pytest.approx(projected @ projected.conj().T, abs=1e-9)


def assert_placement_projects(placement, read):
    for level in placement.levels:
        assert_projects(read(level.qasm), level.inputs, level.output, level.heralds, level.accept)
        for carry in filter(None, (*level.carries, level.carry_back)):
            assert_projects(read(carry.qasm), [carry.start], carry.end)


def run(device):
    return purestream.run(device, outputs=20, engine="simpy", workers=1)


@pytest.mark.parametrize(("chip", "dimension"), [*((chip, 2) for chip in BRAKET_CHIPS), pytest.param("IQM", 4)])
def test_braket_gets_its_native_gates_in_a_verbatim_box(chip, dimension):
    found = purestream.circuit(copies=2, dimension=dimension, device=on_braket(*BRAKET_CHIPS[chip]))
    program = from_braket(found.to_qasm(reset=True), BRAKET_CHIPS[chip][1])
    assert_projects(program, found.inputs, found.output, found.heralds, found.accept)
    assert sum(step.name != "rz" for step in program) == found.one_qubit_gates + found.two_qubit_gates


@pytest.mark.parametrize("chip", ["IQM", "Rigetti with iswap", "OQC"])
def test_stored_placements_are_brakets_too_and_run_again(chip, tmp_path):
    first = run(on_braket(*BRAKET_CHIPS[chip], symmetric(3), pump(2)))
    assert_placement_projects(first.results[0].placement, lambda text: from_braket(text, BRAKET_CHIPS[chip][1]))
    first.save(tmp_path)
    assert run(tmp_path / "results.json").results == first.results


def test_a_braket_placement_stored_by_release_0_2_runs_as_it_did():
    file = Path(__file__).with_name("braket-0.2.0.json")
    (stored,) = json.loads(file.read_text())["results"]
    (again,) = run(file).results
    assert again.fidelity.mean == pytest.approx(stored["fidelity"]["mean"], abs=1e-12)
    assert again.placement.key == stored["placement"]["key"]


@pytest.mark.parametrize("chip", ["iqm_garnet", "rigetti_cepheus"])
def test_brakets_own_emulator_accepts_an_export(chip):
    """The SDK is no dependency of the tests, because it pins a cloudpickle that Dask cannot use."""
    emulation, circuits = pytest.importorskip("braket.emulation.local_emulator"), pytest.importorskip("braket.circuits")
    file = shared(f"calibration/braket_{chip}.json")
    data = json.loads(file.read_text())
    emulator = emulation.LocalEmulator.from_json(data if isinstance(data, str) else json.dumps(data))
    found = purestream.circuit(copies=3, dimension=2, device=scenario(device=str(file), processor__gates=DURATIONS))
    emulator.validate(circuits.Circuit.from_ir(found.to_qasm()))


A, B, C = Parameter("a"), Parameter("b"), Parameter("c")
USUAL = [gates.RZGate(A), gates.SXGate(), gates.XGate()]
ONE_WAY = [(0, 1), (2, 1), (2, 3)]


def target_of(one_qubit_gates, pair_gate, others=(Measure, Reset)):
    target = Target(num_qubits=4, qubit_properties=[QubitProperties(t1=1e-4, t2=1e-4)] * 4)
    for gate in (*one_qubit_gates, *(kind() for kind in others)):
        target.add_instruction(gate, {(qubit,): InstructionProperties(3e-8, 2e-4) for qubit in range(4)})
    target.add_instruction(pair_gate, {pair: InstructionProperties(7e-8, 3e-3) for pair in ONE_WAY})
    return target


def for_target(text, target):
    program = qasm3.loads(text)
    for step in program:
        assert target.instruction_supported(step.name, tuple(program.find_bit(qubit).index for qubit in step.qubits))
    return program


TARGETS = {
    "cz one way": (USUAL, gates.CZGate()),
    "iswap one way": (USUAL, gates.iSwapGate()),
    "rzz": (USUAL, gates.RZZGate(A)),
    "rzz at a fixed angle": (USUAL, gates.RZZGate(np.pi / 2)),
    "r and cz": ([gates.RGate(A, B)], gates.CZGate()),
    "r and rzz": ([gates.RGate(A, B)], gates.RZZGate(A)),
    "r, rz and ecr": ([gates.RGate(A, B), gates.RZGate(A)], gates.ECRGate()),
    "u and cp": ([gates.UGate(A, B, C)], gates.CPhaseGate(A)),
    "rx and p": ([gates.RXGate(A), gates.PhaseGate(A)], gates.CXGate()),
    "u1 and u2": ([gates.U1Gate(A), gates.U2Gate(A, B)], gates.CXGate()),
    "no x": (USUAL[:2], gates.ECRGate()),
}


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_gets_its_own_gates_and_directions(name):
    target = target_of(*TARGETS[name])
    found = purestream.circuit(copies=2, dimension=2, device=target)
    assert_projects(for_target(found.to_qasm(), target), found.inputs, found.output, found.heralds, found.accept)
    assert "reset" in for_target(found.to_qasm(reset=True), target).count_ops()


@pytest.mark.parametrize("name", ["cz one way", "r and rzz"])
def test_stored_placements_are_the_targets_too(name):
    target = target_of(*TARGETS[name])
    placement = run(scenario(SWAP, pump(2), device=target)).results[0].placement
    assert_placement_projects(placement, lambda text: for_target(text, target))


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (target_of(USUAL, gates.RXXGate(A)), "calibrated with rxx"),
        (target_of(USUAL, gates.RZZGate(0.3)), "calibrated with rzz"),
        (target_of(USUAL[1:], gates.CZGate()), "no one-qubit gates .* measure, reset, sx, x. It needs rz"),
        (target_of([gates.RGate(A, 0)], gates.CZGate()), "no one-qubit gates"),
        (target_of([gates.UGate(A, B, C)], gates.CXGate()), "has no rz"),
        (on_braket("rigetti", ["rx", "rz", "iswap"], "CZ"), "calibrated with cz"),
        (on_braket("iqm", [], "CZ"), "native gates are: none"),
    ],
)
def test_gates_that_cannot_say_the_circuit_are_simulated_but_not_exported(device, words, tmp_path):
    with pytest.raises(InputError, match=words):
        purestream.circuit(copies=2, dimension=2, device=device).to_qasm()
    first = run(device if isinstance(device, purestream.Scenario) else scenario(device=device))
    assert first.results[0].placement.levels[0].qasm is None
    assert re.search(f"no qasm to run, because .*{words}", " ".join(first.notes))
    first.save(tmp_path)
    assert run(tmp_path / "results.json").results == first.results


def test_resets_are_refused_where_there_are_none():
    found = purestream.circuit(copies=2, dimension=2, device=target_of(USUAL, gates.CZGate(), [Measure]))
    with pytest.raises(InputError, match="Export without resets"):
        found.to_qasm(reset=True)


def test_a_target_or_a_backend_stands_wherever_a_device_does():
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [2, 1]], seed=1)
    tables = {"state": {"dimension": 2}, "source": {"noise": "depolarizing:0.3"}}
    expected = purestream.Scenario(**tables, device=purestream.read_device(backend)).processor
    for device in (backend, backend.target):
        assert purestream.Scenario(**tables, device=device).processor == expected
        assert purestream.load_scenario(tables | {"device": device}).processor == expected
        assert purestream.Scenario(**tables).replace({"device": device}).processor == expected
        purestream.Scenario(**tables).replace({"device": device, "device.qubits": [0, 1]})


@pytest.mark.parametrize("key", ["device", "device.file"])
def test_targets_can_be_swept(key, tmp_path):
    targets = [target_of(*TARGETS[name]) for name in ("cz one way", "iswap one way")]
    settings = {"outputs": 20, "engine": "simpy", "workers": 1}
    rows = purestream.sweep(scenario(), grid={key: targets}, out=tmp_path, **settings).to_frame()
    assert rows[key].tolist() == ["Qiskit target", "Qiskit target (2)"]
    alone = [run(scenario(device=target)).results[0].fidelity.mean for target in targets]
    assert rows["fidelity"].tolist() == pytest.approx(alone)
    assert purestream.sweep(tmp_path / "results.json", **settings).to_frame().equals(rows)


steps = st.sampled_from([Gate(name, (wire,)) for name in ("sx", "x") for wire in (0, 1)] + [Gate("cz", (0, 1))])
frame_changes = st.builds(Gate, st.just("rz"), st.tuples(st.integers(0, 1)), st.floats(-3, 3))


@settings(max_examples=40)
@given(st.lists(steps | frame_changes, max_size=10))
def test_folding_rz_into_the_pulses_changes_no_circuit(sequence):
    gate_set = GateSet(names=("r", "cz"))
    listing = in_native_pulses(Listing("", (Gate("cz", (0, 1)), *sequence), ((0, 1),), (0, 1)), gate_set)
    expected = QuantumCircuit(2)
    for gate in (Gate("cz", (0, 1)), *sequence):
        getattr(expected, gate.name)(*[gate.angle] * (gate.name == "rz"), *gate.qubits)
    program = qasm3.loads(to_native_qasm(listing, Chip({}, {(0, 1): Coupler("cz", 0, 0)}, gate_set)))
    assert Operator(program).equiv(expected, atol=1e-7)


@pytest.mark.parametrize("copies", [2, 3, pytest.param(4)])
@pytest.mark.parametrize("on_a_chip", [False, True])
def test_perfect_copies_always_give_one_of_qiskits_keys(cli, tmp_path, copies, on_a_chip):
    device = ["--device", made_up_chip(tmp_path / "chip.json", LINE, gate="cx")] * on_a_chip
    found = cli(f"circuit --copies {copies} --dimension 2 --method lean --qasm --json", *device).json()
    exported = qasm3.loads(found["qasm"])
    program = exported.copy_empty_like()
    for (qubit,) in found["inputs"]:
        program.u(1.0, 2.0, 0.0, qubit)
    simulator = AerSimulator(max_parallel_threads=1, seed_simulator=1)
    counts = simulator.run(program.compose(exported), shots=500).result().get_counts()
    assert set(counts) <= set(found["accept_qiskit"])
    assert [key[::-1] for key in found["accept_qiskit"]] == found["accept"]
    assert len(found["heralds"]) == 1 or f"there it is {' or '.join(found['accept_qiskit'])}." in found["qasm"]


def test_the_terminal_and_results_say_which_order_they_use(cli, tmp_path):
    shown = cli("circuit --copies 3 --dimension 2 --method lean").out
    assert re.search(r"accept +001 or 010 or 100 \(first herald leftmost\)", shown)
    assert re.search(r"accept qiskit +100 or 010 or 001 \(first herald rightmost", shown)
    stored = run(on_chip(made_up_chip(tmp_path / "chip.json", LINE), symmetric(3))).to_dict()
    (level,) = stored["results"][0]["placement"]["levels"]
    assert level["accept_qiskit"] == [reading[::-1] for reading in level["accept"]]
