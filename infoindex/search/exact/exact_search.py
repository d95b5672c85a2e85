"""Exact search of one table of rows, by whichever way is cheapest."""

import numpy as np

from infoindex.data.rows import Rows, entries_per_row, take
from infoindex.divergences.exact import Queries
from infoindex.divergences.space import Space
from infoindex.jit.threads import in_parallel
from infoindex.search import costs
from infoindex.search.exact.postings import Postings
from infoindex.search.exact.scan import Scan
from infoindex.search.rerank import offer_rows
from infoindex.search.small.search import SmallSearch
from infoindex.search.top_k import EVERY_ROW, StoredRows, TopK

BLOCK = 128  # queries that share one pass over the rows
_ALWAYS_EVALUATED = 30  # about this many rows get their exact divergence even when bounds rule out the rest
_SET_UP = 20_000  # the cost of starting a scan or a pass over postings


class ExactSearch:
    """Searches dense rows by a scan, sparse rows by posting lists, and a few rows by evaluating them all.

    The scan's codes and the posting lists follow from the rows, so they are made on first use and never saved.
    """

    def __init__(self, space: Space, rows: Rows) -> None:
        self.space, self.rows = space, rows
        self.small = SmallSearch(space, rows)  # the same search in NumPy, for a small job
        self._bounds: Scan | Postings | None = None
        self._unbounded = bool(space.smoothing) and not isinstance(rows, np.ndarray)  # smoothing fills in the zeros

    def prepare(self, threads: int) -> Scan | Postings:
        """Makes the scan's codes or the posting lists, unless they exist.

        Two threads may both make them, which is harmless. There is no lock, since a forked child could inherit it held.
        """
        if self._bounds is None:
            if isinstance(self.rows, np.ndarray):
                self._bounds = Scan.fit(self.space, self.rows, threads)
            else:
                self._bounds = Postings(self.rows, self.space.divergence.floor)
        return self._bounds

    def is_direct(self, queries: int, allowed: int) -> bool:
        """Whether it is cheapest to evaluate every allowed row."""
        bounded = _SET_UP / queries + costs.product(self.rows.shape[0], int(entries_per_row(self.rows)))
        return self._unbounded or costs.evaluations(self.rows, allowed - _ALWAYS_EVALUATED) < bounded

    def search(self, queries: Queries, stored: StoredRows, best: TopK) -> float:
        """Offers every item that can be among the best. Returns the cost."""
        count = len(queries.unseen)
        allowed = int(np.count_nonzero(stored.allowed)) if len(stored.allowed) else self.rows.shape[0]
        if not self.is_direct(count, allowed):
            return self.prepare(1).search(queries, stored, best)
        rows = np.flatnonzero(stored.allowed) if len(stored.allowed) else np.arange(allowed)
        offer_rows(queries, stored, rows.astype(np.int32)[None], best)
        return costs.evaluations(self.rows, count * allowed)

    def nearest(self, probes: np.ndarray, k: int, threads: int, allowed: np.ndarray = EVERY_ROW) -> tuple[TopK, float]:
        """The k nearest rows to some of the rows, themselves included, and the cost of a query."""
        queries, best = self.queries(probes), TopK.empty(len(probes), k)
        stored = StoredRows(self.rows, allowed, 0)
        if not self.is_direct(len(probes), self.rows.shape[0]):
            self.prepare(threads)
        spent = in_parallel(
            lambda part: self.search(queries.take(part), stored, best.take(part)), len(probes), BLOCK // 2, threads
        )
        return best.sorted(), sum(spent) / len(probes)

    def queries(self, probes: np.ndarray) -> Queries:
        """The rows with these numbers, as queries."""
        return Queries(self.space.measure, take(self.rows, probes), np.zeros(len(probes)))
