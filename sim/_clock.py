"""Time as a whole number of ticks, so that simultaneous events are exactly simultaneous."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

NEVER = 2**62
"""Later than any event. Twice this would overflow the compiled engine's integers."""

MAX_TIME_RATIO = 10**9

_MOST_TICKS = 2**50
_TICKS_PER_RANDOM_GAP = 2**24


@dataclass(frozen=True)
class Clock:
    tick: Fraction
    """In seconds."""

    def ticks(self, time: Fraction | None) -> int:
        """A time in ticks. None, or a time beyond any run, is NEVER."""
        if time is None or time >= self.tick * (NEVER // 4):
            return NEVER
        return max(round(time / self.tick), 1 if time else 0)


def choose_clock(steps: Sequence[Fraction], cutoffs: Sequence[Fraction], random_gaps: Sequence[Fraction]) -> Clock:
    """The longest tick that divides every interval, duration and cutoff, and resolves random gaps.

    Only times with more than 15 digits between the longest step and the last decimal place are rounded.
    """
    times, longest = [*steps, *cutoffs], max(steps)
    scale = math.lcm(*(time.denominator for time in times))
    tick = Fraction(math.gcd(*(int(time * scale) for time in times)), scale)
    if longest / tick > _MOST_TICKS:
        tick = Fraction(10) ** math.ceil(math.log10(longest / _MOST_TICKS))
    while random_gaps and min(random_gaps) / tick < _TICKS_PER_RANDOM_GAP and 2 * longest / tick <= _MOST_TICKS:
        tick /= 2
    return Clock(tick)
