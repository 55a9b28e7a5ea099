"""The processor: it runs attempts, and knows nothing of why they were chosen."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import simpy

from purestream.sim._log import Log
from purestream.sim._memory import Memory, Slot
from purestream.sim._model import Model
from purestream.sim._policy import Attempt, DevicePolicy
from purestream.sim._timer import ENDS, Process, Timer


class Processor:
    """An attempt holds a unit and its inputs' slots. Its output, if it passes, is left in the first input's slot."""

    def __init__(
        self,
        env: simpy.Environment,
        model: Model,
        memory: Memory,
        log: Log,
        uniforms: Iterator[float],
        policy: DevicePolicy,
        on_free_unit: Callable[[], None],
    ) -> None:
        self._env: Any = env
        self._memory = memory
        self._log = log
        self._uniforms = uniforms
        self._policy = policy
        self._on_free_unit = on_free_unit
        self._durations = model.durations
        self._carry_times = model.carry_times
        self._physics = model.physics
        self._maps = [model.physics.attempt(level) for level in range(len(model.levels))]
        self.free_units = model.units

    def start(self, attempt: Attempt) -> None:
        level, inputs, carry = attempt
        now = self._env.now
        output = inputs[0]
        states = [output.state]
        waits = [now - output.since]
        for slot in inputs[1:]:
            states.append(slot.state)
            waits.append(now - slot.since)
            output.copies += slot.copies
            slot.copies = 0
        probability, output.state = self._maps[level](states, waits)
        passed = next(self._uniforms) < probability
        if self._log.entries is not None:
            for slot in inputs:
                self._memory.trace("start", level, slot)
        duration = self._durations[level]
        if carry and passed:
            duration += self._carry_times[carry[0]][carry[1]]
        if duration:
            self.free_units -= 1
            self._env.process(self._run(Timer(self._env, duration, ENDS), attempt, passed))
        else:
            self._end(attempt, passed)

    def _run(self, done: Timer, attempt: Attempt, passed: bool) -> Process:
        yield done
        self.free_units += 1
        self._end(attempt, passed)
        self._on_free_unit()

    def _end(self, attempt: Attempt, passed: bool) -> None:
        level, inputs, carry = attempt
        counts = self._log.counts
        output = inputs[0]
        counts.levels[level].attempts += 1
        self._memory.empty(inputs[1:] if passed else inputs)
        if self._log.entries is not None:
            self._trace_end(level, inputs, passed)
        if passed:
            counts.levels[level].successes += 1
            output.since = self._env.now
            if self._policy.passed(level, output):
                counts.levels[level].handed_on += 1
                counts.levels[level].fidelity += self._memory.score(output.state)
            if carry:
                output.state = self._physics.carried(output.state, *carry)
        else:
            counts.fates["failed"] += output.copies
            self._policy.failed(level)

    def _trace_end(self, level: int, inputs: Sequence[Slot], passed: bool) -> None:
        self._memory.trace("pass" if passed else "fail", level, inputs[0], scored=passed)
        for slot in inputs[1:]:
            self._memory.trace("consume" if passed else "fail", level, slot)
