"""The k nearest items found so far for each query, and the stored rows that a search reads them from."""

from typing import NamedTuple

import numpy as np

from infoindex.data.rows import Rows
from infoindex.jit import inline, lean_kernel

NO_ITEM = np.iinfo(np.int64).max  # fills the places that no item has taken, and loses every tie
EVERY_ROW = np.empty(0, np.bool_)  # an empty mask allows every row


class StoredRows(NamedTuple):
    """The rows to search. Row i is item `first + i`, and counts only if `allowed`, a mask or EVERY_ROW, says so."""

    rows: Rows
    allowed: np.ndarray
    first: int


class TopK(NamedTuple):
    """For each query, a max-heap of (value, item) with the worst on top. Of equal values, the earlier item wins."""

    values: np.ndarray
    items: np.ndarray

    @classmethod
    def empty(cls, queries: int, k: int, radius: float | np.ndarray = np.inf) -> "TopK":
        """Heaps that take only values up to `radius`, which may be a column with a value for each query."""
        values, items = np.empty((queries, k)), np.empty((queries, k), np.int64)
        if isinstance(radius, float):
            values.fill(radius)  # This is quicker, which matters to a single query.
        else:
            values[:] = radius
        items.fill(NO_ITEM)
        return cls(values, items)

    def take(self, which: slice | np.ndarray) -> "TopK":
        """The heaps of some queries: a view for a slice, and a copy for an array of numbers."""
        return TopK(self.values[which], self.items[which])

    def without(self, first: int, count: int) -> "TopK":
        """Heaps from which `count` items from `first` on are taken out, so that they can be offered again."""
        is_out = (self.items >= first) & (self.items < first + count)
        if is_out.all():
            return TopK.empty(*self.items.shape)
        limits = np.where(self.items[:, :1] == NO_ITEM, self.values[:, :1], np.inf)  # a radius still holds
        values, items = np.where(is_out, limits, self.values), np.where(is_out, NO_ITEM, self.items)
        descending = np.lexsort((items, values))[:, ::-1]
        return TopK(*(np.ascontiguousarray(np.take_along_axis(each, descending, 1)) for each in (values, items)))

    def sorted(self) -> "TopK":
        """Turns the heaps into lists, best first. Nothing may be offered afterwards."""
        _heap_sort(self.values, self.items)
        return self


@inline
def is_allowed(stored: StoredRows, row: int) -> bool:
    return len(stored.allowed) == 0 or stored.allowed[row]


@inline
def worst(best: TopK, query: int) -> float:
    """The k-th value so far, which an item must beat to enter the heap."""
    return best.values[query, 0]


@inline
def _ranks_before(value: float, item: int, best: TopK, query: int, place: int) -> bool:
    other = best.values[query, place]
    return (value < other) | ((value == other) & (item < best.items[query, place]))


@inline
def _replace_top(best: TopK, query: int, size: int, value: float, item: int) -> None:
    """Drops the top of a heap of `size` entries, and sifts the new entry down to its place."""
    values, items, place = best.values, best.items, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _ranks_before(values[query, child], items[query, child], best, query, child + 1)
        if not _ranks_before(value, item, best, query, child):
            break
        values[query, place], items[query, place] = values[query, child], items[query, child]
        place = child
    values[query, place], items[query, place] = value, item


@inline
def offer(best: TopK, query: int, value: float, item: int) -> bool:
    """Takes the item if it beats the worst, and says whether it did."""
    taken = _ranks_before(value, item, best, query, 0)
    if taken:
        _replace_top(best, query, best.values.shape[1], value, item)
    return taken


@lean_kernel
def _heap_sort(values: np.ndarray, items: np.ndarray) -> None:
    for query in range(len(values)):
        for last in range(values.shape[1] - 1, 0, -1):
            value, item = values[query, last], items[query, last]
            values[query, last], items[query, last] = values[query, 0], items[query, 0]
            _replace_top(TopK(values, items), query, last, value, item)
