"""Reading a calibration, in whichever form it comes. Vendors' objects are known by what they offer, not by class."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._spec import Spec
from purestream._input._text import decode_bytes, read_bytes
from purestream.noise.devices._braket import read_braket
from purestream.noise.devices._device import MAX_GATES, MAX_QUBITS, Device
from purestream.noise.devices._formats import FORMATS
from purestream.noise.devices._ibm_csv import read_csv
from purestream.noise.devices._ibm_json import is_ibm_properties, read_ibm_properties
from purestream.noise.devices._qiskit import is_target, read_target, with_properties
from purestream.noise.devices._stored import device_from_data, is_device_data
from purestream.noise.devices._xlsx import read_xlsx

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PDF = b"%PDF"


def read_device(path: str | os.PathLike[str] | object) -> Device:
    r"""Read a calibration from a file, or from a vendor's object.

    Args:
        path: A file, or an object. A file holds IBM's backend-properties JSON, its calibration CSV (also saved again
            as .xlsx), or Amazon Braket's device properties for IonQ, IQM, Rigetti or OQC. An object is a Qiskit
            backend, target or properties, a Braket device or its properties, the dict or JSON text of either kind of
            properties, or a `Device`, which is returned as it is.

    Returns:
        A `Device`, with its `qubits` and `gates` as measured, their medians in `typical()`, and `notes()`. Times are
        in seconds.

    Example:
        >>> with open("example-chip.csv", "w") as file:
        ...     print("Qubit,T1 (us),T2 (us),CZ error", "0,100,90,1:0.01", "1,120,80,0:0.01", sep="\n", file=file)
        >>> device = purestream.read_device("example-chip.csv")
        >>> [qubit.t1 for qubit in device.qubits], device.gates[0].error
        ([0.0001, 0.00012], 0.01)
    """
    if isinstance(path, Device):
        return path
    if isinstance(path, str | os.PathLike) and not _is_json_text(path):
        file = Path(path).expanduser()
        content = _content(file)
        with _blaming(str(file)):
            return _within_limits(_read_file(content, file))
    is_short = isinstance(path, int | float | bytes | type | None)
    with _blaming(f"path = {brief(path)}" if is_short else f"the {type(path).__name__} given"):
        return _within_limits(_read_object(path))


def is_calibration(data: object) -> bool:
    """Whether what is given as a scenario's device is for `read_device`, and so is no [device] table."""
    if isinstance(data, Spec):
        return False
    if not isinstance(data, Mapping) or is_target(data) or is_ibm_properties(data) or is_device_data(data):
        return True
    return any(key in data for key in ("backend_name", "braketSchemaHeader", "deviceCapabilities"))


@contextmanager
def _blaming(origin: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _is_json_text(source: object) -> bool:
    return isinstance(source, str) and "".join(source[:100].split()).startswith(('{"', '"{'))


def _content(file: Path) -> bytes | str:
    """A workbook's bytes, or any other file's text."""
    data = read_bytes(file)
    if data.startswith(_ZIP):
        return data
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{file}: is an .xls workbook, or has a password. Save it as a plain .xlsx, or as CSV.")
    if data.startswith(_PDF):
        raise InputError(f"{file}: is a PDF. {FORMATS}")
    try:
        return decode_bytes(data, file)[0]
    except InputError as error:
        raise InputError(f"{error} {FORMATS}") from None


def _read_file(content: bytes | str, file: Path) -> Device:
    if isinstance(content, bytes):
        return read_xlsx(content, file.stem)
    if content.lstrip().startswith(("{", '"{')) or file.suffix.lower() == ".json":
        return _read_data(_parse(content), file.stem)
    return read_csv(content, file.stem)


def _read_object(source: Any) -> Device:
    if isinstance(source, type):
        raise InputError(f"is a class. Give one of its objects, such as {source.__name__}().")
    if isinstance(source, str):
        return _read_data(_parse(source), "")
    if is_target(source):  # first, because a target is a mapping too
        return read_target(source, "Qiskit target")
    if isinstance(source, Mapping):
        return _read_data(source, "")
    if hasattr(source, "braketSchemaHeader"):
        return _read_data(_parse(source.json()), "")
    target, properties = getattr(source, "target", None), getattr(source, "properties", None)
    name = getattr(source, "name", None)
    name = name if isinstance(name, str) else ""
    if hasattr(properties, "braketSchemaHeader"):
        return _read_data(_parse(properties.json()), name)  # type: ignore[union-attr]
    data = _as_dict(properties() if callable(properties) else source)
    if not is_target(target):
        return _read_data(data, name)
    device = read_target(target, name or "Qiskit backend")
    return with_properties(device, read_ibm_properties(data, name)) if is_ibm_properties(data) else device


def _as_dict(properties: Any) -> Any:
    return properties.to_dict() if hasattr(properties, "to_dict") else properties


def _parse(text: str) -> Any:
    """JSON, also if it was encoded twice, as by `json.dump(device.properties.json(), file)`."""
    try:
        data = json.loads(text)
        return json.loads(data) if isinstance(data, str) else data
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}. Download it again. {FORMATS}") from None


def _read_data(data: Any, name: str) -> Device:
    if is_device_data(data):
        return device_from_data(data)
    if is_ibm_properties(data):
        return read_ibm_properties(data, name or "IBM device")
    if isinstance(data, Mapping) and isinstance(data.get("deviceCapabilities"), str):  # Braket's GetDevice answer
        data, name = _parse(data["deviceCapabilities"]), str(data.get("deviceName") or name)
    if isinstance(data, Mapping) and "braketSchemaHeader" in data:
        return read_braket(data, name)
    raise InputError(f"is no calibration that can be read. {FORMATS}")


def _within_limits(device: Device) -> Device:
    if not device.qubits:
        raise InputError("lists no qubits. Is it a complete calibration file?")
    if len(device.qubits) > MAX_QUBITS or len(device.gates) > MAX_GATES:
        raise InputError(f"is past the limits of {MAX_QUBITS:,} qubits and {MAX_GATES:,} two-qubit gates.")
    return device
