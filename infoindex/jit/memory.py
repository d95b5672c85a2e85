"""Arrays that start on a CPU cache line, in Python and in kernels, and prefetching of their rows."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from infoindex.jit import inline, intrinsic, ir, types
from infoindex.jit.vectors import item_size, prefetch

LINE = 64  # bytes in a cache line
# Only this many bytes of a row are prefetched. The CPU fetches the rest by itself once the row is being read, and
# more requests at once would stall it.
_PREFETCHED = 16 * LINE


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An array that starts on a cache line, so that a row of 64 bytes costs one miss and not two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + LINE, np.uint8)  # NumPy asks for huge pages here
    return raw[-raw.ctypes.data % LINE :][:size].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line."""
    copy = aligned_empty(array.shape, array.dtype)
    copy[...] = array
    return copy


class SpareRoom:
    """Keeps room behind tables, for rows that are appended later.

    A longer table is a longer view of the same memory, so whoever holds the shorter one is not disturbed. Only the
    table that was last returned can grow in place. Any other is copied, because the room behind it is taken. Room costs
    no memory until it is written to.
    """

    def __init__(self) -> None:
        self._latest: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # for each name: the table, and it with its room

    def append(self, name: str, table: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The rows of `table` followed by those of `new`. The result starts on a cache line."""
        count = len(table) + len(new)
        latest, whole = self._latest.pop(name, (table[:0], table[:0]))  # of threads that race here, only one gets it
        if latest.ctypes.data != table.ctypes.data or latest.shape != table.shape or count > len(whole):
            whole = aligned_empty((2 * count, *table.shape[1:]), table.dtype)
            whole[: len(table)] = table
        whole[len(table) : count] = new
        self._latest[name] = whole[:count], whole
        return whole[:count]


@intrinsic
def empty(_: Any, shape: Any, dtype: Any) -> Any:
    """`np.empty` for a kernel and a tuple of sizes. Numba's own compiles a function for each type and dimension."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sizes = [builder.extract_value(arguments[0], axis) for axis in range(kind.ndim)]
        steps = [ir.IntType(64)(kind.dtype.bitwidth // 8)]
        for size in reversed(sizes):
            steps.insert(0, builder.mul(steps[0], size))
        array, owner = (
            context.make_array(kind)(context, builder),
            context.nrt.meminfo_alloc_aligned(builder, steps[0], LINE),
        )
        data = builder.bitcast(context.nrt.meminfo_data(builder, owner), array.data.type)
        context.populate_array(array, data=data, shape=sizes, strides=steps[1:], itemsize=steps[-1], meminfo=owner)
        return array._getvalue()

    return kind(types.UniTuple(types.int64, kind.ndim), dtype), emit


@intrinsic
def narrow_view(_: Any, row: Any, dtype: Any) -> Any:
    """`row.view(dtype)` for a contiguous row and a narrower type. Numba's own takes a sixth of a second to compile.

    The view does not keep the row alive.
    """
    kind = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = context.make_array(row)(context, builder, arguments[0])
        narrow = context.make_array(kind)(context, builder)
        size, parts = map(ir.IntType(64), (kind.dtype.bitwidth // 8, row.dtype.bitwidth // kind.dtype.bitwidth))
        data = builder.bitcast(wide.data, narrow.data.type)
        shape = [builder.mul(wide.nitems, parts)]
        context.populate_array(narrow, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return narrow._getvalue()

    return (kind(row, dtype), emit) if row.ndim == 1 and row.layout == "C" else None


@inline
def prefetch_row(table: np.ndarray, row: int) -> None:
    """Starts to load a row from memory, so that it is there when it is needed."""
    column = 0
    while column < min(table.shape[1], _PREFETCHED // item_size(table)):
        prefetch(table, (row, column))
        column += LINE // item_size(table)
