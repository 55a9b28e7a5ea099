"""Bad input gets a message that names the file, the key, the value and the remedy; ordinary files just work."""

import re
import resource
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

import purestream
from purestream import InputError

BUSY = (ROOT / "scenarios/bundled/busy-qutrits.toml").read_text()
DECAY = '{ kind = "depolarizing", lifetime = "200 us" }'
NOISE = '{ kind = "depolarizing", strength = 0.3 }'
LEVEL = '{ protocol = "swap", repeat = 3 }'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slots =", "slotz =", "memory.slotz = 6: unknown key. Did you mean 'slots'?"),
        ("[memory]", "[memroy]", "Did you mean 'memory'?"),
        ("slots = 6", "slots = 4", "memory.slots = 4: strategy 'ternary' needs 5 slots"),
        ("slots = 6", "slots = true", "memory.slots = True: should be a whole number"),
        ("slots = 6", "slots = 6\nSLOTS = 7", "memory.slots: is given twice"),
        ("slots = 6\n", "", "memory.slots: is required"),
        (
            DECAY,
            '{ kind = "thermal", t1 = "10 us", t2 = "21 us" }',
            "memory.decoherence.t2 = '21 us': T2 cannot exceed 2 T1",
        ),
        ('"1 us"', "1", "source[0].interval = 1: a time needs a unit"),
        ('"1 us"', '"0 us"', "longer than zero"),
        ('"1 us"', '"1 min"', "'min' is not a unit"),
        ('"1 us"', '"nan us"', "not a time"),
        ('"1 us"', '"1,5 us"', "decimal mark"),
        ('"1 us"', "1 us", "Put the time in quotes"),
        ('"1 us"', "“1 us”", "curly quotes"),
        ('"1.5 us"', '"-1 us"', "processor.duration = '-1 us': a time cannot be negative"),
        ('"1.5 us"', '"1e6 s"', "Check the units"),
        ("0.3", "nan", "source[0].noise.strength = nan: should be a number from 0 to 1"),
        ("0.02", "1.2", "processor.readout_error = 1.2: should be a number from 0 to 1"),
        ('"poisson"', '"poison"', "Did you mean 'poisson'?"),
        (NOISE, '{ kind = "depolarising", strength = 0.3 }', "Did you mean 'depolarizing'?"),
        (NOISE, '{ kind = "pauli", x = 0.1 }', "Give weyl instead"),
        (NOISE, '{ kind = "pauli", x = 0.6, z = 0.6 }', "x + y + z = 1.2"),
        (NOISE, '{ kind = "kraus", operators = [[[1, 0], [0, 0.5]]] }', "are not a channel"),
        (NOISE, '{ kind = "kraus", operators = [[[1, 0], [0, 1]]] }', "the dimension is 3"),
        (NOISE, '{ kind = "kraus", file = "absent.json" }', "absent.json: cannot be read"),
        ('"haar"', "[1, 0]", "state.target = [1.0, 0.0]: has 2 amplitudes"),
        ('"haar"', "[0, 0, 0]", "has no length"),
        ('"haar"', '[1, 0, "__import__(1)"]', "is not a finite number"),
        ('"15 us"', '["1 us", "2 us"]', "is a list of 2, but the deepest strategy has 3 levels"),
        (LEVEL, '{ protocol = "swap", copies = 3 }', "strategy[0].levels[0].copies = 3: unknown key"),
        (LEVEL, '{ protocol = "optimal", copies = 3 }', "either probability or fidelity"),
        (LEVEL, '{ protocol = "swap", circuit = "lcu" }', "needs gates"),
        (LEVEL, "", "has 0 levels"),
        ('"ternary"', '"binary"', "is taken"),
        ('"ternary"', '"\\u001b[31m"', "printable"),
        ("[state]", "format = 2\n[state]", "upgrade purestream"),
        ("[run]", '[sweep]\n"memory.slots" = 5\n[run]', "should be a list"),
        ("[run]", '[sweep]\n"memory.slots" = { start = 5, end = 9, points = 2 }\n[run]', "end = 9: unknown key"),
    ],
)
def test_a_fault_is_named(cli, tmp_path, old, new, message):
    assert old in BUSY
    (tmp_path / "mine.toml").write_text(BUSY.replace(old, new), encoding="utf-8")
    done = cli("run mine.toml")
    assert (done.code, done.out) == (2, "")
    assert done.err.startswith("Error: mine.toml: ")
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run swap-tre", "Did you mean 'swap-tree'?"),
        ("run .", "is a folder"),
        ("run swap-tree --outputs 0", "outputs = 0"),
        ("run swap-tree --outputs 1.5", "not a whole number"),
        ("run swap-tree --stderr nan", "stderr = nan"),
        ("run swap-tree --engine fast", "Use one of: auto, simpy, compiled"),
        ("run swap-tree --workers 0", "workers = 0"),
        ("sweep swap-tree --out x", "Add [sweep]"),
        ("plan swap-tree --fidelity 1.1", "fidelity = 1.1"),
        ("plan swap-tree --fidelity 0.9 --protocols swap,pmup", "Did you mean 'pump'?"),
        ("estimate --noise pauli:0.1,0,0 --dimension 2 --fidelity 0.9", "depolarizing noise only"),
        ("estimate --noise depolarizing --dimension 2 --fidelity 0.9", "depolarizing:STRENGTH"),
        ("optimal --noise depolarizing:0.3 --dimension 1 --copies 2", "dimension = 1"),
        ("optimal --noise depolarizing:0.3 --dimension 2 --copies 2 --probability 0", "never succeeds"),
        ("optimal --noise depolarizing:0.3 --dimension 2 --copies 2 --probability 1 --fidelity 0.9", "only one"),
        ("circuit --copies 3 --dimension 3 --method compact", "lcu"),
        ("device absent.csv", "absent.csv: cannot be read"),
        ("report .", "results.json: cannot be read"),
    ],
)
def test_a_bad_command_exits_with_two(cli, command, message):
    done = cli(command)
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize(
    "content",
    [
        BUSY.encode("utf-8-sig"),
        BUSY.replace("\n", "\r\n").encode("utf-16"),
        BUSY.replace("\n", "\r").encode("utf-16-be"),
        BUSY.replace(" us", " µs").encode("cp1252"),
        BUSY.replace(" us", "μs").encode(),
        BUSY.upper().replace("BINARY", "binary").replace("TERNARY", "ternary").encode(),
        BUSY.replace("20000", "2e4").replace("[source]", "[[source]]").encode(),
    ],
    ids=["bom", "utf-16 and crlf", "unmarked utf-16", "windows", "greek mu", "capitals", "other spellings"],
)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "busy-qutrits.toml").write_bytes(content)
    assert purestream.load_scenario(tmp_path / "busy-qutrits.toml") == purestream.load_scenario("busy-qutrits")


