"""What an experiment's circuits give in Qiskit Aer, on a chip in IBM's format. It shares no code with the package."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
from chips import PhysicalRun
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error


def with_resets(path, nanoseconds=1600, error=0.02):
    data = json.loads(Path(path).read_text())
    values = [{"name": "gate_length", "value": nanoseconds, "unit": "ns"}, {"name": "gate_error", "value": error}]
    parameters = [{"unit": ""} | value for value in values]
    data["gates"] += [{"gate": "reset", "qubits": [q], "parameters": parameters} for q in range(len(data["qubits"]))]
    Path(path).write_text(json.dumps(data))
    return path


def steps_of(circuit):
    return [(step, [circuit.find_bit(qubit).index for qubit in step.qubits]) for step in circuit.data]


def chances_of(circuits, path=None, factor=1.0, more_misreads=0.0):
    """Of each circuit's readings, as Qiskit numbers them. With no file, on perfect gates."""
    chip = PhysicalRun(path, []) if path else None
    noises, programs, places = {}, {}, []

    def noise_after(step, qubits):
        key = step.name, *qubits, *(step.params if step.name == "delay" else ())
        if key not in noises:
            if step.name == "delay":
                noises[key] = chip._decay(qubits[0], step.params[0] * 1e-9)
            elif step.name == "reset":
                error = chip.gates.get(key, {}).get("gate_error", 0)
                noises[key] = pauli_error([("X", error), ("I", 1 - error)])
            else:
                gate = chip.gates[key]
                assert gate["gate_error"] < 1, "a dead gate"
                noises[key] = chip._gate_error(qubits, gate["gate_length"], factor * gate["gate_error"])
            noises[key] = noises[key].to_instruction()
        return noises[key]

    for circuit in circuits:
        steps = steps_of(circuit)
        places.append(tuple((step.name, *step.params, *qubits) for step, qubits in steps))
        if places[-1] in programs:
            continue
        last = {qubit: place for place, (_, qubits) in enumerate(steps) for qubit in qubits}
        wire = {qubit: place for place, qubit in enumerate(sorted(last))}
        early = [at for at, (step, qubits) in enumerate(steps) if step.name == "measure" and last[qubits[0]] != at]
        program, read = QuantumCircuit(len(wire) + len(early)), {}
        for place, (step, qubits) in enumerate(steps):
            wires = [wire[qubit] for qubit in qubits]
            if place in early:  # the reading is put off, on a qubit of its own
                program.append(CXGate(), [*wires, len(wire) + early.index(place)])
                wires = [len(wire) + early.index(place)]
            if step.name == "measure":
                read[circuit.find_bit(step.clbits[0]).index] = wires[0], qubits[0]
                continue
            if step.name == "reset":
                program.reset(wires)
            elif step.name in ("rz", "sx", "x", "cx", "cz", "ecr"):
                program._append(step.operation, [program.qubits[each] for each in wires], [])
            elif step.name != "delay":
                program.unitary(step.operation.to_matrix(), wires)
            if chip and step.name != "rz":
                program._append(noise_after(step, qubits), [program.qubits[each] for each in wires], [])
        program.save_probabilities([read[bit][0] for bit in sorted(read)])
        programs[places[-1]] = program, [read[bit][1] for bit in sorted(read, reverse=True)]
    is_pure = not chip and not any("reset" in program.count_ops() for program, _ in programs.values())
    simulator = AerSimulator(method="statevector" if is_pure else "density_matrix", max_parallel_threads=1)
    result = simulator.run([program for program, _ in programs.values()], shots=1).result()
    found = {}
    for index, (key, (_, qubits)) in enumerate(programs.items()):
        chances = np.clip(result.data(index)["probabilities"], 0, None)
        if chip:
            rates = np.array([[chip.qubits[q][f"prob_meas{a}_prep{1 - a}"] for a in (1, 0)] for q in qubits])
            matrices = [np.array([[1 - zero, one], [zero, 1 - one]]) for zero, one in rates + more_misreads]
            chances = reduce(np.kron, matrices) @ chances
        found[key] = chances / chances.sum()
    return [found[key] for key in places]


def counts_from(chances, shots=10**11, rng=None):
    """With Qiskit's keys. With no generator they are the expected counts."""
    counts = []
    for each in chances:
        times = rng.multinomial(shots, each) if rng else np.round(shots * each)
        counts.append({f"{at:0{len(each).bit_length() - 1}b}": int(n) for at, n in enumerate(times) if n})
    return counts
