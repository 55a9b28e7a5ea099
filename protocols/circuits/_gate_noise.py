"""One noisy gate, as a transfer matrix.

A reported error already includes the decay during the gate. So the gate is followed by that decay, and then by just
enough depolarizing to make up the error. With no decay that strength is error x D / (D - 1), for dimension D.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce

import numpy as np

from purestream._input._time import Seconds
from purestream.noise._action import check_noise_fits
from purestream.noise._decay import Decay
from purestream.noise._paulis import decay_transfer, transfer_matrix
from purestream.noise._states import Array, dagger
from purestream.noise.devices._chip import ChipQubit, Hosting
from purestream.protocols.circuits._lowering import Gate

_FULLY_MIXED = 1e-12
_NO_TIME = Seconds(0)


def noisy_gate(gate: Gate, host: Hosting) -> tuple[Array, Seconds]:
    """The gate with its noise, and how long it takes. An rz is a change of frame, with neither."""
    if gate.name == "rz":
        cos, sin = math.cos(gate.angle), math.sin(gate.angle)
        return np.array([[1, 0, 0, 0], [0, cos, -sin, 0], [0, sin, cos, 0], [0, 0, 0, 1]]), _NO_TIME
    qubits = tuple(host.qubit(number) for number in gate.qubits)
    error, duration = error_and_duration(host, gate.qubits)
    return _with_noise(gate.name, qubits, float(duration), error), duration


def error_and_duration(host: Hosting, qubits: Sequence[int]) -> tuple[float, Seconds]:
    """Of a pulse on one qubit, or of the gate between two."""
    if len(qubits) == 1:
        qubit = host.qubit(qubits[0])
        return qubit.gate_error, qubit.gate_duration
    coupler = host.coupler(*qubits)
    return coupler.error, coupler.duration


@lru_cache(maxsize=4096)
def _with_noise(name: str, qubits: tuple[ChipQubit, ...], seconds: float, error: float) -> Array:
    return gate_noise([qubit.decay for qubit in qubits], seconds, error) @ perfect_gate(name)


@cache
def perfect_gate(name: str, angle: float = 0.0) -> Array:
    unitary = Gate(name, (), angle).matrix()
    return transfer_matrix(lambda state: unitary @ state @ dagger(unitary), len(unitary))


def gate_noise(decays: Sequence[Decay | None], seconds: float, error: float) -> Array:
    during = _decay_of_all(decays, seconds)
    size = 2 ** len(decays)
    kept = np.trace(during) / size**2  # the process fidelity
    wanted = 1 - error * (size + 1) / size
    if kept <= max(wanted, 1 / size**2 + _FULLY_MIXED):
        return during
    strength = min((kept - wanted) / (kept - 1 / size**2), size**2 / (size**2 - 1))
    return np.vstack([during[:1], (1 - strength) * during[1:]])


def decay_infidelity(decays: Sequence[Decay | None], seconds: float) -> float:
    """The average infidelity that decay alone gives a gate on these qubits."""
    for decay in decays:
        check_noise_fits(decay, 2)
    size = 2 ** len(decays)
    return float(1 - np.trace(_decay_of_all(decays, seconds)) / size**2) * size / (size + 1)


def _decay_of_all(decays: Sequence[Decay | None], seconds: float) -> Array:
    return reduce(np.kron, [decay_transfer(decay, seconds) for decay in decays])
