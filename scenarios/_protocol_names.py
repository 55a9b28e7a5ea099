"""The protocols by the names that users type."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, InstanceOf, SerializeAsAny

from purestream._input._spec import argument, by_tag, lower_keys
from purestream.protocols._custom import CustomMap, Protocol
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level_spec import Hardware, LevelSpec
from purestream.protocols._projection import check_copies
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._own_circuit import OwnCircuit
from purestream.protocols.optimal._optimal import Optimal
from purestream.protocols.permuting._cyclic import Cyclic
from purestream.protocols.permuting._swapnet import Swapnet
from purestream.protocols.registers._filter import Filter
from purestream.protocols.registers._schur import Schur
from purestream.scenarios._projection_levels import Pump, Swap, Symmetric


class Custom(LevelSpec):
    """A user's own protocol, which only Python can supply."""

    protocol: InstanceOf[Protocol] = Field(exclude=True)

    def inputs(self) -> int:
        return self.protocol.copies

    @classmethod
    def is_covariant(cls, hardware: Hardware) -> bool:
        return False

    def label(self) -> str:
        return type(self.protocol).__name__

    def protocol_map(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> ProtocolMap:
        return CustomMap(self.protocol)


BUILT_IN: dict[str, type[LevelSpec]] = {
    "swap": Swap,
    "symmetric": Symmetric,
    "pump": Pump,
    "optimal": Optimal,
    "swapnet": Swapnet,
    "cyclic": Cyclic,
    "schur": Schur,
    "filter": Filter,
}
"""Those whose name is enough for a plan or for `circuit`."""
LEVELS: dict[str, type[LevelSpec]] = BUILT_IN | {"circuit": OwnCircuit}


def _read_level(value: Any, info: Any) -> Any:
    table = {"protocol": value} if isinstance(value, Protocol | type) else value
    protocol = lower_keys(table).get("protocol") if isinstance(table, Mapping) else None
    if isinstance(protocol, type):
        raise ValueError(f"is a class. Give an instance of a purestream.Protocol: {protocol.__name__}().")
    if isinstance(protocol, Protocol):
        argument(f"{type(protocol).__name__}.copies", getattr(protocol, "copies", None), check_copies)
        return Custom.model_validate(table)
    return value if isinstance(value, LevelSpec) else by_tag("protocol", LEVELS)(value, info)


AnyLevel = Annotated[SerializeAsAny[LevelSpec], BeforeValidator(_read_level)]
