"""From a resolved scenario and one of its strategies to a model that an engine can run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from purestream._input._errors import InputError, JobError
from purestream._input._time import Seconds
from purestream.noise._modes import NoFormula
from purestream.noise._states import Array
from purestream.noise._targets import TargetSet, known_set
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._ideal import Ideal, ideal_of, ideal_of_policy
from purestream.scenarios._observing import Observer
from purestream.scenarios._setup import Setup
from purestream.scenarios._steer import steered
from purestream.scenarios._twirl import Twirl, twirled
from purestream.scenarios._virtual import ideal_of_virtual, with_signs
from purestream.scenarios.chips._host import NoRoom
from purestream.scenarios.chips._levels import OnChip, on_chip
from purestream.scenarios.chips._placement import Placement
from purestream.scenarios.tables._strategy import Strategy
from purestream.sim._clock import MAX_TIME_RATIO, Clock, choose_clock
from purestream.sim._model import LossTiming, Model, Requests, Shot, SourceTiming
from purestream.sim._physics import IsotropicPhysics, cheapest
from purestream.sim.policies._own import Policy

POLICY_HAS_NO_PLACES = "a policy keeps its states in no fixed places"


@dataclass(frozen=True)
class Built:
    """A strategy with every design solved. It is all that a worker needs."""

    name: str
    slots: int
    model: Model
    ideal: Ideal
    placement: Placement | None
    no_room: str | None
    """Why it is not on the scenario's chip."""
    is_virtual: bool = False
    """The model is then that of the same tree with real heralds, and only the exact engine can give it signs."""
    observer: Observer | None = None


def levels_of(setup: Setup, strategy: Strategy) -> list[LevelSpec]:
    """One for each that is to be built."""
    return with_signs(setup, strategy.unrolled()) if strategy.virtual else strategy.unrolled()


def check_slots(setup: Setup, strategy: Strategy) -> None:
    buffer = setup.buffer
    needed = strategy.slots_needed() + buffer
    if needed > setup.memory.slots:
        of_which = f", {buffer} of them for consumer.buffer" if buffer else ""
        smaller = "a shallower or narrower tree" if strategy.policy is None else "a policy that was made for fewer"
        raise InputError(
            f"{setup.origin}: memory.slots = {setup.memory.slots}: strategy '{strategy.name}' needs {needed} "
            f"slots{of_which}. Raise slots to {needed}, or use {smaller}."
        )


def build(setup: Setup, strategy: Strategy, *, all_to_all: bool = False) -> Built:
    """On the scenario's chip if it has one that can host the strategy, unless `all_to_all`."""
    check_slots(setup, strategy)
    try:
        if strategy.policy is not None:
            return replace(_with_policy(setup, strategy, all_to_all=all_to_all), observer=Observer.of(setup))
        specs = levels_of(setup, strategy)
        placed, no_room = (None, None) if all_to_all else _on_chip_if_possible(setup, specs)
        levels = placed.levels if placed else _unplaced(setup, specs)
        model = assemble(setup, specs, levels)
        ideal = _ideal(setup, strategy, levels)
    except (InputError, JobError) as error:
        raise type(error)(f"{setup.origin}: strategy '{strategy.name}': {error}") from None
    placement, is_virtual = placed.placement if placed else None, bool(strategy.virtual)
    return Built(strategy.name, model.slots_needed, model, ideal, placement, no_room, is_virtual, Observer.of(setup))


def _ideal(setup: Setup, strategy: Strategy, levels: Sequence[Level]) -> Ideal:
    return ideal_of_virtual(setup, levels) if strategy.virtual else ideal_of(setup, levels)


def _with_policy(setup: Setup, strategy: Strategy, *, all_to_all: bool) -> Built:
    no_room = None
    if setup.wiring and not all_to_all:
        no_room = POLICY_HAS_NO_PLACES
        if setup.wiring.is_required:
            raise InputError(f'device.connectivity = "chip", but {no_room}. Use "all", or a tree.')
    model, twirl = assemble_protocols(setup, strategy.levels, has_timers=isinstance(strategy.policy, Policy))
    model = steered(model, setup, twirl, strategy.policy)
    return Built(strategy.name, model.slots_needed, model, ideal_of_policy(setup), None, no_room)


def assemble_protocols(setup: Setup, specs: Sequence[LevelSpec], *, has_timers: bool = False) -> tuple[Model, Twirl]:
    """For a policy to choose from. One that is designed for its inputs is designed for raw copies."""
    levels = [spec.build(setup.hardware, setup.flow_for_design.ensemble) for spec in specs]
    never_expiring = [spec.model_copy(update={"cutoff": "never"}) for spec in specs]
    model = assemble(setup, never_expiring, levels, has_timers=has_timers)
    return model, twirled(setup, levels, [ticks * model.tick for ticks in model.durations])


def build_ideal(setup: Setup, strategy: Strategy) -> Ideal:
    """The formulas alone, which need neither an interval nor a memory."""
    if setup.memory.slots:
        check_slots(setup, strategy)
    if strategy.policy is not None:
        return ideal_of_policy(setup)
    try:
        specs = levels_of(setup, strategy)
        placed, _ = _on_chip_if_possible(setup, specs)
        return _ideal(setup, strategy, placed.levels if placed else _unplaced(setup, specs))
    except (InputError, JobError) as error:
        raise type(error)(f"{setup.origin}: strategy '{strategy.name}': {error}") from None


