"""Reading a calibration, in whichever format it comes."""

import os
from pathlib import Path

from purestream._input._errors import InputError, brief
from purestream._input._text import decode_bytes, read_bytes
from purestream.noise.devices._device import Device
from purestream.noise.devices._ibm_csv import read_csv
from purestream.noise.devices._ibm_json import read_json
from purestream.noise.devices._xlsx import read_xlsx

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_device(path: str | os.PathLike[str]) -> Device:
    """Read IBM's backend-properties JSON, or its platform's calibration CSV, also if saved again as .xlsx."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path = {brief(path)}: give the path of a calibration file.")
    file = Path(path).expanduser()
    data = read_bytes(file)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{file}: is an .xls workbook, or has a password. Save it as a plain .xlsx, or as CSV.")
    text = None if data.startswith(_ZIP) else decode_bytes(data, file)[0]
    try:
        if text is None:
            device = read_xlsx(data, file.stem)
        elif text.lstrip().startswith("{") or file.suffix.lower() == ".json":
            device = read_json(text, file.stem)
        else:
            device = read_csv(text, file.stem)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if not device.qubits:
        raise InputError(f"{file}: lists no qubits. Is it a complete calibration file?")
    return device
