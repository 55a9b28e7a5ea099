"""The one place where a user's file becomes text."""

import codecs
import io
from pathlib import Path

from purestream._input._errors import InputError

MAX_FILE_BYTES = 16 * 2**20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, refused past `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB. Is it the right file?")
    return data


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(path, limit)[0]


def decode(path: Path, limit: int = MAX_FILE_BYTES) -> tuple[str, bool]:
    """A file as text with Unix line ends, and whether it was no Unicode and so was taken for Windows-1252."""
    return decode_bytes(read_bytes(path, limit), path)


def decode_bytes(data: bytes, path: Path) -> tuple[str, bool]:
    """As `decode`, for content that has been read already: a pipe can be read only once."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, newline=None).read()
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not text in an encoding that can be recognised. Save it as UTF-8 text.")
    return text.lstrip("\ufeff"), encoding == "cp1252"


def _unmarked(data: bytes) -> str:
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
