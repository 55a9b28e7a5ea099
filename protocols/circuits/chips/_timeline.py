"""An arrangement with a target, as instructions on the chip with every wait written out.

Qiskit routes the preparation, and what is done to the output, and schedules every gate as late as it can be. Two kinds
of instruction are left open, each with a fixed length, so that many circuits share one timeline: the Pauli error that
is injected into a copy, and an X before a qubit is read.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import rustworkx

from purestream.noise.devices._chip import Chip
from purestream.noise.devices._device import Device
from purestream.protocols.circuits._gate_noise import error_and_duration
from purestream.protocols.circuits._listing import Listing, Register
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits.chips._arrangement import Arrangement, Play, Prepare, Read, Reset
from purestream.protocols.circuits.chips._batch import swap_gates
from purestream.protocols.circuits.chips._native import in_native_gates
from purestream.protocols.circuits.chips._routing import gates_of, graph_of

_NANOSECOND = Fraction(1, 10**9)
_FINEST_SHARE = 1000
"""Calibrations give durations in decimals, but they are simple fractions of a nanosecond, such as 320/9."""
_SHORTEST_TICK = Fraction(1, 10**15)
"""For durations that have no common grid. Qiskit adds ticks as floats, which are exact up to seconds of these."""
_ROUTING_TRIALS = 8


class Op(NamedTuple):
    """A gate, or a delay, reset, measure, inject or flip."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0
    ticks: int = 0
    number: int = 0
    """The classical bit of a measure or a flip, or the copy of an inject."""


class Source(NamedTuple):
    """How one copy is made, on wires from 0."""

    gates: tuple[Gate, ...]
    injects: str
    """Where an error goes: "before" the gates, "after" them, or "" if there is none."""
    injects_x: bool
    """Whether any of its errors needs a pulse. A Z takes no time."""


class Clock:
    """The chip's durations in whole ticks: of its `dt` if that is known, and else of their greatest common divisor."""

    def __init__(self, chip: Chip, device: Device) -> None:
        self.chip = chip
        self.is_dt = device.dt is not None
        self._measured = {qubit.index: qubit for qubit in device.qubits}
        self._grid = device.alignment if self.is_dt else 1
        self._ticks: dict[tuple[str, tuple[int, ...]], int] = {}
        durations: set[float | Fraction] = {coupler.duration for coupler in chip.couplers.values()}
        for number, qubit in chip.qubits.items():
            durations.update([qubit.gate_duration, qubit.readout_duration, self._measured[number].reset_duration or 0])
        exact = [_simplified(each) for each in ([device.dt] if device.dt else durations) if each] or [_NANOSECOND]
        numerators, denominators = zip(*(each.as_integer_ratio() for each in exact), strict=True)
        self.tick = max(Fraction(math.gcd(*numerators), math.lcm(*denominators)), _SHORTEST_TICK)

    def ticks(self, name: str, qubits: tuple[int, ...]) -> int:
        if (name, qubits) not in self._ticks:
            self._ticks[name, qubits] = self._length(name, qubits)
        return self._ticks[name, qubits]

    def x_gates(self, qubit: int) -> list[Op]:
        names = ["x"] if self.chip.gate_set.x else ["sx", "sx"]
        return [Op(name, (qubit,), ticks=self.ticks(name, (qubit,))) for name in names]

    def reset_error(self, qubit: int) -> float:
        """The chance that it is left in |1>."""
        return self._measured[qubit].reset_error or 0.0

    def knows_reset(self, qubit: int) -> bool:
        return self._measured[qubit].reset_duration is not None

    def _length(self, name: str, qubits: tuple[int, ...]) -> int:
        seconds: float | Fraction
        if name == "rz":
            return 0
        if name in ("flip", "inject"):
            return max(sum(op.ticks for op in self.x_gates(qubit)) for qubit in qubits)
        if name == "measure":
            seconds = self.chip.qubit(qubits[0]).readout_duration
        elif name != "reset":
            seconds = error_and_duration(self.chip, qubits)[1]
        elif self.knows_reset(qubits[0]):
            seconds = self._measured[qubits[0]].reset_duration or 0
        else:  # a reading, and an X if that gives 1
            return self.ticks("measure", qubits) + self.ticks("flip", qubits)
        return self._grid * math.ceil(round(_simplified(seconds) / self.tick / self._grid, 4))


def _simplified(seconds: float | Fraction) -> Fraction:
    return (Fraction(seconds) / _NANOSECOND).limit_denominator(_FINEST_SHARE) * _NANOSECOND


