"""What a reader should know about results from circuits, on a chip or not."""

from collections.abc import Sequence

from purestream._input._errors import InputError
from purestream.noise.devices._chip import Chip
from purestream.protocols._level_spec import Hardware
from purestream.protocols.circuits._circuit_level import BEST_IS_COMPACT, TWO_RATES, CircuitLevel
from purestream.protocols.circuits._gate_noise import decay_infidelity, error_and_duration
from purestream.protocols.circuits._listing import MAX_NARROW_QUBITS
from purestream.protocols.circuits._own_circuit import OwnCircuit
from purestream.scenarios._scenario import Scenario, calibration_of, hardware_of
from purestream.scenarios.chips._placement import simulated_gates, why_not_exported
from purestream.scenarios.chips._values import chip_of, uses_chip
from purestream.scenarios.studies._results import StrategyResult

_ALL_TO_ALL = (
    "Circuits assume all-to-all connectivity, with gates on separate qubits running at once and no crosstalk. "
    "A device that must route qubits needs more gates, and more so for wider circuits."
)
_FULLY_CONNECTED = (
    "Any two of this device's qubits can meet. Gates on separate qubits are taken to run at once, with no crosstalk."
)
_MEDIANS = "Every qubit and gate is given the device's median."
_NO_COUPLERS = "The calibration lists no couplers, so nothing could be routed."
_ON_CHIP = (
    "Circuits are placed and routed on the chip, and each qubit, coupler and herald has its own values. "
    "Resets are taken to be perfect and instant, and there is no crosstalk."
)
_LEAN = "Lean circuits need far fewer gates than these."


def circuit_notes(scenario: Scenario, results: Sequence[StrategyResult]) -> list[str]:
    """For a scenario with gates."""
    placed = [result for result in results if result.placement]
    notes = _on_chip(scenario, placed) if placed else []
    if not uses_chip(scenario):
        notes += _all_to_all(scenario)
    elif any(result.connectivity == "all" for result in results):
        notes += _errors_below_decay(scenario)
    return (
        notes + _choice(_circuit_levels(scenario), hardware_of(scenario)) + _unread(scenario) + _slow(scenario, results)
    )


def _all_to_all(scenario: Scenario) -> list[str]:
    calibration = calibration_of(scenario)
    if calibration is None:
        notes = [_ALL_TO_ALL]
    elif calibration.device.fully_connected:
        notes = [f"{_FULLY_CONNECTED} {_MEDIANS}"]
    elif calibration.device.gates:
        notes = [f"{_ALL_TO_ALL} {_MEDIANS}"]
    else:
        notes = [f"{_NO_COUPLERS} {_ALL_TO_ALL} {_MEDIANS}"]
    return notes + _errors_below_decay(scenario)


def _choice(levels: Sequence[CircuitLevel], hardware: Hardware) -> list[str]:
    """If levels run their default circuit, and have another that may be better: how to have it, or why they cannot."""
    by_default = [level for level in levels if not level.circuit_method(hardware)]
    others = {each.method for level in by_default for each in level.circuits(hardware.dimension)[1:]}
    is_best_held = any(level.cannot_choose(hardware) for level in levels)
    if others and is_best_held:
        return [BEST_IS_COMPACT]
    if "lean" not in others:
        return []
    if hardware.misreads.are_equal:
        return [f'{_LEAN} To use whichever simulates best, set processor.circuit = "best".']
    return [f'{_LEAN} They cannot run here, because {TWO_RATES} Give one number, and processor.circuit = "best".']


def _circuit_levels(scenario: Scenario) -> list[CircuitLevel]:
    levels = [level for strategy in scenario.strategy for level in strategy.levels if isinstance(level, CircuitLevel)]
    return [level for level in levels if level.is_circuit(hardware_of(scenario))]


def _unread(scenario: Scenario) -> list[str]:
    hardware = hardware_of(scenario)
    levels = [level for level in _circuit_levels(scenario) if not isinstance(level, OwnCircuit)]
    labels = [level.label() for level in levels if not level.listings(hardware)[0].heralds]
    if not labels:
        return []
    return [
        f"The circuit of {' and '.join(map(repr, dict.fromkeys(labels)))} reads no qubit: its ancillas control its "
        'gates. So it has no misreads and no readout time. With circuit = "none" its tests can be misread.'
    ]


def _slow(scenario: Scenario, results: Sequence[StrategyResult]) -> list[str]:
    is_simulated = any(result.engine == "simpy" and any(result.circuits) for result in results)
    is_pausing = scenario.processor.exclusive and all(source.when_full == "wait" for source in scenario.source)
    if not is_simulated or is_pausing or scenario.state.dimension <= 2 ** (MAX_NARROW_QUBITS // 2):
        return []
    return [
        "Circuits on such wide copies are slow to simulate. For a device that does one thing at a time, the exact "
        'engine takes seconds: set processor.exclusive = true and source.when_full = "wait".'
    ]


def _errors_below_decay(scenario: Scenario) -> list[str]:
    notes, gates = [], scenario.processor.gates
    for qubits, kind in ((1, "one_qubit"), (2, "two_qubit")):
        reported = getattr(gates, f"{kind}_error")
        try:
            floor = decay_infidelity([scenario.memory.decoherence] * qubits, float(getattr(gates, f"{kind}_duration")))
        except InputError:  # the decay acts on whole qudits, so no level is a circuit
            return []
        if floor > reported:
            notes.append(
                f"Decay alone gives a {kind.replace('_', '-')} gate an error of {floor:.3g}, which is more than "
                f"processor.gates.{kind}_error = {reported:.3g}. The larger is used, so lowering that key changes "
                "nothing: shorten the gate or lengthen the memory's lifetime."
            )
    return notes


def _on_chip(scenario: Scenario, results: Sequence[StrategyResult]) -> list[str]:
    notes = [_ON_CHIP]
    is_spare = any(result.slots_needed < scenario.memory.slots for result in results)
    if is_spare or scenario.processor.units > 1 or any(result.fates and result.fates.dropped for result in results):
        notes.append(
            "The chip runs one attempt at a time, and takes copies only between attempts. More slots than a strategy "
            "needs, or more units, change nothing."
        )
    chip = chip_of(scenario)
    levels = [level for result in results if result.placement for level in result.placement.levels]
    used = {gate.qubits for level in levels for gate in simulated_gates(level) if gate.name != "rz"}
    limited = sorted({tuple(sorted(qubits)) for qubits in used if _decay_exceeds_error(chip, qubits)})
    if limited:
        notes.append(
            f"On {', '.join(map(_named, limited))}, decay alone gives a gate more than its reported error. "
            "The larger is used, so lowering the error there changes nothing."
        )
    if reason := next(filter(None, (why_not_exported(level, chip) for level in levels)), None):
        notes.append(f"A placement has no qasm to run, because {reason}")
    return notes


def _named(qubits: tuple[int, ...]) -> str:
    return f"qubit {qubits[0]}" if len(qubits) == 1 else f"coupler {qubits[0]}-{qubits[1]}"


def _decay_exceeds_error(chip: Chip, qubits: tuple[int, ...]) -> bool:
    error, duration = error_and_duration(chip, qubits)
    return decay_infidelity([chip.qubit(qubit).decay for qubit in qubits], float(duration)) > error
