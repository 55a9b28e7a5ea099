"""IBM's calibration CSV after a spreadsheet has saved it as .xlsx.

Each cell is turned back into text and read as the CSV's would be. A spreadsheet may have taken an entry such as 1:68
for a time, or 5.1 for a date. What was typed is then lost, so such a cell becomes text that no column accepts.
"""

from dataclasses import replace

from purestream._input._errors import InputError
from purestream._input._workbook import read_sheets
from purestream.noise.devices._device import Device
from purestream.noise.devices._formats import FORMATS
from purestream.noise.devices._ibm_csv import NO_HEADER, Row, Table, csv_table, find_table, read_table


def read_xlsx(data: bytes, name: str) -> Device:
    sheets = read_sheets(data, FORMATS)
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
