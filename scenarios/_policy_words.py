"""All that a controller needs to follow a stored policy: its beliefs as data, and its rules in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from purestream._input._words import counted
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._twirl import Twirl
from purestream.scenarios.tables._demand import Budget
from purestream.scenarios.tables._policy import Rule, StoredBeliefs, StoredPolicy, Update, Variant
from purestream.sim._model import Model
from purestream.sim.policies._steering import Steering

_STORED_DIGITS = 14
"""All but those that rounding has touched, so that a belief of 0.93 is stored as that."""
_WORDED_DIGITS = 10


def with_beliefs(policy: StoredPolicy, twirl: Twirl) -> StoredPolicy:
    """The policy, with a table of how its controller works out fidelities on the twirled device."""
    updates = []
    for table in twirl.tables:
        passes, good = np.clip(table, 0, 1).round(_STORED_DIGITS).T
        updates.append(Update(passes=tuple(passes.tolist()), passes_good=tuple(np.minimum(good, passes).tolist())))
    beliefs = StoredBeliefs(
        fresh=tuple(round(float(fidelity), _STORED_DIGITS) for fidelity in twirl.fresh),
        mixed=twirl.mixed,
        decay_rate=max(0.0, twirl.rate),
        updates=tuple(updates),
        interval=twirl.interval if policy.variants[0].tables else None,
    )
    return policy.model_copy(update={"beliefs": beliefs})


def notes_on_beliefs(model: Model) -> list[str]:
    if not isinstance(model.policy, Steering) or not model.policy.is_for_another_device:
        return []
    if model.policy.has_fixed_beliefs:
        return ["The policy's beliefs are fixed, and are not this device's, so it misjudges its states' fidelities."]
    return [
        "The policy's stored beliefs are not this device's, so they were worked out anew for it. "
        'To use them as they are, give the policy\'s "beliefs" the key "fixed": true.'
    ]


def in_words(policy: StoredPolicy, budget: Budget | None = None) -> list[str]:
    """A line for each rule, and then for all else that a controller must know. It is empty for a policy of tables."""
    first = policy.variants[0]
    if not first.rules:
        return []
    return [
        *(_rule(rule, policy) for rule in first.rules),
        _otherwise(policy.slots),
        *_variants(policy),
        *_at_the_limit(budget),
        *_procedure(policy),
        *_beliefs(policy),
    ]


def _rule(rule: Rule, policy: StoredPolicy) -> str:
    limits = []
    if rule.at_least is not None:
        limits.append(f"at least {rule.at_least}")
    if rule.below is not None:
        limits.append(f"below {rule.below}")
    fidelity = " and ".join(limits)
    if rule.do == "attempt":
        action = _attempt(rule, fidelity, policy.protocols)
    else:
        action = "deliver the best state" if rule.do == "deliver" else "discard the worst state"
        if limits:
            action += f" whose fidelity is {fidelity}"
    if rule.held:
        return f"If at least {counted(rule.held, 'state is', 'states are')} waiting, {action}."
    return f"{action[0].upper()}{action[1:]}."


def _attempt(rule: Rule, fidelity: str, protocols: Sequence[LevelSpec]) -> str:
    conditions = []
    if fidelity:
        conditions.append(f"whose fidelities are {fidelity}")
    if rule.spread:
        conditions.append(f"whose infidelities are within a factor of {rule.spread}")
    if rule.reaches:
        conditions.append(f"whose output would have a fidelity of at least {rule.reaches}")
    protocol = next(protocol for protocol in protocols if protocol.inputs() == rule.copies)
    action = f"run {_name(protocol)} on the {rule.copies} most alike states"
    return f"{action} {', and '.join(conditions)}" if conditions else action


def _name(protocol: LevelSpec) -> str:
    return f"'{protocol.label()}'"


def _otherwise(slots: int) -> str:
    return (
        f"Otherwise wait or, if {counted(slots, 'state is', 'states are')} waiting, discard the worst. "
        "States in a running attempt do not count as waiting, and no rule acts on them."
    )


def _variants(policy: StoredPolicy) -> Iterator[str]:
    first, *others = policy.variants
    for other in others:
        chance = f"With probability {_number(other.share)}"
        if (change := _one_change(first, other)) is not None:
            yield f"{chance}, use {change[1]} in place of {change[0]} in the rules above."
        else:
            rules = " ".join(f"({n}) {_rule(rule, policy)}" for n, rule in enumerate(other.rules or (), start=1))
            yield f'{chance}, use these in place of the rules before "Otherwise": {rules}'
    if others:
        yield "Make that random choice at the start and after each delivery, and keep to it until the next delivery."


def _one_change(first: Variant, other: Variant) -> tuple[float, float] | None:
    """The old and new number, if the other variant is the first with one fidelity replaced wherever it occurs."""
    ours, theirs = ([value for rule in variant.rules or () for _, value in rule] for variant in (first, other))
    if len(ours) != len(theirs):
        return None
    pairs = set(zip(ours, theirs, strict=True))
    changes = [(old, new) for old, new in pairs if old != new]
    if len(changes) != 1:
        return None
    old, new = changes[0]
    is_everywhere = (old, old) not in pairs
    return (old, new) if is_everywhere and isinstance(old, float) and isinstance(new, float) else None


def _at_the_limit(budget: Budget | None) -> Iterator[str]:
    if budget and budget.deadline:
        yield "If the attempt that the rules choose would end after the deadline, wait instead."
    if budget and budget.on_miss == "best":
        yield (
            "If the deadline comes, or the last copy has come and no attempt runs and no rule fits, "
            "deliver the best waiting state."
        )


def _procedure(policy: StoredPolicy) -> Iterator[str]:
    yield (
        "Follow the first rule that fits, each time that a copy is stored, an attempt ends or a loss is heralded. "
        "Do so again after each action, until the answer is to wait. Skip attempts while the processor has no free "
        "unit. An attempt that ends as a copy arrives is dealt with first."
    )
    yield (
        f"Use {counted(policy.slots, 'slot')}, however many the memory has. An attempt keeps its inputs' slots until "
        "it ends, and a delivered state leaves its slot at once."
    )
    yield (
        "Rank the waiting states by fidelity, and among equals put the longest waiting first. An attempt takes "
        'neighbours in that ranking. Of the groups that fit its rule, the "most alike" has the lowest ratio of largest '
        "to smallest infidelity. A tie goes to the better states."
    )


def _beliefs(policy: StoredPolicy) -> Iterator[str]:
    beliefs = policy.beliefs
    if beliefs is None:
        yield "Each fidelity is the one that a state should have, if every noise of the device were depolarizing."
        return
    by_source = ", by source" if len(beliefs.fresh) > 1 else ""
    yield f"Fidelities are computed, and never measured. A new copy has F = {_numbers(beliefs.fresh)}{by_source}."
    if beliefs.decay_rate:
        mixed, rate = _number(beliefs.mixed), _number(beliefs.decay_rate)
        yield (
            f"After a wait of t seconds, F has become {mixed} + (F - {mixed}) exp(-{rate} t). "
            "An output's wait begins as its attempt ends."
        )
    else:
        yield "F does not change while a state waits."
    attempted = {rule.copies for variant in policy.variants for rule in variant.rules or ()}
    for protocol, update in zip(policy.protocols, beliefs.updates, strict=True):
        if protocol.inputs() in attempted:
            yield _update(protocol, update)


def _update(protocol: LevelSpec, update: Update) -> str:
    if len(update.passes) == protocol.inputs() + 1:
        weight = "the coefficient of z^k in Π(1 - F_i + F_i z)"
    else:
        weight = (
            "the product of F_i for each 1 and 1 - F_i for each 0 among the binary digits of k, "
            "with the longest waiting input as the highest digit"
        )
    return (
        f"If {_name(protocol)} passes, its output has F = Σ w_k g_k / Σ w_k p_k, with p = {_numbers(update.passes)} "
        f"and g = {_numbers(update.passes_good)} for k = 0 to {len(update.passes) - 1}. "
        f"Here w_k is {weight}, and F_i are the inputs' fidelities as the attempt starts."
    )


def _number(value: float) -> str:
    return f"{value:.{_WORDED_DIGITS}g}"


def _numbers(values: Sequence[float]) -> str:
    return _number(values[0]) if len(values) == 1 else f"({', '.join(map(_number, values))})"
