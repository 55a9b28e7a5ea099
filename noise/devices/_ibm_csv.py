"""IBM's calibration CSV, in the layouts that it has had and as spreadsheets save it again."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from purestream._input._errors import InputError
from purestream.noise.devices._cells import TIMES, Cells, Column
from purestream.noise.devices._device import MAX_QUBITS, Coupling, Device
from purestream.noise.devices._formats import FORMATS
from purestream.noise.devices._measured import (
    IBM_CAVEATS,
    PAIR_GATES,
    PULSES,
    UNCALIBRATED,
    assemble,
    plain,
    pulse_remarks,
    seconds,
)

_MAX_COLUMNS = 500
_HEADER_WITHIN = 50

NO_HEADER = f"no header with the columns 'Qubit' and 'T1 (us)' in its first {_HEADER_WITHIN} rows. {FORMATS}"

_LENGTH = "(length|time|duration)"
_COLUMNS = {
    "qubit": r"(qubits?( (id|index|number))?|index)",
    "t1": "t ?1",
    "t2": "t ?2",
    "readout_error": "readout (assignment )?error( rate)?",
    "prob_meas0_prep1": "prob meas0 prep1",
    "prob_meas1_prep0": "prob meas1 prep0",
    "readout_length": f"readout {_LENGTH}",
    "sx_error": r"(.*\bsx\b.*|√x) ?error( rate)?",
    "x_error": "(single qubit )?(pauli )?x error( rate)?",
    "rz_error": r"(z axis rotation \(rz\)|rz) error( rate)?",
    "measure_error": "measure error( rate)?",
    "u2_error": "(single qubit )?u2 error( rate)?",
    "u3_error": "(single qubit )?u3 error( rate)?",
    "sx_length": f"(single|one) qubit gate {_LENGTH}",
    "cx": "(cnot|cx) error( rate)?",
    "ecr": "ecr error( rate)?",
    "cz": "cz error( rate)?",
    "gate_length": f"(two qubit |2q )?gate {_LENGTH}",
    "operational": "operational",
}

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_RULE = re.compile(r"[-–—=_:+ ]*")
"""A cell of the line that some tables draw under their header."""

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    above: list[Row]
    header: list[str]
    rows: list[Row]


def read_csv(text: str, name: str) -> Device:
    table = csv_table(text)
    if table is None:
        raise InputError(NO_HEADER)
    return read_table(table, name)


def csv_table(text: str) -> Table | None:
    """The table, by whichever separator reveals a header."""
    for separator in ",;\t|":
        try:
            if table := find_table(_csv_rows(text, separator)):
                return table
        except csv.Error:
            continue
    return None


def _csv_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, [cell.strip() for cell in cells]


def find_table(rows: Iterable[Row]) -> Table | None:
    """Split the rows at the header. One with a Qubit column is preferred, since a summary above may lack it."""
    filled = (row for row in rows if any(row[1]))
    first = list(islice(filled, _HEADER_WITHIN))
    keys = [{_recognise(title)[0] for title in cells} if len(cells) < _MAX_COLUMNS else set() for _, cells in first]
    for needed in ({"qubit", "t1"}, {"t1", "t2"}):
        for place, found in enumerate(keys):
            if needed <= found:
                below = [*first[place + 1 :], *islice(filled, MAX_QUBITS + 1)]
                if len(below) > MAX_QUBITS:
                    raise InputError(f"has more than {MAX_QUBITS:,} rows, the limit. Is it the right file?")
                return Table(first[:place], first[place][1], below)
    return None


def read_table(table: Table, name: str) -> Device:
    columns, left_out = _columns(table.header)
    left_out += [f"line {line}, above the header" for line, _ in table.above]
    rows = []
    for line, cells in table.rows:
        if _holds_a_qubit(cells, table.header):
            rows.append((line, cells))
        else:
            left_out.append(f"line {line}, which holds no qubit")
    if "qubit" not in columns and len(rows) > 1:
        raise InputError(f"has {len(rows)} rows, but no column 'Qubit' to say which is which. Add one.")
    scalar = [column.place for key, column in columns.items() if key not in (*PAIR_GATES, "gate_length")]
    reader = Cells(cells[place] for _, cells in rows for place in scalar if place < len(cells))
    found: dict[int | None, dict[str, Any]] = {}
    remarks = []
    for line, cells in rows:
        if any(cells[len(table.header) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {len(table.header)}. "
                "Quote cells that hold the separator, such as decimal commas."
            )
        if len(cells) <= max(column.place for column in columns.values()):
            remarks.append(f"Line {line} ends early, so its last values are missing. Was the file cut short?")
        present = {key: column for key, column in columns.items() if column.place < len(cells)}
        values = {key: reader.read(key, column, line, cells) for key, column in present.items()}
        index = values.get("qubit") if "qubit" in columns else _number_in_pairs(values)
        if index in found:
            qubit = "a qubit with no number" if index is None else f"qubit {index}"
            raise InputError(f"line {line}: {qubit} is listed twice. Remove one row.")
        found[index] = values | {"line": line}
    if None in found:
        if 0 in found:
            raise InputError(f"line {found[None]['line']}: the qubit's number is blank. Fill it in, or remove the row.")
        found[0] = found.pop(None)
        remarks.append(f"The qubit on line {found[0]['line']} has no number, and is taken as qubit 0.")
    measured = {index: found[index] for index in sorted(index for index in found if index is not None)}
    remarks += pulse_remarks(list(measured.values()))
    gates = [gate for index, values in measured.items() for gate in _couplings(index, values)]
    if _mark_blank_pulses(list(measured.values())) + _mark_blank_couplings(gates):
        remarks.append("A gate error left blank is taken as 1, IBM's mark for a gate that could not be calibrated.")
    qubits = tuple(assemble(index, values) for index, values in measured.items())
    return Device(name, qubits, tuple(gates), tuple(left_out), tuple(remarks), IBM_CAVEATS)


def _holds_a_qubit(cells: list[str], header: list[str]) -> bool:
    if cells == header or all(_RULE.fullmatch(cell) for cell in cells):
        return False
    is_remark = sum(map(bool, cells)) == 1 and not re.fullmatch(r"q?\d+", plain("".join(cells)))
    return not is_remark


def _number_in_pairs(values: dict[str, Any]) -> int | None:
    """The qubit that a row's entries such as 5_6:0.002 all begin with."""
    numbers = {own for key in (*PAIR_GATES, "gate_length") for own, _, _ in values.get(key) or ()}
    return numbers.pop() if len(numbers) == 1 else None


