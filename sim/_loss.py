"""Loss in memory. Each wait is given a random length that the state survives."""

import math
from collections.abc import Callable, Iterator

import simpy

from purestream.sim._memory import Memory, Slot
from purestream.sim._model import LossTiming
from purestream.sim._timer import LOSSES, Alarm


class Losses:
    """A loss that is not heralded needs no event: it is found when the state is next used."""

    def __init__(
        self,
        env: simpy.Environment,
        timing: LossTiming,
        memory: Memory,
        exponentials: Iterator[float],
        on_heralded_loss: Callable[[Slot], None],
    ) -> None:
        self._timing = timing
        self._memory = memory
        self._exponentials = exponentials
        self._on_heralded_loss = on_heralded_loss
        self._alarm = Alarm(env, LOSSES, self._look_for_a_loss)

    def begin_wait(self, slot: Slot, ancillas: int = 0) -> None:
        """A register is lost with any of its slots, or with any of its level's ancillas."""
        slot.lasts = self._first_loss(slot.width + ancillas)
        if self._timing.heralded:
            self._alarm.set(slot.since + slot.lasts)

    def expose_ancillas(self, first: Slot, ancillas: int) -> None:
        """For the wait of a register's first input, once that is over.

        Until the first step an ancilla holds nothing of value, so one whose loss is heralded is simply replaced.
        """
        if ancillas and not self._timing.heralded:
            first.lasts = min(first.lasts, self._first_loss(ancillas))

    def _first_loss(self, slots: int) -> int:
        return math.floor(self._timing.lifetime * next(self._exponentials) / slots)

    def _look_for_a_loss(self, now: int) -> None:
        waiting = [slot for slot in self._memory.occupied() if slot.lasts < math.inf]
        if not waiting:
            return
        first = min(waiting, key=lambda slot: slot.since + slot.lasts)
        due = first.since + int(first.lasts)
        self._alarm.set(due)
        if due == now:
            self._on_heralded_loss(first)
