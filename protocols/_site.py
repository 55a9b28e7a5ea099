"""Where on a chip a level's inputs wait, and what it costs to bring them there."""

from dataclasses import dataclass

from purestream._input._time import Seconds
from purestream.noise._decay import Decay
from purestream.noise._paulis import from_paulis, to_paulis
from purestream.noise._states import Array


@dataclass(frozen=True, eq=False)
class Carry:
    """Moving a state from one set of qubits to another."""

    transfer: Array
    """The noise of its gates, in the Pauli basis."""
    duration: Seconds

    def act(self, state: Array) -> Array:
        return from_paulis(to_paulis(state) @ self.transfer.T)


@dataclass(frozen=True, eq=False)
class Site:
    """A level has one *place* for each input, and fills them in order."""

    decays: tuple[Decay | None, ...]
    """Of a state that waits in each place."""
    carries: tuple[Carry, ...]
    """To each place, from the output of the level before. The first level has none: copies land in its places."""
    carry_back: Carry | None
    """For a pump, from its own output to its first place."""
