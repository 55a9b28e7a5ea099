"""Users' own policies: what they are shown, and what they may answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from purestream.sim.policies._beliefs import Beliefs


@dataclass(frozen=True, eq=False)
class WaitingState:
    fidelity: float
    """What it should have now, given its history."""
    age: float
    """The seconds since it arrived, or since the attempt that made it ended."""
    depth: int
    """0 for a raw copy, and otherwise one more than its deepest input's."""
    number: int
    """As in traces."""


class Answer(NamedTuple):
    verb: str
    states: tuple[Any, ...] = ()
    detail: Any = None
    """The protocol of an attempt, or the longest wait."""


@dataclass(frozen=True)
class MemoryView:
    """What a controller knows. Its methods make the answers that `Policy.decide` returns."""

    states: tuple[WaitingState, ...]
    """Those that wait, the oldest first."""
    now: float
    """The seconds since the device was started."""
    free_slots: int
    free_units: int
    running: int
    """How many attempts are under way."""
    copies_left: int | None
    """Of a budget."""
    time_left: float | None
    """Before a budget's deadline."""

    def attempt(self, *states: WaitingState, protocol: int | None = None) -> Answer:
        """Run the first of the policy's protocols that takes this many states, or the one at the index `protocol`."""
        is_one_list = len(states) == 1 and isinstance(states[0], list | tuple)
        return Answer("attempt", tuple(states[0]) if is_one_list else states, protocol)  # type: ignore[arg-type]

    def deliver(self, state: WaitingState) -> Answer:
        return Answer("deliver", (state,))

    def discard(self, state: WaitingState) -> Answer:
        return Answer("discard", (state,))

    def wait(self, seconds: float | None = None) -> Answer:
        """Until a copy arrives, an attempt ends or a loss is heralded, or for at most so long."""
        return Answer("wait", (), seconds)


class Policy(ABC):
    """Subclass this to decide for yourself what to do with the states in memory. It runs in the SimPy engine.

    >>> class PairTheBest(Policy):
    ...     def decide(self, memory):
    ...         states = sorted(memory.states, key=lambda state: -state.fidelity)
    ...         if states and states[0].fidelity >= 0.92:
    ...             return memory.deliver(states[0])
    ...         if len(states) >= 2 and memory.free_units:
    ...             return memory.attempt(states[0], states[1])
    ...         return memory.wait()

    Each replication, and each shot of a budget, gets a copy of the policy as it was given.
    """

    protocols: Sequence[Any] = ({"protocol": "swap"},)
    """What it may attempt, each written as a level is."""

    @abstractmethod
    def decide(self, memory: MemoryView) -> Answer:
        """Called after each event, and again after each action until it waits."""


class OwnPolicy(NamedTuple):
    """As a model holds it."""

    policy: Policy
    beliefs: Beliefs
