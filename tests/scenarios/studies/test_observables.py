"""Observables and virtual distillation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import SWAP, agrees, scenario
from tensors import random_state

import purestream
from purestream import InputError
from purestream.noise._observables import MatrixReading, PauliReading
from purestream.reports._answer import answer
from purestream.reports._fewest import Way, ranges
from purestream.scenarios._observing import Observed
from purestream.sim.estimates._summary import Estimate

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
REAL, VIRTUAL = {"name": "real", "levels": [SWAP]}, {"name": "virtual", "levels": [SWAP], "virtual": True}
TWICE = {"name": "twice", "levels": [SWAP, SWAP], "virtual": True}


def ghz(**changes):
    tables = {
        "state": {"dimension": 8, "target": [1, 0, 0, 0, 0, 0, 0, 1]},
        "source": {"noise": {"kind": "pauli", "x": 0.025, "y": 0.025, "z": 0.025}, "interval": "1 us"},
        "memory": {"slots": 3},
        "observable": {"paulis": {"XXX": 1}},
        "strategy": [REAL, VIRTUAL, TWICE],
    }
    return purestream.Scenario(**tables).replace({key.replace("__", "."): value for key, value in changes.items()})


def qubit(**changes):
    keys = {"state__target": [0.6, 0.8], "observable": {"paulis": {"X": 1, "Z": -0.5}}, "memory__slots": 3}
    return scenario(**keys | {"strategy": [REAL, VIRTUAL]} | changes)


@pytest.mark.parametrize(
    ("name", "fidelity", "value", "variance"),
    [
        ("real", 0.8690934, 0.8273169, 0.7711508),
        ("virtual", 0.9882021, 0.9817191, 2.6262762),
        ("twice", 0.9999521, 0.9999091, 13.8260331),
    ],
)
def test_a_noisy_ghz_state(name, fidelity, value, variance):
    run = purestream.run(ghz(), engine="exact")
    found = run[name].observable
    assert (run[name].fidelity.mean, found.value.mean, found.variance) == pytest.approx(
        (fidelity, value, variance), abs=1e-7
    )
    assert (found.target, found.bias) == pytest.approx((1, value - 1), abs=1e-7)
    assert (run.observable.value.mean, run.observable.variance) == pytest.approx((0.729, 0.468559))
    assert purestream.ideal(ghz())[name].fidelity == pytest.approx(fidelity, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [1, 2])
def test_shots_of_the_literal_circuits_have_that_bias_and_variance(depth):
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

    copies, tests, shots = 2**depth, [(0, 1)] if depth == 1 else [(0, 1), (2, 3), (0, 2)], 400_000
    circuit = QuantumCircuit(2 * copies + len(tests), 2 + len(tests))
    errors = pauli_error([("I", 0.85), ("X", 0.02), ("Y", 0.03), ("Z", 0.1)])
    for copy in range(copies):
        circuit.ry(1.1, 2 * copy)
        circuit.cx(2 * copy, 2 * copy + 1)
        circuit.append(errors, [2 * copy])
        circuit.append(errors, [2 * copy + 1])
    model = NoiseModel()
    for number, (kept, other) in enumerate(tests):
        ancilla = 2 * copies + number
        circuit.h(ancilla)
        for bit in range(2):
            circuit.cswap(ancilla, 2 * kept + bit, 2 * other + bit)
        circuit.h(ancilla)
        circuit.append(depolarizing_error(0.02, 2), [2 * kept, 2 * kept + 1])
        model.add_readout_error(ReadoutError([[0.97, 0.03], [0.01, 0.99]]), [ancilla])
    circuit.h([0, 1])
    circuit.measure([0, 1, *range(2 * copies, circuit.num_qubits)], range(circuit.num_clbits))
    simulator = AerSimulator(method="density_matrix", noise_model=model, seed_simulator=1)
    counts = simulator.run(circuit.decompose("cswap"), shots=shots).result().get_counts()
    weights = np.array(list(counts.values())) / shots
    readings = np.array([(-1) ** key[-2:].count("1") for key in counts])
    ones = np.array([key[:-2].count("1") for key in counts])

    levels = [SWAP] * depth
    device = ghz(
        state={"dimension": 4, "target": [math.cos(0.55), 0, 0, math.sin(0.55)]},
        source__noise={"kind": "pauli", "x": 0.02, "y": 0.03, "z": 0.1},
        processor={
            "noise": {"kind": "depolarizing", "strength": 0.02},
            "readout_error": {"false_reject": 0.03, "false_accept": 0.01},
        },
        observable={"paulis": "XX"},
        strategy=[REAL | {"levels": levels}, VIRTUAL | {"levels": levels}],
    )
    run = purestream.run(device, engine="exact")
    for name, factors in (("real", ones == 0), ("virtual", (-1) ** ones)):
        value = weights @ (factors * readings) / (weights @ factors)
        of_one_shot = weights @ (factors * (readings - value)) ** 2 / (weights @ factors) ** 2
        assert run[name].observable.value.mean == pytest.approx(value, abs=4 * math.sqrt(of_one_shot / shots))
        if name == "virtual" or depth == 1:  # a real tree retries each test alone, and so needs fewer copies
            assert run[name].observable.variance == pytest.approx(copies * of_one_shot, rel=0.03)


def test_virtual_distillation_with_random_waits_against_histories_drawn_one_by_one():
    """In microseconds. Each history carries the signed state and the unsigned one."""
    rng, duration, false_accept, false_reject, loss_rate = np.random.default_rng(5), 0.7, 0.02, 0.06, 1 / 25
    jump = np.array([[0, 0.3], [0.1j, 0.15]])
    squared, one = jump.conj().T @ jump, np.eye(2)
    generator = np.kron(jump, jump.conj()) - (np.kron(squared, one) + np.kron(one, squared.T)) / 2
    rates, modes = np.linalg.eig(generator)
    inverse = np.linalg.inv(modes)
    assert modes * np.exp(rates) @ inverse == pytest.approx(expm(generator))

    def aged(pair, time):
        return (pair.reshape(2, 4) @ (modes * np.exp(rates * time) @ inverse).T).reshape(2, 2, 2)

    def history(depth):
        if depth == 0:
            return np.array([0.7 * np.outer([0.6, 0.8], [0.6, 0.8]) + 0.15 * one] * 2, complex), rng.exponential()
        total = 0.0
        while True:
            (a, first), (b, wait) = history(depth - 1), history(depth - 1)
            total += first + wait + duration
            if rng.random() < math.exp(-loss_rate * wait):
                break
        a = aged(a, wait)
        plain = (a * np.einsum("sii->s", b)[:, None, None] + b * np.einsum("sii->s", a)[:, None, None]) / 4
        accepted, rejected = plain + (a @ b + b @ a) / 4, plain - (a @ b + b @ a) / 4
        signed = (1 - 2 * false_reject) * accepted[0] - (1 - 2 * false_accept) * rejected[0]
        return aged(np.array([signed, accepted[1] + rejected[1]]), duration), total

    drawn = np.array([history(2)[0] for _ in range(3000)])
    signs, readings = (np.einsum("nij,ji->n", drawn[:, 0], each).real for each in (one, X))
    value = readings.mean() / signs.mean()
    device = qubit(
        strategy=[TWICE],
        observable={"paulis": "X"},
        source__arrivals="poisson",
        source__when_full="wait",
        memory__decoherence={"kind": "lindblad", "operators": [jump], "time_unit": "1 us"},
        memory__loss={"lifetime": "25 us", "heralded": False},
        processor={
            "duration": "0.7 us",
            "exclusive": True,
            "readout_error": {"false_accept": false_accept, "false_reject": false_reject},
        },
    )
    result = purestream.run(device)["twice"]
    found, root = result.observable, math.sqrt(len(drawn))
    assert found.mean_sign == pytest.approx(signs.mean(), abs=4 * signs.std() / root)
    assert found.value.mean == pytest.approx(value, abs=4 * (readings - value * signs).std() / signs.mean() / root)
    of_one_shot = (1 - 2 * value * np.einsum("nij,ji", drawn[:, 1], X).real.mean() + value**2) / signs.mean() ** 2
    assert found.variance == pytest.approx(result.copies_per_output.mean * of_one_shot, rel=0.02)
    assert result.copies_per_output.mean > 4


def test_on_perfect_gates_the_circuits_give_what_the_maps_do():
    gates = {"one_qubit_error": 0, "two_qubit_error": 0} | dict.fromkeys(
        ("one_qubit_duration", "two_qubit_duration", "readout_duration"), "0 ns"
    )
    on_gates = qubit(processor={"gates": gates, "circuit": "best", "readout_error": 0.03})
    ours, plain = (purestream.run(each, engine="exact") for each in (on_gates, qubit(processor__readout_error=0.03)))
    assert ours["virtual"].circuits == ["compact"]
    assert ours["virtual"].observable.variance == pytest.approx(plain["virtual"].observable.variance)
    assert ours["virtual"].observable.bias == pytest.approx(plain["virtual"].observable.bias)


@settings(max_examples=25)
@given(st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), st.floats(-1e6, 1e6), min_size=1, max_size=5))
def test_pauli_strings_are_qiskits(terms):
    from qiskit.quantum_info import SparsePauliOp

    state, scale = random_state(np.random.default_rng(1), 8), sum(map(abs, terms.values()))
    matrices = [weight * SparsePauliOp(label).to_matrix() for label, weight in terms.items()]
    spreads = [math.sqrt(MatrixReading(matrix).variance(state)) for matrix in matrices]
    assert PauliReading(terms).value(state) == pytest.approx(np.trace(sum(matrices) @ state).real, abs=1e-9 * scale)
    assert math.sqrt(PauliReading(terms).variance(state)) == pytest.approx(sum(spreads), abs=1e-6 * scale + 1e-100)


def test_every_form_of_an_observable_gives_its_value_and_survives_storage():
    import qutip
    from qiskit.quantum_info import SparsePauliOp

    matrix = X - 0.5 * Z + 1e7 * np.eye(2)
    operator = SparsePauliOp(["X", "Z", "I", "X"], [0.5, -0.5, 1e7, 0.5])
    for form in (operator, qutip.Qobj(matrix), matrix, {"matrix": matrix.tolist()}):
        device = purestream.load_scenario(qubit(observable=form).to_dict())
        raw = purestream.run(device, engine="exact").observable
        assert (raw.target - 1e7, raw.bias) == pytest.approx((1.1, -0.33))
    assert raw.variance == pytest.approx(1.25 - 0.77**2)


def test_a_simulation_agrees_with_exact_values_within_its_error_bars():
    device = qubit(
        strategy=[REAL],
        source__arrivals="poisson",
        memory__decoherence={"kind": "thermal", "t1": "10 us", "t2": "6 us"},
    )
    exact = purestream.run(device, engine="exact")["real"].observable
    found = purestream.run(device, engine="simpy", outputs=3000, seed=1)["real"].observable
    assert 1e-5 < found.value.stderr < 0.005
    assert agrees(found.value, exact.value.mean)
    assert 0 < found.variance_stderr < 0.03 * exact.variance
    assert found.variance == pytest.approx(exact.variance, abs=4 * found.variance_stderr)


@settings(max_examples=50)
@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(0, 1e4)), min_size=1, max_size=6), st.floats(1, 1e12))
def test_the_named_winner_has_the_least_error(figures, copies):
    value = Estimate(mean=0, stderr=0)
    every = [Way(Observed(target=0, value=value, bias=bias, variance=variance), None) for bias, variance in figures]
    winner = next(each.way for each in ranges(every) if each.first <= copies <= each.last)
    assert winner.error(copies) <= min(way.error(copies) for way in every) * (1 + 1e-6) + 1e-100


def test_a_virtual_strategy_is_ranked_by_the_observable_and_never_by_fidelity():
    run = purestream.run(ghz(), engine="exact")
    assert (run.comparisons, run["twice"].state) == ([], None)
    assert "raw copies down to an error of 0.38 (7 copies), “real”" in answer(run)
    assert "“twice” below that, down to its bias of 9.1e-05" in answer(run)
    assert run["virtual"].observable.copies_for(0.05) == pytest.approx(2.6262762 / (0.05**2 - 0.0182809**2))
    said = answer(purestream.run(ghz(observable=None), engine="exact"))
    assert said.startswith("“real” gives fidelity 0.869")
    assert "“twice” gives a virtual fidelity" in said


def test_virtual_distillation_over_haar_targets():
    purity = 0.8**2 + 2 * 0.1**2
    device = scenario(state__dimension=3, strategy=[VIRTUAL])
    assert purestream.run(device)["virtual"].fidelity.mean == pytest.approx(0.8**2 / purity)
    assert purestream.ideal(device)["virtual"].fidelity == pytest.approx(0.8**2 / purity)


def test_a_threshold_is_where_the_bias_stops_improving():
    """The observable is not the target's projector, so this is not where the fidelity does."""
    device = qubit(processor__noise={"kind": "amplitude_damping", "strength": 0.01})
    found = purestream.threshold(device, key="processor.noise.strength")
    assert "lessens the observable's bias" in answer(found)
    for result in found:
        there = purestream.run(device.replace({"processor.noise.strength": result.value.mean}), engine="exact")
        assert there[result.strategy].observable.bias == pytest.approx(there.observable.bias, abs=1e-7)
        assert abs(there[result.strategy].fidelity.mean - 0.85) > 1e-4
        assert result.helps == "below"


