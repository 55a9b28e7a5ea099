"""Laying a whole tree out on a chip at once, with no reset and no reading before the end.

Attempts are placed depth first. Each takes a layout of one of its level's routes, and its inputs, and qubits in |0> for
its ancillas, are moved there by swaps. A swap takes three CX, or two if one side is in |0>, and pushes aside whatever
was in the way. That is greedy, so it is repeated from several starting places, and ranked by a rough sum of errors.
Qubits are numbered here by their place in `ChipGraph.numbers`.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from heapq import heappop, heappush
from itertools import chain, islice, pairwise, permutations
from typing import NamedTuple

import numpy as np

from purestream.noise._states import Array
from purestream.noise.devices._chip import Chip
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits.chips._arrangement import Arrangement, Attempt, Play, Prepare, Stage
from purestream.protocols.circuits.chips._layouts import ChipGraph
from purestream.protocols.circuits.chips._native import in_native_gates
from purestream.protocols.circuits.chips._routing import routes_for

OF_OUTPUT_MISREADS = 0.25
"""What a misread of the output counts for, against as much infidelity. It is corrected for, but that costs shots, and
is only as good as the readout is steady."""

_OF_A_MOVE = 0.5
"""About the share of a move's two-qubit errors that the state suffers."""
_FEWEST_ERRORS = 1e-4
"""Added to each coupler's, so that fewer gates are preferred even where they are perfect."""
_FAR = 1e3
"""The error of a path that does not exist."""
_MOST_STARTS, _ATTEMPTS_IN_ALL = 48, 400
"""Starting places, and the attempts that may be placed from all of them together, which takes a few seconds."""
_TRIED = 4
"""Layouts of one attempt for which the moves are worked out."""
_MOST_DEAD_ENDS = 40
_MOST_ORDERS = 6
"""Of the inputs among a layout's places, and of the moves, since one that has arrived may block another."""

_Token = int
"""Names what a qubit holds, which swaps move about."""
_ZERO, _SPENT = -1, -2
_State = tuple[_Token, ...]


class BatchLevel(NamedTuple):
    listings: tuple[Listing, ...]
    """The circuits to choose among."""
    rounds: int
    """Of a pump, and otherwise 0."""


