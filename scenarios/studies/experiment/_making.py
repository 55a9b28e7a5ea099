"""From a strategy on a chip to an experiment's manifest and programs."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from purestream._input._errors import InputError
from purestream._input._words import counted
from purestream.noise._states import Array, projector
from purestream.noise.devices._gate_set import BRAKET
from purestream.protocols.circuits._circuit_level import CircuitLevel
from purestream.protocols.circuits.chips._arrangement import Reset
from purestream.protocols.circuits.chips._outcomes import MISREAD_STEP, predicted_misreads
from purestream.protocols.circuits.chips._timeline import Clock, Timeline, readout_timeline
from purestream.scenarios._build import levels_of
from purestream.scenarios._scenario import Scenario, calibration_of
from purestream.scenarios._setup import Setup, resolve
from purestream.scenarios.chips._host import NoRoom
from purestream.scenarios.studies._results import provenance
from purestream.scenarios.studies.experiment._choosing import best_raw_copy, best_tree, copies_in, is_one_attempt
from purestream.scenarios.studies.experiment._copies import bases_of, targets_of
from purestream.scenarios.studies.experiment._design import CALIBRATED, PERFECT, WIDEST, Bench, Family, Version
from purestream.scenarios.studies.experiment._estimates import FIDELITY, RAW_FIDELITY, Estimator, Outcome
from purestream.scenarios.studies.experiment._programs import digest, has_delays, program_of
from purestream.scenarios.studies.experiment._records import (
    CLEAR,
    AttemptRecord,
    CircuitRecord,
    LevelRecord,
    Manifest,
    Prediction,
    Response,
    Schedule,
)
from purestream.scenarios.studies.experiment._sampling import Draw, calibrated, draws
from purestream.scenarios.tables._strategy import Strategy

SCHEDULES: tuple[Schedule, ...] = ("batch", "stream")

MOST_CIRCUITS = 600
MOST_COPIES = 128
"""All attempts must pass in one run, so past this next to none would."""
_ROOM = {"tree": 240, "raw": 80}
"""Circuits of each kind, which the bases share."""
_LEAST_ROOM = {"tree": 32, "raw": 16}
"""For one basis. A smaller sample would say too little of its own scatter."""
_TREES_PER_READOUT_PAIR, _MOST_READOUT_PAIRS = 10, 12
"""The readout gets about a fifth as many shots as the tree, and its error is then the smaller.
It has two pairs at least, since repeats show a simulator that gave every circuit one seed."""

_FACTORS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0, 14.0, 25.0)
_FEW_FACTORS = (0.0, 1.0, 3.0, 8.0)
_WORK_IN_COMFORT, _MOST_WORK = 2e9, 2e10
"""Numbers computed for the prediction: for about half a minute, and for some minutes."""


def make(scenario: Scenario, strategy: Strategy, schedule: Schedule | None) -> tuple[Manifest, list[str]]:
    """The scenario has its seed."""
    setup = resolve(scenario, to_simulate=False)
    clock = _clock(scenario, setup)
    rng = np.random.default_rng(scenario.run.seed)
    try:
        specs = _circuit_levels(setup, strategy)
        targets, notes = targets_of(setup, rng)
        bench = Bench(targets, bases_of(setup), clock, bool(strategy.virtual))
        if 3 * len(bench.bases) > MOST_CIRCUITS:
            raise _too_many(len(bench.bases))
        schedule, tree = _tree(setup, specs, schedule, bench, notes)
        design = _Design(tree, best_raw_copy(tree.arrangement, bench), rng)
        circuits, programs = design.written(rng)
    except InputError as error:
        raise InputError(f"{setup.origin}: strategy '{strategy.name}': {error}") from None
    calibration = calibration_of(scenario)
    assert calibration is not None
    identity = digest(json.dumps([programs, [circuit.to_dict() for circuit in circuits]]))[:8]
    names = [f"{identity}-{place:03d}-{circuit.kind}" for place, circuit in enumerate(circuits)]
    timelines = [tree.timeline(each.target, each.basis) for each in circuits if each.kind == "tree"]
    arrangement, observable = tree.arrangement, setup.observable
    predicted, response = design.predictions()
    manifest = Manifest(
        **provenance(scenario.to_dict()),
        notes=[*notes, *design.notes(), *_notes_on_the_model(setup, tree)],
        id=identity,
        strategy=strategy.name,
        schedule=schedule,
        virtual=bench.is_virtual,
        device=calibration.device.name,
        language=clock.chip.gate_set.language,
        chip_qubits=1 + max(qubit.index for qubit in calibration.device.qubits),
        qubits=arrangement.qubits,
        copies=arrangement.copies,
        two_qubit_gates=max(map(_two_qubit_gates, timelines)),
        duration=float(max(timeline.ticks for timeline in timelines) * clock.tick),
        levels=[
            LevelRecord(label=spec.label(), attempts=count)
            for spec, count in zip(specs, design.estimator.attempts, strict=True)
        ],
        attempts=[
            AttemptRecord(level=attempt.level, bits=bits, accept=list(attempt.accept))
            for attempt, bits in zip(arrangement.attempts, arrangement.herald_bits(), strict=True)
        ],
        targets=[[(each.real, each.imag) for each in target.ket.tolist()] for target in targets],
        bases=design.estimator.bases.tolist(),
        target_value=observable.reading().value(projector(targets[0].ket)) if observable else None,
        misreads=dict(zip(design.estimator.qubits, design.misreads.tolist(), strict=True)),
        predicted=predicted,
        response=response,
        shots=design.shots(predicted),
        circuits=[each.model_copy(update={"name": name}) for each, name in zip(circuits, names, strict=True)],
        files=[digest(program) for program in programs],
    )
    return manifest.model_copy(update={"checksum": manifest.content_hash()}), programs


def _two_qubit_gates(timeline: Timeline) -> int:
    return sum(len(op.qubits) == 2 and op.name != "inject" for op in timeline.ops)


def _clock(scenario: Scenario, setup: Setup) -> Clock:
    calibration = calibration_of(scenario)
    if calibration and setup.wiring:
        return Clock(setup.wiring.chip, calibration.device)
    if calibration is None:
        reason = "device: there is none, and an experiment runs on a chip. Add a [device] with its calibration file."
    elif calibration.device.fully_connected:
        reason = (
            f"device.file = {calibration.table.file!r}: is fully connected, and its calibration has no qubits of its "
            "own to write circuits for. Use a chip with couplers, or export one level with `purestream circuit --qasm`."
        )
    elif calibration.table.connectivity == "all":
        reason = 'device.connectivity = "all": an experiment runs on the chip\'s own couplers. Remove the key.'
    elif scenario.processor.gates is None:
        reason = "processor.gates: is switched off, and an experiment runs on gates. Keep the device's."
    else:
        reason = f"device.file = {calibration.table.file!r}: lists no couplers. Use a calibration that does."
    raise InputError(f"{setup.origin}: {reason}")


def _circuit_levels(setup: Setup, strategy: Strategy) -> list[CircuitLevel]:
    if strategy.policy is not None:
        raise InputError("is a policy, which decides as it goes, and an experiment's circuits are fixed. Use a tree.")
    specs = []
    for spec in levels_of(setup, strategy):
        if not isinstance(spec, CircuitLevel) or not spec.is_circuit(setup.hardware):
            remedy = 'Remove its circuit = "none".' if spec.has_circuit else "Use levels that have one, such as swap."
            raise InputError(f"its level '{spec.label()}' has no circuit to run. {remedy}")
        specs.append(spec)
    if (copies := copies_in(specs)) > MOST_COPIES:
        raise InputError(
            f"takes {copies:,} copies in one run, with no attempt made again, and the limit is {MOST_COPIES}. "
            "Use a smaller tree."
        )
    return specs


def _too_many(bases: int) -> InputError:
    return InputError(
        f"observable: its {bases - 1} bases would take over {MOST_CIRCUITS} circuits. Give fewer terms, or a matrix."
    )


def _tree(
    setup: Setup, specs: Sequence[CircuitLevel], wanted: Schedule | None, bench: Bench, notes: list[str]
) -> tuple[Schedule, Family]:
    found, reasons = {}, {}
    for schedule in [wanted] if wanted else SCHEDULES[: 1 if is_one_attempt(specs) else None]:
        try:
            found[schedule] = best_tree(setup, specs, schedule, bench)
        except NoRoom as reason:
            reasons[schedule] = reason
    if not found and wanted:
        (other,) = set(SCHEDULES) - {wanted}
        raise InputError(f"schedule = '{wanted}': {reasons[wanted]}. Try '{other}', a smaller tree, or more qubits.")
    if not found:
        both = " ".join(f"As a {schedule}, {reason}." for schedule, reason in reasons.items())
        raise InputError(f"cannot be run on this chip. {both} Use a smaller tree, or more qubits.")
    notes += [f"It cannot be run as a {schedule}: {reason}." for schedule, reason in reasons.items()]
    if len(found) == 1:
        return next(iter(found.items()))
    fidelities = {schedule: _fidelity(family) for schedule, family in found.items()}
    best = max(found, key=lambda schedule: round(fidelities[schedule] or -math.inf, 9))
    if (batch := fidelities["batch"]) and (stream := fidelities["stream"]):
        notes.append(f"The predicted fidelity is {batch:.4f} as a batch, and {stream:.4f} as a stream.")
    return best, found[best]


def _estimator(tree: Family, qubits: Sequence[int]) -> Estimator:
    attempts = Counter(attempt.level for attempt in tree.arrangement.attempts)
    bases = np.array([basis.values for basis in tree.bench.bases])
    return Estimator([attempts[level] for level in range(tree.levels)], bases, tree.bench.is_virtual, qubits)


def _work_on_average(families: Sequence[Family], versions: int) -> float:
    return sum(
        family.work(*setting) * len(family.flips) * versions for family in families for setting in family.settings()
    )


def _fidelity(tree: Family) -> float | None:
    if _work_on_average([tree], len(_FEW_FACTORS) + tree.levels) > _MOST_WORK:
        return None
    qubits = tree.arrangement.qubits
    misreads = np.array([predicted_misreads(qubit, tree.bench.clock) for qubit in qubits])
    (outcomes,) = tree.on_average([CALIBRATED], bases=1)
    return float(_estimator(tree, qubits).figures(outcomes, misreads)[FIDELITY])


@dataclass
class _Group:
    """The circuits of one kind and basis."""

    family: Family
    basis: int
    draws: list[Draw]


class _Design:
    def __init__(self, tree: Family, raw: Family, rng: np.random.Generator) -> None:
        self._tree, self._families, bench = tree, (tree, raw), tree.bench
        self._groups = []
        for family in self._families:
            room = max(_ROOM[family.kind] // len(bench.bases), _LEAST_ROOM[family.kind])
            for basis in range(len(bench.bases)):
                found = draws(bench.targets, family.arrangement.copies, len(family.flips), room, rng)
                self._groups.append(_Group(family, basis, found))
        trees = sum(len(group.draws) for group in self._groups if group.family is tree and not group.basis)
        self._readout_pairs = min(_MOST_READOUT_PAIRS, max(2, math.ceil(trees / _TREES_PER_READOUT_PAIR)))
        if sum(len(group.draws) for group in self._groups) + 2 * self._readout_pairs > MOST_CIRCUITS:
            raise _too_many(len(bench.bases))
        measured = {q for each in self._families for at in each.settings() for q in each.timeline(*at).measured}
        self.estimator = _estimator(tree, sorted(measured))
        self.misreads = np.array([predicted_misreads(qubit, bench.clock) for qubit in self.estimator.qubits])

        def work(factors: Sequence[float]) -> float:
            return _work_on_average(self._families, len(factors) + tree.levels + 1)

        self._can_predict = work(_FEW_FACTORS) <= _MOST_WORK
        self._factors = _FACTORS if work(_FACTORS) <= _WORK_IN_COMFORT else _FEW_FACTORS
        one_by_one = sum(2 * each.family.work(draw.target, each.basis) for each in self._groups for draw in each.draws)
        self._knows_each = self._can_predict and one_by_one <= _WORK_IN_COMFORT
        """Whether each circuit is worked out, and not just their average."""
        self._versions = [
            *(Version(factor) for factor in self._factors),
            *(Version(misreading=level) for level in range(tree.levels)),
            PERFECT,
        ]
        self._averages: dict[Version, list[Outcome]] = {version: [] for version in self._versions}
        for family in self._families if self._can_predict else ():
            for version, outcomes in zip(self._versions, family.on_average(self._versions), strict=True):
                self._averages[version] += outcomes
        self._circuits: list[CircuitRecord] = []
        self._expected: list[Outcome] = []
        for group in self._groups:
            self._add(group)

    def _add(self, group: _Group) -> None:
        family, basis = group.family, group.basis
        perfect, means = np.zeros((len(group.draws), 0)), np.zeros(0)
        if self._knows_each:
            shares = family.one_by_one(group.draws, basis, [CALIBRATED, PERFECT])
            terms = self.estimator.terms(family.kind, self.estimator.bases[basis] / _scale(self.estimator.bases[basis]))
            perfect = np.tensordot(shares[:, 1], terms, ((1, 2, 3), (1, 2, 3)))
            own = [
                each
                for each in self._averages[PERFECT]
                if (each.circuit.kind, each.circuit.basis) == (family.kind, basis)
            ]
            means = np.tensordot(terms, np.sum([each.circuit.weight * each.shares for each in own], axis=0), 3)
        weighted = calibrated(group.draws, perfect, means)
        for place, (draw, (weight, controls)) in enumerate(zip(group.draws, weighted, strict=True)):
            record = family.record(draw, basis).model_copy(update={"weight": weight, "controls": controls})
            self._circuits.append(record)
            if self._knows_each:
                self._expected.append(Outcome(record, shares[place, 0]))

    def written(self, rng: np.random.Generator) -> tuple[list[CircuitRecord], list[str]]:
        """In a random order, so that a drift of the chip favours none of them."""
        clock, qubits = self._tree.bench.clock, list(self.estimator.qubits)
        # Read backwards, these patterns are other ones, and so they show counts that are in the wrong order.
        half = len(qubits) // 2
        patterns = [first * half + second * (len(qubits) - half) for first, second in ("10", "01")]
        readouts = [CircuitRecord(name="", kind="readout", measured=qubits, flipped=pattern) for pattern in patterns]
        circuits = [*self._circuits, *readouts * self._readout_pairs]
        circuits = [circuits[place] for place in rng.permutation(len(circuits))]
        families, readout = {family.kind: family for family in self._families}, readout_timeline(qubits, clock)
        programs = []
        for each in circuits:
            timeline = readout if each.kind == "readout" else families[each.kind].timeline(each.target, each.basis)
            programs.append(program_of(timeline.filled(each.errors, each.flipped, clock), len(each.measured), clock))
        return circuits, programs

    def predictions(self) -> tuple[Prediction | None, Response | None]:
        if not self._can_predict:
            return None, None
        figures = {each: self.estimator.figures(self._averages[each], self.misreads) for each in self._versions[:-1]}
        if not np.isfinite(figures[CALIBRATED]).all():
            raise InputError("the heralds are predicted never to pass, or their signs to cancel. Check the strategy.")
        usable = [factor for factor in self._factors if np.isfinite(figures[Version(factor)]).all()]
        response = Response(
            factors=usable,
            predictions=[self.estimator.prediction(figures[Version(factor)]) for factor in usable],
            misread_step=MISREAD_STEP,
            misreading=[self.estimator.prediction(figures[each]) for each in figures if each.misreading is not None],
        )
        return self.estimator.prediction(figures[CALIBRATED]), response

    def shots(self, predicted: Prediction | None) -> int | None:
        """n = (3 sigma / gain)^2, with sigma the gain's standard error for one shot of each circuit."""
        if predicted is None or predicted.fidelity <= predicted.raw_fidelity + 1e-9:
            return None
        outcomes = self._expected
        if not self._knows_each:  # each is taken to scatter as their average does, which errs towards more shots
            shares = {
                (each.circuit.kind, each.circuit.basis, each.circuit.target): each.shares
                for each in self._averages[CALIBRATED]
            }
            outcomes = [Outcome(each, shares[each.kind, each.basis, each.target]) for each in self._circuits]
        variances = self.misreads * (1 - self.misreads) / self._readout_pairs
        covariance, _ = self.estimator.covariances(outcomes, self.misreads, variances)
        variance = covariance[FIDELITY, FIDELITY] + covariance[RAW_FIDELITY, RAW_FIDELITY]
        variance -= 2 * covariance[FIDELITY, RAW_FIDELITY]
        return max(2, math.ceil(CLEAR**2 * variance / (predicted.fidelity - predicted.raw_fidelity) ** 2))

    def notes(self) -> list[str]:
        notes = []
        if any(circuit.controls is not None for circuit in self._circuits):
            notes.append(
                "The targets and injected errors have too many combinations to run all, so they are a random sample. "
                "The prediction is their exact average, and the measured errors include the sampling."
            )
        if not self._can_predict:
            width = max(family.outcomes(*at).width for family in self._families for at in family.settings())
            reason = (
                f"the limit is {WIDEST}" if width > WIDEST else "for so many targets and bases that would take too long"
            )
            notes.append(
                f"There is no prediction: it would have to hold {width} qubits at once, and {reason}. "
                "The circuits can be run and analysed all the same."
            )
        return notes


def _scale(values: Array) -> float:
    return float(np.abs(values).max()) or 1.0


def _notes_on_the_model(setup: Setup, tree: Family) -> list[str]:
    clock, notes = tree.bench.clock, []
    reset = {qubit for stage in tree.arrangement.stages if isinstance(stage, Reset) for qubit in stage.qubits}
    if unknown := sum(not clock.knows_reset(qubit) for qubit in reset):
        notes.append(
            f"The calibration gives no time for the reset of {counted(unknown, 'qubit')}, so that is taken as a "
            "reading and a pulse."
        )
    if not has_delays(clock.chip.gate_set):
        whose = "Braket's programs have" if clock.chip.gate_set.language == BRAKET else "The device has"
        notes.append(f"{whose} no delays. The prediction takes each gate to start as late as it can.")
    unused = {"consumer": setup.consumer, "budget": setup.budget, "memory.loss": setup.memory.loss}
    if keys := [key for key, value in unused.items() if value]:
        notes.append(f"An experiment runs the tree once, as fast as the chip can, and so ignores {' and '.join(keys)}.")
    return notes
