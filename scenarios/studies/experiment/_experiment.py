"""Making an experiment, saving it, and reading it back."""

import json
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from purestream._input._errors import InputError, brief, suggest
from purestream._input._spec import argument, explain, one_of, read_spec
from purestream._input._text import read_text
from purestream.scenarios._load import ScenarioLike, load_scenario
from purestream.scenarios._scenario import Scenario, origin_of
from purestream.scenarios.studies._folder import check_folder, check_names_are_free, locked, write
from purestream.scenarios.studies._run import settled, strategies_of
from purestream.scenarios.studies._stored import MAX_RESULTS_BYTES, load_results
from purestream.scenarios.studies.experiment._analysis import analysis_of
from purestream.scenarios.studies.experiment._counts import BRAKET, QISKIT, Expected, read_counts
from purestream.scenarios.studies.experiment._making import SCHEDULES, make
from purestream.scenarios.studies.experiment._programs import digest, qiskit_circuits
from purestream.scenarios.studies.experiment._records import (
    CIRCUITS_FOLDER,
    MANIFEST_FILE,
    MANIFEST_FORMAT,
    REGISTER,
    Analysis,
    Manifest,
    Prediction,
)
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.tables._strategy import Strategy

_OUR_FILES = "[0-9a-f]" * 8 + "-[0-9][0-9][0-9]-*.qasm"
_SAVE_AGAIN = "Restore it, or save the experiment again."


