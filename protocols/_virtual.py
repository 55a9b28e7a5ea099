"""Virtual distillation: a tree of swap tests in which no attempt fails, and each herald gives a sign.

With s the product of all the signs in a tree, E[s x reading] / E[s] is the reading's mean in the *virtual state*
E[s rho] / E[s]. One perfect level makes that rho^2 / tr rho^2. Two flows go through the tree side by side:

    unsigned:  (read as a pass) + (read as a failure)      the states that are really measured, and all the timing
    signed:    (read as a pass) - (read as a failure)

Both are linear in each input, so `_attempts.py` averages either over the waits. An attempt with a lost input is known
to be void, and is made again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from purestream.noise._modes import NoFormula
from purestream.noise._states import Array
from purestream.protocols._flow import Flow, _Remembered, _times
from purestream.protocols._level import Level
from purestream.protocols._misreads import Misreads
from purestream.protocols._waiting import Transform

_LEAST_SIGN = 1e-6
"""Of one level's mean sign. Below this its two branches cancel, and rounding errors would show in what is left."""
_LARGEST_ENTRY = 1.5
"""Of a virtual state, which need not be positive. A larger one means that its trace has nearly cancelled."""


class Virtual(NamedTuple):
    signed: Flow
    """Of virtual states, each of trace 1."""
    unsigned: Flow
    mean_signs: Array
    """E[s], for each target."""

    @classmethod
    def of_raw_copies(cls, raw: Flow) -> "Virtual":
        """They must be matrices."""
        return cls(raw, raw, np.ones(len(raw.states)))

    def through(self, level: Level, duration: float = 0.0) -> "Virtual":
        false_accept, false_reject = level.misreads
        regardless = replace(level, misreads=Misreads(false_accept=1.0, false_reject=0.0))
        with_sign = replace(level, misreads=Misreads(2 * false_accept - 1, 2 * false_reject))
        decaying = duration if level.protocol.duration is None else 0  # a circuit has its own decay built in
        unsigned = self.unsigned.through(regardless, duration)

        def unscaled(shifts: Array) -> Transform:
            timing = self.unsigned._cycle(regardless, duration, shifts)
            ends = timing.lapse + timing.chance * unsigned._traces(timing.state)
            branch = self.signed._decayed(self.signed._attempts(with_sign, shifts).first(), decaying)
            return Transform(_times(np.exp(-shifts * duration)[:, None] / ends, branch), timing.lapse / ends)

        branch = unscaled(np.zeros(1)).states[0]
        signs = unsigned._traces(branch).real
        if not (np.abs(signs) > np.maximum(_LEAST_SIGN, np.abs(branch).max(axis=(-2, -1)) / _LARGEST_ENTRY)).all():
            raise NoFormula("the heralds' signs cancel, so that their mean gives no estimate")

        def scaled(shifts: Array) -> Transform:
            states, lapse = unscaled(shifts)
            return Transform(_times(1 / signs[None], states), lapse)

        transform = None
        if unsigned.transform:
            longest = float((unsigned.seconds / unsigned.rates).max())
            transform = _Remembered(scaled, longest, unsigned._dear_shifts)
        signed = replace(unsigned, states=_times(1 / signs, branch), transform=transform)
        return Virtual(signed, unsigned, signs * self.mean_signs**level.inputs)
