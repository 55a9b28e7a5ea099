"""The command line. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import purestream
from purestream._cli import _circuit, _experiment, _studies, _threshold, _tools
from purestream._cli._encoding import spell_out_what_streams_lack
from purestream._cli._terminal import complain, warnings_as_notes
from purestream._input._errors import InputError, JobError

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
"""More than the libraries make as they load. With the default, 700, the collector searches those again and again."""

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"purestream {purestream.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate streaming quantum state purification on a device with a small memory that decays.

    To begin, try: purestream run starter
    """


for _command in (
    _studies.run,
    _studies.plan,
    _studies.sweep,
    _threshold.threshold,
    _experiment.experiment,
    _experiment.analyse,
    _studies.report,
    _tools.scenarios,
    _tools.init,
    _tools.estimate,
    _tools.optimal,
    _tools.bound,
    _circuit.circuit,
    _tools.device,
    _studies.paper,
):
    app.command()(_command)


def _collect_garbage_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collections would only free memory that the system is about to take back


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit 2 for bad input, 1 for a job that could not be done, and 130 on Ctrl-C."""
    if arguments is None:  # the process is ours, and not a calling program's
        _collect_garbage_seldom()
    spell_out_what_streams_lack()
    # The matrices here are small: BLAS threads only take cores from the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with warnings_as_notes():
            app(args=arguments, prog_name="purestream")
    except (InputError, JobError, OSError) as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        complain("Out of memory. Use a smaller dimension, fewer copies or fewer workers.")
        sys.exit(1)
