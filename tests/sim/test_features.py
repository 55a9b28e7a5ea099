"""A model says what it has, and a shortcut applies only if it supports all of that."""

from dataclasses import fields

import pytest
from policies import Tree, stored
from support import DAMPING, DEPOLARIZING, GATES, LIFETIME, SWAP, THERMAL, cyclic, pump, scenario, schur

from purestream.protocols._level import Level
from purestream.protocols._register import RegisterLevel
from purestream.protocols.registers._filter import FilterLevel
from purestream.protocols.registers._schur import SchurLevel
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._features import Feature as F
from purestream.sim._model import LossTiming, Model, Requests, Shot, SourceTiming
from purestream.sim.compiled._support import only_cascades, why_not_compiled

IN_EVERY_MODEL = ()
ACCOUNTS = {
    Model: {
        "physics": (F.BLOCH_VECTORS, F.DENSITY_MATRICES),
        "target": (F.VARYING_TARGETS, F.HAAR_QUDITS),
        "tick": IN_EVERY_MODEL,
        "sources": (F.SEVERAL_SOURCES, F.COMPETING_SOURCES),
        "slots": IN_EVERY_MODEL,
        "units": (F.SEVERAL_UNITS,),
        "exclusive": (F.EXCLUSIVE,),
        "levels": IN_EVERY_MODEL,
        "durations": (F.TIMED_ATTEMPTS,),
        "carry_times": (F.TIMED_ATTEMPTS,),
        "cutoffs": (F.CUTOFFS,),
        "loss": (F.HERALDED_LOSS, F.UNHERALDED_LOSS),
        "requests": (F.PERIODIC_CONSUMER, F.POISSON_CONSUMER),
        "shot": (F.COPY_BUDGET, F.DEADLINE),
        "policy": (F.STORED_POLICY, F.PYTHON_POLICY),
    },
    SourceTiming: {
        "interval": IN_EVERY_MODEL,
        "poisson": (F.POISSON_SOURCE, F.PERIODIC_SOURCE),
        "waits": (F.WAITING_SOURCE, F.DROPPING_SOURCE),
        "probability": (F.CLOCKED_SOURCE,),
    },
    LossTiming: dict.fromkeys(["lifetime", "heralded"], (F.HERALDED_LOSS, F.UNHERALDED_LOSS)),
    Requests: dict.fromkeys(["interval", "poisson", "buffer"], (F.PERIODIC_CONSUMER, F.POISSON_CONSUMER)),
    Shot: {"copies": (F.COPY_BUDGET,), "deadline": (F.DEADLINE,), "delivers_best_on_miss": (F.BEST_ON_MISS,)},
    Level: {
        "label": IN_EVERY_MODEL,
        "protocol": (F.CIRCUITS, F.WIDE_CIRCUITS, F.PYTHON_PROTOCOL),
        "rounds": (F.PUMPS,),
        "noise": (F.PROCESSOR_NOISE,),
        "misreads": (F.MISREADS, F.INVERTED_HERALDS),
        "site": (F.CHIP,),
    },
}
ACCOUNTS[RegisterLevel] = ACCOUNTS[Level]
ACCOUNTS[SchurLevel] = ACCOUNTS[Level] | {"copies": (F.REGISTERS,), "decays": (F.DEPOLARIZING_DECAY, F.OTHER_DECAY)}
ACCOUNTS[FilterLevel] = ACCOUNTS[Level] | {"schedule": (F.REGISTERS, F.QUDIT_REGISTERS), "left_out": IN_EVERY_MODEL}
PHYSICS = {
    "dimension": (F.LARGE_MATRICES,),
    "noises": (F.UNLIKE_SOURCES,),
    "levels": IN_EVERY_MODEL,
    "durations": (F.TIMED_ATTEMPTS,),
    "decay": (F.DEPOLARIZING_DECAY, F.OTHER_DECAY, F.PYTHON_DECAY),
    "tick": IN_EVERY_MODEL,
}
PLAIN = {F.PERIODIC_SOURCE, F.DROPPING_SOURCE}
SOURCE = {"noise": DEPOLARIZING, "interval": "1 us"}


def model(*levels, **changes):
    device = scenario(*levels, **changes)
    return build(resolve(device), device.strategy[0]).model


