"""One step of the phase filter, and one history of its steps.

The register is a probe qubit and a held state. Their joint state J is kept as four operators on the held state, the
*rows* J_P = tr_probe(P J) for P = I, X, Y, Z. An input rho meets them under U = cos(a) - i sin(a) Z (x) SWAP, and is
discarded. With c = cos(a) and s = sin(a), and t = tr(rho), that leaves

    J_I <- c^2 t J_I + s^2 rho tr(J_I) - i c s [rho, J_Z]
    J_X <- c^2 t J_X - s^2 rho tr(J_X) -   c s {rho, J_Y}
    J_Y <- c^2 t J_Y - s^2 rho tr(J_Y) +   c s {rho, J_X}
    J_Z <- c^2 t J_Z + s^2 rho tr(J_Z) - i c s [rho, J_I]

The first terms keep the held state, and the second replace it by the input. The third turn the probe about Z, by
2 a lambda for an eigenvector of rho with eigenvalue lambda. A round passes with (J_I + cos(p) J_X + sin(p) J_Y) / 2.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from purestream.noise._action import after_decay, depolarizing_rate, depolarizing_strength
from purestream.noise._states import Array, bloch_matrix, trace
from purestream.protocols._misreads import Misreads
from purestream.protocols._register import Conditions, Outcome, Register, RegisterLevel, Stepped, Stepper

_WAITS_REMEMBERED = 16
"""Periodic sources repeat a few."""
_SIGNS = np.array([1, -1, -1, 1])


class Round(NamedTuple):
    steps: int
    angle: float
    """The mean over its steps."""
    phase: float
    ramp: float = 0.0

    def angles(self) -> Array:
        """Of each step."""
        if not self.ramp:
            return np.full(self.steps, self.angle)
        return self.steps * self.angle * np.diff(share_turned(np.arange(self.steps + 1) / self.steps, self.ramp))


def share_turned(share_of_steps: Array, ramp: Any) -> Array:
    """arcsin(ramp x) / arcsin(ramp): the angle then rises through a round as 1 / sqrt(1 - (ramp x)^2).

    A replacement turns the probe over. If few steps are left to turn it back, the round fails and no harm gets through.
    So late steps can afford larger angles, and for a long round this is the best shape, with ramp = 1.
    """
    ramp = np.maximum(ramp, 1e-9)  # which is 0 to within a float's digits
    return np.arcsin(ramp * share_of_steps) / np.arcsin(ramp)


def with_fresh_probe(held: Array) -> Array:
    """In |+>."""
    return np.multiply.outer([1, 1, 0, 0], held)


def terms_of_step(joint: Array, state: Array, trace_of: Callable[[Array], Array], times: Callable[..., Array]) -> Array:
    """[3, row, ...]: what c^2, s^2 and c s multiply. `trace_of` keeps its axes, and `times` is the operator product."""
    left, right = times(state, joint), times(joint, state)
    plus, minus = left + right, left - right
    if np.iscomplexobj(minus):  # real operators here are diagonal, and commute
        minus = -1j * minus
    signs = _SIGNS.reshape(4, *[1] * (joint.ndim - 1))
    turned = np.stack([minus[3], -plus[2], plus[1], minus[0]])
    return np.stack([joint * trace_of(state), signs * state * trace_of(joint), turned])


def weights_of_terms(angles: Any) -> Array:
    """[..., 3]"""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos * cos, sin * sin, cos * sin], axis=-1)


def read_as_pass(joint: Array, phase: float, misreads: Misreads) -> Array:
    """The held state, with the probability of that as its trace."""
    passed = (joint[0] + math.cos(phase) * joint[1] + math.sin(phase) * joint[2]) / 2
    return misreads.as_read(passed, joint[0] - passed)


def on_probe(bloch: Array, joint: Array) -> Array:
    return (bloch @ joint.reshape(4, -1)).reshape(joint.shape)


def matrix_trace(matrix: Array) -> Array:
    return np.einsum("...ii->...", matrix)[..., None, None]


class _FilterStepper(Stepper, ABC):
    def __init__(self, level: RegisterLevel, rounds: Sequence[Round], conditions: Conditions) -> None:
        self._level, self._conditions = level, conditions
        self._angles = np.concatenate([each.angles() for each in rounds])
        ends = np.cumsum([each.steps for each in rounds]).tolist()
        self._phase_after = {end: each.phase for end, each in zip(ends, rounds, strict=True)}

    def step(self, register: Register, state: Any, uniform: float) -> Stepped:
        number = register.inputs
        joint = self._coupled(register.content, state, self._angles.item(number - 1))
        if number not in self._phase_after:
            return Stepped(Outcome.STEP, Register(number + 1, joint))
        passes, held = self._measured(joint, self._phase_after[number])
        if uniform >= passes:
            return Stepped(Outcome.EMPTY)
        if number == len(self._angles):
            return Stepped(Outcome.FULL, held / passes)
        return Stepped(Outcome.RISE, self.begin(held / passes)._replace(inputs=number + 1))

    @abstractmethod
    def _coupled(self, joint: Any, state: Any, angle: float) -> Any:
        """With the noise that follows."""

    @abstractmethod
    def _measured(self, joint: Any, phase: float) -> tuple[float, Any]:
        """The probability of reading a pass, and the held state times that."""


class MatrixStepper(_FilterStepper):
    def __init__(self, level: RegisterLevel, rounds: Sequence[Round], conditions: Conditions) -> None:
        super().__init__(level, rounds, conditions)
        self._probe_after_step = bloch_matrix(partial(level.after_step, conditions))
        self._probe_decay = lru_cache(_WAITS_REMEMBERED)(self._probe_decay_over)

    def begin(self, state: Any) -> Register:
        return Register(1, with_fresh_probe(state.astype(complex)))

    def aged(self, register: Register, seconds: float) -> Register:
        joint = after_decay(self._conditions.decay, register.content, seconds)
        return Register(register.inputs, on_probe(self._probe_decay(seconds), joint))

    def handed_on_early(self, register: Register) -> Any:
        return register.content[0]

    def _probe_decay_over(self, seconds: float) -> Array:
        return bloch_matrix(partial(after_decay, self._conditions.decay, seconds=seconds))

    def _coupled(self, joint: Array, state: Array, angle: float) -> Array:
        joint = np.tensordot(weights_of_terms(angle), terms_of_step(joint, state, matrix_trace, np.matmul), 1)
        if self._level.noise is None and not self._conditions.duration:
            return joint
        return on_probe(self._probe_after_step, self._level.after_step(self._conditions, joint))

    def _measured(self, joint: Array, phase: float) -> tuple[float, Array]:
        held = read_as_pass(joint, phase, self._level.misreads)
        return float(trace(held)), held


class IsotropicStepper(_FilterStepper):
    """Every operator is then a mixture of the target and of the rest, and J_Z = 0. Three numbers are left.

    They are the held state's fidelity, and the weights of the target and of the rest in J_X + i J_Y.
    """

    def __init__(self, level: RegisterLevel, rounds: Sequence[Round], conditions: Conditions) -> None:
        super().__init__(level, rounds, conditions)
        self._rate = depolarizing_rate(conditions.decay) or 0.0
        strength = depolarizing_strength(level.noise, conditions.dimension) or 0.0
        self._kept_by_step = (1 - strength) * math.exp(-self._rate * conditions.duration)

    def begin(self, state: Any) -> Register:
        return Register(1, (state, state, 1 - state))

    def aged(self, register: Register, seconds: float) -> Register:
        return Register(register.inputs, self._depolarized(register.content, math.exp(-self._rate * seconds)))

    def handed_on_early(self, register: Register) -> Any:
        return register.content[0]

    def _depolarized(self, joint: Any, kept: float) -> Any:
        """The held state, and the probe, each survive with the chance `kept`."""
        fidelity, good, bad = joint
        mixed = 1 / self._conditions.dimension
        spread = (1 - kept) * (good + bad)
        good, bad = kept * good + mixed * spread, kept * bad + (1 - mixed) * spread
        return mixed + kept * (fidelity - mixed), kept * good, kept * bad

    def _coupled(self, joint: Any, state: float, angle: float) -> Any:
        fidelity, good, bad = joint
        cos, sin = math.cos(angle), math.sin(angle)
        replaced, turn = sin * sin * (good + bad), 2j * cos * sin
        good = (cos * cos + turn * state) * good - replaced * state
        bad = (cos * cos + turn * (1 - state) / (self._conditions.dimension - 1)) * bad - replaced * (1 - state)
        joint = fidelity + sin * sin * (state - fidelity), good, bad
        return joint if self._kept_by_step == 1 else self._depolarized(joint, self._kept_by_step)

    def _measured(self, joint: Any, phase: float) -> tuple[float, float]:
        fidelity, good, bad = joint
        back, as_read = cmath.exp(-1j * phase), self._level.misreads.as_read
        passed, passed_good = (1 + (back * (good + bad)).real) / 2, (fidelity + (back * good).real) / 2
        return float(as_read(passed, 1 - passed)), float(as_read(passed_good, fidelity - passed_good))
