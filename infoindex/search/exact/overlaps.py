"""An inverted index that bounds the overlap Σ√(pq) of a query with each of up to 65,536 sparse rows, from above.

A common feature is a dense column of bytes (common_features.py), and any other a posting list (posting_lists.py).
A few very large shares would make a column's levels coarse for all the rest, so those go on its posting list instead.
An overlap is zero only if the row holds none of the query's features.
"""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import SparseRows
from infoindex.jit import inline, lean_kernel
from infoindex.jit.scalars import f32, i32
from infoindex.search.exact.common_features import (
    MOST_COLUMNS,
    Columns,
    Weights,
    multiply_columns,
    set_root,
    set_weights,
)
from infoindex.search.exact.posting_lists import Cursors, add_postings, posting

ROW_MULTIPLE = 256  # the overlaps are padded to a multiple of this
_LEAST_ROOT = 1e-18  # rounding roots up to this keeps their product above zero
# A feature is common if one row in this many holds it. Near this figure a column and a posting list take equally
# long in benchmarks.exact. A column may take this many bytes for each entry that it holds, where a posting takes four.
_COMMON = 24
# A column holds roots up to this many times their root mean square. A wider range has coarser levels, and a narrower
# one leaves more postings.
_RANGE = 3.0
_LARGEST_GROUP = 128  # queries that share one pass over the columns. Each needs room for all its sums.


