import csv
import datetime
import io
import json
import re
import zipfile

import openpyxl
import pytest
from support import SWAP, scenario, shared

import purestream
from purestream import InputError, read_device

# Made up for these tests, in IBM's layout.
ROWS = [
    ["Qubit", "T1 (µs)", "T2 (us)", "Frequency (GHz)", "Readout assignment error ", "Readout length (ns)",
     "√x (sx) error ", "CZ error ", "Gate time (ns)", "Operational"],
    ["0", "100.5", "80.25", "5.1", "0.01", "1560", "0.0002", "0_1:0.004", "0_1:84", "true"],
    ["1", "120.125", "300.5", "5.2", "0.02", "1560", "0.0003", "1_0:0.004;1_2:1", "1_0:84;1_2:84", "true"],
    ["2", "140", "90", "5.3", "0.03", "1560", "0.0004", "2_3:0.006", "2_3:96", "true"],
    ["3", "", "", "5.4", "0.2", "1560", "0.01", "", "", "true"],
    ["4", "10", "10", "5.5", "0.3", "1560", "0.01", "", "", "false"],
]  # fmt: skip


def as_text(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def replaced(pattern, replacement, columns=range(10)):
    return [
        ROWS[0],
        *([re.sub(pattern, replacement, c) if i in columns else c for i, c in enumerate(row)] for row in ROWS[1:]),
    ]


@pytest.fixture
def read(tmp_path):
    def call(content, encoding="utf-8"):
        (tmp_path / "device.csv").write_bytes(content.encode(encoding, "replace"))
        return read_device(tmp_path / "device.csv")

    return call


def test_what_is_found_and_what_is_left_out(read):
    device = read(as_text(ROWS))
    assert [qubit.t2 for qubit in device.qubits] == pytest.approx([80.25e-6, 300.5e-6, 90e-6, None, 10e-6])
    assert device.typical() == pytest.approx(
        {
            "t1": 120.125e-6,
            "t2": 90e-6,
            "readout_error": 0.02,
            "readout_duration": 1.56e-6,
            "one_qubit_error": 0.0003,
            "one_qubit_duration": None,
            "two_qubit_error": 0.004,
            "two_qubit_duration": 84e-9,
        }
    )
    assert device.typical([1])["t2"] == pytest.approx(2 * 120.125e-6)
    notes = " ".join(device.notes())
    for fact in (
        "no T1 or T2: qubit 3",
        "not operational: qubit 4",
        "2 T1 is used: qubit 1",
        "1 of 4 two-qubit gates are dead",
    ):
        assert fact in notes
    assert device.left_out == ("Frequency (GHz)",)


SAVED_AGAIN = {
    "semicolons": (as_text(ROWS, ";"), "utf-8-sig"),
    "decimal commas": (as_text(replaced(r"\.", ",", range(7)), ";"), "cp1252"),
    "decimal commas everywhere": (as_text(replaced(r"\.", ","), ";"), "utf-8"),
    "quoted decimal commas": (as_text(replaced(r"\.", ",")), "utf-8"),
    "tabs": (as_text(ROWS, "\t"), "utf-16"),
    "unmarked utf-16": (as_text(ROWS), "utf-16-le"),
    "title and blank rows": (as_text([["Calibration, Tuesday"], [], *ROWS, [""] * 10]), "utf-8"),
    "separator line": ("sep=;\r" + as_text(ROWS, ";").replace("\n", ""), "utf-8"),
    "dashes under the header": (as_text([ROWS[0], ["-----"] * 10, *ROWS[1:]]), "utf-8"),
    "markdown": (as_text([["", *row, ""] for row in [ROWS[0], [":--"] * 10, *ROWS[1:]]], "|"), "utf-8"),
    "a summary above": (as_text([["T1 (us)", "T2 (us)"], ["120", "90"], *ROWS]), "utf-8"),
    "mojibake": (as_text(ROWS).encode().decode("cp1252"), "utf-8"),
    "reordered": (as_text([row[::-1] for row in [ROWS[0], *ROWS[:0:-1]]]), "utf-8"),
    "renamed": (
        as_text(ROWS).replace("Gate time", "Gate length").replace("true", "Yes").replace("false", "No").upper(),
        "utf-8",
    ),
    "neighbours only": (as_text(replaced(r"\d_", "")), "utf-8"),
    "thousands": (as_text(replaced("1560", "1,560")), "utf-8"),
    "percentages": (as_text(replaced(r"^0\.0(\d)$", r"\1%", [4])), "utf-8"),
}


@pytest.mark.parametrize("how", SAVED_AGAIN)
def test_a_file_saved_again_gives_the_same_device(read, how):
    original, again = read(as_text(ROWS)), read(*SAVED_AGAIN[how])
    assert (again.qubits, again.gates) == (original.qubits, original.gates)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (as_text(replaced(r"100\.5", "1.005.123.456")), r"line 2: T1 \(µs\) = '1.005.123.456'.*thousands separator"),
        (as_text(ROWS).replace("100.5", "100,5"), "line 2 has 11 cells"),
        (as_text(replaced("0_1:84", "02:24")), "times of day"),
        (as_text(replaced(r"^0\.01$", "1.5")), "no probability"),
        (as_text(replaced("^140$", "-140")), "no plausible time"),
        (as_text(ROWS).replace("T1 (µs)", "T1"), "unit"),
        (as_text([*ROWS, ROWS[1]]), "listed twice"),
        (as_text(ROWS[1:]), "no header"),
        (as_text(ROWS[:1]), "no qubits"),
        ("", "no header"),
        ('{"qubits": [[{"name": "T1", "value": "x"}]], "gates": []}', "T1 = 'x'"),
        ('{"qubits": [', "not valid JSON"),
    ],
)
def test_a_damaged_file_names_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"device.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize("blank", ["", "2_3:", "2_3:undefined"])
def test_a_duration_with_no_error_beside_it_is_a_dead_gate(read, blank):
    device = read(as_text(replaced("2_3:0.006", blank)))
    assert (device.gates[-1].dead, device.gates[-1].duration) == (True, 96e-9)


