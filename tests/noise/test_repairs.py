"""Rounded input is repaired with a note, a list with two readings says which was taken, and the rest is refused."""

import json

import cvxpy as cp
import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import quantum_info
from support import DEPOLARIZING, scenario
from tensors import random_kraus, random_state

import purestream
from purestream import InputError
from purestream._cli import main
from purestream.noise._registry import as_channel

ROUNDED = [[[1, 0], [0, 0.8944]], [[0, 0.4472], [0, 0]]]
ROUNDED_TARGET = [[0.848, "0.274-0.231j"], ["0.274+0.231j", 0.152]]


def fidelity(device):
    return purestream.ideal(device)["it"].fidelity


def reloaded(device):
    return purestream.load_scenario(json.loads(json.dumps(device.to_dict())))


def measured(state, target=(1, 0)):
    return scenario(state__target=target, source__noise=None, source__state=state)


def swapped(purity):
    """The fidelity after a swap test on qubits whose own is this, and which are diagonal in the target's basis."""
    return (purity + purity**2) / (1 + purity**2 + (1 - purity) ** 2)


def test_rounded_kraus_operators_are_the_channel_that_was_meant():
    device = scenario(state__target=[1, "1j"], source__noise=ROUNDED)
    exact = device.replace({"source.noise": "amplitude_damping:0.2"})
    assert fidelity(device) == pytest.approx(fidelity(exact), abs=1e-9) == pytest.approx(0.96585, abs=1e-5)
    assert device.notes == (
        "source[0].noise preserves the trace only to 6.1e-05, so the nearest channel is used. "
        "That moves its entries by up to 2.7e-05.",
    )
    assert exact.notes == ()


def rounded(kind, channel, decimals):
    return np.round(kind(channel).data, decimals)


FORMS = {
    "kraus": lambda channel, decimals: rounded(quantum_info.Kraus, channel, decimals),
    "unitary": lambda channel, decimals: np.round(channel.data[0], decimals),
    "choi": lambda channel, decimals: {"kind": "choi", "matrix": rounded(quantum_info.Choi, channel, decimals)},
    "ptm": lambda channel, decimals: {"kind": "ptm", "matrix": rounded(quantum_info.PTM, channel, decimals).real},
    "qiskit ptm": lambda channel, decimals: quantum_info.PTM(rounded(quantum_info.PTM, channel, decimals)),
    "qiskit superop": lambda channel, decimals: quantum_info.SuperOp(rounded(quantum_info.SuperOp, channel, decimals)),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([2, 4]), st.integers(2, 5), st.booleans())
def test_a_rounded_channel_is_a_channel_near_the_true_one(form, seed, d, decimals, is_unitary):
    rng = np.random.default_rng(seed)
    operators, state = random_kraus(rng, d), random_state(rng, d)
    true = quantum_info.Kraus([np.linalg.qr(operators[0])[0]] if is_unitary or form == "unitary" else list(operators))
    noise = FORMS[form](true, decimals)
    device = scenario(state__dimension=d, source__noise=[DEPOLARIZING, noise], processor__noise=noise)
    output = device.processor.noise.apply(state)
    assert np.trace(output) == pytest.approx(1, abs=1e-12)
    assert np.linalg.eigvalsh(output)[0] > -1e-12
    assert np.allclose(output, quantum_info.DensityMatrix(state).evolve(true).data, atol=2 * 10.0**-decimals)
    assert [note.split()[0] for note in device.notes] in (["source[0].noise[1]", "processor.noise"], [])
    assert reloaded(device) == device


@pytest.mark.slow
def test_the_repair_of_a_choi_matrix_is_the_nearest_by_an_sdp():
    given = quantum_info.Choi(quantum_info.random_unitary(2, seed=1)).data.round(2)
    choi = cp.Variable((4, 4), hermitian=True)
    constraints = [choi >> 0, cp.partial_trace(choi, [2, 2], axis=1) == np.eye(2)]
    cp.Problem(cp.Minimize(cp.norm(choi - given, "fro")), constraints).solve(solver="CLARABEL")
    state = random_state(np.random.default_rng(0), 2)
    expected = quantum_info.DensityMatrix(state).evolve(quantum_info.Choi(choi.value)).data
    used = scenario(source__noise={"kind": "choi", "matrix": given}).source[0].noise
    assert np.allclose(used.apply(state), expected, atol=1e-5)


