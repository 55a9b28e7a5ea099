"""A heralded circuit as a plain list of gates, on numbered wires or on a chip's own qubits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from purestream.protocols.circuits._lowering import Gate

Register = tuple[int, ...]
"""The wires of one copy, the least significant first."""

MAX_LEVEL_QUBITS = 11
"""The joint state of n qubits has 4^n Paulis, so each further one takes four times the time and memory."""
MAX_NARROW_QUBITS = 7
"""Up to this a circuit's table is quick to work out. So circuits can be compared, in plans and on a chip."""
MAX_NARROW_GATES = 1000
"""On two qubits. Only a user's own circuit has so many on so few."""


def as_qiskit_keys(readings: Sequence[str]) -> list[str]:
    """Qiskit's counts have the first herald rightmost, where a reading has it leftmost."""
    return [reading[::-1] for reading in readings]


@dataclass(frozen=True)
class Listing:
    """Wires that are no input start in |0>. Those that are neither output nor herald are left in any state."""

    method: str
    gates: tuple[Gate, ...]
    inputs: tuple[Register, ...]
    """The oldest copy first."""
    output: Register
    heralds: tuple[int, ...] = ()
    accept: tuple[str, ...] = ("",)
    """The readings that pass, each with one bit for each herald, the first leftmost."""

    @cached_property
    def wires(self) -> list[int]:
        used = {wire for gate in self.gates for wire in gate.qubits}
        return sorted(used.union(*self.inputs, self.output, self.heralds))

    @property
    def ancillas(self) -> list[int]:
        return [wire for wire in self.wires if not any(wire in register for register in self.inputs)]

    @property
    def dimension(self) -> int:
        return 2 ** len(self.output)

    @cached_property
    def two_qubit_gates(self) -> int:
        return sum(len(gate.qubits) == 2 for gate in self.gates)

    @property
    def is_narrow(self) -> bool:
        """Whether its table is so quick that many versions of it can be compared."""
        return len(self.wires) <= MAX_NARROW_QUBITS and self.two_qubit_gates <= MAX_NARROW_GATES

    def moved(self, to: Mapping[int, int] | Sequence[int]) -> "Listing":
        """The same circuit with each wire w on `to[w]`."""

        def move(wires: Sequence[int]) -> tuple[int, ...]:
            return tuple(to[wire] for wire in wires)

        return replace(
            self,
            gates=tuple(Gate(gate.name, move(gate.qubits), gate.angle) for gate in self.gates),
            inputs=tuple(map(move, self.inputs)),
            output=move(self.output),
            heralds=move(self.heralds),
        )

    def with_heralds_flipped(self, flipped: Sequence[int]) -> "Listing":
        """The same protocol with an X before some heralds are read, which changes only which misreads matter."""

        def flip(reading: str) -> str:
            return "".join(str(int(bit) ^ (wire in flipped)) for bit, wire in zip(reading, self.heralds, strict=True))

        gates = (*self.gates, *(Gate("x", (wire,)) for wire in flipped))
        return replace(self, gates=gates, accept=tuple(sorted(map(flip, self.accept))))
