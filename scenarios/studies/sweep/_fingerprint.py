"""A hash of a user's protocol, so that a sweep never takes one protocol's results for another's.

The hash covers everything that the protocol can reach: its attributes, its classes, their code, and the values that
the code names, in whichever of the user's modules they live. Each kind of object has a rule that lists all its parts.
The numerical libraries are known by name. There is no rule of last resort: anything else raises NotUnderstood, and the
protocol is then equal to no other. A mistake in that direction only costs a second simulation.

Addresses, file names and line numbers are left out, so that the same script gives the same hash in another process.
"""

import copyreg
import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from purestream.noise._foreign import is_qobj
from purestream.protocols._custom import Protocol
from purestream.scenarios.studies.sweep._code import (
    PROSE,
    NotUnderstood,
    globals_used,
    is_compiled,
    library_name,
    made_by_library,
)

_PLAIN = (type(None), type(...), type(NotImplemented), bool, float, complex, str, bytes, range)
"""The repr of these says all there is."""

_BOOKKEEPING = PROSE | {
    "__abstractmethods__", "__annotate_func__", "__annotations_cache__", "__builtins__", "__cached__", "__dict__",
    "__file__", "__firstlineno__", "__loader__", "__orig_bases__", "__slotnames__", "__slots__", "__spec__",
    "__static_attributes__", "__warningregistry__", "__weakref__", "_abc_impl",
}  # fmt: skip
"""What Python itself keeps in a class or a module."""

_COMPILED_METHODS = (types.MethodDescriptorType, types.WrapperDescriptorType, types.ClassMethodDescriptorType)
_CACHED_FUNCTION = type(functools.cache(len))
_PICKLE_PROTOCOL = 4


def fingerprint(protocol: object, *, empty_caches: bool = False) -> str:
    """Equal for two protocols only if they are made of the same code and values. Raises NotUnderstood otherwise.

    What `functools.cache` remembers cannot be read, and may date from other values: `empty_caches` forgets it.
    """
    try:
        return _Reader({}, empty_caches).digest(protocol).hex()
    except NotUnderstood:
        raise
    except Exception as error:  # a user's object can raise anything when it is looked into
        raise NotUnderstood(f"something that cannot be looked into ({type(error).__name__})") from None


@dataclasses.dataclass
class _Reader:
    met: dict[int, tuple[int, object]]
    """By id, each object's place in the order of meeting, and the object, so that its id is not used again."""
    empty_caches: bool

    def digest(self, item: Any) -> bytes:
        kind = type(item)
        if kind in _PLAIN:
            return _hashed(kind.__name__, repr(item).encode())
        if kind is int:
            return _hashed("int", hex(item).encode())  # repr refuses very long ones
        if kind is tuple:
            return _hashed("tuple", *map(self.digest, item))
        if kind in (set, frozenset):
            # Each member is read apart, because the order of a set differs between processes.
            members = (_Reader(dict(self.met), self.empty_caches).digest(member) for member in item)
            return _hashed(kind.__name__, *sorted(members))
        name = library_name(item)
        if name:
            return _hashed("library", name.encode())
        if id(item) in self.met:
            return _hashed("again", self.digest(self.met[id(item)][0]))
        if not isinstance(item, np.dtype | types.CodeType):  # whether equal ones are shared is an accident
            self.met[id(item)] = len(self.met), item
        return _hashed("object", self.digest(kind), self.digest(self._parts(item)))

    def _parts(self, item: Any) -> tuple[Any, ...]:
        kind = type(item)
        if kind is list:
            return tuple(item)
        if kind in (dict, types.MappingProxyType):
            return tuple(item.items())
        if kind is np.ndarray and not item.dtype.hasobject:
            return item.dtype, item.shape, hashlib.sha256(item.tobytes()).digest()
        if is_qobj(item) and library_name(kind):
            # Not its attributes, which note in passing whether it is Hermitian or unitary.
            return repr(item.dims), item.superrep, type(item.data), item.full()
        if kind is _CACHED_FUNCTION:
            if self.empty_caches:
                item.cache_clear()
            return _named(vars(item))
        if isinstance(item, type):
            return _of_class(item)
        if isinstance(item, types.ModuleType):
            return _named(vars(item))
        return _of_callable(item) or _of_instance(item)


