"""Turns lower bounds into an exact answer, with few exact divergences.

A search offers each item with a lower bound on its divergence, in no useful order. Computing the divergence of every
item whose bound beats the k-th best so far would cost several times what the final k-th best requires. So an item is
evaluated at once only if its bound is among the k lowest so far. The others wait on a shortlist. By the end of the
search the k-th best is tight, and it rules most of them out unevaluated.

Bounds are on the sum of a divergence's terms, before any final root or logarithm.
"""

from typing import NamedTuple

import numpy as np

from infoindex.divergences.exact import Queries, exact, sum_behind
from infoindex.jit import inline, routine
from infoindex.search.rerank import AHEAD, prefetch_item
from infoindex.search.top_k import StoredRows, TopK, is_allowed, offer, worst

# Items that may wait for one query, besides eight for each of the k. A longer list takes more memory for each query,
# and a shorter one has to be evaluated before the k-th best is tight.
_LENGTH = 4096


class Shortlist(NamedTuple):
    """The state of an exact search of a batch of queries."""

    queries: Queries
    stored: StoredRows
    best: TopK
    lowest: TopK  # each query's k lowest bounds so far
    bounds: np.ndarray  # of the waiting items, with a row for each list
    rows: np.ndarray  # the waiting items
    sizes: np.ndarray  # how many wait on each list
    evaluated: np.ndarray  # one number: how many exact divergences were computed, for the planner

    @classmethod
    def empty(cls, queries: Queries, stored: StoredRows, best: TopK, lists: int) -> "Shortlist":
        """`lists` is the number of queries, or 1 if each query is finished before the next begins."""
        count, k = best.values.shape
        shape = lists, min(_LENGTH + 8 * k, stored.rows.shape[0] + 1)
        bounds, rows = np.empty(shape), np.empty(shape, np.int32)
        return cls(queries, stored, best, TopK.empty(count, k), bounds, rows, np.zeros(lists, int), np.zeros(1, int))


@inline
def threshold(shortlist: Shortlist, query: int) -> float:
    """No item whose sum of terms is above this can be among the best."""
    return sum_behind(shortlist.queries.measure, worst(shortlist.best, query))


@inline
def evaluate(shortlist: Shortlist, query: int, row: int) -> bool:
    """Computes an item's exact divergence, and says whether that put it among the best."""
    stored = shortlist.stored
    shortlist.evaluated[0] += 1
    return offer(shortlist.best, query, exact(shortlist.queries, query, stored.rows, row), stored.first + row)


@routine
def _shorten(shortlist: Shortlist, query: int, most_left: int) -> None:
    """Drops the waiting items that are ruled out by now. If more than `most_left` remain, evaluates them too."""
    slot, limit, size = min(query, len(shortlist.sizes) - 1), threshold(shortlist, query), 0
    bounds, rows = shortlist.bounds[slot], shortlist.rows[slot]
    for place in range(shortlist.sizes[slot]):
        bounds[size], rows[size] = bounds[place], rows[place]
        size += not bounds[place] > limit  # a NaN, from a forged file, rules nothing out
    if size > most_left:
        for place in range(size):
            prefetch_item(shortlist.stored.rows, rows[min(place + AHEAD, size - 1)])
            if not bounds[place] > limit and evaluate(shortlist, query, np.int64(rows[place])):
                limit = threshold(shortlist, query)
        size = 0
    shortlist.sizes[slot] = size


@inline
def evaluate_waiting(shortlist: Shortlist, query: int) -> None:
    """Finishes a query: evaluates the waiting items that can still be among its best."""
    _shorten(shortlist, query, np.int64(0))  # a literal 0 would compile `_shorten` a second time


@inline
def add_candidate(shortlist: Shortlist, query: int, row: int, bound: float) -> bool:
    """Takes an item whose sum of terms is at least `bound`. Says whether the threshold may have fallen."""
    if not is_allowed(shortlist.stored, row):
        return False
    if offer(shortlist.lowest, query, bound, row):
        return evaluate(shortlist, query, row)
    slot = min(query, len(shortlist.sizes) - 1)
    size = shortlist.sizes[slot]
    shortlist.bounds[slot, size], shortlist.rows[slot, size], shortlist.sizes[slot] = bound, row, size + 1
    if size + 1 < shortlist.rows.shape[1]:
        return False
    _shorten(shortlist, query, size // 2)
    return True