@pytest.mark.slow
def test_every_study_has_a_report_that_is_about_the_observable(tmp_path):
    device = qubit(processor__noise={"kind": "depolarizing", "strength": 0.01})
    grid = {"processor.noise.strength": [0.01, 0.1, 0.5]}
    studies = {
        "error-against-copies": purestream.run(device, engine="simpy", outputs=300),
        "bias-1": purestream.sweep(device, grid=grid, outputs=300, engine="simpy", workers=1),
        "gains": purestream.threshold(device),
    }
    for plot, study in studies.items():
        study.save(tmp_path / plot)
        stored = purestream.load_results(tmp_path / plot)
        assert next(iter(stored.figures())) == plot
        assert "bias" in stored.to_frame()
        assert "bias" in purestream.report(tmp_path / plot).read_text(encoding="utf-8")
    assert "“virtual” at 2 points and raw copies at 1 point" in answer(studies["bias-1"])
    best = studies["gains"].results[0]
    followed = purestream.run(device.replace({best.key: best.halved}), engine="exact")[best.strategy]
    assert abs(followed.observable.bias) == pytest.approx(best.bias.mean - best.gain.mean)
    for only in (qubit(strategy=[VIRTUAL]), qubit(strategy=[VIRTUAL], observable=None)):
        for study in (purestream.run(only), purestream.sweep(only, grid={"source.noise.strength": [0.1, 0.2]})):
            study.save(tmp_path / "only", overwrite=True)
            assert "on the chip" not in purestream.report(tmp_path / "only").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observable": {"paulis": {"XX": 1}}}, "paulis has 'XX', but a copy has 1 qubit"),
        ({"observable": {"paulis": {"A": 1}}}, "label 'A'"),
        ({"observable": {"paulis": {"X": "1"}}}, r"observable.paulis.X = '1': should be a finite number"),
        ({"observable": {"paulis": {"X": 1j}}}, "not Hermitian"),
        ({"observable": {"paulis": {"X": math.nan}}}, "finite"),
        ({"observable": {"matrix": [[0, 1], [0, 0]]}}, "not Hermitian"),
        ({"observable": {"matrix": np.eye(3)}}, "is 3 x 3, but the dimension is 2"),
        ({"observable": {}}, "is required"),
        ({"state__target": "haar"}, "only for one target"),
        ({"strategy": [VIRTUAL | {"virtual": "yes"}]}, "true or false"),
        ({"strategy": [VIRTUAL | {"levels": [{"protocol": "pump", "rounds": 2}]}]}, "cannot be virtual"),
        ({"strategy": [VIRTUAL | {"levels": [SWAP | {"circuit": "lean"}]}]}, "keeps no rejected branch"),
        ({"memory__cutoff": "5 us"}, "needs the exact engine.*memory.cutoff"),
        ({"processor__readout_error": 0.5}, "signs cancel"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        purestream.run(qubit(**changes), outputs=10)
