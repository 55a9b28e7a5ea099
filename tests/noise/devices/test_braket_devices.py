"""The properties here are made up, in the layouts of amazon-braket-schemas."""

import copy
import json
from dataclasses import replace
from statistics import median
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import scenario, shared

from purestream import InputError, read_device
from purestream.noise.devices._device import Coupling, Qubit
from purestream.noise.devices._stored import device_from_data, device_to_data


def properties(vendor, graph=None, native=(), **sections):
    connectivity = {"fullyConnected": graph is None, "connectivityGraph": graph or {}}
    return {
        "braketSchemaHeader": {"name": f"braket.device_schema.{vendor}.{vendor}_device_capabilities", "version": "1"},
        "service": {"updatedAt": "2025-01-02T03:04:05+00:00"},
        "paradigm": {"qubitCount": 3, "nativeGateSet": list(native), "connectivity": connectivity},
        **sections,
    }


def qubit(t1=40, **fidelities):
    return {
        "T1": {"value": t1, "unit": "uS"},
        "T2": {"value": 2e-5, "unit": "S"},
        "oneQubitFidelity": [{"fidelityType": {"name": name}, "fidelity": f} for name, f in fidelities.items()],
    }


def pair(direction=None, **fidelities):
    return {
        "twoQubitGateFidelity": [{"direction": direction, "gateName": n, "fidelity": f} for n, f in fidelities.items()]
    }


PLAIN = qubit(RANDOMIZED_BENCHMARKING=0.999, READOUT=0.97)
LINE = {"1": ["2"], "2": ["3"]}


def standardized(vendor, pairs, qubits=(PLAIN,) * 3, graph=LINE, native=("cz",)):
    section = {"oneQubitProperties": {str(i): q for i, q in enumerate(qubits, start=1)}, "twoQubitProperties": pairs}
    return properties(vendor, graph, native, standardized=section)


IQM = standardized(
    "iqm",
    {"1-2": pair(Two_Qubit_Clifford=0.95, CZ=0.99), "2-3": pair(CZ=0.98)},
    [qubit(SIMULTANEOUS_RANDOMIZED_BENCHMARKING=0.998, READOUT_ERROR_0_TO_1=0.01, READOUT_ERROR_1_TO_0=0.03)] * 3,
)
IONQ = properties(
    "ionq",
    native=["GPI", "GPI2", "MS"],
    provider={
        "fidelity": {"1Q": {"mean": 0.9998}, "2Q": {"mean": 0.99}, "spam": {"mean": 0.995}},
        "timing": {"T1": 100, "T2": 1, "1Q": 1e-4, "2Q": 6e-4, "readout": 3e-4, "reset": 2e-5},
    },
)


def site(qubits, **values):
    return {"node_ids": qubits, "characteristics": [{"name": name, "value": value} for name, value in values.items()]}


def oqc(t1, t2, rb, readout, **gate):
    one = {str(i): {"T1": t1, "T2": t2, "fRB": rb, "fRO": readout, "qubit": i} for i in (1, 2)}
    two = {"1-2": {"coupling": {"control_qubit": 2.0, "target_qubit": 1.0}, **gate}}
    return properties("oqc", {"2": ["1"]}, ["ecr"], provider={"properties": {"one_qubit": one, "two_qubit": two}})


VALUES = {"T1": 4e-5, "T2": 2e-5, "f1QRB": 0.9995, "f1Q_simultaneous_RB": 0.999, "fRO": 0.97}
ONE, TWO = {"1": VALUES, "2": VALUES}, {"1-2": {"fCZ": 0.99, "fCZ_std_err": 0.001}}
TOGETHER = {"node_ids": [1, 2], "characteristics": [{"name": "fRB", "node_ids": [i], "value": 0.999} for i in (1, 2)]}
ARCHITECTURE = {
    "benchmarks": [
        {"name": "randomized_benchmark_simultaneous_1q", "sites": [TOGETHER]},
        {"name": "randomized_benchmark_1q", "sites": [site([i], fRB=0.9995) for i in (1, 2)]},
        {"name": "FreeInversionRecovery", "sites": [site([i], T1=4e-5) for i in (1, 2)]},
        {"name": "FreeInductionDecay", "sites": [site([i], T2=2e-5) for i in (1, 2)]},
    ],
    "instructions": [
        {"name": "MEASURE", "sites": [site([i], fRO=0.97) for i in (1, 2)]},
        {"name": "CZ", "sites": [site([1, 2], fCZ=0.99)]},
    ],
}
CZ, ECR = Coupling((1, 2), "cz", 0.01), Coupling((2, 1), "ecr", 0.01)
OWN_LAYOUTS = {
    "Rigetti 1": (properties("rigetti", {"1": ["2"]}, provider={"specs": {"1Q": ONE, "2Q": TWO}}), CZ),
    "Rigetti 2": (properties("rigetti", {"1": ["2"]}, provider={"specs": ARCHITECTURE}), CZ),
    "IQM": (properties("iqm", {"1": ["2"]}, provider={"properties": {"one_qubit": ONE, "two_qubit": TWO}}), CZ),
    "OQC in percent": (oqc(40, 20, 99.9, 97, fCX=99), ECR),
    "OQC in fractions": (oqc(40, 20, 0.999, 0.97, CLf=0.9, ECR_f=0.99), ECR),
    "OQC in seconds": (oqc(4e-5, 2e-5, 0.999, 0.97, fCX=0.99), ECR),
}


