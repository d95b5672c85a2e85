"""Arithmetic on single numbers inside kernels: bit casts, branch-free choices, and logarithms that vectorise.

Numba's own logarithm stays a scalar call. All but `lowest_bit` also take NumPy arrays, so formulas can run on those.
"""

from typing import Any

import numpy as np

from infoindex.jit import cpu, formula, intrinsic, ir, types

f32, i32 = np.float32, np.int32


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def float_bits(_: Any, number: Any) -> Any:
    """The bits of a float, as an integer of the same size. Floats from 0 up sort in the same order as their bits."""
    return {types.float32: types.int32, types.float64: types.int64}[number](number), _reinterpret


@intrinsic
def bits_float(_: Any, bits: Any) -> Any:
    """The inverse of `float_bits`."""
    return {types.int32: types.float32, types.int64: types.float64}[bits](bits), _reinterpret


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda c, b, s, a: b.cttz(a[0], ir.IntType(1)(0))


@intrinsic
def where(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false`, in a form that also works on arrays. Both sides are computed."""
    kind = typing.unify_types(types.unliteral(if_true), types.unliteral(if_false))
    return kind(types.boolean, kind, kind), lambda c, b, s, a: b.select(*a)


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left·right + addend, rounded once if the CPU can. Kernels and NumPy get the same bits from it."""
    kind = typing.unify_types(left, right, addend)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = arguments[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3))
        return builder.call(function, arguments)

    return kind(kind, kind, kind), emit


float_bits.on_arrays(lambda number: np.asarray(number).view(f"i{np.asarray(number).itemsize}"))
bits_float.on_arrays(lambda bits: np.asarray(bits).view(f"f{np.asarray(bits).itemsize}"))
where.on_arrays(np.where)


@fma.on_arrays
def _fma_on_arrays(left: Any, right: Any, addend: Any) -> Any:
    """NumPy has no fused multiply-add. This imitates one, and is wrong in the last bit about once in 10⁹ times."""
    if not cpu.HAS_FMA:
        return left * right + addend
    if np.result_type(left, right, addend) == f32:
        wide = np.multiply(left, right, dtype=np.float64)  # float64 holds the product exactly
        wide += addend
        return wide.astype(f32)
    # The rounding errors of the product and of the sum, after Dekker, "A floating-point technique", 1971.
    a, b = (bits_float(float_bits(np.float64(side)) & -(2**27)) for side in (left, right))
    product = left * right
    product_error = (a * b - product) + a * (right - b) + (left - a) * b + (left - a) * (right - b)
    total = product + addend
    part = total - product
    return total + ((product - (total - part)) + (addend - part) + product_error)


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
    tiny = x < 1e-290  # such a number may be subnormal, so it is scaled up first
    bits = float_bits(where(tiny, x * 2.0**100, x)) - 0x3FE6A09E667F3BCD
    m = bits_float((bits & 0xFFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD)
    s = (m - 1) / (m + 1)
    return (np.float64(i32(bits >> 52)) - where(tiny, 100.0, 0.0)) * 0.6931471805599453 + 2 * (s + artanh_rest(s))


@formula
def quick_log2(x: float) -> float:
    """log₂ x to about 2e-16 absolute, for 1e-307 < x < 1e307, in half the instructions of `log64`.

    With c the power of two nearest to x and s = (x-c)/(x+c), it is log₂ c + 2·artanh(s)/ln 2. The polynomial is the
    series of artanh(s)/s, shortened by Chebyshev economisation. It is grouped in pairs, which a CPU works on at once.
    """
    bits = (float_bits(x) + 0x00095F619980C433) & 0x7FF0000000000000  # a mantissa from √2 up carries into the exponent
    exponent = bits_float((bits >> 52) | 0x4330000000000000) - (2.0**52 + 1023)  # AVX2 cannot convert int64 to float
    s = (x - bits_float(bits)) / (x + bits_float(bits))
    z = s * s
    series = (0.3206164184022134 + z * 0.26144333469649633) + (z * z) * 0.24292644829395296
    series = (0.5770780172495101 + z * 0.4121984015866341) + (z * z) * series
    return exponent + s * ((2.885390081777927 + z * 0.9617966939243265) + (z * z) * series)


quick_log2.on_arrays(np.log2)


@formula
def artanh_rest(s: float) -> float:
    """artanh(s) - s = s³/3 + s⁵/5 + …, in full precision for |s| ≤ 0.18."""
    z = s * s
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19 + z * (1 / 21)))))
    return s * z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
