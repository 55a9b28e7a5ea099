"""A Schur register's density matrix, compiled. `protocols/registers/_schur_step.py` explains the physics.

Everything is done in place, in the corner of a matrix that has room for the full register. A `band` is how far from the
diagonal the entries are wanted: 0 where states are isotropic, and 1 for a register that is about to hand a qubit on.
"""

import math

from purestream.noise._states import Array
from purestream.sim.compiled._inline import called, highest_bit, inlined
from purestream.sim.compiled._matrix_algebra import scaled
from purestream.sim.compiled._records import Vector

RISING, FALLING = 0, 1
"""The first index of `amplitudes`. The second is the input's bit, and the third the total number of 1s."""

_ROUNDING = 1e-14
"""Entries of an affine map that sum to less are taken for zeros."""


@inlined
def slots_for(held: int) -> int:
    return highest_bit(held) + 1


@inlined
def load(matrix: Array, vector: Vector) -> None:
    """Begin a register with one qubit."""
    matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1] = _entries(vector)


@inlined
def _entries(vector: Vector) -> tuple[complex, complex, complex, complex]:
    x, y, z = vector
    return complex((1 + z) / 2), complex(x / 2, -y / 2), complex(x / 2, y / 2), complex((1 - z) / 2)


@called
def set_amplitudes(amplitudes: Array, roots: Array, held: int) -> None:
    """The Clebsch-Gordan coefficients. `roots` are the square roots of the whole numbers."""
    scale = 1 / roots[held + 1]
    for total in range(held + 2):
        of_zeros, of_ones = scale * roots[held + 1 - total], scale * roots[total]
        can_fall = 0 < total <= held
        amplitudes[RISING, 0, total], amplitudes[RISING, 1, total] = of_zeros, of_ones
        amplitudes[FALLING, 0, total], amplitudes[FALLING, 1, total] = can_fall * of_ones, can_fall * -of_zeros


@called
def chance(matrix: Array, vector: Vector, amplitudes: Array, branch: int, first: int, last: int) -> float:
    """That of one branch, with a total number of 1s from `first` to `last`."""
    zero, coherence, _, one = _entries(vector)
    summed = 0.0
    for total in range(first, last + 1):
        by_zero, by_one, fewer = amplitudes[branch, 0, total], amplitudes[branch, 1, total], max(total - 1, 0)
        summed += by_zero**2 * zero.real * matrix[total, total].real + by_one**2 * one.real * matrix[fewer, fewer].real
        summed += 2 * by_zero * by_one * (coherence * matrix[total, fewer]).real
    return summed


@called
def couple(
    matrix: Array, vector: Vector, amplitudes: Array, held: int, rise: float, fall: float, band: int, is_rise: bool
) -> None:
    """Leave the sum of the two branches, with weights `rise` and `fall`, as a register that was read to rise or fall.

    An entry needs the old ones at its own total and one below. A rise stores it at the former and a fall at the latter,
    so a rise works downwards and a fall upwards, and neither overwrites what it still needs.
    """
    qubit00, qubit01, qubit10, qubit11 = _entries(vector)
    first, last, direction = (held + 1, 0, -1) if is_rise else (1, held, 1)
    taken = 0 if is_rise else 1
    for row in range(first, last + direction, direction):
        rise0, rise1 = rise * amplitudes[RISING, 0, row], rise * amplitudes[RISING, 1, row]
        fall0, fall1 = fall * amplitudes[FALLING, 0, row], fall * amplitudes[FALLING, 1, row]
        same, fewer, new = matrix[row], matrix[max(row - 1, 0)], matrix[row - taken]
        stop = max(last, row - band) if is_rise else min(last, row + band)
        start = min(first, row + band) if is_rise else max(first, row - band)
        for column in range(start, stop + direction, direction):
            up0, up1 = amplitudes[RISING, 0, column], amplitudes[RISING, 1, column]
            down0, down1 = amplitudes[FALLING, 0, column], amplitudes[FALLING, 1, column]
            left = max(column - 1, 0)
            new[column - taken] = (
                scaled(rise0 * up0 + fall0 * down0, scaled(qubit00.real, same[column]))
                + scaled(rise0 * up1 + fall0 * down1, qubit01 * same[left])
                + scaled(rise1 * up0 + fall1 * down0, qubit10 * fewer[column])
                + scaled(rise1 * up1 + fall1 * down1, scaled(qubit11.real, fewer[left]))
            )


