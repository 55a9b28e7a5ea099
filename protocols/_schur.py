"""Streaming Schur sampling, as users ask for it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator

from purestream._input._errors import InputError
from purestream._input._spec import whole
from purestream.noise._action import depolarizing_strength
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening, Unavailable
from purestream.protocols._projection import Projection
from purestream.protocols._register import RegisterLevel, register_slots

MAX_COPIES = 256
"""A step on a register of eight slots takes about a millisecond."""

_MOST_OFFERED_ON_OUTPUTS = 16
"""Wide registers win on raw copies. Offering them on every tree would multiply the trees."""
_MOST_OFFERED_ON_MATRICES = 64
"""Unless states are isotropic, the register is a whole density matrix, and a wider one is slow to confirm."""
_MOST_SIMULATED = 128
"""Twice the width is nine times as slow to simulate, and confirming this one takes about ten seconds."""


class Schur(LevelSpec):
    """Streaming Schur sampling, for qubits: a register gathers copies one at a time, and hands on one of them."""

    protocol: Literal["schur"] = "schur"
    copies: Annotated[int, BeforeValidator(whole(2, MAX_COPIES))]
    """How many the register gathers, from 2 to 256. The level needs ceil(log2 copies) + 1 slots."""

    def inputs(self) -> int:
        return 2

    def pump_rounds(self) -> int:
        return self.copies - 1

    def held_slots(self) -> int:
        return register_slots(self.copies - 1)

    def label(self) -> str:
        return f"schur {self.copies}"

    @classmethod
    def is_covariant(cls, hardware: Hardware) -> bool:
        return hardware.decay is None and not _has_noise(hardware) and not any(hardware.misreads)

    @classmethod
    def offered(cls, opening: Opening) -> Iterator[LevelSpec]:
        """Only where the formula for a flawless register is the truth. Elsewhere a plan seeks them by simulation."""
        if opening.hardware.dimension != 2 or not cls.is_covariant(opening.hardware):
            return
        widest = MAX_COPIES if opening.is_isotropic else _MOST_OFFERED_ON_MATRICES
        if not opening.on_raw_copies:
            widest = _MOST_OFFERED_ON_OUTPUTS
        yield from cls._up_to(widest, opening)

    @classmethod
    def family(cls, opening: Opening) -> Sequence[LevelSpec]:
        return cls._up_to(_MOST_SIMULATED, opening)

    @classmethod
    def _up_to(cls, widest: int, opening: Opening) -> list[LevelSpec]:
        fewest = 3 if opening.has_swap_tests else 2  # with two copies it is the swap test
        fitting = 2 ** (opening.slots - 1)  # one slot is the next input's
        return [cls(copies=copies) for copies in range(fewest, int(min(widest, opening.inputs, fitting)) + 1)]

    @classmethod
    def has_formula(cls, opening: Opening) -> bool:
        return opening.is_isotropic and cls.is_covariant(opening.hardware)

    @classmethod
    def why_not_here(cls, hardware: Hardware, raw_copies: Flow) -> Unavailable | None:
        if hardware.dimension != 2:
            return Unavailable(f"schur is for qubits, and state.dimension is {hardware.dimension}")
        return super().why_not_here(hardware, raw_copies)

    def size(self) -> int:
        return self.copies

    def check(self, hardware: Hardware) -> None:
        if hardware.dimension != 2:
            raise InputError(
                f"protocol = 'schur' is for qubits, and state.dimension is {hardware.dimension}. "
                "Use symmetric, cyclic or optimal, which work in any dimension."
            )

    def build(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Level:
        noise = hardware.noise if _has_noise(hardware) else None
        decays = hardware.decay is not None
        return RegisterLevel(self.label(), Projection(2), self.pump_rounds(), noise, hardware.misreads, decays=decays)


def _has_noise(hardware: Hardware) -> bool:
    return depolarizing_strength(hardware.noise, hardware.dimension) != 0
