"""An experiment's circuits, against Qiskit Aer and the formulas for a perfect device."""

import json
import math
from collections import defaultdict
from functools import reduce

import numpy as np
import pytest
from chips import LINE, PhysicalRun, made_up_chip
from experiments import chances_of, counts_from, steps_of, with_resets
from hypothesis import given
from hypothesis import strategies as st
from qiskit import qasm3
from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit import library as gates
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import InstructionProperties, QubitProperties, Target
from support import SWAP, cyclic, optimal, pump, scenario, swapnet, symmetric

import purestream
from purestream import InputError
from purestream.protocols.circuits.chips._contraction import contracted, order_for
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies.experiment import _design, _making
from purestream.scenarios.studies.experiment._copies import Target as Prepared
from purestream.scenarios.studies.experiment._copies import targets_of
from purestream.scenarios.studies.experiment._sampling import calibrated, draws

slow = pytest.mark.slow
KET = [0.6, "0.8j"]
ENTANGLING = 'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; ry(1.1) q[0]; cx q[0], q[1]; rx(0.4) q[1];'
PAULI = {"kind": "pauli", "x": 0.05, "y": 0.02, "z": 0.12}
FIGURES = ("fidelity", "raw_fidelity", "probability")
DURATIONS = {"one_qubit_duration": "40 ns", "two_qubit_duration": "80 ns", "readout_duration": "1 us"}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return with_resets(made_up_chip(tmp_path_factory.mktemp("line") / "chip.json", LINE))


@pytest.fixture(scope="module")
def hexagon(tmp_path_factory):
    return with_resets(made_up_chip(tmp_path_factory.mktemp("hex") / "chip.json", gate="ecr", dead=[(1, 2)]))


def on(path, *levels, **changes):
    fixed = {} if "source" in changes else {"state__target": KET}
    base = {"state": None} if "source" in changes else {}
    return scenario(*levels, **base | {"device": {"file": str(path)}} | fixed | changes)


@pytest.fixture(scope="module")
def swap_test(line):
    return purestream.experiment(on(line), seed=1)


@pytest.fixture(scope="module")
def noisy(swap_test, line):
    return chances_of(swap_test.circuits, line)


def measured(experiment, *chip, **changes):
    return experiment.analyse(counts_from(chances_of(experiment.circuits, *chip, **changes)), bit_order="qiskit")


def on_perfect_gates(experiment):
    """The output is misread all the same, unequally and differently on each qubit, which the analysis must undo."""
    chances, size = chances_of(experiment.circuits), len(experiment.manifest.bases[0]).bit_length() - 1
    for place, circuit in enumerate(experiment.manifest.circuits):
        matrices = [np.eye(2)] * len(circuit.measured)
        for bit, qubit in enumerate(circuit.measured[: None if circuit.kind == "readout" else size]):
            zero, one = 0.01 + 0.005 * qubit, 0.15 - 0.005 * qubit
            matrices[bit] = np.array([[1 - zero, one], [zero, 1 - one]])
        chances[place] = reduce(np.kron, matrices[::-1]) @ chances[place]
    return experiment.analyse(counts_from(chances))


def is_near(estimate, value, slack=1e-6):
    return abs(estimate.mean - value) <= 4 * estimate.stderr + slack


def assert_as_predicted(found, predicted):
    for name in FIGURES:
        assert is_near(getattr(found, name), getattr(predicted, name)), name
        assert getattr(found, name).stderr < 0.002
    for level, rate in zip(found.levels, predicted.pass_rates, strict=True):
        assert is_near(level.pass_rate, rate)
    if found.observable:
        assert is_near(found.observable.value, predicted.observable)
        assert is_near(found.observable.raw_value, predicted.raw_observable)


