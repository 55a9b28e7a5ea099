"""What a controller believes of a state, in the subset of Python that Numba compiles. Both engines call it.

A *belief* is the fidelity that a state should have, given its history. It follows a twirled model of the device, in
which every noise is depolarizing. Where that is so anyway, beliefs are the true fidelities of the states not lost.
"""

import math
from typing import Any, NamedTuple

from purestream.protocols._kernels import isotropic_attempt, ordered_attempt

BELIEF_DIGITS = 12
BELIEF_ROUNDING = 10.0**-BELIEF_DIGITS
"""A belief this close to a threshold counts as equal to it. In floats, 1 - 0.14 + 0.14 / 2 is below 0.93."""


class Beliefs(NamedTuple):
    fresh: Any
    """Of each source's copies."""
    rate: float
    """Of decay, per tick."""
    mixed: float
    """1/d."""
    tables: Any
    """[protocol, entry], as `isotropic_attempt` or `ordered_attempt` reads them, with the decay during the attempt."""
    is_ordered: Any
    """Of each protocol."""


def reaches(belief: float, threshold: float) -> bool:
    return belief >= threshold - BELIEF_ROUNDING


def belief_after(beliefs: Beliefs, belief: float, ticks: float) -> float:
    if not ticks:
        return belief
    return belief - (belief - beliefs.mixed) * (1.0 - math.exp(-beliefs.rate * ticks))


def belief_in_output(beliefs: Beliefs, protocol: int, inputs: Any, count: int, scratch: Any) -> float:
    """If an attempt on states with the first `count` of these beliefs passes."""
    if beliefs.is_ordered[protocol]:
        passed, good = ordered_attempt(inputs, count, beliefs.tables[protocol], scratch)
    else:
        passed, good = isotropic_attempt(inputs, count, beliefs.tables[protocol], scratch)
    return good / passed if passed > 0 else beliefs.mixed
