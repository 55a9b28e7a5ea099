"""The model, written to be read. The compiled engine must do exactly what this does."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import numpy as np
import simpy

from purestream.noise._states import Array
from purestream.sim._clock import NEVER
from purestream.sim._engine import Randomness, Sink
from purestream.sim._model import Emitter, Model, Tier
from purestream.sim._physics import Attempt

Process = Generator[simpy.Event, None, None]
Entry = tuple[int, str, int, int | None, float | None, int]
"""Tick, event, level (from 1), state, fidelity, and states in memory afterwards."""

# At one instant: SimPy's own hand-overs (0 and 1), ends of attempts, arrivals in source order, expiries.
_ENDS, _ARRIVALS, _EXPIRIES = 2, 3, 1000


class _Timer(simpy.Event):
    """A timeout with a priority among the events of its instant."""

    def __init__(self, env: simpy.Environment, delay: int, priority: Any) -> None:
        self.env, self.callbacks, self._value, self._ok = env, [], None, True
        env.schedule(self, priority, delay)


@dataclass(slots=True)
class _Stored:
    number: int
    state: Any
    since: int
    """When it began to wait at its level. Its decay is applied once, when an attempt takes it."""
    born: int
    """When the oldest copy in it arrived."""
    copies: int


@dataclass(slots=True)
class _Queue:
    rank: int
    states: deque[_Stored] = field(default_factory=deque)
    watched: bool = False


@dataclass(slots=True)
class _Level:
    index: int
    tier: Tier
    attempt: Attempt
    queue: _Queue
    held: _Queue
    """A pump's state between rounds."""
    needs: int
    """How many queued states the next attempt takes."""
    rounds_passed: int = 0
    attempts: int = 0
    successes: int = 0
    delivered: int = 0
    fidelity: float = 0.0