@pytest.mark.parametrize("part", ACCOUNTS)
def test_a_feature_accounts_for_every_field(part):
    """If this fails, give the new field a feature, so that no shortcut ignores it."""
    assert {field.name for field in fields(part)} == set(ACCOUNTS[part])


def test_the_accounts_are_whole():
    physics = model().physics
    made_anew = type(physics)(**{name: getattr(physics, name) for name in PHYSICS})
    assert set(vars(made_anew)) == set(PHYSICS)
    assert {*Level.__subclasses__(), *RegisterLevel.__subclasses__()} <= set(ACCOUNTS)
    assert {feature for part in (*ACCOUNTS.values(), PHYSICS) for some in part.values() for feature in some} == set(F)


@pytest.mark.parametrize(
    ("changes", "added"),
    [
        ({}, set()),
        ({"source__arrivals": "poisson"}, {F.POISSON_SOURCE}),
        ({"source__probability": 0.5}, {F.CLOCKED_SOURCE}),
        ({"source__when_full": "wait"}, {F.WAITING_SOURCE}),
        ({"source": [SOURCE, SOURCE]}, {F.SEVERAL_SOURCES}),
        (
            {"source": [SOURCE, SOURCE | {"noise": DEPOLARIZING | {"strength": 0.1}, "when_full": "wait"}]},
            {F.SEVERAL_SOURCES, F.UNLIKE_SOURCES, F.COMPETING_SOURCES, F.WAITING_SOURCE},
        ),
        ({"source__noise": DAMPING, "state__target": [0, 1]}, {F.BLOCH_VECTORS}),
        ({"source__noise": DAMPING, "state__dimension": 3}, {F.DENSITY_MATRICES, F.VARYING_TARGETS, F.HAAR_QUDITS}),
        ({"memory__decoherence": LIFETIME}, {F.DEPOLARIZING_DECAY}),
        ({"memory__decoherence": THERMAL}, {F.OTHER_DECAY, F.BLOCH_VECTORS, F.VARYING_TARGETS}),
        ({"memory__cutoff": "0 s"}, {F.CUTOFFS}),
        ({"memory__loss": {"lifetime": "9 us", "heralded": True}}, {F.HERALDED_LOSS}),
        ({"memory__loss": {"lifetime": "9 us", "heralded": False}}, {F.UNHERALDED_LOSS}),
        ({"processor": {"duration": "1 us", "units": 2}}, {F.TIMED_ATTEMPTS, F.SEVERAL_UNITS}),
        ({"processor__exclusive": True}, {F.EXCLUSIVE}),
        ({"processor__exclusive": False}, set()),
        ({"processor": {"noise": DEPOLARIZING, "readout_error": 0.1}}, {F.PROCESSOR_NOISE, F.MISREADS}),
        ({"processor": {"gates": GATES}}, {F.CIRCUITS, F.TIMED_ATTEMPTS, F.BLOCH_VECTORS, F.VARYING_TARGETS}),
        ({"consumer": {"interval": "9 us", "arrivals": "periodic"}}, {F.PERIODIC_CONSUMER}),
        ({"consumer": {"interval": "9 us", "arrivals": "poisson"}}, {F.POISSON_CONSUMER}),
        ({"budget": {"copies": 4, "on_miss": "best"}}, {F.COPY_BUDGET, F.BEST_ON_MISS}),
        ({"strategy": [{"levels": [pump(2), schur(3)]}]}, {F.PUMPS, F.REGISTERS}),
        ({"strategy": [{"levels": [cyclic(3)]}], "processor__readout_error": 0.1}, {F.MISREADS}),
        ({"strategy": [{"name": "it", "policy": stored()}]}, {F.STORED_POLICY}),
        ({"strategy": [{"name": "it", "policy": Tree(SWAP)}]}, {F.PYTHON_POLICY}),
    ],
)
def test_a_model_has_the_features_of_its_scenario(changes, added):
    assert model(**changes).features - PLAIN == added


def test_a_feature_that_a_shortcut_does_not_list_switches_it_off():
    plain = model()
    assert only_cascades(plain)
    assert why_not_compiled(plain) is None
    vars(plain)["features"] |= {F.PYTHON_DECAY}
    assert not only_cascades(plain)
    assert F.PYTHON_DECAY.value in why_not_compiled(plain)
