"""The levels that project onto the symmetric subspace, as a map or as a circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from purestream._input._spec import whole
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening
from purestream.protocols._partial_swap import PartialSwap
from purestream.protocols._projection import Projection, check_copies
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._catalogue import catalogued, lean_circuits, projection_circuits
from purestream.protocols.circuits._circuit import Circuit
from purestream.protocols.circuits._circuit_level import CircuitLevel

MAX_ROUNDS = 1000

# A pump's gain levels off within a few rounds. On raw copies plans try more, since two slots allow nothing else.
_MOST_ROUNDS_OFFERED = 6
_MOST_ROUNDS_OFFERED_ON_RAW_COPIES = 24

# The widest projection that plans put in a tree. The more numbers a state takes, the sooner the formulas become slow.
_WIDEST_ISOTROPIC = 12
_WIDEST_ON_QUBITS = 6
_WIDEST_ON_QUDITS = 4
# With gates, a projection is a circuit whose noisy map has to be worked out.
_WIDEST_QUBIT_CIRCUIT = 4
_WIDEST_QUDIT_CIRCUIT = 2


class _Projecting(CircuitLevel):
    def inputs(self) -> int:
        return 2

    def is_swap_tests(self) -> bool:
        return self.inputs() == 2

    def plain_map(self, hardware: Hardware) -> ProtocolMap:
        return PartialSwap(hardware.visibility) if hardware.visibility < 1 else Projection(self.inputs())

    def circuits(self, dimension: int) -> list[Circuit]:
        return [catalogued(self.inputs(), dimension, None), *lean_circuits(self.inputs(), dimension)]

    def circuits_of(self, method: str | None, dimension: int) -> list[Circuit]:
        return projection_circuits(self.inputs(), dimension, method)

    def circuit_name(self) -> None:
        """The number of inputs says all."""


class Swap(_Projecting):
    """The swap test on two states."""

    is_made_of_swap_tests: ClassVar[bool] = True

    protocol: Literal["swap"] = "swap"

    def label(self) -> str:
        return "swap"

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        if opening.widest >= 2:
            yield cls()


class Symmetric(_Projecting):
    """The projection of n states onto their symmetric subspace."""

    protocol: Literal["symmetric"] = "symmetric"
    copies: Annotated[int, BeforeValidator(check_copies)]
    """n, from 2 to 1,000."""

    def inputs(self) -> int:
        return self.copies

    def label(self) -> str:
        return f"symmetric {self.copies}"

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        yield from cls.family(replace(opening, inputs=min(opening.inputs, _widest_offered(opening))))

    @classmethod
    def family(cls, opening: Opening) -> Sequence[LevelSpec]:
        narrowest = 3 if "swap" in opening.beside else 2
        return [cls(copies=copies) for copies in range(narrowest, opening.widest + 1)]


class Pump(_Projecting):
    """Hold one state and swap-test it against fresh ones in turn. A failure starts over."""

    is_made_of_swap_tests: ClassVar[bool] = True

    protocol: Literal["pump"] = "pump"
    rounds: Annotated[int, BeforeValidator(whole(1, MAX_ROUNDS))]
    """How many fresh states the held one must pass against, from 1 to 1,000."""

    def pump_rounds(self) -> int:
        return self.rounds

    def label(self) -> str:
        return f"pump {self.rounds}"

    def size(self) -> int:
        return self.rounds

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        most_rounds = _MOST_ROUNDS_OFFERED_ON_RAW_COPIES if opening.on_raw_copies else _MOST_ROUNDS_OFFERED
        yield from cls.family(replace(opening, inputs=min(opening.inputs, most_rounds + 1)))

    @classmethod
    def family(cls, opening: Opening) -> Sequence[LevelSpec]:
        if opening.widest < 2:
            return []
        fewest = 2 if offers_projection(opening, copies=2) else 1
        return [cls(rounds=rounds) for rounds in range(fewest, min(MAX_ROUNDS, opening.inputs - 1) + 1)]


def offers_projection(opening: Opening, copies: int) -> bool:
    """Whether the projection of so many copies is in the search, as `symmetric` or as `swap`."""
    if copies == 2 and "swap" in opening.beside:
        return True
    return opening.has_projections and copies <= _widest_offered(opening)


def _widest_offered(opening: Opening) -> int:
    is_qubit = opening.hardware.dimension == 2
    if opening.hardware.gates:
        return _WIDEST_QUBIT_CIRCUIT if is_qubit else _WIDEST_QUDIT_CIRCUIT
    if opening.is_isotropic:
        return _WIDEST_ISOTROPIC
    return _WIDEST_ON_QUBITS if is_qubit else _WIDEST_ON_QUDITS
