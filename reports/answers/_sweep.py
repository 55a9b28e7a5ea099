"""A sweep's answer: who is on the front, where the lead in fidelity changes, and what the purest point offers."""

from collections import Counter
from itertools import groupby

from purestream._input._words import counted
from purestream.reports import _front
from purestream.reports._demand import Demand, demand_of, exceeds, fidelity_name, likeliest
from purestream.reports._labels import key_words, value_labels
from purestream.reports._unranked import NOT_PHYSICAL, OFF_CHIP, VIRTUAL, mark_of
from purestream.reports._winners import NO_LEADER, Winner, points, results_of, winners
from purestream.reports.answers._phrases import MOST_NAMED, along_the_front, buys, joined, raw_text, sentences
from purestream.scenarios.studies._ranking import chance, contenders, delivering, received
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.sweep._records import Sweep, SweepRow

_MOST_SPANS = 5
"""More changes of the lead than this are easier to see in the plot."""
_MOST_LEADERS = 3
_WHY_APART = {
    OFF_CHIP: "could not be placed and ran all-to-all",
    NOT_PHYSICAL: "ran a map that is not physical",
    VIRTUAL: "gave only a virtual state",
}


def of_sweep(sweep: Sweep) -> str:
    ran, found = results_of(sweep.rows), winners(sweep)
    results, demand = delivering(contenders(ran)), demand_of(ran)
    apart = sentences(*(_rows_set_apart(sweep, mark) for mark in _WHY_APART))
    if not results:
        kind = "physical " if any(result.not_physical for result in ran) else ""
        kind = kind or ("real " if any(result.virtual for result in ran) else "")
        where = " on the chip" if any(result.off_chip for result in ran) else ""
        failure = "met a request" if any(result.consumer for result in ran) else "delivered an output"
        return sentences(f"No {kind}strategy {failure}{where} at any of the {len(found):,} points.", apart)
    best = max(results, key=lambda result: received(result).mean or 0)
    lead = _along_one_key(sweep, found, demand) or _over_the_grid(sweep, found, demand)
    paragraphs = [
        sentences(lead, _who_is_on_the_front(sweep, demand), apart),
        sentences(_at_the_peak(sweep, best), _likeliest(sweep, results, best, demand)),
    ]
    return "\n\n".join(paragraphs)


def _has_rivals(sweep: Sweep) -> bool:
    return len({row.strategy for row in sweep.rows if not (row.result and mark_of(row.result))}) > 1


def _at(count: int, total: int) -> str:
    if count == total > 1:
        return "at both points" if total == 2 else f"at all {total:,} points"
    return f"at {counted(count, 'point')}"


def _along_one_key(sweep: Sweep, found: list[Winner], demand: Demand | None) -> str | None:
    """Where one strategy overtakes another. None unless the sweep is of one number, and the lead changes simply."""
    if len(sweep.axes) != 1:
        return None
    key, labels = sweep.axes[0].key, value_labels(sweep, sweep.axes[0])
    if any(isinstance(winner.row.point[key], str) for winner in found):
        return None
    if any(winner.outcome in NO_LEADER for winner in found):
        return None
    spans = []
    for name, leading in groupby(sorted(found, key=lambda winner: winner.row.point[key]), key=_leader):
        values = [labels[winner.row.point[key]] for winner in leading]
        spans.append(f"{name} at {values[0]}" if len(values) == 1 else f"{name} from {values[0]} to {values[-1]}")
    if not 1 < len(spans) <= _MOST_SPANS:
        return None
    along = key_words(sweep, sweep.axes[0])
    return f"With increasing {along}, the highest {fidelity_name(demand)} is that of {joined(spans)}."


def _leader(winner: Winner) -> str:
    if winner.outcome == "raw":
        return "a fresh raw copy (within error)"
    return "strategies that tie" if winner.outcome == "tie" else f"“{winner.row.strategy}”"


def _over_the_grid(sweep: Sweep, found: list[Winner], demand: Demand | None) -> str:
    wins = Counter(winner.row.strategy for winner in found if winner.outcome == "win").most_common()
    outcomes = Counter(winner.outcome for winner in found)
    rank = f"the highest {fidelity_name(demand)}"
    verb = f"has {rank}" if _has_rivals(sweep) else "beats a raw copy"
    leaders = [(f"“{name}”", count) for name, count in wins[:_MOST_LEADERS]]
    if leaders:
        leaders[0] = f"{leaders[0][0]} {verb}", leaders[0][1]
    phrases = [
        *leaders,
        ("others", sum(count for _, count in wins[_MOST_LEADERS:])),
        ("strategies tie for it" if wins else f"strategies tie for {rank}", outcomes["tie"]),
        ("a fresh raw copy is as good" if demand else "purifying does not help", outcomes["raw"]),
        ("nothing delivers", outcomes["none"]),
        ("nothing could be placed on the chip", outcomes["unplaced"]),
        ("nothing is ranked", outcomes["unranked"]),
    ]
    return f"In this grid, {'; '.join(f'{phrase} {_at(count, len(found))}' for phrase, count in phrases if count)}."


def _who_is_on_the_front(sweep: Sweep, demand: Demand | None) -> str:
    every = points(sweep)
    counts = Counter(result.strategy for rows in every for result in _front.front(results_of(rows))).most_common()
    if not counts or not _has_rivals(sweep):
        return ""
    parts = []
    for count, alike in groupby(counts[:MOST_NAMED], key=lambda pair: pair[1]):
        parts.append(f"{joined([f'“{name}”' for name, _ in alike])} {_at(count, len(every))}")
    if len(counts) > MOST_NAMED:
        parts.append(f"and {len(counts) - MOST_NAMED:,} more")
    return f"The front ({_front.meaning(demand)}) has {'; '.join(parts)}."


def _at_the_peak(sweep: Sweep, best: StrategyResult) -> str:
    rows = next(rows for rows in points(sweep) if any(row.result is best for row in rows))
    steps = _front.steps(results_of(rows)) or [[best]]
    raw = raw_text(best.ideal.raw_fidelity, [tied[0] for tied in steps])
    there = "The front there is long." if len(steps) > MOST_NAMED else "There"
    peak = f"The highest fidelity seen is at {_located(sweep, rows[0])}, where a raw copy has {raw}."
    return f"{peak} {there} {along_the_front(steps)}"


def _likeliest(sweep: Sweep, results: list[StrategyResult], best: StrategyResult, demand: Demand | None) -> str:
    surest = likeliest(results)
    row, peak = (next(row for row in sweep.rows if row.result is result) for result in (surest, best))
    if demand is None or row.point == peak.point or not exceeds(chance(surest), chance(best)):
        return ""
    return f"The highest {demand.chance} is at {_located(sweep, row)}, where “{row.strategy}” {buys(surest)}."


def _located(sweep: Sweep, row: SweepRow) -> str:
    values = [(key_words(sweep, axis), value_labels(sweep, axis)[row.point[axis.key]]) for axis in sweep.axes]
    return joined([f"{name} = {value}" for name, value in values])


def _rows_set_apart(sweep: Sweep, mark: str) -> str:
    rows = [row for row in sweep.rows if row.result and mark_of(row.result) == mark]
    if not rows:
        return ""
    names = list(dict.fromkeys(row.strategy for row in rows))
    who = f"“{names[0]}”" if len(names) == 1 else f"{len(names)} strategies"
    return f"In {counted(len(rows), 'row')}, {who} {_WHY_APART[mark]}, which is not ranked."
