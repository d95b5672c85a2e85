"""Bit casts, and logarithms that vectorise: Numba's own stay scalar."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from infoindex.jit import formula, intrinsic

f32, i32 = np.float32, np.int32
_INTEGER_OF = {types.float32: types.int32, types.float64: types.int64}
_FLOAT_OF = {integer: real for real, integer in _INTEGER_OF.items()}


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def float_bits(_: Any, number: Any) -> Any:
    """The bits of a float, as an integer of the same size. For numbers from 0 up, they sort alike."""
    return _INTEGER_OF[number](number), _reinterpret


@intrinsic
def bits_float(_: Any, bits: Any) -> Any:
    return _FLOAT_OF[bits](bits), _reinterpret


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return types.int64(types.int64), lambda c, b, s, a: b.cttz(a[0], ir.IntType(1)(0))


@formula
def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`np.where` for single numbers."""
    return chosen if condition else otherwise


@formula
def log32(x: np.float32) -> np.float32:
    """ln x to 1e-6 relative, and -88 for 0. The polynomial is a minimax fit to ln(1+m)/m for 1+m in [2^-½, 2^½)."""
    bits = i32(float_bits(x) - i32(0x3F3504F3))
    m = bits_float(i32((bits & i32(0x7FFFFF)) + i32(0x3F3504F3))) - f32(1)
    series = f32(-0.24909721) + m * (f32(0.20496383) + m * (f32(-0.18668127) + m * f32(0.1189625)))
    series = f32(1.000001) + m * (f32(-0.50001113) + m * (f32(0.33314505) + m * series))
    return f32(i32(bits >> i32(23))) * f32(0.69314718) + m * series


@formula
def log64(x: float) -> float:
    """ln x to about 1e-15 for x > 0: 2·artanh(s), s = (m-1)/(m+1), for a mantissa m in [1/√2, √2)."""
    tiny = x < 1e-290
    bits = float_bits(x * 2.0**100 if tiny else x) - 0x3FE6A09E667F3BCD
    m = bits_float((bits & 0xFFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD)
    s = (m - 1) / (m + 1)
    return (np.float64(i32(bits >> 52)) - (100.0 if tiny else 0.0)) * 0.6931471805599453 + 2 * (s + artanh_rest(s))


@formula
def artanh_rest(s: float) -> float:
    """artanh(s) - s = s³/3 + s⁵/5 + …, in full precision for |s| ≤ 0.18."""
    z = s * s
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19 + z * (1 / 21)))))
    return s * z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