@dataclass(frozen=True)
class Timeline:
    ops: tuple[Op, ...]
    measured: tuple[int, ...]
    """The qubit that is read into each classical bit."""
    ticks: int

    def filled(self, errors: Sequence[str], flipped: str, clock: Clock) -> Iterator[Op]:
        """With each copy's Pauli error, whose qubit 0 is rightmost, and a 1 for each bit that is flipped."""
        for op in self.ops:
            if op.name == "inject":
                for qubit, letter in zip(op.qubits, reversed(errors[op.number]), strict=True):
                    yield from pauli_ops(letter, qubit, op.ticks, clock)
            elif op.name == "flip":
                yield from pauli_ops("IX"[int(flipped[op.number])], op.qubits[0], op.ticks, clock)
            else:
                yield op


def pauli_ops(letter: str, qubit: int, ticks: int, clock: Clock) -> list[Op]:
    """A Pauli gate that takes just so long."""
    ops = [Op("rz", (qubit,), math.pi)] if letter in "YZ" else []
    ops += clock.x_gates(qubit) if letter in "XY" else []
    left = ticks - sum(op.ticks for op in ops)
    return [*ops, Op("delay", (qubit,), ticks=left)] if left else ops


def readout_timeline(qubits: Sequence[int], clock: Clock) -> Timeline:
    return _scheduled(_reading(enumerate(qubits), may_flip=True), (), clock)


def timeline_of(arrangement: Arrangement, source: Source, before_reading: Sequence[Gate], clock: Clock) -> Timeline:
    """`before_reading` are gates on the output, whose wires are numbered from 0."""
    chip, bits = clock.chip, arrangement.herald_bits()
    unread = {
        index: list(zip(bits[index], attempt.heralds, strict=True))
        for index, attempt in enumerate(arrangement.attempts)
    }
    ops: list[Op] = []
    read_at_once: list[int] = []
    copies = 0
    for stage in arrangement.stages:
        if isinstance(stage, Prepare):
            ops += _preparing(stage, source, copies, clock)
            copies += len(stage.registers)
        elif isinstance(stage, Play):
            ops += [Op(*gate) for gate in stage.gates]
        elif isinstance(stage, Reset):
            ops += [Op("reset", (qubit,)) for qubit in stage.qubits]
        elif isinstance(stage, Read):
            ops += _reading(unread.pop(stage.attempt), may_flip=True)
            read_at_once += bits[stage.attempt]
    routed = _routed(_on(before_reading, arrangement.output), arrangement.region, chip)
    ops += _native(routed, set(), chip)
    moved = _moved_by(routed)
    ops += _reading([(bit, moved.get(qubit, qubit)) for bit, qubit in chain(*unread.values())], may_flip=True)
    ops += _reading(enumerate(moved.get(qubit, qubit) for qubit in arrangement.output), may_flip=False)
    return _scheduled(ops, read_at_once, clock, injects_x=source.injects_x)


def _reading(qubits_by_bit: Iterable[tuple[int, int]], *, may_flip: bool) -> list[Op]:
    names = ("flip", "measure") if may_flip else ("measure",)
    return [Op(name, (qubit,), number=bit) for bit, qubit in qubits_by_bit for name in names]


def _on(gates: Sequence[Gate], register: Register) -> list[Gate]:
    return [gate._replace(qubits=tuple(register[wire] for wire in gate.qubits)) for gate in gates]


def _preparing(stage: Prepare, source: Source, first_copy: int, clock: Clock) -> list[Op]:
    """The copies must end in their registers, but may begin anywhere. So their gates are routed from last to first."""
    chip = clock.chip
    gates = [gate for register in stage.registers for gate in _on(source.gates, register)]
    free = [qubit for qubit in stage.region if qubit not in stage.held]
    backwards = _routed(gates[::-1], free if _is_connected(free, chip) else stage.region, chip)
    began_at = _moved_by(backwards)
    zeros = set(free)
    ops = []
    if any(began_at.get(qubit, qubit) != qubit for qubit in stage.held):
        ops += _native([gate for gate in backwards if gate.name == "swap"], zeros, chip)

    def inject(place: Mapping[int, int]) -> list[Op]:
        registers = [tuple(place.get(qubit, qubit) for qubit in register) for register in stage.registers]
        zeros.difference_update(*registers)
        return [Op("inject", register, number=copy) for copy, register in enumerate(registers, first_copy)]

    ops += inject(began_at) if source.injects == "before" else []
    ops += _native(backwards[::-1], zeros, chip)
    return ops + (inject({}) if source.injects == "after" else [])


def _native(gates: Sequence[Gate], zeros: set[int], chip: Chip) -> list[Op]:
    """`zeros` are the qubits that are known to be in |0>, and are kept up to date."""
    lowered: list[Gate] = []
    for gate in gates:
        if gate.name == "swap":
            empty = [qubit for qubit in gate.qubits if qubit in zeros]
            lowered += swap_gates(gate.qubits[0], gate.qubits[1], zeros=empty)
            if len(empty) == 1:
                zeros ^= set(gate.qubits)
        else:
            lowered.append(gate)
            zeros -= set(gate.qubits)
    return [Op(*gate) for gate in in_native_gates(Listing("", tuple(lowered), (), ()), chip).gates]


