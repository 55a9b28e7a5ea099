"""The device in words, and the meanings of names."""

import copy
import json

import pytest
from chips import LINE, made_up_chip, on_chip
from support import ROOT, SWAP, scenario

import purestream
from purestream._input._spec import all_keys
from purestream.noise._registry import CHANNELS, DECAYS
from purestream.reports._terms import terms_in
from purestream.reports.device._description import describe, parts
from purestream.reports.device._strategies import recipes
from purestream.reports.device._values import with_varied
from purestream.scenarios._protocol_names import LEVELS

FLIP, ONE = [[0, 1], [1, 0]], [[1, 0], [0, 1]]
NOISES = [
    {"kind": "depolarizing", "strength": 0.11},
    {"kind": "amplitude_damping", "strength": 0.12, "ladder": True},
    {"kind": "pauli", "x": 0.013, "y": 0.014, "z": 0.015},
    {"kind": "pauli", "weyl": [[0.9, 0.1], [0, 0]]},
    {"kind": "kraus", "operators": [FLIP]},
    {"kind": "unitary", "matrix": ONE},
    {"kind": "choi", "matrix": [[1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]]},
    {"kind": "ptm", "matrix": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]},
]
DECAY = [
    {"kind": "depolarizing", "lifetime": "21 us"},
    {"kind": "thermal", "t1": "22 us", "t2": "23 us", "ladder": True},
    {"kind": "lindblad", "operators": [FLIP], "time_unit": "24 ms", "hamiltonian": FLIP},
]
EVERY_LEVEL = [
    SWAP | {"repeat": 2, "cutoff": "5 us", "duration": "7 ns", "circuit": "none"},
    {"protocol": "symmetric", "copies": 3},
    {"protocol": "optimal", "copies": 2, "probability": 0.5},
    {"protocol": "optimal", "copies": 2, "fidelity": 0.9},
    {"protocol": "pump", "rounds": 2},
    {"protocol": "swapnet", "rounds": 2},
    {"protocol": "cyclic", "copies": 3},
    {"protocol": "schur", "copies": 8},
    {"protocol": "filter", "steps": [5, 30], "angles": [0.3, 0.06], "phases": [2.9, 3.3], "ramps": [0, 0.9]},
    {
        "protocol": "circuit",
        "file": {"name": "own.qasm", "qubits": 2, "gates": ["cx 0 1"]},
        **{"inputs": [[0], [1]], "output": [0], "heralds": [1], "accept": ["0"]},
    },
]
GATES = {
    "one_qubit_error": 0.0031,
    "two_qubit_error": 0.0032,
    "one_qubit_duration": "33 ns",
    "two_qubit_duration": "34 ns",
    "readout_duration": "35 ns",
}
BELL = {"name": "in/bell.qasm", "qubits": 2, "gates": ["sx 0", "rz(0.5) 0", "cx 0 1"]}
CHANGES = [
    {"state": None, "source": {"circuit": BELL, "noise": NOISES[0]}, "processor": {"gates": GATES}},
    {"state": None, "source": {"circuit": BELL, "interval": "1 us"}},
    {"source__noise": NOISES, "processor__noise": NOISES[0], "state__target": [0.6, "0.8j"]},
    *({"memory__decoherence": decay} for decay in DECAY),
    {"state__target": {"states": [[1, 0], [0.6, 0.8]], "weights": [1, 2]}, "memory__cutoff": ["41 us"]},
    {"state__target": [[0.5, 0.5], [0.5, 0.5]], "observable": {"matrix": FLIP}},
    {"state__target": [1, 0], "observable": {"paulis": {"Z": 1, "X": 0.25}}, "strategy__virtual": True},
    {"state__target": [1, 0], "source": {"state": [[0.9, 0], [0, 0.1]], "interval": "1 us", "probability": 0.42}},
    {"state__target": "bb84", "memory__loss": {"lifetime": "43 us", "heralded": False}, "memory__cutoff": "44 us"},
    {"processor": {"units": 2, "duration": "45 ns", "readout_error": {"false_accept": 0.046, "false_reject": 0.047}}},
    {
        "processor": {"visibility": 0.99995, "exclusive": True},
        "consumer": {"interval": "49 us", "arrivals": "poisson", "buffer": 2},
    },
    {"processor": {"gates": GATES, "circuit": "lcu"}, "budget": {"copies": 51, "deadline": "52 us", "on_miss": "best"}},
    {"strategy": [{"name": f"s{place}", "levels": [level]} for place, level in enumerate(EVERY_LEVEL)]},
]
NOT_OF_THE_DEVICE = ("format", "name", "notes", "run", "sweep")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    chip = made_up_chip(tmp_path_factory.mktemp("chip") / "chip.json", LINE)
    placed = on_chip(chip, device={"file": str(chip), "qubits": [0, 1, 2], "connectivity": "all"})
    found = [json.loads(json.dumps(each.to_dict())) for each in (*(scenario(**each) for each in CHANGES), placed)]
    chip.unlink()
    return found


def words(settings):
    return " ".join(f"{name}: {text}" for name, text in [*parts(settings, "raw"), *recipes(settings)])


def paths(value, path=()):
    """To every table, entry and value, but for the insides of matrices, of a circuit and of a calibration."""
    if path:
        yield path
    if isinstance(value, dict) and path[-1:] not in (("circuit",), ("file",)):
        for key in value.keys() - {"calibration", "supplied", "kind", "name"} - set(() if path else NOT_OF_THE_DEVICE):
            yield from paths(value[key], (*path, key))
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for place, item in enumerate(value):
            yield from paths(item, (*path, str(place)))


