"""What the calibration readers share: units, plausible ranges, and assembling a qubit."""

import math
import unicodedata
from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from purestream._input._time import UNITS
from purestream.noise.devices._device import CHANCE, WORST_ONE_QUBIT, Device, Qubit

PAIR_GATES = ("cx", "ecr", "cz")
PULSES = ("sx", "x", "u2", "u3")
"""The gates that stand for one pulse, best first. A u3 is two pulses."""
NEEDED_GATES = ("sx", "x", "rz", "u1", "u2")
"""The one-qubit gates that circuits are written in, with their names before 2021. A qubit needs all that it has."""

TWO_PULSES = "The file has only U3 gates, which are two pulses, so a one-qubit gate is taken as half of one."

IBM_CAVEATS = (
    (
        "t2",
        "IBM's T2 is a Hahn-echo time. A qubit that waits with no echo pulses dephases faster, "
        "so without dynamical decoupling this T2 is optimistic.",
    ),
    (
        "two_qubit_error",
        "IBM's two-qubit error includes a layer of one-qubit gates. Circuits are charged for their one-qubit "
        "gates as well, so this error is slightly pessimistic.",
    ),
)

UNKNOWN_T2 = (
    "t2",
    "The calibration does not say how T2 was measured. If it is an echo time, a qubit that waits with no echo pulses "
    "dephases faster.",
)

UNCALIBRATED = 1.0
"""The error of a gate that could not be calibrated. IBM's JSON gives it, and its recent CSV files leave a blank."""

LONGEST = 1e5
"""Seconds. Beyond a day, a time is taken for a mistake in its unit."""


def plain(text: str) -> str:
    """Lower case, single spaces, and one spelling of micro, including UTF-8's as misread by a spreadsheet."""
    return " ".join(unicodedata.normalize("NFKC", text.replace("Â", "")).lower().replace("μ", "u").split())


def title(name: object, date: object) -> str:
    """A device's name and its calibration's date, as far as there are any."""
    if isinstance(date, dict):  # Qiskit's RuntimeEncoder writes {"__type__": "datetime", "__value__": "2025-..."}
        date = date.get("__value__")
    if isinstance(date, datetime):
        date = date.isoformat()
    return " ".join(str(part) for part in (name, date) if part and isinstance(part, str | int | float))


def seconds(value: float, unit: str) -> float:
    if plain(unit) not in UNITS:
        raise ValueError(f"the unit is {unit!r}. Give a unit of time: s, ms, us, ns or ps")
    result = value / UNITS[plain(unit)].denominator
    if not 0 <= result <= LONGEST:
        raise ValueError("is no plausible time. Check its sign, unit and decimal mark")
    return result


def error_rate(value: float, unit: str = "") -> float:
    result = value / 100 if unit.strip() == "%" else value
    if not math.isfinite(result) or not 0 <= result <= 1:
        raise ValueError("is no probability. Check its decimal mark, and give one from 0 to 1")
    return result


def assemble(index: int, values: Mapping[str, Any]) -> Qubit:
    """A qubit from whichever of its measurements the file has. One that marks a needed gate as dead overrules."""
    readout, flips = values.get("readout_error"), [values.get(key) for key in ("prob_meas0_prep1", "prob_meas1_prep0")]
    if readout is None or (values.get("measure_error") or 0) >= CHANCE:
        readout = values.get("measure_error")
    if readout is None and flips[0] is not None and flips[1] is not None:
        readout = (flips[0] + flips[1]) / 2

    def pulse(kind: str) -> float | None:
        gate = next((gate for gate in PULSES if values.get(f"{gate}_{kind}") is not None), None)
        if gate is None:
            return None
        value = values[f"{gate}_{kind}"]
        if gate != "u3" or (kind == "error" and value > 0.5):
            return value
        return value / 2 if kind == "length" else (1 - math.sqrt(1 - 2 * value)) / 2

    worst = max(values.get(f"{gate}_error") or 0 for gate in NEEDED_GATES)
    return Qubit(
        index=index,
        t1=values.get("t1") or None,
        t2=values.get("t2") or None,
        readout_error=readout,
        readout_duration=values.get("readout_length", values.get("measure_length")),
        one_qubit_error=worst if worst > WORST_ONE_QUBIT else pulse("error"),
        one_qubit_duration=pulse("length"),
        operational=values.get("operational") not in (False, 0),
        prob_meas1_prep0=values.get("prob_meas1_prep0"),
        prob_meas0_prep1=values.get("prob_meas0_prep1"),
        reset_duration=values.get("reset_length"),
        reset_error=values.get("reset_error"),
    )


def with_resets_checked(device: Device, without_reset: Container[int]) -> Device:
    """Only an export with resets needs them, so a qubit that has none stays in use, and that export is refused."""
    lacking = [qubit.index for qubit in device.qubits if qubit.index in without_reset and not qubit.fault]
    if not lacking:
        return device
    remark = f"Working qubits whose reset is not operational: {len(lacking)}. Circuits are exported without resets."
    others = tuple(gate for gate in device.native_gates if gate != "reset")
    return replace(device, native_gates=others, remarks=(*device.remarks, remark))


def pulse_remarks(qubits: list[dict[str, Any]]) -> list[str]:
    present = {key for values in qubits for key, value in values.items() if value is not None}
    return [TWO_PULSES] * ([gate for gate in PULSES if f"{gate}_error" in present] == ["u3"])
