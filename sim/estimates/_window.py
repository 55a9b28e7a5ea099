"""How long each replication warms up, and how long it is then measured.

A replication normally runs for a set number of outputs, so that a run gives exactly those asked for. It runs for a
set number of copies in three cases: where targets differ, since pooling means equal copies for each; where the rate
of outputs follows a long cycle, each part of which must get equal time; and where the copies may run out first.
"""

import math
from dataclasses import dataclass

from purestream.sim._engine import UNLIMITED
from purestream.sim._features import Feature
from purestream.sim._model import Model
from purestream.sim._rhythm import Jump
from purestream.sim.estimates._phases import Phases

_BUDGET_MARGIN = 1.5
"""The pilot's cost is rough, so outputs are counted only if the budget covers this many times those wanted."""

# All of these are in outputs.
_SHORTEST_WARM_UP = 4
"""Enough to fill the tree. A queue that needs more is found out later, and the run repeated."""
_LONGEST_FIRST_WARM_UP = 2000
_WARM_UP_PER_BUFFERED = 4
"""Added for each output that a consumer's buffer holds, so that it has filled."""
_MEASURED_PER_WARM_UP_BY_OUTPUTS = 10
_MEASURED_PER_WARM_UP_BY_COPIES = 8
_LEAST_STAGGER_BY_OUTPUTS = 6
_LEAST_STAGGER_BY_COPIES = 3
"""A busy device can settle into a rhythm of a few outputs."""
_PATIENCE_IN_OUTPUTS = 50
"""A wait this long for an output has a chance of about exp(-50), unless the device is stuck."""
_SHORTEST_REPLICATION = 4
_FEWEST_PER_TARGET, _USUAL_PER_TARGET = 2, 16
"""Many targets with few outputs each give the smallest error, but each target pays for its own warm-up."""

_PATIENCE_IN_COPIES = 10**5
_USUAL_MOST_TARGETS = 4096
"""Past this, targets get more outputs each."""
_MOST_REPLICATIONS_PER_ROUND = 16 * _USUAL_MOST_TARGETS
_COPIES_BETWEEN_REPORTS = 2e7
"""Long runs are cut into replications of about this, so that progress shows even when workers are processes."""

_RESTARTS_AT_EACH_OUTPUT = frozenset(
    {
        Feature.BLOCH_VECTORS,
        Feature.DENSITY_MATRICES,
        Feature.LARGE_MATRICES,
        Feature.PERIODIC_SOURCE,
        Feature.CLOCKED_SOURCE,
        Feature.POISSON_SOURCE,
        Feature.WAITING_SOURCE,
        Feature.DROPPING_SOURCE,
        Feature.DEPOLARIZING_DECAY,
        Feature.OTHER_DECAY,
        Feature.PYTHON_DECAY,
        Feature.CUTOFFS,
        Feature.HERALDED_LOSS,
        Feature.UNHERALDED_LOSS,
        Feature.SEVERAL_UNITS,
        Feature.EXCLUSIVE,
        Feature.PROCESSOR_NOISE,
        Feature.MISREADS,
        Feature.INVERTED_HERALDS,
        Feature.CIRCUITS,
        Feature.CHIP,
        Feature.PUMPS,
        Feature.REGISTERS,
        Feature.QUDIT_REGISTERS,
        Feature.PYTHON_PROTOCOL,
    }
)
"""With only these, an output leaves the device exactly as it began, so it needs no warm-up."""


@dataclass(frozen=True)
class Window:
    """How each replication is run. Its lengths are in *steps*: outputs or, if `by_copies`, copies."""

    by_copies: bool
    warm_up: int
    stagger: int
    """The warm-up is longer by up to this, so that no rhythm of the device is always cut at one beat."""
    length: int = 0
    """If `by_copies`, the length of every replication."""
    numbered: int = 0
    """Where targets differ, how many outputs give each one's own fidelity. 0 for all that it has."""
    jump: Jump | None = None
    """Where periodic sources and a periodic consumer start, if not at time zero."""
    budget: int = UNLIMITED
    """The most copies for the measured stretch."""
    patience: int = UNLIMITED
    """A replication gives up after this many copies in a row without an output."""
    runs_on: bool = True
    samples: int = 0
    """These two are as in Goal."""

    def copies_per_step(self, cost: float) -> float:
        """If an output costs `cost` copies."""
        return 1 if self.by_copies else cost


def choose_window(model: Model, phases: Phases, outputs: int, cost: float, budget: int, groups: int) -> Window:
    """For about `outputs` in all, each of which costs about `cost` copies, within `budget` copies."""
    affordable = budget / cost
    if not model.varies_by_target and not phases.needs_equal_times and _BUDGET_MARGIN * outputs < affordable:
        return _by_outputs(model, outputs // groups, cost, max(phases.cycle, phases.beat))

    outputs = int(min(outputs, affordable))
    if model.varies_by_target:
        each = max(_FEWEST_PER_TARGET, min(_USUAL_PER_TARGET, outputs / groups), outputs / _USUAL_MOST_TARGETS)
    else:
        each = max(_SHORTEST_REPLICATION, outputs / groups)
    # A whole number of trees, so that a strategy which never fails has exactly its cost.
    length = math.ceil(each * cost / model.copies_in_output) * model.copies_in_output
    return Window(
        by_copies=True,
        warm_up=math.ceil(cost * _within_warm_up_limits(model, each / _MEASURED_PER_WARM_UP_BY_COPIES)),
        stagger=phases.stagger(least=_LEAST_STAGGER_BY_COPIES * cost),
        length=min(length, max(1, budget // 2)),  # an error bar needs two replications
        numbered=math.ceil(each),
        jump=phases.jump,
    )


def _by_outputs(model: Model, each: int, cost: float, rhythm: float) -> Window:
    patience = int(_PATIENCE_IN_OUTPUTS * cost) + _PATIENCE_IN_COPIES
    if model.features <= _RESTARTS_AT_EACH_OUTPUT:
        return Window(by_copies=False, warm_up=0, stagger=0, patience=patience)
    return Window(
        by_copies=False,
        warm_up=int(_within_warm_up_limits(model, each // _MEASURED_PER_WARM_UP_BY_OUTPUTS)),
        stagger=max(_LEAST_STAGGER_BY_OUTPUTS, round(rhythm / cost)),
        patience=patience,
    )


def _within_warm_up_limits(model: Model, outputs: float) -> float:
    return min(_LONGEST_FIRST_WARM_UP, max(_SHORTEST_WARM_UP, outputs)) + _WARM_UP_PER_BUFFERED * model.buffer


def lengths_by_copies(window: Window, copies: float, copies_left: int, groups: int, *, is_first: bool) -> list[int]:
    """The replications of a round that should take about `copies`."""
    count = math.ceil(copies / window.length)
    if is_first:  # the pilot's cost is rough, so start with half and top up
        count = max(2, min(count, groups), count // 2)
    return [window.length] * min(count, copies_left // window.length, _MOST_REPLICATIONS_PER_ROUND)


def lengths_by_outputs(outputs: int, cost: float, groups: int) -> list[int]:
    """The replications of a round, which give exactly `outputs` between them."""
    count = min(outputs, groups * math.ceil(outputs * cost / (groups * _COPIES_BETWEEN_REPORTS)))
    return [outputs // count + (number < outputs % count) for number in range(count)]
