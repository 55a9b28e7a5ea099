"""SWAPNET and the cyclic projection on gates."""

import numpy as np
import pytest
from chips import made_up_chip, on_chip
from histories import assert_same_history
from qiskit import qasm3
from qiskit.circuit.library import RYGate
from qiskit.quantum_info import DensityMatrix, partial_trace
from support import GATES, SWAP, THERMAL, cyclic, scenario, swapnet, symmetric
from tensors import after_cyclic, after_swapnet, isotropic_state, kron, random_state

import purestream
from purestream import InputError
from purestream.protocols._level_spec import Opening
from purestream.scenarios._build import build
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios._scenario import hardware_of
from purestream.scenarios._setup import resolve
from purestream.sim.policies._beliefs import belief_in_output

PERFECT = GATES | {"one_qubit_error": 0, "two_qubit_error": 0}
TWO_RATES = {"false_accept": 0.1, "false_reject": 0.02}


def levels_of(device):
    return build(resolve(device), device.strategy[0]).model.levels


def assert_is_the_map(level, spec, d):
    rng = np.random.default_rng(1)
    states = [random_state(rng, d) for _ in range(level.inputs)]
    expected = after_swapnet(states, spec["rounds"]) if "rounds" in spec else after_cyclic(states)
    assert level.label.endswith("(circuit)")
    assert level.passed(states) == pytest.approx(expected, abs=1e-9)
    assert level.flawless().passed(states) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("spec", "d"),
    [
        *((swapnet(rounds), 2) for rounds in (1, 2, 4)),
        *((cyclic(copies), 2) for copies in (2, 3, 4, 5, 6)),
        (swapnet(1), 4),
        (cyclic(3), 4),
        (cyclic(4, circuit="lcu"), 2),
        (cyclic(3, circuit="lean"), 2),
    ],
)
def test_on_perfect_gates_a_circuit_is_its_map(spec, d):
    assert_is_the_map(levels_of(scenario(spec, state__dimension=d, processor__gates=PERFECT))[0], spec, d)


def test_noisy_gates_cost_fidelity_and_time():
    device = scenario(swapnet(2), processor__gates=GATES, source__interval="100 us")
    run = purestream.run(device, outputs=500, workers=1)
    (result,) = run.results
    assert result.circuits == ["compact"]
    assert result.fates.failed == 0
    assert result.ideal.fidelity_without_errors == pytest.approx(after_swapnet([isotropic_state(0.85, 2)] * 3, 2)[0, 0])
    assert result.ideal.fidelity < result.ideal.fidelity_without_errors - 0.02
    assert result.latency.mean > 200e-6 + 20 * 300e-9
    assert any("'swapnet 2' reads no qubit" in note for note in run.notes)
    assert not any("Lean circuits" in note for note in run.notes)


def test_a_policys_model_of_a_circuit_keeps_the_order_of_its_inputs():
    rules = [{"do": "attempt", "copies": 3}]
    policy = {"format": 1, "slots": 3, "protocols": [swapnet(1)], "variants": [{"rules": rules}]}
    device = scenario(processor__gates=PERFECT, strategy=[{"policy": policy}])
    beliefs, fidelities = build(resolve(device), device.strategy[0]).model.policy.beliefs, [0.6, 0.7, 0.95]
    expected = after_swapnet([isotropic_state(fidelity, 2) for fidelity in fidelities], 1)[0, 0]
    assert belief_in_output(beliefs, 0, fidelities, 3, [0.0] * 4) == pytest.approx(expected)


def test_best_takes_the_shorter_circuit_unless_it_needs_a_single_herald():
    def method(**changes):
        device = scenario(cyclic(4), processor__gates=GATES, processor__circuit="best", **changes)
        return levels_of(device)[0].protocol.listing.method

    assert (method(), method(processor__readout_error=TWO_RATES)) == ("lcu", "compact")


@pytest.mark.parametrize(
    ("spec", "changes", "words"),
    [
        (swapnet(9), {}, '12 qubits, past the limit of 11.*circuit = "none"'),
        (swapnet(6), {"state__dimension": 4}, "12 qubits"),
        (cyclic(11), {}, "12 qubits"),
        (cyclic(16), {}, "17 qubits"),
        (cyclic(3), {"state__dimension": 3}, "power of 2"),
        (swapnet(1), {"processor__circuit": "lean"}, "'swapnet 1' has no lean circuit.*Use circuit = .compact"),
        (cyclic(4, circuit="lean"), {}, 'Use circuit = "compact", or copies = 3'),
        (cyclic(4, circuit="lcu"), {"processor__readout_error": TWO_RATES}, "single herald"),
        (swapnet(1, duration="1 us"), {}, "a circuit sets its own"),
        (swapnet(1), {"processor__visibility": 0.9}, 'runs as a circuit.*add circuit = "none"'),
        (cyclic(3, circuit="compact"), {"processor__gates": None}, "needs gates"),
    ],
)
def test_refusals(spec, changes, words):
    with pytest.raises(InputError, match=words):
        scenario(spec, **{"processor__gates": GATES} | changes)


