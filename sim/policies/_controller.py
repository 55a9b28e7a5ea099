"""What stored policies and users' own have in common: they hold states in no fixed levels, and have beliefs of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import simpy

from purestream.sim._memory import Memory, Slot
from purestream.sim._model import Model
from purestream.sim.policies._beliefs import Beliefs, belief_after, belief_in_output
from purestream.sim.policies._seam import Attempt, DevicePolicy


@dataclass(slots=True, eq=False)
class Held:
    slot: Slot
    belief: float
    """As its wait began."""
    depth: int = 0
    """The most attempts that any copy in it has passed."""


class Controller(DevicePolicy):
    """The model's `levels` are the protocols that it chooses from."""

    def __init__(self, model: Model, beliefs: Beliefs, env: simpy.Environment, memory: Memory) -> None:
        self._model = model
        self._beliefs = beliefs
        self._env: Any = env
        self._start = int(env.now)
        self._memory = memory
        self._waiting: list[Held] = []
        """In the order that their waits began."""
        self._expected: dict[Slot, Held] = {}
        """The output of each running attempt, should it pass."""
        self._has_news = False
        """Whether anything has happened to the states since the policy last chose to wait."""

    def arrived(self, slot: Slot) -> None:
        self._hold(Held(slot, self._beliefs.fresh[slot.source]))

    def passed(self, level: int, output: Slot) -> bool:
        self._hold(self._expected.pop(output))
        return True

    def failed(self, level: int, output: Slot) -> None:
        del self._expected[output]
        self._has_news = True

    def lost(self, slot: Slot) -> int:
        self._waiting = [held for held in self._waiting if held.slot is not slot]
        self._has_news = True
        return 0

    def most_purified(self) -> tuple[int, int, Slot] | None:
        return (0, 0, max(self._waiting, key=self._belief_now).slot) if self._waiting else None

    def woken(self, now: int) -> None:
        self._has_news = True

    def _hold(self, held: Held) -> None:
        self._waiting.append(held)
        self._has_news = True

    def _belief_now(self, held: Held) -> float:
        return belief_after(self._beliefs, held.belief, float(self._env.now - held.slot.since))

    def _release(self, held: Held) -> Slot:
        self._waiting.remove(held)
        return held.slot

    def _attempt(self, protocol: int, inputs: Sequence[Held]) -> Attempt:
        beliefs = [self._belief_now(held) for held in inputs]
        belief = belief_in_output(self._beliefs, protocol, beliefs, len(inputs), [0.0] * (len(inputs) + 1))
        slots = [self._release(held) for held in inputs]
        self._expected[slots[0]] = Held(slots[0], belief, 1 + max(held.depth for held in inputs))
        # The processor takes these from the first input and the last.
        slots[0].born = min(slot.born for slot in slots)
        slots[-1].last_copy = max(slot.last_copy for slot in slots)
        return Attempt(protocol, slots)

    def _copies_left(self) -> int | None:
        limit = self._model.shot and self._model.shot.copies
        return limit - self._memory.emitted if limit else None
