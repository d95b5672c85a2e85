"""Exact search of sparse rows, through an inverted index.

The *overlap* of two rows is Σ√(pq) over the features that they share, also known as the Bhattacharyya coefficient. A
divergence's sum of terms is at least its `floor` times 1 − overlap, and for rows that share little it is hardly more.

For each query, the inverted index (overlaps.py) bounds the overlap with every row from above. Rows then get their exact
divergence in descending order of overlap, until the bound shows that no further row can be among the best.
"""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import SparseRows, take, to_sparse
from infoindex.divergences.exact import Queries, exact, sum_behind
from infoindex.jit import inline, lean_kernel, routine
from infoindex.jit.cpu import LANES
from infoindex.jit.scalars import bits_float, f32, float_bits, i32, lowest_bit
from infoindex.jit.vectors import lanes_at_most, load, repeated
from infoindex.search import costs
from infoindex.search.exact.overlaps import ROW_MULTIPLE, Buffers, InvertedIndex, find_overlaps, start_group
from infoindex.search.exact.posting_lists import MOST_ROWS
from infoindex.search.rerank import prefetch_item
from infoindex.search.top_k import StoredRows, TopK, offer, worst

_BLOCK = ROW_MULTIPLE  # rows in a block. It is √MOST_ROWS, so the blocks' maxima fit in one block too.
_EXCLUDED = f32(-1)  # replaces the overlap of a row that has been taken out, or may not be returned


class Ranking(NamedTuple):
    """Hands out rows in descending order of overlap without sorting them. Of equal rows, the earlier comes first."""

    overlaps: np.ndarray
    maxima: np.ndarray  # the largest overlap in each block of rows


@inline
def _largest(values: np.ndarray, start: int) -> np.float32:
    """The largest of a block of values, or a negative number if all are negative."""
    largest = float_bits(_EXCLUDED)
    for offset in range(_BLOCK):  # a maximum of integers vectorises, and one of floats does not
        largest = max(largest, float_bits(values[np.uint64(start + offset)]))
    return bits_float(i32(largest))


@inline
def _find(values: np.ndarray, start: int, largest: np.float32) -> int:
    """The first place in a block that holds the block's largest value."""
    for place in range(start, start + _BLOCK, LANES):
        lanes = lanes_at_most(repeated(largest), load(values, (place,)))
        if lanes:
            return place + lowest_bit(lanes)
    return start


@inline
def _rank(ranking: Ranking, index: InvertedIndex, allowed: np.ndarray) -> None:
    """Leaves out the padding and the rows that are not allowed, and finds the maxima of the others."""
    overlaps = ranking.overlaps
    for row in range(index.size, len(overlaps)):
        overlaps[row] = _EXCLUDED
    for row in range(index.size if len(allowed) else 0):
        overlaps[row] = overlaps[row] if allowed[np.uint64(index.first + row)] else _EXCLUDED
    for block in range(len(overlaps) // _BLOCK):
        ranking.maxima[block] = _largest(overlaps, block * _BLOCK)


@routine
def _pop(ranking: Ranking) -> tuple[int, np.float32]:
    """Takes out the row with the largest overlap, and returns both. The overlap is negative if no row was left."""
    overlap = _largest(ranking.maxima, 0)
    if overlap < 0:
        return 0, overlap
    block = _find(ranking.maxima, 0, overlap)
    row = _find(ranking.overlaps, block * _BLOCK, overlap)
    ranking.overlaps[row] = _EXCLUDED
    ranking.maxima[block] = _largest(ranking.overlaps, block * _BLOCK)
    return row, overlap


@inline
def _evaluate_in_order(
    ranking: Ranking, first: int, floor: float, queries: Queries, query: int, stored: StoredRows, best: TopK
) -> int:
    """Evaluates rows until the bound rules out the rest, and returns how many. Their numbers count from `first`."""
    features = queries.rows.starts[query + 1] - queries.rows.starts[query]  # type: ignore[union-attr]
    rounding = 1e-6 + 1.2e-7 * features  # the largest error of a float32 sum with this many terms
    (row, overlap), evaluated = _pop(ranking), 0
    while overlap >= 0 and floor * (1 - rounding - overlap) <= sum_behind(queries.measure, worst(best, query)):
        next_row, next_overlap = _pop(ranking)
        prefetch_item(stored.rows, first + next_row)
        evaluated += 1
        is_taken = offer(best, query, exact(queries, query, stored.rows, first + row), stored.first + first + row)
        if overlap == 0 and not is_taken:  # the remaining rows share nothing with the query either, and only tie
            break
        row, overlap = next_row, next_overlap
    return evaluated


@lean_kernel
def _search(
    index: InvertedIndex,
    floor: float,
    queries: Queries,
    features: np.ndarray,
    stored: StoredRows,
    best: TopK,
    buffers: Buffers,
    maxima: np.ndarray,
) -> tuple[int, int, int]:
    """Returns the work that was done: bytes of columns read, postings read, and exact divergences computed."""
    count, group = len(queries.unseen), len(buffers.sums)
    ranking = Ranking(buffers.overlaps, maxima)
    levels = postings = evaluated = 0
    for start in range(0, count, group):
        members = min(group, count - start)
        levels += start_group(index, queries.rows, features, start, members, buffers)
        for query in range(start, start + members):
            postings += find_overlaps(index, queries.rows, features, query, query - start, buffers)
            _rank(ranking, index, stored.allowed)
            evaluated += _evaluate_in_order(ranking, index.first, floor, queries, query, stored, best)
    return levels, postings, evaluated


class Postings:
    """Inverted indexes of consecutive runs of rows, which are searched one after another."""

    def __init__(self, rows: SparseRows, floor: float) -> None:
        count = rows.shape[0]
        run = -(-count // -(-count // MOST_ROWS))
        self.floor = floor
        self.indexes = [
            InvertedIndex.build(to_sparse(take(rows, slice(first, first + run))), first)
            for first in range(0, count, run)
        ]

    def search(self, queries: Queries, stored: StoredRows, best: TopK) -> float:
        """Offers every item that can be among the best. Returns the cost."""
        assert isinstance(queries.rows, SparseRows)
        cost = 0.0
        for index in self.indexes:
            features, buffers = index.features(queries.rows), Buffers.empty(index, queries.rows)
            levels, postings, evaluated = _search(
                index, self.floor, queries, features, stored, best, buffers, np.full(_BLOCK, _EXCLUDED)
            )
            cost += costs.postings(len(queries.unseen) * index.size, levels, postings)
            cost += costs.evaluations(stored.rows, evaluated)
        return cost
