"""The [device] table: filling a scenario in from a calibration file.

The device supplies each of its keys that the scenario leaves out. Which those were is kept in a `Calibration`, so that
they can be taken out again when the scenario is changed, and supplied afresh to what the user then gives.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationError

from purestream._input._errors import InputError
from purestream._input._spec import Spec, explain, fault, lower_keys, one_of, whole
from purestream._input._time import Seconds, parse_time, rounded
from purestream.noise.devices._device import Device, among, has_only_dead_gates
from purestream.noise.devices._gates import Gates
from purestream.noise.devices._missing import ask_for_missing
from purestream.noise.devices._stored import device_from_data, device_to_data
from purestream.scenarios._keys import given_table, remove

_DECAY = "memory.decoherence"
_GATES = "processor.gates"

DEVICE_KEYS = {
    "t1": f"{_DECAY}.t1",
    "t2": f"{_DECAY}.t2",
    "readout_error": "processor.readout_error",
    **{name: f"{_GATES}.{name}" for name in Gates.model_fields},
}
"""Where in a scenario each of a device's typical values goes."""

SWITCHED_OFF: dict[str, Any] = {_DECAY: None, _GATES: None, "processor": {"gates": None, "readout_error": 0.0}}
"""What a scenario gives in order to do without a table that its device would fill."""

_Index = Annotated[int, BeforeValidator(whole(0, 10**6))]


class DeviceFile(Spec):
    """A calibration file that supplies T1, T2, the readout error and the gates, except where the scenario does."""

    file: Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]
    """A [calibration](devices.md), relative to the scenario's file. From Python, also whatever `read_device` takes."""
    qubits: tuple[_Index, ...] | None = None
    """The qubits that may be used. The default is all the working ones."""
    connectivity: Annotated[Literal["chip", "all"], BeforeValidator(one_of("chip", "all"))] | None = None
    """With "chip", circuits are [placed and routed](chips.md). With "all", any two qubits can meet, and all have the
    medians. The default is "chip" for each strategy that the chip can host."""


@dataclass(frozen=True)
class Calibration:
    """What a [device] table did to a scenario."""

    table: DeviceFile
    device: Device
    """All that the file says, so that it is not needed again."""
    supplied: tuple[str, ...]
    """The dotted keys that the device filled in."""
    notes: tuple[str, ...] = field(compare=False)
    """The notes that it added."""

    def overridden(self) -> set[str]:
        """The keys of `Device.typical` that the scenario sets itself, or does without."""
        return {name for name, key in DEVICE_KEYS.items() if key not in self.supplied}


def calibrate(data: dict[str, Any], table: object, folder: Path, device: Device | None) -> Calibration:
    """Fill a scenario's data in from its device table. `device` is the file's content, if that is known already."""
    settings = _settings(table)
    if "calibration" in settings:
        device = _restored(settings, data)
    elif not isinstance(settings.get("file", ""), str | os.PathLike):
        device = _read(settings["file"], settings["file"])
        settings["file"] = device.name
    try:
        wanted = DeviceFile.model_validate(settings)
    except ValidationError as error:
        raise fault("device", str(explain(error, ""))) from None
    device = device or _read(folder / Path(wanted.file).expanduser(), wanted.file)
    values = _typical_values(device, wanted)
    places = _open_places(data)
    _check_nothing_lacks([name for name in places if values[name] is None], device, wanted)
    for name, place in places.items():
        place[name] = values[name]
    supplied = [DEVICE_KEYS[name] for name in places]
    notes = [_origin_note(wanted, supplied)]
    decay = data["memory"].get("decoherence")
    if _is_thermal(decay) and "kind" not in decay:
        decay["kind"] = "thermal"
        supplied.append(f"{_DECAY}.kind")
    if "t1" in places or "t2" in places:
        notes += _reconcile_times(decay, t2_is_the_devices="t2" in places)
    unused_caveats = [caveat for name, caveat in device.caveats if name not in places]
    notes += [note for note in device.notes(wanted.qubits) if note not in unused_caveats]
    if isinstance(own_notes := data.get("notes", ()), list | tuple):
        data["notes"] = [*own_notes, *(note for note in notes if note not in own_notes)]
    return Calibration(wanted, device, tuple(supplied), tuple(notes))


def _settings(table: object) -> dict[str, Any]:
    """A device that is given in place of the table stands for the table's `file`."""
    from purestream.noise.devices._read import is_calibration

    if isinstance(table, DeviceFile):
        return given_table(table)
    if isinstance(table, Mapping) and not is_calibration(table):
        return lower_keys(table)
    return {"file": table}


def stored_table(calibration: Calibration, data: Mapping[str, Any]) -> dict[str, Any]:
    """[device] as results keep it, beside the scenario's `data`: with the whole calibration, and what it supplied."""
    supplied = {key: _value_at(data, key) for key in calibration.supplied}
    return calibration.table.to_dict() | {"supplied": supplied, "calibration": device_to_data(calibration.device)}


