"""A stored policy's decisions, in the subset of Python that Numba compiles. Both engines call it.

The waiting states are ranked by belief, the best first and the longest held first among equals. A decision is one
integer: its kind, plus KINDS times a mask of the ranks that it acts on.
"""

from typing import Any, NamedTuple

from purestream.sim.policies._beliefs import Beliefs, belief_in_output, reaches

WAIT, DELIVER, DISCARD, ATTEMPT = range(4)
KINDS = 4

KIND, COPIES, AT_LEAST, BELOW, SPREAD, REACHES, HELD = range(7)
"""The columns of a rule."""

_ROUNDING = 1e-9
"""Of a ratio of times or of infidelities."""


class Steering(NamedTuple):
    slots: int
    beliefs: Beliefs
    protocol_for: Any
    """For each number of inputs."""
    shares: Any
    """Of the variants, summed from the first."""
    rules: Any
    """[variant, rule, column]. A variant with fewer rules is padded with WAIT."""
    edges: Any
    """Between the cells of a table, rising."""
    tables: Any
    """[variant, stage, entry] of decisions. There are no stages if the policy is made of rules."""
    binomials: Any
    """[n, k]."""
    # For counting the copies that a budget has left:
    deadline: float
    """In ticks. Infinite if there is none."""
    gap: float
    """The mean ticks between copies."""
    durations: Any
    """For each protocol."""
    # If the policy has stored beliefs:
    is_for_another_device: bool = False
    has_fixed_beliefs: bool = False


class Desk(NamedTuple):
    """Room for working out one decision."""

    ranked: Any
    """The beliefs."""
    places: Any
    """Of each rank, in the order that the states have been held."""
    inputs: Any
    scratch: Any


def rank(desk: Desk, place: int, belief: float) -> None:
    """Add a state to those at earlier places."""
    position = place
    while position and desk.ranked[position - 1] < belief:
        desk.ranked[position] = desk.ranked[position - 1]
        desk.places[position] = desk.places[position - 1]
        position -= 1
    desk.ranked[position] = belief
    desk.places[position] = place


def variant_for(steering: Steering, uniform: float) -> int:
    variant = 0
    while variant + 1 < len(steering.shares) and uniform >= steering.shares[variant]:
        variant += 1
    return variant


def decide(
    steering: Steering, desk: Desk, variant: int, held: int, copies_left: float, now: float, free: int, running: int
) -> int:
    """`free` and `running` count the processor's units."""
    ticks_left = steering.deadline - now
    stages = len(steering.tables[variant])
    if not stages:
        decision = _by_rules(steering, desk, variant, held, free > 0)
    elif running:
        decision = WAIT
    else:
        stage = int(min(stages - 1.0, copies_left, ticks_left / steering.gap + _ROUNDING))
        decision = int(steering.tables[variant][stage][_entry(steering, desk, held)])
    if decision % KINDS == ATTEMPT and steering.durations[protocol_of(steering, decision)] > ticks_left:
        return WAIT
    return decision


def protocol_of(steering: Steering, decision: int) -> int:
    inputs, mask = 0, decision // KINDS
    while mask:
        inputs += mask & 1
        mask >>= 1
    return int(steering.protocol_for[inputs])


def _entry(steering: Steering, desk: Desk, held: int) -> int:
    """Memories are listed by how many states they hold, then by the best one's cell, then the next best's."""
    cell = len(steering.edges)
    entry = steering.binomials[cell + held][held - 1] if held else 0
    for position in range(held):
        while cell and not reaches(desk.ranked[position], steering.edges[cell - 1]):
            cell -= 1
        below = held - 1 - position
        entry += steering.binomials[cell + below][below + 1]
    return int(entry)


def _by_rules(steering: Steering, desk: Desk, variant: int, held: int, unit_is_free: bool) -> int:
    for number in range(len(steering.rules[variant])):
        rule = steering.rules[variant][number]
        kind, copies = int(rule[KIND]), int(rule[COPIES])
        if kind == WAIT or held < rule[HELD] or (kind == ATTEMPT and not unit_is_free):
            continue
        first = _best_fit(steering, desk, rule, held)
        if first >= 0:
            return kind + KINDS * (((1 << copies) - 1) << first)
    return DISCARD + KINDS * (1 << (held - 1)) if held == steering.slots else WAIT


def _best_fit(steering: Steering, desk: Desk, rule: Any, held: int) -> int:
    """The first rank of the neighbours that the rule takes, or -1 if none fit it."""
    copies, chosen, least_spread = int(rule[COPIES]), -1, 0.0
    for first in range(held - copies + 1):
        best, worst = desk.ranked[first], desk.ranked[first + copies - 1]
        spread = (1.0 - worst + _ROUNDING) / (1.0 - best + _ROUNDING)
        if not reaches(worst, rule[AT_LEAST]) or reaches(best, rule[BELOW]) or spread > rule[SPREAD] + _ROUNDING:
            continue
        if rule[REACHES]:
            protocol = steering.protocol_for[copies]
            for position in range(first, first + copies):
                place = position - first
                if steering.beliefs.is_ordered[protocol]:
                    place = _held_longer(desk, position, first, copies)
                desk.inputs[place] = desk.ranked[position]
            output = belief_in_output(steering.beliefs, protocol, desk.inputs, copies, desk.scratch)
            if not reaches(output, rule[REACHES]):
                continue
        if chosen < 0 or spread < least_spread - _ROUNDING or rule[KIND] == DISCARD:
            chosen, least_spread = first, spread
    return chosen


def _held_longer(desk: Desk, position: int, first: int, copies: int) -> int:
    """How many of these neighbours an attempt would take before the one at `position`."""
    count = 0
    for other in range(first, first + copies):
        count += desk.places[other] < desk.places[position]
    return count


HELPERS = (reaches, _entry, _by_rules, _best_fit, _held_longer)
"""Which the compiled engine has to compile too."""
