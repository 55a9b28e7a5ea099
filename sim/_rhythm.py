"""The slow cycles of periodic sources. Replications that all began at one point of a cycle would share its error."""

import math

import numpy as np

from purestream.sim._model import Model, Requests, SourceTiming

SHORT_CYCLE = 200
"""In copies. A replication runs to a random point of a cycle this short, and jumps to one of a longer cycle."""


def sources_and_consumer(model: Model) -> list[SourceTiming | Requests]:
    return [*model.sources, *filter(None, [model.requests])]


def needs_jump(model: Model) -> bool:
    """A periodic consumer always does, since a replication may be shorter than its interval."""
    return joint_cycle(model) > SHORT_CYCLE or (model.requests is not None and not model.requests.poisson)


def joint_cycle(model: Model) -> float:
    """The copies after which several sources' periodic arrivals repeat. 0 if there are not several."""
    periodic = [source.interval for source in model.sources if not source.poisson]
    if len(model.sources) == 1 or not periodic:
        return 0
    return min(math.lcm(*periodic), 2**200) * sum(source.probability / source.interval for source in model.sources)


def processor_beat(model: Model) -> float:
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


def first_gaps(model: Model, rng: np.random.Generator) -> tuple[int, ...]:
    """The time to each periodic source's next copy, and a consumer's next request, at a random instant of their joint
    cycle.

    The instant is one at which the first level has just used up its queue, so that copies are grouped as they
    would have been in a run from time zero.
    """
    everything, first = sources_and_consumer(model), model.levels[0]
    intervals = [source.interval for source in model.sources if not source.poisson]
    cycle = math.lcm(*(each.interval for each in everything if not each.poisson)) * first.inputs
    now = int.from_bytes(rng.bytes(cycle.bit_length() // 8 + 8)) % cycle
    for _ in range(4 * first.inputs):
        if sum(now // interval for interval in intervals) % first.inputs == 0:
            break
        now += min(interval - now % interval for interval in intervals)
    return tuple(each.interval - now % each.interval for each in everything)
