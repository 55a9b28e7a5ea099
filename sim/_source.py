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

    most_copies: float
    """From all sources together."""

    def emit(self, env: simpy.Environment, memory: Memory, log: Log, on_copy: Callable[[Slot | None], None]) -> Process:
        """`on_copy` is given each copy's slot, or None if it was dropped."""
        waits = self.timing.waits
        gaps = self._gaps()
        while True:
            if waits:
                yield memory.reserve_when_free()
            ticks_to_go = next(gaps)
            while True:
                closed_before = memory.closed_ticks
                yield Timer(env, ticks_to_go, ARRIVALS + self.number)
                # A source that waits has stood still for as long as the memory was closed.
                ticks_to_go = memory.closed_ticks - closed_before
                if not (waits and ticks_to_go):
                    break
            if memory.emitted == self.most_copies:
                return
            memory.emitted += 1
            log.counts.copies += 1
            if waits or memory.reserve():
                slot = memory.store(self.state)
                slot.source = self.number
                memory.trace("arrive", 0, slot, scored=True)
                on_copy(slot)
            else:
                log.counts.fates["dropped"] += 1
                memory.trace("drop", 0, None)
                on_copy(None)

    def _gaps(self) -> Iterator[int]:
        interval, spread = self.timing.interval, self.timing.intervals_per_exponential
        gaps = gaps_between(interval, self.timing.poisson, self.first_gap, self.exponentials)
        if spread:
            return (gap + interval * int(spread * next(self.exponentials)) for gap in gaps)
        return gaps


def gaps_between(interval: int, poisson: bool, first_gap: int, exponentials: Iterator[float]) -> Iterator[int]:
    if poisson:
        return (int(interval * exponential + 0.5) for exponential in exponentials)
    return chain([first_gap], repeat(interval))
