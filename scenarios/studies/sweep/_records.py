"""What a sweep finds, in the form in which it is stored."""

from typing import Any, Literal

from purestream.scenarios.studies._results import StrategyResult, Study, flat
from purestream.sim._record import Record


class SweptKey(Record):
    key: str
    is_time: bool


class SweepRow(Record):
    """One strategy at one point."""

    point: dict[str, Any]
    strategy: str
    id: str | None
    """The hash of everything that its figures depend on."""
    result: StrategyResult | None
    reason: str
    """Why the point could not run, or what cut it short."""


class Sweep(Study):
    """Every strategy at every point of a grid."""

    kind: Literal["sweep"] = "sweep"
    axes: list[SweptKey]
    rows: list[SweepRow]

    def _rows(self) -> list[dict[str, Any]]:
        blank = dict.fromkeys(next((flat(row.result) for row in self.rows if row.result), ()))
        return [
            row.point
            | blank
            | (flat(row.result) if row.result else {"strategy": row.strategy, "status": "cannot_run"})
            | {"reason": row.reason}
            for row in self.rows
        ]
