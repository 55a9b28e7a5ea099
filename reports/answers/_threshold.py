"""The answer of a search for thresholds: where each strategy helps, or what to improve first."""

import math
from collections.abc import Sequence

from purestream.reports._numbers import MISSING, number, time, time_unit, with_error
from purestream.reports.answers._digits import exact, fidelity_text
from purestream.reports.charts._key_names import key_name
from purestream.scenarios.studies._ranking import unpaired
from purestream.scenarios.studies.threshold._records import UNKNOWN, Crossing, Kind, Threshold, ThresholdResult
from purestream.sim.estimates._summary import Estimate

_MOST_NAMED = 5
_RUNNERS_UP = 2
_DIGITS = 4


def of_threshold(study: Threshold) -> str:
    return _what_to_improve(study) if study.key is None else _where_each_passes(study)


def value_text(value: float | None, kind: Kind, digits: int = _DIGITS) -> str:
    if kind == "time":
        return time(value, digits)
    return f"{value:,.0f}" if kind == "whole" and value is not None else number(value, digits)


def estimate_text(value: Estimate, kind: Kind, digits: int = _DIGITS) -> str:
    """One with no error is cut to so many digits."""
    if not value.stderr or value.mean is None:
        return value_text(value.mean, kind, digits)
    if kind == "whole":
        return f"{value.mean:,.0f} ± {value.stderr:.1f}"
    size, unit = time_unit(value.mean) if kind == "time" else (1.0, "")
    return f"{with_error(value, size)} {unit}".strip()


def gain_name(study: Threshold) -> str:
    return "fidelity won" if study.raw_bias is None else "bias removed"


def gain_text(gain: Estimate | None) -> str:
    if gain is None or gain.mean is None:
        return MISSING
    if (gain.stderr or 0) > 1e-12:
        return with_error(gain)
    return f"{gain.mean:.3g}" if abs(gain.mean) > 1e-12 else "0"


def condition(result: ThresholdResult, digits: int = _DIGITS) -> str:
    """The values that pass, as in "below 0.2, or from 0.5 to 0.7"."""
    kind, pending, parts = result.key_kind, list(result.crossings), []
    words = {"below": "at most", "above": "at least"} if kind == "whole" else {"below": "below", "above": "above"}

    def text(crossing: Crossing) -> str:
        return estimate_text(crossing.value, kind, digits)

    while pending:
        first = pending.pop(0)
        if first.helps == "above" and pending:
            parts.append(f"from {text(first)} to {text(pending.pop(0))}")
        else:
            parts.append(f"{words[first.helps]} {text(first)}")
    return ", or ".join(parts)


def span(result: ThresholdResult) -> str:
    return f"{value_text(result.low, result.key_kind)} to {value_text(result.high, result.key_kind)}"


def name_of(result: ThresholdResult) -> str:
    mark = " (not physical)" if result.not_physical else " (not on the chip)" if result.off_chip else ""
    if not mark and result.virtual and "virtual" not in result.strategy:
        mark = " (virtual)"
    return f"{result.strategy}{mark}"


def by_strategy(study: Threshold) -> list[list[ThresholdResult]]:
    """Each strategy's results, the purest or least biased first. Those that are not ranked come last."""
    groups: dict[str, list[ThresholdResult]] = {}
    for result in study.results:
        groups.setdefault(result.strategy, []).append(result)

    def rank(own: Sequence[ThresholdResult]) -> tuple[bool, bool, float]:
        now = measured(study, own[0]).mean
        if study.raw_bias is not None:
            return _is_unranked(own[0]), now is None, now or 0
        return _is_unranked(own[0]), own[0].virtual, -(now or 0)

    return sorted(groups.values(), key=rank)


def measured(study: Threshold, result: ThresholdResult) -> Estimate:
    """What the study is about, in the scenario as it is written."""
    return result.fidelity if study.raw_bias is None else result.bias or UNKNOWN


def _is_unranked(result: ThresholdResult) -> bool:
    return bool(result.off_chip or result.not_physical)


def _passes(study: Threshold) -> str:
    if study.raw_bias is not None:
        return "lessens the observable's bias"
    return "beats a raw copy" if study.goal is None else f"reaches fidelity {study.goal}"


