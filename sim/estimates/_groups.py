"""The groups that replications are tallied in, and how many more a goal needs."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from purestream.sim._engine import UNLIMITED
from purestream.sim._model import Model
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._ratio import ratio_of
from purestream.sim.estimates._replicate import Batch, Pulse
from purestream.sim.estimates._runner import Runner
from purestream.sim.estimates._tally import Tally
from purestream.sim.estimates._window import Window

_FIRST_ROUND = 2048
"""In outputs, when the goal is a standard error: enough to estimate it."""
_MOST_EXCESS = 4.0
"""A round is sized to divide the standard error by no more than this, since an early estimate of it may be far off."""
_OVERSHOOT = 1.2
"""A round aims this far past the outputs that seem needed, so that it is usually the last."""
_HOPELESS = 30_000
"""After so many shots with no output, there is no fidelity whose error could be lowered."""

Progress = Callable[[int, int], None]
"""Told the outputs so far, and how many are now expected."""


class Groups:
    def __init__(self, size: int) -> None:
        self._size = size
        self.tallies: list[Tally] = []
        self.spent = 0
        """Copies, with those of warm-ups and of tallies that have been discarded."""

    @property
    def replications(self) -> int:
        return sum(tally.replications for tally in self.tallies)

    def total(self, count: str) -> int:
        return sum(getattr(tally.counts, count) for tally in self.tallies)

    def replicate(
        self,
        model: Model,
        seed: int,
        runner: Runner,
        engine: str,
        window: Window,
        lengths: Sequence[int],
        copies: float,
        pulse: Pulse,
    ) -> None:
        """Run more replications, of about `copies` in all, in one batch for each group that they fall in."""
        numbered = list(enumerate(lengths, start=self.replications))
        batches = [
            Batch(model, engine, seed, window, tuple(numbered[offset :: self._size]), self._size)
            for offset in range(min(self._size, len(numbered)))
        ]
        places = (number % self._size for number, _ in numbered)
        runner.run(batches, copies, pulse, lambda tally: self._add(next(places), tally))

    def _add(self, place: int, tally: Tally) -> None:
        self.spent += tally.counts.copies + 2 * tally.warm_up.copies  # only half of a warm-up is tallied
        if self.tallies:
            self.tallies[0].take_sketches(tally)
        if place < len(self.tallies):
            self.tallies[place].merge(tally)
        else:
            self.tallies.append(tally)


def first_round(goal: Goal) -> int:
    outputs = goal.outputs or _FIRST_ROUND
    return min(outputs, _FIRST_ROUND) if goal.stderr else outputs


def still_needed(goal: Goal, tallies: Sequence[Tally], done: int) -> int:
    """Outputs or shots, after `done` of them."""
    needed = max(0, goal.outputs - done) if goal.outputs else UNLIMITED
    if not goal.stderr:
        return needed
    if done >= _HOPELESS and not any(tally.counts.outputs for tally in tallies):
        return 0
    _, errors = ratio_of([tally.counts for tally in tallies], "fidelity", "outputs")
    excess = float(np.linalg.norm(errors)) / goal.stderr
    if excess <= 1:
        return 0
    if math.isnan(excess) or excess > _MOST_EXCESS:
        excess = _MOST_EXCESS
    return min(needed, math.ceil(done * (_OVERSHOOT * excess**2 - 1)))
