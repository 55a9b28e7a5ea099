"""A policy's words and its stored beliefs hold all that a controller computes."""

import json
import math
import re
from functools import reduce
from itertools import permutations

import numpy as np
import pytest
from policies import RULES, following, stored
from support import DEPOLARIZING, GATES, LIFETIME, SWAP, agrees, swapnet

import purestream
from purestream.scenarios._build import assemble_protocols
from purestream.scenarios._policy_words import in_words, with_beliefs
from purestream.scenarios._setup import resolve
from purestream.scenarios.tables._demand import Budget

NUMBER = r"(\d[\d.e+-]*\d|\d)"
FALSE_ACCEPT, FALSE_REJECT, DURATION = 0.03, 0.01, 0.6
"""Times are in microseconds."""
TARGET = np.array([0.6, 0.8])
DEVICE = {
    "state__target": TARGET.tolist(),
    "source__arrivals": "poisson",
    "processor": {
        "duration": f"{DURATION} us",
        "readout_error": {"false_accept": FALSE_ACCEPT, "false_reject": FALSE_REJECT},
    },
}


def tuned(threshold):
    return [
        {"do": "deliver", "at_least": threshold},
        {"do": "discard", "below": 0.8},
        {"do": "attempt", "copies": 2, "reaches": threshold},
        {"do": "attempt", "copies": 3, "at_least": 0.854, "spread": 1.15},
        {"do": "attempt", "copies": 2, "below": 0.854},
        {"do": "attempt", "copies": 2, "held": 4},
    ]


MIXED = stored(variants=[{"share": 0.35, "rules": tuned(0.93)}, {"share": 0.65, "rules": tuned(0.905)}])


def believing(policy, **changes):
    device = following(policy, **changes)
    strategy = device.strategy[0]
    return with_beliefs(strategy.policy, assemble_protocols(resolve(device), strategy.levels)[1])


def number(before, text, otherwise=None):
    match = re.search(f"{before} {NUMBER}", text)
    return float(match[1]) if match else otherwise


class Reader:
    """A controller that knows only the words."""

    def __init__(self, lines):
        text = " ".join(lines)
        self.lines = lines[: [line.startswith("Otherwise") for line in lines].index(True)]
        self.slots = int(number("Use", text))
        self.full = int(number("wait or, if", text))
        self.fresh = number("A new copy has F =", text)
        self.mixed = number("F has become", text)
        self.rate = float(re.search(rf"exp\(-{NUMBER} t\)", text)[1]) * 1e-6
        self.other = re.search(f"With probability {NUMBER}, use {NUMBER} in place of {NUMBER}", text).groups()
        self.updates = {
            name: [json.loads(f"[{column}]") for column in columns]
            for name, *columns in re.findall(r"If '(.+?)' passes.+?p = \((.+?)\) and g = \((.+?)\)", text)
        }

    def draw_rules(self, rng):
        share, new, old = self.other
        lines = [line.replace(old, new) for line in self.lines] if rng.random() < float(share) else self.lines
        self.rules = [
            (
                re.search("deliver|discard|run", line.lower())[0],
                (re.findall("'(.+)'", line) or [None])[0],
                int(number("on the", line, 1)),
                number("If at least", line, 0),
                number("(?:is|are) at least", line, 0),
                number("below", line, 2),
                number("factor of", line, math.inf),
                number("a fidelity of at least", line),
            )
            for line in lines
        ]

    def after_wait(self, belief, time):
        return self.mixed + (belief - self.mixed) * math.exp(-self.rate * time)

    def output(self, name, beliefs):
        weights = reduce(np.convolve, ([1 - belief, belief] for belief in beliefs))
        passes, good = self.updates[name]
        return weights @ good / (weights @ passes)

    def choose(self, ranked, is_busy):
        """A verb, a protocol, and the ranks that it acts on."""
        for verb, name, copies, held, least, below, spread, reaches in self.rules:
            if len(ranked) < held or (verb == "run" and is_busy):
                continue
            fitting = []
            for first in range(len(ranked) - copies + 1):
                group = ranked[first : first + copies]
                ratio = (1 - group[-1]) / (1 - group[0])
                fits = group[-1] >= least and group[0] < below and ratio <= spread
                if fits and (not reaches or self.output(name, group) >= reaches):
                    fitting.append((ratio, first))
            if fitting:
                first = (max if verb == "discard" else min)(fitting)[1]
                return verb, name, range(first, first + copies)
        return ("discard", None, [len(ranked) - 1]) if len(ranked) == self.full else ("wait", None, [])


