"""What depolarized copies can give, in closed form and for any dimension. docs/bound.md has the arguments.

A state with one eigenvalue a and d - 1 eigenvalues b has the *information* (a - b)^2 / b about a small turn of its
target: the Fisher information of the right logarithmic derivative. It adds over copies, and no operation raises it.
"""

import math
from dataclasses import dataclass

import numpy as np

from purestream.noise._states import Array


@dataclass(frozen=True)
class Copies:
    """A supply of (1 - strength) psi + strength I / d, with a strength between 0 and 1."""

    dimension: int
    strength: float

    @property
    def small(self) -> float:
        """The eigenvalue of each wrong state."""
        return self.strength / self.dimension

    @property
    def fidelity(self) -> float:
        return 1 - self.strength + self.small

    @property
    def ratio(self) -> float:
        """x, the large eigenvalue over a small one."""
        return self.fidelity / self.small

    def needed(self, fidelity: float) -> float:
        """The copies that hold as much information as one state of this fidelity."""
        d = self.dimension
        return self._copies_per_odds() * (fidelity - 1 / d) ** 2 / (1 - fidelity)

    def reach(self, copies: Array | float) -> Array:
        """The inverse of `needed`."""
        span = 1 - 1 / self.dimension
        return 1 / self.dimension + 2 * span / (1 + np.sqrt(1 + 4 * span * self._copies_per_odds() / copies))

    def price(self, fidelity: float) -> float:
        """The fidelity that one more copy buys there: one over the slope of `needed`."""
        odds = (fidelity - 1 / self.dimension) / (1 - fidelity)
        return 1 / (self._copies_per_odds() * odds * (2 + odds))

    def ceiling(self, signal: Array, price: float) -> Array:
        """The most fidelity - price * (further copies), from sectors that hold as much as signal / (1 - s) copies."""
        held, span = signal / (1 - self.strength), 1 - 1 / self.dimension
        aim = 1 - span / math.sqrt(1 + 1 / (price * self._copies_per_odds()))
        wanted = self.needed(aim)
        return self.reach(np.maximum(held, wanted)) - price * np.maximum(0, wanted - held)

    def _copies_per_odds(self) -> float:
        return self.strength / ((1 - 1 / self.dimension) * (1 - self.strength) ** 2)

    def lead_for(self, fidelity: float) -> int:
        """A lead of the first row over the second at which any diagram has this fidelity.

        Such a diagram does no worse than a projection of that many copies, of which under (d - 1) / (x - 1) are bad.
        """
        bad = (1 - 1 / self.dimension) * self.strength / (1 - self.strength)
        return math.ceil(bad / (1 - fidelity))

    def enough(self, fidelity: float) -> float:
        """Copies that surely suffice: the fewer of two simple protocols'."""
        return min(self._to_reach_a_lead(self.lead_for(fidelity)), self._swap_tree(fidelity))

    def _to_reach_a_lead(self, lead: int) -> float:
        """After T copies on average, the mean lead is at least (1 - s) T - sqrt(s (d - 2) T)."""
        drift, scatter = 1 - self.strength, self.strength * (self.dimension - 2)
        return ((math.sqrt(scatter) + math.sqrt(scatter + 4 * drift * lead)) / (2 * drift)) ** 2

    def _swap_tree(self, fidelity: float) -> float:
        d, error, copies = self.dimension, self.strength - self.small, 1.0
        while error > 1 - fidelity and copies < math.inf:
            passes = (1 + (1 - error) ** 2 + error**2 / (d - 1)) / 2
            error = (error + error**2 / (d - 1)) / (2 * passes)
            copies *= 2 / passes
        return copies