def test_qubits_keep_their_numbers_and_both_misread_rates():
    device = read_device(IQM)
    assert device.name == "IQM 2025-01-02T03:04:05+00:00"
    assert device.qubits == tuple(Qubit(i, 4e-5, 2e-5, 0.02, None, 0.002, None, True, 0.01, 0.03) for i in (1, 2, 3))
    assert device.gates == (CZ, Coupling((2, 3), "cz", 0.02))
    assert device.left_out == ("two_qubit_clifford gates",)


@pytest.mark.parametrize("layout", OWN_LAYOUTS)
def test_a_vendors_own_layout(layout):
    data, gate = OWN_LAYOUTS[layout]
    device = read_device(data)
    assert device.qubits == tuple(Qubit(i, 4e-5, 2e-5, 0.03, None, 0.001) for i in (1, 2))
    assert device.gates == (gate,)
    assert ("OQC gives no units" in " ".join(device.notes())) == layout.startswith("OQC")


def test_every_form_gives_the_same_device(tmp_path):
    text = json.dumps(IQM)
    sdk = SimpleNamespace(braketSchemaHeader=object(), json=lambda: text)
    (tmp_path / "once.json").write_text(text, encoding="utf-16")
    (tmp_path / "twice.txt").write_text(json.dumps(text))
    answer = {"deviceName": "Garnet", "deviceCapabilities": text}
    forms = [
        tmp_path / "once.json",
        tmp_path / "twice.txt",
        text,
        sdk,
        SimpleNamespace(name="Garnet", properties=sdk),
        answer,
    ]
    devices = [read_device(form) for form in forms]
    assert {(device.qubits, device.gates) for device in devices} == {(read_device(IQM).qubits, read_device(IQM).gates)}
    assert [device.name.split()[0] for device in devices] == ["once", "twice", "IQM", "IQM", "Garnet", "Garnet"]


def test_the_order_of_pairs_does_not_matter():
    pairs = IQM["standardized"]["twoQubitProperties"]
    assert read_device(standardized("iqm", dict(reversed(pairs.items())))).gates == read_device(IQM).gates


def test_ions_are_all_alike_and_fully_connected():
    device = read_device(IONQ)
    assert (device.fully_connected, device.gates) == (True, ())
    assert device.qubits == tuple(Qubit(i, 100, 1, 0.005, 3e-4, 2e-4, 1e-4) for i in range(3))
    for qubits in (None, [2]):
        assert (device.typical(qubits)["two_qubit_error"], device.typical(qubits)["two_qubit_duration"]) == (0.01, 6e-4)
    assert "ms gate is taken as cx" in " ".join(device.notes())


def test_the_standardized_section_comes_first_and_the_vendors_fills_its_gaps():
    section = {
        "T2": {"value": 500, "unit": "ms"},
        "twoQubitGateFidelity": [{"fidelity": 0.996}],
        "oneQubitProperties": {"1": {"oneQubitFidelity": [{"fidelity": 0.9997}]}},
    }
    device = read_device(IONQ | {"standardized": section})
    assert [(q.t1, q.t2, q.one_qubit_error) for q in device.qubits] == [(100, 0.5, e) for e in (2e-4, 3e-4, 2e-4)]
    assert device.pair_error == 0.004


