"""The passed branch of an attempt, averaged over the random waits of its inputs.

The branch M is linear in each input, and an input waits exactly as long as the later ones take to make. Split the decay
into modes, with projectors P_m and rates r_m. A wait T multiplies mode m by exp(-r_m T), so it shifts the argument of
the later inputs' transform G:

    A(s) = sum over m, m', ... of M(P_m G(s), P_m' G(s + r_m), G(s + r_m + r_m'), ...)

Inputs are taken one at a time, and terms with the same total rate are summed as they arise. So the work grows as a
power of the number of inputs, wherever the protocol can hold its inputs so far as one joint state.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, partial, reduce
from itertools import pairwise, product
from typing import Any

import numpy as np

from purestream.noise._action import after_decay, depolarizing_rate
from purestream.noise._modes import distinct, modes_of
from purestream.noise._states import PAULIS, Array, dagger, from_bloch, maximally_mixed
from purestream.protocols._bloch import growth
from purestream.protocols._level import Level
from purestream.protocols._projection import Projection, extend, ladder, marginal
from purestream.protocols._waiting import Meter, Transform, Waiting

Below = Callable[[Array], Transform]
"""The transform of the level below, at shifts of any shape."""

NEVER = 1e-300
"""A smaller chance is none."""

_MOST_TABULATED = 5
"""A protocol on qubits that has no table of its own gets one, from 4^n calls, if it has no more inputs."""
_LARGEST_KERNEL = 32
_PER_CALL = 1e4
"""The work of calling a protocol that has no kernel, such as a user's own, for one target."""
_PRODUCTS_PER_NUMBER = 40
"""A product of large matrices does about so many multiplications in the time that other work computes one number."""
_MOST_ON_STATES = 1.5e10
"""Work for a wide circuit at one level, even where nothing else limits it: about a minute."""


class Attempts(ABC):
    """Of one level, at some shifts. Each result is A(s), with the axes [shift, target], before the attempt's time."""

    lapse: Array
    """Of one input."""

    @abstractmethod
    def first(self) -> Array:
        """On fresh inputs."""

    @abstractmethod
    def again(self, held: Array) -> Array:
        """A pump's later round."""


class AlikeMatrices(Attempts):
    """Where waiting does no harm, so that s = 0 and every input is the same."""

    def __init__(self, level: Level, states: Array, meter: Meter) -> None:
        self._level, self._states, self.lapse = level, states, np.zeros((1, 1))
        if work := level.protocol.work_on_states * max(1, level.rounds):
            Meter(_MOST_ON_STATES).spend(len(states), passes=work)
            meter.spend(len(states), passes=work)

    def first(self) -> Array:
        return self._level.passed_identical(self._states)[None]

    def again(self, held: Array) -> Array:
        return self._level.passed_again(held[0], self._states)[None]


class AlikeIsotropic(Attempts):
    """The same for isotropic states, each of which is the pair (its trace, its overlap with the target)."""

    def __init__(self, level: Level, dimension: int, fidelity: float) -> None:
        self._table, self._fidelity = _table_of(level, dimension), fidelity
        self._level, self.lapse = level, np.zeros((1, 1))
        if level.rounds > 1:
            pair = self._table[[0, 1, 2, 3] if level.protocol.is_ordered else [0, 1, 1, 2]].reshape(2, 2, 2)
            bad, good = np.array([1 - fidelity, fidelity]) @ pair
            self._round = np.array([bad, good - bad])

    def first(self) -> Array:
        n, fidelity = self._level.inputs, self._fidelity
        if self._level.protocol.is_ordered:
            chances = reduce(np.multiply.outer, [np.array([1 - fidelity, fidelity])] * n).ravel()
        else:
            chances = _binomial(n, fidelity)
        return (chances @ self._table).reshape(1, 1, 2)

    def again(self, held: Array) -> Array:
        return held @ self._round


@lru_cache(maxsize=256)
def _table_of(level: Level, dimension: int) -> Array:
    """A plan puts one level on thousands of trees."""
    return level.isotropic_table(dimension)


