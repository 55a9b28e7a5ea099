"""The tables that account for a strategy's fidelity and cost."""

from collections.abc import Callable, Sequence

from purestream.reports._accounting import FATES, about_fates, remaining_cause
from purestream.reports._numbers import MISSING, number, percent, time, time_with_error, with_error
from purestream.reports._table import Table
from purestream.reports.tables import _demand
from purestream.reports.tables._headline import (
    HEADLINE_COLUMNS,
)
from purestream.scenarios.studies._ranking import against_leader
from purestream.scenarios.studies._results import (
    Comparison,
    Difference,
    Run,
    StrategyResult,
)
from purestream.scenarios.studies.plan._records import Plan
from purestream.sim.estimates._summary import Estimate


def of_results(study: Run | Plan) -> list[Table]:
    results = study.results
    # A run of release 0.2.0 or before may have stored differences from a strategy that is not ranked.
    comparisons = against_leader(results) if isinstance(study, Run) else study.comparisons
    fidelity = "fidelity as made" if any(result.consumer for result in results) else "fidelity"
    tables = [
        _demand.waits_in_buffer(results),
        _demand.outputs_in_buffer(results),
        _demand.shots(results),
        against_ideal(results),
        differences(comparisons, fidelity, are_exact=all(result.has_no_errors for result in results)),
        resources(results),
        fates(results),
        targets(results),
    ]
    return [table for table in tables if table.rows]


def against_ideal(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            result.strategy,
            "≈ " * (not result.ideal.exact) + number(result.ideal.fidelity),
            "≈ " * (not result.ideal.exact) + number(result.ideal.copies_per_output, 5),
            with_error(_loss(result)),
        ]
        for result in results
        if not result.adaptive
    ]
    caption = "By formula, with no decay, loss, cutoff or dropped copy, but the same gate noise and misreads."
    if any(result.budget for result in results):
        caption += " There is no budget either."
    if any(result.consumer for result in results):
        caption += " Outputs are taken as they are made."
    columns = ["strategy", "fidelity", "copies per output", f"fidelity lost to {remaining_cause(results)}"]
    return Table("With an ideal memory", columns, rows, caption)


def _loss(result: StrategyResult) -> Estimate:
    mean, ideal = result.fidelity.mean, result.ideal.fidelity
    return Estimate(mean=None if mean is None or ideal is None else ideal - mean, stderr=result.fidelity.stderr)


def resources(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            r.strategy,
            MISSING if r.adaptive else str(r.depth),
            f"{r.peak_memory:,}",
            with_error(r.mean_memory),
            time_with_error(r.latency),
            r.engine,
        ]
        for r in results
        if r.mean_memory and r.latency
    ]
    return Table("Memory and latency", ["strategy", "depth", "peak slots", "mean slots", "latency", "engine"], rows)


def fates(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [r.strategy, f"{r.copies:,}", *(percent(getattr(r.fates, fate) / (r.copies or 1)) for fate in FATES)]
        for r in results
        if r.fates
    ]
    return Table("Where the copies went", ["strategy", "copies", *FATES.values()], rows, about_fates(results))


def targets(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            r.strategy,
            with_error(t.mean_fidelity),
            number(t.worst_fidelity, 4),
            f"{t.unserved:,} of {t.count:,}" if t.count else MISSING,
        ]
        for r in results
        if (t := r.targets)
    ]
    caption = "The headline fidelity weights each target by its outputs. This mean weights them equally."
    if any(result.consumer for result in results):
        caption += " These are of outputs as they are made."
    worst = "worst" if all(result.engine == "exact" for result in results) else "worst seen"
    table = Table("By target", ["strategy", "mean over targets", worst, "got no output"], rows, caption)
    return table if any(r.targets and r.targets.count for r in results) else table.without(worst, "got no output")


def differences(comparisons: Sequence[Comparison], fidelity: str, *, are_exact: bool = False) -> Table:
    def cell(difference: Difference, show: Callable[[Estimate], str]) -> str:
        sign = "+" if (difference.mean or 0) > 1e-12 else ""
        return sign + show(difference) + " (tie)" * (difference.verdict == "tie")

    rows = [
        [
            c.strategy,
            cell(c.fidelity, with_error),
            cell(c.copies_per_output, with_error),
            cell(c.time_per_output, time_with_error),
        ]
        for c in comparisons
    ]
    title = f"Differences from “{comparisons[0].against}”" if comparisons else ""
    caption = "" if are_exact else "A difference within two standard errors is a tie."
    return Table(title, ["strategy", fidelity, *HEADLINE_COLUMNS[1:]], rows, caption)


def by_level(result: StrategyResult, title: str = "") -> Table:
    if result.adaptive:
        return _by_protocol(result, title)
    rows = []
    for place, (level, ideal) in enumerate(zip(result.by_level, result.ideal.fidelity_by_level, strict=False), start=1):
        estimates = with_error(level.fidelity), with_error(level.success_rate)
        attempts = f"{level.attempts or 0:,}"
        rows.append([f"{place}. {level.label}", *estimates, number(ideal), attempts, time(level.duration)])
    columns = ["level", "fidelity", "success rate", "fidelity from an ideal memory", "attempts", "duration"]
    table = Table(title, columns, rows)
    return table.without("attempts") if result.engine == "exact" else table


def _by_protocol(result: StrategyResult, title: str) -> Table:
    rows = [
        [
            each.label,
            with_error(each.fidelity),
            with_error(each.success_rate),
            f"{each.attempts:,}",
            time(each.duration),
        ]
        for each in result.by_level
    ]
    return Table(title, ["protocol", "fidelity of what passed", "success rate", "attempts", "duration"], rows)
