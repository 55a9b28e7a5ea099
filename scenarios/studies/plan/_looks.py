"""The short simulations that entries are judged by."""

from dataclasses import dataclass

from purestream.scenarios._build import assemble
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._entry import Entry
from purestream.scenarios.studies.plan._problem import Problem
from purestream.sim._model import Model
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Summary

SEEDS = 2**63
"""A scenario's seed is below this, so seeds derived from it wrap round."""

_FEWEST_OUTPUTS_ASKED = 32
"""However dear they are: a standard error needs some."""
_PATIENCE = 8
"""A run gives up after this many times the copies that it should need, as with a cutoff that is far too short."""


@dataclass(frozen=True)
class Look:
    """How long a run is: `outputs`, or as many as `work` pays for."""

    seed_offset: int
    outputs: int
    work: float
    groups: int
    """Fewer are quicker to start, and give a rougher standard error."""

    def at(self, model: Model, seed: int, copies_per_output: float, ideal_copies: float) -> tuple[Summary, float]:
        """What the run showed, and the work that it took."""
        affordable = self.work / (_work.per_copy(model) * copies_per_output)
        outputs = int(max(_FEWEST_OUTPUTS_ASKED, min(self.outputs, affordable)))
        goal = Goal(
            seed=(seed + self.seed_offset) % SEEDS,
            outputs=outputs,
            max_copies=int(_PATIENCE * outputs * copies_per_output),
            groups=self.groups,
            runs_on=False,
        )
        outcome = simulate(model, goal, ideal_copies=ideal_copies, engine=fastest_engine(model))
        summary = summarise(model, outcome)
        return summary, _work.of_short_run(model, outcome.spent, summary.replications)


FIRST_LOOK = Look(seed_offset=1, outputs=1000, work=0.1, groups=16)
SECOND_LOOK = Look(seed_offset=2, outputs=10_000, work=0.25, groups=64)
THIRD_LOOK = Look(seed_offset=3, outputs=60_000, work=0.6, groups=64)


@dataclass(frozen=True)
class Sighting:
    """One look at one entry, as a job that any thread can run."""

    problem: Problem
    entry: Entry
    look: Look
    copies_per_output: float
    """As last measured, or else as guessed."""

    @classmethod
    def of(cls, problem: Problem, entry: Entry, look: Look) -> "Sighting":
        measured = entry.headline["copies_per_output"].mean if entry.headline else None
        return cls(problem, entry, look, measured or entry.tree.period / problem.interval)

    @property
    def key(self) -> tuple[object, ...]:
        return self.entry.tree, self.entry.levels, self.look, self.copies_per_output

    def __call__(self) -> tuple[Summary, float]:
        tree = self.entry.tree
        model = assemble(self.problem.setup, self.entry.levels, tree.built_levels)
        return self.look.at(model, self.problem.seed, self.copies_per_output, tree.ideal.copies)
