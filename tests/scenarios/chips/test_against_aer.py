"""What a chip is said to give, against Qiskit Aer on the circuits that are exported and stored."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from chips import LINE, PhysicalRun, made_up_chip, on_chip
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RGate
from qiskit.transpiler import InstructionProperties, QubitProperties, Target
from support import SWAP, agrees, pump, shared, symmetric

import purestream

STRENGTH = 0.3


def noisy_copy(target):
    return (1 - STRENGTH) * np.outer(target, target.conj()) + STRENGTH * np.eye(len(target)) / len(target)


def some_target(d):
    target = np.exp(1j * np.arange(d) ** 2) * np.arange(1, d + 1)
    return target / np.linalg.norm(target)


def one_level_on_aer(path, exported, target):
    """The probability of a pass, and the fidelity."""
    used = set(map(int, re.findall(r"\$(\d+)", exported["qasm"])))
    run = PhysicalRun(path, used)
    for register in exported["inputs"]:
        run.prepare(register, noisy_copy(target))
    run.play(exported["qasm"], holding=np.ravel(exported["inputs"]))
    probability = run.read(exported["heralds"], exported["accept"])
    return probability, (target.conj() @ run.state_of(exported["output"]) @ target).real


def assert_run_is_aer_on_the_export(cli, path, n, d):
    exported = cli(
        f"circuit --copies {n} --dimension {d} --noise depolarizing:{STRENGTH} --qasm --json --device", path
    ).json()
    target = some_target(d)
    probability, fidelity = one_level_on_aer(path, exported, target)
    result = purestream.run(on_chip(path, symmetric(n), state={"dimension": d, "target": target}), outputs=400).results[
        0
    ]
    assert result.placement.levels[0].qasm == exported["qasm"]
    assert result.fidelity.mean == pytest.approx(fidelity, abs=1e-7)
    assert result.ideal.copies_per_output == pytest.approx(n / probability, rel=1e-7)
    assert agrees(result.copies_per_output, n / probability)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gate", "n", "d"),
    [("cz", 2, 2), ("ecr", 3, 2), ("cx", 2, 4), ("ecr", 2, 4), pytest.param("cz", 4, 2, marks=pytest.mark.slow)],
)
def test_one_level(cli, tmp_path, gate, n, d):
    assert_run_is_aer_on_the_export(cli, made_up_chip(tmp_path / "chip.json", gate=gate), n, d)


@pytest.mark.slow
@pytest.mark.parametrize("chip", ["torino", "kingston", "manila"])
@pytest.mark.parametrize(("n", "d"), [(2, 2), (3, 2), (2, 4)])
def test_one_level_on_real_chips(cli, chip, n, d):
    assert_run_is_aer_on_the_export(cli, shared(f"calibration/props_{chip}.json"), n, d)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chip", "n", "routed_by_qiskit_alone"),
    [
        ("torino", 2, 0.8929),
        ("torino", 3, 0.9168),
        ("kingston", 2, 0.8920),
        ("kingston", 3, 0.9187),
        ("manila", 2, 0.8322),
        ("manila", 3, 0.8455),
    ],
)
def test_placements_on_real_chips_are_as_good_as_the_reference(chip, n, routed_by_qiskit_alone):
    device = on_chip(shared(f"calibration/props_{chip}.json"), symmetric(n))
    assert purestream.ideal(device)["it"].fidelity >= routed_by_qiskit_alone - 0.001


def tree_on_aer(path, levels, rounds, target, interval):
    """A whole tree as one physical circuit in which every test passes: its output's fidelity, and its latency."""
    carries = [carry for level in levels for carry in (*level.carries, level.carry_back) if carry]
    run = PhysicalRun(path, {qubit for part in (*levels, *carries) for qubit in part.qubits})

    def carry(move):
        run.play(move.qasm, holding=move.start)

    def fill(depth, place):
        if depth:
            attempts(depth - 1)
            carry(levels[depth].carries[place])
        else:
            run.now += interval
            run.prepare(levels[0].inputs[place], noisy_copy(target))

    def attempts(depth):
        level = levels[depth]
        for number in range(rounds[depth]):
            if number:
                carry(level.carry_back)
            for place in range(1 if number else 0, len(level.inputs)):
                fill(depth, place)
            run.play(level.qasm, holding=np.ravel(level.inputs))
            run.read(level.heralds, level.accept)

    attempts(len(levels) - 1)
    return (target.conj() @ run.state_of(levels[-1].output) @ target).real, run.now - interval


