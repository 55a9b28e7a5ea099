"""Turn a solution into a stored entry: few pulses, angles right to rounding, and CX in place of CZ.

On hardware rz is free, a gate with theta = 0 takes no pulse, one with pi/2 or pi takes one, and any other two. The
freedom left in a solution first goes to such angles between the CZ, which serves chips whose native gate is CZ. An rz
can still be moved through any CZ, and that freedom goes to the same angles between the CX.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from lean_anneal import JITTER, Circuit, fit, matrix
from lean_fit import EXACT, FREE, forward
from qiskit.synthesis import OneQubitEulerDecomposer
from scipy.optimize import least_squares

ROUNDING = 1e-13  # the largest error allowed in an element of a Kraus operator
SAME_ANGLE = 1e-13
POLISH_STEPS = 100
PULSES = {0.0: 0, np.pi / 2: 1, np.pi: 1}  # by theta
QUARTER_TURNS = np.arange(4) * np.pi / 2
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)

euler = OneQubitEulerDecomposer("U").angles


def quaternions(angles: np.ndarray) -> np.ndarray:
    theta, phi, lam = angles.T
    a = np.cos(theta / 2) * np.exp(-0.5j * (phi + lam))
    b = np.sin(theta / 2) * np.exp(0.5j * (phi - lam))
    return np.column_stack([a.real, a.imag, b.real, b.imag])


def cheapen(circuit: Circuit, rng: np.random.Generator) -> tuple[Circuit, np.ndarray]:
    """Pin one gate after another to a cheap theta, where a refit allows. Also gives sin^2(theta / 2) of each pin."""
    flips = np.full(len(circuit.gates), FREE)
    for wanted in (0.0, 1.0, 0.5):
        present = np.sum(circuit.gates[:, 2:] ** 2, axis=1)
        for gate, jitter in product(np.argsort(np.abs(present - wanted), kind="stable"), (0, JITTER)):
            if flips[gate] != FREE:
                continue
            flips[gate] = wanted
            trial = fit(replace(circuit, gates=circuit.gates + jitter * rng.normal(size=circuit.gates.shape)), flips)
            if trial.error < EXACT:
                circuit = trial
            else:
                flips[gate] = FREE
    return circuit, flips


def polish(circuit: Circuit, flips: np.ndarray) -> np.ndarray | None:
    """Euler angles that give the goal to rounding, with the pinned thetas exact; None if there are none nearby."""
    strides, wires, start, places, goal = circuit.arrays()
    states = np.empty((len(circuit.gates) + 1, *start.shape))
    states[0] = start
    angles = np.array([euler(matrix(gate)) for gate in circuit.gates])
    pinned = flips != FREE
    angles[pinned, 0] = np.pi * flips[pinned]  # right for the three pins in use
    free = np.ones(angles.shape, bool)
    free[pinned, 0] = False

    def residuals(values: np.ndarray) -> np.ndarray:
        angles[free] = values
        forward(quaternions(angles), strides, wires, states)
        kraus = states[-1, 0, places] + 1j * states[-1, 1, places]
        left, _, right = np.linalg.svd(kraus @ goal.conj().T, full_matrices=False)
        return (kraus - left @ right @ goal).view(float).ravel()  # Kraus operators are equal up to an isometry

    found = least_squares(residuals, angles[free], jac="3-point", xtol=1e-15, gtol=None, max_nfev=POLISH_STEPS)
    if np.abs(residuals(found.x)).max() > ROUNDING:
        return None
    return angles


def cheap_theta(theta: float) -> float:
    return next((cheap for cheap in PULSES if abs(theta - cheap) < SAME_ANGLE), theta)


def pulses(theta: float) -> int:
    return PULSES.get(cheap_theta(theta), 2)


def between_cx(angles: np.ndarray, is_target: list[bool]) -> list[np.ndarray]:
    """One wire's gates around CX, from its gates around CZ, with the rz at each CX split to save the most pulses."""
    is_target = [False, *is_target, False]
    paths = [(0, angles[0, 2], [])]  # pulses so far, the next gate's lambda, and the gates so far
    for index, (theta, phi, _) in enumerate(angles):
        total = phi
        if index + 1 < len(angles):
            total += angles[index + 1, 2]
        splits = [total]
        if is_target[index + 1]:
            splits = [*QUARTER_TURNS, *(total - QUARTER_TURNS)]
        longer = []
        for split in splits:
            options = []
            for cost, lam, gates in paths:
                gate = matrix(quaternions(np.array([[theta, split, lam]]))[0])
                if is_target[index]:
                    gate = gate @ HADAMARD
                if is_target[index + 1]:
                    gate = HADAMARD @ gate
                options.append((cost + pulses(euler(gate)[0]), total - split, [*gates, gate]))
            longer.append(min(options, key=lambda path: path[0]))
        paths = longer
    return paths[0][2]


def heralds_and_accept(circuit: Circuit) -> tuple[list[int], list[str]]:
    """The wires whose reading matters, and their passing strings."""
    accept = circuit.accept
    bits = [bit for bit in range(len(circuit.others)) if {value ^ 1 << bit for value in accept} != accept]
    strings = {"".join(str(value >> bit & 1) for bit in bits) for value in accept}
    return [circuit.others[bit] for bit in bits], sorted(strings)


def gate_list(circuit: Circuit, angles: np.ndarray, kept: list[int]) -> list[list]:
    """The stored gates, with each pair as (control, target). Only the `kept` wires need their last gate."""
    waiting = []
    for wire in range(circuit.wires):
        is_target = [wire == pair[1] for pair in circuit.pairs if wire in pair]
        waiting.append(iter(between_cx(angles[np.array(circuit.gate_wires) == wire], is_target)))

    def next_gate(wire: int) -> list[list]:
        theta, phi, lam = euler(next(waiting[wire]))
        if cheap_theta(theta) != 0:
            return [["u", wire, cheap_theta(theta), phi, lam]]
        if abs(np.exp(1j * (phi + lam)) - 1) < SAME_ANGLE:
            return []
        return [["u", wire, 0.0, 0.0, phi + lam]]

    gates = []
    for control, target in circuit.pairs:
        gates += [*next_gate(control), *next_gate(target), ["cx", control, target]]
    for wire in kept:
        gates += next_gate(wire)
    return gates


def finish(circuit: Circuit, rng: np.random.Generator) -> dict | None:
    """The entry of lean.json, or None if the circuit only comes close to its goal."""
    angles = polish(circuit, np.full(len(circuit.gates), FREE))
    if angles is None:
        return None
    cheaper = polish(*cheapen(replace(circuit, gates=quaternions(angles)), rng))
    if cheaper is not None:
        angles = cheaper
    width = len(circuit.output)
    inputs = [list(circuit.inputs[first : first + width]) for first in range(0, len(circuit.inputs), width)]
    heralds, accept = heralds_and_accept(circuit)
    return {
        "copies": len(inputs),
        "dimension": 2**width,
        "wires": circuit.wires,
        "inputs": inputs,
        "output": list(circuit.output),
        "heralds": heralds,
        "accept": accept,
        "gates": gate_list(circuit, angles, [*circuit.output, *heralds]),
    }
