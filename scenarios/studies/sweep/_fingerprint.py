"""A hash of a user's protocol, so that a sweep never takes one protocol's results for another's."""

import inspect
import pickle
import secrets
from functools import cached_property
from types import CodeType
from typing import Any

from purestream.protocols._custom import Protocol


def fingerprint(protocol: Protocol) -> str:
    """Covers its attributes, its methods, and the values and functions of its module that they use.

    If any of that cannot be hashed the result is new every time, and so nothing is reused.
    """
    import joblib

    kinds = [kind for kind in type(protocol).__mro__ if kind not in Protocol.__mro__]
    home = {item.__module__ for kind in kinds for item in (kind, *filter(inspect.isfunction, vars(kind).values()))}
    seen: set[int] = set()

    def content(item: Any) -> Any:
        if isinstance(item, property | cached_property | staticmethod | classmethod):
            return content(getattr(item, "fget", None) or getattr(item, "func", None) or item.__func__)  # type: ignore[union-attr]
        if isinstance(item, CodeType):
            return item.co_code, item.co_names, content(item.co_consts)
        if isinstance(item, dict):
            return [
                (str(key), content(value)) for key, value in item.items() if not str(key).startswith(("__", "_abc_"))
            ]
        if isinstance(item, list | tuple):
            return [content(entry) for entry in item]
        if inspect.ismodule(item):
            return item.__name__
        if not (inspect.isfunction(item) or inspect.isclass(item)):
            return item
        if item.__module__ not in home or id(item) in seen:
            return item.__qualname__
        seen.add(id(item))
        if not inspect.isfunction(item):
            return content(dict(vars(item)))
        used = {name: item.__globals__[name] for name in _names(item.__code__) if name in item.__globals__}
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        return content([item.__code__, item.__defaults__, item.__kwdefaults__, cells, used])

    try:
        return str(joblib.hash(content([getattr(protocol, "__dict__", {}), *kinds])))
    except (pickle.PicklingError, TypeError, ValueError, AttributeError, RecursionError):
        return secrets.token_hex()


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]