class InvertedIndex(NamedTuple):
    """The features of a run of consecutive rows, each with the rows that hold it."""

    first: int  # the number of the run's first row
    size: int  # how many rows it has
    starts: np.ndarray  # feature i has the postings from starts[i] to starts[i + 1]
    postings: np.ndarray
    column_of: np.ndarray  # each feature's dense column, or -1
    columns: Columns
    used: np.ndarray  # if not empty, only these features occur, and each is numbered by its place here

    @classmethod
    def build(cls, rows: SparseRows, first: int) -> "InvertedIndex":
        used = rows.columns[:0]
        if rows.width > len(rows.columns):  # arrays with a place for every feature would outgrow the rows
            used, features = np.unique(rows.columns, return_inverse=True)
            rows = rows._replace(columns=features.astype(np.int32), width=len(used))
        padded = -(-rows.shape[0] // ROW_MULTIPLE) * ROW_MULTIPLE
        sizes, totals = np.zeros(rows.width, np.int32), np.zeros(rows.width, f32)
        _count_features(rows, sizes, totals)
        common = np.flatnonzero(sizes > padded // _COMMON)
        common = common[np.argsort(-sizes[common], kind="stable")[:MOST_COLUMNS]]  # those read most lie together
        column_of = np.full(rows.width, -1, np.int32)
        column_of[common] = np.arange(len(common))
        columns = Columns.zeros(padded, (_RANGE * np.sqrt(totals[common] / sizes[common])).clip(_LEAST_ROOT, 1))
        _fill_columns(rows, column_of, columns, sizes)
        starts = np.concatenate(([0], np.cumsum(sizes, dtype=np.int64)))
        index = cls(first, rows.shape[0], starts, np.empty(starts[-1], f32), column_of, columns, used)
        _fill_lists(rows, index, starts.copy())
        return index

    def features(self, queries: SparseRows) -> np.ndarray:
        """This index's number for the feature of each entry of the queries, or -1 if it has none."""
        if not len(self.used):
            return queries.columns
        places = np.minimum(np.searchsorted(self.used, queries.columns), len(self.used) - 1)
        return np.where(self.used[places] == queries.columns, places, -1).astype(np.int32)


class Buffers(NamedTuple):
    """The working memory of a search, which takes the queries in groups."""

    sums: np.ndarray  # for each query of the group and each row, the columns' part of the overlap
    overlaps: np.ndarray  # of one query with each row
    weights: Weights
    cursors: Cursors

    @classmethod
    def empty(cls, index: InvertedIndex, queries: SparseRows) -> "Buffers":
        """With few columns, a large group would save less in reading them than its sums cost in cache misses."""
        tiles, columns, tile_rows = index.columns.levels.shape
        group = max(1, min(queries.shape[0], columns // 8, _LARGEST_GROUP))
        sums, overlaps = np.empty((group, tiles * tile_rows), np.uint16), np.empty(tiles * tile_rows, f32)
        return cls(sums, overlaps, Weights.empty(group, index.columns), Cursors.empty(len(queries.columns)))


@inline
def _root(share: float) -> np.float32:
    return f32(np.sqrt(min(share, 1))) if share > _LEAST_ROOT**2 else f32(_LEAST_ROOT)


@lean_kernel
def _count_features(rows: SparseRows, sizes: np.ndarray, totals: np.ndarray) -> None:
    """Counts the rows that hold each feature, and adds up their shares of it."""
    for place in range(len(rows.columns)):
        feature, root = np.uint64(rows.columns[place]), _root(rows.values[place])
        sizes[feature] += 1
        totals[feature] += root * root  # unlike the share, this is finite even in a damaged file


@inline
def _is_in_column(columns: Columns, column: int, root: np.float32) -> bool:
    return column >= 0 and root <= columns.ranges[column]


@lean_kernel
def _fill_columns(rows: SparseRows, column_of: np.ndarray, columns: Columns, sizes: np.ndarray) -> None:
    """Subtracts the entries that it stores from `sizes`, which leaves the lengths of the posting lists."""
    for row in range(len(rows.starts) - 1):
        for place in range(rows.starts[row], rows.starts[row + 1]):
            feature, root = rows.columns[place], _root(rows.values[place])
            if _is_in_column(columns, column_of[feature], root):
                set_root(columns, column_of[feature], row, root)
                sizes[feature] -= 1


@lean_kernel
def _fill_lists(rows: SparseRows, index: InvertedIndex, ends: np.ndarray) -> None:
    for row in range(len(rows.starts) - 1):
        for place in range(rows.starts[row], rows.starts[row + 1]):
            feature, root = rows.columns[place], _root(rows.values[place])
            if not _is_in_column(index.columns, index.column_of[feature], root):
                index.postings[ends[feature]] = posting(row, root)
                ends[feature] += 1


@inline
def start_group(
    index: InvertedIndex, queries: SparseRows, features: np.ndarray, first: int, count: int, buffers: Buffers
) -> int:
    """Multiplies `count` queries from `first` on by the columns. Returns how many bytes of them that read."""
    weights, roots, passes = buffers.weights, buffers.cursors.roots, 0
    for member in range(count):
        held = 0
        for place in range(queries.starts[first + member], queries.starts[first + member + 1]):
            if features[place] >= 0 and index.column_of[features[place]] >= 0:
                weights.keys[held] = index.column_of[features[place]]
                roots[held] = _root(queries.values[place])
                held += 1
        set_weights(weights, member, index.columns, roots, held)
        passes += held
    multiply_columns(index.columns, weights, count, buffers.sums)
    return passes * index.size


@inline
def find_overlaps(
    index: InvertedIndex, queries: SparseRows, features: np.ndarray, query: int, member: int, buffers: Buffers
) -> int:
    """Sets `buffers.overlaps` for a query, which is this `member` of the group. Returns how many postings that read."""
    sums, unit, overlaps = buffers.sums[member], buffers.weights.units[member], buffers.overlaps
    for row in range(len(overlaps)):
        overlaps[row] = unit * f32(i32(sums[row]))
    cursors, lists, postings = buffers.cursors, 0, 0
    for place in range(queries.starts[query], queries.starts[query + 1]):
        if features[place] >= 0:
            start, end = index.starts[features[place]], index.starts[features[place] + 1]
            cursors.places[lists], cursors.ends[lists], cursors.roots[lists] = start, end, _root(queries.values[place])
            lists += end > start
            postings += end - start
    add_postings(index.postings, cursors, lists, overlaps)
    return postings
