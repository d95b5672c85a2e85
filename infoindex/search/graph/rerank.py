"""Re-ranks a walk's candidates by their exact divergence, and stops once the rest are unlikely to matter.

Candidates come in the order of their estimates. As they are evaluated, a line through the origin is fitted to the
exact sums of terms against the estimates. The scatter around that line says how far off this query's estimates are.
Re-ranking stops at the first candidate that would have to lie more than `margin` standard deviations below the line to
beat the k-th best.
"""

import numpy as np

from infoindex.divergences.exact import Queries, exact, sum_behind
from infoindex.jit import inline, lean_kernel
from infoindex.search.graph.keys import NO_KEY, estimate_of, node_of
from infoindex.search.rerank import AHEAD, prefetch_item
from infoindex.search.top_k import StoredRows, TopK, is_allowed, offer, worst

UNANSWERED = -1
_ALWAYS_EVALUATED = 8  # candidates. Fewer would say too little about the scatter.


@inline
def _enough_allowed(stored: StoredRows, duplicates: np.ndarray, keys: np.ndarray, wanted: int, k: int) -> bool:
    """Whether the first `wanted` nodes, which are those that the walk was tuned to find, stand for k allowed items."""
    count = 0
    for place in range(min(wanted, len(keys))):
        row = node_of(keys[place]) if keys[place] != NO_KEY else -1
        while row >= 0 and count < k:
            count += is_allowed(stored, row)
            row = duplicates[row] if len(duplicates) else -1
    return count >= k


@inline
def _first_allowed(stored: StoredRows, duplicates: np.ndarray, row: int) -> int:
    """The first of `row` and its later duplicates that is allowed, or -1."""
    while row >= 0 and not is_allowed(stored, row):
        row = duplicates[row] if len(duplicates) else -1
    return row


@inline
def _rerank_query(
    queries: Queries,
    query: int,
    stored: StoredRows,
    duplicates: np.ndarray,
    keys: np.ndarray,
    margin: float,
    best: TopK,
) -> int:
    """Returns the number of exact divergences. In the fit, x is an estimate and y the exact sum."""
    count, xx, xy, yy, unseen = 0, 0.0, 0.0, 0.0, queries.unseen[query]
    for place in range(-AHEAD, len(keys)):
        if place + AHEAD < len(keys) and keys[place + AHEAD] != NO_KEY:
            prefetch_item(stored.rows, node_of(keys[place + AHEAD]))
        row = _first_allowed(stored, duplicates, node_of(keys[place])) if place >= 0 and keys[place] != NO_KEY else -1
        if row < 0:
            continue
        x = np.float64(estimate_of(keys[place]))
        if count >= _ALWAYS_EVALUATED:
            slope = xy / xx
            gap = slope * x - (sum_behind(queries.measure, worst(best, query)) - unseen)
            if gap > 0 and gap * gap * (count - 1) > margin * margin * abs(yy - slope * xy):
                break
        value = exact(queries, query, stored.rows, row)
        while row >= 0 and offer(best, query, value, stored.first + row):
            row = _first_allowed(stored, duplicates, duplicates[row]) if len(duplicates) else -1
        y = sum_behind(queries.measure, value) - unseen
        count, xx, xy, yy = count + 1, xx + x * x, xy + x * y, yy + y * y
    return count


@lean_kernel
def rerank_candidates(
    queries: Queries,
    stored: StoredRows,
    duplicates: np.ndarray,
    found: np.ndarray,
    wanted: int,
    margin: float,
    best: TopK,
) -> tuple[int, int]:
    """Offers the candidates and their duplicates. Returns the numbers of exact divergences and of unanswered queries.

    `duplicates[i]` is the next row equal to row i, or -1; it is empty if no row repeats. A query whose walk found too
    few allowed items is offered nothing, and the first of its keys becomes UNANSWERED.
    """
    evaluated = failed = 0
    for query in range(len(found)):
        if _enough_allowed(stored, duplicates, found[query], wanted, best.values.shape[1]):
            evaluated += _rerank_query(queries, query, stored, duplicates, found[query], margin, best)
        else:
            found[query, 0], failed = UNANSWERED, failed + 1
    return evaluated, failed
