"""What every protocol offers the simulator, in each of the three representations of a state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from purestream.noise._states import Array
from purestream.noise._time import Seconds
from purestream.protocols._bloch import BlochMap


@dataclass(frozen=True)
class Tables:
    """A covariant protocol on isotropic states. Entry k is for k good copies among the n inputs."""

    accept: Array
    """a_k, the probability of acceptance."""
    accept_good: Array
    """a_k g_k, the probability of acceptance with a good output."""
    reject_good: Array
    """The probability of rejection with a good output."""


class Node(ABC):
    """A heralded map from `copies` states to one."""

    copies: int
    covariant: bool = False
    """Whether the node commutes with every unitary, and so has `tables`."""
    has_bloch_map: bool = True
    duration: Seconds | None = None
    """Set by a node that brings its own time, gate noise, decay and misreads: the processor adds none."""

    @abstractmethod
    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        """The accepted and rejected outputs, unnormalised. Each state has the same shape, (..., d, d)."""

    def identical(self, state: Array) -> tuple[Array, Array]:
        """`branches` for equal inputs, which often has a cheaper form."""
        return self.branches([state] * self.copies)

    def check_matrices(self, dimension: int) -> None:  # noqa: B027
        """Raise InputError if `branches` or `bloch_map` would be too large in this dimension."""

    def tables(self, dimension: int) -> Tables:
        raise NotImplementedError

    def bloch_map(self) -> BlochMap:
        raise NotImplementedError

    def without_misreads(self) -> "Node":
        """The same node with a perfect readout, where the node brings its own."""
        return self

    def flawless(self) -> "Node":
        """The same node with perfect gates too."""
        return self
