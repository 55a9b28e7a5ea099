"""What a strategy buys, as part of a sentence."""

from collections.abc import Sequence

from purestream._input._words import counted
from purestream.reports._demand import fallbacks
from purestream.reports.answers._digits import cost_text, exact, fidelity_text, share_text, time_text
from purestream.scenarios.studies._ranking import chance, received
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies.plan._records import Choice

MOST_NAMED = 4
"""A sentence that lists more strategies than this is harder to read than the table."""


def joined(parts: Sequence[str]) -> str:
    if len(parts) <= 2:
        return " and ".join(parts)
    return f"{', '.join(parts[:-1])}, and {parts[-1]}"


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def raw_text(raw: float, others: Sequence[StrategyResult] = ()) -> str:
    """With enough digits to differ from those `others` that measurably do."""
    fidelities = [received(result) for result in others]
    unlike = [each for each in fidelities if each.stderr is not None and abs((each.mean or 0) - raw) > 2 * each.stderr]
    return fidelity_text(exact(raw), unlike)


def copies_text(item: StrategyResult | Choice, rivals: Sequence[StrategyResult | Choice] = ()) -> str:
    text = cost_text(item.copies_per_output, [rival.copies_per_output for rival in rivals])
    return "1 copy" if text == "1" else f"{text} copies"


def delivers(
    item: StrategyResult | Choice, raw: float, goal: float | None = None, rivals: Sequence[Choice] = ()
) -> str:
    fidelity = fidelity_text(item.fidelity, [exact(raw), *(rival.fidelity for rival in rivals)], goal)
    return f"fidelity {fidelity} for {copies_text(item, rivals)} and {time_text(item.time_per_output)} per output"


def chance_of(result: StrategyResult, rivals: Sequence[StrategyResult] = ()) -> str:
    """Such as "82% of requests". A chance seen as 0 or 1 would pass for exact without the number of tries."""
    noun, tries = "shot", result.budget.shots if result.budget else 0
    if result.consumer:
        noun, tries = "request", result.consumer.requests
    estimate = chance(result)
    if estimate.mean in (0, 1):
        return f"{'all' if estimate.mean else 'none of'} {counted(tries, noun)}"
    return f"{share_text(estimate, [chance(rival) for rival in rivals])} of {noun}s"


def if_fallbacks(result: StrategyResult) -> str:
    """A policy has no tree to complete: to wait for the end of the budget may be its plan."""
    if result.adaptive or not result.budget or not fallbacks(result):
        return ""
    if not result.budget.completed.mean:
        return " (always a fallback: the whole tree never completed)"
    return f" (with fallbacks: the whole tree completes in {share_text(result.budget.completed)})"


def buys(result: StrategyResult, rivals: Sequence[StrategyResult] = (), *, is_first: bool = True) -> str:
    """A verb and what follows it. The first of a list names the quantities, and the others need not."""
    others = [exact(result.ideal.raw_fidelity), *map(received, rivals)]
    fidelity = fidelity_text(received(result), others)
    if is_first:
        fidelity = f"fidelity {fidelity}"
    if result.consumer:
        return f"meets {chance_of(result, rivals)} with {fidelity}{' at use' * is_first}"
    if result.budget:
        return f"delivers in {chance_of(result, rivals)} with {fidelity}{if_fallbacks(result)}"
    return f"gives {fidelity} for {copies_text(result, rivals)}{' per output' * is_first}"


def named_steps(steps: Sequence[Sequence[StrategyResult]]) -> Sequence[Sequence[StrategyResult]]:
    """Of a long front, the two ends and the middle."""
    return steps if len(steps) <= MOST_NAMED else [steps[0], steps[len(steps) // 2], steps[-1]]


def along_the_front(steps: Sequence[Sequence[StrategyResult]]) -> str:
    """What each named step buys."""
    chosen = named_steps(steps)
    heads = [tied[0] for tied in chosen]
    phrases = [f"{_named(tied)} {buys(tied[0], heads, is_first=tied is chosen[0])}" for tied in chosen]
    if len(chosen) < len(steps):
        return f"At one end {phrases[0]}; midway {phrases[1]}; at the other end {phrases[2]}."
    return f"{'; '.join(phrases)}."


def _named(tied: Sequence[StrategyResult]) -> str:
    name = f"“{tied[0].strategy}”"
    if len(tied) == 1:
        return name
    others = f"“{tied[1].strategy}”" if len(tied) == 2 else f"{len(tied) - 1} others"
    return f"{name} (tied with {others})"
