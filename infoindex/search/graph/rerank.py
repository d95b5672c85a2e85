"""Re-ranks a walk's candidates by their exact divergence, and stops once the rest are unlikely to matter.

Candidates come in the order of their estimates. As they are evaluated, a line through the origin is fitted to the
exact sums of terms against the estimates. The scatter around that line says how far off this query's estimates are.
Re-ranking stops at the first candidate that would have to lie more than `margin` standard deviations below the line to
beat the k-th best.
"""

from typing import NamedTuple

import numpy as np

from infoindex.divergences.exact import Queries, exact, sum_behind
from infoindex.jit import inline, lean_kernel
from infoindex.search.graph.difficulty import NEAREST, ORDINARY, TOO_FEW, DifficultyRule, judge
from infoindex.search.graph.keys import NO_KEY, estimate_of, node_of
from infoindex.search.rerank import AHEAD, prefetch_item
from infoindex.search.top_k import StoredRows, TopK, is_allowed, offer, worst

_ALWAYS_EVALUATED = 8  # candidates. Fewer would say too little about the scatter.


class Stopping(NamedTuple):
    """When to stop. If `is_required`, a query whose list runs out before that is judged to have TOO_FEW candidates."""

    margin: float
    is_required: bool


@inline
def _first_allowed(stored: StoredRows, duplicates: np.ndarray, row: int) -> int:
    """The first of `row` and its later duplicates that is allowed, or -1."""
    while row >= 0 and not is_allowed(stored, row):
        row = duplicates[row] if len(duplicates) else -1
    return row


@inline
def _keep_allowed(stored: StoredRows, duplicates: np.ndarray, keys: np.ndarray, k: int) -> int:
    """Moves to the front the keys that stand for an allowed row. Returns their number, or 0 for fewer than k rows."""
    size = rows = 0
    for key in keys:
        if key == NO_KEY:
            break
        row = _first_allowed(stored, duplicates, node_of(key))
        keys[np.uint64(size)], size = key, size + (row >= 0)
        while row >= 0 and rows < k:
            row, rows = _first_allowed(stored, duplicates, duplicates[row]) if len(duplicates) else -1, rows + 1
    return size if rows >= k else 0


@inline
def _rerank_query(
    queries: Queries,
    query: int,
    stored: StoredRows,
    duplicates: np.ndarray,
    keys: np.ndarray,
    margin: float,
    best: TopK,
) -> tuple[int, float]:
    """Returns the number of exact divergences, and the least sum. In the fit, x is an estimate and y the exact sum."""
    xx, xy, yy, least, unseen = 0.0, 0.0, 0.0, np.inf, queries.unseen[query]
    for place in range(-AHEAD, len(keys)):
        if place + AHEAD < len(keys):
            prefetch_item(stored.rows, node_of(keys[place + AHEAD]))
        if place < 0:
            continue
        x = np.float64(estimate_of(keys[place]))
        if place >= _ALWAYS_EVALUATED:
            slope = xy / xx
            gap = slope * x - (sum_behind(queries.measure, worst(best, query)) - unseen)
            if gap > 0 and gap * gap * (place - 1) > margin * margin * abs(yy - slope * xy):
                return place, least
        row = _first_allowed(stored, duplicates, node_of(keys[place]))
        value = exact(queries, query, stored.rows, row)
        while row >= 0 and offer(best, query, value, stored.first + row):
            row = _first_allowed(stored, duplicates, duplicates[row]) if len(duplicates) else -1
        y = sum_behind(queries.measure, value) - unseen
        xx, xy, yy, least = xx + x * x, xy + x * y, yy + y * y, min(least, y)
    return len(keys), least


@lean_kernel
def rerank_candidates(
    queries: Queries,
    stored: StoredRows,
    duplicates: np.ndarray,
    found: np.ndarray,
    signals: np.ndarray,
    stopping: Stopping,
    rule: DifficultyRule,
    best: TopK,
) -> tuple[int, int]:
    """Offers the candidates and their duplicates, and judges each query.

    `duplicates[i]` is the next row equal to row i, or -1; it is empty if no row repeats. A verdict other than ORDINARY
    replaces the query's first key. Returns the numbers of exact divergences and of such verdicts.
    """
    evaluated = doubts = 0
    for query in range(len(found)):
        keys, verdict = found[query], TOO_FEW
        first, is_full = node_of(keys[0]), keys[len(keys) - 1] != NO_KEY
        size = _keep_allowed(stored, duplicates, keys, best.values.shape[1])
        if size:
            count, least = _rerank_query(queries, query, stored, duplicates, keys[:size], stopping.margin, best)
            if first != node_of(keys[0]):  # the rule knows nothing of filters, so it gets the nearest of all
                value = exact(queries, query, stored.rows, first)
                least = min(least, sum_behind(queries.measure, value) - queries.unseen[query])
            signals[query, NEAREST], evaluated = max(least, 0.0), evaluated + count
            if count < size or not (stopping.is_required and is_full):
                verdict = judge(rule, signals, query)
        if verdict != ORDINARY:
            keys[0], doubts = verdict, doubts + 1
    return evaluated, doubts
