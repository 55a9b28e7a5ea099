"""The policies that a device allows, and the way to one that just meets a constraint.

A family of policies has one parameter, a fidelity: a table's break-even, or the threshold of a rule for delivering. As
it rises, outputs get purer, dearer and rarer, in jumps. The best way to a bound within a jump is to follow the policies
on either side at random. So the search brackets the bound, and then mixes the best pair that it has seen.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from purestream._input._errors import InputError
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._build import assemble_protocols
from purestream.scenarios._projection_levels import Swap, Symmetric
from purestream.scenarios._steer import steered
from purestream.scenarios.studies.plan._judge import RAW, Candidate, Judge, RunLength
from purestream.scenarios.studies.plan._merit import ROUNDING, SURE, Figure, Merit
from purestream.scenarios.studies.plan._problem import Problem
from purestream.scenarios.studies.plan._tree import Tree
from purestream.scenarios.studies.plan.adaptive._mdp import Dynamics
from purestream.scenarios.tables._policy import POLICY_FORMAT, Rule, StoredPolicy, Variant

POLICY_PROTOCOLS = frozenset({"swap", "symmetric"})
"""A policy combines states of any quality in any order, which only the projections allow."""

_FIRST_STEP = 0.35
"""In log infidelity. The parameter is usually less than this far below the fidelity that it gives."""
_NEAREST_END = 0.2
"""Interpolation is held this share of a bracket from its ends, so that it narrows even across a jump."""
_DEEPEST = 50
_DIGITS = 4
"""Of a share, and of a parameter's infidelity, which the user will read."""


def projections(problem: Problem, widest: int) -> list[LevelSpec]:
    """Those in the search that the device can run, up to a width."""
    specs: list[LevelSpec] = [Swap()]
    for copies in range(3, widest + 1 if "symmetric" in problem.protocols else 0):
        try:
            wider = Symmetric(copies=copies)
            if wider.why_refused(problem.setup.hardware):
                break
            wider.check_on(problem.setup.hardware)
            assemble_protocols(problem.setup, [wider])
        except InputError:
            break
        specs.append(wider)
    return specs


def raw_copy(judge: Judge, root: Tree) -> Candidate:
    """Not purifying at all. Where it matters whether and when a copy is used, that is simulated as a policy."""
    merit = judge.problem.merit
    if merit.goal is not None and merit.availability is None:
        return Candidate(kind=RAW, tree=root, copies=1)
    space = PolicySpace(judge, 1, [Swap(circuit="none")])
    return space.candidate(RAW, space.policy(Variant(rules=(Rule(do="deliver"),))), copies=1)


def bounded(merit: Merit, candidate: Candidate) -> Figure:
    """The figure that a policy is mixed to hold at a bound: the fidelity or, with no goal, the availability."""
    return candidate.figures.chance if merit.goal is None else candidate.figures.fidelity


@dataclass(frozen=True)
class Pair:
    """One policy that clears a bound, and one of less loss that does not, if any was seen."""

    merit: Merit
    above: Candidate
    below: Candidate | None

    def share_below(self, bound: float) -> float:
        above = bounded(self.merit, self.above).mean
        if self.below is None or above <= (below := bounded(self.merit, self.below).mean):
            return 0.0
        return min(1.0, max(0.0, (above - bound) / (above - below)))

    def _mean(self, figure_of: Callable[[Candidate], Figure], bound: float) -> float:
        share = self.share_below(bound)
        return (1 - share) * figure_of(self.above).mean + share * figure_of(self.below or self.above).mean

    def bounded(self, bound: float) -> float:
        """Of the mixture. It is the bound itself, unless that lies outside the pair."""
        return self._mean(lambda each: bounded(self.merit, each), bound)

    def loss(self, bound: float) -> float:
        return self._mean(lambda each: self.merit.loss(each.figures), bound)

    def mixed(self, bound: float) -> StoredPolicy:
        share = math.floor(self.share_below(bound) * 10**_DIGITS) / 10**_DIGITS
        above, below = self.above.policy, (self.below or self.above).policy
        assert above is not None
        assert below is not None
        if share in (0, 1):
            return below if share else above
        variants = (
            above.variants[0].model_copy(update={"share": round(1 - share, _DIGITS)}),
            below.variants[0].model_copy(update={"share": share}),
        )
        return above.model_copy(update={"variants": variants})


