"""A level's register on the SimPy engine: its `Stepper`, given the states and the waits in the form that it takes."""

from typing import Any

import numpy as np

from purestream.noise._states import from_bloch, to_bloch
from purestream.protocols._register import Conditions, Outcome, Register, RegisterLevel, Stepped
from purestream.sim._physics import IsotropicPhysics, Physics, QubitPhysics


def conditions_at(physics: Physics, index: int) -> Conditions:
    duration = physics.durations[index] * physics.tick
    return Conditions(physics.dimension, isinstance(physics, IsotropicPhysics), physics.decay, duration)


class RegisterPhysics:
    def __init__(self, physics: Physics, index: int, level: RegisterLevel) -> None:
        self.ancillas = level.ancillas
        self._physics = physics
        self._index = index
        self._stepper = level.stepper(conditions_at(physics, index))
        self._has_vectors = isinstance(physics, QubitPhysics)

    def step(self, held: Any, held_wait: int, state: Any, wait: int, uniform: float) -> Stepped:
        """`held` is a Register, or the state that begins one."""
        register = held if isinstance(held, Register) else self._stepper.begin(self._for_stepper(held))
        if wait:
            state = self._physics.aged(state, self._index, 1, wait)
        stepped = self._stepper.step(self._aged(register, held_wait), self._for_stepper(state), uniform)
        if stepped.outcome is Outcome.FULL:
            return Stepped(Outcome.FULL, self._for_memory(stepped.left))
        return stepped

    def hand_on_early(self, register: Register, wait: int) -> Any:
        return self._for_memory(self._stepper.handed_on_early(self._aged(register, wait)))

    def _aged(self, register: Register, ticks: int) -> Register:
        if self._physics.decay is None or not ticks:
            return register
        return self._stepper.aged(register, ticks * self._physics.tick)

    def _for_stepper(self, state: Any) -> Any:
        return from_bloch(np.array([1, *state])) if self._has_vectors else state

    def _for_memory(self, state: Any) -> Any:
        return to_bloch(state)[1:].tolist() if self._has_vectors else state
