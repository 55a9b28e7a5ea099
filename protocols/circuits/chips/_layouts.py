"""Where a route can lie on the chip, and roughly what each position costs.

The cost is a sum of errors, each weighted by about how much of it reaches the output. It only decides which layouts are
worth simulating. Qubits are numbered here by their place in `ChipGraph.numbers`.
"""

from collections import Counter
from collections.abc import Container
from heapq import heappop, heappush
from itertools import islice

import numpy as np
import rustworkx

from purestream.noise._states import Array
from purestream.noise.devices._chip import Chip, ChipQubit
from purestream.protocols.circuits._gate_noise import decay_infidelity
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits.chips._routing import Shape, graph_of, shape_of

_MOST_LAYOUTS = 30_000
"""Of one route. A heavy-hex chip of 156 qubits has under 2,000."""

# The share of each error that ends up in the output's infidelity, roughly.
_OF_A_GATE = 0.5
_OF_A_MISREAD = 0.12
_OF_DECAY_IN_THE_CIRCUIT = 0.3
_CX_PER_HOP = 2


class ChipGraph:
    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.numbers = sorted(chip.qubits)
        self.place = {number: place for place, number in enumerate(self.numbers)}
        pairs = {(self.place[a], self.place[b]): coupler for (a, b), coupler in chip.couplers.items()}
        self.graph = graph_of(sorted(pairs), len(self.numbers))
        qubits = [chip.qubit(number) for number in self.numbers]
        self.decay_rate = np.array([_infidelity_per_second(qubit) for qubit in qubits])
        self._pulse_error = np.array([qubit.gate_error for qubit in qubits])
        self._misread = np.array([(qubit.zero_misread + qubit.one_misread) / 2 for qubit in qubits])
        self._readout = np.array([float(qubit.readout_duration) for qubit in qubits])
        # A gate that runs one way only serves both, with a few more pulses.
        self._couplers = {(b, a): coupler for (a, b), coupler in pairs.items()} | pairs
        self._layouts: dict[Shape, Array] = {}

    def most_connected(self) -> int:
        """How many qubits the largest connected piece has."""
        return max(map(len, rustworkx.connected_components(self.graph)), default=0)

    def layouts(self, route: Listing) -> Array:
        """One row for each position, with the qubit of each wire."""
        shape, size = shape_of(route), len(route.wires)
        if shape not in self._layouts:
            found = rustworkx.vf2_mapping(
                self.graph, graph_of(shape, size), subgraph=True, induced=False, id_order=False
            )
            rows = sorted(sorted(mapping, key=mapping.__getitem__) for mapping in islice(found, _MOST_LAYOUTS))
            self._layouts[shape] = np.array(rows, dtype=int).reshape(-1, size)
        return self._layouts[shape]

    def rough_costs(self, route: Listing) -> Array:
        """Of running the route in each of its layouts."""
        layouts = self.layouts(route)
        errors, seconds = np.zeros((2, len(layouts)))
        counts = Counter(gate.qubits for gate in route.gates if gate.name != "rz")
        for wires, count in counts.items():
            if len(wires) == 1:
                errors += count * self._pulse_error[layouts[:, wires[0]]]
                continue
            couplers = [self._couplers[a, b] for a, b in layouts[:, wires].tolist()]
            errors += count * np.array([coupler.error for coupler in couplers])
            seconds += count * np.array([float(coupler.duration) for coupler in couplers])
        heralds = layouts[:, route.heralds]
        return (
            _OF_A_GATE * errors
            + _OF_A_MISREAD * self._misread[heralds].sum(1)
            + _OF_DECAY_IN_THE_CIRCUIT * seconds * self.decay_rate[layouts].sum(1)
            + self._readout[heralds].max(1, initial=0) * self.decay_rate[layouts[:, route.output]].sum(1)
        )

    def paths_from(self, start: int, blocked: Container[int] = ()) -> tuple[Array, dict[int, int]]:
        """The error of the best path to each qubit, which is infinite if there is none, and each one's last step."""
        errors = np.full(len(self.numbers), np.inf)
        came_from: dict[int, int] = {}
        frontier = [(0.0, start, start)]
        while frontier:
            error, qubit, previous = heappop(frontier)
            if qubit in came_from:
                continue
            errors[qubit], came_from[qubit] = error, previous
            for neighbour in self.graph.neighbors(qubit):
                if neighbour not in blocked and neighbour not in came_from:
                    # The tiny addend prefers the shorter of two paths that are both perfect.
                    hop = _CX_PER_HOP * self._couplers[qubit, neighbour].error + 1e-9
                    heappush(frontier, (error + hop, neighbour, qubit))
        return errors, came_from


def _infidelity_per_second(qubit: ChipQubit) -> float:
    brief_wait = 1e-9
    return decay_infidelity([qubit.decay], brief_wait) / brief_wait
