"""What keeps a fidelity out of a device's reach."""

from typing import Any, Literal

from purestream.protocols._projection import Projection
from purestream.protocols._stage import Stage
from purestream.scenarios._trees import MAX_PLAN_SLOTS, Forest

Limit = Literal["slots", "decay", "gate noise", "cost", "source noise"]

_BUDGET = 2.0


def limit(forest: Forest) -> Limit:
    """Lift one obstacle after another, and name the one whose lifting first brings the goal within reach."""
    scenario, processor = forest.scenario, forest.scenario.processor
    protocols = [name for name in forest.protocols if name != "optimal" or forest.isotropic] or ["symmetric"]

    def reaches(changes: dict[str, Any]) -> bool:
        freer = Forest(scenario.replace({"strategy": None, "sweep": None} | changes), forest.goal, "copies", protocols)
        freer.survey(_BUDGET)
        return any(
            tree.guess.fidelity >= forest.goal for tree in [*freer.trees, *freer.ladder(freer.root, freer.slots)]
        )

    lifted: dict[str, Any] = {"memory.slots": min(MAX_PLAN_SLOTS, max(24, 2 * forest.slots))}
    fits = any(tree.guess.fidelity >= forest.goal for tree in forest.trees)  # by formula, though not in simulation
    if not fits and forest.slots < MAX_PLAN_SLOTS and reaches(lifted):
        return "slots"
    lifted["memory.decoherence"] = None
    if scenario.memory.decoherence and (fits or reaches(lifted)):
        return "decay"
    if (processor.noise or processor.readout_error or processor.gates) and reaches(lifted | {"processor": None}):
        return "gate noise"
    endless = forest.root.ideal.through_all([Stage("swap", Projection(2))] * 60)
    return "cost" if endless.fidelity >= forest.goal - 1e-14 else "source noise"
