"""The one place where a user's .xlsx workbook becomes rows of text."""

import io
import warnings
import zipfile
from contextlib import closing
from decimal import Decimal
from typing import Any

from purestream._input._errors import InputError

MAX_UNPACKED_BYTES = 32 * 2**20
MAX_CELLS = 10**6
"""Over all sheets. An empty row counts as one cell."""

Row = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""


class StoredNumber(str):
    """A cell that a workbook holds as a number. Its point is a decimal point, whatever the cells of text use."""


def read_sheets(data: bytes, remedy: str) -> dict[str, list[Row]]:
    """Each sheet by its title. `remedy` is what to tell a user whose file is no workbook."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions that it does not keep
            return _sheets(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file, and raises all kinds
        raise InputError(f"is no .xlsx workbook that can be read ({error}). {remedy}") from None


def _sheets(data: bytes) -> dict[str, list[Row]]:
    """The rows of each sheet that hold anything, all of one length."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB. Is it the right file?"
            )
    from openpyxl import load_workbook

    sheets: dict[str, list[Row]] = {}
    count = 0
    with (
        closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)) as computed,
        closing(load_workbook(io.BytesIO(data), read_only=True, keep_links=False)) as typed,
    ):
        for values, formulas in zip(computed.worksheets, typed.worksheets, strict=True):
            # The size that a sheet declares may be wrong either way.
            values.reset_dimensions()
            formulas.reset_dimensions()
            rows = []
            for line, (row, typed_row) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
                count += max(1, len(row))
                _check_count(count)
                if any(cells := list(map(_text, row, typed_row))):
                    rows.append((line, cells))
            width = max((len(cells) for _, cells in rows), default=0)
            count += sum(width - len(cells) for _, cells in rows)
            _check_count(count)
            sheets[values.title] = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return sheets


def _check_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"has more than {MAX_CELLS:,} cells, the limit. Save the one sheet alone, as CSV.")


def _text(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never computed must not pass for a blank. One that gave "" has the type of text.
        is_uncomputed = typed.data_type == "f" and cell.data_type == "n"
        return "a formula with no stored value" if is_uncomputed else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if "%" in cell.number_format and '"%' not in cell.number_format and "\\%" not in cell.number_format:
        return StoredNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
    return StoredNumber(repr(value))
