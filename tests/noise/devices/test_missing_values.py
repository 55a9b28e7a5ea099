import tomllib

import pytest
from support import GATES, THERMAL, scenario

from purestream import InputError
from purestream.noise.devices._device import Device, Qubit
from purestream.noise.devices._missing import ask_for_missing

KEYS = list(Device("chip", (Qubit(0),), ()).typical())


def dotted(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def test_all_that_is_missing_is_asked_for_as_toml():
    asked = [key.rpartition(".")[2] for key, _ in dotted(tomllib.loads(ask_for_missing(KEYS)))]
    assert sorted(asked) == sorted(KEYS)
    assert ask_for_missing([]) == ""


@pytest.mark.parametrize("key", KEYS)
def test_a_placeholder_is_refused_until_it_is_filled_in(key):
    [(place, placeholder)] = dotted(tomllib.loads(ask_for_missing([key])))
    complete = scenario(memory__decoherence=THERMAL, processor__gates=GATES)
    with pytest.raises(InputError, match=rf"{place} = '\.\.\."):
        complete.replace({place: placeholder})
    assert complete.replace({place: placeholder.replace("...", "55") if " " in placeholder else 0.002}) != complete


def test_the_device_command_shows_what_to_paste(tmp_path, cli):
    (tmp_path / "chip.csv").write_text("Qubit,T1 (us),T2 (us),Prob meas1 prep0,Prob meas0 prep1\n0,90,80,0.01,0.03\n")
    lacking = [key for key in KEYS if key not in ("t1", "t2", "readout_error")]
    assert ask_for_missing(lacking) in cli("device chip.csv").out
    [qubit] = cli("device chip.csv --json").json()["qubits"]
    assert (qubit["prob_meas1_prep0"], qubit["prob_meas0_prep1"], qubit["readout_error"]) == (0.01, 0.03, 0.02)
