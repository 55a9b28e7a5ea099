"""What each strategy delivers and costs."""

from collections.abc import Sequence

from purestream.reports import _front
from purestream.reports._demand import Demand, chance_text, demand_of, fallbacks
from purestream.reports._numbers import number, time_with_error, with_error
from purestream.reports._table import Table
from purestream.reports._unranked import marked_name
from purestream.reports.answers._phrases import named_steps
from purestream.scenarios.studies._ranking import contenders, received
from purestream.scenarios.studies._results import (
    AllToAllResult,
    StrategyResult,
)
from purestream.scenarios.studies._spaced import spaced
from purestream.scenarios.studies.plan._records import Choice

STANDARD_ERROR = "± is one standard error."
HEADLINE_COLUMNS = ["fidelity", "copies per output", "time per output"]


def headline_cells(item: StrategyResult | Choice | AllToAllResult) -> list[str]:
    return [with_error(item.fidelity), with_error(item.copies_per_output), time_with_error(item.time_per_output)]


def result_columns(demand: Demand | None) -> list[str]:
    return [demand.chance, demand.fidelity, "copies per output"] if demand else HEADLINE_COLUMNS


def result_cells(result: StrategyResult, demand: Demand | None) -> list[str]:
    if demand is None:
        return headline_cells(result)
    return [chance_text(result), with_error(received(result)), with_error(result.copies_per_output)]


def about_errors(results: Sequence[StrategyResult]) -> str:
    return "The figures are exact." if results and all(result.has_no_errors for result in results) else STANDARD_ERROR


def about_columns(results: Sequence[StrategyResult]) -> list[str]:
    """The sentences that explain a consumer's or a budget's columns."""
    demand = demand_of(results)
    sentences = [demand.meaning] if demand else []
    if any(map(fallbacks, results)):
        sentences.append("Success and fidelity include the waiting states that missed shots fell back on.")
    return sentences


def headline(results: Sequence[StrategyResult], most: int | None = None, *, with_front: bool = True) -> Table:
    """If there are more than `most` strategies, those on the front come before the others."""
    demand, raw = demand_of(results), number(results[0].ideal.raw_fidelity)
    on_front = {result.strategy for result in _front.front(results)}
    shown = _at_most(most or len(results), results)
    rows = [[marked_name(result), *result_cells(result, demand)] for result in shown]
    rows.append(["(a fresh raw copy)", "", raw, "1"] if demand else ["(a raw copy)", raw, "1", ""])
    columns, sentences = ["strategy", *result_columns(demand)], [about_errors(results), *about_columns(results)]
    if with_front and 0 < len(on_front) < len(results) and len(contenders(results)) > 1:
        columns.append("front")
        for row, result in zip(rows, [*shown, None], strict=True):
            row.append("yes" if result and result.strategy in on_front else "")
    if len(shown) < len(results):
        sentences.append(f"{len(shown)} of {len(results):,} strategies are shown.")
    return Table("What each strategy delivers", columns, rows, " ".join(sentences))


def _at_most(most: int, results: Sequence[StrategyResult]) -> list[StrategyResult]:
    in_answer = [tied[0] for tied in named_steps(_front.steps(results))]
    wanted = [*in_answer, *spaced(_front.front(results), most), *results]
    chosen = set(list(dict.fromkeys(result.strategy for result in wanted))[:most])
    return [result for result in results if result.strategy in chosen]
