"""The phase filter, as users ask for it and as a register.

It estimates an eigenvalue of its inputs by density-matrix exponentiation, and keeps its held state only if that is the
largest. The idea is from Dalzell et al., "A distillation-teleportation protocol for fault-tolerant QRAM".
"""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from purestream._input._errors import InputError
from purestream._input._spec import Probability, fault, plain_scalar, whole
from purestream.noise._action import check_noise_fits, depolarizing_strength
from purestream.noise._channels import Depolarizing
from purestream.noise._states import Array
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import Aim, Hardware, LevelSpec, Stream, Tuned, Unavailable
from purestream.protocols._register import Conditions, Feed, RegisterLevel, Stepper, from_ideal_memory
from purestream.protocols._waiting import Cycle, Meter, Waiting
from purestream.protocols.registers._filter_cycle import filter_cycle
from purestream.protocols.registers._filter_step import IsotropicStepper, MatrixStepper, Round
from purestream.protocols.registers._filter_tuning import MAX_STEPS, best_rounds, completed, inputs_of

MAX_ROUNDS = 32
"""Tuning so many takes some seconds. An ideal memory needs five for a million steps."""

_QUICK_WORK = 1e9
"""For the ideal-memory values: about four seconds."""
_WORK_ON_FIDELITIES = 200
"""The multiplications in a step on isotropic states."""


def _for_each_round(value: Any) -> Any:
    """One number is one round. NumPy's arrays and Python's ranges are lists."""
    if isinstance(plain_scalar(value), numbers.Number):
        return [plain_scalar(value)]
    if isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        raise ValueError("should be a list with a number for each round, in square brackets.")
    rounds = [plain_scalar(each) for each in islice(value, MAX_ROUNDS + 1)]  # a generator may be endless
    if not 1 <= len(rounds) <= MAX_ROUNDS:
        count = f"over {MAX_ROUNDS}" if rounds else "no"
        raise ValueError(f"has {count} rounds. Give 1 to {MAX_ROUNDS}.")
    return rounds


def _radians(least: float, most: float, in_words: str) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= value <= most:  # type: ignore[operator]
            raise ValueError(f"should be a number of radians from {in_words}.")
        return float(value)

    return check


_EACH_ROUND = BeforeValidator(_for_each_round)
_Steps = Annotated[int, BeforeValidator(whole(1, MAX_STEPS))]
_Angle = Annotated[float, BeforeValidator(_radians(0, math.pi / 2, "0 to pi/2, which is a full swap"))]
_Phase = Annotated[float, BeforeValidator(_radians(-math.tau, 2 * math.tau, "-2 pi to 4 pi"))]


