"""Vendors' two-qubit gates, as the four that circuits are built from: cx, cz, ecr and iswap."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from purestream.noise.devices._device import Coupling

# Best first. A CX costs one of any of these down to iswap, and two of the last two.
TAKEN_AS = {
    "cz": "cz",
    "ecr": "ecr",
    "cx": "cx",
    "cnot": "cx",
    **dict.fromkeys(("cphase", "cphaseshift", "cp", "rzz", "zz", "rxx", "xx", "ms"), "cz"),
    "iswap": "iswap",
    "xy": "iswap",
}
DIRECTED = ("cx", "ecr")
FULL_ANGLES = {"cp": math.pi, "cphaseshift": math.pi, "xy": math.pi, "rzz": math.pi / 2, "zz": math.pi / 2}
"""The angles at which these rotations are the gates that they are taken as, up to changes of frame."""


@dataclass(frozen=True)
class PairGates:
    gates: tuple[Coupling, ...]
    remarks: tuple[str, ...]
    left_out: tuple[str, ...]


def one_kind_for_each_pair(measured: Iterable[Coupling]) -> PairGates:
    """Of the gates that a vendor lists, under its own names in lower case, each pair's best kind that is not dead."""
    by_pair = defaultdict(list)
    names: dict[str, None] = {}
    for gate in measured:
        names[gate.gate] = None
        if gate.gate in TAKEN_AS:
            by_pair[frozenset(gate.qubits)].append(gate)
    order = list(TAKEN_AS)
    kept: list[Coupling] = []
    for gates in by_pair.values():
        # A live rzz does not stand for a dead cz, since both are made by one coupler.
        listed = {gate.gate for gate in gates}
        eligible = [gate for gate in gates if gate.gate == TAKEN_AS[gate.gate] or TAKEN_AS[gate.gate] not in listed]
        best = min(eligible, key=lambda gate: (gate.dead, gate.error is None, order.index(gate.gate)))
        by_direction: dict[tuple[int, int], Coupling] = {}
        for gate in gates:
            if gate.gate == best.gate:
                by_direction.setdefault(gate.qubits, gate)  # of two benchmarks of one gate, the first counts
        kept += by_direction.values()
    used = {gate.gate for gate in kept}
    remarks = [taken_as(name, TAKEN_AS[name]) for name in order if name in used - {"cnot", TAKEN_AS[name]}]
    if any(len({gate.gate for gate in gates}) > 1 for gates in by_pair.values()):
        remarks.append("A pair with several kinds of gate uses one that is not dead: cz, ecr or cx before any other.")
    return PairGates(
        tuple(map(_under_our_name, kept)),
        tuple(remarks),
        tuple(f"{name} gates" for name in names if name not in used),
    )


def _under_our_name(gate: Coupling) -> Coupling:
    ours = TAKEN_AS[gate.gate]
    if gate.gate in (ours, "cnot"):
        return replace(gate, gate=ours)
    return replace(gate, gate=ours, native=gate.gate)


def taken_as(name: str, gate: str) -> str:
    return f"The {name} gate is taken as {gate}, which it equals at full entangling power, up to one-qubit gates."
