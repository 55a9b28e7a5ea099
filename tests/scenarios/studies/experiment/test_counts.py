"""Counts in every form, each with its own order of bits."""

import base64
import io
import json
import zlib
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from purestream import InputError
from purestream.scenarios.studies.experiment._counts import Expected, read_counts

CIRCUITS = [Expected("ab-0", (7, 2, 5), "c"), Expected("ab-1", (2, 7), "c")]
RIGHT = [{"100": 20}, {"01": 20}]
"""Qubit 7 is 1, and the others are 0."""
QISKIT = [{"001": 20}, {"10": 20}]


def circuits():
    from qiskit import QuantumCircuit

    for expected in CIRCUITS:
        circuit = QuantumCircuit(8, len(expected.measured), name=expected.name, metadata={"purestream": expected.name})
        circuit.x(7)
        circuit.measure(expected.measured, range(len(expected.measured)))
        yield circuit


def test_qiskits_results_in_any_order_and_from_several_jobs():
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers.basic_provider import BasicSimulator

    job = StatevectorSampler().run([*circuits()][::-1], shots=10)
    assert read_counts([job.result(), job.result()], CIRCUITS, "braket") == RIGHT
    result = BasicSimulator().run([*circuits()], shots=20).result()
    assert read_counts(result, CIRCUITS, "braket") == read_counts(result.get_counts(), CIRCUITS, "braket") == RIGHT
    with pytest.raises(InputError, match=r"Give what its result\(\) returns"):
        read_counts(job, CIRCUITS)
    with pytest.raises(InputError, match="'ab-1', which is not in this experiment"):
        read_counts(job.result(), [each._replace(name=f"other-{each.name}") for each in CIRCUITS])


def test_brakets_results_are_read_by_their_measured_qubits():
    first = SimpleNamespace(measurement_counts=Counter({"001": 20}), measured_qubits=[2, 5, 7])
    second = {"measurements": [[1, 0, 0]] * 20, "measuredQubits": [7, 5, 2]}
    by_shares = {"measurementProbabilities": {"01": 1.0}, "measuredQubits": [2, 7], "taskMetadata": {"shots": 20}}
    assert read_counts([first, second], CIRCUITS) == read_counts([first, by_shares], CIRCUITS) == RIGHT
    assert read_counts(RIGHT, CIRCUITS, "braket") == RIGHT
    with pytest.raises(InputError, match=r"reads the qubits \[7, 2, 5\], but its counts are of \[2, 7\]"):
        read_counts([by_shares, first], CIRCUITS)


def as_ibm_encodes(name, reading, bits):
    def typed(kind, value):
        return {"__type__": kind, "__value__": value}

    file = io.BytesIO()
    np.save(file, np.full((20, 1), reading, np.uint8))
    array = typed("ndarray", base64.b64encode(zlib.compress(file.getvalue())).decode())
    data = typed(
        "DataBin", {"field_names": ["c"], "fields": {"c": typed("BitArray", {"array": array, "num_bits": bits})}}
    )
    return typed("SamplerPubResult", {"data": data, "metadata": {"circuit_metadata": {"purestream": name}}})


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(QISKIT),
        json.dumps({"ab-1": {"0x2": 20}, "ab-0.qasm": {"0 01": 20.0, "111": 0}}),
        json.dumps({"bit_order": "braket", "counts": RIGHT}),
        json.dumps([{"name": "ab-1", "counts": QISKIT[1]}, {"name": "ab-0", "counts": QISKIT[0]}]),
        "\n".join(map(json.dumps, QISKIT)),
        json.dumps(
            {
                "__type__": "PrimitiveResult",
                "__value__": {"pub_results": [as_ibm_encodes("ab-1", 2, 2), as_ibm_encodes("ab-0", 1, 3)]},
            }
        ),
        "circuit,bits,count\nab-0,001,2.0E+01\nab-1,10,5\nab-1,10,15\n",
        "Run of Tuesday\r\n\r\nShots;Bit string;Circuit\r\n20;1;1\r\n20,0;10;2\r\n;;\r\n",
        ',index,outcome,counts\n0,0,"=""001""",20\n1,1,10,20\n',
    ],
)
def test_files(text, tmp_path):
    (tmp_path / "counts.txt").write_text(text, encoding="utf-16")
    assert read_counts(tmp_path / "counts.txt", CIRCUITS) == RIGHT


def test_a_folder_with_a_file_for_each_circuit(tmp_path):
    for expected, counts in zip(CIRCUITS, QISKIT, strict=True):
        (tmp_path / f"{expected.name}.json").write_text(json.dumps(counts))
    assert read_counts(tmp_path, CIRCUITS) == RIGHT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(QISKIT[:1]), "has the counts of 1 circuit, and this experiment has 2"),
        (json.dumps(QISKIT[::-1]), "'ab-0' reads 3 bits, but its counts have the key '10'"),
        (json.dumps({"ab-0": QISKIT[0]}), "lacks 1 of this experiment's 2 circuits, such as 'ab-1'"),
        (json.dumps([{"001": 0.5, "000": 0.5}, QISKIT[1]]), "not probabilities"),
        (json.dumps([{}, QISKIT[1]]), "has no shots"),
        ('[{"001": 1, "001": 2}, {"10": 1}]', "twice"),
        ("[{'001': 20}]", "line 1: is not JSON"),
        ("circuit,bits,count\nab-0,001,many\n", "line 2"),
        ("circuit,bits,count\nab-0,001,1.000\n", "line 2"),
        ("circuit,bits,count\nab-0,001,1.23E+04\n", "line 2"),
        ("a,b,c\n1,2,3\n", "columns circuit, bits and count"),
        ('{"__type__": "BitArray", "__value__": {"array": {"__value__": "AAAA"}, "num_bits": 2}}', "damaged"),
    ],
)
def test_bad_counts_are_refused(text, message, tmp_path):
    (tmp_path / "counts").write_text(text)
    with pytest.raises(InputError, match=f"counts: .*{message}"):
        read_counts(tmp_path / "counts", CIRCUITS)


_WORDS = st.sampled_from(["counts", "data", "name", "measuredQubits", "measurements", "bit_order", "ab-0", "0", "001"])
_ANY_JSON = st.recursive(
    st.none() | st.integers() | st.floats() | _WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
)


@settings(max_examples=150)
@given(st.lists(_ANY_JSON, max_size=2))
def test_any_data_gives_counts_or_a_clear_error(data):
    try:
        found = read_counts(data, CIRCUITS[:1])
    except InputError:
        return
    assert all(len(bits) == 3 and count > 0 for bits, count in found[0].items())
