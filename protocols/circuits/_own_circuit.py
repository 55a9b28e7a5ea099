"""The user's own circuit as a level: a program, and the roles of its qubits."""

import hashlib
import numbers
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from purestream._input._errors import InputError, brief
from purestream._input._spec import fault, one_of
from purestream._input._words import counted
from purestream.protocols._level_spec import Hardware
from purestream.protocols._misreads import PERFECT_READOUT
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._circuit import Circuit, circuit_from
from purestream.protocols.circuits._circuit_level import RUN_IT_INSTEAD, CircuitLevel
from purestream.protocols.circuits._listing import MAX_LEVEL_QUBITS, MAX_NARROW_GATES, MAX_NARROW_QUBITS, Listing
from purestream.protocols.circuits._noisy_map import noiseless_map
from purestream.protocols.circuits._reading import NamedProgram, read_named

_LONGEST_NAME = 40


def _read_file(value: object, info: ValidationInfo) -> NamedProgram:
    given = value.to_qasm() if isinstance(value, Circuit) else value
    found = read_named(given, (info.context or {}).get("folder", Path()), most_qubits=MAX_LEVEL_QUBITS)
    label = "".join(filter(str.isprintable, Path(found.name).name)).strip()[-_LONGEST_NAME:]
    return NamedProgram(found.program, label)


def _listed(value: Any) -> list[Any] | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else None


def _qubits(value: object) -> tuple[int, ...]:
    entries = _listed(value)
    if entries is None or not all(isinstance(k, numbers.Integral) and not isinstance(k, bool) for k in entries):
        raise ValueError("should be a list of the circuit's qubits by number, such as [0] or [2, 1].")
    return tuple(map(int, entries))


def _registers(value: object) -> tuple[tuple[int, ...], ...]:
    try:
        registers = tuple(map(_qubits, _listed(value) or ()))
    except ValueError:
        registers = ()
    if len(registers) < 2 or not all(registers):
        raise ValueError("should list the qubits of each of two or more copies, as in [[1], [2]] or [[1, 2], [3, 4]].")
    if len(set(map(len, registers))) > 1:
        raise ValueError("has copies of different sizes. Give each the same number of qubits.")
    return registers


def _readings(value: object) -> tuple[str, ...]:
    entries = _listed([value] if isinstance(value, str) else value)
    if not entries or not all(isinstance(entry, str) and set(entry) <= set("01") for entry in entries):
        raise ValueError('should list one or more readings of the heralds, in quotes, such as ["0"] or ["01", "10"].')
    return tuple(dict.fromkeys(entries))