def _hashed(label: str, *parts: bytes) -> bytes:
    return hashlib.sha256(b" ".join([label.encode(), *parts])).digest()


def _named(namespace: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple((name, namespace[name]) for name in sorted(namespace) if name not in _BOOKKEEPING)


def _of_class(kind: type) -> tuple[Any, ...]:
    if is_compiled(kind) or any(_is_compiled_method(member, kind) for member in vars(kind).values()):
        raise NotUnderstood(f"an object of type {kind.__qualname__}")
    members = {name: member for name, member in vars(kind).items() if not _is_slot(member, kind)}
    return kind.__name__, kind.__bases__, _named(members)


def _is_slot(member: object, kind: type) -> bool:
    return isinstance(member, types.MemberDescriptorType) and member.__objclass__ is kind


def _is_compiled_method(member: object, kind: type) -> bool:
    return isinstance(member, _COMPILED_METHODS) and member.__objclass__ is kind


def _of_callable(item: Any) -> tuple[Any, ...] | None:
    """The parts of a function, of its code, or of what wraps it within a class. None for anything else."""
    kind = type(item)
    if kind is types.FunctionType:
        return _of_function(item)
    if kind is types.CodeType:
        arguments = item.co_argcount, item.co_posonlyargcount, item.co_kwonlyargcount, item.co_flags
        names = item.co_names, item.co_varnames, item.co_freevars, item.co_cellvars
        return item.co_code, item.co_exceptiontable, item.co_consts, arguments, names
    if kind is types.MethodType:
        return item.__func__, item.__self__
    if kind in (staticmethod, classmethod):
        return (item.__func__,)
    if kind is property:
        return item.fget, item.fset, item.fdel
    if kind is functools.cached_property:
        return (item.func,)
    if kind in (types.BuiltinFunctionType, types.MethodWrapperType):
        if item.__self__ is None or isinstance(item.__self__, types.ModuleType):
            raise NotUnderstood(f"the compiled function {item.__name__}")
        return item.__self__, item.__name__
    if kind in _COMPILED_METHODS:
        return item.__objclass__, item.__name__
    return None


def _of_function(function: types.FunctionType) -> tuple[Any, ...]:
    # A function that a library made, such as a decorator's wrapper, holds the user's part in its closure.
    used = () if made_by_library(function) else tuple(globals_used(function))
    closure = tuple(map(_content, function.__closure__ or ()))
    defaults = function.__defaults__, _named(function.__kwdefaults__ or {})
    return function.__name__, function.__code__, defaults, closure, used, _named(vars(function))


def _content(cell: types.CellType) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:  # its variable has no value yet
        return ()


def _of_instance(item: Any) -> tuple[Any, ...]:
    """Its attributes, and what `copy` would rebuild it from, which includes the state of a compiled base class."""
    kind = type(item)
    if kind is dataclasses.Field:
        return item.name, item.default, item.default_factory, item.metadata
    refusal = NotUnderstood(f"an object of type {kind.__qualname__}")
    users_classes = [base for base in kind.__mro__ if not library_name(base)]
    if any(vars(base).keys() & {"__reduce__", "__reduce_ex__"} for base in users_classes):
        raise refusal  # its own account of itself may leave something out
    try:
        reducer = copyreg.dispatch_table.get(kind)
        recipe = reducer(item) if reducer else item.__reduce_ex__(_PICKLE_PROTOCOL)
    except TypeError:
        raise refusal from None
    if isinstance(recipe, str):  # only a name
        raise refusal
    if all(base in users_classes or base in Protocol.__mro__ for base in kind.__mro__):
        return (_attributes(item),)  # which is all it has, though a worker may hold its slots as a dict
    return _attributes(item), tuple(tuple(step) if isinstance(step, Iterator) else step for step in recipe)


def _attributes(item: object) -> tuple[tuple[str, Any], ...]:
    """Those in its dict and in its slots, whatever its own __getstate__ leaves out."""
    state: Any = object.__getstate__(item)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, {})
    return tuple({**(in_dict or {}), **in_slots}.items())
