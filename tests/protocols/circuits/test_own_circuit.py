"""The user's own circuit as a level."""

import json
import tomllib

import numpy as np
import pytest
from chips import made_up_chip, on_chip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace
from support import DAMPING, GATES, SWAP, THERMAL, agrees, cyclic, scenario, swapnet, symmetric
from tensors import random_state

import purestream
from purestream import InputError
from purestream.scenarios._setup import resolve
from purestream.scenarios.studies._bound import least_copies

TWO_RATES = {"false_accept": 0.02, "false_reject": 0.07}
PAUSING = {"processor__exclusive": True, "source__when_full": "wait", "memory__decoherence": THERMAL}
GOOD = GATES | {"one_qubit_error": 1e-4, "two_qubit_error": 1e-3}

SWAP_TEST = """OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
creg c[1];
h q[0];
cx q[2], q[1];
ccx q[0], q[1], q[2];
cx q[2], q[1];
h q[0];
measure q[0] -> c[0];
"""
MINE = {"protocol": "circuit", "file": SWAP_TEST, "inputs": [[1], [2]]}


def read_back(circuit):
    roles = {key: getattr(circuit, key) for key in ("inputs", "output", "heralds", "accept")}
    return {"protocol": "circuit", "file": circuit.to_qasm(reset=True), **roles}


def exactly(level, dimension=2, **changes):
    state = {"dimension": dimension, "target": [1 + 0.3j * k**2 for k in range(dimension)]}
    device = scenario(level, state=state, source__noise=DAMPING, source__arrivals="poisson", **PAUSING | changes)
    return purestream.run(device, engine="exact")["it"]


def assert_alike(one, other):
    assert np.abs(one.state - other.state).max() < 1e-11
    for key in ("copies_per_output", "time_per_output"):
        assert getattr(one, key).mean == pytest.approx(getattr(other, key).mean, rel=1e-11)


@pytest.mark.parametrize(
    ("level", "dimension", "method"),
    [
        (SWAP, 2, "compact"),
        (symmetric(3), 2, "lean"),
        pytest.param(SWAP, 4, "lean", marks=pytest.mark.slow),
        pytest.param(cyclic(4), 2, "lcu", marks=pytest.mark.slow),
        pytest.param(swapnet(2), 4, "compact", marks=pytest.mark.slow),
        pytest.param(SWAP, 16, "compact", marks=pytest.mark.slow),
    ],
)
def test_our_export_read_back_gives_the_built_in_levels_figures(level, dimension, method):
    own = read_back(purestream.circuit(dimension=dimension, method=method, **level))
    noisy = {"processor__gates": GATES, "processor__readout_error": 0.03}
    built_in = level | {"circuit": method}
    if method == "lean":  # a level chooses among several, and the first is exported
        assert exactly(own, dimension, **noisy).fidelity.mean == pytest.approx(
            exactly(built_in, dimension, **noisy).fidelity.mean, abs=0.01
        )
    else:
        assert_alike(exactly(own, dimension, **noisy), exactly(built_in, dimension, **noisy))
    assert_alike(exactly(own, dimension), exactly(level, dimension))


@pytest.mark.parametrize("dimension", [2, 4, pytest.param(16, marks=pytest.mark.slow)])
def test_without_gates_it_has_the_processors_duration_noise_and_misreads(dimension):
    flaws = {"processor__duration": "3 us", "processor__noise": DAMPING, "processor__readout_error": TWO_RATES}
    own = read_back(purestream.circuit(copies=2, dimension=dimension))
    plain = exactly(SWAP, dimension, **flaws)
    assert_alike(exactly(own, dimension, **flaws), plain)
    assert_alike(exactly(own | {"circuit": "none"}, dimension, processor__gates=GATES, **flaws), plain)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([(2, 1, 4), (3, 1, 4), (2, 2, 6), (3, 1, 8), (3, 3, 9)]))
