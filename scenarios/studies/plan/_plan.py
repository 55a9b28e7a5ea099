"""The cheapest strategy that reaches a fidelity on a device.

If a raw copy meets the goal, that is the plan. Otherwise the search fills a race, and its finalists are confirmed,
cheapest first, until one clears the goal. If none does, the plan is the highest fidelity found, or a raw copy if that
is no better, and it names the obstacle and shows the knee.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, one_of, whole
from purestream.protocols._custom import Protocol
from purestream.scenarios._build import POLICY_HAS_NO_PLACES
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._projection_levels import Swap
from purestream.scenarios._scenario import (
    Scenario,
    check_can_be_simulated,
    hardware_of,
    measured_state_key,
    no_optimal_maps,
    origin_of,
)
from purestream.scenarios._setup import resolve
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.chips._levels import check_outputs_leave
from purestream.scenarios.studies._bound import bounded_strength, least_copies
from purestream.scenarios.studies._notes import scenario_notes
from purestream.scenarios.studies._results import StrategyResult, compare, provenance
from purestream.scenarios.studies._run import Progress, checked, reporter, settled
from purestream.scenarios.studies.plan._confirm import CONFIDENCE, Confirmer, choice_of
from purestream.scenarios.studies.plan._coverage import account, cut_short, is_exhaustive
from purestream.scenarios.studies.plan._entry import Entry, exact_headline
from purestream.scenarios.studies.plan._knee import knee
from purestream.scenarios.studies.plan._obstacle import obstacle
from purestream.scenarios.studies.plan._offered import PROJECTIONS, PROTOCOLS, PROTOCOLS_WITH_CIRCUITS
from purestream.scenarios.studies.plan._own import OwnLevel, own_levels
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._records import Choice, Plan
from purestream.scenarios.studies.plan._request import check_for_budget, goal_and_floor
from purestream.scenarios.studies.plan._search import Search
from purestream.scenarios.studies.plan._strategy import strategy_of
from purestream.scenarios.studies.plan.adaptive._adaptive import plan_for_budget, with_policy
from purestream.scenarios.studies.plan.adaptive._hint import with_hint
from purestream.sim.estimates._workers import cores

Protocols = Sequence[str | Protocol] | str | Protocol | None

_PROTOCOLS_WITH_VISIBILITY = ("swap", "pump", "swapnet")

_MOST_EFFORT = 100
"""Budgets of some tens of seconds then come to most of an hour."""


def plan(
    scenario: ScenarioLike,
    *,
    fidelity: float | None = None,
    adaptive: bool = False,
    floor: float | None = None,
    objective: str = "copies",
    protocols: Protocols = None,
    effort: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Search for the cheapest strategy that reaches a fidelity on the scenario's device.

    The scenario's own strategies play no part. A goal that is out of reach is no error: the plan then has the highest
    fidelity that was found, and `reached` is False.

    Args:
        scenario: A `Scenario`, a dict of its tables, a file's path or a bundled scenario's name.
        fidelity: The mean fidelity to reach. For a scenario with a budget, leave it out to seek the highest that the
            budget buys.
        adaptive: If True, seek a policy as well as a tree. Default False.
        floor: With `adaptive`, a fidelity that every output must have. By default there is none.
        objective: The cost to make least, for each output: "copies" (the default) or "time".
        protocols: What levels may be: a list from "swap", "symmetric", "pump", "optimal", "swapnet", "cyclic" and
            "schur", and instances of your own `Protocol`. By default, the built-in ones that suit the scenario.
        effort: Multiplies the work that the search may do, from 1 (the default) to 100.
        seed: Fixes every random number. The default is the scenario's, or else a fresh one.
        workers: How many cores to use. By default, up to all.
        progress: A function that is called as progress(task, done, total) while the search works.

    Returns:
        A `Plan`. `reached` says whether the goal was met, `best` has the strategy and its figures, `search` says what
        was covered, and `to_toml()` gives the strategy to paste into a scenario.

    Example:
        >>> scenario = purestream.load_scenario("swap-tree").replace({"memory.decoherence": None})
        >>> found = purestream.plan(scenario, fidelity=0.94, protocols=["swap"])
        >>> found.reached, found.best.name, round(found.best.copies_per_output.mean, 2)
        (True, 'swap ×2', 5.03)
    """
    scenario = settled(load_scenario(scenario), seed=seed)
    check_can_be_simulated(scenario)
    goal, floor = goal_and_floor(scenario, fidelity, floor, adaptive)
    objective, effort = objective_and_effort(objective, effort)
    _, workers = checked("auto", workers)
    if scenario.consumer and scenario.consumer.buffer >= scenario.memory.slots:
        raise InputError(
            f"{origin_of(scenario)}: consumer.buffer = {scenario.consumer.buffer}: leaves none of the "
            f"{scenario.memory.slots} "
            "slots for purifying. Lower it, or raise memory.slots."
        )
    if hardware_of(scenario).visibility < 1 or hardware_of(scenario).ladder:
        Swap().check_on(hardware_of(scenario))
    searched, own = _protocols(scenario, protocols)
    own_names = [level.stored_name for level in own]
    seeks_policy = adaptive or goal is None
    if seeks_policy and not {"swap", "symmetric"} & set(searched):
        raise InputError(f"protocols = {brief(protocols)}: a policy is made of swap and symmetric. Add one of them.")
    scenario = _off_chip_if_need_be(scenario, [*searched, *own_names], seeks_policy)
    tell = reporter(progress)
    if goal is None:
        check_for_budget(objective, searched, own, protocols)
        named = searched if protocols is not None else [name for name in searched if name in PROJECTIONS]
        return plan_for_budget(scenario, named, effort, workers, tell)
    problem = Problem(scenario, goal, objective, searched, own)
    of_trees = _plan_of_trees(problem, own_names, effort, workers, tell)
    return with_policy(of_trees, scenario, floor, workers, tell) if adaptive else with_hint(of_trees, problem)