def _restored(settings: dict[str, Any], data: dict[str, Any]) -> Device:
    """Undo `stored_table`. A value that has been edited since it was supplied is now the scenario's own."""
    supplied = settings.pop("supplied", {})
    if not isinstance(supplied, Mapping):
        raise fault("device.supplied", "should be a table of keys and values.", supplied)
    for table in (_DECAY, _GATES):
        if _value_at(data, table) is None and not any(str(key).startswith(table) for key in supplied):
            outer, _, name = table.partition(".")
            _inner_table(data, outer)[name] = None
    for key in (*DEVICE_KEYS.values(), f"{_DECAY}.kind"):
        if key in supplied and _value_at(data, key) == supplied[key]:
            remove(data, key)
    try:
        return device_from_data(settings.pop("calibration"))
    except InputError as error:
        raise fault("device.calibration", str(error)) from None


def _value_at(data: Any, key: str) -> Any:
    for part in key.split("."):
        data = data.get(part) if isinstance(data, Mapping) else None
    return data


def _read(source: Any, given: object) -> Device:
    from purestream.noise.devices._read import read_device

    try:
        return read_device(source)
    except InputError as error:
        raise fault("device.file", str(error), given) from None


def _typical_values(device: Device, wanted: DeviceFile) -> dict[str, Any]:
    """The device's medians, as a scenario takes them."""
    try:
        values: dict[str, Any] = device.typical(wanted.qubits)
    except InputError as error:
        raise fault("device.qubits", str(error), list(wanted.qubits or ())) from None
    if values["t1"] is None or values["t2"] is None:
        reasons = "; ".join(dict.fromkeys(str(qubit.fault) for qubit in device.qubits))
        raise fault("device.file", f"has no working qubit ({reasons}). Use another file.", wanted.file)
    values["t1"] = rounded(values["t1"])
    values["t2"] = min(rounded(values["t2"]), Seconds(2 * values["t1"]))
    for name, value in values.items():
        if name.endswith("duration") and value is not None:
            # Nine digits keep the sum of a circuit's gate times within the clock's exact range.
            values[name] = rounded(value, 9)
    return values


def _open_places(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For each of the device's values that the scenario leaves open, the table that it goes into."""
    processor = _inner_table(data, "processor")
    tables = {"readout_error": processor}
    if processor.get("gates", {}) is not None:
        tables |= dict.fromkeys(Gates.model_fields, _inner_table(processor, _GATES))
    memory = _inner_table(data, "memory")
    if _is_thermal(memory.get("decoherence", {})):
        tables |= dict.fromkeys(("t1", "t2"), _inner_table(memory, _DECAY))
    return {name: tables[name] for name in DEVICE_KEYS if name in tables and name not in tables[name]}


def _is_thermal(decay: object) -> bool:
    """Whether a decay's table says so, or says nothing but the keys of a thermal one."""
    if not isinstance(decay, Mapping):
        return False
    table = lower_keys(decay)
    if "kind" in table:
        return str(table["kind"]).strip().lower() == "thermal"
    return table.keys() <= {"t1", "t2", "ladder"}


def _inner_table(outer: dict[str, Any], key: str) -> dict[str, Any]:
    """The table at the last part of a key, put back as a copy so that the caller's own data is not changed."""
    name = key.rpartition(".")[2]
    table = outer.get(name, {})
    if isinstance(table, Spec):
        table = given_table(table)
    if not isinstance(table, Mapping):
        raise fault(key, "should be a table of keys and values.", table)
    outer[name] = copy = lower_keys(table)
    return copy


def _check_nothing_lacks(lacking: list[str], device: Device, wanted: DeviceFile) -> None:
    if not lacking:
        return
    cause = "lacks values that the scenario must give."
    if "two_qubit_error" in lacking and has_only_dead_gates(device, wanted.qubits):
        other = "another file" if wanted.qubits is None else "other qubits"
        cause = f"every two-qubit gate {among(wanted.qubits)} is dead. Use {other}, or give the error yourself."
    raise fault("device.file", f"{cause}\n{ask_for_missing(lacking)}", wanted.file)


def _reconcile_times(decay: dict[str, Any], *, t2_is_the_devices: bool) -> list[str]:
    """No channel has T2 > 2 T1. The device's T2 gives way to the scenario's T1, but what the user set never does."""
    try:
        t1, t2 = parse_time(decay["t1"]), parse_time(decay["t2"])
    except ValueError:
        return []  # the decay's own check names the fault
    longest = Seconds(2 * t1)
    if t2 <= longest or not t1:
        return []
    if not t2_is_the_devices:
        message = f"T2 cannot exceed 2 T1, and the device's T1 is {t1}. Use at most {longest}, or set t1 as well."
        raise fault(DEVICE_KEYS["t2"], message, t2)
    decay["t2"] = longest
    return [f"The device's T2 of {t2} is over twice the scenario's T1, which no channel allows, so {longest} is used."]


def _origin_note(wanted: DeviceFile, supplied: list[str]) -> str:
    which = "the working qubits" if wanted.qubits is None else f"qubits {', '.join(map(str, wanted.qubits))}"
    note = f"Device values are those of {which} in {Path(wanted.file).name}"
    own = [key for key in DEVICE_KEYS.values() if key not in supplied]
    if DEVICE_KEYS["t1"] in own and DEVICE_KEYS["t2"] in own:
        own = [_DECAY, *(key for key in own if not key.startswith(_DECAY))]
    return f"{note}, except those that the scenario sets: {', '.join(own)}." if own else f"{note}."
