"""[source]."""

from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_serializer, model_validator

from purestream._input._spec import Probability, Spec, fault, one_of
from purestream._input._time import Interval, Seconds
from purestream.noise._channels import Channel
from purestream.noise._measured_state import MeasuredState
from purestream.noise._registry import AnyChannel

LEAST_PROBABILITY = 1e-9

Arrivals = Annotated[Literal["periodic", "poisson"], BeforeValidator(one_of("periodic", "poisson"))]


class Source(Spec):
    """Where noisy copies come from. Write [[source]] for each of several."""

    # The default never stays: with a measured state, this becomes the channel that puts that in the target's place.
    noise: AnyChannel = Channel()
    """What happens to each copy before it arrives: [a channel, or a list of them](noise.md). Give this or `state`."""
    state: MeasuredState | None = None
    """In place of noise, for a fixed target: the [measured density matrix](noise.md#a-measured-state), or its file."""
    interval: Interval = Seconds(0)  # zero stands for none
    """The time between copies or its mean, or their rate, such as "80 MHz". Only `ideal` can do without it."""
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
        if not has_noise and not self.state:
            raise fault("noise", "is required. Add it, or a measured state.")
        if self.state:
            self.__dict__["noise"] = self.state
        return self

    @model_serializer(mode="wrap")
    def _without_placeholders(self, write: Any) -> Any:
        table = write(self)
        if self.state:
            table.pop("noise", None)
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
