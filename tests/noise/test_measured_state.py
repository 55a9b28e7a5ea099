"""`source.state`: a measured density matrix in place of noise."""

import json

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info
from support import GATES, SWAP, agrees, optimal, scenario, symmetric
from tensors import projected, random_state

import purestream
from purestream import InputError
from purestream.scenarios._setup import resolve

STATE = np.array([[0.85, 0.1 - 0.05j], [0.1 + 0.05j, 0.15]])


def measured(state, *levels, target=(1, 0), **changes):
    table = {"dimension": len(target), "target": list(target)}
    return scenario(*levels, state=table, source__noise=None, source__state=state, **changes)


@pytest.mark.parametrize(("d", "engine"), [(2, "simpy"), (2, "compiled"), (3, "simpy")])
def test_a_run_purifies_that_state(d, engine):
    rng = np.random.default_rng(d)
    state, target = random_state(rng, d), qutip.rand_ket(d, seed=1).full().ravel()
    branch = projected([state] * 3)
    result = purestream.run(measured(state, symmetric(3), target=target), outputs=500, engine=engine, workers=1)["it"]
    expected = (target.conj() @ branch @ target / branch.trace()).real
    assert result.fidelity.mean == pytest.approx(expected) == result.ideal.fidelity
    assert agrees(result.copies_per_output, 3 / branch.trace().real)


def test_every_form_is_the_same_scenario_and_is_stored_whole(tmp_path):
    plain = measured(STATE)
    rows = plain.to_dict()["source"][0]["state"]
    np.save(tmp_path / "rho.npy", STATE)
    (tmp_path / "rho.json").write_text(json.dumps(rows))
    (tmp_path / "rho.toml").write_text(f"matrix = {json.dumps(rows)}")
    files = [tmp_path / "rho.npy", str(tmp_path / "rho.json"), {"file": tmp_path / "rho.toml"}]
    for form in (rows, qutip.Qobj(STATE), quantum_info.DensityMatrix(STATE), *files):
        assert measured(form) == plain
    assert measured(np.eye(2) / 2).replace({"source.state.file": files[0]}) == plain
    assert measured(qutip.basis(2, 1)) == measured(np.diag([0, 1]))
    assert plain.notes == ()
    assert "noise" not in plain.to_dict()["source"][0]
    assert purestream.load_scenario(json.loads(json.dumps(plain.to_dict()))) == plain


@given(st.integers(0, 2**32), st.floats(0.96, 1.04))
def test_the_repair_is_the_nearest_state(seed, scale):
    """No state is at an acute angle to the given matrix, as seen from the nearest."""
    basis = qutip.rand_unitary(4, seed=seed).full()
    unit_trace = basis @ np.diag([0.9, 0.135, 0.005, -0.04]) @ basis.conj().T
    used = measured(scale * unit_trace, target=[1, 0, 0, 0]).source[0].noise.apply([1, 0, 0, 0])
    assert np.linalg.eigvalsh(used) == pytest.approx([0, 0, 0.1175, 0.8825], abs=1e-12)
    away = unit_trace - used
    assert np.linalg.eigvalsh(away)[-1] <= np.trace(away @ used).real + 1e-12


def test_a_repair_is_noted_once_and_only_while_it_holds():
    repaired = measured(np.diag([1.02, -0.01]), notes=["mine"])
    run = purestream.run(repaired, outputs=200, workers=1, engine="simpy")
    assert run.notes[1:] == [
        "source[0].state has trace 1.01 and has negative eigenvalues that sum to -0.0099, so the nearest density "
        "matrix is used. That takes its fidelity from 1.02 to 1."
    ]
    again = purestream.load_scenario(run.scenario)
    assert again.notes == repaired.notes
    assert again.replace({"source.state": STATE}).notes == ("mine",)


@pytest.mark.parametrize(
    ("state", "changes", "reason"),
    [
        (STATE * 1.06, {}, "has trace 1.06"),
        (STATE * 0, {}, "has trace 0"),
        (np.diag([1.06, -0.06]), {}, "sum to -0.06"),
        ([[0.9, "0.1j"], ["0.1j", 0.1]], {}, "not Hermitian"),
        (np.eye(3) / 3, {}, "the dimension is 2"),
        (qutip.to_super(qutip.qeye(2)), {}, "superoperator"),
        ("absent.npy", {}, "cannot be read"),
        (STATE, {"state.target": "haar"}, "was measured for one target"),
        (STATE, {"state.target": "bb84"}, "was measured for one target"),
        (STATE, {"source.noise": "depolarizing:0.1"}, "cannot be combined with noise"),
        (STATE, {"strategy.levels": [SWAP, optimal(3, probability=1)]}, r"levels\[1\]: an optimal map"),
    ],
)
def test_refusals_name_the_state(state, changes, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        measured(state).replace(changes)
    assert "source[0].state" in str(refusal.value)


@pytest.mark.slow
def test_a_plan_leaves_out_optimal_levels_and_says_so():
    plan = purestream.plan(measured(STATE, memory__slots=4), fidelity=0.93, workers=1)
    assert plan.reached
    assert "optimal" not in plan.protocols
    assert any("left out optimal levels" in note for note in plan.notes)
    with pytest.raises(InputError, match=r"source\[0\].state gives it on the target alone"):
        purestream.plan(measured(STATE), fidelity=0.93, protocols="swap,optimal")


def test_circuits_are_chosen_as_for_depolarizing_noise_of_that_fidelity():
    assert resolve(measured(STATE)).flow_for_design.fidelity == pytest.approx(0.85)
    gates = {"processor": {"gates": GATES, "circuit": "best"}, "source__interval": "1 ms"}
    ours, theirs = (
        purestream.run(device, outputs=200, engine="simpy", workers=1)
        for device in (
            measured(np.diag([0.85, 0.15]), symmetric(3), **gates),
            scenario(symmetric(3), state__target=[1, 0], **gates),
        )
    )
    assert ours["it"].circuits == theirs["it"].circuits
    assert ours["it"].fidelity.mean == pytest.approx(theirs["it"].fidelity.mean)
    assert any("stood in for source[0].state" in note for note in ours.notes)


def test_a_chip_places_a_measured_state_and_needs_no_interval(tmp_path):
    chip = tmp_path / "chip.csv"
    chip.write_text(
        "Qubit,T1 (us),T2 (us),CZ error\n0,100,90,1:0.01\n1,90,80,0:0.01;2:0.02\n"
        "2,70,60,1:0.02;3:0.01\n3,99,90,2:0.01\n"
    )
    on_chip = {"device": str(chip), "processor": {"gates": GATES, "readout_error": 0.01}}
    bare = {"memory": None, "source__interval": None}
    ours = measured(np.diag([0.85, 0.15]), **on_chip, **bare)
    theirs = scenario(state__target=[1, 0], **on_chip)
    assert purestream.ideal(ours)["it"].fidelity == pytest.approx(purestream.ideal(theirs)["it"].fidelity, abs=1e-3)
    problem = {"copies": 2, "dimension": 2}
    expected = purestream.circuit(**problem, device=theirs.replace({"source.interval": "1 ps"})).to_qasm()
    assert purestream.circuit(**problem, device=ours).to_qasm() == expected
    assert purestream.circuit(**problem, device=ours, noise=["depolarizing:0.3"]).to_qasm() == expected
