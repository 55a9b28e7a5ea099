"""Which targets and injected errors get a circuit, and with what weight.

Every combination gets one if there is room, and the heavier ones are repeated to give them their share of the shots.
Otherwise combinations are drawn at random, in strata by their number of errors. The sample's weights are then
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

_LAST_STRATUM = 3
"""Combinations with 0, 1, 2, and 3 or more errors are sampled apart, so that rare ones are not missed."""
_LEAST_SHARE = 0.15
"""About that of the circuits which each stratum gets at least, so that its scatter can be told."""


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
    harmed = np.arange(copies + 1)
    ways = np.array([math.comb(copies, count) for count in range(copies + 1)], float)
    joint = np.array([t.weight * ways * (1 - t.unharmed) ** harmed * t.unharmed ** (copies - harmed) for t in targets])
    strata = [joint * (np.minimum(harmed, _LAST_STRATUM) == stratum) for stratum in range(_LAST_STRATUM + 1)]
    strata = [chances for chances in strata if chances.any()]
    shares = np.array([max(chances.sum(), _LEAST_SHARE) for chances in strata])
    found = []
    for chances, share in zip(strata, shares / shares.sum(), strict=True):
        count, total = flips * int(share * room / flips), float(chances.sum())
        if chances[:, 0].any() and flips * len(targets) <= count:
            whole = [
                Draw(index, (target.errors[0][0],) * copies, flip, float(chances[index, 0]) / flips)
                for index, target in enumerate(targets)
                for flip in range(flips)
            ]
            found += _repeated([draw for draw in whole if draw.weight], count, fill=True)
            continue
        for place, chosen in enumerate(rng.choice(chances.size, size=count, p=chances.ravel() / total).tolist()):
            index, errors = divmod(chosen, copies + 1)
            found.append(Draw(index, _errors(targets[index], copies, errors, rng), place % flips, total / count, True))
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


def _errors(target: Target, copies: int, harmed: int, rng: np.random.Generator) -> tuple[str, ...]:
    """Drawn apart for each copy, given how many have one."""
    labels, chances = [label for label, _ in target.errors], np.array([chance for _, chance in target.errors[1:]])
    if not harmed:
        return (labels[0],) * copies
    which = 1 + rng.choice(len(chances), size=harmed, p=chances / chances.sum())
    return tuple(labels[index] for index in rng.permutation([*which, *[0] * (copies - harmed)]))


def calibrated(found: Sequence[Draw], perfect: Array, perfect_means: Array) -> list[tuple[float, list[float] | None]]:
    """Each draw's weight, with its controls if it is a sample. `perfect` has figures of each that have known means.

    w'_i = w_i (1 + x_i . A^-1 (X - sum_j w_j x_j)), with A = sum_j w_j x_j x_j^T, and X the controls' true mean.
    """
    weights, is_sampled = np.array([draw.weight for draw in found]), np.array([draw.is_sampled for draw in found])
    if not is_sampled.any():
        return [(draw.weight, None) for draw in found]
    harmed = np.array([sum(bool(label.strip("I")) for label in draw.errors) for draw in found])
    strata = np.minimum(harmed, _LAST_STRATUM)[:, None] == np.arange(_LAST_STRATUM + 1)
    design = np.column_stack([strata, [draw.flip for draw in found]])
    controls = np.column_stack([design, perfect])
    lacking = np.array([*(weights @ design), *perfect_means]) - weights @ controls
    roots = np.sqrt(weights[is_sampled])
    weights[is_sampled] += roots * np.linalg.lstsq((roots[:, None] * controls[is_sampled]).T, lacking, rcond=1e-7)[0]
    return [
        (float(weight), row.round(12).tolist() if sampled else None)
        for weight, row, sampled in zip(weights, controls, is_sampled, strict=True)
    ]
