"""The processor: it runs attempts, and knows nothing of why they were chosen."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import simpy

from purestream.protocols._register import Outcome, Register
from purestream.sim._log import Log
from purestream.sim._loss import Losses
from purestream.sim._memory import ExclusiveMemory, Memory, Slot
from purestream.sim._model import Model
from purestream.sim._physics import AttemptMap
from purestream.sim._register import RegisterPhysics
from purestream.sim._timer import ENDS, Process, Timer
from purestream.sim.policies._seam import Attempt, DevicePolicy


class Processor:
    """An attempt holds a unit and its inputs' slots. Its output, if it passes, is left in the first input's slot."""

    def __init__(
        self,
        env: simpy.Environment,
        model: Model,
        memory: Memory,
        log: Log,
        maps: Sequence[AttemptMap],
        registers: Mapping[int, RegisterPhysics],
        uniforms: Iterator[float],
        policy: DevicePolicy,
        losses: Losses | None,
        on_free_unit: Callable[[], None],
    ) -> None:
        self._env: Any = env
        self._model = model
        self._memory = memory
        self._log = log
        self._maps = maps
        self._registers = registers
        self._uniforms = uniforms
        self._policy = policy
        self._losses = losses
        self._on_free_unit = on_free_unit
        self.free_units = model.units

    def start(self, attempt: Attempt) -> None:
        level, inputs, carry = attempt
        if level in self._registers:
            self._start_step(attempt)
            return
        lost = self._take_out_of_danger(inputs) if self._losses else ()
        now = self._env.now
        output = inputs[0]
        states = [output.state]
        waits = [now - output.since]
        for slot in inputs[1:]:
            states.append(slot.state)
            waits.append(now - slot.since)
            output.copies += slot.copies
            slot.copies = 0
        output.last_copy = inputs[-1].last_copy
        probability, output.state = self._maps[level](states, waits)
        passed = next(self._uniforms) < probability and not lost
        if self._log.entries is not None:
            for slot in inputs:
                self._memory.trace("start", level, slot)
        duration = self._model.durations[level]
        if carry and passed:
            duration += self._model.carry_times[carry[0]][carry[1]]
        if duration:
            self._end_after(duration, partial(self._end, attempt, passed, lost))
        else:
            self._end(attempt, passed, lost)

    def _start_step(self, attempt: Attempt) -> None:
        """An attempt on a register and one input. Copies that will leave it are counted as failed at once."""
        level, (held, new), _ = attempt
        now = self._env.now
        has_stepped = isinstance(held.state, Register)
        if self._losses and not has_stepped:
            self._losses.expose_ancillas(held, self._registers[level].ancillas)
        lost = self._take_out_of_danger((held, new)) if self._losses else ()
        inputs_held = held.state.inputs if has_stepped else 1
        uniform = next(self._uniforms)
        outcome, left = self._registers[level].step(held.state, now - held.since, new.state, now - new.since, uniform)
        if lost:
            outcome = Outcome.EMPTY
        for slot in (held, new):
            self._memory.trace("start", level, slot)
        leaving = 0
        if outcome is Outcome.FALL:
            leaving = new.copies + held.copies // inputs_held
        elif outcome is Outcome.RESTART:
            leaving = held.copies
        self._log.counts.fates["failed"] += leaving
        kept, other = (new, held) if outcome is Outcome.RESTART else (held, new)
        kept.state, kept.copies, kept.last_copy = left, held.copies + new.copies - leaving, new.last_copy
        other.copies = 0
        end = partial(self._end_step, level, kept, other, outcome, lost)
        if self._model.durations[level]:
            self._end_after(self._model.durations[level], end)
        else:
            end()

    def _end_step(self, level: int, kept: Slot, other: Slot, outcome: Outcome, lost: Sequence[Slot]) -> None:
        if outcome in (Outcome.FULL, Outcome.EMPTY):
            self._memory.resize(kept, 1)
            self._end(Attempt(level, (kept, other)), outcome is Outcome.FULL, lost)
            return
        counts = self._log.counts.levels[level]
        counts.attempts += 1
        has_gained = outcome in (Outcome.STEP, Outcome.RISE)
        counts.successes += has_gained
        self._memory.resize(kept, kept.state.slots, giver=other)
        self._memory.trace("consume" if has_gained else "fail", level, other)
        self._memory.trace(outcome.value, level, kept)
        kept.since = self._env.now
        if self._losses:
            self._losses.begin_wait(kept, self._registers[level].ancillas)
        self._policy.holds(level, kept)

    def _end_after(self, duration: int, end: Callable[[], None]) -> None:
        self.free_units -= 1
        if isinstance(self._memory, ExclusiveMemory):
            self._memory.close(duration)
        self._env.process(self._run(Timer(self._env, duration, ENDS), end))

    def _take_out_of_danger(self, inputs: Sequence[Slot]) -> list[Slot]:
        """No state is lost inside an attempt. Returns those that had been already."""
        lost = [slot for slot in inputs if self._memory.is_lost(slot)]
        for slot in lost:
            self._log.counts.fates["lost"] += slot.copies
            slot.copies = 0
        for slot in inputs:
            slot.lasts = math.inf
        return lost

    def _run(self, done: Timer, end: Callable[[], None]) -> Process:
        yield done
        self.free_units += 1
        end()
        self._on_free_unit()

    def _end(self, attempt: Attempt, passed: bool, lost: Sequence[Slot]) -> None:
        level, inputs, carry = attempt
        counts = self._log.counts
        output = inputs[0]
        counts.levels[level].attempts += 1
        self._memory.empty(inputs[1:] if passed else inputs)
        if self._log.entries is not None:
            self._trace_end(level, inputs, passed, lost)
        if not passed:
            counts.fates["failed"] += output.copies
            self._policy.failed(level, output)
            return
        counts.levels[level].successes += 1
        output.since = self._env.now
        if self._losses:
            self._losses.begin_wait(output)
        if self._policy.passed(level, output):
            counts.levels[level].handed_on += 1
            counts.levels[level].fidelity += self._memory.score(output.state)
        if carry:
            output.state = self._model.physics.carried(output.state, *carry)

    def _trace_end(self, level: int, inputs: Sequence[Slot], passed: bool, lost: Sequence[Slot]) -> None:
        for slot in inputs:
            if passed:
                self._memory.trace("pass" if slot is inputs[0] else "consume", level, slot, scored=slot is inputs[0])
            else:
                self._memory.trace("lose" if slot in lost else "fail", level, slot)
