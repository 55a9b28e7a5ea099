"""Choosing the phase filter's rounds.

Tuning takes thousands of evaluations, so it uses a small model of the filter, in closed form:

- An input has two eigenvalues, its largest and one for all the rest.
- All noise on the held state is depolarizing, and the probe's coherence shrinks and turns by one factor a step.
- A round is 16 stretches of equal angles, each a power of a 2 x 2 matrix. So a number of steps need not be whole.

Under depolarizing noise from a periodic source, only the last is an approximation. No result is quoted from the model.
SLSQP improves the rounds from a first guess, the steps are made whole, and it improves the rest once more.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from purestream.noise._action import after_decay, depolarizing_rate, depolarizing_strength, through_channel
from purestream.noise._states import Array, bloch_matrix, overlap, projector
from purestream.protocols._ensemble import Ensemble, IsotropicEnsemble, haar_targets
from purestream.protocols._level_spec import Aim, Hardware, Stream
from purestream.protocols._misreads import Misreads
from purestream.protocols.registers._filter_step import Round, share_turned

MAX_STEPS = 1_000_000
"""In all of a level's rounds. Rounding errors in the exact values then reach about 1e-10."""

_MOST_ROUNDS_SOUGHT = 8
_LEAST_SAVING = 0.004
"""A further round must lower the loss by this much, which is a share of the copies or of the infidelity."""
_STRETCHES = 16
_TARGETS = 6
"""Where targets differ, so many stand for them, spread over the range of the largest eigenvalue."""
_LARGEST_ANGLE = 0.95
"""A little over pi/4, at which one step is a swap test."""
_PRICE_OF_COPIES = 0.5
"""With the steps given, the loss is infidelity x copies^this. At 0 it would pay any number of copies for a trifle."""
_PRICE_AT_ANY_COST = 0.01
"""The same where the purest is sought: 1% of the infidelity is worth e times the copies."""
_MARGIN = 2e-4
"""A goal is overshot by this share of its infidelity, which covers the rounding of the angles and phases."""
_DIGITS = 5
_NUDGE, _TOLERANCE, _MOST_ITERATIONS = 1e-6, 1e-6, 60
_TINY = 1e-300

_LOG_STEPS, _LOG_TURN, _OFFSET, _RAMP = _ALL = range(4)
"""A round's variables: log(steps), log(steps x angle), the phase less the leading eigenvector's, and arcsin(ramp)."""


class Inputs(NamedTuple):
    """The model's parameters. The first five have an entry for each target."""

    shares: tuple[float, ...]
    largest: tuple[float, ...]
    other: tuple[float, ...]
    """The eigenvalue that stands for the rest: their mean, weighted by themselves."""
    fidelity_of_largest: tuple[float, ...]
    fidelity_of_rest: tuple[float, ...]
    mixed: float
    """1/d."""
    kept_by_wait: float
    kept_by_step: float
    """The shares of the held state that are not depolarized, before a step and after it."""
    coherence: complex
    """What the probe's X + iY is multiplied by, for each step."""
    survival: float
    misreads: Misreads


def inputs_of(stream: Stream, hardware: Hardware) -> Inputs:
    dimension = hardware.dimension
    wait = partial(after_decay, hardware.decay, seconds=stream.wait)

    def step(matrix: Array) -> Array:
        return after_decay(hardware.decay, through_channel(hardware.noise, matrix), stream.duration)

    rate, strength = depolarizing_rate(hardware.decay), depolarizing_strength(hardware.noise, dimension)
    if rate is None or strength is None:
        kept_by_wait, kept_by_step = (_kept_by(each, stream.states) for each in (wait, step))
    else:
        kept_by_wait, kept_by_step = math.exp(-rate * stream.wait), (1 - strength) * math.exp(-rate * stream.duration)
    (xx, xy), (yx, yy) = (bloch_matrix(step) @ bloch_matrix(wait))[1:3, 1:3].tolist()
    shares, largest, other, fidelity_of_largest, fidelity_of_rest = _spectra(stream.states)
    return Inputs(
        shares,
        largest,
        other,
        fidelity_of_largest,
        fidelity_of_rest,
        mixed=1 / dimension,
        kept_by_wait=kept_by_wait,
        kept_by_step=kept_by_step,
        coherence=complex(xx + yy, yx - xy) / 2,
        survival=math.exp(-2 * stream.loss_rate * stream.wait),
        misreads=hardware.misreads,
    )


