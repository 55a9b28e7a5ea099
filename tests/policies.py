"""Policies that several tests share."""

from support import SWAP, scenario, symmetric

import purestream

RULES = [
    {"do": "deliver", "at_least": 0.93},
    {"do": "discard", "below": 0.8},
    {"do": "attempt", "copies": 3, "reaches": 0.93},
    {"do": "attempt", "copies": 2, "spread": 1.4},
    {"do": "attempt", "copies": 2, "held": 4},
]


def stored(rules=RULES, **changes):
    return {"format": 1, "slots": 4, "protocols": [SWAP, symmetric(3)], "variants": [{"rules": rules}]} | changes


def following(policy, **changes):
    return scenario(**{"memory__slots": 4} | changes, strategy=[{"name": "it", "policy": policy}])


class Tree(purestream.Policy):
    """Oldest states first, deepest level first, with one cutoff."""

    def __init__(self, *levels, cutoff=None):
        self.protocols, self.cutoff = levels, cutoff

    def decide(self, memory):
        for state in memory.states:
            if state.depth == len(self.protocols):
                return memory.deliver(state)
        for depth, level in reversed(list(enumerate(self.protocols))):
            waiting, inputs = [state for state in memory.states if state.depth == depth], level.get("copies", 2)
            if len(waiting) >= inputs and memory.free_units:
                return memory.attempt(waiting[:inputs], protocol=depth)
        if self.cutoff is None or not memory.states:
            return memory.wait()
        oldest = memory.states[0]
        return memory.discard(oldest) if oldest.age > self.cutoff - 1e-15 else memory.wait(self.cutoff - oldest.age)
