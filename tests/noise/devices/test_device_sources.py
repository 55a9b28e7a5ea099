import json
from datetime import UTC, datetime
from itertools import permutations
from types import SimpleNamespace

import pandas as pd
import pytest
from qiskit.circuit import IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, ECRGate, RGate, RXXGate, RZGate, RZZGate, SXGate, XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, QubitProperties, Target
from qiskit_aer import AerSimulator

from purestream import InputError, read_device
from purestream.noise.devices._device import Coupling, Qubit

DATE = datetime(2025, 1, 2, tzinfo=UTC)
ANGLE = Parameter("angle")


def target(*instructions):
    built = Target(num_qubits=3, qubit_properties=[QubitProperties(t1=1e-4, t2=8e-5)] * 3)
    for gate, values in instructions:
        built.add_instruction(gate, {on: InstructionProperties(duration=t, error=e) for on, (e, t) in values.items()})
    built.add_instruction(IfElseOp, name="if_else")
    return built


def on_each(error, duration, count=3):
    return {(index,): (error, duration) for index in range(count)}


def properties():
    def entries(**values):
        return [{"date": DATE, "name": n, "unit": "us" if n[0] == "T" else "", "value": v} for n, v in values.items()]

    qubit = entries(T1=100, T2=80, readout_error=0.02, prob_meas1_prep0=0.01, prob_meas0_prep1=0.03)
    gate = {"qubits": [1, 0], "gate": "ecr", "parameters": entries(gate_error=0.007)}
    return {"backend_name": "chip", "last_update_date": DATE, "qubits": [qubit] * 3, "gates": [gate]}


PULSE, READOUT = (SXGate(), on_each(2e-4, 3e-8)), (Measure(), on_each(0.02, 1e-6))
ECR = (ECRGate(), {(1, 0): (0.007, 5e-7)})


def test_a_target_keeps_its_values_and_directions():
    device = read_device(target(PULSE, READOUT, ECR))
    assert device.qubits == tuple(Qubit(i, 1e-4, 8e-5, 0.02, 1e-6, 2e-4, 3e-8) for i in range(3))
    assert (device.gates, device.remarks) == ((Coupling((1, 0), "ecr", 0.007, 5e-7),), ())
    assert read_device(device) is device


def test_a_backend_is_read_through_its_target():
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [2, 1]], seed=1)
    device = read_device(path=backend)
    assert device.name == backend.name
    assert {gate.qubits: gate.error for gate in device.gates} == {on: p.error for on, p in backend.target["cx"].items()}
    assert [qubit.t1 for qubit in device.qubits] == [qubit.t1 for qubit in backend.target.qubit_properties]


def test_properties_as_object_dict_and_file_agree(tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(properties(), default=datetime.isoformat))
    device, held = read_device(tmp_path / "saved.json"), SimpleNamespace(to_dict=properties)
    assert device.name == "chip 2025-01-02T00:00:00+00:00"
    assert (device.qubits[0].prob_meas1_prep0, device.qubits[0].prob_meas0_prep1) == (0.01, 0.03)
    assert (
        read_device(properties())
        == read_device(held)
        == read_device(SimpleNamespace(properties=lambda: held))
        == device
    )


def test_properties_add_the_misread_rates_unless_the_target_was_changed():
    changed = (Measure(), on_each(0.02, 1e-6) | {(2,): (0.1, 1e-6)})
    held = SimpleNamespace(to_dict=properties)
    device = read_device(SimpleNamespace(name="chip", target=target(PULSE, changed, ECR), properties=lambda: held))
    rates = [(qubit.readout_error, qubit.prob_meas1_prep0, qubit.prob_meas0_prep1) for qubit in device.qubits]
    assert rates == [(0.02, 0.01, 0.03), (0.02, 0.01, 0.03), (0.1, None, None)]
    assert device.gates[0].duration == 5e-7
    assert all(words in " ".join(device.notes()) for words in ("On 1 of the qubits", "Hahn-echo"))


def test_a_qubit_with_no_instructions_is_not_working():
    device = read_device(target((SXGate(), on_each(2e-4, 3e-8, count=2)), ECR))
    assert [qubit.fault for qubit in device.qubits] == [None, None, "marked as not operational"]


def ibm_with(gate, **values):
    """Properties in which one instruction on qubit 0 has these values, as well as a good error."""
    data = properties()
    for name in ("sx", "x", "rz", "measure", "id", "reset"):
        for index in range(3):
            own = {"gate_error": 0.001} | (values if (name, index) == (gate, 0) else {})
            parameters = [{"name": key, "value": value} for key, value in own.items()]
            data["gates"].append({"gate": name, "qubits": [index], "parameters": parameters})
    return data


def working(source):
    return [qubit.index for qubit in read_device(source).qubits if not qubit.fault]


@pytest.mark.parametrize("mark", [{"operational": 0}, {"operational": False}, {"gate_error": 1}])
@pytest.mark.parametrize("gate", ["sx", "x", "rz", "measure"])
def test_a_qubit_is_dead_if_an_instruction_that_it_needs_is(gate, mark):
    assert working(ibm_with(gate, **mark)) == [1, 2]
    assert working(ibm_with("id", **mark)) == [0, 1, 2]


