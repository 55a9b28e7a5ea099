"""What a study finds, in the form in which it is stored. Times are in seconds."""

import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from purestream._input._errors import InputError, suggest
from purestream.scenarios._ceiling import Ceiling
from purestream.scenarios._ideal import Ideal
from purestream.scenarios._observing import Observed
from purestream.scenarios._scenario import FORMAT
from purestream.scenarios.chips._placement import Placement
from purestream.scenarios.studies._folder import SAMPLES_FILE, as_csv, store
from purestream.scenarios.studies._samples import target_as_text
from purestream.sim._record import Record
from purestream.sim._trace import Event
from purestream.sim.estimates._summary import Estimate, Fates, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIGNIFICANT = 2.0
"""Standard errors past which a difference is no tie: 95% confidence, with 64 groups of replications."""

HEADLINE = ("fidelity", "copies_per_output", "time_per_output")

Verdict = Literal["higher", "lower", "tie", "unknown"]


@cache
def versions() -> dict[str, str]:
    packages = ("purestream", "numpy", "scipy", "simpy", "numba", "cvxpy", "scs", "clarabel", "qutip")
    found = {"python": platform.python_version()}
    for name in packages:
        with suppress(metadata.PackageNotFoundError):  # SimPy can stand in for Numba
            found[name] = metadata.version(name)
    return found


class AllToAllResult(Record):
    """What a strategy that was placed on a chip would give if any two qubits could meet, and all had the medians."""

    fidelity: Estimate
    copies_per_output: Estimate
    time_per_output: Estimate
    exclusive: bool = False
    """Whether that device, like the chip, takes no copies during an attempt."""


class StrategyResult(Summary):
    """What one strategy delivers and costs."""

    strategy: str
    slots_needed: int
    ideal: Ideal
    notes: list[str]
    timeline: list[Event] = []  # noqa: RUF012 (pydantic copies it)
    """The first events of the first replication."""
    connectivity: Literal["chip", "all"] | None = None
    """None if no level is a circuit."""
    circuits: list[str | None] = []  # noqa: RUF012
    """Each level's method, or None if it is no circuit."""
    placement: Placement | None = None
    all_to_all: AllToAllResult | None = None
    adaptive: bool = False
    """Whether it is a policy. `by_level` then has an entry for each of its protocols, and `depth` counts those."""
    off_chip: str | None = None
    """Why the scenario's chip cannot host it, if so. It then ran with all-to-all connectivity, and is not ranked."""
    not_physical: str | None = None
    """Why no device could run one of its protocols, if so. It is then not ranked."""
    numba_failure: str | None = None
    """What went wrong, if it ran on SimPy because Numba failed."""
    ceiling: Ceiling | None = None
    """Where ever more levels would lead, if not to the target. None too if it has an optimal map."""
    virtual: bool = False
    """Whether it is virtual distillation. Its fidelity is then the virtual state's, and is not ranked."""
    observable: Observed | None = None
    raw_observable: Observed | None = None
    """The same from raw copies."""

    @property
    def has_no_errors(self) -> bool:
        """Whether its figures are exact, and not even its targets were sampled."""
        return self.engine == "exact" and not any(self.group_errors.values())

    def __repr__(self) -> str:
        if self.has_no_errors and self.delivers:
            figures = f"{self.fidelity.mean:.10g}, {self.copies_per_output.mean:.8g}"
        else:
            figures = f"{self.fidelity:.6g}, {self.copies_per_output:.4g}"
        return f"<{self.strategy!r}: fidelity {figures} copies per output>"

    __str__ = __repr__


class Difference(Estimate):
    verdict: Verdict


class Comparison(Record):
    """One strategy's figures minus another's."""

    strategy: str
    against: str
    fidelity: Difference
    copies_per_output: Difference
    time_per_output: Difference


def verdict(difference: float, stderr: float | None, scale: float = 1.0) -> Verdict:
    if stderr is None:
        return "unknown"
    return "tie" if abs(difference) <= SIGNIFICANT * stderr + 1e-12 * scale else "higher" if difference > 0 else "lower"


def compare(first: StrategyResult, second: StrategyResult) -> Comparison:
    """Strategies share their random numbers and targets, so errors are subtracted group by group."""

    def difference(name: str) -> Difference:
        a, b = getattr(first, name).mean, getattr(second, name).mean
        if a is None or b is None:
            return Difference(mean=None, stderr=None, verdict="unknown")
        stderr = None
        if name in first.group_errors and name in second.group_errors:
            pairs = zip_longest(first.group_errors[name], second.group_errors[name], fillvalue=0.0)
            stderr = math.hypot(*(x - y for x, y in pairs))
        return Difference(mean=a - b, stderr=stderr, verdict=verdict(a - b, stderr, abs(a)))

    return Comparison(strategy=first.strategy, against=second.strategy, **{name: difference(name) for name in HEADLINE})


