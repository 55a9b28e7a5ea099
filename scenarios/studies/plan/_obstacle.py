"""What keeps a goal out of a device's reach.

An obstacle is named only on evidence: a strategy that meets the goal on the same device with that obstacle lifted. All
of the device's obstacles are lifted at first. Each is then put back in turn, and stays if the goal is still met. Those
that are left must be lifted together, unless one of the others turns out to be enough alone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from purestream._input._time import rounded
from purestream.scenarios._scenario import Scenario
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._run import Progress
from purestream.scenarios.studies.plan import _optimal, _work
from purestream.scenarios.studies.plan._families import LADDER
from purestream.scenarios.studies.plan._forest import Forest
from purestream.scenarios.studies.plan._judge import Candidate, Judge, RunLength
from purestream.scenarios.studies.plan._problem import MAX_PLAN_SLOTS, Problem
from purestream.scenarios.studies.plan._race import Race
from purestream.scenarios.studies.plan._records import Limit, Remedy
from purestream.scenarios.studies.plan._tree import Tree
from purestream.scenarios.studies.plan._tuned import tunings
from purestream.scenarios.studies.plan.adaptive._space import raw_copy

Changes = dict[str, Any]
"""As `Scenario.replace` takes them."""

_SURVEY_WORK = 0.7
"""Little, since there is a survey for each obstacle, and any tree that meets the goal will do."""
_AMPLE_SLOTS = 24
"""More than the deepest swap tree in the search needs. A larger memory is doubled."""
_AMPLE_BUFFER = 16
_AMPLE_COPIES_PER_REQUEST = 20

_SMALLEST_TRIED, _PUREST_TRIED = 4, 3
"""The smallest trees make the most useful advice, but clear the goal by least."""
_WITH_MARGIN = 0.9
"""A tuned level is aimed at this share of the goal's infidelity, so that a short run can show it to get there."""
_RUN = RunLength(seed_offset=4, outputs=10_000, work=0.1)
_MOST_WORK_PER_OUTPUT = 0.02
"""A tree that is dearer to simulate is no evidence."""


def remedy(scenario: Scenario, problem: Problem, tell: Progress) -> Remedy | None:
    """For a search that has ended without reaching its goal. None if no device would do with these copies."""
    scenario = scenario.replace({"strategy": None, "sweep": None})
    obstacles = _obstacles(scenario, problem)

    @cache
    def evidence(*lifted: Limit) -> Remedy | None:
        tell("Seeking the limit", evidence.cache_info().currsize, 2 * len(obstacles) + 1)
        return _evidence(scenario, problem, {limit: obstacles[limit] for limit in lifted})

    needed = list(obstacles)
    if not needed or not evidence(*needed):
        return None
    for limit in obstacles:
        others = [each for each in needed if each != limit]
        if others and evidence(*others):
            needed = others
    alone = (evidence(limit) for limit in obstacles if len(needed) > 1 and limit not in needed)
    return next(filter(None, alone), None) or evidence(*needed)


def _obstacles(scenario: Scenario, problem: Problem) -> dict[Limit, Changes]:
    """Those that the device has, each with the changes that lift it. The hardest to lift come first.

    Where either of two would do, the later is so the one that is named.
    """
    setup, merit, obstacles = problem.setup, problem.merit, dict[Limit, Changes]()
    if merit.availability and merit.goal is not None:
        obstacles["availability"] = {}
    if setup.budget:
        obstacles["budget"] = {"budget": None}
    if flaws := _without_flaws(scenario):
        obstacles["gate noise"] = flaws
    if setup.memory.loss:
        obstacles["loss"] = {"memory.loss": None}
    if setup.memory.decoherence:
        obstacles["decay"] = {"memory.decoherence": None}
    if setup.consumer and merit.goal is None:  # even raw copies meet too few requests
        speed_up = max(2, _AMPLE_COPIES_PER_REQUEST * problem.interval / float(setup.consumer.interval))
        intervals = (rounded(float(source.interval) / speed_up, 2) for source in setup.sources)
        obstacles["source rate"] = {f"source.{index}.interval": str(time) for index, time in enumerate(intervals)}
        buffer = max(_AMPLE_BUFFER, 2 * setup.buffer)
        obstacles["buffer"] = {"consumer.buffer": buffer, "memory.slots": problem.slots + buffer}
    elif problem.slots < MAX_PLAN_SLOTS:
        obstacles["slots"] = {"memory.slots": setup.buffer + min(MAX_PLAN_SLOTS, max(_AMPLE_SLOTS, 2 * problem.slots))}
    if setup.wiring:  # last, so that the other surveys place nothing
        obstacles["connectivity"] = {"device.connectivity": "all"}
    return obstacles


