"""Files of matrices: NumPy's .npy and .npz, JSON and TOML."""

import io
import json
import math
import tomllib
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from purestream._input._errors import InputError, brief
from purestream._input._spec import fault, lower_keys
from purestream._input._text import MAX_FILE_BYTES, read_bytes, read_text
from purestream.noise._matrices import Rows, check_size, depth, parse_matrices, parse_matrix

_FORMATS = "JSON, TOML, .npy or .npz"


def path_in(context: Mapping[str, Any] | None, file: object) -> Path:
    """A path that a table names is relative to that table's own file."""
    folder: Path = (context or {}).get("folder", Path())
    return folder / Path(str(file)).expanduser()


def with_file_read(data: Any, key: str, kind: str, context: Mapping[str, Any] | None) -> Any:
    """A table with the content of its `file`, if it names one, as `key`: either "operators" or "matrix"."""
    if not isinstance(data, Mapping) or "file" not in lower_keys(data):
        return data
    table = lower_keys(data)
    if key in table:
        raise fault("file", f"cannot be combined with {key}. Give one or the other.", table["file"])
    path = path_in(context, table.pop("file"))
    with blaming(path):
        content = _under(key, kind, read_data(path))
        table[key] = parse_matrices(content) if key == "operators" else _one_matrix(content)
    return table


def read_data(path: Path) -> Any:
    """What a file holds, unchecked. NumPy's formats give a list of matrices."""
    if path.suffix.lower() in (".npy", ".npz"):
        return _numpy_arrays(read_bytes(path))
    text = read_text(path)
    return tomllib.loads(text) if path.suffix.lower() == ".toml" else json.loads(text)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn what goes wrong in reading a file into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, zipfile.BadZipFile, EOFError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Give the matrices as {_FORMATS}.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _under(key: str, kind: str, data: Any) -> Any:
    """The matrices of a file, which may be bare or in a table."""
    if not isinstance(data, dict):
        return data
    table = lower_keys(data)
    if set(table) - {"kind"} != {key}:
        raise ValueError(f"has the keys {brief(list(data))}. Give only '{key}'.")
    if str(table.get("kind", kind)).strip().lower() != kind:
        raise ValueError(f"has kind = {brief(table['kind'])}, but is read as '{kind}'. Make them the same.")
    return table[key]


def _one_matrix(content: Any) -> Rows:
    if depth(content) != 3:
        return parse_matrix(content)
    if len(content) > 1:
        raise ValueError(
            f'holds {len(content)} matrices. Give one, with any complex entry as one value, such as "0.6+0.8j".'
        )
    return parse_matrix(content[0])


def _numpy_arrays(data: bytes) -> list[Any]:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"unpacks to more than {MAX_FILE_BYTES // 2**20} MiB. Use fewer operators.")
            return [matrix for name in archive.namelist() for matrix in _npy(archive.read(name))]
    return _npy(data)


def _npy(data: bytes) -> list[Any]:
    # The header alone decides how much np.load allocates, so it is checked first.
    stream, formats = io.BytesIO(data), np.lib.format
    first_version = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(stream)
    if dtype.kind not in "iufc" or len(shape) not in (2, 3):
        raise ValueError(f"holds {dtype} of shape {shape}. Save numbers of shape (d, d), or (operators, d, d).")
    check_size(math.prod(shape))
    array = np.load(io.BytesIO(data), allow_pickle=False)
    return list(array) if array.ndim == 3 else [array]
