"""The seam for *registers*: levels that hold a state of their own, and take their inputs one at a time.

A register begins with one input. Each further input is a *step*, which the processor runs as an attempt. After some
steps the register hands a state on and is empty again, or else it fails.

The engines do the queueing, timing, loss and counting. A register brings only its physics, in two forms: a `Stepper`
follows one history, for simulation, and `cycle` averages over all of them, for exact values.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from purestream.noise._action import after_decay
from purestream.noise._decay import Decay
from purestream.noise._states import Array
from purestream.protocols._attempts import Below
from purestream.protocols._level import Level
from purestream.protocols._projection import Projection
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols._waiting import IDEAL_MEMORY, Cycle, Transform, Waiting


class Register(NamedTuple):
    """What a slot holds between a level's steps, in place of a state."""

    inputs: int
    """How many are in it."""
    content: Any
    slots: int = 1
    """Without the level's ancillas."""


class Outcome(Enum):
    """Of a step. Each value is the event that a trace lists for the slot that is kept."""

    STEP = "step"
    """The input was taken in, and nothing was measured."""
    RISE = "rise"
    """It was taken in, and a herald passed."""
    FALL = "fall"
    """It was discarded, together with one of the inputs that the register held."""
    RESTART = "restart"
    """The register was discarded, and the input begins a new one."""
    FULL = "pass"
    EMPTY = "fail"


class Stepped(NamedTuple):
    outcome: Outcome
    left: Any = None
    """A Register, a state if the register was full, or None if it is empty."""


class Stepper(ABC):
    """One history of a register. A state is its fidelity where states are isotropic, and otherwise a density matrix."""

    @abstractmethod
    def begin(self, state: Any) -> Register:
        """From its first input."""

    @abstractmethod
    def aged(self, register: Register, seconds: float) -> Register:
        """After a wait in the memory."""

    @abstractmethod
    def step(self, register: Register, state: Any, uniform: float) -> Stepped:
        """With the noise and the decay of the step itself. `uniform` decides what any herald reads."""

    @abstractmethod
    def handed_on_early(self, register: Register) -> Any:
        """The state that a register which is not full can give, for a shot that has missed."""


class Conditions(NamedTuple):
    """What a register's steps run under."""

    dimension: int
    is_isotropic: bool
    decay: Decay | None
    duration: float
    """Of a step, in seconds."""


class Feed(NamedTuple):
    """A register's inputs, on a device that does one thing at a time. `_flow.py` defines the transform."""

    conditions: Conditions
    below: Below
    """Isotropic states are pairs here: (trace, overlap with the target)."""
    shifts: Array
    waiting: Waiting


def from_ideal_memory(states: Array, waiting: Waiting = IDEAL_MEMORY) -> Feed:
    """For a density matrix of each target."""

    def timeless(shifts: Array) -> Transform:
        return Transform(np.broadcast_to(states, shifts.shape + states.shape), np.zeros((*shifts.shape, 1)))

    return Feed(Conditions(states.shape[-1], False, None, 0.0), timeless, np.zeros(1), waiting)


@dataclass(frozen=True)
class RegisterLevel(Level, ABC):
    protocol: ProtocolMap = field(default_factory=lambda: Projection(2))
    """Engines lay out a map for every level. A register's is never applied, and only says that a step joins two."""

    @property
    def holds_state(self) -> bool:
        return True

    @property
    @abstractmethod
    def fewest_inputs(self) -> int: ...

    @abstractmethod
    def stepper(self, conditions: Conditions) -> Stepper: ...

    @abstractmethod
    def step_work(self, dimension: int, *, is_isotropic: bool) -> int:
        """Roughly the multiplications in a mean step."""

    @abstractmethod
    def cycle(self, feed: Feed) -> Cycle:
        """Its `state` need not be normalised. Raises NoFormula if that is too much work."""

    @abstractmethod
    def quick_cycle(self, states: Array, shares: Array) -> tuple[Cycle, bool]:
        """From an ideal memory, within a few seconds, since every run asks for it. With whether it is approximate.

        There is a density matrix for each target, and `shares` are the targets' shares of the inputs.
        """

    def after_step(self, conditions: Conditions, matrix: Array) -> Array:
        """What a step does to each slot that it leaves: the processor's noise, and the decay over its duration."""
        return after_decay(conditions.decay, self.with_noise(matrix), conditions.duration)
