"""The keys that make a device imperfect, and the device with one of them half as bad."""

from dataclasses import replace
from typing import Any

from purestream.noise.devices._device import Device
from purestream.scenarios._scenario import Scenario, calibration_of
from purestream.scenarios.chips._values import uses_chip
from purestream.scenarios.studies.threshold._key import (
    ERRORS,
    LIFETIMES,
    WAITS,
    Key,
    Path,
    is_supplied,
    last_word,
    numbers_in,
    read_key,
    scenario_at,
    tidy,
)

_OF_A_QUBIT = {"readout_error": ("readout_error", "prob_meas1_prep0", "prob_meas0_prep1")}
_OF_A_COUPLER = {"two_qubit_error": "error", "two_qubit_duration": "duration"}
"""A calibration's names for a key, where they are not the key's own."""


def imperfections(scenario: Scenario) -> list[Key]:
    """Sources that share a value share one key for it."""
    data = scenario.to_dict()
    values = numbers_in(data)

    def name(path: Path) -> str:
        others = [values.get((path[0], place, *path[2:])) for place in range(len(scenario.source))]
        is_shared = path[0] == "source" and set(others) == {values[path]}
        return ".".join(map(str, (path[0], *path[2:]) if is_shared else path))

    names = [name(path) for path, value in values.items() if _is_imperfect(scenario, path, value)]
    return [read_key(scenario, each, data) for each in dict.fromkeys(names)]


def _is_imperfect(scenario: Scenario, path: Path, value: float) -> bool:
    word, memory = last_word(path), scenario.memory
    if path[0] in ("consumer", "budget") or (path[0], word) == ("strategy", "probability"):  # those are choices
        return False
    if word in ("interval", "probability") and not (memory.decoherence or memory.loss or scenario.budget):
        return False  # waiting for copies does no harm
    if word in ("visibility", "probability"):
        return value < 1
    return word in (*ERRORS, *LIFETIMES, *WAITS) and value > 0


def without_a_number(scenario: Scenario) -> list[str]:
    """The noise that is given as a matrix, and so has nothing to halve."""
    data = scenario.to_dict()
    noises = [("processor.noise", data["processor"].get("noise", []))]
    noises += [("source.noise", source.get("noise", [])) for source in data["source"]]
    names = ["source.state" for source in scenario.source if source.state]
    for name, noise in noises:
        channels = noise if isinstance(noise, list) else [noise]
        names += [name for channel in channels if "weyl" in channel or not channel.keys() & set(ERRORS)]
    return list(dict.fromkeys(names))


def halved_value(scenario: Scenario, key: Key) -> float:
    """Halved are a rate of decay, as far as T2 <= 2 T1 allows; 1 - V; and a source's empty ticks for each copy."""
    present = key.present or 0.0
    if key.word == "t2":
        value = min(2 * present, 2 * float(getattr(scenario.memory.decoherence, "t1", 0)))
    elif key.word in LIFETIMES:
        value = 2 * present
    elif key.word == "visibility":
        value = (1 + present) / 2
    elif key.word == "probability":
        value = 2 * present / (1 + present)
    else:
        value = present / 2
    return tidy(key, value)


def with_halved(scenario: Scenario, key: Key) -> Scenario:
    """On a chip, each qubit's own value is halved. Half the median may be no better than the qubits in use."""
    calibration = calibration_of(scenario)
    if calibration and uses_chip(scenario) and is_supplied(scenario, key.name):
        return scenario.replace({"device.file": _improved(calibration.device, key.word)})
    return scenario_at(scenario, key, halved_value(scenario, key))


def _improved(device: Device, word: str) -> Device:
    """What is dead stays dead."""
    factor = 2 if word in LIFETIMES else 0.5

    def scaled(part: Any, *names: str) -> Any:
        return replace(part, **{name: getattr(part, name) * factor for name in names if getattr(part, name)})

    if word in _OF_A_COUPLER:
        gates = [gate if gate.dead else scaled(gate, _OF_A_COUPLER[word]) for gate in device.gates]
        return replace(device, gates=tuple(gates))
    qubits = [qubit if qubit.fault else scaled(qubit, *_OF_A_QUBIT.get(word, [word])) for qubit in device.qubits]
    return replace(device, qubits=tuple(qubits))
