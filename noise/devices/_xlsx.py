"""IBM's calibration CSV after a spreadsheet has saved it as .xlsx.

Each cell is turned back into text and read as the CSV's would be. A spreadsheet may have taken an entry such as 1:68
for a time, or 5.1 for a date. What was typed is then lost, so such a cell becomes text that no column accepts.
"""

import io
import warnings
import zipfile
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from typing import Any

from purestream._input._errors import InputError
from purestream.noise.devices._cells import StoredNumber
from purestream.noise.devices._device import Device
from purestream.noise.devices._formats import FORMATS
from purestream.noise.devices._ibm_csv import NO_HEADER, Row, Table, csv_table, find_table, read_table

MAX_UNPACKED_BYTES = 32 * 2**20
MAX_CELLS = 10**6
"""Over all sheets. An empty row counts as one cell."""


def read_xlsx(data: bytes, name: str) -> Device:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions that it does not keep
            sheets = _sheets(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file, and raises all kinds
        raise InputError(f"is no .xlsx workbook that can be read ({error}). {FORMATS}") from None
    tables = {title: table for title, rows in sheets.items() if (table := _table(rows))}
    if not tables:
        raise InputError(NO_HEADER)
    # A sheet of summaries may come first, but it has no Qubit column and so only one row.
    title = next((title for title, table in tables.items() if len(table.rows) > 1), next(iter(tables)))
    try:
        device = read_table(tables[title], name)
    except InputError as error:
        raise InputError(f"sheet {title!r}: {error}") from None
    others = tuple(f"sheet {other!r}" for other, rows in sheets.items() if rows and other != title)
    device = replace(device, left_out=device.left_out + others)
    if len(tables) > 1:
        remark = f"{len(tables)} sheets hold a calibration, and only {title!r} is read."
        device = replace(device, remarks=(*device.remarks, remark))
    return device


def _table(rows: list[Row]) -> Table | None:
    if any(any(cells[1:]) for _, cells in rows):
        return find_table(rows)
    # A spreadsheet that expects another separator leaves each line of a CSV whole, in the first column.
    lines = {line: cells[0] for line, cells in rows}
    return csv_table("\n".join(lines.get(line, "") for line in range(1, max(lines, default=0) + 1)))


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
        raise InputError(f"has more than {MAX_CELLS:,} cells, the limit. Save the calibration's sheet alone, as CSV.")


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
