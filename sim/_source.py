"""A source of noisy copies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import simpy

from purestream.sim._log import Log
from purestream.sim._memory import Memory, Slot
from purestream.sim._model import SourceTiming
from purestream.sim._timer import ARRIVALS, Process, Timer


@dataclass(frozen=True)
class Source:
    number: int
    timing: SourceTiming
    state: Any
    """What each of its copies is."""
    first_gap: int
    """If it is periodic, the ticks before its first copy."""
    exponentials: Iterator[float]

    def emit(self, env: simpy.Environment, memory: Memory, log: Log, on_arrival: Callable[[Slot], None]) -> Process:
        waits = self.timing.waits
        gaps = self._gaps()
        while True:
            if waits:
                yield memory.reserve_when_free()
            yield Timer(env, next(gaps), ARRIVALS + self.number)
            log.counts.copies += 1
            if waits or memory.reserve():
                slot = memory.store(self.state)
                memory.trace("arrive", 0, slot, scored=True)
                on_arrival(slot)
            else:
                log.counts.fates["dropped"] += 1
                memory.trace("drop", 0, None)

    def _gaps(self) -> Iterator[int]:
        interval = self.timing.interval
        if self.timing.poisson:
            return (int(interval * exponential + 0.5) for exponential in self.exponentials)
        return chain([self.first_gap], repeat(interval))
