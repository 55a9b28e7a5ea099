"""The protocols by the names that users type."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf, SerializeAsAny

from purestream._input._errors import InputError
from purestream._input._spec import argument, by_tag, one_of, whole
from purestream.protocols._custom import CustomNode, Protocol
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level_spec import Hardware, Level
from purestream.protocols._projection import Projection, check_copies
from purestream.protocols._protocol_map import Node
from purestream.protocols.circuits._catalogue import circuit
from purestream.protocols.circuits._circuit import Circuit
from purestream.protocols.circuits._noisy_map import check_node, circuit_node
from purestream.protocols.optimal._optimal import Optimal


class _Projecting(Level):
    circuit: Annotated[Literal["compact", "lcu", "none"], BeforeValidator(one_of("compact", "lcu", "none"))] | None = (
        None
    )
    """Which circuit to run on the processor's gates, or "none". With gates, the default is the cheapest."""

    def _inputs(self) -> int:
        return 2

    def _is_circuit(self, hardware: Hardware) -> bool:
        return hardware.gates is not None and self.circuit != "none"

    def _circuit(self, hardware: Hardware) -> Circuit:
        return circuit(copies=self._inputs(), dimension=hardware.dimension, method=self.circuit)

    def _check(self, hardware: Hardware) -> None:
        if hardware.gates is None and self.circuit in ("compact", "lcu"):
            raise InputError(f"circuit = '{self.circuit}' needs gates. Add [processor.gates], or a [device] file.")
        if self._is_circuit(hardware):
            if self.duration is not None:
                raise InputError(
                    f'duration = {self.duration!r}: a circuit sets its own. Remove it, or add circuit = "none".'
                )
            try:
                check_node(self._circuit(hardware), hardware.decay)
            except InputError as error:
                raise InputError(
                    f'cannot run as a circuit: {error} Or add circuit = "none", for the processor\'s '
                    "duration and noise."
                ) from None

    def _node(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Node:
        if hardware.gates is None or not self._is_circuit(hardware):
            return Projection(self._inputs())
        return circuit_node(self._circuit(hardware), hardware.gates, hardware.decay, hardware.readout_error)


class Swap(_Projecting):
    """The swap test on two states."""

    protocol: Literal["swap"] = "swap"

    def _label(self) -> str:
        return "swap"


class Symmetric(_Projecting):
    """The projection of n states onto their symmetric subspace."""

    protocol: Literal["symmetric"] = "symmetric"
    copies: Annotated[int, BeforeValidator(check_copies)]
    """n, from 2 to 1,000."""

    def _inputs(self) -> int:
        return self.copies

    def _label(self) -> str:
        return f"symmetric {self.copies}"


class Pump(_Projecting):
    """Hold one state and swap-test it against fresh ones in turn. A failure starts over."""

    protocol: Literal["pump"] = "pump"
    rounds: Annotated[int, BeforeValidator(whole(1, 1000))]
    """How many fresh states the held one must pass against, from 1 to 1,000."""

    def _rounds(self) -> int:
        return self.rounds

    def _label(self) -> str:
        return f"pump {self.rounds}"


class Custom(Level):
    """A user's own protocol, which only Python can supply."""

    protocol: InstanceOf[Protocol] = Field(exclude=True)

    def _inputs(self) -> int:
        return self.protocol.copies

    def _label(self) -> str:
        return type(self.protocol).__name__

    def _node(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Node:
        return CustomNode(self.protocol)


LEVELS: dict[str, type[Level]] = {"swap": Swap, "symmetric": Symmetric, "optimal": Optimal, "pump": Pump}


def _read_level(value: Any, info: Any) -> Any:
    table = {"protocol": value} if isinstance(value, Protocol | type) else value
    protocol = table.get("protocol") if isinstance(table, dict) else None
    if isinstance(protocol, type):
        raise ValueError(f"is a class. Give an instance of a purestream.Protocol: {protocol.__name__}().")
    if isinstance(protocol, Protocol):
        argument(f"{type(protocol).__name__}.copies", getattr(protocol, "copies", None), check_copies)
        return Custom.model_validate(table)
    return value if isinstance(value, Level) else by_tag("protocol", LEVELS)(value, info)


AnyLevel = Annotated[SerializeAsAny[Level], BeforeValidator(_read_level)]
