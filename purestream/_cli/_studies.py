"""The commands that simulate and write reports."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import purestream
from purestream._cli._options import Details, Engine, Json, Out, Outputs, Overwrite, Scenario, Seed, Workers, count
from purestream._cli._terminal import print_json, progress, say

if TYPE_CHECKING:
    from purestream import Analysis, Plan, Run, Sweep, Threshold
    from purestream.scenarios.studies._destination import Destination


def run(
    scenario: Scenario,
    outputs: Outputs = None,
    stderr: Annotated[
        float | None, typer.Option(metavar="E", help="Stop at this standard error on the fidelity.")
    ] = None,
    max_copies: Annotated[int | None, count("The most copies to measure for each strategy.")] = None,
    seed: Seed = None,
    engine: Engine = "auto",
    workers: Workers = None,
    samples: Annotated[int | None, count("Keep N random outputs of each strategy, also in samples.csv.")] = None,
    trace: Annotated[int | None, count("Also write each strategy's first N events to trace.csv.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    details: Details = False,
    json: Json = False,
) -> None:
    """Simulate a scenario's strategies and write a report."""
    from purestream.scenarios.studies._folder import SAMPLES_FILE, as_csv, check_names_are_free, write
    from purestream.scenarios.studies._run import settled
    from purestream.scenarios.studies._trace import check_events, trace_rows

    loaded = purestream.load_scenario(scenario)
    if trace is not None and engine == "exact":
        raise purestream.InputError(f"trace = {trace}: engine = 'exact' has no events. Leave it out, or use 'auto'.")
    if trace is not None:
        check_events(trace, len(loaded.strategy))
    destination = destination_for(out, loaded.name, overwrite, wanted=not json or trace is not None)
    if out and samples:
        check_names_are_free(out, [SAMPLES_FILE], overwrite=overwrite)
    with progress() as tell:
        result = purestream.run(
            loaded,
            outputs=outputs,
            stderr=stderr,
            max_copies=max_copies,
            samples=samples,
            seed=seed,
            engine=engine,
            workers=workers,
            progress=tell,
        )

    def save(folder: Path) -> None:
        result.save(folder, overwrite=overwrite)
        if trace:
            write(folder / "trace.csv", as_csv(trace_rows(settled(loaded, seed=result.seed), None, trace)))

    deliver(result, json, details, destination, save, done=any(strategy.delivers for strategy in result.results))


def plan(
    scenario: Scenario,
    fidelity: Annotated[
        float | None, typer.Option(metavar="F", help="The mean to reach. Leave it out for the most that a budget buys.")
    ] = None,
    availability: Annotated[
        float | None, typer.Option(metavar="A", help="With a consumer: the share of requests to meet, judged at use.")
    ] = None,
    adaptive: Annotated[bool, typer.Option("--adaptive", help="Seek a policy too, and not only a tree.")] = False,
    floor: Annotated[float | None, typer.Option(metavar="F", help="With --adaptive: the least for any output.")] = None,
    objective: Annotated[str, typer.Option(metavar="copies|time", help="What to spend least of.")] = "copies",
    protocols: Annotated[
        str | None, typer.Option(metavar="LIST", help="Those to search, such as swap,symmetric,schur.")
    ] = None,
    effort: Annotated[int, typer.Option(metavar="N", help="Multiplies the search's budget.")] = 1,
    seed: Seed = None,
    workers: Workers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    details: Details = False,
    json: Json = False,
) -> None:
    """Find the cheapest strategy that reaches a fidelity, or the purest that a demand allows."""
    loaded = purestream.load_scenario(scenario)
    destination = destination_for(out, f"{loaded.name}-plan", overwrite, wanted=not json)
    if out and (adaptive or (fidelity is None and availability is None)):
        from purestream.scenarios.studies._folder import check_names_are_free
        from purestream.scenarios.studies.plan._records import POLICY_FILE, RULES_FILE

        check_names_are_free(out, (POLICY_FILE, RULES_FILE), overwrite=overwrite)
    with progress() as tell:
        result = purestream.plan(
            loaded,
            fidelity=fidelity,
            availability=availability,
            adaptive=adaptive,
            floor=floor,
            objective=objective,
            protocols=protocols,
            effort=effort,
            seed=seed,
            workers=workers,
            progress=tell,
        )
    deliver(result, json, details, destination, partial(result.save, overwrite=overwrite), done=result.reached)