def _spectra(states: Ensemble) -> tuple[tuple[float, ...], ...]:
    if isinstance(states, IsotropicEnsemble):
        return (1.0,), (states.fidelity,), ((1 - states.fidelity) / (states.dimension - 1),), (1.0,), (0.0,)
    eigenvalues, vectors = np.linalg.eigh(states.states)
    fidelities = np.abs(np.einsum("ti,tik->tk", states.kets.conj(), vectors)) ** 2
    rest = eigenvalues[:, :-1].clip(min=_TINY)
    rest = rest / rest.sum(axis=1, keepdims=True)
    figures = np.array(
        [eigenvalues[:, -1], (rest * eigenvalues[:, :-1]).sum(1), fidelities[:, -1], (rest * fidelities[:, :-1]).sum(1)]
    )
    order = np.argsort(eigenvalues[:, -1])
    weights = states.weights[order] / states.weights.sum()
    bins = (_TARGETS * (np.cumsum(weights) - weights / 2)).astype(int)
    shares = np.bincount(bins, weights)
    means = [np.bincount(bins, weights * figure[order])[shares > 0] / shares[shares > 0] for figure in figures]
    return tuple(tuple(column.tolist()) for column in (shares[shares > 0], *means))


def _kept_by(channel: Callable[[Array], Array], states: Ensemble) -> float:
    """1 - s for the depolarizing noise that does the targets as much harm on average."""
    kets, weights = (
        haar_targets(states.dimension) if isinstance(states, IsotropicEnsemble) else (states.kets, states.weights)
    )
    fidelity, mixed = np.average(overlap(channel(projector(kets)), kets), weights=weights), 1 / states.dimension
    return float(np.clip((fidelity - mixed) / (1 - mixed), 0, 1))


