"""[source]."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo, model_serializer, model_validator

from purestream._input._spec import Probability, Spec, fault, one_of
from purestream._input._time import Interval, Seconds
from purestream.noise._channels import Channel
from purestream.noise._measured_state import MeasuredState
from purestream.noise._registry import AnyChannel
from purestream.noise._states import MAX_MATRIX_DIMENSION
from purestream.protocols.circuits._reading import NamedProgram, read_named

LEAST_PROBABILITY = 1e-9
MAX_PREPARED_QUBITS = MAX_MATRIX_DIMENSION.bit_length() - 1

Arrivals = Annotated[Literal["periodic", "poisson"], BeforeValidator(one_of("periodic", "poisson"))]


def read_circuit(value: object, folder: Path) -> NamedProgram:
    return read_named(value, folder, most_qubits=MAX_PREPARED_QUBITS)


def _circuit(value: object, info: ValidationInfo) -> NamedProgram:
    return read_circuit(value, (info.context or {}).get("folder", Path()))


class Source(Spec):
    """Where noisy copies come from. Write [[source]] for each of several."""

    # The default never stays in a scenario: with a measured state or a circuit, this becomes the channel that puts the
    # copy in the target's place.
    noise: AnyChannel = Channel()
    """What happens to each copy before it arrives: [a channel, or a list of them](noise.md). Give this, `state` or
    `circuit`. It acts after a circuit."""
    state: MeasuredState | None = None
    """In place of noise, for a fixed target: the [measured density matrix](noise.md#a-measured-state), or its file."""
    circuit: Annotated[NamedProgram, PlainValidator(_circuit), PlainSerializer(NamedProgram.stored)] | None = None
    """The [circuit that prepares each copy](noise.md#a-circuit-as-the-source) on the scenario's gates: an OpenQASM 2
    or 3 file, its text, or a Qiskit circuit, of up to 8 qubits. It sets the dimension and the target."""
    interval: Interval = Seconds(0)  # zero stands for none
    """The time between copies or its mean, or their rate, such as "80 MHz". With a circuit the default is its
    duration, and the source then waits, with an exclusive processor. Otherwise only `ideal` can do without it."""
    arrivals: Arrivals = "periodic"
    """Either "periodic", with the first copy one interval in, or "poisson"."""
    when_full: Annotated[Literal["drop", "wait"], BeforeValidator(one_of("drop", "wait"))] = "drop"
    """With "drop", a copy that finds no slot is lost. With "wait", a copy is begun once a slot is reserved."""
    probability: Probability | None = None
    """For a periodic source: the chance that a tick yields a copy. An empty tick costs time, and no copy."""

    @model_validator(mode="after")
    def _has_noise_or_state(self) -> Self:
        has_noise = "noise" in self.model_fields_set
        if has_noise and self.state:
            raise fault("state", "cannot be combined with noise, since it includes that. Remove one of them.")
        if self.circuit and self.state:
            raise fault("state", "cannot be combined with circuit, which also gives the copy. Remove one of them.")
        if not has_noise and not self.state and not self.circuit:
            raise fault("noise", "is required. Add it, a measured state or a circuit.")
        if self.state:
            self.__dict__["noise"] = self.state
        return self

    @model_serializer(mode="wrap")
    def _without_placeholders(self, write: Any) -> Any:
        table = write(self)
        if self.state:
            table.pop("noise", None)
        if self.circuit:  # written out, what it sets would no longer follow the gates when this is loaded again
            for key in {"noise", "interval", "when_full"} - self.model_fields_set:
                table.pop(key, None)
        if not self.interval:
            table.pop("interval", None)
        return table

    @model_validator(mode="after")
    def _probability_makes_sense(self) -> Self:
        if self.probability is None:
            return self
        if self.arrivals == "poisson":
            message = 'is for a periodic source. Remove arrivals = "poisson", or divide the interval by it instead.'
            raise fault("probability", message, self.probability)
        if self.probability < LEAST_PROBABILITY:
            raise fault("probability", f"gives next to no copies. Use {LEAST_PROBABILITY:g} or more.", self.probability)
        return self

    @property
    def mean_gap(self) -> Fraction:
        """The mean time that a copy takes."""
        return self.interval / Fraction(repr(self.probability or 1))
