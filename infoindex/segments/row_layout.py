"""Chooses whether a segment stores its rows dense or sparse, and saves and restores either layout."""

import numpy as np

from infoindex.codes.coder import MAX_DIM
from infoindex.data.rows import Rows, SparseRows, to_dense, to_sparse
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.hdf5.texts import checked_starts
from infoindex.jit.memory import SpareRoom
from infoindex.search.settings import Settings
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.support import checks

# Density is the share of entries that are not zero. A dense row is faster to compare for each entry, but spends time
# and memory on its zeros. Between these two densities neither layout clearly wins, so rows stay as they were given.
_SPARSE_BELOW = 1 / 16
_DENSE_FROM = 1 / 4  # from this density on, dense rows take at most twice the memory of sparse ones
# Narrower rows stay dense, which makes a single query quicker, unless they are so few that posting lists beat a graph.
_WIDE, _FEW_ROWS = 256, 5000
_SMALL_TABLE = 2**24  # a table with this many entries takes 64 MB when dense, which is affordable at any density


def in_best_layout(rows: Rows, space: Space, settings: Settings) -> Rows:
    """The rows, converted to dense or sparse if that suits the search method and their density better."""
    (count, width), dense = rows.shape, isinstance(rows, np.ndarray)
    if space.whitening:
        return to_dense(rows)
    if settings.method == "postings" or width > MAX_DIM:
        return to_sparse(rows)
    density = np.count_nonzero(rows if isinstance(rows, np.ndarray) else rows.values) / (count * width)
    if settings.method == "scan" or space.smoothing:
        return to_dense(rows) if density >= _SPARSE_BELOW or count * width <= _SMALL_TABLE else rows
    if count < SMALLEST_GRAPH:
        return rows
    if dense:
        gains = density < _SPARSE_BELOW and (width >= _WIDE or count < _FEW_ROWS)
        return to_sparse(rows) if gains and not settings.wants_graph else rows
    return to_dense(rows) if density >= _DENSE_FROM else rows


def append(rows: Rows, new: Rows, room: SpareRoom) -> Rows:
    """`rows` followed by `new`, which are as wide, in the layout of `rows`."""
    if isinstance(rows, np.ndarray):
        return room.append("rows", rows, to_dense(new))
    new = to_sparse(new)
    return SparseRows(
        room.append("starts", rows.starts, new.starts[1:] + rows.starts[-1]),
        room.append("columns", rows.columns, new.columns),
        room.append("values", rows.values, new.values),
        rows.width,
    )


def pack_rows(rows: Rows) -> Contents:
    """The rows as arrays to save: one matrix, or the three arrays of the CSR format."""
    shape = {"count": rows.shape[0], "width": rows.shape[1]}
    if isinstance(rows, np.ndarray):
        return Contents(shape, {"dense": rows})
    return Contents(shape, {"starts": rows.starts, "columns": rows.columns, "values": rows.values})


def unpack_rows(contents: Contents, space: Space, verify: bool) -> Rows:
    """Restores what `pack_rows` saved.

    Offsets and column numbers are always checked, because kernels use them as indices without bounds checks. The
    values are checked only if `verify` is set, since that reads all of them.
    """
    count, dtype = contents.integer("count", 1, checks.MAX_ITEMS), space.divergence.dtype
    width = contents.integer("width", space.width if space.whitening else 1, space.width)
    rows: Rows
    if "dense" in contents.arrays or space.whitening:
        values = rows = contents.array("dense", dtype, (count, width))
        contents.check(width <= MAX_DIM, "the dense rows are wider than any that are written")
    else:
        columns = contents.array("columns", np.int32, (None,))
        values = contents.array("values", dtype, columns.shape)
        rows = SparseRows(checked_starts(contents, count, len(columns)), columns, values, width)
        contents.check(np.diff(rows.starts).all(), "a row is empty")
        contents.check(columns.min() >= 0 and columns.max() < width, "a column lies outside the rows")
        ascending = columns[:-1] < columns[1:]
        ascending[rows.starts[1:-1] - 1] = True
        contents.check(ascending.all(), "a row's columns are out of order")
    low, high = (-1e150, 1e150) if space.whitening else (0, 1.001)
    contents.check(not verify or (values.min() >= low and values.max() <= high), "a row holds a value out of range")
    return rows
