"""Streaming Schur sampling, as users ask for it and as a register."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from purestream._input._errors import InputError
from purestream._input._spec import whole
from purestream.noise._action import depolarizing_strength
from purestream.noise._states import Array
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening, Unavailable
from purestream.protocols._register import Conditions, Feed, RegisterLevel, Stepper
from purestream.protocols._waiting import Cycle
from purestream.protocols.registers._schur_step import SchurStepper, register_slots
from purestream.protocols.registers._schur_walk import flawless_cycle, isotropic_cycle, sampled_cycle, walked_cycle

MAX_COPIES = 256
"""A step on a register of eight slots takes about a millisecond."""

_MOST_OFFERED_ON_OUTPUTS = 16
"""Wide registers win on raw copies. Offering them on every tree would multiply the trees."""
_MOST_OFFERED_ON_MATRICES = 64
"""Unless states are isotropic, the register is a whole density matrix, and a wider one is slow to confirm."""
_MOST_SIMULATED = 128
"""Twice the width is nine times as slow to simulate, and confirming this one takes about ten seconds."""
_PER_ENTRY_COUPLED, _PER_ENTRY_DECAYED = 8, 2
"""Multiplications for each entry of a register's matrix: in a step, and in the noise on one slot."""


class Schur(LevelSpec):
    """Streaming Schur sampling, for qubits: a register gathers copies one at a time, and hands on one of them."""

    meaning: ClassVar[str] = "Streaming Schur sampling: a small register gathers {0} qubits in turn, and hands on one."

    protocol: Literal["schur"] = "schur"
    copies: Annotated[int, BeforeValidator(whole(2, MAX_COPIES))]
    """How many the register gathers, from 2 to 256. The level needs ceil(log2 copies) + 1 slots."""

    def inputs(self) -> int:
        return 2

    def holds_state(self) -> bool:
        return True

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
        return SchurLevel(self.label(), noise=noise, misreads=hardware.misreads, copies=self.copies, decays=decays)


def _has_noise(hardware: Hardware) -> bool:
    return depolarizing_strength(hardware.noise, hardware.dimension) != 0


@dataclass(frozen=True, kw_only=True)
class SchurLevel(RegisterLevel):
    copies: int
    """How many the register holds when it hands one on."""
    decays: bool
    """Whether the memory does."""

    @property
    def fewest_inputs(self) -> int:
        return self.copies

    @property
    def held_slots(self) -> int:
        return register_slots(self.copies - 1)

    @property
    def _has_flawless_steps(self) -> bool:
        return self.noise is None and not any(self.misreads)

    @property
    def has_formula(self) -> bool:
        return self.is_isotropic(2)

    def for_formulas(self) -> Level:
        return self.flawless()

    def is_isotropic(self, dimension: int) -> bool:
        """Even depolarizing noise, on the digits of a number, singles out the basis in which 1s are counted."""
        return self._has_flawless_steps and not self.decays

    def has_isotropic_formula(self, dimension: int, *, waiting_is_harmless: bool) -> bool:
        """A register's loss depends on its path, so even that takes matrices."""
        return self._has_flawless_steps and waiting_is_harmless

    def stepper(self, conditions: Conditions) -> Stepper:
        return SchurStepper(self, conditions)

    def step_work(self, dimension: int, *, is_isotropic: bool) -> int:
        if is_isotropic:
            return _PER_ENTRY_COUPLED * self.copies // 2
        work = 0
        for held in range(1, self.copies):
            work += _PER_ENTRY_COUPLED * (held + 2) ** 2
            if not self.is_isotropic(dimension):
                work += _PER_ENTRY_DECAYED * register_slots(held) * 4 ** register_slots(held)
        return work // self.copies

    def cycle(self, feed: Feed) -> Cycle:
        if not self._has_flawless_steps or not feed.waiting.is_harmless:
            return walked_cycle(self, feed)
        (states,) = feed.below(feed.shifts).states
        return isotropic_cycle(self, states[0, 1]) if feed.conditions.is_isotropic else flawless_cycle(self, states)

    def quick_cycle(self, states: Array, shares: Array) -> tuple[Cycle, bool]:
        if self._has_flawless_steps:
            return flawless_cycle(self, states), False
        return sampled_cycle(self, states, shares)
