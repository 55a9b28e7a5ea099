"""What an engine found, as it is stored and shown. Times are in seconds.

The exact engine draws and counts nothing, so whatever only a simulation gives is None in its results.
"""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from purestream.noise._states import Array
from purestream.sim._record import Record
from purestream.sim.estimates._outputs import ComplexRows, Samples


class Estimate(Record):
    """A long-run average and its standard error. None where there is too little to tell."""

    mean: float | None
    stderr: float | None

    def __format__(self, spec: str) -> str:
        return " ± ".join("?" if value is None else format(value, spec) for value in (self.mean, self.stderr))


class Distribution(Record):
    """Over all outputs. Bin i holds `counts[i]` outputs between `edges[i]` and `edges[i + 1]`."""

    least: float
    most: float
    quantiles: dict[str, float]
    edges: list[float]
    counts: list[int]


class Fates(Record):
    """Where the copies went. They sum to the copies emitted."""

    in_output: int
    failed: int
    expired: int
    dropped: int
    in_memory: int
    lost: int = 0


class LevelSummary(Record):
    label: str
    inputs: int
    rounds: int
    """Of a pump, each of which is an attempt. 0 for any other level."""
    duration: float
    attempts: int | None
    successes: int | None
    success_rate: Estimate
    fidelity: Estimate
    """Of the states that the level hands on."""
    gathers: int = 0
    """The inputs in a full register. Each step is then an attempt, and a success if the register gains its input."""
    ancillas: int = 0
    """The slots that the level keeps for qubits of its own. They count as in use throughout."""
    tuned: dict[str, list[float]] = Field(default_factory=dict)
    """The settings that were left out of the level's table, as they were tuned. Pasted there, they repeat it."""


class TargetSummary(Record):
    ground_population: float
    """|<0|psi>|^2."""
    copies: int
    outputs: int
    fidelity: float | None


class Targets(Record):
    """How fidelity varies over the targets that were drawn, one for each replication.

    An exact result has the mean. It has the counts and the worst only for a finite set, whose states count once each.
    """

    count: int | None
    """A state of a known set counts each time that it is drawn."""
    unserved: int | None
    """Targets that got no output from their share of copies."""
    unmeasured: int | None
    """Those of them that got none when run on either, and so are in neither the mean nor the worst."""
    mean_fidelity: Estimate
    worst_fidelity: float | None
    worst_target: list[float | str] | None
    sample: list[TargetSummary]


class ConsumerSummary(Record):
    availability: Estimate
    """The share of requests that were met."""
    fidelity: Estimate
    """Of the states served, at the moment of use."""
    wait: Estimate
    """From the making of a served output to its use."""
    requests: int
    served: int
    replaced: int
    """Outputs that a newer one pushed out of the buffer."""
    lost: int
    """Outputs that were lost in the buffer."""


class BudgetSummary(Record):
    shots: int
    completed: Estimate
    """The chance that the last level gives an output within the budget. It leaves out what `on_miss` delivers."""
    limit: Literal["deadline", "copies"]
    budgets: list[float]
    """Smaller values of that limit, up to the scenario's own. A policy has only that one."""
    chances: list[float]
    """`completed` for each of them."""


class Summary(Record):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    status: Literal["complete", "budget", "no_output"]
    fidelity: Estimate
    copies_per_output: Estimate
    time_per_output: Estimate
    latency: Estimate | None
    """From the arrival of an output's oldest copy to its delivery."""
    mean_memory: Estimate | None
    peak_memory: int | None
    outputs: int | None
    copies: int | None
    depth: int
    fates: Fates | None
    states_left: int | None = None
    """The states in memory when the replications ended, which hold the copies in `fates.in_memory`."""
    by_level: list[LevelSummary]
    fidelity_distribution: Distribution | None
    latency_distribution: Distribution | None
    targets: Targets | None
    engine: str
    representation: str
    replications: int | None
    settled: bool
    """False if the memory had not settled after the longest warm-up that could be afforded."""
    group_errors: dict[str, list[float]]
    """Each group's share of three errors, of replications or of sampled targets, for comparing strategies in pairs."""
    success: Estimate | None = None
    """With a budget: the chance that a shot delivers. The fidelity is then given that it does."""
    budget: BudgetSummary | None = None
    consumer: ConsumerSummary | None = None
    stored_state: ComplexRows | None = Field(default=None, validation_alias="state", serialization_alias="state")
    stored_samples: Samples | None = Field(default=None, validation_alias="samples", serialization_alias="samples")

    @property
    def delivers(self) -> bool:
        """Whether it gave any output, and so has a fidelity and a cost."""
        return self.fidelity.mean is not None

    @property
    def state(self) -> Array | None:
        """The outputs' mean density matrix, as they are made.

        It is None unless `state.target` fixes one target, and past dimension 4 in a sweep, or 64 if all noise is
        depolarizing. A virtual strategy has none.
        """
        return self.stored_state.to_array() if self.stored_state else None

    @property
    def samples(self) -> Any:
        """A pandas DataFrame of outputs drawn at random, or None if `run` was not asked for `samples`.

        Its columns are `fidelity`, `latency` in seconds, `target` and `replication`.
        """
        import pandas

        return pandas.DataFrame(self.stored_samples.columns()) if self.stored_samples else None


class Simulated(Summary):
    """A simulation's summary. It has the counts and waits that exact figures lack."""

    latency: Estimate
    peak_memory: int
    outputs: int
    copies: int
    replications: int
