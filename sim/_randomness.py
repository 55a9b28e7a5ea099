"""A replication's random numbers and its target, which both engines share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from purestream.noise._states import Array
from purestream.sim._model import Model
from purestream.sim._rhythm import Jump, first_gaps, sources_and_consumer
from purestream.sim._targets import draw_targets

_BLOCK = 256


_HERALDS, _GAPS, _LOSSES, _REQUESTS = 0, 1, 3, 4
"""The streams' numbers. Targets have 2, and the tickets of samples 5."""


@dataclass(frozen=True)
class Randomness:
    """One replication's target and streams, a function of the seed and the replication's number alone.

    Each kind of event has its own stream, so that an engine need not draw for two kinds in any one order.
    """

    target: Array
    heralds: np.random.Generator
    gaps: np.random.Generator | None
    losses: np.random.Generator | None
    requests: np.random.Generator | None
    phase: float
    """Uniform in [0, 1): staggers the end of the warm-up."""
    first_gaps: tuple[int, ...]
    """For each source, and then any consumer: if it is periodic, the ticks before its first."""


def draw_randomness(
    model: Model,
    seed: int,
    replications: Sequence[int],
    *,
    groups: int = 1,
    pilot: bool = False,
    jump: Jump | None = None,
) -> list[Randomness]:
    """For each of the replications' numbers. A stream that the model never draws from is None, which saves time."""
    has_random_gaps = any(source.poisson or source.probability < 1 for source in model.sources)
    intervals = tuple(each.interval for each in sources_and_consumer(model))

    def draw(replication: int, target: Array) -> Randomness:
        def stream(number: int) -> np.random.Generator:
            sequence = np.random.SeedSequence(seed, spawn_key=(pilot, replication, number))
            return np.random.Generator(np.random.SFC64(sequence))

        heralds = stream(_HERALDS)
        gaps = stream(_GAPS) if has_random_gaps or jump else None
        return Randomness(
            target=target,
            heralds=heralds,
            gaps=gaps,
            losses=stream(_LOSSES) if model.loss else None,
            requests=stream(_REQUESTS) if model.requests else None,
            phase=heralds.random(),
            first_gaps=first_gaps(model, jump, gaps) if jump and gaps else intervals,
        )

    return list(map(draw, replications, draw_targets(model, seed, np.array(replications), groups, pilot)))


def one_at_a_time(draw: Callable[[int], Array]) -> Iterator[float]:
    """A generator's numbers, drawn in blocks for speed."""
    return chain.from_iterable(draw(_BLOCK).tolist() for _ in count())


def exponentials(generator: np.random.Generator | None) -> Iterator[float]:
    return one_at_a_time(generator.standard_exponential) if generator else iter(())
