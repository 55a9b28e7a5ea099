"""From a scenario and one of its strategies to a model that an engine can run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from purestream._input._errors import InputError, JobError
from purestream._input._time import Seconds
from purestream.noise._states import Array
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._ideal import Ideal, ideal_of, raw_flow
from purestream.scenarios._scenario import Scenario, hardware_of, origin_of
from purestream.scenarios._schema import Strategy
from purestream.sim._clock import MAX_TIME_RATIO, choose_clock
from purestream.sim._model import Model, SourceTiming
from purestream.sim._physics import IsotropicPhysics, cheapest


@dataclass(frozen=True)
class Built:
    """A strategy with every design solved. It is all that a worker needs."""

    name: str
    slots: int
    model: Model
    ideal: Ideal


def check_slots(scenario: Scenario, strategy: Strategy) -> None:
    if (needed := strategy.slots_needed()) > scenario.memory.slots:
        raise InputError(
            f"{origin_of(scenario)}: memory.slots = {scenario.memory.slots}: strategy '{strategy.name}' needs {needed} "
            f"slots. Raise slots to {needed}, or use a shallower or narrower tree."
        )


def build(scenario: Scenario, strategy: Strategy) -> Built:
    check_slots(scenario, strategy)
    try:
        levels: list[Level] = []
        for spec in strategy.unrolled():
            levels.append(spec.build(hardware_of(scenario), partial(_arriving, scenario, tuple(levels))))
        model = assemble(scenario, strategy.unrolled(), levels)
        return Built(strategy.name, strategy.slots_needed(), model, ideal_of(scenario, levels))
    except (InputError, JobError) as error:
        raise type(error)(f"{origin_of(scenario)}: strategy '{strategy.name}': {error}") from None


def assemble(scenario: Scenario, specs: Sequence[LevelSpec], levels: Sequence[Level]) -> Model:
    dimension, decay, noises = scenario.state.dimension, scenario.memory.decoherence, [s.noise for s in scenario.source]
    representation = cheapest(dimension, noises, levels, decay)
    if representation is not IsotropicPhysics:
        for level in levels:
            level.protocol.check_matrices(dimension)
    durations = [duration_of(scenario, spec, level) for spec, level in zip(specs, levels, strict=True)]
    cutoffs = [_cutoff(scenario, spec, index) for index, spec in enumerate(specs)]
    intervals = [source.interval for source in scenario.source]
    if max(durations) > MAX_TIME_RATIO * min(intervals):
        raise InputError(f"an attempt takes {max(durations)}, over 10^9 times the source's interval. Check the units.")
    clock = choose_clock(
        [*intervals, *durations],
        [cutoff for cutoff in cutoffs if cutoff],
        [source.interval for source in scenario.source if source.arrivals == "poisson"],
    )
    ticks = tuple(clock.ticks(duration) for duration in durations)
    # A circuit has the decay during its gates built in.
    decaying = [
        duration if level.protocol.duration is None else 0 for duration, level in zip(ticks, levels, strict=True)
    ]
    return Model(
        physics=representation(dimension, noises, levels, decaying, decay, float(clock.tick)),
        target=_target(scenario),
        tick=float(clock.tick),
        sources=tuple(
            SourceTiming(clock.ticks(source.interval), source.arrivals == "poisson", source.when_full == "wait")
            for source in scenario.source
        ),
        slots=scenario.memory.slots,
        units=scenario.processor.units,
        levels=tuple(levels),
        durations=ticks,
        cutoffs=tuple(None if cutoff is None else clock.ticks(cutoff) for cutoff in cutoffs),
    )


def duration_of(scenario: Scenario, spec: LevelSpec, level: Level) -> Seconds:
    return next(t for t in (level.protocol.duration, spec.duration, scenario.processor.duration) if t is not None)


def _target(scenario: Scenario) -> Array | None:
    return None if scenario.state.target == "haar" else np.array(scenario.state.target)


def _arriving(scenario: Scenario, earlier: Sequence[Level]) -> Ensemble:
    return raw_flow(scenario, haar=True).through_all(earlier).ensemble()


def _cutoff(scenario: Scenario, spec: LevelSpec, index: int) -> Seconds | None:
    cutoff = scenario.memory.cutoff if spec.cutoff is None else spec.cutoff
    cutoff = cutoff[index] if isinstance(cutoff, tuple) else cutoff
    return cutoff if isinstance(cutoff, Seconds) else None
