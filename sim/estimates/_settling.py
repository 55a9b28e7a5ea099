"""Whether a warm-up was long enough for the device to forget that it began empty.

There are two tests. First, the warm-up must outlast the mixing time: a queue that wanders at random needs about k^2
copies to cross k slots, and a periodic device keeps its phase until a failure or a loss shifts it. Second, a queue that
fills steadily shows in the latency, which must be the same late in the warm-up as in the measurement.
"""

from collections.abc import Sequence

import numpy as np

from purestream.sim._model import Model
from purestream.sim.estimates._allowance import allowance_for
from purestream.sim.estimates._phases import Phases
from purestream.sim.estimates._ratio import ratio_of
from purestream.sim.estimates._tally import Tally

_SLOWER_IF_PERIODIC = 4
"""With periodic sources only the failures are random, so the queue wanders more slowly."""
_EVENTS_TO_MIX, _FEWEST_EVENTS = 4, 8
_ALLOWED_ERRORS = 3
_SMALL_SAMPLE_ERRORS = 20
"""Over the number of groups. It widens the test about as Student's t would."""
_ROUNDING = 1e-6
"""A relative change in latency that counts as none, for devices with no randomness."""


def has_settled(model: Model, phases: Phases, groups: Sequence[Tally], warm_up_copies: float) -> bool:
    return warm_up_copies >= mixing_copies(model, phases, groups) and not _latency_has_drifted(groups)


def mixing_copies(model: Model, phases: Phases, groups: Sequence[Tally]) -> float:
    queue = _queue_mixing(model, groups)
    return max(queue, _phase_mixing(model, groups)) if phases.is_mixed_by_chance else queue


def _phase_mixing(model: Model, groups: Sequence[Tally]) -> float:
    """A few times the copies between the rarest kind of chance event that the run saw often enough to matter."""
    copies = sum(group.counts.copies for group in groups)
    failures = sum(level.attempts - level.successes for group in groups for level in group.counts.levels)
    losses = sum(group.counts.fates["lost"] for group in groups)
    empty_ticks = copies * max(1 - source.probability for source in model.sources)
    between = [copies / events for events in (failures, losses, empty_ticks) if events >= _FEWEST_EVENTS]
    return min(_EVENTS_TO_MIX * max(between, default=0), allowance_for(model).longest_beat)


def _queue_mixing(model: Model, groups: Sequence[Tally]) -> float:
    """How long the queue needs to cross the slots over which it was seen to wander."""
    ticks = sum(group.counts.ticks for group in groups)
    if not ticks or not (any(model.durations) or model.buffer):
        return 0
    peak = max(group.peak for group in groups)
    mean = sum(group.counts.slot_ticks for group in groups) / ticks
    # A queue that stays near its peak has not wandered, however long it is.
    wandered = 2 * (peak - mean)
    span = max(0, min(peak + model.ancillas - model.slots_needed, wandered)) if any(model.durations) else 0
    pace = 1 if all(source.poisson for source in model.sources) else _SLOWER_IF_PERIODIC
    # A consumer's buffer moves by one for each output, and not for each copy.
    outputs = sum(group.counts.outputs for group in groups)
    copies_per_output = sum(group.counts.copies for group in groups) / max(1, outputs)
    return pace * span**2 + min(model.buffer, wandered) ** 2 * copies_per_output


def _latency_has_drifted(groups: Sequence[Tally]) -> bool:
    if len(groups) < 2 or not any(group.warm_up.outputs for group in groups):
        return False
    early, early_errors = ratio_of([group.warm_up for group in groups], "latency", "outputs")
    late, late_errors = ratio_of([group.counts for group in groups], "latency", "outputs")
    stderr = np.linalg.norm(late_errors - early_errors)
    allowed = (_ALLOWED_ERRORS + _SMALL_SAMPLE_ERRORS / len(groups)) * stderr + _ROUNDING * late
    return bool(abs(late - early) > allowed)