def test_a_guessed_code_page_is_pointed_out(tmp_path):
    (tmp_path / "old.toml").write_bytes(BUSY.replace("binary", "binär").encode("cp1252"))
    scenario = purestream.load_scenario(tmp_path / "old.toml")
    assert (scenario.strategy[0].name, "Windows-1252" in scenario.notes[0]) == ("binär", True)


def paths(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield f"{prefix}{key}"
        yield from paths(value, f"{prefix}{key}.")


STARTER = purestream.load_scenario("superconducting")
scalars = (
    st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=6)
    | st.sampled_from(["1 us", "swap", "pauli", "never"])
)
keys = st.sampled_from(["kind", "protocol", "file", "x", "start"])
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=2), max_leaves=3
)


@settings(max_examples=400)
@given(st.sampled_from([*paths(STARTER.to_dict()), "device", "sweep", "memory.cutoff"]), values)
def test_any_value_anywhere_is_refused_cleanly_or_survives_storage(key, value):
    try:
        changed = STARTER.replace({key: value})
    except InputError:
        return
    assert purestream.load_scenario(changed.to_dict()) == changed


LIMITS = f"""
import sys, pathlib
from purestream._cli import main
busy = {BUSY!r}
damping = busy.replace({NOISE!r}, '{{ kind = "amplitude_damping", strength = 0.3 }}')
damping = damping.replace("slots = 6", "slots = 9000")
files = [
    damping.replace("dimension = 3", "dimension = 100000"),
    damping.replace("copies = 3", "copies = 60"),
    damping.replace("dimension = 3", "dimension = 2").replace("copies = 3", "copies = 65"),
    damping.replace("n = 3", "n = 256").replace('"swap", repeat = 3', '"optimal", copies = 9, probability = 1'),
    busy.replace("slots = 6", "slots = 1000000000000"),
    busy.replace("copies = 3", "copies = 1000000000"),
    busy.replace("repeat = 3", "repeat = 1000000000"),
    busy.replace('"1 us"', '"1e999 s"'),
    busy + '[sweep]\\n' + ''.join(f'k{{i}} = {{{{ start = 0, stop = 1, points = 9999 }}}}\\n' for i in range(4)),
    busy + "#" * 17 * 2**20,
]
commands = [
    "run swap-tree --trace 1e9", "run /dev/zero", "device /dev/zero", "run swap-tree --workers 1e6",
    "estimate --noise depolarizing:0.3 --dimension 2 --copies 1e12",
    "optimal --noise depolarizing:0.3 --dimension 1000 --copies 1000",
    "optimal --noise amplitude_damping:0.3 --dimension 2 --copies 1000",
    "optimal --noise amplitude_damping:0.3 --dimension 1e15 --copies 1000",
    "circuit --copies 12 --dimension 2", "circuit --copies 6 --dimension 1e6", "circuit --copies 2 --dimension 1e12",
]
for index, text in enumerate(files):
    pathlib.Path(f"{{index}}.toml").write_text(text)
    commands.append(f"run {{index}}.toml")
for command in commands:
    try:
        main(command.split())
    except SystemExit as stop:
        print(stop.code, command)
"""


def test_every_limit_refuses_under_a_memory_cap(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    done = subprocess.run(
        [sys.executable, "-c", LIMITS], cwd=tmp_path, preexec_fn=cap, capture_output=True, text=True, timeout=120
    )
    assert re.findall(r"^\d+", done.stdout, re.M) == ["2"] * 21, done.stdout + done.stderr