class _Model:
    """Variables have the axes [trial, round, variable]. Within, axes are [trial, round, stretch, target]."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._shares, self._largest, self._other, *self._fidelities = map(np.array, inputs[:5])
        self._depolarized = 1 - max(inputs.kept_by_wait * inputs.kept_by_step, 1e-6)
        self.largest = float(self._shares @ self._largest)
        self.gap = max(1e-3, float(self._shares @ (self._largest - self._other)))

    def stretches(self, variables: Array) -> tuple[Array, Array]:
        """Their steps and their angles. They get shorter towards the end of a round, where the angle changes most."""
        steps, turn = np.exp(variables[..., [_LOG_STEPS]]), np.exp(variables[..., [_LOG_TURN]])
        from_end = np.arange(_STRETCHES, -1, -1)
        edges = steps - np.minimum(steps, np.maximum(from_end, steps * (from_end / _STRETCHES) ** 2))
        lengths = np.diff(edges)
        turned = np.diff(share_turned(edges / steps, np.sin(variables[..., [_RAMP]])))
        return lengths, np.where(lengths > 1e-9, turn * turned / np.maximum(lengths, 1e-9), 0.1)

    def phases(self, variables: Array) -> Array:
        lengths, angles = self.stretches(variables)
        cos, sin = np.cos(angles), np.sin(angles)
        each = np.arctan2(2 * cos * sin * self.largest, cos**2 - sin**2 * self.largest)
        return (lengths * (each + np.angle(self._inputs.coherence))).sum(axis=-1) + variables[..., _OFFSET]

    def __call__(self, variables: Array) -> tuple[Array, Array]:
        """For each trial: the infidelity, and the inputs for an output."""
        inputs, mixed = self._inputs, self._inputs.mixed
        lengths, angles = (each[..., None] for each in self.stretches(variables))
        steps = lengths.sum(axis=2)
        populations, coherences = (
            _in_turn(each) for each in (self._populations(lengths, angles), self._coherences(lengths, angles))
        )
        turned_back = np.exp(steps * np.log(inputs.coherence or _TINY) - 1j * self.phases(variables)[..., None])
        accepted = (populations + (turned_back[..., None, None] * coherences).real) / 2
        log_survival = math.log(min(max(inputs.survival, _TINY), 1 - 1e-15))
        passes = (
            inputs.misreads.as_read(accepted, populations - accepted) * np.exp(steps * log_survival)[..., None, None]
        )
        taken = np.expm1(steps * log_survival) / math.expm1(log_survival)

        # Each step was given the noise of the one before it, so that noise is undone at the start and added at the end.
        kept = max(inputs.kept_by_step, 1e-6)
        good = mixed + (self._largest - mixed) / kept
        held, used = np.stack([good, 1 - good], axis=-1)[..., None], np.ones(())
        for number in range(variables.shape[1]):
            used = used + held.sum(axis=(-2, -1)) * taken[:, number]
            held = passes[:, number] @ held
        chance = held.sum(axis=(-2, -1))
        bad = kept * held[..., 1, 0] + (1 - kept) * (1 - mixed) * chance
        wrong = (chance - bad) * (1 - self._fidelities[0]) + bad * (1 - self._fidelities[1])
        rate = np.maximum((chance / used) @ self._shares, _TINY)
        return np.clip((wrong / used) @ self._shares / rate, 1e-15, 1 - 1e-15), 1 / rate

    def _populations(self, lengths: Array, angles: Array) -> Array:
        """What each stretch does to J_I, as a matrix on the weights of the leading eigenvector and of the rest."""
        replaced = np.sin(angles) ** 2
        renewed = replaced + (1 - replaced) * self._depolarized
        steady = (replaced * self._largest + (1 - replaced) * self._depolarized * self._inputs.mixed) / renewed
        forgotten = -np.expm1(lengths * np.log1p(-np.minimum(renewed, 1 - 1e-15)))
        gains, loses = forgotten * steady, forgotten * (1 - steady)
        return _matrices(1 - loses, gains, loses, 1 - gains)

    def _coherences(self, lengths: Array, angles: Array) -> Array:
        """The same for J_X + i J_Y. A step is 1 + E, and Sylvester's formula gives its power from E's eigenvalues."""
        from scipy.special import log1p

        replaced, turn, mixed = np.sin(angles) ** 2, 1j * np.sin(2 * angles), self._inputs.mixed
        good, bad = replaced * self._largest, replaced * (1 - self._largest)
        a, b, c, d = turn * self._largest - replaced - good, -good, -bad, turn * self._other - replaced - bad
        if self._depolarized:  # which comes first: 1 + E is multiplied on the right by 1 + (these)
            falls, rises = self._depolarized * (1 - mixed), self._depolarized * mixed
            upper, lower = 1 + a - b, c - 1 - d
            a, b, c, d = a - falls * upper, b + rises * upper, c - falls * lower, d + rises * lower
        root = np.sqrt(((a - d) / 2) ** 2 + b * c)
        root = np.where(np.abs(root) < 1e-12, 1e-12, root)
        first, second = (np.exp(lengths * log1p((a + d) / 2 + sign * root + 1e-16)) for sign in (1, -1))
        mean, slope = (first + second) / 2, (first - second) / (2 * root)
        return _matrices(mean + slope * (a - d) / 2, slope * b, slope * c, mean - slope * (a - d) / 2)


def _matrices(*entries: Array) -> Array:
    """2 x 2, from their entries row by row."""
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 2, 2)


def _in_turn(matrices: Array) -> Array:
    """The product over the stretches, whose number is a power of 2."""
    while matrices.shape[2] > 1:
        earlier, later = matrices[:, :, ::2], matrices[:, :, 1::2]
        matrices = later[..., :1] * earlier[..., :1, :] + later[..., 1:] * earlier[..., 1:, :]
    return matrices[:, :, 0]


Loss = Callable[[Array, Array], tuple[Array, Array]]
"""From log(infidelity / fidelity) and log(inputs): what to minimise, and what must not be negative."""


class _Tuning(NamedTuple):
    shortfall: float
    loss: float
    variables: Array

    def beats(self, other: "_Tuning", by: float = 0.0) -> bool:
        return self.shortfall < other.shortfall - by or (
            self.shortfall <= other.shortfall and self.loss < other.loss - by
        )


@cache
def _thread_pools() -> Any:
    """Those of the libraries that are loaded, which must include SciPy's."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _improved(model: _Model, loss: Loss, start: Array, free: Sequence[int], most_steps: float = MAX_STEPS) -> _Tuning:
    """A local minimum in the `free` variables. One batch gives each point's gradient with it."""
    from scipy.optimize import minimize

    is_free = np.zeros(start.shape, bool)
    is_free[:, free] = True
    nudges = np.vstack([np.zeros(is_free.sum()), _NUDGE * np.eye(is_free.sum())])
    best = _Tuning(math.inf, math.inf, start)

    @lru_cache(maxsize=2)
    def around(point: bytes) -> tuple[Array, Array]:
        nonlocal best
        trials = np.tile(start, (len(nudges), 1, 1))
        trials[:, is_free] = np.frombuffer(point) + nudges
        trials[..., _LOG_TURN] = np.minimum(trials[..., _LOG_TURN], trials[..., _LOG_STEPS] + math.log(_LARGEST_ANGLE))
        with np.errstate(all="ignore"):
            infidelity, inputs = model(trials)
            values = np.nan_to_num(loss(np.log(infidelity / (1 - infidelity)), np.log(inputs)), nan=1e3)
        seen = _Tuning(max(0.0, -values[1, 0] - _MARGIN / 4), values[0, 0], trials[0])
        best = seen if seen.beats(best) else best
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _NUDGE

    def part(order: int, which: int) -> Callable[[Array], Array]:
        return lambda point: around(point.tobytes())[order][which]

    limits = [(0.0, math.log(most_steps)), (-4.0, math.log(10 / model.gap)), (-math.pi, math.pi), (0.0, math.pi / 2)]
    with _thread_pools().limit(limits=1):  # on matrices so small, threads that wait for a core cost most of the time
        minimize(
            part(0, 0),
            start[is_free],
            jac=part(1, 0),
            method="SLSQP",
            bounds=[limits[variable] for variable in sorted(free)] * len(start),
            constraints={"type": "ineq", "fun": part(0, 1), "jac": part(1, 1)},
            options={"ftol": _TOLERANCE, "maxiter": _MOST_ITERATIONS},
        )
    return best


