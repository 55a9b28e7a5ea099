"""The front of a run: the strategies that no other beats in both fidelity and cost.

The cost is copies per output, and a raw copy competes too. With a consumer or a budget it is the chance of getting
nothing instead, and a raw copy does not compete, since it would have to wait as well. A difference within the error
bars is a tie: a strategy that ties in one respect and loses in the other is beaten.
"""

from collections.abc import Sequence

from purestream.reports._demand import BUDGET, Demand, demand_of
from purestream.scenarios.studies._ranking import (
    chance,
    contenders,
    delivering,
    received,
    unpaired,
)
from purestream.scenarios.studies._results import StrategyResult, compare, verdict

_SIGNS = {"higher": 1, "tie": 0, "lower": -1}


def meaning(demand: Demand | None) -> str:
    cost = "cost" if demand is None else demand.chance
    if demand is BUDGET:
        cost = "chance of success"
    return f"those that no other beats in both fidelity and {cost}"


def against_raw(result: StrategyResult) -> str:
    """A verdict on the fidelity received."""
    fidelity = received(result)
    return verdict((fidelity.mean or 0) - result.ideal.raw_fidelity, fidelity.stderr)


def beats_raw(result: StrategyResult) -> bool:
    return _sign(against_raw(result), (received(result).mean or 0) - result.ideal.raw_fidelity) > 0


def front(results: Sequence[StrategyResult]) -> list[StrategyResult]:
    """Cheapest first."""
    return [result for tied in steps(results) for result in tied]


def steps(results: Sequence[StrategyResult]) -> list[list[StrategyResult]]:
    """The front, cheapest first, with strategies that tie in both respects in one step.

    Each is judged against the last step kept, and not against every other strategy. Ties are not transitive, so a
    chain of them could otherwise knock out a strategy that is far purer than any that remain.
    """
    candidates = delivering(contenders(results))
    if demand_of(candidates) is None:
        candidates = [result for result in candidates if beats_raw(result)]
    kept: list[list[StrategyResult]] = []
    for result in sorted(candidates, key=lambda result: (_cost(result), -(received(result).mean or 0))):
        while kept and _beats(result, kept[-1][0]):
            kept.pop()
        if not kept or _gains(result, kept[-1][0])[0] > 0:
            kept.append([result])
        elif not _beats(kept[-1][0], result):
            kept[-1].append(result)
    return kept


def _cost(result: StrategyResult) -> float:
    if result.consumer or result.budget:
        return 1 - (chance(result).mean or 0)
    return result.copies_per_output.mean or 0


def _beats(first: StrategyResult, second: StrategyResult) -> bool:
    gains = _gains(first, second)
    return min(gains) >= 0 and max(gains) > 0


def _gains(first: StrategyResult, second: StrategyResult) -> tuple[int, int]:
    """In fidelity and in cost: 1 if the first is better, 0 for a tie, and -1 if it is worse."""
    paired = compare(first, second)
    purity = unpaired(received(first), received(second)) if first.consumer else paired.fidelity.verdict
    purer = _sign(purity, (received(first).mean or 0) - (received(second).mean or 0))
    saving = _cost(second) - _cost(first)
    if first.consumer or first.budget:
        return purer, _sign(unpaired(chance(first), chance(second)), saving)
    return purer, -_sign(paired.copies_per_output.verdict, -saving)


def _sign(found: str, difference: float) -> int:
    """Without error bars, the means decide."""
    return _SIGNS.get(found, (difference > 0) - (difference < 0))