_ESTIMATES = (*HEADLINE, "latency", "mean_memory")
_COUNTS = ("peak_memory", "slots_needed", "depth", "outputs", "copies")


def demand_columns(result: StrategyResult) -> dict[str, Any]:
    """What a budget or a consumer adds to a row of results."""
    row: dict[str, Any] = {}
    estimates: dict[str, Estimate] = {}
    if result.budget and result.success:
        row["shots"] = result.budget.shots
        estimates = {"success": result.success, "completed": result.budget.completed}
    if consumer := result.consumer:
        row["requests"] = consumer.requests
        estimates = {"availability": consumer.availability, "served_fidelity": consumer.fidelity}
    for name, estimate in estimates.items():
        row[name], row[f"{name}_stderr"] = estimate.mean, estimate.stderr
    return row


def _observable_columns(result: StrategyResult) -> dict[str, Any]:
    if not (raw := result.raw_observable):
        return {}
    own = result.observable
    figures = (own.value.mean, own.value.stderr, own.bias, own.variance, own.variance_stderr) if own else [None] * 5
    row = dict(zip(("value", "value_stderr", "bias", "variance", "variance_stderr"), figures, strict=True))
    return row | {"target_value": raw.target, "raw_bias": raw.bias, "raw_variance": raw.variance}


def flat(result: StrategyResult) -> dict[str, Any]:
    """A strategy's row of the results table."""
    row: dict[str, Any] = {"strategy": result.strategy, "status": result.status}
    for name in _ESTIMATES:
        estimate = getattr(result, name) or Estimate(mean=None, stderr=None)
        row[name], row[f"{name}_stderr"] = estimate.mean, estimate.stderr
    row |= {name: getattr(result, name) for name in _COUNTS}
    row |= {f"copies_{fate}": getattr(result.fates, fate, None) for fate in Fates.model_fields}
    row |= demand_columns(result) | _observable_columns(result)
    return row | {
        "raw_fidelity": result.ideal.raw_fidelity,
        "ideal_fidelity": result.ideal.fidelity,
        "ideal_copies_per_output": result.ideal.copies_per_output,
        "mean_target_fidelity": result.targets.mean_fidelity.mean if result.targets else None,
        "worst_target_fidelity": result.targets.worst_fidelity if result.targets else None,
        "unserved_targets": result.targets.unserved if result.targets else None,
        "engine": result.engine,
        "connectivity": result.connectivity,
        "off_chip": result.off_chip,
        "not_physical": result.not_physical,
        "ceiling": result.ceiling.fidelity if result.ceiling else None,
        "virtual": result.virtual,
    }


