"""The means by which the compiled loop is built from small functions at no cost."""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import boolean, void
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from purestream.sim._jit import OPTIONS

_F = TypeVar("_F", bound=Callable[..., Any])


def inlined(function: _F) -> _F:
    """Let compiled code call a function."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def called(function: _F) -> _F:
    """The same for one that is too long, or too seldom used, to copy into its callers."""
    return register_jitable(**OPTIONS)(function)


_VERSIONS: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}


def by_type(function: _F) -> _F:
    """Declare a function whose body is chosen when compiling, by the named tuple that is its first argument."""
    versions = _VERSIONS[function] = {}

    @overload(function, jit_options={"forceinline": True, **OPTIONS}, strict=False)
    def choose(first: Any, *others: Any) -> Any:
        return versions[first.instance_class]

    return function


def version_of(function: Callable[..., Any], kind: type) -> Callable[[_F], _F]:
    """Give a `by_type` function its body for one kind of named tuple."""

    def register(version: _F) -> _F:
        _VERSIONS[function][kind] = version
        return version

    return register


@intrinsic
def highest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(boolean, True))
        return builder.sub(context.get_constant(bits, 63), zeros)

    return bits(bits), generate


@intrinsic
def on_stack(typing_context: Any, row: Any) -> Any:
    """A copy of a row that no array can overlap, so that its fields can be kept in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), row.size // 8))
        copy = builder.bitcast(words, arguments[0].type)
        cgutils.raw_memcpy(builder, copy, arguments[0], cgutils.intp_t(row.size), 1, align=8)
        return copy

    return row(row), generate


@intrinsic
def copy_row(typing_context: Any, source: Any, destination: Any) -> Any:
    """Numba's own assignment of a row goes byte by byte."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.raw_memcpy(builder, arguments[1], arguments[0], cgutils.intp_t(source.size), 1, align=8)
        return context.get_dummy_value()

    return void(source, destination), generate
