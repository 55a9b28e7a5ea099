"""IBM's calibration CSV, in the layouts that it has had and as spreadsheets save it again."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from purestream._input._errors import InputError, brief
from purestream.noise.devices._device import Coupling, Device
from purestream.noise.devices._measured import PAIR_GATES, assemble, error_rate, plain, pulse_remarks, seconds

MAX_QUBITS = 20_000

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
    "u2_error": "(single qubit )?u2 error( rate)?",
    "u3_error": "(single qubit )?u3 error( rate)?",
    "sx_length": f"(single|one) qubit gate {_LENGTH}",
    "cx": "(cnot|cx) error( rate)?",
    "ecr": "ecr error( rate)?",
    "cz": "cz error( rate)?",
    "gate_length": f"(two qubit |2q )?gate {_LENGTH}",
    "operational": "operational",
}
_TIMES = ("t1", "t2", "readout_length", "sx_length", "gate_length")
_MISSING = ("", "-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null", "undefined")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "faux", "falso"), False
)

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""1,560 is a thousand and more, or one and a half, according to the rest of the file."""
_GROUPED = re.compile(r"([1-9]\d{0,2})([., '’])(\d{3})(?!\2)([.,]\d+)?")
_PAIR = re.compile(r"[a-z]*(?:(\d{1,6})[_-])?(0|[1-9]\d{0,5}) ?: ?([^:]*)")
_BETWEEN_PAIRS = re.compile(r"[;,| ]+(?=[a-z]*\d+(?:[_-]\d+)? ?:)")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class _Column:
    place: int
    title: str
    unit: str


def read_csv(text: str, name: str) -> Device:
    above, (_, header), rows = _table(text)
    columns, left_out = _columns(header)
    left_out += [f"line {line}, above the header" for line, _ in above]
    scalar = [column.place for key, column in columns.items() if key not in (*PAIR_GATES, "gate_length")]
    reader = _Cells({plain(cells[place]) for _, cells in rows for place in scalar if place < len(cells)})
    found: dict[int | None, dict[str, Any]] = {}
    remarks = []
    for line, cells in rows:
        if cells == header or (sum(map(bool, cells)) == 1 and not re.fullmatch(r"q?\d+", plain("".join(cells)))):
            left_out.append(f"line {line}, which holds no qubit")
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "Quote cells that hold the separator, such as decimal commas."
            )
        if len(cells) <= max(column.place for column in columns.values()):
            remarks.append(f"Line {line} ends early, so its last values are missing. Was the file cut short?")
        values = {key: reader.read(key, column, line, cells) for key, column in columns.items()}
        if values["qubit"] in found:
            raise InputError(f"line {line}: qubit {cells[columns['qubit'].place]!r} is listed twice. Remove one row.")
        found[values["qubit"]] = values | {"line": line}
    if None in found:
        if 0 in found:
            raise InputError(f"line {found[None]['line']}: the qubit's number is blank. Fill it in, or remove the row.")
        found[0] = found.pop(None)
        remarks.append(f"The qubit on line {found[0]['line']} has no number, and is taken as qubit 0.")
    measured = {index: found[index] for index in sorted(index for index in found if index is not None)}
    qubits = tuple(assemble(index, values) for index, values in measured.items())
    gates = tuple(gate for index, values in measured.items() for gate in _couplings(index, values))
    return Device(name, qubits, gates, tuple(left_out), tuple(remarks + pulse_remarks(list(measured.values()))))


