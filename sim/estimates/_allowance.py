"""How many copies a simulation may spend on what, if the user does not say.

The numbers stand for waits that a user will accept, so they depend on whether the model compiles. They never depend
on the engine that is in fact used, nor on the time taken, so that a seed gives the same results everywhere.
"""

from dataclasses import dataclass, replace

from purestream.sim._model import Model
from purestream.sim.compiled._support import why_not_compiled

_MOST_QUICK_WORK = 5000
"""Multiplications in an attempt on density matrices, up to which about a million copies take a second."""
_USUAL_MOST_REQUESTS = 10
"""For each copy. With more, the copies allowed fall in proportion."""
_FEWEST_COPIES = 100


@dataclass(frozen=True)
class Allowance:
    measured: int
    """For the measurement itself: a few minutes, or an hour on SimPy."""
    short_pilot: float
    """Before giving up on a strategy that shows no sign of delivering."""
    long_pilot: float
    """Before giving up on one that does."""
    warm_ups: float
    """For all warm-ups together, unless the measurement is longer still."""
    longest_beat: float
    """The longest beat between the processor and a source that replications are staggered over."""
    unserved_target: int
    """How many times its share of copies a target with no output is run on for."""


_COMPILED = Allowance(
    measured=10**10, short_pilot=2e5, long_pilot=3e7, warm_ups=1e8, longest_beat=20_000, unserved_target=300
)
_COMPILED_MATRICES = Allowance(
    measured=10**9, short_pilot=2e5, long_pilot=1e7, warm_ups=2e7, longest_beat=5000, unserved_target=100
)
_SLOW = Allowance(measured=10**8, short_pilot=5e4, long_pilot=1e6, warm_ups=1e6, longest_beat=500, unserved_target=20)


def allowance_for(model: Model) -> Allowance:
    usual = _without_requests(model)
    excess = model.requests_per_copy / _USUAL_MOST_REQUESTS
    if excess <= 1:
        return usual
    measured, long_pilot, warm_ups = (
        max(_FEWEST_COPIES, int(copies / excess)) for copies in (usual.measured, usual.long_pilot, usual.warm_ups)
    )
    short_pilot = min(usual.short_pilot, long_pilot)
    return replace(usual, measured=measured, short_pilot=short_pilot, long_pilot=long_pilot, warm_ups=warm_ups)


def _without_requests(model: Model) -> Allowance:
    if why_not_compiled(model):
        return _SLOW
    if model.physics.name != "matrix" and not model.registers:
        return _COMPILED
    return _SLOW if model.most_work > _MOST_QUICK_WORK else _COMPILED_MATRICES
