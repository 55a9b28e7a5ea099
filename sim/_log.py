"""What happens in a replication on SimPy: always counted, and on request listed event by event."""

from typing import NamedTuple

from purestream.sim._counts import Counts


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
    def __init__(self, depth: int, entries: list[Entry] | None) -> None:
        self.counts = Counts.zero(depth)
        self.entries = entries
        """None if only the counts are wanted."""