class SimpyEngine:
    def __init__(self, model: Model, randomness: Randomness, trace: list[Entry] | None = None) -> None:
        self._env = simpy.Environment()
        self._trace = trace
        self._score = model.physics.scorer(randomness.target)
        self._heralds, self._gaps = _stream(randomness.heralds.random), _stream(randomness.gaps.standard_exponential)
        self._levels = [
            _Level(i, tier, model.physics.attempt(i), _Queue(2 * i), _Queue(2 * i + 1), tier.inputs)
            for i, tier in enumerate(model.levels)
        ]
        self._deepest_first = self._levels[::-1]
        self._free_slots, self._free_units = model.slots, model.units
        self._waiting: deque[simpy.Event] = deque()
        self._running: dict[int, _Stored] = {}
        self._numbers = count()
        self._now = self._stored = self.peak = 0
        self._fidelities: list[float] = []
        self._latencies: list[int] = []
        self._events_per_pause = max(16, 100_000 // max(map(model.physics.work, range(len(model.levels)))))
        self.reset_counters()
        sources = zip(model.sources, model.physics.fresh(randomness.target), randomness.first_gaps, strict=True)
        for index, (source, state, gap) in enumerate(sources):
            self._env.process(self._emit(source, state, gap, _ARRIVALS + index))

    def _emit(self, source: Emitter, state: Any, gap: int, priority: int) -> Process:
        env, first = self._env, self._levels[0]
        while True:
            if source.waits:
                self._waiting.append(reservation := env.event())
                self._grant_slots()
                yield reservation
            yield _Timer(env, int(source.interval * next(self._gaps) + 0.5) if source.poisson else gap, priority)
            now, gap = self._tick(), source.interval
            self.copies += 1
            if not source.waits:
                if not self._free_slots:
                    self._dropped += 1
                    self._log("drop", first, None)
                    continue
                self._free_slots -= 1
            self._stored += 1
            if self._stored > self.peak:
                self.peak = self._stored
            copy = _Stored(next(self._numbers), state, now, now, 1)
            if self._trace is not None:
                self._log("arrive", first, copy, scored=True)
            self._store(copy, first, first.queue)
            if len(first.queue.states) >= first.needs:
                self._start_attempts()

    def _store(self, stored: _Stored, level: _Level, queue: _Queue) -> None:
        queue.states.append(stored)
        if level.tier.cutoff != NEVER and not queue.watched:
            queue.watched = True
            self._env.process(self._expire(level, queue))

    def _expire(self, level: _Level, queue: _Queue) -> Process:
        """Watch a queue's oldest state. No timer belongs to a state or a slot, so none can go stale."""
        while queue.states:
            oldest = queue.states[0]
            yield _Timer(self._env, oldest.since + level.tier.cutoff - int(self._env.now), _EXPIRIES + queue.rank)
            if queue.states and queue.states[0] is oldest and oldest.since + level.tier.cutoff == self._env.now:
                self._tick()
                queue.states.popleft()
                if queue is level.held:
                    level.rounds_passed, level.needs = 0, 2
                self._expired += oldest.copies
                self._release(1)
                self._log("expire", level, oldest)
        queue.watched = False

    def _start_attempts(self) -> None:
        while self._free_units:
            for level in self._deepest_first:
                if len(level.queue.states) >= level.needs:
                    self._start(level)
                    break
            else:
                return

    def _start(self, level: _Level) -> None:
        now, tier, take = self._now, level.tier, level.queue.states.popleft
        inputs = [level.held.states.pop() if level.rounds_passed else take()]
        output = inputs[0]  # it stays in the slot of the oldest input
        states, waits = [output.state], [now - output.since]
        for _ in range(tier.inputs - 1):
            inputs.append(other := take())
            states.append(other.state)
            waits.append(now - other.since)
            output.copies += other.copies
        if tier.rounds:
            level.needs = NEVER  # a pump has one state in hand at a time
        probability, output.state = level.attempt(states, waits)
        passed = next(self._heralds) < probability
        if self._trace is not None:
            for stored in inputs:
                self._log("start", level, stored)
        if tier.duration:
            self._free_units -= 1
            self._running[output.number] = output
            self._env.process(self._run(_Timer(self._env, tier.duration, _ENDS), level, inputs, passed))
        else:
            self._end(level, inputs, passed)

    def _run(self, done: _Timer, level: _Level, inputs: list[_Stored], passed: bool) -> Process:
        yield done
        self._tick()
        self._free_units += 1
        del self._running[inputs[0].number]
        self._end(level, inputs, passed)
        self._start_attempts()

    def _end(self, level: _Level, inputs: list[_Stored], passed: bool) -> None:
        output, rounds = inputs[0], level.tier.rounds
        output.since = self._now
        level.attempts += 1
        self._release(len(inputs) - passed)
        if self._trace is not None:
            for stored in inputs:
                kept = passed and stored is output
                self._log("pass" if kept else "consume" if passed else "fail", level, stored, scored=kept)
        if rounds:
            level.rounds_passed = (level.rounds_passed + 1) % rounds if passed else 0
            level.needs = 1 if level.rounds_passed else 2
        if not passed:
            self._failed += output.copies
            return
        level.successes += 1
        if level.rounds_passed:
            self._store(output, level, level.held)
            return
        fidelity = self._score(output.state)
        level.delivered += 1
        level.fidelity += fidelity
        if level is not self._levels[-1]:
            following = self._levels[level.index + 1]
            self._store(output, following, following.queue)
            return
        self.outputs += 1
        self._in_output += output.copies
        self._latency += self._now - output.born
        self._fidelities.append(fidelity)
        self._latencies.append(self._now - output.born)
        self._release(1)
        self._log("output", level, output, scored=True)

    def _release(self, slots: int) -> None:
        self._stored -= slots
        self._free_slots += slots
        if self._waiting:
            self._grant_slots()

    def _grant_slots(self) -> None:
        while self._waiting and self._free_slots:
            self._free_slots -= 1
            self._waiting.popleft().succeed()

    def _tick(self) -> int:
        now: Any = self._env.now
        self._slot_ticks += self._stored * (now - self._now)
        self._now = now
        return now

    def _log(self, event: str, level: _Level, stored: _Stored | None, *, scored: bool = False) -> None:
        if self._trace is not None:
            fidelity = self._score(stored.state) if stored and scored else None
            number = stored.number if stored else None
            self._trace.append((self._now, event, level.index + 1, number, fidelity, self._stored))

    def advance(self, outputs: int, copies: int, sink: Sink) -> None:
        step = self._env.step
        while self.outputs < outputs and self.copies < copies:
            for _ in range(self._events_per_pause):
                step()
                if self.outputs >= outputs or self.copies >= copies:
                    break
            sink(np.array(self._fidelities), np.array(self._latencies, dtype=float))
            self._fidelities.clear()
            self._latencies.clear()

    def _in_memory(self) -> Iterator[_Stored]:
        yield from self._running.values()
        for level in self._levels:
            yield from chain(level.queue.states, level.held.states)

    def reset_counters(self) -> None:
        self.copies = self.outputs = self._latency = self._slot_ticks = 0
        self._in_output = self._failed = self._expired = self._dropped = 0
        self.peak = self._stored
        self._began = self._now
        for level in self._levels:
            level.attempts = level.successes = level.delivered = 0
            level.fidelity = 0.0
        for stored in self._in_memory():
            stored.copies = 0

    def counters(self) -> Array:
        totals = [self.copies, self.outputs, self._now - self._began, self._latency, self._slot_ticks]
        fates = [self._in_output, self._failed, self._expired, self._dropped, sum(s.copies for s in self._in_memory())]
        levels = [(level.attempts, level.successes, level.delivered, level.fidelity) for level in self._levels]
        return np.array([*totals, *fates, *chain.from_iterable(levels)], dtype=float)


def _stream(draw: Callable[[int], Array]) -> Iterator[float]:
    """A generator's numbers one at a time, drawn in blocks for speed."""
    return chain.from_iterable(draw(256).tolist() for _ in count())
