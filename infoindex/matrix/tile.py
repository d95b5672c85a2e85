"""A rectangle of a matrix, and where in memory its values go."""

from typing import NamedTuple

import numpy as np

from infoindex.jit import formula


class Tile(NamedTuple):
    """The value of the tile's row i and column j goes to `out[starts[i] + j]`, in a square or a condensed matrix."""

    out: np.ndarray
    starts: np.ndarray
    width: int
    is_triangle: bool  # on the diagonal of a symmetric matrix, only the cells with j > i are computed


@formula
def first_column(tile: Tile, row: int) -> int:
    return (row + 1) * tile.is_triangle


def cells(tile: Tile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the place in `out` of each cell that is to be computed."""
    rows, columns = np.nonzero(np.arange(tile.width) >= first_column(tile, np.arange(len(tile.starts)))[:, None])
    return rows, columns, tile.starts[rows] + columns
