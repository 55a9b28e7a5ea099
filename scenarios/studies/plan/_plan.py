"""The cheapest strategy that reaches a fidelity on a device, or the purest that a budget or a consumer allows.

If a raw copy meets the goal, that is the plan. Otherwise the search fills a race, and its finalists are confirmed, the
best first, until one meets the constraints. Any policies are confirmed likewise, and the merit picks among them all. If
nothing meets the goal, the plan is the highest fidelity found, and it names the obstacle and shows the knee.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from purestream._input._errors import InputError
from purestream.protocols._flow import Flow, isotropic_flow
from purestream.protocols._level import Level
from purestream.protocols._projection import MAX_COPIES, Projection
from purestream.scenarios._ceiling import Ceiling, ceiling_of
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._scenario import Scenario
from purestream.scenarios.studies._bound import bounded_strength, least_copies
from purestream.scenarios.studies._notes import about_ceilings, scenario_notes
from purestream.scenarios.studies._results import StrategyResult, compare, provenance
from purestream.scenarios.studies._run import Progress, checked, reporter, settled
from purestream.scenarios.studies.plan._judge import RAW, Candidate
from purestream.scenarios.studies.plan._obstacle import remedy
from purestream.scenarios.studies.plan._race import FIRST_RUN
from purestream.scenarios.studies.plan._records import Adaptive, BudgetCeiling, Choice, Limit, Method, Plan, Remedy
from purestream.scenarios.studies.plan._request import Posed, Protocols, Request, pose, read_request
from purestream.scenarios.studies.plan._search import Search
from purestream.scenarios.studies.plan._spelling import stored_name
from purestream.scenarios.studies.plan.adaptive._picture import decision_maps
from purestream.scenarios.studies.plan.adaptive._propose import Policies, saving_by_policy, seek_policies
from purestream.scenarios.studies.plan.adaptive._space import raw_copy
from purestream.sim.estimates._workers import cores

_MISSES_TO_SEE = 6
"""A run that should have seen this many unmet requests sees none with chance 0.2%."""


def plan(
    scenario: ScenarioLike,
    *,
    fidelity: float | None = None,
    availability: float | None = None,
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
        availability: For a scenario with a consumer, the share of its requests to meet. Fidelities are then those at
            use. With no `fidelity`, the plan is the highest that meets that share.
        adaptive: If True, seek a policy as well as a tree. Default False.
        floor: With `adaptive`, a fidelity that every output must have. By default there is none.
        objective: The cost to make least, for each output: "copies" (the default) or "time".
        protocols: What levels may be: a list from "swap", "symmetric", "pump", "optimal", "swapnet", "cyclic",
            "schur" and "filter", instances of your own `Protocol`, and tables of your own "circuit" levels. By default,
            all that suit the scenario.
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
    request = read_request(scenario, fidelity, floor, availability, adaptive, objective, effort, protocols)
    _, workers = checked("auto", workers)
    return plan_for(scenario, request, workers or cores(), reporter(progress))


@dataclass(frozen=True, kw_only=True)
class _Findings:
    """Each candidate has the figures of its confirming run, unless it is a raw copy that needs none."""

    best: Candidate
    tree: Candidate
    """The best without a policy, which may be a raw copy."""
    reached: bool
    was_searched: bool = True
    policies: Policies | None = None
    swap_tree: Candidate | None = None
    knee: Candidate | None = None
    limit: Limit | None = None
    remedy: Remedy | None = None
    front: list[Candidate] = field(default_factory=list)


def plan_for(
    scenario: Scenario,
    request: Request,
    workers: int,
    tell: Progress,
    kept: Callable[[StrategyResult], StrategyResult] = lambda result: result,
) -> Plan:
    """`kept` gives the part of each confirming run that is to be stored."""
    posed = pose(scenario, request)
    search = Search(posed.problem, tell, workers)
    try:
        findings = _find(posed, request, search)
    finally:
        search.judge.stop()
    return _as_plan(posed, request, search, findings, kept)


def _find(posed: Posed, request: Request, search: Search) -> _Findings:
    judge, merit = search.judge, posed.problem.merit
    raw, raw_will_do = _judge_raw_copy(search)
    is_settled = raw_will_do and merit.goal is not None
    if is_settled and merit.meets(raw.figures):
        return _Findings(best=raw, tree=raw, reached=True, was_searched=False)

    is_hopeless = merit.goal is None and not raw_will_do  # no strategy delivers more often than raw copies do
    trees = [raw] if raw_will_do else []
    if not is_settled and not is_hopeless:
        search.run()
        _check_some_level_runs(search)
        trees += filter(None, [search.winner()])
    tree = search.race.merit.best(trees) if trees else _closest(search, raw)
    swap_tree = search.swap_tree and judge.confirmed(search.swap_tree)

    policies = None
    if (request.adaptive or request.is_for_budget) and not is_hopeless:
        policies = seek_policies(judge, tree)
    meeting = [each for each in [*trees, *(policies.confirmed if policies else [])] if merit.meets(each.figures)]
    best = merit.best(meeting) if meeting else tree
    if tree in meeting:  # ties are not transitive, and a policy must itself beat the tree
        best = merit.best([tree, best])
    found = _Findings(
        best=best,
        tree=tree,
        reached=bool(meeting),
        was_searched=not is_settled and not is_hopeless,
        policies=policies,
        swap_tree=swap_tree,
        front=search.front(),
    )
    if meeting:
        return found
    if trees:
        return replace(found, limit="floor")
    way = remedy(posed.scenario, posed.problem, judge.tell)
    knee = search.knee(tree) if tree is not raw else None
    return replace(found, knee=knee, remedy=way, limit=way.limits[0] if way else _last_limit(posed))


def _judge_raw_copy(search: Search) -> tuple[Candidate, bool]:
    """With whether it meets the constraints on the mean. It takes a simulation only if its delivery is in doubt."""
    judge, merit = search.judge, search.race.merit
    raw = raw_copy(judge, search.forest.root)
    if merit.goal is not None and merit.availability is None:
        return raw, merit.meets(judge.by_formula(raw).figures)
    if merit.availability is None and not judge.assess(raw, FIRST_RUN).figures.delivers:
        raise InputError(
            f"{search.problem.setup.origin}: budget: almost no shot gets a copy in time, so there is nothing to plan. "
            "Raise budget.deadline."
        )
    is_possible = search.forest.root.ideal.fidelity >= search.race.goal or not search.problem.formulas_bound
    will_do = is_possible and judge.passes(raw, merit)
    return judge.confirmed(raw), will_do


def _check_some_level_runs(search: Search) -> None:
    """Otherwise the plan would say that purifying does not help, having tried nothing."""
    grower, setup = search.forest.grower, search.problem.setup
    if grower.refused and not grower.built:
        level, reason = next(iter(grower.refused.items()))
        raise InputError(f"{setup.origin}: no level can be planned. '{level.label()}': {reason}")


def _closest(search: Search, raw: Candidate) -> Candidate:
    """The tree of highest fidelity, if it beats a raw copy."""
    purest = search.purest()
    return purest if purest and purest.figures.fidelity.exceeds(raw.figures.fidelity) else raw


def _ceiling(posed: Posed) -> Ceiling | None:
    """If the goal lies above it."""
    ceiling, goal = ceiling_of(posed.problem.setup), posed.problem.merit.goal
    return ceiling if ceiling and goal is not None and ceiling.fidelity < goal else None


def _budget_ceiling(posed: Posed) -> BudgetCeiling | None:
    """If the goal lies above it. Of all maps on n depolarized copies, the projection has the highest fidelity."""
    problem, budget = posed.problem, posed.problem.setup.budget
    strength = bounded_strength(_without_strategies(posed.scenario))
    if budget is None or strength is None or problem.merit.goal is None or problem.own:
        return None
    copies = budget.copies if problem.has_random_arrivals else int(problem.most_copies)
    if not copies or copies > MAX_COPIES:
        return None
    dimension = problem.setup.dimension
    flow: Flow = isotropic_flow(dimension, 1 - strength + strength / dimension)
    if copies > 1:
        flow = flow.through(Level("", Projection(copies)))
    is_sound = flow.copies < math.inf
    return BudgetCeiling(copies=copies, fidelity=flow.fidelity) if is_sound and flow.fidelity < problem.goal else None


def _last_limit(posed: Posed) -> Limit:
    """Where no change to the device was seen to help."""
    if posed.problem.merit.goal is None:
        return "availability"
    return "source noise" if _ceiling(posed) else "cost"


def _as_plan(
    posed: Posed, request: Request, search: Search, found: _Findings, kept: Callable[[StrategyResult], StrategyResult]
) -> Plan:
    from purestream.reports.answers import _coverage as words

    problem, judge, best = posed.problem, search.judge, found.best
    is_policy = best is not found.tree
    is_tuned = any(level.is_tuned for level in best.levels)
    shown = dict.fromkeys([best, found.tree if is_policy else found.swap_tree])
    results = [each.result for each in shown if each and each.result]
    coverage = search.coverage(posed.unavailable) if found.was_searched else None
    raw_fidelity = search.forest.root.ideal.fidelity
    is_needed = found.was_searched or is_policy
    bound = None
    if request.goal is not None and raw_fidelity < problem.goal and not problem.own:
        bound = least_copies(_without_strategies(posed.scenario), request.goal)

    def choice(candidate: Candidate | None) -> Choice | None:
        return judge.choice(candidate) if candidate else None

    return Plan(
        **provenance(posed.scenario.to_dict()),
        notes=[*_device_notes(posed, best, results, bound), *_request_notes(posed, request, search, found)],
        goal=request.goal,
        floor=request.floor or None,
        availability=request.availability,
        objective="fidelity" if request.goal is None else request.objective,
        protocols=[*problem.protocols, *(stored_name(level) for level in request.own if level in problem.own)],
        effort=request.effort,
        raw_fidelity=raw_fidelity,
        reached=found.reached,
        confidence=judge.confidence_in(best),
        helps=best.kind != RAW if is_needed else None,
        limit=found.limit,
        remedy=found.remedy,
        ceiling=_ceiling(posed),
        budget_ceiling=_budget_ceiling(posed),
        bound=bound,
        off_chip=posed.off_chip,
        coverage=coverage,
        exhaustive=not is_policy and not is_tuned and (coverage is None or coverage.is_exhaustive),
        search=words.of_trees(coverage),
        cut_short=words.cut_short(coverage),
        best=judge.choice(best),
        tree=choice(found.tree) if request.adaptive or request.is_for_budget else None,
        knee=choice(found.knee),
        swap_tree=choice(found.swap_tree),
        front=[judge.choice(entry) for entry in found.front],
        adaptive=_adaptive(search, found.policies, best) if found.policies else None,
        results=[kept(result) for result in results],
        comparisons=[compare(*results)] if len(results) == 2 else [],
    )


def _adaptive(search: Search, policies: Policies, best: Candidate) -> Adaptive:
    from purestream.reports.answers import _coverage as words

    judge, rules = search.judge, policies.rules
    wins = best in policies.confirmed
    runner_up = search.problem.merit.best(policies.confirmed) if policies.confirmed and not wins else None
    method: Method = "tree"
    if wins:
        method = "rules" if best is rules else "grid"
    return Adaptive(
        method=method,
        coverage=policies.coverage,
        search=words.of_policies(policies.coverage, method, any_confirmed=bool(policies.confirmed)),
        policy=judge.choice(runner_up) if runner_up else None,
        rules=judge.choice(rules) if rules else None,
        rules_in_words=policies.rules_in_words,
        decisions=decision_maps(search.problem, best) if wins else [],
    )


def _without_strategies(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"strategy": ()})


def _device_notes(posed: Posed, best: Candidate, results: list[StrategyResult], bound: float | None) -> Iterator[str]:
    """On the device and the winner. The scenario's own strategies play no part."""
    scenario = posed.scenario
    yield from scenario_notes(
        scenario.model_copy(update={"strategy": (best.strategy(),) if best.levels else ()}), results
    )
    yield from dict.fromkeys(level.price for level in best.levels if level.price)
    if posed.off_chip:
        yield f"Nothing was placed on the chip, because {posed.off_chip}. A run places a pasted strategy if it can."
    if bound is not None and best.tree and not best.tree.has_formula:
        yield "The bound is for protocols that treat all targets alike. A noisy register does not quite do so."
    if ceiling := _ceiling(posed):
        if any(level.is_designed for level in best.levels) and best.figures.fidelity.mean > ceiling.fidelity:
            remedy = (
                "The plan passes that only if the noise is as stated, since its optimal map is designed to undo it."
            )
            yield f"{about_ceilings([ceiling])} {remedy}"
        else:
            yield f"{about_ceilings([ceiling])} Correct the noise at the source."
    if scenario.observable:
        yield "A plan seeks a fidelity. To compare strategies by the observable, paste its winner and use run."
    if scenario.sweep:
        yield "The [sweep] table is not used by plan: this is the scenario as written."