def damping(strength):
    return quantum_info.Kraus([np.diag([1, (1 - strength) ** 0.5]), np.array([[0, strength**0.5], [0, 0]])])


@pytest.mark.parametrize(
    ("noise", "reason"),
    [
        ([damping(0.2).data[0]], "missing operator"),
        ([damping(0.005).data[0]], "missing operator"),
        ([[[1, 0], [0, 0.99]]], "missing operator"),
        ([[[1, 0], [0, 0.8944]], [[0, 0.4742], [0, 0]]], "not a channel"),
        (1.03 * np.eye(2), "not unitary"),
        (np.zeros((2, 2)), "not unitary"),
        ({"kind": "choi", "matrix": 0.95 * quantum_info.Choi(damping(0.2)).data}, "not trace preserving"),
        ({"kind": "choi", "matrix": quantum_info.Choi(damping(0.005).transpose()).data}, "output as its first"),
        ({"kind": "choi", "matrix": quantum_info.Choi(damping(0.2)).data.round(3) / 2}, "multiply it by 2"),
        ({"kind": "ptm", "matrix": np.diag([1, 0.9, 0.9, 0.7])}, "not completely positive"),
        ({"kind": "ptm", "matrix": quantum_info.PTM(damping(0.2)).data.T}, "not trace preserving"),
        ({"kind": "ptm", "matrix": np.eye(9)}, r"has 4\^k"),
        ({"kind": "pauli", "weyl": [[0.9, 0.05], [0, 0]]}, "sums to 0.95"),
    ],
)
def test_what_rounding_cannot_explain_is_refused(noise, reason):
    with pytest.raises(InputError, match=reason):
        scenario(source__noise=noise)


def test_a_rounded_weyl_table_and_hamiltonian_are_repaired():
    decay = {"kind": "lindblad", "operators": [np.zeros((3, 3))], "time_unit": "1 us"}
    device = scenario(
        state__dimension=3,
        source__noise={"kind": "pauli", "weyl": [[0.333] * 3, [0] * 3, [0] * 3]},
        memory__decoherence=decay | {"hamiltonian": [[0, 1.001, 0], [0.999, 0, 0], [0, 0, 0]]},
    )
    assert [note.split()[0] for note in device.notes] == ["source[0].noise.weyl", "memory.decoherence.hamiltonian"]
    assert np.allclose(device.source[0].noise.apply(np.ones(3) / 3**0.5), np.eye(3) / 3)
    assert device.memory.decoherence.apply([1, 0, 0], "1 us")[0, 0] == pytest.approx(np.cos(1) ** 2)


def test_an_answer_that_has_no_notes_warns(tmp_path, capsys):
    with pytest.warns(UserWarning, match="noise preserves the trace only"):
        as_channel(purestream.Kraus(operators=ROUNDED))
    with pytest.warns(UserWarning, match=r"targets.states\[1\] is not quite a pure state"):
        purestream.optimal(DEPOLARIZING, dimension=2, copies=2, targets=[[1, 0], ROUNDED_TARGET])
    (tmp_path / "k.json").write_text(json.dumps(ROUNDED))
    with pytest.raises(SystemExit, match="0"):
        main(["optimal", "--noise", str(tmp_path / "k.json"), "--dimension", "2", "--copies", "2", "--json"])
    printed = capsys.readouterr()
    assert json.loads(printed.out)["reached"]
    assert [line[:21] for line in printed.err.splitlines()] == ["Note: noise preserves"]


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([2, 3, 4, 8]), st.integers(2, 5))
def test_a_rounded_target_is_the_nearest_ket(seed, d, decimals):
    matrix = qutip.rand_ket(d, seed=seed).proj().full().round(decimals)
    target = np.array(scenario(state={"dimension": d, "target": matrix}).state.target)
    assert (target.conj() @ matrix @ target).real == pytest.approx(np.linalg.eigvalsh(matrix)[-1])


