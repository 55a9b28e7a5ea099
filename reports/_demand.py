"""What a result means to whoever wants its outputs.

A consumer or a budget gives a result a second side: the chance of getting anything. The fidelity that counts is then
that of what was got. A deeper tree tends to gain in one what it loses in the other, so neither is quoted alone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from purestream.reports._numbers import with_error
from purestream.scenarios.studies._ranking import chance, received, unpaired
from purestream.scenarios.studies._results import StrategyResult
from purestream.sim.estimates._summary import Estimate


@dataclass(frozen=True)
class Demand:
    """The names of a result's two sides."""

    chance: str
    fidelity: str
    meaning: str
    leads: str
    """Said of the strategy whose chance is highest."""


CONSUMER = Demand(
    "availability",
    "fidelity at use",
    "Availability is the share of requests met. Copies are per output made, whether or not it was used.",
    "meets the most requests",
)
BUDGET = Demand(
    "success",
    "fidelity given success",
    "Success is the chance that a shot delivers a state. Copies per output include those of shots that missed.",
    "delivers most often",
)
_MIXED = Demand(
    "chance of a state",
    "fidelity received",
    "The chance is a consumer's availability or a budget's success, and the fidelity is that at use or given success.",
    "has a state most often",
)


def demand_of(results: Iterable[StrategyResult]) -> Demand | None:
    """None if outputs simply leave as they are made. A sweep's points can differ in this."""
    demands = {CONSUMER if result.consumer else BUDGET if result.budget else None for result in results}
    if len(demands) > 1:
        return _MIXED
    return next(iter(demands), None)


def fidelity_name(demand: Demand | None) -> str:
    return demand.fidelity if demand else "fidelity"


def chance_text(result: StrategyResult) -> str:
    """A chance seen as 0 or 1 has no spread, and would pass for exact without the number of tries."""
    estimate = chance(result)
    if estimate.mean not in (0, 1):
        return with_error(estimate)
    tries = result.consumer.requests if result.consumer else result.budget.shots if result.budget else 0
    return f"1 (all {tries:,})" if estimate.mean else f"0 (none of {tries:,})"


def fallbacks(result: StrategyResult) -> int:
    """The shots that missed, and delivered a waiting state in place of the whole tree's output."""
    if not result.budget:
        return 0
    return (result.outputs or 0) - round((result.budget.completed.mean or 0) * result.budget.shots)


def exceeds(first: Estimate, second: Estimate) -> bool:
    """By more than chance would give, if their errors are independent."""
    return unpaired(first, second) == "higher"


def likeliest(results: Sequence[StrategyResult]) -> StrategyResult:
    """The one that most often has a state to give. Of those that always do, the purest."""
    return max(results, key=lambda result: (chance(result).mean or 0, received(result).mean or 0))