def test_an_error_given_in_one_direction_keeps_the_other_alive(read):
    assert not any(gate.dead for gate in read(as_text(replaced("0_1:0.004", ""))).gates[:2])


def test_a_qubit_with_a_blank_gate_error_is_dead(read):
    device = read(as_text(replaced("0.0003", "")))
    assert [qubit.fault for qubit in device.qubits[:3]] == [None, "a dead one-qubit gate", None]
    assert device.typical()["t1"] == pytest.approx((100.5e-6 + 140e-6) / 2)
    assert "left blank" in " ".join(device.notes())


@pytest.mark.parametrize(
    "rows",
    [
        [[*row[:6], *row[8:]] for row in ROWS],
        [row[:8] for row in replaced(".+", "", [6, 7])],
        [ROWS[0], ROWS[1], ROWS[2][:6]],
    ],
    ids=["no such columns", "empty columns", "a row cut short"],
)
def test_errors_that_a_file_does_not_cover_kill_nothing(read, rows):
    device = read(as_text(rows))
    assert [qubit.fault for qubit in device.qubits[:2]] == [None, None]
    assert not any(gate.dead for gate in device.gates)


@pytest.mark.parametrize(
    ("rows", "qubits"),
    [(replaced(r":0\.00\d", ":1", [7]), None), (replaced(".+", "", [7]), None), (replaced(":0.004", ":1"), [0])],
    ids=["errors of 1", "blank errors", "only those of the listed qubits"],
)
def test_a_device_whose_gates_are_all_dead_says_so(read, tmp_path, cli, rows, qubits):
    read(as_text(rows))
    table, gates = {"file": "device.csv", "qubits": qubits}, {"one_qubit_duration": "32 ns"}
    with pytest.raises(InputError, match=r"(?s)every two-qubit gate .* is dead.*two_qubit_error"):
        scenario(device=table, processor={"gates": gates})
    assert "every gate is dead" in cli("device device.csv" + (" --qubits 0" if qubits else "")).out
    helped = scenario(device=table, processor={"gates": gates | {"two_qubit_error": 0.01}})
    assert str(helped.processor.gates.two_qubit_duration) == "84 ns"


