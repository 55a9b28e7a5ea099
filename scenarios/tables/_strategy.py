"""The tables of a scenario. Each field's docstring is its entry in the scenario reference."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator, model_validator

from purestream._input._spec import Probability, Spec, fault, one_of, probability, whole
from purestream._input._time import PositiveTime, Seconds, Time
from purestream.noise._matrices import parse_ket, written
from purestream.noise._registry import AnyChannel, AnyDecay
from purestream.noise._states import check_dimension
from purestream.noise.devices._gates import Gates
from purestream.protocols._level_spec import MAX_DEPTH, LevelSpec, parse_cutoff
from purestream.scenarios._projection_levels import CIRCUIT_CHOICES
from purestream.scenarios._protocol_names import AnyLevel

MAX_SLOTS = 10**6
MAX_NAME = 200
check_seed = whole(0, 2**63 - 1)


def _target(value: object) -> Any:
    if isinstance(value, str):
        if value.strip().lower() != "haar":
            raise ValueError('should be "haar", or a list of amplitudes such as [0.6, "0.8j"].')
        return "haar"
    amplitudes = parse_ket(value)
    norm = math.hypot(*map(abs, amplitudes))
    if not norm:
        raise ValueError("has no length, so it is no state. Give an amplitude that is not zero.")
    # A stored target is left alone, so that it reads back to the same bits.
    return amplitudes if abs(norm - 1) < 1e-14 else tuple(amplitude / norm for amplitude in amplitudes)


def _cutoffs(value: object) -> Any:
    return tuple(map(parse_cutoff, value)) if isinstance(value, list | tuple) else parse_cutoff(value)


def _written_cutoffs(value: Any) -> Any:
    return list(map(str, value)) if isinstance(value, tuple) else str(value)


def _name(value: str) -> str:
    if not value.strip() or len(value) > MAX_NAME or any(ord(c) < 32 or 127 <= ord(c) < 160 for c in value):
        raise ValueError(f"should be one line of 1 to {MAX_NAME} printable characters.")
    return value


def _stderr(value: object) -> float:
    if probability(value) < 1e-12:
        raise ValueError("is too small to reach. Use 1e-12 or more.")
    return probability(value)


def as_list(value: Any) -> Any:
    """One table where a list of them is expected."""
    return [value] if isinstance(value, Mapping | Spec) else value


Name = Annotated[str, AfterValidator(_name)]


class State(Spec):
    """The unknown state."""

    dimension: Annotated[int, BeforeValidator(check_dimension)]
    """d: up to 2^60 if all noise is depolarizing, and otherwise up to 256."""
    target: Annotated[Literal["haar"] | tuple[complex, ...], PlainValidator(_target), PlainSerializer(written)] = "haar"
    """One of "haar", d amplitudes such as [0.6, "0.8j"], or a pure density matrix. It is normalised on reading."""

    @model_validator(mode="after")
    def _target_fits(self) -> Self:
        if self.target != "haar" and len(self.target) != self.dimension:
            message = f"has {len(self.target)} amplitudes, but the dimension is {self.dimension}. Make them equal."
            raise fault("target", message, written(self.target))
        return self


class Source(Spec):
    """Where noisy copies come from. Write [[source]] for each of several."""

    noise: AnyChannel
    """What happens to each copy before it arrives."""
    interval: PositiveTime
    """The time between copies, or its mean."""
    arrivals: Annotated[Literal["periodic", "poisson"], BeforeValidator(one_of("periodic", "poisson"))] = "periodic"
    """Either "periodic", with the first copy one interval in, or "poisson"."""
    when_full: Annotated[Literal["drop", "wait"], BeforeValidator(one_of("drop", "wait"))] = "drop"
    """With "drop", a copy that finds no slot is lost. With "wait", a copy is begun once a slot is reserved."""


class Memory(Spec):
    """Where states wait."""

    slots: Annotated[int, BeforeValidator(whole(1, MAX_SLOTS))]
    """How many qudits it holds, ancillas apart. Up to 1,000,000."""
    decoherence: AnyDecay | None = None
    """How a stored state decays."""
    cutoff: Annotated[Any, PlainValidator(_cutoffs), PlainSerializer(_written_cutoffs)] | None = None
    """How long a state may wait at its level: a time, "never", or a list with one of those for each level."""


class Processor(Spec):
    """What runs the attempts."""

    units: Annotated[int, BeforeValidator(whole(1, MAX_SLOTS))] = 1
    """How many attempts can run at once."""
    duration: Time = Seconds(0)
    """How long an attempt takes."""
    noise: AnyChannel | None = None
    """Noise on each attempt's output."""
    readout_error: Probability = 0.0
    """The probability that a herald is misread, either way."""
    gates: Gates | None = None
    """If given, projections run as circuits of these gates, which set their duration and noise."""
    circuit: Annotated[str, BeforeValidator(one_of(*CIRCUIT_CHOICES))] | None = None
    """Which circuits: "compact", "lcu", "lean", or "best" for whichever simulates best. The default is "best" with a
    [device], and otherwise the compact one where there is one."""


class Strategy(Spec):
    """A tree to simulate. Write [[strategy]] for each."""

    name: Name = ""
    """What results call it. The default describes its levels as first written, before any sweep."""
    levels: Annotated[tuple[AnyLevel, ...], BeforeValidator(as_list)]
    """The levels, from the one that copies enter to the one that outputs leave. Up to 40 with repeats."""

    @model_validator(mode="after")
    def _named(self) -> Self:
        if not 1 <= (depth := sum(level.repeat for level in self.levels)) <= MAX_DEPTH:
            raise fault("levels", f'has {depth} levels. Give 1 to {MAX_DEPTH}, such as [{{ protocol = "swap" }}].')
        if not self.name:
            labels = (
                level.label()
                + (f" [cutoff {level.cutoff}]" if isinstance(level.cutoff, Seconds) else "")
                + (f" ×{level.repeat}" if level.repeat > 1 else "")
                for level in self.levels
            )
            object.__setattr__(self, "name", " → ".join(labels)[:MAX_NAME])
        return self

    def unrolled(self) -> list[LevelSpec]:
        return [level for level in self.levels for _ in range(level.repeat)]

    def slots_needed(self) -> int:
        return 1 + sum(level.inputs() - 1 for level in self.unrolled())


class RunSettings(Spec):
    """When to stop. With both outputs and stderr, at whichever comes first; with neither, at 10,000 outputs."""

    outputs: Annotated[int, BeforeValidator(whole(1, 10**12))] | None = None
    """How many outputs to measure for each strategy, at least."""
    stderr: Annotated[float, BeforeValidator(_stderr)] | None = None
    """The standard error wanted on the fidelity."""
    max_copies: Annotated[int, BeforeValidator(whole(1, 10**15))] | None = None
    """The most copies to measure for each strategy. The default is 10^10, or 10^8 with density matrices."""
    seed: Annotated[int, BeforeValidator(check_seed)] | None = None
    """Fixes every random number. If it is left out, one is drawn and stored with the results."""
