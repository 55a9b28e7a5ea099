"""An experiment's manifest and its analysis, in the form in which they are stored. Times are in seconds."""

import hashlib
import json
from typing import Annotated, Any, Literal

from pydantic import Field

from purestream.scenarios.studies._results import Difference, Study
from purestream.sim._record import Record
from purestream.sim.estimates._summary import Estimate

MANIFEST_FILE = "experiment.json"
MANIFEST_FORMAT = 1
CIRCUITS_FOLDER = "circuits"
"""It has NAME.qasm for each circuit. The names sort in the order in which the circuits are to be run."""
REGISTER = "c"
"""Every circuit's one classical register."""

CLEAR = 3.0
"""Standard errors at which a gain, or a departure from the prediction, counts as shown."""

Schedule = Literal["batch", "stream"]


class Prediction(Record):
    """What the analysis would give from endless shots, if the chip behaved as its calibration says."""

    fidelity: float
    """Of the output, given that every herald passes. For a virtual strategy, that of the virtual state."""
    raw_fidelity: float
    probability: float
    """That every herald passes."""
    pass_rates: list[float]
    """Of one attempt at each level, given that the levels before it passed: the geometric mean over its attempts."""
    observable: float | None = None
    raw_observable: float | None = None
    mean_sign: float | None = None
    """For a virtual strategy."""


class Response(Record):
    """How the prediction would change on a chip that differs from its calibration."""

    factors: list[float]
    """On every gate's error, with T1, T2 and the misreads as they are."""
    predictions: list[Prediction]
    """For each factor."""
    misread_step: float
    misreading: list[Prediction]
    """For each level, if its heralds were misread more often by `misread_step`."""


class LevelRecord(Record):
    label: str
    attempts: int
    """How many of them one run of the tree makes."""


class AttemptRecord(Record):
    level: int
    bits: list[int]
    """The classical bits that its heralds are read into."""
    accept: list[str]
    """The readings that pass, in the order of `bits`."""


class CircuitRecord(Record):
    name: Annotated[str, Field(pattern=r"^[\w-]*$")]
    kind: Literal["tree", "raw", "readout"]
    measured: list[int]
    """The physical qubit that is read into each classical bit. A tree's and a raw copy's begin with the output's, the
    least significant first."""
    flipped: str
    """A 1 for each classical bit whose qubit gets an X just before it is read."""
    basis: int = 0
    """Its place in the manifest's `bases`."""
    weight: float = 0.0
    """Those of one kind and basis sum to 1."""
    target: int = 0
    """Its place in the manifest's `targets`."""
    errors: list[str] = []  # noqa: RUF012 (pydantic copies it)
    """The Pauli gates injected into each copy, with qubit 0 rightmost."""
    controls: list[float] | None = None
    """If it was drawn at random: figures whose weighted mean has been made exact. None if it is no sample."""


class Manifest(Record):
    """experiment.json: all that the analysis needs."""

    format: int = MANIFEST_FORMAT
    kind: Literal["experiment"] = "experiment"
    version: str
    versions: dict[str, str]
    seed: int
    scenario: dict[str, Any]
    notes: list[str]
    id: str
    """A hash of the circuits, with which each one's name begins."""
    strategy: str
    schedule: Schedule
    virtual: bool
    device: str
    language: str
    """Of the circuits' files: "openqasm" or "braket"."""
    chip_qubits: int
    """The width of a Qiskit circuit for this chip."""
    qubits: list[int]
    """Those that the tree uses."""
    copies: int
    two_qubit_gates: int
    duration: float
    """Both are the most in any one circuit."""
    levels: list[LevelRecord]
    attempts: list[AttemptRecord]
    targets: list[list[tuple[float, float]]]
    """Each amplitude's real and imaginary parts."""
    bases: list[list[float]]
    """The value of each reading of the output. The first gives the fidelity, and the rest sum to the observable."""
    target_value: float | None
    """The observable's, in the pure target."""
    misreads: dict[int, tuple[float, float]]
    """How often the readout circuits should find each qubit's 0, and its 1, misread."""
    predicted: Prediction | None
    """None if the circuits are too wide, and a note then says so."""
    response: Response | None
    shots: int | None
    """Of each circuit, to show the predicted gain at three standard errors. None if no gain is predicted."""
    circuits: list[CircuitRecord]
    files: list[str]
    """The beginning of each circuit's SHA-256."""
    checksum: str = ""

    def content_hash(self) -> str:
        """Of all that the analysis computes with, so that a damaged file cannot give wrong figures."""
        data = self.model_dump(mode="json", include=_COMPUTED_WITH, exclude_defaults=True)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


_COMPUTED_WITH = {
    "virtual", "chip_qubits", "levels", "attempts", "bases", "target_value", "misreads", "predicted", "response",
    "circuits", "files",
}  # fmt: skip


class MeasuredLevel(LevelRecord):
    pass_rate: Estimate
    """As in `Prediction.pass_rates`."""
    predicted: float | None


