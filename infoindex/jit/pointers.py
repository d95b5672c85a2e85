"""Calls through a function's address, which let one compiled kernel use any of several inner loops.

Such a loop has the C signature `double loop(T *p, T *q, int64 count, T parameter)`, where T is float or double.
Nothing checks an index into a pointer, not even under `NUMBA_BOUNDSCHECK=1`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from infoindex.jit import c_function, intrinsic, ir, types


def _loop_signature(number: Any) -> Any:
    return types.float64(types.CPointer(number), types.CPointer(number), types.int64, number)


def address_of(loop: Callable[..., float], number: type[np.floating]) -> int:
    """Compiles `loop` for T = `number`, or loads it from the cache, and returns the address for `call_at`."""
    return c_function(loop).address(_loop_signature(getattr(types, number.__name__)))


@intrinsic
def call_at(_: Any, address: Any, p: Any, q: Any, count: Any, parameter: Any) -> Any:
    """Calls the loop at `address`. The type of `parameter` says what T it was compiled for."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), arguments[1:])

    return types.float64(types.int64, *_loop_signature(parameter).args), emit


@intrinsic
def first_element(_: Any, array: Any) -> Any:
    """A pointer to the start of a contiguous array."""
    if array.layout != "C":
        return None
    return types.CPointer(array.dtype)(array), lambda c, b, s, a: c.make_array(array)(c, b, a[0]).data


@intrinsic
def stack_buffer(_: Any, like: Any, size: Any) -> Any:
    """A pointer to `size` elements of the type of the array `like`, on the caller's stack. `size` is a constant."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            buffer = builder.alloca(ir.ArrayType(context.get_data_type(like.dtype), size.literal_value))
            buffer.align = 64
        return builder.gep(buffer, [ir.IntType(32)(0)] * 2, inbounds=True)

    return types.CPointer(like.dtype)(like, size), emit
