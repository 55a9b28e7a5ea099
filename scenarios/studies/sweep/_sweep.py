"""A grid of scenarios, each point stored by its content as soon as it is done."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from purestream._input._errors import InputError, JobError
from purestream.scenarios._build import Built, build
from purestream.scenarios._grid import MAX_ROWS, Axis, read_grid
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._scenario import Scenario, origin_of, scenario_data
from purestream.scenarios._schema import Strategy
from purestream.scenarios.studies._folder import RESULT_FILES, check_folder, write
from purestream.scenarios.studies._notes import scenario_notes
from purestream.scenarios.studies._results import StrategyResult, Study, flat, provenance, versions
from purestream.scenarios.studies._run import Progress, checked, goal_of, measure, reporter, settled, strategies_of
from purestream.scenarios.studies.sweep._cluster import connected, on_cluster
from purestream.scenarios.studies.sweep._fingerprint import fingerprint
from purestream.sim._record import Record
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import check_engine, fastest_engine
from purestream.sim.estimates._workers import cores, in_processes


class SweptKey(Record):
    key: str
    is_time: bool


class SweepRow(Record):
    """One strategy at one point."""

    point: dict[str, Any]
    strategy: str
    id: str | None
    """The hash of everything that its figures depend on."""
    result: StrategyResult | None
    reason: str
    """Why the point could not run, or what cut it short."""


class Sweep(Study):
    """Every strategy at every point of a grid."""

    kind: Literal["sweep"] = "sweep"
    axes: list[SweptKey]
    rows: list[SweepRow]

    def _rows(self) -> list[dict[str, Any]]:
        blank = dict.fromkeys(next((flat(row.result) for row in self.rows if row.result), ()))
        return [
            row.point
            | blank
            | (flat(row.result) if row.result else {"strategy": row.strategy, "status": "cannot_run"})
            | {"reason": row.reason}
            for row in self.rows
        ]


@dataclass(frozen=True)
class _Task:
    id: str
    built: Built
    goal: Goal
    engine: str
    version: str

    def __call__(self) -> tuple[str, str]:
        if versions()["purestream"] != self.version:
            raise JobError(f"A worker has purestream {versions()['purestream']}. Install {self.version} on it.")
        result = measure(self.built, self.goal, self.engine)
        targets = result.targets and result.targets.model_copy(update={"sample": []})
        slim = {"fidelity_distribution": None, "latency_distribution": None, "targets": targets}
        return self.id, result.model_copy(update=slim).model_dump_json()


def sweep(
    scenario: ScenarioLike,
    *,
    out: str | os.PathLike[str] | None = None,
    grid: Mapping[str, Any] | None = None,
    outputs: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run every strategy at every point of `grid`, or of the scenario's [sweep] table.

    With `out`, each finished point is kept in that folder, and calling again runs only what is missing.
    `scheduler` is a Dask client or a scheduler's address. A scenario with no seed gets 0, so that it resumes.

    >>> table = sweep("swap-tree", grid={"memory.slots": [4, 5]}, outputs=200, engine="simpy", workers=1).to_frame()
    >>> table["status"].tolist()
    ['cannot_run', 'complete']
    """
    scenario = load_scenario(scenario)
    if grid is not None:
        scenario = scenario.replace({"sweep": dict(grid)})
    scenario = settled(scenario, outputs=outputs, seed=(scenario.run.seed or 0) if seed is None else seed)
    engine, workers = checked(engine, workers)
    if scheduler is not None and workers is not None:
        raise InputError(f"workers = {workers}: a scheduler brings its own workers. Give one or the other.")
    tell, axes = reporter(progress), _axes(scenario)
    rows, jobs = _lay_out(scenario, axes)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(_locked(Path(out).expanduser()))
        earlier = _earlier_points(folder) if folder else set()
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        done = {id_: kept for id_ in jobs if folder and (kept := _stored(folder, id_))}
        tasks, refusals = _tasks({id_: job for id_, job in jobs.items() if id_ not in done}, engine, tell)
        label = f"Points ({len(done):,} already done)" if done else "Points"
        tell(label if client is None or client.nthreads() else "Waiting for a worker to join", 0, len(tasks))
        numbers = count(1)

        def keep(finished: tuple[str, str]) -> None:
            id_, text = finished
            if folder:
                write(folder / "points" / f"{id_}.json", text)
            done[id_] = StrategyResult.model_validate_json(text)
            tell(label, next(numbers), len(tasks))

        if client is None:
            in_processes(tasks, workers or cores(), keep, ordered=False)
        else:
            on_cluster(client, tasks, keep)
        moved = _set_aside(folder) if folder and not earlier <= jobs.keys() else []
        result = Sweep(
            **provenance(scenario.to_dict()),
            notes=scenario_notes(scenario) + moved,
            axes=[SweptKey(key=axis.key, is_time=axis.is_time) for axis in axes],
            rows=[_filled(row, done, refusals) for row in rows],
        )
        if folder:
            result.save(folder, overwrite=True)
    return result


