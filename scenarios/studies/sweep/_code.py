"""What a user's function reaches outside itself, and which of those things can be known by name alone."""

import builtins
import dis
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {
    "_collections", "_functools", "_operator", "_warnings", "abc", "builtins", "cmath", "collections", "copy",
    "copyreg", "dataclasses", "enum", "fractions", "functools", "itertools", "math", "numbers", "numpy", "operator",
    "purestream", "qutip", "reprlib", "scipy", "types", "typing", "warnings",
}  # fmt: skip
"""Their functions compute from their arguments alone, but for those in _OUTSIDE. All other code is read."""

_OUTSIDE = {
    # Files and the keyboard
    "file_data_read", "fromfile", "fromregex", "genfromtxt", "input", "io", "load", "load_npz", "load_results",
    "load_scenario", "loadmat", "loadtxt", "memmap", "open", "open_memmap", "qload", "read_device",
    # Chance
    "id", "random", "random_objects", "rvs",
    # Code and values that are chosen by text
    "__globals__", "__import__", "__subclasses__", "eval", "exec", "globals",
}  # fmt: skip
"""Names through which code can depend on something that it does not hold."""

PROSE = {"__annotations__", "__doc__", "__module__"}
"""What a class says about itself. It is left out of a hash, so code that reads it is not understood."""

_HEAP_TYPE = 1 << 9
"""The flag of a class that was made at run time, as every `class` statement's is."""


class NotUnderstood(Exception):
    """The message completes "it uses ..."."""


def is_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def made_by_library(function: FunctionType) -> bool:
    return is_library(function.__globals__.get("__name__"))


def is_compiled(kind: type) -> bool:
    return not kind.__flags__ & _HEAP_TYPE


def library_name(item: Any) -> str | None:
    """The name under which a library holds this very object, if one does."""
    if isinstance(item, ModuleType):
        return _allowed(item.__name__) if is_library(item.__name__) else None
    name = getattr(item, "__qualname__", None) or getattr(item, "__name__", None)
    if not isinstance(name, str):
        return None
    if isinstance(item, FunctionType) and not made_by_library(item):  # whatever name it has taken
        return None
    stated = getattr(item, "__module__", None)
    homes = ["numpy", "scipy.special"] if isinstance(item, np.ufunc) else [stated]  # a ufunc may not state one
    for module in filter(is_library, homes):
        found: Any = sys.modules.get(str(module))
        for part in name.split("."):
            found = getattr(found, "__dict__", {}).get(part)
        if found is item:
            return _allowed(f"{module}.{name}")
    if isinstance(item, type) and is_compiled(item) and is_library(stated):
        return _allowed(f"{stated}.{name}")
    return None


def _allowed(name: str) -> str:
    if _OUTSIDE.intersection(name.split(".")):
        raise NotUnderstood(name.removeprefix("builtins."))
    return name


def globals_used(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Each global that a function reads, by name. For `settings.overlap` that is the value, not the whole module."""
    known = vars(builtins) | function.__globals__
    for code in _with_inner(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            if step.opname == "IMPORT_NAME" and not is_library(step.argval):
                raise NotUnderstood(f"an import of {step.argval or 'its own package'} inside a function")
            if step.opname in ("IMPORT_NAME", "IMPORT_FROM") or _is_attribute(step):
                _allowed(step.argval)
            if _is_attribute(step) and step.argval in PROSE:
                raise NotUnderstood(step.argval)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in known:
                yield _followed(step.argval, known[step.argval], steps[place + 1 :])


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _is_attribute(step: dis.Instruction) -> bool:
    return step.opname in ("LOAD_ATTR", "LOAD_METHOD")


def _followed(name: str, value: Any, later: list[dis.Instruction]) -> tuple[str, Any]:
    for step in later:
        if not (isinstance(value, ModuleType) and _is_attribute(step) and hasattr(value, step.argval)):
            break
        name, value = f"{name}.{step.argval}", getattr(value, step.argval)
    return name, value
