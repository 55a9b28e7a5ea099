"""What a search for thresholds finds, in the form in which it is stored. Times are in seconds."""

from collections.abc import Iterator
from typing import Any, Literal

from purestream.scenarios.studies._results import Study
from purestream.sim._record import Record
from purestream.sim.estimates._summary import Estimate

Kind = Literal["time", "probability", "whole", "number"]
Side = Literal["below", "above"]
Outcome = Literal["crosses", "always", "never", "unclear", "no_output"]

UNKNOWN = Estimate(mean=None, stderr=None)


class Crossing(Record):
    value: Estimate
    """For a key that takes whole numbers, the one beside the crossing that passes."""
    helps: Side
    """The side on which the fidelity is above a raw copy's, or reaches the one asked for."""


class Point(Record):
    """One value that the search tried."""

    value: float
    fidelity: Estimate
    raw_fidelity: float
    bias: Estimate | None = None
    raw_bias: float | None = None
    """Both are sizes, and are set if there is an observable."""


class ThresholdResult(Record):
    """One strategy, along one key."""

    strategy: str
    key: str
    value: Estimate | None
    """Of several crossings, the one nearest to the scenario's own value."""
    reason: str | None
    """Why there is no value."""
    helps: Side | None
    gain: Estimate | None
    """The fidelity won, or the bias removed, by halving this imperfection. None if the key was given."""
    outcome: Outcome
    crossings: list[Crossing]
    exact: bool
    """Whether nothing was simulated."""
    key_kind: Kind
    present: float | None
    """The scenario's own value. None if it has none, or several."""
    halved: float | None
    """The value that `gain` is for."""
    low: float
    high: float
    """The range that was searched, less any end at which there was no fidelity to compare."""
    fidelity: Estimate
    """Of the scenario as it is written. With a consumer, at use."""
    off_chip: str | None
    not_physical: str | None
    notes: list[str]
    curve: list[Point]
    virtual: bool = False
    bias: Estimate | None = None
    """The size of the observable's, in the scenario as it is written."""


class Threshold(Study):
    """Where each strategy's fidelity crosses a raw copy's, or a given one. A loop goes over its results.

    A result has `strategy`, `key`, the estimate `value` (times are in seconds), and `helps`, which is "below" or
    "above". If there is no crossing those two are None, and `reason` says why. `crossings` has them all if there are
    several. With no key, `gain` is the fidelity won by halving that imperfection.

    Attributes:
        results: One for each strategy. With no key, one for each of its imperfections, the largest gain first.
        key, between, goal, engine: What was asked for. `goal` is the fidelity, or None for a raw copy's.
        raw_fidelity: Of a copy, in the scenario as it is written.
        raw_bias: Set if the scenario has an observable, and no fidelity was asked for. To help is then to leave a
            smaller bias than raw copies, which have this one. `gain` is then the bias that is removed.
        notes: What qualifies all the results. Each has notes of its own too.
        scenario: As it was given, with every default filled in.
        seed: With the scenario, it repeats whatever was simulated.

    Example:
        >>> (result,) = purestream.threshold("swap-tree", key="memory.decoherence.lifetime")
        >>> result.helps, round(result.value.mean * 1e6, 3), result.value.stderr
        ('above', 13.587, 0.0)
    """

    kind: Literal["threshold"] = "threshold"
    key: str | None
    between: tuple[float, float] | None
    goal: float | None
    engine: str
    raw_fidelity: float
    results: list[ThresholdResult]
    raw_bias: float | None = None

    def __iter__(self) -> Iterator[ThresholdResult]:  # type: ignore[override]
        return iter(self.results)

    def _rows(self) -> list[dict[str, Any]]:
        return [_flat(result) for result in self.results]


def _flat(result: ThresholdResult) -> dict[str, Any]:
    def columns(name: str) -> dict[str, Any]:
        estimate = getattr(result, name) or UNKNOWN
        return {name: estimate.mean, f"{name}_stderr": estimate.stderr}

    plain = ("outcome", "exact", "present", "halved", "low", "high", "off_chip", "not_physical", "reason")
    return {
        "strategy": result.strategy,
        "key": result.key,
        **columns("value"),
        "helps": result.helps,
        **columns("gain"),
        **columns("fidelity"),
        **(columns("bias") if result.bias else {}),
        "crossings": len(result.crossings),
        **{name: getattr(result, name) for name in plain},
    }
