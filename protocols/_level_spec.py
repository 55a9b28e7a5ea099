"""A level as the user describes it, and how that becomes a `Level` on some hardware."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from purestream._input._errors import InputError
from purestream._input._spec import Probability, Spec, whole
from purestream._input._time import Seconds, Time, parse_time
from purestream.noise._channels import Channel
from purestream.noise._decay import Decay
from purestream.noise.devices._gates import Gates
from purestream.protocols._ensemble import Ensemble
from purestream.protocols._flow import Flow
from purestream.protocols._level import Level
from purestream.protocols._misreads import PERFECT_READOUT, Misreads
from purestream.protocols._protocol_map import ProtocolMap

MAX_DEPTH = 40


def parse_cutoff(value: object) -> Seconds | Literal["never"]:
    return "never" if isinstance(value, str) and value.strip().lower() == "never" else parse_time(value)


Cutoff = Annotated[Seconds | Literal["never"], PlainValidator(parse_cutoff), PlainSerializer(str, return_type=str)]


@dataclass(frozen=True)
class Hardware:
    """The processor that a level is built for."""

    dimension: int
    noise: Channel | None = None
    misreads: Misreads = PERFECT_READOUT
    gates: Gates | None = None
    decay: Decay | None = None
    circuit: str | None = None
    """The circuit of a level that names none. None for the compact one."""
    visibility: float = 1.0
    ladder: str | None = None
    """The key of a noise that makes d = 2^k one oscillator, which has no qubits for a circuit."""
    measured_state: str | None = None
    """The key of a source that is known only by the state that it gave for one target."""


@dataclass(frozen=True)
class Opening:
    """The place on top of a tree that a plan wants levels for."""

    hardware: Hardware
    slots: int
    """The most that a level there can use."""
    inputs: int
    """The most states that it can use for one output, and still be cheap enough."""
    is_isotropic: bool
    """Whether a fidelity describes every state, which makes the formulas of wide levels quick."""
    on_raw_copies: bool
    beside: frozenset[str] = frozenset()
    """The protocols in the search. A level that two of them can spell is offered once, under the simpler name."""

    @property
    def widest(self) -> int:
        """The most states that one attempt can take."""
        return min(self.slots, self.inputs)

    @property
    def has_projections(self) -> bool:
        return "symmetric" in self.beside

    @property
    def has_swap_tests(self) -> bool:
        """The swap test is also the narrowest projection, and the shortest pump."""
        return not self.beside.isdisjoint({"swap", "symmetric", "pump"})


class Stream(NamedTuple):
    """The states that reach a level. The defaults are those of an ideal memory."""

    states: Ensemble
    wait: float = 0.0
    """The mean seconds from the end of one attempt until the next input is there."""
    duration: float = 0.0
    loss_rate: float = 0.0
    """Of one slot, per second."""


class Aim(NamedTuple):
    """What a plan wants a level tuned for: the fewest inputs that reach `fidelity`, or with None the purest output."""

    fidelity: float | None
    most_inputs: float
    """For an output, on average."""
    slots: int


class Tuned(NamedTuple):
    level: "LevelSpec"
    fidelity: float
    """What the tuner expects of it. A plan corrects its aim by what the level then really gives."""


class Unavailable(NamedTuple):
    """Why a plan can use no level of a protocol."""

    reason: str
    is_size_limit: bool = False
    """Whether the protocol makes sense here, and is only too large to work out. To ask for it is then no mistake."""


class LevelSpec(Spec):
    """One entry of a strategy's `levels`."""

    has_circuit: ClassVar[bool] = False
    """Whether the protocol can run as gates. A plan for a processor with gates leaves the others out, unless asked."""
    is_made_of_swap_tests: ClassVar[bool] = False
    """Whether all of the protocol's levels are, so that a plan can use it with a visibility."""
    is_designed: ClassVar[bool] = False
    """Whether its map is designed for the states that reach it, and so for a known set of targets."""
    is_tuned: ClassVar[bool] = False
    """Whether it has too many settings to be `offered`, so that a plan asks for a level that is `tuned` to its goal."""
    meaning: ClassVar[str] = ""
    """What a report says of a level's label. {0} is the part after the protocol's name."""
    price: ClassVar[str] = ""
    """What a plan that chooses it must add, because copies, slots and time do not show it."""

    repeat: Annotated[int, BeforeValidator(whole(1, MAX_DEPTH))] = 1
    """How many such levels follow one another."""
    duration: Time | None = None
    """How long an attempt takes here, in place of the processor's duration."""
    cutoff: Cutoff | None = None
    """How long a state may wait here, or "never" for no limit, in place of the memory's cutoff."""
    visibility: Probability | None = None
    """In place of the processor's. 1 lets a protocol that has no visibility run beside swap tests that have one."""

    def inputs(self) -> int:
        """How many states an attempt takes."""
        raise NotImplementedError

    def held_slots(self) -> int:
        """The most slots that the level fills while it waits for its next input."""
        return self.inputs() - 1

    @classmethod
    def is_covariant(cls, hardware: Hardware) -> bool:
        """Whether it treats all Haar targets alike, if all noise is depolarizing. The bound on copies needs that."""
        return True

    @classmethod
    def offered(cls, opening: Opening) -> Iterator["LevelSpec"]:
        """The levels of this protocol that a plan should try. It passes over any that cannot be built."""
        return iter(())

    @classmethod
    def family(cls, opening: Opening) -> Sequence["LevelSpec"]:
        """Its levels by rising size, past those that are `offered`, for a plan to widen as far as that pays."""
        return ()

    @classmethod
    def tuned(cls, stream: Stream, hardware: Hardware, aim: Aim) -> Tuned | None:
        """None if it finds no level that meets the aim."""
        return None

    @classmethod
    def has_formula(cls, opening: Opening) -> bool:
        """Whether quick formulas give its ideal-memory figures. If not, a plan seeks its `family` by simulation."""
        return True

    @classmethod
    def why_not_here(cls, hardware: Hardware, raw_copies: Flow) -> Unavailable | None:
        """`raw_copies` are as a designer must assume them."""
        if hardware.visibility < 1 and not cls.is_made_of_swap_tests:
            return Unavailable("processor.visibility is defined for swap tests only")
        return None

    def size(self) -> int:
        """The number in its label: its copies, or its rounds."""
        return self.inputs()

    def label(self) -> str:
        raise NotImplementedError

    def protocol_map(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> ProtocolMap:
        """`arriving` works out the states that reach the level, for a protocol that is designed for them."""
        raise NotImplementedError

    def pump_rounds(self) -> int:
        return 0

    def holds_state(self) -> bool:
        """Whether it keeps a state from one attempt to the next."""
        return self.pump_rounds() > 0

    def is_circuit(self, hardware: Hardware) -> bool:
        return False

    def circuit_method(self, hardware: Hardware) -> str | None:
        """If it is a circuit: which."""
        return None

    def has_visibility(self, hardware: Hardware) -> bool:
        """Whether it measures only interferences of two states, which can be imperfect."""
        return False

    def _with_own_visibility(self, hardware: Hardware) -> Hardware:
        return hardware if self.visibility is None else replace(hardware, visibility=self.visibility)

    def check_on(self, hardware: Hardware) -> None:
        hardware = self._with_own_visibility(hardware)
        if hardware.visibility < 1 and not self.has_visibility(hardware):
            kind = "runs as a circuit" if self.is_circuit(hardware) else "is no swap test"
            has_it_as_a_map = self.has_visibility(replace(hardware, gates=None))
            remedy = 'add circuit = "none"' if has_it_as_a_map else "use swap tests and pumps"
            key = "processor.visibility" if self.visibility is None else "visibility"
            raise InputError(
                f"{key} = {hardware.visibility:g} is defined for plain swap tests, and "
                f"'{self.label()}' {kind}. "
                f"Remove the visibility, or {remedy}."
            )
        self.check(hardware)

    def why_refused(self, hardware: Hardware) -> str | None:
        """Why a plan cannot use it. `check` would suggest a change to the level, which is not the user's to change."""
        return None

    def check(self, hardware: Hardware) -> None:
        """Raise InputError, without any costly work, if the level cannot be built."""

    def build(self, hardware: Hardware, arriving: Callable[[], Ensemble]) -> Level:
        protocol = self.protocol_map(self._with_own_visibility(hardware), arriving)
        if protocol.duration is not None:
            return Level(f"{self.label()} (circuit)", protocol, self.pump_rounds())
        misreads = PERFECT_READOUT if protocol.has_own_misreads else hardware.misreads
        return Level(self.label(), protocol, self.pump_rounds(), hardware.noise, misreads)
