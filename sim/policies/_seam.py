"""The seam between the device and the decisions.

The device tells a policy what has happened, and then asks it what to do, again and again until it waits.
A policy may read a slot's times, but never its state: a real controller could not.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from purestream.sim._memory import Slot


class Attempt(NamedTuple):
    """Run a level's protocol on these slots. It needs a free unit."""

    level: int
    inputs: Sequence[Slot]
    carry: tuple[int, int] | None = None
    """On a chip, where the output is taken if it passes: a level, and the number of one of its `carries`."""


class Deliver(NamedTuple):
    level: int
    """Where the state is, for traces."""
    slot: Slot


class Discard(NamedTuple):
    level: int
    """Where the state is, for traces."""
    slot: Slot


class Wait(NamedTuple):
    """Do nothing until the next event."""

    alarm: int | None = None
    """A time at which to be woken in any case."""


Action = Attempt | Deliver | Discard | Wait


class DevicePolicy(ABC):
    @abstractmethod
    def arrived(self, slot: Slot) -> None:
        """A raw copy has been stored."""

    @abstractmethod
    def passed(self, level: int, output: Slot) -> bool:
        """An attempt has passed. Return whether its output leaves the level, or stays for a further round."""

    def holds(self, level: int, register: Slot) -> None:
        """A step has left the level's register neither full nor empty."""
        raise NotImplementedError

    @abstractmethod
    def failed(self, level: int, output: Slot) -> None:
        """An attempt has failed, and its inputs are gone. `output` is the first one's slot."""

    @abstractmethod
    def lost(self, slot: Slot) -> int:
        """A waiting state has been lost, with a herald. Return the level that it was at."""

    @abstractmethod
    def most_purified(self) -> tuple[int, int, Slot] | None:
        """The level, place and slot of the waiting state to deliver if a shot misses."""

    @abstractmethod
    def woken(self, now: int) -> None:
        """An alarm has gone off, after the instant's other events. It may be one that is no longer needed."""

    @abstractmethod
    def decide(self, unit_is_free: bool) -> Action: ...
