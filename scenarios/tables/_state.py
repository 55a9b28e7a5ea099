"""[state]."""

from typing import Annotated, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from purestream._input._spec import Spec, fault
from purestream.noise._states import check_dimension
from purestream.noise._targets import ListedTargets, Target, check_target_fits, parse_target, written_target


class State(Spec):
    """The unknown state. Leave it out if the source has a circuit, which sets it."""

    dimension: Annotated[int, BeforeValidator(check_dimension)]
    """d: up to 2^60 if all noise is depolarizing, and otherwise up to 256."""
    target: Annotated[Target, PlainValidator(parse_target), PlainSerializer(written_target)] = "haar"
    """Any state, as "haar". Or a fixed one that protocols do not know: d amplitudes such as [0.6, "0.8j"], or a pure
    density matrix, normalised on reading, or [a file](noise.md#files) of either. Or a known set: "bb84" or "equator"
    for qubits, or the table below."""

    @model_validator(mode="after")
    def _target_fits(self) -> Self:
        try:
            check_target_fits(self.target, self.dimension)
        except ValueError as error:
            shown = None if isinstance(self.target, ListedTargets) else written_target(self.target)
            raise fault("target", str(error), shown) from None
        return self
