"""Every simulation of a plan: its seed, its length and the work that it took.

Short runs choose among candidates. All candidates share a short run's seed, so that their differences are less noisy
than their figures. Choosing favours the lucky, so a finalist is run again on a seed that took no part in choosing it,
and only that run is quoted. It passes if it clears each constraint by three standard errors. Where figures can be had
exactly, they take the place of both runs, and the long one only shows the strategy at work.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from purestream._input._time import Seconds
from purestream.noise._modes import NoFormula
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._build import assemble, build
from purestream.scenarios.studies._results import StrategyResult
from purestream.scenarios.studies._run import Progress, beside_all_to_all, measure, no_progress
from purestream.scenarios.studies.plan import _work
from purestream.scenarios.studies.plan._merit import Figure, Figures, Merit
from purestream.scenarios.studies.plan._problem import MAX_PLAN_COPIES, Problem
from purestream.scenarios.studies.plan._records import Choice
from purestream.scenarios.studies.plan._spelling import level_tables, strategy_of
from purestream.scenarios.studies.plan._tree import Tree
from purestream.scenarios.tables._policy import StoredPolicy
from purestream.scenarios.tables._strategy import Strategy
from purestream.sim._exact import Solver
from purestream.sim._model import Model
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._runner import fastest_engine
from purestream.sim.estimates._simulate import simulate
from purestream.sim.estimates._summarise import summarise
from purestream.sim.estimates._summary import Estimate, Simulated, Summary

RAW, TREE, RULES, SOLVED = KINDS = "raw copy", "tree", "plain rules", "solved policy"
"""The simplest first."""

LUCKY_PASS = 0.002
"""The chance that a strategy which falls short clears it by three standard errors: Student's t, with 64 groups."""

_SHARE_TO_SOLVE = 0.4
"""Of the work that a run is allowed, which most runs do not need. The exact engine gives up past this."""

_SEEDS = 2**63
"""A scenario's seed is below this, so seeds derived from it wrap round."""
_FIRST_CONFIRMING_SEED = {TREE: 100, SOLVED: 200, RULES: 210, RAW: 220}
"""Offsets, clear of the short runs'. Each kind has a series of its own, since policies are sought side by side."""

# A confirming run's length at an effort of 1: as many outputs as the work pays for, within these limits.
_WORK_TO_CONFIRM = 1.5
_FEWEST_CONFIRMING = 128
"""Two for each group that the standard error comes from."""
_MOST_CONFIRMING = 200_000
_MOST_OVER_TARGETS = 40_000
"""Fewer, since every target takes a replication of its own."""
_COPIES_SHOWN = 2000, 30_000
_USUALLY_SHOWN, _FEWEST_SHOWN = 200, 8
"""The least and most copies, and the outputs, of a run beside exact figures. No claim rests on it."""
_MOST_FOR_POLICY = 1_000_000
"""More, since a policy is aimed just above its goal, and every standard error of margin costs copies."""


@dataclass(frozen=True)
class RunLength:
    """How long a short run is: `outputs`, or as many as `work` pays for."""

    seed_offset: int
    outputs: int
    work: float
    groups: int = 64
    """Fewer are quicker to start, and give a rougher standard error."""
    outputs_per_group: int = 1
    """A run with fewer has fewer groups, down to 8."""
    fewest_outputs: int = 32
    """However dear they are: a standard error needs some."""
    patience: float = 8
    """It gives up after this many times the copies that it should need, as with a cutoff that is far too short."""
    most_copies: float = math.inf
    """Or after this many."""
    engine: str | None = None
    """None for the fastest, even if that has to be compiled first."""