def _axes(scenario: Scenario) -> list[Axis]:
    if not scenario.sweep:
        raise InputError(
            f'{origin_of(scenario)}: sweep: there is none. Add [sweep] and, say, "memory.slots" = [5, 6, 8].'
        )
    axes = read_grid(scenario.sweep)
    rows = len(strategies_of(scenario))
    for axis in axes:
        rows *= len(axis.values)
    if rows > MAX_ROWS:
        raise InputError(
            f"{origin_of(scenario)}: sweep: makes {rows:,} rows, past the limit of {MAX_ROWS:,}. Use fewer."
        )
    return axes


def _lay_out(scenario: Scenario, axes: Sequence[Axis]) -> tuple[list[SweepRow], dict[str, tuple[Scenario, Strategy]]]:
    """Every row, still without its result, and the distinct jobs among them."""
    rows, jobs, first_error = [], {}, None
    base = scenario.model_copy(update={"sweep": None})
    for values in product(*([(value, axis.cell(value)) for value in axis.values] for axis in axes)):
        point = {axis.key: cell for axis, (_, cell) in zip(axes, values, strict=True)}
        try:
            variant = base.replace({axis.key: value for axis, (value, _) in zip(axes, values, strict=True)})
        except InputError as error:
            first_error, reason = first_error or error, _reason(error, scenario)
            rows += [SweepRow(point=point, strategy=s.name, id=None, result=None, reason=reason) for s in base.strategy]
            continue
        data = scenario_data(variant, fingerprint)
        device = {key: data[key] for key in ("state", "source", "memory", "processor", "run")}
        for strategy, table in zip(variant.strategy, data["strategy"], strict=True):
            content = json.dumps([versions()["purestream"], device, table["levels"]], sort_keys=True)
            id_ = hashlib.sha256(content.encode()).hexdigest()[:32]
            jobs[id_] = variant, strategy
            rows.append(SweepRow(point=point, strategy=strategy.name, id=id_, result=None, reason=""))
    if not jobs:
        raise InputError(f"{first_error}\nNo point of the sweep is a valid scenario. Check its keys and values.")
    return rows, jobs


def _tasks(
    jobs: Mapping[str, tuple[Scenario, Strategy]], engine: str, tell: Progress
) -> tuple[list[_Task], dict[str, str]]:
    """Designs are solved here, once, and not by each worker."""
    tasks, refusals = [], {}
    for number, (id_, (variant, strategy)) in enumerate(jobs.items()):
        tell("Preparing", number, len(jobs))
        try:
            built = build(variant, strategy)
            check_engine(built.model, engine, origin_of(variant))
        except (InputError, JobError) as error:
            refusals[id_] = _reason(error, variant)
            continue
        chosen = fastest_engine(built.model) if engine == "auto" else engine
        tasks.append(_Task(id_, built, goal_of(variant.run), chosen, versions()["purestream"]))
    return tasks, refusals


def _reason(error: Exception, scenario: Scenario) -> str:
    return " ".join(line.removeprefix(f"{origin_of(scenario)}: ") for line in str(error).splitlines())


def _filled(row: SweepRow, done: Mapping[str, StrategyResult], refusals: Mapping[str, str]) -> SweepRow:
    if row.id is None or row.id not in done:
        return row.model_copy(update={"reason": refusals.get(row.id or "", row.reason)})
    result = done[row.id].model_copy(update={"strategy": row.strategy})
    sound = result.status == "complete" and result.settled
    return row.model_copy(update={"result": result, "reason": "" if sound else " ".join(result.notes)})


@contextmanager
def _locked(folder: Path) -> Iterator[Path]:
    """The operating system drops this lock when its process ends, however that happens."""
    from filelock import FileLock, Timeout

    check_folder(folder, overwrite=True)
    _earlier_points(folder)  # refuses another's folder before a lock file is left in it
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise JobError(f"{folder}: another sweep is using this folder. Wait for it, or choose another.") from None
    with held:
        for partial in folder.glob("points/.*.partial"):
            partial.unlink()
        yield folder


def _stored(folder: Path, id_: str) -> StrategyResult | None:
    try:
        return StrategyResult.model_validate_json((folder / "points" / f"{id_}.json").read_bytes())
    except (OSError, ValidationError):
        return None


def _earlier_points(folder: Path) -> set[str]:
    """Those in the folder's table. A folder with results that are not a sweep's is refused."""
    if not (present := [name for name in RESULT_FILES if (folder / name).exists()]):
        return set()
    try:
        return {row.id for row in Sweep.model_validate_json((folder / "results.json").read_bytes()).rows if row.id}
    except (OSError, ValidationError):
        raise InputError(f"{folder}: holds {present[0]}, which is not a sweep's. Choose another folder.") from None


def _set_aside(folder: Path) -> list[str]:
    """Copy the folder's results to one of their own, and say so."""
    earlier = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    for name in RESULT_FILES:
        if (folder / name).exists():
            write(earlier / name, (folder / name).read_bytes())
    return [f"The folder's earlier table had points that this one lacks. It is now in {earlier.name}."]
