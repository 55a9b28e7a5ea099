"""The tables of a study."""

from collections.abc import Callable, Sequence

from purestream.reports import _demand_tables
from purestream.reports._demand import BUDGET, Demand, chance_text, demand_of, fallbacks, received
from purestream.reports._hosted import contenders, is_off_chip, marked_name
from purestream.reports._labels import value_labels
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
from purestream.scenarios.studies.plan._records import KNEE_SHARE, Choice, Plan
from purestream.scenarios.studies.sweep._records import Sweep
from purestream.sim.estimates._summary import Estimate

FATES = {
    "in_output": "in outputs",
    "failed": "failed",
    "expired": "expired",
    "dropped": "dropped",
    "in_memory": "in memory",
    "lost": "lost",
}
_HEADLINE = ["fidelity", "copies per output", "time per output"]


def _headline(item: StrategyResult | Choice | AllToAllResult) -> list[str]:
    return [with_error(item.fidelity), with_error(item.copies_per_output), time_with_error(item.time_per_output)]


def _columns(demand: Demand | None) -> list[str]:
    return [demand.chance, demand.fidelity, "copies per output"] if demand else _HEADLINE


def _cells(result: StrategyResult, demand: Demand | None) -> list[str]:
    if demand is None:
        return _headline(result)
    return [chance_text(result), with_error(received(result)), with_error(result.copies_per_output)]


def _meaning(results: Sequence[StrategyResult]) -> list[str]:
    """The sentences that explain a consumer's or a budget's columns."""
    demand = demand_of(results)
    sentences = [demand.meaning] if demand else []
    if any(map(fallbacks, results)):
        sentences.append("Success and fidelity include the waiting states that missed shots fell back on.")
    return sentences


def headline(results: Sequence[StrategyResult]) -> Table:
    demand, raw = demand_of(results), number(results[0].ideal.raw_fidelity)
    rows = [[marked_name(result), *_cells(result, demand)] for result in results]
    rows.append(["(a fresh raw copy)", "", raw, "1"] if demand else ["(a raw copy)", raw, "1", ""])
    caption = " ".join(["± is one standard error.", *_meaning(results)])
    return Table("What each strategy delivers", ["strategy", *_columns(demand)], rows, caption)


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
        if not result.adaptive
    ]
    caption = "By formula, with no decay, loss, cutoff or dropped copy, but the same gate noise and misreads."
    if any(result.budget for result in results):
        caption += " There is no budget either."
    if any(result.consumer for result in results):
        caption += " Outputs are taken as they are made."
    columns = ["strategy", "fidelity", "copies per output", f"fidelity lost to {remaining_cause(results)}"]
    return Table("With an ideal memory", columns, rows, caption)


def remaining_cause(results: Sequence[StrategyResult]) -> str:
    """Of the gap between an ideal memory's fidelity and the simulated one."""
    return "waiting and misses" if any(map(fallbacks, results)) else "waiting"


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
    ]
    return Table("Memory and latency", ["strategy", "depth", "peak slots", "mean slots", "latency", "engine"], rows)


def fates(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [r.strategy, f"{r.copies:,}", *(percent(getattr(r.fates, fate) / max(1, r.copies)) for fate in FATES)]
        for r in results
    ]
    return Table("Where the copies went", ["strategy", "copies", *FATES.values()], rows, about_fates(results))


def about_fates(results: Sequence[StrategyResult]) -> str:
    span = "shot" if any(result.budget for result in results) else "replication"
    text = f"“In memory” counts the copies that had gone into the states left when each {span} ended."
    if any(result.adaptive for result in results):
        text += " “Expired” includes what a policy discarded."
    if any(result.consumer for result in results):
        text += " “In outputs” includes outputs that were then replaced or lost in the buffer."
    return text


def targets(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [r.strategy, with_error(t.mean_fidelity), number(t.worst_fidelity, 4), f"{t.unserved:,} of {t.count:,}"]
        for r in results
        if (t := r.targets)
    ]
    caption = "The headline fidelity weights each target by its outputs. This mean weights them equally."
    if any(result.consumer for result in results):
        caption += " These are of outputs as they are made."
    return Table("By target", ["strategy", "mean over targets", "worst seen", "got no output"], rows, caption)


def differences(comparisons: Sequence[Comparison], fidelity: str) -> Table:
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
    return Table(
        title, ["strategy", fidelity, *_HEADLINE[1:]], rows, "A difference within two standard errors is a tie."
    )


