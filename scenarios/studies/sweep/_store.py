"""A sweep's folder: a file for each finished point, under its id. What a point holds is the caller's business."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel

from purestream._input._errors import InputError
from purestream.scenarios.studies._folder import check_folder, locked, results_in, write

_T = TypeVar("_T")


class _Row(BaseModel):
    id: str | None


class _Table(BaseModel):
    """As much of a sweep's results.json as says which points it has."""

    kind: Literal["sweep"]
    rows: list[_Row]


@dataclass(frozen=True)
class PointStore:
    folder: Path
    in_table: set[str]
    """The ids in the table that the folder held when it was opened."""

    def read(self, id_: str, parse: Callable[[bytes], _T]) -> _T | None:
        """None for a point that is missing or damaged."""
        try:
            return parse(self._path(id_).read_bytes())
        except (OSError, ValueError):
            return None

    def keep(self, id_: str, text: str) -> None:
        write(self._path(id_), text)

    def make_way(self, ids: Collection[str]) -> list[str]:
        """If a table of these ids would lose any of the folder's, copy that one aside and return a note saying so."""
        if self.in_table.issubset(ids):
            return []
        places = (self.folder / f"earlier-{number}" for number in count(1))
        earlier = next(place for place in places if not place.exists())
        for name in results_in(self.folder):
            write(earlier / name, (self.folder / name).read_bytes())
        return [f"The folder's earlier table had points that this one lacks. It is now in {earlier.name}."]

    def _path(self, id_: str) -> Path:
        return self.folder / "points" / f"{id_}.json"


@contextmanager
def open_store(folder: Path) -> Iterator[PointStore]:
    """Hold the folder for one sweep."""
    check_folder(folder, overwrite=True)
    # The table is read first, so that a folder of other results is refused before a lock file is left in it.
    state = _state(folder)
    in_table = _ids_in_table(folder)
    with locked(folder, wait=0):
        if _state(folder) != state:  # another study finished in between
            in_table = _ids_in_table(folder)
        for partial in folder.glob("points/.*.partial"):
            partial.unlink()
        yield PointStore(folder, in_table)


def _state(folder: Path) -> list[tuple[int, int]]:
    statuses = [(folder / name).lstat() for name in results_in(folder)]
    return [(status.st_ino, status.st_mtime_ns) for status in statuses]


def _ids_in_table(folder: Path) -> set[str]:
    present = results_in(folder)
    if not present:
        return set()
    try:
        table = _Table.model_validate_json((folder / "results.json").read_bytes())
    except (OSError, ValueError):
        raise InputError(f"{folder}: holds {present[0]}, which is not a sweep's. Choose another folder.") from None
    return {row.id for row in table.rows if row.id}
