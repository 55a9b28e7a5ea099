"""An experiment's circuits as OpenQASM, and those same programs as Qiskit circuits."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import takewhile
from typing import Any

from purestream._input._errors import InputError, brief
from purestream.noise.devices._gate_set import BRAKET, USUAL_GATES, GateSet
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits._qasm import whole_program
from purestream.protocols.circuits.chips._timeline import Clock, Op
from purestream.scenarios.studies.experiment._counts import METADATA_KEY
from purestream.scenarios.studies.experiment._records import REGISTER, Manifest

_STATEMENT = re.compile(
    rf"(?:{REGISTER}\[(?P<bit>\d+)\] = )?(?P<name>\w+)"
    r"(?:\((?P<angles>[-+\de., ]+)\)|\[(?P<time>[-+\de.]+)(?P<unit>dt|ns)\])?"
    r" (?P<qubits>\$\d+(?:, \$\d+)?);"
)
_NO_INSTRUCTION = ("OPENQASM ", "include ", "gate ", "bit[", "#pragma ", "box {", "}")
_QISKIT_NAMES = {"U": "u", "cnot": "cx", "v": "sx", "phaseshift": "p", "cphaseshift": "cp", "zz": "rzz", "prx": "r"}


def has_delays(gate_set: GateSet) -> bool:
    """IBM's files list no instructions, but its chips have delays."""
    is_unlisted = set(gate_set.names) | {"reset"} == set(USUAL_GATES)
    return gate_set.language != BRAKET and (is_unlisted or "delay" in gate_set.names)


def program_of(ops: Iterable[Op], bits: int, clock: Clock) -> str:
    """Delays in a row are joined, and none is put among the last readings."""
    ops = list(ops)
    last_readings = list(takewhile(lambda op: op.name == "measure", reversed(ops)))
    steps: list[Gate] = []
    waits: Counter[int] = Counter()
    writes_delays = has_delays(clock.chip.gate_set)
    for place, op in enumerate(ops):
        if op.name == "delay":
            waits[op.qubits[0]] += op.ticks * writes_delays
            continue
        is_at_end = place == len(ops) - len(last_readings)
        for qubit in [each.qubits[0] for each in last_readings] if is_at_end else op.qubits:
            if ticks := waits.pop(qubit, 0):
                steps.append(Gate(_delay(ticks, None if clock.is_dt else clock.tick), (qubit,)))
        steps.append(
            Gate(f"{REGISTER}[{op.number}] = measure" if op.name == "measure" else op.name, op.qubits, op.angle)
        )
    return whole_program(steps, f"bit[{bits}] {REGISTER};", clock.chip)


@cache
def _delay(ticks: int, tick: Fraction | None) -> str:
    return f"delay[{ticks}dt]" if tick is None else f"delay[{float(ticks * tick * 10**9):.15g}ns]"


def digest(text: str) -> str:
    """A file's line ends may have been changed on its way."""
    return hashlib.sha256(text.replace("\r\n", "\n").encode()).hexdigest()[:16]


def qiskit_circuits(manifest: Manifest, programs: Sequence[str]) -> list[Any]:
    """Only what `program_of` writes is read. Qiskit's own reader would take minutes, and knows nothing of Braket."""
    from qiskit.circuit import CircuitInstruction, ClassicalRegister, QuantumCircuit, QuantumRegister

    qubits = QuantumRegister(manifest.chip_qubits, "q")
    instructions: dict[tuple[str, int], Any] = {}
    circuits = []
    for record, program in zip(manifest.circuits, programs, strict=True):
        bits = ClassicalRegister(len(record.measured), REGISTER)
        circuit = QuantumCircuit(qubits, bits, name=record.name, metadata={METADATA_KEY: record.name})
        for line in program.splitlines():
            if line.startswith(_NO_INSTRUCTION):
                continue
            if (line, len(bits)) not in instructions:
                found = _STATEMENT.fullmatch(line)
                if not found:
                    raise InputError(
                        f"{record.name}: {brief(line)} is no instruction of ours. Save the experiment again."
                    )
                on = [qubits[int(number)] for number in re.findall(r"\d+", found["qubits"])]
                into = [bits[int(found["bit"])]] if found["bit"] else []
                instructions[line, len(bits)] = CircuitInstruction(_operation(found, manifest.language), on, into)
            circuit._append(instructions[line, len(bits)])  # documented by Qiskit as its fast path
        circuits.append(circuit)
    return circuits


def _operation(found: re.Match[str], language: str) -> Any:
    from qiskit.circuit import Delay, Gate, QuantumCircuit
    from qiskit.circuit.library import XXPlusYYGate

    name, angles = found["name"], [float(angle) for angle in (found["angles"] or "").split(",") if angle]
    if name == "delay":
        return Delay(int(found["time"]) if found["unit"] == "dt" else float(found["time"]), found["unit"])
    if name == "xy":
        return XXPlusYYGate(-angles[0])
    operation = _standard_gates()[_QISKIT_NAMES.get(name, name)].base_class(*angles)
    if name != "prx" or language == BRAKET:
        return operation
    own = Gate(name, 1, angles)  # a Qiskit target that has it knows it by this name
    own.definition = QuantumCircuit(1).compose(operation)
    return own


@cache
def _standard_gates() -> dict[str, Any]:
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return dict(get_standard_gate_name_mapping())
