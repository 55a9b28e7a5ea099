"""Time as a whole number of ticks, so that simultaneous events are exactly simultaneous.

The tick is the longest time that divides all of a scenario's. Times that a script printed from floats need care,
in two ways. Three intervals of 0.6666666666666666 us are meant to tie with a cutoff of 2 us, so times that are
within a float's rounding of a simple ratio are given exactly that ratio. And unrelated times of 17 digits share no
usable tick, so those are rounded, in a way that keeps the simple ratios.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

MAX_TIME_RATIO = 10**9
"""Between the longest interval or duration and the shortest interval, which so has 100,000 ticks to round to."""

MOST_TICKS = 2**50
"""In an interval or a duration. It leaves the compiled engine's 64 bits room for a rare long random gap."""

_TICKS_PER_RANDOM_GAP = 2**24
"""Random gaps are rounded to a tick, so their mean should have many."""

_FLOAT_ROUNDING = Fraction(3, 2**52)
"""The relative error of a few operations on floats. Times of 15 digits differ by more than this."""

_SIMPLE_DENOMINATOR = 1000
_FEWEST_TICKS_TO_ROUND = 2**30
"""A family's common divisor is rounded in place of its times only if that moves them by under a part in 10^9."""


@dataclass(frozen=True)
class Clock:
    tick: Fraction
    """In seconds."""
    _times: Mapping[Fraction, Fraction]
    """Each time as given, and the whole number of ticks, in seconds, that stands for it."""

    def ticks(self, time: Fraction) -> int:
        """One of the times that the clock was chosen for, or zero."""
        return int(self._times[time] / self.tick) if time else 0


def choose_clock(
    steps: Sequence[Fraction],
    cutoffs: Sequence[Fraction],
    random_gaps: Sequence[Fraction],
    longest_gap: Fraction = Fraction(0),
) -> Clock:
    """`steps` are the intervals and durations, and `cutoffs` are times that may be of any length.

    `random_gaps` are the means of random times, and `longest_gap` that of a whole number of steps.
    """
    families = _families({time for time in (*steps, *cutoffs) if time})
    longest = max(*steps, longest_gap)
    tick = _common_divisor([meant for family in families for meant in family.values()])
    if longest / tick > MOST_TICKS:
        tick = Fraction(10) ** math.ceil(math.log10(longest / MOST_TICKS))
        families = [_rounded(family, tick) for family in families]
    while random_gaps and min(random_gaps) / tick < _TICKS_PER_RANDOM_GAP and 2 * longest / tick <= MOST_TICKS:
        tick /= 2
    return Clock(tick, {given: meant for family in families for given, meant in family.items()})


def _families(times: set[Fraction]) -> list[dict[Fraction, Fraction]]:
    """Times grouped by simple ratios. Each family maps a time as given to the time that was meant."""
    families: list[dict[Fraction, Fraction]] = []
    # Those with the fewest digits come first, so they are the ones that stay as they are.
    for time in sorted(times, key=lambda time: (time.denominator, time)):
        for family in families:
            meant = _as_simple_multiple(time, family.values())
            if meant is not None:
                family[time] = meant
                break
        else:
            families.append({time: time})
    return families


def _as_simple_multiple(time: Fraction, others: Iterable[Fraction]) -> Fraction | None:
    for other in others:
        if time >= other:
            meant = other * (time / other).limit_denominator(_SIMPLE_DENOMINATOR)
        else:
            meant = other / (other / time).limit_denominator(_SIMPLE_DENOMINATOR)
        if abs(meant - time) <= _FLOAT_ROUNDING * time:
            return meant
    return None


def _rounded(family: dict[Fraction, Fraction], tick: Fraction) -> dict[Fraction, Fraction]:
    divisor = _common_divisor(list(family.values()))
    if divisor / tick >= _FEWEST_TICKS_TO_ROUND:
        stretch = round(divisor / tick) * tick / divisor
        return {given: meant * stretch for given, meant in family.items()}
    return {given: max(1, round(meant / tick)) * tick for given, meant in family.items()}


def _common_divisor(times: Sequence[Fraction]) -> Fraction:
    scale = math.lcm(*(time.denominator for time in times))
    return Fraction(math.gcd(*(int(time * scale) for time in times)), scale)