def test_any_circuit_with_any_roles_does_what_qiskit_says(seed, shape):
    (copies, register, qubits), rng = shape, np.random.default_rng(seed)
    circuit = QuantumCircuit(qubits)
    for _ in range(8):
        first, second = map(int, rng.choice(qubits, 2, replace=False))
        circuit.u(*rng.uniform(0, 3, 3), first)
        circuit.cx(first, second)
    inputs = rng.permutation(qubits)[: copies * register].reshape(copies, register).tolist()
    ends = rng.permutation(qubits).tolist()
    output, heralds, accept = ends[:register], ends[register : register + 2], ["01", "11"]
    level = {"protocol": "circuit", "file": circuit, "inputs": inputs, "output": output}
    device = scenario(
        level | {"heralds": heralds, "accept": accept}, state={"dimension": 2**register, "target": "haar"}
    )
    kets = [random_state(rng, 2**register)[0] for _ in inputs]
    states = [np.outer(ket, ket.conj()) for ket in kets]
    protocol = device.strategy[0].levels[0].build(resolve(device).hardware, None).protocol

    joint = DensityMatrix.from_label("0" * qubits)
    for wires, ket in zip(inputs, kets, strict=True):
        joint = joint.evolve(Operator(np.outer(ket, np.eye(1, len(ket)))), wires)
    joint = joint.evolve(circuit)
    for branch, bit in zip(protocol.branches(states), (1, 0), strict=True):  # the second herald alone decides
        read = joint.evolve(Operator(np.diag(np.eye(2)[bit])), heralds[1:])
        kept = partial_trace(read, [qubit for qubit in range(qubits) if qubit not in output]).data
        order = [sorted(output, reverse=True).index(qubit) for qubit in reversed(output)]
        expected = kept.reshape([2] * 2 * register).transpose(order + [register + axis for axis in order])
        assert np.abs(branch - expected.reshape(branch.shape)).max() < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 4])
def test_every_engine_runs_it(dimension):
    own = read_back(purestream.circuit(copies=2, dimension=dimension))
    changes = {"source__arrivals": "poisson", "processor__readout_error": {"false_accept": 0.3, "false_reject": 0.1}}
    device = scenario(own, state={"dimension": dimension, "target": [1] * dimension}, **PAUSING | changes)
    exact, simpy, compiled = (
        purestream.run(device, engine=engine, outputs=500, workers=1)["it"] for engine in ("exact", "simpy", "compiled")
    )
    assert compiled.fidelity.mean == pytest.approx(simpy.fidelity.mean, abs=1e-10)
    assert agrees(simpy.fidelity, exact.fidelity.mean)


def test_results_reproduce_without_the_file_which_is_sought_beside_the_scenario(tmp_path):
    (tmp_path / "mine.qasm").write_text(SWAP_TEST)
    (tmp_path / "study.toml").write_text(
        'state = { dimension = 2 }\nsource = { noise = "depolarizing:0.3", interval = "1 us" }\nmemory.slots = 3\n'
        '[[strategy]]\nlevels = [{ protocol = "circuit", file = "mine.qasm", inputs = [[1], [2]] }]\n'
    )
    device = purestream.load_scenario(tmp_path / "study.toml")
    (tmp_path / "mine.qasm").unlink()
    run = purestream.run(device, engine="exact")
    assert run["circuit mine.qasm"].fidelity.mean == pytest.approx((0.85 + 0.85**2) / (1 + 0.85**2 + 0.15**2))
    (tmp_path / "results.json").write_text(json.dumps(run.to_dict()))
    assert purestream.run(tmp_path / "results.json", engine="exact").results == run.results
    changed = device.replace({"strategy.levels.inputs": [[2], [1]], "strategy.levels.repeat": 2})
    assert changed.to_dict()["strategy"][0]["levels"][0]["inputs"] == [[2], [1]]


def test_the_bound_on_copies_is_not_claimed():
    assert least_copies(scenario(SWAP), 0.9) is not None
    assert least_copies(scenario(MINE), 0.9) is None


@pytest.mark.parametrize(
    ("keys", "changes", "words"),
    [
        ({"file": "absent.qasm"}, {}, r"levels\[0\].file = 'absent.qasm'.*absent.qasm"),
        ({"file": QuantumCircuit(12)}, {}, "has 12 qubits, and the limit is 11"),
        ({"inputs": None}, {}, r"inputs: is required"),
        ({"inputs": [1, 2]}, {}, r"inputs = \[1, 2\]: should list the qubits of each of two or more copies"),
        ({"inputs": [[1]]}, {}, "two or more copies"),
        ({"inputs": [[1], [0, 2]]}, {}, "different sizes"),
        ({"inputs": [[1], [3]]}, {}, r"inputs = \[\[1\], \[3\]\]: mine.qasm has no qubit 3. Use 0 to 2"),
        ({"inputs": [[1], [1]]}, {}, "names qubit 1 twice"),
        ({"registers": [[1], [2]]}, {}, "registers: unknown key"),
        ({"output": [1, 2]}, {}, r"output = \[1, 2\]: should have 1 qubit"),
        ({"output": [0]}, {}, "mine.qasm measures qubit 0"),
        ({"output": 1}, {}, "output = 1: should be a list"),
        ({"heralds": [1]}, {}, r"heralds = \[1\]: qubit 1 is in the output too"),
        ({"accept": ["00"]}, {}, r"accept = \['00'\]: should have one bit for each of the heralds, \[0\]"),
        ({"accept": [0]}, {}, "in quotes"),
        ({"accept": []}, {}, "one or more readings"),
        ({"circuit": "lean"}, {}, "circuit = 'lean'"),
        ({"file": SWAP_TEST.replace("h q[0];", "reset q[1];", 1)}, {}, "resets qubit 1, which holds a copy"),
        ({}, {"state__dimension": 4}, "gives a copy 1 qubit, and state.dimension = 4. Set state.dimension = 2"),
        ({"accept": ["1"]}, {"processor": {"gates": GATES, "readout_error": TWO_RATES}}, "passes on 0"),
        ({"duration": "1 us"}, {"processor__gates": GATES}, "a circuit sets its own"),
        ({}, {"processor__visibility": 0.9}, "is no swap test"),
    ],
)
def test_bad_input_names_the_key_the_value_and_the_remedy(tmp_path, keys, changes, words):
    (tmp_path / "mine.qasm").write_text(SWAP_TEST)
    level = {key: value for key, value in (MINE | {"file": tmp_path / "mine.qasm"} | keys).items() if value is not None}
    with pytest.raises(InputError, match=words):
        scenario(level, **changes)