def _moved_by(gates: Sequence[Gate]) -> dict[int, int]:
    """Where the swaps among them take what each qubit held."""
    came_from: dict[int, int] = {}
    for gate in gates:
        if gate.name == "swap":
            a, b = gate.qubits
            came_from[a], came_from[b] = came_from.get(b, b), came_from.get(a, a)
    return {start: end for end, start in came_from.items()}


def _couplings(region: Sequence[int], chip: Chip) -> tuple[tuple[int, int], ...]:
    """By places in the region, in both directions."""
    wires = list(enumerate(region))
    return tuple((i, j) for i, a in wires for j, b in wires if (a, b) in chip.couplers or (b, a) in chip.couplers)


def _is_connected(region: Sequence[int], chip: Chip) -> bool:
    return bool(rustworkx.is_connected(graph_of(_couplings(region, chip), len(region))))


def _routed(gates: Sequence[Gate], region: Sequence[int], chip: Chip) -> list[Gate]:
    """With swaps, so that every CX joins neighbours. No gate is merged or cancelled."""
    couplings = _couplings(region, chip)
    on_wires = tuple(gate._replace(qubits=tuple(map(list(region).index, gate.qubits))) for gate in gates)
    if all(gate.qubits in couplings for gate in on_wires if len(gate.qubits) == 2):
        return list(gates)
    return _on(_with_swaps(on_wires, couplings, len(region)), tuple(region))


@lru_cache(maxsize=1024)
def _with_swaps(gates: tuple[Gate, ...], couplings: tuple[tuple[int, int], ...], size: int) -> tuple[Gate, ...]:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import CouplingMap
    from qiskit.transpiler.passes import SabreSwap

    program = QuantumCircuit(size)
    for gate in gates:
        getattr(program, gate.name)(*([gate.angle] if gate.name == "rz" else []), *gate.qubits)
    return gates_of(SabreSwap(CouplingMap(couplings), "decay", seed=0, trials=_ROUTING_TRIALS)(program))


def _scheduled(ops: Sequence[Op], read_at_once: Sequence[int], clock: Clock, *, injects_x: bool = False) -> Timeline:
    timed = [
        op if op.name == "inject" and not injects_x else op._replace(ticks=clock.ticks(op.name, op.qubits))
        for op in ops
    ]
    starts = _latest_starts(tuple((op.qubits, op.ticks) for op in timed if op.name != "rz"))
    start_of = dict(zip((index for index, op in enumerate(timed) if op.name != "rz"), starts, strict=True))
    # A herald that is read in mid-circuit is not left to decay until its qubit is needed again.
    eager: set[int] = set()
    for index, op in reversed(list(enumerate(timed))):
        if op.name == "measure" and op.number in read_at_once:
            eager.add(op.qubits[0])
        elif len(op.qubits) > 1 or op.name == "reset":
            eager.difference_update(op.qubits)
        if op.qubits[0] in eager:
            start_of.pop(index, None)
    free_at: dict[int, int] = {}
    padded = []
    for index, op in enumerate(timed):
        start = start_of.get(index, free_at.get(op.qubits[0], 0))
        for qubit in op.qubits:
            if wait := start - free_at.get(qubit, 0):
                padded.append(Op("delay", (qubit,), ticks=wait))
            free_at[qubit] = start + op.ticks
        padded.append(op)
    # Braket, and simulators that sample all their shots at once, need the last readings at the end, in order.
    padded.sort(key=lambda op: op.number if op.name == "measure" and op.number not in read_at_once else -1)
    readings = sorted((op.number, op.qubits[0]) for op in timed if op.name == "measure")
    return Timeline(tuple(padded), tuple(qubit for _, qubit in readings), max(free_at.values()))


@lru_cache(maxsize=256)
def _latest_starts(ops: tuple[tuple[tuple[int, ...], int], ...]) -> list[int]:
    """For instructions that are given by their qubits and their ticks."""
    from qiskit import QuantumCircuit
    from qiskit.circuit import Instruction
    from qiskit.converters import circuit_to_dag
    from qiskit.transpiler import InstructionDurations
    from qiskit.transpiler.passes import ALAPScheduleAnalysis

    wire = {qubit: place for place, qubit in enumerate(sorted({qubit for qubits, _ in ops for qubit in qubits}))}
    dag = circuit_to_dag(QuantumCircuit(len(wire)))
    nodes = [
        dag.apply_operation_back(Instruction(f"t{ticks}", len(qubits), 0, []), [dag.qubits[wire[q]] for q in qubits])
        for qubits, ticks in ops
    ]
    lengths = {ticks for _, ticks in ops}
    analysis = ALAPScheduleAnalysis(InstructionDurations([(f"t{ticks}", None, ticks) for ticks in lengths], dt=1.0))
    analysis.property_set["time_unit"] = "dt"
    analysis.run(dag)
    starts = analysis.property_set["node_start_time"]
    return [int(starts[node]) for node in nodes]
