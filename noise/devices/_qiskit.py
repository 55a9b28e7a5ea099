"""A Qiskit `Target`, and the backend that holds one. Qiskit itself is not imported."""

import math
import numbers
from dataclasses import replace
from typing import Any

from purestream._input._errors import InputError
from purestream.noise.devices._device import MAX_QUBITS, WORST_ONE_QUBIT, Coupling, Device, Qubit
from purestream.noise.devices._entry import Entry
from purestream.noise.devices._formats import FORMATS
from purestream.noise.devices._gate_set import GateSet
from purestream.noise.devices._measured import (
    PULSES,
    UNKNOWN_T2,
    assemble,
    error_rate,
    pulse_remarks,
    seconds,
    with_resets_checked,
)
from purestream.noise.devices._pair_gates import FULL_ANGLES, one_kind_for_each_pair

_OTHER_PULSES = ("r", "prx", "rx", "gpi2", "ry", "u", "h")
"""Other vendors' one-qubit gates, best first. One of them stands for a pulse if a target has none of IBM's."""
_ANY_PAIR = (0, 1)

_Values = dict[tuple[int, ...] | None, tuple[float | None, float | None]]
"""An instruction's error and duration on each tuple of qubits. None stands for any qubits."""


def is_target(source: object) -> bool:
    return all(hasattr(source, name) for name in ("operation_names", "qubit_properties", "operation_from_name"))


def read_target(target: Any, name: str) -> Device:
    count = target.num_qubits or 0
    if count > MAX_QUBITS:
        raise InputError(f"has {count:,} qubits, and the limit is {MAX_QUBITS:,}.")
    instructions = {gate: _values(target, gate) for gate in sorted(target.operation_names)}
    # An instruction that is a class, such as a loop, has no fixed number of qubits.
    widths = {gate: getattr(target.operation_from_name(gate), "num_qubits", None) for gate in instructions}
    rated = [gate for gate, values in instructions.items() if any(map(any, values.values()))]
    native = GateSet(names=tuple(gate for gate in instructions if _takes_our_angles(target, gate)))
    roles, remarks = _one_qubit_roles(instructions, rated, native)
    qubits = [_qubit_values(target, index, instructions, roles, native) for index in range(count)]
    if not rated and not any(values["t1"] or values["t2"] for values in qubits):
        raise InputError(f"has no errors, durations or coherence times. Is it an ideal simulator? {FORMATS}")
    two_qubit = [
        (gate, on, values) for gate in instructions if widths[gate] == 2 for on, values in instructions[gate].items()
    ]
    listed = [Coupling((on[0], on[1]), gate, *values) for gate, on, values in two_qubit if on is not None]
    anywhere = [Coupling(_ANY_PAIR, gate, *values) for gate, on, values in two_qubit if on is None]
    pairs = one_kind_for_each_pair(listed or anywhere)
    used = {*roles, "reset", *(gate.gate for gate in listed or anywhere)}
    device = Device(
        name=name,
        qubits=tuple(assemble(index, values) for index, values in enumerate(qubits)),
        gates=pairs.gates,
        left_out=(*(f"{gate} gates" for gate in rated if gate not in used), *pairs.left_out),
        remarks=(*remarks, *pulse_remarks(qubits), *pairs.remarks),
        caveats=(UNKNOWN_T2,),
        native_gates=native.names,
        dt=_time(target, "dt", "target") or None,
        alignment=math.lcm(*(getattr(target, f"{kind}_alignment", None) or 1 for kind in ("pulse", "acquire"))),
    )
    if "reset" in instructions:
        device = with_resets_checked(device, {index for index in range(count) if not _on(instructions["reset"], index)})
    if listed or not pairs.gates:
        return device
    gate = pairs.gates[0]
    if gate.gate == "iswap":
        remark = "Any two qubits share an iswap, which is charged as a cx although a cx takes two of them."
        device = replace(device, remarks=(*device.remarks, remark))
    return replace(device, gates=(), fully_connected=True, pair_error=gate.error, pair_duration=gate.duration)