@pytest.mark.parametrize(("gate", "sound"), list(permutations([XGate(), RZGate(ANGLE)])))
def test_a_target_marks_that_by_leaving_it_out_or_by_an_error_of_one(gate, sound):
    other = (sound, on_each(0, 0))
    assert working(target(PULSE, READOUT, other, (gate, on_each(0, 0, count=2)))) == [0, 1]
    assert working(target(PULSE, READOUT, other, (gate, on_each(0, 0) | {(2,): (1, 0)}))) == [0, 1]


@pytest.mark.parametrize("column", ["Pauli-X error", "Z-axis rotation (rz) error", "MEASURE error"])
def test_a_csv_marks_it_by_an_error_of_one(tmp_path, column):
    header = f"Qubit,T1 (us),T2 (us),Readout assignment error,√x (sx) error,{column}"
    (tmp_path / "chip.csv").write_text(f"{header}\n0,90,80,0.01,0.001,1\n1,90,80,0.01,0.001,0.001", encoding="utf-8")
    assert working(tmp_path / "chip.csv") == [1]


def test_a_backends_properties_switch_off_what_its_target_still_lists():
    data = ibm_with("sx", operational=0)
    data["gates"][0]["parameters"].append({"name": "operational", "value": 0})
    backend = SimpleNamespace(target=target(PULSE, READOUT, ECR), properties=lambda: data)
    assert (working(backend), read_device(backend).gates[0].dead) == ([1, 2], True)


def test_a_qubit_that_cannot_be_reset_works_but_resets_are_not_exported():
    for source in (ibm_with("reset", operational=0), target(PULSE, READOUT, (Reset(), on_each(0, 0, count=2)))):
        assert (working(source), "reset" in read_device(source).native_gates) == ([0, 1, 2], False)


def test_a_live_rzz_does_not_revive_a_dead_cz():
    device = read_device(target(PULSE, (CZGate(), {(0, 1): (1, 7e-8)}), (RZZGate(ANGLE), {(0, 1): (0.003, 7e-8)})))
    assert (device.gates, device.left_out) == ((Coupling((0, 1), "cz", 1, 7e-8),), ("rzz gates",))


def test_a_target_of_ions_with_gates_that_run_anywhere():
    device = read_device(target((RGate(ANGLE, 0), {None: (1e-4, 1e-5)}), (RXXGate(ANGLE), {None: (0.004, 2e-4)})))
    assert (device.fully_connected, device.gates) == (True, ())
    assert list(device.typical().values()) == [1e-4, 8e-5, None, None, 1e-4, 1e-5, 0.004, 2e-4]
    assert all(words in " ".join(device.notes()) for words in ("r gate is taken as one pulse", "rxx gate is taken as"))


def test_a_wrong_object_is_named():
    with pytest.raises(InputError, match=r"target\['sx'\]\[\(0,\)\].error = 2.0: is no probability"):
        read_device(target((SXGate(), on_each(2, 3e-8))))
    with pytest.raises(InputError, match="ideal simulator"):
        read_device(AerSimulator())
    with pytest.raises(InputError, match=r"is a class.*GenericBackendV2\(\)"):
        read_device(GenericBackendV2)


def braket(schema):
    return json.dumps({"braketSchemaHeader": {"name": f"braket.device_schema.{schema}_device_capabilities"}}).encode()


FORMATS = (
    r"IBM's backend-properties JSON.*IonQ, IQM, Rigetti and OQC.*\[memory\], \[processor\] and \[processor.gates\]"
)
OTHER_FILES = {
    "specs.json": b'{"name": "H2", "n_qubits": 56, "noise_specs": {"2q_gate_error": 0.001}}',
    "grid.json": b'{"qubits": [[0, 1], [0, 2]], "gates": ["cz"]}',
    "labels.json": b'{"qubits": ["QB1"], "gates": []}',
    "list.json": b"[1, 2]",
    "printed.txt": b"{'backend_name': 'chip'}",
    "simulator.json": braket("simulators.gate_model_simulator"),
    "atoms.json": braket("quera.quera"),
    "sheet.pdf": b"%PDF-1.7\n",
    "plot.png": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "notes.docx": b"PK\x03\x04",
    "prices.csv": b"day,price\n1,2\n",
}


@pytest.mark.parametrize("name", OTHER_FILES)
def test_another_file_is_told_what_is_read(tmp_path, name):
    (tmp_path / name).write_bytes(OTHER_FILES[name])
    with pytest.raises(InputError, match=f"{name}: .*{FORMATS}"):
        read_device(tmp_path / name)


@pytest.mark.parametrize("source", [None, 3, [], {"t1": 1}, pd.DataFrame({"T1": [1]}), pd.Series([1]), object()])
def test_another_object_is_told_what_is_read(source):
    with pytest.raises(InputError, match=FORMATS):
        read_device(source)
