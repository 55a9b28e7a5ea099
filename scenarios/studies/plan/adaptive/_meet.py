"""Meeting a goal with a family of policies whose fidelity rises with one knob.

The knob is a fidelity: a table's par, or the threshold of a rule for delivering. Fidelity rises with it in jumps, and
the cheapest way to a goal within a jump is to follow the policies on either side at random. So the search brackets the
goal, and then mixes the best pair that it has seen.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

from purestream.scenarios.studies.plan.adaptive._judge import Judge, Trial
from purestream.scenarios.tables._policy import StoredPolicy

_FIRST_STEP = 0.35
"""In log infidelity. The knob is usually less than this far below the goal."""
_NEAREST_END = 0.2
"""Interpolation is held this share of a bracket from its ends, so that it narrows even across a jump."""
_ROOM = 3
"""Standard errors above the goal, for the margin that a confirmation needs."""
_NOT_ZERO = 1e-12
_DEEPEST = 50
_SHARE_DIGITS = 4
_KNOB_DIGITS = 4


@dataclass(frozen=True)
class Pair:
    """One policy that meets a goal, and one that is cheaper and does not, if any was seen."""

    above: Trial
    below: Trial | None

    def share_below(self, goal: float) -> float:
        if self.below is None or self.above.fidelity <= self.below.fidelity:
            return 0.0
        return min(1.0, max(0.0, (self.above.fidelity - goal) / (self.above.fidelity - self.below.fidelity)))

    def fidelity(self, goal: float) -> float:
        """Of the mixture."""
        share = self.share_below(goal)
        return (1 - share) * self.above.fidelity + share * (self.below.fidelity if self.below else 0)

    def cost(self, goal: float) -> float:
        share = self.share_below(goal)
        return (1 - share) * self.above.cost + share * self.below.cost if self.below else self.above.cost

    def mixed(self, goal: float) -> StoredPolicy:
        share = math.floor(self.share_below(goal) * 10**_SHARE_DIGITS) / 10**_SHARE_DIGITS
        if self.below is None or not 0 < share < 1:
            return self.below.policy if self.below and share else self.above.policy
        variants = (
            self.above.policy.variants[0].model_copy(update={"share": round(1 - share, _SHARE_DIGITS)}),
            self.below.policy.variants[0].model_copy(update={"share": share}),
        )
        return self.above.policy.model_copy(update={"variants": variants})


def bracket(
    judge: Judge, family: Callable[[float], StoredPolicy], goal: float, *, tries: int, work: float, copies: float
) -> list[Trial]:
    """`copies` is a guess at what an output takes."""
    trials: list[Trial] = []
    high: tuple[float, Trial] | None = None
    low: tuple[float, Trial] | None = None
    depth = 0.0
    """How far the knob is below the goal, in log infidelity."""
    for _ in range(tries):
        trial = judge.trial(family(_knob(goal, depth)), work, copies)
        trials.append(trial)
        if trial.outputs:
            copies = trial.copies
        # A policy that delivers nothing has aimed too high.
        if not trial.outputs or trial.fidelity >= goal + _ROOM * trial.stderr:
            high = depth, trial
        else:
            low = depth, trial
        depth = _next_depth(high, low, goal)
    return trials


def best_pair(trials: list[Trial], goal: float) -> Pair | None:
    """None if no policy meets the goal."""
    above = [trial for trial in trials if trial.outputs and trial.fidelity >= goal]
    below = [trial for trial in trials if trial.outputs and trial.fidelity < goal]
    pairs = [Pair(*pair) for pair in product(above, [None, *below])]
    return min(pairs, key=lambda pair: pair.cost(goal), default=None)


def _knob(goal: float, depth: float) -> float:
    infidelity = min(1.0, (1 - goal) * math.exp(min(depth, _DEEPEST)))
    return round(1 - float(f"{infidelity:.{_KNOB_DIGITS}g}"), 15)


def _next_depth(high: tuple[float, Trial] | None, low: tuple[float, Trial] | None, goal: float) -> float:
    if high is None:  # which happens where beliefs flatter the true fidelities
        assert low is not None
        return low[0] - _FIRST_STEP / 2
    if low is None:
        return high[0] + max(_FIRST_STEP, high[0])
    share = 0.5
    if high[1].outputs:
        share = (high[1].fidelity - goal) / max(_NOT_ZERO, high[1].fidelity - low[1].fidelity)
    return high[0] + (low[0] - high[0]) * min(1 - _NEAREST_END, max(_NEAREST_END, share))
