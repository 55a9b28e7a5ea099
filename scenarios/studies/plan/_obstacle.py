"""What keeps a fidelity out of a device's reach."""

from itertools import chain
from typing import Any, Literal

from purestream.protocols._level import Level
from purestream.protocols._projection import Projection
from purestream.protocols.optimal._optimal import Optimal
from purestream.scenarios.studies.plan._trees import MAX_PLAN_SLOTS, Forest

Limit = Literal["slots", "decay", "gate noise", "cost", "source noise"]

_BUDGET = 1.5


def limit(forest: Forest) -> Limit:
    """Lift one obstacle after another, and name the one whose lifting first brings the goal within reach."""
    scenario, processor = forest.scenario, forest.scenario.processor
    protocols = [name for name in forest.protocols if name != "optimal" or forest.isotropic] or ["symmetric"]
    # Maps that need a solver are too slow to search again, so a few wide ones stand for them.
    solved = "optimal" in forest.protocols and not forest.isotropic
    wide = [Optimal(copies=n, probability=p) for n in (6, 12) for p in (0.8, 0.3) if solved and n > forest.slots]

    def reaches(changes: dict[str, Any]) -> bool:
        freer = Forest(scenario.replace({"strategy": None, "sweep": None} | changes), forest.goal, "copies", protocols)
        freer.survey(_BUDGET)
        trees = chain(freer.trees, freer.ladder(), (freer.child(freer.root, level) for level in wide))
        return any(tree and tree.guess.fidelity >= forest.goal for tree in trees)

    lifted: dict[str, Any] = {"memory.slots": min(MAX_PLAN_SLOTS, max(24, 2 * forest.slots))}
    fits = any(tree.guess.fidelity >= forest.goal for tree in forest.trees)  # by formula, though not in simulation
    if not fits and forest.slots < MAX_PLAN_SLOTS and reaches(lifted):
        return "slots"
    lifted["memory.decoherence"] = None
    if scenario.memory.decoherence and (fits or reaches(lifted)):
        return "decay"
    if (processor.noise or processor.readout_error or processor.gates) and reaches(lifted | {"processor": None}):
        return "gate noise"
    endless = forest.root.ideal.through_all([Level("swap", Projection(2))] * 60)
    return "cost" if endless.fidelity >= forest.goal - 1e-14 else "source noise"