def _mark_blank_pulses(qubits: list[dict[str, Any]]) -> int:
    """Mark as dead, and count, the qubits whose one-qubit errors are all blank."""
    # A column that is empty throughout says nothing about any one qubit.
    keys = [f"{gate}_error" for gate in PULSES]
    keys = [key for key in keys if any(values.get(key) is not None for values in qubits)]
    if not keys:
        return 0
    # A row that ends before the column has no blank cell there.
    blank = [values for values in qubits if keys[0] in values and all(values.get(key) is None for key in keys)]
    for values in blank:
        values[keys[0]] = UNCALIBRATED
    return len(blank)


def _mark_blank_couplings(gates: list[Coupling]) -> int:
    """Mark as dead, and count, the gates that have a column for their error and none there, in either direction."""
    rated = {frozenset(gate.qubits) for gate in gates if gate.error is not None}
    blank = [i for i, gate in enumerate(gates) if gate.gate in PAIR_GATES and frozenset(gate.qubits) not in rated]
    for place in blank:
        gates[place] = replace(gates[place], error=UNCALIBRATED)
    return len(blank)


def _recognise(title: str) -> tuple[str | None, str]:
    words = plain(title[:200])
    unit = _UNIT.search(words)
    words = re.sub(r"[-_ ]+", " ", _UNIT.sub("", words))
    return next((key for key, form in _COLUMNS.items() if re.fullmatch(form, words)), None), unit[1] if unit else ""


def _columns(header: list[str]) -> tuple[dict[str, Column], list[str]]:
    columns: dict[str, Column] = {}
    left_out = []
    for place, title in enumerate(header):
        key, unit = _recognise(title)
        if key is None:
            left_out += [title] * bool(title)
            continue
        if key in columns:
            raise InputError(f"the columns {columns[key].title!r} and {title!r} mean the same. Remove one.")
        if key in TIMES:
            try:
                seconds(1, unit)
            except ValueError as error:
                raise InputError(f"column {title!r}: {error}, in brackets, as in 'T1 (us)'.") from None
        columns[key] = Column(place, title, unit)
    return columns, left_out


def _couplings(index: int, values: dict[str, Any]) -> Iterator[Coupling]:
    def by_pair(key: str) -> dict[tuple[int, int], float | None]:
        return {(index if own is None else own, other): value for own, other, value in values.get(key) or ()}

    durations, rated = by_pair("gate_length"), set()
    gates = [gate for gate in PAIR_GATES if gate in values]
    for gate in gates:
        for pair, error in by_pair(gate).items():
            rated.add(pair)
            yield Coupling(pair, gate, error, durations.get(pair))
    for pair, duration in durations.items():
        if pair not in rated:
            yield Coupling(pair, gates[0] if gates else "unknown", None, duration)
