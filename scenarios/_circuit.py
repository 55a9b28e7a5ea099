"""Circuits as users ask for them: on their own, or as a one-level scenario on a chip runs them."""

from dataclasses import replace
from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, one_of, read_spec, whole
from purestream.noise._registry import as_channel
from purestream.noise.devices._chip import Chip
from purestream.protocols._level_spec import Hardware
from purestream.protocols.circuits._catalogue import MAX_CIRCUIT_COPIES, MAX_CIRCUIT_DIMENSION, METHODS
from purestream.protocols.circuits._circuit import Circuit, circuit_from
from purestream.protocols.circuits._circuit_level import CircuitLevel, worded
from purestream.scenarios._protocol_names import BUILT_IN
from purestream.scenarios._scenario import (
    Scenario,
    calibration_of,
    hardware_of,
    noises_on_any_target,
    origin_of,
)
from purestream.scenarios._setup import resolve
from purestream.scenarios.chips._host import NoRoom, host_of
from purestream.scenarios.chips._values import chip_of, uses_chip

DEFAULT_NOISE = "depolarizing:0.3"

_ARGUMENTS = {"circuit": "method"}
"""A level's keys that have another name here."""
_WITHOUT_DEVICE = (
    "Leave it out, for a circuit in rz, sx, x and cx in which any two qubits can meet. The vendor's compiler can "
    "translate that."
)


def circuit(
    *,
    copies: int | None = None,
    dimension: int,
    method: str | None = None,
    device: Any = None,
    noise: Any = None,
    protocol: str = "symmetric",
    rounds: int | None = None,
) -> Circuit:
    """A circuit for the symmetric projection of `copies` states, or for another `protocol`.

    Args:
        copies: n: from 2 to 6 for "symmetric", and to 16 for "cyclic". The other protocols take none.
        dimension: d. Each copy takes ceil(log2 d) qubits.
        method: For the symmetric projection, "compact" has one ancilla, and applies the projector Pi_n when that
            reads 0, after Yao et al.: the swap test on any register, or 3 or 4 qubits. "lcu" does so by the linear
            combination of all n! permutations, in any dimension. "lean" gets only the output right, with far fewer
            gates. The default is the compact one where there is one, or on a device whichever simulates best.
        device: A chip to place and route the circuit on: anything that a scenario's [device] takes, or a `Scenario`
            that has one. By default any two qubits can meet.
        noise: The noise on each copy, for which the circuit on a device is chosen. The default is the scenario's,
            or else "depolarizing:0.3".
        protocol: "symmetric" (the default), "swap", "cyclic" or "swapnet".
        rounds: For "swapnet", the most swap tests in one attempt.

    Returns:
        A `Circuit`, with its gate counts, the roles of its qubits, `draw()` and `to_qasm()`.

    Example:
        >>> purestream.circuit(copies=3, dimension=2).two_qubit_gates
        28
        >>> purestream.circuit(copies=3, dimension=2, method="lean").two_qubit_gates
        8
    """
    level = _level(protocol, method, copies=copies, rounds=rounds)
    dimension = argument("dimension", dimension, whole(2, MAX_CIRCUIT_DIMENSION))
    if device is not None:
        return _on_device(level, dimension, device, noise)
    if noise is not None:
        raise InputError(f"noise = {brief(noise)}: matters only for choosing a circuit on a chip. Give a device too.")
    return level.circuits_of(level.circuit, dimension)[0]


