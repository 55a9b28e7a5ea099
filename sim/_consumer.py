"""A consumer, whose outputs wait in their slots until it asks for one."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import simpy

from purestream.sim._log import Log
from purestream.sim._memory import Memory, Slot
from purestream.sim._model import Model
from purestream.sim._timer import REQUESTS, Process, Timer


class BufferedConsumer:
    def __init__(self, env: simpy.Environment, model: Model, memory: Memory, log: Log) -> None:
        self._env: Any = env
        self._physics = model.physics
        self._size = model.buffer
        self._is_apart = model.buffer_is_apart
        self._last_level = len(model.levels) - 1
        self._memory = memory
        self._log = log
        self.buffer: deque[Slot] = deque()
        """The oldest first."""

    def receive(self, slot: Slot) -> None:
        slot.copies = 0  # they have their fate already
        self.buffer.append(slot)
        if self._is_apart:
            self._memory.set_apart(slot)
        if len(self.buffer) > self._size:
            oldest = self.buffer.popleft()
            if self._memory.is_lost(oldest):
                self._log.counts.lost_in_buffer += 1
            else:
                self._log.counts.replaced += 1
            self._remove(oldest, "replace")

    def lose(self, slot: Slot) -> None:
        self.buffer.remove(slot)
        self._log.counts.lost_in_buffer += 1
        self._remove(slot, "lose")

    def ask(self, gaps: Iterator[int], after_request: Callable[[], None]) -> Process:
        for gap in gaps:
            yield Timer(self._env, gap, REQUESTS)
            self._request()
            after_request()

    def _request(self) -> None:
        self._log.counts.requests += 1
        if self.buffer and not self._memory.is_lost(self.buffer[-1]):
            self._serve(self.buffer.pop())
            return
        if self.buffer:
            self.lose(self.buffer[-1])
        self._memory.trace("unmet", self._last_level, None)

    def _serve(self, slot: Slot) -> None:
        wait = self._env.now - slot.since
        slot.state = self._physics.aged(slot.state, 0, 0, wait)
        counts = self._log.counts
        counts.served += 1
        counts.served_fidelity += self._memory.score(slot.state)
        counts.served_wait += wait
        self._remove(slot, "serve")

    def _remove(self, slot: Slot, event: str) -> None:
        self._memory.empty([slot])
        self._memory.trace(event, self._last_level, slot, scored=event == "serve")
