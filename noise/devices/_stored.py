"""A device as plain data, which JSON and TOML can both hold, so that a scenario does not need its file again.

Qubits and gates are each a table of columns, with one entry for each qubit or gate. TOML has no null, so an empty text
stands for a value that was not measured. A key or column that holds only its default is left out.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any

from purestream._input._errors import InputError, brief, suggest
from purestream._input._spec import argument, one_of, probability, true_or_false, whole
from purestream.noise.devices._device import MAX_GATES, MAX_QUBITS, Coupling, Device, Qubit
from purestream.noise.devices._gate_set import LANGUAGES
from purestream.noise.devices._measured import LONGEST

_NOT_MEASURED = ""
_MAX_TEXTS = 100_000

_Check = Callable[[Any], Any]
_index = whole(0, 10**6)


def device_to_data(device: Device) -> dict[str, Any]:
    """What `device_from_data` turns back into an equal device."""
    data = {
        field.name: _plain(getattr(device, field.name))
        for field in fields(Device)
        if field.name not in ("qubits", "gates") and getattr(device, field.name) != field.default
    }
    return data | {"qubits": _to_columns(Qubit, device.qubits), "gates": _to_columns(Coupling, device.gates)}


def is_device_data(data: object) -> bool:
    """Whether `device_to_data` may have written it. Vendors list their qubits, where this has columns."""
    return isinstance(data, Mapping) and "name" in data and isinstance(data.get("qubits"), Mapping)


def device_from_data(data: object) -> Device:
    """Read what `device_to_data` wrote. An error names the key within the data."""
    table = _table(Device, data, "")
    values = {key: argument(key, table[key], check) for key, check in _DEVICE_CHECKS.items() if key in table}
    qubits = _from_columns(Qubit, table["qubits"], "qubits", MAX_QUBITS)
    if not qubits or len({qubit.index for qubit in qubits}) < len(qubits):
        raise InputError("qubits.index: should list one or more qubits, each once.")
    device = Device(qubits=qubits, gates=_from_columns(Coupling, table["gates"], "gates", MAX_GATES), **values)
    typical = device.typical()
    for key, _ in device.caveats:
        if key not in typical:
            raise InputError(f"caveats: {brief(key)} is no value of a device. {suggest(key[:70], typical)}")
    return device


def _plain(value: Any) -> Any:
    if value is None:
        return _NOT_MEASURED
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, bool | str):
        return value
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def _to_columns(kind: type, rows: Sequence[object]) -> dict[str, list[Any]]:
    columns = {}
    for field in fields(kind):
        column = [getattr(row, field.name) for row in rows]
        if field.default is MISSING or any(value != field.default for value in column):
            columns[field.name] = _plain(column)
    return columns


def _from_columns(kind: type, data: object, name: str, most: int) -> tuple[Any, ...]:
    table = _table(kind, data, name)
    for key, column in table.items():
        if not isinstance(column, list | tuple):
            raise InputError(f"{name}.{key} = {brief(column)}: should be a list, in square brackets.")
        if len(column) > most:
            raise InputError(f"{name}.{key}: has {len(column):,} entries, and the limit is {most:,}.")
    if len({len(column) for column in table.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(column)}" for key, column in table.items())
        raise InputError(f"{name}: its lists should be equally long, but {lengths}.")
    columns = [
        [argument(f"{name}.{key}[{place}]", value, _COLUMN_CHECKS[key]) for place, value in enumerate(column)]
        for key, column in table.items()
    ]
    return tuple(kind(**dict(zip(table, row, strict=True))) for row in zip(*columns, strict=True))


def _table(kind: type, data: object, name: str) -> Mapping[str, Any]:
    """The data, if its keys are fields of `kind` and include those with no default."""
    if not isinstance(data, Mapping):
        raise InputError(f"{name or 'the calibration'} = {brief(data)}: should be a table of keys and values.")
    prefix = f"{name}." if name else ""
    known = [field.name for field in fields(kind)]
    for key in data:
        if key not in known:
            raise InputError(f"{prefix}{str(key)[:70]}: unknown key. {suggest(str(key)[:70], known)}")
    for field in fields(kind):
        if field.default is MISSING and field.name not in data:
            raise InputError(f"{prefix}{field.name}: is required. Add it.")
    return data


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("should be text, in quotes.")
    return value


def _duration(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= LONGEST:
        raise ValueError(f"should be a number of seconds from 0 to {LONGEST:,.0f}, without quotes.")
    return float(value)


def _lifetime(value: object) -> float:
    if not _duration(value):
        raise ValueError(f'should be longer than zero, or "{_NOT_MEASURED}" if it was not measured.')
    return _duration(value)


def _if_measured(check: _Check) -> _Check:
    return lambda value: None if isinstance(value, str) and value == _NOT_MEASURED else check(value)


def _pair_of(check: _Check) -> _Check:
    def check_pair(value: object) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError("should be a list of two entries.")
        return tuple(map(check, value))

    return check_pair


def _list_of(check: _Check) -> _Check:
    def check_list(value: object) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) > _MAX_TEXTS:
            raise ValueError(f"should be a list of at most {_MAX_TEXTS:,} entries.")
        return tuple(map(check, value))

    return check_list


_DEVICE_CHECKS: dict[str, _Check] = {
    "name": _text,
    "left_out": _list_of(_text),
    "remarks": _list_of(_text),
    "caveats": _list_of(_pair_of(_text)),
    "fully_connected": true_or_false,
    "pair_error": _if_measured(probability),
    "pair_duration": _if_measured(_duration),
    "language": one_of(*LANGUAGES),
    "native_gates": _list_of(_text),
    "dt": _if_measured(_lifetime),
    "alignment": whole(1, 10**6),
}
_COLUMN_CHECKS: dict[str, _Check] = {
    "index": _index,
    "qubits": _pair_of(_index),
    "gate": _text,
    "native": _text,
    "operational": true_or_false,
    **dict.fromkeys(("t1", "t2"), _if_measured(_lifetime)),
    **dict.fromkeys(("duration", "readout_duration", "one_qubit_duration", "reset_duration"), _if_measured(_duration)),
    **dict.fromkeys(
        ("error", "readout_error", "one_qubit_error", "prob_meas1_prep0", "prob_meas0_prep1", "reset_error"),
        _if_measured(probability),
    ),
}
