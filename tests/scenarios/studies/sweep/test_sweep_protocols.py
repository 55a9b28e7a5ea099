"""Users' own protocols in sweeps."""

import importlib
import os
import subprocess
import sys
import threading
from dataclasses import dataclass

import pytest
from support import scenario

import purestream

# A swap test of overlap 1 and of overlap 0, on two copies of fidelity 0.85.
FIDELITIES = [(0.85 + 0.85**2) / (1 + 0.85**2 + 0.15**2), 0.85]


@dataclass(slots=True)
class Partial(purestream.Protocol):
    overlap: object
    held: object = None
    copies = 2

    def accept(self, states):
        a, b = states
        overlap = self.overlap() if callable(self.overlap) else self.overlap
        return (a + b + overlap * (a @ b + b @ a)) / 4


def sweep(*protocols, slots=(2,), workers=1, **options):
    strategies = [{"name": str(place), "levels": [protocol]} for place, protocol in enumerate(protocols)]
    base = scenario(state__target=[1, 0]).to_dict() | {"strategy": strategies}
    return purestream.sweep(base, grid={"memory.slots": slots}, outputs=50, workers=workers, **options)


def fidelities(found):
    return pytest.approx(found.to_frame()["fidelity"].tolist(), abs=1e-12)


@pytest.mark.parametrize(
    "make", [Partial, lambda value: Partial(lambda: value), lambda value: Partial(value, threading.Lock())]
)
def test_each_protocol_gets_its_own_results(make, tmp_path):
    assert fidelities(sweep(make(1.0), make(0.0), out=tmp_path)) == FIDELITIES
    assert fidelities(sweep(make(0.0), make(1.0), out=tmp_path)) == FIDELITIES[::-1]


def test_a_protocol_without_a_hash_is_not_stored_and_a_note_says_so(tmp_path):
    found = sweep(Partial(1.0, threading.Lock()), Partial(0.0), slots=[2, 3], out=tmp_path)
    (note,) = found.notes
    assert "Partial cannot be resumed" in note
    assert "lock" in note
    assert {path.stem for path in tmp_path.glob("points/*")} == {row.id for row in found.rows if row.strategy == "1"}


def test_a_protocol_changed_between_sweeps_or_during_one(tmp_path):
    protocol = Partial(1.0)

    def change(task, done, total):
        protocol.overlap = 0.0

    assert fidelities(sweep(protocol, out=tmp_path, progress=change)) == FIDELITIES[:1]
    assert fidelities(sweep(protocol, out=tmp_path)) == FIDELITIES[1:]
    assert fidelities(sweep(Partial(1.0), out=tmp_path)) == FIDELITIES[:1]


def test_a_protocol_that_changes_as_it_runs_starts_each_point_afresh():
    class Tiring(Partial):
        def accept(self, states):
            self.overlap *= 0.9
            return super().accept(states)

    assert sweep(Tiring(1.0), slots=[2, 3]).rows[1] == sweep(Tiring(1.0), slots=[3]).rows[0]


def test_a_protocol_that_copies_badly_is_not_copied():
    class Forgetful(Partial):
        def __deepcopy__(self, memo):
            return Forgetful(0.0)

    assert fidelities(sweep(Forgetful(1.0))) == FIDELITIES[:1]


def test_a_grid_of_protocols_is_refused_with_the_remedy():
    with pytest.raises(purestream.InputError, match=r"Partial is a custom protocol.*Give each a strategy"):
        purestream.sweep(scenario(), grid={"strategy.levels.0.protocol": [Partial(1.0), Partial(0.0)]})


def test_what_workers_would_get_wrong_runs_here(tmp_path, monkeypatch):
    (tmp_path / "overlap_settings.py").write_text("OVERLAP = 1.0")
    monkeypatch.syspath_prepend(tmp_path)
    settings = importlib.import_module("overlap_settings")
    settings.OVERLAP = 0.0  # which a worker's own import does not see
    found = sweep(Partial(1.0, threading.Lock()), Partial(lambda: settings.OVERLAP), workers=2)
    assert fidelities(found) == FIDELITIES
    assert ["on one core" in note for note in found.notes] == [True, True]


SCRIPT = """
import sys
from dataclasses import dataclass, field
import numpy as np, purestream, qutip
import weights

@dataclass
class Mine(purestream.Protocol):
    gate: qutip.Qobj
    names: set = field(default_factory=lambda: {"a", "b", "c"})
    scale: np.ndarray = field(default_factory=lambda: np.ones(2))
    copies = 2

    def accept(self, states):
        a, b = states
        return (a + b + weights.OVERLAP * (a @ b + b @ a)) / 4

changes = {"strategy.levels": [Mine(qutip.sigmax())], "state.target": [1, 0], "memory.decoherence": None}
base = purestream.load_scenario("swap-tree").replace(changes)
totals = []
found = purestream.sweep(
    base, out="out", grid={"memory.slots": [2, 3]}, outputs=50, workers=2, progress=lambda *told: totals.append(told[2])
)
print(totals[-1], round(found.rows[0].result.fidelity.mean, 4), any("core" in note for note in found.notes))
"""


@pytest.mark.slow
def test_a_scripts_protocol_runs_on_workers_and_resumes_until_its_helper_is_edited(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(overlap):
        (tmp_path / "weights.py").write_text(f"OVERLAP = {overlap}")
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=settings, text=True).strip()

    assert [run(1), run(1), run(0)] == ["2 0.9011 False", "0 0.9011 False", "2 0.85 False"]
