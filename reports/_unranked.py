"""How results that are shown, but never ranked, are marked."""

from collections.abc import Iterable
from typing import Any

from purestream.scenarios.studies._results import StrategyResult

OFF_CHIP, NOT_PHYSICAL, VIRTUAL = "not on the chip", "not physical", "virtual"

_ABOUT_CROSSES = {
    OFF_CHIP: "The chip cannot host a strategy with a ×. It ran with all-to-all wiring, and is not ranked.",
    NOT_PHYSICAL: "No device could run a strategy with a +, so it is not ranked.",
    VIRTUAL: "A virtual strategy yields no state, so its fidelity is not ranked.",
}
_MARKERS = {OFF_CHIP: "x", NOT_PHYSICAL: "+", VIRTUAL: "1"}


def mark_of(result: StrategyResult) -> str | None:
    """None if it is ranked."""
    if result.not_physical:
        return NOT_PHYSICAL
    if result.off_chip:
        return OFF_CHIP
    return VIRTUAL if result.virtual else None


def marked_name(result: StrategyResult) -> str:
    mark = mark_of(result)
    return f"{result.strategy} ({mark})" if mark and mark not in result.strategy else result.strategy


def cross_out(axes: Any, place: tuple[float, float], result: StrategyResult, legend: dict[str, Any]) -> None:
    """Over the marker of a result, if it is not ranked."""
    if mark := mark_of(result):
        (legend[mark],) = axes.plot(*place, _MARKERS[mark], color="black", markersize=11, zorder=5)


def about_crosses(legend: Iterable[str]) -> list[str]:
    return [_ABOUT_CROSSES[entry] for entry in legend if entry in _ABOUT_CROSSES]