def sweep(
    scenario: Scenario,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where points are kept. The same command resumes.")],
    fidelity: Annotated[
        float | None, typer.Option(metavar="F", help="Plan for this fidelity at every point, in place of running.")
    ] = None,
    availability: Annotated[float | None, typer.Option(metavar="A", help="As for plan.")] = None,
    adaptive: Annotated[bool, typer.Option("--adaptive", help="As for plan.")] = False,
    floor: Annotated[float | None, typer.Option(metavar="F", help="As for plan.")] = None,
    objective: Annotated[str | None, typer.Option(metavar="copies|time", help="As for plan.")] = None,
    protocols: Annotated[str | None, typer.Option(metavar="LIST", help="As for plan.")] = None,
    effort: Annotated[int | None, typer.Option(metavar="N", help="As for plan.")] = None,
    outputs: Outputs = None,
    seed: Seed = None,
    engine: Engine = "auto",
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    details: Details = False,
    json: Json = False,
) -> None:
    """Run every strategy, or plan, over the grid in a scenario's [sweep] table."""
    from purestream.scenarios.studies._destination import Destination

    with progress("Finished points are kept: the same command resumes.") as tell:
        result = purestream.sweep(
            scenario,
            out=out,
            fidelity=fidelity,
            availability=availability,
            adaptive=adaptive,
            floor=floor,
            objective=objective,
            protocols=protocols,
            effort=effort,
            outputs=outputs,
            seed=seed,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            progress=tell,
        )
    if result.planned:
        done = any(row.plan and row.plan.reached for row in result.rows)
    else:
        done = any(row.result and row.result.delivers for row in result.rows)
    deliver(result, json, details, Destination(out, overwrite=True), partial(_save_if_missing, result, out), done=done)


def _save_if_missing(result: "Sweep", out: Path, folder: Path) -> None:
    """A sweep has saved itself in `out`, but its report goes elsewhere if another sweep has since taken that."""
    if folder != out:
        result.save(folder)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of stored results.")], json: Json = False
) -> None:
    """Rebuild a report from stored results, without simulating."""
    _announce(purestream.report(folder), json)


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report goes.")],
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Recompute the source paper's figures and tables."""
    with progress() as tell:
        page = purestream.paper(out, overwrite=overwrite, progress=tell)
    _announce(page, json)


def _announce(page: Path, json: bool) -> None:
    if json:
        print_json({"report": str(page)})
    else:
        say(f"Report: {page}")


def destination_for(out: Path | None, name: str, overwrite: bool, *, wanted: bool) -> "Destination | None":
    from purestream.scenarios.studies._destination import Destination

    if out is None and not wanted:
        return None
    return Destination.checked(out, name, overwrite=overwrite)


def deliver(
    study: "Run | Sweep | Plan | Threshold | Analysis",
    json: bool,
    details: bool,
    destination: "Destination | None",
    save: Callable[[Path], None],
    *,
    done: bool,
) -> None:
    """A full disk does not keep the figures from the screen, nor a closed pipe from the disk."""

    def save_and_report(folder: Path) -> Path:
        save(folder)
        return purestream.report(folder)

    try:
        if json:
            print_json(study.to_dict())
        else:
            from purestream._cli._summary import present

            present(study, details=details)
        sys.stdout.flush()
    finally:
        if destination:
            page = destination.fill(save_and_report)
    if destination and not json:
        say(f"\nReport: {page}")
    if not done:
        raise typer.Exit(1)
