"""Arrays that start on a CPU cache line, and prefetching of their rows."""

import math

import numpy as np
from numpy.typing import DTypeLike

from infoindex.jit import inline
from infoindex.jit.vectors import item_size, prefetch

LINE = 64  # bytes in a cache line
# Only this many bytes of a row are prefetched. The CPU fetches the rest by itself once the row is being read, and
# more requests at once would stall it.
_PREFETCHED = 16 * LINE


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, so that a row of 64 bytes costs one miss and not two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + LINE, np.uint8)  # NumPy asks for huge pages here
    array = raw[-raw.ctypes.data % LINE :][:size].view(dtype).reshape(shape)
    array.fill(0)
    return array


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line."""
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


@inline
def prefetch_row(table: np.ndarray, row: int) -> None:
    """Starts to load a row from memory, so that it is there when it is needed."""
    column = 0
    while column < min(table.shape[1], _PREFETCHED // item_size(table)):
        prefetch(table, (row, column))
        column += LINE // item_size(table)