def _binomial(n: int, fidelity: float) -> Array:
    good = np.arange(n + 1)
    if not 0 < fidelity < 1:
        return (good == round(fidelity) * n).astype(float)
    return np.exp(_log_binomials(n) + good * math.log(fidelity) + (n - good) * math.log1p(-fidelity))


@lru_cache(maxsize=256)
def _log_binomials(n: int) -> Array:
    return np.array([math.log(math.comb(n, k)) for k in range(n + 1)])


class IsotropicModes(Attempts):
    """A state is t I/d + x (psi - I/d), whose two terms are the two modes. Only the *polarisation* x decays.

    So a term with j polarised inputs has j times the rate. Its weight is a sum of products of positive numbers, and
    nothing cancels however many inputs there are.
    """

    def __init__(self, level: Level, dimension: int, below: Below, shifts: Array, waiting: Waiting) -> None:
        self._level, self._mixed, n = level, 1 / dimension, level.inputs
        self._table = _by_polarisation(_table_of(level, dimension).tobytes(), n, dimension)
        waiting.meter.spend((2**n if level.protocol.is_ordered else n * n) * len(shifts), passes=8)
        # [inputs that wait, of which polarised, shift, 1]. Without loss, the first does not matter.
        waits = np.arange(n if waiting.loss_rate else 1)[:, None]
        polarised = np.minimum(np.arange(n), waits if waiting.loss_rate else n)
        rates = waiting.loss_rate * waits + (depolarizing_rate(waiting.decay) or 0) * polarised
        transform = below(rates[..., None] + shifts)
        self._traces, self._polarisations = self._modes(transform.states)
        self.lapse = transform.lapse[0, 0]
        self._first = transform.states[0, 0]

    def _modes(self, states: Array) -> tuple[Array, Array]:
        return states[..., 0], (states[..., 1] - self._mixed * states[..., 0]) / (1 - self._mixed)

    def first(self) -> Array:
        return self.again(self._first)

    def again(self, held: Array) -> Array:
        weights, polarised = np.array(self._modes(held)), np.arange(2)
        for place in range(1, self._level.inputs):
            row = min(place, len(self._traces) - 1)
            mixed, pure = weights * self._traces[row, polarised], weights * self._polarisations[row, polarised]
            if self._level.protocol.is_ordered:
                weights = np.stack([mixed, pure], axis=1).reshape(-1, *mixed.shape[1:])
                polarised = np.add.outer(polarised, [0, 1]).ravel()
            else:
                weights, polarised = np.concatenate([mixed, pure[-1:]]), np.arange(place + 2)
                weights[1:-1] += pure[:-1]
        return weights.transpose(1, 2, 0) @ self._table


@lru_cache(maxsize=512)
def _by_polarisation(table_bytes: bytes, n: int, dimension: int) -> Array:
    """An `isotropic_table` on the inputs I/d and psi - I/d: by their pattern, or else by how many are the second.

    The second takes differences of up to n entries, which would leave no digits in floats. So they are exact.
    """
    table, mixed = np.frombuffer(table_bytes).reshape(-1, 2), 1 / dimension
    if len(table) != n + 1:
        for _ in range(n):
            bad, good = table.reshape(2, -1, 2)
            table = np.stack([bad + mixed * (good - bad), (1 - mixed) * (good - bad)], axis=1)
        return table.reshape(-1, 2)
    columns = []
    for column in table.T.tolist():
        entries = [Fraction(entry) for entry in column]
        scale = max(entry.denominator for entry in entries)
        values, by_count = [int(entry * scale) for entry in entries], []
        for count in range(n, -1, -1):
            difference, binomial = 0, (-1) ** count
            for k, value in enumerate(values):
                difference += binomial * value
                binomial = -binomial * (count - k) // (k + 1)
            by_count.append((dimension - 1) ** count * difference / (dimension**n * scale))
            values = [(dimension - 1) * bad + good for bad, good in pairwise(values)]
        columns.append(by_count[::-1])
    return np.array(columns).T


