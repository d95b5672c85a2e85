"""Does the work that a matrix needs only once for each row.

A divergence's `Expansion` writes a term as a(p) + b(q) + joint(u(p), v(q)). The features are split into two kinds:

- A *common* feature is held by many rows. Its u or v goes in a dense table, and every pair computes its joint part.
- A *rare* feature has a posting list of the rows that hold it. Each row first counts the term that the feature would
  have if the other row lacked it. Only the pairs that share the feature then compute anything, to correct that.

So rows that are mostly zeros cost what they share, whether they are stored dense or sparse.
"""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import Rows, SparseRows, to_sparse
from infoindex.divergences.record import Expansion
from infoindex.jit.cpu import LANES
from infoindex.jit.memory import aligned_zeros

GROUP = 4  # the dense table has a multiple of this many rows
CHUNK = 2**14  # entries at a time, so that NumPy's temporary arrays stay in the CPU's cache
INFINITE = 1e290  # stands for an infinite term of a rare feature, which could not be subtracted again

# Rough times, in the units of `Expansion.cost`.
_SCATTER = 12  # adding a shared feature's correction to its pair's sum
_DENSE_ENTRY, _POSTING = 100, 1500  # preparing one entry


class Postings(NamedTuple):
    """The entries of the rare features. Those of `features[i]` lie from `starts[i]` up to `starts[i + 1]`, by row."""

    features: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    inputs: np.ndarray  # u or v
    corrections: np.ndarray  # what the row's sum lacks if the other row holds the feature too, besides the joint part


class Prepared(NamedTuple):
    """Some rows of one side of a matrix."""

    table: np.ndarray  # u or v of the common features, padded with those of a share of 0
    postings: Postings
    sums: np.ndarray  # the part of any pair's sum that depends on this row alone
    sizes: np.ndarray  # the sum of the absolute values behind `sums`, to which rounding errors are proportional


def split_features(left: Rows, right: Rows, cost: float) -> tuple[np.ndarray, float]:
    """The columns that take less time in a dense table than in posting lists, if a joint part takes `cost`.

    It also returns how many of the other features a pair of rows shares, on average.
    """
    left_columns, left_counts = _holders(left)
    right_columns, right_counts = (left_columns, left_counts) if right is left else _holders(right)
    columns, at_left, at_right = np.intersect1d(left_columns, right_columns, assume_unique=True, return_indices=True)
    a, b, rows, items = left_counts[at_left], right_counts[at_right], left.shape[0], right.shape[0]
    in_lists = (cost + _SCATTER) * a * b + _POSTING * (a + b)
    is_common = in_lists > cost * rows * items + _DENSE_ENTRY * (rows + items)
    return columns[is_common], (a * b)[~is_common].sum() / (rows * items)


def _holders(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Some columns, which include all that any row holds, and how many rows hold each."""
    if isinstance(rows, SparseRows):
        columns, counts = np.unique(rows.columns, return_counts=True)
        return columns, counts.astype(np.float64)
    return np.arange(rows.shape[1]), np.count_nonzero(rows, axis=0).astype(np.float64)


class Preparer(NamedTuple):
    """How the rows of one matrix are prepared."""

    common: np.ndarray  # the columns of the common features
    dense: Expansion  # for those features, in the type `number`
    number: type[np.floating]
    sparse: Expansion  # for the rare features, in float64
    smoothing: float

    @property
    def has_equal_sides(self) -> bool:
        """Whether a row is prepared in the same way as a query and as an item."""
        return all(expansion.query is expansion.item for expansion in (self.dense, self.sparse))

    def prepare(self, rows: Rows, are_queries: bool) -> Prepared:
        shares, rare = self._split(rows)
        with np.errstate(all="ignore"):
            table, common_sums, common_sizes = self._table(shares, are_queries)
            postings, rare_sums, rare_sizes = self._postings(rare, are_queries)
        return Prepared(table, postings, common_sums + rare_sums, common_sizes + rare_sizes)

    def _split(self, rows: Rows) -> tuple[np.ndarray, SparseRows]:
        """The shares of the common features as a dense table, and the rows without them."""
        count, width = rows.shape
        if isinstance(rows, SparseRows):
            places = np.searchsorted(self.common, rows.columns)
            is_common = np.append(self.common, -1)[places] == rows.columns
            shares = np.zeros((count, len(self.common)))
            shares[rows.row_numbers()[is_common], places[is_common]] = rows.values[is_common]
            return shares, rows.only(~is_common)
        others = np.delete(np.arange(width, dtype=np.int32), self.common)
        rare = to_sparse(rows.take(others, axis=1))
        shares = rows.take(self.common, axis=1) if len(others) else rows
        return shares, rare._replace(columns=others[rare.columns], width=width)

    def _table(self, shares: np.ndarray, are_queries: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count, width = shares.shape
        lanes = 4 * LANES // np.dtype(self.number).itemsize
        table = aligned_zeros((count + -count % GROUP, width + -width % lanes), self.number)
        table[:count, :width] = shares
        sums, sizes = np.empty((2, len(table)))
        side, step = self.dense.query if are_queries else self.dense.item, 1 + CHUNK // max(width, 1)
        for start in range(0, len(table), step):
            part = slice(start, start + step)
            table[part], own = side(table[part] + self.smoothing)
            sums[part], sizes[part] = own.sum(axis=1), np.abs(own).sum(axis=1)
        return table, sums[:count], sizes[:count]

    def _postings(self, rare: SparseRows, are_queries: bool) -> tuple[Postings, np.ndarray, np.ndarray]:
        ours, theirs = (self.sparse.query, self.sparse.item)[:: 1 if are_queries else -1]
        absent_input, absent_own = theirs(np.full(1, self.smoothing))
        inputs, own, alone = np.empty((3, len(rare.values)))
        for start in range(0, len(inputs), CHUNK):
            part = slice(start, start + CHUNK)
            inputs[part], own[part] = ours(rare.values[part] + self.smoothing)
            joint = self.sparse.joint(*(inputs[part], absent_input)[:: 1 if are_queries else -1])
            alone[part] = np.minimum(own[part] + absent_own + joint, INFINITE)

        # Sorting these keys is several times as fast as a stable argsort of the columns.
        keys = np.sort(rare.columns.astype(np.int64) << 32 | np.arange(len(inputs)))
        columns, order = keys >> 32, keys & 0xFFFFFFFF
        starts = np.flatnonzero(np.diff(columns, prepend=-1, append=-1))
        rows = rare.row_numbers()[order].astype(np.uint32)
        postings = Postings(columns[starts[:-1]], starts, rows, inputs[order], (own - alone)[order])
        return postings, _row_sums(rare, alone), _row_sums(rare, np.abs(own) + np.abs(alone))


def _row_sums(rows: SparseRows, values: np.ndarray) -> np.ndarray:
    """Unlike `np.bincount`, this adds pairwise, so that a long row gathers little rounding error."""
    sums, held = np.zeros(rows.shape[0]), np.diff(rows.starts) > 0
    sums[held] = np.add.reduceat(values, rows.starts[:-1][held])
    return sums
