"""The tables of a study."""

import re
from collections.abc import Callable, Sequence

from purestream.reports._hosted import contenders, is_off_chip, marked_name
from purestream.reports._numbers import MISSING, number, percent, time, time_with_error, with_error
from purestream.reports._table import Table
from purestream.scenarios.studies._results import (
    AllToAllResult,
    Comparison,
    Difference,
    StrategyResult,
    compare,
    leader,
)
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._records import Choice, Plan
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow
from purestream.sim.estimates._summary import Estimate

FATES = {
    "in_output": "in outputs",
    "failed": "failed",
    "expired": "expired",
    "dropped": "dropped",
    "in_memory": "in memory",
    "lost": "lost",
}
IN_MEMORY = "“In memory” counts the copies that had gone into the states left when each replication ended."
_HEADLINE = ["fidelity", "copies per output", "time per output"]


def _headline(item: StrategyResult | Choice | AllToAllResult) -> list[str]:
    return [with_error(item.fidelity), with_error(item.copies_per_output), time_with_error(item.time_per_output)]


def headline(results: Sequence[StrategyResult]) -> Table:
    rows = [[marked_name(result), *_headline(result)] for result in results]
    rows.append(["(a raw copy)", number(results[0].ideal.raw_fidelity), "1", ""])
    return Table("What each strategy delivers", ["strategy", *_HEADLINE], rows, "± is one standard error.")


def against_all_to_all(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            result.strategy,
            with_error(result.fidelity),
            with_error(other.fidelity),
            with_error(result.copies_per_output),
            with_error(other.copies_per_output),
        ]
        for result in results
        if (other := result.all_to_all)
    ]
    columns = ["strategy", "fidelity on the chip", "fidelity all-to-all", "copies on the chip", "copies all-to-all"]
    caption = (
        "The chip pays for routing and carries, but can use its best qubits. All-to-all, any two qubits can meet and "
        "all have the medians, and copies also come during attempts, to queue in any spare slots. Costs are per output."
    )
    return Table("On the chip, and all-to-all", columns, rows, caption)


def placed_levels(results: Sequence[StrategyResult]) -> Table:
    """With a column of strategies if there are several."""
    rows = []
    for result in results:
        for place, level in enumerate(result.placement.levels if result.placement else [], start=1):
            inputs = {qubit for register in level.inputs for qubit in register}
            carried = [str(carry.two_qubit_gates) for carry in level.carries]
            if level.carry_back:
                carried.append(f"{level.carry_back.two_qubit_gates} back")
            rows.append(
                [
                    result.strategy,
                    f"{place}. {level.method}",
                    str(level.two_qubit_gates),
                    _listed(carried),
                    ", ".join(map(_register, level.inputs)),
                    _listed([qubit for qubit in level.qubits if qubit not in inputs]),
                    _listed(level.heralds),
                    _register(level.output),
                ]
            )
    columns = ["strategy", "circuit", "two-qubit gates", "in carries", "inputs", "ancillas", "heralds", "output"]
    caption = (
        "Qubits have the vendor's numbers. Inputs are listed oldest first, as are the gates that carry each there."
    )
    if len(results) == 1:
        return Table("Each level's qubits", columns[1:], [row[1:] for row in rows], caption)
    return Table("Each level's qubits", columns, rows, caption, labels=2)


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items)) or MISSING


def _register(qubits: Sequence[int]) -> str:
    return "+".join(map(str, qubits))


def against_ideal(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            result.strategy,
            "≈ " * (not result.ideal.exact) + number(result.ideal.fidelity),
            "≈ " * (not result.ideal.exact) + number(result.ideal.copies_per_output, 5),
            with_error(_loss(result)),
        ]
        for result in results
    ]
    caption = "By formula, with no decay, cutoff or dropped copy, but the same gate noise and misreads."
    return Table(
        "With an ideal memory", ["strategy", "fidelity", "copies per output", "fidelity lost to waiting"], rows, caption
    )


def _loss(result: StrategyResult) -> Estimate:
    mean = result.fidelity.mean
    return Estimate(mean=None if mean is None else result.ideal.fidelity - mean, stderr=result.fidelity.stderr)


def resources(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            r.strategy,
            str(r.depth),
            f"{r.peak_memory:,}",
            with_error(r.mean_memory),
            time_with_error(r.latency),
            r.engine,
        ]
        for r in results
    ]
    return Table("Memory and latency", ["strategy", "depth", "peak slots", "mean slots", "latency", "engine"], rows)


