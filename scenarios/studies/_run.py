"""Running a scenario's strategies: by simulation, or exactly."""

import json
import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from purestream._input._errors import InputError
from purestream._input._spec import argument, one_of, read_spec
from purestream._input._time import Seconds
from purestream.noise._modes import NoFormula
from purestream.protocols._custom import CustomMap, why_not_physical
from purestream.protocols.circuits._noisy_map import CircuitMap
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios._build import Built, build, build_ideal, check_slots
from purestream.scenarios._ceiling import Ceiling, ceiling_of
from purestream.scenarios._ideal import Ideal
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._observing import Observed
from purestream.scenarios._policy_words import notes_on_beliefs
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios._setup import Setup, resolve
from purestream.scenarios.studies._notes import (
    ceiling_notes,
    result_notes,
    scenario_notes,
    unranked_notes,
    unused_by_exact,
    where_copies_went,
)
from purestream.scenarios.studies._ranking import against_leader
from purestream.scenarios.studies._results import (
    HEADLINE,
    AllToAllResult,
    Run,
    StrategyResult,
    provenance,
)
from purestream.scenarios.studies._samples import check_room, read_samples
from purestream.scenarios.tables._run import RunSettings
from purestream.scenarios.tables._strategy import Strategy
from purestream.sim._exact import work_out
from purestream.sim._model import Model
from purestream.sim._numba_failure import numba_failure
from purestream.sim._trace import Event, first_events
from purestream.sim._virtual import work_out_virtual
from purestream.sim.estimates._exactly import exact_summary, output_state, why_not_exact
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._groups import first_round
from purestream.sim.estimates._runner import (
    ENGINES,
    check_engine,
    fastest_engine,
    is_worth_compiling,
    needs_exact_engine,
)
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Summary
from purestream.sim.estimates._workers import check_workers
from purestream.sim.policies._own import OwnPolicy

DEFAULT_OUTPUTS = 10_000
_USUAL_COPIES_OF_POLICY = 20
"""The pilot starts from this, and finds the real figure."""
_TIMELINE_EVENTS = 160
_MOST_STATE_ENTRIES = 2**20
"""In all of a run's states, which then fill half of the largest results file."""

Progress = Callable[[str, int, int], None]
"""Told what is being worked on, how much of it is done, and how much there is."""


def reporter(progress: Progress | None) -> Progress:
    if progress is not None and not callable(progress):
        raise InputError(f"progress = {progress!r}: give a function of (task, done, total), such as print.")
    return progress or no_progress


def no_progress(task: str, done: int, total: int) -> None:
    pass


