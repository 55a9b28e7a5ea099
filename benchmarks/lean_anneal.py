"""Search over sequences of CZ for one whose fitted gates give a map exactly.

Simulated annealing at a fixed number of CZ: a move shifts or rewires one CZ, or changes the passing strings or the
output, then refits every gate from where it was. From each solution one CZ is deleted and the search goes on.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from lean_fit import FREE, minimise

Wires = tuple[int, ...]
Pair = tuple[int, int]

IDENTITY = np.array([1.0, 0, 0, 0])
SOLVED = 1e-8  # spare CZ make the last digits slow to fit, so the search does not wait for them
STEPS = 1000  # of one fit, at most
PROGRESS = 0.02  # a fit that gains less than this share between checks has settled
JITTER = 0.1  # added to the gates before a refit, since a symmetric circuit sits on a saddle point
TEMPERATURE = 0.15  # in log error


@dataclass(frozen=True)
class Circuit:
    goal: np.ndarray  # Kraus operators, as [operator, output, input]
    wires: int
    inputs: Wires  # least significant bit of the goal's input first
    output: Wires
    accept: frozenset[int]  # values of the other wires, the lowest wire least significant
    pairs: tuple[Pair, ...]
    gates: np.ndarray  # in the order of gate_wires
    error: float = np.inf

    @property
    def others(self) -> Wires:
        return tuple(wire for wire in range(self.wires) if wire not in self.output)

    @property
    def gate_wires(self) -> list[int]:
        return [*range(self.wires), *(wire for pair in self.pairs for wire in pair)]

    @property
    def solved(self) -> bool:
        return self.error < SOLVED

    def arrays(self) -> tuple[np.ndarray, int, np.ndarray, np.ndarray, np.ndarray]:
        """The circuit as lean_fit takes it: strides, wires, start, places and goal."""
        columns = 2 ** len(self.inputs)
        start = np.zeros((2, columns << self.wires))
        start[0, spread(self.inputs) * columns + np.arange(columns)] = 1
        rows = spread(self.others)[sorted(self.accept), None] + spread(self.output)
        places = (rows[:, :, None] * columns + np.arange(columns)).reshape(len(rows), -1)
        goal = self.goal.reshape(len(self.goal), -1).astype(complex)
        return columns << np.array(self.gate_wires), self.wires, start, places, goal


@cache
def spread(wires: Wires) -> np.ndarray:
    """The basis state for each value that `wires` can hold, with zero on the rest."""
    values = np.arange(2 ** len(wires))
    return sum((values >> bit & 1) << wire for bit, wire in enumerate(wires))


def matrix(gate: np.ndarray) -> np.ndarray:
    a, b = complex(*gate[:2]), complex(*gate[2:])
    return np.array([[a, -b.conjugate()], [b, a.conjugate()]])


def quaternion(unitary: np.ndarray) -> np.ndarray:
    a, b = unitary[:, 0] / np.sqrt(complex(np.linalg.det(unitary)))
    return np.array([a.real, a.imag, b.real, b.imag])


def fit(circuit: Circuit, flips: np.ndarray | None = None) -> Circuit:
    if flips is None:
        flips = np.full(len(circuit.gates), FREE)
    error, gates = minimise(circuit.gates, *circuit.arrays(), flips, STEPS, PROGRESS)
    return replace(circuit, gates=gates, error=error)


def refit(circuit: Circuit, rng: np.random.Generator) -> Circuit:
    return fit(replace(circuit, gates=circuit.gates + JITTER * rng.normal(size=circuit.gates.shape)))


def pick(options, rng: np.random.Generator):
    return options[rng.integers(len(options))]


def without(circuit: Circuit, position: int) -> Circuit:
    """Delete one CZ, and merge the gates after it into those before it."""
    first = circuit.wires + 2 * position
    gates, gate_wires = circuit.gates.copy(), circuit.gate_wires
    for gate in (first, first + 1):
        before = max(earlier for earlier in range(first) if gate_wires[earlier] == gate_wires[gate])
        gates[before] = quaternion(matrix(gates[gate]) @ matrix(gates[before]))
    pairs = circuit.pairs[:position] + circuit.pairs[position + 1 :]
    return replace(circuit, pairs=pairs, gates=np.delete(gates, [first, first + 1], axis=0), error=np.inf)


def with_pair(circuit: Circuit, position: int, pair: Pair, rng: np.random.Generator) -> Circuit:
    """Insert one CZ, in a random basis on each of its wires."""
    first = circuit.wires + 2 * position
    gates, gate_wires = circuit.gates.copy(), circuit.gate_wires
    bases = rng.normal(size=(2, 4))
    bases /= np.linalg.norm(bases, axis=1, keepdims=True)
    for wire, basis in zip(pair, bases, strict=True):
        before = max(earlier for earlier in range(first) if gate_wires[earlier] == wire)
        gates[before] = quaternion(matrix(basis).conj().T @ matrix(gates[before]))
    pairs = (*circuit.pairs[:position], pair, *circuit.pairs[position:])
    return replace(circuit, pairs=pairs, gates=np.insert(gates, first, bases, axis=0), error=np.inf)


def neighbour(circuit: Circuit, couplings: list[Pair], outputs: list[Wires], rng: np.random.Generator) -> Circuit:
    move = rng.choice(["accept", "output", "rewire", "shift", "replace"], p=[0.1, 0.05, 0.25, 0.25, 0.35])
    if move == "accept":
        toggled = rng.choice(2 ** len(circuit.others), size=rng.integers(1, 3), replace=False)
        accept = circuit.accept ^ set(toggled.tolist())
        if len(accept) >= len(circuit.goal):
            return replace(circuit, accept=accept)
    if move == "output":
        return replace(circuit, output=pick(outputs, rng))
    count = len(circuit.pairs)
    position = int(rng.integers(count))
    shorter = without(circuit, position)
    if move == "rewire":
        return with_pair(shorter, position, pick(couplings, rng), rng)
    pair = circuit.pairs[position] if move == "shift" else pick(couplings, rng)
    return with_pair(shorter, int(rng.integers(count)), pair, rng)


def anneal(
    circuit: Circuit, couplings: list[Pair], outputs: list[Wires], fits: int, rng: np.random.Generator
) -> Circuit:
    """The first solution met, or else the closest circuit."""
    best = circuit
    for _ in range(fits):
        if best.solved:
            break
        trial = refit(neighbour(circuit, couplings, outputs, rng), rng)
        if trial.error < circuit.error * np.exp(TEMPERATURE * rng.exponential()):
            circuit = trial
        if trial.error < best.error:
            best = trial
    return best


def shrink(
    circuit: Circuit, couplings: list[Pair], outputs: list[Wires], fits: int, rng: np.random.Generator
) -> Circuit:
    """Delete CZ from a solution for as long as `fits` fits can make up for each."""
    while True:
        deletions = [refit(without(circuit, position), rng) for position in range(len(circuit.pairs))]
        shorter = anneal(min(deletions, key=lambda trial: trial.error), couplings, outputs, fits, rng)
        if not shorter.solved:
            return circuit
        circuit = shorter
