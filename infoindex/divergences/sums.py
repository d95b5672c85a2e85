"""Sums of a divergence's terms over the features of two rows, dense or sparse.

Each term is compiled, on first use, into one small vectorised loop over two runs of numbers. The search kernels call
that loop by its address, which a `Measure` carries. So they are compiled once for all divergences, and a divergence
that is not used is never compiled.
"""

from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np

from infoindex.data.rows import SparseRows
from infoindex.divergences.record import Divergence
from infoindex.jit import Compiled, by_type, formula, inline, routine, types
from infoindex.jit.cpu import LANES
from infoindex.jit.pointers import address_of, call_at, first_element, stack_buffer
from infoindex.jit.scalars import f32, i32
from infoindex.jit.sparse import load_until, move_matches, store_at
from infoindex.jit.vectors import Vector, zeros_for

_UNITS = 2.0**29  # integer units to a sum of 1. No sum of float32 terms is above 2, so an int32 holds it.
_BUFFER = 256  # features of two sparse rows that are lined up before their terms are added
_NO_COLUMN = 2**31  # above every column


class Measure(NamedTuple):
    """A divergence as kernels see it, for rows of one type. It is valid only in the process that made it."""

    terms: int  # the address of the loop that adds up the divergence's terms
    complement: int  # the same for `Divergence.complement`, or 0
    root: bool
    ceiling: float
    smoothing: Any  # a scalar of the rows' type, so that rows of another type fail to compile
    scale: float  # smoothed rows are (row + smoothing)·scale

    @classmethod
    def of(cls, divergence: Divergence, smoothing: float = 0.0, width: int = 0, dtype: Any = None) -> "Measure":
        """For rows of `dtype`, which is by default the type that an index keeps."""
        number: Any = divergence.dtype if dtype is None else np.dtype(dtype).type
        terms = _loop_address(divergence.term32 if number is np.float32 else divergence.term, number)
        complement = _loop_address(divergence.complement, number) if divergence.complement else 0
        scale = 1 / (1 + smoothing * width)
        return cls(terms, complement, divergence.root, divergence.ceiling, number(smoothing), scale)

    def widened(self, features: int) -> "Measure":
        """For rows with so many more features, each of which gets its smoothing."""
        return self._replace(scale=1 / (1 / self.scale + float(self.smoothing) * features)) if features else self

    def __reduce__(self) -> NoReturn:
        raise TypeError("A Measure holds addresses in this process, so it cannot be pickled. Pickle its Space.")


@formula
def _split(term: np.float32) -> tuple[np.int32, np.float32]:
    """A term as whole units and the fraction of a unit that is left."""
    units = term * f32(_UNITS)
    return i32(units), units - f32(i32(units))


@cache
def _loop_address(term: Compiled, number: type[np.floating]) -> int:
    def sum64(p: Any, q: Any, count: int, smoothing: float) -> float:
        total = 0.0
        for i in range(count):
            total += term(p[i] + smoothing, q[i] + smoothing)
        return total

    def sum32(p: Any, q: Any, count: int, smoothing: float) -> float:
        """Whole units add up exactly, so the order of the terms does not matter, and equal values stay equal."""
        whole, rest = i32(0), f32(0)
        for i in range(count):
            units, fraction = _split(term(p[i], q[i]))
            whole, rest = i32(whole + units), rest + fraction
        return (whole + np.float64(rest)) / _UNITS

    return address_of(sum32 if number is np.float32 else sum64, number)


@inline
def _sum_dense(measure: Measure, loop: int, left: np.ndarray, a: int, right: np.ndarray, b: int) -> float:
    return call_at(loop, first_element(left[a]), first_element(right[b]), left.shape[1], measure.smoothing)


@inline
def _next_entries(rows: SparseRows, start: int, end: int) -> tuple[Vector, Vector, int | np.int64]:
    """A vector each of a row's columns and shares, and the last of those columns. Past the end, that is _NO_COLUMN."""
    last = np.int64(rows.columns[np.uint64(min(start + LANES, end) - 1)]) if start < end else _NO_COLUMN
    return load_until(rows.columns, start, end, -1), load_until(rows.values, start, end, 0), last


@routine
def _sum_sparse(measure: Measure, loop: int, left: SparseRows, a: int, right: SparseRows, b: int) -> float:
    """Lines the two rows' shares up in two buffers, and adds the terms a buffer at a time.

    The rows are merged a vector of entries at a time, with every column of one vector compared to every column of the
    other (Schlegel, Willhalm and Lehner, ADMS 2011). A right share whose column the left row has too is moved beside
    the left share. Then the vector with the lower last column can match nothing further, and goes into the buffers.
    """
    p, q = stack_buffer(left.values, _BUFFER), stack_buffer(right.values, _BUFFER)
    i, left_end, j, right_end = left.starts[a], left.starts[a + 1], right.starts[b], right.starts[b + 1]
    left_columns, left_shares, left_last = _next_entries(left, i, left_end)
    right_columns, right_shares, right_last = _next_entries(right, j, right_end)
    zeros = partners = zeros_for(left.values)
    total = 0.0
    while min(left_last, right_last) < _NO_COLUMN:
        count = 0
        while count < _BUFFER and min(left_last, right_last) < _NO_COLUMN:
            partners, right_shares = move_matches(left_columns, partners, right_columns, right_shares)
            if left_last <= right_last:
                store_at(p, count, left_shares)
                store_at(q, count, partners)
                i, partners = i + LANES, zeros
                left_columns, left_shares, left_last = _next_entries(left, i, left_end)
            else:
                store_at(p, count, zeros)
                store_at(q, count, right_shares)
                j += LANES
                right_columns, right_shares, right_last = _next_entries(right, j, right_end)
            count += LANES
        total += call_at(loop, p, q, count, measure.smoothing)
    return total


@by_type
def sum_rows(measure: Any, loop: Any, left: Any, *others: Any) -> Compiled:
    """Runs `loop`, which is `measure.terms` or `measure.complement`, over the rows `left[a]` and `right[b]`."""
    return _sum_dense if isinstance(left, types.Array) else _sum_sparse
