"""A circuit as a protocol: on noisy gates, or on perfect ones."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from purestream._input._time import Seconds
from purestream.noise._paulis import from_paulis, pauli_basis, to_paulis
from purestream.noise._states import Array
from purestream.noise.devices._chip import AllToAll, Chip, ChipQubit, Coupler
from purestream.protocols._bloch import BlochMap
from purestream.protocols._matrix_kernels import Kernel, TableKernel
from purestream.protocols._misreads import PERFECT_READOUT, Misreads
from purestream.protocols._protocol_map import ProtocolMap, entries_of_product
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._on_states import OnStates
from purestream.protocols.circuits._working_out import WorkedOut, schedule_of, work_of_table, work_out

_LARGEST_TABLE = 4**9
"""Entries of one branch: those of a swap test at d = 8, or of eight qubits."""
_MOST_WORK_FOR_A_TABLE = 1.5e9
"""In numbers computed: some seconds."""
_AT_ONCE = 2**25
"""Numbers held while a wide circuit's table is applied to a batch of inputs."""
_INSTANT = Seconds(0)
_PERFECT = AllToAll(ChipQubit(None, 0.0, _INSTANT, _INSTANT, 0.0, 0.0), Coupler("cx", 0.0, _INSTANT))


class _ListingMap(ProtocolMap):
    """A table, worked out when first needed, if that is small and quick. Otherwise its gates act on the states."""

    misreads = PERFECT_READOUT
    """Of a pass and a failure as a whole, beside those that the host gives each herald."""

    def __init__(self, listing: Listing, host: Chip | AllToAll) -> None:
        self.listing = listing
        self.host = host
        self.copies = len(listing.inputs)
        schedule = schedule_of(listing, host)
        self._schedule = schedule if listing.is_narrow else schedule.fused()
        self._on_states = None
        is_large = listing.dimension ** (2 * self.copies + 2) > _LARGEST_TABLE
        if not listing.is_narrow and (is_large or work_of_table(listing, self._schedule) > _MOST_WORK_FOR_A_TABLE):
            self._on_states = OnStates(listing, host, self._schedule)
            self.work_on_states, self.has_bloch_map = self._on_states.work, False

    @cached_property
    def worked_out(self) -> WorkedOut:
        assert not self._on_states
        return work_out(self.listing, self.host, self._schedule)

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        shape = states[0].shape
        count = max(1, _AT_ONCE // (2 * self.listing.dimension ** (2 * self.copies)))
        if self.listing.is_narrow or states[0].size <= count * shape[-1] ** 2:
            return self._branches(states)
        rows = [state.reshape(-1, *shape[-2:]) for state in states]
        parts = [self._branches([row[at : at + count] for row in rows]) for at in range(0, len(rows[0]), count)]
        accepted, rejected = np.concatenate(parts, axis=1).reshape(2, *shape)
        return accepted, rejected

    def summed_branches(self, earlier: Array, last: Array) -> tuple[Array, Array]:
        assert self._on_states
        passed, regardless = self._on_states.summed_outputs(earlier, last)
        return self._as_read(passed, regardless)

    def _as_read(self, passed: Array, regardless: Array) -> tuple[Array, Array]:
        passed = self.misreads.as_read(passed, regardless - passed)
        return passed, regardless - passed

    def _branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        if self._on_states:
            earlier, last = entries_of_product(states[:-1]), entries_of_product(states[-1:])
            return self.summed_branches(earlier[..., None, :], last[..., None, :])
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

    def kernel(self, dimension: int) -> Kernel | None:
        return None if self._on_states else TableKernel(self._matrix_table, self.copies)

    def _matrix_table(self) -> Array:
        dimension = self.listing.dimension
        basis = pauli_basis(dimension).reshape(dimension**2, -1)
        table = np.moveaxis(self._tables[0], 0, -1)
        for _ in range(self.copies):
            table = np.tensordot(table, basis.conj(), (0, 0))
        return np.tensordot(table, basis / dimension, (0, 0))

    @cached_property
    def _tables(self) -> Array:
        return np.array(self._as_read(self.worked_out.passed, self.worked_out.regardless))

    @cached_property
    def _by_input(self) -> Array:
        """A row for each Pauli of the first input. Then come the other inputs, the branch and the output."""
        size = self.listing.dimension**2
        return np.ascontiguousarray(self._tables.reshape(2 * size, -1).T).reshape(size, -1)


class CircuitMap(_ListingMap):
    """On noisy gates. Its heralds' misreads, and the decay while it runs, are part of its branches."""

    duration: Seconds

    def __init__(self, listing: Listing, host: Chip | AllToAll, flawless: ProtocolMap) -> None:
        super().__init__(listing, host)
        self._flawless = flawless
        self.is_ordered = flawless.is_ordered
        self.duration = self._schedule.duration

    def without_misreads(self) -> ProtocolMap:
        heralds = map(self.host.qubit, self.listing.heralds)
        if not any(qubit.zero_misread or qubit.one_misread for qubit in heralds):
            return self
        return circuit_map(self.listing, self.host.without_misreads(), self._flawless)

    def flawless(self) -> ProtocolMap:
        return self._flawless


class NoiselessMap(_ListingMap):
    """On perfect gates, as a plain map: the processor adds its duration and noise."""

    is_ordered = True
    has_own_misreads = True

    def __init__(self, listing: Listing, misreads: Misreads) -> None:
        super().__init__(listing, _PERFECT)
        self.misreads = misreads

    def without_misreads(self) -> ProtocolMap:
        return noiseless_map(self.listing, PERFECT_READOUT)

    def flawless(self) -> ProtocolMap:
        return self.without_misreads()


circuit_map = lru_cache(maxsize=256)(CircuitMap)
noiseless_map = lru_cache(maxsize=64)(NoiselessMap)
