"""What happens in a replication on SimPy: always counted, and on request listed event by event."""

from typing import Any, NamedTuple

import numpy as np

from purestream.sim._counts import Counts
from purestream.sim._engine import Sink


class Entry(NamedTuple):
    tick: int
    event: str
    level: int
    """From 1."""
    state: int | None
    fidelity: float | None
    memory: int
    """The states in memory afterwards."""


class Log:
    """It outlives the device, which a budget replaces for each shot."""

    def __init__(self, depth: int, entries: list[Entry] | None) -> None:
        self.counts = Counts.zero(depth)
        self.entries = entries
        """None if only the counts are wanted."""
        self.states = 0
        """How many have been stored, which numbers the next."""
        self.outputs_so_far = 0
        self.numbered = range(0)
        """As in Schedule."""
        self.state_sum: Any = 0.0
        """Of the outputs that `counts` has counted."""
        self._outputs: list[tuple[float, int, float]] = []

    def output(self, state: Any, fidelity: float, latency: int, copies: int, spent: float) -> None:
        self.counts.outputs += 1
        self.state_sum = np.add(self.state_sum, state)
        self.counts.fidelity += fidelity
        if self.outputs_so_far in self.numbered:
            self.counts.numbered += 1
            self.counts.numbered_fidelity += fidelity
        self.outputs_so_far += 1
        self.counts.latency += latency
        self.counts.fates["in_output"] += copies
        self._outputs.append((fidelity, latency, spent))

    def report(self, sink: Sink) -> None:
        """Hand over the outputs since the last report."""
        sink(*np.array(self._outputs, dtype=float).reshape(-1, 3).T)
        self._outputs.clear()
