"""What a plot of fidelity against copies sets strategies against: the proven bound, or else the best single map."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from purestream._input._errors import InputError
from purestream._input._spec import read_spec
from purestream.protocols.optimal._bound import bound_curve
from purestream.reports.charts._best_single_map import best_possible
from purestream.scenarios._scenario import Scenario
from purestream.scenarios.studies._bound import bounded_strength

_OVERHANG = 1.3
"""The line runs this far past the costliest strategy."""

_BOUND = (
    " No protocol lies below the dashed line, even with an unlimited ideal memory. Its proof was written and checked "
    "by language models, and is not peer reviewed."
)
_SINGLE_MAP = (
    " No single map from n copies to one lies below the dashed line, even on a perfect device. The line is drawn as "
    "far as it is quick to compute, and is no bound on trees or policies."
)


class DashedLine(NamedTuple):
    points: list[dict[str, Any]]
    label: str = ""
    caption: str = ""


def dashed_line(scenario: dict[str, Any], most_copies: float, levels: Iterable[Mapping[str, Any]] = ()) -> DashedLine:
    """For a scenario as results store it. `levels` are any that are plotted and that it does not list, as in a plan."""
    reach = _OVERHANG * most_copies
    has_own_protocol = any(str(level["protocol"]).startswith(("custom:", "circuit")) for level in levels)
    points = [] if has_own_protocol else _bound(scenario, reach)
    if points:
        return DashedLine(points, "bound on any protocol", _BOUND)
    points = best_possible(scenario, reach)
    return DashedLine(points, "best single map, ideal device", _SINGLE_MAP) if points else DashedLine([])


def _bound(scenario: dict[str, Any], reach: float) -> list[dict[str, Any]]:
    try:
        device = read_spec(Scenario, scenario, "")
    except InputError:  # a user's own protocol or policy, of which only the name is stored
        return []
    strength = bounded_strength(device)
    if strength is None:
        return []
    curve = bound_curve(device.state.dimension, strength, reach)
    return [{"series": "bound", "copies_per_output": copies, "fidelity": fidelity} for copies, fidelity in curve]