@pytest.mark.parametrize("populations", [[0.99, 0.01], [0.995, 0.005], [0.9, 0.1]])
def test_a_slightly_mixed_target_is_not_taken_for_a_rounded_one(populations):
    with pytest.raises(InputError, match="mixed state"):
        scenario(state__target=np.diag(populations))


def test_a_state_that_is_hermitian_but_for_its_last_digit():
    device = measured([[0.52, "0.030-0.360j"], ["0.030+0.361j", 0.48]], [1, "1j"])
    assert fidelity(device) == pytest.approx(
        fidelity(measured([[0.52, 0.03 - 0.3605j], [0.03 + 0.3605j, 0.48]], [1, 1j]))
    )
    assert fidelity(device) == pytest.approx(0.909, abs=5e-4)
    assert "not quite Hermitian" in device.notes[0]


def test_a_state_that_sums_to_one_is_populations_unless_called_a_ket():
    bare, ket = measured([0.98, 0.02]), measured({"ket": [0.98, 0.02]})
    assert fidelity(bare) == pytest.approx(swapped(0.98)) == pytest.approx(0.989596, abs=1e-6)
    assert fidelity(ket) == pytest.approx(0.98**2 / (0.98**2 + 0.02**2))
    assert "read as populations" in bare.notes[0]
    assert "{ ket = [0.98, 0.02] }" in bare.notes[0]
    assert measured({"populations": [0.98, 0.02]}) == measured(np.diag([0.98, 0.02]))
    assert bare.replace({"source.state.ket": [0.98, 0.02]}) == ket
    assert ket.notes == ()
    assert fidelity(measured([0.7, 0.3])) == pytest.approx(swapped(0.7))


@pytest.mark.parametrize("ket", [[1, 0], [0.6, 0.8], [0.9998, 0.02], [1, 0.005], [0.98, "0.02j"], [0.98, -0.02]])
def test_any_other_list_is_still_a_ket(ket):
    amplitudes = np.array(list(map(complex, ket)))
    assert measured(ket) == measured(np.outer(amplitudes, amplitudes.conj()))


def test_a_target_that_sums_to_one_is_still_amplitudes_and_says_so():
    bare = scenario(state__target=[0.36, 0.64])
    assert bare.state == scenario(state__target={"ket": [0.36, 0.64]}).state
    assert bare.state.target == pytest.approx(scenario(state__target=[36, 64]).state.target)
    assert "read as amplitudes" in bare.notes[0]
    assert "{ populations = [0.36, 0.64] }" in bare.notes[0]
    assert scenario(state__target={"populations": [0.36, 0.64]}) == scenario(state__target=[0.6, 0.8])
    assert scenario(state__target=[0.5, 0.5]).notes == ()


@pytest.mark.parametrize(
    ("key", "flawed", "sound"),
    [
        ("source.state", [0.98, 0.02], np.eye(2) / 2),
        ("processor.noise", ROUNDED, DEPOLARIZING),
        ("state.target", ROUNDED_TARGET, [1, 0]),
        ("state.target", [0.9, 0.1], [1, 0]),
    ],
)
def test_a_note_is_given_once_and_goes_with_its_cause(key, flawed, sound):
    device = measured(np.eye(2) / 2).replace({key: flawed})
    assert len(device.notes) == 1
    assert reloaded(reloaded(device)) == device
    for each in (device, reloaded(device)):
        assert each.replace({"memory.slots": 3, "state.dimension": 2}).notes == device.notes
    assert device.replace({key: sound}).notes == ()
    if key != "state.target":  # which is stored as the ket that was used
        assert reloaded(device).replace({key: sound}).notes == ()
