"""A user's circuit, from OpenQASM 2 or 3 or from Qiskit, as a list of rz, sx, x and cx gates.

Qiskit parses it, and each gate is replaced by Qiskit's definition of it until only CX and one-qubit gates are left.
Each of those one-qubit gates then takes as few pulses as it can. No gate is merged with the next, and no pair cancels,
so a circuit that was folded to raise its noise stays folded. A global phase is dropped, and so are barriers.
"""

import io
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._text import decode_bytes, read_bytes
from purestream.noise._foreign import is_from
from purestream.protocols.circuits._listing import MAX_LEVEL_QUBITS
from purestream.protocols.circuits._lowering import Gate, Lowering

MAX_GATES = 20_000
"""Of rz, sx, x and cx together."""
MAX_BYTES = 2**20
_MAX_BITS = 10_000
_MAX_INSTRUCTIONS = 3 * MAX_GATES
"""At every depth of the definitions, which may multiply without ever giving a gate."""

_WIDTHS = {"rz": 1, "sx": 1, "x": 1, "cx": 2}
_STORED_GATE = re.compile(r"(?:rz\((?P<angle>[^()]{1,40})\)|(?P<name>sx|x|cx))(?P<qubits>(?: [0-9]{1,2}){1,2})")
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_REGISTER = re.compile(r"\b(?:(qreg|creg)\s+\w+|(qubit|bit))\s*\[([^\[\]]*)\]")
_TYPESET = re.compile(r"[“”‘’−\u00a0\u2009\u202f\u200b]")
_FORMS = "Give an OpenQASM 2 or 3 file, its text, or a Qiskit QuantumCircuit."


@dataclass(frozen=True)
class Program:
    """Gates on Qiskit's qubit numbers, where qubit 0 is the least significant bit of an amplitude's index."""

    qubits: int
    gates: tuple[Gate, ...]
    measured: tuple[int, ...] = ()
    """The qubits of the final measurements, which are not among the gates, in the order of their classical bits."""
    reset: tuple[int, ...] = ()
    """The qubits that are reset before their first gate. That is right only for those that start in |0> anyway."""

    def stored(self) -> dict[str, Any]:
        """Plain data, which `read_program` reads back exactly, with neither the file nor Qiskit."""
        lists = {"measured": self.measured, "reset": self.reset}
        table = {"qubits": self.qubits, "gates": [_written(gate) for gate in self.gates]}
        return table | {key: list(qubits) for key, qubits in lists.items() if qubits}


@dataclass(frozen=True)
class NamedProgram:
    program: Program
    name: str
    """Its file's, which results keep. Empty if it had none."""

    def stored(self) -> dict[str, Any]:
        return ({"name": self.name} if self.name else {}) | self.program.stored()


def read_named(value: object, folder: Path, *, most_qubits: int) -> NamedProgram:
    """From all that `read_program` takes. The stored form may also have a name."""
    if isinstance(value, NamedProgram):
        return value
    name = ""
    if isinstance(value, Mapping) and isinstance(value.get("name"), str):
        name, value = value["name"], {key: entry for key, entry in value.items() if key != "name"}
    elif isinstance(value, str | os.PathLike) and not is_qasm_text(os.fspath(value)):
        name = os.fspath(value)
    return NamedProgram(read_program(value, folder, most_qubits=most_qubits), name)


def read_program(value: object, folder: Path, *, most_qubits: int = MAX_LEVEL_QUBITS) -> Program:
    """From a path relative to `folder`, OpenQASM text, a QuantumCircuit, or what `Program.stored` gave.

    An InputError names the file, if there is one. The caller adds the key.
    """
    if isinstance(value, Program):
        _check_width(value.qubits, most_qubits)
        return value
    if isinstance(value, Mapping):
        return _restored(value, most_qubits)
    if is_from("qiskit", value, "QuantumCircuit"):
        return _lowered(value, most_qubits)
    if isinstance(value, str) and is_qasm_text(value):
        return _from_text(value.lstrip("\ufeff"), most_qubits)
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise InputError(f"is no circuit. {_FORMS}")
    path = folder / os.path.expanduser(value)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"QISKIT"):
        raise InputError(f"{path}: is a QPY file. Give the circuit that qiskit.qpy.load returns, or save it as QASM.")
    text, _ = decode_bytes(data, path)
    try:
        return _from_text(text, most_qubits)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_qasm_text(value: str) -> bool:
    """As opposed to the name of a file."""
    return "\n" in value or (";" in value and bool(re.search(r"\b(OPENQASM|qreg|qubit)\b", value)))