class MatrixModes(Attempts):
    def __init__(self, level: Level, dimension: int, below: Below, shifts: Array, waiting: Waiting) -> None:
        self._level, self._shifts, self._meter = level, shifts, waiting.meter
        decays = level.site.decays if level.site else (waiting.decay,) * level.inputs
        self._modes = [modes_of(decay, dimension) for decay in decays[:-1]]
        self._totals = [np.zeros(1)]
        """For each place: the total rates that the inputs before it can have."""
        self._sums = []
        """For each place: [total, mode], which of the next place's totals their sum is."""
        for modes in self._modes:
            self._meter.spend(len(self._totals[-1]) * len(modes.rates), passes=100)
            totals, sums = distinct(np.add.outer(self._totals[-1], modes.rates + waiting.loss_rate))
            self._totals.append(totals)
            self._sums.append(sums)
        needed, places = distinct(np.concatenate(self._totals))
        self._rows = np.split(places, np.cumsum([len(totals) for totals in self._totals[:-1]]))
        self._below, lapses = below(needed[:, None] + shifts)
        self._joint = _joint_of(level, dimension, is_real=not np.iscomplexobj(needed[:, None] + shifts))
        self.lapse = lapses[places[0]]

    def first(self) -> Array:
        return self._from(self._inputs(0))

    def again(self, held: Array) -> Array:
        back = self._level.site.carry_back if self._level.site else None
        return self._from((linearly(back.act, held) if back else held)[None])

    def _inputs(self, place: int) -> Array:
        """[total, shift, target]. An input's carry is part of the time that it takes to make."""
        states, carry = self._below[self._rows[place]], self._level.carries[place] if self._level.site else None
        if carry is None:
            return states
        discount = np.exp(-np.add.outer(self._totals[place], self._shifts) * float(carry.duration))
        return discount[..., None, None, None] * linearly(carry.act, states)

    def _from(self, oldest: Array) -> Array:
        batch, joints = math.prod(oldest.shape[1:3]), [self._joint.empty]
        for place in range(self._level.inputs):
            inputs = self._inputs(place) if place else oldest
            is_last = place == len(self._modes)
            sums = np.zeros((len(joints), 1), int) if is_last else self._sums[place]
            self._meter.spend(batch * len(joints) * self._joint.size(place + 1), sums.shape[1] * self._joint.passes)
            grown: dict[int, Any] = {}
            for parts, later in zip([inputs] if is_last else self._modes[place].split(inputs), sums.T, strict=True):
                for joint, part, total in zip(joints, parts, later.tolist(), strict=True):
                    term = self._joint.taking(joint, part, place)
                    grown[total] = grown[total] + term if total in grown else term
            joints = [grown[total] for total in range(len(grown))]
        return self._joint.passed(joints[0], self._meter)


def linearly(channel: Callable[[Array], Array], matrix: Array) -> Array:
    """A linear map that is written for Hermitian matrices, on any."""
    hermitian = (matrix + dagger(matrix)) / 2
    rest = (matrix - hermitian) / 1j
    if np.abs(rest).max() <= 1e-15 * np.abs(hermitian).max():
        return channel(hermitian)
    return channel(hermitian) + 1j * channel(rest)


def aged(waiting: Waiting, matrix: Array, seconds: float) -> Array:
    if waiting.decay is None or not seconds:
        return matrix
    return linearly(partial(after_decay, waiting.decay, seconds=seconds), matrix)


class _Joint(ABC):
    """How a protocol holds the inputs that it has so far. Two such joint states can be added."""

    empty: Any = None
    passes = 8
    """Over a joint state, to add an input."""

    @abstractmethod
    def size(self, inputs: int) -> int: ...

    @abstractmethod
    def taking(self, joint: Any, matrix: Array, place: int) -> Any: ...

    @abstractmethod
    def passed(self, joint: Any, meter: Meter) -> Array: ...


