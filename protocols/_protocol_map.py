"""What every protocol offers the simulator, in each of the three representations of a state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from purestream._input._time import Seconds
from purestream.noise._states import Array
from purestream.protocols._bloch import BlochMap
from purestream.protocols._matrix_kernels import Kernel


@dataclass(frozen=True)
class Tables:
    """A covariant protocol on isotropic states. Entry k is for k good copies among the n inputs.

    If the protocol `is_ordered`, there are 2^n entries: the bits of k say which inputs are good, the first the highest.
    """

    accept: Array
    """a_k, the probability of acceptance."""
    accept_good: Array
    """a_k g_k, the probability of acceptance with a good output."""
    reject_good: Array
    """The probability of rejection with a good output."""


def contract(by_input: Array, states: Sequence[Array]) -> Array:
    """Apply a multilinear map whose indices are each input's row and column in turn, and then the output's."""
    rows = [state.reshape(*state.shape[:-2], 1, -1) for state in states]
    result = rows[0] @ by_input
    for row in rows[1:]:
        result = row @ result.reshape(*row.shape[:-2], row.shape[-1], -1)
    return result.reshape(states[0].shape)


def entries_of_product(matrices: Sequence[Array]) -> Array:
    """Of matrices of the shape (..., d, d), on one axis that runs over each one's row and column in turn."""
    batch = matrices[0].shape[:-2]
    entries = matrices[0].reshape(*batch, -1)
    for matrix in matrices[1:]:
        entries = (entries[..., :, None] * matrix.reshape(*batch, 1, -1)).reshape(*batch, -1)
    return entries


class ProtocolMap(ABC):
    """A heralded map from `copies` states to one."""

    copies: int
    covariant: bool = False
    """Whether the protocol commutes with every unitary, and so has `tables`."""
    is_ordered: bool = False
    """Whether the order of the inputs matters, flaws apart."""
    has_bloch_map: bool = True
    has_own_misreads: bool = False
    """Whether its accepted branch already is what is read as a pass, so that the processor adds no misreads."""
    duration: Seconds | None = None
    """Set by a protocol that brings its own time, gate noise, decay and misreads: the processor adds none."""
    work_on_states: float = 0.0
    """Set by a circuit that is too wide for a table: the numbers computed to apply its gates to some inputs."""

    @abstractmethod
    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        """The accepted and rejected outputs, unnormalised. Each state has the same shape, (..., d, d)."""

    def identical(self, state: Array) -> tuple[Array, Array]:
        """`branches` for equal inputs, which often has a cheaper form."""
        return self.branches([state] * self.copies)

    def summed_branches(self, earlier: Array, last: Array) -> tuple[Array, Array]:
        """If it has `work_on_states`: the sum of `branches` over some terms, for the work of one.

        Both arrays have the axes [..., term, entry]. `earlier` has the `entries_of_product` of all inputs but the last,
        or a sum of such. No matrix need be Hermitian.
        """
        raise NotImplementedError

    def check_matrices(self, dimension: int) -> None:  # noqa: B027
        """Raise InputError if `branches` or `bloch_map` would be too large in this dimension."""

    def tables(self, dimension: int) -> Tables:
        raise NotImplementedError

    def bloch_map(self) -> BlochMap:
        raise NotImplementedError

    def kernel(self, dimension: int) -> Kernel | None:
        """How the compiled engine applies it to density matrices. None leaves those to SimPy."""
        return None

    def without_misreads(self) -> "ProtocolMap":
        """The same protocol with a perfect readout, where the protocol brings its own."""
        return self

    def flawless(self) -> "ProtocolMap":
        """The same protocol with perfect gates too."""
        return self
