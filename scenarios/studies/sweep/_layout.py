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
from purestream.scenarios.studies.sweep._task import Failure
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


def grid_of(scenario: Scenario) -> list[Axis]:
    if not scenario.sweep:
        raise InputError(
            f'{origin_of(scenario)}: sweep: there is none. Add [sweep] and, say, "memory.slots" = [5, 6, 8].'
        )
    return read_grid(scenario.sweep)


def axes_of(scenario: Scenario) -> list[Axis]:
    origin, axes = origin_of(scenario), grid_of(scenario)
    rows = len(strategies_of(scenario)) * math.prod(len(axis.values) for axis in axes)
    if rows > MAX_ROWS:
        raise InputError(f"{origin}: sweep: makes {rows:,} rows, past the limit of {MAX_ROWS:,}. Use fewer.")
    return axes


def lay_out(
    scenario: Scenario, axes: Sequence[Axis], snapshots: Snapshots, *, is_exact: bool = False
) -> tuple[list[SweepRow], dict[str, Job]]:
    """Every row, still without its result, and the jobs by id."""
    rows, jobs = [], {}
    for point, variant in variants(scenario, axes):
        if isinstance(variant, Failure):
            for strategy in scenario.strategy:
                rows.append(SweepRow(point=point, strategy=strategy.name, id=None, result=None, reason=variant.reason))
            continue
        data = scenario_data(variant, snapshots.identity)
        if is_exact:  # no seed or rule for stopping bears on it
            data["run"] = "exact"
        for strategy, table in zip(variant.strategy, data["strategy"], strict=True):
            options = {f"strategy.{key}": value for key, value in table.items() if key not in ("name", "levels")}
            id_ = id_of(data, options, table.get("levels") or table["policy"])
            jobs[id_] = Job(variant, strategy, snapshots.are_hashed(strategy))
            rows.append(SweepRow(point=point, strategy=strategy.name, id=id_, result=None, reason=""))
    return rows, jobs


def variants(scenario: Scenario, axes: Sequence[Axis]) -> Iterator[tuple[dict[str, Any], Scenario | Failure]]:
    """Each point as the table shows it, with its scenario or why it has none."""
    base = scenario.model_copy(update={"sweep": None})
    first_error, any_is_valid = None, False
    for changes, point in _points(axes):
        try:
            variant = base.replace(changes)
        except InputError as error:
            first_error = first_error or error
            yield point, Failure(reason_of(error, scenario))
        else:
            any_is_valid = True
            yield point, variant
    if not any_is_valid:
        raise InputError(f"{first_error}\nNo point of the sweep is a valid scenario. Check its keys and values.")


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


def id_of(scenario: dict[str, Any], options: dict[str, Any], decisions: Any) -> str:
    """The hash of a point's settings, of its job's `options`, and of the levels or policy that it runs."""
    settings = {key: value for key, value in scenario.items() if key not in _NOT_SETTINGS} | options
    content = json.dumps([versions()["purestream"], settings, decisions], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:_ID_LENGTH]
