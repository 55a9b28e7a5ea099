"""A stored policy: plain data, as policy.json has it."""

import math
import numbers
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, StrictBool, model_validator

from purestream._input._errors import brief
from purestream._input._spec import Probability, Spec, fault, one_of, whole
from purestream.noise._states import Array
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._protocol_names import AnyLevel
from purestream.sim.policies._steering import ATTEMPT, DELIVER, DISCARD, KINDS, WAIT

POLICY_FORMAT = 1
MAX_POLICY_SLOTS = 32
MAX_TABLE_SLOTS = 8
MAX_ENTRIES = 2 * 10**7
"""In all of a policy's tables together: 40 MB."""
_MOST_VARIANTS, _MOST_RULES, _MOST_EDGES = 8, 100, 1000
_SHARE_ROUNDING = 1e-6

VERBS = {"wait": WAIT, "deliver": DELIVER, "discard": DISCARD, "attempt": ATTEMPT}


def _format(value: object) -> int:
    if isinstance(value, bool) or value != POLICY_FORMAT:
        raise ValueError(f"this purestream reads policies of format {POLICY_FORMAT}. For a later one, upgrade it.")
    return POLICY_FORMAT


def _ratio(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 1 <= float(value) < math.inf:
        raise ValueError("should be a number of at least 1.")
    return float(value)


def _not_negative(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise ValueError("should be a number of at least 0, without quotes.")
    return float(value)


class Rule(Spec):
    """One thing to do, and when. It takes neighbours in the ranking by fidelity."""

    do: Annotated[str, BeforeValidator(one_of("deliver", "discard", "attempt"))]
    """"deliver" takes the best state that fits, "discard" the worst, and "attempt" the most alike."""
    copies: Annotated[int, BeforeValidator(whole(2, MAX_POLICY_SLOTS))] | None = None
    """How many states an attempt takes."""
    at_least: Probability | None = None
    """The lowest fidelity that a state may have."""
    below: Probability | None = None
    """Every state's fidelity must be lower than this."""
    spread: Annotated[float, BeforeValidator(_ratio)] | None = None
    """The most by which one input's infidelity may be a multiple of another's."""
    reaches: Probability | None = None
    """The lowest fidelity that the attempt's output may have."""
    held: Annotated[int, BeforeValidator(whole(1, MAX_POLICY_SLOTS))] | None = None
    """The fewest states that must be waiting."""

    @model_validator(mode="after")
    def _keys_fit_the_verb(self) -> Self:
        if self.do == "attempt" and self.copies is None:
            raise fault("copies", "is required for an attempt. Add it.")
        for key in ("copies", "spread", "reaches"):
            if self.do != "attempt" and getattr(self, key) is not None:
                raise fault(key, "is only for an attempt. Remove it.", getattr(self, key))
        return self


class Variant(Spec):
    """A way to decide: by rules, or by tables."""

    share: Probability = 1.0
    """The chance that it is followed for an output."""
    rules: tuple[Rule, ...] | None = None
    """The first that fits is followed. If none does it waits or, if `slots` states wait, discards the worst."""
    tables: tuple[str, ...] | None = None
    """One for 0, 1, 2 ... copies left of a budget. The last is for any more, and for no budget."""

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if bool(self.rules) == bool(self.tables):
            raise ValueError("should have rules or tables. Give one of the two.")
        if len(self.rules or ()) > _MOST_RULES:
            raise fault("rules", f"there are too many. Give at most {_MOST_RULES}.")
        return self


class Update(Spec):
    """What one protocol does to beliefs. Call an input good with a probability equal to its belief.

    Each list has an entry for 0, 1 ... n good inputs. If the inputs' order matters, it has one for each of the 2^n
    patterns, read as a binary number with the longest waiting input first and 1 for good.
    """

    passes: tuple[Probability, ...]
    """The probability that the attempt is read as a pass."""
    passes_good: tuple[Probability, ...]
    """The probability of that, times the output's fidelity as the attempt ends."""

    @model_validator(mode="after")
    def _gives_fidelities(self) -> Self:
        if len(self.passes_good) != len(self.passes):
            raise fault("passes_good", f"has {len(self.passes_good)} entries. Give {len(self.passes)}, as passes has.")
        if any(good > passed for good, passed in zip(self.passes_good, self.passes, strict=True)):
            raise fault("passes_good", "is above passes, which would make a fidelity above 1. Lower it.")
        return self


class StoredBeliefs(Spec):
    """All that a controller needs to work out the fidelity that each state should have."""

    fresh: tuple[Probability, ...]
    """The belief in a new copy, for each source."""
    mixed: Probability
    """1/d, which beliefs decay towards."""
    decay_rate: Annotated[float, BeforeValidator(_not_negative)]
    """Per second. After a wait t, a belief F is mixed + (F - mixed) exp(-decay_rate t)."""
    updates: tuple[Update, ...]
    """For each protocol."""
    interval: Annotated[float, BeforeValidator(_not_negative)] | None = None
    """For tables: the mean seconds between copies, by which the time before a deadline is counted as copies."""
    fixed: StrictBool = False
    """If true, these values are used on any device. Otherwise they are worked out anew for the device in use."""


class StoredPolicy(Spec):
    """What to do with the states in memory, from the fidelities that they should have."""

    format: Annotated[int, BeforeValidator(_format)]
    """The version of this schema."""
    slots: Annotated[int, BeforeValidator(whole(1, MAX_POLICY_SLOTS))]
    """How many it uses, however many the memory has."""
    protocols: tuple[AnyLevel, ...]
    """Each is written as a level is. An attempt runs the one that takes its number of states."""
    edges: tuple[Probability, ...] | None = None
    """For tables: the fidelities at which one cell ends and the next begins, rising."""
    actions: tuple[str, ...] | None = None
    """For tables: such as "wait", "deliver 1", "discard 3" or "attempt 2 3". The best state is 1."""
    variants: tuple[Variant, ...]
    beliefs: StoredBeliefs | None = None
    """Those of the device that it was made for."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        check_protocols(self.protocols)
        widths = [protocol.inputs() for protocol in self.protocols]
        if len(set(widths)) < len(widths) or max(widths) > max(2, self.slots):
            raise fault("protocols", f"take {widths} states. Give one for each number, up to the {self.slots} slots.")
        if not 1 <= len(self.variants) <= _MOST_VARIANTS:
            raise fault("variants", f"there are {len(self.variants)}. Give 1 to {_MOST_VARIANTS}.")
        if abs((total := sum(variant.share for variant in self.variants)) - 1) > _SHARE_ROUNDING:
            raise fault("variants", f"their shares sum to {total:g}. Make it 1.")
        if len({len(variant.tables or ()) for variant in self.variants}) > 1:
            raise fault("variants", "differ in kind. Give them all rules, or all the same number of tables.")
        if self.variants[0].tables:
            self._check_tables(widths)
        else:
            self._check_rules(widths)
        if self.beliefs:
            self._check_beliefs(self.beliefs, widths)
        return self

    def _check_beliefs(self, beliefs: StoredBeliefs, widths: Sequence[int]) -> None:
        if len(beliefs.updates) != len(widths):
            raise fault("beliefs.updates", f"has {len(beliefs.updates)} entries. Give one for each protocol.")
        for index, (update, width) in enumerate(zip(beliefs.updates, widths, strict=True)):
            if len(update.passes) not in (width + 1, 2**width):
                message = f"has {len(update.passes)} entries. Give {width + 1}, or {2**width} if the order matters."
                raise fault(f"beliefs.updates[{index}].passes", message)
        if self.variants[0].tables and not beliefs.interval:
            raise fault("beliefs.interval", "is required with tables. Give the mean seconds between copies.")
        if self.variants[0].rules and beliefs.interval is not None:
            raise fault("beliefs.interval", "is only for tables. Remove it.", beliefs.interval)

    def _check_rules(self, widths: Sequence[int]) -> None:
        for key in ("edges", "actions"):
            if getattr(self, key) is not None:
                raise fault(key, "is only for tables. Remove it.")
        for index, variant in enumerate(self.variants):
            for number, rule in enumerate(variant.rules or ()):
                key = f"variants[{index}].rules[{number}]"
                if rule.copies and rule.copies not in widths:
                    raise fault(f"{key}.copies", "no protocol takes so many states. Add one.", rule.copies)
                if (rule.held or 0) > self.slots:
                    raise fault(f"{key}.held", f"is more than the {self.slots} slots. Lower it.", rule.held)

    def _check_tables(self, widths: Sequence[int]) -> None:
        if self.edges is None or not self.actions:
            raise fault("actions" if self.edges else "edges", "is required with tables. Add it.")
        if len(self.edges) > _MOST_EDGES or list(self.edges) != sorted(set(self.edges)):
            raise fault("edges", f"should rise, and be at most {_MOST_EDGES:,}. Mend them.")
        tables = len(self.variants) * len(self.variants[0].tables or ())
        if self.slots > MAX_TABLE_SLOTS or tables * entries(len(self.edges) + 1, self.slots) > MAX_ENTRIES:
            message = f"tables are limited to {MAX_TABLE_SLOTS} slots and {MAX_ENTRIES:,} entries. Use fewer edges."
            raise fault("slots", message, self.slots)
        for number, action in enumerate(self.actions):
            if decision_of(action, self.slots, tuple(widths)) is None:
                message = 'should be "wait", or a verb and ranks that a protocol takes, such as "attempt 1 2".'
                raise fault(f"actions[{number}]", message, action)
        for index, variant in enumerate(self.variants):
            for stage, table in enumerate(variant.tables or ()):
                try:
                    self.decisions(table)
                except ValueError as error:
                    raise fault(f"variants[{index}].tables[{stage}]", f"{error} Plan it again.") from None

    def decisions(self, table: str) -> Array:
        """For each entry of one of its tables."""
        widths = tuple(protocol.inputs() for protocol in self.protocols)
        known = tuple(decision_of(action, self.slots, widths) or WAIT for action in self.actions or ())
        return _unpacked(table, known, len(self.edges or ()) + 1, self.slots)


def check_protocols(protocols: Sequence[LevelSpec]) -> None:
    if not protocols:
        raise fault("protocols", 'is empty. Give at least one, such as {"protocol": "swap"}.')
    for index, protocol in enumerate(protocols):
        if protocol.holds_state() or protocol.repeat > 1 or protocol.cutoff is not None:
            message = "a policy decides for itself when to repeat or discard. Give no pump, register, repeat or cutoff."
            raise fault(f"protocols[{index}]", message)


def entries(cells: int, most_held: int) -> int:
    """How many memories there are of up to so many states."""
    return math.comb(cells + most_held, most_held) if most_held >= 0 else 0


def decision_of(action: str, slots: int, widths: tuple[int, ...]) -> int | None:
    """None if it is no action."""
    if not re.fullmatch(r"(wait|deliver|discard|attempt)( [1-9])*", action):
        return None
    verb, *words = action.split()
    ranks = set(map(int, words))
    allowed = {"wait": (0,), "attempt": widths}.get(verb, (1,))
    if len(ranks) != len(words) or len(ranks) not in allowed or max(ranks, default=0) > slots:
        return None
    return VERBS[verb] + KINDS * sum(1 << (rank - 1) for rank in ranks)


def action_of(decision: int) -> str:
    ranks = decision // KINDS
    words = [str(rank + 1) for rank in range(ranks.bit_length()) if ranks >> rank & 1]
    return " ".join([list(VERBS)[decision % KINDS], *words])


def packed(numbers: Array) -> str:
    """Each entry's number in `actions`, with a run of equal ones as "number*length"."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    runs = zip(numbers[starts].tolist(), np.diff(starts, append=len(numbers)).tolist(), strict=True)
    return " ".join(f"{number}*{length}" if length > 1 else str(number) for number, length in runs)


@lru_cache(maxsize=256)
def _unpacked(table: str, known: tuple[int, ...], cells: int, slots: int) -> Array:
    runs = []
    for word in table.split():
        number, _, length = word.partition("*")
        if not re.fullmatch(r"[0-9]{1,4}(\*[0-9]{1,9})?", word) or int(number) >= len(known):
            raise ValueError(f"has {brief(word)}, which is no run of one of the {len(known)} actions.")
        runs.append((known[int(number)], int(length or 1)))
    if (total := sum(length for _, length in runs)) != entries(cells, slots):
        raise ValueError(f"has {total:,} entries, where its slots and edges make {entries(cells, slots):,}.")
    values, lengths = np.transpose(runs)
    decisions = np.repeat(values.astype(np.uint16), lengths)
    for held in range(slots + 1):
        of_this_size = decisions[entries(cells, held - 1) : entries(cells, held)]
        if of_this_size.max() // KINDS >> held:
            raise ValueError(f"acts on a state that is not there, with {held} held.")
        if held == slots and (of_this_size == WAIT).any():
            raise ValueError("waits with a full memory, which it would do for ever.")
    return decisions
