"""Decay of a stored state, in the subset of Python that Numba compiles. Both engines call it."""

import math
from typing import Any

DIGIT_BITS = 8
DIGITS = 13
"""Enough for the longest run: 10^15 copies, each of up to 2^50 ticks."""


def aged_fidelity(fidelity: float, ticks: int, rate: float, mixed: float, short: Any) -> float:
    """An isotropic state after a wait. `rate` is per tick, and `mixed` is 1/d.

    `short` holds the share that decays in each of the shortest waits, which periodic sources repeat endlessly.
    """
    lost = short[ticks] if 0 <= ticks < len(short) else 1.0 - math.exp(-rate * ticks)
    return fidelity - (fidelity - mixed) * lost


def aged_vector(
    x: float, y: float, z: float, ticks: int, maps: Any, first_digit: int = 0
) -> tuple[float, float, float]:
    """A Bloch vector after a wait.

    `maps` holds a 3 x 4 affine map for each value of each base-256 digit of the wait. Decay is a semigroup,
    so applying one for each digit is exact for any Lindbladian. The wait is `ticks` times 256^`first_digit`.
    """
    place = first_digit << DIGIT_BITS
    while ticks:
        digit = ticks & ((1 << DIGIT_BITS) - 1)
        if digit:
            at = 12 * (place + digit)
            x, y, z = (
                maps[at] + maps[at + 1] * x + maps[at + 2] * y + maps[at + 3] * z,
                maps[at + 4] + maps[at + 5] * x + maps[at + 6] * y + maps[at + 7] * z,
                maps[at + 8] + maps[at + 9] * x + maps[at + 10] * y + maps[at + 11] * z,
            )
        ticks >>= DIGIT_BITS
        place += 1 << DIGIT_BITS
    return x, y, z


def carried_vector(x: float, y: float, z: float, affine: Any) -> tuple[float, float, float]:
    """A Bloch vector after a 3 x 4 affine map."""
    to_x, to_y, to_z = affine[0], affine[1], affine[2]
    return (
        to_x[0] + to_x[1] * x + to_x[2] * y + to_x[3] * z,
        to_y[0] + to_y[1] * x + to_y[2] * y + to_y[3] * z,
        to_z[0] + to_z[1] * x + to_z[2] * y + to_z[3] * z,
    )
