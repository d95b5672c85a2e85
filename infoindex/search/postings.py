"""Exact search of sparse rows.

Posting lists add up BC = Σ√(pq) over the features that a query shares with each item, at one multiplication a posting.
The divergence is at least its floor times 1 - BC, and for rows that share little, hardly more.
"""

from typing import NamedTuple

import numpy as np

from infoindex.divergences.exact import Queries
from infoindex.jit import inline, lean_kernel
from infoindex.jit.memory import aligned_zeros
from infoindex.jit.scalars import f32, lowest_bit
from infoindex.jit.vectors import LANES, lanes_at_most, load, load_repeated
from infoindex.search import costs
from infoindex.search.best import Best, Stored, is_allowed
from infoindex.search.shortlist import Shortlist, consider, cut, evaluate, settle
from infoindex.sparse import SparseRows

_COMMON = 8  # a feature that one item in this many holds is kept as a dense column, which vectorises
_LEAST_ROOT = 1e-18  # rounding roots up to this keeps their product above zero, and only lowers the bound


class Lists(NamedTuple):
    """For the i-th feature in use, either the postings from starts[i], or the dense column common[i]."""

    starts: np.ndarray
    rows: np.ndarray
    roots: np.ndarray
    common: np.ndarray
    columns: np.ndarray


@inline
def _root(share: float) -> np.float32:
    return max(f32(np.sqrt(share)), f32(_LEAST_ROOT))


@lean_kernel
def _fill(rows: SparseRows, features: np.ndarray, ends: np.ndarray, lists: Lists) -> None:
    for row in range(len(rows.starts) - 1):
        for place in range(rows.starts[row], rows.starts[row + 1]):
            feature, root = features[place], _root(rows.values[place])
            if lists.common[feature] >= 0:
                lists.columns[lists.common[feature], row] = root
            else:
                lists.rows[ends[feature]], lists.roots[ends[feature]] = row, root
                ends[feature] += 1


@inline
def _add_overlaps(lists: Lists, feature: int, root: np.float32, overlaps: np.ndarray) -> None:
    column = lists.common[feature]
    if column >= 0:
        for row in range(len(overlaps)):
            overlaps[row] += root * lists.columns[np.uint64(column), row]
    for place in range(np.uint64(lists.starts[feature]), np.uint64(lists.starts[feature + 1])):
        overlaps[lists.rows[place]] += root * lists.roots[place]


@inline
def _least_overlap(shortlist: Shortlist, query: int, floor: float, rounding: float) -> float:
    return max(1 - cut(shortlist, query) / floor - rounding, _LEAST_ROOT**2 / 2)


@inline
def _offer_overlapping(shortlist: Shortlist, query: int, overlaps: np.ndarray, need: np.ndarray, floor: float) -> None:
    starts = shortlist.queries.rows.starts
    rounding = 1e-6 + 1.2e-7 * (starts[query + 1] - starts[query])  # of a float32 sum with this many terms
    need[0] = _least_overlap(shortlist, query, floor, rounding)
    for first in range(0, len(overlaps), LANES):
        passed = lanes_at_most(load_repeated(need, (0,)), load(overlaps, (first,)))
        while passed:
            row = first + lowest_bit(passed)
            if consider(shortlist, query, row, floor * (1 - rounding - overlaps[row])):
                need[0] = _least_overlap(shortlist, query, floor, rounding)
            passed &= passed - 1
    settle(shortlist, query, np.int64(0))


@inline
def _offer_strangers(shortlist: Shortlist, query: int, overlaps: np.ndarray) -> None:
    """Items that share nothing with the query all have the same value, so the first one refused ends it."""
    for row in range(len(shortlist.stored.rows.starts) - 1):
        if overlaps[row] == 0 and is_allowed(shortlist.stored, row) and not evaluate(shortlist, query, row):
            return


@lean_kernel
def _search(lists: Lists, features: np.ndarray, floor: float, shortlist: Shortlist, scratch: np.ndarray) -> None:
    queries, need, overlaps = shortlist.queries.rows, scratch[:LANES], scratch[LANES:]
    for query in range(len(queries.starts) - 1):
        for row in range(len(overlaps)):
            overlaps[row] = 0
        for place in range(queries.starts[query], queries.starts[query + 1]):
            if features[place] >= 0:
                _add_overlaps(lists, features[place], _root(queries.values[place]), overlaps)
        _offer_overlapping(shortlist, query, overlaps, need, floor)
        _offer_strangers(shortlist, query, overlaps)


class Postings:
    def __init__(self, rows: SparseRows, floor: float) -> None:
        self.floor, self.padded = floor, -(-rows.shape[0] // LANES) * LANES
        self.used, features, sizes = _features_in_use(rows)
        is_common = sizes * _COMMON > self.padded
        starts = np.concatenate(([0], np.cumsum(np.where(is_common, 0, sizes))))
        common = np.where(is_common, np.cumsum(is_common) - 1, -1)
        columns = aligned_zeros((int(is_common.sum()), self.padded), f32)
        self.lists = Lists(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], f32), common, columns)
        _fill(rows, features, starts.copy(), self.lists)

    def search(self, queries: Queries, stored: Stored, best: Best) -> float:
        """Offers every item that can be among the best. Returns the cost."""
        assert isinstance(queries.rows, SparseRows)
        places = np.minimum(np.searchsorted(self.used, queries.rows.columns), len(self.used) - 1)
        known = self.used[places] == queries.rows.columns
        shortlist = Shortlist.empty(queries, stored, best, 1)
        _search(self.lists, np.where(known, places, -1), self.floor, shortlist, np.empty(LANES + self.padded, f32))
        places, starts = places[known], self.lists.starts
        passes = len(queries.unseen) + np.count_nonzero(self.lists.common[places] >= 0)
        cost = costs.postings(self.padded * passes, (starts[places + 1] - starts[places]).sum())
        return cost + costs.evaluations(stored.rows, shortlist.evaluated[0])


def _features_in_use(rows: SparseRows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns that hold anything, each stored value's place among them, and how many values each has."""
    if rows.width > 4 * len(rows.columns):
        return np.unique(rows.columns, return_inverse=True, return_counts=True)
    sizes = np.bincount(rows.columns)
    used = np.flatnonzero(sizes)
    return used.astype(np.int32), (np.cumsum(sizes > 0) - 1)[rows.columns], sizes[used]
