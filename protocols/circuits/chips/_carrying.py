"""Moving a state across the chip. A hop onto a qubit in |0> takes two CX, and leaves the one behind in |0>."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, permutations

from purestream.protocols.circuits._listing import MAX_NARROW_QUBITS, Listing, Register
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits.chips._layouts import ChipGraph
from purestream.protocols.circuits.chips._native import in_native_gates


def carry_between(graph: ChipGraph, start: Register, end: Register, occupied: Iterable[int]) -> Listing | None:
    """Along the paths of least error that avoid the `occupied` qubits. None if there are none.

    The qubits of a register go one after another, and none passes through another.
    """
    blocked = {graph.place[qubit] for qubit in occupied}
    starts, ends = ([graph.place[qubit] for qubit in register] for register in (start, end))
    for order in permutations(range(len(start))):
        hops = _hops(graph, starts, ends, order, blocked)
        if hops is None:
            continue
        gates = tuple(Gate("cx", pair) for here, there in hops for pair in ((here, there), (there, here)))
        listing = Listing("carry", gates, (tuple(starts),), tuple(ends)).moved(graph.numbers)
        # A lone qubit is worked out a hop at a time, but a register's shared path must be held whole.
        if len(start) == 1 or len(listing.wires) <= MAX_NARROW_QUBITS:
            return in_native_gates(listing, graph.chip)
    return None


def _hops(
    graph: ChipGraph, starts: Sequence[int], ends: Sequence[int], order: Sequence[int], blocked: set[int]
) -> list[tuple[int, int]] | None:
    positions = list(starts)
    hops: list[tuple[int, int]] = []
    for bit in order:
        _, came_from = graph.paths_from(positions[bit], blocked.union(positions))
        if ends[bit] not in came_from:
            return None
        path = [ends[bit]]
        while path[-1] != positions[bit]:
            path.append(came_from[path[-1]])
        hops += pairwise(reversed(path))
        positions[bit] = ends[bit]
    return hops
