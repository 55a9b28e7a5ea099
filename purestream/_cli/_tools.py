"""The commands that answer without simulating."""

import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import purestream
from purestream._cli._options import Dimension, Json, Noise, Overwrite, count
from purestream._cli._terminal import complain, interruptible, print_json, say, show
from purestream._input._errors import InputError


def scenarios(json: Json = False) -> None:
    """List the bundled scenarios."""
    from purestream.reports._table import Table

    bundled = purestream.bundled_scenarios()
    if json:
        print_json({"scenarios": [{"name": name, "description": text} for name, text in bundled.items()]})
    else:
        hint = "Run one with 'purestream run NAME', or copy one with 'purestream init FILE --from NAME'."
        show(Table("", ["name", "what it shows"], [list(item) for item in bundled.items()], hint, labels=2))


def init(
    file: Annotated[Path, typer.Argument(help="The scenario file to write.")] = Path("scenario.toml"),
    source: Annotated[str, typer.Option("--from", metavar="NAME", help="The bundled scenario to copy.")] = "starter",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Start a commented scenario file from a bundled one."""
    from purestream._input._text import read_text
    from purestream.scenarios._load import bundled_path
    from purestream.scenarios.studies._folder import write

    text = read_text(bundled_path(source))
    if os.path.isdir(file) or (os.path.lexists(file) and not overwrite):
        raise InputError(f"{file}: already exists. Choose another name, or ask to overwrite (--overwrite).")
    write(file, text)
    if json:
        print_json({"file": str(file), "from": source})
    else:
        say(f"Wrote {file}. Edit it, and then: purestream run {file}")


def estimate(
    noise: Noise,
    dimension: Dimension,
    fidelity: Annotated[float | None, typer.Option(metavar="F", help="The fidelity to reach.")] = None,
    copies: Annotated[int | None, count("In place of a fidelity: the width of the projection.")] = None,
    json: Json = False,
) -> None:
    """How many copies one symmetric projection needs, under depolarizing noise."""
    found = purestream.estimate(noise, dimension=dimension, fidelity=fidelity, copies=copies)
    if json:
        print_json(asdict(found))
        return
    cost = f"{found.expected_copies:,.7g}" if found.expected_copies else f"10^{found.log10_expected_copies:.1f}"
    chance = f"{found.probability:.7g}" if found.probability else "below 1e-308"
    say(
        f"copies           {found.copies:,}\nfidelity         {found.fidelity:.7f}\nprobability      "
        f"{chance}\nexpected copies  {cost}"
    )


@interruptible()
def optimal(
    noise: Noise,
    dimension: Dimension,
    copies: Annotated[
        int | None, count("How many copies the map takes. Default: the fewest that reach F, at P if that is given too.")
    ] = None,
    probability: Annotated[
        float | None, typer.Option(metavar="P", help="Find the highest fidelity at this probability.")
    ] = None,
    fidelity: Annotated[
        float | None, typer.Option(metavar="F", help="Find the highest probability at this fidelity.")
    ] = None,
    targets: Annotated[
        str,
        typer.Option(metavar="haar|bb84|equator|FILE", help="The states to design for. FILE has a ket a row."),
    ] = "haar",
    curve: Annotated[bool, typer.Option("--curve", help="Also give the whole trade-off.")] = False,
    exact: Annotated[bool, typer.Option("--exact", help="Also give fractions. For depolarizing noise.")] = False,
    solver: Annotated[str, typer.Option(metavar="auto|scs|clarabel", help="The SDP solver.")] = "auto",
    json: Json = False,
) -> None:
    """The best map from n copies to one. With no P or F, its golden point. With no n, the fewest for F."""
    from purestream.protocols.optimal._design import OutOfReach
    from purestream.protocols.optimal._optimal import noise_designer

    problem: dict[str, Any] = {"dimension": dimension, "copies": copies, "solver": solver, "targets": targets}
    reached = True
    try:
        best = purestream.optimal(noise, probability=probability, fidelity=fidelity, exact=exact, **problem)
    except OutOfReach as error:
        if copies is None:
            raise
        complain(str(error))
        best, reached = purestream.optimal(noise, exact=exact, **problem), False
    problem["copies"] = best.copies
    most, highest = map(float, noise_designer(noise, **problem).golden())
    data: dict[str, Any] = {"copies": best.copies, "dimension": dimension, "reached": reached, "solver": best.solver}
    data |= {"fidelity": float(best.fidelity), "probability": float(best.probability), "gap": best.gap}
    data |= {"golden_probability": most, "golden_fidelity": highest}
    data["targets"] = targets
    if exact:
        sys.set_int_max_str_digits(0)
        data |= {"exact_fidelity": str(best.fidelity), "exact_probability": str(best.probability)}
    if curve:
        points = purestream.tradeoff(noise, **problem)
        rows = zip(points.probabilities, points.fidelities, points.gaps, strict=True)
        data["curve"] = [{"probability": p, "fidelity": f, "gap": gap} for p, f, gap in rows]
    if json:
        print_json(data)
    else:
        if copies is None:
            say(f"copies        {best.copies}")
        _show_optimal(data)
    if not reached:
        raise typer.Exit(1)


def _show_optimal(data: dict[str, Any]) -> None:
    from purestream.reports._table import Table

    for key, shown in (("fidelity", f"{data['fidelity']:.7f}"), ("probability", f"{data['probability']:.7g}")):
        say(f"{key:<13} {shown}" + (f" = {data[f'exact_{key}']}" if f"exact_{key}" in data else ""))
    say(f"verified gap  {data['gap']:.1g} ({data['solver']})")
    say(f"golden point  fidelity {data['golden_fidelity']:.7f} at probability {data['golden_probability']:.7g}")
    if "curve" in data:
        rows = [[f"{p['probability']:.7g}", f"{p['fidelity']:.7f}", f"{p['gap']:.1g}"] for p in data["curve"]]
        show(Table("The trade-off", ["probability", "fidelity", "gap"], rows, labels=0))


def bound(
    noise: Noise,
    dimension: Dimension,
    fidelity: Annotated[float, typer.Option(metavar="F", help="The mean fidelity to reach.")],
    json: Json = False,
) -> None:
    """The fewest copies that any protocol needs, under depolarizing noise."""
    from purestream.protocols.optimal._bound import TIGHT_GAP

    least = purestream.bound(noise, dimension=dimension, fidelity=fidelity)
    if json:
        print_json(asdict(least))
        return
    if least.attained < 1:  # by delivering a blind guess in place of some copies
        say("copies    1 is enough: a raw copy already reaches this fidelity")
        return
    say(f"copies    {least.copies:,.6g}: no protocol needs fewer, on average")
    say(f"attained  {least.attained:,.6g}: enough with an unlimited ideal memory")
    if least.gap > TIGHT_GAP:
        say(
            f"This is too large to solve closely. The first is still a bound, but the least may lie anywhere between "
            f"the two, which are {100 * least.gap:,.1f}% apart."
        )
    say("The proof was written and checked by language models, and is not peer reviewed.")


def device(
    file: Annotated[Path, typer.Argument(help="IBM's properties or calibration (JSON, CSV, .xlsx), or Braket's JSON.")],
    qubits: Annotated[
        str | None, typer.Option(metavar="LIST", help="Take the medians over these, such as 0,1,2.")
    ] = None,
    json: Json = False,
) -> None:
    """Show what a calibration file holds, and what a scenario would take from it."""
    from purestream.reports.tables._calibration import device_tables

    found = purestream.read_device(file)
    try:
        chosen = None if qubits is None else [int(index) for index in qubits.split(",")]
        typical, notes = found.typical(chosen), found.notes(chosen)
    except ValueError as error:
        reason = error if isinstance(error, InputError) else "write numbers with commas between, such as 0,1,2."
        raise InputError(f"{file}: qubits = {qubits!r}: {reason}") from None
    if json:
        print_json(found.to_dict() | {"typical": typical, "notes": notes})
        return
    wiring = "fully connected" if found.fully_connected else f"{len(found.gates)} two-qubit gates"
    say(f"{found.name}: {len(found.qubits)} qubits, {wiring}.")
    for table in device_tables(found, chosen):
        show(table)
    for note in [*notes, *[f"Not used: {', '.join(found.left_out)}."] * bool(found.left_out)]:
        say(f"\nNote: {note}")
