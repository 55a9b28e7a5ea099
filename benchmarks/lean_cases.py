"""The maps that lean circuits are searched for, and how each search starts.

Four copies are too many to search from nothing, so they are built in two parts. The head compresses the symmetric
states of three copies onto two wires, their parity and whether they differ, and heralds on the third. The tail
takes those two, the fourth copy and the ancilla. The joined circuit is then shrunk as a whole.
"""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
from lean_anneal import IDENTITY, Circuit, Pair, Wires, anneal, fit, matrix, pick, quaternion, shrink

WIRES = 5
ALL = list(combinations(range(WIRES), 2))
LINE = [(0, 1), (1, 2), (2, 3), (3, 4)]
TEE = [(0, 1), (1, 2), (1, 3), (3, 4)]

HEAD_START, TAIL_START, SWAP_TEST_START = 8, 15, 13  # numbers of CX at which a first solution is easy to find
HEAD_FITS, TAIL_FITS, WHOLE_FITS, SWAP_TEST_FITS = 500, 3000, 600, 1500  # for each CX deleted
RESTARTS = 2000  # of the fit to a known sequence, at most


def projection(copies: int, dimension: int) -> np.ndarray:
    """The fewest Kraus operators that project onto the symmetric subspace and keep one copy."""
    size = dimension**copies
    identity = np.eye(size).reshape((dimension,) * copies + (size,))
    projector = np.mean([identity.transpose(*order, copies) for order in permutations(range(copies))], axis=0)
    kraus = projector.reshape(size // dimension, -1)
    distinct, repeats = np.unique(kraus, axis=0, return_counts=True)
    return (np.sqrt(repeats)[:, None] * distinct).reshape(-1, dimension, size)


def compression() -> np.ndarray:
    """From three qubits' symmetric states to two bits: the parity, and whether both 0 and 1 occur."""
    rows = np.zeros((4, 8))
    for value in range(8):
        ones = value.bit_count()
        rows[ones % 2 + 2 * (0 < ones < 3), value] = 1
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def from_nothing(
    goal: np.ndarray,
    inputs: Wires,
    outputs: list[Wires],
    couplings: list[Pair],
    start: int,
    fits: int,
    rng: np.random.Generator,
) -> Circuit:
    """Anneal random sequences of `start` CX until one is a solution, and shrink that."""
    wires = 1 + max(map(max, couplings))
    while True:
        pairs = tuple(pick(couplings, rng) for _ in range(start))
        gates = rng.normal(size=(wires + 2 * start, 4))
        circuit = Circuit(goal, wires, inputs, pick(outputs, rng), frozenset(range(len(goal))), pairs, gates)
        circuit = anneal(fit(circuit), couplings, outputs, fits, rng)
        if circuit.solved:
            return shrink(circuit, couplings, outputs, fits, rng)


def swap_test(couplings: list[Pair], inputs: Wires, outputs: list[Wires], rng: np.random.Generator) -> Circuit:
    """The swap test of two pairs of qubits."""
    return from_nothing(projection(2, 4), inputs, outputs, couplings, SWAP_TEST_START, SWAP_TEST_FITS, rng)


def among(couplings: list[Pair], wires: Wires) -> list[Pair]:
    """The couplings between `wires`, numbered by their place in it."""
    return [(wires.index(a), wires.index(b)) for a, b in couplings if a in wires and b in wires]


def four_copies(couplings: list[Pair], roles: Wires, outputs: list[Wires], rng: np.random.Generator) -> Circuit:
    """`roles` has the wires of the head's herald, its two outputs, the fourth copy, and the ancilla."""
    head_wires, tail_wires = roles[:3], roles[1:]
    head = from_nothing(
        compression()[None], (0, 1, 2), [(1, 2)], among(couplings, head_wires), HEAD_START, HEAD_FITS, rng
    )
    tail_goal = projection(4, 2) @ np.kron(np.eye(2), compression()).T
    tail_outputs = [(tail_wires.index(wire),) for (wire,) in outputs if wire in tail_wires]
    tail = from_nothing(tail_goal, (0, 1, 2), tail_outputs, among(couplings, tail_wires), TAIL_START, TAIL_FITS, rng)
    whole = joined(head, tail, roles)
    return shrink(fit(whole), couplings, outputs, WHOLE_FITS, rng)


def joined(head: Circuit, tail: Circuit, roles: Wires) -> Circuit:
    """The head on the first three wires of `roles`, then the tail on the last four."""
    gates, pairs = [IDENTITY] * WIRES, []
    latest = list(range(WIRES))  # each wire's last gate so far
    for part, wires in ((head, roles[:3]), (tail, roles[1:])):
        pairs += [(wires[a], wires[b]) for a, b in part.pairs]
        for index, (local, gate) in enumerate(zip(part.gate_wires, part.gates, strict=True)):
            wire = wires[local]
            if index < part.wires:
                gates[latest[wire]] = quaternion(matrix(gate) @ matrix(gates[latest[wire]]))
            else:
                latest[wire] = len(gates)
                gates.append(gate)
    output = (roles[1 + tail.output[0]],)
    whole = Circuit(projection(4, 2), WIRES, roles[:4], output, frozenset(), tuple(pairs), np.array(gates))
    heralds = [roles[0], *(roles[1 + wire] for wire in tail.others)]
    readings = [first + 2 * rest for first in head.accept for rest in tail.accept]
    return replace(whole, accept=reordered(readings, heralds, whole.others))


def reordered(readings: list[int], heralds: list[int], others: Wires) -> frozenset[int]:
    """The values of `others` that show one of `readings` on `heralds`, least significant bit first."""
    places = [others.index(wire) for wire in heralds]
    values = range(2 ** len(others))
    return frozenset(v for v in values if sum((v >> at & 1) << bit for bit, at in enumerate(places)) in readings)


def known(inputs: str, output: str, heralds: str, accept: str, cx: str, rng: np.random.Generator) -> Circuit:
    """Fit a known sequence. Each wire is a digit, and spaces part the copies, the passing strings and the CX."""

    def digits(text: str) -> Wires:
        return tuple(map(int, text.replace(" ", "")))

    pairs = tuple(map(digits, cx.split()))
    wires = 1 + max(digits(cx))
    goal = projection(len(inputs.split()), 2 ** len(output))
    others = tuple(wire for wire in range(wires) if wire not in digits(output))
    passing = reordered([int(string[::-1], 2) for string in accept.split()], list(digits(heralds)), others)
    for _ in range(RESTARTS):
        gates = rng.normal(size=(wires + 2 * len(pairs), 4))
        circuit = fit(Circuit(goal, wires, digits(inputs), digits(output), passing, pairs, gates))
        if circuit.solved:
            return circuit
    raise RuntimeError(f"no angles found for the sequence {cx}")
