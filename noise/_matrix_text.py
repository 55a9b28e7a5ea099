"""Numbers, and tables of them, as people and their programs write them.

A table's *body* is the rows that have numbers in the same columns. Around it may be titles, comments, headings and an
index. Real and imaginary parts may be apart, in columns or blocks of rows that are labelled so. A row that was meant
for the body is never skipped: a 2 x 2 matrix that lost one would pass for a ket.
"""

import cmath
import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, SupportsComplex, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from purestream._input._errors import brief
from purestream._input._workbook import Row
from purestream.noise._foreign import MAX_ENTRIES, check_size

REAL, IMAGINARY = "real", "imag"

_LARGEST = 1e100
"""Products of a few entries must stay finite."""
_DIGITS = r"(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:e[+-]?\d{1,4})?"
_SPELLINGS = (("−", "-"), ("–", "-"), ("*^", "e"), ("i", "j"), ("*j", "j"), ("+-", "-"))
"""Typeset minus signs, and what Mathematica, MATLAB and older NumPy write, each with Python's for it."""
_SEPARATORS = (";", "\t", ",", "|", " ")
_LINES_TO_SNIFF, _CHARACTERS_TO_SNIFF = 50, 1000
_MOST_LINES = 2**17
"""Twice what the largest matrix takes, at one entry to a line."""
_NO_NUMBER = re.compile(r"[(+\-−]*([.,]?\d.*|nan.*|inf)|n/?a|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
"""A cell that stands where a number should, as opposed to a label."""
_PARTS = {REAL: "re|real|realpart|realteil", IMAGINARY: "im|imag|imagpart|imagin.+"}
_POSITIONS = ("i|m|row", "j|n|col|column")


def parse_number(value: object) -> complex:
    """A real number, or a complex one written as "0.6+0.8j" or with i."""
    number = None
    if isinstance(value, str):
        number = _from_text(value)
    elif isinstance(value, SupportsComplex | SupportsFloat) and not isinstance(value, bool):
        try:
            number = complex(value)
        except (TypeError, ValueError, OverflowError):
            number = None
    if number is None or not _is_finite(number):
        raise ValueError(f'{brief(value)} is not a finite number. Write 0.6, "0.8j" or "0.6+0.8j".')
    return number


def _is_finite(number: complex) -> bool:
    return cmath.isfinite(number) and max(abs(number.real), abs(number.imag)) <= _LARGEST


def _from_text(text: str) -> complex | None:
    if re.search(r"[\d.]\s+[\d.]", text):  # two numbers, which must not be run together
        return None
    text = re.sub(r"(?<=[\d.])im$", "j", "".join(text.lower().split()))  # Julia's unit; alone, "im" is a heading
    for theirs, ours in _SPELLINGS:
        text = text.replace(theirs, ours)
    try:
        return complex(re.sub(rf"j\*?({_DIGITS})$", r"\1j", text))  # engineers put the j first
    except ValueError:
        return None


def _cell_number(cell: str) -> complex | None:
    """A cell may also have a decimal comma or a percent sign, or the apostrophe that makes it text in a spreadsheet."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", cell.removeprefix("'"))
    if re.fullmatch(r"\([^ij]*\)", text):  # a spreadsheet's way to write a negative number, perhaps
        return None
    number = _from_text(text.removesuffix("%"))
    if number is None or not _is_finite(number):
        return None
    return number / 100 if text.endswith("%") else number


def part_named(label: str) -> tuple[str | None, str]:
    """Whether a label names REAL or IMAGINARY parts, and of what: "rho_im" and "Im(rho)" give (IMAGINARY, "rho")."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())
    found = {part: word for part, pattern in _PARTS.items() for word in words if re.fullmatch(pattern, word)}
    if len(found) != 1:
        return None, "_".join(words)
    ((part, word),) = found.items()
    return part, "_".join(other for other in words if other not in (word, "part"))


def read_text_table(text: str) -> NDArray[Any]:
    """CSV with any usual separator, what np.savetxt writes, or a matrix as a program prints it."""
    # Counted quickly, before any cell is looked at.
    check_size(max(len(text.split(maxsplit=MAX_ENTRIES)), *map(text.count, ",;\t|[{")))
    if (count := text.count("\n")) > _MOST_LINES:
        raise ValueError(f"has {count:,} lines, past the limit of {_MOST_LINES:,}. Is it the right file?")
    lines = _plain_lines(text)
    sample = lines[:_LINES_TO_SNIFF]
    separator = max(_SEPARATORS, key=lambda separator: _numbers_revealed(sample, separator))
    return read_table((number, _split(line, separator)) for number, line in lines)


def _plain_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, by their numbers. A row in brackets becomes a line of its own."""
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        # Octave and C++ write a complex number as a pair.
        line = re.sub(rf"\(([+-]?{_DIGITS}),([+-]?{_DIGITS})\)", r"\1+\2j", line)
        if line.lstrip().startswith(("[", "{")):
            # NumPy pads between an entry's two parts.
            line = re.sub(rf" (?=[+-]{_DIGITS}j)", "", " ".join(line.split()))
            lines += [(number, row.strip(" ,")) for row in re.split(r"[\[\]{};]", line) if row.strip(" ,")]
        elif line.strip():
            lines.append((number, line))
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split()).replace(" + ", "+").replace(" - ", "-")
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _numbers_revealed(lines: Iterable[tuple[int, str]], separator: str) -> tuple[int, int]:
    """How many numbers a separator gives in the lines where it leaves nothing else but a label, and in all lines."""
    in_clean_lines = in_all = 0
    for _, line in lines:
        cells = [cell for cell in _split(line[:_CHARACTERS_TO_SNIFF], separator) if cell]
        if len(line) > _CHARACTERS_TO_SNIFF:
            cells = cells[:-1]  # which was cut
        others = [place for place, cell in enumerate(cells) if _cell_number(cell) is None]
        in_all += len(cells) - len(others)
        if not others or (others == [0] and not _NO_NUMBER.fullmatch(cells[0])):
            in_clean_lines += len(cells) - len(others)
    return in_clean_lines, in_all


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]
    values: dict[int, complex]
    """Its numbers, by their columns."""
    is_comment: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def labels(self) -> list[str]:
        """The cells that hold something other than a number."""
        return [cell for column, cell in enumerate(self.cells) if cell and column not in self.values]

    def may_be_data(self) -> bool:
        """Whether it has a number, or something in the place of one."""
        return not self.is_comment and (bool(self.values) or any(map(_NO_NUMBER.fullmatch, self.cells)))

    def is_heading(self) -> bool:
        """Whether its numbers only count the columns."""
        has_no_flaws = not any(_NO_NUMBER.fullmatch(cell) for cell in self.labels())
        return 0 not in self.values and has_no_flaws and bool(self.values) and _counts(list(self.values.values()))

    def begins_with_a_number(self) -> bool:
        filled = [cell for cell in self.cells if cell]
        return bool(self.values) and len(filled) > 1 and bool(_NO_NUMBER.fullmatch(filled[0]))


def read_table(rows: Iterable[Row]) -> NDArray[Any]:
    """The body of a table: a vector if it is one row or one column, and otherwise its rows. Empty if there is none."""
    lines = _lines(rows)
    sizes: Counter[tuple[int, ...]] = Counter()
    for line in lines:
        sizes[tuple(line.values)] += len(line.values)
    if not sizes.total():
        return np.zeros(0)
    columns = max(reversed(sizes), key=sizes.__getitem__)  # the last of equals, since titles come first
    body = [line for line in lines if tuple(line.values) == columns]
    above = [line for line in lines if line.number < body[0].number]
    table = np.array([list(line.values.values()) for line in body])
    table = _with_parts_joined(table, _parts_of_rows(lines, columns))
    headings = _headings(above, columns)
    table = _by_headings(_in_the_order_of_its_rows(table, body, headings), headings)
    _check_nothing_is_lost(lines, body, table.shape)
    return table.ravel() if min(table.shape) == 1 else table


def _check_nothing_is_lost(lines: Sequence[_Line], body: Sequence[_Line], shape: tuple[int, ...]) -> None:
    """What is left out may be a title, a footer or a label, if it looks like one or the table is whole without it."""
    (height, width), columns = shape, tuple(body[0].values)
    is_whole = min(shape) > 1 and (height % width == 0 or width == 2 * height)
    for line in body:
        others = [column for column, cell in enumerate(line.cells) if cell and column not in columns]
        for column in others:
            is_label = is_whole and column < columns[0]
            if _NO_NUMBER.fullmatch(line.cells[column]) and not is_label:
                raise _misfit(line, [column])
        if len(others) > 1 and min(shape) == 1:  # prose that happens to have a number
            raise _misfit(line, others)
    for line in lines:
        if tuple(line.values) == columns or not line.may_be_data():
            continue
        is_below_the_top = line.number > body[0].number
        places_filled = sum(bool(_NO_NUMBER.fullmatch(line.cell(column))) for column in columns)
        if line.is_heading():
            is_data = not is_whole and (height == 1 or is_below_the_top)
        elif places_filled > max(1, len(columns) / 2) or (is_below_the_top and line.begins_with_a_number()):
            is_data = True
        else:
            is_data = not is_whole and (height == 1 or is_below_the_top or bool(line.values and places_filled))
        if is_data:
            raise _misfit(line, columns)


def _lines(rows: Iterable[Row]) -> list[_Line]:
    filled, count = [], 0
    for number, cells in rows:
        count += len(cells)
        check_size(count)
        if any(cells):
            filled.append((number, cells))
    # A lone I is the imaginary unit, unless it is one of several letters, such as I, X, Y, Z or i, j.
    letters = {cell.lower() for _, cells in filled for cell in cells if len(cell) == 1 and cell.isalpha()}
    labels = letters if len(letters) > 1 else set()
    lines = []
    for number, cells in filled:
        if cells[0].startswith(("#", "%", "//")) and not _NO_NUMBER.fullmatch(cells[0]):
            first = cells[0].lstrip("#%/ ")
            lines.append(_Line(number, [first, *cells[1:]] if first else cells[1:], {}, is_comment=True))
            continue
        values = {column: _cell_number(cell) for column, cell in enumerate(cells) if cell.lower() not in labels}
        numbers = {column: value for column, value in values.items() if value is not None}
        lines.append(_Line(number, cells, numbers, is_comment=False))
    return lines


def _misfit(line: _Line, columns: Sequence[int]) -> ValueError:
    for column in columns:
        if column not in line.values and (cell := line.cell(column)):
            return ValueError(f"line {line.number}: {brief(cell)} is not a number. Write 0.6, 0.8j or 0.6+0.8j.")
    return ValueError(
        f"line {line.number} does not have its numbers in the same {len(columns)} columns as the others. "
        "Fill every cell, with 0 if need be, and begin any remark with #."
    )


def _counts(values: Sequence[complex] | NDArray[Any]) -> bool:
    """Whether these only number the rows or columns: from 0, from 1, or in binary."""
    places = range(len(values))
    return list(values) in (list(places), [place + 1 for place in places], [int(f"{place:b}") for place in places])


def _parts_of_rows(lines: Sequence[_Line], columns: tuple[int, ...]) -> list[str | None]:
    """For each row of the body, the part that the last label to name one has named."""
    parts, current = [], None
    for line in lines:
        current = part_named(" ".join(line.labels()))[0] or current
        if tuple(line.values) == columns:
            parts.append(current)
    return parts


def _with_parts_joined(table: NDArray[Any], parts: Sequence[str | None]) -> NDArray[Any]:
    """Rows of real parts and rows of imaginary parts, as rows of complex numbers."""
    is_imaginary = np.array([part == IMAGINARY for part in parts])
    if not is_imaginary.any():
        return table
    if 2 * is_imaginary.sum() != len(table) or table.imag.any():
        raise ValueError("has real and imaginary parts that do not match. Give as many of each, all as real numbers.")
    return np.asarray(table[~is_imaginary] + 1j * table[is_imaginary])


def _headings(above: Sequence[_Line], columns: Sequence[int]) -> list[str]:
    """The last line above the body, unless an earlier one names the parts: a line of units may come between."""
    rows = [[line.cell(column).lower() for column in columns] for line in above]
    naming_parts = [row for row in rows if {REAL, IMAGINARY} <= {part_named(heading)[0] for heading in row}]
    return (naming_parts or rows or [[""] * len(columns)])[-1]


def _in_the_order_of_its_rows(table: NDArray[Any], body: Sequence[_Line], headings: list[str]) -> NDArray[Any]:
    """If rows and columns have the same labels, such as H and V, a column belongs where its label's row is."""
    labels = [" ".join(line.labels()).lower() for line in body]
    if len(set(labels)) == len(labels) and sorted(labels) == sorted(headings):
        return table[:, [headings.index(label) for label in labels]]
    return table


def _by_headings(table: NDArray[Any], headings: list[str]) -> NDArray[Any]:
    """The table without what only numbers its rows and columns, and with columns of parts joined."""
    height, width = table.shape
    positions = [place for name in _POSITIONS for place, heading in enumerate(headings) if re.fullmatch(name, heading)]
    if len(positions) == 2 < width:
        others = [place for place in range(width) if place not in positions]
        values = _with_columns_joined(table[:, others], [headings[place] for place in others])
        return _from_positions(table[:, positions], values)
    names_parts = any(part_named(heading)[0] for heading in headings)
    if height > 2 and width > 1 and height % width and _counts(table[0]) and not names_parts:
        return table[1:]
    has_index_heading = any(headings[1:]) and headings[0] in ("", "index", "row", "n", "k", "i", "basis", "state")
    if width > 1 and _counts(table[:, 0]) and (has_index_heading or (width > 2 and height == width - 1)):
        table, headings = table[:, 1:], headings[1:]
    return _with_columns_joined(table, headings)


def _with_columns_joined(table: NDArray[Any], headings: list[str]) -> NDArray[Any]:
    parts: list[str | None] = []
    for heading in headings:  # one heading may span several columns
        parts.append(part_named(heading)[0] if heading or not parts else parts[-1])
    return _with_parts_joined(table.T, parts).T if REAL in parts else table


def _from_positions(positions: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """A matrix from a list of its entries, each with its row and column. Those that are not listed are 0."""
    places = positions.real - min(1, positions.real.min())
    is_listing = (places == places.round()).all() and positions.real.min() >= 0 and values.shape[1] == 1
    if not is_listing or len(np.unique(places, axis=0)) < len(places):
        raise ValueError("lists entries by row and column. Give each place once, in whole numbers, with one value.")
    size = int(places.max()) + 1
    check_size(size**2)
    matrix = np.zeros((size, size), dtype=complex)
    matrix[tuple(places.astype(int).T)] = values[:, 0]
    return matrix
