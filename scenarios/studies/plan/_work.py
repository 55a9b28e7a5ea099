"""What the search's steps cost.

Work is counted, not timed, so that a seed gives the same plan on any machine. Its unit is about a second of one core.
The prices are nominal: changing one moves the point at which a step's limit is reached, and so can change a plan.
"""

from purestream.protocols._custom import CustomMap
from purestream.protocols._flow import Flow, MatrixFlow
from purestream.protocols._level import Level
from purestream.protocols._register import RegisterLevel
from purestream.sim._model import Model
from purestream.sim.compiled._support import why_not_compiled

_PER_TREE = 3e-4
"""Building a level and applying its formulas, whatever the states."""
_PER_MATRIX_ENTRY = 6e-7
"""For each input or round, where states are density matrices."""
_PER_OWN_CALL = 1e-4
"""Calling a user's protocol for one target, and checking what it returns."""
_PER_EXACT_INPUT = 3e-4
"""Designing an optimal map for depolarizing noise, which needs no solver."""
_PER_QUBIT_SDP = 0.09
"""Designing one by the SDP. It is taken to grow as (d - 1)^3."""

PER_NUMBER = 4e-9
"""That the exact engine computes."""

TO_PLACE = 0.08
"""Placing one more level on a chip. It takes several times this, but a chip offers few levels to try."""

_PER_COPY = {"isotropic": 5e-8, "qubit": 1.5e-7, "matrix": 2e-7}
"""Simulating one copy on the compiled engine."""
_PER_MULTIPLICATION = 1e-9
"""Added for density matrices, for each in the dearest attempt."""
_PER_REGISTER_MULTIPLICATION = 6e-10
_PER_COPY_ON_SIMPY = 1e-4
_PER_DECISION = 1.5e-7
"""What a policy adds to a copy."""
_PER_OUTPUT_OVER_TARGETS = 6.25e-6
"""A policy's runs are long enough for the start of each target's replication to count."""
_SHORT_RUN_PENALTY = 1.6
"""How much more a copy costs in the race's short runs than in a long one."""
_PER_REPLICATION = 6e-4
_REPLICATIONS_TO_SET_UP = 4
"""Assembling and summarising a run cost about as much as starting this many replications."""


def to_grow(level: Level, output: Flow) -> float:
    """Of adding a level to a tree, apart from designing it."""
    if isinstance(level.protocol, CustomMap) and isinstance(output, MatrixFlow):
        return _PER_TREE + len(output.states) * _PER_OWN_CALL
    entries = output.states.size if isinstance(output, MatrixFlow) else 0
    passes = 1 if isinstance(level, RegisterLevel) else max(level.protocol.copies, level.rounds)
    return _PER_TREE + entries * _PER_MATRIX_ENTRY * passes


def to_design(copies: int, dimension: int, *, isotropic: bool) -> float:
    """Of finding an optimal map."""
    if isotropic:
        return _PER_EXACT_INPUT * copies
    return _PER_QUBIT_SDP * (dimension - 1) ** 3


def per_copy(model: Model) -> float:
    physics = model.physics
    if model.registers:
        overhead = _PER_COPY_ON_SIMPY if why_not_compiled(model) else _PER_COPY["matrix"]
        return overhead + _PER_REGISTER_MULTIPLICATION * model.most_work
    if physics.name != "matrix":
        return _PER_COPY[physics.name]
    overhead = _PER_COPY_ON_SIMPY if why_not_compiled(model) else _PER_COPY["matrix"]
    return overhead + _PER_MULTIPLICATION * physics.most_work()


def per_output(model: Model, copies: float) -> float:
    """If an output takes so many copies."""
    if not model.policy:
        return copies * per_copy(model)
    return copies * (per_copy(model) + _PER_DECISION) + _PER_OUTPUT_OVER_TARGETS * model.varies_by_target


def of_short_run(model: Model, copies: float, replications: int) -> float:
    overhead = _PER_REPLICATION * (_REPLICATIONS_TO_SET_UP + replications)
    return _SHORT_RUN_PENALTY * per_copy(model) * copies + overhead
