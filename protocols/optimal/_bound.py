"""The fewest copies that any protocol needs for one output, under depolarizing noise."""

from dataclasses import dataclass

import numpy as np

from purestream.protocols.optimal._envelope import Line, corners
from purestream.protocols.optimal._frontier import Frontier
from purestream.protocols.optimal._information import Copies

FULL_WORK = 5e9
"""Diagram updates for `bound`: up to about 20 s."""

QUICK_WORK = 1.5e8
"""For plans and reports: under a second."""

TIGHT_GAP = 1e-3
"""A bracket so narrow is as good as solved."""

_CURVE_POINTS = 48
_CURVE_PARTS = 4


@dataclass(frozen=True)
class CopyBound:
    """The least mean number of copies for one output lies between `copies` and `attained`."""

    copies: float
    """No protocol needs fewer."""
    attained: float
    """Some protocol, with an unlimited ideal memory, needs no more."""
    gap: float
    """attained / copies - 1."""


def bracket(dimension: int, strength: float, fidelity: float, work: float) -> CopyBound | None:
    """None if no number of copies is enough."""
    copies = Copies(dimension, strength)
    if fidelity <= 1 / dimension:
        return CopyBound(0.0, 0.0, 0.0)
    if strength == 1 or (fidelity >= 1 and strength > 0):
        return None
    if fidelity <= copies.fidelity or strength == 0:
        # Hand on a raw copy this often, and otherwise guess.
        share = min(1.0, (fidelity - 1 / dimension) / (1 - 1 / dimension) / (1 - strength))
        return CopyBound(share, share, 0.0)
    frontier = Frontier(copies, work)
    frontier.narrow([fidelity])
    upper = frontier.upper(fidelity)
    lower = min(frontier.lower(fidelity), upper)  # they can cross by a rounding
    return CopyBound(lower, upper, upper / lower - 1)


def bound_curve(dimension: int, strength: float, most_copies: float) -> list[tuple[float, float]]:
    """Points (copies, fidelity) from a raw copy to at least `most_copies`. No protocol beats the line through them.

    They are on the highest of some straight lines that lie below C, and include all its corners. Between corners a
    chord errs on the safe side, on linear axes or as log infidelity against log copies.
    """
    copies = Copies(dimension, strength)
    if not 0 < strength < 1:
        return []
    highest = float(copies.reach(max(2.0, most_copies)))
    if highest >= 1 or highest <= copies.fidelity:
        return []
    grid = (1 - np.geomspace(1 - copies.fidelity, 1 - highest, _CURVE_POINTS)).tolist()
    lines = [Line(copies.needed(f) - f / copies.price(f), 1 / copies.price(f)) for f in grid]
    # A short walk serves the low fidelities, where the closed form is at its loosest.
    for part in np.array_split([f for f in grid if f > copies.fidelity], _CURVE_PARTS):
        frontier = Frontier(copies, QUICK_WORK / 2)
        frontier.narrow(part.tolist())
        lines += frontier.lines
    fidelities = sorted({*grid, *(f for f in corners(lines) if grid[0] < f < grid[-1])})
    return [(max(line.at(f) for line in lines), f) for f in fidelities]
