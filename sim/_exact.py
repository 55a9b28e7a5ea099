"""The exact engine: a model's figures from `protocols/_flow.py`, and the models that it can take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from purestream.noise._action import after_decay, through_channel
from purestream.noise._modes import NoFormula, modes_of
from purestream.noise._states import Array, bloch_matrix
from purestream.noise._targets import TargetSet, one_for_all
from purestream.protocols._ensemble import haar_targets, one_meridian
from purestream.protocols._flow import Flow, source_flow
from purestream.protocols._level import Level
from purestream.protocols._waiting import Arrivals, Meter, Waiting
from purestream.sim._features import Feature
from purestream.sim._model import Model

MOST_WORK = 1.5e10
"""In numbers computed: about a minute."""

_PER_LEVEL = 2e5
"""What NumPy's calls cost, however small their arrays."""
_WORK_FOR_A_SAMPLE = 5e8
"""Haar targets above dimension 2 are as many as a few seconds pay for."""
_FEWEST_SAMPLED = 16
_NUDGE = 1e-12
"""A change to the source's interval that moves no figure, and gives every rounding error a new value."""
_MOST_ROUNDING = 1e-9
_HARMLESS_AMPLIFICATION = 1e5

_WITH_INSTANT_ATTEMPTS = frozenset(
    {
        Feature.BLOCH_VECTORS,
        Feature.DENSITY_MATRICES,
        Feature.LARGE_MATRICES,
        Feature.VARYING_TARGETS,
        Feature.HAAR_QUDITS,
        Feature.PERIODIC_SOURCE,
        Feature.CLOCKED_SOURCE,
        Feature.POISSON_SOURCE,
        Feature.WAITING_SOURCE,
        Feature.DROPPING_SOURCE,
        Feature.DEPOLARIZING_DECAY,
        Feature.OTHER_DECAY,
        Feature.UNHERALDED_LOSS,
        Feature.SEVERAL_UNITS,
        Feature.EXCLUSIVE,
        Feature.PROCESSOR_NOISE,
        Feature.MISREADS,
        Feature.INVERTED_HERALDS,
        Feature.CIRCUITS,
        Feature.WIDE_CIRCUITS,
        Feature.CHIP,
        Feature.PUMPS,
        Feature.REGISTERS,
        Feature.QUDIT_REGISTERS,
        Feature.PYTHON_PROTOCOL,
    }
)
_WITH_A_PAUSING_SOURCE = _WITH_INSTANT_ATTEMPTS - {Feature.DROPPING_SOURCE} | {Feature.TIMED_ATTEMPTS}


def unsupported(features: frozenset[Feature]) -> frozenset[Feature]:
    """Those that keep the exact engine from a model."""
    pauses = Feature.EXCLUSIVE in features and Feature.DROPPING_SOURCE not in features
    return features - (_WITH_A_PAUSING_SOURCE if pauses else _WITH_INSTANT_ATTEMPTS)


@dataclass(frozen=True)
class Exact:
    flows: list[Flow]
    """What each level hands on."""
    is_sampled: bool
    """Whether the targets are a sample of Haar's, so that averages have a standard error."""
    work: float


def work_out(model: Model, most_work: float = MOST_WORK) -> Exact:
    """For a model with no `unsupported` feature. Raises NoFormula past the limit on work, or on rounding errors."""
    return Solver().work_out(model, most_work)


