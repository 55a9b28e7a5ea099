"""A study's answer, in a sentence or two."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from purestream.reports._numbers import number, time_with_error, with_error
from purestream.reports._tables import point_cells
from purestream.scenarios.studies._results import Run, StrategyResult, compare, leader, verdict
from purestream.scenarios.studies.plan._records import Choice, Plan
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow

_LIMITS = {
    "slots": "The limit is slots: by the formulas, a larger tree reaches it.",
    "decay": "The limit is decay: more slots alone do not seem to be enough, but with an ideal memory they are.",
    "gate noise": "The limit is gate noise and misreads: more slots and an ideal memory do not seem to be enough.",
    "cost": "The limit is cost: even on a perfect device it takes more copies or levels than the search allows.",
    "source noise": "The limit is the source's noise: even on a perfect device, no tree tried removes enough of it.",
}


def _delivers(item: StrategyResult | Choice) -> str:
    return (
        f"fidelity {with_error(item.fidelity)}, for {with_error(item.copies_per_output)} copies and "
        f"{time_with_error(item.time_per_output)} per output"
    )


def _against_raw(result: StrategyResult) -> str:
    return verdict((result.fidelity.mean or 0) - result.ideal.raw_fidelity, result.fidelity.stderr)


def _ties(best: StrategyResult, results: list[StrategyResult]) -> list[StrategyResult]:
    return [result for result in results if result is not best and compare(result, best).fidelity.verdict == "tie"]


def of_run(run: Run) -> str:
    best, raw = leader(run.results), number(run.results[0].ideal.raw_fidelity)
    if best is None:
        return f"No strategy delivered an output. A raw copy has fidelity {raw}."
    if _against_raw(best) in ("lower", "tie"):
        return (
            f"Purifying does not help here. A raw copy has fidelity {raw}, and the best strategy, "
            f"“{best.strategy}”, gives {_delivers(best)}."
        )
    lead = f"“{best.strategy}” gives"
    if tied := _ties(best, run.results):
        others = f"“{tied[0].strategy}”" if len(tied) == 1 else f"{len(tied)} others"
        lead = f"“{best.strategy}” ties with {others} for the highest fidelity. It gives"
    elif len(run.results) > 1:
        lead = f"“{best.strategy}” does best, with"
    return f"{lead} {_delivers(best)}. A raw copy has fidelity {raw}."


def of_plan(plan: Plan) -> str:
    goal, raw, best = number(plan.goal, 10), number(plan.raw_fidelity), plan.best
    if plan.reached and not best.levels:
        return f"Purifying is not needed: a raw copy has fidelity {raw}, which meets the goal of {goal}."
    if plan.reached:
        sure = "" if plan.confidence == 1 else f", with {plan.confidence:.0%} confidence"
        return (
            f"“{best.name}” is the cheapest strategy found, in {plan.objective}, that reaches {goal}{sure}. "
            f"It gives {_delivers(best)}, and needs {best.slots} of the device's slots. A raw copy has fidelity {raw}."
        )
    limit = _LIMITS[plan.limit or "slots"]
    if not best.levels:
        return (
            f"Purifying does not help here: nothing found beats a raw copy, at fidelity {raw}, so {goal} is "
            f"out of reach. {limit}"
        )
    if (best.fidelity.mean or 0) >= plan.goal:
        limit = "That is too close to the goal to confirm. More effort may settle it."
    return (
        f"Fidelity {goal} is out of reach of every strategy tried. The best, “{best.name}”, gives {_delivers(best)}, "
        f"against {raw} for a raw copy. {limit}"
    )


@dataclass(frozen=True)
class Winner:
    """At one point of a sweep."""

    row: SweepRow
    outcome: str
    """One of win, tie, raw (no strategy beats a raw copy) and none (nothing delivered)."""


def winners(sweep: Sweep) -> list[Winner]:
    points = defaultdict(list)
    for row in sweep.rows:
        points[tuple(row.point.values())].append(row)
    found = []
    for rows in points.values():
        results = [row.result for row in rows if row.result]
        if (best := leader(results)) is None:
            found.append(Winner(rows[0], "none"))
            continue
        outcome = "raw" if _against_raw(best) in ("lower", "tie") else "tie" if _ties(best, results) else "win"
        found.append(Winner(next(row for row in rows if row.result is best), outcome))
    return found


def of_sweep(sweep: Sweep) -> str:
    found = winners(sweep)
    results = [(row, row.result) for row in sweep.rows if row.result and row.result.outputs]
    if not results:
        return f"No strategy delivered an output at any of the {len(found):,} points."
    wins = Counter(winner.row.strategy for winner in found if winner.outcome == "win").most_common()
    outcomes = Counter(winner.outcome for winner in found)
    verb = "is best" if len({row.strategy for row in sweep.rows}) > 1 else "beats a raw copy"
    phrases = [
        *((f"“{name}” {verb}", count) for name, count in wins[:3]),
        ("other strategies are best", sum(count for _, count in wins[3:])),
        ("the best strategies tie", outcomes["tie"]),
        ("purifying does not help", outcomes["raw"]),
        ("nothing delivers", outcomes["none"]),
    ]
    parts = [f"{phrase} at {count:,} point{'s' * (count > 1)}" for phrase, count in phrases if count]
    row, best = max(results, key=lambda pair: pair[1].fidelity.mean or 0)
    where = ", ".join(f"{axis.key} = {cell}" for axis, cell in zip(sweep.axes, point_cells(sweep, row), strict=True))
    return (
        f"In this grid, {'; '.join(parts)}. The highest fidelity is that of “{row.strategy}” at {where}: "
        f"{_delivers(best)}, against {number(best.ideal.raw_fidelity)} for a raw copy."
    )


def answer(study: Run | Sweep | Plan) -> str:
    return of_run(study) if isinstance(study, Run) else of_sweep(study) if isinstance(study, Sweep) else of_plan(study)


def remarks(study: Run | Sweep | Plan) -> list[str]:
    """Everything that qualifies the answer."""
    if isinstance(study, Sweep):
        reasons = Counter(row.reason for row in study.rows if row.reason).most_common()
        more = [f"{len(reasons) - 5:,} other reasons are in results.csv."] * (len(reasons) > 5)
        return [*study.notes, *(f"{count:,} row{'s' * (count > 1)}: {reason}" for reason, count in reasons[:5]), *more]
    own = [f"“{result.strategy}”: {note}" for result in study.results for note in result.notes]
    return [study.search, *study.notes, *own] if isinstance(study, Plan) else [*study.notes, *own]
