"""Exact search of sparse rows.

Posting lists add up BC = Σ√(pq) over the features that a query shares with each item, at one multiplication a posting.
The divergence is at least its floor times 1 - BC, and for rows that share little, hardly more.
"""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import SparseRows
from infoindex.divergences.exact import Queries
from infoindex.jit import inline, lean_kernel
from infoindex.jit.memory import aligned_zeros
from infoindex.jit.scalars import bits_float, f32, float_bits, i32
from infoindex.search import costs
from infoindex.search.exact.shortlist import Shortlist, consider, cut, evaluate, settle
from infoindex.search.top_k import StoredRows, TopK, is_allowed, offer, worst

_BLOCK = 256  # items: the maximum of fewer does not vectorise
_COMMON = 16  # a feature that one item in this many holds is kept as a dense column of bytes, which vectorises
_LEVELS = f32(255)  # there, roots are rounded up to this many
_LEAST_ROOT = 1e-18  # rounding roots up to this keeps their product above zero, and only lowers the bound


class Lists(NamedTuple):
    """For the i-th feature in use, either the postings from starts[i], or the dense column common[i]."""

    starts: np.ndarray
    rows: np.ndarray
    roots: np.ndarray
    common: np.ndarray
    columns: np.ndarray
    items: int


class Sums(NamedTuple):
    """One query's BC with each item, and the largest in each block of items."""

    overlaps: np.ndarray
    peaks: np.ndarray
    highest: TopK  # of the peaks


@inline
def _root(share: float) -> np.float32:
    return f32(np.sqrt(min(share, 1))) if share > _LEAST_ROOT**2 else f32(_LEAST_ROOT)


@lean_kernel
def _fill(rows: SparseRows, features: np.ndarray, ends: np.ndarray, lists: Lists) -> None:
    for row in range(len(rows.starts) - 1):
        for place in range(rows.starts[row], rows.starts[row + 1]):
            feature, root = features[place], _root(rows.values[place])
            if lists.common[feature] >= 0:
                lists.columns[lists.common[feature], row] = min(np.ceil(root * _LEVELS + f32(1e-4)), _LEVELS)
            else:
                lists.rows[ends[feature]], lists.roots[ends[feature]] = row, root
                ends[feature] += 1


@inline
def _add_overlaps(lists: Lists, feature: int, root: np.float32, overlaps: np.ndarray) -> None:
    column = lists.common[feature]
    if column >= 0:
        unit = root / _LEVELS
        for row in range(len(overlaps)):
            overlaps[row] += unit * f32(lists.columns[np.uint64(column), row])
    for place in range(np.uint64(lists.starts[feature]), np.uint64(lists.starts[feature + 1])):
        overlaps[lists.rows[place]] += root * lists.roots[place]


@inline
def _least_overlap(shortlist: Shortlist, query: int, floor: float, rounding: float) -> float:
    return max(1 - cut(shortlist, query) / floor - rounding, _LEAST_ROOT**2 / 2)


@inline
def _find_peaks(sums: Sums, query: int) -> float:
    """Notes each block's largest overlap, and returns one that at least k items reach."""
    for block in range(len(sums.peaks)):
        peak = i32(0)
        for row in range(_BLOCK):  # a maximum of integers vectorises
            peak = max(peak, float_bits(sums.overlaps[np.uint64(block * _BLOCK + row)]))
        sums.peaks[block] = bits_float(peak)
        offer(sums.highest, query, -np.float64(sums.peaks[block]), block)
    return max(-worst(sums.highest, query), _LEAST_ROOT**2 / 2)


@inline
def _offer_overlapping(shortlist: Shortlist, query: int, terms: int, sums: Sums, floor: float) -> None:
    """Takes the highest overlaps first. They leave few of the others with a chance."""
    rounding = 1e-6 + 1.2e-7 * terms  # of a float32 sum with this many terms
    high = _find_peaks(sums, query)
    for low, above in (high, np.inf), (0.0, high):
        need = max(low, _least_overlap(shortlist, query, floor, rounding))
        for block in range(len(sums.peaks)):
            for row in range(block * _BLOCK, (block + 1) * _BLOCK if sums.peaks[block] >= need else 0):
                overlap = sums.overlaps[np.uint64(row)]
                if need <= overlap < above and consider(shortlist, query, row, floor * (1 - rounding - overlap)):
                    need = max(low, _least_overlap(shortlist, query, floor, rounding))
    settle(shortlist, query, np.int64(0))


@inline
def _offer_strangers(shortlist: Shortlist, query: int, count: int, overlaps: np.ndarray) -> None:
    """Items that share nothing with the query all have the same value, so the first one refused ends it."""
    for row in range(count):
        if not overlaps[row] > 0 and is_allowed(shortlist.stored, row) and not evaluate(shortlist, query, row):
            return


@lean_kernel
def _search(
    lists: Lists, queries: SparseRows, features: np.ndarray, floor: float, shortlist: Shortlist, sums: Sums
) -> None:
    overlaps = sums.overlaps
    for query in range(len(queries.starts) - 1):
        for row in range(len(overlaps)):
            overlaps[row] = 0
        for place in range(queries.starts[query], queries.starts[query + 1]):
            if features[place] >= 0:
                _add_overlaps(lists, features[place], _root(queries.values[place]), overlaps)
        _offer_overlapping(shortlist, query, queries.starts[query + 1] - queries.starts[query], sums, floor)
        _offer_strangers(shortlist, query, lists.items, overlaps)


class Postings:
    def __init__(self, rows: SparseRows, floor: float) -> None:
        self.floor, self.padded = floor, -(-rows.shape[0] // _BLOCK) * _BLOCK
        self.used, features, sizes = _features_in_use(rows)
        is_common = sizes * _COMMON > self.padded
        starts = np.concatenate(([0], np.cumsum(np.where(is_common, 0, sizes))))
        common = np.where(is_common, np.cumsum(is_common) - 1, -1)
        columns = aligned_zeros((int(is_common.sum()), self.padded), np.uint8)
        self.lists = Lists(
            starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], f32), common, columns, rows.shape[0]
        )
        _fill(rows, features, starts.copy(), self.lists)

    def search(self, queries: Queries, stored: StoredRows, best: TopK) -> float:
        """Offers every item that can be among the best. Returns the cost."""
        assert isinstance(queries.rows, SparseRows)
        places = np.minimum(np.searchsorted(self.used, queries.rows.columns), len(self.used) - 1)
        known = self.used[places] == queries.rows.columns
        shortlist = Shortlist.empty(queries, stored, best, 1)
        sums = Sums(np.empty(self.padded, f32), np.empty(self.padded // _BLOCK, f32), TopK.empty(*best.values.shape))
        _search(self.lists, queries.rows, np.where(known, places, -1), self.floor, shortlist, sums)
        places, starts = places[known], self.lists.starts
        passes = len(queries.unseen) + int(np.count_nonzero(self.lists.common[places] >= 0))
        cost = costs.postings(self.padded * passes, (starts[places + 1] - starts[places]).sum())
        return cost + costs.evaluations(stored.rows, shortlist.evaluated[0])


def _features_in_use(rows: SparseRows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns that hold anything, each stored value's place among them, and how many values each has."""
    if rows.width > 4 * len(rows.columns):
        return np.unique(rows.columns, return_inverse=True, return_counts=True)
    sizes = np.bincount(rows.columns)
    used = np.flatnonzero(sizes)
    return used.astype(np.int32), (np.cumsum(sizes > 0) - 1)[rows.columns], sizes[used]
