"""A run's answer: who is on the front, and what each buys."""

from collections.abc import Sequence

from purestream.reports import _front
from purestream.reports._demand import demand_of
from purestream.reports._unranked import NOT_PHYSICAL, OFF_CHIP, VIRTUAL, mark_of
from purestream.reports.answers._digits import fidelity_text
from purestream.reports.answers._phrases import along_the_front, buys, delivers, raw_text, sentences
from purestream.scenarios.studies._ranking import contenders, purest
from purestream.scenarios.studies._results import Run, StrategyResult


def of_run(run: Run) -> str:
    results = contenders(run.results)
    off_chip, not_physical = (
        [each for each in run.results if mark_of(each) == mark] for mark in (OFF_CHIP, NOT_PHYSICAL)
    )
    virtual = [each for each in run.results if mark_of(each) == VIRTUAL]
    apart = sentences(_off_chip(off_chip), _not_physical(not_physical), _virtual(virtual))
    if not results:
        raw = raw_text(run.results[0].ideal.raw_fidelity)
        failure = "is ranked" if not_physical or virtual else "could be placed on the chip"
        return sentences(f"No strategy here {failure}. A raw copy has fidelity {raw}.", apart)
    where = " on the chip" if off_chip or any(result.placement for result in results) else ""
    found = _of_demand(results, where) if demand_of(results) else _of_stream(results, where)
    return sentences(found, if_all_to_all(purest(results)), apart)


def _of_stream(results: Sequence[StrategyResult], where: str) -> str:
    raw_fidelity = results[0].ideal.raw_fidelity
    best, front = purest(results), _front.front(results)
    if best is None:
        return f"No strategy{where} delivered an output. A raw copy has fidelity {raw_text(raw_fidelity)}."
    raw = raw_text(raw_fidelity, front or [best])
    if not front:
        rank = ", the purest strategy," if len(results) > 1 else ""
        caution = ""
        if _front.against_raw(best) == "tie":
            caution = ", which is the same" if best.has_no_errors else ", which is not measurably different"
        return (
            f"Purifying does not help here. A raw copy has fidelity {raw}, and{where} "
            f"“{best.strategy}”{rank} gives {delivers(best, raw_fidelity)}{caution}."
        )
    if len(results) == 1:
        return f"“{best.strategy}”{where} gives {delivers(best, raw_fidelity)}. A raw copy has fidelity {raw}."
    return f"{_of_front(results, where)} A raw copy has fidelity {raw}."


def _of_demand(results: Sequence[StrategyResult], where: str) -> str:
    best = purest(results)
    raw = raw_text(results[0].ideal.raw_fidelity, _front.front(results))
    reference = f"A fresh raw copy has fidelity {raw}."
    if all(result.consumer and not result.consumer.requests for result in results):
        return f"No request came during the run, so it shows nothing about the consumer. {reference}"
    if best is None:
        failure = "met a request" if results[0].consumer else "delivered within the budget"
        return f"No strategy{where} {failure}. {reference}"
    if not any(map(_front.beats_raw, results)):
        # A raw copy would decay in a buffer too, so this does not show that purifying is of no use.
        reference = f"That is not measurably better than a fresh raw copy, at fidelity {raw}."
    if len(results) == 1:
        return f"“{best.strategy}”{where} {buys(best)}. {reference}"
    return f"{_of_front(results, where)} {reference}"


def _of_front(results: Sequence[StrategyResult], where: str) -> str:
    steps = _front.steps(results)
    count, total = sum(map(len, steps)), len(results)
    front = f"the front ({_front.meaning(demand_of(results))})"
    if count == 1:
        only = steps[0][0]
        return f"Of {total:,} strategies{where}, only “{only.strategy}” is on {front}. It {buys(only)}."
    if count < total:
        who = f"Of {total:,} strategies{where}, {count:,} are"
    else:
        who = f"{'Both' if total == 2 else f'All {total:,}'} strategies{where} are"
    return f"{who} on {front}. {along_the_front(steps)}"


def if_all_to_all(result: StrategyResult | None, goal: float | None = None) -> str:
    if result is None or result.all_to_all is None or result.all_to_all.fidelity.mean is None:
        return ""
    fidelity = fidelity_text(result.all_to_all.fidelity, [result.fidelity], goal)
    made = " as made" if result.consumer else ""
    return f"With all-to-all wiring and the device's medians, “{result.strategy}” would give {fidelity}{made}."


def _virtual(results: Sequence[StrategyResult]) -> str:
    if (best := purest(results)) is None:
        return ""
    return (
        f"“{best.strategy}” gives a virtual fidelity of {fidelity_text(best.fidelity)}, but no state. "
        "To compare it with the others, add an [observable]."
    )


def _not_physical(results: Sequence[StrategyResult]) -> str:
    if not results:
        return ""
    if len(results) == 1:
        return f"“{results[0].strategy}” is not physical, so it is not ranked."
    return f"{len(results)} strategies are not physical, so they are not ranked."


def _off_chip(results: Sequence[StrategyResult]) -> str:
    if not results:
        return ""
    best = purest(results)
    if len(results) == 1:
        sentence = f"“{results[0].strategy}” could not be placed, so it is not ranked"
    else:
        sentence = f"{len(results)} strategies could not be placed, so they are not ranked"
    if best is None:
        return f"{sentence}."
    who = "it" if len(results) == 1 else f"“{best.strategy}”"
    return f"{sentence}: all-to-all, {who} {buys(best)}."