def _plan_of_trees(
    problem: Problem, own_names: Sequence[str], effort: int, workers: int | None, tell: Progress
) -> Plan:
    scenario, goal, objective = problem.scenario, problem.goal, problem.objective
    search = Search(problem, effort, tell, workers or cores())
    raw_fidelity = search.forest.root.ideal.fidelity
    if raw_fidelity >= goal:
        findings = _without_search(search)
    else:
        try:
            search.run()
            findings = _findings(search, Confirmer(problem, effort, workers, tell))
        finally:
            search.race.stop()
    return Plan(
        **provenance(scenario.to_dict()),
        goal=goal,
        objective=objective,
        protocols=[*problem.protocols, *own_names],
        effort=effort,
        raw_fidelity=raw_fidelity,
        bound=None
        if own_names or raw_fidelity >= goal
        else least_copies(scenario.model_copy(update={"strategy": ()}), goal),
        **findings,
    )


def objective_and_effort(objective: object, effort: object) -> tuple[str, int]:
    return (
        argument("objective", objective, one_of("copies", "time")),
        argument("effort", effort, whole(1, _MOST_EFFORT)),
    )


def _protocols(scenario: Scenario, given: Protocols) -> tuple[list[str], Sequence[OwnLevel]]:
    """Those to search: the built-in ones, in one order however they were given, and the user's own."""
    has_visibility = hardware_of(scenario).visibility < 1
    measured = measured_state_key(scenario)
    if given is None and has_visibility:
        return list(_PROTOCOLS_WITH_VISIBILITY), ()
    if given is None:
        # Beside circuits, a protocol that has none would get its gates for nothing.
        usual = PROTOCOLS_WITH_CIRCUITS if scenario.processor.gates else PROTOCOLS
        left_out = {"optimal": bool(measured), "schur": scenario.state.dimension != 2}
        return [name for name in usual if not left_out.get(name)], ()
    wanted, own = read_protocols(given)
    if "schur" in wanted and scenario.state.dimension != 2:
        raise InputError(
            f"protocols = {brief(given)}: schur is for qubits, and state.dimension is {scenario.state.dimension}. "
            "Leave schur out."
        )
    if has_visibility and (own or not set(wanted) <= set(_PROTOCOLS_WITH_VISIBILITY)):
        raise InputError(
            f"protocols = {brief(given)}: processor.visibility is defined for swap tests only. "
            "Use swap and pump, or swapnet."
        )
    if measured and "optimal" in wanted:
        raise InputError(f"protocols = {brief(given)}: {no_optimal_maps(measured)} Leave optimal out.")
    return wanted, own


def read_protocols(given: Any) -> tuple[list[str], Sequence[OwnLevel]]:
    """The names and the user's own protocols in an argument, whatever the device."""
    if isinstance(given, str):
        given = given.split(",")
    items = list(given) if isinstance(given, Iterable) else [given]
    if not items:
        raise InputError(f"protocols: none is given. Choose from {', '.join(PROTOCOLS)}.")
    for item in items:
        if isinstance(item, type):
            raise InputError(f"protocols: {item.__name__} is a class. Give an instance of a purestream.Protocol.")
    own = own_levels([item for item in items if isinstance(item, Protocol)])
    names = {argument("protocols", item, one_of(*PROTOCOLS)) for item in items if not isinstance(item, Protocol)}
    return [name for name in PROTOCOLS if name in names], own


