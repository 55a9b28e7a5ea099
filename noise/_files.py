"""Files of kets and matrices, in every format that is read. None is ever unpickled.

Each format gives either its numbers, or a dict of them by name: keys, variables, sheets, or a result's strategies.
"""

import io
import json
import math
import os
import re
import struct
import tomllib
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from purestream._input._errors import InputError, brief, suggest
from purestream._input._text import MAX_FILE_BYTES, decode_bytes, read_bytes
from purestream._input._workbook import Row, read_sheets
from purestream.noise._arrays import Array, as_array
from purestream.noise._foreign import check_size
from purestream.noise._matrix_text import IMAGINARY, REAL, parse_number, part_named, read_table, read_text_table

Context = Mapping[str, Any] | None
"""What validators are told about the file that a table came from."""

_FORMATS = "Give the numbers as CSV or text, JSON, TOML, .npy, .npz, .mat or .xlsx."
_LONGEST_PATH = 4096
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_NEARLY = 0.05
"""How far Kraus operators may be from preserving the trace, in telling which index counts them."""
_REFUSED = {
    rb"\x80[\x02-\x05]": (
        "is a pickle, as QuTiP's .qu files are. Opening one can run any code, so it is not read. If you trust it, "
        'load it yourself, and give the object or save its numbers: np.save("rho.npy", qutip.qload("rho").full()).'
    ),
    rb"MATLAB 7\.3": "is a MATLAB file of version 7.3, which is not read. Save it with the option '-v7'.",
    rb"\x89HDF": f"is an HDF5 file, which is not read. {_FORMATS}",
    rb"\xd0\xcf\x11\xe0": "is an .xls workbook, or one with a password, which is not read. Save it as .xlsx or CSV.",
    rb"\x1f\x8b": "is compressed with gzip. Unpack it first.",
}
"""By how such a file begins."""


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def located(file: Any, context: Context) -> tuple[Path, str]:
    """A path, relative to the file that names it, and the name after any #: "data.mat#rho" picks one variable."""
    folder: Path = (context or {}).get("folder", Path())
    text = os.path.expanduser(str(file))
    before, mark, name = text.partition("#")
    if mark and not os.path.exists(folder / text) and os.path.isfile(folder / before):
        return folder / before, name
    return folder / text, ""


def is_a_file(file: Any, context: Context) -> bool:
    return 0 < len(str(file)) < _LONGEST_PATH and os.path.exists(located(file, context)[0])


@contextmanager
def opened(file: Any, context: Context) -> Iterator[Any]:
    """What a file holds, unchecked. Whatever is then found wrong with it is an error that names the file."""
    path, name = located(file, context)
    try:
        content = _content(path)
        yield _picked(content, name) if name else content
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path}: {error}. {_FORMATS}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply. {_FORMATS}") from None
    except ValueError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def by_lower_name(content: Any) -> dict[str, Any]:
    """What a file holds under names, if anything. Unlike a table's keys, its variables may differ only in case."""
    return {name.strip().lower(): value for name, value in content.items()} if isinstance(content, dict) else {}


def one_array(content: Any, usual_names: Sequence[str]) -> Array:
    """A file's only array, or among several the one that has a usual name."""
    if not isinstance(content, dict):
        return as_array(content)
    arrays = _arrays_by_name(content)
    names = [name for name in arrays if len(arrays) == 1 or name.lower() in usual_names]
    if len(names) != 1:
        example = next(iter(arrays))
        raise ValueError(f'holds {brief(list(arrays))}. Pick one, by adding "#{example}" to the name of the file.')
    value = arrays[names[0]]
    return one_array(value, usual_names) if _is_nested(value) else as_array(value)


def all_arrays(content: Any, usual_names: Sequence[str]) -> list[Array]:
    """A file's arrays, such as K0 and K1, or only the one that has a usual name."""
    arrays = _arrays_by_name(content) if isinstance(content, dict) else {}
    if len(arrays) < 2 or any(name.lower() in usual_names for name in arrays):
        return [one_array(content, usual_names)]
    return [as_array(value) for value in arrays.values()]


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() != {REAL, IMAGINARY}


def _arrays_by_name(content: dict[str, Any]) -> dict[str, Any]:
    """Without single numbers and text, and with pairs such as rho_re and rho_im joined."""
    arrays = {name: value for name, value in content.items() if _holds_an_array(value)}
    for name in list(arrays):
        part, whole = part_named(name)
        if part != IMAGINARY:
            continue
        partners = [other for other in arrays if part_named(other) in ((REAL, whole), (None, whole))]
        if len(partners) != 1:
            raise ValueError(f"has the imaginary parts {name!r}, but no real parts to match. Name both alike.")
        arrays[whole or "matrix"] = {REAL: arrays.pop(partners[0]), IMAGINARY: arrays.pop(name)}
    if not arrays:
        raise ValueError(f"holds no ket or matrix. {_FORMATS}")
    return arrays


def _holds_an_array(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_an_array, value.values()))
    if not isinstance(value, list):
        return math.prod(getattr(value, "shape", ())) > 1
    try:
        return bool(value) and (not isinstance(value[0], str) or parse_number(value[0]) is not None)
    except ValueError:  # a list of labels
        return False


