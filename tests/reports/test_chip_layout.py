from itertools import combinations

import numpy as np
import pytest
import rustworkx
from hypothesis import given
from hypothesis import strategies as st

from purestream.reports.charts._chip_layout import MOST_DRAWN, positions

LATTICES = {
    "line": rustworkx.generators.path_graph(5),
    "ring": rustworkx.generators.cycle_graph(8),
    "fork": rustworkx.generators.star_graph(4),
    "square": rustworkx.generators.grid_graph(9, 12),
    "heavy hex": rustworkx.generators.heavy_hex_graph(7),
}


@pytest.mark.parametrize("name", LATTICES)
def test_a_lattice_unfolds_however_it_is_numbered(name):
    graph = LATTICES[name]
    numbers = (1 + 3 * np.random.default_rng(0).permutation(len(graph))).tolist()
    at = positions(numbers, [(numbers[a], numbers[b]) for a, b in graph.edge_list()], numbers[:1])
    for a, b in combinations(range(len(graph)), 2):
        span = np.linalg.norm(at[numbers[a]] - at[numbers[b]])
        assert 0.7 < span < 1.3 if graph.has_edge(a, b) else span > 1


def test_a_square_lattice_follows_the_axes():
    pairs = list(LATTICES["square"].edge_list())
    at = positions(range(108), pairs, [0])
    assert max(np.abs(at[a] - at[b]).min() for a, b in pairs) < 0.25


@given(st.sets(st.tuples(st.integers(0, 9), st.integers(0, 9)).filter(lambda pair: pair[0] < pair[1]), max_size=14))
def test_any_graph_gets_distinct_repeatable_positions(pairs):
    at, again = positions(range(10), pairs, [0]), positions(range(9, -1, -1), sorted(pairs, reverse=True), [0])
    assert all(np.array_equal(at[qubit], again[qubit]) for qubit in range(10))
    assert all(np.linalg.norm(at[a] - at[b]) > 0.1 for a, b in combinations(range(10), 2))


def test_of_a_huge_chip_only_the_nearest_qubits_are_drawn():
    at = positions(range(20_000), [(k, k + 1) for k in range(19_999)], [19_999])
    assert sorted(at) == list(range(20_000 - MOST_DRAWN, 20_000))
