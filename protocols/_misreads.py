"""The two ways in which a herald can be misread."""

from typing import NamedTuple

from purestream.noise._states import Array


class Misreads(NamedTuple):
    false_accept: float = 0.0
    false_reject: float = 0.0

    @property
    def are_equal(self) -> bool:
        return self.false_accept == self.false_reject

    def as_read(self, accepted: Array, rejected: Array) -> Array:
        """What is read as a pass."""
        if not any(self):
            return accepted
        return (1 - self.false_reject) * accepted + self.false_accept * rejected


PERFECT_READOUT = Misreads()
