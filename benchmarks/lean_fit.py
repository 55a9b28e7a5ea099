"""Fit the one-qubit gates of a fixed sequence of CZ, so that its accepted branch is a given map.

A circuit is one gate on every wire, then for each pair a CZ and one gate on each of its two wires. A gate is a
quaternion (Re a, Im a, Re b, Im b), for the matrix [[a, -b*], [b, a*]] once normalised: unlike Euler angles it has no
singular points. The error is the squared distance between the Choi matrices of the accepted branch and of the goal,
so it does not matter what the other wires are left in. L-BFGS minimises it, with gradients from one backward pass.

A state is an array [real or imaginary part, basis state x input], with wire 0 the least significant bit.
"""

import numpy as np
from numba import njit, uint64

EXACT = 1e-13  # an error this small is a solution, which Gauss-Newton steps can take to rounding
MEMORY = 12  # steps that L-BFGS remembers
PATIENCE = 12  # steps between checks on progress
ARMIJO = 1e-4  # the share of the promised descent that a step must achieve
FREE = -1.0  # in `flips`, a gate with no wish attached

# Not cached: code loaded from the cache rounds differently, and a seed would then lead to another circuit.
compiled = njit(fastmath=True, error_model="numpy")


@compiled
def rotate(state, result, stride, ar, ai, br, bi):
    for block in range(0, state.shape[1], 2 * stride):
        for offset in range(stride):
            low = uint64(block + offset)  # unsigned, so that numba need not allow for negative indices
            high = uint64(block + offset + stride)
            xr, xi, yr, yi = state[0, low], state[1, low], state[0, high], state[1, high]
            result[0, low] = ar * xr - ai * xi - br * yr - bi * yi
            result[1, low] = ar * xi + ai * xr - br * yi + bi * yr
            result[0, high] = br * xr - bi * xi + ar * yr + ai * yi
            result[1, high] = br * xi + bi * xr + ar * yi - ai * yr


@compiled
def gate_slope(state, slope, stride):
    """The derivative by a gate's four numbers, from the state before it and the derivative by the state after it."""
    ar = ai = br = bi = 0.0
    for block in range(0, state.shape[1], 2 * stride):
        for offset in range(stride):
            low = uint64(block + offset)
            high = uint64(block + offset + stride)
            xr, xi, yr, yi = state[0, low], state[1, low], state[0, high], state[1, high]
            ur, ui, vr, vi = slope[0, low], slope[1, low], slope[0, high], slope[1, high]
            ar += ur * xr + ui * xi + vr * yr + vi * yi
            ai += ui * xr - ur * xi + vr * yi - vi * yr
            br += vr * xr + vi * xi - ur * yr - ui * yi
            bi += vi * xr - vr * xi + ui * yr - ur * yi
    return ar, ai, br, bi


@compiled
def cz(state, first_stride, second_stride):
    both = first_stride | second_stride
    for part in range(2):
        for index in range(state.shape[1]):
            state[part, index] *= 1.0 - 2.0 * (index & both == both)


@compiled
def opens_pair(gate, wires):
    return gate >= wires and (gate - wires) % 2 == 0


@compiled
def forward(units, strides, wires, states):
    """Fill `states` from its first, with the state before each gate and after the last."""
    for gate in range(len(units)):
        if opens_pair(gate, wires):
            cz(states[gate], strides[gate], strides[gate + 1])
        ar, ai, br, bi = units[gate]
        rotate(states[gate], states[gate + 1], strides[gate], ar, ai, br, bi)


@compiled
def choi_distance(state, places, goal):
    """The error and its derivative by `state`. Each row of `places` picks one Kraus operator out of the state."""
    kraus = np.empty(places.shape, np.complex128)
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            kraus[row, column] = complex(state[0, places[row, column]], state[1, places[row, column]])
    own = kraus @ kraus.conj().T
    shared = kraus @ goal.conj().T
    by_kraus = 4 * (own @ kraus - shared @ goal)
    slope = np.zeros_like(state)
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            slope[0, places[row, column]] = by_kraus[row, column].real
            slope[1, places[row, column]] = by_kraus[row, column].imag
    return squared(own) - 2 * squared(shared), slope


@compiled
def squared(matrix):
    total = 0.0
    for value in matrix.flat:
        total += value.real**2 + value.imag**2
    return total


