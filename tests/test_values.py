"""A public value equals its copies, whatever arrays it holds or has worked out since."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import scenario

import purestream

QUBITS = {"dimension": 2, "copies": 2}
FLIP = np.array([[0, 1], [1, 0]])
MIXED = np.eye(2) / 2


def used(noise, *time):
    noise.apply(MIXED, *time)
    return noise


HASHABLE = {
    "exact map": lambda: purestream.optimal("depolarizing:0.3", **QUBITS, exact=True),
    "solved map": lambda: purestream.optimal("amplitude_damping:0.3", **QUBITS, probability=0.8),
    "map for a set": lambda: purestream.optimal("depolarizing:0.3", **QUBITS, targets="bb84"),
    "certificate": lambda: HASHABLE["solved map"]().certificate,
    "trade-off": lambda: purestream.tradeoff("depolarizing:0.3", **QUBITS),
    "circuit": lambda: purestream.circuit(**QUBITS),
    "kraus": lambda: used(purestream.Kraus(operators=[0.6 * np.eye(2), 0.8 * FLIP])),
    "unitary": lambda: used(purestream.Unitary(matrix=FLIP)),
    "choi": lambda: used(purestream.Choi(matrix=np.eye(4) / 2)),
    "lindblad": lambda: used(purestream.LindbladDecay(operators=[FLIP], time_unit="1 us"), "1 us"),
    "measured state": lambda: scenario(state__target=[1, 0], source__noise=None, source__state=np.diag([0.9, 0.1])),
    "set of targets": lambda: scenario(state__target={"states": np.eye(2)}),
}


def assert_equals_its_copies(value):
    copies = [copy.copy(value), copy.deepcopy(value), pickle.loads(pickle.dumps(value))]
    assert copies == [value] * 3
    assert value != "something else"
    return copies


@pytest.mark.parametrize("name", HASHABLE)
def test_a_value_equals_its_copies_and_shares_their_hash(name):
    value = HASHABLE[name]()
    assert len({value, HASHABLE[name](), *assert_equals_its_copies(value)}) == 1


def test_so_does_a_run_whose_state_and_samples_were_read():
    run = purestream.run(scenario(state__target=[1, 0]), outputs=64, samples=3, engine="simpy")
    assert (run["it"].state.shape, len(run.samples)) == ((2, 2), 3)
    assert_equals_its_copies(run)


def test_maps_that_differ_only_in_an_array_are_unequal():
    best = HASHABLE["solved map"]()
    doubled = replace(best.certificate, blocks={shape: 2 * block for shape, block in best.certificate.blocks.items()})
    assert replace(best, certificate=doubled) != best
    assert pickle.loads(pickle.dumps(best)).choi() == pytest.approx(best.choi())


def test_maps_with_the_same_figures_that_act_differently_are_unequal():
    """Each undoes its own rotation."""
    turns = [purestream.Unitary(matrix=np.diag([1, sign * 1j])) for sign in (1, -1)]
    first, second = (purestream.optimal([turn, purestream.Depolarizing(strength=0.3)], **QUBITS) for turn in turns)
    assert first.fidelity == pytest.approx(second.fidelity)
    assert first != second
