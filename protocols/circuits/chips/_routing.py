"""Routes: versions of a circuit whose CX gates all join neighbours in some small piece of the chip.

A chip has thousands of pieces but few shapes, so Qiskit's transpiler is run once for each shape and seed, and not for
each piece. Which of its proposals is best, and where, is left to our own simulation.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import chain, combinations
from typing import Any

import rustworkx

from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Gate

Shape = tuple[tuple[int, int], ...]
"""The couplers of a connected piece, on wires numbered from 0."""

_SEEDS = 4
_MOST_SHAPES = 5
"""Of one size. The best connected are kept."""
_ROOTS = 12
_PIECES_PER_ROOT = 400
"""Shapes are collected from the pieces around so many of the best connected qubits."""
_SPARE_SHARE, _SPARE_GATES = 0.25, 2
"""A route with this much more than the fewest CX is still kept: it may suit the chip's good couplers better."""
_WORTH_ROUTING = 2
"""Routing only adds gates, so a circuit with over this many times the CX of a finished route is not tried."""
_MOST_ROUTES = 16


def graph_of(edges: Iterable[tuple[int, int]], size: int) -> Any:
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(size))
    graph.add_edges_from_no_data(list(edges))
    return graph


def shape_of(listing: Listing) -> Shape:
    return tuple(sorted({(min(gate.qubits), max(gate.qubits)) for gate in listing.gates if len(gate.qubits) == 2}))


def shapes_on(graph: Any, size: int) -> tuple[Shape, ...]:
    """The different shapes of connected pieces with `size` qubits."""
    found: dict[Shape, None] = {}
    for root in sorted(graph.node_indices(), key=lambda node: -graph.degree(node))[:_ROOTS]:
        pieces = [(root,)]
        for _ in range(size - 1):
            grown = {
                tuple(sorted((*piece, neighbour)))
                for piece in pieces
                for node in piece
                for neighbour in graph.neighbors(node)
                if neighbour not in piece
            }
            pieces = sorted(grown)[:_PIECES_PER_ROOT]
        for piece in pieces:
            found[tuple((a, b) for a, b in combinations(range(size), 2) if graph.has_edge(piece[a], piece[b]))] = None
    shapes: list[Shape] = []
    for shape in sorted(found, key=len, reverse=True):
        if not any(rustworkx.is_isomorphic(graph_of(shape, size), graph_of(other, size)) for other in shapes):
            shapes.append(shape)
        if len(shapes) == _MOST_SHAPES:
            break
    return tuple(shapes)


def routes_for(listings: Sequence[Listing], graph: Any) -> list[Listing]:
    """The shortest routes of these circuits on the chip, each on wires numbered from 0."""
    shapes = cache(partial(shapes_on, graph))
    routes: list[Listing] = []
    for listing in sorted(listings, key=lambda listing: listing.two_qubit_gates):
        if routes and listing.two_qubit_gates > _WORTH_ROUTING * min(route.two_qubit_gates for route in routes):
            break
        size = len(listing.wires)
        for shape in shapes(size):
            routes += _routed(listing, shape)
    fewest = min((route.two_qubit_gates for route in routes), default=0)
    distinct: dict[tuple[Any, ...], Listing] = {}
    for route in routes:
        distinct.setdefault(_outline(route), route)
    ranked = sorted(distinct.values(), key=lambda route: route.two_qubit_gates)
    return [route for route in ranked if route.two_qubit_gates <= (1 + _SPARE_SHARE) * fewest + _SPARE_GATES][
        :_MOST_ROUTES
    ]


def _outline(route: Listing) -> tuple[Any, ...]:
    """The same for two routes that differ only in their angles, or in how their wires are numbered."""
    pairs = [gate.qubits for gate in route.gates if len(gate.qubits) == 2]
    order = {wire: place for place, wire in enumerate(dict.fromkeys([*chain(*pairs), *route.wires]))}
    moved = route.moved(order)
    steps = tuple(frozenset(order[wire] for wire in pair) for pair in pairs)
    return steps, frozenset(moved.inputs), moved.output, frozenset(moved.heralds)


@lru_cache(maxsize=1024)
def _routed(listing: Listing, shape: Shape) -> list[Listing]:
    size = len(listing.wires)
    if rustworkx.is_subgraph_isomorphic(graph_of(shape, size), graph_of(shape_of(listing), size), induced=False):
        return [listing]
    from qiskit import QuantumCircuit, transpile

    program = QuantumCircuit(size)
    for gate in listing.gates:
        angles = [gate.angle] if gate.name == "rz" else []
        getattr(program, gate.name)(*angles, *gate.qubits)
    couplings = [list(pair) for a, b in shape for pair in ((a, b), (b, a))]
    routes = []
    for seed in range(_SEEDS):
        routed = transpile(
            program,
            coupling_map=couplings,
            basis_gates=["rz", "sx", "x", "cx"],
            optimization_level=3,
            seed_transpiler=seed,
            qubits_initially_zero=False,
        )
        start, end = (
            listing.moved(routed.layout.initial_index_layout()),
            listing.moved(routed.layout.final_index_layout()),
        )
        routes.append(replace(end, gates=gates_of(routed), inputs=start.inputs))
    return routes


def gates_of(program: Any) -> tuple[Gate, ...]:
    """Of a Qiskit circuit."""
    return tuple(
        Gate(step.name, tuple(program.find_bit(qubit).index for qubit in step.qubits), *map(float, step.params))
        for step in program.data
    )