@pytest.mark.slow
def test_on_a_chip_it_is_placed_as_ours_is(tmp_path):
    path = made_up_chip(tmp_path / "chip.json")
    own = read_back(purestream.circuit(copies=2, dimension=2))
    padded = QuantumCircuit(5, 1).compose(qasm2.loads(SWAP_TEST), [4, 0, 2], [0])
    strategies = [
        {"name": "ours", "levels": [SWAP | {"circuit": "compact", "repeat": 2}]},
        {"name": "own", "levels": [own | {"repeat": 2}]},
        {"name": "padded", "levels": [MINE | {"file": padded, "inputs": [[0], [2]], "repeat": 2}]},
    ]
    run = purestream.run(on_chip(path, strategy=strategies), engine="exact")
    assert [result.connectivity for result in run.results] == ["chip"] * 3
    assert run["own"].fidelity.mean == pytest.approx(run["ours"].fidelity.mean, abs=0.005)
    assert run["own"].placement.key != run["padded"].placement.key
    (tmp_path / "results.json").write_text(json.dumps(run.to_dict()))
    assert purestream.run(tmp_path / "results.json", engine="exact").results == run.results
    found = purestream.plan(on_chip(path, memory__slots=3), fidelity=0.86, protocols=own, workers=1)
    assert found.reached
    assert found.off_chip is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"processor__gates": GOOD, "memory__decoherence": THERMAL | {"t1": "2 ms", "t2": "1 ms"}}]
)
def test_a_plan_takes_it_and_its_winner_can_be_pasted(tmp_path, changes):
    device = scenario(memory__slots=4, state__target=[1, 1], **PAUSING | changes)
    useless = MINE | {"file": QuantumCircuit(3), "heralds": []}
    found = purestream.plan(device, fidelity=0.92, protocols=[useless, MINE], workers=1)
    assert (found.reached, found.bound) == (True, None)
    assert found.best.name.startswith("circuit 2 #2")
    pasted = device.replace(tomllib.loads(found.to_toml()))
    assert purestream.run(pasted, engine="exact")["planned"].fidelity.mean == pytest.approx(found.best.fidelity.mean)
    found.save(tmp_path / "plan")
    assert "Your own circuit" in purestream.report(tmp_path / "plan").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_sweep_of_plans_takes_it():
    device = scenario(memory__slots=3, state__target=[1, 1], sweep={"source.noise.strength": [0.2, 0.3]})
    rows = purestream.sweep(device, fidelity=0.93, protocols=[MINE], workers=1).rows
    assert [row.plan.best.name for row in rows] == ["circuit 2", "circuit 2 ×2"]


@pytest.mark.parametrize(
    ("protocols", "words"),
    [
        ("circuit", "needs its file and its qubits"),
        ([SWAP], "a table is for your own circuit"),
        ([MINE | {"repeat": 2}], "repeat: a plan chooses this itself"),
        ([MINE | {"inputs": [[1], [5]]}], "protocols: inputs"),
        ([MINE | {"file": QuantumCircuit(8), "inputs": [[k] for k in range(8)]}], "in a plan has at most 7"),
    ],
)
def test_a_plan_refuses_what_it_cannot_take(protocols, words):
    with pytest.raises(InputError, match=words):
        purestream.plan(scenario(), fidelity=0.9, protocols=protocols)
