"""The noise of one gate. Maps are S[a, b, i, j], from |i><j| to |a><b|."""

import numpy as np

from purestream._input._time import Seconds
from purestream.noise._action import after_decay, check_noise_fits
from purestream.noise._channels import depolarize
from purestream.noise._decay import Decay
from purestream.noise._states import Array


def decay_map(decay: Decay | None, seconds: float) -> Array:
    units = np.eye(4).reshape(2, 2, 2, 2)
    return after_decay(decay, units, seconds).transpose(2, 3, 0, 1) if decay else units


def gate_noise(decay: Decay | None, qubits: int, duration: Seconds, infidelity: float) -> Array:
    """Decay for the gate's duration, and then just enough depolarizing to make up the reported infidelity.

    With no decay that strength is infidelity D / (D - 1), where D = 2^qubits.
    """
    size = 2**qubits
    during = _decay_of_all(decay, qubits, duration)
    overlap = _process_fidelity(during)
    wanted = 1 - infidelity * (size + 1) / size
    strength = (overlap - wanted) / (overlap - 1 / size**2) if overlap > max(wanted, 1 / size**2 + 1e-12) else 0.0
    strength = min(strength, size**2 / (size**2 - 1))
    return depolarize(during.transpose(2, 3, 0, 1), strength).transpose(2, 3, 0, 1)


def decay_infidelity(decay: Decay | None, qubits: int, duration: Seconds) -> float:
    """The average infidelity that decay alone gives a gate."""
    check_noise_fits(decay, 2)
    size = 2**qubits
    return (1 - _process_fidelity(_decay_of_all(decay, qubits, duration))) * size / (size + 1)


def _decay_of_all(decay: Decay | None, qubits: int, duration: Seconds) -> Array:
    single = decay_map(decay, float(duration))
    return single if qubits == 1 else np.einsum("abij,cdkl->acbdikjl", single, single).reshape((4,) * 4)


def _process_fidelity(action: Array) -> float:
    return float(np.einsum("abab->", action).real) / len(action) ** 2
