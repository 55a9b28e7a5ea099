"""What every level of a strategy has, and what it is told when it is built."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from purestream._input._spec import Spec, whole
from purestream._input._time import Seconds, Time, parse_time
from purestream.noise._channels import Channel
from purestream.noise._decay import Decay
from purestream.noise.devices._gates import Gates
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._level import Stage
from purestream.protocols._protocol_map import Node

MAX_DEPTH = 40


def parse_cutoff(value: object) -> Seconds | Literal["never"]:
    return "never" if isinstance(value, str) and value.strip().lower() == "never" else parse_time(value)


Cutoff = Annotated[Seconds | Literal["never"], PlainValidator(parse_cutoff), PlainSerializer(str, return_type=str)]


@dataclass(frozen=True)
class Hardware:
    """The processor that a level is built for."""

    dimension: int
    noise: Channel | None = None
    readout_error: float = 0.0
    gates: Gates | None = None
    decay: Decay | None = None


class Level(Spec):
    """One entry of a strategy's `levels`."""

    repeat: Annotated[int, BeforeValidator(whole(1, MAX_DEPTH))] = 1
    """How many such levels follow one another."""
    duration: Time | None = None
    """How long an attempt takes here, in place of the processor's duration."""
    cutoff: Cutoff | None = None
    """How long a state may wait here, or "never" for no limit, in place of the memory's cutoff."""

    def _inputs(self) -> int:
        """How many states an attempt takes."""
        raise NotImplementedError

    def _label(self) -> str:
        raise NotImplementedError

    def _node(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Node:
        """The node. `arriving` works out the states that reach it, for a node that is designed for them."""
        raise NotImplementedError

    def _rounds(self) -> int:
        return 0

    def _is_circuit(self, hardware: Hardware) -> bool:
        return False

    def _check(self, hardware: Hardware) -> None:
        """Raise InputError, without any costly work, if the level cannot be built."""

    def _stage(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Stage:
        node = self._node(hardware, arriving)
        if node.duration is not None:
            return Stage(f"{self._label()} (circuit)", node, self._rounds())
        return Stage(self._label(), node, self._rounds(), hardware.noise, hardware.readout_error)
