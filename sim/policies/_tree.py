"""The tree as a policy: oldest states first, deepest level first, with pumps and cutoffs."""

import math
from collections import deque
from dataclasses import dataclass, field

from purestream.sim._memory import Slot
from purestream.sim._model import Model
from purestream.sim.policies._seam import Action, Attempt, Deliver, DevicePolicy, Discard, Wait

_BUSY = math.inf
"""As a queue's `needs`: a level that holds a state runs one attempt at a time."""


@dataclass(slots=True)
class _Queue:
    """The states that wait at one level."""

    level: int
    inputs: int
    rounds: int
    holds_state: bool
    cutoff: int | None
    needs: float
    """How many waiting states the next attempt takes."""
    waiting: deque[Slot] = field(default_factory=deque)
    held: Slot | None = None
    """A pump's state between rounds, or a register between steps."""
    rounds_passed: int = 0

    @property
    def filled(self) -> int:
        return len(self.waiting) + (self.held is not None)

    def take_inputs(self) -> list[Slot]:
        if self.held is None:
            inputs = [self.waiting.popleft() for _ in range(self.inputs)]
        else:
            inputs = [self.held, self.waiting.popleft()]
            self.held = None
        if self.holds_state:
            self.needs = _BUSY
        return inputs

    def start_over(self) -> None:
        self.held = None
        self.rounds_passed = 0
        self.needs = self.inputs


class TreePolicy(DevicePolicy):
    def __init__(self, model: Model) -> None:
        self._queues = [
            _Queue(index, level.inputs, level.rounds, level.holds_state, cutoff, needs=level.inputs)
            for index, (level, cutoff) in enumerate(zip(model.levels, model.cutoffs, strict=True))
        ]
        self._deepest_first = self._queues[::-1]
        self._on_chip = model.on_chip
        self._urgent: Deliver | Discard | None = None
        self._wait = Wait()
        """Its alarm is no later than the next expiry. No timer belongs to a state, so none can go stale."""

    def decide(self, unit_is_free: bool) -> Action:
        if self._urgent is not None:
            action, self._urgent = self._urgent, None
            return action
        if unit_is_free:
            for queue in self._deepest_first:
                if len(queue.waiting) >= queue.needs:
                    return Attempt(queue.level, queue.take_inputs(), self._carry_from(queue) if self._on_chip else None)
        return self._wait

    def arrived(self, slot: Slot) -> None:
        self._enqueue(self._queues[0], slot)

    def passed(self, level: int, output: Slot) -> bool:
        queue = self._queues[level]
        if queue.rounds_passed + 1 < queue.rounds:
            queue.rounds_passed += 1
            self._hold(queue, output)
            return False
        if queue.holds_state:
            queue.start_over()
        if queue is self._queues[-1]:
            self._urgent = Deliver(level, output)
        else:
            self._enqueue(self._queues[level + 1], output)
        return True

    def holds(self, level: int, register: Slot) -> None:
        self._hold(self._queues[level], register)

    def failed(self, level: int, output: Slot) -> None:
        self._queues[level].start_over()

    def lost(self, slot: Slot) -> int:
        queue = next(queue for queue in self._queues if slot is queue.held or slot in queue.waiting)
        if slot is queue.held:
            queue.start_over()
        else:
            queue.waiting.remove(slot)
        return queue.level

    def most_purified(self) -> tuple[int, int, Slot] | None:
        for queue in self._deepest_first:
            if queue.held is not None:
                return queue.level, 0, queue.held
            if queue.waiting:
                return queue.level, min(len(queue.waiting), queue.inputs) - 1, queue.waiting[-1]
        return None

    def woken(self, now: int) -> None:
        """Discard one state that has waited for its cutoff, and look again. If there is none, set the next alarm."""
        expiries = [
            (slot.since + queue.cutoff, queue, slot)
            for queue in self._queues
            for slot in (queue.waiting[0] if queue.waiting else None, queue.held)
            if slot is not None and queue.cutoff is not None
        ]
        if not expiries:
            self._wait = Wait()
            return
        due, queue, slot = min(expiries, key=lambda expiry: expiry[0])
        self._wait = Wait(due)
        if due > now:
            return
        if slot is queue.held:
            queue.start_over()
        else:
            queue.waiting.popleft()
        self._urgent = Discard(queue.level, slot)

    def empty_first_places(self) -> int:
        return self._queues[0].inputs - self._queues[0].filled

    def _carry_from(self, queue: _Queue) -> tuple[int, int] | None:
        if queue.rounds_passed + 1 < queue.rounds:
            return queue.level, queue.inputs
        if queue is self._queues[-1]:
            return None
        return queue.level + 1, self._queues[queue.level + 1].filled

    def _hold(self, queue: _Queue, slot: Slot) -> None:
        queue.held = slot
        queue.needs = 1
        self._watch(queue, slot)

    def _enqueue(self, queue: _Queue, slot: Slot) -> None:
        queue.waiting.append(slot)
        self._watch(queue, slot)

    def _watch(self, queue: _Queue, slot: Slot) -> None:
        if queue.cutoff is None:
            return
        due = slot.since + queue.cutoff
        if self._wait.alarm is None or due < self._wait.alarm:
            self._wait = Wait(due)
