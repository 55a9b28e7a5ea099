"""The bound on copies, and whether it holds for a scenario's device. docs/bound.md states its assumptions."""

import math
from collections.abc import Iterator
from typing import Any

from purestream._input._errors import InputError, JobError, brief
from purestream._input._spec import argument, probability
from purestream.noise._action import check_noise_fits, depolarizing_strength
from purestream.noise._registry import as_channel
from purestream.noise._states import check_dimension
from purestream.noise._targets import known_set
from purestream.protocols._flow import isotropic_flow
from purestream.protocols._level_spec import Aim, Hardware, Stream
from purestream.protocols.optimal._bound import FULL_WORK, QUICK_WORK, TIGHT_GAP, CopyBound, bracket
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios._scenario import Scenario, hardware_of, not_depolarizing

_AMPLE_SLOTS = 64


def bound(noise: Any, *, dimension: int, fidelity: float) -> CopyBound:
    """The fewest copies, on average, from which any protocol makes one state of this mean fidelity.

    The noise is depolarizing and the target Haar random. The protocol may be adaptive and have an unlimited ideal
    memory, and every copy that it draws counts. The least is that of the best rule for stopping a walk on Young
    diagrams, which is solved from both sides. Where the walk is too large, closed forms give a wider bracket.
    The proof, in docs/bound.md, was written and checked by language models, and is not peer reviewed.

    Args:
        noise: Depolarizing noise on each copy, such as "depolarizing:0.3" or a `Depolarizing`.
        dimension: d, the dimension of one copy.
        fidelity: The mean fidelity wanted of the output.

    Returns:
        A bracket. No protocol needs fewer than `copies`, and some protocol needs no more than `attained`. `gap` is
        attained / copies - 1.

    Raises:
        JobError: If no number of copies reaches the fidelity.

    Example:
        >>> least = purestream.bound("depolarizing:0.3", dimension=3, fidelity=0.95)
        >>> round(least.copies, 3), least.gap < 1e-3
        (7.756, True)
    """
    dimension = argument("dimension", dimension, check_dimension)
    goal = argument("fidelity", fidelity, probability)
    channel = as_channel(noise)
    check_noise_fits(channel, dimension)
    strength = depolarizing_strength(channel, dimension)
    if strength is None:
        raise InputError(
            f"noise = {brief(noise)}: the bound holds for depolarizing noise only. Use optimal for the best single map."
        )
    least = bracket(dimension, strength, goal, FULL_WORK)
    if least is not None:
        if least.gap > TIGHT_GAP:
            attained = min(least.attained, *_costs_of_tuned_levels(dimension, strength, goal))
            return CopyBound(least.copies, attained, attained / least.copies - 1)
        return least
    if strength == 1:
        raise JobError(f"fidelity = {goal}: out of reach. At strength 1 no protocol beats a guess, which gives 1/d.")
    raise JobError(f"fidelity = {goal}: out of reach. No number of noisy copies gives a pure state. Ask for less.")


def _costs_of_tuned_levels(dimension: int, strength: float, fidelity: float) -> Iterator[float]:
    """For each protocol that is tuned: the exact cost of one level that reaches the fidelity, or else infinity."""
    raw = isotropic_flow(dimension, 1 - strength + strength / dimension)
    hardware, aim = Hardware(dimension), Aim(fidelity, most_inputs=math.inf, slots=_AMPLE_SLOTS)
    for protocol in LEVELS.values():
        tuned = protocol.tuned(Stream(raw.ensemble()), hardware, aim)
        output = raw.through(tuned.level.build(hardware, raw.ensemble)) if tuned else raw
        yield output.copies if output.fidelity >= fidelity else math.inf


def bounded_strength(scenario: Scenario) -> float | None:
    """The depolarizing strength whose bound holds on this device, or None if the theorem does not cover the device.

    A fixed target fares as a Haar one does, since nothing here depends on it. A known set does not: a map can be
    designed for it. Noisy gates single out a basis. Of unlike sources the cleanest counts, as noise can be added to it.
    """
    if not_depolarizing(scenario) or scenario.processor.gates or known_set(scenario.state.target) is not None:
        return None
    hardware = hardware_of(scenario)
    if not all(level.is_covariant(hardware) for strategy in scenario.strategy for level in strategy.levels):
        return None
    strengths = (depolarizing_strength(source.noise, scenario.state.dimension) for source in scenario.source)
    return min(strength for strength in strengths if strength is not None)


def least_copies(scenario: Scenario, fidelity: float) -> float | None:
    """Copies per output that no strategy on this device can beat at this mean fidelity, in a stream or on a budget.

    None where the theorem does not cover the device, or no number of copies is enough. To be quick it may be looser
    than `bound`, and is never higher than the true least.
    """
    strength = bounded_strength(scenario)
    if strength is None:
        return None
    least = bracket(scenario.state.dimension, strength, fidelity, QUICK_WORK)
    return None if least is None else least.copies
