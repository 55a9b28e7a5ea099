"""Where a curve m(x) changes sign, if m is known exactly or only with noise.

A scan brackets each crossing between two values whose signs are sure, and Brent's method closes in on it. That is all,
unless m is simulated and comes within its noise of zero. The runs so far then share their random numbers, which keeps
m smooth, and they have only located the crossing. Its estimate comes from fresh, independent runs on both sides: the
root of the parabola that fits them, with Fieller's interval

    { x : |fit(x)| <= 1.96 stderr(fit(x)) },

which allows for the errors of the slope and of the curvature.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from purestream.scenarios.studies.threshold._records import Crossing
from purestream.sim.estimates._summary import Estimate

SHORT, FULL = 0, 1
"""The two runs with common random numbers. Any higher number is a full run with random numbers of its own."""
TIE = 1e-11
"""Fidelities that differ by less than this differ by rounding."""

_SURE = 4.0
"""Standard errors past which a sign is taken as known. Where m is zero, a short run passes it once in 1,000."""
_NINETY_FIVE = 1.96
_PRECISION = 1e-8
_HALF_WINDOW = 4.0
"""In a short run's standard errors, which are over twice a full run's. That fixes the slope to about 7%."""
_WINDOW_TRIES = 4
_FRESH_RUNS = 5
_POOR_FIT = 9.21
"""The chi-squared that a sound fit passes once in 100, with two degrees of freedom."""
_DIP_TRIES = 8
_MOST_WHOLE_NUMBERS = 200


@dataclass(frozen=True)
class Margin:
    """By how much a fidelity passes."""

    mean: float
    stderr: float
    is_simulated: bool

    @property
    def sign(self) -> int:
        """0 if it is not sure."""
        return int(np.sign(self.mean)) if abs(self.mean) > _SURE * self.stderr else 0


Margins = Callable[[float, int], Margin | None]
"""From a value and the number of a run. None where there is no fidelity."""
Scan = dict[float, Margin | None]


class _NoFidelity(Exception):
    pass


def scan(margins: Margins, values: Sequence[float], *, is_whole: bool) -> Scan:
    """The margin at these values and at others that they call for, in order."""
    found = {value: _surest(margins, value) for value in values}
    if is_whole:
        while len(found) < _MOST_WHOLE_NUMBERS and (between := _between_changes(found)):
            found |= {value: _surest(margins, value) for value in between}
        return dict(sorted(found.items()))
    # At a noise of 0 or 1, say, the two fidelities meet without crossing.
    for end in (values[0], values[-1]):
        if len(found) > 1 and (margin := found[end]) and abs(margin.mean) <= 2 * TIE:
            del found[end]
    return dict(sorted((found | _in_dips(margins, found)).items()))


def _surest(margins: Margins, value: float) -> Margin | None:
    margin = margins(value, SHORT)
    return margins(value, FULL) if margin and margin.is_simulated and not margin.sign else margin


def _between_changes(found: Scan) -> list[float]:
    signs = sorted((value, margin.sign if margin else None) for value, margin in found.items())
    return [(a + b) // 2 for (a, first), (b, second) in pairwise(signs) if first != second and b - a > 1]


def _in_dips(margins: Margins, found: Scan) -> Scan:
    """Where an exact curve nears zero and turns back, it may have crossed twice between two values of the scan."""
    from scipy.optimize import minimize_scalar

    tried: Scan = {}

    def height(place: float, axis: _Axis, sign: int) -> float:
        margin = tried[axis.value(place)] = margins(axis.value(place), SHORT)
        return sign * margin.mean if margin else 1.0

    exact = [(value, margin) for value, margin in found.items() if margin and not margin.is_simulated]
    for (low, before), (_, middle), (high, after) in zip(exact, exact[1:], exact[2:], strict=False):
        nearer, further = sorted(middle.sign * margin.mean - abs(middle.mean) for margin in (before, after))
        if middle.sign and nearer > TIE and abs(middle.mean) < further:
            axis = _Axis(low, high)
            options = {"maxiter": _DIP_TRIES}
            minimize_scalar(height, bounds=axis.ends, args=(axis, middle.sign), method="bounded", options=options)
    return tried


def crossings(margins: Margins, found: Scan, *, is_whole: bool) -> list[Crossing]:
    """One for each change between signs that are sure."""
    sure = [(value, margin) for value, margin in found.items() if margin and margin.sign]
    each = []
    for (low, below), (high, above) in pairwise(sure):
        if below.sign != above.sign:
            if is_whole:
                value = _first_to_pass(found, *((low, high) if above.sign > 0 else (high, low)))
            else:
                value = _root(margins, _Axis(low, high), below, above)
            each.append(Crossing(value=value, helps="above" if above.sign > 0 else "below"))
    return each


def _first_to_pass(found: Mapping[float, Margin | None], fails: float, passes: float) -> Estimate:
    """The interval holds every whole number between the two whose sign is in doubt."""
    doubtful = {v: m for v, m in found.items() if m and min(fails, passes) < v < max(fails, passes)}
    likely = [passes, *(value for value, margin in doubtful.items() if margin.mean > 0)]
    first = min(likely, key=lambda value: abs(value - fails))
    return Estimate(mean=first, stderr=max(abs(first - value) for value in (passes, *doubtful)) / _NINETY_FIVE)


@dataclass(frozen=True)
class _Axis:
    """A bracket, with places along it that are the logarithms of its values if those are positive."""

    low: float
    high: float

    @property
    def ends(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.low > 0 else (0.0, 1.0)

    def value(self, place: float) -> float:
        return math.exp(place) if self.low > 0 else self.low + place * (self.high - self.low)

    def around(self, place: float, half: float) -> tuple[float, float]:
        start, end = self.ends
        return max(start, place - half), min(end, place + half)

    def anywhere(self) -> Estimate:
        """With an interval that is the whole bracket."""
        return Estimate(mean=(self.low + self.high) / 2, stderr=(self.high - self.low) / 2 / _NINETY_FIVE)


def _root(margins: Margins, axis: _Axis, below: Margin, above: Margin) -> Estimate:
    from scipy.optimize import brentq

    start, end = axis.ends

    def at(place: float, run: int = SHORT) -> Margin:
        margin = margins(axis.value(place), run)
        if margin is None:
            raise _NoFidelity
        return margin

    def unless_noise(place: float) -> float:
        margin = {start: below, end: above}.get(place) or at(place)
        return margin.mean if margin.sign or not margin.is_simulated else 0.0

    try:
        place = brentq(unless_noise, start, end, xtol=_PRECISION)
        there, slope = at(place), (above.mean - below.mean) / (end - start)
        if there.sign or there.stderr <= _PRECISION * abs(slope):  # it jumps across zero, or has no noise
            return Estimate(mean=float(f"{axis.value(place):.8g}"), stderr=0.0)
        first, last = _window(at, axis, place, slope)
        if not there.is_simulated:  # worked out for a sample of targets, whose error moves the whole curve
            slope = (at(last).mean - at(first).mean) / (axis.value(last) - axis.value(first))
            return Estimate(mean=axis.value(place), stderr=there.stderr / abs(slope))
        places = np.linspace(first, last, _FRESH_RUNS)
        fresh = [at(each, FULL + 1 + run) for run, each in enumerate(places)]
        return _from_fit(axis, places, fresh, above.sign)
    except _NoFidelity:
        return axis.anywhere()


def _window(at: Callable[[float], Margin], axis: _Axis, centre: float, slope: float) -> tuple[float, float]:
    """Places on both sides of a crossing: far enough apart to show the slope, and so near that a parabola fits."""
    direction, half = np.sign(slope), _HALF_WINDOW * at(centre).stderr / abs(slope)
    for _ in range(_WINDOW_TRIES):
        first, last = axis.around(centre, half)
        before, after = at(first), at(last)
        rise = direction * (after.mean - before.mean)
        widening = 4.0
        if rise > 0:
            centre = float(np.clip(first - direction * before.mean * (last - first) / rise, first, last))
            widening = float(np.clip(_HALF_WINDOW * (before.stderr + after.stderr) / rise, 0.1, 4.0))
        half = widening * (last - first) / 2
        if 2 / 3 < widening < 3 / 2 or (widening > 1 and (first, last) == axis.ends):
            break
    return axis.around(centre, half)


def _from_fit(axis: _Axis, places: Any, fresh: Sequence[Margin], direction: int) -> Estimate:
    """The standard error is such that 1.96 of it reach the further end of Fieller's interval."""
    means, errors = np.array([[margin.mean, margin.stderr] for margin in fresh]).T
    centre, half = places.mean(), np.ptp(places) / 2
    design = np.vander((places - centre) / half, 3)
    solver = np.linalg.pinv(design)
    misfit = np.sum((means - design @ solver @ means) ** 2) / max(np.mean(errors**2), TIE**2)
    if misfit > _POOR_FIT:  # the curve has a step or a kink here
        errors = errors * math.sqrt(misfit / (_FRESH_RUNS - 3))

    dense = np.linspace(*axis.around(centre, 2 * half), 8001)
    weights = np.vander((dense - centre) / half, 3) @ solver
    fit = direction * (weights @ means)
    rising = np.flatnonzero((fit[:-1] <= 0) & (fit[1:] > 0))
    if not len(rising):
        return axis.anywhere()
    index = rising[0]
    root = axis.value(float(np.interp(0, fit[index : index + 2], dense[index : index + 2])))
    excluded = np.flatnonzero(np.abs(fit) > _NINETY_FIVE * np.linalg.norm(weights * errors, axis=1))
    before, after = excluded[excluded <= index], excluded[excluded > index]
    low = axis.value(dense[before[-1]]) if len(before) else axis.low
    high = axis.value(dense[after[0]]) if len(after) else axis.high
    return Estimate(mean=root, stderr=max(root - low, high - root) / _NINETY_FIVE)
