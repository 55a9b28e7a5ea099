"""From an experiment's counts to its figures, set beside the prediction."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from purestream._input._errors import InputError
from purestream.noise._states import Array
from purestream.noise.devices._device import CHANCE
from purestream.scenarios.studies._results import Difference, verdict, versions
from purestream.scenarios.studies.experiment._estimates import (
    FIDELITY,
    FIRST_RATE,
    MEAN_SIGN,
    OBSERVABLE,
    PROBABILITY,
    RAW_FIDELITY,
    RAW_OBSERVABLE,
    Estimator,
    Outcome,
    as_figures,
)
from purestream.scenarios.studies.experiment._records import (
    CLEAR,
    Analysis,
    CircuitRecord,
    GateFit,
    Manifest,
    MeasuredLevel,
    MeasuredObservable,
    MeasuredReadout,
)
from purestream.sim.estimates._summary import Estimate

_NO_READOUT = 0.35
"""A mean misread past which a qubit's readings are taken for some other qubit's or circuit's, which give 1/2."""
_FEW_RUNS = 30
"""With fewer passes than this the normal approximation behind a standard error is poor."""
_FIT_POINTS = 20_001
_MOST_NAMED = 6
_NO_COINCIDENCE = 1e-4

Counts = Mapping[str, int]


def analysis_of(manifest: Manifest, counts: Sequence[Counts]) -> Analysis:
    """Character i of each key is classical bit i."""
    estimator = Estimator(
        [level.attempts for level in manifest.levels],
        np.array(manifest.bases),
        manifest.virtual,
        sorted(manifest.misreads),
    )
    pairs = list(zip(manifest.circuits, counts, strict=True))
    for circuit, own in pairs:
        if sum(own.values()) < 2:
            raise InputError(f"counts: {circuit.name} has under 2 shots, which give no error bar. Run more.")
    misreads, variances = _misreads(manifest, [pair for pair in pairs if pair[0].kind == "readout"])
    runs = [
        (_outcome(manifest, circuit, own), sum(own.values())) for circuit, own in pairs if circuit.kind != "readout"
    ]
    outcomes = [outcome for outcome, _ in runs]
    tree_shots = sum(shots for outcome, shots in runs if outcome.circuit.kind == "tree")
    covariance = np.sum(estimator.covariances(outcomes, misreads, variances), axis=0)
    found = _Figures(estimator.figures(outcomes, misreads), covariance, resolution=1 / tree_shots)
    gain = found.difference({FIDELITY: 1, RAW_FIDELITY: -1})
    predicted, first = manifest.predicted, estimator.first_misread
    outputs = {q for each in outcomes for q in each.circuit.measured[: estimator.bases.shape[1].bit_length() - 1]}
    readout = [
        MeasuredReadout(
            qubit=qubit,
            is_output=qubit in outputs,
            zero_misread=found.estimate(first + 2 * place),
            one_misread=found.estimate(first + 2 * place + 1),
            predicted=expected,
        )
        for place, (qubit, expected) in enumerate(manifest.misreads.items())
    ]
    passes = round(sum(shots * each.shares[-1].sum() for each, shots in runs if each.circuit.kind == "tree"))
    return Analysis(
        version=versions()["purestream"],
        versions=versions(),
        notes=[*manifest.notes, *_notes(manifest, found, passes, readout), *_shared_seed(manifest, counts)],
        experiment=manifest.id,
        **{key: getattr(manifest, key) for key in _AS_IN_THE_MANIFEST},
        circuits=len(pairs),
        shots=sum(sum(own.values()) for own in counts),
        shots_for_gain=manifest.shots,
        fidelity=found.estimate(FIDELITY),
        raw_fidelity=found.estimate(RAW_FIDELITY),
        probability=found.estimate(PROBABILITY),
        gain=gain,
        helped={"higher": True, "lower": False}.get(gain.verdict),
        levels=[
            MeasuredLevel(
                **level.to_dict(),
                pass_rate=found.estimate(FIRST_RATE + index),
                predicted=predicted.pass_rates[index] if predicted else None,
            )
            for index, level in enumerate(manifest.levels)
        ],
        observable=None if manifest.target_value is None else _observable(found, manifest.target_value),
        mean_sign=found.estimate(MEAN_SIGN) if manifest.virtual else None,
        agrees=_agrees(manifest, found),
        fit=_fit(manifest, found, first),
        readout=readout,
    )


