"""BLAS for the compiled loop. Numba's own `np.dot` may allocate, and so cannot be used there."""

from typing import Any

from numba import void
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.linalg import call_xxgemm, ensure_blas


@intrinsic
def blas_multiply(typing_context: Any, first: Any, second: Any, product: Any) -> Any:
    """Three contiguous matrices of one type, of which `product` is written to."""
    ensure_blas()

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        described = []
        for kind, value in zip(signature.args, arguments, strict=True):
            matrix = context.make_array(kind)(context, builder, value)
            described += [kind, cgutils.unpack_tuple(builder, matrix.shape), matrix.data]
        call_xxgemm(context, builder, *described)
        return context.get_dummy_value()

    return void(first, second, product), generate
