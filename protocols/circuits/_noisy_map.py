"""A circuit on noisy gates, as a protocol."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from purestream._input._time import Seconds
from purestream.noise._paulis import from_paulis, pauli_basis, to_paulis
from purestream.noise._states import Array
from purestream.noise.devices._chip import AllToAll, Chip
from purestream.protocols._bloch import BlochMap
from purestream.protocols._matrix_kernels import Kernel, TableKernel
from purestream.protocols._protocol_map import ProtocolMap
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._working_out import work_out

MAX_LEVEL_QUBITS = 7
"""A circuit is worked out on all 4^n Paulis of its n qubits, so each further one takes four times as long."""


class CircuitMap(ProtocolMap):
    """Its heralds' misreads, and the decay while it runs, are part of its branches."""

    duration: Seconds

    def __init__(self, listing: Listing, host: Chip | AllToAll, flawless: ProtocolMap) -> None:
        self._flawless = flawless
        self.is_ordered = flawless.is_ordered
        self.listing = listing
        self.host = host
        self.copies = len(listing.inputs)
        self.worked_out = work_out(listing, host)
        self.duration = self.worked_out.duration

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        vectors = [to_paulis(state) for state in states]
        outputs = vectors[0] @ self._by_input
        for vector in vectors[1:]:
            by_next_input = outputs.reshape(*vector.shape, -1)
            outputs = (vector[..., None, :] @ by_next_input)[..., 0, :]
        accepted, rejected = np.split(outputs, 2, axis=-1)
        return from_paulis(accepted), from_paulis(rejected)

    def bloch_map(self) -> BlochMap:
        accept, reject = self._tables.reshape(2, 4, -1)
        return BlochMap(self.copies, False, accept, reject)

    def kernel(self, dimension: int) -> Kernel:
        return TableKernel(self._matrix_table, self.copies)

    def _matrix_table(self) -> Array:
        dimension = self.listing.dimension
        basis = pauli_basis(dimension).reshape(dimension**2, -1)
        table = np.moveaxis(self.worked_out.passed, 0, -1)
        for _ in range(self.copies):
            table = np.tensordot(table, basis.conj(), (0, 0))
        return np.tensordot(table, basis / dimension, (0, 0))

    def without_misreads(self) -> ProtocolMap:
        return CircuitMap(self.listing, self.host.without_misreads(), self._flawless)

    def flawless(self) -> ProtocolMap:
        return self._flawless

    @cached_property
    def _tables(self) -> Array:
        return np.array([self.worked_out.passed, self.worked_out.regardless - self.worked_out.passed])

    @cached_property
    def _by_input(self) -> Array:
        """A row for each Pauli of the first input. Then come the other inputs, the branch and the output."""
        size = self.listing.dimension**2
        return np.ascontiguousarray(self._tables.reshape(2 * size, -1).T).reshape(size, -1)


circuit_map = lru_cache(maxsize=256)(CircuitMap)
