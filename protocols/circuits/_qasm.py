"""Listings as OpenQASM 3: in the gates that are simulated, or in a chip's own. And the former back again."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from purestream._input._errors import InputError, brief
from purestream.noise.devices._chip import Chip
from purestream.noise.devices._gate_set import BRAKET, GateSet
from purestream.noise.devices._pair_gates import FULL_ANGLES
from purestream.protocols.circuits._listing import Listing, as_qiskit_keys
from purestream.protocols.circuits._lowering import Gate

ASSUMES_ZERO = "// The ancillas must start in |0>. OpenQASM 3 does not promise that: export with --reset to ensure it."
_BRAKET_STARTS_IN_ZERO = "// The ancillas must start in |0>, as every qubit does on Braket, which has no reset."

_STANDARD = ("rz", "p", "u1", "sx", "x", "rx", "u2", "u", "cx", "cz", "cp")
_DEFINITIONS = {
    "ecr": "gate ecr a, b { s a; sx b; cx a, b; x a; }",
    "iswap": "gate iswap a, b { s a; s b; h a; cx a, b; cx b, a; h b; }",
    "rzz": "gate rzz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }",
    "r": "gate r(a, b) q { rz(-b) q; rx(a) q; rz(b) q; }",
    "prx": "gate prx(a, b) q { rz(-b) q; rx(a) q; rz(b) q; }",
}
"""Native gates that the standard library lacks, up to a phase."""

_TURNS = {"sx": math.pi / 2, "x": math.pi}
_PULSE_ANGLES: dict[str, Callable[[float, float], tuple[float, ...]]] = {
    **dict.fromkeys(("sx", "v", "x"), lambda turn, axis: ()),
    **dict.fromkeys(("r", "prx"), lambda turn, axis: (turn, axis)),
    "rx": lambda turn, axis: (turn,),
    "u2": lambda turn, axis: (-math.pi / 2, math.pi / 2),
    "u": lambda turn, axis: (turn, axis - math.pi / 2, math.pi / 2 - axis),
}
"""Each gate's arguments for a turn about an axis in the equator. Those that ignore the axis are given only x."""

_ONE_QUBIT = re.compile(r"(sx|x|rz)(?:\((-?\d[\d.e+-]{0,30})\))? \$(\d{1,6});")
_TWO_QUBIT = re.compile(r"(cx|cz|ecr|iswap) \$(\d{1,6}), \$(\d{1,6});")
_NO_GATE = ("OPENQASM ", "include ", "//", "gate ", "bit[", "herald[")


class _Call(NamedTuple):
    """A gate as a program names it."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()

    def statement(self, name_of: Callable[[int], str]) -> str:
        name = "U" if self.name == "u" else self.name  # OpenQASM's one built-in gate
        arguments = ", ".join(repr(float(angle)) for angle in self.angles)
        return f"{name}{arguments and f'({arguments})'} {', '.join(map(name_of, self.qubits))};"


def statement(gate: Gate, name_of: Callable[[int], str]) -> str:
    return _as_simulated(gate).statement(name_of)


def to_qasm(listing: Listing, *, physical: bool, reset: bool = False) -> str:
    """In the gates that are simulated. On the chip's own qubits, $n, or on one register q."""
    return _standard_program(listing, [_as_simulated(gate) for gate in listing.gates], physical=physical, reset=reset)


def to_native_qasm(listing: Listing, chip: Chip, *, reset: bool = False) -> str:
    """In the chip's own language and gates, pulse for pulse as simulated. Raises InputError if they cannot say it."""
    calls = _native_calls(listing, chip)
    if chip.gate_set.language == BRAKET:
        return _braket_program(listing, calls)
    _check_standard(calls, chip.gate_set, measures=bool(listing.heralds))
    if reset and "reset" not in chip.gate_set.names:
        raise InputError("reset: the device cannot reset all of its working qubits. Export without resets.")
    return _standard_program(listing, calls, physical=True, reset=reset)