class Experiment:
    """Circuits that test a strategy on a chip, as `experiment` returns them. purestream never submits them.

    Run them all, as they are and with the same number of shots, and give the result to `analyse`.

    Attributes:
        circuits: Qiskit circuits on the chip's own qubits, in its gates, and with their delays.
        programs: The same as OpenQASM, in the dialect of the device's vendor.
        predicted: What they should give: `fidelity`, `raw_fidelity`, `probability`, each level's `pass_rates`, and any
            `observable`, `raw_observable` and `mean_sign`. None if they are too wide for that.
        shots: Of each circuit, to show the predicted gain at three standard errors. None if there is no such gain.
        schedule: "batch" or "stream".
        notes: What qualifies them.
        manifest: All that experiment.json holds, such as the `qubits`, and each circuit's `errors` and `weight`.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> changes = {"device": GenericBackendV2(3, seed=1), "state.target": [1, 1], "strategy.levels.repeat": 1}
        >>> experiment = purestream.experiment(purestream.load_scenario("swap-tree").replace(changes), seed=1)
        >>> experiment.schedule, len(experiment.circuits), experiment.shots < 1000, experiment.notes
        ('batch', 23, True, [])
        >>> experiment.predicted.fidelity > experiment.predicted.raw_fidelity
        True
        >>> experiment.programs[0].splitlines()[0]
        'OPENQASM 3.0;'
    """

    manifest: Manifest

    def __init__(self, manifest: Manifest, programs: Callable[[], Sequence[str]]) -> None:
        self.manifest, self._programs = manifest, programs

    @cached_property
    def programs(self) -> list[str]:
        """Each circuit as OpenQASM 3."""
        return list(self._programs())

    @cached_property
    def circuits(self) -> list[Any]:
        """Each has one classical register, and a name that tells it from those of any other experiment."""
        return qiskit_circuits(self.manifest, self.programs)

    @property
    def predicted(self) -> Prediction | None:
        """With no sampling of shots, targets or errors."""
        return self.manifest.predicted

    @property
    def shots(self) -> int | None:
        """With so many, the gain shows at three standard errors in about half of all runs."""
        return self.manifest.shots

    @property
    def schedule(self) -> str:
        """The one that was asked for, or else the one of higher predicted fidelity."""
        return self.manifest.schedule

    @property
    def notes(self) -> list[str]:
        """They are repeated in the analysis."""
        return self.manifest.notes

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write experiment.json, and circuits/ with an OpenQASM file for each circuit. Their names sort in order.

        Args:
            folder: It is made if need be.
            overwrite: Whether an experiment that is already there may be replaced.

        Example:
            >>> from qiskit.providers.fake_provider import GenericBackendV2
            >>> changes = {"device": GenericBackendV2(3, seed=1), "state.target": [1, 1], "strategy.levels.repeat": 1}
            >>> experiment = purestream.experiment(purestream.load_scenario("swap-tree").replace(changes), seed=1)
            >>> experiment.save("swap-test")
            >>> purestream.load_experiment("swap-test").predicted == experiment.predicted
            True
        """
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"folder = {brief(folder)}: give a folder's path.")
        path, programs = Path(folder).expanduser(), self.programs
        check_folder(path, overwrite=True)
        with locked(path):
            check_names_are_free(path, [MANIFEST_FILE, CIRCUITS_FOLDER], overwrite=overwrite)
            files = [_file_of(path, circuit.name) for circuit in self.manifest.circuits]
            for file, program in zip(files, programs, strict=True):
                write(file, program)
            write(path / MANIFEST_FILE, self.manifest.model_dump_json() + "\n")
            for stale in set((path / CIRCUITS_FOLDER).glob(_OUR_FILES)) - set(files):
                stale.unlink()

    def analyse(self, data: Any, *, bit_order: str | None = None) -> Analysis:
        """The figures that the circuits' counts give, with their errors, beside the prediction.

        Args:
            data: A Qiskit Sampler's or backend's result, Braket's results, a list with each circuit's counts, a dict
                of those by the circuits' names, or a JSON or CSV file.
            bit_order: That of counts which do not say whose they are: "qiskit", with bit 0 rightmost, or "braket".
                By default that of the device's vendor.

        Returns:
            An `Analysis`. Counts from other circuits, or with some missing, raise an `InputError`.

        Example:
            >>> from qiskit.providers.fake_provider import GenericBackendV2
            >>> changes = {"device": GenericBackendV2(3, seed=1), "state.target": [1, 1], "strategy.levels.repeat": 1}
            >>> experiment = purestream.experiment(purestream.load_scenario("swap-tree").replace(changes), seed=1)
            >>> from qiskit.primitives import StatevectorSampler
            >>> measured = experiment.analyse(StatevectorSampler(seed=1).run(experiment.circuits).result())
            >>> round(measured.fidelity.mean, 2), round(measured.raw_fidelity.mean, 2), measured.helped
            (0.9, 0.85, True)
        """
        expected = [Expected(each.name, tuple(each.measured), REGISTER) for each in self.manifest.circuits]
        usual = BRAKET if self.manifest.language == BRAKET else QISKIT
        return analysis_of(self.manifest, read_counts(data, expected, usual if bit_order is None else bit_order))

    def __repr__(self) -> str:
        manifest, predicted = self.manifest, self.predicted
        figures = f"fidelity {predicted.fidelity:.4f} from {predicted.raw_fidelity:.4f}" if predicted else "nothing"
        return (
            f"<Experiment on {manifest.strategy!r}: {len(manifest.circuits)} circuits as a {manifest.schedule} on "
            f"{len(manifest.qubits)} qubits; predicts {figures}>"
        )


def experiment(
    scenario: ScenarioLike | Plan, strategy: str | None = None, schedule: str | None = None, seed: int | None = None
) -> Experiment:
    """The circuits that test a strategy on the scenario's chip, and what they should give.

    They prepare the copies, run the whole tree once, and undo the preparation on the output. Beside them are circuits
    for a raw copy, for any observable, and for the readout. Depolarizing or Pauli source noise is injected as gates,
    apart for each copy. Nothing is written or submitted.

    Args:
        scenario: One with a [device], in any form that `run` takes. Or a `Plan` or its saved results, for its winner.
        strategy: A strategy's name. It can be left out if there is only one, or for a plan's best.
        schedule: "batch" prepares all copies at once. "stream" is the placed tree, with qubits reset and used again.
            By default, whichever predicts the higher fidelity.
        seed: For the order of the circuits, and any sampling of errors. By default the scenario's, or a fresh one.

    Returns:
        An `Experiment`. A strategy that cannot be run so raises an `InputError`, with the reason.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> changes = {"device": GenericBackendV2(3, seed=1), "state.target": [1, 1], "strategy.levels.repeat": 1}
        >>> experiment = purestream.experiment(purestream.load_scenario("swap-tree").replace(changes), seed=1)
        >>> predicted = experiment.predicted
        >>> round(predicted.raw_fidelity, 2), round(predicted.fidelity, 1), len(predicted.pass_rates)
        (0.85, 0.9, 1)
    """
    wanted: Any = None if schedule is None else argument("schedule", schedule, one_of(*SCHEDULES))
    loaded = settled(_with_strategy(scenario, strategy), seed=seed)
    manifest, programs = make(loaded, loaded.strategy[0], wanted)
    return Experiment(manifest, lambda: programs)


def _with_strategy(given: ScenarioLike | Plan, name: object) -> Scenario:
    """With that one alone."""
    plan = given if isinstance(given, Plan) else _stored_plan(given)
    scenario = load_scenario(plan.scenario if plan else given)  # type: ignore[arg-type]
    origin = origin_of(scenario)
    if name is not None and not isinstance(name, str):
        raise InputError(f"strategy = {brief(name)}: give a strategy's name, as text.")
    if plan:
        choices = {each.name: each for each in (*plan.front, plan.swap_tree, plan.knee, plan.tree, plan.best) if each}
        name = plan.best.name if name is None else name
        if name in choices:
            choice = choices[name]
            if not choice.levels and not choice.policy:
                raise InputError(f"the plan's '{name}' is a raw copy, so there is nothing to run. Name a strategy.")
            table = {"policy": choice.policy} if choice.policy else {"levels": choice.levels}
            return scenario.replace({"sweep": None, "strategy": [read_spec(Strategy, {"name": name} | table, origin)]})
        names = [*choices, *(each.name for each in scenario.strategy)]
    else:
        names = [each.name for each in strategies_of(scenario)]
    if name is None and len(names) > 1:
        raise InputError(
            f"{origin}: strategy: there are {len(names)}, and an experiment tests one. {suggest('', names)}"
        )
    for each in scenario.strategy:
        if name in (None, each.name):
            return scenario.model_copy(update={"strategy": (each,), "sweep": None})
    raise InputError(f"{origin}: strategy = {brief(name)}: there is none of that name. {suggest(str(name), names)}")


def _stored_plan(given: object) -> Plan | None:
    if not isinstance(given, str | os.PathLike):
        return None
    path = Path(given).expanduser()
    path = path / "results.json" if os.path.isdir(path) else path
    if path.suffix.lower() != ".json" or not os.path.isfile(path):
        return None
    try:
        data = json.loads(read_text(path, MAX_RESULTS_BYTES))
    except (ValueError, RecursionError):  # it is then read as a scenario, which says what is wrong
        return None
    study = load_results(path) if isinstance(data, dict) and data.get("kind") == "plan" else None
    return study if isinstance(study, Plan) else None


def load_experiment(folder: str | os.PathLike[str]) -> Experiment:
    """Read back an experiment that `save` or the command line stored. To analyse it needs only its experiment.json.

    Args:
        folder: The experiment's folder, or its experiment.json.

    Returns:
        The `Experiment`.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> changes = {"device": GenericBackendV2(3, seed=1), "state.target": [1, 1], "strategy.levels.repeat": 1}
        >>> experiment = purestream.experiment(purestream.load_scenario("swap-tree").replace(changes), seed=1)
        >>> experiment.save("saved")
        >>> purestream.load_experiment("saved").circuits == experiment.circuits
        True
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder = {brief(folder)}: give the folder that an experiment was saved in.")
    file = Path(folder).expanduser()
    if os.path.isdir(file):
        file /= MANIFEST_FILE
        if not file.exists():
            raise InputError(f"{file.parent}: has no {MANIFEST_FILE}. Give the folder that an experiment was saved in.")
    text = read_text(file, MAX_RESULTS_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not valid JSON: {error}. {_SAVE_AGAIN}") from None
    if not isinstance(data, dict) or data.get("kind") != "experiment":
        raise InputError(f"{file}: is no experiment's manifest. Give the folder that an experiment was saved in.")
    if data.get("format") != MANIFEST_FORMAT:
        raise InputError(
            f"{file}: format = {brief(data.get('format'))}: this purestream reads {MANIFEST_FORMAT}. "
            "Upgrade purestream."
        )
    try:
        manifest = Manifest.model_validate(data)
    except ValidationError as error:
        raise explain(error, str(file)) from None
    if manifest.checksum != manifest.content_hash():
        raise InputError(f"{file}: has been changed since it was saved. {_SAVE_AGAIN}")
    manifest = manifest.model_copy(update={"misreads": dict(sorted(manifest.misreads.items()))})
    home = file.absolute().parent
    return Experiment(manifest, lambda: _stored_programs(home, manifest))


def _file_of(folder: Path, name: str) -> Path:
    return folder / CIRCUITS_FOLDER / f"{name}.qasm"


def _stored_programs(folder: Path, manifest: Manifest) -> list[str]:
    programs = []
    for circuit, expected in zip(manifest.circuits, manifest.files, strict=True):
        file = _file_of(folder, circuit.name)
        programs.append(read_text(file))
        if digest(programs[-1]) != expected:
            raise InputError(f"{file}: has been changed since it was saved. {_SAVE_AGAIN}")
    return programs