@dataclass(eq=False, kw_only=True)
class Candidate:
    """A tree with its cutoffs, or a policy, and what its latest run showed."""

    kind: str = TREE
    tree: Tree | None = None
    levels: tuple[LevelSpec, ...] = ()
    """The tree's, with their cutoffs."""
    policy: StoredPolicy | None = None
    policy_model: Model | None = None
    copies: float
    """For an output: as last measured, or else as guessed."""
    figures: Figures = field(default_factory=Figures)
    run: Summary | None = None
    time: float | None = None
    """For an output. It is set in place of a run, if the figures are exact."""
    result: StrategyResult | None = None
    """Of a confirming run."""
    seed: int | None = None

    @property
    def slots(self) -> int:
        if self.policy:
            return self.policy.slots
        return 1 + sum(level.held_slots() for level in self.levels)

    @property
    def cutoffs(self) -> int:
        return sum(isinstance(level.cutoff, Seconds) for level in self.levels)

    @property
    def complexity(self) -> tuple[int, ...]:
        """What a tie is settled by."""
        designs = sum(level.is_designed or level.is_tuned for level in self.levels)
        return KINDS.index(self.kind), self.cutoffs, designs, len(self.levels), self.slots

    def strategy(self) -> Strategy:
        return Strategy(name=self.kind, policy=self.policy) if self.policy else strategy_of(self.levels)


