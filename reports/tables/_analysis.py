"""What an experiment measured, beside what was predicted."""

from typing import NamedTuple

from purestream.reports._numbers import MISSING, number, with_error
from purestream.reports._table import Table
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.sim.estimates._summary import Estimate

_DIGITS = 4
_NO_ERROR = 1e-9


class Pair(NamedTuple):
    name: str
    measured: Estimate
    predicted: float | None


def pairs(analysis: Analysis) -> list[Pair]:
    """In the order of the tree."""
    expected = analysis.predicted.to_dict() if analysis.predicted else {}
    found = [Pair("raw fidelity", analysis.raw_fidelity, expected.get("raw_fidelity"))]
    for place, level in enumerate(analysis.levels, start=1):
        found.append(Pair(f"level {place} passes ({level.label})", level.pass_rate, level.predicted))
    if len(analysis.levels) > 1 or any(level.attempts > 1 for level in analysis.levels):
        found.append(Pair("every herald passes", analysis.probability, expected.get("probability")))
    if analysis.mean_sign:
        found.append(Pair("mean sign", analysis.mean_sign, expected.get("mean_sign")))
    found.append(
        Pair("virtual fidelity" if analysis.virtual else "fidelity", analysis.fidelity, expected.get("fidelity"))
    )
    if seen := analysis.observable:
        found.append(Pair("raw observable", seen.raw_value, expected.get("raw_observable")))
        found.append(Pair("observable", seen.value, expected.get("observable")))
    return found


def beside_prediction(analysis: Analysis) -> Table:
    rows = [
        [each.name, with_error(each.measured), number(each.predicted, _DIGITS), _apart(each)]
        for each in pairs(analysis)
    ]
    caption = (
        "± is one standard error. A level's figure is for one attempt, given that the levels before it passed. "
        "Fidelities are corrected for the output's misreads."
    )
    return Table("Measured and predicted", ["", "measured", "predicted", "errors apart"], rows, caption)


def _apart(pair: Pair) -> str:
    mean, stderr = pair.measured.mean, pair.measured.stderr
    if mean is None or pair.predicted is None or not stderr or stderr < _NO_ERROR:
        return MISSING
    return f"{(mean - pair.predicted) / stderr:+.1f}"


def readout(analysis: Analysis) -> Table:
    rows = [
        [
            str(each.qubit),
            "output" if each.is_output else "herald",
            with_error(each.zero_misread),
            number(each.predicted[0], 2),
            with_error(each.one_misread),
            number(each.predicted[1], 2),
        ]
        for each in analysis.readout
    ]
    columns = ["qubit", "role", "0 misread", "predicted", "1 misread", "predicted"]
    caption = "A herald's misreads are part of the protocol, and are not corrected for."
    return Table("The readout", columns, rows, caption, labels=2)