class PolicySpace:
    """Policies that use so many slots, and those of the protocols that fit them."""

    def __init__(self, judge: Judge, slots: int, protocols: Sequence[LevelSpec]) -> None:
        self.judge, self.merit, self.slots = judge, judge.problem.merit, slots
        self.bound = (self.merit.availability if self.merit.goal is None else self.merit.goal) or 0.0
        self.pulse: Callable[[], None] = lambda: None
        """Called often. It may raise to stop the work."""
        self.protocols = [protocol for protocol in protocols if protocol.inputs() <= max(2, slots)]
        self._model, self.twirl = assemble_protocols(judge.problem.setup, self.protocols)
        self.dynamics = Dynamics.of(self._model, self.twirl)

    def policy(self, *variants: Variant, **for_tables: Any) -> StoredPolicy:
        protocols = tuple(self.protocols)
        return StoredPolicy(
            format=POLICY_FORMAT, slots=self.slots, protocols=protocols, variants=variants, **for_tables
        )

    def candidate(self, kind: str, policy: StoredPolicy, copies: float) -> Candidate:
        """`copies` is a guess at what an output takes."""
        model = steered(self._model, self.judge.problem.setup, self.twirl, policy)
        return Candidate(kind=kind, policy=policy, policy_model=model, copies=copies)

    def run_length(self, work: float) -> RunLength:
        """As long as the work pays for. A policy that aims too high never delivers, so patience is short."""
        work *= self.judge.problem.effort
        return RunLength(50, sys.maxsize, work, outputs_per_group=2000, fewest_outputs=64, patience=3)

    def trial(self, kind: str, policy: StoredPolicy, length: RunLength, copies: float) -> Candidate:
        self.pulse()
        return self.judge.assess(self.candidate(kind, policy, copies), length)

    def bracket(
        self,
        kind: str,
        family: Callable[[float], StoredPolicy],
        start: float,
        tries: int,
        length: RunLength,
        copies: float,
    ) -> list[Candidate]:
        """Trials that close in on the bound by false position, from the parameter `start`. Only those that deliver."""
        trials: list[Candidate] = []
        strict: tuple[float, Candidate] | None = None
        lax: tuple[float, Candidate] | None = None
        depth = 0.0  # how far the parameter is below the start, in log infidelity
        room = SURE if self.merit.goal is not None else -SURE  # for the margin that a confirmation needs
        for _ in range(tries):
            infidelity = min(1.0, (1 - start) * math.exp(min(depth, _DEEPEST)))
            trial = self.trial(kind, family(round(1 - float(f"{infidelity:.{_DIGITS}g}"), 15)), length, copies)
            trials.append(trial)
            copies = trial.copies
            if not trial.figures.delivers or self.merit.is_strict_enough(trial.figures, room):
                strict = depth, trial
            else:
                lax = depth, trial
            depth = self._next_depth(strict, lax)
        return [trial for trial in trials if trial.figures.delivers]

    def _next_depth(self, strict: tuple[float, Candidate] | None, lax: tuple[float, Candidate] | None) -> float:
        if strict is None:  # which happens where beliefs flatter the true fidelities
            assert lax is not None
            return lax[0] - _FIRST_STEP / 2
        if lax is None:
            return strict[0] + max(_FIRST_STEP, strict[0])
        share = 0.5
        at_strict, at_lax = (bounded(self.merit, trial).mean for _, trial in (strict, lax))
        if strict[1].figures.delivers and at_strict != at_lax:
            share = (at_strict - self.bound) / (at_strict - at_lax)
        return strict[0] + (lax[0] - strict[0]) * min(1 - _NEAREST_END, max(_NEAREST_END, share))

    def best_pair(self, trials: Sequence[Candidate], bound: float) -> Pair | None:
        """None if no policy clears the bound."""
        above = [trial for trial in trials if bounded(self.merit, trial).mean >= bound - ROUNDING]
        below = [trial for trial in trials if trial not in above]
        pairs = [Pair(self.merit, *pair) for pair in product(above, [None, *below])]
        return min(pairs, key=lambda pair: pair.loss(bound), default=None)
