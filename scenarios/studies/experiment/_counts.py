"""Counts in the forms that vendors and users keep them, brought to one order of circuits and of bits.

Qiskit writes classical bit 0 rightmost. Braket writes the qubits from the left, in the order that they were measured.
Objects and vendors' files say whose they are. A plain table of counts does not, so its order has to be given.
"""

import numbers
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from purestream._input._errors import InputError, brief
from purestream._input._spec import argument, one_of, plain_scalar
from purestream.noise._foreign import is_from
from purestream.scenarios.studies.experiment._count_files import Unpadded, read_counts_file

BIT_ORDERS = QISKIT, BRAKET = "qiskit", "braket"
METADATA_KEY = "purestream"

_MOST_SHOTS = 10**12
_DEEPEST = 8
_DIGITS = {"x": "0123456789abcdef", "b": "01"}
_FORMS = "Give a Sampler's result, Braket's results, a list with the counts of each circuit, or a JSON or CSV file."


class Expected(NamedTuple):
    """One of an experiment's circuits."""

    name: str
    measured: tuple[int, ...]
    """The qubit that is read into each classical bit, bit 0 first."""
    register: str


class _Found(NamedTuple):
    """One circuit's counts, as they were given."""

    counts: Mapping[Any, Any]
    order: str
    name: str | None = None
    qubits: Sequence[int] | None = None
    """Those of a key's bits, from the left, where the data says."""


def read_counts(data: Any, circuits: Sequence[Expected], bit_order: str = QISKIT) -> list[dict[str, int]]:
    """For each circuit, its counts. Character i of a key is classical bit i. `bit_order` is that of plain tables."""
    origin = "counts"
    if isinstance(data, str | os.PathLike):
        origin, data = str(data), read_counts_file(Path(data).expanduser())
    try:
        found = _in_order(list(_circuits_in(data, _order(bit_order), _DEEPEST)), circuits)
        return [_canonical(each, expected) for each, expected in zip(found, circuits, strict=True)]
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _order(value: object) -> str:
    return argument("bit_order", value, one_of(*BIT_ORDERS))


def _circuits_in(data: Any, order: str, depth: int) -> Iterator[_Found]:
    if not depth:
        raise InputError(f"is nested too deeply. {_FORMS}")
    if is_from("qiskit", data, "PubResult"):
        yield _from_pub(data)
    elif is_from("qiskit", data, "BitArray"):
        yield _Found(data.get_counts(), QISKIT)
    elif is_from("qiskit", data, "Counts"):
        yield _Found(data, QISKIT)
    elif is_from("qiskit", data, "Result"):
        yield from _circuits_in(data.to_dict(), order, depth - 1)
    elif hasattr(data, "measurement_counts"):
        yield _Found(data.measurement_counts or {}, BRAKET, qubits=getattr(data, "measured_qubits", None))
    elif isinstance(data, Mapping):
        yield from _from_table(data, order, depth)
    elif isinstance(data, list | tuple) or is_from("qiskit", data, "PrimitiveResult"):
        for item in data:
            yield from _circuits_in(item, order, depth - 1)
    elif callable(getattr(data, "result", None)) or callable(getattr(data, "results", None)):
        raise InputError(f"is a {type(data).__name__}, which may not have finished. Give what its result() returns.")
    else:
        raise InputError(f"has {brief(data)} where a circuit's counts belong. {_FORMS}")


def _from_pub(pub: Any) -> _Found:
    registers = [bits for bits in pub.data.values() if is_from("qiskit", bits, "BitArray")]
    if len(registers) != 1:
        raise InputError(
            f"has a circuit with {len(registers)} classical registers, and this experiment's have one. "
            "Run its circuits as they are, with a Sampler."
        )
    return _Found(registers[0].get_counts(), QISKIT, _name_in(pub.metadata))


def _name_in(table: Any) -> str | None:
    """That which an experiment gave its circuit, wherever a vendor passes it on."""
    for key in ("metadata", "circuit_metadata"):
        if isinstance(table, Mapping) and isinstance(table.get(key), Mapping):
            table = table[key]
    name = table.get(METADATA_KEY) if isinstance(table, Mapping) else None
    return name if isinstance(name, str) else None


def _plain(key: object) -> str:
    return str(key).strip().lower().replace("_", "")


def _from_table(given: Mapping[Any, Any], order: str, depth: int) -> Iterator[_Found]:
    table = {_plain(key): value for key, value in given.items()}
    if "bitorder" in table:
        order = _order(table["bitorder"])
    if "measuredqubits" in table:
        yield _from_braket(table)
    elif isinstance(table.get("data"), Mapping):  # an entry of a backend's Result
        yield _Found(table["data"].get("counts") or {}, QISKIT, _name_in(table.get("header")))
    elif (inner := next((key for key in ("counts", "measurementcounts", "results") if key in table), None)) is not None:
        name = table.get("name") or table.get("circuit") or _name_in(table)
        found = list(_circuits_in(table[inner], BRAKET if inner == "measurementcounts" else order, depth - 1))
        yield from [found[0]._replace(name=str(name))] if name and len(found) == 1 else found
    elif not any(isinstance(plain_scalar(value), numbers.Number) for value in given.values()) and given:
        for name, counts in given.items():
            if _plain(name) != "bitorder":
                yield from (each._replace(name=str(name)) for each in _circuits_in(counts, order, depth - 1))
    else:
        yield _Found(given, order)


