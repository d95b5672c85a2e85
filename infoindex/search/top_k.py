"""The best items so far for each query, and the rows that they come from."""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import Rows
from infoindex.jit import inline, lean_kernel

NO_ITEM = np.iinfo(np.int64).max  # fills the places that no item has taken, and loses every tie
EVERY_ROW = np.empty(0, np.bool_)


class StoredRows(NamedTuple):
    """Rows to search. Row i is item `first + i`, and counts only if `allowed`, a mask or EVERY_ROW, says so."""

    rows: Rows
    allowed: np.ndarray
    first: int


class TopK(NamedTuple):
    """For each query a heap of (value, item) with the worst on top. The earlier item wins a tie."""

    values: np.ndarray
    items: np.ndarray

    @classmethod
    def empty(cls, queries: int, k: int, radius: float = np.inf) -> "TopK":
        best = cls(np.empty((queries, k)), np.empty((queries, k), np.int64))
        best.values.fill(radius)
        best.items.fill(NO_ITEM)
        return best

    def take(self, which: slice | np.ndarray) -> "TopK":
        return TopK(self.values[which], self.items[which])

    def sorted(self) -> "TopK":
        """Turns the heaps into lists, best first. Nothing may be offered afterwards."""
        heap_sort(self)
        return self


@inline
def is_allowed(stored: StoredRows, row: int) -> bool:
    return len(stored.allowed) == 0 or stored.allowed[row]


@inline
def worst(best: TopK, query: int) -> float:
    return best.values[query, 0]


@inline
def _before(value: float, item: int, best: TopK, query: int, place: int) -> bool:
    other = best.values[query, place]
    return (value < other) | ((value == other) & (item < best.items[query, place]))


@inline
def _replace_top(best: TopK, query: int, size: int, value: float, item: int) -> None:
    values, items, place = best.values, best.items, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _before(values[query, child], items[query, child], best, query, child + 1)
        if not _before(value, item, best, query, child):
            break
        values[query, place], items[query, place] = values[query, child], items[query, child]
        place = child
    values[query, place], items[query, place] = value, item


@inline
def offer(best: TopK, query: int, value: float, item: int) -> bool:
    """Takes the item if it beats the worst, and says whether it did."""
    taken = _before(value, item, best, query, 0)
    if taken:
        _replace_top(best, query, best.values.shape[1], value, item)
    return taken


@lean_kernel
def heap_sort(best: TopK) -> None:
    for query in range(len(best.values)):
        for last in range(best.values.shape[1] - 1, 0, -1):
            value, item = best.values[query, last], best.items[query, last]
            best.values[query, last], best.items[query, last] = best.values[query, 0], best.items[query, 0]
            _replace_top(best, query, last, value, item)
