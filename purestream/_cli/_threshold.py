"""The command that finds where purifying breaks even."""

from functools import partial
from typing import Annotated

import typer

import purestream
from purestream._cli._options import Details, Json, Out, Overwrite, Scenario, Seed, Workers, count
from purestream._cli._studies import deliver, destination_for
from purestream._cli._terminal import progress


def threshold(
    scenario: Scenario,
    key: Annotated[
        str | None,
        typer.Option(
            "--key", metavar="KEY", help="Such as memory.decoherence.lifetime. Default: each of the imperfections."
        ),
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LOW HIGH", help="The key's range, such as 0 0.1 or 1us 1ms. Default: a wide one."),
    ] = None,
    fidelity: Annotated[
        float | None, typer.Option(metavar="F", help="The fidelity to cross. Default: a raw copy's.")
    ] = None,
    outputs: Annotated[int | None, count("How many outputs a simulated run measures.")] = None,
    seed: Seed = None,
    engine: Annotated[
        str, typer.Option(metavar="auto|simpy|compiled|exact", help="auto is exact wherever it can be.")
    ] = "auto",
    workers: Workers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    details: Details = False,
    json: Json = False,
) -> None:
    """Find the value of a key at which purifying breaks even, or what to improve first."""
    loaded = purestream.load_scenario(scenario)
    destination = destination_for(out, f"{loaded.name}-threshold", overwrite, wanted=not json)
    with progress() as tell:
        result = purestream.threshold(
            loaded,
            key=key,
            between=between,
            fidelity=fidelity,
            outputs=outputs,
            seed=seed,
            engine=engine,
            workers=workers,
            progress=tell,
        )
    done = any(each.curve for each in result.results)
    deliver(result, json, details, destination, partial(result.save, overwrite=overwrite), done=done)
