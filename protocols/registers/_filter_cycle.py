"""What the phase filter hands on, without sampling.

The probe and the held state wait together for as long as the next input takes to make. So with the modes of their
decays, P_p for the probe and P_m for the held state, a step averages to the linear map

    J <- sum over p and m of  step(P_p P_m J, G(s + r_p + r_m))

`_attempts.py` explains that. Where J has few entries, the map is written out as a matrix, and a round is a product of
those. A round of equal angles is then a power, which takes no longer for a million steps than for a thousand.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from purestream.noise._action import depolarizing_rate, depolarizing_strength
from purestream.noise._modes import modes_of
from purestream.noise._states import PAULIS, Array, bloch_matrix, dagger
from purestream.protocols._attempts import linearly
from purestream.protocols._register import Feed, RegisterLevel
from purestream.protocols._waiting import Cycle, Transform, in_turn, lapse_of
from purestream.protocols.registers._filter_step import (
    Round,
    matrix_trace,
    on_probe,
    read_as_pass,
    terms_of_step,
    weights_of_terms,
    with_fresh_probe,
)

_SLOTS_AT_RISK = 2
"""The probe and the held state: to lose either is to lose both."""
_MOST_ENTRIES = 64
"""Of a joint state whose step is written out as a matrix. That is enough for two qubits a copy."""
_LARGEST_ARRAY = 4e6
_NUMBERS_AT_ONCE = 2e6
"""How many multiplications' worth of steps are multiplied together before they are applied."""
_PASSES_PER_STEP, _NUMBERS_PER_CALL = 20, 3e4
"""The work of one step that is not written out, and what NumPy's calls add to it."""


class _Algebra(ABC):
    """How operators on the held state are stored, in the last axes of an array."""

    rates: Array
    """Of the modes of the held state's decay."""

    @abstractmethod
    def trace(self, operator: Array) -> Array:
        """With the axes kept."""

    @abstractmethod
    def times(self, left: Array, right: Array) -> Array: ...

    @abstractmethod
    def modes(self, operator: Array) -> Sequence[Array]: ...

    @abstractmethod
    def after_step(self, operator: Array) -> Array: ...


class _Matrices(_Algebra):
    def __init__(self, level: RegisterLevel, feed: Feed) -> None:
        self._modes = modes_of(feed.waiting.decay, feed.conditions.dimension)
        self._after_step = partial(level.after_step, feed.conditions)
        self.rates = self._modes.rates

    def trace(self, operator: Array) -> Array:
        return matrix_trace(operator)

    def times(self, left: Array, right: Array) -> Array:
        return np.matmul(left, right, dtype=complex)

    def modes(self, operator: Array) -> Sequence[Array]:
        return self._modes.split(operator)

    def after_step(self, operator: Array) -> Array:
        return linearly(self._after_step, operator)


class _Spectra(_Algebra):
    """Where all operators commute, and the noise is depolarizing: one weight for each common eigenspace."""

    def __init__(self, level: RegisterLevel, feed: Feed, multiplicities: Array) -> None:
        dimension, rate = feed.conditions.dimension, depolarizing_rate(feed.waiting.decay) or 0.0
        strength = depolarizing_strength(level.noise, dimension) or 0.0
        self._multiplicities, self._mixed = multiplicities, multiplicities / float(dimension)
        self._kept = (1 - strength) * math.exp(-rate * feed.conditions.duration)
        self.rates = np.unique([0.0, rate])

    def trace(self, operator: Array) -> Array:
        return operator.sum(axis=-1, keepdims=True)

    def times(self, left: Array, right: Array) -> Array:
        return left * right / self._multiplicities

    def modes(self, operator: Array) -> Sequence[Array]:
        mixed = self.trace(operator) * self._mixed
        return [mixed, operator - mixed] if len(self.rates) > 1 else [operator]

    def after_step(self, operator: Array) -> Array:
        return self._kept * operator + (1 - self._kept) * self.trace(operator) * self._mixed