def fates(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [r.strategy, f"{r.copies:,}", *(percent(count / max(1, r.copies)) for _, count in r.fates)] for r in results
    ]
    return Table("Where the copies went", ["strategy", "copies", *FATES.values()], rows, IN_MEMORY)


def targets(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [r.strategy, with_error(t.mean_fidelity), number(t.worst_fidelity, 4), f"{t.unserved:,} of {t.count:,}"]
        for r in results
        if (t := r.targets)
    ]
    caption = "The headline fidelity weights each target by its outputs. This mean weights them equally."
    return Table("By target", ["strategy", "mean over targets", "worst seen", "got no output"], rows, caption)


def differences(comparisons: Sequence[Comparison]) -> Table:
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
    return Table(title, ["strategy", *_HEADLINE], rows, "A difference within two standard errors is a tie.")


def by_level(result: StrategyResult) -> Table:
    rows = []
    for place, (level, ideal) in enumerate(zip(result.by_level, result.ideal.fidelity_by_level, strict=False), start=1):
        estimates = with_error(level.fidelity), with_error(level.success_rate)
        rows.append([f"{place}. {level.label}", *estimates, number(ideal), f"{level.attempts:,}", time(level.duration)])
    return Table(
        "", ["level", "fidelity", "success rate", "fidelity from an ideal memory", "attempts", "duration"], rows
    )


def of_results(results: Sequence[StrategyResult], comparisons: Sequence[Comparison]) -> list[Table]:
    if any(map(is_off_chip, results)):
        ranked = contenders(results)
        best = leader(ranked)
        comparisons = [compare(result, best) for result in ranked if best and result is not best]
    tables = [against_ideal(results), differences(comparisons), resources(results), fates(results), targets(results)]
    return [table for table in tables if table.rows]


def _all_slots(plan: Plan) -> str:
    if plan.confidence == 1:
        return ""
    return f" Each had all {plan.scenario['memory']['slots']:,} of the device's slots, and may cost more with fewer."


def plan_choices(plan: Plan) -> Table:
    choices = [("best", plan.best), ("plain swap tree", plan.swap_tree)]
    rows = [[role, choice.name, str(choice.slots), *_headline(choice)] for role, choice in choices if choice]
    exact = plan.confidence == 1
    caption = (
        "These figures are exact."
        if exact
        else "From fresh seeds that took no part in the search. ± is one standard error."
    )
    caption += _all_slots(plan)
    return Table("What the search found", ["", "strategy", "slots needed", *_HEADLINE], rows, caption, labels=2)


def plan_front(plan: Plan, most: int | None = None) -> Table:
    chosen = spaced(plan.front, most or len(plan.front))
    caption = "No strategy tried beat these in fidelity, cost and slots at once."
    if plan.confidence < 1:
        caption += " They come from the search's short runs, so selection may flatter them."
    caption += _all_slots(plan)
    if len(chosen) < len(plan.front):
        caption += f" {len(chosen)} of {len(plan.front)} are shown."
    return Table(
        "The front",
        ["strategy", "slots needed", *_HEADLINE],
        [[c.name, str(c.slots), *_headline(c)] for c in chosen],
        caption,
    )


def point_cells(sweep: Sweep, row: SweepRow) -> list[str]:
    return [shown(row.point[axis.key], axis.is_time) for axis in sweep.axes]


def shown(value: object, is_time: bool) -> str:
    if isinstance(value, int | float):
        return time(value) if is_time else number(value, 4)
    if str(value).startswith(('{"', '[{"')):  # a table, stored as JSON
        return re.sub(r'"(kind|protocol)": |[{}"]', "", str(value)).replace(": ", " ")
    return str(value)


def sweep_rows(sweep: Sweep, most: int) -> Table:
    rows = [
        [
            *point_cells(sweep, row),
            marked_name(row.result) if row.result else row.strategy,
            *(_headline(row.result) if row.result else ["cannot run", MISSING, MISSING]),
        ]
        for row in sweep.rows[:most]
    ]
    caption = f"The first {most} of {len(sweep.rows):,} rows; results.csv has them all." * (len(sweep.rows) > most)
    columns = [*(axis.key for axis in sweep.axes), "strategy", *_HEADLINE]
    return Table("Every point", columns, rows, caption, labels=len(sweep.axes) + 1)
