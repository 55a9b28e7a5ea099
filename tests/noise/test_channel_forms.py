"""Every form of a channel is that channel, wherever noise is taken."""

import json
from fractions import Fraction

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, quantum_info
from qiskit_aer import noise as aer
from support import DAMPING, DEPOLARIZING, scenario, simulate
from tensors import projected, random_kraus, random_state

import purestream
from purestream import Choi, Depolarizing, InputError, Kraus, Unitary
from purestream.noise._action import depolarizing_strength
from purestream.noise._registry import as_channel
from purestream.reports.charts._best_single_map import best_possible

PAULIS = [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
FLIP = np.array([[0, 1], [1, 0]])


def by_operators(operators, state):
    return sum(operator @ state @ operator.conj().T for operator in operators)


def choi_of(operators):
    d = len(operators[0])
    return sum(np.kron(unit, by_operators(operators, unit)) for unit in np.eye(d * d).reshape(-1, d, d))


def in_qutip(operators):
    d = len(operators[0])
    space = [2, 2] if d == 4 else [d]
    return qutip.kraus_to_super([qutip.Qobj(operator, dims=[space, space]) for operator in operators])


def in_qiskit(kind):
    return lambda operators: kind(quantum_info.Kraus(list(operators)))


ANY_DIMENSION = {
    "list": list,
    "qobjs": lambda operators: [qutip.Qobj(operator) for operator in operators],
    "choi table": lambda operators: {"kind": "choi", "matrix": choi_of(operators)},
    "qutip super": in_qutip,
    "qutip choi": lambda operators: qutip.to_choi(in_qutip(operators)),
    **{
        f"qiskit {name}": in_qiskit(getattr(quantum_info, name)) for name in ("Kraus", "Choi", "SuperOp", "Stinespring")
    },
}
FORMS = ANY_DIMENSION | {
    "qutip chi": lambda operators: qutip.to_chi(in_qutip(operators)),
    "qutip pauli": lambda operators: qutip.to_superpauli(in_qutip(operators)),
    "qiskit Chi": in_qiskit(quantum_info.Chi),
    "qiskit PTM": in_qiskit(quantum_info.PTM),
    "aer": lambda operators: aer.kraus_error(list(operators)),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=8, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([2, 3, 4]))
def test_every_form_acts_as_its_operators_and_survives_json(form, seed, d):
    if form not in ANY_DIMENSION and d == 3:
        d = 4
    rng = np.random.default_rng(seed)
    operators, state = random_kraus(rng, d), random_state(rng, d)
    channel = as_channel(FORMS[form](operators))
    assert np.allclose(channel.apply(state), by_operators(operators, state), atol=1e-9)
    assert as_channel(json.loads(json.dumps(channel.to_dict()))) == channel


def test_qubit_order_on_an_asymmetric_channel():
    """The low qubit is damped and the high one flipped, so |01> goes to |11>, or with chance 0.3 to |10>."""
    circuit = QuantumCircuit(2)
    circuit.append(aer.amplitude_damping_error(0.3).to_quantumchannel().to_instruction(), [0])
    circuit.x(1)
    damping = [qutip.Qobj([[1, 0], [0, 0.7**0.5]]), qutip.Qobj([[0, 0.3**0.5], [0, 0]])]
    for noise in (
        quantum_info.SuperOp(circuit),
        aer.amplitude_damping_error(0.3).expand(aer.pauli_error([("X", 1)])),
        qutip.super_tensor(qutip.to_super(qutip.sigmax()), qutip.kraus_to_super(damping)),
    ):
        assert np.allclose(as_channel(noise).apply([0, 1, 0, 0]), np.diag([0, 0, 0.3, 0.7]))
    for flip in (quantum_info.Operator.from_label("IX"), qutip.tensor(qutip.qeye(2), qutip.sigmax())):
        assert np.allclose(as_channel(flip).apply([1, 0, 0, 0]), np.diag([0, 1, 0, 0]))


def test_a_one_qubit_channel_acts_on_each_qubit_and_is_then_not_depolarizing():
    error, state = aer.depolarizing_error(0.3, 1), random_state(np.random.default_rng(0), 4)
    expected = quantum_info.DensityMatrix(state).evolve(error.tensor(error).to_quantumchannel()).data
    assert np.allclose(as_channel(error).apply(state), expected)
    assert depolarizing_strength(as_channel(error), 4) is None


def test_a_list_acts_in_order_and_a_list_of_matrices_is_one_channel():
    rng = np.random.default_rng(1)
    first, last, state = random_kraus(rng, 2), random_kraus(rng, 2), random_state(rng, 2)
    expected = by_operators(last, FLIP @ by_operators(first, state) @ FLIP)
    for steps in ([first, FLIP, last], (in_qutip(first), [Unitary(matrix=FLIP), Choi(matrix=choi_of(last))])):
        assert np.allclose(as_channel(steps).apply(state), expected)
    assert as_channel(list(first)) == as_channel(first) == as_channel(first.tolist()) == Kraus(operators=first)


@pytest.mark.parametrize(
    "noise",
    [
        [Depolarizing(strength=0.125), "depolarizing:0.2"],
        [aer.depolarizing_error(0.3, 1), np.eye(2)],
        aer.depolarizing_error(0.3, 1),
        quantum_info.Kraus(aer.depolarizing_error(0.3, 1).to_quantumchannel()),
        qutip.to_chi(0.775 * qutip.to_super(qutip.qeye(2)) + 0.075 * sum(map(qutip.to_super, PAULIS))),
    ],
)
def test_what_is_depolarizing_stays_one_float(noise):
    assert purestream.optimal(noise, dimension=2, copies=3, probability=1, exact=True).fidelity == Fraction(1819, 2000)
    assert purestream.estimate(noise, dimension=2, copies=5) == purestream.estimate(DEPOLARIZING, dimension=2, copies=5)
    result = simulate(source__noise=noise, processor__noise=noise, outputs=100)
    plain = simulate(processor__noise=DEPOLARIZING, outputs=100)
    assert (result.representation, result.fidelity) == ("isotropic", plain.fidelity)


def test_nearly_depolarizing_is_not_depolarizing():
    error = aer.depolarizing_error(0.3, 1).compose(aer.amplitude_damping_error(1e-9))
    assert depolarizing_strength(as_channel(error), 2) is None
    assert depolarizing_strength(as_channel([DEPOLARIZING, DAMPING]), 2) is None


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_run_matches_tensor_products_and_its_stored_results_load(tmp_path, engine):
    rng = np.random.default_rng(2)
    at_source, at_output, target = random_kraus(rng, 2), random_kraus(rng, 2), np.array([0.6, 0.8j])
    copy = FLIP @ by_operators(at_source, np.outer(target, target.conj())) @ FLIP
    output = by_operators(at_output, projected([copy, copy]))
    device = scenario(
        state__target=target,
        source__noise=[in_qutip(at_source), quantum_info.Operator(FLIP)],
        processor__noise=FORMS["aer"](at_output),
    )
    run = purestream.run(device, outputs=100, engine=engine, workers=1)
    assert run["it"].fidelity.mean == pytest.approx((target.conj() @ output @ target / output.trace()).real)
    run.save(tmp_path)
    assert purestream.load_scenario(tmp_path / "results.json").to_dict() == run.scenario


def test_optimal_maps_and_reports_take_a_list(tmp_path):
    twice = ["amplitude_damping:0.125", aer.amplitude_damping_error(0.2)]
    curves = [purestream.tradeoff(noise, dimension=2, copies=2, points=2) for noise in (twice, DAMPING)]
    assert curves[0].fidelities == pytest.approx(curves[1].fidelities, abs=1e-6)
    assert best_possible(scenario(source__noise=twice).to_dict(), 2)


def test_replace_reaches_into_a_list():
    listed = scenario(source__noise=[DEPOLARIZING, DAMPING])
    assert listed.replace({"source.noise.1.strength": 0.1}) == scenario(
        source__noise=[DEPOLARIZING, DAMPING | {"strength": 0.1}]
    )


def test_files_hold_any_form(tmp_path):
    operators = random_kraus(np.random.default_rng(3), 2)
    choi = Choi(matrix=choi_of(operators))
    np.save(tmp_path / "j.npy", choi_of(operators))
    (tmp_path / "one.json").write_text(json.dumps(choi.to_dict()), encoding="utf-16")
    (tmp_path / "list.json").write_text(json.dumps([choi.to_dict(), DAMPING]))
    (tmp_path / "list.toml").write_text(
        '[[noise]]\nkind = "choi"\nfile = "j.npy"\n[[noise]]\nkind = "amplitude_damping"\nstrength = 0.3'
    )
    assert as_channel(tmp_path / "one.json") == choi
    assert as_channel(tmp_path / "list.json") == as_channel(tmp_path / "list.toml") == as_channel([choi, DAMPING])
    (tmp_path / "loop.json").write_text('["loop.json"]')
    with pytest.raises(InputError, match="within another"):
        as_channel(tmp_path / "loop.json")
    with pytest.raises(InputError, match="has kind = 'choi', but is read as 'unitary'"):
        Unitary(file=tmp_path / "one.json")


DAMPED = choi_of(np.array([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]]))