def _first_guess(model: _Model, steps: Sequence[float], ramps: Sequence[float]) -> Array:
    """Each round turns the leading eigenvector half a turn further than the rest, if it can, and passes it."""
    turns = [min(math.pi / 2 / model.gap, math.pi / 4 * count) for count in steps]
    return np.column_stack([np.log(steps), np.log(turns), np.zeros(len(steps)), np.arcsin(ramps)])


def _as_rounds(model: _Model, variables: Array) -> tuple[Round, ...]:
    """With few enough digits to paste."""
    rounds = []
    for row, phase in zip(variables.tolist(), model.phases(variables).tolist(), strict=True):
        steps = round(math.exp(row[_LOG_STEPS]))
        angle = float(f"{math.exp(row[_LOG_TURN]) / steps:.{_DIGITS}g}")
        ramp = round(math.sin(row[_RAMP]), _DIGITS) if steps > 1 else 0.0
        rounds.append(Round(steps, angle, round(phase % math.tau, _DIGITS - 1), ramp))
    return tuple(rounds)


@lru_cache(maxsize=64)
def completed(
    inputs: Inputs,
    steps: tuple[int, ...],
    ramps: tuple[float, ...],
    angles: tuple[float, ...] | None,
    phases: tuple[float, ...] | None,
) -> tuple[Round, ...]:
    """The rounds, with the angles or the phases that are None tuned."""
    model = _Model(inputs) if phases is None else _WithPhases(inputs, phases)
    start = _first_guess(model, steps, ramps)
    if angles is not None:
        start[:, _LOG_TURN] = np.log(np.maximum(np.multiply(angles, steps), 1e-9))
    if phases is not None:  # the angle that brings the leading eigenvector nearest to its phase
        turns = (np.array(phases) + math.tau * np.arange(-1, 100)[:, None]) / (2 * model.largest)
        nearest = np.abs(np.log(turns.clip(min=1e-3)) - start[:, _LOG_TURN]).argmin(axis=0)
        start[:, _LOG_TURN] = np.log(turns[nearest, np.arange(len(steps))].clip(min=0.02))
    free = [_LOG_TURN] * (angles is None) + [_OFFSET] * (phases is None)
    tuned = _as_rounds(model, _improved(model, _priced(_PRICE_OF_COPIES, math.inf), start, free).variables)
    angles, phases = angles or tuple(each.angle for each in tuned), phases or tuple(each.phase for each in tuned)
    return tuple(map(Round, steps, angles, phases, ramps))