_AS_IN_THE_MANIFEST = ("seed", "scenario", "strategy", "schedule", "virtual", "device", "qubits", "copies", "predicted")


def _as_arrays(circuit: CircuitRecord, counts: Counts) -> tuple[Array, Array]:
    """[reading, bit] with the circuit's own X gates taken back, and how often each was read."""
    bits = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1)
    return bits ^ np.frombuffer(circuit.flipped.encode(), np.uint8), np.array(list(counts.values()), float)


def _outcome(manifest: Manifest, circuit: CircuitRecord, counts: Counts) -> Outcome:
    bits, times = _as_arrays(circuit, counts)
    size, levels = len(manifest.bases[0]), len(manifest.levels) if circuit.kind == "tree" else 0

    def as_numbers(places: Sequence[int]) -> Array:
        return bits[:, list(places)].astype(int) @ (1 << np.arange(len(places)))

    reached, parity = np.full(len(bits), levels), np.zeros(len(bits), int)
    for attempt in manifest.attempts if levels else ():
        failed = ~np.isin(as_numbers(attempt.bits), [int(f"0{reading[::-1]}", 2) for reading in attempt.accept])
        reached[failed] = np.minimum(reached[failed], attempt.level)
        parity ^= failed
    shares = np.zeros((levels + 1, 2, size))
    np.add.at(shares, (reached, parity, as_numbers(range(size.bit_length() - 1))), times / times.sum())
    return Outcome(circuit, shares, times.sum() - 1)


def _misreads(manifest: Manifest, readouts: Sequence[tuple[CircuitRecord, Counts]]) -> tuple[Array, Array]:
    """[qubit, of a 0 or of a 1], and their variances."""
    wrong, shots = np.zeros((2, len(manifest.misreads), 2))
    for circuit, counts in readouts:
        bits, times = _as_arrays(circuit, counts)
        prepared = np.arange(len(wrong)), [int(bit) for bit in circuit.flipped]
        wrong[prepared] += times @ bits
        shots[prepared] += times.sum()
    misreads = wrong / shots
    smoothed = (wrong + 0.5) / (shots + 1)  # no misread in n shots does not show that there is none
    for (qubit, expected), own, tries in zip(manifest.misreads.items(), misreads, shots, strict=True):
        _check_readout(qubit, float(own.mean()), sum(expected) / 2, int(tries.sum()))
    return misreads, smoothed * (1 - smoothed) / shots


def _check_readout(qubit: int, measured: float, expected: float, shots: int) -> None:
    from scipy.special import bdtrc

    if measured < max(_NO_READOUT, (expected + CHANCE) / 2):
        return
    found = f"counts: the readout circuits read qubit {qubit} wrongly in {measured:.0%} of {shots:,} shots"
    if bdtrc(round(measured * shots) - 1, shots, expected) < _NO_COINCIDENCE:
        raise InputError(
            f"{found}, where {expected:.1%} was expected. Check the order of the circuits, and that of the bits: "
            "Qiskit has bit 0 rightmost, Braket leftmost, and bit_order says which. If both are right, that qubit has "
            "failed: leave it out of device.qubits."
        )
    if measured >= CHANCE:
        raise InputError(f"{found}, which cannot be corrected for. Run more shots.")


class _Figures:
    def __init__(self, means: Array, covariance: Array, resolution: float) -> None:
        self.means, self.covariance = means, covariance
        self.floor = resolution**2
        """A variance that is added in tests and fits, since a figure that never varied has none."""

    def estimate(self, place: int) -> Estimate:
        found = self.difference({place: 1})
        return Estimate(mean=found.mean, stderr=found.stderr)

    def difference(self, weights: Mapping[int, float], less: float = 0.0) -> Difference:
        """Of a linear combination of the figures, from a constant."""
        places, row = list(weights), np.array(list(weights.values()))
        mean, variance = row @ self.means[places] - less, row @ self.covariance[np.ix_(places, places)] @ row
        return _difference(float(mean), float(variance))