def filter_cycle(level: RegisterLevel, rounds: Sequence[Round], feed: Feed) -> Cycle:
    """In the cheapest algebra that is exact."""
    dimension = feed.conditions.dimension
    if feed.conditions.is_isotropic:
        algebra = _Spectra(level, feed, np.array([1.0, dimension - 1]))
        cycle = _Steps(level, _converted(feed, lambda pair: pair @ [[0, 1], [1, -1]]), algebra).through(rounds)
        return cycle._replace(state=cycle.state @ [[1, 1], [1, 0]])
    if feed.waiting.is_harmless and depolarizing_strength(level.noise, dimension) is not None:
        # Every input is then the same state, and nothing leaves its eigenbasis.
        eigenvalues, vectors = np.linalg.eigh(feed.below(feed.shifts).states)
        alike = _converted(feed, lambda states: np.broadcast_to(eigenvalues, states.shape[:-1]))
        cycle = _Steps(level, alike, _Spectra(level, feed, np.ones(dimension))).through(rounds)
        return cycle._replace(state=(vectors * cycle.state[..., None, :]) @ dagger(vectors))
    return _Steps(level, feed, _Matrices(level, feed)).through(rounds)


def _converted(feed: Feed, convert: Callable[[Array], Array]) -> Feed:
    def below(shifts: Array) -> Transform:
        states, lapse = feed.below(shifts)
        return Transform(convert(states), lapse)

    return feed._replace(below=below)