def _request_notes(posed: Posed, request: Request, search: Search, found: _Findings) -> Iterator[str]:
    setup, best, run = posed.problem.setup, found.best, found.best.run
    if request.protocols is not None or setup.hardware.measured_state:
        yield from (f"The search left out {each.name} levels: {each.reason}." for each in posed.unavailable)
    if setup.consumer and request.availability is None:
        yield "The goal is for outputs as they are made. To plan for the fidelity at use, add --availability."
    if request.availability and run and run.consumer and run.consumer.availability.mean == 1:
        requests = run.consumer.requests
        if (1 - request.availability) * requests < _MISSES_TO_SEE:
            yield f"The confirming run met all of its {requests:,} requests, but cannot rule out rarer misses."
    if request.floor and search.race.merit.meets(found.tree.figures) and found.tree.figures.least < request.floor:
        yield f"The best tree was chosen for its mean fidelity, and does not keep every output above {request.floor:g}."
    if request.is_for_budget:
        shown = [best, found.tree, *(found.policies.confirmed if found.policies else [])]
        if any(each.figures.chance.mean < 1 for each in shown):
            yield "In ranking strategies, a shot that delivers nothing counted as a maximally mixed state."
        yield 'These results are with budget.on_miss = "best", which a scenario needs to repeat them.'
    elif setup.budget:
        yield "Leave out --fidelity to find the highest that the budget buys."
    elif found.was_searched and not request.adaptive and not _ceiling(posed):
        saving = saving_by_policy(search.judge, best if found.reached else None)
        if saving and found.reached:
            less = "less time" if request.objective == "time" else "fewer copies"
            yield f"--adaptive is worth trying: in a short run, a policy took about {round(saving, 1):.0%} {less}."
        elif saving:
            yield "--adaptive is worth trying: in a short run, a policy reached the goal."
