"""What run control asks of an engine."""

from collections.abc import Callable
from typing import Protocol

from purestream.noise._states import Array
from purestream.sim._counts import Counts

UNLIMITED = 2**62
"""As a number of outputs or copies: more than any run reaches."""

NOT_COMPLETED = -1.0

Sink = Callable[[Array, Array, Array], None]
"""Takes the latest outputs: their fidelities, their latencies in ticks, and what each *spent*. Called often, even
with none.

What an output spent is the ticks that its shot took if there is a deadline, and otherwise the number of the last copy
in it. It is NOT_COMPLETED for one that no shot completed.
"""


class Engine(Protocol):
    """One replication, starting from an empty memory."""

    @property
    def copies(self) -> int: ...

    @property
    def outputs(self) -> int:
        """Or with a budget, shots."""

    @property
    def peak(self) -> int:
        """The most states that were in memory at once."""

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        """Run to the end of the first event that brings either count to its limit."""

    def reset_counts(self) -> None:
        """Count from now. Copies already in memory belong to no later tally of fates."""

    def counts(self) -> Counts: ...