def _picked(content: Any, name: str) -> Any:
    if not isinstance(content, dict):
        raise ValueError(f"has no parts with names. Remove '#{name}'.")
    choices = content if name in content else _arrays_by_name(content)
    if name not in choices:
        raise ValueError(f"has nothing called {name!r}. {suggest(name, choices)}")
    return choices[name]


def _content(path: Path) -> Any:
    data = read_bytes(path)
    for start, reason in _REFUSED.items():
        if re.match(start, data):
            raise ValueError(reason)
    if data.startswith(b"\x93NUMPY"):
        return _npy(data)
    if data.startswith(b"PK\x03\x04"):
        return _archive(data)
    if data.startswith(b"MATLAB 5.0") or (path.suffix.lower() == ".mat" and b"\0" in data):
        return _mat(data)
    text = decode_bytes(data, path)[0]
    if path.suffix.lower() == ".toml":
        return tomllib.loads(text)
    try:
        content = json.loads(text)
    except json.JSONDecodeError:
        if path.suffix.lower() == ".json" or re.match(r'\s*\{\s*"', text):
            raise
        content = read_text_table(text)
        if not content.size:
            raise ValueError(f"holds no numbers. {_FORMATS}") from None
    return _stored_states(content) if isinstance(content, dict) and "scenario" in content else content


def _stored_states(study: dict[str, Any]) -> dict[str, Any]:
    """The mean output of each strategy in a results.json."""
    results = study.get("results") if isinstance(study.get("results"), list) else []
    states = {str(each.get("strategy")): each.get("state") for each in results or () if isinstance(each, dict)}
    if not any(states.values()):
        raise ValueError("are results that hold no state. A run or a plan stores one if state.target is one fixed ket.")
    return {name: state for name, state in states.items() if state}


def _npy(data: bytes) -> Array:
    # The header alone decides how much np.load allocates, so it is checked first.
    stream, formats = io.BytesIO(data), np.lib.format
    first_version = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise ValueError("holds objects, which NumPy stores as a pickle. Save plain numbers, such as a Qobj's full().")
    if dtype.kind not in "biufc":
        return np.zeros(0)  # labels, say
    check_size(math.prod(shape))
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _archive(data: bytes) -> dict[str, Any]:
    """An .npz file and a workbook are both zip archives."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if all(name.endswith(".npy") for name in archive.namelist()):
            _check_unpacked(sum(item.file_size for item in archive.infolist()))
            return {name.removesuffix(".npy"): _npy(archive.read(name)) for name in archive.namelist()}
    return {title: _sheet(title, rows) for title, rows in read_sheets(data, _FORMATS).items()}


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB. Save the matrices alone.")


def _sheet(title: str, rows: list[Row]) -> Array:
    try:
        if any(any(cells[1:]) for _, cells in rows):
            return read_table(rows)
        # A spreadsheet that expects another separator leaves each line of a CSV whole, in the first column.
        lines = {line: cells[0] for line, cells in rows}
        return read_text_table("\n".join(lines.get(line, "") for line in range(1, max(lines, default=0) + 1)))
    except ValueError as error:
        raise ValueError(f"sheet {title!r}: {error}") from None


def _mat(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    _check_unpacked(_unpacked_size(data))
    with _reading_matlab():
        shapes = [shape for _, shape, _ in whosmat(io.BytesIO(data))]
    check_size(sum(map(math.prod, shapes)))
    with _reading_matlab():
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: _from_matlab(value) for name, value in variables.items() if not name.startswith("__")}


@contextmanager
def _reading_matlab() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy's, about variables that are no arrays
            yield
    except Exception as error:  # SciPy raises all kinds for a damaged file
        raise ValueError(f"is no MATLAB file that can be read ({error}). Save it with the option '-v7'.") from None


def _unpacked_size(data: bytes) -> int:
    """Of a .mat file's compressed variables, counted no further than just past the limit."""
    byte_order = "<" if data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">"
    start, size = _MAT_HEADER_BYTES, 0
    while data.startswith(b"MATLAB") and start + 8 <= len(data) and size <= MAX_FILE_BYTES:
        kind, length = struct.unpack_from(f"{byte_order}II", data, start)
        start += 8 + length
        if kind == _MAT_COMPRESSED:
            size += len(zlib.decompressobj().decompress(data[start - length : start], MAX_FILE_BYTES + 1))
    return size


def _from_matlab(value: Any) -> Any:
    if isinstance(value, dict):  # a struct
        return {name: _from_matlab(field) for name, field in value.items()}
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.kind not in "biufc":  # a cell array, or text
        return value.ravel().tolist()
    return _operators_first(value) if value.ndim == 3 else value


def _operators_first(array: Array) -> Array:
    """MATLAB counts matrices by the last index, K(:, :, k), but a file that SciPy wrote may do so by the first."""
    readings = [each for each in (np.moveaxis(array, -1, 0), array) if each.shape[1] == each.shape[2]]
    if len(readings) == 2 and not np.array_equal(readings[0], readings[1]):
        sums = [np.einsum("kai,kaj->ij", each.conj(), each) for each in readings]
        is_a_channel = [np.allclose(total, np.eye(len(array)), atol=_NEARLY) for total in sums]
        readings = list(compress(readings, is_a_channel))
        if len(readings) != 1:
            raise ValueError(
                f"has an array of shape {array.shape}, whose first or last index may count the matrices. "
                "Save them as a cell array, or as variables of their own."
            )
    return readings[0] if readings else array
