"""A device's calibration, and the typical figures that a scenario takes from it. Times are in seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from purestream._input._errors import InputError
from purestream.noise.devices._gate_set import OPENQASM, USUAL_GATES

# No channel has a higher average infidelity. IBM marks a gate that could not be calibrated with an error of 1.
WORST_ONE_QUBIT, _WORST_TWO_QUBIT = 2 / 3, 4 / 5
CHANCE = 0.5
"""The error of a readout that tells nothing."""

MAX_QUBITS = 20_000
MAX_GATES = 200_000


@dataclass(frozen=True)
class Qubit:
    """As measured. None where the file has no value."""

    index: int
    t1: float | None = None
    t2: float | None = None
    readout_error: float | None = None
    readout_duration: float | None = None
    one_qubit_error: float | None = None
    one_qubit_duration: float | None = None
    operational: bool = True
    prob_meas1_prep0: float | None = None
    """The chance that a 0 is read as 1."""
    prob_meas0_prep1: float | None = None
    """The chance that a 1 is read as 0."""
    reset_duration: float | None = None
    reset_error: float | None = None
    """Taken as the chance that a reset leaves |1>."""

    @property
    def fault(self) -> str | None:
        """Why the qubit does not count as working."""
        if not self.operational:
            return "marked as not operational"
        if self.t1 is None or self.t2 is None:
            return "no T1 or T2"
        if (self.one_qubit_error or 0) > WORST_ONE_QUBIT:
            return "a dead one-qubit gate"
        return "a readout no better than chance" if (self.readout_error or 0) >= CHANCE else None


@dataclass(frozen=True)
class Coupling:
    """A two-qubit gate, in the direction that the file lists."""

    qubits: tuple[int, int]
    gate: str
    error: float | None = None
    duration: float | None = None
    operational: bool = True
    native: str = ""
    """The vendor's gate that is taken as `gate`, such as rzz for cz. Empty if it is that gate itself."""

    @property
    def dead(self) -> bool:
        return not self.operational or (self.error or 0) > _WORST_TWO_QUBIT


