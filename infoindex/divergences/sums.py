"""Sums of a term over the features of two rows, dense or sparse."""

from typing import Any

import numpy as np
from numba import types

from infoindex.data.rows import SparseRows
from infoindex.jit import Compiled, by_type, formula, inline
from infoindex.jit.scalars import f32, i32

_UNITS = 2.0**29  # to a sum of 1. No float32 sum is above 2, so an int32 holds it.


@formula
def _split(term: np.float32) -> tuple[np.int32, np.float32]:
    units = term * f32(_UNITS)
    return i32(units), units - f32(i32(units))


def summed(term: Compiled) -> Compiled:
    """A step that sums `term(left[a, i] + shift, right[b, i] + shift)`. Float32 rows are never shifted."""

    @inline
    def dense(left: np.ndarray, a: int, right: np.ndarray, b: int, shift: float) -> float:
        total = 0.0
        for i in range(left.shape[1]):
            total += term(left[a, i] + shift, right[b, i] + shift)
        return total

    @inline
    def dense_single(left: np.ndarray, a: int, right: np.ndarray, b: int, shift: float) -> float:
        """Whole units add up exactly, so the order of the terms does not matter, and equal values stay equal."""
        whole, rest = i32(0), f32(0)
        for i in range(left.shape[1]):
            units, fraction = _split(term(left[a, i], right[b, i]))
            whole, rest = i32(whole + units), rest + fraction
        return (whole + np.float64(rest)) / _UNITS

    @inline
    def sparse(left: SparseRows, a: int, right: SparseRows, b: int, shift: float) -> float:
        i, j, total = left.starts[a], right.starts[b], 0.0
        zero, offset = left.values.dtype.type(0), left.values.dtype.type(shift)
        while i < left.starts[a + 1] and j < right.starts[b + 1]:
            at_left, at_right = np.uint64(i), np.uint64(j)
            p, q, gap = left.values[at_left], right.values[at_right], left.columns[at_left] - right.columns[at_right]
            total += term((p if gap <= 0 else zero) + offset, (q if gap >= 0 else zero) + offset)
            i, j = i + (gap <= 0), j + (gap >= 0)
        for rest in range(i, left.starts[a + 1]):
            total += term(left.values[np.uint64(rest)] + offset, offset)
        for rest in range(j, right.starts[b + 1]):
            total += term(offset, right.values[np.uint64(rest)] + offset)
        return total

    @by_type
    def total(left: Any, *others: Any) -> Compiled:
        return sparse if not isinstance(left, types.Array) else dense_single if left.dtype == types.float32 else dense

    return total
