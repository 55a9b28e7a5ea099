import json
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest
from filelock import FileLock

from purestream import InputError, JobError
from purestream.scenarios.studies.sweep import _store
from purestream.scenarios.studies.sweep._store import open_store


def put_table(folder, *ids, kind="sweep"):
    text = json.dumps({"kind": kind, "rows": [{"id": id_} for id_ in ids]})
    (folder / "results.json").write_text(text)
    return text


def test_a_point_is_any_text_and_a_damaged_or_half_written_one_is_missing(tmp_path):
    with open_store(tmp_path / "new") as store:
        store.keep("a", "[1]")
        store.keep("b", "[1")
    (tmp_path / "new/points/.c.json.1234.partial").write_text("[1]")
    with open_store(tmp_path / "new") as store:
        assert [store.read(id_, json.loads) for id_ in "abc"] == [[1], None, None]
    assert sorted(path.name for path in tmp_path.glob("new/points/*")) == ["a.json", "b.json"]


def test_each_table_that_would_lose_a_point_is_set_aside(tmp_path):
    for number, id_ in enumerate("ab", 1):
        text = put_table(tmp_path, id_, "kept", None)
        with open_store(tmp_path) as store:
            assert store.make_way({id_, "kept"}) == store.make_way({id_, "kept", "new"}) == []
            (note,) = store.make_way({"kept", "new"})
        assert f"earlier-{number}." in note
        assert (tmp_path / f"earlier-{number}/results.json").read_text() == text


@pytest.mark.parametrize("spoil", [lambda folder: put_table(folder, kind="run"), lambda f: (f / "trace.csv").touch()])
def test_other_results_are_refused_and_left_as_they_are(tmp_path, spoil):
    spoil(tmp_path)
    (file,) = tmp_path.iterdir()
    with pytest.raises(InputError, match=f"{file.name}, which is not a sweep's"), open_store(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == [file]


def test_the_table_is_read_once(tmp_path, monkeypatch):
    put_table(tmp_path, "a")
    reads, read = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: reads.append(path.name) or read(path))
    with open_store(tmp_path) as store:
        assert (store.in_table, reads) == ({"a"}, ["results.json"])


def test_a_table_that_goes_just_before_the_lock_is_not_set_aside(tmp_path, monkeypatch):
    put_table(tmp_path, "early")
    monkeypatch.setattr(_store, "locked", lambda folder, wait: nullcontext((folder / "results.json").unlink()))
    with open_store(tmp_path) as store:
        assert store.make_way([]) == []


@pytest.mark.parametrize("had_table", [False, True])
def test_a_table_that_arrives_just_before_the_lock_is_seen(tmp_path, monkeypatch, had_table):
    @contextmanager
    def late(folder, wait):
        put_table(folder / "points", "late")
        (folder / "points/results.json").replace(folder / "results.json")
        yield

    (tmp_path / "points").mkdir()
    if had_table:
        put_table(tmp_path, "early")
    monkeypatch.setattr(_store, "locked", late)
    with open_store(tmp_path) as store:
        assert store.in_table == {"late"}


def test_a_folder_in_use_is_refused_and_its_half_written_points_stay(tmp_path):
    (tmp_path / "points").mkdir()
    (tmp_path / "points/.a.partial").touch()
    with FileLock(tmp_path / ".lock"), pytest.raises(JobError, match="another sweep"), open_store(tmp_path):
        pass
    assert (tmp_path / "points/.a.partial").exists()
