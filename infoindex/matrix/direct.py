"""Computes a tile one pair at a time from the divergence's own term, which is accurate however close two rows are."""

import numpy as np

from infoindex.data.rows import Rows, entries_per_row, take
from infoindex.divergences.exact import Queries, exact, queries_for
from infoindex.divergences.on_arrays import exact_pairs
from infoindex.divergences.space import Space
from infoindex.jit import kernel
from infoindex.matrix.tile import Tile, cells, first_column

NUMPY_SECONDS = 5e-8  # for each term
_MERGING = 4  # an entry of a sparse row costs as much as this many terms of dense rows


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


def fill_in_numpy(space: Space, left: Rows, right: Rows, tile: Tile, only_missing: bool = False) -> None:
    """What `fill` does, for a job too small to wait for Numba."""
    rows, columns, places = cells(tile)
    wanted = np.isnan(tile.out[places]) if only_missing else slice(None)
    tile.out[places[wanted]] = exact_pairs(space, left, rows[wanted], right, columns[wanted])


def terms_per_pair(left: Rows, right: Rows) -> float:
    return max(entries_per_row(left), entries_per_row(right)) * (1 if isinstance(right, np.ndarray) else _MERGING)