def _difference(mean: float, variance: float) -> Difference:
    if not math.isfinite(mean):
        return Difference(mean=None, stderr=None, verdict="unknown")
    stderr = math.sqrt(max(variance, 0.0)) if math.isfinite(variance) else None
    return Difference(mean=mean, stderr=stderr, verdict=verdict(mean, stderr))


def _observable(found: _Figures, target: float) -> MeasuredObservable:
    side, raw_side = (1.0 if found.means[place] > target else -1.0 for place in (OBSERVABLE, RAW_OBSERVABLE))
    return MeasuredObservable(
        target=target,
        value=found.estimate(OBSERVABLE),
        raw_value=found.estimate(RAW_OBSERVABLE),
        bias_removed=found.difference({RAW_OBSERVABLE: raw_side, OBSERVABLE: -side}, (raw_side - side) * target),
    )


def _is_likely(chi_squared: float, freedom: int) -> bool:
    """Whether it is no rarer than a normal deviate of three."""
    from scipy.special import chdtrc

    return freedom < 1 or bool(chdtrc(freedom, chi_squared) >= math.erfc(CLEAR / math.sqrt(2)))


def _agrees(manifest: Manifest, found: _Figures) -> bool | None:
    if manifest.predicted is None:
        return None
    places = [FIDELITY, RAW_FIDELITY, *range(FIRST_RATE, FIRST_RATE + len(manifest.levels))]
    places += [] if manifest.target_value is None else [OBSERVABLE, RAW_OBSERVABLE]
    gaps = found.means[places] - as_figures(manifest.predicted)[places]
    covariance = found.covariance[np.ix_(places, places)]
    if not (np.isfinite(gaps).all() and np.isfinite(covariance).all()):
        return None
    units = np.array(
        [np.abs(manifest.bases[1:]).max() or 1 if at in (OBSERVABLE, RAW_OBSERVABLE) else 1 for at in places]
    )
    gaps, covariance = gaps / units, covariance / np.outer(units, units) + found.floor * np.eye(len(places))
    return _is_likely(gaps @ np.linalg.solve(covariance, gaps), len(places))


def _fit(manifest: Manifest, found: _Figures, first_misread: int) -> GateFit | None:
    """The factor f minimises (r - m(f))^T C^-1 (r - m(f)), for pass rates r of covariance C, and their prediction m.

    A herald's misreads drift by as much as its gates' errors matter. So first each figure is moved, to first order, to
    what it would have been with the misreads of the calibration.
    """
    from scipy.interpolate import PchipInterpolator

    response, predicted = manifest.response, manifest.predicted
    if response is None or predicted is None or len(response.factors) < 2:
        return None
    fitted = [FIDELITY, *range(FIRST_RATE, first_misread)]
    used = [*fitted, *range(first_misread, len(found.means))]
    slopes = (
        np.array([as_figures(each) - as_figures(predicted) for each in response.misreading]) / response.misread_step
    )
    by_misreads = slopes[:, fitted].T @ _heralds_by_level(manifest)
    adjusting = np.hstack([np.eye(len(fitted)), -by_misreads])
    if not np.isfinite(found.covariance[np.ix_(used, used)]).all() or not np.isfinite(found.means[used]).all():
        return None
    measured = adjusting @ found.means[used] + by_misreads @ np.ravel(list(manifest.misreads.values()))
    covariance = adjusting @ found.covariance[np.ix_(used, used)] @ adjusting.T + found.floor * np.eye(len(fitted))
    model = PchipInterpolator(response.factors, [as_figures(each)[fitted] for each in response.predictions])
    factors = np.linspace(response.factors[0], response.factors[-1], _FIT_POINTS)
    gaps, precision = measured - model(factors), np.linalg.inv(covariance[1:, 1:])
    chi_squared = np.einsum("fi,ij,fj->f", gaps[:, 1:], precision, gaps[:, 1:])
    best = int(chi_squared.argmin())
    # Below a factor of 1 the decay alone may exceed a gate's error, and the slope there would say too little.
    slope = model.derivative()(max(factors[best], 1.0))
    information = slope[1:] @ precision @ slope[1:]
    if information * factors[-1] ** 2 < 1:
        return None
    unexplained = np.array([1, *(-slope[0] * precision @ slope[1:] / information)])
    difference = _difference(float(gaps[best, 0]), float(unexplained @ covariance @ unexplained))
    stderr, at_limit = 1 / math.sqrt(information), best in (0, len(factors) - 1)
    return GateFit(
        factor=Estimate(mean=float(factors[best]), stderr=stderr),
        at_limit=at_limit,
        explains_pass_rates=_is_likely(chi_squared[best], len(manifest.levels) - (not at_limit)),
        fidelity=Estimate(mean=float(found.means[FIDELITY] - gaps[best, 0]), stderr=abs(slope[0]) * stderr),
        fidelity_difference=difference,
        explains_fidelity=bool(abs(gaps[best, 0]) <= CLEAR * (difference.stderr or 0)),
    )


