"""Choosing where one level goes, given the levels before it.

The chip runs one attempt at a time, and a level starts as soon as it is full. So whenever a level runs, those before it
are empty, and it may use their qubits. Only the places where its own inputs wait must be out of their way. Its last
input never waits, and can be anywhere.

Every layout of every route gets a rough cost. The cheapest few of each route are put into native gates and simulated,
with their carries and their waits, and ranked by the fidelity that they give. That is too slow for a wide circuit,
whose rough cost decides.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from purestream.noise._paulis import decay_transfer
from purestream.noise._states import Array
from purestream.noise.devices._chip import Chip
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._scoring import DIGITS_COMPARED, Scorer
from purestream.protocols.circuits._working_out import work_out
from purestream.protocols.circuits.chips._carrying import carry_between
from purestream.protocols.circuits.chips._demand import Demand
from purestream.protocols.circuits.chips._layouts import ChipGraph
from purestream.protocols.circuits.chips._native import in_native_gates, in_native_pulses
from purestream.protocols.circuits.chips._placed import PlacedLevel
from purestream.protocols.circuits.chips._routing import routes_for

_SIMULATED_FIRST = 12
_SIMULATED_LATER = 4
"""Layouts of each route, for the first level and for later ones, whose carries leave less choice."""
_LARGEST_QUICK_DIMENSION = 4
"""Past this a simulation takes tenths of a second, so only one layout of each route gets one."""
_TRIES_PER_SIMULATED = 8
"""How many layouts may turn out to have no path to them."""
_TRIES_IF_WIDE = 32
_MOST_WORK_TO_COMPARE = 1e8
"""Numbers computed for one layout's table. Of narrow circuits, only a user's own long one takes more."""
_OF_A_CARRY = 0.5
"""About the share of a carry's two-qubit errors that the state suffers."""
_ALTERNATIVES = 6
"""Placements on different qubits that are kept, in case the best leaves no room for the next level."""
_FINALISTS_FIRST = 30
_FINALISTS_LATER = 2
"""The best layouts are tried again with X gates before their heralds, which can change their order."""
_MOST_HERALDS_FLIPPED = 4

WORTH_MOVING = 0.002
"""The first level stays where it would be if nothing waited, unless its waits make another layout better by this.
Less than that is within a calibration's drift, and not worth differing from the circuit that `circuit` exports."""


def _is_quick(listing: Listing) -> bool:
    work = 2 * listing.dimension**2 * 4 ** len(listing.wires) * listing.two_qubit_gates
    return listing.is_narrow and work <= _MOST_WORK_TO_COMPARE