class OwnCircuit(CircuitLevel):
    """Your own circuit. Qubits are numbered from 0, in the order declared. Those that hold no input start in |0>."""

    meaning: ClassVar[str] = "Your own circuit. If its heralds are read as a pass, its output is kept."

    protocol: Literal["circuit"] = "circuit"
    file: Annotated[NamedProgram, PlainValidator(_read_file), PlainSerializer(NamedProgram.stored)]
    """An OpenQASM 2 or 3 file of up to 11 qubits, or its text. From Python, also a Qiskit QuantumCircuit."""
    registers: Annotated[tuple[tuple[int, ...], ...], BeforeValidator(_registers)] = Field(alias="inputs")
    """Each copy's qubits, the least significant first. The oldest copy comes first."""
    output: Annotated[tuple[int, ...], BeforeValidator(_qubits)] | None = None
    """The qubits that hold the output, the least significant first. The default is those of the first copy."""
    heralds: Annotated[tuple[int, ...], BeforeValidator(_qubits)] | None = None
    """The qubits that are read. The default is those that the circuit measures, in the order of its classical bits."""
    accept: Annotated[tuple[str, ...], BeforeValidator(_readings)] | None = None
    """The readings that pass, with the first herald leftmost: the reverse of Qiskit's counts. The default is all 0."""
    circuit: Annotated[str, BeforeValidator(one_of("none"))] | None = None
    """Give "none" to run it without gate noise, with the processor's duration and noise."""

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        listing, program, where = self._as_typed(), self.file.program, self.file.name or "the circuit"
        copies = [qubit for register in listing.inputs for qubit in register]
        inputs, output, heralds = list(map(list, listing.inputs)), list(listing.output), list(listing.heralds)
        for key, qubits, shown in (
            ("inputs", copies, inputs),
            ("output", output, output),
            ("heralds", heralds, heralds),
        ):
            if outside := [qubit for qubit in qubits if not 0 <= qubit < program.qubits]:
                raise fault(key, f"{where} has no qubit {outside[0]}. Use 0 to {program.qubits - 1}.", shown)
            if twice := [qubit for qubit in qubits if qubits.count(qubit) > 1]:
                raise fault(key, f"names qubit {twice[0]} twice. Name it once.", shown)
        if len(output) != len(inputs[0]):
            raise fault("output", f"should have {counted(len(inputs[0]), 'qubit')}, as each of the inputs has.", output)
        if reset := sorted({*program.reset} & {*copies}):
            raise fault("inputs", f"{where} resets qubit {reset[0]}, which holds a copy. Remove that reset.", inputs)
        if measured := sorted({*program.measured} & {*output}):
            remedy = "Remove that measurement, or give other qubits as the output."
            raise fault("output", f"{where} measures qubit {measured[0]}, which would destroy it. {remedy}", output)
        if both := sorted({*heralds} & {*output}):
            raise fault("heralds", f"qubit {both[0]} is in the output too. Leave it out of one of the two.", heralds)
        if any(len(reading) != len(heralds) for reading in listing.accept):
            remedy = (
                f"Give readings such as {brief('0' * len(heralds))}." if heralds else "Give heralds, or leave it out."
            )
            raise fault(
                "accept", f"should have one bit for each of the heralds, {heralds}. {remedy}", [*listing.accept]
            )
        return self

    def _as_typed(self) -> Listing:
        program = self.file.program
        output = self.registers[0] if self.output is None else self.output
        heralds = program.measured if self.heralds is None else self.heralds
        return Listing("own", program.gates, self.registers, output, heralds, self.accept or ("0" * len(heralds),))

    @property
    def listing(self) -> Listing:
        """Without the qubits that it never uses."""
        return _renumbered(self._as_typed())

    def inputs(self) -> int:
        return len(self.registers)

    def label(self) -> str:
        return f"circuit {self.file.name or self.inputs()}"

    @classmethod
    def is_covariant(cls, hardware: Hardware) -> bool:
        return False

    def plain_map(self, hardware: Hardware) -> ProtocolMap:
        return noiseless_map(self.listing, hardware.misreads if self.listing.heralds else PERFECT_READOUT)

    def circuits(self, dimension: int) -> list[Circuit]:
        return [circuit_from(self.listing, dimension)]

    def simulated(self, hardware: Hardware, most_qubits: int = MAX_LEVEL_QUBITS) -> list[Circuit]:
        return self.circuits(hardware.dimension)

    def circuit_name(self) -> str:
        return hashlib.sha256(repr(self.listing).encode()).hexdigest()

    def circuit_method(self, hardware: Hardware) -> None:
        """It has only the one."""

    def cannot_choose(self, hardware: Hardware) -> bool:
        return False

    def why_refused(self, hardware: Hardware) -> str | None:
        if self.listing.is_narrow:
            return None
        return (
            f"it has {len(self.listing.wires)} qubits and {self.listing.two_qubit_gates:,} CX, and a circuit in a plan "
            f"has at most {MAX_NARROW_QUBITS} and {MAX_NARROW_GATES:,}. {RUN_IT_INSTEAD}"
        )

    def check(self, hardware: Hardware) -> None:
        listing = self.listing
        if listing.dimension != hardware.dimension:
            raise InputError(
                f"inputs = {brief(list(map(list, self.registers)))} gives a copy "
                f"{counted(len(listing.output), 'qubit')}, and state.dimension = {hardware.dimension}. "
                f"Set state.dimension = {listing.dimension}, or list log2(d) qubits for each copy."
            )
        if self.is_circuit(hardware) and not hardware.misreads.are_equal and listing.accept not in (("",), ("0",)):
            raise InputError(
                "processor.readout_error has two rates, which on gates needs a single herald that passes on 0, and "
                f'accept = {brief([*listing.accept])}. Give one number, or give the level circuit = "none".'
            )
        super().check(hardware)


@lru_cache(maxsize=64)
def _renumbered(listing: Listing) -> Listing:
    return listing.moved({wire: place for place, wire in enumerate(listing.wires)})
