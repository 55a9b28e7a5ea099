"""Lean circuits: the projection's accepted branch on the output, with the other copies left in any state.

They are found by benchmarks/lean_search.py, and kept in lean.json.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Lowering, u


def lean_listings(copies: int, dimension: int) -> list[Listing]:
    """For several wirings, the fewest CX first. A dimension that is no power of 2 uses the lowest levels."""
    register = (dimension - 1).bit_length()
    fitting = [each for each in _all() if len(each.inputs) == copies and len(each.output) == register]
    return sorted(fitting, key=lambda listing: listing.two_qubit_gates)


def known_lean_sizes() -> str:
    sizes = sorted({(each.dimension, len(each.inputs)) for each in _all()})
    return ", ".join(f"{copies} copies of dimension {dimension}" for dimension, copies in sizes)


@cache
def _all() -> list[Listing]:
    return [_listing(entry) for entry in json.loads(Path(__file__).with_name("lean.json").read_text(encoding="utf-8"))]


def _listing(entry: dict[str, Any]) -> Listing:
    lowering = Lowering()
    for name, wire, *rest in entry["gates"]:
        if name == "cx":
            lowering.cx(wire, *rest)
        else:
            lowering.one(wire, u(*rest))
    lowering.finish()
    inputs = tuple(map(tuple, entry["inputs"]))
    return Listing(
        "lean", tuple(lowering.gates), inputs, tuple(entry["output"]), tuple(entry["heralds"]), tuple(entry["accept"])
    )
