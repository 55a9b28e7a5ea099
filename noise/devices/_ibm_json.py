"""IBM's backend-properties, from JSON or from Qiskit's `BackendProperties.to_dict()`."""

import math
from collections.abc import Mapping
from typing import Any

from purestream._input._errors import InputError, brief
from purestream.noise.devices._device import MAX_QUBITS, Coupling, Device
from purestream.noise.devices._measured import (
    IBM_CAVEATS,
    NEEDED_GATES,
    PAIR_GATES,
    PULSES,
    assemble,
    error_rate,
    plain,
    pulse_remarks,
    seconds,
    title,
    with_resets_checked,
)

_TIMES = ("t1", "t2", "readout_length", "gate_length")
_RATES = ("readout_error", "prob_meas0_prep1", "prob_meas1_prep0", "gate_error", "operational")
_ON_ONE_QUBIT = (*PULSES, *NEEDED_GATES, "measure", "reset")


def is_ibm_properties(data: Any) -> bool:
    """Other vendors' files have lists named 'qubits' and 'gates' too, but there a qubit is no list of tables."""
    if not isinstance(data, Mapping) or not all(isinstance(data.get(key), list) for key in ("qubits", "gates")):
        return False
    if "backend_name" in data or not data["qubits"]:
        return True
    return any(isinstance(qubit, list) and all(isinstance(entry, dict) for entry in qubit) for qubit in data["qubits"])


def read_ibm_properties(data: Mapping[str, Any], stem: str) -> Device:
    if len(data["qubits"]) > MAX_QUBITS:
        raise InputError(f"has {len(data['qubits']):,} qubits, and the limit is {MAX_QUBITS:,}.")
    left_out = {key: None for key in ("general", "general_qlists") if data.get(key)}
    qubits = [_properties(entries, f"qubits[{i}]", left_out) for i, entries in enumerate(data["qubits"])]
    couplings, without_reset = [], set()
    for i, entry in enumerate(data["gates"]):
        on = entry.get("qubits") if isinstance(entry, dict) else None
        if not isinstance(on, list) or any(type(qubit) is not int or not 0 <= qubit < len(qubits) for qubit in on):
            raise InputError(f"gates[{i}].qubits = {brief(on)}: should list qubits of this device. Download it again.")
        name = plain(str(entry.get("gate")))
        if name not in {1: _ON_ONE_QUBIT, 2: PAIR_GATES}.get(len(on), ()):
            left_out[f"{name} gates"] = None
            continue
        values = _properties(entry.get("parameters"), f"gates[{i}].parameters", left_out)
        rate, length = values.get("gate_error"), values.get("gate_length")
        if len(on) == 2:
            couplings.append(Coupling((on[0], on[1]), name, rate, length, values.get("operational") != 0))
            continue
        qubits[on[0]] = {f"{name}_error": rate, f"{name}_length": length} | qubits[on[0]]
        if values.get("operational") == 0 and name == "reset":
            without_reset.add(on[0])
        elif values.get("operational") == 0:
            qubits[on[0]]["operational"] = False
    measured = tuple(assemble(index, values) for index, values in enumerate(qubits))
    remarks = tuple(pulse_remarks(qubits))
    named = title(data.get("backend_name"), data.get("last_update_date")) or stem
    device = Device(named, measured, tuple(couplings), tuple(left_out), remarks, IBM_CAVEATS)
    return with_resets_checked(device, without_reset)


def _properties(entries: Any, where: str, left_out: dict[str, None]) -> dict[str, Any]:
    if not isinstance(entries, list) or not all(isinstance(entry, dict) and "name" in entry for entry in entries):
        raise InputError(f"{where} = {brief(entries)}: should be a list of entries with a name, a value and a unit.")
    values = {}
    for entry in entries:
        name, value, unit = plain(str(entry["name"])), entry.get("value"), str(entry.get("unit") or "")
        if name not in _TIMES + _RATES:
            left_out[str(entry["name"])] = None
        elif value is not None and not (isinstance(value, float) and math.isnan(value)):
            try:
                if not isinstance(value, int | float):
                    raise ValueError("is not a number. Write one, without quotes")
                values[name] = (seconds if name in _TIMES else error_rate)(float(value), unit)
            except (ValueError, OverflowError) as error:
                raise InputError(f"{where}: {entry['name']} = {brief(value)}: {error}.") from None
    return values
