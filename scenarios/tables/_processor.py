"""[processor]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, StrictBool, model_validator

from purestream._input._spec import Probability, Spec, fault, one_of, probability, whole
from purestream._input._time import Seconds, Time
from purestream.noise._registry import AnyChannel
from purestream.noise.devices._gates import Gates
from purestream.protocols._misreads import Misreads
from purestream.protocols.circuits._circuit_level import CIRCUIT_CHOICES
from purestream.scenarios.tables._memory import MAX_SLOTS


class UnequalMisreads(Spec):
    """In place of one number for processor.readout_error."""

    false_accept: Probability
    """The chance that a failure is read as a pass."""
    false_reject: Probability
    """The chance that a pass is read as a failure."""


def _readout_error(value: object) -> float | UnequalMisreads:
    if isinstance(value, Mapping | UnequalMisreads):
        return UnequalMisreads.model_validate(value)
    return probability(value)


def _written(value: float | UnequalMisreads) -> Any:
    return value.to_dict() if isinstance(value, UnequalMisreads) else value


class Processor(Spec):
    """What runs the attempts."""

    units: Annotated[int, BeforeValidator(whole(1, MAX_SLOTS))] = 1
    """How many attempts can run at once."""
    duration: Time = Seconds(0)
    """How long an attempt takes."""
    exclusive: StrictBool | None = None
    """Whether the device does one thing at a time. During an attempt, a source that waits then pauses, and any other
    drops its copies. The default is false, unless a source's circuit sets its interval. A chip is always exclusive."""
    noise: AnyChannel | None = None
    """Noise on each attempt's output: [a channel, or a list of them](noise.md)."""
    readout_error: Annotated[float | UnequalMisreads, PlainValidator(_readout_error), PlainSerializer(_written)] = 0.0
    """The probability that a herald is misread either way, or { false_accept = ..., false_reject = ... }."""
    visibility: Probability | None = None
    """V, of the interference in a swap test, which then accepts (A + B + V (AB + BA)) / 4. The default is 1."""
    gates: Gates | None = None
    """If given, levels that have circuits run on these gates, which set their duration and noise."""
    circuit: Annotated[str, BeforeValidator(one_of(*CIRCUIT_CHOICES))] | None = None
    """Which circuits: "compact", "lcu", "lean", or "best" for whichever simulates best. The default is "best" with a
    [device], and otherwise the compact one where there is one."""

    @model_validator(mode="after")
    def _exclusive_has_one_unit(self) -> Self:
        if self.exclusive and self.units > 1:
            raise fault(
                "units", "an exclusive processor runs one attempt at a time. Remove one of the two keys.", self.units
            )
        return self

    @property
    def misreads(self) -> Misreads:
        error = self.readout_error
        if isinstance(error, UnequalMisreads):
            return Misreads(error.false_accept, error.false_reject)
        return Misreads(error, error)
