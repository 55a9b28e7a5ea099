import errno
import itertools
import os
import signal
import subprocess
import sys
import time
from fractions import Fraction

import joblib
import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from support import DEPOLARIZING, LIFETIME, SWAP, default_interrupt, free_port, scenario

import purestream
from purestream import InputError, JobError
from purestream.sim.estimates._workers import in_processes

SLOW = """
[state]
dimension = 2
[source]
noise = { kind = "depolarizing", strength = 0.3 }
interval = "1 us"
[memory]
slots = 3
decoherence = { kind = "depolarizing", lifetime = "1 ms" }
[[strategy]]
levels = [{ protocol = "swap", repeat = 2 }]
[run]
outputs = 500000
[sweep]
source.noise.strength = { start = 0.1, stop = 0.5, points = 16 }
"""


def small(out, grid, **changes):
    """The table, and how many points had to be run."""
    totals = []
    base = scenario(SWAP, SWAP, memory__decoherence=LIFETIME, **changes)
    found = purestream.sweep(
        base, out=out, grid=grid, outputs=300, workers=1, progress=lambda task, done, total: totals.append(total)
    )
    return found.to_frame(), totals[-1]


def until(condition, what):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slow")
    (folder / "slow.toml").write_text(SLOW)
    purestream.sweep(folder / "slow.toml", out=folder / "unbroken", workers=1)
    return folder / "slow.toml", (folder / "unbroken/results.csv").read_text()


def test_ranges_make_one_tidy_table_with_times_in_seconds(tmp_path):
    grid = {
        "memory.slots": {"start": 2, "stop": 4, "points": 3},
        "memory.decoherence.lifetime": {"start": "1 us", "stop": "100 us", "points": 3, "scale": "log"},
    }
    table, _ = small(tmp_path, grid)
    assert table["memory.slots"].tolist() == [2, 2, 2, 3, 3, 3, 4, 4, 4]
    assert table["memory.decoherence.lifetime"].tolist() == [1e-6, 1e-5, 1e-4] * 3
    assert table["status"].tolist() == ["cannot_run"] * 3 + ["complete"] * 6
    assert "needs 3 slots" in table["reason"][0]
    alone = purestream.run(
        scenario(SWAP, SWAP, memory={"slots": 3, "decoherence": LIFETIME | {"lifetime": "10 us"}}), outputs=300
    )
    assert pd.read_csv(tmp_path / "results.csv")["fidelity"][4] == pytest.approx(
        alone.results[0].fidelity.mean, abs=1e-14
    )


def test_any_key_can_be_swept():
    grid = {
        "strategy.it.levels[1].repeat": [1, 2],
        "source.noise": [DEPOLARIZING, {"kind": "pauli", "z": 0.1}],
        "memory.cutoff": ["never", "5 us"],
    }
    table, _ = small(None, grid)
    assert table["depth"].tolist() == [2] * 4 + [3] * 4
    assert table["fidelity"].nunique() == 8


def test_an_invalid_value_is_a_row_but_an_unknown_key_is_an_error():
    assert small(None, {"source.noise.strength": [0.1, 1.5]})[0]["status"].tolist() == ["complete", "cannot_run"]
    with pytest.raises(InputError, match="Did you mean 'slots'"):
        small(None, {"memory.slot": [3, 4]})


@pytest.mark.parametrize(
    "make",
    [
        lambda: pd.Series([3, 4], index=[9, 8]),
        lambda: pd.Series([3, 4], dtype="Int64"),
        lambda: pd.Series([3, 4], dtype="category"),
        lambda: pd.Index([3, 4]),
        lambda: pd.RangeIndex(3, 5),
        lambda: pd.Series([3, 4, 3]).unique(),
        lambda: np.arange(3, 5, dtype=np.longdouble),
        lambda: (slots for slots in (3, 4)),
        lambda: map(Fraction, "34"),
        lambda: {"few": 3, "more": 4}.values(),
        lambda: {4, 3},
        lambda: range(3, 5),
    ],
)
def test_an_axis_is_any_collection_of_values(make):
    expected = small(None, {"memory.slots": [3, 4]})[0].astype({"memory.slots": float})
    for grid in ({"memory.slots": make()}, {"memory": {"slots": make()}}):
        assert small(None, grid)[0].astype({"memory.slots": float}).equals(expected)
    loaded = purestream.load_scenario(scenario().to_dict() | {"sweep": {"memory.slots": make()}})
    assert loaded.sweep == {"memory.slots": [3, 4]}


def test_the_rows_of_an_array_are_values():
    targets = np.array([[1, 0], [0.6, 0.8j]])
    table, _ = small(None, {"state.target": targets}, source__noise={"kind": "pauli", "z": 0.1})
    assert table["raw_fidelity"].tolist() == pytest.approx([1, 0.9 + 0.1 * (0.36 - 0.64) ** 2])


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        (itertools.count(3), "should be a list of 1 to 10,000"),
        (pd.Series([], dtype=int), "should be a list"),
        (pd.DataFrame({3: [1], 4: [2]}), "should be a list"),
        (np.array(3), "should be a list"),
        ("34", "should be a list"),
        (pd.Series([3, None]), "finite numbers"),
        (pd.Series([3, 3]), "twice"),
    ],
)
def test_what_is_no_axis_is_refused_for_the_right_reason(values, complaint):
    with pytest.raises(InputError, match=f"(?s)memory.slots.*{complaint}"):
        small(None, {"memory.slots": values})


