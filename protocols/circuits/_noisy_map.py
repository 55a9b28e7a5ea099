"""A circuit on noisy gates, worked out once into its accepted and rejected maps."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from purestream._input._errors import InputError
from purestream._input._time import Seconds
from purestream.noise._action import check_noise_fits
from purestream.noise._channels import superoperator
from purestream.noise._decay import Decay
from purestream.noise._states import PAULIS, Array, qubit_count, to_bloch
from purestream.noise.devices._gates import Gates
from purestream.protocols._bloch import BlochMap
from purestream.protocols._projection import Projection
from purestream.protocols._protocol_map import ProtocolMap, contract
from purestream.protocols.circuits._circuit import Circuit
from purestream.protocols.circuits._gate_noise import decay_map, gate_noise

MAX_LEVEL_QUBITS = 7

Step = tuple[tuple[int, ...], Array]
"""Some qubits, and the map S[a, b, i, j] on them."""


def check_circuit_fits(circuit: Circuit, decay: Decay | None) -> None:
    if not qubit_count(circuit.dimension):
        raise InputError(
            f"noisy qubit gates would take a state out of dimension {circuit.dimension}. Use a power of 2."
        )
    if circuit.qubits > MAX_LEVEL_QUBITS:
        raise InputError(f"it has {circuit.qubits} qubits, past the limit of {MAX_LEVEL_QUBITS}. Use fewer copies.")
    try:
        if decay:
            check_noise_fits(decay, 2)
    except InputError:
        raise InputError("its qubits decay one by one. Give 2 x 2 Lindblad operators.") from None


class CircuitMap(ProtocolMap):
    """Each gate starts as soon as its qubits are free. The ancillas are read together after the last."""

    duration: Seconds

    def __init__(self, circuit: Circuit, gates: Gates, decay: Decay | None, readout_error: float) -> None:
        self.circuit, self.gates, self.decay, self.readout_error = circuit, gates, decay, readout_error
        self.copies = circuit.copies
        steps, self.duration = self._schedule()
        self._maps = self._work_out(steps)

    def branches(self, states: Sequence[Array]) -> tuple[Array, Array]:
        accepted, rejected = (contract(branch, states) for branch in self._maps)
        return accepted, rejected

    def bloch_map(self) -> BlochMap:
        return self._bloch_map

    def without_misreads(self) -> ProtocolMap:
        return circuit_map(self.circuit, self.gates, self.decay, 0.0)

    def flawless(self) -> ProtocolMap:
        return Projection(self.copies)

    @cached_property
    def _bloch_map(self) -> BlochMap:
        digits = np.indices((4,) * self.copies).reshape(self.copies, -1)
        accept, reject = (to_bloch(branch).T for branch in self.branches(list(PAULIS[digits] / 2)))
        return BlochMap(self.copies, False, accept, reject)

    def _schedule(self) -> tuple[list[Step], Seconds]:
        gates = self.gates
        steps: list[Step] = []
        free_at = [Seconds(0)] * self.circuit.qubits
        costs = {
            1: (gates.one_qubit_duration, gates.one_qubit_error),
            2: (gates.two_qubit_duration, gates.two_qubit_error),
        }
        noise = {size: gate_noise(self.decay, size, *cost) for size, cost in costs.items()}

        def idle(qubits: Sequence[int], until: Seconds) -> Iterator[Step]:
            for qubit in qubits:
                if self.decay and until > free_at[qubit]:
                    yield (qubit,), decay_map(self.decay, float(until - free_at[qubit]))
                free_at[qubit] = until

        for gate in self.circuit._gates:
            action = superoperator(gate.matrix()[None])
            if gate.name != "rz":
                start = max(free_at[qubit] for qubit in gate.qubits)
                steps += idle(gate.qubits, start)
                action = np.tensordot(noise[len(gate.qubits)], action, 2)
                for qubit in gate.qubits:
                    free_at[qubit] = Seconds(start + costs[len(gate.qubits)][0])
            steps.append((gate.qubits, action))
        measured, ancillas = max(free_at), self.circuit.ancillas
        end = Seconds(measured + gates.readout_duration)
        # An ancilla's decay during readout is already part of the readout error.
        steps += idle(range(ancillas), measured)
        steps += idle(range(ancillas, ancillas + self.circuit.register), end)
        return steps, end

    def _work_out(self, steps: list[Step]) -> list[Array]:
        """Carry each output observable back through the circuit, which takes d^2 passes and not d^(2n)."""
        circuit, d, n = self.circuit, self.circuit.dimension, self.copies
        reads_zero: Array = np.ones(1)
        for _ in range(circuit.ancillas):
            reads_zero = np.kron(reads_zero, [1 - self.readout_error, self.readout_error])
        heralds = np.array([np.diag(reads_zero), np.diag(1 - reads_zero)])
        weights = np.einsum("hmn,oij,kl->homiknjl", heralds, np.eye(d * d).reshape(-1, d, d), np.eye(d ** (n - 1)))
        weights = weights.reshape((-1,) + (2,) * (2 * circuit.qubits))
        for qubits, action in reversed(steps):
            axes = [1 + side * circuit.qubits + qubit for side in (0, 1) for qubit in qubits]
            moved = np.tensordot(weights, action.reshape((2,) * (2 * len(axes))), (axes, range(len(axes))))
            weights = np.moveaxis(moved, range(-len(axes), 0), axes)
        from_zero = weights.reshape(2, d * d, len(reads_zero), d**n, len(reads_zero), d**n)[:, :, 0, :, 0, :]
        order = [axis for copy in range(n) for axis in (1 + copy, 1 + n + copy)] + [0]
        return [branch.reshape((d * d,) + (d,) * (2 * n)).transpose(order).reshape(d * d, -1) for branch in from_zero]


circuit_map = lru_cache(maxsize=64)(CircuitMap)