def _heralds_by_level(manifest: Manifest) -> Array:
    """[level, each qubit's two misreads]: the weights that give the mean misread of a level's heralds."""
    weights = np.zeros((len(manifest.levels), len(manifest.misreads)))
    place = {qubit: index for index, qubit in enumerate(manifest.misreads)}
    for circuit in manifest.circuits:
        for attempt in manifest.attempts if circuit.kind == "tree" else ():
            for bit in attempt.bits:
                weights[attempt.level, place[circuit.measured[bit]]] += circuit.weight
    totals = weights.sum(axis=1, keepdims=True)
    return np.repeat(weights / np.where(totals, totals, 1), 2, axis=1) / 2


def _notes(manifest: Manifest, found: _Figures, passes: int, readout: Sequence[MeasuredReadout]) -> list[str]:
    notes = []
    sign = found.estimate(MEAN_SIGN)
    if manifest.virtual and abs(sign.mean or 0) < 2 * CLEAR * (sign.stderr or 0):
        notes.append(f"The mean sign is only {sign:.2g}, so the errors of what is divided by it are unreliable.")
    if not manifest.virtual and passes < _FEW_RUNS:
        notes.append(f"The heralds all passed in only {passes} shots, so the errors are unreliable. Run more.")
    drifted = []
    for each in readout:
        zero, one = each.zero_misread, each.one_misread
        measured, expected = ((zero.mean or 0) + (one.mean or 0)) / 2, sum(each.predicted) / 2
        if abs(measured - expected) > (CLEAR + 1) * math.hypot(zero.stderr or 0, one.stderr or 0) / 2 + 1e-3:
            drifted.append(f"qubit {each.qubit} ({measured:.2%} for {expected:.2%})")
    if drifted:
        more = f", and {len(drifted) - _MOST_NAMED} more" if len(drifted) > _MOST_NAMED else ""
        notes.append(
            f"Misreads differ from the calibration's on {', '.join(drifted[:_MOST_NAMED])}{more}. The output's "
            "correction and the fitted factor use those measured, and the prediction the calibration's."
        )
    return notes


def _shared_seed(manifest: Manifest, counts: Sequence[Counts]) -> list[str]:
    """By chance, a reading that has n counts gets just n again about once in sqrt(4 pi n) repeats."""
    repeats = defaultdict(list)
    for program, own in zip(manifest.files, counts, strict=True):
        repeats[program].append(own)
    log_chance = 0.0
    for first, *others in repeats.values():
        if any(other != first for other in others):
            return []
        rarer = sorted(filter(None, first.values()))[:-1]
        log_chance -= len(others) * sum(math.log(4 * math.pi * times) / 2 for times in rarer)
    if log_chance > math.log(_NO_COINCIDENCE):
        return []
    return [
        "Circuits that are repeats of one another gave the very same counts, as when a simulator gives each circuit "
        "the same seed. Their shots are then not independent, and the errors here are too small. Leave the seed out, "
        "or use Aer's own SamplerV2."
    ]