@pytest.mark.parametrize(
    ("noise", "reason"),
    [
        ({"kind": "choi", "matrix": DAMPED / 2}, "multiply it by 2"),
        ({"kind": "choi", "matrix": DAMPED[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]}, "output as its first factor"),
        ({"kind": "choi", "matrix": np.eye(4)[[0, 2, 1, 3]]}, "not completely positive"),
        ({"kind": "choi", "matrix": np.eye(3)}, r"d\^2 x d\^2"),
        ({"kind": "choi", "matrix": np.triu(DAMPED)}, "not Hermitian"),
        (quantum_info.Kraus([np.diag([1, 0.5])]), "not a channel"),
        (quantum_info.Kraus(([np.eye(2)], [FLIP])), "not Hermitian"),
        (quantum_info.Kraus([np.eye(4)[:, :2]]), "between dimensions 2 and 4"),
        (qutip.lindblad_dissipator(qutip.destroy(2)), "not completely positive"),
        (qutip.to_super(qutip.qeye(17)), "past the limit of 16"),
        (aer.depolarizing_error(0.1, 2), "the dimension is 2"),
        (aer.ReadoutError([[0.9, 0.1], [0.1, 0.9]]), "should be a table"),
        (DAMPED, "is not unitary"),
        ([np.eye(2), FLIP], "to apply them in turn"),
        ([DAMPING, {"kind": "pauli", "x": 2}], r"noise\[1\].x = 2"),
        ([DAMPING, np.eye(3)], "entry 1 of the list"),
        ([DAMPING] * 101, "at most 100"),
        ([], "should be a table"),
    ],
)
def test_what_is_no_channel_is_refused_with_the_reason(noise, reason):
    with pytest.raises(InputError, match=reason):
        scenario(source__noise=noise)
    with pytest.raises(InputError, match=reason):
        purestream.optimal(noise, dimension=2, copies=2)
