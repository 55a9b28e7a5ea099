"""From the planner's arguments to the problem that they pose on a device."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, one_of, probability, truth, whole
from purestream.protocols._custom import Protocol, why_not_physical
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._build import POLICY_HAS_NO_PLACES
from purestream.scenarios._projection_levels import Swap
from purestream.scenarios._protocol_names import BUILT_IN
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios._setup import Setup, resolve
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.chips._levels import check_outputs_leave
from purestream.scenarios.studies.plan._merit import Merit
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._records import LeftOut
from purestream.scenarios.studies.plan._spelling import OwnLevel, own_circuits, own_levels
from purestream.scenarios.studies.plan.adaptive._space import POLICY_PROTOCOLS

Protocols = Sequence[str | Protocol | Mapping[str, Any]] | str | Protocol | Mapping[str, Any] | None

_MOST_EFFORT = 100
"""Searches of some tens of seconds then come to most of an hour."""


@dataclass(frozen=True)
class Request:
    """The arguments, checked as far as they can be without the device."""

    goal: float | None
    floor: float
    """0 is none."""
    availability: float | None
    adaptive: bool
    objective: str
    effort: int
    protocols: Sequence[str] | None
    """The built-in ones that were named, in one order however they were given. None leaves the choice to the device."""
    own: Sequence[LevelSpec]
    """The user's protocols and circuits."""

    @property
    def is_for_budget(self) -> bool:
        """Whether it asks for the most that a budget buys."""
        return self.goal is None and self.availability is None


def read_request(
    scenario: Scenario,
    fidelity: object = None,
    floor: object = None,
    availability: object = None,
    adaptive: Any = False,
    objective: object = "copies",
    effort: object = 1,
    protocols: Protocols = None,
) -> Request:
    adaptive = argument("adaptive", adaptive, truth)
    if scenario.budget and (floor is not None or (adaptive and fidelity is not None)):
        raise InputError(
            f"{origin_of(scenario)}: with a [budget], a policy is planned for the highest mean fidelity. "
            "Leave out the fidelity and the floor, or remove the budget."
        )
    if floor is not None and not adaptive:
        raise InputError(f"floor = {brief(floor)}: only a policy can be held to one. Ask for adaptive (--adaptive).")
    if floor is not None and availability is not None:
        raise InputError(
            f"floor = {brief(floor)}: holds for outputs as they are made, and an availability judges them at use. "
            "Leave out one of the two."
        )
    least, mean, share = (
        None if value is None else argument(name, value, probability)
        for name, value in {"floor": floor, "fidelity": fidelity, "availability": availability}.items()
    )
    goal = max((value for value in (least, mean) if value is not None), default=None)
    if goal is None and share is None and not scenario.budget:
        remedy = "Add it, as in --fidelity 0.95" + (", or give --availability." if scenario.consumer else ".")
        raise InputError(f"fidelity: is required, unless the scenario has a [budget]. {remedy}")
    objective = argument("objective", objective, one_of("copies", "time"))
    if goal is None and objective != "copies":
        raise InputError(
            f"objective = {objective!r}: with no fidelity to reach, a strategy is planned for fidelity and not for "
            "cost. Leave it out, or give a fidelity."
        )
    effort = argument("effort", effort, whole(1, _MOST_EFFORT))
    return Request(goal, least or 0.0, share, adaptive, objective, effort, *_read_protocols(protocols))


def _read_protocols(given: Any) -> tuple[list[str] | None, Sequence[LevelSpec]]:
    if given is None:
        return None, ()
    if isinstance(given, str):
        given = given.split(",")
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]
    if not items:
        raise InputError(f"protocols: none is given. Choose from {', '.join(BUILT_IN)}.")
    for item in items:
        if isinstance(item, type):
            raise InputError(f"protocols: {item.__name__} is a class. Give an instance of a purestream.Protocol.")
        if isinstance(item, str) and item.strip().lower() == "circuit":
            raise InputError(
                "protocols: 'circuit' needs its file and its qubits. From Python, give the level's whole table, as in "
                "protocols=[{'protocol': 'circuit', 'file': 'mine.qasm', 'inputs': [[1], [2]]}]."
            )
    own = (
        *own_levels([item for item in items if isinstance(item, Protocol)]),
        *own_circuits([item for item in items if isinstance(item, Mapping)]),
    )
    named = [item for item in items if not isinstance(item, Protocol | Mapping)]
    names = {argument("protocols", item, one_of(*BUILT_IN)) for item in named}
    return [name for name in BUILT_IN if name in names], own


@dataclass(frozen=True)
class Posed:
    scenario: Scenario
    """As it is planned for, and stored."""
    problem: Problem
    unavailable: list[LeftOut]
    off_chip: str | None
    """Why nothing is placed on the scenario's chip."""


