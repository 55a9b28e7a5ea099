"""The Pareto front of cost, fidelity and slots.

Candidates are taken cheapest first, so whatever could beat one has been seen before it. It is kept if its infidelity
is below the least of those kept so far that need no more slots.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

_T = TypeVar("_T")


class Rating(NamedTuple):
    """Less is better in each."""

    cost: float
    infidelity: float
    slots: int


def front(candidates: Iterable[_T], rate: Callable[[_T], Rating], gain: float = 0.0) -> list[_T]:
    """Those that no other matches in all three ways at once, cheapest first.

    With `gain`, a dearer one must also remove that share of the infidelity.
    """
    rated = sorted(((rate(candidate), candidate) for candidate in candidates), key=lambda pair: pair[0])
    most_slots = max((rating.slots for rating, _ in rated), default=0)
    least_within = [math.inf] * (most_slots + 1)  # the least infidelity kept, within each number of slots
    kept = []
    for rating, candidate in rated:
        if rating.infidelity < (1 - gain) * least_within[rating.slots]:
            kept.append(candidate)
            for slots in range(rating.slots, most_slots + 1):
                least_within[slots] = min(least_within[slots], rating.infidelity)
    return kept