def _from_braket(table: Mapping[str, Any]) -> _Found:
    """A task's results.json, or counts that were saved with their qubits."""
    try:
        counts = table.get("measurementcounts") or table.get("counts")
        if not counts and table.get("measurements"):
            counts = Counter("".join(map(str, shot)) for shot in table["measurements"])
        elif not counts:
            shots = table["taskmetadata"]["shots"]
            counts = {bits: round(share * shots) for bits, share in table["measurementprobabilities"].items()}
        return _Found(dict(counts), BRAKET, qubits=[int(qubit) for qubit in table["measuredqubits"]])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("has measured qubits, but no readings of them. Give each task's whole results.json.") from None


def _in_order(found: list[_Found], circuits: Sequence[Expected]) -> list[_Found]:
    """By their names where all have one, which may be a number in the list. A circuit may then come several times."""
    names = [each.name for each in circuits]
    given = [None if each.name is None else each.name.strip().removesuffix(".qasm") for each in found]
    if not found or None in given:
        if len(found) != len(circuits):
            raise InputError(
                f"has the counts of {len(found):,} circuit{'s' * (len(found) != 1)}, and this experiment has "
                f"{len(circuits):,}. Run them all, and give their counts in that order."
            )
        given = [name or own for name, own in zip(given, names, strict=True)]
    elif all(name and name.isascii() and name.isdecimal() and len(name) < 9 for name in given):
        places = [int(name or 0) for name in given]
        first = 1 if min(places) == 1 and max(places) == len(names) else 0
        given = [names[place - first] if place - first < len(names) else str(place) for place in places]
    by_name: dict[str | None, _Found] = {}
    for name, each in zip(given, found, strict=True):
        if name not in names:
            raise InputError(
                f"has counts of the circuit {brief(name)}, which is not in this experiment: its first is {names[0]!r}. "
                "Give the experiment that these circuits came from."
            )
        if name in by_name:  # as when its shots were split among jobs
            expected = circuits[names.index(name)]
            each = _Found(Counter(_canonical(by_name[name], expected)) + Counter(_canonical(each, expected)), BRAKET)
        by_name[name] = each
    if missing := [name for name in names if name not in by_name]:
        raise InputError(
            f"lacks {len(missing):,} of this experiment's {len(names):,} circuits, such as {missing[0]!r}. "
            "Run those too, and add their counts."
        )
    return [by_name[name] for name in names]


def _canonical(found: _Found, expected: Expected) -> dict[str, int]:
    where, width = f"circuit {expected.name!r}", len(expected.measured)
    places = list(range(width))[:: -1 if found.order == QISKIT else 1]
    if found.qubits is not None:
        qubits = list(found.qubits)
        if not set(expected.measured) <= set(qubits) or len(set(expected.measured)) < width:
            raise InputError(
                f"{where} reads the qubits {list(expected.measured)}, but its counts are of {brief(qubits)}. "
                "Give the counts of this experiment's circuits, in their order."
            )
        places, width = [qubits.index(qubit) for qubit in expected.measured], len(qubits)
    if not isinstance(found.counts, Mapping):
        raise InputError(f"{where} has {brief(found.counts)} in place of counts. {_FORMS}")
    counts: Counter[str] = Counter()
    for key, given in found.counts.items():
        bits, count = _bits(plain_scalar(key), width, where), plain_scalar(given)
        is_number = isinstance(count, int | float) and not isinstance(count, bool)
        if not is_number or not 0 <= count <= _MOST_SHOTS or count != int(count):
            raise InputError(
                f"{where} has {brief(key)} = {brief(count)}, which is no number of shots. "
                "Give whole counts, and not probabilities: the error bars need them."
            )
        counts["".join(bits[place] for place in places)] += int(count)
    if not counts.total():
        raise InputError(f"{where} has no shots. Run it, and add its counts.")
    return dict(+counts)


def _bits(key: object, width: int, where: str) -> str:
    """As they would be written out."""
    text = str(key).strip().lower().replace(" ", "")
    if isinstance(key, int) and key >= 0:
        text = format(key, f"0{width}b")
    elif text.startswith(("0x", "0b")) and 2 < len(text) <= width + 2:
        text = format(int(text, 0), f"0{width}b") if set(text[2:]) <= set(_DIGITS[text[1]]) else text
    elif isinstance(key, Unpadded):
        text = text.zfill(width)
    if len(text) != width or not set(text) <= {"0", "1"}:
        raise InputError(
            f"{where} reads {width} bit{'s' * (width != 1)}, but its counts have the key {brief(str(key))}. "
            "Give the counts of this experiment's circuits, in their order, with keys of 0s and 1s."
        )
    return text
