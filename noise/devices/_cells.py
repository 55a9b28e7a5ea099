"""The cells of a calibration table, with numbers written as any locale or spreadsheet leaves them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._workbook import StoredNumber
from purestream.noise.devices._measured import PAIR_GATES, error_rate, plain, seconds

TIMES = ("t1", "t2", "readout_length", "sx_length", "gate_length")
_MISSING = ("", "-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null", "undefined")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "faux", "falso"), False
)

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""1,560 is a thousand and more, or one and a half, according to the rest of the file."""
_GROUPED = re.compile(r"([1-9]\d{0,2})([., '’])(\d{3})(?!\2)([.,]\d+)?")
_PAIR = re.compile(r"[a-z]*(?:(\d{1,6})[_-])?(0|[1-9]\d{0,5}) ?: ?([^:]*)")
_BETWEEN_PAIRS = re.compile(r"[;,| ]+(?=[a-z]*\d+(?:[_-]\d+)? ?:)")


@dataclass(frozen=True)
class Column:
    place: int
    title: str
    unit: str


class Cells:
    """Reads cells with the decimal mark that the file's unambiguous numbers use."""

    def __init__(self, sample: Iterable[str]) -> None:
        texts = {plain(cell) for cell in sample if not isinstance(cell, StoredNumber)}
        clear = [text for text in texts if _NUMBER.fullmatch(text[:80]) and not _EITHER.fullmatch(text)]
        self._marks = {mark for text in clear for mark in ".," if mark in text}

    def read(self, key: str, column: Column, line: int, cells: list[str]) -> Any:
        cell = cells[column.place]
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
            return self._quantity(key, text, column.unit, point_is_decimal=isinstance(cell, StoredNumber))
        except ValueError as error:
            raise InputError(f"line {line}: {column.title} = {brief(cell)}: {error}.") from None

    def _pairs(self, key: str, text: str, unit: str) -> list[tuple[int | None, int, float | None]]:
        entries = []
        for part in _BETWEEN_PAIRS.split(text[:5000].strip(";, ")):
            if not (match := _PAIR.fullmatch(part.strip())):
                raise ValueError(
                    "should hold entries such as 0_1:0.0015 or 1:0.0015. If a spreadsheet turned them into "
                    "times of day or numbers, download the CSV again and give it unchanged"
                )
            # A packed cell is text to a spreadsheet, so its points stay decimal points whatever the locale.
            value = None if match[3] in _MISSING else self._quantity(key, match[3], unit, point_is_decimal=True)
            entries.append((None if match[1] is None else int(match[1]), int(match[2]), value))
        return entries

    def _quantity(self, key: str, text: str, unit: str, *, point_is_decimal: bool) -> float:
        if text.endswith("%") and key not in TIMES:
            text, unit = text[:-1].strip(), "%"
        text = text.replace("−", "-")
        if _EITHER.fullmatch(text) and not (point_is_decimal and "." in text):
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
        return (seconds if key in TIMES else error_rate)(float(text.replace(",", ".")), unit)
