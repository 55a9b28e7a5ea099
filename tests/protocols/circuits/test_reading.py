"""Users' circuits, read from OpenQASM and from Qiskit."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_clifford, random_statevector, random_unitary

import purestream
from purestream.protocols.circuits._reading import read_program

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'
DOUBLING = "gate g0 a {}\n" + "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}\n" for n in range(40))


def read(value, folder=Path()):
    return read_program(value, folder)


def unitary(program):
    circuit = QuantumCircuit(program.qubits)
    for name, qubits, angle in program.gates:
        getattr(circuit, name)(*[angle] * (name == "rz"), *qubits)
    return Operator(circuit)


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(0, 10**6), st.sampled_from([QuantumCircuit.copy, qasm2.dumps, qasm3.dumps]))
def test_any_circuit_keeps_its_unitary_and_is_stored_exactly(qubits, seed, form):
    circuit = random_circuit(qubits, 3, seed=seed)
    program = read(form(circuit))
    assert {gate.name for gate in program.gates} <= {"rz", "sx", "x", "cx"}
    assert unitary(program).equiv(Operator(circuit))
    assert {read(json.loads(json.dumps(program.stored())))} == {program}


@pytest.mark.parametrize(
    "operation",
    [
        random_clifford(3, seed=1),
        library.UnitaryGate(random_unitary(4, seed=1)),
        library.StatePreparation(random_statevector(8, seed=2)),
        library.HGate().control(2, annotated=True),
        library.XGate().control(1, ctrl_state=0),
        library.PermutationGate([1, 2, 0]),
    ],
    ids=lambda operation: operation.name,
)
def test_operations_that_must_be_synthesised(operation):
    circuit = QuantumCircuit(3)
    circuit.append(operation, [2, 0, 1][: operation.num_qubits])
    assert unitary(read(circuit)).equiv(Operator(circuit))
    assert read(circuit) == read(circuit.copy())


@pytest.mark.parametrize("header", [TWO, THREE])
def test_no_gate_is_optimised_away(header):
    body = "gate twice a { x a; x a; }\ncx q[0], q[1]; cx q[0], q[1]; twice q[1]; sx q[0]; barrier q; sx q[0];"
    assert read(header + body).stored()["gates"] == ["cx 0 1", "cx 0 1", "x 1", "x 1", "sx 0", "sx 0"]


def test_a_gate_takes_as_few_pulses_as_it_can():
    for gate, pulses in {"t": 0, "h": 1, "y": 1, "ry(pi/2)": 1, "ry(0.3)": 2}.items():
        assert sum(each.name != "rz" for each in read(f"{TWO}{gate} q[0];").gates) == pulses


def test_a_users_own_definition_outranks_qiskits():
    assert read(TWO + "gate swap a, b { cx b, a; }\nswap q[0], q[1];").stored()["gates"] == ["cx 1 0"]


def test_final_measurements_and_first_resets_are_set_aside():
    program = read(THREE + "reset q[1]; x q[0]; c[1] = measure q[0]; x q[1]; barrier q; c[0] = measure q[1];")
    assert program.stored() == {"qubits": 2, "gates": ["x 0", "x 1"], "measured": [1, 0], "reset": [1]}
    assert read(program.stored()) == program


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    text = f"// 5 µs, for a qreg big[99];\n{TWO}x q[1];\n".replace("\n", "\r\n")
    (tmp_path / "it.qasm").write_bytes(text.encode(encoding))
    assert read("it.qasm", tmp_path).stored() == {"qubits": 2, "gates": ["x 1"]}


REFUSED = {
    "unbound parameters.*theta": THREE + "input float theta; rx(theta) q[0];",
    r"control flow \(if": TWO + "if (c == 1) x q[0];",
    r"control flow \(for": THREE + "for int i in [0:1] { x q[i]; }",
    "measures qubit 1 and then applies cx": TWO + "measure q[1] -> c[0]; cx q[0], q[1];",
    "resets qubit 0 in mid-circuit": TWO + "x q[0]; reset q[0];",
    "'secret', which is opaque": TWO + "opaque secret a; secret q[0];",
    "has a delay": THREE + "delay[10ns] q[0];",
    "1,000,000,002 qubits, and the limit is 11": TWO + "qreg r[1000000000];",
    "1,000,000,001 qubits": THREE + "x $1000000000;",
    "classical bits": THREE + "bit[1000000000] d;",
    "register of size": THREE + "qubit[1000 * 1000 * 1000] r;",
    "too large": TWO + f"x q[{10**30}];",
    "over 20,000 gates": THREE + DOUBLING,
    "includes 'it.qasm'": TWO + 'include "it.qasm";',
    "OpenQASM 2: line 6: needed ';'": TWO + "h q[0]\nx q[0];",
    "OpenQASM 3: line 6": THREE + "h q[0]\nx q[0];",
    "line 5: gate 'hh' is not defined. Check its spelling": THREE + "hh q[0];",
    'Add include "qelib1.inc"': "OPENQASM 2.0; qreg q[1]; h q[0];",
    "typeset character '−'": THREE + "rx(−1) q[0];",
    "Give finite ones": TWO + "rx(1e999) q[0];",
    "divide by zero": TWO + "gate f(t) a { rx(1 / t) a; }\nf(0) q[0];",
    "is not OpenQASM": "1,0\n0,1",
    "has no qubits": "OPENQASM 2.0;",
    "QPY": "QISKIT\x0d",
    "limit of 1 MiB": TWO + " " * 2**20,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_simulated_is_refused_by_the_files_name(tmp_path, capfd, message):
    (tmp_path / "it.qasm").write_text(REFUSED[message], encoding="utf-8")
    with pytest.raises(purestream.InputError, match=f"it.qasm: .*{message}"):
        read("it.qasm", tmp_path)
    assert capfd.readouterr().err == ""


def test_qiskits_circuits_are_refused_alike():
    unbound = QuantumCircuit(1)
    unbound.rx(Parameter("angle"), 0)
    for circuit, message in ((unbound, "unbound.*angle"), (QuantumCircuit(127), "127 qubits"), (5, "is no circuit")):
        with pytest.raises(purestream.InputError, match=message):
            read(circuit)


@pytest.mark.slow
def test_the_limit_on_gates():
    assert len(read(TWO + "x q;" * 10_000).gates) == 20_000
    with pytest.raises(purestream.InputError, match="over 20,000 gates"):
        read(TWO + "x q;" * 10_000 + "x q[0];")


@pytest.mark.parametrize(
    "change",
    [
        *({"gates": [gate]} for gate in ("cx 0 0", "cx 0", "x 2", "rz(nan) 0", "rz(pi) 0", "rz 0", "h 0", 3)),
        *({"qubits": qubits} for qubits in (True, "2", -1, 10**9)),
        *({"measured": [2]}, {"reset": 1}, {"gates": "x 0"}, {"file": "it.qasm"}),
    ],
)
def test_a_damaged_stored_circuit_is_refused(change):
    with pytest.raises(purestream.InputError):
        read({"qubits": 2, "gates": ["x 0"]} | change)