def relaxed(state, time, t1=60, t2=40):
    excited, coherence = state[1, 1] * math.exp(-time / t1), state[0, 1] * math.exp(-time / t2)
    return np.array([[1 - excited, coherence], [coherence, excited]])


def depolarized(state, time, lifetime=50):
    return np.eye(2) / 2 + (state - np.eye(2) / 2) * math.exp(-time / lifetime)


def symmetriser(n):
    identity = np.eye(2**n).reshape([2] * n + [2**n])
    return sum(identity.transpose(*order, n).reshape(2**n, -1) for order in permutations(range(n))) / math.factorial(n)


PROJECTORS = {n: symmetriser(n) for n in (2, 3)}


def read_as_pass(states):
    n = len(states)
    kept = PROJECTORS[n] @ reduce(np.kron, states) @ PROJECTORS[n]
    accepted = np.einsum("aibi->ab", kept.reshape(2, 2 ** (n - 1), 2, -1))
    return (1 - FALSE_REJECT) * accepted + FALSE_ACCEPT * (sum(states) / n - accepted)


def follow(reader, decay, outputs):
    """Each output's fidelity and copies, from one long run on full tensor products."""
    rng = np.random.default_rng(0)
    raw = 0.7 * np.outer(TARGET, TARGET) + 0.15 * np.eye(2)
    waiting, busy_slots, result, delivered, copies = [], 0, None, [], 0
    arrival, end = rng.exponential(), math.inf
    reader.draw_rules(rng)
    while len(delivered) < outputs:
        now = min(arrival, end)
        if now == end:
            waiting += [(*result, now)] if result else []
            busy_slots, end = 0, math.inf
        else:
            copies, arrival = copies + 1, now + rng.exponential()
            if len(waiting) + busy_slots == reader.slots:
                continue
            waiting.append((raw, reader.fresh, now))
        while True:
            waiting.sort(key=lambda held: -reader.after_wait(held[1], now - held[2]))
            beliefs = [reader.after_wait(belief, now - since) for _, belief, since in waiting]
            verb, name, ranks = reader.choose(beliefs, busy_slots)
            if verb == "wait":
                break
            states = [decay(waiting[rank][0], now - waiting[rank][2]) for rank in ranks]
            del waiting[ranks[0] : ranks[-1] + 1]
            if verb == "deliver":
                delivered.append((TARGET @ states[0] @ TARGET, copies))
                copies = 0
                reader.draw_rules(rng)
            elif verb == "run":
                passed, busy_slots, end, result = read_as_pass(states), len(states), now + DURATION, None
                if rng.random() < passed.trace():
                    result = decay(passed / passed.trace(), DURATION), reader.output(name, [beliefs[r] for r in ranks])
    return np.array(delivered)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decoherence", "decay"), [(LIFETIME, depolarized), ({"kind": "thermal", "t1": "60 us", "t2": "40 us"}, relaxed)]
)
def test_the_words_alone_give_the_quoted_figures(decoherence, decay):
    changes = DEVICE | {"memory__decoherence": decoherence}
    policy = believing(MIXED, **changes)
    quoted = purestream.run(following(policy, **changes), outputs=30_000, workers=1)["it"]
    batches = follow(Reader(in_words(policy)), decay, 3000).reshape(30, -1, 2).mean(axis=1)
    means, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / math.sqrt(len(batches))
    assert agrees(quoted.fidelity, means[0], errors[0])
    assert agrees(quoted.copies_per_output, means[1], errors[1])


