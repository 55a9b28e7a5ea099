"""The model on SimPy: sources fill a memory, and a policy decides what the processor and the consumer get.

This engine is the model's definition. The compiled one must do exactly what it does.
"""

from typing import Any

import simpy

from purestream.sim._consumer import Consumer
from purestream.sim._counts import Counts
from purestream.sim._engine import Sink
from purestream.sim._log import Entry, Log
from purestream.sim._memory import ChipMemory, Memory, Slot
from purestream.sim._model import Model
from purestream.sim._policy import Attempt, Deliver, Wait
from purestream.sim._processor import Processor
from purestream.sim._randomness import Randomness, one_at_a_time
from purestream.sim._source import Source
from purestream.sim._timer import ALARMS, Process, Timer
from purestream.sim._tree_policy import TreePolicy

_WORK_PER_PAUSE = 100_000
"""Multiplications between two reports, which keeps progress and Ctrl-C prompt however wide the protocols are."""
_FEWEST_EVENTS_PER_PAUSE = 16


class SimpyEngine:
    def __init__(self, model: Model, randomness: Randomness, trace: list[Entry] | None = None) -> None:
        env: Any = simpy.Environment()
        log = Log(len(model.levels), trace)
        score = model.physics.scorer(randomness.target)
        memory = (
            ChipMemory(env, model.levels[0].inputs, log, score)
            if model.on_chip
            else Memory(env, model.slots, log, score)
        )
        uniforms = one_at_a_time(randomness.heralds.random)
        exponentials = one_at_a_time(randomness.gaps.standard_exponential)
        self._env = env
        self._log = log
        self._memory = memory
        self._policy = TreePolicy(model)
        self._processor = Processor(env, model, memory, log, uniforms, self._policy, on_free_unit=self._follow_policy)
        self._consumer = Consumer(env, memory, log)
        self._alarms: list[int] = []
        """The times of those that are set, the soonest last."""
        self._counting_since = 0
        self._events_per_pause = max(_FEWEST_EVENTS_PER_PAUSE, _WORK_PER_PAUSE // model.physics.most_work())
        for number, state in enumerate(model.physics.fresh(randomness.target)):
            source = Source(number, model.sources[number], state, randomness.first_gaps[number], exponentials)
            env.process(source.emit(env, memory, log, self._on_arrival))

    def _on_arrival(self, slot: Slot) -> None:
        self._policy.arrived(slot)
        self._follow_policy()

    def _follow_policy(self) -> None:
        while True:
            action = self._policy.decide(self._processor.free_units > 0)
            if isinstance(action, Wait):
                break
            if isinstance(action, Attempt):
                self._processor.start(action)
            elif isinstance(action, Deliver):
                self._consumer.receive(action.level, action.slot)
            else:
                self._discard(action.level, action.slot)
        if isinstance(self._memory, ChipMemory) and self._processor.free_units:
            self._memory.open(self._policy.empty_first_places())
        # A later alarm can be left until the one that is set has gone off.
        if action.alarm is not None and (not self._alarms or action.alarm < self._alarms[-1]):
            self._alarms.append(action.alarm)
            self._env.process(self._wake_policy(action.alarm))

    def _wake_policy(self, alarm: int) -> Process:
        yield Timer(self._env, alarm - self._env.now, ALARMS)
        self._policy.woken(self._alarms.pop())
        self._follow_policy()

    def _discard(self, level: int, slot: Slot) -> None:
        self._log.counts.fates["expired"] += slot.copies
        self._memory.empty([slot])
        self._memory.trace("expire", level, slot)

    @property
    def copies(self) -> int:
        return self._log.counts.copies

    @property
    def outputs(self) -> int:
        return self._log.counts.outputs

    @property
    def peak(self) -> int:
        return self._memory.peak

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        counts = self._log.counts
        step = self._env.step
        while counts.outputs < outputs and counts.copies < copies:
            for _ in range(self._events_per_pause):
                step()
                if counts.outputs >= outputs or counts.copies >= copies:
                    break
            self._consumer.report(sink)

    def reset_counts(self) -> None:
        self._counting_since = self._memory.count_occupancy()
        self._log.counts = Counts.zero(len(self._log.counts.levels))
        self._memory.peak = self._memory.stored
        for slot in self._memory.occupied():
            slot.copies = 0

    def counts(self) -> Counts:
        now = self._memory.count_occupancy()
        counts = Counts.zero(len(self._log.counts.levels))
        counts.add(self._log.counts)
        counts.ticks = now - self._counting_since
        counts.states_left = self._memory.stored
        counts.fates["in_memory"] = sum(slot.copies for slot in self._memory.occupied())
        return counts
