"""[memory]."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, StrictBool, model_serializer

from purestream._input._spec import Spec, whole
from purestream._input._time import PositiveTime
from purestream.noise._registry import AnyDecay
from purestream.protocols._level_spec import parse_cutoff

MAX_SLOTS = 10**6


def _cutoffs(value: Any) -> Any:
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return tuple(map(parse_cutoff, value)) if is_list else parse_cutoff(value)


def _written_cutoffs(value: Any) -> Any:
    return list(map(str, value)) if isinstance(value, tuple) else str(value)


class Loss(Spec):
    """A waiting state is lost at the rate 1 / lifetime. One inside an attempt is not."""

    lifetime: PositiveTime
    """The mean time for which a waiting state survives."""
    heralded: StrictBool
    """If true, a lost state's slot is free at once. If false it stays taken, and the attempt that uses it fails."""


class Memory(Spec):
    """Where states wait."""

    slots: Annotated[int, BeforeValidator(whole(1, MAX_SLOTS))] = 0  # zero stands for none
    """How many qudits it holds, a circuit's ancillas apart. Up to 1,000,000. Only `ideal` can do without it."""
    decoherence: AnyDecay | None = None
    """How a stored state decays."""
    cutoff: Annotated[Any, PlainValidator(_cutoffs), PlainSerializer(_written_cutoffs)] | None = None
    """How long a state may wait at its level: a time, "never", or a list with one of those for each level."""
    loss: Loss | None = None
    """How a stored state is lost, such as { lifetime = "800 ns", heralded = false }."""

    @model_serializer(mode="wrap")
    def _without_placeholders(self, write: Any) -> Any:
        table = write(self)
        if not self.slots:
            table.pop("slots", None)
        return table
