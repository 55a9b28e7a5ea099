"""Writing into a results folder: whole files or none, and never over earlier results unasked."""

import csv
import io
import os
import re
import secrets
import tempfile
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from purestream._input._errors import InputError, JobError

RESULT_FILES = ("results.json", "results.csv", "report.html", "trace.csv")


def default_folder(name: str, *, overwrite: bool) -> Path:
    """results/NAME, or the first of results/NAME-2, results/NAME-3, ... that is free."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "scenario"
    candidates = (Path("results", stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in candidates if overwrite or not os.path.lexists(path))


def check_folder(folder: Path, *, overwrite: bool) -> None:
    """Make sure, before any long work and without leaving anything behind, that results can be written here."""
    if not overwrite and (found := [name for name in RESULT_FILES if os.path.lexists(folder / name)]):
        raise InputError(
            f"{folder}: already holds {found[0]}. Choose another folder, or ask to overwrite (--overwrite)."
        )
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used as a folder for results ({error.strerror}). Choose another."
        ) from None


def write(path: Path, content: str | bytes) -> None:
    """After a crash or a full disk, the file is either as it was or complete."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise JobError(f"{path}: cannot be written ({error.strerror}). Make room or get access, and repeat.") from None


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows([inert(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def store(folder: Path, json: str, rows: Sequence[Mapping[str, Any]], *, overwrite: bool) -> None:
    check_folder(folder, overwrite=overwrite)
    write(folder / "results.json", json + "\n")
    write(folder / "results.csv", as_csv(rows))
    # These describe the results that were just replaced.
    for name in ("report.html", "trace.csv"):
        (folder / name).unlink(missing_ok=True)