@pytest.mark.parametrize(("back", "directions"), [({}, [(2, 3)]), ({"3": ["2"]}, [(2, 3), (3, 2)])])
def test_a_directed_gate_runs_only_as_listed(back, directions):
    pairs = {"1-2": pair({"control": 2, "target": 1}, CNOT=0.99), "2-3": pair(CNOT=0.98)}
    device = read_device(standardized("oqc", pairs, graph=LINE | back))
    assert device.gates == (ECR, *(Coupling(qubits, "ecr", 0.02) for qubits in directions))
    assert "CNOT fidelity is taken as that of ecr" in " ".join(device.notes())


@pytest.mark.parametrize(
    ("listed", "gate", "error", "remark"),
    [
        ({"XY": 0.99, "CPHASESHIFT": 0.98, "CZ": 0.97}, "cz", 0.03, "several kinds"),
        ({"XY": 0.99, "CPHASESHIFT": 0.98}, "cz", 0.02, "cphaseshift gate is taken as cz"),
        ({"XY": 0.99, "CPHASESHIFT": 0.98, "CZ": 0.5}, "iswap", 0.01, "xy gate is taken as iswap"),
        ({"ISWAP": 0.99}, "iswap", 0.01, ""),
        ({"CZ": 0.5}, "cz", 1, "placeholder, and its gate as dead: 0 one-qubit and 1 two-qubit"),
        ({"CZ": 1}, "cz", 0, "may be unmeasured"),
        ({"CZ": 0, "ISWAP": 0.98}, "iswap", 0.02, "not measured: 1"),
        ({"CZ": 0}, "cz", 1, "no gate fidelity are taken as dead: 1"),
        ({}, "cz", 1, "no gate fidelity are taken as dead: 1"),
    ],
)
def test_which_gate_a_pair_uses(listed, gate, error, remark):
    pairs = {"1-2": pair(CZ=0.99), "2-3": pair(**listed)}
    device = read_device(standardized("rigetti", pairs, native=["cz", "xy", "cphaseshift", "iswap"]))
    assert [replace(each, native="") for each in device.gates] == [CZ, Coupling((2, 3), gate, error)]
    assert remark in " ".join(device.remarks)


def test_a_gate_that_is_benchmarked_but_not_native_is_not_used():
    pairs = {"1-2": pair(CZ=0.99, ISWAP=0.98), "2-3": pair(CZ=0.99)}
    device = read_device(standardized("rigetti", pairs, native=["rx", "rz", "iswap"]))
    assert device.gates == (Coupling((1, 2), "iswap", 0.02), Coupling((2, 3), "iswap", 1))
    assert device.left_out == ("cz gates",)


def with_simultaneous(fidelity, standard_error):
    entry = {"fidelityType": {"name": "SIMULTANEOUS_RANDOMIZED_BENCHMARKING"}, "fidelity": fidelity}
    return PLAIN | {"oneQubitFidelity": [*PLAIN["oneQubitFidelity"], entry | {"standardError": standard_error}]}


def test_a_fidelity_of_zero_with_no_standard_error_was_not_measured():
    qubits = [with_simultaneous(0.998, 1e-4), with_simultaneous(0.0, 0.0), with_simultaneous(0.0, 0.1)]
    device = read_device(standardized("rigetti", {"1-2": pair(CZ=0.99), "2-3": pair(CZ=0.9)}, qubits))
    assert [qubit.one_qubit_error for qubit in device.qubits] == [0.002, 0.001, 1]
    assert device.typical()["two_qubit_error"] == 0.01
    assert "taken as not measured: 1" in " ".join(device.notes())


def test_zero_means_the_same_in_the_vendors_own_layouts_and_for_a_readout():
    zeros = VALUES | {"f1Q_simultaneous_RB": 0.0, "f1Q_simultaneous_RB_std_err": 0.0, "fRO": 0}
    together = {"node_ids": [1], "characteristics": [{"name": "fRB", "value": 0.0, "error": 0.0}]}
    benchmarks = [
        {"name": "randomized_benchmark_simultaneous_1q", "sites": [together]},
        *ARCHITECTURE["benchmarks"][1:],
    ]
    for specs in ({"1Q": {"1": zeros}}, {"benchmarks": benchmarks}):
        found = read_device(properties("rigetti", {"1": ["2"]}, provider={"specs": specs})).qubits[0]
        assert (found.fault, found.one_qubit_error, found.readout_error) == (None, 0.0005, None)


