"""Decay of a density matrix in place, compiled. Each time is in units of the decay's own, as in t / T1."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.sim.compiled._blas import blas_multiply
from purestream.sim.compiled._inline import called, inlined
from purestream.sim.compiled._matrix_algebra import scaled, sparse_product

_TAYLOR_REACH = 2.0
_TAYLOR_TERMS = 24
"""With a step of that norm, the terms left out are below a float's rounding."""


class Lindbladian(NamedTuple):
    """Per tick. The generator is sparse, and has no `rates` if it has no usable modes."""

    starts: Array
    columns: Array
    values: Array
    norm: float
    rates: Array
    modes: Array
    inverse: Array
    scratch: Array
    """Three vectors."""
    qubit_map: Array
    """[entry before, entry after], of one qubit."""


@inlined
def depolarize_in_place(state: Array, time: float) -> None:
    kept = math.exp(-time)
    for row in range(len(state)):
        for column in range(len(state)):
            state[row, column] = scaled(kept, state[row, column])
        state[row, row] += (1.0 - kept) / len(state)


@inlined
def relax_ladder(state: Array, relaxing: float, dephasing: float, root_binomials: Array) -> None:
    """Each band of the matrix decays into itself, so it is done from the top left down."""
    size = len(state)
    amplitude = math.exp(-0.5 * relaxing)
    lost = 1.0 - amplitude * amplitude
    coherence = math.exp(-max(0.0, dephasing - 0.5 * relaxing))
    of_band, to_next_band = 1.0, amplitude * coherence
    for band in range(size):
        factor = of_band
        for row in range(size - band):
            column = row + band
            total, weight = state[row, column], 1.0
            for quanta in range(1, size - column):
                weight *= lost
                share = weight * root_binomials[row, quanta] * root_binomials[column, quanta]
                total += scaled(share, state[row + quanta, column + quanta])
            state[column, row] = scaled(factor, total).conjugate()
            state[row, column] = scaled(factor, total)
            factor *= amplitude * amplitude
        # Band b has amplitude^b coherence^(b^2).
        of_band *= to_next_band
        to_next_band *= coherence * coherence


@inlined
def relax_qubit(state: Array, bit: int, kept: float, coherence: float) -> None:
    """`bit` is the qubit's value in an index."""
    for row in range(len(state)):
        if row & bit:
            continue
        for column in range(len(state)):
            if column & bit:
                continue
            excited = state[row + bit, column + bit]
            state[row, column] += scaled(1.0 - kept, excited)
            state[row + bit, column + bit] = scaled(kept, excited)
            state[row + bit, column] = scaled(coherence, state[row + bit, column])
            state[row, column + bit] = scaled(coherence, state[row, column + bit])


@called
def evolve_each_qubit(state: Array, ticks: float, generator: Lindbladian) -> None:
    action, block = generator.qubit_map, generator.scratch[0]
    for before in range(4):
        for after in range(4):
            action[before, after] = before == after
        evolve(action[before], ticks, generator)
    bit = 1
    while bit < len(state):
        for row in range(len(state)):
            for column in range(len(state)):
                if (row | column) & bit:
                    continue
                for entry in range(4):
                    block[entry] = state[row + bit * (entry // 2), column + bit * (entry % 2)]
                for entry in range(4):
                    total = 0j
                    for before in range(4):
                        total += block[before] * action[before, entry]
                    state[row + bit * (entry // 2), column + bit * (entry % 2)] = total
        bit *= 2


@called
def evolve(vector: Array, ticks: float, generator: Lindbladian) -> None:
    """By the modes, or by a Taylor series in short steps if that is cheaper or there are none."""
    size, term, following = len(vector), generator.scratch[1], generator.scratch[2]
    steps = np.ceil(generator.norm * ticks / _TAYLOR_REACH)
    if len(generator.rates) and steps * _TAYLOR_TERMS * len(generator.values) > 2 * size**2:
        blas_multiply(generator.inverse, vector.reshape(size, 1), term.reshape(size, 1))
        for mode in range(size):
            term[mode] *= cmath.exp(generator.rates[mode] * ticks)
        blas_multiply(generator.modes, term.reshape(size, 1), vector.reshape(size, 1))
        return
    for _ in range(int(min(steps, 1e18))):
        for entry in range(size):
            term[entry] = vector[entry]
        for order in range(1, _TAYLOR_TERMS + 1):
            sparse_product(generator.starts, generator.columns, generator.values, term, following)
            for entry in range(size):
                term[entry] = scaled(ticks / steps / order, following[entry])
                vector[entry] += term[entry]
            if order == 1 and _is_negligible(term):  # a steady state, which the rest of the wait leaves alone
                return


@inlined
def _is_negligible(change: Array) -> bool:
    largest = 0.0
    for entry in range(len(change)):
        largest = max(largest, abs(change[entry].real), abs(change[entry].imag))
    return largest < 1e-15