class Study(Record):
    """What runs, sweeps and plans have in common."""

    format: int = FORMAT
    kind: str
    version: str
    """Of purestream."""
    versions: dict[str, str]
    seed: int
    scenario: dict[str, Any]
    """With every default and every file's content filled in."""
    notes: list[str]

    def _rows(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def to_frame(self) -> Any:
        """The results as a pandas DataFrame, with the rows and columns of results.csv.

        Returns:
            A row for each strategy. A sweep has one for each point too. Each estimate has a `_stderr` column.

        Example:
            >>> purestream.run("swap-tree", outputs=100).to_frame()[["strategy", "outputs"]]
              strategy  outputs
            0   swap-4      100
        """
        import pandas

        return pandas.DataFrame(self._rows())

    def figures(self) -> "dict[str, Figure]":
        """The plots of this study's report, as Matplotlib figures that you can restyle and save.

        Each call draws them afresh, and writes nothing.

        Returns:
            The figures by name, with the main plot first. The names are those of the files in a report's figures/.

        Example:
            >>> figures = purestream.run("swap-tree", outputs=200).figures()
            >>> list(figures)[:3]
            ['fidelity-against-copies', 'fidelity-losses', 'copy-fates']
            >>> figure = figures["fidelity-against-copies"]
            >>> figure.set_size_inches(3.4, 3.0)
            >>> figure.savefig("fidelity.pdf")
        """
        from purestream.reports._plots import figures

        return figures(self)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json and results.csv, with any samples.csv, or a plan's policy.json and rules.json.

        Args:
            out: The folder, which is made if need be.
            overwrite: Whether results that are already there may be replaced.

        Example:
            >>> purestream.run("swap-tree", outputs=100).save("saved")
            >>> purestream.load_results("saved")["swap-4"].outputs
            100
        """
        text = self.model_dump_json(indent=1)
        store(Path(out).expanduser(), text, self._rows(), overwrite=overwrite, beside=self._files())

    def _files(self) -> dict[str, str]:
        """What is saved beside the results, by file name."""
        return {}

    def _repr_html_(self) -> str:
        frame = self.to_frame()
        if "engine" in frame and set(frame["engine"].dropna()) == {"exact"}:
            no_errors = [name for name in frame if name.endswith("_stderr") and not frame[name].any()]
            frame = frame.drop(columns=no_errors).dropna(axis="columns", how="all")
        # MathJax would typeset a name such as $x_1$.
        return str(frame.to_html(index=False, max_rows=60, na_rep="", classes="tex2jax_ignore mathjax_ignore"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.scenario['name']!r}: {len(self._rows())} rows; see to_frame()>"

    __str__ = __repr__


def provenance(scenario: dict[str, Any]) -> dict[str, Any]:
    """The fields of a Study that follow from its resolved scenario."""
    seed = scenario["run"]["seed"]
    return {"version": versions()["purestream"], "versions": versions(), "seed": seed, "scenario": scenario}


class Run(Study):
    """Every strategy of a scenario, measured. `run["name"]` is one strategy's result, and a loop goes over them all.

    A result has the estimates `fidelity`, `copies_per_output`, `time_per_output` and `latency`, each with a `mean` and
    a `stderr`. It also has `state`, the mean output for a fixed target, and `samples`. Times are in seconds.
    From the exact engine, `latency`, the counts and all else that only a simulation gives are None.

    Attributes:
        results: One for each strategy, in the scenario's order.
        comparisons: Each other strategy against the one of highest fidelity, which with a consumer is that at use.
            One that is `off_chip`, `not_physical` or `virtual` takes no part.
        observable: If the scenario has one, its `target`, `value`, `bias` and `variance` from raw copies. Each result
            has the same for its strategy. `copies_for(error)` gives the source copies that an error takes.
        notes: What qualifies all the results. Each has notes of its own too.
        scenario: As it was run, with every default filled in.
        seed: With the scenario, it repeats the run.

    Example:
        >>> plus = purestream.load_scenario("swap-tree").replace({"state.target": [1, 1]})
        >>> run = purestream.run(plus, outputs=200, samples=50)
        >>> run["swap-4"].state.real.round(2).tolist()
        [[0.5, 0.48], [0.48, 0.5]]
        >>> len(run.samples)
        50
    """

    kind: Literal["run"] = "run"
    results: list[StrategyResult]
    comparisons: list[Comparison]
    """Each other ranked strategy against the leader."""
    observable: Observed | None = None
    """From raw copies."""

    def __iter__(self) -> Iterator[StrategyResult]:  # type: ignore[override]
        return iter(self.results)

    def __getitem__(self, strategy: str) -> StrategyResult:
        for result in self.results:
            if result.strategy == strategy:
                return result
        names = [result.strategy for result in self.results]
        raise InputError(f"strategy = {strategy!r}: not in these results. {suggest(str(strategy), names)}")

    def compare(self, strategy: str, against: str) -> Comparison:
        """The differences between two strategies, with their standard errors.

        Args:
            strategy: A strategy's name.
            against: The name of the one to subtract.

        Returns:
            `fidelity`, `copies_per_output` and `time_per_output`, each with a `mean`, a `stderr` and a `verdict`:
            "higher", "lower", "tie" within two standard errors, or "unknown".

        Example:
            >>> purestream.run("busy-qutrits", outputs=200).compare("ternary", "binary").copies_per_output.verdict
            'higher'
        """
        return compare(self[strategy], self[against])

    @property
    def samples(self) -> Any:
        """Every strategy's `samples` in one pandas DataFrame, with a column `strategy`. None if none was asked for."""
        import pandas

        rows = self._sample_rows()
        return pandas.DataFrame(rows) if rows else None

    def _sample_rows(self) -> list[dict[str, Any]]:
        rows = []
        for result in self.results:
            columns = result.stored_samples.columns() if result.stored_samples else {}
            for values in zip(*columns.values(), strict=True):
                rows.append({"strategy": result.strategy, **dict(zip(columns, values, strict=True))})
        return rows

    def _files(self) -> dict[str, str]:
        rows = [row | {"target": target_as_text(row["target"])} for row in self._sample_rows()]
        return {SAMPLES_FILE: as_csv(rows).removesuffix("\n")} if rows else {}

    def _rows(self) -> list[dict[str, Any]]:
        return [flat(result) for result in self.results]