def test_a_placeholder_kills_its_qubit():
    qubits = [PLAIN, PLAIN, qubit(RANDOMIZED_BENCHMARKING=0.5, READOUT=0.9)]
    device = read_device(standardized("rigetti", {}, qubits))
    assert [qubit.fault for qubit in device.qubits] == [None, None, "a dead one-qubit gate"]
    assert device.gates == (Coupling((1, 2), "cz"), Coupling((2, 3), "cz"))


def test_a_pair_that_is_not_wired_is_dead():
    device = read_device(standardized("iqm", {"1-2": pair(CZ=0.99), "2-3": pair(CZ=0.99)}, graph={"2": ["1"]}))
    assert [gate.dead for gate in device.gates] == [False, True]


def test_a_scenario_asks_for_the_durations_that_braket_lacks(tmp_path):
    (tmp_path / "chip.json").write_text(json.dumps(IQM))
    with pytest.raises(InputError, match=r"(?s)one_qubit_duration.*two_qubit_duration.*readout_duration"):
        scenario(device={"file": str(tmp_path / "chip.json")})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (standardized("iqm", {"1-2": pair(CZ=99)}), r"1-2.twoQubitGateFidelity\[0\].fidelity = 99: is no probability"),
        (standardized("iqm", {"1-2": pair(CZ="0.9")}), "without quotes"),
        (standardized("iqm", {"1-1": pair(CZ=0.9)}), "two different qubits"),
        (standardized("oqc", {"1-2": pair({"control": 1, "target": 3}, CNOT=0.9)}), "should name qubits 1 and 2"),
        (standardized("iqm", {}, [qubit(-1)]), "oneQubitProperties.1.T1.value = -1: is no plausible time"),
        (IONQ | {"paradigm": {"qubitCount": 10**9}}, "paradigm.qubitCount = 1000000000: .* to 20,000"),
        (IONQ | {"provider": None}, "no measurements"),
        ({"braketSchemaHeader": {"name": "braket.device_schema.iqm.iqm_provider_properties"}}, "Give all of"),
    ],
)
def test_a_damaged_value_is_named(data, message):
    with pytest.raises(InputError, match=message):
        read_device(data)


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


@given(
    st.sampled_from([IQM, IONQ, *(data for data, _ in OWN_LAYOUTS.values())]),
    st.integers(0, 500),
    st.sampled_from([None, "", "x", 0, -1, 7, 0.5, 10**400, float("nan"), float("inf"), True, [], [1], {}, {1: 2}]),
)
def test_any_damage_gives_a_clear_error_or_a_device_that_can_be_stored(data, place, value):
    data = copy.deepcopy(data)
    found = list(places(data))
    table, key = found[place % len(found)]
    table[key] = value
    try:
        device = read_device(data)
    except InputError:
        return
    assert device_from_data(device_to_data(device)) == device


def test_real_ionq():
    typical = read_device(shared("calibration/braket_ionq_forte.json")).typical()
    assert list(typical.values()) == [188, 0.95, 0.0045, 250e-6, 1e-4, 63e-6, 0.0075, 650e-6]


def test_real_iqm():
    device = read_device(shared("calibration/braket_iqm_garnet.json"))
    assert [qubit.index for qubit in device.qubits] == list(range(1, 21))
    assert (device.qubits[1].prob_meas1_prep0, device.qubits[1].prob_meas0_prep1) == (0.008, 0.0295)
    typical = device.typical()
    expected = [43.7168e-6, 8.71628e-6, 0.991396]
    assert [typical["t1"], typical["t2"], 1 - typical["two_qubit_error"]] == pytest.approx(expected, rel=1e-6)


def test_real_rigetti():
    device = read_device(shared("calibration/braket_rigetti_cepheus.json"))
    assert (len(device.qubits), len(device.gates), sum(gate.dead for gate in device.gates)) == (107, 193, 25)
    assert median(qubit.t1 for qubit in device.qubits) == pytest.approx(25.9814e-6, rel=1e-6)


@pytest.mark.parametrize("name", ["ionq_forte", "iqm_garnet", "rigetti_cepheus"])
def test_both_sections_of_a_real_file_give_the_same_device(name):
    data = json.loads(shared(f"calibration/braket_{name}.json").read_text())
    data = json.loads(data) if isinstance(data, str) else data
    whole, own = read_device(data), read_device(data | {"standardized": None})
    assert (own.qubits, set(own.gates), own.typical()) == (whole.qubits, set(whole.gates), whole.typical())
