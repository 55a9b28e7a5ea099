"""One whole run of a tree on a chip, stage by stage, before it has a target or any timing. And the streamed run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from purestream.protocols.circuits._listing import Listing, Register
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits.chips._placed import PlacedLevel


class Prepare(NamedTuple):
    """Make a copy in each register, using any qubits of the region. All of those are in |0>, except the `held`."""

    registers: tuple[Register, ...]
    region: tuple[int, ...]
    held: tuple[int, ...] = ()


class Play(NamedTuple):
    gates: tuple[Gate, ...]
    """In the chip's own gates."""


class Reset(NamedTuple):
    qubits: tuple[int, ...]


class Read(NamedTuple):
    """Read an attempt's heralds in mid-circuit. Those with no such stage are read at the end, with the output."""

    attempt: int


Stage = Prepare | Play | Reset | Read


class Attempt(NamedTuple):
    level: int
    heralds: tuple[int, ...]
    """Where they are when they are read, or when the last stage ends."""
    accept: tuple[str, ...]


@dataclass(frozen=True)
class Arrangement:
    stages: tuple[Stage, ...]
    attempts: tuple[Attempt, ...]
    output: Register
    region: tuple[int, ...]
    """Connected qubits, with the output among them, on which its preparation may be undone."""

    @property
    def qubits(self) -> list[int]:
        used = set(self.region)
        for stage in self.stages:
            if isinstance(stage, Prepare):
                used.update(stage.region)
            elif isinstance(stage, Play):
                used.update(qubit for gate in stage.gates for qubit in gate.qubits)
        return sorted(used)

    @property
    def copies(self) -> int:
        return sum(len(stage.registers) for stage in self.stages if isinstance(stage, Prepare))

    def herald_bits(self) -> list[list[int]]:
        """Each attempt's classical bits. The output's come before them all."""
        bits, start = [], len(self.output)
        for attempt in self.attempts:
            bits.append(list(range(start, start + len(attempt.heralds))))
            start += len(attempt.heralds)
        return bits


def raw_copy(register: Register) -> Arrangement:
    """On qubits that are connected."""
    return Arrangement((Prepare((register,), register),), (), register, register)


def streamed(levels: Sequence[PlacedLevel], rounds: Sequence[int]) -> Arrangement:
    """The placed tree, depth first, as it runs if no attempt fails. `rounds` is 0 for a level that is no pump."""
    stream = _Stream(levels, rounds)
    stream.run_level(len(levels) - 1)
    stages = stream.stages
    if isinstance(stages[-1], Read):
        stages.pop()
    last = levels[-1].circuit
    return Arrangement(tuple(stages), tuple(stream.attempts), last.output, tuple(last.wires))


class _Stream:
    def __init__(self, levels: Sequence[PlacedLevel], rounds: Sequence[int]) -> None:
        self._levels, self._rounds = levels, rounds
        self.stages: list[Stage] = []
        self.attempts: list[Attempt] = []
        self._used: set[int] = set()
        self._vacated: set[int] = set()
        """Left in |0> by a carry, but for its gates' errors. To reset them at once would keep the state waiting."""

    def run_level(self, level: int) -> None:
        placed = self._levels[level]
        circuit = placed.circuit
        for done in range(max(1, self._rounds[level])):
            first_empty = 0
            if done and placed.carry_back:
                self._carry(placed.carry_back)
                first_empty = 1
            if level == 0:
                held = circuit.inputs[0] if first_empty else ()
                self._vacated.clear()
                self._make_zero(set(circuit.wires) - set(held))
                self.stages.append(Prepare(circuit.inputs[first_empty:], tuple(circuit.wires), held))
            else:
                for carry in placed.carries[first_empty:]:
                    self.run_level(level - 1)
                    self._carry(carry)
                self._make_zero(circuit.ancillas)
            self.stages += [Play(circuit.gates), Read(len(self.attempts))]
            self.attempts.append(Attempt(level, circuit.heralds, circuit.accept))

    def _carry(self, carry: Listing) -> None:
        self._make_zero(carry.ancillas)
        self.stages.append(Play(carry.gates))
        self._vacated = self._vacated.union(carry.wires).difference(carry.output)

    def _make_zero(self, qubits: Iterable[int]) -> None:
        """For qubits that are about to be used."""
        wanted = set(qubits)
        if dirty := (wanted & self._used) - self._vacated:
            self.stages.append(Reset(tuple(sorted(dirty))))
        self._used |= wanted
        self._vacated -= wanted