class _WithPhases(_Model):
    def __init__(self, inputs: Inputs, phases: Sequence[float]) -> None:
        super().__init__(inputs)
        self._phases = np.array(phases)

    def phases(self, variables: Array) -> Array:
        return np.broadcast_to(self._phases, variables.shape[:-1])


def _priced(price: float, most_inputs: float) -> Loss:
    room = math.log(min(most_inputs, 1e30))
    return lambda odds, inputs: (odds + price * inputs, room - inputs)


@lru_cache(maxsize=256)
def best_rounds(inputs: Inputs, aim: Aim) -> tuple[tuple[Round, ...], float] | None:
    """With the fidelity that the model expects of them. None if it finds none that meet the aim."""
    model = _Model(inputs)
    most_steps = min(MAX_STEPS / 2, aim.most_inputs - 1)
    if most_steps < 1:
        return None
    loss = _priced(_PRICE_AT_ANY_COST, aim.most_inputs)
    if aim.fidelity is None:
        infidelity = math.sqrt(1 - inputs.kept_by_wait * inputs.kept_by_step * inputs.survival) / 2
    elif 0 < aim.fidelity < 1:
        infidelity, wanted = 1 - aim.fidelity, math.log((1 - aim.fidelity) / aim.fidelity) - _MARGIN

        def loss(odds: Array, used: Array) -> tuple[Array, Array]:
            return used, wanted - odds
    else:
        return None

    # n steps leave an infidelity of (1 - largest) / (n gap^2), and a round needs about 2.5 / gap^2 to work at all.
    longest = min(most_steps * model.largest, (1 - model.largest) / model.gap**2 / max(infidelity, 1e-9))
    shortest = min(longest, 2.5 / model.gap**2)
    best = None
    for rounds in range(1, _MOST_ROUNDS_SOUGHT + 1):
        steps = np.geomspace(max(1, longest), max(1, shortest), rounds)[::-1].tolist()
        found = _improved(model, loss, _first_guess(model, steps, [0.9] * rounds), _ALL, most_steps)
        if best and not found.beats(best, by=_LEAST_SAVING):
            break
        best = found
    assert best is not None
    if best.shortfall:
        return None
    whole = None
    for start in _with_whole_steps(best.variables):
        found = _improved(model, loss, start, _ALL[1:])
        whole = found if whole is None or found.beats(whole) else whole
    assert whole is not None
    if whole.shortfall or np.exp(whole.variables[:, _LOG_STEPS]).sum() > MAX_STEPS:
        return None
    return _as_rounds(model, whole.variables), 1 - float(model(whole.variables[None])[0][0])


_FEW_STEPS = 200
"""Past this, one step more or fewer is not worth a try."""


def _with_whole_steps(variables: Array) -> Iterator[Array]:
    """Each of the last two rounds is rounded both ways, unless it is long, and the others to the nearest."""
    steps = np.exp(variables[:, _LOG_STEPS]).round(6)
    choices = [[round(count)] for count in steps[:-2]]
    choices += [
        sorted({math.ceil(count), math.floor(count) if count < _FEW_STEPS else math.ceil(count)})
        for count in steps[-2:]
    ]
    for chosen in product(*choices):
        start = variables.copy()
        start[:, _LOG_STEPS] = np.log(chosen)
        yield start
