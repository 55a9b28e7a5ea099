"""Amazon Braket's device properties: which vendor's they are, and the device that their measurements describe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from purestream._input._errors import InputError
from purestream._input._spec import argument, whole
from purestream.noise.devices._braket_sections import PROVIDERS, Measurements, read_standardized
from purestream.noise.devices._device import MAX_QUBITS, Coupling, Device, Qubit
from purestream.noise.devices._entry import Entry
from purestream.noise.devices._formats import FORMATS
from purestream.noise.devices._gate_set import BRAKET
from purestream.noise.devices._measured import UNCALIBRATED, UNKNOWN_T2, assemble, title
from purestream.noise.devices._pair_gates import DIRECTED, TAKEN_AS, one_kind_for_each_pair, taken_as

_PLACEHOLDER = 0.5
"""The fidelity that Rigetti gives, with a standard error of 1, to a gate for which it has no benchmark."""

_BRAKET_NAMES = {"cx": "cnot", "cphase": "cphaseshift"}
"""Of gates that vendors benchmark under another name."""

_PER_PULSE = (
    "one_qubit_error",
    "The one-qubit error is from randomized benchmarking, and is charged for each pulse. If the vendor quotes it for "
    "each Clifford gate, which may take more than one pulse, this is pessimistic.",
)
_IQM_T2 = (
    "t2",
    "IQM's T2 is measured with no echo, and its T2_echo is not used. With dynamical decoupling this T2 is pessimistic.",
)
_IONQ_SPAM = ("readout_error", "IonQ's readout error includes that of preparing the state, so it is pessimistic.")
_IONQ_PAIR = (
    "two_qubit_error",
    "IonQ's two-qubit fidelity is taken as an average gate fidelity, as Braket describes it. If its benchmark gives "
    "an entanglement fidelity, the error is 4/5 of the one used.",
)
_CAVEATS = {
    "IonQ": (UNKNOWN_T2, _IONQ_SPAM, _IONQ_PAIR),
    "IQM": (_IQM_T2, _PER_PULSE),
    "OQC": (UNKNOWN_T2, _PER_PULSE),
    "Rigetti": (_PER_PULSE,),
}


def read_braket(data: Mapping[str, Any], name: str) -> Device:
    properties = Entry(data)
    vendor = _vendor(properties)
    found = _measurements(properties, vendor)
    paradigm = properties["paradigm"]
    fully_connected = paradigm["connectivity"]["fullyConnected"].value is True and not found.gates
    native = [gate.text().lower() for gate in paradigm["nativeGateSet"].elements()]
    native_pair_gate = next((gate for gate in TAKEN_AS if gate in native), None)
    found.gates = [replace(gate, gate=_BRAKET_NAMES.get(gate.gate, gate.gate)) for gate in found.gates]
    if vendor == "OQC" and "cnot" not in native:
        _as_ecr(found)
    _keep_native(found, native)
    _mark_placeholders(found)
    edges = [] if fully_connected else _edges(paradigm["connectivity"]["connectivityGraph"])
    _match_wiring(found, edges, native_pair_gate)
    _match_directions(found, edges)
    pairs = one_kind_for_each_pair(sorted(found.gates, key=lambda gate: sorted(gate.qubits)))
    qubits = _qubits(found, paradigm["qubitCount"], pairs.gates)
    if found.whole:
        found.remarks.append(f"{vendor} gives values for the whole device, which stand for every qubit and pair.")
    if fully_connected and native_pair_gate not in (None, "cx", "cnot"):
        found.remarks.append(taken_as(str(native_pair_gate), "cx"))
    return Device(
        name=title(name or vendor, properties["service"]["updatedAt"].value),
        qubits=qubits,
        gates=pairs.gates,
        left_out=(*found.left_out, *pairs.left_out),
        remarks=(*found.remarks, *pairs.remarks),
        caveats=_CAVEATS[vendor],
        fully_connected=fully_connected,
        pair_error=found.whole.get("pair_error") if fully_connected else None,
        pair_duration=found.whole.get("pair_duration") if fully_connected else None,
        language=BRAKET,
        native_gates=tuple(native),
    )


def _vendor(properties: Entry) -> str:
    schema = properties["braketSchemaHeader"]["name"].text().rpartition(".")[2]
    for vendor in PROVIDERS:
        if schema == f"{vendor.lower()}_device_capabilities":
            return vendor
    if schema.endswith(("provider_properties", "qpu_device_properties", "paradigm_properties")):
        raise InputError("holds only one section of a Braket device's properties. Give all of device.properties.")
    raise InputError(f"holds Braket's {schema[:70]!r}, which is no calibration that can be read. {FORMATS}")


def _measurements(properties: Entry, vendor: str) -> Measurements:
    found = Measurements()
    read_standardized(properties["standardized"], found)
    has_lifetimes = any(values.get("t1") for values in found.qubits.values())
    # IonQ's standardized section may lack the one-qubit fidelity that its own has.
    if vendor == "IonQ" or not has_lifetimes:
        PROVIDERS[vendor](properties["provider"], found)
    elif properties["provider"]:
        found.left_out["the section 'provider'"] = None
    if properties["pulse"]:
        found.left_out["the section 'pulse'"] = None
    if not found.qubits and not found.whole:
        raise InputError(f"has no measurements under 'standardized' or 'provider'. Was the device offline? {FORMATS}")
    return found


def _as_ecr(found: Measurements) -> None:
    if any(TAKEN_AS.get(gate.gate) == "cx" for gate in found.gates):
        found.gates = [replace(gate, gate="ecr") if TAKEN_AS.get(gate.gate) == "cx" else gate for gate in found.gates]
        found.remarks.append("OQC's CNOT fidelity is taken as that of ecr, the native gate that makes its CNOT.")


def _keep_native(found: Measurements, native: list[str]) -> None:
    """A gate may be benchmarked and yet not be offered. Such gates count only if no other was benchmarked."""
    if not any(gate.gate in native and gate.gate in TAKEN_AS for gate in found.gates):
        return
    foreign = [name for name in TAKEN_AS if name not in native]
    found.left_out |= {f"{gate.gate} gates": None for gate in found.gates if gate.gate in foreign}
    found.gates = [gate for gate in found.gates if gate.gate not in foreign]


def _mark_placeholders(found: Measurements) -> None:
    """Settle each qubit's one-qubit error, and mark as dead the gates whose fidelity is no measurement."""
    if any("simultaneous_error" in values and "isolated_error" in values for values in found.qubits.values()):
        found.remarks.append("One-qubit errors are those measured with all qubits driven at once, where there are any.")
    one_qubit = 0
    for values in found.qubits.values():
        errors = [values.get("simultaneous_error"), values.get("isolated_error")]
        values["sx_error"] = next((error for error in errors if error is not None), None)
        if values["sx_error"] == _PLACEHOLDER:
            values["sx_error"] = UNCALIBRATED
            one_qubit += 1
    two_qubit = [place for place, gate in enumerate(found.gates) if gate.error == _PLACEHOLDER]
    for place in two_qubit:
        found.gates[place] = replace(found.gates[place], error=UNCALIBRATED)
    if one_qubit or two_qubit:
        found.remarks.append(
            f"A fidelity of exactly 0.5 is taken as a placeholder, and its gate as dead: {one_qubit} one-qubit and "
            f"{len(two_qubit)} two-qubit gates."
        )
    if found.unmeasured:
        found.remarks.append(f"Fidelities of 0 with no standard error are taken as not measured: {found.unmeasured}.")
    if perfect := sum(gate.error == 0 for gate in found.gates):
        found.remarks.append(f"Two-qubit fidelities of exactly 1 are used as given, but may be unmeasured: {perfect}.")