class Judge:
    """`worked` is called after each short run of a tree."""

    def __init__(
        self,
        problem: Problem,
        workers: int = 1,
        tell: Progress = no_progress,
        worked: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.tell, self._worked = problem, tell, worked
        self.workers = workers
        self.work = 0.0
        self.simulations = 0
        """Both are of the trees' short runs. A policy's search has a fixed number of those."""
        self.solved = 0
        """The trees that the exact engine judged."""
        self._solver = Solver()
        self._pool: ThreadPoolExecutor | None = None
        self._begun: dict[Hashable, Future[tuple[Simulated, float]]] = {}
        self._confirmed: dict[Candidate, Candidate] = {}
        self._confirming_runs: Counter[str] = Counter()
        self._claims: list[Candidate] = []

    def assess(self, candidate: Candidate, length: RunLength) -> Candidate:
        """Give it the figures of a short run, in place of those that it has, unless it can have exact ones."""
        if self._solve(candidate, length.work):
            return candidate
        run, work = self._outcome(candidate, length)
        candidate.run, candidate.figures = run, self.problem.merit.figures(run)
        if candidate.figures.delivers:
            candidate.copies = run.copies / run.outputs
        if candidate.tree:
            self.simulations += 1
            self.work += work
            self._worked()
        return candidate

    def _may_be_exact(self, candidate: Candidate) -> bool:
        return self.problem.is_solvable and candidate.tree is not None and not candidate.cutoffs

    def _solve(self, candidate: Candidate, work: float) -> bool:
        """Whether it has exact figures, or can get them for less than a simulation that is allowed so much work."""
        if candidate.time is None and self.problem.exact and candidate.tree and candidate.tree.has_formula:
            self.by_formula(candidate)
        if candidate.time is not None or not self._may_be_exact(candidate):
            return candidate.time is not None
        before = self._solver.meter.spent
        allowed = _SHARE_TO_SOLVE * work / _work.PER_NUMBER
        with suppress(NoFormula):
            flow = self._solver.work_out(self.model_of(candidate), allowed).flows[-1]
            self._record(candidate, flow.fidelity, flow.copies, float(flow.seconds.sum()) * flow.copies)
            self.solved += 1
        self.work += min(allowed, self._solver.meter.spent - before) * _work.PER_NUMBER
        self._worked()
        return candidate.time is not None

    def by_formula(self, candidate: Candidate) -> Candidate:
        """Give it the figures of an ideal memory."""
        tree, setup = candidate.tree, self.problem.setup
        assert tree is not None
        self._record(
            candidate, tree.ideal.fidelity, tree.ideal.copies, self.problem.period(tree.ideal.copies, tree.busy)
        )
        if setup.is_depolarizing and setup.sources_are_alike:  # so that all outputs are
            candidate.figures = candidate.figures._replace(least=tree.ideal.fidelity)
        return candidate

    def _record(self, candidate: Candidate, fidelity: float, copies: float, time: float) -> None:
        cost = time if self.problem.merit.objective == "time" else copies
        candidate.figures = Figures(Figure(fidelity), Figure(cost)) if copies <= MAX_PLAN_COPIES else Figures()
        candidate.copies, candidate.time, candidate.run = copies, time, None

    def begin(self, candidates: Iterable[Candidate], length: RunLength) -> None:
        """Start runs on spare cores that are likely to be asked for.

        The search decides one step at a time, and only the runs that it asks for are counted. So a right guess saves
        time, a wrong one wastes a spare core, and neither changes the answer.
        """
        if self.workers == 1 or self.problem.own:  # a user's protocol may not be safe to call from two threads
            return
        for candidate in candidates:
            key = _key(candidate, length)
            if key not in self._begun and not (self.problem.exact or self._may_be_exact(candidate)):
                self._pool = self._pool or ThreadPoolExecutor(self.workers)
                self._begun[key] = self._pool.submit(self._simulate, replace(candidate), length)

    def stop(self) -> None:
        """Drop the runs that were never asked for."""
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._pool, self._begun = None, {}

    def _outcome(self, candidate: Candidate, length: RunLength) -> tuple[Simulated, float]:
        future = self._begun.pop(_key(candidate, length), None)
        if future is None or future.cancel():
            return self._simulate(candidate, length)
        # The system may hand Ctrl-C to any thread, and this one only learns of it when it wakes.
        while not wait([future], timeout=0.1).done:
            pass
        return future.result()

    def _simulate(self, candidate: Candidate, length: RunLength) -> tuple[Simulated, float]:
        """What the run showed, and the work that it took."""
        model, copies = self.model_of(candidate), candidate.copies
        outputs = int(max(length.fewest_outputs, self._outputs(model, copies, length.outputs, length.work)))
        goal = Goal(
            seed=(self.problem.seed + length.seed_offset) % _SEEDS,
            outputs=outputs,
            max_copies=int(min(length.most_copies, length.patience * outputs * copies)),
            groups=min(length.groups, max(8, outputs // length.outputs_per_group)),
            runs_on=False,
        )
        ideal_copies = candidate.tree.ideal.copies if candidate.tree else copies
        outcome = simulate(model, goal, ideal_copies=ideal_copies, engine=length.engine or fastest_engine(model))
        run = summarise(model, outcome)
        return run, _work.of_short_run(model, outcome.spent, run.replications)

    def model_of(self, candidate: Candidate) -> Model:
        if candidate.policy_model:
            return candidate.policy_model
        assert candidate.tree is not None
        return assemble(self.problem.setup, candidate.levels, candidate.tree.built_levels)

    def _outputs(self, model: Model, copies: float, wanted: float, work: float) -> float:
        """As many as are wanted, or as the work pays for."""
        problem = self.problem
        if problem.setup.consumer and problem.merit.availability is not None:  # only those that are used count
            wanted *= max(1.0, float(problem.setup.consumer.interval) / (copies * problem.interval))
        if model.shot:  # a run then counts shots
            copies = min(copies, max(1, problem.most_copies))
        return min(wanted, work / _work.per_output(model, copies))

    def outputs_to_confirm(self, candidate: Candidate) -> int:
        if candidate.time is not None and not self.problem.merit.floor:  # only a run can show the least fidelity
            least, most_shown = (copies / candidate.copies for copies in _COPIES_SHOWN)
            return int(max(_FEWEST_SHOWN, least, min(_USUALLY_SHOWN, most_shown))) * self.problem.effort
        model = self.model_of(candidate)
        if candidate.policy:
            most = _MOST_FOR_POLICY
        elif model.varies_by_target:
            most = _MOST_OVER_TARGETS
        else:
            most = _MOST_CONFIRMING
        affordable = self._outputs(model, candidate.copies, most, _WORK_TO_CONFIRM)
        return int(max(_FEWEST_CONFIRMING, affordable * self.problem.effort))

    def confirmed(self, candidate: Candidate, tell: Progress | None = None) -> Candidate:
        """The same strategy with the figures of a long run, on a seed of its own. Each is run once."""
        if candidate not in self._confirmed:
            self._confirmed[candidate] = self._confirm(candidate, tell or self.tell)
        return self._confirmed[candidate]

    def _confirm(self, candidate: Candidate, tell: Progress) -> Candidate:
        setup, strategy, kind = self.problem.setup, candidate.strategy(), candidate.kind
        seed = (self.problem.seed + _FIRST_CONFIRMING_SEED[kind] + self._confirming_runs[kind]) % _SEEDS
        self._confirming_runs[kind] += 1
        # It is built afresh from the tables that the user is given to paste, so the two cannot differ.
        built = build(setup, strategy, all_to_all=kind == RAW)
        is_exact = self._solve(candidate, _WORK_TO_CONFIRM)
        outputs = self.outputs_to_confirm(candidate)
        goal = Goal(seed=seed, outputs=outputs)
        # A race by simulation has loaded the compiled engine already. Otherwise that may not be worth its time.
        engine = "auto" if is_exact else fastest_engine(built.model)
        if is_exact and self.problem.isotropic and outputs * candidate.copies <= max(_COPIES_SHOWN):
            engine = "simpy"  # a few seconds at most, where a first compilation takes half a minute
        workers = None if kind == TREE and self.workers > 1 else 1
        result = measure(built, goal, engine, workers, partial(tell, f"Confirming {built.name}"), timeline=True)
        result = beside_all_to_all(result, setup, strategy, goal, engine, workers, tell)
        seen = self.problem.merit.figures(result)
        if is_exact:
            return replace(candidate, figures=candidate.figures._replace(least=seen.least), result=result)
        return replace(candidate, figures=seen, run=result, result=result, seed=seed)

    def passes(self, candidate: Candidate, merit: Merit, tell: Progress | None = None) -> bool:
        """Whether its confirming run meets the merit's constraints. Each such test is a chance to pass by luck."""
        confirmed = self.confirmed(candidate, tell)
        if confirmed.run:
            self._claims.append(candidate)
        return merit.meets(confirmed.figures)

    def confidence_in(self, winner: Candidate) -> float:
        """That no confirming run passed by luck: Bonferroni's bound, rounded down to a whole percent."""
        if winner.run is None:
            return 1.0
        return math.floor(100 * (1 - LUCKY_PASS * max(1, len(set(self._claims)))) + 1e-9) / 100

    def choice(self, candidate: Candidate) -> Choice:
        """A candidate as a plan stores it."""
        run = candidate.run
        if run is None:
            fidelity = Estimate(mean=candidate.figures.fidelity.mean, stderr=0.0)
            copies = Estimate(mean=candidate.copies, stderr=0.0)
            time = Estimate(mean=candidate.time, stderr=0.0)
        else:
            fidelity, copies, time = run.fidelity, run.copies_per_output, run.time_per_output
        consumer = run.consumer if run else None
        is_raw = candidate.kind == RAW
        return Choice(
            name=RAW if is_raw else candidate.strategy().name,
            levels=level_tables(candidate.levels),
            policy=candidate.policy.to_dict() if candidate.policy and not is_raw else None,
            slots=candidate.slots,
            seed=candidate.seed,
            fidelity=fidelity,
            copies_per_output=copies,
            time_per_output=time,
            exact=run is None,
            success=run.success if run else None,
            availability=consumer.availability if consumer else None,
            served_fidelity=consumer.fidelity if consumer else None,
        )


def _key(candidate: Candidate, length: RunLength) -> Hashable:
    """All that a tree's run depends on."""
    return candidate.tree, candidate.levels, candidate.copies, length