def test_one_that_does_not_fit_can_stay_a_map_and_a_note_says_so():
    run = purestream.run(scenario(cyclic(8, circuit="none"), processor__gates=GATES), outputs=20, workers=1)
    assert any("Not every level of 'it' is a circuit" in note for note in run.notes)


def program_of(circuit):
    return qasm3.loads(circuit.to_qasm()).remove_final_measurements(inplace=False)


def test_the_exported_swapnet_is_the_map_in_qiskit():
    circuit, rng = purestream.circuit(protocol="swapnet", rounds=2, dimension=2), np.random.default_rng(2)
    assert (circuit.inputs, circuit.heralds, circuit.two_qubit_gates) == ([[2], [3], [4]], [], 28)
    states = [random_state(rng, 2) for _ in range(3)]
    final = DensityMatrix(kron([*states[::-1], np.diag([1, 0, 0, 0])])).evolve(program_of(circuit))
    output = partial_trace(final, [wire for wire in range(5) if wire not in circuit.output])
    assert output.data == pytest.approx(after_swapnet(states, 2))


@pytest.mark.parametrize("n", range(2, 17))
def test_the_rotations_pass_only_the_shifts_eigenvalue_one(n):
    steps = purestream.circuit(protocol="cyclic", copies=n, dimension=2).steps
    ancilla = np.array([np.ones(n), np.zeros(n)], complex)
    for step in steps:
        if hasattr(step, "angle"):
            ancilla = RYGate(step.angle).to_matrix() @ ancilla
        else:
            ancilla[1] *= np.exp(2j * np.pi * np.arange(n) / n)
    assert ancilla[0] == pytest.approx(np.eye(n)[0], abs=1e-10)


def test_the_command_shows_them_or_says_what_is_wrong(cli):
    assert "out" in cli("circuit --protocol cyclic --copies 4 --dimension 3 --method lcu").out
    for arguments, words in {
        "--protocol swapnet": "rounds",
        "--protocol swapnet --rounds 1 --copies 3": "copies",
        "--protocol swapnet --rounds 1 --method lean": "no lean circuit",
        "--protocol optimal --copies 3": "protocol",
        "--copies 3 --rounds 2": "rounds",
        "--protocol pump --rounds 2": "swap test",
        "": "copies",
    }.items():
        done = cli(f"circuit --dimension 2 {arguments}")
        assert done.code == 2
        assert words in done.err


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    return made_up_chip(tmp_path_factory.mktemp("chip") / "chip.json")


@pytest.mark.slow
def test_on_a_perfect_chip_each_keeps_its_inputs_in_order_and_its_own_circuit(chip):
    """All take three inputs. The qubits' lifetimes differ, which would otherwise reorder them."""
    instant = PERFECT | {f"{kind}_duration": "0 s" for kind in ("one_qubit", "two_qubit", "readout")}
    perfect = {"processor__gates": instant, "processor__readout_error": 0.0, "source__interval": "5 us"}
    levels_of(on_chip(chip, symmetric(3), **perfect))
    for specs in ([swapnet(1)], [swapnet(2)], [cyclic(4)], [SWAP, swapnet(1)]):
        level = levels_of(on_chip(chip, *specs, **perfect))[-1]
        assert level.site
        assert_is_the_map(level, specs[-1], 2)


@pytest.mark.slow
def test_both_engines_have_one_history_on_gates_and_a_stored_placement_runs_again(chip, tmp_path):
    assert_same_history(scenario(swapnet(2), cyclic(4), processor__gates=GATES, memory__decoherence=THERMAL), 1)
    device = on_chip(chip, swapnet(1), SWAP)
    assert_same_history(device, 1)
    run = purestream.run(device, outputs=100, workers=1)
    assert run.results[0].connectivity == "chip"
    run.save(tmp_path)
    again = purestream.run(tmp_path / "results.json", outputs=100, workers=1)
    assert again.results[0].fidelity == run.results[0].fidelity
    purestream.report(tmp_path)


@pytest.mark.parametrize(
    ("d", "has_projections", "labels"),
    [
        (2, True, ["swapnet 1", "swapnet 2", "swapnet 3"]),
        (4, True, []),
        (4, False, ["swapnet 1", "swapnet 2", "swapnet 3", "cyclic 2", "cyclic 3"]),
    ],
)
def test_plans_are_offered_the_slow_circuits_only_in_place_of_projections(d, has_projections, labels):
    hardware = hardware_of(scenario(state__dimension=d, processor__gates=GATES))
    searched = frozenset({"symmetric"} if has_projections else ())
    opening = Opening(hardware, 3, 100, is_isotropic=False, on_raw_copies=True, beside=searched)
    assert [level.label() for name in ("swapnet", "cyclic") for level in LEVELS[name].offered(opening)] == labels