def _level(protocol: str, method: str | None, **keys: int | None) -> CircuitLevel:
    kinds = {name: kind for name, kind in BUILT_IN.items() if issubclass(kind, CircuitLevel)}
    del kinds["pump"]
    if protocol == "pump":
        raise InputError("protocol = 'pump': each of its rounds is a swap test. Ask for protocol 'swap'.")
    if isinstance(protocol, str) and protocol.lower() in BUILT_IN.keys() - {"pump", *kinds}:
        raise InputError(f"protocol = {protocol!r}: has no circuit. Use one of: {', '.join(kinds)}.")
    protocol = argument("protocol", protocol, one_of(*kinds))
    given: dict[str, Any] = {key: value for key, value in keys.items() if value is not None}
    if protocol == "swap" and given.get("copies") == 2:
        del given["copies"]
    for key, value in given.items():
        if key not in kinds[protocol].model_fields:
            raise InputError(f"{key} = {brief(value)}: protocol '{protocol}' takes no {key}. Leave it out.")
    if protocol == "symmetric" and given:  # its circuits have a lower limit than its levels
        argument("copies", given["copies"], whole(2, MAX_CIRCUIT_COPIES))
    if method is not None:
        given["circuit"] = argument("method", method, one_of(*METHODS))
    return read_spec(kinds[protocol], given, "circuit")


def _on_device(level: CircuitLevel, dimension: int, device: Any, noise: Any) -> Circuit:
    scenario = _with_a_chip(device, level)
    chip, asked = chip_of(scenario), f"copies = {level.inputs()}, dimension = {dimension}"
    hardware = replace(hardware_of(scenario), dimension=dimension)
    try:
        needed = min(each.qubits for each in level.simulated(hardware))
    except InputError as reason:
        advice = _advice(level, hardware, chip)
        raise InputError(f"{asked}: the circuit cannot be simulated on a chip: {reason} {advice}") from None
    changes: dict[str, Any] = {"state": {"dimension": dimension}, "strategy": None, "sweep": None, "observable": None}
    noises = noises_on_any_target(scenario) if noise is None else [as_channel(noise)] * len(scenario.source)
    for index, channel in enumerate(noises):
        changes |= {f"source.{index}.{key}": None for key in ("state", "circuit")} | {f"source.{index}.noise": channel}
    setup = resolve(scenario.replace(changes), to_simulate=False)
    if setup.hardware.ladder:
        level.check_on(setup.hardware)
    try:
        (placed,) = host_of(setup).place([level])
    except NoRoom as reason:
        sizes = f"It needs {needed} qubits that are connected, and there are at most {_most_connected(chip)}."
        raise InputError(f"{asked}: {reason}. {sizes} {_advice(level, hardware, chip)}") from None
    return circuit_from(placed.circuit, dimension, chip)


def _with_a_chip(device: Any, level: CircuitLevel) -> Scenario:
    if isinstance(device, Scenario):
        scenario, where = device, f"{origin_of(device)}: "
    else:
        tables = {"state": {"dimension": 2}, "source": {"noise": DEFAULT_NOISE}, "device": device}
        try:
            scenario, where = read_spec(Scenario, tables, "circuit"), ""
        except InputError as error:
            raise InputError(f"{error}\nA scenario file can stand in for the device, and give what it lacks.") from None
    if not uses_chip(scenario):
        if hardware_of(scenario).ladder:  # which no chip would mend
            level.check_on(hardware_of(scenario))
        raise InputError(f"{where}device: {_why_not_routed(scenario)} {_WITHOUT_DEVICE}")
    return scenario


def _advice(level: CircuitLevel, hardware: Hardware, chip: Chip) -> str:
    """A circuit can be routed on any connected qubits that are enough in number."""
    remedies = level.remedies(hardware, _most_connected(chip))
    if not remedies:
        return "Use a chip with more connected qubits, or allow more in device.qubits."
    return f"Use {worded(remedies, _ARGUMENTS)}."


def _most_connected(chip: Chip) -> int:
    from purestream.protocols.circuits.chips._layouts import ChipGraph

    return ChipGraph(chip).most_connected()


def _why_not_routed(scenario: Scenario) -> str:
    calibration = calibration_of(scenario)
    if calibration and calibration.device.fully_connected:
        return "is fully connected, so it has no couplers to route on, and its native gates are not exported."
    if calibration and calibration.table.connectivity == "all":
        return 'has connectivity = "all", so it has no couplers to route on.'
    return "has no chip with couplers to route on."