def assert_keeps_time(circuit, path):
    """Both qubits of a gate come to it at once, so that the delays are all the waiting that there is."""
    chip, now = PhysicalRun(path, []), defaultdict(float)
    for step, qubits in steps_of(circuit):
        assert np.ptp([now[qubit] for qubit in qubits]) < 1e-14
        for qubit in qubits:
            if step.name in ("delay", "measure"):
                now[qubit] += step.params[0] * 1e-9 if step.params else chip.qubits[qubit]["readout_length"]
            elif step.name != "rz":
                now[qubit] += chip.gates[step.name, *qubits]["gate_length"]


def test_on_perfect_gates_a_swap_test_gives_the_formula(swap_test):
    found, passes = on_perfect_gates(swap_test), (1 + 0.85**2 + 0.15**2) / 2
    expected = (0.85 + 0.85**2) / 2 / passes, 0.85, passes
    assert [getattr(found, name).mean for name in FIGURES] == pytest.approx(expected, abs=1e-8)
    assert (found.helped, found.agrees) == (True, False)


def test_aer_gives_the_prediction(swap_test, noisy, line):
    found = swap_test.analyse(counts_from(noisy))
    assert_as_predicted(found, swap_test.predicted)
    assert is_near(found.fit.factor, 1, 0.002)
    assert found.agrees
    for circuit in swap_test.circuits:
        assert_keeps_time(circuit, line)


def test_the_fit_finds_doubled_gate_errors_and_is_not_misled_by_the_readout(swap_test, line):
    chances = chances_of(swap_test.circuits, line, factor=2, more_misreads=0.02)
    found = swap_test.analyse(counts_from(chances, 10**6, np.random.default_rng(1)))
    assert is_near(found.fit.factor, 2, slack=0.05)  # the misreads are allowed for only to first order
    assert found.fit.factor.stderr < 0.1
    assert (found.agrees, found.fit.at_limit) == (False, False)
    assert any("Misreads differ" in note for note in found.notes)


def test_the_shots_that_are_advised_show_the_gain_at_three_standard_errors(swap_test, noisy):
    gain = swap_test.analyse(counts_from(noisy, 10**6 * swap_test.shots)).gain
    assert 3 <= gain.mean / gain.stderr / 1000 <= 3 * math.sqrt(swap_test.shots / (swap_test.shots - 1))


def test_an_experiment_and_its_analysis_are_saved_and_loaded(swap_test, noisy, tmp_path):
    swap_test.save(tmp_path)
    loaded = purestream.load_experiment(tmp_path)
    files = sorted((tmp_path / "circuits").iterdir())
    assert [file.stem for file in files] == [circuit.name for circuit in swap_test.circuits]
    assert loaded.circuits == swap_test.circuits
    tree = next(place for place, file in enumerate(files) if "tree" in file.name)
    theirs, ours = qasm3.loads(files[tree].read_text()), loaded.circuits[tree]
    assert [(s.name, s.params, q) for s, q in steps_of(theirs)] == [(s.name, s.params, q) for s, q in steps_of(ours)]
    found = loaded.analyse(counts_from(noisy, 1000))
    assert found == swap_test.analyse(counts_from(noisy, 1000))
    found.save(tmp_path)
    assert purestream.load_results(tmp_path) == found
    with pytest.raises(InputError, match=r"already holds experiment\.json"):
        swap_test.save(tmp_path)
    files[0].write_text(files[0].read_text() + "x $0;\n")
    with pytest.raises(InputError, match="has been changed"):
        _ = purestream.load_experiment(tmp_path).circuits


@pytest.mark.parametrize(
    ("change", "words"),
    [({"format": 2}, "format = 2"), ({"attempts": []}, "has been changed"), ({"kind": "run"}, "no experiment's")],
)
def test_a_manifest_that_is_not_as_saved_is_refused(swap_test, tmp_path, change, words):
    (tmp_path / "experiment.json").write_text(json.dumps(swap_test.manifest.to_dict() | change))
    with pytest.raises(InputError, match=words):
        purestream.load_experiment(tmp_path)


