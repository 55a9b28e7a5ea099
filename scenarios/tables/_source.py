"""[source]."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from purestream._input._spec import Probability, Spec, fault, one_of
from purestream._input._time import PositiveTime
from purestream.noise._registry import AnyChannel

LEAST_PROBABILITY = 1e-9

Arrivals = Annotated[Literal["periodic", "poisson"], BeforeValidator(one_of("periodic", "poisson"))]


class Source(Spec):
    """Where noisy copies come from. Write [[source]] for each of several."""

    noise: AnyChannel
    """What happens to each copy before it arrives."""
    interval: PositiveTime
    """The time between copies, or its mean."""
    arrivals: Arrivals = "periodic"
    """Either "periodic", with the first copy one interval in, or "poisson"."""
    when_full: Annotated[Literal["drop", "wait"], BeforeValidator(one_of("drop", "wait"))] = "drop"
    """With "drop", a copy that finds no slot is lost. With "wait", a copy is begun once a slot is reserved."""
    probability: Probability | None = None
    """For a periodic source: the chance that a tick yields a copy. An empty tick costs time, and no copy."""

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
