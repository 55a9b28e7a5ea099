"""Several channels, one after another."""

from fractions import Fraction
from typing import Any

from pydantic import model_serializer

from purestream._input._errors import InputError
from purestream.noise._channels import Channel
from purestream.noise._states import Array


class InOrder(Channel):
    """Users give it as a list, and it is written as one."""

    channels: tuple[Channel, ...]
    """The first acts first."""

    @model_serializer
    def _as_list(self) -> list[Any]:
        return [channel.to_dict() for channel in self.channels]

    def _act(self, matrix: Array) -> Array:
        for channel in self.channels:
            matrix = channel._act(matrix)
        return matrix

    def _check(self, dimension: int) -> None:
        for index, channel in enumerate(self.channels):
            try:
                channel._check(dimension)
            except InputError as error:
                raise InputError(f"entry {index} of the list: {error}") from None

    def _repairs(self, key: str) -> list[str]:
        return [note for index, channel in enumerate(self.channels) for note in channel._repairs(f"{key}[{index}]")]

    def _depolarizing_strength(self, dimension: int) -> float | None:
        # In fractions, so that 0.1 and 0.2 make 0.28 to the last bit.
        untouched = Fraction(1)
        for channel in self.channels:
            strength = channel._depolarizing_strength(dimension)
            if strength is None:
                return None
            untouched *= 1 - Fraction(repr(strength))
        return float(1 - untouched)

    def _is_ladder(self, dimension: int) -> bool:
        return any(channel._is_ladder(dimension) for channel in self.channels)
