"""Virtual distillation on the exact engine."""

import numpy as np

from purestream.noise._targets import TargetSet, one_for_all
from purestream.protocols._virtual import Virtual
from purestream.protocols._waiting import Meter
from purestream.sim._exact import MOST_WORK, Exact, _raw_flow, _sample, _targets
from purestream.sim._features import Feature
from purestream.sim._model import Model

_SAMPLED = 256
"""Haar targets above dimension 2."""
_FLOWS = 3
"""The signed, the unsigned, and the timing of the signed. Each may do the work of one tree."""


def work_out_virtual(model: Model) -> tuple[Exact, Virtual]:
    """As `work_out`, with virtual states in place of real ones, and with all that the last level gives."""
    is_sampled = Feature.HAAR_QUDITS in model.features
    targets = _sample(model, _SAMPLED) if is_sampled else _targets(model)
    if isinstance(model.target, np.ndarray):
        targets = TargetSet(model.target[None].astype(complex), np.ones(1))
    elif targets is None:
        targets = one_for_all(model.physics.dimension)
    meter = Meter(_FLOWS * MOST_WORK)
    stages = [Virtual.of_raw_copies(_raw_flow(model, targets, meter, stretch=1.0))]
    for level, ticks in zip(model.levels, model.durations, strict=True):
        stages.append(stages[-1].through(level, ticks * model.tick))
    return Exact([stage.signed for stage in stages[1:]], is_sampled, meter.spent), stages[-1]
