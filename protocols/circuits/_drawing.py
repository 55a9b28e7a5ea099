"""Circuits as text."""

from collections.abc import Sequence

from purestream.protocols.circuits._listing import Listing

_MARKS = {"cx": ("●", "[X]"), "cz": ("●", "●"), "ecr": ("[ECR0]", "[ECR1]"), "iswap": ("[iSWAP]", "[iSWAP]")}


def in_bands(labels: Sequence[str], columns: Sequence[Sequence[str]], width: int) -> str:
    """One line for each label, cut into bands that fit the width. What follows " |" is left off in later bands."""
    margin = max(map(len, labels)) + 1
    bands = [[label.ljust(margin) for label in labels]]
    for column in columns:
        size = max(map(len, column)) + 2
        if len(bands[-1][0]) + size > width:
            bands.append([label.split(" |")[0].ljust(margin) for label in labels])
        bands[-1] = [line + cell.center(size, "─") for line, cell in zip(bands[-1], column, strict=True)]
    return "\n\n".join("\n".join(band) for band in bands)


def draw_listing(listing: Listing, width: int) -> str:
    wires = listing.wires
    starts = dict.fromkeys(wires, "|0>")
    for copy, register in enumerate(listing.inputs):
        starts |= dict.fromkeys(register, f"|copy {copy}>")
    columns: list[dict[int, str]] = []
    rotated: set[int] = set()
    for gate in listing.gates:
        if len(gate.qubits) == 1:
            rotated.add(gate.qubits[0])
            continue
        columns.append(dict.fromkeys(rotated.intersection(gate.qubits), "[U]"))
        rotated.difference_update(gate.qubits)
        crossed = {wire: "┼" for wire in wires if min(gate.qubits) < wire < max(gate.qubits)}
        columns.append(crossed | dict(zip(gate.qubits, _MARKS[gate.name], strict=True)))
    columns.append(dict.fromkeys(rotated, "[U]"))
    columns.append(dict.fromkeys(listing.heralds, "read") | dict.fromkeys(listing.output, "out"))
    labels = [f"qubit {wire} {starts[wire]}" for wire in wires]
    return in_bands(labels, [[column.get(wire, "") for wire in wires] for column in columns if column], width)
