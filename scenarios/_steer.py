"""From a strategy's policy to the form in which an engine follows it."""

import math
from dataclasses import replace

import numpy as np

from purestream.scenarios._setup import Setup
from purestream.scenarios._twirl import Twirl
from purestream.scenarios.tables._policy import VERBS, Rule, StoredPolicy
from purestream.sim._model import Model
from purestream.sim.policies._beliefs import Beliefs
from purestream.sim.policies._own import OwnPolicy, Policy
from purestream.sim.policies._steering import HELD, Steering


def steered(model: Model, setup: Setup, twirl: Twirl, policy: StoredPolicy | Policy) -> Model:
    """`model` and `twirl` have the policy's protocols as their levels."""
    tables = np.zeros((len(twirl.tables), max(table.size for table in twirl.tables)))
    for row, table in zip(tables, twirl.tables, strict=True):
        row[: table.size] = table.ravel()
    is_ordered = np.array([level.protocol.is_ordered for level in model.levels])
    beliefs = Beliefs(np.array(twirl.fresh), twirl.rate * model.tick, twirl.mixed, tables, is_ordered)
    if isinstance(policy, Policy):
        return replace(model, policy=OwnPolicy(policy, beliefs))
    steering = _steering(model, policy, beliefs, float(setup.copy_interval) / model.tick)
    return replace(model, policy=steering, slots=min(model.slots, policy.slots + model.buffer))


def _steering(model: Model, policy: StoredPolicy, beliefs: Beliefs, gap: float) -> Steering:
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
        beliefs=beliefs,
        protocol_for=protocol_for,
        shares=np.cumsum([variant.share for variant in variants]),
        rules=rules,
        edges=edges,
        tables=tables,
        binomials=binomials,
        deadline=float((model.shot and model.shot.deadline) or math.inf),
        gap=gap,
        durations=np.array(model.durations, dtype=float),
    )


def _row(rule: Rule) -> list[float]:
    below = math.inf if rule.below is None else rule.below
    spread = rule.spread or math.inf
    return [VERBS[rule.do], rule.copies or 1, rule.at_least or 0, below, spread, rule.reaches or 0, rule.held or 0]
