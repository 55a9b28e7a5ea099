"""Density matrices, compiled."""

import math
from typing import Any, NamedTuple

from purestream.noise._forms import DEPOLARIZING, LADDER, LINDBLAD, THERMAL_QUBITS
from purestream.noise._states import Array
from purestream.sim.compiled._inline import called, version_of
from purestream.sim.compiled._matrix_algebra import (
    contract_table,
    evaluate_polynomial,
    project_in_subspace,
    scaled,
    sparse_product,
    swap_test,
    trace_of,
)
from purestream.sim.compiled._matrix_decay import (
    Lindbladian,
    depolarize_in_place,
    evolve,
    evolve_each_qubit,
    relax_ladder,
    relax_qubit,
)
from purestream.sim.compiled._physics import (
    add_to_sum,
    age,
    apply_carry,
    apply_protocol,
    fidelity_of,
    put_fresh,
    put_vector,
    set_input,
    vector_of,
)
from purestream.sim.compiled._records import ERA, Link, Vector
from purestream.sim.compiled._schur_algebra import load

SWAP, POLYNOMIAL, TABLE, SUBSPACE = range(4)
NO_MAP = -1


class KernelRow:
    kind: int
    visibility: float
    start: int
    """With `stop`, its part of `steps` or of `tables`."""
    stop: int
    matrices: int
    numbers: int
    kept: float
    """The share of the accepted branch that is read as a pass."""
    false_accept: float
    noise: int
    """Its row of `map_starts`, or NO_MAP."""
    decay_ticks: float
    """For which the memory's decay acts on its output."""


class MatrixArrays(NamedTuple):
    states: Array
    state_sum: Array
    fresh: Array
    target: Array
    """The projector onto it."""
    inputs: Array
    accepted: Array
    kernels: Any
    # Decays, of which the first is the memory's own:
    decay_at: Array
    """[level, place]."""
    decay_kinds: Array
    decay_rates: Array
    """[decay, qubit, which], per tick."""
    root_binomials: Array
    lindbladian: Lindbladian
    # Noise and carries, as sparse maps on a matrix's entries:
    carry_maps: Array
    """[level, carry]."""
    map_starts: Array
    map_columns: Array
    map_values: Array
    # What the kernels other than the swap test need:
    steps: Array
    factors: Array
    matrices: Array
    numbers: Array
    tables: Array
    partial: Array
    raised: Array
    amplitudes: Array
    sizes: Array
    joints: Array


@version_of(put_fresh, MatrixArrays)
def _put_fresh(physics: MatrixArrays, cell: Link, source: int) -> None:
    state, fresh = physics.states[cell], physics.fresh[source]
    for row in range(len(state)):
        for column in range(len(state)):
            state[row, column] = fresh[row, column]


@version_of(age, MatrixArrays)
def _age(physics: MatrixArrays, level: int, place: int, cell: Link, ticks: int, eras: int) -> None:
    if ticks or eras:
        _decay_for(physics, physics.decay_at[level, place], physics.states[cell], float(eras) * ERA + ticks)


@called
def _decay_for(physics: MatrixArrays, decay: int, state: Array, ticks: float) -> None:
    kind, rates = physics.decay_kinds[decay], physics.decay_rates[decay]
    if kind == LADDER:
        relax_ladder(state, rates[0, 0] * ticks, rates[0, 1] * ticks, physics.root_binomials)
    elif kind == THERMAL_QUBITS:
        kept = coherence = 0.0
        for qubit in range(len(rates)):
            if not qubit or rates[qubit, 0] != rates[qubit - 1, 0] or rates[qubit, 1] != rates[qubit - 1, 1]:
                kept, coherence = math.exp(-rates[qubit, 0] * ticks), math.exp(-rates[qubit, 1] * ticks)
            relax_qubit(state, len(state) >> (qubit + 1), kept, coherence)
    elif kind == DEPOLARIZING:
        depolarize_in_place(state, rates[0, 0] * ticks)
    elif kind == LINDBLAD:
        evolve(state.reshape(-1), ticks, physics.lindbladian)
    else:
        evolve_each_qubit(state, ticks, physics.lindbladian)


