"""The qubits and couplers that a circuit may use, each with the values that it is simulated with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

from purestream._input._time import Seconds
from purestream.noise._decay import Decay, RegisterDecay
from purestream.noise.devices._gate_set import GateSet
from purestream.noise.devices._gates import Gates

SYMMETRIC_GATES = ("cz", "iswap")


@dataclass(frozen=True, eq=False)
class ChipQubit:
    decay: Decay | None
    gate_error: float
    """Of one pulse, sx or x."""
    gate_duration: Seconds
    readout_duration: Seconds
    zero_misread: float
    """The chance that a 0 is read as 1."""
    one_misread: float


@dataclass(frozen=True)
class Coupler:
    gate: str
    error: float
    duration: Seconds
    native: str = ""
    """The vendor's gate that is taken as `gate`, if that is another."""
    is_listed: bool = True
    """False for a symmetric gate that the calibration lists only the other way round, which is how to call it."""


class Hosting(Protocol):
    """What the noise of a circuit is worked out from."""

    def qubit(self, number: int) -> ChipQubit: ...

    def coupler(self, first: int, second: int) -> Coupler: ...


@dataclass(frozen=True)
class AllToAll:
    """Any number of like qubits, any two of which can meet in a CX."""

    each: ChipQubit
    between: Coupler

    def qubit(self, number: int) -> ChipQubit:
        return self.each

    def coupler(self, first: int, second: int) -> Coupler:
        return self.between

    def without_misreads(self) -> "AllToAll":
        return AllToAll(replace(self.each, zero_misread=0.0, one_misread=0.0), self.between)


@lru_cache(maxsize=64)
def all_to_all(gates: Gates, decay: Decay | None, zero_misread: float, one_misread: float) -> AllToAll:
    each = ChipQubit(
        decay, gates.one_qubit_error, gates.one_qubit_duration, gates.readout_duration, zero_misread, one_misread
    )
    return AllToAll(each, Coupler("cx", gates.two_qubit_error, gates.two_qubit_duration))


@dataclass(frozen=True, eq=False)
class Chip:
    """Only what works, and what the scenario allows."""

    qubits: Mapping[int, ChipQubit]
    couplers: Mapping[tuple[int, int], Coupler]
    """In each direction in which the gate can run."""
    gate_set: GateSet

    def qubit(self, number: int) -> ChipQubit:
        return self.qubits[number]

    def coupler(self, first: int, second: int) -> Coupler:
        return self.couplers[first, second]

    def direction_for(self, control: int, target: int) -> tuple[int, int]:
        """The direction of the native gate that makes this CX: its own if it can, which needs the fewest pulses."""
        return (control, target) if (control, target) in self.couplers else (target, control)

    def without_misreads(self) -> "Chip":
        qubits = {number: replace(qubit, zero_misread=0.0, one_misread=0.0) for number, qubit in self.qubits.items()}
        return replace(self, qubits=qubits)

    def register_decay(self, register: Sequence[int]) -> Decay | None:
        """Of a state that waits on these qubits, the least significant first."""
        decays = [self.qubits[number].decay for number in reversed(register)]
        if len(set(decays)) == 1:
            return decays[0]
        return RegisterDecay(qubits=tuple(decay for decay in decays if decay))
