"""A strategy's placement as results store it, which is enough to simulate it again without Qiskit."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from pydantic import ValidationError, computed_field

from purestream._input._errors import InputError
from purestream.noise.devices._chip import Chip
from purestream.protocols._level_spec import LevelSpec
from purestream.protocols.circuits._listing import MAX_LEVEL_QUBITS, MAX_NARROW_QUBITS, Listing, as_qiskit_keys
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits._qasm import physical_gates, to_native_qasm, to_qasm
from purestream.protocols.circuits.chips._placed import PlacedLevel, worked_out_carry
from purestream.sim._record import Record


class CarryRecord(Record):
    """A state's move across the chip."""

    start: list[int]
    end: list[int]
    qubits: list[int]
    two_qubit_gates: int
    duration: float
    qasm: str | None
    simulated_qasm: str | None = None
    """Both as for a level."""


class LevelPlacement(Record):
    """A register's qubits are listed least significant first."""

    method: str
    inputs: list[list[int]]
    """Where each input waits, the oldest first."""
    output: list[int]
    heralds: list[int]
    accept: list[str]
    """The readings that pass, with the first of `heralds` leftmost. That is the reverse of Qiskit's counts."""
    qubits: list[int]
    two_qubit_gates: int
    qasm: str | None
    """In the chip's own language and gates. None if those cannot express it, and a note then says why."""
    simulated_qasm: str | None = None
    """The same circuit in the gates that are simulated. None if `qasm` is in those already."""
    carries: list[CarryRecord]
    """To each input, from the output of the level before."""
    carry_back: CarryRecord | None
    """For a pump, from its output to its first input."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def accept_qiskit(self) -> list[str]:
        """The readings that pass, as keys of Qiskit's counts: the first of `heralds` is rightmost."""
        return as_qiskit_keys(self.accept)


class Placement(Record):
    key: str
    """A hash of the settings that it was chosen for. It is used again only for those."""
    levels: list[LevelPlacement]


def as_record(key: str, levels: Sequence[PlacedLevel], chip: Chip) -> Placement:
    def carry(listing: Listing) -> CarryRecord:
        return CarryRecord(
            start=list(listing.inputs[0]),
            end=list(listing.output),
            duration=float(worked_out_carry(listing, chip).duration),
            **_gates(listing, chip),
        )

    def level(placed: PlacedLevel) -> LevelPlacement:
        circuit = placed.circuit
        return LevelPlacement(
            method=circuit.method,
            inputs=[list(register) for register in circuit.inputs],
            output=list(circuit.output),
            heralds=list(circuit.heralds),
            accept=list(circuit.accept),
            carries=[carry(listing) for listing in placed.carries],
            carry_back=carry(placed.carry_back) if placed.carry_back else None,
            **_gates(circuit, chip),
        )

    return Placement(key=key, levels=[level(placed) for placed in levels])


def _gates(listing: Listing, chip: Chip) -> dict[str, Any]:
    simulated = to_qasm(listing, physical=True)
    try:
        native = to_native_qasm(listing, chip)
    except InputError:  # the simulation does not need it
        native = None
    return {
        "qubits": listing.wires,
        "two_qubit_gates": listing.two_qubit_gates,
        "qasm": native,
        "simulated_qasm": None if simulated == native else simulated,
    }


def simulated_gates(record: LevelPlacement | CarryRecord) -> tuple[Gate, ...]:
    program = record.simulated_qasm or record.qasm
    if not program:
        raise ValueError("a circuit has no program")
    return physical_gates(program)


def why_not_exported(level: LevelPlacement, chip: Chip) -> str | None:
    """Why the level, or one of its carries, has no `qasm`."""
    placed = _placed(level)
    try:
        for listing in filter(None, (placed.circuit, *placed.carries, placed.carry_back)):
            to_native_qasm(listing, chip)
    except InputError as reason:
        return str(reason)
    return None


def from_record(stored: object, chip: Chip, specs: Sequence[LevelSpec], dimension: int) -> tuple[PlacedLevel, ...]:
    try:
        levels = tuple(map(_placed, Placement.model_validate(stored).levels))
        for index, (placed, spec) in enumerate(zip(levels, specs, strict=True)):
            _check_roles(placed, spec, is_first=index == 0)
            for listing in filter(None, (placed.circuit, *placed.carries, placed.carry_back)):
                _check_runs(listing, chip, dimension)
    except ValueError as error:
        reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise InputError(
            f"its stored placement is damaged ({reason}). Delete that from the file to place it afresh."
        ) from None
    return levels


def _placed(level: LevelPlacement) -> PlacedLevel:
    def carry(record: CarryRecord) -> Listing:
        return Listing("carry", simulated_gates(record), (tuple(record.start),), tuple(record.end))

    inputs = tuple(map(tuple, level.inputs))
    circuit = Listing(
        level.method, simulated_gates(level), inputs, tuple(level.output), tuple(level.heralds), tuple(level.accept)
    )
    return PlacedLevel(circuit, tuple(map(carry, level.carries)), carry(level.carry_back) if level.carry_back else None)


def _check_roles(placed: PlacedLevel, spec: LevelSpec, *, is_first: bool) -> None:
    circuit = placed.circuit
    if (len(circuit.inputs), len(placed.carries)) != (spec.inputs(), 0 if is_first else spec.inputs()):
        raise ValueError("a level has the wrong number of inputs")
    if (placed.carry_back is None) != (spec.pump_rounds() == 0):
        raise ValueError("only a pump, and every pump, carries its output back")
    if any(len(reading) != len(circuit.heralds) or set(reading) - set("01") for reading in circuit.accept):
        raise ValueError("a passing reading does not fit the heralds")


def _check_runs(listing: Listing, chip: Chip, dimension: int) -> None:
    if any(2 ** len(register) != dimension for register in (*listing.inputs, listing.output)):
        raise ValueError("a register does not fit the dimension")
    for wires in ([wire for register in listing.inputs for wire in register], [*listing.output, *listing.heralds]):
        if len(set(wires)) < len(wires):
            raise ValueError("a qubit has two roles")
    pairs = [gate for gate in listing.gates if len(gate.qubits) == 2]
    hops = list(groupby(frozenset(gate.qubits) for gate in pairs))
    is_one_path = dimension == 2 and not listing.heralds and len(hops) == len(listing.wires) - 1
    most = MAX_LEVEL_QUBITS if len(listing.inputs) > 1 else MAX_NARROW_QUBITS
    if len(listing.wires) > most and not (is_one_path and len(listing.inputs) == 1):
        raise ValueError(f"a circuit has over {most} qubits")
    if not chip.qubits.keys() >= set(listing.wires):
        raise ValueError("it uses a qubit that is not available")
    if any(gate.qubits not in chip.couplers or chip.coupler(*gate.qubits).gate != gate.name for gate in pairs):
        raise ValueError("it uses a gate that the chip lacks")
