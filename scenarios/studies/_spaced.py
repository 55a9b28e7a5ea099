"""Thinning a long list to what a table, a plot or a search has room for."""

from collections.abc import Sequence
from typing import TypeVar

_T = TypeVar("_T")


def spaced(items: Sequence[_T], most: int) -> list[_T]:
    """At most `most` items, evenly spread, with the first and last."""
    if len(items) <= most:
        return list(items)
    return [items[round(k * (len(items) - 1) / (most - 1))] for k in range(most)]
