"""An approximate matrix product in 16-bit integers, which does twice as much per instruction as float32 does.

Each row on the left, and the longest column on the right, is scaled to a length of 32,767 and rounded to integers. By
the Cauchy-Schwarz inequality, no sum then overflows an int32. An entry of the result is off by about 10⁻⁵ of the
product of those two lengths, however wide the rows are. That assumes that the rounding errors do not all have one sign,
which holds for a randomly rotated matrix.
"""

from typing import NamedTuple

import numpy as np

from infoindex.jit import allocating_routine, inline
from infoindex.jit.matmul import TILE_COLUMNS, TILE_ROWS, multiply_tile
from infoindex.jit.memory import aligned, empty, narrow_view
from infoindex.jit.scalars import f32, i32
from infoindex.jit.vectors import LANES, load, load_repeated, multiply_add, store, zeros_for

_LENGTH = 32_767
_SHORTEST = 1e-30  # a shorter row is scaled as if it were this long, so that its factor fits float32


class RoundedMatrix(NamedTuple):
    """A matrix in int16 multiples of `unit`. `panels[p, i, j]` has rows 2i and 2i + 1 of column p·TILE_COLUMNS + j."""

    panels: np.ndarray
    unit: float
    columns: int

    @classmethod
    def of(cls, matrix: np.ndarray) -> "RoundedMatrix":
        rows, columns = matrix.shape
        squares = np.einsum("ij,ij->j", matrix, matrix, dtype=np.float64)
        unit = max(float(np.sqrt(squares.max(initial=0))), _SHORTEST) / _LENGTH
        pairs, panels = -(-rows // 2), -(-columns // TILE_COLUMNS)
        integers = np.zeros((2 * pairs, panels * TILE_COLUMNS), np.int16)
        integers[:rows, :columns] = np.rint(matrix / f32(unit))
        paired = aligned(integers.reshape(pairs, 2, panels, TILE_COLUMNS).transpose(2, 0, 3, 1))
        return cls(paired.view(np.uint32)[..., 0], unit, columns)


@inline
def _round_row(row: np.ndarray, centre: np.ndarray, out: np.ndarray) -> float:
    """Fills `out` with row - centre in multiples of a unit, which it returns."""
    squared = 0.0
    for i in range(len(row)):
        squared += np.float64(row[i] - centre[i]) ** 2
    unit = max(np.sqrt(squared), _SHORTEST) / _LENGTH
    factor = f32(1 / unit)
    for i in range(len(row)):
        out[i] = i32(np.rint((row[i] - centre[i]) * factor))
    return unit


@inline
def _multiply_row(left: np.ndarray, panel: np.ndarray, tile: np.ndarray) -> None:
    """The first row of `multiply_tile`, for a quarter of the work."""
    low = high = zeros_for(left)
    for i in range(len(panel)):
        pair = load_repeated(left, (0, i))
        low, high = multiply_add(low, pair, load(panel, (i, 0))), multiply_add(high, pair, load(panel, (i, LANES)))
    store(tile, (0, 0), low)
    store(tile, (0, LANES), high)


@inline
def _multiply_pairs(left: np.ndarray, units: np.ndarray, panels: np.ndarray, tile: np.ndarray, out: np.ndarray) -> None:
    for number in range(len(panels)):
        start = number * TILE_COLUMNS
        for first in range(0, len(out), TILE_ROWS):
            if len(out) == 1:
                _multiply_row(left, panels[number], tile)
            else:
                multiply_tile(left, first, panels[number], tile)
            for row in range(min(TILE_ROWS, len(out) - first)):
                for j in range(min(TILE_COLUMNS, out.shape[1] - start)):
                    out[first + row, np.uint64(start + j)] = f32(i32(tile[row, j])) * units[first + row]


@allocating_routine
def multiply_rounded(rows: np.ndarray, centre: np.ndarray, matrix: RoundedMatrix) -> np.ndarray:
    """About (rows - centre) @ matrix. A row gets the same bits whatever batch it comes in."""
    pairs, units = empty((len(rows), matrix.panels.shape[1]), np.uint32), empty((len(rows),), np.float32)
    for row in range(len(rows)):
        pairs[row, -1] = 0  # an odd width fills only half of the last pair
        units[row] = _round_row(rows[row], centre, narrow_view(pairs[row], np.int16)) * matrix.unit
    out = empty((len(rows), matrix.columns), np.float32)
    tile = empty((TILE_ROWS, TILE_COLUMNS), np.uint32)
    _multiply_pairs(pairs, units, matrix.panels, tile, out)
    return out