def whole_program(steps: Sequence[Gate], declaration: str, chip: Chip) -> str:
    """For steps that begin in |0> and end in readings, so that the frames that they end in do not matter.

    A step that is no gate is named by its statement up to the qubit, such as "delay[32ns]" or "c[0] = measure".
    """
    calls = _native_calls(Listing("", tuple(steps), (), ()), chip)
    statements = [call.statement("${}".format) for call in calls]
    gates = [call for call in calls if _is_gate(call)]
    if chip.gate_set.language == BRAKET:
        box = ["#pragma braket verbatim", "box {", *statements[: len(gates)], "}"]
        return "\n".join(["OPENQASM 3.0;", declaration, *box, *statements[len(gates) :], ""])
    _check_standard(gates, chip.gate_set, measures=True)
    return "\n".join([*_standard_header(gates), declaration, *statements, ""])


def _is_gate(call: _Call) -> bool:
    return call.name.isalnum() and call.name != "reset"


def _check_standard(calls: Sequence[_Call], gate_set: GateSet, *, measures: bool) -> None:
    if unknown := sorted({call.name for call in calls} - {*_STANDARD, *_DEFINITIONS}):
        raise _no_export(gate_set, f"has {unknown[0]}, which is no gate of Qiskit's", "Use Qiskit's own gates.")
    if measures and "measure" not in gate_set.names:
        raise _no_export(gate_set, "has no measure", "Add that to its instructions.")


def _standard_header(calls: Sequence[_Call]) -> list[str]:
    used = {call.name for call in calls}
    definitions = [definition for name, definition in _DEFINITIONS.items() if name in used]
    return ["OPENQASM 3.0;", 'include "stdgates.inc";', *definitions]


def physical_gates(qasm: str) -> tuple[Gate, ...]:
    """The gates of a program that `to_qasm` wrote for a chip."""
    gates = []
    for line in qasm.splitlines():
        one, two = _ONE_QUBIT.fullmatch(line), _TWO_QUBIT.fullmatch(line)
        if one:
            gates.append(Gate(one[1], (int(one[3]),), float(one[2] or 0)))
        elif two:
            gates.append(Gate(two[1], (int(two[2]), int(two[3]))))
        elif not line.startswith(_NO_GATE):
            raise ValueError(f"{brief(line)} is no native gate")
    return tuple(gates)


def _standard_program(listing: Listing, calls: Sequence[_Call], *, physical: bool, reset: bool) -> str:
    name_of = "${}".format if physical else "q[{}]".format
    lines = [*_standard_header(calls), *_roles(listing, name_of)]
    if not physical:
        lines.append(f"qubit[{len(listing.wires)}] q;")
    lines += _herald_register(listing)
    lines += [f"reset {name_of(wire)};" for wire in listing.ancillas] if reset else [ASSUMES_ZERO]
    lines += [call.statement(name_of) for call in calls]
    return "\n".join([*lines, *_measurements(listing, name_of), ""])


def _braket_program(listing: Listing, calls: Sequence[_Call]) -> str:
    """Braket takes no include or definition, and compiles afresh whatever is not in a verbatim box."""
    name_of = "${}".format
    lines = ["OPENQASM 3.0;", *_roles(listing, name_of), *_herald_register(listing), _BRAKET_STARTS_IN_ZERO]
    lines += ["#pragma braket verbatim", "box {", *(call.statement(name_of) for call in calls), "}"]
    return "\n".join([*lines, *_measurements(listing, name_of), ""])


def _roles(listing: Listing, name_of: Callable[[int], str]) -> list[str]:
    def names(wires: Iterable[int]) -> str:
        return " ".join(map(name_of, wires))

    lines = [f"// Inputs, oldest first: {', '.join(map(names, listing.inputs))}. Output: {names(listing.output)}."]
    if len(listing.output) > 1:
        lines.append("// A copy's least significant qubit is named first.")
    return lines


def _herald_register(listing: Listing) -> list[str]:
    if not listing.heralds:
        return []
    lines = [f"// It succeeds if herald[0], herald[1], ... read {' or '.join(listing.accept)}."]
    if len(listing.heralds) > 1:
        keys = " or ".join(as_qiskit_keys(listing.accept))
        lines.append(f"// Qiskit's counts are in the reverse order, with herald[0] rightmost: there it is {keys}.")
    return [*lines, f"bit[{len(listing.heralds)}] herald;"]


def _measurements(listing: Listing, name_of: Callable[[int], str]) -> list[str]:
    return [f"herald[{bit}] = measure {name_of(wire)};" for bit, wire in enumerate(listing.heralds)]