def pose(scenario: Scenario, request: Request) -> Posed:
    if request.is_for_budget:
        scenario = scenario.replace({"budget.on_miss": "best"})
    setup = resolve(scenario)
    _check_consumer(setup, request)
    if setup.hardware.visibility < 1 or setup.hardware.ladder:
        Swap().check_on(setup.hardware)
    protocols, own, unavailable = _available(setup, request)
    if request.adaptive and POLICY_PROTOCOLS.isdisjoint(protocols):
        raise InputError(f"protocols = {brief(protocols)}: a policy is made of swap and symmetric. Add one of them.")
    off_chip = _why_off_chip(setup, request, protocols)
    if off_chip:
        scenario = scenario.replace({"device.connectivity": "all"})
        setup = resolve(scenario)
    merit = Merit(
        goal=request.goal,
        # Time is what limits an availability.
        objective="time" if request.goal is None and setup.consumer else request.objective,
        floor=request.floor,
        availability=request.availability,
        of_no_output=1 / setup.dimension if request.is_for_budget else None,
    )
    problem = Problem(setup, merit, protocols, own, seed=scenario.run.seed or 0, effort=request.effort)
    return Posed(scenario, problem, unavailable, off_chip)


def _check_consumer(setup: Setup, request: Request) -> None:
    if request.availability is not None and not setup.consumer:
        raise InputError(
            f"{setup.origin}: availability = {request.availability!r}: is the share of a consumer's requests to meet, "
            'and there is no consumer. Add [consumer] with an interval, such as "10 us".'
        )
    if setup.buffer >= setup.memory.slots:
        raise InputError(
            f"{setup.origin}: consumer.buffer = {setup.buffer}: leaves none of the {setup.memory.slots} slots for "
            "purifying. Lower it, or raise memory.slots."
        )


def _available(setup: Setup, request: Request) -> tuple[list[str], list[LevelSpec], list[LeftOut]]:
    """The built-in protocols to search, the user's own, and those that cannot be."""
    hardware, protocols, own, left_out = setup.hardware, [], [], []
    # Beside circuits, a protocol that has none would get its gates for nothing.
    usual = [name for name, protocol in BUILT_IN.items() if protocol.has_circuit or not hardware.gates]
    for name in usual if request.protocols is None else request.protocols:
        unavailable = BUILT_IN[name].why_not_here(hardware, setup.flow_for_design)
        if unavailable is None:
            protocols.append(name)
        elif request.protocols is None or unavailable.is_size_limit:
            left_out.append(LeftOut(name=name, extent="all", reason=unavailable.reason))
        else:
            raise InputError(f"protocols = {brief(request.protocols)}: {unavailable.reason}. Leave {name} out.")
    for level in request.own:
        if unavailable := level.why_not_here(hardware, setup.flow_for_design):
            raise InputError(f"protocols: {unavailable.reason}. Leave {level.label()} out.")
        if reason := _why_left_out(level, setup):
            left_out.append(LeftOut(name=level.label(), extent="all", reason=reason))
        else:
            own.append(level)
    if not protocols and not own:
        raise InputError(f"protocols: {left_out[0].name} cannot be used: {left_out[0].reason}. Choose another.")
    return protocols, own, left_out


def _why_left_out(level: LevelSpec, setup: Setup) -> str | None:
    """Of a user's own level. A circuit that does not suit the device is the user's to mend, and so is an error."""
    hardware = setup.hardware
    if isinstance(level, OwnLevel):
        reason = why_not_physical(level.protocol, setup.dimension, with_reject=hardware.misreads.false_accept > 0)
        return reason and f"no device could run it, as {reason}"
    try:
        level.check_on(hardware)
    except InputError as error:
        raise InputError(f"protocols: '{level.label()}': {error}") from None
    if too_large := level.why_refused(hardware):
        raise InputError(f"protocols: '{level.label()}': {too_large}")
    return None


def _why_off_chip(setup: Setup, request: Request, protocols: Sequence[str]) -> str | None:
    """Trees on a chip are never raced against strategies that are not, which would get their wiring for nothing."""
    if setup.wiring is None:
        return None
    try:
        if request.adaptive:
            raise NoRoom(POLICY_HAS_NO_PLACES)
        own_are_circuits = all(level.is_circuit(setup.hardware) for level in request.own)
        if not own_are_circuits or not all(BUILT_IN[name].has_circuit for name in protocols):
            raise NoRoom("the search includes protocols that have no circuit")
        check_outputs_leave(setup)
        if too_wide := Swap().why_refused(setup.hardware):
            raise NoRoom(too_wide.rstrip("."))
        Swap().check_on(setup.hardware)
        host_of(setup).place([Swap()])
    except InputError as reason:
        if setup.wiring.is_required:
            raise InputError(f'{setup.origin}: device.connectivity = "chip", but {reason}. Use "all".') from None
        return str(reason)
    return None
