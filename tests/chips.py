"""Made-up chips in IBM's format, and Qiskit Aer on any such file. It shares no code with the package."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import Reset
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, average_gate_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error, thermal_relaxation_error
from support import scenario

RING = [(k, (k + 1) % 12) for k in range(12)]
HEAVY_HEX = [*RING, (0, 12), (12, 13), (4, 14), (14, 15), (8, 16)]
LINE = [(k, k + 1) for k in range(4)]


def made_up_chip(path, pairs=HEAVY_HEX, gate="cz", seed=0, dead=(), worn=1.0):
    """Every value differs. An ECR runs one way only."""
    rng = np.random.default_rng(seed)

    def entries(unit, **values):
        return [{"name": name, "value": float(value), "unit": unit} for name, value in values.items()]

    qubits, gates = [], []
    for qubit in range(1 + max(map(max, pairs))):
        t1, zero, one = rng.uniform(80, 300), rng.uniform(0.002, 0.02), rng.uniform(0.01, 0.06)
        rates = entries("", readout_error=(zero + one) / 2, prob_meas1_prep0=zero, prob_meas0_prep1=one)
        times = entries("us", T1=t1, T2=t1 * rng.uniform(0.3, 1.5), readout_length=rng.uniform(1, 1.5))
        qubits.append(rates + times)
        pulse = entries("", gate_error=rng.uniform(2e-4, 6e-4)) + entries("ns", gate_length=32)
        gates += [{"gate": name, "qubits": [qubit], "parameters": pulse} for name in ("sx", "x")]
    for pair in pairs:
        error = 1 if pair in dead else worn * rng.uniform(0.002, 0.006)
        values = entries("", gate_error=error) + entries("ns", gate_length=rng.choice([68, 84, 120]))
        directions = [pair[:: rng.choice([1, -1])]] if gate == "ecr" else [pair, pair[::-1]]
        gates += [{"gate": gate, "qubits": list(direction), "parameters": values} for direction in directions]
    path.write_text(json.dumps({"backend_name": "made up", "qubits": qubits, "gates": gates}))
    return path


def on_chip(path, *levels, **changes):
    """Copies come at once, as soon as there is room."""
    usual = {"device": {"file": str(path)}, "source__interval": "1 ps", "source__when_full": "wait"}
    return scenario(*levels, **usual | changes)


def _values(entries):
    units = {"": 1, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "GHz": 1e9}
    return {entry["name"]: entry["value"] * units[entry["unit"]] for entry in entries}


class PhysicalRun:
    """One circuit on some of a chip's qubits, written a program at a time, with a clock for each qubit."""

    def __init__(self, path, used):
        data = json.loads(Path(path).read_text(encoding="utf-8"))
        self.qubits = [_values(entries) for entries in data["qubits"]]
        self.gates = {(gate["gate"], *gate["qubits"]): _values(gate["parameters"]) for gate in data["gates"]}
        self.wire = {qubit: wire for wire, qubit in enumerate(sorted(used))}
        self.circuit = QuantumCircuit(len(self.wire))
        self.clock = dict.fromkeys(self.wire, 0.0)
        self.now = 0.0

    def _apply(self, channel, qubits):
        self.circuit.append(Kraus(channel).to_instruction(), [self.wire[qubit] for qubit in qubits])

    def _decay(self, qubit, seconds):
        t1 = self.qubits[qubit]["T1"]
        return thermal_relaxation_error(t1, min(self.qubits[qubit]["T2"], 2 * t1), seconds)

    def idle(self, qubits, until):
        for qubit in qubits:
            if until > self.clock[qubit]:
                self._apply(self._decay(qubit, until - self.clock[qubit]).to_quantumchannel(), [qubit])
                self.clock[qubit] = until

    def prepare(self, qubits, state):
        """Replace whatever the qubits hold by a density matrix, now."""
        values, vectors = np.linalg.eigh(state)
        rows = np.eye(len(state))
        operators = [
            np.sqrt(max(value, 0)) * np.outer(vector, row)
            for value, vector in zip(values, vectors.T, strict=True)
            for row in rows
        ]
        self._apply(Kraus(operators), qubits)
        self.clock |= dict.fromkeys(qubits, self.now)

    def play(self, qasm, holding):
        """From now, with each gate as early as it can be. Its qubits that are not `holding` a state start in 0."""
        program = qasm3.loads(qasm).remove_final_measurements(inplace=False)
        steps = [(step.operation, [program.find_bit(qubit).index for qubit in step.qubits]) for step in program.data]
        touched = {qubit for _, qubits in steps for qubit in qubits}
        for qubit in touched - set(holding):
            self.circuit.append(Reset(), [self.wire[qubit]])
            self.clock[qubit] = self.now
        self.idle(touched, self.now)
        for operation, qubits in steps:
            start = max(self.clock[qubit] for qubit in qubits)
            self.idle(qubits, start)
            self.circuit.unitary(Operator(operation), [self.wire[qubit] for qubit in qubits])
            if operation.name != "rz":
                gate = self.gates[operation.name, *qubits]
                assert gate["gate_error"] < 1, "a dead gate"
                self._apply(self._gate_error(qubits, gate["gate_length"], gate["gate_error"]), qubits)
                self.clock |= dict.fromkeys(qubits, start + gate["gate_length"])
        self.now = max([self.now, *(self.clock[qubit] for qubit in touched)])

    def _gate_error(self, qubits, seconds, error):
        decay = reduce(lambda low, high: low.expand(high), [self._decay(qubit, seconds) for qubit in qubits])
        kept, mixed = average_gate_fidelity(decay), 1 / 2 ** len(qubits)
        strength = max(0, (kept - (1 - error)) / (kept - mixed))
        return decay.compose(depolarizing_error(strength, len(qubits))).to_quantumchannel()

    def read(self, heralds, accept):
        """Keep only the branch that is read as a pass, and return its probability."""
        self.idle(heralds, self.now)
        chances = []
        for qubit in heralds:
            zero, one = self.qubits[qubit]["prob_meas1_prep0"], self.qubits[qubit]["prob_meas0_prep1"]
            chances.append({"0": np.array([1 - zero, one]), "1": np.array([zero, 1 - one])})
        passing = sum(
            reduce(np.kron, [chance[bit] for chance, bit in zip(chances, bits, strict=True)][::-1]) for bits in accept
        )
        self.circuit.save_density_matrix()
        state = (
            AerSimulator(method="density_matrix", max_parallel_threads=1)
            .run(self.circuit, shots=1)
            .result()
            .data()["density_matrix"]
        )
        state = state.evolve(Operator(np.diag(np.sqrt(passing))), [self.wire[qubit] for qubit in heralds])
        self.circuit = QuantumCircuit(len(self.wire))
        self.circuit.set_density_matrix(DensityMatrix(state.data / state.trace()))
        self.now += max(self.qubits[qubit]["readout_length"] for qubit in heralds)
        return state.trace().real

    def state_of(self, register):
        self.idle(register, self.now)
        circuit = self.circuit.copy()
        circuit.save_density_matrix([self.wire[qubit] for qubit in register])
        return (
            AerSimulator(method="density_matrix", max_parallel_threads=1)
            .run(circuit, shots=1)
            .result()
            .data()["density_matrix"]
            .data
        )