def _table(text: str) -> tuple[list[Row], Row, list[Row]]:
    """The rows above the header, the header, and those below, by whichever separator reveals a header."""
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        filled = ((reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip())
        try:
            above: list[Row] = []
            for row in islice(filled, 50):
                if len(row[1]) < 500 and {"qubit", "t1"} <= {_recognise(title)[0] for title in row[1]}:
                    if len(rows := list(islice(filled, MAX_QUBITS + 1))) > MAX_QUBITS:
                        raise InputError(f"has more than {MAX_QUBITS:,} rows, the limit. Is it the right file?")
                    return above, row, rows
                above.append(row)
        except csv.Error:
            continue
    raise InputError(
        "no header with the columns 'Qubit' and 'T1 (us)' in its first 50 rows. "
        "Give IBM's calibration CSV or its backend-properties JSON."
    )


def _recognise(title: str) -> tuple[str | None, str]:
    words = plain(title[:200])
    unit = _UNIT.search(words)
    words = re.sub(r"[-_ ]+", " ", _UNIT.sub("", words))
    return next((key for key, form in _COLUMNS.items() if re.fullmatch(form, words)), None), unit[1] if unit else ""


def _columns(header: list[str]) -> tuple[dict[str, _Column], list[str]]:
    columns: dict[str, _Column] = {}
    left_out = []
    for place, title in enumerate(header):
        key, unit = _recognise(title)
        if key is None:
            left_out += [title] * bool(title)
            continue
        if key in columns:
            raise InputError(f"the columns {columns[key].title!r} and {title!r} mean the same. Remove one.")
        if key in _TIMES:
            try:
                seconds(1, unit)
            except ValueError as error:
                raise InputError(f"column {title!r}: {error}, in brackets, as in 'T1 (us)'.") from None
        columns[key] = _Column(place, title, unit)
    return columns, left_out


class _Cells:
    """Reads cells with the decimal mark that the file's unambiguous numbers use."""

    def __init__(self, sample: set[str]) -> None:
        clear = [text for text in sample if _NUMBER.fullmatch(text[:80]) and not _EITHER.fullmatch(text)]
        self._marks = {mark for text in clear for mark in ".," if mark in text}

    def read(self, key: str, column: _Column, line: int, cells: list[str]) -> Any:
        cell = cells[column.place] if column.place < len(cells) else ""
        text = plain(cell).removeprefix("'")
        if text in _MISSING:
            return None
        try:
            if key == "qubit":
                if not (match := re.fullmatch(r"(?:q|qubit)? ?(\d{1,6})(?:[.,]0+)?", text)):
                    raise ValueError("is not a qubit's number. Write 3 or Q3, or remove the row")
                return int(match[1])
            if key == "operational":
                if text not in _TRUTHS:
                    raise ValueError("is neither true nor false. Write one of those")
                return _TRUTHS[text]
            if key in (*PAIR_GATES, "gate_length"):
                return self._pairs(key, text, column.unit)
            return self._quantity(key, text, column.unit)
        except ValueError as error:
            raise InputError(f"line {line}: {column.title} = {brief(cell)}: {error}.") from None

    def _pairs(self, key: str, text: str, unit: str) -> list[tuple[int | None, int, float | None]]:
        entries = []
        for part in _BETWEEN_PAIRS.split(text[:5000].strip(";, ")):
            if not (match := _PAIR.fullmatch(part.strip())):
                raise ValueError(
                    "should hold entries such as 0_1:0.0015 or 1:0.0015. If a spreadsheet turned them into "
                    "times of day, download the file again"
                )
            value = None if match[3] in _MISSING else self._quantity(key, match[3], unit, packed=True)
            entries.append((None if match[1] is None else int(match[1]), int(match[2]), value))
        return entries

    def _quantity(self, key: str, text: str, unit: str, *, packed: bool = False) -> float:
        if text.endswith("%") and key not in _TIMES:
            text, unit = text[:-1].strip(), "%"
        text = text.replace("−", "-")
        # A packed cell is text to a spreadsheet, so its points stay decimal points whatever the locale.
        if _EITHER.fullmatch(text) and not (packed and "." in text):
            if len(self._marks) != 1:
                raise ValueError("may have a decimal mark or a thousands separator. Write it without grouping")
            text = text if text[-4] in self._marks else text[:-4] + text[-3:]
        elif not _NUMBER.fullmatch(text[:80]) and (grouped := _GROUPED.fullmatch(text)):
            text = grouped[1] + grouped[3] + (grouped[4] or "")
        if len(text) > 80 or not _NUMBER.fullmatch(text):
            if not text[:1].isdigit():
                raise ValueError("is not a number. Write one, or leave the cell empty")
            raise ValueError(
                "is not a number. If a spreadsheet took its decimal point for a thousands separator or a date, "
                "download the file again"
            )
        return (seconds if key in _TIMES else error_rate)(float(text.replace(",", ".")), unit)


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
