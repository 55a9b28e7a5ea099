"""What run control asks of an engine: replications from an empty memory, each run in the same *stretches*."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from purestream.noise._states import Array
from purestream.sim._counts import FATES, LEVEL_TOTALS, TOTALS, Counts, LevelCounts
from purestream.sim._model import Model
from purestream.sim._randomness import Randomness

UNLIMITED = 2**62
"""As a number of outputs or copies: more than any run reaches."""

NOT_COMPLETED = -1.0


Sink = Callable[[Array, Array, Array], None]
"""Takes the latest outputs: their fidelities, their latencies in ticks, and what each *spent*. Called often, even
with none.

What an output spent is the ticks that its shot took if there is a deadline, and otherwise the number of the last copy
in it. It is NOT_COMPLETED for one that no shot completed.
"""


@dataclass(frozen=True)
class Schedule:
    """A stretch runs to the end of the first event that brings its outputs or its copies to their limit.

    Each is counted from its own start, and the copies that are in memory then have no fate in it. With a budget, the
    limit on outputs is one on shots.
    """

    outputs: Array
    """[replication, stretch]."""
    copies: Array
    patience: int = UNLIMITED
    """A stretch also ends after this many copies in a row without an output."""
    first_reported: int = 0
    """The sink is given the outputs of this stretch and those after it."""
    numbered: Array | None = None
    """[replication, 2]: a range of outputs, numbered from the replication's start, that are also counted apart."""
    run_on: tuple[int, int] = (0, 0)
    """Two further stretches, for up to these multiples of the last one's copies. The first runs until the numbered
    outputs have all come, and the second until any output has."""

    @property
    def numbered_ranges(self) -> Array:
        return np.zeros((len(self.outputs), 2), np.int64) if self.numbered is None else self.numbered


@dataclass(frozen=True)
class CountTable:
    """Counts by name, for each replication and stretch. The two stretches of the run-on come last."""

    totals: dict[str, Array]
    """[replication, stretch], with the fates and `peak` among them."""
    levels: dict[str, Array]
    """[replication, stretch, level]."""
    state_sum: Array
    """Of all the outputs that the sink was given, in the physics' own representation."""

    def summed(self, stretch: int) -> Counts:
        """Over the replications."""
        totals = {name: table[:, stretch].sum().item() for name, table in self.totals.items()}
        by_level = zip(*(self.levels[name][:, stretch].sum(0).tolist() for name in LEVEL_TOTALS), strict=True)
        return Counts(
            levels=[LevelCounts(*sums) for sums in by_level],
            fates={fate: totals[fate] for fate in FATES},
            **{name: totals[name] for name in TOTALS},
        )


class Engine(Protocol):
    def __call__(
        self, model: Model, randomness: Sequence[Randomness], schedule: Schedule, sink: Sink
    ) -> CountTable: ...
