"""Reading stored results back."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from purestream._input._errors import InputError, brief
from purestream._input._spec import explain
from purestream._input._text import read_text
from purestream.scenarios._scenario import FORMAT
from purestream.scenarios.studies._results import Run, StrategyResult
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow
from purestream.scenarios.studies.threshold._records import Threshold

MAX_RESULTS_BYTES = 128 * 2**20
_SEE_THE_NOTES = "an earlier release stored no reason but its notes"

AnyStudy = Run | Sweep | Plan | Threshold | Analysis
_KINDS: dict[str, type[AnyStudy]] = {
    "run": Run,
    "sweep": Sweep,
    "plan": Plan,
    "threshold": Threshold,
    "analysis": Analysis,
}


def load_results(path: str | os.PathLike[str]) -> AnyStudy:
    """Read back a study that `save` or the command line stored.

    Args:
        path: The study's folder, or its results.json.

    Returns:
        A `Run`, `Sweep`, `Plan`, `Threshold` or `Analysis`, whichever was stored.

    Example:
        >>> purestream.run("swap-tree", outputs=100).save("example-run")
        >>> round(purestream.load_results("example-run")["swap-4"].fidelity.mean, 2)
        0.98
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{brief(path)}: is no folder. For results in hand, call save(folder) and pass that folder.")
    file = Path(path).expanduser()
    if file.is_dir():
        if (file / "points").is_dir() and not (file / "results.json").exists():
            raise InputError(f"{file}: holds a sweep that has not finished. Repeat its command to finish it.")
        file /= "results.json"
    text = read_text(file, MAX_RESULTS_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not valid JSON: {error}. Restore it, or run the study again.") from None
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{file}: has no 'format', so it is no purestream result. Give a folder that --out made.")
    if data["format"] != FORMAT:
        raise InputError(
            f"{file}: format = {brief(data['format'])}: this purestream reads {FORMAT}. Upgrade purestream."
        )
    if str(data.get("kind")) not in _KINDS:
        raise InputError(
            f"{file}: kind = {brief(data.get('kind'))}: should be run, sweep, plan, threshold or analysis. "
            "Run the study again."
        )
    try:
        study = _KINDS[data["kind"]].model_validate(data)
    except ValidationError as error:
        raise explain(error, str(file)) from None
    if not {"name", "state", "source", "memory", "run"} <= study.scenario.keys():
        raise InputError(f"{file}: scenario: is incomplete. Restore it, or run the study again.")
    return _with_off_chip(study)


def _with_off_chip(study: AnyStudy) -> AnyStudy:
    """Release 0.2.0 had no key `off_chip`. A strategy was off the chip if it should have a placement, and has none."""
    if isinstance(study, Threshold | Analysis):
        return study
    if isinstance(study, Plan):
        return _marked_plan(study)
    if isinstance(study, Run):
        should_be_placed = _asks_for_chip(study.scenario, {})
        return study.model_copy(update={"results": [_marked(each, should_be_placed) for each in study.results]})
    return study.model_copy(update={"rows": [_marked_row(row, study.scenario) for row in study.rows]})


def _marked(result: StrategyResult, should_be_placed: bool) -> StrategyResult:
    if "off_chip" in result.model_fields_set or result.placement or not should_be_placed:
        return result
    return result.model_copy(update={"off_chip": _SEE_THE_NOTES})


def _marked_row(row: SweepRow, scenario: Mapping[str, Any]) -> SweepRow:
    if row.plan:
        return row.model_copy(update={"plan": _marked_plan(row.plan)})
    if row.result is None:
        return row
    # A point may have a device of its own. A row that was sound otherwise had a `reason` only if it left its chip.
    is_sound = row.result.status == "complete" and row.result.settled
    should_be_placed = bool(row.reason) if is_sound else _asks_for_chip(scenario, row.point)
    return row.model_copy(update={"result": _marked(row.result, should_be_placed)})


def _marked_plan(plan: Plan) -> Plan:
    """One that left its chip stored connectivity = "all", so it cannot be told from one that was asked to."""
    placed_nothing = plan.results and not any(result.placement for result in plan.results)
    if "off_chip" in plan.model_fields_set or not placed_nothing or not _has_chip(plan.scenario):
        return plan
    return plan.model_copy(update={"off_chip": _SEE_THE_NOTES})


def _asks_for_chip(scenario: Mapping[str, Any], point: Mapping[str, Any]) -> bool:
    connectivity = point.get("device.connectivity", _table(scenario, "device").get("connectivity"))
    return _has_chip(scenario) and connectivity != "all"


def _has_chip(scenario: Mapping[str, Any]) -> bool:
    """Whether a stored scenario has gates, and a device on which only some pairs of qubits can meet."""
    device = _table(scenario, "device", "calibration")
    has_couplers = _table(device, "gates").get("qubits") and not device.get("fully_connected")
    return bool(has_couplers and _table(scenario, "processor", "gates"))


def _table(data: Any, *keys: str) -> Mapping[str, Any]:
    """Empty if there is none."""
    for key in keys:
        data = data.get(key) if isinstance(data.get(key), Mapping) else {}
    return data
