"""Finding values in nested data, so that a wrong one is reported with its place."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from purestream._input._errors import InputError, brief


@dataclass(frozen=True)
class Entry:
    """A value and where it lies. A key that is absent gives an entry that holds None, and so does any key of that."""

    value: Any
    place: str = ""

    def __getitem__(self, key: str) -> "Entry":
        return Entry(self._table().get(key), f"{self.place}.{key}".removeprefix("."))

    def __bool__(self) -> bool:
        return self.value is not None

    def items(self) -> list[tuple["Entry", "Entry"]]:
        """The keys of a table, each with its value."""
        return [
            (Entry(key, f"a key of {self.place}"), Entry(value, f"{self.place}.{str(key)[:40]}"))
            for key, value in self._table().items()
        ]

    def elements(self) -> list["Entry"]:
        if not isinstance(self.value, list | tuple | None):
            raise self.error("should be a list")
        return [Entry(value, f"{self.place}[{i}]") for i, value in enumerate(self.value or ())]

    def text(self) -> str:
        if not isinstance(self.value, str | None):
            raise self.error("should be text")
        return getattr(self.value, "value", self.value) or ""  # an SDK's dict holds enumerations

    def number(self, convert: Callable[[float], float] = float) -> float | None:
        """None if it was not measured. `convert` raises ValueError for a value that cannot be right."""
        if self.value is None:
            return None
        if isinstance(self.value, bool) or not isinstance(self.value, numbers.Real):
            raise self.error("is not a number. Write one, without quotes")
        try:
            return None if math.isnan(self.value) else convert(float(self.value))
        except (ValueError, OverflowError) as error:
            raise self.error(str(error)) from None

    def qubit(self) -> int:
        if not re.fullmatch(r"[0-9]{1,6}", str(self.value)):
            raise self.error("is not a qubit's number")
        return int(self.value)

    def pair(self) -> tuple[int, int]:
        """Two qubits, from "3-4" or [3, 4]."""
        parts = self.value.split("-") if isinstance(self.value, str) else self.value
        qubits = [Entry(part.value, self.place).qubit() for part in Entry(parts, self.place).elements()]
        if len(qubits) != 2 or qubits[0] == qubits[1]:
            raise self.error("should name two different qubits")
        return qubits[0], qubits[1]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place} = {brief(self.value)}: {message}.")

    def _table(self) -> Mapping[Any, Any]:
        if not isinstance(self.value, Mapping | None):
            raise self.error("should be a table of keys and values")
        return self.value or {}