class Solver:
    """For many trees on one device. Those that begin with the same `Level` objects share that work."""

    def __init__(self) -> None:
        self.meter = Meter()
        self._flows: dict[tuple[object, ...], tuple[Flow, Level | None]] = {}
        """Each with its last level, which so keeps its id."""

    def work_out(self, model: Model, most_work: float) -> Exact:
        before = self.meter.spent
        self.meter.limit = before + most_work
        is_sampled = Feature.HAAR_QUDITS in model.features
        if is_sampled:
            self._through(model, _sample(model, _FEWEST_SAMPLED))
            affordable = _FEWEST_SAMPLED * min(_WORK_FOR_A_SAMPLE, most_work / 4) / max(1.0, self.meter.spent - before)
            targets: TargetSet | None = _sample(model, max(_FEWEST_SAMPLED, int(affordable)))
        else:
            targets = _targets(model)
        flows = self._through(model, targets)
        if targets and _amplification(model) > _HARMLESS_AMPLIFICATION:
            _check_rounding(flows[-1], self._through(model, targets, stretch=1 + _NUDGE)[-1])
        return Exact(flows, is_sampled, self.meter.spent - before)

    def _through(self, model: Model, targets: TargetSet | None, stretch: float = 1.0) -> list[Flow]:
        key: tuple[object, ...] = (targets and len(targets.kets), stretch)
        if key not in self._flows:
            self._flows[key] = _raw_flow(model, targets, self.meter, stretch), None
        flows = [self._flows[key][0]]
        for level, ticks in zip(model.levels, model.durations, strict=True):
            key = (*key, id(level))
            if key not in self._flows:
                self.meter.spend(_PER_LEVEL)
                self._flows[key] = flows[-1].through(level, ticks * model.tick), level
            flows.append(self._flows[key][0])
        return flows[1:]


def _raw_flow(model: Model, targets: TargetSet | None, meter: Meter, stretch: float) -> Flow:
    (source,), physics = model.sources, model.physics
    arrivals = Arrivals(stretch * source.interval * model.tick, source.poisson, source.probability)
    waiting = Waiting(arrivals, physics.decay, 1 / (model.loss.lifetime * model.tick) if model.loss else 0.0, meter)
    return source_flow(physics.dimension, [(1.0, physics.noises[0])], targets, matrices=bool(targets), waiting=waiting)


def _amplification(model: Model) -> float:
    """Of rounding errors, at worst. Each input but an attempt's last is split into modes."""
    physics = model.physics
    decays = [decay for level in range(len(model.levels)) for decay in physics.decays_at(level)[:-1]]
    return math.prod(modes_of(decay, physics.dimension).amplification for decay in decays if decay)


def _check_rounding(flow: Flow, nudged: Flow) -> None:
    """Modes can cancel each other, and a generator with no basis of them amplifies errors at every level."""
    is_close = math.isclose(flow.copies, nudged.copies, rel_tol=_MOST_ROUNDING)
    if not is_close or not abs(flow.fidelity - nudged.fidelity) <= _MOST_ROUNDING:
        raise NoFormula("rounding errors would swamp it, since the decay's modes nearly cancel in so large a tree")


def _targets(model: Model) -> TargetSet | None:
    """Those to work out one by one. None if a fidelity describes every state."""
    if model.physics.name == "isotropic":
        dimension, is_harmless = model.physics.dimension, not model.loss and model.physics.decay is None
        if all(level.has_isotropic_formula(dimension, waiting_is_harmless=is_harmless) for level in model.levels):
            return None
        return one_for_all(dimension)
    if isinstance(model.target, np.ndarray):
        return TargetSet(model.target[None].astype(complex), np.ones(1))
    if model.target is not None:
        return model.target
    return one_meridian() if _ignores_azimuth(model) else TargetSet(*haar_targets(2))


def _sample(model: Model, count: int) -> TargetSet:
    kets = haar_targets(model.physics.dimension)[0][:count]
    return TargetSet(kets, np.full(len(kets), 1 / len(kets)))


def _ignores_azimuth(model: Model) -> bool:
    """Whether everything commutes with a rotation about z. A register's slots then turn by different angles."""
    if not all(level.protocol.covariant for level in model.levels):
        return False
    channels = [*model.physics.noises, *(level.noise for level in model.levels)]
    maps: list[Callable[[Array], Array]] = [partial(through_channel, channel) for channel in channels]
    maps.append(partial(after_decay, model.physics.decay, seconds=model.sources[0].interval * model.tick))
    generator = np.zeros((4, 4))
    generator[1, 2], generator[2, 1] = -1, 1
    changes = [bloch_matrix(each) - np.eye(4) for each in maps]
    return all(
        np.abs(change @ generator - generator @ change).max() <= 1e-12 * np.abs(change).max() + 1e-15
        for change in changes
    )
