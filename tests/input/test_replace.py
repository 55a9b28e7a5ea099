"""A scenario means the same however it was arrived at."""

import copy
import pickle

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DEPOLARIZING, LIFETIME, SWAP, agrees, shared

import purestream
from purestream import InputError, Scenario, load_scenario
from purestream.scenarios._scenario import calibration_of

BASE = {
    "state": {"dimension": 2},
    "source": {"noise": DEPOLARIZING, "interval": "10 us"},
    "memory": {"slots": 4},
    "strategy": [{"levels": [SWAP]}],
    "run": {"seed": 1, "outputs": 200},
}
# Made up, in IBM's layout.
HEADER = (
    "Qubit,T1 (us),T2 (us),Readout error,Readout length (ns),"
    "sx error,One-qubit gate length (ns),CZ error,Gate time (ns)"
)
CHIPS = {
    "poor.csv": f"{HEADER}\n0,100,80,0.2,700,0.0003,35,0_1:0.008,0_1:400\n1,100,80,0.2,700,0.0003,35,,\n",
    "good.csv": f"{HEADER}\n0,300,200,0.01,900,0.0001,32,0_1:0.002,0_1:68\n1,200,100,0.02,900,0.0002,32,,\n",
}


@pytest.fixture(autouse=True)
def chips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in CHIPS.items():
        (tmp_path / name).write_text(text)


def edited(data, changes):
    """The dict that a user would have written instead."""
    data = copy.deepcopy(data)
    for key, value in changes.items():
        *path, last = key.split(".")
        tables = [data]
        for name in path:
            tables.append(tables[-1].setdefault(name, {}))
        tables[-1][last] = value.to_dict() if hasattr(value, "to_dict") else copy.deepcopy(value)
        if value is None:
            del tables[-1][last]
            for outer, name in reversed(list(zip(tables, path, strict=False))):
                if not outer[name]:
                    del outer[name]
    return data


def outcome(make, *arguments):
    try:
        return make(*arguments)
    except InputError:
        return None


