"""Streaming Schur sampling, compiled.

The noise that follows a step is applied with the decay of the next wait, so that the matrix is gone through only once.
"""

from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.protocols.registers._schur import SchurLevel
from purestream.sim._ageing import carried_vector
from purestream.sim._model import Model
from purestream.sim.compiled._inline import inlined, version_of
from purestream.sim.compiled._records import Vector
from purestream.sim.compiled._register_kind import age_register, begin, flaws_of, handed_on, step
from purestream.sim.compiled._schur_algebra import (
    FALLING,
    RISING,
    chance,
    couple,
    load,
    on_each_slot,
    one_qubit_of,
    set_amplitudes,
    slots_for,
)


class SchurArrays(NamedTuple):
    matrices: Array
    after_step: Array
    misreads: Array
    band: int
    roots: Array
    # Scratch:
    amplitudes: Array
    affine: Array


def schur_arrays(model: Model) -> SchurArrays:
    widths = [level.held_slots if isinstance(level, SchurLevel) else 0 for level in model.levels]
    room = 2 ** max(widths) + 1  # a step reads one row past its register, with an amplitude of 0
    after_step, misreads = flaws_of(model)
    return SchurArrays(
        matrices=np.zeros((len(model.levels), room, room), dtype=complex),
        after_step=after_step,
        misreads=misreads,
        band=0 if model.physics.name == "isotropic" else room,
        roots=np.sqrt(np.arange(room)),
        amplitudes=np.zeros((2, 2, room)),
        affine=np.zeros((3, 4)),
    )


@version_of(begin, SchurArrays)
def _begin(kind: SchurArrays, level: int, first: Vector) -> None:
    load(kind.matrices[level], first)


@version_of(age_register, SchurArrays)
def _age(kind: SchurArrays, level: int, held: int, has_stepped: bool, decay: Array) -> None:
    noise = kind.after_step[level]
    for row in range(3):
        for column in range(4):
            entry = decay[row, column]
            if has_stepped:
                entry = decay[row, 0] if column == 0 else 0.0
                for axis in range(3):
                    entry += decay[row, axis + 1] * noise[axis, column]
            kind.affine[row, column] = entry
    on_each_slot(kind.matrices[level], held, kind.affine)


@version_of(step, SchurArrays)
def _step(kind: SchurArrays, level: int, held: int, full: int, state: Vector, draw: float) -> tuple[int, bool, int]:
    left, restarts = _measure(kind, level, held, full, state, draw)
    return left, restarts, slots_for(max(left, 1))


@inlined
def _measure(kind: SchurArrays, level: int, held: int, full: int, vector: Vector, draw: float) -> tuple[int, bool]:
    matrix, amplitudes = kind.matrices[level], kind.amplitudes
    false_accept, false_reject = kind.misreads[level, 0], kind.misreads[level, 1]
    set_amplitudes(amplitudes, kind.roots, held)
    truly_rises = chance(matrix, vector, amplitudes, RISING, 0, held + 1)
    truly_falls = chance(matrix, vector, amplitudes, FALLING, 1, held)
    rises = (1 - false_reject) * truly_rises + false_accept * truly_falls
    if draw < rises:
        band = min(1, kind.band) if held + 1 == full else kind.band
        couple(matrix, vector, amplitudes, held, (1 - false_reject) / rises, false_accept / rises, band, True)
        return held + 1, False
    falls = (1 - false_accept) * truly_falls + false_reject * chance(matrix, vector, amplitudes, RISING, 1, held)
    if draw < rises + falls:
        couple(matrix, vector, amplitudes, held, false_reject / falls, (1 - false_accept) / falls, kind.band, False)
        return held - 1, False
    if draw < truly_rises + truly_falls:
        return 0, False
    load(matrix, vector)
    return 1, True


@version_of(handed_on, SchurArrays)
def _handed_on(kind: SchurArrays, level: int, held: int, is_full: bool) -> Vector:
    x, y, z = one_qubit_of(kind.matrices[level], held)
    if is_full:
        return carried_vector(x, y, z, kind.after_step[level])
    return x, y, z