@dataclass(frozen=True)
class Device:
    """A chip's calibration, as `read_device` returns it. A scenario takes one as its `device`.

    Times are in seconds, and a value that the calibration lacks is None.

    Attributes:
        name: The device's name, or else its file's.
        qubits: Each has `index`, `t1`, `t2`, `readout_error`, `readout_duration`, `one_qubit_error`,
            `one_qubit_duration`, `reset_duration`, `reset_error`, and `fault`, which says why it does not count as
            working, or is None.
        gates: The two-qubit gates, in each direction listed. Each has `qubits`, `gate` (its name), `error`,
            `duration` and `dead`.
        fully_connected: Whether any two qubits share a gate, all alike. `gates` is then empty.
        pair_error, pair_duration: Those of that gate.
        left_out: Columns, properties and lines of the file that were not used.
        language, native_gates: What its circuits are exported in: "openqasm" or "braket", and the names of its
            instructions. By default the gates that are simulated, which are IBM's.
        dt, alignment: Its timing grid, if a Qiskit target gave one: instructions start every `alignment` steps of `dt`.

    Example:
        >>> times = [{"name": "T1", "value": 100, "unit": "us"}, {"name": "T2", "value": 80, "unit": "us"}]
        >>> device = purestream.read_device({"backend_name": "mine", "qubits": [times, times], "gates": []})
        >>> device.name, len(device.qubits), device.qubits[0].t1
        ('mine', 2, 0.0001)
    """

    name: str
    qubits: tuple[Qubit, ...]
    gates: tuple[Coupling, ...]
    left_out: tuple[str, ...] = ()
    """Columns, properties and lines of the file that were not used."""
    remarks: tuple[str, ...] = ()
    """How something in the file was interpreted."""
    caveats: tuple[tuple[str, str], ...] = ()
    """Keys of `typical`, each with what to bear in mind about how the vendor measures it."""
    fully_connected: bool = False
    """Whether any two qubits share a gate, all alike. `gates` is then empty, and the next two fields describe it."""
    pair_error: float | None = None
    pair_duration: float | None = None
    language: str = OPENQASM
    native_gates: tuple[str, ...] = USUAL_GATES
    dt: float | None = None
    alignment: int = 1

    def typical(self, qubits: Sequence[int] | None = None) -> dict[str, float | None]:
        """The medians that a scenario takes from this device. Each T2 is first capped at 2 T1.

        Args:
            qubits: The indices of the qubits to take, which must be working. By default, all the working ones.

        Returns:
            A dict of `t1`, `t2`, `readout_error`, `readout_duration`, `one_qubit_error`, `one_qubit_duration`,
            `two_qubit_error` and `two_qubit_duration`. Times are in seconds. A value that is not known is None.

        Example:
            >>> times = [{"name": "T1", "value": 100, "unit": "us"}, {"name": "T2", "value": 250, "unit": "us"}]
            >>> typical = purestream.read_device({"qubits": [times], "gates": []}).typical()
            >>> typical["t1"], typical["t2"], typical["readout_error"]
            (0.0001, 0.0002, None)
        """
        chosen = self._chosen(qubits)
        gates = self._gates_of(chosen, listed=qubits is not None)
        # A gate's duration is a setting, and holds even if its calibration failed.
        timed = gates or self._gates_touching(chosen)
        errors, durations = [gate.error for gate in gates], [gate.duration for gate in timed]
        if self.fully_connected and not self.gates:
            errors, durations = [self.pair_error], [self.pair_duration]
        names = ("readout_error", "readout_duration", "one_qubit_error", "one_qubit_duration")
        return {
            "t1": _median(qubit.t1 for qubit in chosen),
            "t2": _median(min(qubit.t2, 2 * qubit.t1) for qubit in chosen if qubit.t1 and qubit.t2),
            **{name: _median(getattr(qubit, name) for qubit in chosen) for name in names},
            "two_qubit_error": _median(errors),
            "two_qubit_duration": _median(durations),
        }

    def notes(self, qubits: Sequence[int] | None = None) -> list[str]:
        """What is wrong or missing in the calibration, what was done about it, and how the vendor measures it.

        Args:
            qubits: The indices of the qubits to speak of, which must be working. By default, all qubits.

        Returns:
            A list of remarks, as text.

        Example:
            >>> times = [{"name": "T1", "value": 100, "unit": "us"}, {"name": "T2", "value": 250, "unit": "us"}]
            >>> purestream.read_device({"qubits": [times], "gates": []}).notes()[0]
            'Measured T2 is above 2 T1, which no channel allows, so 2 T1 is used: qubit 0.'
        """
        chosen = self.qubits if qubits is None else self._chosen(qubits)
        indices, notes = {qubit.index for qubit in chosen}, list(self.remarks)
        for fault in dict.fromkeys(qubit.fault for qubit in chosen if qubit.fault):
            notes.append(f"Left out of the medians, {fault}: {_named(q for q in chosen if q.fault == fault)}.")
        if capped := [qubit for qubit in chosen if qubit.t1 and qubit.t2 and qubit.t2 > 2 * qubit.t1]:
            notes.append(f"Measured T2 is above 2 T1, which no channel allows, so 2 T1 is used: {_named(capped)}.")
        gates = [gate for gate in self.gates if indices.issuperset(gate.qubits)]
        if dead := sum(gate.dead for gate in gates):
            notes.append(f"{dead} of {len(gates)} two-qubit gates are dead, and left out of the medians.")
        if unrated := sum(gate.error is None for gate in gates):
            notes.append(f"{unrated} of {len(gates)} two-qubit gates have no error figure.")
        for name in ("readout_error", "one_qubit_error"):
            if 0 < len(missing := [q for q in chosen if getattr(q, name) is None]) < len(chosen):
                notes.append(f"No {name}: {_named(missing)}.")
        if has_only_dead_gates(self, qubits):
            notes.append(f"Every two-qubit gate {among(qubits)} is dead, so there is no two-qubit error to take.")
        elif qubits is not None and self.gates and all(gate.dead for gate in gates):
            notes.append("No live gate joins the listed qubits, so two-qubit figures are those of their other gates.")
        typical = self.typical(qubits)
        return notes + [caveat for key, caveat in self.caveats if typical[key] is not None]

    def to_dict(self) -> dict[str, Any]:
        """The calibration as plain data, with its medians and notes.

        Returns:
            A dict that can be written as JSON. Times are in seconds.

        Example:
            >>> times = [{"name": "T1", "value": 100, "unit": "us"}, {"name": "T2", "value": 80, "unit": "us"}]
            >>> list(purestream.read_device({"qubits": [times], "gates": []}).to_dict())
            ['name', 'qubits', 'gates', 'fully_connected', 'typical', 'notes', 'left_out']
        """
        return {
            "name": self.name,
            "qubits": [asdict(qubit) | {"working": qubit.fault is None} for qubit in self.qubits],
            "gates": [asdict(gate) | {"qubits": list(gate.qubits), "dead": gate.dead} for gate in self.gates],
            "fully_connected": self.fully_connected,
            "typical": self.typical(),
            "notes": self.notes(),
            "left_out": list(self.left_out),
        }

    def _chosen(self, indices: Sequence[int] | None) -> list[Qubit]:
        if indices is None:
            return [qubit for qubit in self.qubits if qubit.fault is None]
        known = {qubit.index: qubit for qubit in self.qubits}
        if not indices or len(set(indices)) < len(indices):
            raise InputError("list one or more qubits, each once.")
        for index in indices:
            if index not in known:
                raise InputError(f"{self.name} has no qubit {index}. Choose from {min(known)} to {max(known)}.")
            if fault := known[index].fault:
                raise InputError(f"qubit {index} of {self.name} is not working ({fault}). Choose another.")
        return [known[index] for index in indices]

    def _gates_of(self, chosen: Sequence[Qubit], *, listed: bool) -> list[Coupling]:
        indices, live = {qubit.index for qubit in chosen}, [gate for gate in self.gates if not gate.dead]
        within = [gate for gate in live if indices.issuperset(gate.qubits)]
        return within if within or not listed else [gate for gate in live if indices.intersection(gate.qubits)]

    def _gates_touching(self, chosen: Sequence[Qubit]) -> list[Coupling]:
        indices = {qubit.index for qubit in chosen}
        return [gate for gate in self.gates if indices.intersection(gate.qubits)]


def has_only_dead_gates(device: Device, qubits: Sequence[int] | None) -> bool:
    """Whether the listed qubits, or the working ones, have two-qubit gates in the file, but no usable one."""
    chosen = device._chosen(qubits)
    if device._gates_of(chosen, listed=qubits is not None):
        return False
    return any(gate.dead for gate in device._gates_touching(chosen))


def among(qubits: Sequence[int] | None) -> str:
    return "between working qubits" if qubits is None else "of the listed qubits"


def _median(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return median(present) if present else None


def _named(qubits: Iterable[Qubit]) -> str:
    indices = [str(qubit.index) for qubit in qubits]
    more = f" and {len(indices) - 20} more" if len(indices) > 20 else ""
    return f"qubit{'s' * (len(indices) > 1)} {', '.join(indices[:20])}{more}"
