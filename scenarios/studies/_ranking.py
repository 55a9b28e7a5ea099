"""The one ranking of strategies, which stored results, the terminal and reports all use.

Strategies are ranked by the fidelity of what their user gets. Three kinds are shown but never ranked: a virtual one,
which yields no state; one that is not physical; and one that its chip cannot host, which runs all-to-all and so
gets its wiring for nothing.
"""

import math
from collections.abc import Iterable, Sequence

from purestream.scenarios.studies._results import Comparison, StrategyResult, compare, verdict
from purestream.sim.estimates._summary import Estimate


def contenders(results: Iterable[StrategyResult]) -> list[StrategyResult]:
    """Those that are ranked."""
    return [result for result in results if not (result.off_chip or result.not_physical or result.virtual)]


def leader(results: Iterable[StrategyResult]) -> StrategyResult | None:
    """None if no contender delivered."""
    return purest(contenders(results))


def against_leader(results: Sequence[StrategyResult]) -> list[Comparison]:
    """Each other contender, minus the leader."""
    best = leader(results)
    return [compare(result, best) for result in contenders(results) if best and result is not best]


def chance(result: StrategyResult) -> Estimate:
    """Of a request being met, or of a shot delivering."""
    if result.consumer:
        return result.consumer.availability
    return result.success or Estimate(mean=None, stderr=None)


def received(result: StrategyResult) -> Estimate:
    """The fidelity of states as their user gets them."""
    return result.consumer.fidelity if result.consumer else result.fidelity


def delivering(results: Iterable[StrategyResult]) -> list[StrategyResult]:
    return [result for result in results if received(result).mean is not None]


def unpaired(first: Estimate, second: Estimate) -> str:
    if first.mean is None or second.mean is None or first.stderr is None or second.stderr is None:
        return "unknown"
    return verdict(first.mean - second.mean, math.hypot(first.stderr, second.stderr))


def is_tie(first: StrategyResult, second: StrategyResult) -> bool:
    """In the fidelity received. Results store no paired errors for the fidelity at use."""
    if first.consumer:
        return unpaired(received(first), received(second)) == "tie"
    return compare(first, second).fidelity.verdict == "tie"


def purest(results: Sequence[StrategyResult]) -> StrategyResult | None:
    """The highest in the fidelity received. A tie goes to the likeliest to deliver, and then to the cheapest."""
    candidates = delivering(results)
    if not candidates:
        return None
    best = max(candidates, key=lambda result: received(result).mean or 0)
    tied = [result for result in candidates if result is best or is_tie(result, best)]
    return min(tied, key=lambda result: (-(chance(result).mean or 0), result.copies_per_output.mean or 0))
