import json
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from support import shared

from purestream import InputError, read_device
from purestream.noise.devices._device import Coupling, Device, Qubit
from purestream.noise.devices._stored import device_from_data, device_to_data

RATES = st.none() | st.floats(0, 1)
TIMES = st.none() | st.floats(1e-12, 1e3)
INDICES = st.integers(0, 200)
QUBITS = st.builds(Qubit, INDICES, TIMES, TIMES, RATES, TIMES, RATES, TIMES, st.booleans(), RATES, RATES)
GATES = st.builds(Coupling, st.tuples(INDICES, INDICES), st.sampled_from(["cx", "cz"]), RATES, TIMES, st.booleans())
TEXTS = st.lists(st.text(max_size=5), max_size=2).map(tuple)
DEVICES = st.builds(
    Device,
    st.text(max_size=5),
    st.lists(QUBITS, min_size=1, max_size=3, unique_by=lambda qubit: qubit.index).map(tuple),
    st.lists(GATES, max_size=3).map(tuple),
    TEXTS,
    TEXTS,
    st.sampled_from([(), (("t2", "An echo time."),)]),
    st.booleans(),
    RATES,
    TIMES,
)
SMALL = Device("chip", (Qubit(1, 1e-4, 2e-4), Qubit(2, 3e-4)), (Coupling((1, 2), "cz", 0.01),))


def assert_survives(device):
    data = device_to_data(device)
    assert device_from_data(json.loads(json.dumps(data, allow_nan=False))) == device
    assert device_from_data(tomllib.loads(tomli_w.dumps(data))) == device


@given(DEVICES)
def test_any_device_survives_json_and_toml(device):
    assert_survives(device)


def test_real_devices_survive_json_and_toml():
    for pattern in ("*.json", "*.csv"):
        for path in shared("calibration").glob(pattern):
            assert_survives(read_device(path))


def test_only_what_was_measured_is_stored():
    assert device_to_data(SMALL) == {
        "name": "chip",
        "qubits": {"index": [1, 2], "t1": [1e-4, 3e-4], "t2": [2e-4, ""]},
        "gates": {"qubits": [[1, 2]], "gate": ["cz"], "error": [0.01]},
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nmae": "x"}, "nmae: unknown key. Did you mean 'name'"),
        ({"name": 3}, "name = 3: should be text"),
        ({"fully_connected": "no"}, "true or false"),
        ({"caveats": [["t3", "?"]]}, "'t3' is no value"),
        ({"qubits": []}, "qubits = .*should be a table"),
        ({"qubits": {"t1": [1]}}, "qubits.index: is required"),
        ({"qubits": {"index": 1}}, "qubits.index = 1: should be a list"),
        ({"qubits": {"index": [1, 1]}}, "each once"),
        ({"qubits": {"index": [1, 2], "t1": [1]}}, "index has 2, t1 has 1"),
        ({"qubits": {"index": [1], "t1": [float("nan")]}}, r"qubits.t1\[0\] = nan"),
        ({"qubits": {"index": [1], "t1": [0]}}, "longer than zero"),
        ({"qubits": {"index": range(1)}}, "should be a list"),
        ({"qubits": {"index": [0] * 20_001}}, "the limit is 20,000"),
        ({"gates": {"qubits": [[1]], "gate": ["cz"]}}, r"gates.qubits\[0\] = \[1\]: should be a list of two"),
        ({"gates": {"qubits": [[1, 2]], "gate": ["cz"], "error": [2]}}, "from 0 to 1"),
    ],
)
def test_damaged_data_names_the_key(change, message):
    with pytest.raises(InputError, match=message):
        device_from_data(device_to_data(SMALL) | change)
