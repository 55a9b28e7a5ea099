"""The phase filter, compiled. `protocols/registers/_filter_step.py` has the equations.

The joint state is a real 4 x 4 array: the rows J_I to J_Z, each as the (t, x, y, z) of a qubit's operator.

An isotropic state in any dimension passes for a qubit's, with the target as |0> and all the rest as |1>. Two things
differ. The rest's eigenvalue is d - 1 times smaller than its weight, and depolarizing noise leads to z = 2/d - 1.
"""

import math
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.protocols.registers._filter import FilterLevel
from purestream.sim._model import Model
from purestream.sim.compiled._inline import called, inlined, version_of
from purestream.sim.compiled._records import Vector
from purestream.sim.compiled._register_kind import age_register, begin, flaws_of, handed_on, step

Row = tuple[float, float, float, float]


class FilterArrays(NamedTuple):
    is_at: Array
    """Whether each level is of this kind."""
    joints: Array
    after_step: Array
    has_noise: Array
    misreads: Array
    first_steps: Array
    """Where each level's steps begin in the next two."""
    angles: Array
    phases: Array
    """NaN for a step that does not end a round."""
    mixed: float
    """The z of the maximally mixed state."""
    thinning: float
    """1 - 1/(d - 1)."""


def filter_arrays(model: Model) -> FilterArrays:
    angles, phases, first_steps = [np.zeros(0)], [np.zeros(0)], []
    for level in model.levels:
        first_steps.append(sum(map(len, angles)))
        for each in level.schedule if isinstance(level, FilterLevel) else ():
            angles.append(each.angles())
            phases.append(np.r_[np.full(each.steps - 1, math.nan), each.phase])
    after_step, misreads = flaws_of(model)
    return FilterArrays(
        is_at=np.array([isinstance(level, FilterLevel) for level in model.levels]),
        joints=np.zeros((len(model.levels), 4, 4)),
        after_step=after_step,
        has_noise=(after_step != np.eye(4)[1:]).any(axis=(1, 2)),
        misreads=misreads,
        first_steps=np.array(first_steps),
        angles=np.concatenate(angles),
        phases=np.concatenate(phases),
        mixed=2 / model.physics.dimension - 1,
        thinning=1 - 1 / (model.physics.dimension - 1),
    )


@version_of(begin, FilterArrays)
@inlined
def _begin(kind: FilterArrays, level: int, first: Vector) -> None:
    joint = kind.joints[level]
    for row in range(4):
        weight = 1.0 if row < 2 else 0.0  # the probe is |+>
        _put(joint[row], (weight, weight * first[0], weight * first[1], weight * first[2]))


@version_of(age_register, FilterArrays)
def _age(kind: FilterArrays, level: int, held: int, has_stepped: bool, decay: Array) -> None:
    _on_both(kind.joints[level], decay, kind.mixed)


@version_of(step, FilterArrays)
def _step(kind: FilterArrays, level: int, held: int, full: int, state: Vector, draw: float) -> tuple[int, bool, int]:
    joint, number = kind.joints[level], kind.first_steps[level] + held - 1
    _couple(joint, state, kind.angles[number], kind.thinning)
    if kind.has_noise[level]:
        _on_both(joint, kind.after_step[level], kind.mixed)
    phase = kind.phases[number]
    if math.isnan(phase):
        return held + 1, False, 1
    false_accept, false_reject = kind.misreads[level, 0], kind.misreads[level, 1]
    contrast = (1 - false_accept - false_reject) / 2
    passed = _sum(false_accept + contrast, _row(joint, 0), contrast * math.cos(phase), _row(joint, 1))
    t, x, y, z = _sum(1.0, passed, contrast * math.sin(phase), _row(joint, 2))
    if draw >= t:
        return 0, False, 1
    _begin(kind, level, (x / t, y / t, z / t))
    return held + 1, False, 1


@version_of(handed_on, FilterArrays)
def _handed_on(kind: FilterArrays, level: int, held: int, is_full: bool) -> Vector:
    _, x, y, z = _row(kind.joints[level], 0)
    return x, y, z


@called
def _couple(joint: Array, state: Vector, angle: float, thinning: float) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    rho = 1.0, state[0], state[1], state[2]
    rows = _row(joint, 0), _row(joint, 1), _row(joint, 2), _row(joint, 3)
    turned = (
        _commutator(state, rows[3]),
        _anticommutator(state, rows[2], thinning),
        _anticommutator(state, rows[1], thinning),
        _commutator(state, rows[0]),
    )
    for row in range(4):
        replaced = sin * sin * rows[row][0] * (1 if row == 0 or row == 3 else -1)
        unturned = _sum(cos * cos, rows[row], replaced, rho)
        _put(joint[row], _sum(1.0, unturned, cos * sin * (-1 if row == 1 else 1), turned[row]))


@inlined
def _commutator(state: Vector, row: Row) -> Row:
    """-i [rho, J], which is the cross product."""
    (a, b, c), (_, x, y, z) = state, row
    return 0.0, b * z - c * y, c * x - a * z, a * y - b * x


@inlined
def _anticommutator(state: Vector, row: Row, thinning: float) -> Row:
    (a, b, c), (t, x, y, z) = state, row
    overcounted = thinning * (1 - c) * (t - z) / 2
    return t + a * x + b * y + c * z - overcounted, a * t + x, b * t + y, c * t + z + overcounted


@called
def _on_both(joint: Array, affine: Array, mixed: float) -> None:
    """A qubit's channel, on the held state and on the probe."""
    drift = (1 - affine[2, 3]) * mixed
    for row in range(4):
        t, x, y, z = _mapped(affine, _row(joint, row))
        _put(joint[row], (t, x, y, z + drift * t))
    for column in range(4):
        _put(joint[:, column], _mapped(affine, _row(joint.T, column)))


@inlined
def _mapped(affine: Array, row: Row) -> Row:
    t, x, y, z = row
    return (
        t,
        affine[0, 0] * t + affine[0, 1] * x + affine[0, 2] * y + affine[0, 3] * z,
        affine[1, 0] * t + affine[1, 1] * x + affine[1, 2] * y + affine[1, 3] * z,
        affine[2, 0] * t + affine[2, 1] * x + affine[2, 2] * y + affine[2, 3] * z,
    )


@inlined
def _sum(a: float, first: Row, b: float, second: Row) -> Row:
    return (
        a * first[0] + b * second[0],
        a * first[1] + b * second[1],
        a * first[2] + b * second[2],
        a * first[3] + b * second[3],
    )


@inlined
def _row(joint: Array, row: int) -> Row:
    return joint[row, 0], joint[row, 1], joint[row, 2], joint[row, 3]


@inlined
def _put(entries: Array, row: Row) -> None:
    entries[0], entries[1], entries[2], entries[3] = row
