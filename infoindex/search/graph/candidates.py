"""Re-ranks a walk's candidates, only as deep as their estimates leave room for doubt."""

import numpy as np

from infoindex.divergences.exact import Queries, exact, sum_behind
from infoindex.jit import inline, lean_kernel
from infoindex.search.graph.walk import NO_KEY, estimate_of, node_of
from infoindex.search.rerank import AHEAD, prefetch_item
from infoindex.search.top_k import StoredRows, TopK, is_allowed, offer, worst

_FIRST = 8  # candidates that are evaluated in any case, to learn how good the estimates are


@inline
def _enough_allowed(stored: StoredRows, twins: np.ndarray, keys: np.ndarray, wanted: int, k: int) -> bool:
    """Whether the first `wanted` nodes, which are those that the walk was tuned to find, stand for k allowed items."""
    count = 0
    for place in range(min(wanted, len(keys))):
        row = node_of(keys[place]) if keys[place] != NO_KEY else -1
        while row >= 0 and count < k:
            count += is_allowed(stored, row)
            row = twins[row] if len(twins) else -1
    return count >= k


@inline
def _first_allowed(stored: StoredRows, twins: np.ndarray, row: int) -> int:
    while row >= 0 and not is_allowed(stored, row):
        row = twins[row] if len(twins) else -1
    return row


@inline
def _confirm(
    queries: Queries, query: int, stored: StoredRows, twins: np.ndarray, keys: np.ndarray, caution: float, best: TopK
) -> int:
    """Fits sum ≈ slope·estimate to the candidates so far, and stops at one that would have to be `caution` standard
    deviations below that line to count."""
    count, xx, xy, yy, unseen = 0, 0.0, 0.0, 0.0, queries.unseen[query]
    for place in range(-AHEAD, len(keys)):
        if place + AHEAD < len(keys) and keys[place + AHEAD] != NO_KEY:
            prefetch_item(stored.rows, node_of(keys[place + AHEAD]))
        row = _first_allowed(stored, twins, node_of(keys[place])) if place >= 0 and keys[place] != NO_KEY else -1
        if row < 0:
            continue
        x = np.float64(estimate_of(keys[place]))
        if count >= _FIRST:
            slope = xy / xx
            gap = slope * x - (sum_behind(queries.measure, worst(best, query)) - unseen)
            if gap > 0 and gap * gap * (count - 1) > caution * caution * abs(yy - slope * xy):
                break
        value = exact(queries, query, stored.rows, row)
        while row >= 0 and offer(best, query, value, stored.first + row):
            row = _first_allowed(stored, twins, twins[row]) if len(twins) else -1
        y = sum_behind(queries.measure, value) - unseen
        count, xx, xy, yy = count + 1, xx + x * x, xy + x * y, yy + y * y
    return count


@lean_kernel
def confirm(
    queries: Queries,
    stored: StoredRows,
    twins: np.ndarray,
    found: np.ndarray,
    wanted: int,
    caution: float,
    best: TopK,
    unserved: np.ndarray,
) -> tuple[int, int]:
    """Offers the candidates and their copies. Returns the numbers of exact divergences and of unserved queries.

    `twins[i]` is the next row equal to row i, or -1; it is empty if no row repeats. A query whose walk found too
    little is offered nothing, and is listed in `unserved`.
    """
    evaluated = failed = 0
    for query in range(len(found)):
        if _enough_allowed(stored, twins, found[query], wanted, best.values.shape[1]):
            evaluated += _confirm(queries, query, stored, twins, found[query], caution, best)
        else:
            unserved[failed], failed = query, failed + 1
    return evaluated, failed
