"""Which results may answer a question about a chip.

A strategy that the chip cannot host runs all-to-all, and so gets its wiring for nothing. It is shown, but never ranked.
"""

from collections.abc import Sequence

from purestream.scenarios.studies._circuit_notes import was_not_hosted
from purestream.scenarios.studies._results import StrategyResult

OFF_CHIP = "not on the chip"


def is_off_chip(result: StrategyResult) -> bool:
    return was_not_hosted(result.notes)


def contenders(results: Sequence[StrategyResult]) -> list[StrategyResult]:
    return [result for result in results if not is_off_chip(result)]


def marked_name(result: StrategyResult) -> str:
    return f"{result.strategy} ({OFF_CHIP})" if is_off_chip(result) else result.strategy
