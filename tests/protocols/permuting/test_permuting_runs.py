"""SWAPNET and the cyclic projection as levels of a device, whose inputs differ in age."""

import math

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import DAMPING, DEPOLARIZING, LIFETIME, SWAP, THERMAL, agrees, cyclic, pump, scenario, simulate, swapnet
from tensors import after_cyclic, after_swapnet, isotropic_state

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import UNLIMITED

pytestmark = pytest.mark.slow

MISREADS = {"false_accept": 0.13, "false_reject": 0.04}
BRIEF = {"kind": "depolarizing", "lifetime": "4 us"}


def aged_copies(n, d):
    """One every microsecond into the BRIEF memory, oldest first."""
    kept = 0.7 * np.exp(-np.arange(n)[::-1] / 4)
    return [isotropic_state(share + (1 - share) / d, d) for share in kept]


@pytest.mark.parametrize("engine", ["simpy", pytest.param("compiled")])
@pytest.mark.parametrize(("d", "representation"), [(3, "isotropic"), (2, "qubit"), (3, "matrix")])
@pytest.mark.parametrize(
    ("level", "n", "by_tensors"),
    [
        (swapnet(2), 3, lambda states: after_swapnet(states, 2, **MISREADS)),
        (cyclic(4), 4, lambda states: after_cyclic(states, **MISREADS)),
    ],
)
def test_a_run_takes_its_inputs_oldest_first(engine, d, representation, level, n, by_tensors):
    """A Hamiltonian turns each state as it waits, so that they do not commute."""
    changes = {"state__dimension": d, "processor__readout_error": MISREADS, "state__target": np.eye(d)[0]}
    decay, states = BRIEF, aged_copies(n, d)
    if representation != "isotropic":
        hamiltonian = 0.2 * np.ones((d, d)) + 0.1j * (np.eye(d, k=1) - np.eye(d, k=-1))
        decay = {"kind": "lindblad", "operators": [np.zeros((d, d))], "hamiltonian": hamiltonian, "time_unit": "1 us"}
        turns = [expm(-1j * hamiltonian * age) for age in reversed(range(n))]
        states = [turn @ states[-1] @ turn.conj().T for turn in turns]
    device = scenario(level, memory__decoherence=decay, **changes)
    assert build(resolve(device), device.strategy[0]).model.physics.name == representation
    result = simulate(level, outputs=300, engine=engine, memory__decoherence=decay, **changes)
    expected = by_tensors(states).real
    assert result.fidelity.mean == pytest.approx(expected[0, 0] / expected.trace(), abs=1e-10)
    assert agrees(result.copies_per_output, n / expected.trace())


def test_swapnet_always_delivers_and_takes_one_duration():
    flaws = {"processor__readout_error": 0.4, "processor__duration": "0.5 us", "memory__decoherence": BRIEF}
    result = simulate(swapnet(5), **flaws)
    assert result.fates.failed == 0
    assert result.copies_per_output.mean == pytest.approx(3)
    assert result.latency.mean == pytest.approx(2.5e-6)
    before = after_swapnet(aged_copies(3, 2), 5, 0.4, 0.4)[0, 0].real
    assert result.fidelity.mean == pytest.approx(0.5 + (before - 0.5) * math.exp(-0.5 / 4))


@st.composite
def devices(draw):
    d, noise, decay = draw(st.sampled_from([(3, DEPOLARIZING, LIFETIME), (2, DAMPING, THERMAL), (3, DAMPING, THERMAL)]))
    ours = st.sampled_from([swapnet(1), swapnet(3), cyclic(2), cyclic(4), cyclic(5), cyclic(6)])
    levels = draw(
        st.permutations([draw(ours), *draw(st.lists(st.sampled_from([SWAP, pump(2), swapnet(2)]), max_size=1))])
    )
    return scenario(
        *levels,
        state__dimension=d,
        source__noise=noise,
        source__arrivals=draw(st.sampled_from(["periodic", "poisson"])),
        memory__decoherence=decay,
        memory__cutoff=draw(st.sampled_from([None, "20 us"])),
        memory__loss=draw(st.sampled_from([None, {"lifetime": "100 us", "heralded": False}])),
        processor__duration=draw(st.sampled_from(["0 s", "1.5 us"])),
        processor__readout_error=draw(st.sampled_from([0.0, MISREADS])),
        processor__noise=draw(st.sampled_from([None, "depolarizing:0.02"])),
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(devices(), st.integers(0, 100))
def test_both_engines_have_one_history(device, seed):
    assert_same_history(device, seed, [(2, 100), (UNLIMITED, 300)])


def test_both_engines_have_one_history_with_the_widest_projection():
    for noise in (DEPOLARIZING, DAMPING):
        device = scenario(cyclic(16), memory__slots=16, source__noise=noise, memory__decoherence=LIFETIME)
        assert_same_history(device, 1, [(2, 100), (UNLIMITED, 400)])


@pytest.mark.parametrize("engine", ["simpy", pytest.param("compiled")])
def test_a_policy_foresees_the_output_for_inputs_in_their_order(engine):
    """Ranked by fidelity, the inputs are in the reverse of that order."""
    states = aged_copies(3, 2)
    oldest_first, best_first = (after_swapnet(inputs, 1)[0, 0].real for inputs in (states, states[::-1]))
    assert abs(oldest_first - best_first) > 0.005

    def run(reaches):
        rules = [
            {"do": "deliver", "at_least": oldest_first - 1e-9, "below": oldest_first + 1e-9},
            {"do": "attempt", "copies": 3, "reaches": reaches},
        ]
        policy = {"format": 1, "slots": 3, "protocols": [swapnet(1)], "variants": [{"rules": rules}]}
        device = scenario(memory__decoherence=BRIEF, strategy=[{"policy": policy}], run__max_copies=3000)
        return purestream.run(device, outputs=100, engine=engine, workers=1).results[0]

    assert run(oldest_first - 1e-9).fidelity.mean == pytest.approx(oldest_first)
    assert run(oldest_first + 1e-9).outputs == 0


def test_a_plan_that_may_use_only_them_finds_them():
    def best(protocol, goal, d):
        device = scenario(state__dimension=d, memory__slots=3)
        return purestream.plan(device, fidelity=goal, protocols=[protocol], workers=1).best.levels

    assert best("swapnet", 0.85, 4)[0]["protocol"] == "swapnet"
    assert best("cyclic", 0.92, 2) == [cyclic(3)]


@pytest.mark.parametrize("level", [swapnet(2), cyclic(4), cyclic(6)])
@pytest.mark.parametrize("decay", [None, THERMAL])
def test_they_feed_a_register_and_are_fed_by_one(level, decay):
    schur = {"protocol": "schur", "copies": 4}
    for levels in ([level, schur], [schur, level]):
        assert_same_history(scenario(*levels, memory__decoherence=decay), 1, [(2, 200), (UNLIMITED, 500)])