def _without_flaws(scenario: Scenario) -> Changes:
    """A processor that makes no errors, and is no quicker."""
    processor, changes = scenario.processor, Changes()
    if processor.noise:
        changes["processor.noise"] = None
    if processor.visibility not in (None, 1):
        changes["processor.visibility"] = None
    if any(processor.misreads):
        changes["processor.readout_error"] = 0.0
    if processor.gates and (processor.gates.one_qubit_error or processor.gates.two_qubit_error):
        changes |= {"processor.gates.one_qubit_error": 0.0, "processor.gates.two_qubit_error": 0.0}
    return changes


def _evidence(scenario: Scenario, asked: Problem, lifts: dict[Limit, Changes]) -> Remedy | None:
    """A strategy that meets the constraints once these obstacles are lifted, if a quick search finds one."""
    merit = replace(asked.merit, floor=0.0)
    if "availability" in lifts:
        merit = replace(merit, availability=0.0)
    changes = {key: value for lift in lifts.values() for key, value in lift.items()}

    def lifted() -> Problem:
        return Problem(resolve(scenario.replace(changes)), merit, list(asked.protocols), asked.own, seed=asked.seed)

    problem = lifted()
    for tree in _hopeful(problem, asked.slots, only_larger=list(lifts) == ["slots"]):
        if "slots" in lifts:  # spare ones would only let a queue grow stale
            changes["memory.slots"] = max(asked.slots, tree.slots) + asked.setup.buffer
            problem = lifted()
        judge = Judge(problem)
        if candidate := _if_it_meets(judge, tree):
            return Remedy(limits=list(lifts), changes=changes, strategy=judge.choice(candidate))
    return None


def _if_it_meets(judge: Judge, tree: Tree) -> Candidate | None:
    problem = judge.problem
    candidate = Race(judge).candidate(tree) if tree.levels else raw_copy(judge, tree)
    if problem.formulas_give_fidelity and tree.has_formula:
        judge.by_formula(candidate)
    elif _work.per_output(judge.model_of(candidate), candidate.copies) <= _MOST_WORK_PER_OUTPUT:
        judge.assess(candidate, _RUN)
    return candidate if problem.merit.meets(candidate.figures) else None


def _hopeful(problem: Problem, slots: int, *, only_larger: bool) -> Iterator[Tree]:
    """Trees that are guessed to reach the goal, with those first that need the fewest more than so many slots."""
    forest = Forest(problem)
    grower, goal = forest.grower, problem.merit.goal or 0
    if forest.root.ideal.fidelity >= goal:
        yield forest.root
    if problem.merit.goal is None:
        return
    solves = any(protocol.is_designed for protocol in problem.protocols.values()) and not problem.isotropic
    forest.survey(_SURVEY_WORK, with_designs=not solves, while_it_gains=True)
    trees: list[Tree | None] = [*forest.trees]
    opening = problem.opening(problem.slots)
    for protocol in problem.protocols.values():
        if not protocol.has_formula(opening):
            trees += [grower.child(forest.root, level) for level in protocol.family(opening) if level.size() in LADDER]
    for tuning in tunings(forest, Race(Judge(problem))):
        proposal = tuning.proposal(forest.root, 1 - _WITH_MARGIN * (1 - goal)) or tuning.proposal(forest.root, None)
        trees.append(proposal.tree if proposal else None)

    def is_likely(tree: Tree) -> bool:
        is_new = tree.slots > slots or not only_larger
        return is_new and tree.guess.fidelity >= problem.goal and tree.least_cost <= problem.most_cost

    likely = [tree for tree in trees if tree and is_likely(tree)]
    yield from sorted(likely, key=lambda tree: (max(slots, tree.slots), tree.guessed_cost))[:_SMALLEST_TRIED]
    yield from sorted(likely, key=lambda tree: tree.guessed_cost)[:1]
    # The margin that a tree has, for the copies that it takes to show it.
    yield from sorted(likely, key=lambda tree: (goal - tree.guess.fidelity) / math.sqrt(tree.period))[:_PUREST_TRIED]
    if solves:
        yield from filter(is_likely, _optimal.samples(grower))
