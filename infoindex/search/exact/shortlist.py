"""Turns lower bounds into an exact answer with few exact divergences.

Items come in no useful order. Evaluating each one whose bound beats the k-th so far would cost several times what the
final k-th requires. So only an item with one of the k lowest bounds so far is evaluated at once. The others wait on
a list, and most of them have been ruled out by the time it is settled.
"""

from typing import NamedTuple

import numpy as np

from infoindex.divergences.exact import Queries, exact, sum_behind
from infoindex.jit import inline, routine
from infoindex.search.rerank import AHEAD, prefetch_item
from infoindex.search.top_k import StoredRows, TopK, is_allowed, offer, worst

_LENGTH = 4096


class Shortlist(NamedTuple):
    queries: Queries
    stored: StoredRows
    best: TopK
    lowest: TopK  # the k lowest bounds
    bounds: np.ndarray
    rows: np.ndarray
    sizes: np.ndarray
    evaluated: np.ndarray  # how many exact divergences were computed, for the planner

    @classmethod
    def empty(cls, queries: Queries, stored: StoredRows, best: TopK, at_once: int) -> "Shortlist":
        """`at_once` is the number of queries, or 1 if each is settled before the next begins."""
        count, k = best.values.shape
        shape = at_once, min(_LENGTH + 8 * k, stored.rows.shape[0] + 1)
        bounds, rows = np.empty(shape), np.empty(shape, np.int32)
        return cls(queries, stored, best, TopK.empty(count, k), bounds, rows, np.zeros(at_once, int), np.zeros(1, int))


@inline
def cut(shortlist: Shortlist, query: int) -> float:
    """No item whose sum of terms is above this can be among the best."""
    return sum_behind(shortlist.queries.measure, worst(shortlist.best, query))


@inline
def evaluate(shortlist: Shortlist, query: int, row: int) -> bool:
    stored = shortlist.stored
    shortlist.evaluated[0] += 1
    return offer(shortlist.best, query, exact(shortlist.queries, query, stored.rows, row), stored.first + row)


@routine
def settle(shortlist: Shortlist, query: int, patience: int) -> None:
    """Drops the waiting items that are ruled out by now, and evaluates the rest if they are more than `patience`."""
    slot, limit, size = min(query, len(shortlist.sizes) - 1), cut(shortlist, query), 0
    bounds, rows = shortlist.bounds[slot], shortlist.rows[slot]
    for place in range(shortlist.sizes[slot]):
        bounds[size], rows[size] = bounds[place], rows[place]
        size += not bounds[place] > limit  # a NaN, from a forged file, rules nothing out
    if size > patience:
        for place in range(size):
            prefetch_item(shortlist.stored.rows, rows[min(place + AHEAD, size - 1)])
            if not bounds[place] > limit and evaluate(shortlist, query, np.int64(rows[place])):
                limit = cut(shortlist, query)
        size = 0
    shortlist.sizes[slot] = size


@inline
def consider(shortlist: Shortlist, query: int, row: int, bound: float) -> bool:
    """Takes note of an item whose sum is at least `bound`. Says whether the cut may have moved."""
    if not is_allowed(shortlist.stored, row):
        return False
    if offer(shortlist.lowest, query, bound, row):
        return evaluate(shortlist, query, row)
    slot = min(query, len(shortlist.sizes) - 1)
    size = shortlist.sizes[slot]
    shortlist.bounds[slot, size], shortlist.rows[slot, size], shortlist.sizes[slot] = bound, row, size + 1
    if size + 1 < shortlist.rows.shape[1]:
        return False
    settle(shortlist, query, size // 2)
    return True