def _joint_of(level: Level, dimension: int, is_real: bool) -> _Joint:
    protocol = level.protocol
    if protocol.work_on_states:
        return _WholeState(level, dimension)
    if dimension == 2 and protocol.has_bloch_map:
        return _BlochFeatures(level.bloch_table(), level.inputs, protocol.bloch_map().symmetric)
    if dimension == 2 and level.inputs <= _MOST_TABULATED:
        return _BlochFeatures(_tabulated(level), level.inputs, symmetric=False)
    if isinstance(protocol, Projection) and level.inputs > 2:
        return _SymmetricSubspace(level, dimension)
    return _Terms(level, dimension, is_real)


class _BlochFeatures(_Joint):
    """The products of the inputs' Bloch components, as `_bloch.py` has them. The batch's axes come last."""

    empty = np.ones((1, 1, 1))

    def __init__(self, table: Array, inputs: int, symmetric: bool) -> None:
        self._table = table
        self._sizes, self._successors = growth(inputs, symmetric)

    def size(self, inputs: int) -> int:
        return int(self._sizes[inputs])

    def taking(self, joint: Array, matrix: Array, place: int) -> Array:
        vector = np.tensordot(PAULIS, matrix, ((1, 2), (-1, -2)))
        grown = np.zeros((self._sizes[place + 1], *vector.shape[1:]), complex)
        for successors, component in zip(self._successors[: len(joint)].T, vector, strict=True):
            grown[successors] += joint * component
        return grown

    def passed(self, joint: Array, meter: Meter) -> Array:
        return from_bloch(np.tensordot(joint, self._table, (0, 1)))


def _tabulated(level: Level) -> Array:
    """A Bloch table, from the protocol's outputs on four states that span the qubit's matrices."""
    vectors = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])
    chosen = np.array(list(product(range(4), repeat=level.inputs))).T
    table = np.tensordot(level.passed(list(from_bloch(vectors)[chosen])), PAULIS, ((-1, -2), (1, 2))).real
    for _ in range(level.inputs):
        table = np.tensordot(np.linalg.inv(vectors), table.reshape(4, -1, 4), 1).swapaxes(0, 1)
    return table.reshape(-1, 4).T


@dataclass(frozen=True)
class _Projected:
    symmetric: Array
    """The inputs' part in the symmetric subspace."""
    total: Array
    """The sum of the inputs, each times the others' traces, from which the rejected branch follows."""
    weight: Array
    """The product of their traces."""

    def __add__(self, other: "_Projected") -> "_Projected":
        return _Projected(self.symmetric + other.symmetric, self.total + other.total, self.weight + other.weight)


class _SymmetricSubspace(_Joint):
    def __init__(self, level: Level, dimension: int) -> None:
        self._level, self._dimension, self.passes = level, dimension, 6 * dimension

    def size(self, inputs: int) -> int:
        return ladder(inputs, self._dimension)[2] ** 2

    def taking(self, joint: _Projected | None, matrix: Array, place: int) -> _Projected:
        weight = np.einsum("...ii->...", matrix)[..., None, None]
        if joint is None:
            return _Projected(matrix, matrix, weight)
        total = joint.total * weight + joint.weight * matrix
        return _Projected(extend(joint.symmetric, matrix, place + 1), total, joint.weight * weight)

    def passed(self, joint: _Projected, meter: Meter) -> Array:
        level = self._level
        accepted = marginal(joint.symmetric, level.inputs, self._dimension)
        return linearly(level.with_noise, level.misreads.as_read(accepted, joint.total / level.inputs - accepted))


@dataclass(frozen=True)
class _Products:
    """A sum of terms, each the entries of the earlier inputs' joint state times those of the latest input."""

    terms: tuple[tuple[Array, Array], ...]

    def __add__(self, other: "_Products") -> "_Products":
        return _Products(self.terms + other.terms)

    def factors(self) -> tuple[Array, Array]:
        """[shift, target, term, entry]"""
        earlier, latest = (np.stack(factor, axis=-2) for factor in zip(*self.terms, strict=True))
        return earlier, latest

    @cached_property
    def entries(self) -> Array:
        earlier, latest = self.factors()
        return (earlier.swapaxes(-1, -2) @ latest).reshape(*latest.shape[:-2], -1)


