"""What the other rooms may ask of a channel or a decay. None stands for no noise.

These are functions, and not methods, because channels and decays are public and this is not.
Matrices have the shape (..., d, d), need not be states, and are not checked.
"""

from purestream.noise._channels import Channel
from purestream.noise._decay import Decay
from purestream.noise._states import Array


def through_channel(channel: Channel | None, matrix: Array) -> Array:
    return matrix if channel is None else channel._act(matrix)


def after_decay(decay: Decay | None, matrix: Array, seconds: float) -> Array:
    return matrix if decay is None else decay._act(matrix, seconds)


def check_noise_fits(noise: Channel | Decay | None, dimension: int) -> None:
    """Raise InputError if the noise has no meaning in this dimension."""
    if noise is not None:
        noise._check(dimension)


def repair_notes(noise: Channel | Decay | None, key: str) -> list[str]:
    """What had to be mended in the matrices that were given under this key."""
    return [] if noise is None else noise._repairs(key)


def depolarizing_strength(channel: Channel | None, dimension: int) -> float | None:
    """The strength of a channel that is known to be depolarizing, and None for any other."""
    return 0.0 if channel is None else channel._depolarizing_strength(dimension)


def depolarizing_rate(decay: Decay | None) -> float | None:
    """1 / lifetime for a decay that is depolarizing, and None for any other."""
    return 0.0 if decay is None else decay._depolarizing_rate()


def acts_as_ladder(noise: Channel | Decay | None, dimension: int) -> bool:
    """Whether damping or a thermal decay acts on one oscillator of this dimension. If not, it acts on each qubit."""
    return noise is not None and noise._is_ladder(dimension)
