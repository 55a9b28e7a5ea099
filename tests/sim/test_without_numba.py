"""Where Numba fails to import or to compile, SimPy takes over and a note says so."""

import json
import os
import subprocess
import sys

import pytest
from support import DAMPING, scenario, symmetric

import purestream
from purestream.sim import _jit, _numba_failure
from purestream.sim.compiled import _engine
from purestream.sim.estimates import _runner

NOTE = "so SimPy ran in place of the compiled engine"


@pytest.fixture
def failing_compiler(monkeypatch):
    """Returns the list of the attempts to compile."""
    attempts = []

    def compiled(function):
        def fail(*arguments):
            attempts.append(function)
            raise KeyError("Unrecognized options: {'_nrt'}")

        return fail

    monkeypatch.setattr(_jit, "compiled", compiled)
    monkeypatch.setattr(_engine, "compiled", compiled)
    monkeypatch.setattr(_numba_failure, "_failures", [])
    monkeypatch.setattr(_runner, "_compiled_for", set())
    monkeypatch.setattr(_runner, "_WORTH_COMPILING", 0)
    return attempts


@pytest.mark.parametrize("changes", [{}, {"budget": {"copies": 4}}, {"source__noise": DAMPING}])
def test_a_run_gives_the_same_figures_and_tries_once(failing_compiler, changes):
    device = scenario(**changes)
    expected = purestream.run(device, outputs=100, engine="simpy", workers=1)
    assert expected["it"].numba_failure is None
    for _ in range(2):
        run = purestream.run(device, outputs=100, workers=1)
        assert (run["it"].engine, run["it"].fidelity) == ("simpy", expected["it"].fidelity)
        assert [note for note in run.notes if NOTE in note]
    assert len(failing_compiler) == 1


def test_so_does_a_wide_protocol_whose_kernel_even_simpy_compiles(failing_compiler):
    device = scenario(symmetric(60), memory__slots=60, source__noise__strength=0.01)
    run = purestream.run(device, outputs=10, engine="simpy", workers=1)
    assert run["it"].fidelity.mean == pytest.approx(run["it"].ideal.fidelity)
    assert (len(failing_compiler), run["it"].numba_failure) == (1, "KeyError")


def test_a_sweep_has_the_note_once(failing_compiler):
    sweep = purestream.sweep(scenario(), grid={"memory.slots": [2, 3]}, outputs=64, workers=1)
    assert [row.result.engine for row in sweep.rows] == ["simpy"] * 2
    assert sum(NOTE in note for note in sweep.notes) == 1


@pytest.mark.slow
def test_a_plan_has_it_too(failing_compiler):
    plan = purestream.plan(scenario(memory__slots=2, budget={"copies": 4}), fidelity=0.88, protocols=["swap"])
    assert plan.reached
    assert sum(NOTE in note for note in plan.notes) == 1


@pytest.mark.parametrize("command", ["run swap-tree", "sweep lifetime-sweep --out swept"])
def test_asking_for_the_compiled_engine_is_an_error(failing_compiler, cli, command):
    done = cli(f"{command} --engine compiled")
    assert done.code == 1
    assert "cannot run, because Numba failed (KeyError). Use 'auto' or 'simpy'" in " ".join(done.err.split())


@pytest.mark.slow
def test_workers_whose_numba_cannot_be_imported_do_without(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['numba'] = None")
    (tmp_path / "device.json").write_text(json.dumps(scenario(sweep={"memory.slots": [2, 3]}).to_dict()))
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    command = "-m purestream sweep device.json --outputs 64 --workers 2 --out swept --json"
    done = subprocess.run(
        [sys.executable, *command.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert [note for note in json.loads(done.stdout)["notes"] if NOTE in note]
