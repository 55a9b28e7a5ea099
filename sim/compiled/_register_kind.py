"""What the compiled loop asks of a kind of register. It mirrors `Stepper`, in `protocols/_register.py`.

Each kind is a named tuple of arrays, whose first index is the level, and gives each of these functions a body.
States are Bloch vectors. An isotropic state of fidelity F, in any dimension, is the vector (0, 0, 2F - 1).
"""

from functools import partial
from typing import Any

import numpy as np

from purestream.noise._states import Array, bloch_matrix
from purestream.sim._model import Model
from purestream.sim._register import conditions_at
from purestream.sim.compiled._inline import by_type
from purestream.sim.compiled._records import Vector


@by_type
def begin(kind: Any, level: int, first: Vector) -> None:
    raise NotImplementedError


@by_type
def age_register(kind: Any, level: int, held: int, has_stepped: bool, decay: Array) -> None:
    """For a register of `held` inputs. `decay` is what the wait does to a qubit, as a 3 x 4 affine map."""
    raise NotImplementedError


@by_type
def step(kind: Any, level: int, held: int, full: int, state: Vector, draw: float) -> tuple[int, bool, int]:
    """The inputs that are left in the register, whether the new one has begun it anew, and the slots that it fills."""
    raise NotImplementedError


@by_type
def handed_on(kind: Any, level: int, held: int, is_full: bool) -> Vector:
    raise NotImplementedError


def flaws_of(model: Model) -> tuple[Array, Array]:
    """For each level: the affine map of what a step does to a qubit that it leaves, and the two chances of misreads."""
    after_step = np.zeros((len(model.levels), 3, 4))
    for index, level in model.registers.items():
        after_step[index] = bloch_matrix(partial(level.after_step, conditions_at(model.physics, index)))[1:]
    return after_step, np.array([level.misreads for level in model.levels], dtype=float)
