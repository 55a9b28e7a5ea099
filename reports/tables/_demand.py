"""The tables that only a consumer or a budget has."""

from collections.abc import Sequence

from purestream.reports._demand import fallbacks
from purestream.reports._numbers import time_with_error, with_error
from purestream.reports._table import Table
from purestream.scenarios.studies._results import StrategyResult


def waits_in_buffer(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [r.strategy, with_error(r.fidelity), time_with_error(r.time_per_output), time_with_error(r.consumer.wait)]
        for r in results
        if r.consumer
    ]
    return Table("Before use", ["strategy", "fidelity as made", "time per output", "wait in the buffer"], rows)


def outputs_in_buffer(results: Sequence[StrategyResult]) -> Table:
    rows = []
    for result in results:
        if consumer := result.consumer:
            counts = consumer.requests, result.outputs, consumer.served, consumer.replaced, consumer.lost
            rows.append([result.strategy, *(f"{count:,}" for count in counts)])
    caption = (
        "A replaced output was pushed out by a newer one. The last three need not sum to the outputs, since the "
        "buffer may hold some as a measurement begins or ends."
    )
    columns = ["strategy", "requests", "outputs", "served", "replaced", "lost in the buffer"]
    return Table("Where the outputs went", columns, rows, caption)


def shots(results: Sequence[StrategyResult]) -> Table:
    rows = []
    for result in results:
        if budget := result.budget:
            outputs = result.outputs or 0
            counts = budget.shots, outputs - fallbacks(result), fallbacks(result), budget.shots - outputs
            estimates = with_error(budget.completed), time_with_error(result.time_per_output)
            rows.append([result.strategy, *(f"{count:,}" for count in counts), *estimates])
    caption = (
        'A completed shot gave the whole tree\'s output. With on_miss = "best", one that misses falls back on a '
        "waiting state, which counts as a success and in the fidelity."
    )
    columns = ["strategy", "shots", "completed", "fell back", "gave nothing", "chance to complete", "time per output"]
    return Table("How the shots ended", columns, rows, caption)