class MeasuredObservable(Record):
    target: float
    """Its value in the pure target."""
    value: Estimate
    raw_value: Estimate
    bias_removed: Difference
    """|raw_value - target| - |value - target|. It is "higher" if purifying helped."""


class MeasuredReadout(Record):
    """One qubit's misreads."""

    qubit: int
    is_output: bool
    """Whether the analysis corrects for them. A herald's misreads are part of the protocol."""
    zero_misread: Estimate
    one_misread: Estimate
    predicted: tuple[float, float]


class GateFit(Record):
    """One factor on every gate's error, fitted to the pass rates, with the heralds' misreads as they were measured."""

    factor: Estimate
    at_limit: bool
    """Whether the best factor is 0, or the largest that was tried. It is then only a bound."""
    explains_pass_rates: bool
    fidelity: Estimate
    """What that factor predicts, with the error that the factor's own gives it."""
    fidelity_difference: Difference
    """Measured minus that."""
    explains_fidelity: bool
    """Whether that difference is within three standard errors."""


class Analysis(Study):
    """What an experiment's counts say, as `Experiment.analyse` returns it.

    An estimate has a `mean` and a `stderr`, which includes the shots, the readout correction and any sampling of
    injected errors. Fidelities are corrected for the output's misreads, but include the gates that undo the
    preparation.

    Attributes:
        fidelity: Of the output, given that every herald passed. For a virtual strategy, that of the virtual state.
        raw_fidelity: Of one copy.
        probability: That every herald passes.
        gain: fidelity - raw_fidelity. Its `verdict` is "higher", "lower", "tie" within two standard errors, or
            "unknown".
        helped: Whether the gain is above zero. None for a tie.
        levels: Each has a `label`, its `attempts` in one run of the tree, their `pass_rate`, and that as `predicted`.
        observable: If there is one, its `target`, `value`, `raw_value` and `bias_removed`.
        mean_sign: For a virtual strategy.
        predicted: As in the `Experiment`.
        agrees: Whether the fidelities, the pass rates and any observable are together as predicted, by a chi-squared
            test at the level of three standard errors. None if there is no prediction.
        fit: The `factor` on every gate's error that best gives the pass rates, the `fidelity` that it predicts, and
            whether it `explains_fidelity`. None if there is no prediction, or the pass rates cannot tell.
        readout: Each measured qubit's `zero_misread` and `one_misread`, and both as `predicted`.
        strategy, schedule, device, qubits: What was run, and where.
        circuits, shots: How many were run. `shots` is their total.
        notes: What qualifies the results.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> changes = {"device": GenericBackendV2(3, seed=1), "state.target": [1, 1], "strategy.levels.repeat": 1}
        >>> experiment = purestream.experiment(purestream.load_scenario("swap-tree").replace(changes), seed=1)
        >>> from qiskit.primitives import StatevectorSampler
        >>> perfect = experiment.analyse(StatevectorSampler(seed=1).run(experiment.circuits).result())
        >>> perfect.gain.verdict, round(perfect.levels[0].pass_rate.mean, 1), perfect.levels[0].label
        ('higher', 0.9, 'swap')
    """

    kind: Literal["analysis"] = "analysis"
    experiment: str
    """The manifest's `id`."""
    strategy: str
    schedule: Schedule
    virtual: bool
    device: str
    qubits: list[int]
    copies: int
    circuits: int
    shots: int
    shots_for_gain: int | None
    """The manifest's `shots`, which is for each circuit."""
    fidelity: Estimate
    raw_fidelity: Estimate
    probability: Estimate
    gain: Difference
    helped: bool | None
    levels: list[MeasuredLevel]
    observable: MeasuredObservable | None
    mean_sign: Estimate | None
    predicted: Prediction | None
    agrees: bool | None
    fit: GateFit | None
    readout: list[MeasuredReadout]

    def _rows(self) -> list[dict[str, Any]]:
        """One for each figure, with the prediction beside it."""
        expected = self.predicted.to_dict() if self.predicted else {}
        figures = {name: getattr(self, name) for name in ("fidelity", "raw_fidelity", "gain", "probability")}
        if self.predicted:
            expected["gain"] = self.predicted.fidelity - self.predicted.raw_fidelity
        for number, level in enumerate(self.levels, 1):
            figures[f"pass_rate_{number}"], expected[f"pass_rate_{number}"] = level.pass_rate, level.predicted
        if self.observable:
            figures |= {"observable": self.observable.value, "raw_observable": self.observable.raw_value}
        if self.mean_sign:
            figures["mean_sign"] = self.mean_sign
        if self.fit:
            figures["gate_error_factor"], expected["gate_error_factor"] = self.fit.factor, 1.0
        return [
            {
                "strategy": self.strategy,
                "quantity": name,
                "measured": estimate.mean,
                "measured_stderr": estimate.stderr,
                "predicted": expected.get(name),
            }
            for name, estimate in figures.items()
        ]

    def __repr__(self) -> str:
        return (
            f"<Analysis of {self.strategy!r}: fidelity {self.fidelity:.4f} from {self.raw_fidelity:.4f}, "
            f"probability {self.probability:.4f}>"
        )

    __str__ = __repr__
