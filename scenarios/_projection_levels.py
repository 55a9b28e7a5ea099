"""The levels that project onto the symmetric subspace, as a map or as a circuit."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BeforeValidator

from purestream._input._errors import InputError
from purestream._input._spec import one_of, whole
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level_spec import Hardware, LevelSpec
from purestream.protocols._projection import Projection, check_copies
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._catalogue import circuit
from purestream.protocols.circuits._circuit import Circuit
from purestream.protocols.circuits._noisy_map import check_circuit_fits, circuit_map


class _Projecting(LevelSpec):
    circuit: Annotated[Literal["compact", "lcu", "none"], BeforeValidator(one_of("compact", "lcu", "none"))] | None = (
        None
    )
    """Which circuit to run on the processor's gates, or "none". With gates, the default is the cheapest."""

    def inputs(self) -> int:
        return 2

    def is_circuit(self, hardware: Hardware) -> bool:
        return hardware.gates is not None and self.circuit != "none"

    def _circuit(self, hardware: Hardware) -> Circuit:
        return circuit(copies=self.inputs(), dimension=hardware.dimension, method=self.circuit)

    def check(self, hardware: Hardware) -> None:
        if hardware.gates is None and self.circuit in ("compact", "lcu"):
            raise InputError(f"circuit = '{self.circuit}' needs gates. Add [processor.gates], or a [device] file.")
        if self.is_circuit(hardware):
            if self.duration is not None:
                raise InputError(
                    f'duration = {self.duration!r}: a circuit sets its own. Remove it, or add circuit = "none".'
                )
            try:
                check_circuit_fits(self._circuit(hardware), hardware.decay)
            except InputError as error:
                raise InputError(
                    f'cannot run as a circuit: {error} Or add circuit = "none", for the processor\'s '
                    "duration and noise."
                ) from None

    def protocol_map(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> ProtocolMap:
        if hardware.gates is None or not self.is_circuit(hardware):
            return Projection(self.inputs())
        return circuit_map(self._circuit(hardware), hardware.gates, hardware.decay, hardware.readout_error)


class Swap(_Projecting):
    """The swap test on two states."""

    protocol: Literal["swap"] = "swap"

    def label(self) -> str:
        return "swap"


class Symmetric(_Projecting):
    """The projection of n states onto their symmetric subspace."""

    protocol: Literal["symmetric"] = "symmetric"
    copies: Annotated[int, BeforeValidator(check_copies)]
    """n, from 2 to 1,000."""

    def inputs(self) -> int:
        return self.copies

    def label(self) -> str:
        return f"symmetric {self.copies}"


class Pump(_Projecting):
    """Hold one state and swap-test it against fresh ones in turn. A failure starts over."""

    protocol: Literal["pump"] = "pump"
    rounds: Annotated[int, BeforeValidator(whole(1, 1000))]
    """How many fresh states the held one must pass against, from 1 to 1,000."""

    def pump_rounds(self) -> int:
        return self.rounds

    def label(self) -> str:
        return f"pump {self.rounds}"