def test_these_scenarios_have_every_key_and_kind(stored):
    used = {path[-1] for settings in stored for path in paths(settings)} | {"kind", "policy", "channels"}
    of_runs_and_sweeps = {"outputs", "stderr", "max_copies", "seed", "start", "stop", "points", "scale"}
    documented = {key for key in all_keys() if f"| `{key}` |" in (ROOT / "docs/scenario.md").read_text("utf-8")}
    assert documented - used - of_runs_and_sweeps - set(NOT_OF_THE_DEVICE) == set()
    assert {noise["kind"] for noise in NOISES} == set(CHANNELS)
    assert {decay["kind"] for decay in DECAY} == set(DECAYS)
    assert {level["protocol"] for level in EVERY_LEVEL} == set(LEVELS)


def test_every_value_is_in_the_words(stored):
    text = " ".join(map(words, stored))
    expected = (
        "strength 0.11, then amplitude damping of strength 0.12, on one ladder|X 0.013, Y 0.014, Z 0.015|Weyl|1 Kraus|"
        "unitary|Choi|(0.6, 0.8i)|lifetime 21 µs|T₁ 22 µs and T₂ 23 µs|Hamiltonian, with rates per 24 ms|unequally|"
        "41 µs|measured state|probability 0.42|BB84|43 µs on average, which is not heralded|44 µs|2 attempts|45 ns|"
        "pass with probability 0.046|failure with 0.047|visibility 0.99995|49 µs on average (Poisson)|2 outputs|lcu|"
        "0.0031, 33 ns|0.0032, 34 ns|35 ns|51 copies and 52 µs|falls back|chip.json, of 5 qubits|qubits 0, 1, 2|"
        "swap [cutoff 5 us] [takes 7 ns] [no circuit] ×2|optimal 2 (p=0.5)|optimal 2 (F=0.9)|"
        "every 67 ns, prepared by bell.qasm (2 qubits, 1 CX, 1 pulse) on the gates below, and then with depolarizing|"
        "1 pulse) on perfect gates. A copy that finds the memory full is dropped|state of 2 qubits that the source's|"
        "1 Z + 0.25 X, with qubit 0|in its eigenbasis|virtual swap|circuit own.qasm [inputs [0], [1]] [output 0]|"
        "no copy is taken during an attempt|filter 5+30 [angles 0.3, 0.06] [phases 2.9, 3.3] [ramps 0.0, 0.9]"
    )
    assert [part for part in expected.split("|") if part not in text] == []
    assert "of kind" not in text


def test_any_key_may_be_swept(stored):
    """No point need have the stored value, so the words must not claim it. A matrix is never spelled out anyway."""
    never_spelled_out = {"matrix", "weyl", "hamiltonian", "state", "strategy"}
    weyl_errors = "source.0.noise.3."
    for settings in stored:
        untouched = copy.deepcopy(settings)
        for path in paths(settings):
            for key in (".".join(path), ".".join(step for step in path if not step.isdecimal())):
                text = words(with_varied(settings, [key]))
                is_unsaid = key.split(".")[-1] in never_spelled_out or key.startswith(weyl_errors)
                assert "(varied)" in text or is_unsaid or path[-2:-1] == ("strategy",), key
        assert settings == untouched


def test_what_a_circuit_sets_is_described_and_varies_with_what_sets_it(stored):
    def rows(*keys):
        return dict(parts(with_varied(stored[0], list(keys)), "raw"))

    assert "It waits for a free slot" in rows()["Source"]
    assert "It is exclusive" in rows()["Processor"]
    assert "every 67 ns" in rows("processor.gates.two_qubit_error")["Source"]
    assert "every (varied)" in rows("processor.gates.two_qubit_duration")["Source"]
    assert "every (varied), prepared by a circuit (varied)" in rows("source.circuit")["Source"]
    assert "qubits (varied)" in rows("source.circuit")["Target"]


def test_a_sweep_may_add_what_its_scenario_lacks():
    keys = ["memory.loss.lifetime", "memory.cutoff", "budget.copies", "processor.gates.one_qubit_error", "device.file"]
    text = words(with_varied(scenario().to_dict(), [*keys, "strategy.it.levels[0].cutoff"]))
    assert text.count("(varied)") == len(keys) + 1


def test_a_sweep_of_the_first_release_is_described():
    rows = describe(purestream.load_results(ROOT / "tests/format-1/sweep"))
    assert [name for name, _ in rows] == ["Varied"] * 2 + ["Target", "Source", "Source", "Raw copy"] + [
        "Memory",
        "Processor",
        "Gates",
    ]
    assert rows[1][1] == "Memory T₁: 400 µs, 4 ms."
    assert "T₁ (varied) and T₂ 700 µs" in dict(rows)["Memory"]


def test_every_kind_of_level_is_explained_and_only_where_it_appears():
    for level in EVERY_LEVEL[1:]:
        (strategy,) = scenario(strategy=[{"levels": [level]}]).strategy
        assert [term for term, _ in terms_in([strategy.name])] == [strategy.name]
    found = dict(terms_in(["pump 2 ×3 → swap [cutoff 5 us]", "pump 4"], but_not_in=["swap"]))
    assert list(found) == ["pump 2", "×3", "→", "[cutoff 5 us]"]
    assert "against 2 more" in found["pump 2"]