@pytest.mark.slow
@pytest.mark.parametrize(
    "config", [{"backend": "multiprocessing"}, {"backend": "sequential"}, {"require": "sharedmem", "verbose": 50}]
)
def test_the_callers_joblib_settings_change_nothing(config, capfd):
    options = {"grid": {"memory.slots": [3, 4]}, "outputs": 100, "engine": "simpy"}
    pids = []
    with joblib.parallel_config(**config):
        found = purestream.sweep(scenario(), workers=2, **options)
        in_processes([os.getpid] * 2, 2, pids.append)
    assert found == purestream.sweep(scenario(), workers=1, **options)
    assert os.getpid() not in pids
    assert capfd.readouterr() == ("", "")


def test_widening_runs_only_the_new_points(tmp_path):
    small(tmp_path, {"source.interval": ["1 us", "2 us"]})
    table, ran = small(tmp_path, {"source.interval": ["1000 ns", "1.5 us", "2 us"]})
    assert ran == 1
    assert table.equals(small(None, {"source.interval": ["1 us", "1.5 us", "2 us"]})[0])
    assert not list(tmp_path.glob("earlier-*"))


def test_a_changed_scenario_neither_mixes_with_old_results_nor_destroys_them(tmp_path):
    grid = {"memory.slots": [3, 4]}
    small(tmp_path, grid)
    before = (tmp_path / "results.csv").read_text()
    table, ran = small(tmp_path, grid, processor__readout_error=0.1)
    assert ran == 2
    assert table.equals(small(None, grid, processor__readout_error=0.1)[0])
    assert (tmp_path / "earlier-1/results.csv").read_text() == before


def test_a_folder_of_other_results_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not a sweep's"):
        small(tmp_path, {"memory.slots": [3]})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("results.csv", "mine")]


def test_an_edited_protocol_is_a_changed_scenario(tmp_path):
    def sweep(body):
        kind = type("Mine", (purestream.Protocol,), {"copies": 2, "accept": body})
        return purestream.sweep(
            scenario(kind(), state__target=[1, 0]), out=tmp_path, grid={"memory.slots": [2]}, outputs=100
        ).to_frame()

    assert sweep(lambda self, states: states[0])["copies_per_output"][0] == 2
    assert sweep(lambda self, states: states[0] * 0.5)["copies_per_output"][0] > 3


def test_a_full_disk_and_a_damaged_point_are_recovered_from(tmp_path, monkeypatch):
    grid, room = {"memory.slots": [3, 4, 5, 6]}, iter(range(2))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(JobError, match="No space left"):
            small(tmp_path, grid)
    first, _ = (tmp_path / "points").iterdir()
    first.write_text(first.read_text()[:100])
    table, ran = small(tmp_path, grid)
    assert ran == 3
    assert table.equals(small(None, grid)[0])


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(JobError, match="another sweep"):
        small(tmp_path, {"memory.slots": [3]})


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "interrupt"])
def test_a_stopped_sweep_resumes_to_the_same_table(slow, tmp_path, how):
    path, unbroken = slow
    command = [sys.executable, "-m", "purestream", "sweep", path, "--out", tmp_path, "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=default_interrupt) as process:
        until(lambda: list(tmp_path.glob("points/*.json")), "the first point")
        process.send_signal(signal.SIGKILL if how == "kill" else signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]  # which also waits for the workers to go
    kept = {point: point.stat().st_mtime_ns for point in tmp_path.glob("points/*.json")}
    assert 0 < len(kept) < 16
    purestream.sweep(path, out=tmp_path, workers=1)
    assert (tmp_path / "results.csv").read_text() == unbroken
    assert all(point.stat().st_mtime_ns == written for point, written in kept.items())


@pytest.mark.slow
def test_dask_gives_the_same_table_though_a_worker_is_killed(slow, tmp_path):
    from distributed import Client

    path, unbroken = slow
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--host", address, *quiet]]
    commands += [[*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *quiet]] * 2
    processes = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]

    def kill_one(task, done, total):
        if task == "Points" and done == 3:
            processes[1].kill()

    try:
        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            purestream.sweep(path, out=tmp_path / "by-address", scheduler=address, progress=kill_one)
            assert (tmp_path / "by-address/results.csv").read_text() == unbroken
            assert len(client.nthreads()) == 1
            grid = {"memory.slots": [3, 4]}
            remote = purestream.sweep(path, grid=grid, outputs=100, scheduler=client)
            assert remote == purestream.sweep(path, grid=grid, outputs=100, workers=1)
            assert client.status == "running"
    finally:
        for process in processes:
            process.kill()
            process.wait()
