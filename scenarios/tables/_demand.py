"""[consumer] and [budget]: the two ways in which outputs can be wanted, other than as fast as they come."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from purestream._input._spec import Spec, one_of, whole
from purestream._input._time import Interval, PositiveTime
from purestream.scenarios.tables._source import Arrivals

MAX_BUFFER = 1000


class Consumer(Spec):
    """Something that asks for a state now and then. Outputs wait for it in their slots, and it takes the newest."""

    interval: Interval
    """The time between requests or its mean, or their rate, such as "10 kHz"."""
    arrivals: Arrivals = "periodic"
    """Either "periodic" or "poisson"."""
    buffer: Annotated[int, BeforeValidator(whole(1, MAX_BUFFER))] = 1
    """How many outputs may wait, up to 1,000. Past that the oldest goes. A strategy needs this many more slots."""


class Budget(Spec):
    """One output is wanted, from an empty memory, within a limit. `run.outputs` then counts such shots."""

    copies: Annotated[int, BeforeValidator(whole(1, 10**9))] | None = None
    """The most copies for a shot, dropped ones included. After the last, the processor finishes what it can."""
    deadline: PositiveTime | None = None
    """The most time for a shot. An output at exactly this time counts."""
    on_miss: Annotated[Literal["fail", "best"], BeforeValidator(one_of("fail", "best"))] = "fail"
    """With "best", a shot that misses delivers the most purified state that waits in its memory."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.copies is None and self.deadline is None:
            raise ValueError('has no limit. Give copies, a deadline such as "1 ms", or both.')
        return self
