"""From a strategy's policy to the form in which an engine follows it."""

import math
from dataclasses import replace

import numpy as np

from purestream._input._errors import InputError
from purestream._input._words import counted
from purestream.scenarios._setup import Setup
from purestream.scenarios._twirl import Twirl
from purestream.scenarios.tables._policy import VERBS, Rule, StoredBeliefs, StoredPolicy
from purestream.sim._model import Model
from purestream.sim.policies._beliefs import Beliefs
from purestream.sim.policies._own import OwnPolicy, Policy
from purestream.sim.policies._steering import HELD, Steering

_SAME = 1e-9
"""Stored beliefs that differ from a device's by less than this share are taken to be that device's."""
_NEGLIGIBLE = 1e-12
"""As a probability, or a rate per second."""


def steered(model: Model, setup: Setup, twirl: Twirl, policy: StoredPolicy | Policy) -> Model:
    """`model` and `twirl` have the policy's protocols as their levels."""
    if isinstance(policy, Policy):
        return replace(model, policy=OwnPolicy(policy, _beliefs(model, twirl)))
    if policy.beliefs is None:
        steering = _steering(model, policy, twirl)
    else:
        stored = _as_twirl(policy.beliefs, twirl.interval)
        if policy.beliefs.fixed and len(stored.fresh) != len(setup.sources):
            raise InputError(
                f"policy.beliefs.fresh has {counted(len(stored.fresh), 'entry', 'entries')}, for "
                f"{counted(len(setup.sources), 'source')}. Give one for each source, or set beliefs.fixed to false."
            )
        steering = _steering(model, policy, stored if policy.beliefs.fixed else twirl)._replace(
            is_for_another_device=not _agree(stored, twirl), has_fixed_beliefs=policy.beliefs.fixed
        )
    return replace(model, policy=steering, slots=min(model.slots, policy.slots + model.buffer))


def _as_twirl(beliefs: StoredBeliefs, usual_interval: float) -> Twirl:
    tables = tuple(np.column_stack([update.passes, update.passes_good]) for update in beliefs.updates)
    return Twirl(beliefs.mixed, beliefs.fresh, beliefs.decay_rate, tables, beliefs.interval or usual_interval)


def _agree(first: Twirl, second: Twirl) -> bool:
    ours, theirs = (np.hstack([t.mixed, t.fresh, t.rate, *map(np.ravel, t.tables)]) for t in (first, second))
    if ours.shape != theirs.shape or not math.isclose(first.interval, second.interval, rel_tol=_SAME):
        return False
    return np.allclose(ours, theirs, rtol=_SAME, atol=_NEGLIGIBLE)


def _beliefs(model: Model, twirl: Twirl) -> Beliefs:
    tables = np.zeros((len(twirl.tables), max(table.size for table in twirl.tables)))
    for row, table in zip(tables, twirl.tables, strict=True):
        row[: table.size] = table.ravel()
    is_ordered = [len(table) > level.inputs + 1 for table, level in zip(twirl.tables, model.levels, strict=True)]
    return Beliefs(np.array(twirl.fresh), twirl.rate * model.tick, twirl.mixed, tables, np.array(is_ordered))


def _steering(model: Model, policy: StoredPolicy, twirl: Twirl) -> Steering:
    variants, edges = policy.variants, np.array(policy.edges or (), dtype=float)
    protocol_for = np.zeros(max(2, policy.slots) + 1, np.int64)
    protocol_for[[level.inputs for level in model.levels]] = range(len(model.levels))
    rules = np.zeros((len(variants), max(len(variant.rules or ()) for variant in variants), HELD + 1))
    for rows, variant in zip(rules, variants, strict=True):
        for row, rule in zip(rows, variant.rules or (), strict=False):
            row[:] = _row(rule)
    tables = np.zeros((len(variants), 0, 0), np.uint16)
    binomials = np.zeros((0, 0), np.int64)
    if variants[0].tables:
        tables = np.array([[policy.decisions(table) for table in variant.tables or ()] for variant in variants])
        counts = range(len(edges) + policy.slots + 1)
        binomials = np.array([[math.comb(n, k) for k in range(policy.slots + 1)] for n in counts])
    return Steering(
        slots=policy.slots,
        beliefs=_beliefs(model, twirl),
        protocol_for=protocol_for,
        shares=np.cumsum([variant.share for variant in variants]),
        rules=rules,
        edges=edges,
        tables=tables,
        binomials=binomials,
        deadline=float((model.shot and model.shot.deadline) or math.inf),
        gap=twirl.interval / model.tick,
        durations=np.array(model.durations, dtype=float),
    )


def _row(rule: Rule) -> list[float]:
    below = math.inf if rule.below is None else rule.below
    spread = rule.spread or math.inf
    return [VERBS[rule.do], rule.copies or 1, rule.at_least or 0, below, spread, rule.reaches or 0, rule.held or 0]
