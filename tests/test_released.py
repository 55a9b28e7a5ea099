"""A program written against a release keeps working, and a seed keeps its results."""

import json
import shutil
from pathlib import Path

import interface
import pytest
from support import ROOT, agrees

import purestream
from purestream._cli._summary import present
from purestream.sim.estimates import _replicate

RELEASES = sorted((ROOT / "tests/released").glob("*.txt"))
FORMAT_1 = ROOT / "tests/format-1"
"""What releases stored. The results.json of those in 0.2.0/ have lost their white space, and nothing else."""
STORED = sorted(file.parent.relative_to(FORMAT_1).as_posix() for file in FORMAT_1.rglob("results.json"))
SEEDED = [
    ("swap-tree", "swap-4", 2234, 0.98014276686),
    ("busy-qutrits", "binary", 1702, 0.927452886069),
    ("busy-qutrits", "ternary", 2398, 0.942890219067),
    ("damped-qubits", "three-then-two", 831, 0.903400818439),
]


def test_every_released_name_argument_option_and_key_is_still_there():
    present = interface.lines()
    assert RELEASES
    for release in RELEASES:
        released = set(release.read_text(encoding="utf-8").splitlines())
        assert sorted(released - present) == [], release.name
        newly_required = interface.required_arguments() - released
        assert [line for line in newly_required if line.partition("(")[0] in released] == []


@pytest.mark.parametrize(("name", "strategy", "copies", "fidelity"), SEEDED)
@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_seed_gives_what_it_gave_in_the_first_release(name, strategy, copies, fidelity, engine):
    result = purestream.run(name, outputs=100, engine=engine, workers=1)[strategy]
    assert (result.copies, result.fidelity.mean) == (copies, pytest.approx(fidelity, abs=1e-11))


def assert_holds(found, stored, where="results"):
    """A later release may add keys, and changes no value."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(stored, list):
        for place, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    else:
        assert found == stored, where


def read(file):
    return json.loads(file.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", STORED)
def test_stored_results_open_whole_and_are_saved_whole(tmp_path, capsys, name):
    folder = FORMAT_1 / name
    study = purestream.load_results(folder)
    study.save(tmp_path)
    for file in folder.glob("*.json"):
        assert_holds(read(tmp_path / file.name), read(file))
    assert purestream.load_scenario(folder / "results.json").name == study.scenario["name"]
    for details in (False, True):
        present(study, details=details)
        assert capsys.readouterr().out


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if "/" in name else []) for name in STORED]
)
def test_stored_results_get_a_report_without_simulating(tmp_path, monkeypatch, name):
    folder = Path(shutil.copytree(FORMAT_1 / name, tmp_path / name))
    monkeypatch.setattr(_replicate.Batch, "__call__", None)
    kind = read(folder / "results.json")["kind"]
    assert f"purestream {kind} results.json" in purestream.report(folder).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["plan-adaptive", "plan-for-budget"])
@pytest.mark.parametrize("file", ["policy.json", "rules.json"])
def test_a_stored_policy_still_gives_its_stored_figures(name, file):
    folder = FORMAT_1 / "0.2.0" / name
    plan = purestream.load_results(folder)
    stored = plan.adaptive.rules if file == "rules.json" else plan.adaptive.policy or plan.best
    device = purestream.load_scenario(folder / "results.json")
    strategy = {"name": "stored", "policy": str(folder / file)}
    again = purestream.run(device.replace({"strategy": strategy}), outputs=500, engine="simpy", workers=1)["stored"]
    assert agrees(again.fidelity, stored.fidelity.mean, stored.fidelity.stderr)
    assert agrees(again.copies_per_output, stored.copies_per_output.mean, stored.copies_per_output.stderr)


def test_the_photonic_projection_runs_with_its_own_visibility():
    """Tr[P rho^3] weighs its patterns of k good copies by 1 / C(3, k), and each has fidelity k / 3."""
    photonic = purestream.load_scenario("photonic").replace(
        {"processor.readout_error": None, "memory.decoherence": None}
    )
    good, bad = 0.875, 0.125
    weights = [good**k * bad ** (3 - k) for k in range(4)]
    found = purestream.ideal(photonic)
    assert found["3-copy projection"].fidelity == pytest.approx(
        sum(k / 3 * w for k, w in enumerate(weights)) / sum(weights)
    )
    crossed = 0.95 * (good**2 + bad**2)
    assert found["swap test"].fidelity == pytest.approx((good + 0.95 * good**2) / (1 + crossed))
    with pytest.raises(purestream.InputError, match=r"[^.]visibility = 0\.9 is defined for plain swap tests"):
        photonic.replace({"strategy": {"levels": [{"protocol": "symmetric", "copies": 3, "visibility": 0.9}]}})