class Placer:
    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.graph = ChipGraph(chip)
        self.simulated = 0
        """How many layouts, so far."""
        self._routes: dict[tuple[Listing, ...], list[tuple[Listing, Array]]] = {}

    def alternatives(self, demand: Demand, earlier: Sequence[PlacedLevel]) -> list[PlacedLevel]:
        """The best first. Empty if the level has no room."""
        if not all(map(_is_quick, demand.listings)):
            return self._by_rough_cost_alone(demand, earlier)
        scorer = Scorer(demand.arriving, demand.copies)
        ranked = self._ranked(demand, earlier, scorer)
        if ranked and not earlier and demand.period:
            usual = self._ranked(replace(demand, period=0.0), earlier, scorer)[0]
            if self._fidelity(ranked[0], demand, scorer) - self._fidelity(usual, demand, scorer) < WORTH_MOVING:
                ranked.insert(0, usual)
        distinct: dict[frozenset[int], PlacedLevel] = {}
        for placed in ranked:
            distinct.setdefault(frozenset(placed.qubits), placed)
        return list(distinct.values())[:_ALTERNATIVES]

    def as_pump(self, placed: PlacedLevel) -> PlacedLevel | None:
        """None if its output has no way back. It keeps to qubits that the level uses anyway."""
        elsewhere = set(self.chip.qubits) - placed.qubits
        back = carry_between(self.graph, placed.circuit.output, placed.circuit.inputs[0], elsewhere)
        return replace(placed, carry_back=back) if back else None

    def _by_rough_cost_alone(self, demand: Demand, earlier: Sequence[PlacedLevel]) -> list[PlacedLevel]:
        """The cheapest layout of each route that has room."""
        found = []
        for route, costs in self._routes_and_costs(demand):
            for cost, circuit in islice(self._by_rough_cost(route, costs, demand, earlier), _TRIES_IF_WIDE):
                if placed := self._placed(circuit, earlier):
                    found.append((round(cost, DIGITS_COMPARED), placed))
                    break
        return [placed for _, placed in sorted(found, key=lambda pair: pair[0])[:_ALTERNATIVES]]

    def _ranked(self, demand: Demand, earlier: Sequence[PlacedLevel], scorer: Scorer) -> list[PlacedLevel]:
        def fidelity(placed: PlacedLevel) -> float:
            return self._fidelity(placed, demand, scorer)

        wanted = _SIMULATED_LATER if earlier else _SIMULATED_FIRST
        finalists = _FINALISTS_LATER if earlier else _FINALISTS_FIRST
        tries = _TRIES_PER_SIMULATED * wanted
        if demand.dimension > _LARGEST_QUICK_DIMENSION:
            wanted = 1
        candidates: list[PlacedLevel] = []
        for route, costs in self._routes_and_costs(demand):
            promising = islice(self._by_rough_cost(route, costs, demand, earlier), tries)
            candidates += islice(filter(None, (self._placed(circuit, earlier) for _, circuit in promising)), wanted)
        ranked = sorted(candidates, key=fidelity, reverse=True)
        if ranked and demand.may_flip_heralds:
            flipped = [max(self._with_heralds_flipped(placed), key=fidelity) for placed in ranked[:finalists]]
            ranked[:finalists] = sorted(flipped, key=fidelity, reverse=True)
        return ranked

    def _routes_and_costs(self, demand: Demand) -> list[tuple[Listing, Array]]:
        listings = demand.listings
        if listings not in self._routes:
            self._routes[listings] = [
                (route, self.graph.rough_costs(route)) for route in routes_for(listings, self.graph.graph)
            ]
        return self._routes[listings]

    def _by_rough_cost(
        self, route: Listing, costs: Array, demand: Demand, earlier: Sequence[PlacedLevel]
    ) -> Iterator[tuple[float, Listing]]:
        """The route on the chip, with its cost, and with its inputs in the order in which they are filled."""
        graph = self.graph
        layouts = graph.layouts(route)
        registers = layouts[:, np.array(route.inputs)]
        rates = graph.decay_rate[registers].sum(2)
        orders = np.argsort(rates, axis=1, kind="stable")  # the longest wait on the steadiest qubits
        if earlier:
            from_output = np.array([graph.paths_from(graph.place[qubit])[0] for qubit in earlier[-1].circuit.output])
            distances = from_output[np.arange(len(from_output)), registers].sum(2)
            taken = [graph.place[qubit] for level in earlier for qubit in level.qubits]
            in_the_way = np.asarray(np.isin(registers, taken).any(2))
            # The furthest place is filled first, so that it blocks no other. One that is in the way must be the last.
            orders = np.lexsort((-distances, in_the_way), axis=1)
            costs = costs + _OF_A_CARRY * distances.mean(1)
            is_blocked = in_the_way[:, :-1].any(1) if demand.is_ordered else in_the_way.sum(1) > 1
            costs = np.where(is_blocked, np.inf, costs)
        if demand.is_ordered:
            orders = np.broadcast_to(np.arange(demand.copies), rates.shape)
        costs = costs + np.take_along_axis(rates, orders, 1) @ np.array(demand.waits()) / demand.copies
        for row in np.argsort(costs.round(DIGITS_COMPARED), kind="stable"):
            if costs[row] == np.inf:
                return
            ordered = replace(route, inputs=tuple(route.inputs[place] for place in orders[row]))
            yield float(costs[row]), ordered.moved([graph.numbers[place] for place in layouts[row]])

    def _placed(self, circuit: Listing, earlier: Sequence[PlacedLevel]) -> PlacedLevel | None:
        carries = []
        if earlier:
            for place, register in enumerate(circuit.inputs):
                filled = [qubit for waiting in circuit.inputs[:place] for qubit in waiting]
                carry = carry_between(self.graph, earlier[-1].circuit.output, register, filled)
                if carry is None:
                    return None
                carries.append(carry)
        return PlacedLevel(in_native_gates(circuit, self.chip), tuple(carries))

    def _with_heralds_flipped(self, placed: PlacedLevel) -> Iterator[PlacedLevel]:
        """A 1 is usually misread more often than a 0, so it matters which readings pass."""
        yield placed
        heralds = placed.circuit.heralds[:_MOST_HERALDS_FLIPPED]
        for count in range(1, len(heralds) + 1):
            for flipped in combinations(heralds, count):
                circuit = placed.circuit.with_heralds_flipped(flipped)
                yield replace(placed, circuit=in_native_pulses(circuit, self.chip.gate_set))

    def _fidelity(self, placed: PlacedLevel, demand: Demand, scorer: Scorer) -> float:
        self.simulated += 1
        site = placed.site(self.chip)
        before = [
            decay_transfer(decay, wait, demand.dimension)
            for decay, wait in zip(site.decays, demand.waits(), strict=True)
        ]
        for place, carry in enumerate(site.carries):
            before[place] = before[place] @ carry.transfer
        return round(scorer.fidelity(work_out(placed.circuit, self.chip).passed, before), DIGITS_COMPARED)
