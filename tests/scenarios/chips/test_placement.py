"""Where circuits are put, what is stored of that, and what is said when they cannot be."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from chips import LINE, made_up_chip, on_chip
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm3
from qiskit.quantum_info import Operator
from support import DEPOLARIZING, GATES, SWAP, THERMAL, agrees, optimal, pump, scenario, symmetric

import purestream
from purestream import InputError
from purestream.noise.devices._device import Coupling, Qubit
from purestream.protocols.circuits._listing import Listing
from purestream.protocols.circuits._lowering import Gate
from purestream.protocols.circuits._qasm import to_qasm
from purestream.scenarios.chips import _host

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    return made_up_chip(tmp_path_factory.mktemp("chip") / "chip.json")


def result_of(device, outputs=100):
    return purestream.run(device, outputs=outputs, workers=1).results[0]


def pairs_used(result):
    programs = [part.qasm for level in result.placement.levels for part in (level, *level.carries)]
    return {(int(a), int(b)) for a, b in re.findall(r"\$(\d+), \$(\d+);", "".join(programs))}


def test_the_best_coupler_is_avoided_once_it_is_dead_or_not_allowed(tmp_path, chip):
    first = min(pairs_used(result_of(on_chip(chip, SWAP, SWAP))))
    without = made_up_chip(tmp_path / "dead.json", dead=[first, first[::-1]])
    assert not {first, first[::-1]} & pairs_used(result_of(on_chip(without, SWAP, SWAP)))
    allowed = [qubit for qubit in range(12) if qubit != first[0]]
    assert set(np.ravel(list(pairs_used(result_of(on_chip(chip, SWAP, SWAP, device__qubits=allowed)))))) <= set(allowed)


@pytest.mark.parametrize("n", [2, 3])
def test_no_other_qubits_do_better(chip, n):
    everywhere = purestream.ideal(on_chip(chip, symmetric(n)))["it"].fidelity
    stretches = ([(start + k) % 12 for k in range(n + 1)] for start in range(0, 12, 2))
    local = [
        purestream.ideal(on_chip(chip, symmetric(n), device__qubits=qubits))["it"].fidelity for qubits in stretches
    ]
    assert everywhere >= max(local) - 1e-9 > min(local) + 1e-3


def test_a_level_takes_whichever_circuit_simulates_best(chip):
    for connectivity in ("chip", "all"):
        found = {
            method: result_of(
                on_chip(
                    chip, symmetric(3, **({"circuit": method} if method else {})), device__connectivity=connectivity
                )
            )
            for method in (None, "compact", "lean")
        }
        assert [result.circuits for result in found.values()] == [["lean"], ["compact"], ["lean"]]
        assert found[None].ideal.fidelity == found["lean"].ideal.fidelity > found["compact"].ideal.fidelity


def test_typed_in_gates_keep_the_compact_circuit_until_asked():
    plain = purestream.run(scenario(processor__gates=GATES), outputs=64)
    best = purestream.run(scenario(processor={"gates": GATES, "circuit": "best"}), outputs=64)
    assert (plain.results[0].circuits, best.results[0].circuits) == (["compact"], ["lean"])
    assert ["processor.circuit" in " ".join(run.notes) for run in (plain, best)] == [True, False]
    # Reading two qubits can cost more than three CX save.
    misread = scenario(processor={"gates": GATES | {"two_qubit_error": 0, "one_qubit_error": 0}, "readout_error": 0.1})
    choices = [misread.replace({"processor.circuit": method}) for method in ("best", "lean", "compact")]
    fidelities = [purestream.ideal(each)["it"].fidelity for each in choices]
    assert fidelities[0] == pytest.approx(max(fidelities[1:]), abs=1e-9)


def test_a_key_that_the_scenario_sets_holds_for_every_qubit_and_coupler(chip):
    gates = GATES | {"one_qubit_error": 0, "two_qubit_error": 0}
    perfect = {
        "processor": {"gates": gates, "readout_error": 0},
        "memory__decoherence": THERMAL | {"t1": "1e9 s", "t2": "1e9 s"},
    }
    result = result_of(on_chip(chip, symmetric(3), pump(2), **perfect))
    exact = purestream.ideal(scenario(symmetric(3), pump(2)))["it"]
    assert (result.connectivity, result.fidelity.mean) == ("chip", pytest.approx(exact.fidelity, abs=1e-9))


@pytest.mark.parametrize(
    ("key", "worse"),
    [
        ("memory.decoherence.t1", "20 us"),
        ("memory.decoherence.t2", "20 us"),
        ("processor.readout_error", 0.2),
        ("processor.gates.one_qubit_error", 0.01),
        ("processor.gates.two_qubit_error", 0.03),
        ("processor.gates.one_qubit_duration", "1 us"),
        ("processor.gates.two_qubit_duration", "2 us"),
        ("processor.gates.readout_duration", "20 us"),
    ],
)
def test_no_key_is_ignored_on_a_chip(chip, key, worse):
    before, after = (
        purestream.ideal(each)["it"].fidelity for each in (on_chip(chip), on_chip(chip).replace({key: worse}))
    )
    assert after < before - 0.003


@pytest.mark.parametrize(
    ("levels", "changes", "cause"),
    [
        ([symmetric(3)], {"device__qubits": [0, 1, 2]}, "no room was found for it among the 3 usable qubits"),
        ([SWAP], {"device__qubits": [0, 1, 5, 6]}, "no room"),
        ([SWAP, SWAP | {"circuit": "none"}], {}, "its level 'swap' has no circuit"),
        ([optimal(2, probability=0.9)], {}, "has no circuit"),
    ],
)
def test_what_the_chip_cannot_host_runs_all_to_all_with_a_note_unless_the_chip_is_asked_for(
    chip, levels, changes, cause
):
    device = on_chip(chip, *levels, **changes)
    result = result_of(device)
    assert result.placement is None
    assert cause in " ".join(result.notes)
    assert result.fidelity == result_of(device.replace({"device.connectivity": "all"})).fidelity
    with pytest.raises(InputError, match=f'connectivity = "chip", but .*{cause}'):
        result_of(device.replace({"device.connectivity": "chip"}))


@pytest.mark.parametrize("levels", [[SWAP] * 3, [SWAP, symmetric(3)], [symmetric(3), SWAP]])
@pytest.mark.parametrize("seed", range(3))
def test_a_tree_that_needs_every_qubit_of_a_line_finds_room(tmp_path, levels, seed):
    assert result_of(on_chip(made_up_chip(tmp_path / "line.json", LINE, seed=seed), *levels), 5).connectivity == "chip"


def test_the_all_to_all_result_stands_beside_the_routed_one(chip):
    routed, wired = (result_of(on_chip(chip, SWAP, SWAP, device__connectivity=each)) for each in ("chip", "all"))
    assert (routed.all_to_all.fidelity, wired.all_to_all) == (wired.fidelity, None)
    assert routed.fidelity != wired.fidelity


def test_an_ideal_memory_on_a_chip_pays_for_the_carries(chip):
    result = result_of(
        on_chip(chip, pump(2), pump(2), memory__decoherence=THERMAL | {"t1": "1e9 s", "t2": "1e9 s"}), 4000
    )
    assert agrees(result.fidelity, result.ideal.fidelity)
    assert agrees(result.copies_per_output, result.ideal.copies_per_output)
    assert agrees(result.by_level[0].fidelity, result.ideal.fidelity_by_level[0])


def test_no_copy_lands_while_the_chip_is_busy(chip):
    events = purestream.trace(
        on_chip(chip, SWAP, SWAP, source__interval="0.7 us", source__when_full="drop"), events=400
    )
    running = (events["event"] == "start").cumsum() - events["event"].isin(["pass", "fail", "consume"]).cumsum()
    assert set(events["event"][running.shift(fill_value=0) > 0]) & {"arrive", "drop"} == {"drop"}
    assert set(events["event"][running == 0]) & {"arrive", "drop"} == {"arrive"}


sources = st.fixed_dictionaries(
    {
        "noise": st.just(DEPOLARIZING),
        "arrivals": st.sampled_from(["periodic", "poisson"]),
        "when_full": st.sampled_from(["drop", "wait"]),
    }
)


@settings(max_examples=40)
@given(
    st.sampled_from([[SWAP], [SWAP, SWAP], [pump(3), symmetric(3)], [SWAP, pump(2)]]),
    st.lists(sources, min_size=2, max_size=2),
    st.sampled_from([None, "1 us", "4 us", "12 us"]),
    st.integers(0, 100),
)
def test_the_engines_are_one_model_on_a_chip(chip, levels, sources, cutoff, seed):
    timed = [source | {"interval": interval} for source, interval in zip(sources, ("2 us", "3 us"), strict=True)]
    assert_same_history(on_chip(chip, *levels).replace({"source": timed, "memory.cutoff": cutoff}), seed)


@pytest.fixture
def stored(tmp_path):
    path = made_up_chip(tmp_path / "chip.json", gate="ecr")
    run = purestream.run(on_chip(path, SWAP, pump(2)), outputs=100)
    run.save(tmp_path)
    path.unlink()
    return run, tmp_path / "results.json"


def test_results_reproduce_without_the_file_or_qiskit(stored):
    run, file = stored
    code = (
        "import sys; sys.modules['qiskit'] = None; import purestream; "
        "print(purestream.run(sys.argv[1]).model_dump_json())"
    )
    done = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True)
    assert json.loads(done.stdout or json.dumps(done.stderr)) == run.to_dict()


def test_a_stored_placement_is_not_used_for_other_settings(stored, tmp_path):
    changes = {"processor.gates.two_qubit_error": 0.0001, "source.interval": "40 us"}
    afresh = on_chip(made_up_chip(tmp_path / "chip.json", gate="ecr"), SWAP, pump(2)).replace(changes)
    again = result_of(purestream.load_scenario(stored[1]).replace(changes))
    assert again.placement == result_of(afresh).placement != stored[0].results[0].placement


@pytest.mark.parametrize(
    ("old", "new"), [("ecr $", "cz $"), ("sx $", "sx $99"), ("rz(", "rz(x"), ('"0', '"2'), ('"heralds"', '"other"')]
)
def test_a_damaged_placement_is_refused(stored, old, new):
    data = json.loads(stored[1].read_text())
    levels = json.dumps(data["results"][0]["placement"]["levels"]).replace('"1', '"0')
    data["results"][0]["placement"]["levels"] = json.loads(levels.replace(old, new))
    stored[1].write_text(json.dumps(data))
    with pytest.raises(InputError, match="stored placement is damaged"):
        purestream.run(stored[1])


def test_a_sweep_of_devices_places_each_and_repeats_from_its_results(tmp_path, monkeypatch):
    files = [str(made_up_chip(tmp_path / f"{worn}.json", worn=worn)) for worn in (1, 5)]
    grid = {"device.file": files, "device.connectivity": ["chip", "all"]}
    first = purestream.sweep(on_chip(files[0]), grid=grid, outputs=100, workers=1, out=tmp_path / "out").to_frame()
    assert first["connectivity"].tolist() == ["chip", "all"] * 2
    assert first["fidelity"][0] == pytest.approx(result_of(on_chip(files[0])).fidelity.mean)
    assert first["fidelity"][0] > first["fidelity"][2] + 0.01
    monkeypatch.setattr(_host.Host, "place", None)
    assert purestream.sweep(tmp_path / "out/results.json", workers=1).to_frame().equals(first)


def test_a_plan_is_placed_as_a_run_of_it_would_be(chip):
    device = on_chip(chip, memory__slots=3, source__interval="1 us")
    found = purestream.plan(device, fidelity=0.9, protocols="swap,symmetric")
    pasted = result_of(device.replace(tomllib.loads(found.to_toml())), 5000)
    assert (found.reached, found.results[0].placement) == (True, pasted.placement)
    assert agrees(pasted.fidelity, found.best.fidelity.mean, found.best.fidelity.stderr)
    assert found.results[0].all_to_all is not None


def test_a_plan_on_too_few_qubits_says_that_it_left_the_chip(chip):
    found = purestream.plan(on_chip(chip, memory__slots=2, device__qubits=[0, 1]), fidelity=0.86, protocols="swap")
    assert any(note.startswith("Nothing was placed on the chip") for note in found.notes)


def test_a_device_may_be_given_as_an_object(chip):
    device = purestream.read_device(chip)
    expected = result_of(on_chip(chip)).fidelity
    for given_as in (device, {"file": device}, json.loads(chip.read_text()), str(chip)):
        changed = on_chip(chip).replace({"device": given_as}).replace({"memory.slots": 2})
        assert result_of(purestream.load_scenario(changed.to_dict())).fidelity == expected


@pytest.mark.parametrize("name", ["cx", "cz", "ecr", "iswap"])
def test_native_gates_are_what_qiskit_reads_from_the_export(name):
    gate = Gate(name, (1, 0))
    program = qasm3.loads(to_qasm(Listing("", (gate,), ((0,),), (1,)), physical=False))
    assert Operator(program).equiv(Operator(gate.matrix()))


@pytest.mark.parametrize("gate", ["cx", "cz", "ecr", "iswap"])
def test_any_native_gate_gives_the_projection(gate):
    qubits = tuple(Qubit(index, 1e5, 1e5, 0.0, 1e-9, 0.0, 1e-9) for index in range(6))
    line = tuple(Coupling((k, k + 1), gate, 0.0, 1e-9) for k in range(5))
    device = scenario(
        symmetric(3), SWAP, device={"file": purestream.Device("line", qubits, line), "connectivity": "chip"}
    )
    assert purestream.ideal(device)["it"].fidelity == pytest.approx(
        purestream.ideal(scenario(symmetric(3), SWAP))["it"].fidelity, abs=1e-8
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("--copies 2 --dimension 2 --noise depolarizing:0.1", "Give a device too"),
        ("--copies 5 --dimension 2 --method lean", "lean circuits are known for"),
        ("--copies 2 --dimension 3 --device chip.json", "power of 2"),
        ("--copies 2 --dimension 8 --device chip.json", "no room"),
        ("--copies 2 --dimension 2 --device absent.json", "cannot be read"),
    ],
)
def test_a_circuit_that_cannot_be_had_says_why(cli, command, message):
    made_up_chip(Path("chip.json"), LINE)
    done = cli(f"circuit {command}")
    assert (done.code, message in done.err) == (2, True)


def test_a_slow_source_moves_the_level_from_good_gates_to_steady_qubits():
    qubits = tuple(Qubit(k, 1e-3, 1e-4 if k < 3 else 1e-3, 0.01, 1e-7, 1e-4, 1e-8) for k in range(6))
    line = tuple(Coupling((k, k + 1), "cz", 0.001 if k < 2 else 0.005, 5e-8) for k in range(5))
    device = scenario(device=purestream.Device("line", qubits, line))
    quick, slow = (
        result_of(device.replace({"source.interval": time})).placement.levels[0] for time in ("1 ns", "50 us")
    )
    assert quick.qubits == [0, 1, 2]
    assert slow.inputs[0][0] >= 3
