"""The measurements in Amazon Braket's device properties, in each of the layouts that they have had.

The section `standardized` has one layout for all vendors: by qubit and pair in versions 1 and 2, and mostly for the
whole device in version 3. Older properties have only `provider`, which is in the vendor's own layout and has no units.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from purestream.noise.devices._device import Coupling
from purestream.noise.devices._entry import Entry
from purestream.noise.devices._measured import error_rate, seconds
from purestream.noise.devices._pair_gates import DIRECTED, TAKEN_AS

# What each name of a qubit's fidelity or error stands for, in any layout.
_QUBIT_FIDELITIES = {
    "simultaneous_error": (
        "simultaneous_randomized_benchmarking",
        "f1q_simultaneous_rb",
        "randomized_benchmark_simultaneous_1q",
    ),
    "isolated_error": ("randomized_benchmarking", "f1qrb", "frb", "randomized_benchmark_1q"),
    "readout_error": ("readout", "fro"),
}
_FIDELITY_KEYS = {name: key for key, names in _QUBIT_FIDELITIES.items() for name in names}
_MISREAD_KEYS = {"readout_error_0_to_1": "prob_meas1_prep0", "readout_error_1_to_0": "prob_meas0_prep1"}
"""These hold errors, even where they are filed as a fidelity."""

_LONGEST_TRANSMON_T1 = 0.1
"""Seconds. No transmon lives so long, nor less than this many microseconds, so the size of a T1 tells its unit."""


@dataclass
class Measurements:
    """What has been found so far. A qubit's values have the keys that `assemble` takes, and those above."""

    qubits: dict[int, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    gates: list[Coupling] = field(default_factory=list)
    """Under the vendor's names, in lower case."""
    whole: dict[str, float] = field(default_factory=dict)
    """Values given once for the whole device, including `pair_error` and `pair_duration`."""
    left_out: dict[str, None] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    time_unit: str = "s"
    fidelity_unit: str = ""
    unmeasured: int = 0
    """How many fidelities were 0 +- 0."""

    def infidelity(self, fidelity: Entry, standard_error: Entry) -> float | None:
        """None if it was not measured, for which Rigetti writes 0 +- 0. No gate's average fidelity is below 1/5."""
        if fidelity.number() == 0 and not standard_error.number():
            self.unmeasured += 1
            return None

        def complement(value: float) -> float:
            error_rate(value, self.fidelity_unit)
            # In decimals, so that 0.9999 gives 0.0001 and not 9.999999999998899e-05.
            return float(1 - Decimal(repr(value)) / (100 if self.fidelity_unit == "%" else 1))

        return fidelity.number(complement)

    def add_to_qubit(self, index: int, name: str, value: Entry, standard_error: Entry) -> None:
        values, key = self.qubits[index], name.lower()
        if key in ("t1", "t2"):
            values[key] = _time(value, self.time_unit)
        elif key in _FIDELITY_KEYS:
            error = self.infidelity(value, standard_error)
            if error is not None:
                values[_FIDELITY_KEYS[key]] = error
        elif key in _MISREAD_KEYS:
            values[_MISREAD_KEYS[key]] = value.number(error_rate)
        elif key != "qubit":
            self.left_out[name] = None

    def add_to_pair(self, pair: tuple[int, int], name: str, value: Entry, standard_error: Entry) -> None:
        """From a vendor's own layout, where the fidelity of a CZ is named fCZ or CZ_f."""
        gate = name.lower().removeprefix("f").removesuffix("_f")
        if gate in TAKEN_AS:
            self.gates.append(Coupling(pair, gate, self.infidelity(value, standard_error)))
        elif name != "coupling":
            self.left_out[name] = None

    def add_to_whole(self, values: dict[str, float | None]) -> None:
        """What was found first stands."""
        self.whole = {key: value for key, value in values.items() if value is not None} | self.whole


def read_standardized(section: Entry, found: Measurements) -> None:
    for key, qubit in section["oneQubitProperties"].items():
        index = key.qubit()
        found.qubits[index] |= {"t1": _time_with_unit(qubit["T1"]), "t2": _time_with_unit(qubit["T2"])}
        for entry in qubit["oneQubitFidelity"].elements():
            # Version 3 knows only this kind, and need not name it.
            kind = entry["fidelityType"]["name"].text() or "RANDOMIZED_BENCHMARKING"
            found.add_to_qubit(index, kind, entry["fidelity"], entry["standardError"])
    for key, properties in section["twoQubitProperties"].items():
        pair = key.pair()
        for entry in properties["twoQubitGateFidelity"].elements():
            name = entry["gateName"].text().lower()
            error = found.infidelity(entry["fidelity"], entry["standardError"])
            if entry["direction"]:
                directions = [_direction(entry["direction"], "control", "target", pair)]
            elif TAKEN_AS.get(name) in DIRECTED:
                directions = [pair, (pair[1], pair[0])]  # by the schema, a gate with no direction runs both ways
            else:
                directions = [pair]
            found.gates += [Coupling(qubits, name, error) for qubits in directions]

    def first_error(key: str) -> float | None:
        entries = section[key].elements()
        return found.infidelity(entries[0]["fidelity"], entries[0]["standardError"]) if entries else None

    found.add_to_whole(
        {
            "t1": _time_with_unit(section["T1"]),
            "t2": _time_with_unit(section["T2"]),
            "readout_error": first_error("readoutFidelity"),
            "isolated_error": first_error("singleQubitFidelity"),
            "pair_error": first_error("twoQubitGateFidelity"),
            "readout_length": _time_with_unit(section["readoutDuration"]),
            "sx_length": _time_with_unit(section["singleQubitGateDuration"]),
            "pair_duration": _time_with_unit(section["twoQubitGateDuration"]),
        }
    )


def _read_ionq(section: Entry, found: Measurements) -> None:
    errors = {"isolated_error": "1Q", "pair_error": "2Q", "readout_error": "spam"}
    times = {"t1": "T1", "t2": "T2", "sx_length": "1Q", "pair_duration": "2Q", "readout_length": "readout"}
    for key, name in errors.items():
        fidelity = section["fidelity"][name]
        found.add_to_whole({key: found.infidelity(fidelity["mean"], fidelity["stderr"])})
    found.add_to_whole({key: _time(section["timing"][name], "s") for key, name in times.items()})


def _read_iqm(section: Entry, found: Measurements) -> None:
    _read_tables(section["properties"]["one_qubit"], section["properties"]["two_qubit"], found)


def _read_oqc(section: Entry, found: Measurements) -> None:
    """OQC's schema has shown both percentages and fractions, and gives its times no unit."""
    qubits, pairs = section["properties"]["one_qubit"], section["properties"]["two_qubit"]
    if any((qubit["T1"].number() or 0) > _LONGEST_TRANSMON_T1 for _, qubit in qubits.items()):
        found.time_unit = "us"
    if any((qubit[name].number() or 0) > 2 for _, qubit in qubits.items() for name in ("fRB", "fRO")):
        found.fidelity_unit = "%"
    if qubits:
        scale = "percentages" if found.fidelity_unit else "fractions"
        found.remarks.append(
            f"OQC gives no units. By their size, times are taken in {found.time_unit} and fidelities as {scale}."
        )
    _read_tables(qubits, pairs, found)


def _read_rigetti(section: Entry, found: Measurements) -> None:
    """Version 1 has tables by qubit and pair. Version 2 has benchmarks and instructions, each with its sites."""
    specs = section["specs"]
    _read_tables(specs["1Q"], specs["2Q"], found)
    for operation in specs["benchmarks"].elements() + specs["instructions"].elements():
        for site in operation["sites"].elements():
            for measured in site["characteristics"].elements():
                name, qubits = measured["name"].text(), measured["node_ids"] or site["node_ids"]
                if len(qubits.elements()) == 2:
                    found.add_to_pair(qubits.pair(), name, measured["value"], measured["error"])
                    continue
                # Both kinds of benchmark call their result fRB.
                kind = operation["name"].text() if name == "fRB" else name
                for qubit in qubits.elements():
                    found.add_to_qubit(qubit.qubit(), kind, measured["value"], measured["error"])


PROVIDERS: dict[str, Callable[[Entry, Measurements], None]] = {
    "IonQ": _read_ionq,
    "IQM": _read_iqm,
    "OQC": _read_oqc,
    "Rigetti": _read_rigetti,
}


def _read_tables(qubits: Entry, pairs: Entry, found: Measurements) -> None:
    for key, values in qubits.items():
        for name, value in values.items():
            found.add_to_qubit(key.qubit(), name.text(), value, values[f"{name.text()}_std_err"])
    for key, values in pairs.items():
        pair = key.pair()
        if values["coupling"]:
            pair = _direction(values["coupling"], "control_qubit", "target_qubit", pair)
        for name, value in values.items():
            found.add_to_pair(pair, name.text(), value, values[f"{name.text()}_std_err"])


def _direction(entry: Entry, control: str, target: str, pair: tuple[int, int]) -> tuple[int, int]:
    # An SDK's object turns the numbers of OQC's qubits into floats.
    direction = (entry[control].number(), entry[target].number())
    if direction == pair:
        return pair
    if direction == pair[::-1]:
        return pair[1], pair[0]
    raise entry.error(f"should name qubits {pair[0]} and {pair[1]}, as {control} and {target}")


def _time(entry: Entry, unit: str) -> float | None:
    return entry.number(lambda value: seconds(value, unit))


def _time_with_unit(entry: Entry) -> float | None:
    return _time(entry["value"], entry["unit"].text())