def _on_chip_if_possible(setup: Setup, specs: Sequence[LevelSpec]) -> tuple[OnChip | None, str | None]:
    """The placed levels, or why a chip that the scenario has cannot host them."""
    if not setup.wiring:
        return None, None
    try:
        return on_chip(setup, specs), None
    except NoRoom as reason:
        if setup.wiring.is_required:
            raise InputError(
                f'device.connectivity = "chip", but {reason}. Use "all", a smaller tree of circuits, or more qubits.'
            ) from None
        return None, str(reason)


def _unplaced(setup: Setup, specs: Sequence[LevelSpec]) -> tuple[Level, ...]:
    levels: tuple[Level, ...] = ()
    for spec in specs:
        # A design must not know the target. Tuning needs only the inputs' spectrum, which can be measured without it.
        raw = setup.raw_flow(matrices=not setup.is_depolarizing) if spec.is_tuned else setup.flow_for_design
        levels += (spec.build(setup.hardware, partial(_arriving, raw, levels)),)
    return levels


def assemble(setup: Setup, specs: Sequence[LevelSpec], levels: Sequence[Level], *, has_timers: bool = False) -> Model:
    """`has_timers` is for a policy that may ask to be woken at any time."""
    dimension, decay, noises = setup.dimension, setup.memory.decoherence, [s.noise for s in setup.sources]
    representation = cheapest(dimension, noises, levels, decay)
    if representation is not IsotropicPhysics:
        for level in levels:
            level.protocol.check_matrices(dimension)
    durations = [duration_of(setup, spec, level) for spec, level in zip(specs, levels, strict=True)]
    cutoffs = [_cutoff(setup, spec, index) for index, spec in enumerate(specs)]
    clock = _clock(setup, levels, durations, cutoffs, has_timers)
    ticks = tuple(clock.ticks(duration) for duration in durations)
    # A circuit has the decay during its gates built in.
    decaying = [
        duration if level.protocol.duration is None else 0 for duration, level in zip(ticks, levels, strict=True)
    ]
    loss, consumer, budget = setup.memory.loss, setup.consumer, setup.budget
    return Model(
        physics=representation(dimension, noises, levels, decaying, decay, float(clock.tick)),
        target=_target(setup),
        tick=float(clock.tick),
        sources=tuple(
            SourceTiming(
                clock.ticks(source.interval),
                source.arrivals == "poisson",
                source.when_full == "wait",
                source.probability or 1.0,
            )
            for source in setup.sources
        ),
        slots=setup.memory.slots,
        units=1 if levels[0].site else setup.units,
        exclusive=setup.exclusive or levels[0].site is not None,
        levels=tuple(levels),
        durations=ticks,
        carry_times=tuple(
            tuple(clock.ticks(carry.duration) if carry else 0 for carry in level.carries) for level in levels
        ),
        cutoffs=tuple(None if cutoff is None else clock.ticks(cutoff) for cutoff in cutoffs),
        loss=LossTiming(float(loss.lifetime / clock.tick), loss.heralded) if loss else None,
        requests=Requests(clock.ticks(consumer.interval), consumer.arrivals == "poisson", consumer.buffer)
        if consumer
        else None,
        shot=Shot(budget.copies, clock.ticks(budget.deadline) if budget.deadline else None, budget.on_miss == "best")
        if budget
        else None,
    )


def _clock(
    setup: Setup,
    levels: Sequence[Level],
    durations: Sequence[Seconds],
    cutoffs: Sequence[Seconds | None],
    has_timers: bool,
) -> Clock:
    shortest = min(source.interval for source in setup.sources)
    if max(durations) > MAX_TIME_RATIO * shortest:
        raise InputError(f"an attempt takes {max(durations)}, over 10^9 times the source's interval. Check the units.")
    streams: list[Any] = [*setup.sources, *filter(None, [setup.consumer])]
    carries = [carry.duration for level in levels for carry in level.carries if carry]
    deadline = setup.budget.deadline if setup.budget else None
    random_gaps = [stream.interval for stream in streams if stream.arrivals == "poisson"]
    if setup.memory.loss and setup.memory.loss.heralded:  # such a loss frees a slot between other events
        random_gaps.append(min(setup.memory.loss.lifetime, shortest))
    if has_timers and not random_gaps:
        random_gaps.append(shortest)
    return choose_clock(
        steps=[*(stream.interval for stream in streams), *durations, *carries],
        cutoffs=[time for time in (*cutoffs, deadline) if time],
        random_gaps=random_gaps,
        longest_gap=max(source.mean_gap for source in setup.sources),
    )


def duration_of(setup: Setup, spec: LevelSpec, level: Level) -> Seconds:
    return next(t for t in (level.protocol.duration, spec.duration, setup.duration) if t is not None)


def _target(setup: Setup) -> Array | TargetSet | None:
    target = setup.target
    if isinstance(target, tuple):
        return np.array(target)
    known = known_set(target)
    return known.kets[0] if known and len(known.kets) == 1 else known


def _arriving(raw: Flow, earlier: Sequence[Level]) -> Ensemble:
    try:
        return raw.through_all([level.for_formulas() for level in earlier]).ensemble()
    except NoFormula as reason:
        raise InputError(
            f"'{earlier[-1].label}' is followed by a level that is made to suit its inputs, and those cannot be worked "
            f"out: {reason}. Use smaller levels before it."
        ) from None


def _cutoff(setup: Setup, spec: LevelSpec, index: int) -> Seconds | None:
    cutoff = setup.memory.cutoff if spec.cutoff is None else spec.cutoff
    cutoff = cutoff[index] if isinstance(cutoff, tuple) else cutoff
    return cutoff if isinstance(cutoff, Seconds) else None
