"""Straight lines, and the corners of the highest of them."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple, TypeVar

from purestream.noise._states import Array

_X = TypeVar("_X", float, Array)


class Line(NamedTuple):
    intercept: float
    slope: float

    @classmethod
    def through(cls, first: tuple[float, float], second: tuple[float, float]) -> "Line":
        slope = (second[1] - first[1]) / (second[0] - first[0])
        return cls(first[1] - slope * first[0], slope)

    def at(self, x: _X) -> _X:
        return self.intercept + self.slope * x

    def meets(self, other: "Line") -> float:
        return (self.intercept - other.intercept) / (other.slope - self.slope)


def corners(lines: Iterable[Line]) -> list[float]:
    """Each x at which the highest line changes, from the left."""
    highest_by_slope = {line.slope: line for line in sorted(lines)}
    hull: list[Line] = []
    for _, line in sorted(highest_by_slope.items()):
        while len(hull) > 1 and line.meets(hull[-2]) <= hull[-1].meets(hull[-2]):
            hull.pop()
        hull.append(line)
    return [left.meets(right) for left, right in pairwise(hull)]
