"""Spreading replications over the cycles of periodic sources and a periodic consumer.

Replications that all began at one point of a cycle would share its error. Running to a random point is always right,
but dear if the cycle is long. Jumping to one is free, but the device is a Markov chain that may have a period: a swap
test starts only at even copies, and a processor that is never idle keeps its phase for ever. A jump by anything but a
multiple of that period lands in phases that the device never reaches.

So a short run first finds the period, as the greatest common divisor of the times between returns to a state. Jumps
are multiples of it, and the warm-up is staggered over what they leave.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from purestream.sim._counts import Counts
from purestream.sim._device import SimulatedDevice, Supplies
from purestream.sim._features import Feature
from purestream.sim._log import Entry, Log
from purestream.sim._model import Model
from purestream.sim._randomness import draw_randomness
from purestream.sim._rhythm import Jump, periodic_intervals
from purestream.sim.estimates._allowance import allowance_for

_SHORT_CYCLE = 200
"""In copies. Sources with a cycle this short are not worth a jump."""

_HELD_UP = 0.999
"""Sources that wait count as held up below this share of their own rate."""
_BEYOND_ANY_RUN = 2**200
"""In ticks. A common multiple of many intervals can overflow a float."""

_GROUPS_BY_COUNT_ALONE = frozenset(
    {
        Feature.BLOCH_VECTORS,
        Feature.DENSITY_MATRICES,
        Feature.LARGE_MATRICES,
        Feature.VARYING_TARGETS,
        Feature.HAAR_QUDITS,
        Feature.PERIODIC_SOURCE,
        Feature.CLOCKED_SOURCE,
        Feature.POISSON_SOURCE,
        Feature.DROPPING_SOURCE,
        Feature.SEVERAL_SOURCES,
        Feature.UNLIKE_SOURCES,
        Feature.DEPOLARIZING_DECAY,
        Feature.OTHER_DECAY,
        Feature.HERALDED_LOSS,
        Feature.UNHERALDED_LOSS,
        Feature.SEVERAL_UNITS,
        Feature.EXCLUSIVE,
        Feature.PROCESSOR_NOISE,
        Feature.MISREADS,
        Feature.PUMPS,
        Feature.REGISTERS,
        Feature.QUDIT_REGISTERS,
        Feature.PYTHON_PROTOCOL,
        Feature.PERIODIC_CONSUMER,
        Feature.POISSON_CONSUMER,
    }
)
"""With only these, the sources' phases have no say in which copies meet, so jumping them is exact."""

_PROBE_COPIES, _PROBE_WARM_UP = 600, 200
_PROBE_EVENTS = 20_000
"""Which ends a probe whose events are nearly all requests."""
_RARE = 0.05
"""The probe makes failures, losses and empty ticks at least this likely, since rare ones too break a period."""
_NEARLY_ONE = 1 - 1e-6
"""A herald drawn as this fails, unless its attempt as good as always passes."""


@dataclass(frozen=True)
class Phases:
    jump: Jump | None = None
    cycle: float = 0
    """Warm-ups are staggered over a multiple of so many copies."""
    beat: float = 0
    """The fewest copies that they are staggered over."""
    needs_equal_times: bool = False
    """Whether a replication may be shorter than a cycle, each part of which must then get equal time."""
    is_mixed_by_chance: bool = False
    """Whether only failures, losses and the like move a replication off the phases that it began in."""

    def stagger(self, least: float) -> int:
        """In copies."""
        least = max(least, self.beat)
        return round(self.cycle * math.ceil(least / self.cycle)) if self.cycle > 1 else math.ceil(least)


class _Period(NamedTuple):
    """A probe that sees few returns may give multiples of the true values, which is safe."""

    ticks: int
    copies: int
    copies_per_tick: float
    """The mean. It is lower than the sources' own if they have to wait."""

    def copies_in(self, ticks: int) -> float:
        return min(ticks, _BEYOND_ANY_RUN) * self.copies_per_tick


def choose_phases(model: Model, seed: int, pilot: Counts) -> Phases:
    longest = allowance_for(model).longest_beat
    beat = min(max(_processor_beat(model), _slipping_beat(model)), longest)
    requests = model.requests if Feature.PERIODIC_CONSUMER in model.features else None
    has_joint_cycle = len(model.sources) > 1 and bool(periodic_intervals(model))
    if not requests and not has_joint_cycle:
        return Phases(beat=beat)

    period = _period(model, seed, pilot)
    is_held_up = pilot.fates["dropped"] or period.copies_per_tick < _HELD_UP * model.copies_per_tick
    if has_joint_cycle and _pauses_mid_copy(model):  # the sources' cycle runs only between attempts, at their own rate
        period = period._replace(copies_per_tick=model.copies_per_tick)
    ticks = _sources_period(model, period.copies) if has_joint_cycle else 1
    sources_cycle = math.lcm(*periodic_intervals(model)) if has_joint_cycle else 0
    is_long = period.copies_in(sources_cycle) > _SHORT_CYCLE
    if period.copies_in(sources_cycle) > longest or (is_long and model.features <= _GROUPS_BY_COUNT_ALONE):
        both = Jump(period.copies, math.lcm(ticks, period.ticks))
        return Phases(both, min(period.copies, longest), beat, needs_equal_times=True)

    jump = None
    if requests:
        ticks = math.lcm(ticks, period.ticks)
        with_consumer = math.lcm(ticks, requests.interval)
        # In a full memory, the first requests have a say in which phase the device settles into.
        if is_held_up and period.copies_in(with_consumer) <= longest:
            ticks = with_consumer
        else:
            jump = Jump(period=ticks)
    if period.copies_in(ticks) > longest:  # so cover the sources, and the consumer's phases that the jump does not
        ticks = max(sources_cycle, math.gcd(ticks, requests.interval if requests else 1))
    cycle = min(period.copies_in(ticks), longest)
    return Phases(jump, cycle, beat, is_long or bool(requests), is_mixed_by_chance=has_joint_cycle or not jump)


