"""The tables of a search for thresholds."""

from collections.abc import Sequence

from purestream.reports._numbers import with_error
from purestream.reports._table import Table
from purestream.reports.answers._threshold import (
    by_strategy,
    condition,
    gain_name,
    gain_text,
    measured,
    name_of,
    span,
    value_text,
)
from purestream.reports.charts._key_names import key_name
from purestream.scenarios.studies.threshold._records import Threshold, ThresholdResult

_WITHOUT_A_CROSSING = {"always": "always", "never": "never", "unclear": "cannot tell", "no_output": "no outputs"}
_EXACT_DIGITS = 7


def thresholds(study: Threshold) -> list[Table]:
    """The main one first. With no key there is one for each strategy."""
    if study.key is not None:
        return [_along_one_key(study)]
    return [_ranking(study, own) for own in by_strategy(study)]


def ranges(study: Threshold) -> Table:
    rows = [
        [name_of(result), result.key, span(result), str(len(result.curve)), "exact" if result.exact else "simulated"]
        for own in by_strategy(study)
        for result in own
    ]
    return Table("What was searched", ["strategy", "key", "range", "values tried", "method"], rows, labels=2)


def _heading(study: Threshold) -> str:
    return "helps" if study.goal is None else f"reaches {study.goal}"


def _along_one_key(study: Threshold) -> Table:
    rows = [
        [
            name_of(result),
            condition(result, _EXACT_DIGITS) or _WITHOUT_A_CROSSING[result.outcome],
            span(result),
            with_error(measured(study, result)),
        ]
        for result in study.results
    ]
    title, now = f"Thresholds in {study.key}", "fidelity now" if study.raw_bias is None else "bias now"
    return Table(title, ["strategy", _heading(study), "searched", now], rows, _caption(study.results))


def _ranking(study: Threshold, results: Sequence[ThresholdResult]) -> Table:
    rows = [
        [
            key_name(result.key, scenario=study.scenario),
            value_text(result.present, result.key_kind),
            gain_text(result.gain),
            condition(result) or _WITHOUT_A_CROSSING[result.outcome],
        ]
        for result in results
    ]
    meaning = f"The gain is the {gain_name(study)} by halving that imperfection alone, which doubles a lifetime."
    columns = ["imperfection", "now", "gain", _heading(study)]
    return Table(f"What “{name_of(results[0])}” would gain", columns, rows, f"{meaning} {_caption(results)}")


def _caption(results: Sequence[ThresholdResult]) -> str:
    simulated = sum(not result.exact for result in results)
    method = "Worked out exactly."
    if simulated:
        method = f"{'Simulated' if simulated == len(results) else 'Partly simulated'}: ± is one standard error."
    return f"{method} A scan can miss a crossing outside its range, or two between neighbouring values."
