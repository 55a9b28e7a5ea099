"""What a model has beyond one source, an ideal memory and a tree of instant attempts on isotropic states.

A shortcut, such as a formula or a quicker event loop, lists the features that it supports. It applies only if
`model.features <= SUPPORTED`. So a new feature switches every shortcut off, until someone has checked that it holds.
"""

from collections.abc import Iterator
from enum import Enum
from typing import TYPE_CHECKING

from purestream.noise._action import depolarizing_rate
from purestream.noise._forms import decay_form
from purestream.sim._physics import MAX_COMPILED_DIMENSION, MatrixPhysics, QubitPhysics
from purestream.sim.policies._own import OwnPolicy

if TYPE_CHECKING:
    from purestream.sim._model import Model


class Feature(Enum):
    """Each value names the feature in a message."""

    BLOCH_VECTORS = "states held as Bloch vectors"
    DENSITY_MATRICES = "states held as density matrices"
    LARGE_MATRICES = f"density matrices above dimension {MAX_COMPILED_DIMENSION}"
    VARYING_TARGETS = "results that vary by target"
    HAAR_QUDITS = "results that vary among Haar targets above dimension 2"

    PERIODIC_SOURCE = "a periodic source"
    CLOCKED_SOURCE = "a source with empty ticks"
    POISSON_SOURCE = "a Poisson source"
    WAITING_SOURCE = "a source that waits for a slot"
    DROPPING_SOURCE = "a source that drops copies"
    SEVERAL_SOURCES = "several sources"
    UNLIKE_SOURCES = "sources that differ in noise"
    COMPETING_SOURCES = "several sources, of which one reserves slots"

    DEPOLARIZING_DECAY = "depolarizing decay"
    OTHER_DECAY = "decay that is not depolarizing"
    PYTHON_DECAY = "a decay of density matrices written in Python"
    CUTOFFS = "cutoffs"
    HERALDED_LOSS = "heralded loss"
    UNHERALDED_LOSS = "unheralded loss"

    TIMED_ATTEMPTS = "attempts that take time"
    SEVERAL_UNITS = "several processing units"
    EXCLUSIVE = "an exclusive processor"
    PROCESSOR_NOISE = "noise on an attempt's output"
    MISREADS = "misread heralds"
    INVERTED_HERALDS = "heralds that are misread more often than not"
    CIRCUITS = "levels that run as circuits"
    WIDE_CIRCUITS = "circuits that are too wide for a table"
    CHIP = "levels placed on a chip"

    PUMPS = "pumps"
    REGISTERS = "registers"
    QUDIT_REGISTERS = "registers of density matrices above dimension 2"
    PYTHON_PROTOCOL = "a protocol written in Python"
    STORED_POLICY = "a stored policy"
    PYTHON_POLICY = "a policy written in Python"

    PERIODIC_CONSUMER = "a periodic consumer"
    POISSON_CONSUMER = "a Poisson consumer"
    COPY_BUDGET = "a budget of copies"
    DEADLINE = "a deadline"
    BEST_ON_MISS = "delivering the best state on a miss"


def features_of(model: "Model") -> frozenset[Feature]:
    parts = (_of_states, _of_sources, _of_memory, _of_processor, _of_strategy, _of_demand)
    return frozenset(feature for part in parts for feature in part(model))


def _of_states(model: "Model") -> Iterator[Feature]:
    physics = model.physics
    if isinstance(physics, QubitPhysics):
        yield Feature.BLOCH_VECTORS
    if isinstance(physics, MatrixPhysics):
        yield Feature.DENSITY_MATRICES
        if physics.dimension > MAX_COMPILED_DIMENSION:
            yield Feature.LARGE_MATRICES
        elif any(
            kernel is None and not level.protocol.work_on_states
            for kernel, level in zip(physics.kernels, model.levels, strict=True)
        ):
            yield Feature.PYTHON_PROTOCOL
        elif decay_form(physics.decay, physics.dimension) is None:
            yield Feature.PYTHON_DECAY
    if model.varies_by_target:
        yield Feature.VARYING_TARGETS
        if model.target is None and physics.dimension > 2:
            yield Feature.HAAR_QUDITS


def _of_sources(model: "Model") -> Iterator[Feature]:
    for source in model.sources:
        if source.poisson:
            yield Feature.POISSON_SOURCE
        elif source.probability < 1:
            yield Feature.CLOCKED_SOURCE
        else:
            yield Feature.PERIODIC_SOURCE
        yield Feature.WAITING_SOURCE if source.waits else Feature.DROPPING_SOURCE
    if len(model.sources) > 1:
        yield Feature.SEVERAL_SOURCES
        if len(set(model.physics.noises)) > 1:
            yield Feature.UNLIKE_SOURCES
        if any(source.waits for source in model.sources):
            yield Feature.COMPETING_SOURCES


def _of_memory(model: "Model") -> Iterator[Feature]:
    decays = [decay for level in range(len(model.levels)) for decay in model.physics.decays_at(level)]
    for decay in filter(None, [model.physics.decay, *decays]):
        yield Feature.OTHER_DECAY if depolarizing_rate(decay) is None else Feature.DEPOLARIZING_DECAY
    if any(cutoff is not None for cutoff in model.cutoffs):
        yield Feature.CUTOFFS
    if model.loss:
        yield Feature.HERALDED_LOSS if model.loss.heralded else Feature.UNHERALDED_LOSS


def _of_processor(model: "Model") -> Iterator[Feature]:
    if any(model.durations) or any(map(any, model.carry_times)):
        yield Feature.TIMED_ATTEMPTS
    if model.units > 1:
        yield Feature.SEVERAL_UNITS
    if model.exclusive:
        yield Feature.EXCLUSIVE
    if model.on_chip:
        yield Feature.CHIP
    for level in model.levels:
        if level.noise is not None:
            yield Feature.PROCESSOR_NOISE
        if level.protocol.duration is not None:
            yield Feature.CIRCUITS
        if level.protocol.work_on_states:
            yield Feature.WIDE_CIRCUITS
        for misreads in (level.misreads, getattr(level.protocol, "misreads", ())):
            if any(misreads):
                yield Feature.MISREADS
            if sum(misreads) > 1:
                yield Feature.INVERTED_HERALDS


def _of_strategy(model: "Model") -> Iterator[Feature]:
    for index, level in enumerate(model.levels):
        if index in model.registers:
            yield Feature.REGISTERS
            if isinstance(model.physics, MatrixPhysics) and model.physics.dimension > 2:
                yield Feature.QUDIT_REGISTERS
        elif level.rounds:
            yield Feature.PUMPS
    if model.policy:
        yield Feature.PYTHON_POLICY if isinstance(model.policy, OwnPolicy) else Feature.STORED_POLICY


def _of_demand(model: "Model") -> Iterator[Feature]:
    if model.requests:
        yield Feature.POISSON_CONSUMER if model.requests.poisson else Feature.PERIODIC_CONSUMER
    if model.shot:
        if model.shot.copies is not None:
            yield Feature.COPY_BUDGET
        if model.shot.deadline is not None:
            yield Feature.DEADLINE
        if model.shot.delivers_best_on_miss:
            yield Feature.BEST_ON_MISS