class _Steps:
    """A joint state has the axes [row, any batch, shift, target], and then those of the algebra."""

    def __init__(self, level: RegisterLevel, feed: Feed, algebra: _Algebra) -> None:
        conditions, below, shifts, waiting = feed
        self._level, self._algebra, self._meter = level, algebra, waiting.meter
        probe = modes_of(waiting.decay, 2)
        self._probe_modes = [
            np.real_if_close(np.einsum("pij,qji->pq", PAULIS, part)) for part in probe.split(PAULIS / 2)
        ]
        self._probe_after_step = bloch_matrix(partial(level.after_step, conditions))

        loss_rate = _SLOTS_AT_RISK * waiting.loss_rate
        rates = np.r_[0, loss_rate, loss_rate + np.add.outer(probe.rates, algebra.rates).ravel()]
        states, lapses = below(rates[:, None] + shifts)
        self._first, self._first_lapse = states[0], lapses[0].real if np.isrealobj(rates + shifts[0]) else lapses[0]
        self._inputs = states[2:].reshape(len(probe.rates), len(algebra.rates), *self._first.shape)
        self._discount = _against(np.exp(-shifts * conditions.duration)[:, None], self._first)
        self._step_lapse = in_turn(lapses[0], lapse_of(conditions.duration, shifts))
        self._lapse_or_loss = in_turn(lapses[1], lapse_of(conditions.duration, shifts))
        """Each step multiplies the trace by 1 minus this."""

        self._batch = self._first.shape[:2]
        self._entries = 4 * math.prod(self._first.shape[2:])

    def through(self, rounds: Sequence[Round]) -> Cycle:
        held, steps, successes = self._first, np.zeros(self._batch), np.zeros(self._batch)
        transfers = self._transfers() if self._is_worth_writing_out(rounds) else None
        for each in rounds:
            begun = self._trace(held)
            joint = with_fresh_probe(held)
            joint = self._one_by_one(joint, each) if transfers is None else self._multiplied(joint, each, transfers)
            held = read_as_pass(joint, each.phase, self._level.misreads)
            taken = begun * _geometric_sum(self._lapse_or_loss, each.steps)
            steps, successes = steps + taken, successes + taken - begun + self._trace(held)
        lapse = self._first_lapse + steps * self._step_lapse
        return Cycle(held, np.ones(self._batch), lapse, 1 + steps, steps, successes)

    def _trace(self, held: Array) -> Array:
        return self._algebra.trace(held).reshape(self._batch)

    def _terms(self, joint: Array) -> Array:
        """Of one step, from the start of the wait for its input until the end of the noise that follows."""
        algebra, terms = self._algebra, np.zeros(())
        for part, inputs in zip(algebra.modes(joint), self._inputs.swapaxes(0, 1), strict=True):
            for projector, state in zip(self._probe_modes, inputs, strict=True):
                terms = terms + terms_of_step(on_probe(projector, part), state, algebra.trace, algebra.times)
        return terms

    def _after_step(self, joint: Array) -> Array:
        return self._discount * on_probe(self._probe_after_step, self._algebra.after_step(joint))

    def _spend_on_steps(self, count: int, joints: int = 1) -> None:
        modes, numbers = math.prod(self._inputs.shape[:2]), 4 * joints * self._first.size
        self._meter.spend(3 * numbers, passes=0)
        self._meter.spend(1, passes=count * modes * (_NUMBERS_PER_CALL + _PASSES_PER_STEP * numbers))

    def _one_by_one(self, joint: Array, of_round: Round) -> Array:
        self._spend_on_steps(of_round.steps)
        for weights in weights_of_terms(of_round.angles()):
            joint = self._after_step(np.tensordot(weights, self._terms(joint), 1))
        return joint

    def _is_worth_writing_out(self, rounds: Sequence[Round]) -> bool:
        """That is as much work as one step for each entry, though without as many calls."""
        batch, entries = math.prod(self._batch), self._entries
        if entries > _MOST_ENTRIES or batch * entries**2 > _LARGEST_ARRAY:
            return False
        return sum(each.steps for each in rounds) > min(
            entries, _PASSES_PER_STEP * batch * entries**2 / _NUMBERS_PER_CALL
        )

    def _transfers(self) -> Array:
        """[term, shift, target, entry before, entry after]."""
        entries, shape = self._entries, self._first.shape[2:]
        self._spend_on_steps(1, joints=entries)
        basis = np.eye(entries, dtype=self._first.dtype).reshape(entries, 4, 1, 1, *shape).swapaxes(0, 1)
        images = np.array([self._after_step(term) for term in self._terms(basis)])
        return images.transpose(0, 3, 4, 2, 1, *range(5, images.ndim)).reshape(3, *self._batch, entries, entries)

    def _multiplied(self, joint: Array, of_round: Round, transfers: Array) -> Array:
        vector = np.moveaxis(joint, 0, 2).reshape(*self._batch, 1, self._entries)
        matrix_size = transfers[0].size
        if not of_round.ramp:
            self._meter.spend(matrix_size, passes=self._entries * of_round.steps.bit_length() / 2)
            one_step = np.tensordot(weights_of_terms(of_round.angle), transfers, 1)
            vector = vector @ np.linalg.matrix_power(one_step, of_round.steps)
        else:
            at_once = max(1, int(_NUMBERS_AT_ONCE / (matrix_size * self._entries)))
            self._meter.spend(matrix_size, passes=of_round.steps * (self._entries / 4 if at_once > 1 else 1))
            weights = weights_of_terms(of_round.angles())
            for start in range(0, of_round.steps, at_once):
                vector = vector @ _product(np.tensordot(weights[start : start + at_once], transfers, 1))
        return np.moveaxis(vector.reshape(*self._batch, 4, *self._first.shape[2:]), 2, 0)


def _product(matrices: Array) -> Array:
    """Along the first axis, by pairs."""
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[:paired:2] @ matrices[1:paired:2], matrices[paired:]])
    return matrices[0]


def _geometric_sum(lapse: Array, terms: int) -> Array:
    """1 + q + ... + q^(terms - 1) for q = 1 - lapse, without losing the digits of a small lapse."""
    from scipy.special import log1p

    with np.errstate(divide="ignore", invalid="ignore"):
        total = -np.expm1(terms * log1p(-lapse)) / lapse
    return np.where(lapse == 0, terms, np.where(lapse == 1, 1, total))


def _against(factors: Array, states: Array) -> Array:
    """Factors for [shift, target], shaped to multiply operators."""
    return factors.reshape(factors.shape + (1,) * (states.ndim - 2))
