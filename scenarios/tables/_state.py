"""[state]."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from purestream._input._spec import Spec, fault
from purestream.noise._matrices import parse_ket, written
from purestream.noise._states import check_dimension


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
