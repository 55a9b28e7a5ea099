"""Circuits as users ask for them: on their own, or as a one-level scenario on a chip runs them."""

from typing import Any

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, one_of, read_spec, whole
from purestream.noise._registry import as_channel
from purestream.protocols.circuits._catalogue import MAX_CIRCUIT_COPIES, MAX_CIRCUIT_DIMENSION, METHODS
from purestream.protocols.circuits._circuit import Circuit, circuit_from
from purestream.protocols.circuits._circuit_level import CircuitLevel
from purestream.protocols.circuits._noisy_map import check_circuit_fits
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios._scenario import (
    Scenario,
    calibration_of,
    noises_on_any_target,
    origin_of,
)
from purestream.scenarios._setup import resolve
from purestream.scenarios.chips._host import NoRoom, host_of

DEFAULT_NOISE = "depolarizing:0.3"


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
    plain = level.circuits_of(level.circuit, dimension)[0]
    if device is None:
        if noise is not None:
            raise InputError(
                f"noise = {brief(noise)}: matters only for choosing a circuit on a chip. Give a device too."
            )
        return plain
    return _on_device(plain, level, device, noise)


def _level(protocol: str, method: str | None, **keys: int | None) -> CircuitLevel:
    kinds = {name: kind for name, kind in LEVELS.items() if issubclass(kind, CircuitLevel)}
    del kinds["pump"]
    if protocol == "pump":
        raise InputError("protocol = 'pump': each of its rounds is a swap test. Ask for protocol 'swap'.")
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


def _on_device(plain: Circuit, level: CircuitLevel, device: Any, noise: Any) -> Circuit:
    asked = f"copies = {plain.copies}, dimension = {plain.dimension}"
    try:
        check_circuit_fits(plain, None)
    except InputError as error:
        raise InputError(f"{asked}: the circuit cannot be simulated on a chip: {error}") from None
    if isinstance(device, Scenario):
        scenario = device
    else:
        tables = {
            "state": {"dimension": plain.dimension},
            "source": {"noise": DEFAULT_NOISE},
            "device": device,
        }
        try:
            scenario = read_spec(Scenario, tables, "circuit")
        except InputError as error:
            raise InputError(f"{error}\nA scenario file can stand in for the device, and give what it lacks.") from None
    changes: dict[str, Any] = {"state": {"dimension": plain.dimension}, "strategy": None, "sweep": None}
    noises = noises_on_any_target(scenario) if noise is None else [as_channel(noise)] * len(scenario.source)
    for index, channel in enumerate(noises):
        changes |= {f"source.{index}.state": None, f"source.{index}.noise": channel}
    scenario = scenario.replace(changes)
    setup = resolve(scenario, to_simulate=False)
    if setup.hardware.ladder:
        level.check_on(setup.hardware)
    if not setup.wiring:
        where = f"{origin_of(scenario)}: " if isinstance(device, Scenario) else ""
        raise InputError(f"{where}device: {_why_not_routed(scenario)} Leave it out, and any two qubits can meet.")
    try:
        (placed,) = host_of(setup).place([level])
    except NoRoom as error:
        raise InputError(f"{asked}: {error}. Use fewer copies, or allow more qubits.") from None
    return circuit_from(placed.circuit, plain.dimension, physical=True)


def _why_not_routed(scenario: Scenario) -> str:
    calibration = calibration_of(scenario)
    if calibration and calibration.device.fully_connected:
        return "is fully connected, so it has no couplers to route on."
    if calibration and calibration.table.connectivity == "all":
        return 'has connectivity = "all", so it has no couplers to route on.'
    return "has no chip with couplers to route on."