def first_output_without_a_failure(device):
    for seed in range(200):
        events = purestream.trace(device, events=70, seed=seed)
        ends = events[events["event"].isin(["fail", "output"])]
        if len(ends) and ends.iloc[0]["event"] == "output":
            return ends.iloc[0]["fidelity"], ends.iloc[0]["time"] - events.iloc[0]["time"]
    raise AssertionError("every first try failed")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "d", "chip"),
    [
        ([SWAP, SWAP], 2, {"gate": "cz"}),
        ([symmetric(3), SWAP], 2, {"gate": "cx", "pairs": LINE}),
        ([SWAP, symmetric(3)], 2, {"gate": "ecr"}),
        ([pump(2), pump(2)], 2, {"gate": "cz", "seed": 3}),
        pytest.param([SWAP, SWAP, SWAP], 2, {"gate": "cz", "pairs": LINE}, marks=pytest.mark.slow),
        pytest.param([SWAP, SWAP], 4, {"gate": "cz"}, marks=pytest.mark.slow),
    ],
)
def test_a_tree_is_one_physical_circuit_with_its_waits(tmp_path, levels, d, chip):
    """Here any qubit that a gate touches while another state waits on it would spoil that state."""
    path, target = made_up_chip(tmp_path / "chip.json", **chip), some_target(d)
    device = on_chip(
        path, *levels, state={"dimension": d, "target": target}, source__interval="3 us", device__connectivity="chip"
    )
    placement = purestream.run(device, outputs=1).results[0].placement
    rounds = [level.get("rounds", 1) for level in levels]
    fidelity, latency = tree_on_aer(path, placement.levels, rounds, target, 3e-6)
    assert first_output_without_a_failure(device) == pytest.approx((fidelity, latency), rel=1e-7)


@pytest.mark.slow
def test_a_tree_on_a_real_chip():
    path, target = shared("calibration/props_torino.json"), some_target(2)
    device = on_chip(path, symmetric(3), SWAP, state__target=target, source__interval="3 us")
    placement = purestream.run(device, outputs=1).results[0].placement
    expected = tree_on_aer(path, placement.levels, [1, 1], target, 3e-6)
    assert first_output_without_a_failure(device) == pytest.approx(expected, rel=1e-7)


def with_phased_pulses(path):
    """The chip of a file as a backend whose only one-qubit gate is r. The file gets that gate too, for Aer."""
    data = json.loads(path.read_text())
    data["gates"] += [gate | {"gate": "r"} for gate in data["gates"] if gate["gate"] == "sx"]
    path.write_text(json.dumps(data))
    chip = PhysicalRun(path, [])
    target = Target(qubit_properties=[QubitProperties(t1=qubit["T1"], t2=qubit["T2"]) for qubit in chip.qubits])
    for gate in (RGate(Parameter("turn"), Parameter("axis")), CZGate()):
        listed = {key[1:]: values for key, values in chip.gates.items() if key[0] == gate.name}
        target.add_instruction(
            gate,
            {on: InstructionProperties(values["gate_length"], values["gate_error"]) for on, values in listed.items()},
        )
    readouts = [InstructionProperties(qubit["readout_length"], qubit["readout_error"]) for qubit in chip.qubits]
    target.add_instruction(Measure(), {(index,): readout for index, readout in enumerate(readouts)})
    return SimpleNamespace(target=target, properties=lambda: data)


@pytest.mark.slow
def test_a_chip_with_no_rz_is_charged_for_the_pulses_that_it_is_given(tmp_path):
    path, target = made_up_chip(tmp_path / "chip.json", LINE), some_target(2)
    device = on_chip(path, pump(2), SWAP | {"circuit": "compact"}, state__target=target, source__interval="3 us")
    device = device.replace({"device": with_phased_pulses(path)})
    placement = purestream.run(device, outputs=1, engine="simpy").results[0].placement
    assert "rz" not in placement.levels[0].qasm.partition("// Inputs")[2]
    expected = tree_on_aer(path, placement.levels, [2, 1], target, 3e-6)
    assert first_output_without_a_failure(device) == pytest.approx(expected, rel=1e-7)
