"""Placing a scenario's strategies on its chip, level by level.

Each level is placed for the states that would reach it, at the rate at which they would come. A pump is placed as if it
had one round, so that all pumps and the swap test share their placements: a plan tries hundreds of trees.
"""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING

from purestream._input._errors import InputError
from purestream._input._words import counted
from purestream.noise._modes import NoFormula
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._level_spec import LevelSpec
from purestream.protocols.circuits._circuit_level import CircuitLevel
from purestream.protocols.circuits._listing import MAX_NARROW_QUBITS
from purestream.protocols.circuits.chips._demand import Demand
from purestream.protocols.circuits.chips._placed import PlacedLevel
from purestream.scenarios._setup import Setup, Wiring

if TYPE_CHECKING:
    from purestream.protocols.circuits.chips._placer import Placer

_MOST_BACKTRACKS = 40
"""On a small chip the best place for a level may leave no room for the next. This many others are then tried."""
_HOSTS_KEPT = 8

_Step = tuple[int | str | None, ...]
"""A level's inputs, its circuit's method and any name of that, which is all that its placement depends on."""


class NoRoom(InputError):
    """The chip cannot host a strategy."""


@dataclass(eq=False)
class _Placed:
    """Some levels, and what leaves the last."""

    levels: tuple[PlacedLevel, ...]
    outputs: Callable[[], tuple[Flow, float]]
    """With the mean time between them. They are worked out only if another level follows."""
    next: dict[_Step, list["_Placed"]] = field(default_factory=dict)


class Host:
    """One for all the scenarios that differ in nothing that a placement depends on."""

    def __init__(self, setup: Setup, wiring: Wiring) -> None:
        self.chip = wiring.chip
        self._settings = wiring.settings
        self._hardware = setup.hardware
        self._root = _Placed((), lambda: (setup.flow_for_design, float(setup.copy_interval)))
        self._levels: dict[tuple[PlacedLevel, str, int], Level] = {}

    def key(self, specs: Sequence[LevelSpec]) -> str:
        steps = [(*self._step(spec), spec.pump_rounds() > 0) for spec in specs]
        return hashlib.sha256(json.dumps([self._settings, steps]).encode()).hexdigest()[:24]

    def place(self, specs: Sequence[LevelSpec]) -> tuple[PlacedLevel, ...]:
        for spec in specs:
            if not spec.is_circuit(self._hardware):
                raise NoRoom(f"its level '{spec.label()}' has no circuit")
        # The first input of a second level waits clear of the first level, so its carry takes two whole registers.
        can_carry = len(specs) == 1 or 2 * (self._hardware.dimension.bit_length() - 1) <= MAX_NARROW_QUBITS
        for placed in islice(self._completions(self._root, specs), _MOST_BACKTRACKS if can_carry else 0):
            if placed is not None:
                return placed
        reason = (
            f"no room was found for it among the {counted(len(self.chip.qubits), 'usable qubit')} and their "
            "live couplers"
        )
        has_carries = len(specs) > 1 or specs[0].pump_rounds() > 0
        if has_carries and self._hardware.dimension > 2:
            reason += f", with each carry within the {MAX_NARROW_QUBITS} qubits that can be simulated at once"
        raise NoRoom(reason)

    def placements(self, specs: Sequence[LevelSpec], count: int) -> list[tuple[PlacedLevel, ...]]:
        """The one that `place` gives, and up to `count` in all with its runners-up."""
        best = self.place(specs)
        others = filter(None, islice(self._completions(self._root, specs), _MOST_BACKTRACKS))
        return list(dict.fromkeys([best, *islice(others, count)]))

    def level(self, placed: PlacedLevel, spec: LevelSpec) -> Level:
        key = placed, spec.label(), spec.pump_rounds()
        if key not in self._levels:
            protocol = _with_circuits(spec).map_on_chip(placed.circuit, self.chip)
            self._levels[key] = Level(
                f"{spec.label()} (circuit)", protocol, spec.pump_rounds(), site=placed.site(self.chip)
            )
        return self._levels[key]

    @cached_property
    def _placer(self) -> "Placer":
        from purestream.protocols.circuits.chips._placer import Placer

        return Placer(self.chip)

    def _step(self, spec: LevelSpec) -> _Step:
        step = spec.inputs(), spec.circuit_method(self._hardware)
        name = spec.circuit_name() if isinstance(spec, CircuitLevel) else None
        return (*step, name) if name else step

    def _completions(self, so_far: _Placed, specs: Sequence[LevelSpec]) -> Iterator[tuple[PlacedLevel, ...] | None]:
        """Placements of all the levels, the best first, and None for each dead end on the way."""
        if len(so_far.levels) < len(specs):
            alternatives = self._next(so_far, _with_circuits(specs[len(so_far.levels)]))
            if not alternatives:
                yield None
            for longer in alternatives:
                yield from self._completions(longer, specs)
            return
        levels = [
            self._placer.as_pump(placed) if spec.pump_rounds() else placed
            for placed, spec in zip(so_far.levels, specs, strict=True)
        ]
        yield None if None in levels else tuple(filter(None, levels))

    def _next(self, so_far: _Placed, spec: CircuitLevel) -> list[_Placed]:
        step = self._step(spec)
        if step not in so_far.next:
            flow, period = so_far.outputs()
            demand = Demand(
                spec.listings(self._hardware),
                spec.flawless_map(self._hardware.dimension).is_ordered,
                flow.ensemble(),
                period,
                self._hardware.misreads.are_equal,
            )
            so_far.next[step] = [
                _Placed((*so_far.levels, placed), cache(partial(self._after, flow, period, placed, spec)))
                for placed in self._placer.alternatives(demand, so_far.levels)
            ]
        return so_far.next[step]

    def _after(self, arriving: Flow, period: float, placed: PlacedLevel, spec: CircuitLevel) -> tuple[Flow, float]:
        protocol = spec.map_on_chip(placed.circuit, self.chip)
        try:
            flow = arriving.through(Level("", protocol, site=placed.site(self.chip)))
        except NoFormula as reason:
            raise NoRoom(f"the outputs of '{spec.label()}' cannot be worked out for the next level: {reason}") from None
        inputs_per_output = flow.copies / arriving.copies
        return flow, inputs_per_output * (period + float(protocol.duration) / protocol.copies)


def _with_circuits(spec: LevelSpec) -> CircuitLevel:
    assert isinstance(spec, CircuitLevel)
    return spec


_hosts: OrderedDict[str, Host] = OrderedDict()


def host_of(setup: Setup) -> Host:
    assert setup.wiring is not None
    settings = setup.wiring.settings
    if settings not in _hosts:
        _hosts[settings] = Host(setup, setup.wiring)
    _hosts.move_to_end(settings)
    if len(_hosts) > _HOSTS_KEPT:
        _hosts.popitem(last=False)
    return _hosts[settings]
