"""The answer of an experiment: whether purifying helped on the chip, and whether that is as predicted."""

from purestream._input._words import counted
from purestream.reports._numbers import number, time, with_error
from purestream.reports.answers._phrases import sentences
from purestream.scenarios.studies._results import Difference
from purestream.scenarios.studies.experiment._records import Analysis, GateFit, Manifest

_DIGITS = 4


def of_experiment(manifest: Manifest) -> str:
    """Before it is run."""
    size = (
        f"“{manifest.strategy}” takes {counted(len(manifest.circuits), 'circuit')} on "
        f"{counted(len(manifest.qubits), 'qubit')}, in the {manifest.schedule} schedule, each with up to "
        f"{counted(manifest.two_qubit_gates, 'two-qubit gate')} in {time(manifest.duration, 3)}."
    )
    predicted = manifest.predicted
    if predicted is None:
        return f"{size} They are too wide for a prediction."
    fidelity, raw, chance = (
        number(each, _DIGITS) for each in (predicted.fidelity, predicted.raw_fidelity, predicted.probability)
    )
    if manifest.virtual:
        figures = f"The prediction is a virtual fidelity of {fidelity}, from a raw copy's {raw}."
    else:
        figures = f"The prediction is fidelity {fidelity}, from a raw copy's {raw}, with probability {chance}."
    if manifest.shots is None:
        return f"Purifying is not predicted to help here. {figures} {size}"
    advice = (
        f"Run each circuit for {counted(manifest.shots, 'shot')} or more, to show that gain at three standard errors."
    )
    return f"{figures} {advice} {size}"


def of_analysis(analysis: Analysis) -> str:
    return sentences(_outcome(analysis), _against_prediction(analysis), _more_shots(analysis))


def _verdict(gain: Difference, subject: str) -> str:
    return {
        "higher": f"Purifying helped{subject}",
        "lower": f"Purifying did harm{subject}",
    }.get(gain.verdict, f"These shots cannot tell whether purifying helped{subject}")


def _outcome(analysis: Analysis) -> str:
    name, raw = f"“{analysis.strategy}”", with_error(analysis.raw_fidelity)
    if analysis.fidelity.mean is None:
        return f"Too few shots of {name} passed to give a fidelity. A raw copy has {raw}."
    kind = "a virtual fidelity of" if analysis.virtual else "fidelity"
    chance = "" if analysis.virtual else f", with probability {with_error(analysis.probability)}"
    figures = f"{name} gave {kind} {with_error(analysis.fidelity)} from a raw copy's {raw}{chance}"
    if (seen := analysis.observable) is None:
        return f"{_verdict(analysis.gain, '')}: {figures}."
    return (
        f"{_verdict(seen.bias_removed, ' for the observable')}: it is {with_error(seen.value)}, against "
        f"{with_error(seen.raw_value)} in raw copies and {number(seen.target, _DIGITS)} in the target. {figures}."
    )


def _against_prediction(analysis: Analysis) -> str:
    if analysis.predicted is None:
        return "The circuits are too wide for a prediction."
    predicted = number(analysis.predicted.fidelity, _DIGITS)
    if analysis.agrees is None:
        return f"The prediction was {predicted}."
    if analysis.agrees:
        return f"That agrees with the prediction of {predicted}, and so do the pass rates."
    opening = f"The figures differ from the prediction, whose fidelity is {predicted}."
    return f"{opening} {_fit(analysis.fit) if analysis.fit else 'The pass rates say nothing of the gate errors.'}"


def _fit(fit: GateFit) -> str:
    if fit.at_limit and fit.factor.mean:
        return f"Even gate errors {number(fit.factor.mean, 2)} times the calibration's do not give such pass rates."
    if fit.at_limit:
        return "The pass rates are better than even perfect gates would give."
    factor = f"Gate errors {with_error(fit.factor)} times the calibration's"
    if not fit.explains_pass_rates:
        return f"{factor} come closest, but no one factor gives the pass rates of all levels."
    if fit.explains_fidelity:
        return f"{factor} give these pass rates, and explain the fidelity too."
    return (
        f"{factor} give these pass rates, but a fidelity of {with_error(fit.fidelity)}, so they do not explain it. "
        "Crosstalk, leakage and coherent errors are not modelled."
    )


def _more_shots(analysis: Analysis) -> str:
    is_unclear = analysis.gain.verdict in ("tie", "unknown") and analysis.shots_for_gain
    if not is_unclear or analysis.shots >= (analysis.shots_for_gain or 0) * analysis.circuits:
        return ""
    return f"The predicted gain needs {counted(analysis.shots_for_gain or 0, 'shot')} of each circuit."
