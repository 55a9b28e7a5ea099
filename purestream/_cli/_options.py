"""Options that several commands share."""

from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

import typer


def _whole(text: str) -> int:
    try:
        value = Decimal(text)
        if value.adjusted() < 30 and value == int(value):
            return int(value)
    except (InvalidOperation, ValueError, OverflowError):
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number. Write one such as 20000 or 2e4.")


def count(help: str) -> Any:
    """An option for a whole number, which may be written as 1e6."""
    return typer.Option(parser=_whole, metavar="N", help=help)


Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, a bundled scenario's name, or a results.json.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, with times in seconds.")]
Details = Annotated[bool, typer.Option("--details", help="Print the device and every table, as the report has them.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where results and the report go. Default: a new folder in results/, or with --json nowhere.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
Outputs = Annotated[int | None, count("How many outputs to measure for each strategy.")]
Seed = Annotated[int | None, count("Fixes every random number.")]
Workers = Annotated[int | None, count("How many cores to use. Default: all, if the job repays them.")]
Engine = Annotated[
    str,
    typer.Option(
        metavar="auto|simpy|compiled|exact",
        help="SimPy and the compiled engine give the same results. The exact one does not sample.",
    ),
]
Noise = Annotated[
    str,
    typer.Option(
        "--noise",
        metavar="NOISE",
        help="depolarizing:S, amplitude_damping:S, pauli:X,Y,Z or a file that holds a channel or a list of them.",
    ),
]
Dimension = Annotated[int, count("The dimension d of one copy.")]
