"""Files of counts, as plain lists and dicts. Nothing in one is ever unpickled."""

import base64
import csv
import io
import json
import re
import zlib
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from purestream._input._errors import InputError, brief
from purestream._input._text import read_text

MAX_COUNTS_BYTES = 256 * 2**20
"""Braket's results list every shot."""

_COLUMNS = {
    "circuit": ("circuit", "name", "circuitname", "file", "index", "circuitindex", "pub"),
    "bits": ("bits", "bitstring", "bitstrings", "outcome", "key", "state", "reading", "measurement"),
    "count": ("count", "counts", "shots", "frequency"),
}
_HEADER = "Give it a header with the columns circuit, bits and count."
_LINES_BEFORE_HEADER = 50
_NOT_COUNTS = {"experiment.json", "results.json"}


class Unpadded(str):
    """Bits from a table that has no leading zeros at all, as a spreadsheet leaves it."""


def read_counts_file(path: Path) -> Any:
    """A folder has a JSON file for each circuit, named as that is."""
    if not path.is_dir():
        text = read_text(path, MAX_COUNTS_BYTES)
        return _from_json(text, path) if text.lstrip().startswith(("{", "[")) else _from_csv(text, path)
    files = [file for file in sorted(path.glob("*.json")) if file.is_file() and file.name not in _NOT_COUNTS]
    if not files:
        raise InputError(f"{path}: is a folder with no counts in it. Give a file, or save each circuit's as NAME.json.")
    return {file.stem: read_counts_file(file) for file in files}


def _from_json(text: str, path: Path) -> Any:
    def table(pairs: list[tuple[str, Any]]) -> Any:
        if len(dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: has the key {brief(twice)} twice in one table. Keep one, or add them.")
        return _decoded(dict(pairs))

    decoder, values, text = json.JSONDecoder(object_pairs_hook=table), [], text.strip()
    start = 0
    try:
        while start < len(text):  # several values are JSON Lines
            value, end = decoder.raw_decode(text, start)
            values.append(value)
            start = next((place for place in range(end, len(text)) if not text[place].isspace()), len(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: is not JSON ({error.msg}). Save it with json.dump.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, EOFError, zlib.error):
        raise InputError(f"{path}: is damaged, or no result of a Sampler. Save a list of counts instead.") from None
    return values[0] if len(values) == 1 else values


def _decoded(table: dict[str, Any]) -> Any:
    """A table of IBM's encoded results as counts. Inner ones come first."""
    kind, value = table.get("__type__"), table.get("__value__", {})
    if kind == "BitArray":
        return _counts_of_bytes(value["array"]["__value__"], value["num_bits"])
    if kind == "DataBin":
        (counts,) = value["fields"].values()
        return counts
    if kind in ("SamplerPubResult", "PubResult"):
        return {"counts": value["data"], "metadata": value.get("metadata"), "bit_order": "qiskit"}
    return value["pub_results"] if kind == "PrimitiveResult" else table


def _counts_of_bytes(encoded: str, bits: int) -> dict[str, int]:
    """From a compressed .npy file of each shot's bytes, the highest first."""
    file = io.BytesIO(zlib.decompressobj().decompress(base64.b64decode(encoded), MAX_COUNTS_BYTES))
    read_header = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
    shape, by_columns, kind = read_header[np.lib.format.read_magic(file)[0]](file)
    if kind != np.uint8 or not 0 < bits <= 8 * shape[-1]:
        raise ValueError
    shots = np.frombuffer(file.read(), np.uint8).reshape(shape, order="F" if by_columns else "C")
    readings, counts = np.unique(shots.reshape(-1, shape[-1]), axis=0, return_counts=True)
    keys = (format(int.from_bytes(row.tobytes(), "big") % 2**bits, f"0{bits}b") for row in readings)
    total: Counter[str] = Counter()
    for key, count in zip(keys, counts.tolist(), strict=True):
        total[key] += count
    return total


def _from_csv(text: str, path: Path) -> dict[str, dict[str, Any]]:
    lines = text.splitlines()
    start, delimiter, columns = _header(lines, path)
    rows = []
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        cells = _cells(line, delimiter)
        if not any(cells) or line.lstrip().startswith("#") or cells == _cells(lines[start], delimiter):
            continue
        circuit, bits, count = (cells[column] if column < len(cells) else "" for column in columns)
        bits, shots = bits.strip("='\""), _whole(count)
        if not circuit or not bits or shots is None:
            raise InputError(
                f"{path}: line {number}: {brief(line)}: should have a circuit, its bits and a whole count. "
                "Mend the line, or remove it."
            )
        rows.append((circuit, bits, shots))
    has_lost_zeros = not any(len(bits) > 1 and bits.startswith("0") for _, bits, _ in rows)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for circuit, bits, shots in rows:
        counts[circuit][Unpadded(bits) if has_lost_zeros else bits] += shots
    if not counts:
        raise InputError(f"{path}: has no rows of counts below its header. Add them.")
    return {circuit: dict(own) for circuit, own in counts.items()}


def _header(lines: list[str], path: Path) -> tuple[int, str, list[int]]:
    """Its line, the delimiter, and the places of the three columns."""
    for number, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        for delimiter in ",;\t| ":
            names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in _cells(line, delimiter)]
            columns = [next((names.index(word) for word in words if word in names), -1) for words in _COLUMNS.values()]
            if -1 not in columns:
                return number, delimiter, columns
    raise InputError(f"{path}: is neither JSON nor a table of counts. {_HEADER}")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [
            cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


def _whole(text: str) -> int | None:
    """1.024 and 1,024 can only be grouped thousands, since a count is whole. 1.000 could be 1 too."""
    if re.fullmatch(r"[1-9]\d{0,2}([,. '\u00a0\u202f]\d{3}){1,3}", text) and not re.fullmatch(r"\d+\.000", text):
        return int(re.sub(r"\D", "", text))
    found = re.fullmatch(r"\+?(\d{1,12})([.,](0|00))?", text)
    if not found and re.fullmatch(r"\d(\.\d{1,12})?[eE]\+?0?\d", text):  # whole only if no digit was rounded away
        digits, _, power = text.lower().replace(".", "").partition("e")
        return round(float(text)) if len(digits) > int(power) and float(text).is_integer() else None
    return int(found[1]) if found else None
