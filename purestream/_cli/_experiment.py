"""The commands that take a strategy to a chip, and its counts back."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import purestream
from purestream._cli._options import Details, Json, Out, Overwrite, Seed
from purestream._cli._studies import deliver, destination_for
from purestream._cli._terminal import paragraph, print_json, say


def experiment(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario with a [device], or the results of a plan.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the circuits and experiment.json go.")],
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="Which of the scenario's to run.")] = None,
    schedule: Annotated[
        str | None, typer.Option(metavar="batch|stream", help="Default: that of the higher predicted fidelity.")
    ] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a strategy's circuits for your chip, with a prediction. Nothing is submitted."""
    from purestream.reports.answers._analysis import of_experiment
    from purestream.scenarios.studies.experiment._records import CIRCUITS_FOLDER

    made = purestream.experiment(scenario, strategy=strategy, schedule=schedule, seed=seed)
    made.save(out, overwrite=overwrite)
    manifest = made.manifest
    if json:
        print_json(manifest.to_dict())
        return
    paragraph(of_experiment(manifest))
    for note in manifest.notes:
        say()
        paragraph(f"Note: {note}")
    say(f"\nCircuits: {out / CIRCUITS_FOLDER}")
    say(f"Run them in the order of their names, and then: purestream analyse {out} COUNTS")


def analyse(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that experiment wrote.")],
    counts: Annotated[Path, typer.Argument(metavar="COUNTS", help="A JSON or CSV file, or a folder of JSON files.")],
    bit_order: Annotated[
        str | None, typer.Option(metavar="qiskit|braket", help="Of plain counts. Default: that of the chip's vendor.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    details: Details = False,
    json: Json = False,
) -> None:
    """Turn an experiment's counts into a fidelity, and set that beside the prediction."""
    result = purestream.load_experiment(folder).analyse(counts, bit_order=bit_order)
    destination = destination_for(out, f"{result.scenario['name']}-analysis", overwrite, wanted=not json)
    done = result.fidelity.mean is not None
    deliver(result, json, details, destination, partial(result.save, overwrite=overwrite), done=done)
