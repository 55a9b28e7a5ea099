"""Following a stored policy, on SimPy."""

import math
from collections.abc import Iterator

import simpy

from purestream.sim._memory import Memory
from purestream.sim._model import Model
from purestream.sim.policies import _steering
from purestream.sim.policies._controller import Controller
from purestream.sim.policies._seam import Action, Deliver, Discard, Wait
from purestream.sim.policies._steering import ATTEMPT, DELIVER, KINDS, WAIT, Desk, Steering


class StoredController(Controller):
    def __init__(
        self, model: Model, steering: Steering, env: simpy.Environment, memory: Memory, uniforms: Iterator[float]
    ) -> None:
        super().__init__(model, steering.beliefs, env, memory)
        self._steering = steering
        self._uniforms = uniforms
        room = model.slots + 1
        self._desk = Desk([0.0] * room, [0] * room, [0.0] * room, [0.0] * room)
        self._variant: int | None = None
        """Drawn for each output, when its first decision is due."""

    def decide(self, unit_is_free: bool) -> Action:
        if not self._has_news:
            return Wait()
        decision = self._decision()
        kind, ranks = decision % KINDS, decision // KINDS
        if kind == WAIT:
            self._has_news = False
            return Wait()
        places = sorted(self._desk.places[rank] for rank in range(ranks.bit_length()) if ranks >> rank & 1)
        chosen = [self._waiting[place] for place in places]
        if kind == ATTEMPT:
            return self._attempt(_steering.protocol_of(self._steering, decision), chosen)
        if kind == DELIVER:
            self._variant = None
            return Deliver(0, self._release(chosen[0]))
        return Discard(0, self._release(chosen[0]))

    def _decision(self) -> int:
        steering = self._steering
        if self._variant is None:
            self._variant = _steering.variant_for(steering, next(self._uniforms)) if len(steering.shares) > 1 else 0
        for place, held in enumerate(self._waiting):
            _steering.rank(self._desk, place, self._belief_now(held))
        copies_left, running = self._copies_left(), len(self._expected)
        return _steering.decide(
            steering,
            self._desk,
            self._variant,
            len(self._waiting),
            math.inf if copies_left is None else copies_left,
            float(self._env.now - self._start),
            self._model.units - running,
            running,
        )
