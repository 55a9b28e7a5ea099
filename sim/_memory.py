"""The memory: numbered slots, each of which holds one state."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any

import simpy

from purestream.sim._log import Entry, Log


@dataclass(slots=True, eq=False)
class Slot:
    number: int
    state: Any = None
    """As it was at `since`. Its decay is applied once, when it is next used."""
    since: int = 0
    """When the state began its present wait."""
    serial: int = 0
    """Which state this is. Copies are numbered as they are stored, and an output keeps its first input's number."""
    source: int = 0
    """Which one made it, if it is a raw copy."""
    born: int = 0
    """When the oldest copy in the state arrived."""
    copies: int = 0
    """How many copies have gone into the state."""
    last_copy: int = 0
    """The number of the newest copy in it, counting all that the sources have emitted."""
    lasts: float = math.inf
    """The ticks after `since` for which it survives. Infinite while it is in an attempt, or gone."""
    width: int = 1
    """How many of the memory's slots it stands for: more than one only if it holds a register."""
    is_apart: bool = False
    """Whether it is outside the room that sources may fill."""


class Memory:
    """A source first reserves room, and then stores its copy in the lowest empty slot."""

    def __init__(self, env: simpy.Environment, capacity: int, log: Log, score: Callable[[Any], float]) -> None:
        self._env: Any = env
        self._log = log
        self.score = score
        self._unreserved = capacity
        self._queued_sources: deque[simpy.Event] = deque()
        # Slots are made as they are first needed, so unused ones cost nothing.
        self._slots: list[Slot] = []
        self._empty: list[int] = []
        self._last_change = int(env.now)
        self.emitted = 0
        """Copies, stored or not."""
        self.stored = 0
        self.peak = 0
        self.closed_ticks = 0
        """How long it has been closed to copies, counting the whole of a running attempt."""

    def reserve(self) -> bool:
        """Take room for one copy, if there is any."""
        if not self._unreserved:
            return False
        self._unreserved -= 1
        return True

    def reserve_when_free(self) -> simpy.Event:
        """An event for when room has been taken for one copy. Sources get it in the order that they asked."""
        reservation = self._env.event()
        self._queued_sources.append(reservation)
        self._grant_reservations()
        return reservation

    def store(self, state: Any) -> Slot:
        """Put a raw copy into the room that was reserved for it."""
        if self._empty:
            slot = self._slots[heappop(self._empty)]
        else:
            slot = Slot(len(self._slots))
            self._slots.append(slot)
        slot.state = state
        slot.since = slot.born = self.count_occupancy()
        slot.serial = self._log.states
        slot.copies = 1
        slot.last_copy = self.emitted
        self._log.states += 1
        self.stored += 1
        if self.stored > self.peak:
            self.peak = self.stored
        return slot

    def empty(self, slots: Sequence[Slot]) -> None:
        self.count_occupancy()
        freed = apart = 0
        for slot in slots:
            heappush(self._empty, slot.number)
            freed += slot.width
            slot.lasts = math.inf
            slot.width = 1
            if slot.is_apart:
                apart += 1
                slot.is_apart = False
        self.stored -= freed
        self._return_room(freed - apart)

    def set_apart(self, slot: Slot) -> None:
        """Keep a state, but give its room back to the sources."""
        slot.is_apart = True
        self._return_room(1)

    def resize(self, slot: Slot, width: int, giver: Slot | None = None) -> None:
        """Change a register's width. It grows only into the room of `giver`, which is emptied."""
        self.count_occupancy()
        growth = width - slot.width
        slot.width = width
        self.stored += growth
        self._unreserved -= growth
        self.empty([giver] if giver else [])

    def discard(self, slot: Slot, fate: str, event: str, level: int) -> None:
        """A state that had been lost unnoticed has that fate, whatever it is discarded for."""
        self._log.counts.fates["lost" if self.is_lost(slot) else fate] += slot.copies
        self.empty([slot])
        self.trace(event, level, slot)

    def is_lost(self, slot: Slot) -> bool:
        return self._env.now - slot.since > slot.lasts

    def occupied(self) -> list[Slot]:
        empty = set(self._empty)
        return [slot for slot in self._slots if slot.number not in empty]

    def count_occupancy(self) -> int:
        """Bring the count of slot-ticks up to now, and return the time."""
        now = self._env.now
        if now != self._last_change:
            self._log.counts.slot_ticks += self.stored * (now - self._last_change)
            self._last_change = now
        return now

    def trace(self, event: str, level: int, slot: Slot | None, *, scored: bool = False) -> None:
        """List an event, if events are being listed."""
        if self._log.entries is None:
            return
        serial = slot.serial if slot else None
        fidelity = self.score(slot.state) if slot and scored else None
        self._log.entries.append(Entry(self._env.now, event, level + 1, serial, fidelity, self.stored))

    def _return_room(self, slots: int) -> None:
        self._unreserved += slots
        if self._queued_sources:
            self._grant_reservations()

    def _grant_reservations(self) -> None:
        while self._queued_sources and self.reserve():
            self._queued_sources.popleft().succeed()


class ExclusiveMemory(Memory):
    """It is closed to copies during an attempt.

    One attempt may follow another at once, so a slot that is emptied goes to no source until the device calls `open`.
    """

    def __init__(self, env: simpy.Environment, capacity: int, log: Log, score: Callable[[Any], float]) -> None:
        super().__init__(env, capacity, log, score)
        self._is_open = True
        self._reserved = 0

    def close(self, ticks: int) -> None:
        """For an attempt that takes so long."""
        self._is_open = False
        self.closed_ticks += ticks

    def open(self, places: int | None) -> None:
        """On a chip, copies have room only in so many empty `places`, those that are reserved among them."""
        self._is_open = True
        if places is not None:
            self._unreserved = places - self._reserved
        self._grant_reservations()

    def reserve(self) -> bool:
        has_room = self._is_open and super().reserve()
        self._reserved += has_room
        return has_room

    def store(self, state: Any) -> Slot:
        self._reserved -= 1
        return super().store(state)

    def _return_room(self, slots: int) -> None:
        self._unreserved += slots
