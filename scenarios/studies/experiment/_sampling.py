"""Which targets and injected errors get a circuit, and with what weight.

Every combination gets one if there is room, and the heavier ones are repeated to give them their share of the shots.
Otherwise combinations are drawn at random, apart for those with and without an error. The sample's weights are then
*calibrated*, as in a survey (Deville and Särndal's regression estimator): they are moved as little as gives exactly the
known means of some controls, such as what a perfect chip would measure. That removes most of the sampling error, and
uses nothing of the real chip's noise.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.scenarios.studies.experiment._copies import Target

_LEAST_SHARE = 0.2
"""Of the circuits, for those with errors and for those without, so that the scatter of each can be told."""


class Draw(NamedTuple):
    target: int
    errors: tuple[str, ...]
    flip: int
    """Which of the patterns of X gates its heralds get."""
    weight: float
    is_sampled: bool = False


def draws(targets: Sequence[Target], copies: int, flips: int, room: int, rng: np.random.Generator) -> list[Draw]:
    """At most `room` of them. Their weights sum to 1."""
    if flips * sum(len(target.errors) ** copies for target in targets) <= room:
        every = [
            Draw(index, labels, flip, target.weight * math.prod(chances) / flips)
            for index, target in enumerate(targets)
            for labels, chances in (zip(*errors, strict=True) for errors in product(target.errors, repeat=copies))
            for flip in range(flips)
        ]
        return _repeated([draw for draw in every if draw.weight], room)
    weights = np.array([target.weight for target in targets])
    unharmed = weights * np.array([target.unharmed**copies if target.errors[1:] else 1.0 for target in targets])
    harmed = weights - unharmed
    share = float(np.clip(unharmed.sum(), _LEAST_SHARE, 1 - _LEAST_SHARE)) if harmed.any() else 1.0
    count = flips * round(share * room / flips) if unharmed.any() else 0
    none = (targets[0].errors[0][0],) * copies
    if flips * len(targets) <= count:
        whole = [
            Draw(at, none, flip, each / flips) for at, each in enumerate(unharmed.tolist()) for flip in range(flips)
        ]
        found = _repeated([draw for draw in whole if draw.weight], count, fill=True)
    else:
        found = [Draw(at, none, flip, weight, True) for at, flip, weight in _sample(unharmed, count, flips, rng)]
    for at, flip, weight in _sample(harmed, (room - len(found)) // flips * flips, flips, rng):
        found.append(Draw(at, _with_an_error(targets[at], copies, rng), flip, weight, True))
    return found


def _repeated(every: Sequence[Draw], room: int, *, fill: bool = False) -> list[Draw]:
    """In proportion to their weights. Unless they are to `fill` the room, they grow to twice their number at most."""
    weights = np.array([draw.weight for draw in every])
    repeats = np.ones(len(every), int)
    for scale in range(len(every), room + 1 if fill else 2 * len(every)):
        more = np.maximum(1, np.floor(scale * weights / weights.sum() + 1e-9)).astype(int)
        repeats = more if more.sum() <= (room if fill else min(room, 2 * len(every))) else repeats
    return [
        draw._replace(weight=draw.weight / n) for draw, n in zip(every, repeats.tolist(), strict=True) for _ in range(n)
    ]


def _sample(weights: Array, count: int, flips: int, rng: np.random.Generator) -> list[tuple[int, int, float]]:
    """Targets, each with its flip and its weight."""
    if not weights.any():
        return []
    chosen = rng.choice(len(weights), size=count, p=weights / weights.sum())
    return [(int(target), place % flips, float(weights.sum()) / count) for place, target in enumerate(chosen)]


def _with_an_error(target: Target, copies: int, rng: np.random.Generator) -> tuple[str, ...]:
    """Drawn apart for each copy, given that at least one has an error."""
    labels, chances = [label for label, _ in target.errors], np.array([chance for _, chance in target.errors])
    first_harmed = target.unharmed ** np.arange(copies)
    first = int(rng.choice(copies, p=first_harmed / first_harmed.sum()))
    error = 1 + rng.choice(len(labels) - 1, p=chances[1:] / chances[1:].sum())
    later = rng.choice(len(labels), size=copies - first - 1, p=chances)
    return tuple(labels[index] for index in (*[0] * first, error, *later))


def calibrated(
    found: Sequence[Draw], targets: Sequence[Target], perfect: Array, perfect_means: Array
) -> list[tuple[float, list[float] | None]]:
    """Each draw's weight, with its controls if it is a sample. `perfect` has figures of each that have known means.

    w'_i = w_i (1 + x_i . A^-1 (X - sum_j w_j x_j)), with A = sum_j w_j x_j x_j^T, and X the controls' true mean.
    """
    weights, is_sampled = np.array([draw.weight for draw in found]), np.array([draw.is_sampled for draw in found])
    if not is_sampled.any():
        return [(draw.weight, None) for draw in found]
    harmed = np.array([sum(bool(label.strip("I")) for label in draw.errors) for draw in found])
    design = np.array([harmed > 0, harmed == 0, [draw.flip for draw in found]], float).T
    controls = np.column_stack([design, harmed, perfect])
    mean_harmed = len(found[0].errors) * sum(target.weight * (1 - target.unharmed) for target in targets)
    lacking = np.array([*(weights @ design), mean_harmed, *perfect_means]) - weights @ controls
    roots = np.sqrt(weights[is_sampled])
    weights[is_sampled] += roots * np.linalg.lstsq((roots[:, None] * controls[is_sampled]).T, lacking, rcond=1e-7)[0]
    return [
        (float(weight), row.round(12).tolist() if sampled else None)
        for weight, row, sampled in zip(weights, controls, is_sampled, strict=True)
    ]
