"""From a scenario's [sweep] table to its rows, and the distinct jobs behind them."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from purestream._input._errors import InputError
from purestream.scenarios._grid import MAX_ROWS, Axis, read_grid, widest_first
from purestream.scenarios._scenario import Scenario, origin_of, scenario_data
from purestream.scenarios.studies._results import versions
from purestream.scenarios.studies._run import strategies_of
from purestream.scenarios.studies.sweep._records import SweepRow
from purestream.scenarios.studies.sweep._snapshot import Snapshots
from purestream.scenarios.tables._strategy import Strategy

_NOT_SETTINGS = ("format", "name", "notes", "strategy", "sweep")
"""Every other key of a scenario goes into a job's id, so that a new table cannot be forgotten."""
_ID_LENGTH = 32


@dataclass(frozen=True)
class Job:
    """One strategy at one point. Rows that would give the same results share one."""

    scenario: Scenario
    strategy: Strategy
    resumable: bool
    """Whether its id will mean the same in a later sweep."""


def axes_of(scenario: Scenario) -> list[Axis]:
    origin = origin_of(scenario)
    if not scenario.sweep:
        raise InputError(f'{origin}: sweep: there is none. Add [sweep] and, say, "memory.slots" = [5, 6, 8].')
    axes = read_grid(scenario.sweep)
    rows = len(strategies_of(scenario)) * math.prod(len(axis.values) for axis in axes)
    if rows > MAX_ROWS:
        raise InputError(f"{origin}: sweep: makes {rows:,} rows, past the limit of {MAX_ROWS:,}. Use fewer.")
    return axes


def lay_out(scenario: Scenario, axes: Sequence[Axis], snapshots: Snapshots) -> tuple[list[SweepRow], dict[str, Job]]:
    """Every row, still without its result, and the jobs by id."""
    rows, jobs, first_error = [], {}, None
    base = scenario.model_copy(update={"sweep": None})
    for changes, point in _points(axes):
        try:
            variant = base.replace(changes)
        except InputError as error:
            first_error = first_error or error
            reason = reason_of(error, scenario)
            rows += [SweepRow(point=point, strategy=s.name, id=None, result=None, reason=reason) for s in base.strategy]
            continue
        data = scenario_data(variant, snapshots.identity)
        for strategy, table in zip(variant.strategy, data["strategy"], strict=True):
            id_ = _id(data, table)
            jobs[id_] = Job(variant, strategy, snapshots.are_hashed(strategy))
            rows.append(SweepRow(point=point, strategy=strategy.name, id=id_, result=None, reason=""))
    if not jobs:
        raise InputError(f"{first_error}\nNo point of the sweep is a valid scenario. Check its keys and values.")
    return rows, jobs


def reason_of(error: Exception, scenario: Scenario) -> str:
    """An error as one line of a table."""
    return " ".join(line.removeprefix(f"{origin_of(scenario)}: ") for line in str(error).splitlines())


def _points(axes: Sequence[Axis]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each combination of values, as a scenario takes it and as the table shows it."""
    keys = [axis.key for axis in axes]
    values = product(*(axis.values for axis in axes))
    cells = product(*(map(axis.cell, axis.values) for axis in axes))
    for taken, shown in zip(values, cells, strict=True):
        yield widest_first(axes, taken), dict(zip(keys, shown, strict=True))


def _id(scenario: dict[str, Any], strategy: dict[str, Any]) -> str:
    settings = {key: value for key, value in scenario.items() if key not in _NOT_SETTINGS}
    settings |= {f"strategy.{key}": value for key, value in strategy.items() if key not in ("name", "levels")}
    decisions = strategy.get("levels") or strategy["policy"]
    content = json.dumps([versions()["purestream"], settings, decisions], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:_ID_LENGTH]
