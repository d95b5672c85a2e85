"""Computes a tile one pair at a time from the divergence's own term, which is accurate however close two rows are."""

import numpy as np

from infoindex.data.rows import Rows, take
from infoindex.divergences.exact import Queries, exact, queries_for
from infoindex.divergences.on_arrays import exact_pairs
from infoindex.divergences.space import Space
from infoindex.jit import kernel
from infoindex.matrix.tile import Tile, first_column


@kernel
def fill_rows(queries: Queries, rows: np.ndarray, items: Rows, tile: Tile, only_missing: bool) -> None:
    for query in range(len(rows)):
        start = tile.starts[rows[query]]
        for item in range(first_column(tile, rows[query]), tile.width):
            if not only_missing or np.isnan(tile.out[start + item]):
                tile.out[start + item] = exact(queries, query, items, item)


def fill(space: Space, left: Rows, right: Rows, tile: Tile, only_missing: bool = False) -> None:
    """Computes the tile's cells, or with `only_missing` those that hold NaN."""
    for measure, which in space.measures(left, np.float64):
        queries = queries_for(measure, left if which is None else take(left, which), right)
        fill_rows(queries, np.arange(left.shape[0]) if which is None else which, right, tile, only_missing)


def fill_in_numpy(space: Space, left: Rows, right: Rows, tile: Tile) -> None:
    """What `fill` does, for a job too small to wait for Numba."""
    firsts = first_column(tile, np.arange(len(tile.starts)))
    rows, columns = np.nonzero(np.arange(tile.width) >= firsts[:, None])
    tile.out[tile.starts[rows] + columns] = exact_pairs(space, left, rows, right, columns)
