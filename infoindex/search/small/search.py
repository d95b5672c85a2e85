"""Finds the nearest items with NumPy, and gives the answers that the kernels would.

Every pair of a query and an item gets a lower bound. The k items with the lowest bounds are evaluated exactly, and then
every other item whose bound does not exceed the worst of those values.
"""

from functools import cached_property
from typing import Any

import numpy as np

from infoindex.data.rows import Rows, SparseRows, entries_per_row, take, to_dense, to_sparse
from infoindex.divergences.exact import sum_behind
from infoindex.divergences.on_arrays import exact_pairs, scales
from infoindex.divergences.space import Space
from infoindex.divergences.sums import Measure
from infoindex.jit import small_jobs
from infoindex.search.rerank import offer_rows
from infoindex.search.small.bounds import ProductBounds, SharedFeatureBounds
from infoindex.search.top_k import StoredRows, TopK

_PAIRS = 2**19  # pairs that are bounded at a time, which limits the memory
_MOSTLY_ZEROS = 1 / 4  # below this share of entries that are not zero, NumPy is faster on sparse rows
# Rough seconds that NumPy takes. They choose among ways to the same answer, and say when a job is no longer small.
_CALL, _PAIR, _BYTE_TO_PREPARE, _DENSE_TERM, _SPARSE_TERM = 5e-4, 4e-8, 3e-9, 1.5e-8, 5e-8
_CHEAP_DENSE_TERM = 2e-9  # of a divergence with neither a logarithm nor a feature map that follows it

Bounds = ProductBounds | SharedFeatureBounds


class SmallSearch:
    """Exact search of one table of rows. What it derives from them is made on first use."""

    def __init__(self, space: Space, rows: Rows) -> None:
        self.space, self._given = space, rows

    def merge_nearest(self, space: Space, queries: Rows, stored: StoredRows, best: TopK) -> bool:
        """Merges the nearest allowed rows into `best`, which holds sorted lists, not heaps.

        `space` is the index's, which may have gained features since these rows were added.
        Returns False as soon as the job turns out not to be small. `best` is then incomplete.
        """
        (count, k), items = best.values.shape, self._given.shape[0]
        preparing = 0 if "_rows" in vars(self) else _BYTE_TO_PREPARE * self._given.nbytes
        if not small_jobs.is_small(offer_rows, _CALL + preparing + count * items * _PAIR):
            return False
        allowed = np.flatnonzero(stored.allowed) if len(stored.allowed) else np.arange(items)
        is_like_rows = isinstance(self._rows, np.ndarray) and queries.shape[1] == self._rows.shape[1]
        queries = to_dense(queries) if is_like_rows else to_sparse(queries)
        seconds, bounds = self._cheapest_bounds(queries, len(allowed))
        if not _can_spend(seconds + count * min(k, len(allowed)) * self._seconds_per_value):
            return False
        for start in range(0, count, step := max(1, _PAIRS // items)):
            some, found = take(queries, slice(start, start + step)), best.take(slice(start, start + step))
            lower = bounds(some)[:, allowed] if bounds else np.zeros((some.shape[0], len(allowed)))
            values = self._values_in_doubt(space, some, allowed, lower, found)
            if values is None:
                return False
            _merge(found, values, stored.first + allowed)
        return True

    @cached_property
    def _rows(self) -> Rows:
        """The rows, in the layout that NumPy is faster on."""
        rows, (count, width) = self._given, self._given.shape
        held = np.count_nonzero(rows if isinstance(rows, np.ndarray) else rows.values)
        return to_sparse(rows) if held < _MOSTLY_ZEROS * count * width and not self.space.whitening else to_dense(rows)

    @cached_property
    def _seconds_per_value(self) -> float:
        per_term = _DENSE_TERM if self.space.divergence.has_longer_maps or self._rows.dtype != np.float32 else 0
        if isinstance(self._rows, SparseRows):
            return entries_per_row(self._rows) * _SPARSE_TERM
        return entries_per_row(self._rows) * max(per_term, _CHEAP_DENSE_TERM)

    @cached_property
    def _bounds(self) -> list[Bounds]:
        if isinstance(self._rows, np.ndarray) or not self.space.divergence.term32:
            return [ProductBounds(self.space, self._rows)]
        shared = SharedFeatureBounds(self.space, self._rows)
        return [shared, ProductBounds(self.space, self._rows)] if self.space.divergence.curvature else [shared]

    def _cheapest_bounds(self, queries: Rows, allowed: int) -> tuple[float, Bounds | None]:
        """The bounds to use and what they cost, or None if it costs less to evaluate every pair."""
        every_pair = queries.shape[0] * allowed * self._seconds_per_value
        if every_pair <= _CALL:
            return 0.0, None
        seconds, bounds = min(((each.seconds(queries), each) for each in self._bounds), key=lambda choice: choice[0])
        return (seconds, bounds) if seconds < every_pair else (0.0, None)

    def _values_in_doubt(
        self, space: Space, queries: Rows, allowed: np.ndarray, lower: np.ndarray, best: TopK
    ) -> np.ndarray | None:
        """The exact value of each pair that may be among the best, and NaN for the others. None if that takes long."""
        divergence, k, worst = space.divergence, best.values.shape[1], best.values[:, -1:]
        scale: Any = scales(space, queries)[:, None]
        measure = Measure(0, bool(divergence.complement), divergence.root, divergence.ceiling, 0.0, scale)
        values = np.where(lower == np.inf, np.inf, np.nan)

        def in_doubt() -> np.ndarray:
            return np.isnan(values) & ~(lower > sum_behind(measure, worst))

        def evaluate(wanted: np.ndarray) -> None:
            a, b = np.nonzero(wanted)
            values[a, b] = exact_pairs(space, queries, a, self._rows, allowed[b])

        if k < len(allowed):
            lowest = np.zeros(lower.shape, bool)
            np.put_along_axis(lowest, np.argpartition(lower, k - 1, axis=1)[:, :k], True, axis=1)
            evaluate(lowest & in_doubt())
            worst = np.fmin(worst, np.partition(values, k - 1, axis=1)[:, k - 1, None])  # NaN sorts last
            if not _can_spend(np.count_nonzero(in_doubt()) * self._seconds_per_value):
                return None
        evaluate(in_doubt())
        return values


def _can_spend(seconds: float) -> bool:
    return small_jobs.is_small(offer_rows, seconds, counts_as_call=False)


def _merge(best: TopK, values: np.ndarray, items: np.ndarray) -> None:
    """Keeps the lowest of the old and the new values. Of equal ones, the earlier item wins, and NaN never does."""
    k = best.values.shape[1]
    places = np.argsort(values, axis=1, kind="stable")[:, :k]
    values = np.hstack((best.values, np.take_along_axis(values, places, 1)))
    items = np.hstack((best.items, items[places]))
    places = np.lexsort((items, values))[:, :k]
    best.values[:], best.items[:] = np.take_along_axis(values, places, 1), np.take_along_axis(items, places, 1)
