"""The worst target, and a fair estimate of its fidelity.

The lowest of thousands of noisy means is mostly the unluckiest, and far below that target's true fidelity. So the
lowest few are run again, by successive halving, and the last one left is measured on random numbers of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice

from purestream.sim._model import Model
from purestream.sim.estimates._goal import Goal
from purestream.sim.estimates._replicate import Batch, Pulse
from purestream.sim.estimates._tally import Tally, TargetRecord
from purestream.sim.estimates._window import Window

_CANDIDATES = (16, 4, 1)
"""In each round."""
_SHARE_PER_ROUND = 0.08
"""Of the measurement's replications."""
_FIRST_REPLICATION = 10**6
"""Past any that a pilot has used."""


def worst_target(
    model: Model, goal: Goal, engine: str, window: Window, length: int, groups: Sequence[Tally], pulse: Pulse
) -> TargetRecord | None:
    """Among the worst of each group, whose replications had this `window` and `length`."""
    if not goal.runs_on:
        return None
    replications = _SHARE_PER_ROUND * sum(group.replications for group in groups)
    numbers = count(_FIRST_REPLICATION)

    def measured_again(record: TargetRecord, times: int) -> TargetRecord:
        fresh = tuple((number, length) for number in islice(numbers, times))
        batch = Batch(
            replace(model, target=record.ket), engine, goal.seed, replace(window, samples=0), fresh, pilot=True
        )
        counts = batch(pulse).counts
        return replace(record, fidelity=counts.fidelity / counts.outputs) if counts.outputs else record

    # A state of a known set is drawn many times.
    candidates = list({group.worst.ket.tobytes(): group.worst for group in groups if group.worst}.values())
    for kept in _CANDIDATES:
        candidates = sorted(candidates, key=lambda record: record.fidelity or 0)[:kept]
        candidates = [measured_again(record, max(1, round(replications / len(candidates)))) for record in candidates]
    return candidates[0] if candidates else None
