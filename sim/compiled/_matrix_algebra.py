"""Protocols on density matrices, compiled. `inputs` are rows of `states`, and `accepted` receives the branch."""

from purestream.noise._states import Array
from purestream.protocols._matrix_kernels import ADD, PRODUCT
from purestream.sim.compiled._blas import blas_multiply
from purestream.sim.compiled._inline import called, inlined

_BLAS_WINS_FROM = 8
"""Below this dimension, the call costs more than it saves."""


@inlined
def swap_test(first: Array, second: Array, visibility: float, accepted: Array) -> None:
    size = len(first)
    _multiply(first, second, accepted)
    for row in range(size):
        for column in range(row, size):
            crossed = accepted[row, column] + accepted[column, row].conjugate()
            entry = scaled(0.25, first[row, column] + second[row, column] + scaled(visibility, crossed))
            accepted[row, column] = entry
            accepted[column, row] = entry.conjugate()


@inlined
def scaled(factor: float, value: complex) -> complex:
    """Numba would make the factor complex first, and take twice the multiplications."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def _multiply(first: Array, second: Array, product: Array) -> None:
    size = len(first)
    if size >= _BLAS_WINS_FROM:
        blas_multiply(first, second, product)
        return
    for row in range(size):
        for column in range(size):
            total = 0j
            for inner in range(size):
                total += first[row, inner] * second[inner, column]
            product[row, column] = total


@inlined
def trace_of(matrix: Array) -> complex:
    total = 0j
    for index in range(len(matrix)):
        total += matrix[index, index]
    return total


@called
def evaluate_polynomial(
    states: Array, inputs: Array, steps: Array, factors: Array, matrices: Array, numbers: Array, accepted: Array
) -> None:
    """`matrices` and `numbers` are the polynomial's own, and its last step is into the accepted branch."""
    size = len(accepted)
    for index in range(len(matrices)):
        for row in range(size):
            for column in range(size):
                matrices[index, row, column] = states[inputs[index], row, column] if index < len(inputs) else 0j
    for index in range(len(numbers)):
        numbers[index] = 1.0 if index == 0 else 0.0
    for step in range(len(steps)):
        kind, into, first, second = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        if kind == PRODUCT:
            _multiply(matrices[first], matrices[second], accepted)
            _add(1 + 0j, accepted, matrices[into])
        elif kind == ADD:
            _add(factors[step] * numbers[second], matrices[first], matrices[into])
        else:
            numbers[into] += factors[step] * numbers[second] * trace_of(matrices[first])
    result = matrices[steps[-1, 1]]
    for row in range(size):
        for column in range(size):
            accepted[row, column] = scaled(0.5, result[row, column] + result[column, row].conjugate())


@inlined
def _add(factor: complex, matrix: Array, total: Array) -> None:
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            total[row, column] += factor * matrix[row, column]


@called
def contract_table(states: Array, inputs: Array, table: Array, partial: Array, accepted: Array) -> None:
    """A Hermitian matrix is written as the real one Re + Im, which loses nothing. The table is for those."""
    size = len(accepted)
    source, half = table, len(partial) // 2
    for place in range(len(inputs)):
        length = len(source) // size**2
        contracted = partial[(place % 2) * half :][:length]
        for index in range(length):
            contracted[index] = 0.0
        for entry in range(size**2):
            value = states[inputs[place], entry // size, entry % size]
            weight, block = value.real + value.imag, source[entry * length :]
            for index in range(length):
                contracted[index] += weight * block[index]
        source = contracted
    for row in range(size):
        for column in range(size):
            here, mirrored = source[row * size + column], source[column * size + row]
            accepted[row, column] = complex(here + mirrored, here - mirrored) / 2


@called
def project_in_subspace(
    states: Array, inputs: Array, raised: Array, amplitudes: Array, sizes: Array, joints: Array, accepted: Array
) -> None:
    """As `_project` in protocols/_projection.py. `raised[k]` and `amplitudes[k]` are its `ladder` to k bosons."""
    modes, copies = len(accepted), len(inputs)
    joints[0, 0, 0] = 1.0
    for k in range(1, copies + 1):
        before, after, state = joints[(k - 1) % 2], joints[k % 2], states[inputs[k - 1]]
        for row in range(sizes[k]):
            for column in range(sizes[k]):
                after[row, column] = 0j
        for i in range(modes):
            for j in range(modes):
                for row in range(sizes[k - 1]):
                    weight, into = scaled(amplitudes[k, i, row], state[i, j]), after[raised[k, i, row]]
                    for column in range(sizes[k - 1]):
                        into[raised[k, j, column]] += weight * scaled(amplitudes[k, j, column], before[row, column])
    joint = joints[copies % 2]
    for i in range(modes):
        for j in range(modes):
            total = 0j
            for rest in range(sizes[copies - 1]):
                amplitude = amplitudes[copies, i, rest] * amplitudes[copies, j, rest]
                total += scaled(amplitude, joint[raised[copies, i, rest], raised[copies, j, rest]])
            accepted[i, j] = total


@inlined
def sparse_product(starts: Array, columns: Array, values: Array, vector: Array, product: Array) -> None:
    for row in range(len(product)):
        total = 0j
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * vector[columns[entry]]
        product[row] = total
