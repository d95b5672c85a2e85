"""Arrays laid out for the cache."""

import math

import numpy as np
from numpy.typing import DTypeLike

from infoindex.jit import inline
from infoindex.jit.vectors import item_size, prefetch

LINE = 64  # bytes in a cache line
_PREFETCHED = 16 * LINE  # of a row. The CPU follows a longer one by itself, and asking for it all would stall.


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, so that a row of 64 bytes costs one miss and not two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + LINE, np.uint8)  # NumPy asks for huge pages here
    array = raw[-raw.ctypes.data % LINE :][:size].view(dtype).reshape(shape)
    array.fill(0)
    return array


def aligned(array: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


@inline
def prefetch_row(table: np.ndarray, row: int) -> None:
    column = 0
    while column < min(table.shape[1], _PREFETCHED // item_size(table)):
        prefetch(table, (row, column))
        column += LINE // item_size(table)