def test_the_stored_update_is_the_swap_tests():
    beliefs = believing(stored(), source__noise=DEPOLARIZING | {"strength": 0.14}, memory__decoherence=LIFETIME).beliefs
    assert (beliefs.fresh, beliefs.mixed, beliefs.decay_rate) == ((0.93,), 0.5, pytest.approx(20_000))
    assert beliefs.updates[0].to_dict() == {"passes": [1, 0.5, 1], "passes_good": [0, 0.25, 1]}


def test_any_rule_is_worded_whole():
    rule = {"do": "attempt", "copies": 2, "at_least": 0.81, "below": 0.92, "spread": 1.5, "reaches": 0.87, "held": 3}
    variants = [{"share": 0.5, "rules": [rule]}, {"share": 0.5, "rules": [{"do": "discard", "at_least": 0.99}]}]
    policy = believing(stored(protocols=[swapnet(1)], variants=[{"rules": [rule | {"copies": 3}]}]))
    assert "binary digits" in in_words(policy)[-1]
    lines = in_words(believing(stored(variants=variants)), Budget(deadline="9 us", on_miss="best"))
    assert re.findall(NUMBER, lines[0]) == ["3", "2", "0.81", "0.92", "1.5", "0.87"]
    assert lines[2].endswith("(1) Discard the worst state whose fidelity is at least 0.99.")
    assert sum("deadline" in line for line in lines) == 2


def figures(policy, **changes):
    result = purestream.run(following(policy, **changes), outputs=64, engine="simpy", workers=1)["it"]
    return (result.fidelity.mean, result.copies), [note for note in result.notes if "beliefs" in note]


@pytest.mark.parametrize(
    "changes", [{}, {"memory__decoherence": LIFETIME | {"lifetime": "5 ms"}, "processor__gates": GATES}]
)
@pytest.mark.parametrize("fixed", [False, True])
def test_stored_beliefs_change_nothing_on_their_own_device(changes, fixed):
    plain = stored([RULES[0] | {"at_least": 0.86}, {"do": "attempt", "copies": 2}], protocols=[SWAP])
    changes = changes | {"state__target": [1, 0], "run__max_copies": 5000}
    policy = json.loads(json.dumps(believing(plain, **changes).to_dict()))
    policy["beliefs"]["fixed"] = fixed
    assert figures(policy, **changes) == figures(plain, **changes)


def test_on_another_device_beliefs_are_worked_out_anew_unless_fixed():
    policy, better = believing(stored()).to_dict(), {"source__noise": DEPOLARIZING | {"strength": 0.1}}
    (fidelity, copies), notes = figures(policy, **better)
    assert (fidelity, copies) == (pytest.approx(0.95), 64)
    assert "worked out anew" in notes[0]
    policy["beliefs"]["fixed"] = True
    (fidelity, copies), notes = figures(policy, **better)
    assert fidelity > 0.98
    assert "misjudges" in notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"updates": []}, "beliefs.updates: has 0 entries"),
        ({"updates": [{"passes": [1, 1], "passes_good": [1, 1]}] * 2}, r"updates\[0\].passes: has 2 entries. Give 3"),
        ({"updates": [{"passes": [0.5], "passes_good": [1]}] * 2}, "fidelity above 1"),
        ({"decay_rate": math.nan}, "decay_rate = nan: should be a number"),
        ({"interval": 1e-6}, "only for tables"),
        ({"fixed": True, "fresh": [0.8, 0.9]}, "fresh has 2 entries, for 1 source"),
    ],
)
def test_bad_beliefs_are_refused(change, message):
    policy = believing(stored()).to_dict()
    policy["beliefs"] |= change
    with pytest.raises(purestream.InputError, match=message):
        figures(policy)


def test_tables_store_the_interval_by_which_they_count_a_deadline():
    plain = stored(
        slots=1, protocols=[SWAP], edges=[0.5], actions=["wait", "deliver 1"], variants=[{"tables": ["0 1 1"]}]
    )
    policy = believing(plain)
    assert (policy.beliefs.interval, in_words(policy)) == (1e-6, [])
    assert not figures(policy.to_dict())[1]
    assert figures(policy.to_dict(), source__interval="2 us")[1]
