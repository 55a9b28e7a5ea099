"""What a tree delivers, without sampling, on a device that does one thing at a time.

A level's outputs are then independent and alike. Each is a state rho that took a random time T to make, and the
transform G(s) = E[exp(-sT) rho] holds all that later levels need to know of the two. A level tries again and again. If
one try has A(s) = E[exp(-sT) rho; it passes] and takes a time with E[exp(-sT)] = c(s), the geometric series sums to

    G_next(s) = A(s) / (1 - c(s) + tr A(s))

The output is G_next(0), and it takes (the inputs of a try) / tr A(0) of the level below's. `_attempts.py` gives A,
and a register gives its own.

An ideal memory needs only s = 0. This is then Algorithm 2 of Yao et al., with each level free to differ.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from purestream.noise._action import after_decay, depolarizing_rate, depolarizing_strength, through_channel
from purestream.noise._channels import Channel
from purestream.noise._decay import Decay
from purestream.noise._modes import distinct, rounded
from purestream.noise._states import Array, overlap, projector
from purestream.noise._targets import TargetSet, one_for_all
from purestream.protocols._attempts import (
    NEVER,
    AlikeIsotropic,
    AlikeMatrices,
    Attempts,
    Below,
    IsotropicModes,
    MatrixModes,
    aged,
    normalised,
)
from purestream.protocols._ensemble import Ensemble, IsotropicEnsemble, SampledEnsemble, as_sampled, haar_targets
from purestream.protocols._level import Level
from purestream.protocols._register import Conditions, Feed, RegisterLevel
from purestream.protocols._waiting import IDEAL_MEMORY, Cycle, Transform, Waiting, in_turn, lapse_of

_NO_SHIFT = np.zeros(1)
_INTERPOLATION_ERROR = 1e-15
_WORK_FOR_A_SAMPLE, _FEWEST_SAMPLED = 2e8, 16
_TAIL = 4
"""The time for an output has an exponential tail, whose decay time is taken to be at most this many times its mean."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Flow(ABC):
    """The stream of states between two levels. Each array has an entry for every target that has to be told apart."""

    dimension: int
    states: Array
    weights: Array
    """The targets' shares of the source's copies. The next four are for each of all the copies, so they add up."""
    rates: Array
    """States."""
    attempts: Array | float = 0.0
    successes: Array | float = 0.0
    """Both are of the last level."""
    busy: Array | float = 0.0
    """The seconds that all levels so far spend in attempts and carries."""
    waiting: Waiting = IDEAL_MEMORY
    transform: Below | None = None
    """None for raw copies, and where waiting does no harm."""

    @property
    def is_sampled(self) -> bool:
        """Whether averages over targets come from a sample, and so are not exact."""
        return False

    @property
    @abstractmethod
    def fidelities(self) -> Array: ...

    @cached_property
    def fidelity(self) -> float:
        """Pooled over targets, each with its share of the source's copies."""
        return min(1.0, float(self.shares @ self.fidelities))

    @cached_property
    def copies(self) -> float:
        """The expected source copies for one state; infinite past the range of a float."""
        return 1 / rate if (rate := float(self.rates.sum())) > NEVER else math.inf

    @property
    def shares(self) -> Array:
        """Of the states."""
        rates = np.maximum(self.rates, NEVER)
        return rates / rates.sum()

    @property
    def seconds(self) -> Array:
        """For each of all the copies."""
        return self.weights * self.waiting.arrivals.mean + self.busy

    @abstractmethod
    def ensemble(self) -> Ensemble: ...

    @abstractmethod
    def aged(self, decay: Decay, seconds: float) -> "Flow":
        """If every state waited just so long."""

    def through_all(self, levels: Sequence[Level]) -> "Flow":
        return reduce(lambda flow, level: flow.through(level), levels, self)

    def through(self, level: Level, duration: float = 0.0) -> "Flow":
        """`duration` is that of an attempt, in seconds."""
        return self._after(level, duration, self._cycle(level, duration, _NO_SHIFT))

    def _after(self, level: Level, duration: float, cycle: Cycle) -> "Flow":
        chance, _, inputs, attempts, successes = (figure[0].real for figure in cycle[1:])
        tries = self.rates / inputs
        seconds = attempts * duration
        if level.site:
            *into, back = (float(carry.duration) if carry else 0.0 for carry in level.carries)
            seconds = seconds + sum(into) + (attempts - 1) * (into[-1] + back)
        rates, busy = tries * chance, self.busy + tries * seconds
        transform = None
        if not self.waiting.is_harmless:
            longest = ((self.seconds + tries * seconds) / np.maximum(rates, NEVER))[self.weights > 0].max()
            transform = _Remembered(partial(self._next_transform, level, duration), longest, self._dear_shifts)
        return replace(
            self,
            states=cycle.state[0],
            rates=rates,
            attempts=tries * attempts,
            successes=tries * successes,
            busy=busy,
            transform=transform,
        )

    def _next_transform(self, level: Level, duration: float, shifts: Array) -> Transform:
        cycle = self._cycle(level, duration, shifts)
        ends = cycle.lapse + cycle.chance * self._traces(cycle.state)
        ends = np.where(ends == 0, 1, ends)  # a target that never passes has no weight
        return Transform(_times(cycle.chance / ends, cycle.state), cycle.lapse / ends)

    def _at(self, shifts: Array) -> Transform:
        self.waiting.meter.spend(shifts.size * self.states.size, passes=4)
        if self.transform:
            return self.transform(shifts)
        discount, lapse = self.waiting.arrivals.discount(shifts[..., None])
        return Transform(_times(discount, self.states[(None,) * shifts.ndim]), lapse)

    def _cycle(self, level: Level, duration: float, shifts: Array) -> Cycle:
        if not isinstance(level, RegisterLevel):
            return self._cycle_of_attempts(level, duration, shifts)
        conditions = Conditions(self.dimension, isinstance(self, IsotropicFlow), self.waiting.decay, duration)
        return self._rescaled(level.cycle(Feed(conditions, self._at, shifts, self.waiting)))

    def _rescaled(self, cycle: Cycle) -> Cycle:
        state, scale = self._normalised(cycle.state)
        return cycle._replace(state=state, chance=cycle.chance * scale)

    def _cycle_of_attempts(self, level: Level, duration: float, shifts: Array) -> Cycle:
        """One attempt or, for a pump, its rounds until one fails."""
        attempts = self._attempts(level, shifts)
        decaying = duration if level.protocol.duration is None else 0  # a circuit has its own decay built in
        first, later, back = _lapses(level, attempts.lapse, duration, shifts)
        held, chance = self._normalised(self._decayed(attempts.first(), decaying))
        discount = np.exp(-shifts * duration)[:, None]
        chance, again, discount = chance * discount, np.zeros(chance.shape), discount * back
        for _ in range(level.rounds - 1):
            again = again + chance * self._traces(held)
            held, passes = self._normalised(self._decayed(attempts.again(held), decaying))
            chance = chance * passes * discount
        return Cycle(held, chance, first + again * later, again + level.inputs, again + 1, again + chance)

    _dear_shifts = 0
    """Fewer are always worked out one by one."""

    @abstractmethod
    def _attempts(self, level: Level, shifts: Array) -> Attempts: ...

    @abstractmethod
    def _decayed(self, states: Array, seconds: float) -> Array: ...

    @abstractmethod
    def _traces(self, states: Array) -> Array: ...

    @abstractmethod
    def _normalised(self, branch: Array) -> tuple[Array, Array]: ...


