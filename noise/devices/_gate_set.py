"""Which of a chip's own gates stand for the rz, sx and x that circuits are simulated in."""

from dataclasses import dataclass

OPENQASM, BRAKET = "openqasm", "braket"
LANGUAGES = (OPENQASM, BRAKET)
"""OpenQASM 3 with its standard library, as Qiskit reads it, and Amazon Braket's dialect."""

USUAL_GATES = ("rz", "sx", "x", "cx", "cz", "ecr", "iswap", "measure", "reset")
"""Those that circuits are simulated in. A calibration that lists no instructions, as IBM's files, has these."""

# Best first.
_FRAME_CHANGES = ("rz", "p", "u1", "phaseshift")
_PHASED_PULSES = ("r", "prx", "u")
"""These turn about any axis in the equator, so they can do without changes of frame."""
_HALF_TURNS = ("x", "rx", *_PHASED_PULSES)
_QUARTER_TURNS = ("sx", "v", "u2", "rx", *_PHASED_PULSES)


@dataclass(frozen=True)
class GateSet:
    """The instructions that a chip has. A property is None if none of them serves."""

    language: str = OPENQASM
    names: tuple[str, ...] = USUAL_GATES

    @property
    def rz(self) -> str | None:
        return self._first(_FRAME_CHANGES)

    @property
    def sx(self) -> str | None:
        return self._first(_QUARTER_TURNS if self.rz else _PHASED_PULSES)

    @property
    def x(self) -> str | None:
        return self._first(_HALF_TURNS if self.rz else _PHASED_PULSES)

    @property
    def has_only_phased_pulses(self) -> bool:
        """As IQM's chips have. Each rz is then folded into the axes of the pulses around it."""
        return self.rz is None and self.sx is not None

    def _first(self, wanted: tuple[str, ...]) -> str | None:
        return next((name for name in wanted if name in self.names), None)
