"""The search for a policy of a few plain rules, tuned by simulation.

The rules have one `Shape` and one threshold for delivering. The search is coordinate descent: it changes one feature
of the shape at a time, keeps whatever does better, and then goes round once more.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from purestream.scenarios.studies.plan._judge import RULES, Candidate
from purestream.scenarios.studies.plan.adaptive._space import PolicySpace
from purestream.scenarios.tables._policy import Rule, StoredPolicy, Variant

WIDEST_IN_RULES = 6
"""A wider projection seldom passes."""

_ROUNDS = 2
_WORTH_KEEPING = 0.004
"""A smaller share of the cost, or of the infidelity, is mostly noise."""
_SPREADS = (1.15, 1.4, 1.8, 2.5, None)
_STALE = (None, 1.5, 1.2, 1.08)
"""In a raw copy's infidelity."""
_THRESHOLDS_FOR_BUDGET = (None, 0.03, 0.06, 0.1, 0.14, 0.2, 0.24, 0.27, 0.3, 0.35, 0.42, 0.5, 0.7)
"""The same."""
_ABOVE_RAW = 0.97
"""A state counts as purified below this share of a raw copy's infidelity."""

_TRIES, _WORK_PER_TRY = 4, 0.025
_LAST_TRIES, _WORK_PER_LAST_TRY = 6, 0.15
_WORK_FOR_BUDGET = 0.06


@dataclass(frozen=True)
class Shape:
    raw: int = 2
    """How many raw copies an attempt takes."""
    purified: int = 2
    """How many purified states."""
    spread: float | None = 1.4
    """How alike those must be."""
    finishing: int = 2
    """The widest attempt that is made at once if its output could be delivered. 0 for none."""
    when_full: int = 2
    """The width of the attempt that makes room. 0 to discard instead."""
    stale: float | None = None
    threshold: float | None = None
    """For a budget only."""


def tuned_for_stream(space: PolicySpace, start: float, floor: float, copies: float) -> list[Candidate]:
    """Policies either side of the constraint. `start` is about the fidelity wanted, and `floor` that of the beliefs."""

    def bracket(shape: Shape, tries: int, work: float) -> list[Candidate]:
        def family(threshold: float) -> StoredPolicy:
            return _policy(space, shape, max(threshold, floor))

        return space.bracket(RULES, family, start, tries, space.run_length(work), copies)

    def loss(shape: Shape) -> float:
        pair = space.best_pair(bracket(shape, _TRIES, _WORK_PER_TRY), space.bound)
        return pair.loss(space.bound) if pair else math.inf

    return bracket(_best_shape(_choices(space), loss), _LAST_TRIES, _WORK_PER_LAST_TRY)


def tuned_for_budget(space: PolicySpace, copies: int) -> StoredPolicy:
    def policy(shape: Shape) -> StoredPolicy:
        threshold = shape.threshold and _times_raw_infidelity(space.dynamics.best_fresh, shape.threshold)
        return _policy(space, shape, threshold)

    def loss(shape: Shape) -> float:
        trial = space.trial(RULES, policy(shape), space.run_length(_WORK_FOR_BUDGET), copies)
        return space.merit.loss(trial.figures).mean

    return policy(_best_shape(_choices(space) | {"threshold": _THRESHOLDS_FOR_BUDGET}, loss))


def _choices(space: PolicySpace) -> dict[str, Sequence[Any]]:
    widths = [protocol.inputs() for protocol in space.protocols]
    return {
        "raw": widths,
        "purified": widths[:3],
        "finishing": [0, *widths[:3]],
        "spread": _SPREADS,
        "when_full": [0, *widths[:3]],
        "stale": _STALE if space.dynamics.decay_rate else [None],
    }


def _best_shape(choices: dict[str, Sequence[Any]], loss: Callable[[Shape], float]) -> Shape:
    best = Shape()
    losses = {best: loss(best)}
    for _ in range(_ROUNDS):
        for feature, values in choices.items():
            for value in values:
                shape = replace(best, **{feature: value})
                if shape not in losses:
                    losses[shape] = loss(shape)
                if losses[shape] < (1 - _WORTH_KEEPING) * losses[best]:
                    best = shape
    return best


def _policy(space: PolicySpace, shape: Shape, threshold: float | None) -> StoredPolicy:
    dynamics = space.dynamics
    purified = _times_raw_infidelity(dynamics.best_fresh, _ABOVE_RAW)
    rules = [Rule(do="deliver", at_least=threshold)] if threshold else []
    if shape.stale:
        rules.append(Rule(do="discard", below=_times_raw_infidelity(dynamics.worst_fresh, shape.stale)))
    if space.slots == 1:
        return space.policy(Variant(rules=tuple(rules) if threshold else (Rule(do="deliver"),)))
    if threshold:
        rules += [Rule(do="attempt", copies=copies, reaches=threshold) for copies in range(2, shape.finishing + 1)]
    rules.append(Rule(do="attempt", copies=shape.purified, at_least=purified, spread=shape.spread))
    rules.append(Rule(do="attempt", copies=shape.raw, below=purified))
    if shape.when_full:
        rules.append(Rule(do="attempt", copies=shape.when_full, held=space.slots))
    return space.policy(Variant(rules=tuple(rules)))


def _times_raw_infidelity(raw: float, multiple: float) -> float:
    return max(0.0, round(1 - float(f"{(1 - raw) * multiple:.3g}"), 15))