@version_of(set_input, MatrixArrays)
def _set_input(physics: MatrixArrays, place: int, cell: Link) -> None:
    physics.inputs[place] = cell


@version_of(apply_protocol, MatrixArrays)
def _apply_protocol(physics: MatrixArrays, level: int, inputs: int, output: Link) -> float:
    kernel, states, branch = physics.kernels[level], physics.states, physics.accepted
    cells = physics.inputs[:inputs]
    if kernel.kind == SWAP:
        swap_test(states[cells[0]], states[cells[1]], kernel.visibility, branch)
    elif kernel.kind == POLYNOMIAL:
        steps, factors = physics.steps[kernel.start : kernel.stop], physics.factors[kernel.start : kernel.stop]
        matrices, numbers = physics.matrices[: kernel.matrices], physics.numbers[: kernel.numbers]
        evaluate_polynomial(states, cells, steps, factors, matrices, numbers, branch)
    elif kernel.kind == TABLE:
        contract_table(states, cells, physics.tables[kernel.start : kernel.stop], physics.partial, branch)
    else:
        project_in_subspace(states, cells, physics.raised, physics.amplitudes, physics.sizes, physics.joints, branch)
    if kernel.false_accept or kernel.kept != 1:
        _misread(kernel, states, cells, branch)
    passed = trace_of(branch).real
    state, normalising = states[output], 1.0 / passed if passed > 0 else 0.0
    for row in range(len(state)):
        for column in range(len(state)):
            state[row, column] = scaled(normalising, branch[row, column])
    if kernel.noise != NO_MAP:
        _through_map(physics, kernel.noise, state)
    if kernel.decay_ticks:
        _decay_for(physics, 0, state, kernel.decay_ticks)
    return passed


@called
def _misread(kernel: KernelRow, states: Array, cells: Array, branch: Array) -> None:
    """From the accepted branch to what is read as a pass."""
    size = len(branch)
    rejected_as_mixed = kernel.kind == TABLE
    mixed = kernel.false_accept * (1.0 - trace_of(branch).real) / size
    for row in range(size):
        for column in range(size):
            accepted = branch[row, column]
            branch[row, column] = scaled(kernel.kept, accepted)
            if rejected_as_mixed:
                branch[row, column] += mixed * (row == column)
                continue
            total = 0j
            for place in range(len(cells)):
                total += states[cells[place], row, column]
            branch[row, column] += scaled(kernel.false_accept, scaled(1.0 / len(cells), total) - accepted)


@called
def _through_map(physics: MatrixArrays, number: int, state: Array) -> None:
    before, after = physics.accepted.reshape(-1), state.reshape(-1)
    for entry in range(len(before)):
        before[entry] = after[entry]
    sparse_product(physics.map_starts[number], physics.map_columns, physics.map_values, before, after)


@version_of(apply_carry, MatrixArrays)
def _apply_carry(physics: MatrixArrays, level: int, carry: int, cell: Link) -> None:
    _through_map(physics, physics.carry_maps[level, carry], physics.states[cell])


@version_of(fidelity_of, MatrixArrays)
def _fidelity_of(physics: MatrixArrays, cell: Link) -> float:
    state, target = physics.states[cell], physics.target
    total = 0.0
    for row in range(len(state)):
        for column in range(len(state)):
            total += (
                state[row, column].real * target[row, column].real + state[row, column].imag * target[row, column].imag
            )
    return total


@version_of(add_to_sum, MatrixArrays)
def _add_to_sum(physics: MatrixArrays, cell: Link) -> None:
    state = physics.states[cell]
    for row in range(len(state)):
        for column in range(len(state)):
            physics.state_sum[row, column] += state[row, column]


@version_of(vector_of, MatrixArrays)
def _vector_of(physics: MatrixArrays, cell: Link) -> Vector:
    state = physics.states[cell]
    return 2 * state[0, 1].real, -2 * state[0, 1].imag, state[0, 0].real - state[1, 1].real


@version_of(put_vector, MatrixArrays)
def _put_vector(physics: MatrixArrays, cell: Link, vector: Vector) -> None:
    load(physics.states[cell], vector)
