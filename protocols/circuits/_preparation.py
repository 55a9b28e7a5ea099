"""The state that a circuit prepares from |0...0>, on perfect gates and on noisy ones.

The noise and timing are those of a level's circuit: each gate starts as soon as its qubits are free, and idle qubits
decay, from the start until the last gate ends. Qubit 0 is the least significant bit of an amplitude's index, so it has
the last axis of a tensor.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import InstanceOf, model_serializer

from purestream._input._time import Seconds
from purestream.noise._action import acts_as_ladder, check_noise_fits, repair_notes, through_channel
from purestream.noise._channels import Channel
from purestream.noise._decay import Decay
from purestream.noise._measured_state import KnownByItsState
from purestream.noise._states import PAULIS, Array
from purestream.noise.devices._chip import all_to_all
from purestream.noise.devices._gates import Gates
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._reading import Program
from purestream.protocols.circuits._working_out import ZERO_STATE, Schedule, schedule_of

_ROUNDING = 1e-13


class PreparedState(KnownByItsState):
    """What a circuit gives on noisy gates, between any two of its qubits, after any further noise."""

    program: InstanceOf[Program]
    gates: InstanceOf[Gates]
    decay: InstanceOf[Decay] | None
    noise: InstanceOf[Channel] | None

    @model_serializer
    def _as_given(self) -> Any:
        """The rest is elsewhere in a scenario."""
        return self.noise and self.noise.to_dict()

    def _state(self) -> Array:
        return _after_noise(self)

    def _check(self, dimension: int) -> None:
        check_noise_fits(self.noise, dimension)

    def _repairs(self, key: str) -> list[str]:
        return repair_notes(self.noise, key)

    def _is_ladder(self, dimension: int) -> bool:
        return acts_as_ladder(self.noise, dimension)


@lru_cache(maxsize=16)
def prepared_ket(program: Program) -> tuple[complex, ...]:
    """On perfect gates. The phase is free, and makes the first of the largest amplitudes positive."""
    tensor = _product(np.array([1.0, 0]), program.qubits)
    for gate in program.gates:
        tensor = _applied(gate.matrix(), gate.qubits, tensor)
    ket = tensor.ravel().astype(complex)
    largest = ket[np.abs(ket).round(9).argmax()]
    ket *= abs(largest) / largest
    for part in (ket.real, ket.imag):
        part[np.abs(part) < _ROUNDING] = 0
    return tuple((ket / np.linalg.norm(ket)).tolist())


@lru_cache(maxsize=64)
def preparation_time(program: Program, gates: Gates) -> Seconds:
    return _schedule(program, gates, None).duration


@lru_cache(maxsize=16)
def _after_noise(prepared: PreparedState) -> Array:
    return through_channel(prepared.noise, _noisy_state(prepared.program, prepared.gates, prepared.decay))


@lru_cache(maxsize=16)
def _noisy_state(program: Program, gates: Gates, decay: Decay | None) -> Array:
    """Worked out in the Pauli basis, where it is 4^n real numbers."""
    count, schedule = program.qubits, _schedule(program, gates, decay)
    tensor = _product(ZERO_STATE, count)
    for qubits, action in schedule.fused().steps:
        tensor = _applied(action, qubits, tensor)
    for qubit, action in schedule.tails.items():
        tensor = _applied(action, (qubit,), tensor)
    for _ in range(count):  # qubit by qubit, since the whole basis has 16^n entries
        tensor = np.tensordot(tensor, PAULIS / 2, (0, 0))
    rows_first = [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]
    return tensor.transpose(rows_first).reshape(2**count, 2**count)


def _schedule(program: Program, gates: Gates, decay: Decay | None) -> Schedule:
    listing = Listing("preparation", program.gates, inputs=(), output=tuple(range(program.qubits)))
    return schedule_of(listing, all_to_all(gates, decay, 0.0, 0.0))


def _product(each: Array, count: int) -> Array:
    tensor = each
    for _ in range(count - 1):
        tensor = np.multiply.outer(tensor, each)
    return tensor


def _applied(matrix: Array, qubits: Sequence[int], tensor: Array) -> Array:
    """In the matrix, the first of the qubits is the highest digit."""
    axes, width = [tensor.ndim - 1 - qubit for qubit in qubits], len(qubits)
    image = np.tensordot(matrix.reshape(tensor.shape[:1] * 2 * width), tensor, (range(width, 2 * width), axes))
    return np.moveaxis(image, range(width), axes)
