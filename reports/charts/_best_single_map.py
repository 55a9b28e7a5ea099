"""The best that one optimal map could do with as many copies, for comparison.

The line must not cut corners, or a real protocol would lie beyond it. So it is not drawn through sampled maps. Each
solved map's certificate is a straight line, F <= price + offset / p, that holds at every p. For one width the lowest of
those is a ceiling on F against n / p, and the line drawn is the highest ceiling of any width, through all its corners.
"""

import warnings
from typing import Any

import numpy as np

from purestream._input._errors import InputError, InputWarning, JobError
from purestream._input._spec import read_spec
from purestream.noise._action import depolarizing_strength
from purestream.noise._channels import AmplitudeDamping, Pauli
from purestream.noise._targets import known_set
from purestream.protocols.optimal._design import Designer, SectorDesigner, design
from purestream.protocols.optimal._envelope import Line, corners
from purestream.protocols.optimal._problem import Problem
from purestream.scenarios._scenario import Scenario, sources_are_alike

_SOLVES = 4
"""For each width that needs the SDP. More would only bring the ceiling closer between them."""

_POINTS = 200
"""Besides the corners, so that straight pieces bend as they should on log axes."""


def best_possible(scenario: dict[str, Any], most_copies: float) -> list[dict[str, Any]]:
    """Points (n / p, F) on a line that no map beats, as far as every width is quick to solve.

    Empty where F(n, p), an average over a known set or Haar targets for one noise, is not the right comparison.
    """
    if scenario["processor"].get("gates") and any("circuit" in source for source in scenario["source"]):
        return []  # what the gates do to other targets is not known
    try:
        device = read_spec(Scenario, {key: scenario[key] for key in ("state", "source")} | {"memory": {"slots": 1}}, "")
    except InputError:
        return []
    widest = _widest(device)
    if not widest:
        return []
    reach = min(max(3.5, most_copies), widest + 0.99)  # short of where the next width would count
    targets = "haar" if known_set(device.state.target) is None else device.state.target
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the results have any repair as a note
        problem = Problem.read(device.source[0].noise, device.state.dimension, targets=targets)
    try:
        ceilings = {n: _ceiling(problem.designer(n), n, reach) for n in range(2, int(reach) + 1)}
    except JobError:
        return []
    return _highest(ceilings, reach)


def _widest(device: Scenario) -> int:
    noise, d = device.source[0].noise, device.state.dimension
    if not sources_are_alike(device):
        return 0
    if known_set(device.state.target) is not None:
        return {2: 6, 3: 2}.get(d, 0)
    if depolarizing_strength(noise, d) is not None:
        return {2: 160, 3: 54, 4: 33}.get(d, 20)
    if device.state.target == "haar" and d == 2:
        return 10 if isinstance(noise, AmplitudeDamping | Pauli) else 6
    return 0


def _ceiling(source: Designer, copies: int, reach: float) -> list[Line]:
    """Lines of fidelity against n / p, none of which a map of this width passes."""
    if isinstance(source, SectorDesigner):
        # Exact: each sector in turn is the one that is accepted in part.
        lines, accepted, good = [], 0.0, 0.0
        for sector in source.ranked:
            chance, price = float(sector.probability), float(sector.fidelity)
            if (accepted + chance) * reach >= copies:
                lines.append(Line(price, (good - price * accepted) / copies))
            accepted, good = accepted + chance, good + chance * price
        return lines or [Line(good, 0.0)]
    golden_probability, golden_fidelity = map(float, source.golden())
    probabilities = np.linspace(1, max(golden_probability, copies / reach), _SOLVES).tolist()
    proofs = [design(source, p, None, "auto").certificate for p in set(probabilities)]
    return [Line(golden_fidelity, 0.0), *(Line(float(c.price), float(c.offset) / copies) for c in proofs)]


def _highest(ceilings: dict[int, list[Line]], reach: float) -> list[dict[str, Any]]:
    bends = {n: corners(Line(-line.intercept, -line.slope) for line in lines) for n, lines in ceilings.items()}
    every_bend = [cost for n, costs in bends.items() for cost in costs if n < cost < reach]
    always = {*ceilings, *np.geomspace(2, reach, _POINTS).tolist()}
    costs = np.unique([*always, *every_bend])
    widths = np.array(list(ceilings))
    fidelities = np.array([np.min([line.at(costs) for line in lines], axis=0) for lines in ceilings.values()])
    fidelities[widths[:, None] > costs] = -np.inf
    points = []
    for cost, column in zip(costs.tolist(), fidelities.T, strict=True):
        best = int(column.argmax())
        if cost not in always and cost not in bends[widths[best]]:
            continue
        if cost == widths[best] and best > 0:
            # A new width steps in above the narrower ones.
            narrower = int(column[:best].argmax())
            points.append(_point(widths[narrower], cost, column[narrower]))
        points.append(_point(widths[best], cost, column[best]))
    return points


def _point(copies: int, cost: float, fidelity: float) -> dict[str, Any]:
    return {
        "series": "best single map",
        "name": f"n = {copies}, p = {copies / cost:g}",
        "copies_per_output": cost,
        "fidelity": min(1.0, float(fidelity)),
    }
