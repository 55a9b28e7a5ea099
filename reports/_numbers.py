"""Figures as text, rounded to their error bars."""

import math

from purestream.sim.estimates._summary import Estimate

MISSING = "–"

_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"), (1e-12, "ps"))


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return MISSING
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def with_error(estimate: Estimate, scale: float = 1.0) -> str:
    """The error to one digit, or two if it starts with 1 or 2, and the mean to the same place."""
    if estimate.mean is None:
        return MISSING
    mean = estimate.mean / scale
    if estimate.stderr is None:
        return f"{number(mean, 4)} ± ?"
    error = estimate.stderr / scale
    if error <= 1e-12 * max(1.0, abs(mean)):
        return number(mean, _digits_without_error(mean)) if abs(mean) > 1e-12 else "0"
    places = -math.floor(math.log10(error / 3))
    return " ± ".join(f"{round(value, places) + 0.0:,.{max(0, places)}f}" for value in (mean, error))


def _digits_without_error(mean: float) -> int:
    """Seven, or as many as show two of a fidelity's distance from 1."""
    return max(7, 1 - math.floor(math.log10(1 - mean))) if 1 - mean > 1e-12 else 7


def time_unit(seconds: float) -> tuple[float, str]:
    return next((unit for unit in _UNITS if abs(seconds) >= unit[0] * (1 - 1e-9)), _UNITS[-1] if seconds else _UNITS[0])


def time(seconds: float | None, digits: int = 4) -> str:
    if seconds is None:
        return MISSING
    size, name = time_unit(seconds)
    return f"{number(seconds / size, digits)} {name}"


def time_with_error(estimate: Estimate) -> str:
    if estimate.mean is None:
        return MISSING
    size, name = time_unit(max(abs(estimate.mean), estimate.stderr or 0))
    return f"{with_error(estimate, size)} {name}"


def percent(share: float | None) -> str:
    return MISSING if share is None else "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"