class Filter(LevelSpec):
    """The phase filter: a held state and a probe qubit are weakly swapped with each input. It needs three slots."""

    is_tuned: ClassVar[bool] = True
    meaning: ClassVar[str] = (
        "The phase filter, with rounds of {0} steps. In each step a held state and a probe qubit are weakly swapped "
        "with one more state. After each round the probe is measured, and a failure starts it over."
    )
    price: ClassVar[str] = (
        "Every step of the filter is a three-body gate, exp(-i angle Z ⊗ SWAP), with only the noise and duration that "
        "[processor] gives an attempt. If you cannot run that gate, list the other protocols with --protocols."
    )

    protocol: Literal["filter"] = "filter"
    steps: Annotated[tuple[_Steps, ...], _EACH_ROUND]
    """For each of up to 32 rounds, how many inputs it takes. Up to 1,000,000 in all."""
    angles: Annotated[tuple[_Angle, ...], _EACH_ROUND] | None = None
    """For each round, the angle of a step in radians, or its mean if there is a ramp. Left out, they are tuned."""
    phases: Annotated[tuple[_Phase, ...], _EACH_ROUND] | None = None
    """For each round, the phase of the probe's state that passes, in radians. Left out, they are tuned."""
    ramps: Annotated[tuple[Probability, ...], _EACH_ROUND] | None = None
    """For each round, how steeply the angle rises through it, from 0 (not at all, the default) to 1."""

    @model_validator(mode="after")
    def _one_for_each_round(self) -> Self:
        if self.size() > MAX_STEPS:
            raise fault("steps", f"add up to {self.size():,}. Use at most {MAX_STEPS:,} in all.", list(self.steps))
        for key in ("angles", "phases", "ramps"):
            given = getattr(self, key)
            if given is not None and len(given) != len(self.steps):
                message = f"should be as long as steps = {list(self.steps)}. Give one for each round, or leave it out."
                raise fault(key, message, list(given))
        return self

    def inputs(self) -> int:
        return 2

    def holds_state(self) -> bool:
        return True

    def held_slots(self) -> int:
        return 2

    def size(self) -> int:
        return sum(self.steps)

    def label(self) -> str:
        return f"filter {'+'.join(map(str, self.steps))}"

    @classmethod
    def why_not_here(cls, hardware: Hardware, raw_copies: Flow) -> Unavailable | None:
        if key := _not_for_a_qubit(hardware):
            return Unavailable(f"its probe is a qubit, and {key} is given only for dimension {hardware.dimension}")
        return super().why_not_here(hardware, raw_copies)

    def check(self, hardware: Hardware) -> None:
        if key := _not_for_a_qubit(hardware):
            raise InputError(
                f"protocol = 'filter' has a probe qubit, and {key} is given only for dimension {hardware.dimension}. "
                "Use a kind that acts on a qubit too, such as depolarizing, or 2 x 2 operators for each qubit."
            )

    @classmethod
    def tuned(cls, stream: Stream, hardware: Hardware, aim: Aim) -> Tuned | None:
        found = best_rounds(inputs_of(stream, hardware), aim) if aim.slots >= 3 else None
        if found is None:
            return None
        steps, angles, phases, ramps = zip(*found[0], strict=True)
        return Tuned(cls(steps=steps, angles=angles, phases=phases, ramps=ramps if any(ramps) else None), found[1])

    def build(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Level:
        ramps = self.ramps or (0.0,) * len(self.steps)
        left_out = tuple(key for key in ("angles", "phases") if getattr(self, key) is None)
        if self.angles and self.phases:
            rounds = tuple(map(Round, self.steps, self.angles, self.phases, ramps))
        else:
            rounds = completed(inputs_of(Stream(arriving()), hardware), self.steps, ramps, self.angles, self.phases)
        strength = depolarizing_strength(hardware.noise, hardware.dimension)
        noise = hardware.noise if strength is None else Depolarizing(strength=strength)
        return FilterLevel(
            self.label(),
            noise=None if strength == 0 else noise,
            misreads=hardware.misreads,
            schedule=rounds,
            left_out=left_out,
        )


def _not_for_a_qubit(hardware: Hardware) -> str | None:
    """The key of a noise that says nothing of what the probe would suffer."""
    is_depolarizing = depolarizing_strength(hardware.noise, hardware.dimension) is not None
    noises = {"memory.decoherence": hardware.decay, "processor.noise": None if is_depolarizing else hardware.noise}
    for key, noise in noises.items():
        try:
            check_noise_fits(noise, 2)
        except InputError:
            return key
    return None


@dataclass(frozen=True, kw_only=True)
class FilterLevel(RegisterLevel):
    schedule: tuple[Round, ...]
    left_out: tuple[str, ...] = ()
    """The keys that the user left to be tuned."""

    @property
    def fewest_inputs(self) -> int:
        return 1 + sum(each.steps for each in self.schedule)

    @property
    def held_slots(self) -> int:
        return 2

    @property
    def ancillas(self) -> int:
        return 1

    @property
    def tuned(self) -> dict[str, list[float]]:
        _, angles, phases, _ = zip(*self.schedule, strict=True)
        return {
            key: list(values) for key, values in {"angles": angles, "phases": phases}.items() if key in self.left_out
        }

    @property
    def has_formula(self) -> bool:
        return self.noise is None or isinstance(self.noise, Depolarizing)

    def for_formulas(self) -> Level:
        return self if self.has_formula else replace(self, noise=None)

    def stepper(self, conditions: Conditions) -> Stepper:
        kind = IsotropicStepper if conditions.is_isotropic else MatrixStepper
        return kind(self, self.schedule, conditions)

    def step_work(self, dimension: int, *, is_isotropic: bool) -> int:
        """Eight products of matrices, if it comes to those."""
        return _WORK_ON_FIDELITIES + (0 if is_isotropic else 8 * dimension**3)

    def cycle(self, feed: Feed) -> Cycle:
        return filter_cycle(self, self.schedule, feed)

    def quick_cycle(self, states: Array, shares: Array) -> tuple[Cycle, bool]:
        return self.cycle(from_ideal_memory(states, Waiting(meter=Meter(_QUICK_WORK)))), False
