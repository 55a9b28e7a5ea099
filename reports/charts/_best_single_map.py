"""The best that one optimal map could do with as many copies, for comparison."""

from typing import Any

from purestream._input._errors import InputError, JobError
from purestream._input._spec import read_spec
from purestream.noise._action import depolarizing_strength
from purestream.noise._channels import AmplitudeDamping, Pauli
from purestream.noise._targets import known_set
from purestream.protocols.optimal._optimal import optimal
from purestream.scenarios._scenario import Scenario, sources_are_alike

_DENSE = 20
"""Up to here every width is tried, with several probabilities. Past it, some widths at p = 1 trace the line."""

_WIDTHS = (*range(2, _DENSE + 1), 26, 33, 42, 54, 70, 90, 120, 160)
_PROBABILITIES = (1.0, 0.9, 0.8, 0.6, 0.4)


def best_possible(scenario: dict[str, Any], most_copies: float) -> list[dict[str, Any]]:
    """Points (n / p, F(n, p)) that no other beats, up to the widest map that is quick to find.

    Empty where F(n, p), an average over a known set or Haar targets for one noise, is not the right comparison.
    """
    try:
        device = read_spec(Scenario, {key: scenario[key] for key in ("state", "source")} | {"memory": {"slots": 1}}, "")
    except InputError:
        return []
    noise, d = device.source[0].noise, device.state.dimension
    if not sources_are_alike(device):
        return []
    is_known = known_set(device.state.target) is not None
    if is_known:
        widest = {2: 6, 3: 2}.get(d, 0)
    elif depolarizing_strength(noise, d) is not None:
        widest = {2: 160, 3: 54, 4: 33}.get(d, 20)
    elif device.state.target == "haar" and d == 2:
        widest = 10 if isinstance(noise, AmplitudeDamping | Pauli) else 6
    else:
        return []
    targets = device.state.target if is_known else "haar"
    widths = [n for n in _WIDTHS if n <= widest and n < max(4, 1.3 * most_copies)]
    try:
        maps = [
            optimal(noise, dimension=d, copies=n, probability=p, targets=targets)
            for n in widths
            for p in _PROBABILITIES
            if p == 1 or n / p <= min(_DENSE, widths[-1])
        ]
    except JobError:
        return []
    points: list[dict[str, Any]] = []
    for best in sorted(maps, key=lambda best: (best.copies / best.probability, -best.fidelity)):
        if not points or best.fidelity > points[-1]["fidelity"]:
            cost = best.copies / best.probability
            points.append(
                {
                    "series": "best single map",
                    "name": f"n = {best.copies}, p = {best.probability:g}",
                    "copies_per_output": cost,
                    "fidelity": best.fidelity,
                }
            )
    return points