def on_device(**changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario(edited(BASE, {"device.file": "poor.csv"} | changes))


CHOICES = {
    "device": [None, {"file": "good.csv", "qubits": [1]}],
    "device.file": list(CHIPS),
    "device.qubits": [None, [0], [0, 1]],
    "memory": [{"slots": 5}],
    "memory.decoherence": [LIFETIME, purestream.ThermalDecay(t1="90 us", t2="70 us")],
    "memory.decoherence.t1": [None, "30 us", "500 us"],
    "memory.decoherence.t2": [None, "20 us", "250 us"],
    "processor": [{"units": 2}, {"readout_error": 0.05}],
    "processor.readout_error": [None, 0, 0.1],
    "processor.gates.two_qubit_error": [None, 0.01],
    "source.noise": [purestream.Pauli(x=0.1), purestream.AmplitudeDamping(strength=0.1)],
    "source.noise.strength": [0.2],
    "notes": [None, ["Mine."]],
}
CHANGES = st.sampled_from([(key, value) for key, values in CHOICES.items() for value in values])
STEPS = st.lists(st.lists(CHANGES, min_size=1, max_size=3).map(dict), min_size=1, max_size=5)
CARRIERS = st.sampled_from([lambda it: it, copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
SPELLINGS = st.sampled_from([str, str.upper, str.title])


def respelled(value, spell):
    return {spell(key): respelled(inner, spell) for key, inner in value.items()} if isinstance(value, dict) else value


@settings(max_examples=300)
@given(st.sampled_from([BASE, BASE | {"device": {"file": "poor.csv"}}]), STEPS, CARRIERS, SPELLINGS)
def test_replacing_equals_loading_the_edited_dict(data, steps, carry, spell):
    scenario = Scenario(**respelled(data, spell))
    for changes in steps:
        expected = outcome(load_scenario, edited(data, changes))
        changed = outcome(carry(scenario).replace, respelled(changes, spell))
        assert changed == expected
        if changed:
            assert calibration_of(changed) == calibration_of(expected)
            assert load_scenario(changed.to_dict()) == changed
            scenario, data = changed, edited(data, changes)


def test_a_swept_device_keeps_its_readout_error_also_when_repeated_from_the_results():
    direct = purestream.run(on_device(), workers=1).results[0].fidelity.mean
    well_read = purestream.run(on_device().replace({"processor.readout_error": 0}), workers=1).results[0].fidelity.mean
    assert direct < well_read - 0.005
    swept = purestream.sweep(BASE, grid={"device.file": ["poor.csv"]}, workers=1)
    again = purestream.sweep(swept.scenario, workers=1)
    assert swept.rows[0].result.fidelity.mean == again.rows[0].result.fidelity.mean == direct


@pytest.mark.parametrize("kind", [{}, {"kind": "Thermal"}])
@pytest.mark.parametrize(
    ("own", "times", "noted"),
    [
        ({"t1": "50 us"}, ("50 us", "80 us"), False),
        ({"T2": "200 us"}, ("100 us", "200 us"), False),
        ({"t1": "30 us"}, ("30 us", "60 us"), True),
    ],
)
def test_the_device_gives_the_time_that_the_scenario_does_not(kind, own, times, noted):
    scenario = on_device(memory__decoherence=kind | own)
    assert (str(scenario.memory.decoherence.t1), str(scenario.memory.decoherence.t2)) == times
    assert any("T2 of 80 us is over twice" in note for note in scenario.notes) == noted


def test_a_t2_of_the_scenarios_own_is_never_cut():
    with pytest.raises(InputError, match=r"t2 = '201 us'.*the device's T1 is 100 us"):
        on_device(memory__decoherence__t2="201 us")


def test_it_is_known_what_the_scenario_overrides():
    assert calibration_of(load_scenario(BASE)) is None
    scenario = on_device(processor__readout_error=0.2).replace({"memory.decoherence.t2": "80 us"})
    assert calibration_of(scenario).overridden() == {"readout_error", "t2"}


def test_none_does_without_a_whole_table_of_the_device():
    lifted = on_device().replace({"memory.decoherence": None, "processor": None})
    for scenario in (lifted, lifted.replace({"device.file": "good.csv"})):
        assert (scenario.memory.decoherence, scenario.processor.gates, scenario.processor.readout_error) == (
            None,
            None,
            0,
        )
    assert lifted.replace({"memory.decoherence": {}, "processor": {}}) == on_device()
    assert on_device().replace({"processor.gates": None}).processor.readout_error == 0.2


def test_none_makes_room_for_a_device_that_is_being_added():
    own = load_scenario(edited(BASE, {"memory.decoherence": LIFETIME}))
    assert own.replace({"device.file": "poor.csv", "memory.decoherence": None}) == on_device()


def test_tables_taken_from_another_scenario_bring_no_defaults():
    plain = load_scenario(BASE).replace({"processor.units": 2})
    tables = {"memory": plain.memory, "processor": plain.processor, "device": {"file": "poor.csv"}}
    assert Scenario(**BASE | tables) == on_device(processor__units=2)


def test_files_are_needed_again_only_when_they_are_named(tmp_path):
    (tmp_path / "keep.json").write_text("[[[1, 0], [0, 1]]]")
    (tmp_path / "flip.json").write_text("[[[0, 1], [1, 0]]]")
    scenario = on_device(source__noise={"kind": "kraus", "file": "keep.json"})
    (tmp_path / "keep.json").unlink()
    (tmp_path / "poor.csv").unlink()
    changed = scenario.replace({"source.interval": "1 us", "device.qubits": [0], "processor.gates.one_qubit_error": 0})
    assert (changed.source[0].noise, changed.processor.readout_error) == (scenario.source[0].noise, 0.2)
    assert scenario.replace({"source.noise.file": "flip.json"}).source[0].noise.operators == (((0, 1), (1, 0)),)
    with pytest.raises(InputError, match="cannot be read"):
        scenario.replace({"device.file": "poor.csv"})


def test_where_a_file_named_later_is_sought(tmp_path, monkeypatch):
    assert load_scenario("superconducting").replace({"device.file": "poor.csv"})
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(BASE))
    scenario = load_scenario("mine.toml")
    monkeypatch.chdir(tmp_path.parent)
    assert scenario.replace({"device.file": "poor.csv"}).processor.readout_error == 0.2


def test_added_notes_do_not_keep_those_of_an_earlier_device():
    scenario = on_device()
    changed = scenario.replace({"notes": [*scenario.notes, "Mine."]}).replace({"device.file": "good.csv"})
    assert changed == on_device(device__file="good.csv", notes=["Mine."])


def test_a_strategy_is_picked_by_its_default_name_in_one_step_or_several():
    changes = {"strategy": {"LEVELS": SWAP}, "strategy.swap.levels.0.repeat": 2, "strategy.swap.levels.cutoff": "1 ms"}
    stepwise = scenario = load_scenario(BASE)
    for key, value in changes.items():
        stepwise = stepwise.replace({key: value})
    assert scenario.replace(changes) == stepwise
    assert (stepwise.strategy[0].name, stepwise.strategy[0].levels[0].repeat) == ("swap", 2)
    assert scenario == load_scenario(BASE)


def test_a_sweeps_axis_is_changed_or_removed_by_its_key():
    scenario = load_scenario(BASE | {"sweep": {"memory.slots": [4, 5], "processor.units": [1, 2]}})
    assert scenario.replace({"sweep.memory.slots": [6], "sweep.processor.units": None}).sweep == {"memory.slots": [6]}


@pytest.mark.parametrize("key", ["memory.decoherance", "memroy.cutoff", "processor.gates.two_qubit_eror"])
def test_removing_a_mistyped_key_is_refused(key):
    with pytest.raises(InputError, match=r"unknown key\. Did you mean"):
        load_scenario(BASE).replace({key: None})


def test_a_swept_device_gives_the_reference_value_for_the_compact_circuit_on_its_medians():
    scenario = purestream.load_scenario(shared("faults/device-by-sweep.toml"))
    grid = scenario.sweep | {"device.connectivity": ["all"], "processor.circuit": ["compact"]}
    (row,) = purestream.sweep(scenario, grid=grid, workers=1).rows
    assert agrees(row.result.fidelity, 0.8438, 5e-5)
    assert agrees(row.result.copies_per_output, 2.87, 0.005)
