"""Matrix products on one thread. Unlike BLAS, they give a row the same bits whatever batch it comes in.

The right matrix is copied, a few columns at a time, into a contiguous *panel*. A few rows of the left matrix times one
panel make a *tile* of the result, whose sums stay in vector registers until they are complete.
"""

import numpy as np

from infoindex.jit import inline, kernel, small_jobs
from infoindex.jit.memory import aligned, aligned_zeros
from infoindex.jit.scalars import fma
from infoindex.jit.vectors import LANES, load, load_repeated, multiply_add, store, zeros_for

TILE_ROWS, TILE_COLUMNS = 4, 2 * LANES  # eight vectors of sums keep two multipliers busy, and fit in 16 registers


def panels_of(columns: np.ndarray) -> np.ndarray:
    """The panels of the matrix whose columns are the rows of `columns`. The last is padded with zeros."""
    padded = np.pad(columns, ((0, -len(columns) % TILE_COLUMNS), (0, 0)))
    return aligned(padded.reshape(-1, TILE_COLUMNS, columns.shape[1]).transpose(0, 2, 1))


@inline
def multiply_tile(left: np.ndarray, first: int, panel: np.ndarray, tile: np.ndarray) -> None:
    """tile = left[first : first + TILE_ROWS] @ panel, for any kind of vector. Rows past the end repeat the last."""
    last = len(left) - 1
    rows = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zeros_for(left)
    for i in range(len(panel)):
        low, high = load(panel, (i, 0)), load(panel, (i, LANES))
        a, b = load_repeated(left, (rows[0], i)), load_repeated(left, (rows[1], i))
        c, d = load_repeated(left, (rows[2], i)), load_repeated(left, (rows[3], i))
        a0, a1 = multiply_add(a0, a, low), multiply_add(a1, a, high)
        b0, b1 = multiply_add(b0, b, low), multiply_add(b1, b, high)
        c0, c1 = multiply_add(c0, c, low), multiply_add(c1, c, high)
        d0, d1 = multiply_add(d0, d, low), multiply_add(d1, d, high)
    for row, (low, high) in enumerate(((a0, a1), (b0, b1), (c0, c1), (d0, d1))):
        store(tile, (row, 0), low)
        store(tile, (row, LANES), high)


@kernel
def _multiply_tiles(left: np.ndarray, right: np.ndarray, panel: np.ndarray, tile: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, right.shape[1], TILE_COLUMNS):
        columns = min(TILE_COLUMNS, right.shape[1] - start)
        for i in range(len(right)):
            for j in range(columns):
                panel[i, j] = right[i, np.uint64(start + j)]
        for first in range(0, len(left), TILE_ROWS):
            multiply_tile(left, first, panel, tile)
            for row in range(min(TILE_ROWS, len(left) - first)):
                for j in range(columns):
                    out[first + row, np.uint64(start + j)] = tile[row, j]


@inline
def _add_multiple(out: np.ndarray, row: int, factor: float, right: np.ndarray, i: int) -> None:
    for j in range(out.shape[1]):
        out[row, j] = fma(factor, right[i, j], out[row, j])


@kernel
def multiply_rows(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out += left @ right, a row at a time, for any float type."""
    for row in range(len(left)):
        for i in range(len(right)):
            if left[row, i] != 0:
                _add_multiple(out, row, left[row, i], right, i)


def multiply_by_rows(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right in float64. A small job gets the same bits without the kernel."""
    out = np.zeros((len(left), right.shape[1]))
    if small_jobs.is_small(multiply_rows, len(right) * (3e-5 + 1e-8 * out.size), counts_as_call=False):
        with np.errstate(all="ignore"):
            for i in range(len(right)):
                out = fma(left[:, i, None], right[i], out)
    else:
        multiply_rows(left, right, out)
    return out


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right, for C-contiguous float32 matrices."""
    if left.shape[1] != len(right):
        raise ValueError(f"Cannot multiply {left.shape} by {right.shape}.")
    out = np.zeros((len(left), right.shape[1]), np.float32)
    if len(left) < 2 * TILE_ROWS:
        multiply_rows(left, right, out)
    else:
        panel, tile = (aligned_zeros((rows, TILE_COLUMNS), np.float32) for rows in (len(right), TILE_ROWS))
        _multiply_tiles(left, right, panel, tile, out)
    return out
