"""Each qubit's and coupler's values: the calibration's own, except where the scenario sets one for all."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace

from purestream._input._time import Seconds, rounded
from purestream.noise._decay import Decay, ThermalDecay
from purestream.noise._targets import known_set, written_target
from purestream.noise.devices._chip import SYMMETRIC_GATES, Chip, ChipQubit, Coupler
from purestream.noise.devices._device import Coupling, Device, Qubit
from purestream.noise.devices._gate_set import GateSet
from purestream.noise.devices._stored import device_to_data
from purestream.scenarios._scenario import Scenario, calibration_of, noises_on_any_target

_DURATION_DIGITS = 9
"""They keep the sum of a circuit's gate times within the clock's exact range."""


def uses_chip(scenario: Scenario) -> bool:
    """Whether strategies are placed, as far as they can be."""
    calibration = calibration_of(scenario)
    if calibration is None or calibration.table.connectivity == "all" or calibration.device.fully_connected:
        return False
    return scenario.processor.gates is not None and bool(calibration.device.gates)


def chip_of(scenario: Scenario) -> Chip:
    """For a scenario with a device and gates.

    A qubit or coupler with no error in the file is left out, since it might be the worst. One with no duration gets the
    median, since durations differ little.
    """
    calibration, gates = calibration_of(scenario), scenario.processor.gates
    assert calibration is not None
    assert gates is not None
    overridden, allowed = calibration.overridden(), calibration.table.qubits

    def error(key: str, own: float | None) -> float | None:
        return getattr(gates, key) if key in overridden else own

    def duration(key: str, own: float | None) -> Seconds:
        return getattr(gates, key) if key in overridden or own is None else rounded(own, _DURATION_DIGITS)

    qubits = {}
    for qubit in calibration.device.qubits:
        if qubit.fault or (allowed is not None and qubit.index not in allowed):
            continue
        gate_error = error("one_qubit_error", qubit.one_qubit_error)
        misreads = _misreads(qubit, scenario, overridden)
        if gate_error is not None and misreads is not None:
            qubits[qubit.index] = ChipQubit(
                _decay(qubit, scenario.memory.decoherence, overridden),
                gate_error,
                duration("one_qubit_duration", qubit.one_qubit_duration),
                duration("readout_duration", qubit.readout_duration),
                *misreads,
            )
    couplers: dict[tuple[int, int], Coupler] = {}
    for gate in live_gates(calibration.device):
        gate_error = error("two_qubit_error", gate.error)
        if gate_error is not None and qubits.keys() >= set(gate.qubits):
            coupler = Coupler(gate.gate, gate_error, duration("two_qubit_duration", gate.duration), gate.native)
            if gate.qubits not in couplers or coupler.error < couplers[gate.qubits].error:
                couplers[gate.qubits] = coupler
    reversed_ones = {
        (b, a): replace(coupler, is_listed=False)
        for (a, b), coupler in couplers.items()
        if coupler.gate in SYMMETRIC_GATES
    }
    gate_set = GateSet(calibration.device.language, calibration.device.native_gates)
    return Chip(qubits, reversed_ones | couplers, gate_set)


def live_gates(device: Device) -> Iterator[Coupling]:
    """A symmetric gate that is dead in one direction is dead in both. One of no known kind is taken for a CX."""
    dead = {frozenset(gate.qubits) for gate in device.gates if gate.dead and gate.gate in SYMMETRIC_GATES}
    for gate in device.gates:
        if not gate.dead and frozenset(gate.qubits) not in dead and gate.qubits[0] != gate.qubits[1]:
            yield gate if gate.gate in (*SYMMETRIC_GATES, "ecr") else replace(gate, gate="cx")


def _misreads(qubit: Qubit, scenario: Scenario, overridden: set[str]) -> tuple[float, float] | None:
    if "readout_error" in overridden:
        # Where these differ, there is one herald, and 0 is a pass.
        return scenario.processor.misreads.false_reject, scenario.processor.misreads.false_accept
    if qubit.prob_meas1_prep0 is not None and qubit.prob_meas0_prep1 is not None:
        return qubit.prob_meas1_prep0, qubit.prob_meas0_prep1
    return None if qubit.readout_error is None else (qubit.readout_error, qubit.readout_error)


def _decay(qubit: Qubit, given: Decay | None, overridden: set[str]) -> Decay | None:
    if not isinstance(given, ThermalDecay) or {"t1", "t2"} <= overridden:
        return given
    t1 = given.t1 if "t1" in overridden else rounded(qubit.t1 or 0)
    t2 = given.t2 if "t2" in overridden else rounded(qubit.t2 or 0)
    return ThermalDecay(t1=t1, t2=min(t2, Seconds(2 * t1)))


def placement_settings(scenario: Scenario) -> str:
    """A hash of all that a placement depends on, but for the levels."""
    calibration, decay = calibration_of(scenario), scenario.memory.decoherence
    assert calibration is not None
    measured = device_to_data(calibration.device)
    noises = noises_on_any_target(scenario)
    settings = [
        scenario.state.dimension,
        [(noise.to_dict(), str(source.mean_gap)) for noise, source in zip(noises, scenario.source, strict=True)],
        decay and decay.to_dict(),
        scenario.processor.model_dump(mode="json", include={"gates", "readout_error", "circuit"}, exclude_none=True),
        sorted(calibration.overridden()),
        calibration.table.qubits,
        measured,
    ]
    if known_set(scenario.state.target):
        settings.append(written_target(scenario.state.target))
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
