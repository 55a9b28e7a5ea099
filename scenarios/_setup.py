"""A scenario's device, resolved once into the values that every strategy is built against."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from purestream._input._errors import InputError
from purestream._input._time import Seconds
from purestream.noise._channels import Channel
from purestream.noise._targets import Target, TargetSet, known_set
from purestream.noise.devices._chip import Chip
from purestream.protocols._flow import Flow, source_flow
from purestream.protocols._level_spec import Hardware
from purestream.protocols.circuits._reading import Program
from purestream.scenarios._scenario import (
    Scenario,
    calibration_of,
    check_can_be_simulated,
    hardware_of,
    is_exclusive,
    noises_on_any_target,
    not_depolarizing,
    origin_of,
    sources_are_alike,
    stored_placements,
)
from purestream.scenarios.chips._values import chip_of, placement_settings, uses_chip
from purestream.scenarios.tables._demand import Budget, Consumer
from purestream.scenarios.tables._memory import Memory
from purestream.scenarios.tables._observable import Observable
from purestream.scenarios.tables._source import Source

_NO_WAIT = Seconds("1e-12")
"""An interval that is far shorter than any gate."""


@dataclass(frozen=True, eq=False)
class Wiring:
    """The chip that strategies are placed on."""

    chip: Chip
    is_required: bool
    """Whether a strategy that the chip cannot host is an error. Otherwise it runs with all-to-all connectivity."""
    settings: str
    """A hash of all that a placement depends on, but for the levels."""
    stored: Mapping[str, Any]
    """The placements of the results that the scenario was loaded from, by their keys."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """All of a scenario but its strategies and its rule for stopping."""

    origin: str
    """What errors call the scenario."""
    target: Target
    sources: tuple[Source, ...]
    sources_are_alike: bool
    noises_on_any_target: tuple[Channel, ...]
    """Each source's noise as a designer must assume it, which differs only for a measured state or a circuit."""
    is_depolarizing: bool
    """Whether the sources' noise, the processor's and the decay all are."""
    memory: Memory
    hardware: Hardware
    units: int
    exclusive: bool
    """Whether the scenario asks that copies pause for attempts. On the chip they do in any case."""
    duration: Seconds
    """Of an attempt, unless its level has its own."""
    consumer: Consumer | None
    budget: Budget | None
    observable: Observable | None
    wiring: Wiring | None
    """None if any two qubits can meet."""

    @property
    def dimension(self) -> int:
        return self.hardware.dimension

    @property
    def buffer(self) -> int:
        """The slots that a consumer's buffer may take, and a strategy so cannot count on."""
        return self.consumer.buffer if self.consumer else 0

    @property
    def preparations(self) -> tuple[Program | None, ...]:
        """The gates that prepare each source's copies, or None for a source that has no circuit."""
        return tuple(source.circuit.program if source.circuit else None for source in self.sources)

    @cached_property
    def copy_interval(self) -> Fraction:
        """The mean time between copies, from all sources together, when none has to wait."""
        return 1 / sum((1 / source.mean_gap for source in self.sources), Fraction(0))

    def raw_flow(self, *, matrices: bool) -> Flow:
        """Raw copies of the targets. With `matrices`, those of a fixed target are kept whole even if isotropic."""
        shares = self._with_shares(tuple(source.noise for source in self.sources))
        return _raw_flow(self.dimension, shares, self.target, matrices and isinstance(self.target, tuple))

    @property
    def flow_for_design(self) -> Flow:
        """Raw copies as a designer must assume them: a set is known, but a fixed target is taken for Haar."""
        target = "haar" if isinstance(self.target, tuple) else self.target
        return _raw_flow(self.dimension, self._with_shares(self.noises_on_any_target), target, False)

    def _with_shares(self, noises: tuple[Channel, ...]) -> tuple[tuple[float, Channel], ...]:
        shares = [float(self.copy_interval / source.mean_gap) for source in self.sources]
        return tuple(zip(shares, noises, strict=True))


@lru_cache(maxsize=8)
def _raw_flow(dimension: int, shares: tuple[tuple[float, Channel], ...], target: Target, matrices: bool) -> Flow:
    """Cached, since the points of a sweep mostly share their raw copies."""
    known = TargetSet(np.array([target]), np.ones(1)) if isinstance(target, tuple) else known_set(target)
    return source_flow(dimension, shares, known, matrices=matrices)


def resolve(scenario: Scenario, *, to_simulate: bool = True) -> Setup:
    """Formulas and placements need no interval or slots. A scenario that has no interval is taken never to wait."""
    if to_simulate:
        check_can_be_simulated(scenario)
    if not scenario.source[0].interval:
        sources = tuple(source.model_copy(update={"interval": _NO_WAIT}) for source in scenario.source)
        scenario = scenario.model_copy(update={"source": sources})
    return Setup(
        origin=origin_of(scenario),
        target=scenario.state.target,
        sources=scenario.source,
        sources_are_alike=sources_are_alike(scenario),
        noises_on_any_target=tuple(noises_on_any_target(scenario)),
        is_depolarizing=not not_depolarizing(scenario),
        memory=scenario.memory,
        hardware=hardware_of(scenario),
        units=scenario.processor.units,
        exclusive=is_exclusive(scenario),
        duration=scenario.processor.duration,
        consumer=scenario.consumer,
        budget=scenario.budget,
        observable=scenario.observable,
        wiring=_wiring(scenario),
    )


def _wiring(scenario: Scenario) -> Wiring | None:
    calibration = calibration_of(scenario)
    if calibration is None or calibration.device.fully_connected:
        return None
    is_required = calibration.table.connectivity == "chip"
    if is_required and scenario.processor.gates is None:
        raise InputError(
            f'{origin_of(scenario)}: device.connectivity = "chip" needs the processor\'s gates. '
            'Use "all", or keep the gates.'
        )
    if not uses_chip(scenario):
        return None
    if scenario.processor.exclusive is False:
        raise InputError(
            f"{origin_of(scenario)}: processor.exclusive = false: a chip takes no copies during an attempt. "
            'Remove the key, or set device.connectivity = "all".'
        )
    return Wiring(chip_of(scenario), is_required, placement_settings(scenario), stored_placements(scenario))
