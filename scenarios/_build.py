"""From a scenario and one of its strategies to a model that an engine can run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from purestream._input._errors import InputError, JobError
from purestream._input._time import Seconds
from purestream.noise._states import Array
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level import Stage
from purestream.protocols._level_spec import Level
from purestream.scenarios._ideal import Ideal, ideal_of, raw_flow
from purestream.scenarios._scenario import Scenario
from purestream.scenarios._schema import Strategy
from purestream.sim._clock import MAX_TIME_RATIO, choose_clock
from purestream.sim._model import Emitter, Model, Tier
from purestream.sim._physics import IsotropicPhysics, cheapest


@dataclass(frozen=True)
class Built:
    """A strategy with every design solved. It is all that a worker needs."""

    name: str
    slots: int
    model: Model
    ideal: Ideal


def check_slots(scenario: Scenario, strategy: Strategy) -> None:
    if (needed := strategy._slots()) > scenario.memory.slots:
        raise InputError(
            f"{scenario._origin}: memory.slots = {scenario.memory.slots}: strategy '{strategy.name}' needs {needed} "
            f"slots. Raise slots to {needed}, or use a shallower or narrower tree."
        )


def build(scenario: Scenario, strategy: Strategy) -> Built:
    check_slots(scenario, strategy)
    try:
        stages: list[Stage] = []
        for level in strategy._unrolled():
            stages.append(level._stage(scenario._hardware(), partial(_arriving, scenario, tuple(stages))))
        model = assemble(scenario, strategy._unrolled(), stages)
        return Built(strategy.name, strategy._slots(), model, ideal_of(scenario, stages))
    except (InputError, JobError) as error:
        raise type(error)(f"{scenario._origin}: strategy '{strategy.name}': {error}") from None


def assemble(scenario: Scenario, levels: Sequence[Level], stages: Sequence[Stage]) -> Model:
    dimension, decay, noises = scenario.state.dimension, scenario.memory.decoherence, [s.noise for s in scenario.source]
    representation = cheapest(dimension, noises, stages, decay)
    if representation is not IsotropicPhysics:
        for stage in stages:
            stage.node.check_matrices(dimension)
    durations = [duration_of(scenario, level, stage) for level, stage in zip(levels, stages, strict=True)]
    cutoffs = [_cutoff(scenario, level, index) for index, level in enumerate(levels)]
    intervals = [source.interval for source in scenario.source]
    if max(durations) > MAX_TIME_RATIO * min(intervals):
        raise InputError(f"an attempt takes {max(durations)}, over 10^9 times the source's interval. Check the units.")
    clock = choose_clock(
        [*intervals, *durations],
        [cutoff for cutoff in cutoffs if cutoff],
        [source.interval for source in scenario.source if source.arrivals == "poisson"],
    )
    tiers = tuple(
        Tier(stage.label, stage.node.copies, stage.rounds, clock.ticks(duration), clock.ticks(cutoff))
        for stage, duration, cutoff in zip(stages, durations, cutoffs, strict=True)
    )
    decaying = [tier.duration if stage.node.duration is None else 0 for tier, stage in zip(tiers, stages, strict=True)]
    return Model(
        physics=representation(dimension, noises, stages, decaying, decay, float(clock.tick)),
        target=_target(scenario),
        tick=float(clock.tick),
        sources=tuple(
            Emitter(clock.ticks(source.interval), source.arrivals == "poisson", source.when_full == "wait")
            for source in scenario.source
        ),
        levels=tiers,
        slots=scenario.memory.slots,
        units=scenario.processor.units,
    )


def duration_of(scenario: Scenario, level: Level, stage: Stage) -> Seconds:
    return next(t for t in (stage.node.duration, level.duration, scenario.processor.duration) if t is not None)


def _target(scenario: Scenario) -> Array | None:
    return None if scenario.state.target == "haar" else np.array(scenario.state.target)


def _arriving(scenario: Scenario, earlier: Sequence[Stage]) -> Ensemble:
    return raw_flow(scenario, haar=True).through_all(earlier).ensemble()


def _cutoff(scenario: Scenario, level: Level, index: int) -> Seconds | None:
    cutoff = scenario.memory.cutoff if level.cutoff is None else level.cutoff
    cutoff = cutoff[index] if isinstance(cutoff, tuple) else cutoff
    return cutoff if isinstance(cutoff, Seconds) else None
