"""`ladder = true` makes d = 2^k one oscillator."""

import numpy as np
import pytest
import qutip
from support import DAMPING, GATES, SWAP, THERMAL, scenario, simulate
from tensors import random_state

import purestream
from purestream import AmplitudeDamping, InputError, ThermalDecay
from purestream.noise._action import acts_as_ladder

LADDER = {"ladder": True}


def evolved(state, jumps, time):
    return (qutip.liouvillian(None, jumps) * time).expm()(qutip.Qobj(state)).full()


@pytest.mark.parametrize("d", [2, 4, 8])
def test_a_ladder_follows_the_oscillators_master_equation(d):
    state = random_state(np.random.default_rng(d), d)
    damped = AmplitudeDamping(strength=0.3, ladder=True).apply(state)
    assert np.allclose(damped, evolved(state, [qutip.destroy(d)], -np.log(0.7)))
    jumps = [qutip.destroy(d) / np.sqrt(60), qutip.num(d) * np.sqrt(2 * (1 / 40 - 1 / 120))]
    assert np.allclose(ThermalDecay(**THERMAL, ladder=True).apply(state, "25 us"), evolved(state, jumps, 25))


def test_a_stored_ladder_decays_as_its_jump_operators_do():
    jumps = [qutip.destroy(4) / np.sqrt(60), qutip.num(4) * np.sqrt(2 * (1 / 40 - 1 / 120))]
    lindblad = {"kind": "lindblad", "operators": jumps, "time_unit": "1 us"}
    ladder, by_jumps, qubits = (
        simulate(outputs=100, engine="auto", state={"dimension": 4, "target": [1, 0, 1, 1]}, memory__decoherence=decay)
        for decay in (THERMAL | LADDER, lindblad, THERMAL)
    )
    assert ladder.fidelity.mean == pytest.approx(by_jumps.fidelity.mean, abs=1e-9)
    assert abs(ladder.fidelity.mean - qubits.fidelity.mean) > 1e-3


def test_where_a_decay_is_a_ladder():
    plain, ladder = ThermalDecay(**THERMAL), ThermalDecay(**THERMAL, ladder=True)
    assert [acts_as_ladder(plain, d) for d in (2, 3, 4)] == [False, True, False]
    assert [acts_as_ladder(ladder, d) for d in (2, 3, 4)] == [False, True, True]
    assert (plain.to_dict(), ladder.to_dict()) == (THERMAL, THERMAL | LADDER)
    with pytest.raises(InputError, match="ladder = false asks for qubits"):
        scenario(state__dimension=3, source__noise=DAMPING | {"ladder": False})


@pytest.mark.parametrize(
    ("key", "noise"),
    [("memory.decoherence", THERMAL), ("source.noise", DAMPING), ("processor.noise", DAMPING)],
)
def test_circuits_refuse_a_ladder_by_name(key, noise):
    with_gates = scenario(SWAP | {"circuit": "none"}, state__dimension=4, processor__gates=GATES)
    ladder = with_gates.replace({key: noise | LADDER})
    with pytest.raises(InputError, match=f"{key.partition('.')[2]} has ladder = true"):
        ladder.replace({"strategy.levels.circuit": None})
    with pytest.raises(InputError, match="has ladder = true"):
        purestream.plan(ladder, fidelity=0.9)
    with pytest.raises(InputError, match="has ladder = true"):
        purestream.circuit(copies=2, dimension=4, device=ladder)