def test_one_qubit_needs_no_number_but_several_do(read):
    whole = read(as_text(ROWS))
    assert read(as_text([ROWS[0][1:7], ROWS[1][1:7]])).qubits == whole.qubits[:1]
    assert read(as_text([ROWS[0][1:], ROWS[3][1:]])).qubits == whole.qubits[2:3]
    with pytest.raises(InputError, match="5 rows, but no column 'Qubit'"):
        read(as_text([row[1:] for row in ROWS]))


def test_a_date_as_qiskits_encoder_writes_it(read):
    date = {"__type__": "datetime", "__value__": "2025-02-26T14:43:10-05:00"}
    qubit = [{"date": date, "name": "T1", "unit": "us", "value": 100}]
    saved = {"backend_name": "chip", "last_update_date": date, "qubits": [qubit], "gates": []}
    assert read(json.dumps(saved)).name == "chip 2025-02-26T14:43:10-05:00"


def test_how_ibm_measures_is_stated_where_its_values_are_used(read, cli):
    read(as_text(ROWS))
    shown = " ".join(cli("device device.csv").out.split())
    assert "Hahn-echo" in shown
    assert "includes a layer of one-qubit gates" in shown

    def stated(**changes):
        device = scenario(device__file="device.csv", processor__gates__one_qubit_duration="32 ns", **changes)
        return ["Hahn-echo" in " ".join(device.notes), "layer of one-qubit gates" in " ".join(device.notes)]

    assert stated() == [True, True]
    assert stated(memory__decoherence__t2="50 us") == [False, True]
    assert stated(processor__gates__two_qubit_error=0.01) == [True, False]


def as_stored(cell):
    """As a spreadsheet takes a cell of a CSV."""
    if re.fullmatch(r"[\d.]+", cell):
        return float(cell)
    return {"true": True, "false": False, "": None}.get(cell, cell)


@pytest.fixture
def read_workbook(tmp_path):
    def call(rows=ROWS, formats=(), **cells):
        book = openpyxl.Workbook()
        book.active.append(["Calibrations of the week"])
        sheet = book.create_sheet("chip")
        for row in rows:
            sheet.append([as_stored(cell) for cell in row])
        for place, value in cells.items():
            sheet[place] = value
        for place in formats:
            sheet[place].number_format = formats[place]
        book.save(tmp_path / "device.xlsx")
        return read_device(tmp_path / "device.xlsx")

    return call


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"formats": {"E2": "0.0%", "B3": "#,##0"}},
        {"B2": "100,5", "F2": "1.560"},
        {"rows": [[line] for line in as_text(ROWS).splitlines()]},
        {"rows": [[cell.replace("error ", "error (%)") for cell in ROWS[0][:5]] + ROWS[0][5:], *ROWS[1:]],
         "formats": {f"E{line}": "0%" for line in range(2, 7)}},
    ],
    ids=["plain", "formatted", "German text among numbers", "all in one column", "percent in header and format"],
)  # fmt: skip
def test_a_workbook_gives_the_same_device(read, read_workbook, how):
    original, again = read(as_text(ROWS)), read_workbook(**how)
    assert (again.qubits, again.gates) == (original.qubits, original.gates)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"I2": datetime.time(1, 32)}, "line 2: Gate time.*times of day"),
        ({"I2": datetime.timedelta(hours=26, minutes=8)}, "times of day"),
        ({"H2": 0.0888}, "times of day or numbers"),
        ({"B2": datetime.datetime(2025, 5, 10)}, "T1.*a date"),
        ({"G2": "=G3"}, "formula with no stored value"),
        ({"G2": "#REF!"}, "not a number"),
        ({"A1": None, "B1": None}, "no header"),
        ({"XFD7": 1, "A99": 1} | {f"A{line}": 1 for line in range(8, 80)}, "more than 1,000,000 cells"),
    ],
)
def test_a_workbook_that_lost_a_value_names_the_cell(read_workbook, cells, message):
    with pytest.raises(InputError, match=f"device.xlsx: .*{message}"):
        read_workbook(**cells)