def with_properties(target: Device, properties: Device) -> Device:
    """A backend's target, which is what circuits run on, with what only its properties say."""
    measured = {qubit.index: qubit for qubit in properties.qubits}
    qubits, changed = [], 0
    for qubit in target.qubits:
        other = measured.get(qubit.index, Qubit(qubit.index))
        qubit = replace(qubit, operational=qubit.operational and other.operational)
        if qubit.readout_error is None or math.isclose(qubit.readout_error, other.readout_error or 0):
            qubit = replace(
                qubit,
                readout_error=other.readout_error,
                prob_meas1_prep0=other.prob_meas1_prep0,
                prob_meas0_prep1=other.prob_meas0_prep1,
            )
        elif other.prob_meas1_prep0 is not None:
            changed += 1
        qubits.append(qubit)
    remarks = target.remarks
    if changed:
        remarks += (
            f"On {changed} of the qubits, the target's readout error differs from that of the backend's properties. "
            "The target's is used there, for both kinds of misreading.",
        )
    switched_off = {(gate.gate, gate.qubits) for gate in properties.gates if not gate.operational}
    gates = tuple(replace(gate, operational=(gate.gate, gate.qubits) not in switched_off) for gate in target.gates)
    return replace(
        target, name=properties.name, qubits=tuple(qubits), gates=gates, remarks=remarks, caveats=properties.caveats
    )


def _takes_our_angles(target: Any, gate: str) -> bool:
    """A target may offer a rotation at one fixed angle only."""
    angles = getattr(target.operation_from_name(gate), "params", None)
    if not isinstance(angles, list):  # an instruction that is a class
        return False
    fixed = [angle for angle in angles if isinstance(angle, numbers.Real)]
    return all(math.isclose(angle, FULL_ANGLES.get(gate, math.nan)) for angle in fixed)


def _values(target: Any, gate: str) -> _Values:
    values: _Values = {}
    for qubits, properties in target[gate].items():
        place = f"target[{gate!r}][{qubits}]"
        error = Entry(getattr(properties, "error", None), f"{place}.error").number(error_rate)
        values[qubits] = (error, _time(properties, "duration", place))
    return values


def _time(properties: object, name: str, place: str) -> float | None:
    return Entry(getattr(properties, name, None), f"{place}.{name}").number(lambda value: seconds(value, "s"))


def _one_qubit_roles(
    instructions: dict[str, _Values], rated: list[str], native: GateSet
) -> tuple[dict[str, str], list[str]]:
    """The instructions that give a qubit its values, each with its name in `assemble`, and any remark on that."""
    roles = {gate: gate for gate in PULSES if gate in rated}
    remarks = []
    others = [gate for gate in (native.sx, *_OTHER_PULSES) if gate and gate in rated]
    if others and not roles:
        roles[others[0]] = "sx"
        remarks.append(f"The {others[0]} gate is taken as one pulse.")
    if "measure" in instructions:
        roles["measure"] = "readout"
    return roles, remarks


def _qubit_values(
    target: Any, index: int, instructions: dict[str, _Values], roles: dict[str, str], native: GateSet
) -> dict[str, Any]:
    known = target.qubit_properties or ()
    properties = known[index] if index < len(known) else None
    values: dict[str, Any] = {key: _time(properties, key, f"target.qubit_properties[{index}]") for key in ("t1", "t2")}
    for gate, role in roles.items():
        values[f"{role}_error"], values[f"{role}_length"] = _on(instructions[gate], index) or (None, None)
    values["reset_error"], values["reset_length"] = _on(instructions.get("reset", {}), index) or (None, None)
    # IBM's targets mark a faulty instruction by leaving it out on that qubit.
    exported = {role: gate for role in ("rz", "sx", "x") if (gate := getattr(native, role))}
    values["operational"] = all(_on(instructions[gate], index) for gate in (*roles, *exported.values()))
    for role, gate in exported.items():
        error, _ = _on(instructions[gate], index) or (None, None)
        if (error or 0) > WORST_ONE_QUBIT:
            values[f"{role}_error"] = error
    return values


def _on(values: _Values, index: int) -> tuple[float | None, float | None] | None:
    """An instruction's error and duration on one qubit. None if it does not run there."""
    return values.get((index,), values.get(None))