def _edges(graph: Entry) -> list[tuple[int, int]]:
    return [
        Entry([qubit.value, other.value], other.place).pair()
        for qubit, neighbours in graph.items()
        for other in neighbours.elements()
    ]


def _match_wiring(found: Measurements, edges: list[tuple[int, int]], native_gate: str | None) -> None:
    """Braket runs gates only on the pairs of its connectivity graph, which need not be those that were measured."""
    if not edges:
        return
    wired = {frozenset(edge) for edge in edges}
    if unwired := {frozenset(gate.qubits) for gate in found.gates} - wired:
        found.gates = [replace(gate, operational=frozenset(gate.qubits) in wired) for gate in found.gates]
        found.remarks.append(f"Pairs that are not in the connectivity graph are taken as dead: {len(unwired)}.")
    rated = [gate for gate in found.gates if gate.gate in TAKEN_AS and gate.error is not None]
    unrated = wired - {frozenset(gate.qubits) for gate in rated}
    found.gates = [gate for gate in found.gates if gate.gate not in TAKEN_AS or gate.error is not None]
    if not unrated:
        return
    error = found.whole.get("pair_error")
    if rated:
        error = UNCALIBRATED
        found.remarks.append(f"Connected pairs with no gate fidelity are taken as dead: {len(unrated)}.")
    name = min((gate.gate for gate in rated), key=list(TAKEN_AS).index, default=native_gate)
    if name is None:
        found.remarks.append("The properties name no two-qubit gate that is known, so it is taken as cz.")
    duration = found.whole.get("pair_duration")
    found.gates += [Coupling(edge, name or "cz", error, duration) for edge in edges if frozenset(edge) in unrated]


def _match_directions(found: Measurements, edges: list[tuple[int, int]]) -> None:
    """A directed gate that was measured for a pair as a whole runs only as the connectivity graph lists it."""
    wired = set(edges) & {gate.qubits for gate in found.gates}
    backwards = {(second, first) for first, second in wired} - wired
    found.gates = [
        gate for gate in found.gates if TAKEN_AS.get(gate.gate) not in DIRECTED or gate.qubits not in backwards
    ]


def _qubits(found: Measurements, count: Entry, gates: tuple[Coupling, ...]) -> tuple[Qubit, ...]:
    indices = {*found.qubits, *(index for gate in gates for index in gate.qubits)}
    if found.whole and not gates:
        number = argument(count.place, count.value, whole(1, MAX_QUBITS))
        if len(indices) < number:
            indices.update(range(number))
    shared = found.whole | {"sx_error": found.whole.get("isolated_error")}
    qubits = []
    for index in sorted(indices):
        own = {key: value for key, value in found.qubits[index].items() if value is not None}
        qubits.append(assemble(index, shared | own))
    return tuple(qubits)
