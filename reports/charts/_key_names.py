"""A scenario's dotted keys in words, for axes, sentences and tables."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from purestream.scenarios._keys import key_parts

_NAMES = {
    "name": "scenario name",
    "state": "target and dimension",
    "state.dimension": "dimension d",
    "state.target": "target state",
    "state.target.states": "known targets",
    "state.target.weights": "target weights",
    "source.state": "measured state",
    "source.interval": "time between copies",
    "source.arrivals": "arrivals of copies",
    "source.when_full": "rule for a full memory",
    "source.probability": "chance of a copy per tick",
    "memory.decoherence": "memory decay",
    "memory.decoherence.kind": "kind of memory decay",
    "memory.decoherence.lifetime": "memory lifetime",
    "memory.decoherence.t1": "memory T₁",
    "memory.decoherence.t2": "memory T₂",
    "memory.loss.lifetime": "mean time to loss",
    "memory.loss.heralded": "heralding of loss",
    "processor.duration": "attempt duration",
    "processor.readout_error": "readout error",
    "processor.readout_error.false_accept": "chance of a false accept",
    "processor.readout_error.false_reject": "chance of a false reject",
    "processor.visibility": "visibility",
    "processor.circuit": "circuit",
    "processor.gates": "gates",
    "processor.gates.one_qubit_error": "one-qubit gate error",
    "processor.gates.two_qubit_error": "two-qubit gate error",
    "processor.gates.one_qubit_duration": "one-qubit gate duration",
    "processor.gates.two_qubit_duration": "two-qubit gate duration",
    "processor.gates.readout_duration": "readout duration",
    "device.file": "calibration file",
    "device.qubits": "qubits allowed",
    "device.connectivity": "connectivity",
    "consumer.interval": "time between requests",
    "consumer.arrivals": "arrivals of requests",
    "consumer.buffer": "buffer size",
    "budget.copies": "copies allowed",
    "budget.deadline": "deadline",
    "budget.on_miss": "rule for a missed budget",
    "run": "run settings",
    "run.outputs": "outputs measured",
    "run.stderr": "standard error wanted",
    "run.max_copies": "most copies measured",
    "run.seed": "seed",
}
"""For keys whose own parts, read in order, would not say it well."""

_PARTS = {
    "decoherence": "decay",
    "x": "X probability",
    "y": "Y probability",
    "z": "Z probability",
    "weyl": "Weyl table",
    "hamiltonian": "Hamiltonian",
}
_OF_A_LEVEL = {
    "repeat": "repeats",
    "duration": "attempt duration",
    "probability": "success probability",
    "fidelity": "design fidelity",
}
_OF_A_STRATEGY = ("name", "levels", "policy")
_ENTRIES = {"source": "source", "noise": "channel", "cutoff": "level"}
"""What one entry of each of these lists is called."""


def key_name(key: str, unit: str = "", scenario: Mapping[str, Any] | None = None) -> str:
    """A key in words: "memory lifetime (µs)" for "memory.decoherence.lifetime" with the unit "µs".

    Only times have a unit, and it suits their size, so the caller gives it. Keys count a list's entries from 0, and
    words count them from 1. With a stored `scenario`, a strategy that the key picks by number is called by its name.
    """
    parts = key_parts(key)
    if parts[0].lower() == "strategy" and len(parts) > 1:
        name = _of_strategy(parts[1:], scenario or {})
    else:
        name = _of_device([part.lower() for part in parts])
    return f"{name} ({unit})" if unit else name


def _of_device(parts: list[str]) -> str:
    words = [part for part in parts if not part.isdecimal()]
    name = _NAMES.get(".".join(words)) or _spelled_out(words)
    picked = [
        f"{_ENTRIES.get(before, 'entry')} {int(part) + 1}" for before, part in pairwise(parts) if part.isdecimal()
    ]
    if parts[0] == "source" and parts[1:2] and parts[1].isdecimal():
        name = name.removeprefix("source").strip()
    return " of ".join(filter(None, [name, *reversed(picked)]))


def _of_strategy(parts: list[str], scenario: Mapping[str, Any]) -> str:
    # A strategy's name may itself hold a dot.
    start = next((place for place, part in enumerate(parts) if part.lower() in _OF_A_STRATEGY), len(parts))
    owner = _strategy_called(".".join(parts[:start]), scenario)
    table, *rest = [part.lower() for part in parts[start:]] or [""]
    if table != "levels" or not rest:
        return " of ".join(filter(None, [_spelled_out([table, *rest]), owner or "every strategy"]))
    level = f"level {int(rest.pop(0)) + 1}" if rest[0].isdecimal() else "each level"
    place = f"{level} of {owner}" if owner else level
    if not rest:
        return place
    name = _OF_A_LEVEL.get(rest[0]) or _spelled_out(rest)
    return f"{name} {'of' if rest[0] == 'repeat' else 'at'} {place}"


def _strategy_called(pick: str, scenario: Mapping[str, Any]) -> str:
    names = [strategy.get("name") for strategy in scenario.get("strategy", [])]
    if pick in names or not pick.isdecimal():
        return f"“{pick}”" if pick else ""
    place = int(pick)
    return f"“{names[place]}”" if place < len(names) and names[place] else f"strategy {place + 1}"


def _spelled_out(parts: list[str]) -> str:
    return " ".join(_PARTS.get(part, part.replace("_", " ")) for part in parts)