class _WholeState(_Joint):
    """For a circuit whose gates act on the states. All terms are summed first, so the gates act once for each shift."""

    def __init__(self, level: Level, dimension: int) -> None:
        self._level, self._dimension = level, dimension

    def size(self, inputs: int) -> int:
        """The last input is multiplied in by the protocol, a few shifts at a time. Terms are held twice."""
        return 2 * self._dimension ** (2 * min(inputs, self._level.inputs - 1))

    def taking(self, joint: _Products | None, matrix: Array, place: int) -> _Products:
        latest = matrix.reshape(*matrix.shape[:-2], -1)
        return _Products(((joint.entries if joint else np.ones((*latest.shape[:-1], 1)), latest),))

    def passed(self, joint: _Products, meter: Meter) -> Array:
        level, batch = self._level, math.prod(joint.terms[0][1].shape[:-1])
        summing = len(joint.terms) * self._dimension ** (2 * level.inputs) / _PRODUCTS_PER_NUMBER
        meter.spend(batch, passes=level.protocol.work_on_states + summing)
        return linearly(level.with_noise, level.misreads.as_read(*level.protocol.summed_branches(*joint.factors())))


class _Terms(_Joint):
    """For any other protocol: a list of every term's inputs, whose length grows exponentially with their number.

    A protocol need only work on states, so each input is written as a linear combination of two or three.
    """

    empty: Any = [(1.0, ())]  # noqa: RUF012 (never changed)

    def __init__(self, level: Level, dimension: int, is_real: bool) -> None:
        self._level, self._dimension, self._is_real = level, dimension, is_real

    def size(self, inputs: int) -> int:
        return 3 * self._dimension**2

    def taking(self, joint: Any, matrix: Array, place: int) -> Any:
        is_positive = self._is_real and place == self._level.inputs - 1  # as G(s) is, and a mode of it need not be
        parts = [normalised(matrix)[::-1]] if is_positive else self._as_states(matrix)
        return [(weight * share, (*states, state)) for weight, states in joint for share, state in parts]

    def _as_states(self, matrix: Array) -> Sequence[tuple[Array, Array]]:
        """A Hermitian matrix is positive once its norm times the identity is added."""
        mixed = np.broadcast_to(maximally_mixed(1.0, self._dimension).astype(complex), matrix.shape)
        # Both are Hermitian to the last bit, since one may be all rounding errors and is still scaled to a state.
        hermitian, rest = (matrix + dagger(matrix)) / 2, (matrix - dagger(matrix)) / 2j
        parts, added = [], 0
        for phase, part in [(1, hermitian), *([] if self._is_real else [(1j, rest)])]:
            lift = 2 * self._dimension * np.linalg.norm(part, axis=(-2, -1))
            state, weight = normalised(part + lift[..., None, None] * mixed)
            parts.append((phase * weight, state))
            added = added + phase * lift
        return [*parts, (-np.asarray(added), mixed)]

    def passed(self, joint: Any, meter: Meter) -> Array:
        dimension, protocol = self._dimension, self._level.protocol
        kernel = protocol.kernel(dimension) if dimension <= _LARGEST_KERNEL else None
        each = kernel.work(dimension) if kernel else _PER_CALL + protocol.copies * dimension**3
        meter.spend(joint[0][1][0].size, passes=len(joint) * (self.passes + each / dimension**2))
        return np.asarray(sum(weight[..., None, None] * self._level.passed(states) for weight, states in joint))


def normalised(branch: Array) -> tuple[Array, Array]:
    """A batch of matrices, each over its scale, and the scales. That of a positive matrix is its trace.

    One that never happens gets a placeholder and no weight.
    """
    # At a complex shift a trace can vanish where its matrix does not.
    scale = np.maximum(np.abs(np.einsum("...ii->...", branch)), np.abs(branch).max(axis=(-2, -1)) / 2)
    possible = scale > NEVER
    states = branch / np.where(possible, scale, 1)[..., None, None]
    states[~possible] = maximally_mixed(1.0, branch.shape[-1])
    return states, np.where(possible, scale, 0)
