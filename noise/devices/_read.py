"""Reading a calibration, in whichever format it comes."""

import os
from pathlib import Path

from purestream._input._errors import InputError
from purestream._input._text import read_text
from purestream.noise.devices._device import Device
from purestream.noise.devices._ibm_csv import read_csv
from purestream.noise.devices._ibm_json import read_json


def read_device(path: str | os.PathLike[str]) -> Device:
    """Read IBM's backend-properties JSON, or the calibration CSV that its platform offers for download."""
    file = Path(path).expanduser()
    text = read_text(file)
    is_json = text.lstrip().startswith("{") or file.suffix.lower() == ".json"
    try:
        device = (read_json if is_json else read_csv)(text, file.stem)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if not device.qubits:
        raise InputError(f"{file}: lists no qubits. Is it a complete calibration file?")
    return device
