"""Starting periodic sources and a periodic consumer as they would be at a random point of a long run."""

import math
from dataclasses import dataclass

import numpy as np

from purestream.sim._model import Model, Requests, SourceTiming

_MOST_GROUPS_SKIPPED = 4
"""Copies that arrive together can step over the end of a group."""


@dataclass(frozen=True)
class Jump:
    """How the clocks may be put forward without leaving the phases that the device reaches from time zero."""

    group: int = 0
    """The sources go to an instant by which they have made a multiple of so many copies. 0 to leave them."""
    period: int = 0
    """The consumer goes on from there by a multiple of so many ticks."""


def sources_and_consumer(model: Model) -> list[SourceTiming | Requests]:
    return [*model.sources, *filter(None, [model.requests])]


def periodic_intervals(model: Model) -> list[int]:
    return [source.interval for source in model.sources if not source.poisson]


def first_gaps(model: Model, jump: Jump, rng: np.random.Generator) -> tuple[int, ...]:
    """The ticks to each periodic source's next copy, and then to any consumer's next request."""
    intervals = periodic_intervals(model)
    now = _end_of_a_group(intervals, jump.group, rng) if jump.group and intervals else 0
    gaps = [source.interval - now % source.interval for source in model.sources]
    if model.requests:
        interval = model.requests.interval
        gaps.append(interval - (now + jump.period * _below(interval, rng)) % interval)
    return tuple(gaps)


def _end_of_a_group(intervals: list[int], group: int, rng: np.random.Generator) -> int:
    """The first such instant after a random one."""

    def copies_by(instant: int) -> int:
        return sum(instant // interval for interval in intervals)

    now = _below(math.lcm(*intervals) * group, rng)
    last = copies_by(now) + _MOST_GROUPS_SKIPPED * group
    while (missing := -copies_by(now) % group) and copies_by(now) < last:
        to_next_copy = min(interval - now % interval for interval in intervals)
        # In that time no source makes more than its part of the missing copies.
        now += max(to_next_copy, (missing - 1) // len(intervals) * min(intervals))
    return now


def _below(limit: int, rng: np.random.Generator) -> int:
    """A uniform whole number, of any size."""
    return int.from_bytes(rng.bytes(limit.bit_length() // 8 + 8)) % limit