@pytest.mark.parametrize(("size", "message"), [(10, "no .xlsx workbook"), (33 * 2**20, "unpacks to more")])
def test_another_archive_is_refused(tmp_path, size, message):
    with zipfile.ZipFile(tmp_path / "device.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", b" " * size)
    with pytest.raises(InputError, match=message):
        read_device(tmp_path / "device.xlsx")


def test_a_scenario_takes_its_figures_from_the_file_and_asks_for_the_rest(read, tmp_path):
    read(as_text(ROWS))
    table = {"file": str(tmp_path / "device.csv"), "qubits": [0, 1]}
    with pytest.raises(InputError, match=r"(?s)lacks values.*\[processor.gates\]\none_qubit_duration"):
        scenario(device=table, processor=None)
    device = scenario(device=table, processor={"gates": {"one_qubit_duration": "32 ns"}})
    assert device.to_dict()["memory"]["decoherence"] == {"kind": "thermal", "t1": "110.3125 us", "t2": "160.25 us"}
    assert (device.processor.readout_error, device.processor.gates.two_qubit_error) == (0.015, 0.004)
    swept = purestream.sweep(device, grid={"device.qubits": [[0, 1], [1, 2], [3]]}, outputs=200, workers=1).to_frame()
    assert swept["status"].tolist() == ["complete", "complete", "cannot_run"]
    assert swept["fidelity"][0] != swept["fidelity"][1]
    (tmp_path / "device.csv").unlink()
    assert purestream.load_scenario(device.to_dict()) == device


@pytest.mark.parametrize(
    ("name", "qubits", "gates", "dead"),
    [
        ("props_london.json", 5, 8, 0),
        ("props_manila.json", 5, 8, 0),
        ("props_kingston.json", 156, 352, 14),
        ("2019_ibmq_16_melbourne.csv", 14, 18, 0),
        ("2021_ibmq_manhattan.csv", 65, 144, 0),
        ("2025_ibm_sherbrooke.csv", 127, 144, 2),
        ("2025_ibm_fez.csv", 156, 352, 68),
    ],
)
def test_real_files(cli, name, qubits, gates, dead):
    path = shared(f"calibration/{name}")
    found, text = cli("device --json", path).json(), path.read_text(encoding="utf-8-sig")
    assert (len(found["qubits"]), len(found["gates"]), sum(gate["dead"] for gate in found["gates"])) == (
        qubits,
        gates,
        dead,
    )
    if name.endswith("json"):
        data = json.loads(text)
        rows = [{entry["name"]: entry["value"] for entry in qubit} for qubit in data["qubits"]]
        expected = [(row.get("T1"), row.get("T2"), row["readout_error"]) for row in rows]
        errors = [gate["parameters"][0]["value"] for gate in data["gates"] if gate["gate"] in ("cx", "cz")]
    else:
        rows = list(csv.DictReader(io.StringIO(text)))
        expected = [
            [float(next(v for k, v in row.items() if re.match(title, k))) for title in ("T1", "T2", "Readout.*error")]
            for row in rows
        ]
        cells = " ".join(v for row in rows for k, v in row.items() if re.match("CNOT|ECR|CZ", k))
        errors = [float(value) for value in re.findall(r": ?([\d.e-]+)", cells)]
    for index, (qubit, (t1, t2, readout)) in enumerate(zip(found["qubits"], expected, strict=True)):
        assert [qubit[key] for key in ("index", "t1", "t2", "readout_error")] == pytest.approx(
            [index, t1 and t1 * 1e-6, t2 and t2 * 1e-6, readout]
        )
    assert [gate["error"] for gate in found["gates"]] == errors
    missing = {key: "100 ns" for key, value in found["typical"].items() if value is None}
    device = scenario(
        SWAP, device={"file": str(path)}, processor={"gates": missing}, source__when_full="wait", memory__slots=2
    )
    assert 0.5 < purestream.run(device, outputs=100).results[0].fidelity.mean < 0.9011