def _as_simulated(gate: Gate) -> _Call:
    return _Call(gate.name, gate.qubits, (gate.angle,) if gate.name == "rz" else ())


def _native_calls(listing: Listing, chip: Chip) -> list[_Call]:
    gate_set = chip.gate_set
    if not gate_set.sx:
        remedy = "It needs rz with sx or rx, or else a pulse about any axis, such as r or prx."
        raise _no_export(gate_set, "has no one-qubit gates that circuits are written in", remedy)
    calls = []
    for gate in listing.gates:
        calls += _pair_calls(gate, chip) if len(gate.qubits) == 2 else [_as_simulated(gate)]
    if gate_set.has_only_phased_pulses:
        return _folded(calls, listing, gate_set)
    return [_one_qubit_call(call, gate_set) if len(call.qubits) == 1 else call for call in calls]


def _pair_calls(gate: Gate, chip: Chip) -> list[_Call]:
    gate_set = chip.gate_set
    name = chip.coupler(*gate.qubits).native or gate.name
    if gate_set.language == BRAKET and name == "cx":
        name = "cnot"
    if name not in gate_set.names or name not in (gate.name, "cnot", *FULL_ANGLES):
        problem = f"is calibrated with {name} on qubits {gate.qubits[0]} and {gate.qubits[1]}"
        remedy = "An export needs a native cz, cx, ecr, iswap, controlled phase or rzz there, at full entangling power."
        raise _no_export(gate_set, problem, remedy)
    if gate_set.has_only_phased_pulses and gate.name != "cz":
        raise _no_export(gate_set, f"has no rz, which a circuit of {name} gates needs", "Add that to its instructions.")
    if name not in FULL_ANGLES:
        return [_Call(name, gate.qubits)]
    calls = [_Call(name, gate.qubits, (FULL_ANGLES[name],))]
    if name in ("rzz", "zz"):  # cz = rzz(pi/2) (rz(-pi/2) x rz(-pi/2))
        calls += [_Call("rz", (qubit,), (-math.pi / 2,)) for qubit in gate.qubits]
    return calls


def _one_qubit_call(call: _Call, gate_set: GateSet, axis: float = 0.0) -> _Call:
    """An rz, sx or x by the chip's name for it."""
    if not _is_gate(call):
        return call
    name = getattr(gate_set, call.name)
    if call.name == "rz":
        return call._replace(name=name)
    return _Call(name, call.qubits, _PULSE_ANGLES[name](_TURNS[call.name], math.remainder(axis, math.tau)))


def _folded(calls: Sequence[_Call], listing: Listing, gate_set: GateSet) -> list[_Call]:
    """The same circuit with no rz, if its two-qubit gates are diagonal.

    Each rz is put off, and so turns the axes of the pulses after it: R(turn, 0) rz(a) = rz(a) R(turn, -a). What is
    left at the end changes no herald's reading, but it would turn the output. So each output qubit pays its whole sum
    early: at its start if it is in |0> there, or else at its last x, by x rz(a) = rz(a - sum) R(pi, -a + sum / 2).
    """
    owed: dict[int, float] = defaultdict(float)
    last_x = {}
    for place, call in enumerate(calls):
        if call.name == "rz":
            owed[call.qubits[0]] += call.angles[0]
        elif call.name == "x":
            last_x[call.qubits[0]] = place
    ancillas = set(listing.ancillas)
    paid_at = {last_x[qubit] for qubit in listing.output if qubit not in ancillas and qubit in last_x}
    put_off = {qubit: -owed[qubit] if qubit in ancillas else 0.0 for qubit in listing.wires}
    folded = []
    for place, call in enumerate(calls):
        qubit = call.qubits[0]
        if len(call.qubits) == 2:
            folded.append(call)
        elif call.name == "rz":
            put_off[qubit] += call.angles[0]
        else:
            paid = owed[qubit] if place in paid_at else 0.0
            folded.append(_one_qubit_call(call, gate_set, paid / 2 - put_off[qubit]))
            put_off[qubit] -= paid
    return folded


def _no_export(gate_set: GateSet, problem: str, remedy: str) -> InputError:
    return InputError(f"the device {problem}. Its native gates are: {', '.join(gate_set.names) or 'none'}. {remedy}")
