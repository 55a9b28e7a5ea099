"""The tree of highest fidelity within a budget, as a yardstick for policies."""

import math
from collections.abc import Iterator, Sequence

from purestream._input._errors import InputError
from purestream.protocols._level_spec import Hardware, LevelSpec, Opening
from purestream.protocols._schur import Schur, fewest_offered, most_copies_in
from purestream.scenarios._build import build
from purestream.scenarios._projection_levels import Pump
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios._scenario import Scenario, hardware_of
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._results import HEADLINE, StrategyResult
from purestream.scenarios.studies._run import Progress, measure
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._confirm import Confirmation
from purestream.scenarios.studies.plan._looks import SEEDS
from purestream.scenarios.studies.plan._records import Choice
from purestream.scenarios.studies.plan._strategy import level_tables, strategy_of
from purestream.scenarios.studies.plan.adaptive._judge import affordable_outputs, mean_of_shots
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine

_MOST_TRIED = 60
_DEEPEST = 5
_PUMP_ROUNDS = (2, 3)
_WIDEST_REGISTER, _REGISTERS_TRIED = 64, 16
_SEED_OFFSET = 220
_WORK_TO_RACE, _WORK_TO_CONFIRM = 0.05, 1.0
_MOST_SHOTS = 200_000


def best_tree_for_budget(
    scenario: Scenario,
    projections: Sequence[LevelSpec],
    protocols: Sequence[str],
    copies: int,
    effort: int,
    tell: Progress,
) -> tuple[Confirmation | None, int]:
    """None if no tree fits. With the number of trees that were tried."""
    offered = [*projections, *(Pump(rounds=rounds) for rounds in _PUMP_ROUNDS)]
    opening = Opening(
        hardware_of(scenario),
        scenario.memory.slots,
        copies,
        is_isotropic=False,
        on_raw_copies=False,
        has_projections="symmetric" in protocols,
    )
    for name in protocols:
        if name != "schur":
            offered += [level for level in LEVELS[name].offered(opening) if _can_be_built(level, opening.hardware)]
    trees = spaced(sorted(_trees(offered, scenario.memory.slots, copies), key=_copies_in_output), _MOST_TRIED * effort)
    if "schur" in protocols:
        widest = min(copies, most_copies_in(scenario.memory.slots), _WIDEST_REGISTER)
        widths = range(fewest_offered(has_swap_tests=True), widest + 1)
        trees += [(Schur(copies=width),) for width in spaced(widths, _REGISTERS_TRIED)]

    def run(levels: Sequence[LevelSpec], seed: int, work: float) -> StrategyResult:
        built = build(resolve(scenario), strategy_of(levels))
        goal = Goal(seed=seed, outputs=min(_MOST_SHOTS, affordable_outputs(built.model, work, copies)))
        return measure(built, goal, fastest_engine(built.model), timeline=work == _WORK_TO_CONFIRM)

    seed = ((scenario.run.seed or 0) + _SEED_OFFSET) % SEEDS
    means: list[float] = []
    for levels in trees:
        tell("Racing trees", len(means), len(trees))
        means.append(mean_of_shots(run(levels, seed, _WORK_TO_RACE), 1 / scenario.state.dimension))
    if not trees:
        return None, 0
    best, seed = trees[means.index(max(means))], (seed + 1) % SEEDS
    result = run(best, seed, _WORK_TO_CONFIRM)
    figures = {key: getattr(result, key) for key in HEADLINE}
    choice = Choice(name=result.strategy, levels=level_tables(best), slots=result.slots_needed, seed=seed, **figures)
    return Confirmation(choice, result), len(trees)


def _can_be_built(level: LevelSpec, hardware: Hardware) -> bool:
    try:
        level.check_on(hardware)
    except InputError:
        return False
    return True


def _trees(
    offered: Sequence[LevelSpec], slots: int, copies: int, depth: int = _DEEPEST
) -> Iterator[tuple[LevelSpec, ...]]:
    """Those that fit the slots, and that the copies could complete."""
    for level in offered if depth else ():
        each = _copies_in_output([level])
        if level.inputs() <= slots and each <= copies:
            yield (level,)
            for rest in _trees(offered, slots - level.inputs() + 1, copies // each, depth - 1):
                yield (level, *rest)


def _copies_in_output(levels: Sequence[LevelSpec]) -> int:
    return math.prod(max(level.inputs(), level.pump_rounds() + 1) for level in levels)