def _check_width(qubits: int, most: int) -> None:
    if not qubits:
        raise InputError(f"has no qubits. {_FORMS}")
    if qubits > most:
        raise InputError(
            f"has {qubits:,} qubits, and the limit is {most}. Idle qubits count, so declare only those in use, "
            "and give the circuit as it was before it was transpiled for a chip."
        )


def _too_long() -> InputError:
    return InputError(f"has over {MAX_GATES:,} gates as rz, sx, x and cx, which is the limit. Use a shorter circuit.")


# OpenQASM


@lru_cache(maxsize=16)
def _from_text(text: str, most_qubits: int) -> Program:
    """Cached, since each point of a sweep may name the same file."""
    if len(text) > MAX_BYTES:
        raise InputError(f"is longer than the limit of {MAX_BYTES // 2**20} MiB. Use a shorter circuit.")
    code = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    _check_declarations(code, most_qubits)
    header = re.match(r"\s*OPENQASM\s+(\d)", code)
    is_version_2 = header[1] == "2" if header else "qelib1.inc" in code
    complaints = io.StringIO()  # the parser of version 3 prints where it stopped, and raises only that it did
    try:
        with redirect_stderr(complaints):
            circuit = _parse_version_2(code) if is_version_2 else _parse_version_3(code)
    except Exception as error:  # the parsers raise many kinds, such as TypeError for a loop's index
        said = complaints.getvalue().partition("\n")[0] or getattr(error, "message", None) or str(error)
        raise InputError(_unreadable(code, 2 if is_version_2 else 3, said)) from None
    return _lowered(circuit, most_qubits)


def _check_declarations(code: str, most_qubits: int) -> None:
    """The parsers make every qubit and bit that is declared, however many."""
    qubits = bits = 0
    for old_word, new_word, size in _REGISTER.findall(code):
        if not re.fullmatch(r"\s*[0-9]{1,18}\s*", size):
            raise InputError(f"declares a register of size {brief(size)}. Write a small whole number there.")
        if (old_word or new_word) in ("qreg", "qubit"):
            qubits += int(size)
        else:
            bits += int(size)
    qubits = max([qubits, *(int(number) + 1 for number in re.findall(r"\$([0-9]{1,18})", code))])
    if qubits:
        _check_width(qubits, most_qubits)
    if bits > _MAX_BITS:
        raise InputError(f"declares {bits:,} classical bits, and the limit is {_MAX_BITS:,}. Declare fewer.")
    if index := re.search(r"(?:\[|==|OPENQASM)\s*([0-9]{19,})", code):
        raise InputError(f"has the whole number {brief(index[1])}, which is too large. Mend it.")
    if _calls_when_expanded(code) > MAX_GATES:
        raise _too_long()
    for name in re.findall(r"""\binclude\s*["']([^"'\n]*)""", code):
        if name not in ("qelib1.inc", "stdgates.inc"):
            raise InputError(
                f"includes {brief(name)}, but only qelib1.inc and stdgates.inc are known. Paste its definitions in."
            )


def _calls_when_expanded(code: str) -> int:
    """Of the program's own gates, in the one that has most. The parser of version 3 copies each, even if unused."""
    calls: dict[str, int] = {}
    for name, body in re.findall(r"\bgate\s+(\w+)[^{};]{0,1000}\{([^{}]*)\}", code):
        calls[name] = min(1 + sum(calls.get(word, 0) for word in re.findall(r"\w+", body)), MAX_GATES + 1)
    return max(calls.values(), default=0)


