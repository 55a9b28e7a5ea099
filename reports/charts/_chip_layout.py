"""Where to draw each qubit, from the couplings alone. A coupler is about one unit long.

Calibrations give no coordinates. So qubits are put where their distances on the page best match the number of couplers
between them, which unfolds a line, a square lattice or a heavy-hex one. Classical scaling gives the start, stress
majorization refines it, and the result is turned until its couplers best follow the page's axes. Nothing is random.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from purestream.noise._states import Array

MOST_DRAWN = 500
"""Qubits. The work grows as their cube, and more could not be told apart on a page."""

_REFINEMENTS = 200
"""A 156-qubit lattice has stopped moving visibly by then."""
_GAP = 1.5
"""Between pieces that no coupler joins."""
_NARROWEST_ROW = 8.0
"""Of such pieces."""
_SQUARE_ENOUGH = 0.5
"""A square lattice's couplers align to about 1, and hexagons' to about 0. Those are turned to fit the least box."""
_NUDGE = 0.05
"""Parts two qubits that start at one point, as the ends of a fork do."""


def positions(qubits: Sequence[int], pairs: Iterable[tuple[int, int]], used: Iterable[int]) -> dict[int, Array]:
    """Each qubit's x and y. Of a very large chip, only those nearest to the `used` ones."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    numbers = np.array(sorted(qubits))
    ends = np.searchsorted(numbers, np.array(sorted(pairs), dtype=int).reshape(-1, 2)).astype(np.int32)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(numbers),) * 2).tocsr()
    if len(numbers) > MOST_DRAWN:
        starts = np.searchsorted(numbers, sorted(used))
        hops = dijkstra(graph, directed=False, indices=starts, unweighted=True, min_only=True)
        kept = np.sort(np.argsort(hops, kind="stable")[:MOST_DRAWN])
        numbers, graph = numbers[kept], graph[kept][:, kept]
    hops = dijkstra(graph, directed=False, unweighted=True)
    count, labels = connected_components(graph, directed=False)
    pieces = sorted((np.flatnonzero(labels == label) for label in range(count)), key=len, reverse=True)
    points = _in_rows([_piece(hops[np.ix_(piece, piece)]) for piece in pieces])
    return dict(zip(numbers[np.concatenate(pieces)].tolist(), points, strict=True))


def _piece(hops: Array) -> Array:
    """For connected qubits, with this many couplers between each two."""
    if (hops == 1).sum(1).max() <= 2 and hops.max() == len(hops) - 1:  # a line
        end = np.argmax(hops.max(1))
        return np.column_stack([hops[end], np.zeros(len(hops))])
    points = _upright(_refined(_classical_scaling(hops), hops), hops == 1)
    spans = np.linalg.norm(points[:, None] - points, axis=2)
    return np.asarray(points / np.median(spans[hops == 1]))


def _classical_scaling(hops: Array) -> Array:
    centring = np.eye(len(hops)) - 1 / len(hops)
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    order = np.arange(len(hops))
    nudges = _NUDGE * np.column_stack([np.cos(order), np.sin(order)])
    return np.asarray(vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + nudges)


def _refined(points: Array, hops: Array) -> Array:
    """Lowers the sum of ((distance - hops) / hops)^2 over all pairs."""
    closeness = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(_laplacian(closeness**2), rtol=1e-10, hermitian=True)
    for _ in range(_REFINEMENTS):
        spans = np.hypot(*(axis[:, None] - axis for axis in points.T))
        points = inverse @ (_laplacian(closeness / np.maximum(spans, 1e-9)) @ points)
    return points


def _laplacian(weights: Array) -> Array:
    return np.asarray(np.diag(weights.sum(1)) - weights)


def _upright(points: Array, coupled: Array) -> Array:
    """Wider than tall, with the low numbers at the top left."""
    plane = points @ np.array([1, 1j])
    couplers = (plane[:, None] - plane)[coupled]
    # A fourth power is the same for all four directions of a square lattice.
    alignment = np.mean((couplers / np.abs(couplers)) ** 4)
    if abs(alignment) > _SQUARE_ENOUGH:
        plane = plane * np.exp(-1j * np.angle(alignment) / 4)
    else:
        turns = plane * np.exp(1j * np.radians(np.arange(90)))[:, None]
        plane = min(turns, key=lambda turned: np.ptp(turned.real) * np.ptp(turned.imag))
    x, y = sorted((plane.real, plane.imag), key=np.ptp, reverse=True)
    if x[0] > x.mean():
        x = -x
    if y[0] < y.mean():
        y = -y
    return np.column_stack([x, y])


def _in_rows(pieces: Sequence[Array]) -> Array:
    """The first piece on top, and the others in rows below it."""
    width = max(_NARROWEST_ROW, np.ptp(pieces[0][:, 0]))
    left = top = bottom = 0.0
    placed = []
    for piece in pieces:
        if left + np.ptp(piece[:, 0]) > width:
            left, top = 0.0, bottom - _GAP
        moved = piece + np.array([left - piece[:, 0].min(), top - piece[:, 1].max()])
        left, bottom = moved[:, 0].max() + _GAP, min(bottom, moved[:, 1].min())
        placed.append(moved)
    return np.concatenate(placed)
