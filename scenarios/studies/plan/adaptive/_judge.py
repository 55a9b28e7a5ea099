"""Short simulations of stored policies, all on one seed so that their differences are less noisy than their figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from purestream._input._errors import InputError
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._build import assemble_protocols
from purestream.scenarios._projection_levels import Swap, Symmetric
from purestream.scenarios._scenario import Scenario, hardware_of
from purestream.scenarios._setup import resolve
from purestream.scenarios._steer import steered
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._looks import SEEDS
from purestream.scenarios.studies.plan.adaptive._dynamics import Dynamics
from purestream.scenarios.tables._policy import POLICY_FORMAT, StoredPolicy, Variant
from purestream.sim._model import Model
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Summary

_SEED_OFFSET = 50
"""Between those of the race and those of confirmations."""
_PER_DECISION = 1.5e-7
"""The work that a policy adds to a copy."""
_FEWEST_OUTPUTS, _FEWEST_JUDGED = 64, 16
_OUTPUTS_PER_TARGET = 16
_PER_TARGET = 1e-4
_PATIENCE = 3
"""A run gives up after this many times the copies that it should need."""
_MOST_GROUPS, _OUTPUTS_PER_GROUP = 64, 2000


@dataclass(frozen=True)
class Aim:
    """What is asked of a policy. With a budget there is no `fidelity`, and the highest is sought."""

    fidelity: float | None
    floor: float
    """For every output. 0 if there is none."""
    objective: str


@dataclass(frozen=True)
class Trial:
    """A policy and its figures. One that delivered too little to judge has an infinite cost."""

    policy: StoredPolicy
    fidelity: float = 0.0
    stderr: float = math.inf
    cost: float = math.inf
    copies: float = math.inf
    least: float = 0.0
    """The lowest fidelity of any output."""
    outputs: int = 0


def projections(scenario: Scenario, widest: int) -> list[LevelSpec]:
    """Those that the device can run, up to a width."""
    specs: list[LevelSpec] = [Swap()]
    for copies in range(3, widest + 1):
        try:
            wider = Symmetric(copies=copies)
            wider.check_on(hardware_of(scenario))
            assemble_protocols(resolve(scenario), [wider])
        except InputError:
            break
        specs.append(wider)
    return specs


def affordable_outputs(model: Model, work: float, copies: float) -> int:
    """If each takes so many copies."""
    each = copies * (_work.per_copy(model) + _PER_DECISION)
    if model.varies_by_target:
        each += _PER_TARGET / _OUTPUTS_PER_TARGET
    return max(_FEWEST_OUTPUTS, int(work / each))


def mean_of_shots(summary: Summary, mixed: float) -> float:
    """The fidelity, with a shot that delivers nothing counted as a mixed state."""
    success = (summary.success.mean or 0) if summary.success else 1.0
    return success * (summary.fidelity.mean or 0) + (1 - success) * mixed


class Judge:
    def __init__(self, scenario: Scenario, aim: Aim, slots: int, protocols: Sequence[LevelSpec]) -> None:
        self.aim, self.slots = aim, slots
        self.pulse: Callable[[], None] = lambda: None
        """Called often. It may raise to stop the work."""
        self.protocols = [protocol for protocol in protocols if protocol.inputs() <= max(2, slots)]
        self.model, self._twirl = assemble_protocols(resolve(scenario), self.protocols)
        self.dynamics = Dynamics.of(self.model, self._twirl)
        self._scenario, self._setup = scenario, resolve(scenario)

    def policy(self, *variants: Variant, **for_tables: Any) -> StoredPolicy:
        protocols = tuple(self.protocols)
        return StoredPolicy(
            format=POLICY_FORMAT, slots=self.slots, protocols=protocols, variants=variants, **for_tables
        )

    def trial(self, policy: StoredPolicy, work: float, copies: float) -> Trial:
        """As long a run as `work` pays for, if an output takes about so many copies."""
        self.pulse()
        model = steered(self.model, self._setup, self._twirl, policy)
        outputs = affordable_outputs(model, work, copies)
        goal = Goal(
            seed=((self._scenario.run.seed or 0) + _SEED_OFFSET) % SEEDS,
            outputs=outputs,
            max_copies=int(_PATIENCE * outputs * copies),
            groups=min(_MOST_GROUPS, max(8, outputs // _OUTPUTS_PER_GROUP)),
            runs_on=False,
        )
        summary = summarise(model, simulate(model, goal, ideal_copies=copies, engine=fastest_engine(model)))
        if summary.outputs < _FEWEST_JUDGED or summary.fidelity.stderr is None or not summary.fidelity_distribution:
            return Trial(policy)
        return Trial(
            policy,
            fidelity=mean_of_shots(summary, self.dynamics.mixed),
            stderr=summary.fidelity.stderr,
            cost=getattr(summary, f"{self.aim.objective}_per_output").mean,
            copies=summary.copies / summary.outputs,
            least=summary.fidelity_distribution.least,
            outputs=summary.outputs,
        )
