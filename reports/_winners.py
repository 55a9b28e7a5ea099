"""Which strategy has the highest fidelity at each point of a sweep."""

from collections import defaultdict
from dataclasses import dataclass

from purestream.reports._front import against_raw
from purestream.scenarios.studies._ranking import contenders, is_tie, purest
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow

NO_LEADER = ("none", "unplaced", "unranked")
"""Nothing delivered; the chip hosted nothing; nothing is ranked, and some of it is virtual or not physical."""


@dataclass(frozen=True)
class Winner:
    """At one point of a sweep."""

    row: SweepRow
    outcome: str
    """One of win, tie, raw (no strategy beats a raw copy), and those in NO_LEADER."""


def points(sweep: Sweep) -> list[list[SweepRow]]:
    found = defaultdict(list)
    for row in sweep.rows:
        found[tuple(row.point.values())].append(row)
    return list(found.values())


def results_of(rows: list[SweepRow]) -> list[StrategyResult]:
    return [row.result for row in rows if row.result]


def winners(sweep: Sweep) -> list[Winner]:
    return [_winner(rows) for rows in points(sweep)]


def _winner(rows: list[SweepRow]) -> Winner:
    ran = results_of(rows)
    results = contenders(ran)
    best = purest(results)
    if ran and not results:
        return Winner(rows[0], "unranked" if any(each.not_physical or each.virtual for each in ran) else "unplaced")
    if best is None:
        return Winner(rows[0], "none")
    row = next(row for row in rows if row.result is best)
    if against_raw(best) in ("lower", "tie"):
        return Winner(row, "raw")
    is_tied = any(result is not best and is_tie(result, best) for result in results)
    return Winner(row, "tie" if is_tied else "win")