def _processor_beat(model: Model) -> float:
    """The copies over which the ends of back-to-back attempts drift once through a source's interval."""
    intervals = [source.interval for source in model.sources if not source.poisson and not source.waits]
    beats = [
        span / min(span % interval, -span % interval)
        for interval in intervals
        for duration in model.durations
        for attempts in (1, 2, 3)
        if (span := attempts * duration) % interval and 2 * duration > interval
    ]
    return max(beats, default=0) * len(model.sources)


def _pauses_mid_copy(model: Model) -> bool:
    """Whether one source's copy can start an attempt that stops another's clock. A chip has no room for the second."""
    return (
        model.exclusive and not model.on_chip and {Feature.TIMED_ATTEMPTS, Feature.COMPETING_SOURCES} <= model.features
    )


def _slipping_beat(model: Model) -> float:
    """The copies over which sources that pause for attempts slip through all their phases against those that do not."""
    has_both_kinds = len({source.waits for source in model.sources if not source.poisson}) == 2
    if not (has_both_kinds and _pauses_mid_copy(model)):
        return 0
    step = math.gcd(*periodic_intervals(model))
    beats = [
        (attempts * model.levels[0].inputs + span * model.copies_per_tick) * step / min(span % step, -span % step)
        for duration in model.durations
        for attempts in (1, 2, 3)
        if (span := attempts * duration) % step
    ]
    return max(beats, default=0)


def _sources_period(model: Model, group: int) -> int:
    """The ticks after which the periodic sources are in phase again, and have made a multiple of `group` copies."""
    intervals = periodic_intervals(model)
    cycle = math.lcm(*intervals)
    return cycle * group // math.gcd(group, sum(cycle // interval for interval in intervals))


def _period(model: Model, seed: int, pilot: Counts) -> _Period:
    last_seen: dict[Hashable, tuple[int, int]] = {}
    ticks, copies = [], []
    for state, now, count in _states_at_arrivals(_with_no_rare_events(model, pilot), seed):
        then, count_then = last_seen.get(state, (now, count))
        last_seen[state] = now, count
        ticks.append(now - then)
        copies.append(count - count_then)
    rate = model.copies_per_tick
    if Feature.WAITING_SOURCE in model.features:
        rate = sum(copies) / sum(ticks) if any(ticks) else pilot.copies / max(1.0, pilot.ticks)
    if any(ticks):
        return _Period(math.gcd(*ticks), math.gcd(*copies), rate)
    whole_trees = [interval * model.copies_in_output for interval in periodic_intervals(model)]
    return _Period(math.lcm(*whole_trees, *filter(None, model.durations)), model.copies_in_output, rate)


def _with_no_rare_events(model: Model, pilot: Counts) -> Model:
    sources = tuple(
        replace(source, probability=min(source.probability, 1 - _RARE)) if source.probability < 1 else source
        for source in model.sources
    )
    loss = model.loss
    if loss and pilot.slot_ticks:
        loss = replace(loss, lifetime=min(loss.lifetime, pilot.slot_ticks / pilot.copies / _RARE))
    return replace(model, sources=sources, loss=loss)


def _states_at_arrivals(model: Model, seed: int) -> Iterator[tuple[Hashable, int, int]]:
    """The ages of all stored states and running attempts, with the time and the copies so far."""
    supplies = Supplies(model, draw_randomness(model, seed, [0], pilot=True)[0])
    supplies.heralds = (_NEARLY_ONE if uniform > 1 - _RARE else uniform for uniform in supplies.heralds)
    entries: list[Entry] = []
    log = Log(len(model.levels), entries)
    device = SimulatedDevice(model, supplies, log, start=0)
    for _ in range(_PROBE_EVENTS):
        copies = log.counts.copies
        if copies == _PROBE_COPIES:
            return
        device.env.step()
        if log.counts.copies == copies or copies < _PROBE_WARM_UP:
            continue
        now = device.env.now
        entries[:] = [e for e in entries if e.event == "start" and now - e.tick < model.durations[e.level - 1]]
        running = tuple((entry.level, now - entry.tick) for entry in entries)
        stored = sorted((slot.copies, now - slot.since) for slot in device.memory.occupied() if slot.copies)
        yield (running, *stored), now, copies