def _lapses(level: Level, of_input: Array, duration: float, shifts: Array) -> tuple[Array, Array, Array | float]:
    """Of a first attempt with all its inputs, and of a pump's later round. Last, the discount of its carry back."""
    if not shifts.any():
        return of_input, of_input, 1.0
    *into, back = [float(carry.duration) if carry else 0.0 for carry in level.carries] or [0.0, 0.0]
    first = reduce(in_turn, [of_input] * level.inputs, lapse_of(duration + sum(into), shifts))
    return first, in_turn(of_input, lapse_of(duration + into[-1] + back, shifts)), np.exp(-shifts * back)[:, None]


def _times(factors: Array, states: Array) -> Array:
    return factors.reshape(factors.shape + (1,) * (states.ndim - factors.ndim)) * states


class _Remembered:
    """A level's transform, which works each shift out once.

    Where the decay has many rates, their sums multiply from level to level. But G is smooth. As a function of
    u = log(1 + sT), for a long enough T, it is analytic in the strip |Im u| < pi/2. So many real shifts are
    interpolated from Chebyshev points in u, as many as Bernstein's theorem asks for.
    """

    def __init__(self, work_out: Callable[[Array], Transform], mean_time: float, dear_shifts: int) -> None:
        self._work_out, self._time, self._dear_shifts = work_out, _TAIL * mean_time, dear_shifts
        self._known: dict[complex, tuple[Array, Array]] = {}

    def __call__(self, shifts: Array) -> Transform:
        needed, places = distinct(shifts)
        states, lapse = self._interpolated(needed) or self._one_by_one(needed)
        return Transform(states[places], lapse[places])

    def _one_by_one(self, shifts: Array) -> Transform:
        keys = rounded(shifts).tolist()
        new = [place for place, key in enumerate(keys) if key not in self._known]
        if new:
            for place, states, lapse in zip(new, *self._work_out(shifts[new]), strict=True):
                self._known[keys[place]] = states, lapse
        known = [self._known[key] for key in keys]
        return Transform(np.array([states for states, _ in known]), np.array([lapse for _, lapse in known]))

    def _interpolated(self, shifts: Array) -> Transform | None:
        """None if that would save too little."""
        if np.iscomplexobj(shifts) or len(shifts) <= max(2, self._dear_shifts) or not 0 < self._time < 1 / NEVER:
            return None
        wanted = np.log1p(shifts * self._time)
        count = 2 + math.ceil(-math.log(_INTERPOLATION_ERROR) / math.asinh(math.pi / wanted[-1]))
        if 2 * count > len(shifts):
            return None
        nodes = wanted[-1] * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        # The barycentric formula.
        weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
        gaps = np.subtract.outer(wanted, nodes)
        on_node = gaps == 0
        terms = np.where(on_node.any(axis=1, keepdims=True), on_node, weights / np.where(on_node, 1, gaps))
        terms /= terms.sum(axis=1, keepdims=True)
        return Transform(*(np.tensordot(terms, part, 1) for part in self._one_by_one(np.expm1(nodes) / self._time)))