def _where_each_passes(study: Threshold) -> str:
    key = key_name(study.key or "", scenario=study.scenario)
    first, *others = sorted(study.results, key=_most_tolerant_first)
    if first.key_kind == "whole" and not key.startswith(("dimension", "buffer size")):
        key = f"number of {key}"
    sentences = [_where_it_passes(first, _passes(study), key)]
    sentences += [_where_it_passes(result, "does so") for result in others[: _MOST_NAMED - 1]]
    if len(others) >= _MOST_NAMED:
        sentences.append("The table has the others.")
    if any(len(result.crossings) > 1 for result in study.results):
        sentences.append("There is more than one crossing.")
    if first.present is not None:
        sentences.append(f"The scenario has {value_text(first.present, first.key_kind)}.")
    return " ".join(sentences)


def _most_tolerant_first(result: ThresholdResult) -> tuple[bool, int, float]:
    value = (result.value.mean or 0) if result.value else math.inf
    order = ["always", "crosses", "unclear", "never", "no_output"].index(result.outcome)
    return _is_unranked(result), order, -value if result.helps == "below" else value


def _where_it_passes(result: ThresholdResult, passes: str, key: str = "") -> str:
    """Only the first sentence names the key."""
    name = f"“{name_of(result)}”"
    if result.crossings:
        return f"{name} {passes} if {f'the {key}' if key else 'it'} is {condition(result)}."
    anywhere = f"{key or 'value'} tried, from {span(result)}"
    if result.outcome == "always":
        return f"{name} {passes} at every {anywhere}."
    if result.outcome == "never":
        return f"{name} {passes} at no {anywhere}."
    if result.outcome == "unclear":
        return f"The runs cannot tell whether {name} {passes} at any {anywhere}."
    return f"{name} delivers too few outputs to measure at every {anywhere}."


def _what_to_improve(study: Threshold) -> str:
    groups = by_strategy(study)
    best, *others = groups[0]
    name, now = f"“{name_of(best)}”", measured(study, best)
    if now.mean is None:
        return "No strategy delivers enough outputs to measure, so there is nothing to rank."
    is_bias = study.raw_bias is not None
    which = f"{name}, the {'least biased' if is_bias else 'purest'} strategy," if len(groups) > 1 else name
    standing = f"A raw copy has {number(study.raw_bias, 3) if is_bias else fidelity_text(exact(study.raw_fidelity))}."
    if not _wins(best):
        has = f"a bias of {number(now.mean, 3)}" if is_bias else f"fidelity {fidelity_text(now)}"
        return f"{which} has {has}, and gains nothing clear by any one change. {standing}"

    def words(result: ThresholdResult) -> str:
        return f"the {key_name(result.key, scenario=study.scenario)}"

    assert best.gain is not None
    then = Estimate(mean=now.mean + (best.gain.mean or 0), stderr=now.stderr)
    change = f"from {value_text(best.present, best.key_kind)} to {value_text(best.halved, best.key_kind)}"
    if is_bias:
        effect = f"lowers {which} from a bias of {number(now.mean, 3)} to {number(now.mean - (best.gain.mean or 0), 3)}"
    else:
        before, after = fidelity_text(now, [then], study.goal), fidelity_text(then, [now], study.goal)
        effect = f"raises {which} from fidelity {before} to {after}"
    sentences = [f"Improve {words(best)} first.", f"Taking it {change} {effect}.", standing]
    if runners_up := [result for result in others[:_RUNNERS_UP] if _wins(result)]:
        gains = [f"{words(result)}, which wins {(result.gain or best.gain).mean:.2g}" for result in runners_up]
        sentences.append(f"Next {'come' if len(gains) > 1 else 'comes'} {', and '.join(gains)}.")
        if unpaired(best.gain, runners_up[0].gain or best.gain) == "tie":
            sentences.append("The first two tie.")
    return " ".join([*sentences, *_other_advice(groups[1:], best.key, study)])


def _wins(result: ThresholdResult) -> bool:
    return result.gain is not None and unpaired(result.gain, exact(0.0)) == "higher"


def _other_advice(groups: Sequence[Sequence[ThresholdResult]], key: str, study: Threshold) -> list[str]:
    """For the strategies that gain most from another key."""
    differing = [own[0] for own in groups if own[0].key != key and _wins(own[0])]
    return [
        f"“{name_of(result)}” gains most from the {key_name(result.key, scenario=study.scenario)}."
        for result in differing[:_RUNNERS_UP]
    ]