def batches(
    levels: Sequence[BatchLevel], chip: Chip, *, prepared_pairs: Sequence[tuple[int, ...]]
) -> list[Arrangement]:
    """The most promising first. Empty if there is no room. `prepared_pairs` are the CX gates that prepare a copy."""
    if not chip.couplers:
        return []
    search = _Search(levels, ChipGraph(chip), prepared_pairs)
    attempts = 0
    for level in levels:
        attempts = attempts * (level.rounds + 1 if level.rounds else len(level.listings[0].inputs))
        attempts += max(1, level.rounds)
    found = []
    for start in range(min(_MOST_STARTS, max(4, _ATTEMPTS_IN_ALL // attempts))):
        if board := search.from_start(start):
            found.append(board)
    found.sort(key=lambda board: round(board.cost, 9))
    return list(dict.fromkeys(search.arrangement(board) for board in found))


class _Board:
    """What each qubit holds, after the attempts so far."""

    def __init__(self, size: int) -> None:
        self.holds = [_ZERO] * size
        self.is_touched = np.zeros(size, bool)
        self.cost = 0.0
        self.tokens = 0
        self.history: tuple[tuple[Prepare | None, tuple[Gate, ...], Listing], ...] = ()
        """For each attempt: its preparation, the moves before that, and its circuit."""
        self.heralds: tuple[tuple[int, _State], ...] = ()
        """Each attempt's level, and its heralds."""
        self.output: _State = ()

    def copy(self) -> "_Board":
        other = copy(self)
        other.holds, other.is_touched = list(self.holds), self.is_touched.copy()
        return other

    def places(self, state: _State) -> list[int]:
        return [self.holds.index(token) for token in state]

    def named(self, places: Sequence[int]) -> _State:
        """New tokens, for what these qubits now hold."""
        for place in places:
            self.holds[place], self.tokens = self.tokens, self.tokens + 1
        return tuple(self.holds[place] for place in places)


class _NoRoom(Exception):
    pass


class _Search:
    def __init__(self, levels: Sequence[BatchLevel], graph: ChipGraph, pairs: Sequence[tuple[int, ...]]) -> None:
        from scipy.sparse.csgraph import shortest_path

        self._levels, self._graph, self._pairs = levels, graph, pairs
        size, chip = len(graph.numbers), graph.chip
        self._errors = np.zeros((size, size))
        for (a, b), coupler in chip.couplers.items():
            a, b = graph.place[a], graph.place[b]
            self._errors[a, b] = self._errors[b, a] = _OF_A_MOVE * (coupler.error + _FEWEST_ERRORS)
        self._neighbours = [[(int(b), float(row[b])) for b in np.flatnonzero(row)] for row in self._errors]
        self._distances = np.minimum(shortest_path(self._errors), _FAR)
        """For one CX on each coupler of the best path."""
        qubits = [chip.qubit(number) for number in graph.numbers]
        self._misreads = np.array([(qubit.zero_misread + qubit.one_misread) / 2 for qubit in qubits])
        self._routes: dict[tuple[Listing, ...], list[tuple[Listing, Array, Array]]] = {}

    def from_start(self, start: int) -> _Board | None:
        """With the first attempt in its `start`th best layout."""
        self._board, self._skipped = _Board(len(self._errors)), start
        try:
            self._run_level(len(self._levels) - 1, near=())
        except _NoRoom:
            return None
        return self._board

    def arrangement(self, board: _Board) -> Arrangement:
        numbers, chip = self._graph.numbers, self._graph.chip

        def numbered(places: Sequence[int]) -> tuple[int, ...]:
            return tuple(numbers[place] for place in places)

        stages: list[Stage] = []
        for prepare, moves, circuit in board.history:
            runs = [moves, circuit.gates] if prepare else [(*moves, *circuit.gates)]
            plays = [Play(in_native_gates(Listing("", run, (), ()).moved(numbers), chip).gates) for run in runs]
            if prepare:
                registers = tuple(map(numbered, prepare.registers))
                stages += [plays[0], Prepare(registers, numbered(prepare.region), numbered(prepare.held))]
            stages.append(plays[-1])
        attempts = [
            Attempt(level, numbered(board.places(heralds)), circuit.accept)
            for (level, heralds), (_, _, circuit) in zip(board.heralds, board.history, strict=True)
        ]
        last = board.history[-1][2]
        return Arrangement(tuple(stages), tuple(attempts), numbered(last.output), numbered(last.wires))

    def _run_level(self, level: int, near: _State) -> _State:
        """Its output, which is to meet the state `near`."""
        rounds, copies = self._levels[level].rounds, len(self._levels[level].listings[0].inputs)
        inputs: list[_State] = []
        for done in range(max(1, rounds)):
            while level and len(inputs) < copies:
                inputs.append(self._run_level(level - 1, inputs[-1] if inputs else near))
            is_last = level == len(self._levels) - 1 and done >= rounds - 1
            self._attempt(level, inputs, near, is_last=is_last)
            inputs = [self._board.output]
        return inputs[0]

    def _attempt(self, level: int, inputs: Sequence[_State], near: _State, *, is_last: bool) -> None:
        """Any inputs that are lacking are raw copies, which are prepared in place."""
        skipped, self._skipped = self._skipped, 0
        candidates = islice(self._by_rough_cost(level, inputs, near, is_last), skipped, skipped + _MOST_DEAD_ENDS)
        outcomes = (self._after(level, inputs, *candidate) for candidate in candidates)
        tried = list(islice(filter(None, outcomes), _TRIED if self._board.history else 1))
        if not tried:
            raise _NoRoom
        self._board = min(tried, key=lambda pair: round(pair[0], 9))[1]

    def _routes_of(self, level: int) -> list[tuple[Listing, Array, Array]]:
        listings, graph = self._levels[level].listings, self._graph
        if listings not in self._routes:
            routes = routes_for(listings, graph.graph)
            self._routes[listings] = [(route, graph.layouts(route), graph.rough_costs(route)) for route in routes]
        return self._routes[listings]

    def _by_rough_cost(
        self, level: int, inputs: Sequence[_State], near: _State, is_last: bool
    ) -> Iterator[tuple[Listing, float, float]]:
        """Circuits on the chip. Each has its own cost, and a guess at that of taking its output to `near`."""
        board, distances = self._board, self._distances
        zeros = np.flatnonzero(np.array(board.holds) == _ZERO)
        to_zero = 2 * distances[zeros].min(axis=0, initial=_FAR)
        # A copy that is prepared where another has been cannot be begun until that has left.
        to_zero = to_zero + board.is_touched * np.median(self._errors[self._errors > 0])
        options, totals = [], []
        for route, layouts, own in self._routes_of(level):
            for register in route.inputs[len(inputs) :]:
                for a, b in self._pairs:
                    ends = layouts[:, register[a]], layouts[:, register[b]]
                    own = own + np.where(self._errors[ends] > 0, 1, 2.5) * distances[ends]
            outputs = layouts[:, route.output]
            if is_last:
                own = own + OF_OUTPUT_MISREADS * self._misreads[outputs].sum(1)
                for a, b in self._pairs:
                    own = own + distances[outputs[:, a], outputs[:, b]]
            onward = 2 * distances[board.places(near), outputs].sum(1) if near else np.zeros(len(layouts))
            are_alike = len(inputs) == len(route.inputs) and not self._levels[level].rounds
            for order in islice(permutations(range(len(inputs))), _MOST_ORDERS if are_alike else 1):
                arriving = [wire for place in order for wire in route.inputs[place]]
                empty = [wire for wire in route.wires if wire not in arriving]
                moves = 2.5 * distances[board.places(tuple(chain(*inputs))), layouts[:, arriving]].sum(1)
                registers = (*(route.inputs[place] for place in order), *route.inputs[len(inputs) :])
                options.append((replace(route, inputs=registers), layouts, own, onward))
                totals.append(own + onward + moves + to_zero[layouts[:, empty]].sum(1))
        if not options:
            return
        starts = np.cumsum([0, *map(len, totals)])
        for index in np.argsort(np.concatenate(totals).round(9), kind="stable"):
            which = int(np.searchsorted(starts, index, side="right")) - 1
            (route, layouts, own, onward), row = options[which], index - starts[which]
            yield route.moved(layouts[row].tolist()), float(own[row]), float(onward[row])

    def _after(
        self, level: int, inputs: Sequence[_State], circuit: Listing, own: float, onward: float
    ) -> tuple[float, _Board] | None:
        """The board after this attempt, with its merit. None if its qubits cannot all be brought to it."""
        held = tuple(chain(*circuit.inputs[: len(inputs)]))
        wanted = dict.fromkeys(circuit.wires, _ZERO) | dict(zip(held, chain(*inputs), strict=True))
        # What has furthest to come is moved last or first, and the middle of the layout is filled first or last.
        by_centre = sorted(wanted, key=lambda place: self._distances[place, circuit.wires].sum())
        starts = self._board.places(tuple(chain(*inputs))) or circuit.wires
        by_distance = sorted(wanted, key=lambda place: -self._distances[place, starts].sum())
        orders = [by_centre, by_distance, by_distance[::-1], [*held, *sorted(set(wanted) - set(held))]]
        gathered = list(filter(None, (self._gathered(wanted, order) for order in dict.fromkeys(map(tuple, orders)))))
        if not gathered:
            return None
        board, moves = min(gathered, key=lambda pair: round(pair[0].cost, 9))
        raw = circuit.inputs[len(inputs) :]
        board.history += ((Prepare(raw, tuple(circuit.wires), held) if raw else None, moves, circuit),)
        for place in circuit.wires:
            board.holds[place], board.is_touched[place] = _SPENT, True
        board.heralds += ((level, board.named(circuit.heralds)),)
        board.output = board.named(circuit.output)
        board.cost += own
        return board.cost + onward, board

    def _gathered(self, wanted: dict[int, _Token], order: Sequence[int]) -> tuple[_Board, tuple[Gate, ...]] | None:
        board, filled = self._board.copy(), set[int]()
        gates: list[Gate] = []
        for place in order:
            path = self._path(board, wanted[place], place, filled)
            if path is None:
                return None
            for a, b in pairwise(path):
                swap = swap_gates(a, b, zeros=[each for each in (a, b) if board.holds[each] == _ZERO])
                board.holds[a], board.holds[b] = board.holds[b], board.holds[a]
                board.is_touched[[a, b]] |= bool(swap)
                board.cost += len(swap) * self._errors[a, b]
                gates += swap
            filled.add(place)
        return board, tuple(gates)

    def _path(self, board: _Board, token: _Token, end: int, blocked: set[int]) -> list[int] | None:
        """Dijkstra's, to `end` from the nearest qubit that holds the token."""
        leads_to: dict[int, int] = {}
        frontier = [(0.0, end, end)]
        while frontier:
            error, place, following = heappop(frontier)
            if place in leads_to:
                continue
            leads_to[place] = following
            if board.holds[place] == token:
                path = [place]
                while path[-1] != end:
                    path.append(leads_to[path[-1]])
                return path
            # To push aside a state or a herald gives that the errors too.
            gates = {_ZERO: 2, _SPENT: 3}.get(board.holds[place], 6)
            for neighbour, each in self._neighbours[place]:
                if neighbour not in blocked and neighbour not in leads_to:
                    heappush(frontier, (error + gates * each, neighbour, place))
        return None


def swap_gates(a: int, b: int, zeros: Sequence[int]) -> list[Gate]:
    """Three CX, or fewer if either qubit is among those known to be in |0>."""
    if a in zeros:
        a, b = b, a
    pairs = [] if a in zeros else [(a, b), (b, a)] if b in zeros else [(a, b), (b, a), (a, b)]
    return [Gate("cx", pair) for pair in pairs]