@dataclass(frozen=True, eq=False, kw_only=True)
class IsotropicFlow(Flow):
    """All targets fare alike. A state is the pair (its trace, its overlap with the target)."""

    known: TargetSet | None = None
    """None for Haar targets. It matters only to a designer, and once something is not covariant."""

    _dear_shifts = 500

    @property
    def fidelities(self) -> Array:
        return self.states[:, 1]

    @cached_property
    def fidelity(self) -> float:
        return min(1.0, float(self.states[0, 1]))

    def ensemble(self) -> Ensemble:
        haar = IsotropicEnsemble(self.dimension, self.fidelity)
        return as_sampled(haar, self.known) if self.known else haar

    def through(self, level: Level, duration: float = 0.0) -> Flow:
        if not level.has_isotropic_formula(self.dimension, waiting_is_harmless=self.waiting.is_harmless):
            return self._as_matrices().through(level, duration)
        return super().through(level, duration)

    def aged(self, decay: Decay, seconds: float) -> Flow:
        if (rate := depolarizing_rate(decay)) is None:
            return self._as_matrices().aged(decay, seconds)
        return replace(self, states=self._depolarized(self.states, rate * seconds))

    def _depolarized(self, states: Array, lifetimes: float) -> Array:
        return states @ np.array([[1, -math.expm1(-lifetimes) / self.dimension], [0, math.exp(-lifetimes)]])

    def _attempts(self, level: Level, shifts: Array) -> Attempts:
        if self.waiting.is_harmless:
            return AlikeIsotropic(level, self.dimension, self.fidelity)
        return IsotropicModes(level, self.dimension, self._at, shifts, self.waiting)

    def _decayed(self, states: Array, seconds: float) -> Array:
        lifetimes = seconds * (depolarizing_rate(self.waiting.decay) or 0)
        return self._depolarized(states, lifetimes) if lifetimes else states

    def _traces(self, states: Array) -> Array:
        return states[..., 0]

    def _normalised(self, branch: Array) -> tuple[Array, Array]:
        chance = branch[..., :1]
        if chance.min() > NEVER:
            return branch / chance, chance[..., 0]
        possible = chance > NEVER
        states = np.where(possible, branch / np.where(possible, chance, 1), [1, 1 / self.dimension])
        return states, (chance * possible)[..., 0]

    def _as_matrices(self) -> Flow:
        assert self.transform is None, "a flow that waits is given its representation from the start"
        sample = as_sampled(IsotropicEnsemble(self.dimension, self.fidelity), self.known)
        return MatrixFlow(
            dimension=self.dimension,
            kets=sample.kets,
            states=sample.states,
            weights=sample.weights,
            rates=sample.weights * self.rates,
            busy=sample.weights * self.busy,
            waiting=self.waiting,
            is_haar=self.known is None,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixFlow(Flow):
    kets: Array
    channel: Callable[[Array], Array] | None = None
    """What made the states of Haar targets, while they are raw."""
    is_haar: bool = False
    passed_a_sample: bool = False
    """Whether an earlier level was worked out for only some of the targets."""

    @property
    def is_sampled(self) -> bool:
        return self.passed_a_sample or (self.is_haar and self.dimension > 2)

    @property
    def fidelities(self) -> Array:
        return overlap(self.states, self.kets)

    def ensemble(self) -> Ensemble:
        return SampledEnsemble(self.dimension, self.kets, self.states, self.shares, self.channel)

    def through(self, level: Level, duration: float = 0.0) -> Flow:
        flow = replace(self, channel=None) if self.channel else self
        if isinstance(level, RegisterLevel) and self.waiting is IDEAL_MEMORY:  # which every run asks for, so is quick
            cycle, is_sampled = level.quick_cycle(self.states, self.shares)
            flow = replace(flow, passed_a_sample=self.passed_a_sample or is_sampled)
            return flow._after(level, duration, self._rescaled(cycle))
        level.protocol.check_matrices(self.dimension)
        if level.protocol.work_on_states and self.waiting is IDEAL_MEMORY and self.is_haar and self.dimension > 2:
            flow = flow._thinned(_WORK_FOR_A_SAMPLE / (level.protocol.work_on_states * max(1, level.rounds)))
        return Flow.through(flow, level, duration)

    def _thinned(self, affordable: float) -> "MatrixFlow":
        """Only so many of a sample's targets, for a circuit whose gates act on each state."""
        kept = slice(max(_FEWEST_SAMPLED, int(affordable)))
        share, busy = self.weights[kept].sum(), np.broadcast_to(self.busy, self.weights.shape)
        weights, rates, busy = (each[kept] / share for each in (self.weights, self.rates, busy))
        return replace(self, kets=self.kets[kept], states=self.states[kept], weights=weights, rates=rates, busy=busy)

    def aged(self, decay: Decay, seconds: float) -> Flow:
        return replace(self, states=after_decay(decay, self.states, seconds), channel=None)

    def _attempts(self, level: Level, shifts: Array) -> Attempts:
        if self.waiting.is_harmless:
            return AlikeMatrices(level, self.states, self.waiting.meter)
        return MatrixModes(level, self.dimension, self._at, shifts, self.waiting)

    def _decayed(self, states: Array, seconds: float) -> Array:
        return aged(self.waiting, states, seconds)

    def _traces(self, states: Array) -> Array:
        return np.einsum("...ii->...", states)

    def _normalised(self, branch: Array) -> tuple[Array, Array]:
        return normalised(branch)


def isotropic_flow(
    dimension: int, fidelity: float, known: TargetSet | None = None, waiting: Waiting = IDEAL_MEMORY
) -> IsotropicFlow:
    """Raw copies of that fidelity."""
    one = np.ones(1)
    states = np.array([[1.0, fidelity]])
    return IsotropicFlow(dimension=dimension, states=states, weights=one, rates=one, known=known, waiting=waiting)


def as_matrices(flow: Flow, *, is_covariant: bool) -> Flow:
    """If all that follows treats every target alike, one of them stands for all."""
    if not isinstance(flow, IsotropicFlow):
        return flow
    if is_covariant:
        flow = replace(flow, known=one_for_all(flow.dimension))
    return flow._as_matrices()


def source_flow(
    dimension: int,
    sources: Sequence[tuple[float, Channel]],
    known: TargetSet | None = None,
    *,
    matrices: bool = False,
    waiting: Waiting = IDEAL_MEMORY,
) -> Flow:
    """Raw copies, each drawn from one of `sources`, given as (share, noise). Targets are Haar if not `known`.

    `matrices` keeps states whole even if they are isotropic.
    """
    strengths = [depolarizing_strength(noise, dimension) for _, noise in sources]
    if None not in strengths and not matrices:
        strength = sum(share * (s or 0.0) for (share, _), s in zip(sources, strengths, strict=True))
        return isotropic_flow(dimension, 1 - strength + strength / dimension, known, waiting)
    channel = _Mixture(tuple(sources))
    kets, weights = (known.kets, known.weights) if known else haar_targets(dimension)
    return MatrixFlow(
        dimension=dimension,
        kets=kets,
        states=channel(projector(kets)),
        weights=weights,
        rates=weights,
        waiting=waiting,
        channel=None if known else channel,
        is_haar=known is None,
    )


@dataclass(frozen=True)
class _Mixture:
    sources: tuple[tuple[float, Channel], ...]

    def __call__(self, matrix: Array) -> Array:
        return np.asarray(sum(share * through_channel(noise, matrix) for share, noise in self.sources))