@compiled
def error_and_slope(flat, strides, wires, states, places, goal, goal_size, flips):
    units = flat.copy().reshape(-1, 4)
    lengths = np.empty(len(units))
    for gate in range(len(units)):
        lengths[gate] = np.sqrt(squared(units[gate]))
        for part in range(4):
            units[gate, part] /= lengths[gate]
    forward(units, strides, wires, states)
    error, slope = choi_distance(states[-1], places, goal)
    error += goal_size
    earlier = np.empty_like(slope)
    by_gate = np.empty_like(units)
    for gate in range(len(units) - 1, -1, -1):
        ar, ai, br, bi = units[gate]
        by_ar, by_ai, by_br, by_bi = gate_slope(states[gate], slope, strides[gate])
        if flips[gate] != FREE:
            penalty, by_flip = flip_penalty(br**2 + bi**2, flips[gate])
            error += penalty
            by_br += 2 * br * by_flip
            by_bi += 2 * bi * by_flip
        radial = ar * by_ar + ai * by_ai + br * by_br + bi * by_bi
        for part, value in enumerate((by_ar, by_ai, by_br, by_bi)):
            by_gate[gate, part] = (value - radial * units[gate, part]) / lengths[gate]
        rotate(slope, earlier, strides[gate], ar, -ai, -br, -bi)
        slope, earlier = earlier, slope
        if opens_pair(gate, wires):
            cz(slope, strides[gate], strides[gate + 1])
    return error, by_gate.ravel()


@compiled
def flip_penalty(flip, wanted):
    """A penalty, quadratic in theta, on a gate whose chance to flip a bit is not as wanted; and its derivative."""
    if wanted == 0:
        return flip, 1.0
    if wanted == 1:
        return 1 - flip, -1.0
    return (flip - wanted) ** 2, 2 * (flip - wanted)


@compiled
def dot(left, right):
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@compiled
def add_multiple(vector, factor, other):
    for index in range(len(vector)):
        vector[index] += factor * other[index]


@compiled
def lbfgs_direction(slope, moves, changes, count):
    direction = -slope
    weights = np.empty(MEMORY)
    oldest = max(0, count - MEMORY)
    for step in range(count - 1, oldest - 1, -1):
        at = step % MEMORY
        weights[at] = dot(moves[at], direction) / dot(moves[at], changes[at])
        add_multiple(direction, -weights[at], changes[at])
    if count == 0:
        return direction / (1 + np.sqrt(dot(slope, slope)))
    at = (count - 1) % MEMORY
    direction *= dot(moves[at], changes[at]) / dot(changes[at], changes[at])
    for step in range(oldest, count):
        at = step % MEMORY
        add_multiple(direction, weights[at] - dot(changes[at], direction) / dot(moves[at], changes[at]), moves[at])
    return direction


@compiled
def minimise(gates, strides, wires, start, places, goal, flips, steps, progress):
    """The least error and its gates. Gives up when PATIENCE steps lower the error by less than the share `progress`."""
    states = np.empty((len(gates) + 1, *start.shape))
    states[0] = start
    fixed = (strides, wires, states, places, goal, squared(goal @ goal.conj().T), flips)
    point = gates.copy().ravel()
    error, slope = error_and_slope(point, *fixed)
    moves, changes = np.empty((MEMORY, len(point))), np.empty((MEMORY, len(point)))
    count, checked = 0, error
    for step in range(1, steps + 1):
        if error < EXACT:
            break
        move = lbfgs_direction(slope, moves, changes, count)
        new_error, new_slope = error_and_slope(point + move, *fixed)
        while new_error > error + ARMIJO * dot(move, slope) and dot(move, move) > EXACT**2:
            move /= 3
            new_error, new_slope = error_and_slope(point + move, *fixed)
        if dot(move, new_slope) > dot(move, slope):
            moves[count % MEMORY] = move
            changes[count % MEMORY] = new_slope - slope
            count += 1
        point, error, slope = point + move, new_error, new_slope
        if step % PATIENCE == 0:
            if error > (1 - progress) * checked:
                break
            checked = error
    fitted = point.reshape(-1, 4)
    for gate in fitted:
        gate /= np.sqrt(squared(gate))
    return error, fitted