def run(
    scenario: ScenarioLike,
    *,
    outputs: int | None = None,
    stderr: float | None = None,
    max_copies: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate every strategy of a scenario. Nothing is written: call `save` on the result for that.

    The seed alone fixes a simulation's results. Which engine simulates, the number of workers and `samples` do not
    change them.

    Args:
        scenario: A `Scenario`, a dict of its tables, a file's path, or a bundled scenario's name.
        outputs: How many outputs to measure for each strategy, or shots if there is a budget. With `stderr`,
            `max_copies` and `seed`, it takes the place of the scenario's [run] table. The default there is 10,000.
        stderr: Stop once the fidelity's standard error is this small.
        max_copies: The most source copies to measure for each strategy.
        samples: Keep this many outputs of each strategy, drawn at random from all that are measured.
        seed: By default the scenario's, or else a fresh one, which the result records.
        engine: "simpy", "compiled", or "auto" for whichever should finish sooner. "exact" gives the figures
            without sampling, for a device that does one thing at a time. What only a simulation gives is then None.
        workers: How many cores to use. By default all, if the run is long enough to gain by it.
        progress: A function of (task, done, total), which is called as the work goes on.

    Returns:
        A `Run`, with one result for each strategy.

    Example:
        >>> result = purestream.run("swap-tree", outputs=500, samples=100)["swap-4"]
        >>> round(result.fidelity.mean, 3), result.samples.shape
        (0.98, (100, 4))
        >>> round(purestream.run("swap-tree", engine="exact")["swap-4"].fidelity.mean, 8)
        0.98016852
    """
    scenario = load_scenario(scenario)
    engine, workers = checked(engine, workers)
    if engine == "exact" and seed is None:  # a fresh one would be all that told two results apart
        seed = scenario.run.seed or 0
    stopping = {"outputs": outputs, "stderr": stderr, "max_copies": max_copies}
    scenario = settled(scenario, **stopping, seed=seed)
    samples = read_samples(samples)
    if samples and engine == "exact":
        raise InputError(f"samples = {samples}: engine = 'exact' draws no outputs. Leave it out, or use 'auto'.")
    tell = reporter(progress)
    strategies, setup = strategies_of(scenario), resolve(scenario)
    for strategy in strategies:
        check_slots(setup, strategy)
    designs: list[Built] = []
    for strategy in scenario.strategy:
        tell("Preparing", len(designs), len(scenario.strategy))
        designs.append(build(setup, strategy))
        check_can_run(designs[-1], setup, strategy, engine, f"{setup.origin}: strategy '{strategy.name}'")
    check_room(samples, [built.model for built in designs])
    goal = replace(goal_of(scenario.run), samples=samples)
    results = []
    for built, strategy, own_engine in zip(designs, scenario.strategy, _engines(designs, goal, engine), strict=True):
        try:
            result = measure(built, goal, own_engine, workers, partial(tell, built.name), timeline=True)
        except NoFormula as reason:
            raise InputError(f"{setup.origin}: strategy '{built.name}': {past_exact(reason, built)}") from None
        result = result.model_copy(update={"ceiling": ceiling_for(setup, strategy)})
        results.append(beside_all_to_all(result, setup, strategy, goal, own_engine, workers, tell))
    unused = ["The [sweep] table is not used by run: this is the scenario as written."] * bool(scenario.sweep)
    if engine == "exact":
        unused += unused_by_exact(stopping)
    elif engine != "auto" and any(result.virtual for result in results):
        unused.append(f"Virtual strategies were worked out exactly, since engine = '{engine}' cannot run them.")
    if sum(len(each.stored_state.real) ** 2 for each in results if each.stored_state) > _MOST_STATE_ENTRIES:
        results = [result.model_copy(update={"stored_state": None}) for result in results]
        unused.append("The output states are left out, since they would not fit a results file. Run fewer strategies.")
    return Run(
        **provenance(scenario.to_dict()),
        notes=scenario_notes(scenario, results) + ceiling_notes(scenario, results) + unused,
        results=results,
        comparisons=against_leader(results),
        observable=results[0].raw_observable,
    )


def engine_of(built: Built, engine: str) -> str:
    """The one that was asked for, unless only the exact one can run the strategy."""
    return "exact" if built.is_virtual or (engine == "auto" and needs_exact_engine(built.model)) else engine


def check_can_run(built: Built, setup: Setup, strategy: Strategy, engine: str, origin: str) -> None:
    model = built.model
    if built.is_virtual:
        if reason := why_not_exact(model, _cutoff_keys(setup, strategy)):
            raise InputError(f"{origin}: virtual = true needs the exact engine, which cannot run this. {reason}")
        return
    check_engine(model, engine, origin)
    if engine == "exact" and (reason := why_not_exact(model, _cutoff_keys(setup, strategy))):
        raise InputError(f"{origin}: engine = 'exact' cannot run this. {reason} Or simulate it, with engine = 'auto'.")


def _cutoff_keys(setup: Setup, strategy: Strategy) -> list[str]:
    """Those that give some level a cutoff, with their values."""
    keys, cutoff = [], setup.memory.cutoff
    for place, level in enumerate(strategy.unrolled()):
        inherited = cutoff[place] if isinstance(cutoff, tuple) else cutoff
        if level.cutoff is None and isinstance(inherited, Seconds):
            keys.append(f"memory.cutoff = {json.dumps(setup.memory.to_dict()['cutoff'])}")
    for place, level in enumerate(strategy.levels):
        if isinstance(level.cutoff, Seconds):
            keys.append(f'strategy.levels[{place}].cutoff = "{level.cutoff}"')
    return list(dict.fromkeys(keys))


def past_exact(reason: NoFormula, built: Built) -> str:
    if built.is_virtual:
        return f"virtual = true cannot be worked out, because {reason}. Use fewer levels, or a better device."
    if needs_exact_engine(built.model):
        smaller = "Fix state.target, or use" if built.model.varies_by_target else "Use"
        return (
            f"its wide circuits cannot be worked out, because {reason}. {smaller} fewer or narrower levels. "
            "Or simulate it, with engine = 'simpy' and few outputs."
        )
    return (
        f"engine = 'exact' cannot work this out, because {reason}. "
        "Make the problem smaller, or simulate it, with engine = 'auto'."
    )


def _likely_copies(built: Built) -> float:
    """For one output."""
    if built.model.policy:
        return _USUAL_COPIES_OF_POLICY
    if built.ideal.fidelity is None:
        return built.model.copies_in_output
    return built.ideal.copies_per_output or math.inf


def _engines(designs: Sequence[Built], goal: Goal, engine: str) -> list[str]:
    """For each design. Strategies that are each too short to be worth compiling may be worth it together."""
    engines = [engine_of(built, engine) for built in designs]
    simulated = [built for built, own in zip(designs, engines, strict=True) if own == "auto"]
    if not is_worth_compiling((built.model, first_round(goal) * _likely_copies(built)) for built in simulated):
        return engines
    return [fastest_engine(built.model) if own == "auto" else own for built, own in zip(designs, engines, strict=True)]


def ideal(scenario: ScenarioLike) -> dict[str, Ideal]:
    """Each strategy's fidelity and expected copies from an ideal memory, by formula: Algorithm 2 of Yao et al.

    An ideal memory never decays, fills or discards. Gate noise and misreads stay.

    Args:
        scenario: As for `run`. It may leave out the source's interval, and the memory.

    Returns:
        For each strategy's name: its `fidelity`, `copies_per_output` and `fidelity_by_level`, and the `raw_fidelity`.

    Example:
        >>> round(purestream.ideal("swap-tree")["swap-4"].copies_per_output, 4)
        22.0402
    """
    scenario = load_scenario(scenario)
    setup = resolve(scenario, to_simulate=False)
    return {strategy.name: build_ideal(setup, strategy) for strategy in strategies_of(scenario)}


def settled(scenario: Scenario, **overrides: Any) -> Scenario:
    """The scenario with a seed and a rule for stopping. A rule given as a keyword replaces the file's whole rule."""
    given = read_spec(RunSettings, {key: value for key, value in overrides.items() if value is not None}, "").to_dict()
    settings = scenario.run.to_dict()
    if given.keys() & {"outputs", "stderr"}:
        settings = {key: value for key, value in settings.items() if key not in ("outputs", "stderr")}
    settings = {"seed": secrets.randbelow(2**31)} | settings | given
    if not settings.keys() & {"outputs", "stderr"}:
        settings["outputs"] = DEFAULT_OUTPUTS
    return scenario.model_copy(update={"run": read_spec(RunSettings, settings, "")})


def checked(engine: str, workers: int | None) -> tuple[str, int | None]:
    return (
        argument("engine", engine, one_of(*ENGINES)),
        None if workers is None else argument("workers", workers, check_workers),
    )


def strategies_of(scenario: Scenario) -> tuple[Strategy, ...]:
    if not scenario.strategy:
        raise InputError(
            f"{origin_of(scenario)}: strategy: there is none. Add a [[strategy]] table, or let plan find one."
        )
    return scenario.strategy


def ceiling_for(setup: Setup, strategy: Strategy) -> Ceiling | None:
    """An optimal map is designed from the noise, so it is not held to the ceiling."""
    return None if any(isinstance(level, Optimal) for level in strategy.levels) else ceiling_of(setup)


def goal_of(settings: RunSettings) -> Goal:
    return Goal(settings.seed or 0, settings.outputs, settings.stderr, settings.max_copies)


def measure(
    built: Built,
    goal: Goal,
    engine: str,
    workers: int | None = 1,
    progress: Callable[[int, int], None] | None = None,
    *,
    timeline: bool = False,
) -> StrategyResult:
    """The exact engine needs a model that `why_not_exact` passes, and ignores the goal. It may raise NoFormula."""
    if engine == "exact":
        if progress:
            progress(0, 1)
        (summary, observed), events = _virtually(built) if built.is_virtual else _exactly(built), []
    else:
        summary, observed = _simulated(built, goal, engine, workers, progress)
        events = first_events(built.model, goal.seed, _TIMELINE_EVENTS) if timeline else []
    protocols = [level.protocol for level in built.model.levels]
    circuits = [each.listing.method if isinstance(each, CircuitMap) else None for each in protocols]
    not_physical = _why_not_physical(built.model)
    notes = unranked_notes(built.no_room, not_physical) + result_notes(summary, built.ideal)
    notes += notes_on_beliefs(built.model)
    return StrategyResult(
        **dict(summary),
        strategy=built.name,
        slots_needed=built.slots,
        adaptive=built.model.policy is not None,
        ideal=built.ideal,
        notes=notes + _notes_on_samples(goal, summary.outputs or 0),
        connectivity="chip" if built.placement else "all" if any(circuits) else None,
        circuits=circuits,
        placement=built.placement,
        off_chip=built.no_room,
        not_physical=not_physical,
        numba_failure=numba_failure() if summary.engine == "simpy" else None,
        virtual=built.is_virtual,
        observable=observed,
        raw_observable=built.observer.raw_copies() if built.observer else None,
        timeline=[Event.model_validate(dict(zip(Event.model_fields, row, strict=True))) for row in events],
    )


def _exactly(built: Built) -> tuple[Summary, Observed | None]:
    exact = work_out(built.model)
    summary, last = exact_summary(built.model, exact), exact.flows[-1]
    if built.observer is None or not summary.delivers:
        return summary, None
    return summary, built.observer.exactly(output_state(built.model, last), last.copies)


def _virtually(built: Built) -> tuple[Summary, Observed | None]:
    exact, virtual = work_out_virtual(built.model)
    summary, last = exact_summary(built.model, exact), virtual.signed
    # Unequal misread rates can take a virtual state's fidelity past 1.
    fidelity = summary.fidelity.model_copy(update={"mean": float(last.shares @ last.fidelities)})
    summary = summary.model_copy(update={"stored_state": None} | ({"fidelity": fidelity} if summary.delivers else {}))
    return summary, built.observer.virtually(virtual) if built.observer and summary.delivers else None


def _simulated(
    built: Built, goal: Goal, engine: str, workers: int | None, progress: Callable[[int, int], None] | None
) -> tuple[Summary, Observed | None]:
    cost = _likely_copies(built)
    outcome = simulate(built.model, goal, ideal_copies=cost, engine=engine, workers=workers, progress=progress)
    summary = summarise(built.model, outcome)
    if isinstance(built.model.policy, OwnPolicy) and summary.status == "no_output" and not built.model.shot:
        raise InputError(
            f"strategy '{built.name}': the policy delivered nothing. {where_copies_went(summary)} "
            "Have decide return memory.deliver(state) or, to look for longer, set run.max_copies."
        )
    if built.observer is None or not summary.delivers:
        return summary, None
    return summary, built.observer.from_simulation(built.model, outcome.groups)


def _why_not_physical(model: Model) -> str | None:
    for level in model.levels:
        if isinstance(level.protocol, CustomMap):
            passes_rejects = level.misreads.false_accept > 0
            if reason := why_not_physical(level.protocol.protocol, model.physics.dimension, with_reject=passes_rejects):
                return reason
    return None


def _notes_on_samples(goal: Goal, outputs: int) -> list[str]:
    if not 0 < outputs < goal.samples:
        return []
    return [f"{goal.samples:,} samples were asked for, but there were only {outputs:,} outputs. All are kept."]


def beside_all_to_all(
    result: StrategyResult,
    setup: Setup,
    strategy: Strategy,
    goal: Goal,
    engine: str,
    workers: int | None,
    tell: Progress,
) -> StrategyResult:
    """A result from a chip, with what the same strategy gives on all-to-all wiring.

    The exact engine has no formula for a queue, so its all-to-all device pauses for attempts as the chip does.
    """
    if result.placement is None:
        return result
    if engine == "exact":
        setup = replace(setup, exclusive=True, units=1)
    built = build(setup, strategy, all_to_all=True)
    try:
        other = measure(built, replace(goal, samples=0), engine, workers, partial(tell, f"{strategy.name}, all-to-all"))
    except NoFormula:
        return result
    figures = {name: getattr(other, name) for name in HEADLINE}
    return result.model_copy(update={"all_to_all": AllToAllResult(**figures, exclusive=setup.exclusive)})