def _by_protocol(result: StrategyResult) -> Table:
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
    return Table("", ["protocol", "fidelity of what passed", "success rate", "attempts", "duration"], rows)


def by_level(result: StrategyResult) -> Table:
    if result.adaptive:
        return _by_protocol(result)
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
    fidelity = "fidelity as made" if any(result.consumer for result in results) else "fidelity"
    tables = [
        _demand_tables.waits_in_buffer(results),
        _demand_tables.outputs_in_buffer(results),
        _demand_tables.shots(results),
        against_ideal(results),
        differences(comparisons, fidelity),
        resources(results),
        fates(results),
        targets(results),
    ]
    return [table for table in tables if table.rows]


def _all_slots(plan: Plan) -> str:
    if plan.confidence == 1:
        return ""
    return (
        f" Each tree had all {plan.scenario['memory']['slots']:,} of the device's slots, and may cost more with fewer."
    )


def _plan_columns(plan: Plan) -> list[str]:
    fidelity = "fidelity"
    if plan.scenario.get("consumer"):
        fidelity = "fidelity as made"
    elif plan.scenario.get("budget"):
        fidelity = BUDGET.fidelity
    return ["strategy", "slots needed", fidelity, *_HEADLINE[1:]]


def slots_with_buffer(plan: Plan, choice: Choice) -> int:
    """A plan stores the slots of the tree alone."""
    consumer = plan.scenario.get("consumer")
    return choice.slots + (consumer["buffer"] if consumer and (choice.levels or choice.policy) else 0)


def _plan_cells(plan: Plan, choice: Choice) -> list[str]:
    return [choice.name, str(slots_with_buffer(plan, choice)), *_headline(choice)]


def plan_demand(plan: Plan) -> list[Table]:
    """What a consumer or a budget gets from the strategies found, which the search does not weigh."""
    return [headline(plan.results)] if demand_of(plan.results) else []


def other_tree(plan: Plan) -> Choice | None:
    """The best tree, if the best strategy is a policy."""
    return plan.tree if plan.best.policy else None


def plan_choices(plan: Plan) -> Table:
    rules = plan.adaptive.rules if plan.adaptive and plan.adaptive.rules != plan.best else None
    choices = [
        ("best", plan.best),
        ("rules", rules),
        ("best tree", other_tree(plan)),
        ("knee", plan.knee),
        ("plain swap tree", plan.swap_tree),
    ]
    rows = [[role, *_plan_cells(plan, choice)] for role, choice in choices if choice]
    caption = "From fresh seeds that took no part in the search. ± is one standard error."
    if plan.confidence == 1:
        caption = "These figures are exact."
        if rules:
            caption = "The trees' figures are exact. The rules' are from a fresh seed, and ± is one standard error."
    if plan.knee:
        caption += f" The knee is the cheapest strategy found that keeps {KNEE_SHARE:.0%} of the best's gain."
    caption += _all_slots(plan)
    return Table("What the search found", ["", *_plan_columns(plan)], rows, caption, labels=2)


def plan_front(plan: Plan, most: int | None = None) -> Table:
    chosen = spaced(plan.front, most or len(plan.front))
    caption = "No tree tried beat these in fidelity, cost and slots at once."
    if plan.confidence < 1:
        caption += " They come from the search's short runs, so selection may flatter them."
    caption += _all_slots(plan)
    if len(chosen) < len(plan.front):
        caption += f" {len(chosen)} of {len(plan.front)} are shown."
    return Table("The front", _plan_columns(plan), [_plan_cells(plan, choice) for choice in chosen], caption)


def sweep_rows(sweep: Sweep, most: int) -> Table:
    results = [row.result for row in sweep.rows if row.result]
    demand = demand_of(results)
    labels = {axis.key: value_labels(sweep, axis) for axis in sweep.axes}
    rows = [
        [
            *(labels[key][row.point[key]] for key in labels),
            marked_name(row.result) if row.result else row.strategy,
            *(_cells(row.result, demand) if row.result else ["cannot run", MISSING, MISSING]),
        ]
        for row in sweep.rows[:most]
    ]
    sentences = _meaning(results)
    if len(sweep.rows) > most:
        sentences.insert(0, f"The first {most} of {len(sweep.rows):,} rows; results.csv has them all.")
    columns = [*labels, "strategy", *_columns(demand)]
    return Table("Every point", columns, rows, " ".join(sentences), labels=len(labels) + 1)
