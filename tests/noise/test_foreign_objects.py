"""QuTiP's and Qiskit's objects are read by their type, or refused, wherever one is taken."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, quantum_info
from support import scenario

import purestream
from purestream import AmplitudeDamping, InputError, Kraus, LindbladDecay, ThermalDecay

MIXED = np.eye(4) / 4


def returned_by_a_protocol(value):
    class Constant(purestream.Protocol):
        copies = 2

        def accept(self, states):
            return value

    return purestream.ideal(scenario(Constant(), state={"dimension": 4, "target": [1, 0, 0, 0]}))["it"]


TAKERS = {
    "jump": lambda value: LindbladDecay(operators=[value], time_unit="1 us"),
    "bare jump": lambda value: LindbladDecay(operators=value, time_unit="1 us"),
    "hamiltonian": lambda value: LindbladDecay(operators=[MIXED], hamiltonian=value, time_unit="1 us"),
    "kraus": lambda value: Kraus(operators=[value]),
    "noise": lambda value: purestream.optimal(value, dimension=4, copies=2),
    "target": lambda value: scenario(state={"dimension": 4, "target": value}),
    "channel": lambda value: AmplitudeDamping(strength=0.1).apply(value),
    "decay": lambda value: ThermalDecay(t1="1 us", t2="1 us").apply(value, "1 us"),
    "fidelity of": lambda value: purestream.fidelity(value, [1, 0, 0, 0]),
    "fidelity to": lambda value: purestream.fidelity(MIXED, value),
    "project": lambda value: purestream.project([MIXED, value]),
    "protocol": returned_by_a_protocol,
}
# Each has the shape, and most have the entries, of a good state or operator in dimension 4.
IMPOSTORS = {
    "dissipator": (qutip.lindblad_dissipator(qutip.destroy(2)), "superoperator"),
    "identity map": (qutip.to_super(qutip.qeye(2)), "superoperator"),
    "choi": (qutip.to_choi(qutip.qeye(2)) / 2, "superoperator"),
    "operator-ket": (qutip.operator_to_vector(qutip.fock_dm(2, 0)), "vector_to_operator"),
    "operator-bra": (qutip.operator_to_vector(qutip.fock_dm(2, 0)).dag(), "vector_to_operator"),
    "time-dependent": (qutip.QobjEvo([[qutip.qeye(4), lambda t: t]]), "QobjEvo"),
    "too large": (qutip.qeye(10**5), "past the limit"),
    "qiskit's choi": (quantum_info.Choi(MIXED), "superoperator"),
    "circuit": (QuantumCircuit(2), "QuantumCircuit"),
}


@pytest.mark.parametrize("taker", TAKERS)
@pytest.mark.parametrize("impostor", IMPOSTORS)
def test_what_is_no_state_or_operator_is_refused_by_name(taker, impostor):
    value, reason = IMPOSTORS[impostor]
    if taker == "noise" and reason == "superoperator":
        value = {"kind": "kraus", "operators": [value]}  # on its own, it would be read as a channel
    with pytest.raises(InputError, match=reason) as refusal:
        TAKERS[taker](value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("taker", ["jump", "bare jump", "hamiltonian", "kraus", "noise", "protocol"])
@pytest.mark.parametrize("vector", [qutip.basis(4), qutip.basis(4).dag(), quantum_info.Statevector([1, 0, 0, 0])])
def test_a_ket_or_bra_is_no_operator(taker, vector):
    with pytest.raises(InputError, match="a ket or a bra"):
        TAKERS[taker](vector)


def test_a_time_dependent_list_is_refused():
    with pytest.raises(InputError, match="may not depend on time"):
        TAKERS["hamiltonian"]([qutip.qeye(4), [qutip.num(4), "cos(t)"]])


def test_operators_and_returned_states_of_either_library_are_read():
    flip = Kraus(operators=[[[0, -1j], [1j, 0]]])
    assert Kraus(operators=qutip.sigmay()) == Kraus(operators=[quantum_info.Pauli("Y")]) == flip
    state = np.diag([0.4, 0.3, 0.2, 0.1])
    for value in (qutip.Qobj(state), quantum_info.DensityMatrix(state)):
        assert returned_by_a_protocol(value).fidelity == pytest.approx(0.4)


@given(st.integers(0, 2**32), st.sampled_from([2, 3, 4]))
def test_every_form_of_a_pure_state_is_that_state(seed, dimension):
    ket = qutip.rand_ket(dimension, seed=seed)
    amplitudes, matrix = ket.full().ravel(), ket.proj().full()
    typed = [[str(entry) for entry in row] for row in matrix.round(7).tolist()]
    assert np.abs(np.vdot(scenario(state={"dimension": dimension, "target": typed}).state.target, amplitudes)) > 0.99999
    damping = AmplitudeDamping(strength=0.2)
    forms = (
        ket,
        ket.dag(),
        ket.proj(),
        matrix,
        quantum_info.Statevector(amplitudes),
        quantum_info.DensityMatrix(matrix),
    )
    for form in forms:
        target = scenario(state={"dimension": dimension, "target": form}).state.target
        assert np.abs(np.vdot(target, amplitudes)) == pytest.approx(1, abs=1e-12)
        assert purestream.fidelity(form, amplitudes) == pytest.approx(1) == purestream.fidelity(matrix, form)
        assert np.allclose(qutip.Qobj(damping.apply(form)).full(), damping.apply(amplitudes))
        assert purestream.project([form, matrix])[0] == pytest.approx(1)


def test_a_bra_gives_back_an_operator_on_its_own_space():
    assert AmplitudeDamping(strength=0.2).apply(qutip.bell_state().dag()).dims == [[2, 2], [2, 2]]


def test_qiskits_first_qubit_is_the_least_significant():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    assert TAKERS["target"](quantum_info.Statevector(circuit)).state.target == (0, 1, 0, 0)


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        (MIXED, "mixed state"),
        (qutip.maximally_mixed_dm(4), "mixed state"),
        (quantum_info.DensityMatrix(MIXED), "mixed state"),
        (np.diag([1, -1, 1, 0]), "not Hermitian and positive"),
        (np.array([[0, 1j, 0, 0]]), "could be a ket or a bra"),
    ],
)
@pytest.mark.parametrize("taker", ["target", "fidelity to"])
def test_a_target_that_is_no_pure_state_gets_the_true_reason(taker, target, reason):
    with pytest.raises(InputError, match=reason):
        TAKERS[taker](target)


def test_one_state_is_not_taken_for_a_list_of_them():
    with pytest.raises(InputError, match="is one Qobj"):
        purestream.project(qutip.qeye(2))
