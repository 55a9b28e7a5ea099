import csv
import errno
import io
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from filelock import FileLock

from purestream import InputError, JobError
from purestream.scenarios.studies import _folder
from purestream.scenarios.studies._destination import Destination
from purestream.scenarios.studies._folder import as_csv, check_folder, default_folder, locked, new_folder, store, write


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saver(name, overwrite=False):
    def save(folder):
        store(folder, name, [{"by": name}], overwrite=overwrite)
        write(folder / "report.html", name)
        return folder

    return save


def author(folder):
    """Whose results these are. They must all be one study's."""
    (name,) = {(folder / file).read_text().split()[-1] for file in ("results.json", "results.csv", "report.html")}
    return name


def race(work, names="abcdef"):
    barrier = threading.Barrier(len(names))

    def attempt(name):
        barrier.wait()
        try:
            return work(name)
        except (InputError, JobError) as error:
            return error

    with ThreadPoolExecutor(len(names)) as pool:
        return dict(zip(names, pool.map(attempt, names), strict=True))


def test_studies_that_finish_at_once_get_a_default_folder_each():
    write(Path("results/results.json"), "A study that was saved with --out results is not in the way.")
    destination = Destination.checked(None, "it", overwrite=False)
    folders = race(lambda name: destination.fill(saver(name)))
    assert [author(folder) for folder in folders.values()] == list(folders)
    assert all((folder / ".lock").exists() for folder in folders.values())  # another study may be waiting on it
    assert sorted(os.listdir("results")) == ["it", "it-2", "it-3", "it-4", "it-5", "it-6", "results.json"]


def test_studies_that_race_for_one_folder_are_all_kept_and_the_losers_are_told_where():
    destination = Destination.checked(Path("out"), "it", overwrite=False)
    ends = race(lambda name: destination.fill(saver(name)))
    assert sum(isinstance(end, JobError) for end in ends.values()) == len(ends) - 1
    assert [author(Path(str(end).split()[-1])) for end in ends.values()] == list(ends)


@pytest.mark.parametrize(("out", "folder"), [(Path("out"), "out"), (None, "results/it")])
def test_studies_that_overwrite_at_once_do_not_mix(out, folder):
    destination = Destination.checked(out, "it", overwrite=True)
    assert set(race(lambda name: destination.fill(saver(name, overwrite=True))).values()) == {Path(folder)}
    assert author(Path(folder))


def test_of_saves_that_race_one_wins_whole_and_the_rest_are_refused():
    ends = race(lambda name: saver(name)(Path("out")))
    assert [name for name, end in ends.items() if not isinstance(end, InputError)] == [author(Path("out"))]


def test_results_stay_out_of_a_folder_that_a_sweep_is_using(monkeypatch):
    monkeypatch.setattr(_folder, "_SAVE_WAIT_SECONDS", 0)
    with FileLock("out/.lock"), pytest.raises(JobError, match=r"another sweep.*\n.*kept in out.later"):
        Destination(Path("out"), overwrite=True).fill(saver("a"))
    assert (author(Path("out/later")), Path("out/results.json").exists()) == ("a", False)


def test_a_new_folder_goes_if_nothing_was_saved():
    with pytest.raises(KeyboardInterrupt), new_folder(Path("a/b/it")) as folder, locked(folder):
        raise KeyboardInterrupt
    with new_folder(Path("a/b/it")):
        pass
    assert os.listdir("a/b") == []


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
@pytest.mark.filterwarnings("ignore:.*flock")
def test_without_flock_a_killed_jobs_lock_is_named_and_removing_it_is_enough(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    folder = Path("a/out")
    with locked(folder, wait=0), locked(folder, wait=0):
        left = {path: path.read_text() for path in folder.iterdir()}
    for path, content in left.items():  # as a job on another machine leaves them
        path.write_text(content.replace(os.uname().nodename, "elsewhere"))
    with pytest.raises(JobError, match="killed job") as refusal, locked(folder, wait=0):
        pass
    Path(str(refusal.value).partition("remove ")[2]).unlink()
    assert author(saver("a")(folder)) == "a"


@pytest.mark.parametrize(("name", "stem"), [("../a b/", "a-b"), ("..", "scenario"), ("x" * 200, "x" * 60)])
def test_a_default_folder_is_one_short_name_under_results(name, stem):
    assert default_folder(name) == Path("results", stem)


def test_a_folder_is_checked_before_the_work_and_without_a_trace():
    check_folder(Path("new/deep"), overwrite=False)
    assert os.listdir() == []
    Path("results").touch()
    for out in (Path("results/inside"), None):
        with pytest.raises(InputError, match="cannot be used"):
            Destination.checked(out, "it", overwrite=False)


def test_overwriting_is_asked_for_and_removes_what_described_the_old_results():
    folder = Path("out")
    write(folder / "trace.csv", b"old")
    with pytest.raises(InputError, match=r"already holds trace\.csv"):
        store(folder, "new", [], overwrite=False)
    with pytest.raises(InputError, match=r"already holds trace\.csv"):
        Destination.checked(folder, "it", overwrite=False)
    assert os.listdir(folder) == ["trace.csv"]
    store(folder, "new", [], overwrite=True)
    assert (sorted(os.listdir(folder)), (folder / "results.json").read_text()) == (
        [".lock", "results.csv", "results.json"],
        "new\n",
    )


def test_a_failed_write_leaves_the_file_as_it_was(monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.ENOSPC, "No space left")

    write(Path("a/b/file"), "old")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(JobError, match="No space left"):
        write(Path("a/b/file"), "new")
    assert [path.read_text() for path in Path("a/b").iterdir()] == ["old"]


def test_a_table_has_every_column_and_no_formula():
    text = as_csv([{"=a": " =1", "b": -1}, {"b": "x", "c": "@y"}])
    assert list(csv.reader(io.StringIO(text))) == [["'=a", "b", "c"], ["' =1", "-1", ""], ["", "x", "'@y"]]