def test_counts_in_the_wrong_order_of_bits_are_refused(swap_test, noisy):
    with pytest.raises(InputError, match="readout circuits read qubit"):
        swap_test.analyse(counts_from(noisy, 1000), bit_order="braket")


def test_one_seed_for_every_circuit_is_pointed_out(swap_test, noisy):
    def notes(generator):
        return " ".join(swap_test.analyse([counts_from([each], 1000, generator())[0] for each in noisy]).notes)

    shared = np.random.default_rng(1)
    assert "same seed" in notes(lambda: np.random.default_rng(1))
    assert "same seed" not in notes(lambda: shared)


def test_heralds_that_never_pass_give_no_fidelity(swap_test, noisy):
    counts = counts_from(noisy, 100)
    (attempt,) = swap_test.manifest.attempts
    for place, circuit in enumerate(swap_test.manifest.circuits):
        if circuit.kind == "tree":
            counts[place] = {f"{1 ^ int(attempt.accept[0]) ^ int(circuit.flipped[1])}0": 100}
    found = swap_test.analyse(counts)
    assert (found.fidelity.mean, found.probability.mean, found.helped, found.fit) == (None, 0, None, None)
    assert "only 0 shots" in found.notes[-1]


@pytest.mark.parametrize(
    ("levels", "changes", "arguments", "words"),
    [
        ([SWAP], {"device": None}, {}, "device: there is none"),
        ([SWAP], {"device__connectivity": "all"}, {}, 'connectivity = "all"'),
        ([optimal(2, probability=0.5)], {}, {}, "has no circuit"),
        ([SWAP | {"circuit": "none"}], {}, {}, 'Remove its circuit = "none"'),
        ([SWAP], {"source__noise": {"kind": "amplitude_damping", "strength": 0.1}}, {}, "no mixture of Pauli errors"),
        ([SWAP], {"source__noise": None, "source__state": [[0.4, 0], [0, 0.6]]}, {}, "measured state"),
        ([SWAP, SWAP], {}, {"schedule": "batch"}, "schedule = 'batch': no room .* Try 'stream'"),
        ([SWAP] * 8, {}, {}, "256 copies"),
        ([SWAP], {}, {"schedule": "both"}, "schedule = 'both'"),
        ([SWAP], {}, {"strategy": "its"}, "Did you mean 'it'"),
        ([SWAP], {}, {"seed": -1}, "seed = -1"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_reason(line, levels, changes, arguments, words):
    with pytest.raises(InputError, match=words):
        purestream.experiment(on(line, *levels, **changes), **arguments)


@given(
    st.lists(st.floats(0.01, 0.6), min_size=1, max_size=5), st.integers(1, 9), st.integers(1, 2), st.integers(0, 1000)
)
def test_the_weights_give_the_sources_errors_exactly_whether_or_not_they_are_sampled(rates, copies, flips, seed):
    targets = [Prepared(None, 1 / len(rates), None, (("I", 1 - rate), ("X", rate))) for rate in rates]
    found = draws(targets, copies, flips, 120, np.random.default_rng(seed))
    first = np.array([[draw.errors[0] == "X"] for draw in found], float)
    if 0 < first.sum() < sum("X" in draw.errors for draw in found) or not any(draw.is_sampled for draw in found):
        weights = np.array([weight for weight, _ in calibrated(found, first, np.array([np.mean(rates)]))])
        assert len(found) <= 120
        assert weights.sum() == pytest.approx(1)
        assert weights @ first[:, 0] == pytest.approx(np.mean(rates))


@given(st.integers(0, 1000), st.integers(2, 7))
def test_a_network_is_contracted_as_einsum_does_it(seed, size):
    rng, network = np.random.default_rng(seed), [[] for _ in range(size)]
    for edge in range(1, 2 * size + 3):
        for end in rng.choice(size, 2, replace=False):
            network[end].append(edge)
    network[-1].append(0)
    tensors = [rng.normal(size=(1, 1, *[2] * len(edges))) for edges in network]
    pairs = [part for tensor, edges in zip(tensors, network, strict=True) for part in (tensor[0, 0], edges)]
    assert contracted(tensors, network, order_for(tuple(map(tuple, network))))[0, 0] == pytest.approx(
        np.einsum(*pairs, [0])
    )


CIRCUIT = {"circuit": ENTANGLING}
MATRIX = {"matrix": SparsePauliOp(["XY", "ZI", "II"], [1, 0.5, 2]).to_matrix()}
CASES = {
    "three copies of Haar targets": ("line", [symmetric(3)], {"state__target": "haar"}, None),
    "a tree as a batch": ("hexagon", [SWAP, SWAP], {}, "batch"),
    "a tree as a stream": ("line", [SWAP, SWAP], {}, "stream"),
    "a pump as a batch": ("hexagon", [pump(2)], {}, "batch"),
    "a pump as a stream": ("hexagon", [pump(2)], {}, "stream"),
    "swapnet": ("hexagon", [swapnet(1)], {"state__target": [1, 1]}, None),
    "a cyclic projection": ("hexagon", [cyclic(3)], {"state__target": [1, 0]}, None),
    "Pauli noise on a known set": ("line", [SWAP], {"state__target": "bb84", "source__noise": PAULI}, None),
    "a circuit": ("line", [SWAP], {"source": CIRCUIT, "observable": {"paulis": {"XY": 1, "ZI": 0.5, "IZ": -1}}}, None),
    "a circuit with a matrix": ("hexagon", [SWAP], {"source": CIRCUIT, "observable": MATRIX}, None),
    "a circuit with Pauli noise": ("line", [SWAP], {"source": CIRCUIT | {"noise": PAULI}}, None),
    "a circuit in a pump": ("hexagon", [pump(2)], {"source": CIRCUIT}, "stream"),
    "two qubits": ("line", [SWAP], {"state": {"dimension": 4, "target": [1, "2j", 0, -1]}}, None),
    "virtual": ("line", [SWAP, SWAP], {"strategy__virtual": True, "observable": {"paulis": {"Y": 1}}}, None),
}


@slow
@pytest.mark.parametrize("name", CASES)
def test_circuits_give_the_ideal_values_on_perfect_gates_and_the_prediction_on_noisy_ones(name, request):
    chip, levels, changes, schedule = CASES[name]
    path = request.getfixturevalue(chip)
    asked = on(path, *levels, **changes)
    experiment = purestream.experiment(asked, schedule=schedule, seed=2)
    assert len(experiment.circuits) <= 400
    assert_keeps_time(max(experiment.circuits, key=len), path)
    assert_as_predicted(measured(experiment, path), experiment.predicted)
    ideal = purestream.run(asked.replace({"device": None, "source.interval": "1 us"}), engine="exact").results[0]
    found = on_perfect_gates(experiment)
    assert found.raw_fidelity.mean == pytest.approx(ideal.ideal.raw_fidelity, abs=1e-7)
    assert found.fidelity.mean == pytest.approx(ideal.fidelity.mean, abs=1e-7)
    if found.observable:
        assert found.observable.value.mean == pytest.approx(ideal.observable.value.mean, abs=1e-7)
        assert found.observable.target == pytest.approx(ideal.observable.target)


@slow
@pytest.mark.parametrize("dimension", [2, 4, 8])
def test_haar_targets_become_a_2_design(dimension):
    targets, _ = targets_of(resolve(scenario(state__dimension=dimension)), np.random.default_rng(0))
    kets = np.array([target.ket for target in targets])
    assert np.mean(np.abs(kets @ kets.conj().T) ** 4) == pytest.approx(2 / (dimension * (dimension + 1)))


@slow
def test_intervals_cover_the_truth_when_errors_are_sampled(line, monkeypatch):
    """With so few circuits and so many shots, most of the error is that of the sampling."""
    monkeypatch.setattr(_making, "_ROOM", {"tree": 60, "raw": 16})
    asked = on(line, symmetric(3), source__noise=PAULI, state__target=[0.8, "0.36+0.48j"])
    known, scores, chosen = {}, [], {}
    for name in ("best_tree", "best_raw_copy"):  # the layouts do not depend on the seed, and take most of the time
        search = getattr(_making, name)
        monkeypatch.setattr(_making, name, lambda *given, f=search: chosen.get(f) or chosen.setdefault(f, f(*given)))
    for seed in range(40):
        experiment = purestream.experiment(asked, seed=seed)
        new = dict(zip(experiment.programs, experiment.circuits, strict=True))
        new = {program: circuit for program, circuit in new.items() if program not in known}
        known |= zip(new, chances_of(new.values(), line) if new else [], strict=True)
        counts = counts_from([known[each] for each in experiment.programs], 10**5, np.random.default_rng(seed))
        found = experiment.analyse(counts)
        pairs = [(getattr(found, name), getattr(experiment.predicted, name)) for name in FIGURES]
        scores.append([(estimate.mean - truth) / estimate.stderr for estimate, truth in pairs])
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=4 / math.sqrt(2 * np.size(scores)))


@slow
def test_intervals_cover_the_truth_over_shots_and_the_readout_correction(swap_test, noisy):
    rng, scores = np.random.default_rng(3), []
    for _ in range(300):
        found = swap_test.analyse(counts_from(noisy, 4000, rng))
        pairs = [(getattr(found, name), getattr(swap_test.predicted, name)) for name in FIGURES]
        pairs += [(found.fit.factor, 1), (found.fit.fidelity_difference, 0)]
        scores.append([(estimate.mean - truth) / estimate.stderr for estimate, truth in pairs])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=4 / math.sqrt(2 * len(scores)))


@slow
def test_the_default_schedule_is_that_of_higher_fidelity_and_a_seed_repeats_it(hexagon):
    asked = on(hexagon, SWAP, SWAP)
    each = [purestream.experiment(asked, schedule=schedule, seed=4) for schedule in ("batch", "stream")]
    best = max(each, key=lambda experiment: experiment.predicted.fidelity)
    assert purestream.experiment(asked, seed=4).manifest.id == best.manifest.id
    assert purestream.experiment(asked, seed=5).manifest.id != best.manifest.id
    assert ["reset" in max(experiment.circuits, key=len).count_ops() for experiment in each] == [False, True]


@slow
def test_the_output_avoids_a_qubit_that_reads_badly(swap_test, line, tmp_path):
    output = next(each for each in swap_test.manifest.circuits if each.kind == "tree").measured[0]
    data = json.loads(line.read_text())
    for entry in data["qubits"][output]:
        entry["value"] = 0.2 if entry["unit"] == "" else entry["value"]
    (tmp_path / "worse.json").write_text(json.dumps(data))
    circuits = purestream.experiment(on(tmp_path / "worse.json"), seed=1).manifest.circuits
    assert output not in {each.measured[0] for each in circuits if each.kind != "readout"}


@slow
def test_past_the_widest_prediction_the_circuits_still_work(line, monkeypatch):
    monkeypatch.setattr(_design, "WIDEST", 2)
    experiment = purestream.experiment(on(line, symmetric(3), state__target="equator"), seed=1)
    assert (experiment.predicted, experiment.shots) == (None, None)
    assert "no prediction" in " ".join(experiment.notes)
    found = measured(experiment)
    assert is_near(found.fidelity, purestream.ideal(scenario(symmetric(3)))["it"].fidelity)
    assert (found.agrees, found.fit) == (None, None)


@slow
def test_a_plans_winner_is_run_from_the_plan_or_its_folder(line, tmp_path):
    plan = purestream.plan(on(line, memory__slots=2), fidelity=0.87, protocols=["swap"], workers=1)
    plan.save(tmp_path)
    made = [purestream.experiment(each, seed=1).manifest for each in (plan, tmp_path, tmp_path / "results.json")]
    assert {(manifest.strategy, manifest.id) for manifest in made} == {(plan.best.name, made[0].id)}


A, B, C = map(Parameter, "abc")
GATE_SETS = {
    "no x": ([gates.RZGate(A), gates.SXGate()], gates.ECRGate()),
    "r and rzz": ([gates.RGate(A, B)], gates.RZZGate(A)),
    "u and cp": ([gates.UGate(A, B, C)], gates.CPhaseGate(A)),
    "rx, p and iswap": ([gates.RXGate(A), gates.PhaseGate(A)], gates.iSwapGate()),
}


@slow
@pytest.mark.parametrize("name", GATE_SETS)
def test_a_target_gets_its_own_gates_on_its_timing_grid(name):
    properties = [QubitProperties(t1=1e-4, t2=1e-4)] * 5
    target = Target(num_qubits=5, qubit_properties=properties, dt=5e-10, pulse_alignment=8, acquire_alignment=16)
    for gate in (*GATE_SETS[name][0], Measure(), Reset()):
        target.add_instruction(gate, {(qubit,): InstructionProperties(3e-8, 2e-4) for qubit in range(5)})
    target.add_instruction(Delay(A), {(qubit,): None for qubit in range(5)})
    target.add_instruction(GATE_SETS[name][1], {pair: InstructionProperties(7e-8, 3e-3) for pair in LINE})
    experiment = purestream.experiment(scenario(pump(2), device=target, state__target=KET), schedule="stream", seed=1)
    for step, qubits in reduce(list.__add__, map(steps_of, experiment.circuits)):
        assert target.instruction_supported(step.name, tuple(qubits))
        assert step.name != "delay" or (step.operation.unit, step.params[0] % 16) == ("dt", 0)
    assert measured(experiment).fidelity.mean == pytest.approx(purestream.ideal(scenario(pump(2)))["it"].fidelity)


@slow
@pytest.mark.parametrize("native", [["cz", "prx"], ["rx", "rz", "cz"]])
def test_braket_gets_a_verbatim_box_and_no_stream(native):
    def fidelity(name, value):
        return {"fidelityType": {"name": name}, "fidelity": value}

    times = {name: {"value": 4e-5, "unit": "S"} for name in ("T1", "T2")}
    qubit = times | {"oneQubitFidelity": [fidelity("RANDOMIZED_BENCHMARKING", 0.999), fidelity("READOUT", 0.97)]}
    pair = {"twoQubitGateFidelity": [{"gateName": "CZ", "fidelity": 0.99}]}
    graph = {str(a): [str(b)] for a, b in LINE}
    device = {
        "braketSchemaHeader": {"name": "braket.device_schema.iqm.iqm_device_capabilities"},
        "paradigm": {"nativeGateSet": native, "connectivity": {"connectivityGraph": graph}},
        "standardized": {
            "oneQubitProperties": dict.fromkeys("01234", qubit),
            "twoQubitProperties": {f"{a}-{b}": pair for a, b in LINE},
        },
    }
    asked = scenario(pump(2), device=device, processor__gates=DURATIONS, state__target=KET)
    with pytest.raises(InputError, match="Braket has no reset"):
        purestream.experiment(asked, schedule="stream")
    experiment = purestream.experiment(asked, seed=1)
    for program in experiment.programs:
        box, readings = program.partition("#pragma braket verbatim\nbox {\n")[2].split("}\n")
        assert {line.split("(")[0].split()[0] for line in box.splitlines()} <= set(native)
        assert [line.split()[0] for line in readings.splitlines()] == [f"c[{n}]" for n in range(readings.count("\n"))]
    counts = [{key[::-1]: n for key, n in each.items()} for each in counts_from(chances_of(experiment.circuits))]
    assert experiment.analyse(counts).fidelity.mean == pytest.approx(purestream.ideal(scenario(pump(2)))["it"].fidelity)
