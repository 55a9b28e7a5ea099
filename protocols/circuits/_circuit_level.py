"""A level that runs as a circuit once the processor has gates, and otherwise as a plain map."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from purestream._input._errors import InputError
from purestream._input._spec import one_of
from purestream.noise._action import check_noise_fits
from purestream.noise._states import qubit_count
from purestream.noise.devices._chip import Chip, all_to_all
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level_spec import Hardware, LevelSpec
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._catalogue import METHODS
from purestream.protocols.circuits._circuit import Circuit, listing_of
from purestream.protocols.circuits._listing import MAX_LEVEL_QUBITS, MAX_NARROW_QUBITS, Listing
from purestream.protocols.circuits._noisy_map import CircuitMap, circuit_map
from purestream.protocols.circuits._scoring import best_circuit

CIRCUIT_CHOICES = (*METHODS, "best")

TWO_RATES = "processor.readout_error has two rates, which needs a circuit that has a single herald and is not lean."
BEST_IS_COMPACT = f"The compact circuit was taken in place of the best, because {TWO_RATES} Give one number to choose."

_TOO_WIDE = {
    MAX_LEVEL_QUBITS: f"past the limit of {MAX_LEVEL_QUBITS} that can be simulated with gate noise.",
    MAX_NARROW_QUBITS: f"past the limit of {MAX_NARROW_QUBITS} for a circuit in a plan.",
}
RUN_IT_INSTEAD = "Write it as a [[strategy]], for run or sweep."
_OR_PLAIN = 'Or give the level circuit = "none", for the processor\'s duration and noise.'


class CircuitLevel(LevelSpec):
    """A subclass gives `plain_map` and `circuits`. Checks, gate noise and placement on a chip follow from those."""

    has_circuit: ClassVar[bool] = True

    circuit: Annotated[str, BeforeValidator(one_of(*CIRCUIT_CHOICES, "none"))] | None = None
    """Which circuit to run on the processor's gates, in place of processor.circuit. "none" for the plain map."""

    def plain_map(self, hardware: Hardware) -> ProtocolMap:
        """What it does if it is no circuit."""
        raise NotImplementedError

    def circuits(self, dimension: int) -> list[Circuit]:
        """All that are known, the default first."""
        raise NotImplementedError

    def is_swap_tests(self) -> bool:
        """Whether all that it measures is swap tests, for which a visibility is defined."""
        return False

    def circuit_name(self) -> str | None:
        """Levels with the same name, inputs and method share their placements on a chip."""
        return self.label()

    def circuits_of(self, method: str | None, dimension: int) -> list[Circuit]:
        """Those that the level chooses among."""
        known = self.circuits(dimension)
        if method is None:
            return known[:1]
        chosen = [each for each in known if method in (each.method, "best")]
        if not chosen:
            methods = " or ".join(dict.fromkeys(each.method for each in known))
            raise InputError(f"'{self.label()}' has no {method} circuit in dimension {dimension}. Use {methods}.")
        return chosen

    def simulated(self, hardware: Hardware, most_qubits: int = MAX_LEVEL_QUBITS) -> list[Circuit]:
        """Those of them that can be simulated. Raises InputError, with the reason alone, if there is none."""
        dimension, method = hardware.dimension, self.circuit_method(hardware)
        register = qubit_count(dimension)
        if not register:
            raise InputError(
                f"noisy qubit gates would take a state out of dimension {dimension}, which is no power of 2."
            )
        if (least := self.inputs() * register + 1) > most_qubits:
            raise InputError(
                f"{self.inputs():,} copies of dimension {dimension} and an ancilla take {least:,} qubits, "
                f"{_TOO_WIDE[most_qubits]}"
            )
        try:
            known = self.circuits_of(method, dimension)
        except InputError:
            raise InputError(f"'{self.label()}' has no {method} circuit in dimension {dimension}.") from None
        fitting = [circuit for circuit in known if circuit.qubits <= most_qubits]
        if not fitting:
            narrowest = min(known, key=lambda circuit: circuit.qubits)
            raise InputError(f"its {narrowest.method} circuit has {narrowest.qubits} qubits, {_TOO_WIDE[most_qubits]}")
        narrow = [circuit for circuit in fitting if circuit.qubits <= MAX_NARROW_QUBITS]
        # Wider ones are too slow to compare by simulation.
        return narrow or [min(fitting, key=lambda circuit: circuit.two_qubit_gates)]

    def listings(self, hardware: Hardware) -> tuple[Listing, ...]:
        """The same gate by gate. If there is none, the InputError has remedies for a scenario."""
        try:
            check_noise_fits(hardware.decay, 2)
        except InputError:
            raise InputError("its qubits decay one by one. Give 2 x 2 Lindblad operators.") from None
        try:
            return tuple(map(listing_of, self.simulated(hardware)))
        except InputError as reason:
            advice = worded(self.remedies(hardware), {"dimension": "state.dimension"})
            raise InputError(f"{reason} Use {advice}.") from None

    def why_refused(self, hardware: Hardware) -> str | None:
        if not self.is_circuit(hardware):
            return None
        try:
            self.simulated(hardware, MAX_NARROW_QUBITS)
        except InputError as reason:
            remedies = self.remedies(hardware, MAX_NARROW_QUBITS)
            dimensions = [changes["dimension"] for changes in remedies if list(changes) == ["dimension"]]
            sentences = [str(reason), *(f"It can run with state.dimension = {each}." for each in dimensions)]
            with suppress(InputError):
                self.simulated(hardware)
                sentences[1:] = [RUN_IT_INSTEAD, *(f"Or plan with state.dimension = {each}." for each in dimensions)]
            return " ".join(sentences)
        return None

    def remedies(self, hardware: Hardware, most_qubits: int = MAX_LEVEL_QUBITS) -> list[dict[str, int | str]]:
        """The fewest changes of its keys or of `dimension` that are found to give it a circuit of so many qubits."""

        def works(changes: Mapping[str, Any]) -> bool:
            level = self.model_copy(update={key: value for key, value in changes.items() if key != "dimension"})
            try:
                circuits = level.simulated(replace(hardware, dimension=changes.get("dimension", hardware.dimension)))
            except InputError:
                return False
            return any(circuit.qubits <= most_qubits and _can_be_read(circuit, hardware) for circuit in circuits)

        dimensions = [2**register for register in range(1, MAX_LEVEL_QUBITS // 2 + 1)]
        dimensions.sort(key=lambda dimension: (dimension < hardware.dimension, abs(dimension - hardware.dimension)))
        options: dict[str, Sequence[int | str]] = {"circuit": METHODS, "dimension": dimensions}
        for key, least in (("copies", 2), ("rounds", 1)):
            if key in type(self).model_fields:
                options[key] = range(min(getattr(self, key), MAX_LEVEL_QUBITS), least - 1, -1)
        for count in range(1, len(options) + 1):
            found: list[dict[str, int | str]] = []
            for keys in combinations(options, count):
                tried = (dict(zip(keys, values, strict=True)) for values in product(*(options[key] for key in keys)))
                found += islice(filter(works, tried), 1)
            if found:
                return found
        return []

    def flawless_map(self, dimension: int) -> ProtocolMap:
        """What its circuits do on perfect gates."""
        return self.plain_map(Hardware(dimension))

    def map_on_chip(self, listing: Listing, chip: Chip) -> CircuitMap:
        return circuit_map(listing, chip, self.flawless_map(listing.dimension))

    def is_circuit(self, hardware: Hardware) -> bool:
        return hardware.gates is not None and self.circuit != "none"

    def circuit_method(self, hardware: Hardware) -> str | None:
        return None if self.cannot_choose(hardware) else self.circuit or hardware.circuit

    def cannot_choose(self, hardware: Hardware) -> bool:
        """Whether "best" is held to the default circuit, by misread rates that need a single herald."""
        return (self.circuit or hardware.circuit) == "best" and not hardware.misreads.are_equal

    def has_visibility(self, hardware: Hardware) -> bool:
        return self.is_swap_tests() and not self.is_circuit(hardware)

    def check(self, hardware: Hardware) -> None:
        if hardware.gates is None and self.circuit in CIRCUIT_CHOICES:
            raise InputError(f"circuit = '{self.circuit}' needs gates. Add [processor.gates], or a [device] file.")
        if not self.is_circuit(hardware):
            return
        if hardware.ladder:
            raise InputError(
                f"{hardware.ladder} has ladder = true, so a state is one oscillator, and a circuit needs qubits. "
                'Remove the ladder or the gates, or give the level circuit = "none".'
            )
        if self.duration is not None:
            raise InputError(
                f'duration = {self.duration!r}: a circuit sets its own. Remove it, or add circuit = "none".'
            )
        try:
            self.listings(hardware)
        except InputError as error:
            raise InputError(f"cannot run as a circuit: {error} {_OR_PLAIN}") from None
        if not all(_can_be_read(circuit, hardware) for circuit in self.simulated(hardware)):
            raise InputError(f'{TWO_RATES} Give one number, or use circuit = "compact" or "none".')

    def protocol_map(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> ProtocolMap:
        if hardware.gates is None or not self.is_circuit(hardware):
            return self.plain_map(hardware)
        host = all_to_all(
            hardware.gates, hardware.decay, hardware.misreads.false_reject, hardware.misreads.false_accept
        )
        flawless = self.flawless_map(hardware.dimension)
        return best_circuit([circuit_map(listing, host, flawless) for listing in self.listings(hardware)], arriving)


def _can_be_read(circuit: Circuit, hardware: Hardware) -> bool:
    """A false accept and a false reject have rates of their own only where one herald reads 0 or 1 for each."""
    return hardware.misreads.are_equal or (circuit.method != "lean" and len(circuit.heralds) <= 1)


def worded(remedies: Sequence[Mapping[str, int | str]], names: Mapping[str, str]) -> str:
    """As in 'copies = 2 with dimension = 8, or method = "lcu"'. `names` has the reader's name for any key."""
    return ", or ".join(
        " with ".join(f"{names.get(key, key)} = {json.dumps(value)}" for key, value in changes.items())
        for changes in remedies
    )
