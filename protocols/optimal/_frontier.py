"""C(F), the fewest copies for one output, closed in from both sides.

C is convex. Each price on copies gives a line that lies below it, and a protocol that lies on or above it. Mixing two
protocols gives the chord between them, and that chord's slope is the next price to try.
"""

import math
from typing import NamedTuple

import numpy as np

from purestream.protocols.optimal._diagram_walk import DiagramWalk, Region
from purestream.protocols.optimal._envelope import Line
from purestream.protocols.optimal._information import Copies

MAX_WALK_DIMENSION = 8
"""Past this even a short walk has too many diagrams."""

MAX_DIAGRAMS = 1_000_000
"""Listing these takes about 500 MB."""

MAX_QUBIT_LEAD = 1_000_000

_PRECISE = 1e-7
"""The relative width at which a bracket is closed."""

_CLOSE = 2e-4
_CHEAP_WORK = 3e7
"""Past this work, about a tenth of a second, a bracket that is `_CLOSE` is not worth narrowing."""

_MAX_ROUNDING = 1e-6
"""The walk is not used if rounding could move a fidelity by this share of its distance from 1/d or 1."""

_FIRST_PRICE = 0.98
"""Of the closed form's. A little lower, so that even one price finds a protocol that reaches the goal."""

_PAST_THE_GOAL = 1.02
"""A new price is changed by this much more than the goal asks, to get a protocol on its other side."""

_GROWTH = 1.4
"""Of a region that proved too small."""

_MAX_PRICES = 20
"""For one fidelity on one region. About four are usual."""


class Point(NamedTuple):
    """What some protocol reaches, and what it spends."""

    fidelity: float
    copies: float


class Frontier:
    """What is known of C for fidelities above a raw copy's. `work` is how many diagram updates may still be spent."""

    def __init__(self, copies: Copies, work: float) -> None:
        self.copies, self.work = copies, work
        self._cheap_until = work - _CHEAP_WORK
        self.lines: list[Line] = []
        """Copies against fidelity. C lies on or above each."""
        self.protocols = [Point(copies.fidelity, 1.0)]

    def lower(self, fidelity: float) -> float:
        return max([self.copies.needed(fidelity), *(line.at(fidelity) for line in self.lines)])

    def upper(self, fidelity: float) -> float:
        chord = self._chord(fidelity)
        return min(self.copies.enough(fidelity), chord.at(fidelity) if chord else math.inf)

    def narrow(self, fidelities: list[float]) -> None:
        """Close the bracket at each of these, as far as the work allows."""
        if self.copies.dimension == 2:
            for fidelity in fidelities:
                self._solve_qubits(fidelity)
            return
        scale = 1.0
        while self.copies.dimension <= MAX_WALK_DIMENSION and not all(map(self._is_closed, fidelities)):
            region = _region(self.copies, max(fidelities), scale)
            if region.diagrams > MAX_DIAGRAMS or region.work_to_list + region.work_per_price > self.work:
                return
            self.work -= region.work_to_list
            with np.errstate(all="ignore"):  # `rounding` tells
                walk = DiagramWalk(self.copies, region)
            room = min(1 - max(fidelities), min(fidelities) - 1 / self.copies.dimension)
            if not walk.rounding < _MAX_ROUNDING * room:
                return
            for fidelity in fidelities:
                self._try_prices(walk, region.work_per_price, fidelity)
            scale *= _GROWTH

    def _is_closed(self, fidelity: float) -> bool:
        width = _PRECISE if self.work > self._cheap_until else _CLOSE
        return self.upper(fidelity) <= (1 + width) * self.lower(fidelity)

    def _try_prices(self, walk: DiagramWalk, work: int, fidelity: float) -> None:
        price = _FIRST_PRICE * self.copies.price(fidelity)
        margin = _PAST_THE_GOAL
        tried: set[float] = set()
        while len(tried) < _MAX_PRICES and price not in tried and work <= self.work and not self._is_closed(fidelity):
            tried.add(price)
            self.work -= work
            ceiling, reached, spent = walk.solve(price)
            self.lines.append(Line(-ceiling / price, 1 / price))
            self.protocols.append(Point(reached, spent))
            chord = self._chord(fidelity)
            # The infidelity goes about as the root of the price.
            step = ((1 - fidelity) / (1 - reached)) ** 2
            if chord is None:
                price *= step / margin
                margin = min(margin**3, 2.0)  # a short walk keeps one protocol over a wide range of prices
            elif len(tried) == 1 and reached > fidelity:
                price *= step * _PAST_THE_GOAL
            elif chord.at(fidelity) - self.lower(fidelity) < 1.5 * self._lost_at_the_edge(price, ceiling):
                return
            else:
                price = 1 / chord.slope

    def _lost_at_the_edge(self, price: float, ceiling: float) -> float:
        """The copies between a line and the protocol found with it, which only a larger region can win back."""
        latest = self.protocols[-1]
        return latest.copies - (latest.fidelity - ceiling) / price

    def _chord(self, fidelity: float) -> Line | None:
        """The cheapest mixture of a protocol that falls short and one that does not."""
        short = [protocol for protocol in self.protocols if protocol.fidelity < fidelity]
        past = [protocol for protocol in self.protocols if protocol.fidelity >= fidelity]
        chords = (Line.through(a, b) for a in short for b in past)
        return min(chords, key=lambda chord: chord.at(fidelity), default=None)

    def _solve_qubits(self, fidelity: float) -> None:
        """A qubit's diagram is one number, its lead, and the best protocol stops at one of two neighbouring leads."""
        most = self.copies.lead_for(fidelity) + 1
        if most > MAX_QUBIT_LEAD:
            return
        leads = np.arange(1, most + 1)
        weights = np.exp(-math.log(self.copies.ratio) * leads)
        bad = np.cumsum(leads * weights) / (1 + np.cumsum(weights))
        fidelities, spent = 1 - bad / leads, (leads - 2 * bad) / (1 - self.copies.strength)
        past = max(1, int(np.searchsorted(fidelities, fidelity)))
        if past < most and fidelities[past] - fidelities[past - 1] > np.finfo(float).eps / _MAX_ROUNDING:
            ends = [Point(float(fidelities[index]), float(spent[index])) for index in (past - 1, past)]
            self.protocols += ends
            self.lines.append(Line.through(*ends))


def _region(copies: Copies, fidelity: float, scale: float) -> Region:
    """At scale 1, a region that the best protocol seldom leaves. The factors were tuned for speed alone."""
    d, needed = copies.dimension, copies.needed(fidelity)
    slack = 1 + 3 * math.sqrt(1 - fidelity)
    lead = slack * copies.lead_for(fidelity) + 1
    # The lower rows scatter like the eigenvalues of a random Hermitian matrix of size d - 1.
    spread = (2 + 2.2 * math.sqrt(d - 1)) * math.sqrt(slack * needed * copies.small) + 1
    horizon = slack**2 * needed * 1.2 + 3 * d
    return Region(d, math.ceil(scale * lead), math.ceil(scale * spread), math.ceil(scale**2 * horizon))