@called
def on_each_slot(matrix: Array, held: int, affine: Array) -> None:
    """Apply a qubit's channel, as a 3 x 4 affine map of its Bloch vector, to each slot of a register."""
    size = 1 << slots_for(held)
    for row in range(size):
        for column in range(held + 1 if row <= held else 0, size):
            matrix[row, column] = 0
    sideways = abs(affine[0, 0]) + abs(affine[1, 0]) + abs(affine[0, 3]) + abs(affine[1, 3])
    sideways += abs(affine[2, 1]) + abs(affine[2, 2]) + abs(affine[0, 2]) + abs(affine[1, 1])
    only_relaxes = sideways + abs(affine[0, 1] - affine[1, 2]) < _ROUNDING
    for slot in range(slots_for(held)):
        bit = 1 << slot
        for row in range(size):
            if row & bit:
                continue
            if only_relaxes:
                _relax(matrix[row], matrix[row + bit], size, bit, affine)
            else:
                _transform(matrix[row], matrix[row + bit], size, bit, affine)


@inlined
def _relax(upper: Array, lower: Array, size: int, bit: int, affine: Array) -> None:
    """`_transform` for the usual decays, which mix the populations and shrink the coherence. It is thrice as quick."""
    excites, relaxes = (1 - affine[2, 0] - affine[2, 3]) / 2, (1 + affine[2, 0] - affine[2, 3]) / 2
    kept = affine[0, 1]
    for pair in range(size // 2):
        left = pair + (pair & -bit)
        right = left + bit
        moved = scaled(relaxes, lower[right]) - scaled(excites, upper[left])
        upper[left] += moved
        lower[right] -= moved
        upper[right] = scaled(kept, upper[right])
        lower[left] = scaled(kept, lower[left])


@inlined
def _transform(upper: Array, lower: Array, size: int, bit: int, affine: Array) -> None:
    """Two rows that differ in one slot's bit. With two such columns they make a 2 x 2 block, which is as a qubit's."""
    for pair in range(size // 2):
        left = pair + (pair & -bit)
        right = left + bit
        t, z = upper[left] + lower[right], upper[left] - lower[right]
        x, y = upper[right] + lower[left], 1j * (upper[right] - lower[left])
        x, y, z = _mapped(affine[0], t, x, y, z), _mapped(affine[1], t, x, y, z), _mapped(affine[2], t, x, y, z)
        upper[left], upper[right] = scaled(0.5, t + z), scaled(0.5, x - 1j * y)
        lower[left], lower[right] = scaled(0.5, x + 1j * y), scaled(0.5, t - z)


@inlined
def _mapped(row: Array, t: complex, x: complex, y: complex, z: complex) -> complex:
    return scaled(row[0], t) + scaled(row[1], x) + scaled(row[2], y) + scaled(row[3], z)


@called
def one_qubit_of(matrix: Array, held: int) -> Vector:
    """Whatever lies past `held` adds nothing to the Bloch vector, as a maximally mixed qubit would not."""
    z, coherence = 0.0, 0j
    for ones in range(held + 1):
        z += (1 - 2 * ones / held) * matrix[ones, ones].real
    for ones in range(held):
        coherence += scaled(math.sqrt((held - ones) * (ones + 1)) / held, matrix[ones, ones + 1])
    return 2 * coherence.real, -2 * coherence.imag, z
