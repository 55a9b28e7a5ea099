"""A study's answer, in a sentence or two."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from purestream._input._words import counted
from purestream.reports._hosted import contenders, is_off_chip
from purestream.reports._numbers import number, time_with_error, with_error
from purestream.reports._tables import point_cells
from purestream.scenarios.studies._circuit_notes import was_not_hosted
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
    results, raw = contenders(run.results), number(run.results[0].ideal.raw_fidelity)
    apart = [result for result in run.results if is_off_chip(result)]
    if not results:
        return f"No strategy here could be placed on the chip. A raw copy has fidelity {raw}.{_set_apart(apart)}"
    sentence = _of_results(results, raw, " on the chip" if apart else "")
    return sentence + _if_all_to_all(leader(results)) + _set_apart(apart)


def _if_all_to_all(result: StrategyResult | None) -> str:
    if result is None or result.all_to_all is None or result.all_to_all.fidelity.mean is None:
        return ""
    fidelity = with_error(result.all_to_all.fidelity)
    return f" With all-to-all wiring and the device's medians, “{result.strategy}” would give {fidelity}."


def _set_apart(results: list[StrategyResult]) -> str:
    if not results:
        return ""
    best = leader(results)
    if len(results) == 1:
        sentence = f" “{results[0].strategy}” could not be placed, so it is not ranked"
        return sentence + (f": all-to-all, it gives {with_error(best.fidelity)}." if best else ".")
    sentence = f" {len(results)} strategies could not be placed, so they are not ranked"
    return sentence + (f": all-to-all, “{best.strategy}” gives {with_error(best.fidelity)}." if best else ".")


def _of_results(results: list[StrategyResult], raw: str, where: str) -> str:
    best = leader(results)
    if best is None:
        return f"No strategy{where} delivered an output. A raw copy has fidelity {raw}."
    if _against_raw(best) in ("lower", "tie"):
        return (
            f"Purifying does not help here. A raw copy has fidelity {raw}, and the best strategy{where}, "
            f"“{best.strategy}”, gives {_delivers(best)}."
        )
    lead = f"“{best.strategy}”{where} gives"
    if tied := _ties(best, results):
        others = f"“{tied[0].strategy}”" if len(tied) == 1 else f"{len(tied)} others"
        lead = f"“{best.strategy}” ties with {others} for the highest fidelity{where}. It gives"
    elif len(results) > 1:
        lead = f"“{best.strategy}” does best{where}, with"
    return f"{lead} {_delivers(best)}. A raw copy has fidelity {raw}."


def of_plan(plan: Plan) -> str:
    if was_not_hosted(plan.notes) and plan.helps is not None:
        caution = "This is no answer for the chip, since nothing was placed on it. If any two qubits could meet:"
        return f"{caution} {_of_search(plan)}"
    best = next((result for result in plan.results if result.strategy == plan.best.name), None)
    return _of_search(plan) + _if_all_to_all(best)


def _of_search(plan: Plan) -> str:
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
    """One of win, tie, raw (no strategy beats a raw copy), none (nothing delivered) and unplaced (none hosted)."""


def winners(sweep: Sweep) -> list[Winner]:
    points = defaultdict(list)
    for row in sweep.rows:
        points[tuple(row.point.values())].append(row)
    found = []
    for rows in points.values():
        ran = [row.result for row in rows if row.result]
        results = contenders(ran)
        if (best := leader(results)) is None:
            found.append(Winner(rows[0], "unplaced" if ran and not results else "none"))
            continue
        outcome = "raw" if _against_raw(best) in ("lower", "tie") else "tie" if _ties(best, results) else "win"
        found.append(Winner(next(row for row in rows if row.result is best), outcome))
    return found


def of_sweep(sweep: Sweep) -> str:
    found = winners(sweep)
    ran = [(row, row.result) for row in sweep.rows if row.result]
    results = [(row, result) for row, result in ran if result.outputs and not is_off_chip(result)]
    apart = _rows_set_apart([row for row, result in ran if is_off_chip(result)])
    if not results:
        where = " on the chip" if apart else ""
        return f"No strategy delivered an output{where} at any of the {len(found):,} points.{apart}"
    wins = Counter(winner.row.strategy for winner in found if winner.outcome == "win").most_common()
    outcomes = Counter(winner.outcome for winner in found)
    verb = "is best" if len({row.strategy for row in sweep.rows}) > 1 else "beats a raw copy"
    phrases = [
        *((f"“{name}” {verb}", count) for name, count in wins[:3]),
        ("other strategies are best", sum(count for _, count in wins[3:])),
        ("the best strategies tie", outcomes["tie"]),
        ("purifying does not help", outcomes["raw"]),
        ("nothing delivers", outcomes["none"]),
        ("nothing could be placed on the chip", outcomes["unplaced"]),
    ]
    parts = [f"{phrase} at {count:,} point{'s' * (count > 1)}" for phrase, count in phrases if count]
    row, best = max(results, key=lambda pair: pair[1].fidelity.mean or 0)
    where = ", ".join(f"{axis.key} = {cell}" for axis, cell in zip(sweep.axes, point_cells(sweep, row), strict=True))
    return (
        f"In this grid, {'; '.join(parts)}. The highest fidelity is that of “{row.strategy}” at {where}: "
        f"{_delivers(best)}, against {number(best.ideal.raw_fidelity)} for a raw copy.{apart}"
    )


def _rows_set_apart(rows: list[SweepRow]) -> str:
    if not rows:
        return ""
    names = list(dict.fromkeys(row.strategy for row in rows))
    who = f"“{names[0]}”" if len(names) == 1 else f"{len(names)} strategies"
    return f" In {counted(len(rows), 'row')}, {who} could not be placed and ran all-to-all, which is not ranked."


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
