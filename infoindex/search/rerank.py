"""Gives candidates their exact divergence."""

from typing import Any

import numpy as np

from infoindex.data.rows import Rows, SparseRows
from infoindex.divergences.exact import Queries, exact
from infoindex.divergences.record import Divergence
from infoindex.divergences.sums import Measure
from infoindex.jit import Compiled, by_type, inline, lean_kernel, types
from infoindex.jit.memory import prefetch_row
from infoindex.jit.vectors import prefetch
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK, offer

AHEAD = 3  # rows asked for before they are needed


@inline
def _prefetch_sparse(rows: SparseRows, row: int) -> None:
    for place in range(rows.starts[row], min(rows.starts[row + 1], rows.starts[row] + 256), 16):
        prefetch(rows.columns, (place,))
        prefetch(rows.values, (place,))


@by_type
def prefetch_item(rows: Any, row: Any) -> Compiled:
    return prefetch_row if isinstance(rows, types.Array) else _prefetch_sparse


@lean_kernel
def offer_rows(queries: Queries, stored: StoredRows, candidates: np.ndarray, best: TopK) -> None:
    """Offers each query its own list of rows, or the one list if there is only one. Negative rows are skipped."""
    for query in range(len(best.values)):
        rows = candidates[min(query, len(candidates) - 1)]
        for place in range(-AHEAD, len(rows)):
            if place + AHEAD < len(rows) and rows[place + AHEAD] >= 0:
                prefetch_item(stored.rows, rows[place + AHEAD])
            if place >= 0 and rows[place] >= 0:
                row = np.int64(rows[place])
                offer(best, query, exact(queries, query, stored.rows, row), stored.first + row)


def rerank(
    divergence: Divergence, rows: Rows, queries: Rows, candidates: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best `k` of each query's int32 candidates, and their values. The benchmarks give this to other indexes."""
    best = TopK.empty(len(candidates), k)
    prepared = Queries(Measure.of(divergence, dtype=rows.dtype), queries, np.zeros(len(candidates)))
    offer_rows(prepared, StoredRows(rows, EVERY_ROW, 0), candidates, best)
    return best.sorted().items, best.values
