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
from infoindex.jit.pointers import address_of, call_at, first_element, stack_buffer
from infoindex.jit.scalars import f32, i32

_UNITS = 2.0**29  # integer units to a sum of 1. No sum of float32 terms is above 2, so an int32 holds it.
_BUFFER = 256  # features of two sparse rows that are lined up before their terms are added
_PADDING = 16  # the lined-up features are padded with zeros to a multiple of this, so that whole vectors serve
_ROOM = _BUFFER + _PADDING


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
def sum_terms(measure: Measure, p: np.ndarray, q: np.ndarray, count: int) -> float:
    """The sum of the terms of the first `count` shares in two contiguous arrays, before `measure.scale` is applied."""
    return call_at(measure.terms, first_element(p), first_element(q), count, measure.smoothing)


@inline
def _sum_dense(measure: Measure, loop: int, left: np.ndarray, a: int, right: np.ndarray, b: int) -> float:
    return call_at(loop, first_element(left[a]), first_element(right[b]), left.shape[1], measure.smoothing)


@routine
def _sum_sparse(measure: Measure, loop: int, left: SparseRows, a: int, right: SparseRows, b: int) -> float:
    """Merges the two rows' columns, lining their shares up in two buffers, and adds the terms a buffer at a time."""
    p, q = stack_buffer(left.values, _ROOM), stack_buffer(right.values, _ROOM)
    i, left_end, j, right_end = left.starts[a], left.starts[a + 1], right.starts[b], right.starts[b + 1]
    number, total = left.values.dtype.type, 0.0
    while i < left_end or j < right_end:
        count = 0
        while count < _BUFFER and i < left_end and j < right_end:
            at_left, at_right = np.uint64(i), np.uint64(j)
            gap = left.columns[at_left] - right.columns[at_right]
            # Multiplying by 0 or 1 is faster than a branch that the CPU cannot predict.
            p[count], q[count] = left.values[at_left] * number(gap <= 0), right.values[at_right] * number(gap >= 0)
            i, j, count = i + (gap <= 0), j + (gap >= 0), count + 1
        while count < _BUFFER and i < left_end:
            p[count], q[count] = left.values[np.uint64(i)], 0
            i, count = i + 1, count + 1
        while count < _BUFFER and j < right_end:
            p[count], q[count] = 0, right.values[np.uint64(j)]
            j, count = j + 1, count + 1
        for extra in range(_PADDING):
            p[count + extra], q[count + extra] = 0, 0
        total += call_at(loop, p, q, (count + _PADDING - 1) & -_PADDING, measure.smoothing)
    return total


@by_type
def sum_rows(measure: Any, loop: Any, left: Any, *others: Any) -> Compiled:
    """Runs `loop`, which is `measure.terms` or `measure.complement`, over the rows `left[a]` and `right[b]`."""
    return _sum_dense if isinstance(left, types.Array) else _sum_sparse
