"""What an engine counts. The counts of two runs add up to those of both."""

from dataclasses import dataclass, field, fields

FATES = ("in_output", "failed", "expired", "dropped", "in_memory", "lost")
"""Every copy that a source emits has exactly one of these."""


@dataclass(slots=True)
class LevelCounts:
    attempts: int = 0
    successes: int = 0
    handed_on: int = 0
    """The successes that left the level, which a pump's earlier rounds do not."""
    fidelity: float = 0.0
    """Summed over the states handed on."""

    def add(self, other: "LevelCounts") -> None:
        self.attempts += other.attempts
        self.successes += other.successes
        self.handed_on += other.handed_on
        self.fidelity += other.fidelity


@dataclass(slots=True)
class Counts:
    levels: list[LevelCounts]
    copies: int = 0
    outputs: int = 0
    ticks: float = 0.0
    """The time that passed."""
    fidelity: float = 0.0
    """Summed over outputs."""
    numbered: int = 0
    """The outputs that a Schedule picks by their number."""
    numbered_fidelity: float = 0.0
    latency: float = 0.0
    """In ticks, summed over outputs."""
    slot_ticks: float = 0.0
    """The number of states in memory, integrated over time."""
    states_left: int = 0
    """The states in memory at the end. Each may hold many copies."""
    requests: int = 0
    served: int = 0
    served_fidelity: float = 0.0
    served_wait: float = 0.0
    """In ticks, from the making of each served output to its use."""
    replaced: int = 0
    """Outputs that a newer one pushed out of the buffer."""
    lost_in_buffer: int = 0
    shots: int = 0
    completed: int = 0
    """Shots whose output came from the last level, in time."""
    fates: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FATES, 0))
    """In copies."""

    @classmethod
    def zero(cls, depth: int) -> "Counts":
        return cls([LevelCounts() for _ in range(depth)])

    def add(self, other: "Counts") -> None:
        for name in TOTALS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for fate, copies in other.fates.items():
            self.fates[fate] += copies
        for mine, theirs in zip(self.levels, other.levels, strict=True):
            mine.add(theirs)


TOTALS = [counter.name for counter in fields(Counts) if counter.name not in ("levels", "fates")]


LEVEL_TOTALS = [counter.name for counter in fields(LevelCounts)]
