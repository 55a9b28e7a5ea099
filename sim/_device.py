"""The model's story: sources fill a memory, and a policy decides what the processor and the consumer get."""

import math
from typing import Any

import simpy

from purestream.protocols._register import Register
from purestream.sim._consumer import BufferedConsumer
from purestream.sim._engine import NOT_COMPLETED
from purestream.sim._log import Log
from purestream.sim._loss import Losses
from purestream.sim._memory import ExclusiveMemory, Memory, Slot
from purestream.sim._model import Model
from purestream.sim._processor import Processor
from purestream.sim._randomness import Randomness, exponentials, one_at_a_time
from purestream.sim._register import RegisterPhysics
from purestream.sim._source import Source, gaps_between
from purestream.sim._timer import ALARMS, REQUESTS, Alarm, Process, Timer
from purestream.sim.policies._seam import Attempt, DevicePolicy, Discard, Wait
from purestream.sim.policies._steering import Steering
from purestream.sim.policies._stored import StoredController
from purestream.sim.policies._supervised import SupervisedController
from purestream.sim.policies._tree import TreePolicy


class Supplies:
    """What one device after another draws on, if a budget needs one for each shot."""

    def __init__(self, model: Model, randomness: Randomness) -> None:
        self.fresh = model.physics.fresh(randomness.target)
        self.score = model.physics.scorer(randomness.target)
        self.maps = [model.physics.attempt(level) for level in range(len(model.levels))]
        self.registers = {index: RegisterPhysics(model.physics, index, each) for index, each in model.registers.items()}
        self.first_gaps = randomness.first_gaps
        self.heralds = one_at_a_time(randomness.heralds.random)
        self.gaps = exponentials(randomness.gaps)
        self.losses = exponentials(randomness.losses)
        self.requests = exponentials(randomness.requests)


def _policy_of(model: Model, env: simpy.Environment, memory: Memory, supplies: Supplies) -> DevicePolicy:
    if isinstance(model.policy, Steering):
        return StoredController(model, model.policy, env, memory, supplies.heralds)
    if model.policy:
        return SupervisedController(model, model.policy, env, memory)
    return TreePolicy(model)


class SimulatedDevice:
    """It begins empty, at the time `start`."""

    def __init__(self, model: Model, supplies: Supplies, log: Log, start: int) -> None:
        env: Any = simpy.Environment(start)
        self.env = env
        self.is_over = False
        """Whether its shot has ended."""
        self._model = model
        self._registers = supplies.registers
        self._log = log
        self._start = start
        self._most_copies = (model.shot and model.shot.copies) or math.inf
        self._alarm = Alarm(env, ALARMS, self._wake_policy)
        room = model.levels[0].inputs if model.on_chip else model.slots_for_copies
        kind_of_memory = ExclusiveMemory if model.exclusive else Memory
        self.memory = kind_of_memory(env, room, log, supplies.score)
        self._policy = _policy_of(model, env, self.memory, supplies)
        losses = Losses(env, model.loss, self.memory, supplies.losses, self._on_loss) if model.loss else None
        self._begin_wait = losses.begin_wait if losses else None
        self._processor = Processor(
            env,
            model,
            self.memory,
            log,
            supplies.maps,
            supplies.registers,
            supplies.heralds,
            self._policy,
            losses,
            self._follow_policy,
        )
        for number, timing in enumerate(model.sources):
            source = Source(
                number, timing, supplies.fresh[number], supplies.first_gaps[number], supplies.gaps, self._most_copies
            )
            env.process(source.emit(env, self.memory, log, self._on_copy))
        self._consumer = None
        if model.requests:
            self._consumer = BufferedConsumer(env, model, self.memory, log)
            gaps = gaps_between(
                model.requests.interval, model.requests.poisson, supplies.first_gaps[-1], supplies.requests
            )
            env.process(self._consumer.ask(gaps, self._open_if_idle))
        if model.shot and model.shot.deadline:
            env.process(self._keep_deadline(model.shot.deadline))

    def _on_copy(self, slot: Slot | None) -> None:
        if slot is not None:
            if self._begin_wait:
                self._begin_wait(slot)
            self._policy.arrived(slot)
        self._follow_policy()

    def _on_loss(self, slot: Slot) -> None:
        if self._consumer and slot in self._consumer.buffer:
            self._consumer.lose(slot)
            self._open_if_idle()
        else:
            self.memory.discard(slot, "lost", "lose", self._policy.lost(slot))
            self._follow_policy()

    def _wake_policy(self, now: int) -> None:
        self._policy.woken(now)
        self._follow_policy()

    def _follow_policy(self) -> None:
        while True:
            action = self._policy.decide(self._processor.free_units > 0)
            if isinstance(action, Wait):
                break
            if isinstance(action, Attempt):
                self._processor.start(action)
            elif isinstance(action, Discard):
                self.memory.discard(action.slot, "expired", "expire", action.level)
            else:
                self._deliver(action.level, action.slot, completed=True)
                if self._model.shot:
                    self._end_shot()
                    return
        if action.alarm is not None:
            self._alarm.set(action.alarm)
        self._open_if_idle()
        if self.memory.emitted == self._most_copies and self._processor.free_units == self._model.units:
            self._miss()

    def _open_if_idle(self) -> None:
        if not isinstance(self.memory, ExclusiveMemory) or not self._processor.free_units:
            return
        places = None
        if self._model.on_chip:
            assert isinstance(self._policy, TreePolicy)
            places = self._policy.empty_first_places()
        self.memory.open(places)

    def _deliver(self, level: int, slot: Slot, *, place: int = 0, completed: bool) -> None:
        """A state that has been lost unnoticed gives no output."""
        if self.memory.is_lost(slot):
            self.memory.discard(slot, "lost", "lose", level)
            return
        if isinstance(slot.state, Register):
            slot.state = self._registers[level].hand_on_early(slot.state, self.env.now - slot.since)
        elif self.env.now > slot.since:
            slot.state = self._model.physics.aged(slot.state, level, place, self.env.now - slot.since)
            slot.since = self.env.now
            if self._consumer and self._begin_wait:
                self._begin_wait(slot)
        spent = NOT_COMPLETED
        if self._model.shot and completed:
            self._log.counts.completed += 1
            spent = self.env.now - self._start if self._model.shot.deadline else slot.last_copy
        self._log.output(slot.state, self.memory.score(slot.state), self.env.now - slot.born, slot.copies, spent)
        if self._consumer:
            self.memory.trace("output", level, slot, scored=True)
            self._consumer.receive(slot)
        else:
            self.memory.empty([slot])
            self.memory.trace("output", level, slot, scored=True)

    def _keep_deadline(self, deadline: int) -> Process:
        yield Timer(self.env, deadline, REQUESTS)
        self._miss()

    def _miss(self) -> None:
        self.memory.trace("miss", len(self._model.levels) - 1, None)
        best = self._policy.most_purified()
        if best and self._model.shot and self._model.shot.delivers_best_on_miss:
            level, place, slot = best
            self._deliver(level, slot, place=place, completed=False)
        self._end_shot()

    def _end_shot(self) -> None:
        self.is_over = True
        counts = self._log.counts
        counts.shots += 1
        counts.states_left += self.memory.stored
        for slot in self.memory.occupied():
            counts.fates["in_memory"] += slot.copies
            self.memory.empty([slot])
            self.memory.trace("clear", 0, slot)
        self.memory.count_occupancy()
