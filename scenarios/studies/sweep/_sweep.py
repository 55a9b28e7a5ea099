"""Running a grid of scenarios. Each point is stored by its content as soon as it is done."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, truth
from purestream.scenarios._grid import listed
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios.studies._notes import unused_by_exact
from purestream.scenarios.studies._results import provenance
from purestream.scenarios.studies._run import Progress, checked, reporter, settled
from purestream.scenarios.studies.plan._request import Protocols, read_request
from purestream.scenarios.studies.sweep._cluster import connected
from purestream.scenarios.studies.sweep._layout import axes_of, lay_out
from purestream.scenarios.studies.sweep._planning import Plans, axes_to_plan, lay_out_plans, stored_request
from purestream.scenarios.studies.sweep._points import Points
from purestream.scenarios.studies.sweep._records import Sweep, SweptKey
from purestream.scenarios.studies.sweep._simulation import Simulations
from purestream.scenarios.studies.sweep._snapshot import Snapshots
from purestream.scenarios.studies.sweep._store import PointStore, open_store
from purestream.sim.estimates._workers import cores


def sweep(
    scenario: ScenarioLike,
    *,
    out: str | os.PathLike[str] | None = None,
    grid: Mapping[str, Any] | None = None,
    fidelity: float | None = None,
    availability: float | None = None,
    adaptive: bool = False,
    floor: float | None = None,
    objective: str | None = None,
    protocols: Protocols = None,
    effort: int | None = None,
    outputs: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run every strategy at every point of a grid or, given a fidelity, plan at every point.

    Args:
        scenario: A `Scenario`, a dict of its tables, a file's path or a bundled scenario's name.
        out: A folder for the results. Each point is kept there as it finishes, and calling again runs only what is
            missing. By default nothing is written.
        grid: A dict from dotted keys, as `Scenario.replace` takes them, to their values. Each has a list, an array,
            or a range such as {"start": "1 us", "stop": "1 ms", "points": 7, "scale": "log"}. Every combination is a
            point. The default is the scenario's [sweep] table.
        fidelity: The mean fidelity to plan for at every point, in place of running the scenario's strategies.
        availability, adaptive, floor, objective, protocols, effort: With `fidelity` only, and as for `plan`.
        outputs: Without `fidelity` only: how many outputs to measure for each strategy at each point. The default
            is the scenario's rule for stopping, or else 10,000.
        seed: Fixes every random number. The default is the scenario's, or else 0, so that the sweep can resume.
        engine: Without `fidelity` only: "auto" (the default), "simpy" or "compiled", which give the same results, or
            "exact", as for `run`.
        workers: How many cores to use. By default, up to all.
        scheduler: In place of workers, a Dask client or a scheduler's address, to run on a cluster.
        progress: A function that is called as progress(task, done, total) while the sweep works.

    Returns:
        A `Sweep`. `to_frame()` has a row for each strategy or plan at each point, and `rows` the results in full. A
        point that cannot run is no error, but a row with the `status` "cannot_run" and a `reason`.

    Example:
        >>> grid = {"memory.decoherence.lifetime": ["60 us", "1 ms"]}
        >>> table = purestream.sweep("swap-tree", grid=grid, outputs=200, engine="simpy", workers=1).to_frame()
        >>> table[["memory.decoherence.lifetime", "fidelity"]].round({"fidelity": 2})
           memory.decoherence.lifetime  fidelity
        0                      0.00006      0.95
        1                      0.00100      0.98
    """
    scenario = load_scenario(scenario)
    if grid is not None:
        scenario = scenario.replace({"sweep": listed(dict(grid))})
    scenario = settled(scenario, outputs=outputs, seed=(scenario.run.seed or 0) if seed is None else seed)
    engine, workers = checked(engine, workers)
    if scheduler is not None and workers is not None:
        raise InputError(f"workers = {workers}: a scheduler brings its own workers. Give one or the other.")
    tell = reporter(progress)
    snapshots = Snapshots()
    begin: Callable[[PointStore | None, Progress], Points[Any, Any]]
    for_plans: dict[str, Any] = {"objective": objective, "protocols": protocols, "effort": effort, "floor": floor}
    for_plans |= {"availability": availability, "adaptive": argument("adaptive", adaptive, truth) or None}
    if fidelity is None:
        _refuse_unused(for_plans, "is for a sweep that plans. Give a fidelity too, or leave it out.")
        axes, planned = axes_of(scenario), None
        rows, jobs = lay_out(scenario, axes, snapshots, is_exact=engine == "exact")
        begin = partial(Simulations, jobs, engine=engine)
    else:
        for_runs = {"outputs": outputs, "engine": None if engine == "auto" else engine}
        _refuse_unused(for_runs, "a plan chooses its own. Leave it out, or leave out the fidelity.")
        given = {name: value for name, value in for_plans.items() if value is not None}
        request = read_request(scenario, fidelity, **given)
        axes, planned = axes_to_plan(scenario), stored_request(request)
        rows, plan_jobs = lay_out_plans(scenario, axes, request, snapshots)
        begin = partial(Plans, plan_jobs)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        store = None if out is None else stack.enter_context(open_store(Path(out).expanduser()))
        points = begin(store, tell)
        points.prepare(snapshots)
        notes = points.run(client, workers or cores())
        notes = points.notes() + notes
        if engine == "exact":
            notes += unused_by_exact({"outputs": outputs})
        if store:
            notes += snapshots.notes() + store.make_way(points.jobs)
        result = Sweep(
            **provenance(scenario.to_dict()),
            notes=notes,
            axes=[SweptKey(key=axis.key, is_time=axis.is_time) for axis in axes],
            rows=[points.filled(row) for row in rows],
            planned=planned,
            is_exact=engine == "exact",
        )
        if store:
            result.save(store.folder, overwrite=True)
    return result


def _refuse_unused(options: Mapping[str, Any], remedy: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} = {brief(value)}: {remedy}")