def _parse_version_2(code: str) -> Any:
    from qiskit import qasm2

    # Qiskit writes gates such as sx and rzz without defining them. Its own would silently replace a user's namesake.
    own = {"u0", *re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", code)}  # u0 is a delay
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    return qasm2.loads(code, include_path=(), custom_instructions=known, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL)


def _parse_version_3(code: str) -> Any:
    from qiskit import qasm3

    return qasm3.loads(code)


def _unreadable(code: str, version: int, said: str) -> str:
    if not re.search(r"\b(OPENQASM|qreg|qubit)\b", code):
        return f"is not OpenQASM. {_FORMS}"
    if control := re.search(r"\b(for|while|switch)\s", code):
        return _control_flow(control[1])
    place = re.match(r"(?:<input>:|line |L)?(\d+)[,:]C?\d+:? ", said)
    where = f"line {place[1]}: {said[place.end() :]}" if place else said
    if typeset := _TYPESET.search(code):
        remedy = f"Replace the typeset character {typeset[0]!r} with a plain one."
    elif "not defined" in said or "cannot use non-builtin" in said:
        library = "qelib1.inc" if version == 2 else "stdgates.inc"
        remedy = "Check its spelling, or define it." if library in code else f'Add include "{library}"; or define it.'
    else:
        remedy = "Mend it there, or on the line before."
    return f"Qiskit cannot read it as OpenQASM {version}: {' '.join(where.split())[:200].rstrip('.')}. {remedy}"


def _control_flow(name: str) -> str:
    return f"has control flow ({name}), which is not simulated. Write the gates out one by one, with no conditions."


# Qiskit's circuits


def _lowered(circuit: Any, most_qubits: int) -> Program:
    _check_width(circuit.num_qubits, most_qubits)
    if circuit.parameters:
        names = brief([parameter.name for parameter in circuit.parameters])
        raise InputError(f"has unbound parameters, {names}. Give them values, as Qiskit's assign_parameters does.")
    gates: list[Gate] = []
    touched: set[int] = set()
    reset: set[int] = set()
    bit_of: dict[int, int] = {}
    try:
        for operation, qubits, bits in _elementary(circuit):
            if operation.name == "measure":
                bit_of.setdefault(qubits[0], bits[0])
            elif measured := bit_of.keys() & qubits:
                raise InputError(
                    f"measures qubit {min(measured)} and then applies {operation.name} to it. "
                    "A measurement in mid-circuit is not simulated: move it to the end, or remove it."
                )
            elif operation.name != "reset":
                gates += _as_gates(operation, qubits)
                touched.update(qubits)
            elif qubits[0] in touched:
                raise InputError(f"resets qubit {qubits[0]} in mid-circuit, which is not simulated. Use a fresh qubit.")
            else:
                reset.add(qubits[0])
            if len(gates) > MAX_GATES:
                raise _too_long()
    except InputError:
        raise
    except RecursionError:
        raise InputError("has gates whose definitions are nested too deeply. Write the gates out.") from None
    except Exception as error:  # a definition is worked out only now, and may divide by zero, say
        raise InputError(f"has a gate that Qiskit cannot lower: {error}. Write it in standard gates.") from None
    return Program(
        circuit.num_qubits, tuple(gates), tuple(sorted(bit_of, key=bit_of.__getitem__)), tuple(sorted(reset))
    )


def _elementary(circuit: Any) -> Iterator[tuple[Any, list[int], list[int]]]:
    """Each CX, standard one-qubit gate, measurement and reset, with the numbers of its qubits and bits."""
    from qiskit.circuit import Barrier, Delay, Measure, Reset

    seen = 0

    def walk(block: Any, outer_qubits: Sequence[int], outer_bits: Sequence[int]) -> Iterator[Any]:
        nonlocal seen
        for instruction in block.data:
            seen += 1
            if seen > _MAX_INSTRUCTIONS:
                raise _too_long()
            operation = instruction.operation
            qubits = [outer_qubits[block.find_bit(qubit).index] for qubit in instruction.qubits]
            bits = [outer_bits[block.find_bit(bit).index] for bit in instruction.clbits]
            if instruction.is_control_flow():
                raise InputError(_control_flow(operation.name))
            if isinstance(operation, Delay):
                raise InputError("has a delay, which is not simulated. Remove it, and give its effect as noise.")
            is_simple = instruction.is_standard_gate() and (len(qubits) == 1 or operation.name == "cx")
            if is_simple or isinstance(operation, Measure | Reset):
                yield operation, qubits, bits
            elif qubits and not isinstance(operation, Barrier):
                yield from walk(_definition(operation), qubits, bits)

    return walk(circuit, range(circuit.num_qubits), range(circuit.num_clbits))


def _definition(operation: Any) -> Any:
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit import Instruction
    from qiskit.circuit.library import PermutationGate

    if isinstance(operation, Instruction) and not isinstance(operation, PermutationGate):
        if operation.definition is None:
            raise InputError(
                f"has {brief(operation.name)}, which is opaque or no gate, so what it does is not known. "
                "Define it by standard gates, or remove it."
            )
        return operation.definition
    # A Clifford, a permutation or an annotated gate has no definition, and is synthesised.
    alone = QuantumCircuit(operation.num_qubits)
    alone.append(operation, alone.qubits)
    return transpile(
        alone, basis_gates=["u", "cx"], optimization_level=0, seed_transpiler=0, qubits_initially_zero=False
    )


def _as_gates(operation: Any, qubits: Sequence[int]) -> list[Gate]:
    angles = [float(angle) for angle in operation.params]
    if not all(map(math.isfinite, angles)):
        raise InputError(f"has {operation.name} with the angles {angles}. Give finite ones.")
    if operation.name in _WIDTHS:
        return [Gate(operation.name, tuple(qubits), *angles)]
    lowering = Lowering()
    lowering.one(qubits[0], operation.to_matrix())
    lowering.finish()
    return lowering.gates


# The stored form


def _written(gate: Gate) -> str:
    """Such as "cx 0 1" or "rz(0.25) 2"."""
    name = f"rz({float(gate.angle)!r})" if gate.name == "rz" else gate.name
    return " ".join([name, *map(str, gate.qubits)])


def _restored(table: Mapping[Any, Any], most_qubits: int) -> Program:
    qubits, lines = table.get("qubits"), table.get("gates")
    is_whole = type(qubits) is int and qubits >= 0 and isinstance(lines, list | tuple)
    if not is_whole or table.keys() - {"qubits", "gates", "measured", "reset"}:
        raise InputError(f"is a table, but not that of a stored circuit, which has qubits and gates. {_FORMS}")
    _check_width(table["qubits"], most_qubits)
    if len(table["gates"]) > MAX_GATES:
        raise _too_long()
    gates = tuple(_restored_gate(line, table["qubits"]) for line in table["gates"])
    for key in ("measured", "reset"):
        if not _are_qubits(table.get(key, ()), table["qubits"]):
            raise InputError(
                f"has {key} = {brief(table[key])}. List different qubits, from 0 to {table['qubits'] - 1}."
            )
    return Program(table["qubits"], gates, tuple(table.get("measured", ())), tuple(table.get("reset", ())))


def _restored_gate(line: object, qubits: int) -> Gate:
    if isinstance(line, str) and (found := _STORED_GATE.fullmatch(line)):
        try:
            angle = float(found["angle"] or 0)
        except ValueError:
            angle = math.nan
        gate = Gate(found["name"] or "rz", tuple(map(int, found["qubits"].split())), angle)
        if math.isfinite(angle) and len(gate.qubits) == _WIDTHS[gate.name] and _are_qubits(gate.qubits, qubits):
            return gate
    raise InputError(
        f'has the gate {brief(line)}. Write one such as "rz(0.25) 0", "sx 0", "x 0" or "cx 0 1", '
        f"on qubits from 0 to {qubits - 1}."
    )


def _are_qubits(numbers: object, qubits: int) -> bool:
    if not isinstance(numbers, list | tuple):
        return False
    return all(type(number) is int and 0 <= number < qubits for number in numbers) and len({*numbers}) == len(numbers)
