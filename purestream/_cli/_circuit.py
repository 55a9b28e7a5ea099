"""The command that draws and exports circuits."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

import purestream
from purestream._cli._encoding import printable_drawing
from purestream._cli._options import Dimension, Json, count
from purestream._cli._terminal import interruptible, print_json, say
from purestream._input._errors import InputError

_ORDER_OF_BITS = {"accept": "first herald leftmost", "accept_qiskit": "first herald rightmost, as in Qiskit's counts"}


@interruptible()
def circuit(
    dimension: Dimension,
    copies: Annotated[int | None, count("How many copies to project.")] = None,
    protocol: Annotated[
        str, typer.Option(metavar="NAME", help="Any that has circuits, such as cyclic or swapnet.")
    ] = "symmetric",
    rounds: Annotated[int | None, count("For a protocol that has rounds in place of copies.")] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="compact|lcu|lean", help="Default: compact where there is one, or on a chip the best."),
    ] = None,
    device: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Place and route it on this chip: a calibration, or a .toml scenario with one."
        ),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(
            "--noise", metavar="NOISE", help="The copies' noise, for choosing on a chip. Default: depolarizing:0.3."
        ),
    ] = None,
    qasm: Annotated[bool, typer.Option("--qasm", help="Print OpenQASM 3.")] = False,
    reset: Annotated[bool, typer.Option("--reset", help="Begin the OpenQASM by resetting the ancillas.")] = False,
    json: Json = False,
) -> None:
    """Draw, count or export a circuit for the symmetric projection, or another protocol."""
    if reset and not qasm:
        raise InputError("--reset: changes only the exported program. Add --qasm.")
    chip = purestream.load_scenario(device) if device and device.suffix.lower() == ".toml" else device
    built = purestream.circuit(
        protocol=protocol, copies=copies, rounds=rounds, dimension=dimension, method=method, device=chip, noise=noise
    )
    if isinstance(chip, purestream.Scenario) and method is None and chip.processor.circuit in (None, "best"):
        from purestream.protocols.circuits._circuit_level import BEST_IS_COMPACT

        if not chip.processor.misreads.are_equal:
            print(f"Note: {BEST_IS_COMPACT}", file=sys.stderr)
    if json:
        print_json(built.to_dict() | ({"qasm": built.to_qasm(reset=reset)} if qasm else {}))
    elif qasm:
        print(built.to_qasm(reset=reset), end="")
    else:
        print(printable_drawing(built.draw(shutil.get_terminal_size().columns)), end="\n\n")
        for key, value in built.to_dict().items():
            if key in _ORDER_OF_BITS:
                value = f"{' or '.join(value)} ({_ORDER_OF_BITS[key]})" if built.heralds else "always"
            say(f"{key.replace('_', ' '):<24} {value}")
        if device:
            say("\nGates are counted after routing, in the chip's native gates.")
        else:
            say("\nGates are counted after lowering to CX and one-qubit pulses, with all-to-all connectivity.")
