"""Following a user's own policy, and refusing what no device could do."""

import math
import numbers
from copy import deepcopy
from typing import NoReturn

import simpy

from purestream._input._errors import InputError, brief
from purestream.sim._memory import Memory
from purestream.sim._model import Model
from purestream.sim.policies._beliefs import BELIEF_DIGITS
from purestream.sim.policies._controller import Controller, Held
from purestream.sim.policies._own import Answer, MemoryView, OwnPolicy, WaitingState
from purestream.sim.policies._seam import Action, Attempt, Deliver, Discard, Wait

_MOST_IDLE_ALARMS = 20_000
"""A policy that is woken this often, and neither acts nor gets a copy, is taken to be stuck."""


class SupervisedController(Controller):
    def __init__(self, model: Model, own: OwnPolicy, env: simpy.Environment, memory: Memory) -> None:
        super().__init__(model, own.beliefs, env, memory)
        self._name = type(own.policy).__name__
        try:
            self._policy = deepcopy(own.policy)
        except TypeError as error:
            raise InputError(f"{self._name}: cannot be copied ({error}). Keep only plain data in it.") from None
        self._wait = Wait()
        self._idle_alarms = 0

    def woken(self, now: int) -> None:
        if self._wait.alarm == now:
            self._has_news = True
            self._idle_alarms += 1

    def _hold(self, held: Held) -> None:
        self._idle_alarms = 0
        super()._hold(held)

    def decide(self, unit_is_free: bool) -> Action:
        if not self._has_news:
            return self._wait
        shown = {self._shown(held): held for held in self._waiting}
        view = self._view(tuple(shown))
        answer = self._policy.decide(view)
        if not isinstance(answer, Answer):
            self._refuse(f"returned {brief(answer)}. Return memory.attempt(...), deliver(...), discard(...) or wait().")
        if answer.verb == "wait":
            return self._begin_waiting(answer.detail, view)
        for state in answer.states:
            if not isinstance(state, WaitingState) or state not in shown:
                self._refuse(f"asked to {answer.verb} {brief(state)}. Give one of this call's memory.states.")
        self._idle_alarms = 0
        chosen = [shown[state] for state in answer.states]
        if answer.verb == "attempt":
            return self._checked_attempt(answer.detail, chosen, unit_is_free)
        slot = self._release(chosen[0])
        return Deliver(0, slot) if answer.verb == "deliver" else Discard(0, slot)

    def _shown(self, held: Held) -> WaitingState:
        age = (self._env.now - held.slot.since) * self._model.tick
        fidelity = round(float(self._belief_now(held)), BELIEF_DIGITS)  # so that it can equal a threshold
        return WaitingState(fidelity, age, held.depth, held.slot.serial)

    def _view(self, states: tuple[WaitingState, ...]) -> MemoryView:
        model, elapsed = self._model, self._env.now - self._start
        deadline = model.shot and model.shot.deadline
        return MemoryView(
            states=states,
            now=elapsed * model.tick,
            free_slots=model.slots - self._memory.stored,
            free_units=model.units - len(self._expected),
            running=len(self._expected),
            copies_left=self._copies_left(),
            time_left=(deadline - elapsed) * model.tick if deadline else None,
        )

    def _begin_waiting(self, seconds: object, view: MemoryView) -> Wait:
        model = self._model
        if seconds is None:
            self._wait = Wait()
        elif isinstance(seconds, numbers.Real) and 0 < (ticks := float(seconds) / model.tick) < math.inf:
            self._wait = Wait(self._env.now + max(1, round(ticks)))
        else:
            self._refuse(f"asked to wait for {brief(seconds)}. Give a number of seconds above 0, or none.")
        has_a_way_out = view.free_slots or view.running or self._wait.alarm or len(view.states) < self._memory.stored
        will_lose_one = model.loss and model.loss.heralded
        if not (has_a_way_out or will_lose_one or view.copies_left == 0 or view.time_left is not None):
            self._refuse("waits with a full memory, so it would wait for ever. Attempt, deliver or discard.")
        if self._idle_alarms > _MOST_IDLE_ALARMS:
            self._refuse(f"has only waited, {_MOST_IDLE_ALARMS:,} times in a row. Act, or wait for longer.")
        self._has_news = False
        return self._wait

    def _checked_attempt(self, protocol: object, inputs: list[Held], unit_is_free: bool) -> Attempt:
        widths = [level.inputs for level in self._model.levels]
        fitting = [index for index, width in enumerate(widths) if width == len(inputs) and protocol in (None, index)]
        if not fitting:
            wanted = "no protocol" if protocol is None else f"protocol = {brief(protocol)} is none"
            self._refuse(
                f"asked for an attempt on {len(inputs)} states, but {wanted} of {self._name}.protocols takes so many. "
                f"They take {widths}. Add one, such as {{'protocol': 'symmetric', 'copies': 3}}."
            )
        if len(set(inputs)) < len(inputs):
            self._refuse("gave one state twice for an attempt. Give different ones.")
        if not unit_is_free:
            self._refuse("asked for an attempt while every unit was busy. Look at memory.free_units first.")
        return self._attempt(fitting[0], inputs)

    def _refuse(self, what: str) -> NoReturn:
        seconds = (self._env.now - self._start) * self._model.tick
        raise InputError(f"{self._name}.decide, at {seconds:.6g} s, {what}")
