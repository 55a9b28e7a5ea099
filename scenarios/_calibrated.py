"""The [device] table: filling a scenario in from a calibration file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError

from purestream._input._errors import InputError
from purestream._input._spec import Spec, explain, fault, lower_keys, whole
from purestream._input._time import Seconds, rounded
from purestream.noise.devices._gates import Gates

_Index = Annotated[int, BeforeValidator(whole(0, 10**6))]


class DeviceFile(Spec):
    """A calibration file that supplies T1, T2, the readout error and the gates, except where the scenario does."""

    file: Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]
    """IBM's backend-properties JSON or calibration CSV, relative to the scenario's file."""
    qubits: tuple[_Index, ...] | None = None
    """The qubits whose medians are taken. The default is all the working ones."""


@dataclass(frozen=True)
class Calibrated:
    """What a [device] table did to a scenario, so that it can be undone when the table changes."""

    table: dict[str, Any]
    keys: tuple[str, ...]
    notes: tuple[str, ...]


def calibrate(data: dict[str, Any], folder: Path) -> Calibrated:
    """Replace the device table of a scenario's data by the figures that it stands for."""
    from purestream.noise.devices._read import read_device

    try:
        wanted = DeviceFile.model_validate(data.pop("device"))
    except ValidationError as error:
        raise fault("device", str(explain(error, ""))) from None
    try:
        device = read_device(folder / Path(wanted.file).expanduser())
    except InputError as error:
        raise fault("device.file", str(error), wanted.file) from None
    try:
        typical = device.typical(wanted.qubits)
    except InputError as error:
        raise fault("device.qubits", str(error), list(wanted.qubits or ())) from None
    if typical["t1"] is None or typical["t2"] is None:
        raise fault("device.file", "has no working qubit with both T1 and T2. Use another file.", wanted.file)
    t1 = rounded(typical["t1"])
    figures: dict[str, Any] = {
        "memory.decoherence": {"kind": "thermal", "t1": t1, "t2": min(rounded(typical["t2"]), Seconds(2 * t1))},
        "processor.readout_error": typical["readout_error"],
    }
    for key in Gates.model_fields:
        value = typical[key]
        # Nine digits keep the sum of a circuit's gate times within the clock's exact range.
        figures[f"processor.gates.{key}"] = rounded(value, 9) if value is not None and "duration" in key else value
    unset = [key for key in figures if key.rpartition(".")[2] not in _table_of(data, key)]
    if missing := [key for key in unset if figures[key] is None]:
        examples = (f"""{key} = {'"... ns"' if "duration" in key else "..."}""" for key in missing)
        raise fault("device.file", f"lacks figures that the scenario must give: {', '.join(examples)}.", wanted.file)
    for key in unset:
        _table_of(data, key)[key.rpartition(".")[2]] = figures[key]
    which = "its working qubits" if wanted.qubits is None else f"qubits {', '.join(map(str, wanted.qubits))}"
    kept = ", ".join(key for key in figures if key not in unset)
    notes = [
        f"Device figures are medians over {which}, from {Path(wanted.file).name}"
        + (f", except those that the scenario sets: {kept}." if kept else "."),
        *device.notes(wanted.qubits),
    ]
    if isinstance(given := data.get("notes", ()), list | tuple):
        data["notes"] = [*given, *notes]
    return Calibrated(wanted.to_dict(), tuple(unset), tuple(notes))


def _table_of(data: dict[str, Any], key: str) -> dict[str, Any]:
    """The table that holds a dotted key, copied so that the caller's own data is not changed."""
    *path, _ = key.split(".")
    for depth, name in enumerate(path, start=1):
        table = data.get(name, {})
        if not isinstance(table, Mapping):
            raise fault(".".join(path[:depth]), "should be a table of keys and values.", table)
        data[name] = lower_keys(table)
        data = data[name]
    return data