def _off_chip_if_need_be(scenario: Scenario, protocols: Sequence[str], seeks_policy: bool) -> Scenario:
    """Trees on a chip are never raced against trees that are not, which would get their wiring for nothing."""
    setup = resolve(scenario)
    if not setup.wiring:
        return scenario
    try:
        if seeks_policy:
            raise NoRoom(POLICY_HAS_NO_PLACES)
        if not set(protocols) <= set(PROTOCOLS_WITH_CIRCUITS):
            raise NoRoom("the search includes protocols that have no circuit")
        check_outputs_leave(resolve(scenario))
        Swap().check_on(hardware_of(scenario))
        host_of(resolve(scenario)).place([Swap()])
    except InputError as reason:
        if setup.wiring.is_required:
            raise InputError(f'{origin_of(scenario)}: device.connectivity = "chip", but {reason}. Use "all".') from None
        note = f"Nothing was placed on the chip, because {reason}. A run places a pasted strategy if it can."
        return scenario.replace({"device.connectivity": "all", "notes": [*scenario.notes, note]})
    return scenario


def _without_search(search: Search) -> dict[str, Any]:
    """The fields of a plan whose goal a raw copy meets."""
    return {
        "notes": _notes(search.problem.scenario, None, []),
        "reached": True,
        "confidence": 1.0,
        "helps": None,
        "limit": None,
        "exhaustive": True,
        "search": "No search was needed.",
        "best": _raw_copy(search),
        "swap_tree": None,
        "front": [],
        "results": [],
        "comparisons": [],
    }


def _findings(search: Search, confirmer: Confirmer) -> dict[str, Any]:
    """The fields of a plan that come from its search."""
    cheapest = _cheapest_confirmed(search, confirmer)
    winner = cheapest or _highest_confirmed(search, confirmer)
    swap_tree = search.swap_tree
    results = [confirmer.confirm(entry).result for entry in dict.fromkeys([winner, swap_tree]) if entry]
    bend = knee(search.forest, search.race, winner) if winner and not cheapest else None
    by_formula = winner is None or winner.is_exact(search.problem)
    return {
        "notes": _notes(search.problem.scenario, winner, results),
        "reached": cheapest is not None,
        "confidence": 1.0 if by_formula else CONFIDENCE,
        "helps": winner is not None,
        "limit": None if cheapest else obstacle(search.forest),
        "exhaustive": is_exhaustive(search),
        "search": account(search),
        "cut_short": cut_short(search),
        "best": confirmer.confirm(winner).choice if winner else _raw_copy(search),
        "knee": confirmer.confirm(bend).choice if bend else None,
        "swap_tree": confirmer.confirm(swap_tree).choice if swap_tree else None,
        "front": [choice_of(entry, entry.headline) for entry in search.front()],
        "results": results,
        "comparisons": [compare(*results)] if len(results) == 2 else [],
    }


def _cheapest_confirmed(search: Search, confirmer: Confirmer) -> Entry | None:
    for entry in search.race.finalists():
        if confirmer.confirm(entry).reaches(search.problem.goal):
            return entry
    return None


def _highest_confirmed(search: Search, confirmer: Confirmer) -> Entry | None:
    """The entry of highest fidelity, if it beats a raw copy."""
    entry = search.race.highest_fidelity()
    if entry and confirmer.confirm(entry).beats(search.forest.root.ideal.fidelity):
        return entry
    return None


def _raw_copy(search: Search) -> Choice:
    return Choice(
        name="raw copy",
        levels=[],
        slots=1,
        seed=None,
        policy=None,
        **exact_headline(search.problem, search.forest.root),
    )


def _notes(scenario: Scenario, winner: Entry | None, results: Sequence[StrategyResult]) -> list[str]:
    """On the device and the winner. The scenario's own strategies play no part."""
    strategies = (strategy_of(winner.levels),) if winner else ()
    notes = scenario_notes(scenario.model_copy(update={"strategy": strategies}), results)
    if winner and winner.tree.has_flawed_register and bounded_strength(scenario.model_copy(update={"strategy": ()})):
        notes.append("The bound is for protocols that treat all targets alike. A noisy register does not quite do so.")
    if scenario.consumer:
        notes.append(
            "The goal is the fidelity of outputs as they are made. The consumer gets them after their wait "
            "in its buffer."
        )
    if measured := measured_state_key(scenario):
        notes.append(f"The search left out optimal levels: {no_optimal_maps(measured)}")
    if scenario.sweep:
        notes.append("The [sweep] table is not used by plan: this is the scenario as written.")
    return notes
