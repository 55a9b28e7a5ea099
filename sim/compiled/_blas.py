"""BLAS for the compiled loop. Numba's own `np.dot` may allocate, and so cannot be used there."""

from typing import Any

from llvmlite import binding, ir
from numba import intc, void
from numba.extending import get_cython_function_address, intrinsic

from purestream.noise._states import Array
from purestream.sim.compiled._inline import inlined

# Compiled code calls it by a name, since code that holds an address cannot be cached.
_ZGEMM = "purestream_zgemm"
binding.add_symbol(_ZGEMM, get_cython_function_address("scipy.linalg.cython_blas", "zgemm"))


@inlined
def blas_multiply(first: Array, second: Array, product: Array) -> None:
    """Three contiguous complex matrices, of which `product` is written to.

    BLAS stores a matrix by columns, so it sees the transposes, and is asked for product^T = second^T first^T.
    """
    rows, inner = first.shape
    _zgemm(second.shape[1], rows, inner, second.ctypes.data, first.ctypes.data, product.ctypes.data)


@intrinsic
def _zgemm(typing_context: Any, m: Any, n: Any, k: Any, a: Any, b: Any, c: Any) -> Any:
    """C = A B, for the addresses of an m x k, a k x n and an m x n matrix. BLAS takes every argument by reference."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, complex_number = ir.IntType(8).as_pointer(), ir.ArrayType(ir.DoubleType(), 2)

        def by_reference(value: Any) -> Any:
            with builder.goto_entry_block():  # or the stack would grow with each turn of a loop
                slot = builder.alloca(value.type)
            builder.store(value, slot)
            return builder.bitcast(slot, pointer)

        m, n, k = map(by_reference, arguments[:3])
        a, b, c = (builder.inttoptr(address, pointer) for address in arguments[3:])
        as_it_is = by_reference(ir.IntType(8)(ord("N")))
        one, zero = (by_reference(complex_number([real, 0.0])) for real in (1.0, 0.0))
        given = [as_it_is, as_it_is, m, n, k, one, a, m, b, k, zero, c, m]
        kind = ir.FunctionType(ir.VoidType(), [pointer] * len(given))
        builder.call(builder.module.globals.get(_ZGEMM) or ir.Function(builder.module, kind, _ZGEMM), given)
        return context.get_dummy_value()

    return void(intc, intc, intc, a, b, c), generate
