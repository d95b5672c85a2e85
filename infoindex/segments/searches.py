"""Searches a snapshot: plans a route through each segment, shares the queries out among threads, and merges."""

import math
from typing import Any

import numpy as np

from infoindex.data.results import Neighbours
from infoindex.data.rows import Rows, block_rows, take
from infoindex.divergences.exact import queries_for
from infoindex.divergences.sums import Measure
from infoindex.jit import small_jobs
from infoindex.jit.threads import in_parallel, thread_count
from infoindex.search.exact.exact_search import BLOCK
from infoindex.search.graph.difficulty import NEAREST, ORDINARY
from infoindex.search.graph.search import worst_sums
from infoindex.search.settings import Accuracy
from infoindex.search.top_k import NO_ITEM, TopK
from infoindex.segments.segment import Route, Segment
from infoindex.segments.snapshot import Snapshot
from infoindex.support import checks, progress

_EXACT = Accuracy(1.0)
_KEPT_PLANS = 64  # planning takes as long as a single query, so a snapshot remembers its plans
_ALONE = 16  # queries for which a second thread would take longer to start than to help
_BLOCK_RESULTS = 2**20
_BLOCK_EFFORT = 2**18  # of all the walks in a long block, so that Ctrl-C waits for a fraction of a second
_COULD_MATTER = 1.1  # A segment is searched again only if its nearest row is within this factor of the k-th of all.
_FIRST_ROOM = 32  # results for each query of `within`. Those that fill it search again with eight times as much.

Mask = np.ndarray | None  # which items are eligible, in the order of their ids, or None for all. It never changes.
Choice = list[tuple[np.ndarray, int]]  # for each segment, the mask of its eligible rows and their number
Routes = list[tuple[Segment, Route]]


def choose(snapshot: Snapshot, mask: Mask) -> Choice:
    """Splits a mask over the items into one over the rows of each segment. The same mask gets the same arrays again."""
    if mask is None:
        return [(segment.alive, segment.size) for segment in snapshot.segments]
    if known := snapshot.search_plans.get(id(mask)):
        return known[1]
    choice, first = [], 0
    for segment in snapshot.segments:
        allowed = np.zeros(segment.length, bool)
        allowed[segment.alive if len(segment.alive) else slice(None)] = mask[first : first + segment.size]
        choice.append((allowed, int(np.count_nonzero(allowed))))
        first += segment.size
    _remember(snapshot, id(mask), (mask, choice))
    return choice


def _remember(snapshot: Snapshot, key: Any, plan: tuple[Any, ...]) -> None:
    """A plan whose key is the identity of a mask must hold that mask, so that no other array can take its identity."""
    if len(snapshot.search_plans) >= _KEPT_PLANS:
        snapshot.search_plans.clear()
    snapshot.search_plans[key] = plan


def nearest(snapshot: Snapshot, rows: Rows, k: int, accuracy: Accuracy, mask: Mask, threads: int | None) -> Neighbours:
    best = nearest_positions(snapshot, rows, k, accuracy, mask, threads)
    return Neighbours(snapshot.ids_at(best.items), best.values)


def nearest_positions(
    snapshot: Snapshot, rows: Rows, k: int, accuracy: Accuracy, mask: Mask, threads: int | None, radii: Any = np.inf
) -> TopK:
    """`radii` may be a column with a value for each query. Items beyond it are of no use, and may be left out."""
    key = k, accuracy, id(mask)
    plan = snapshot.search_plans.get(key)
    if plan is None:
        choice = choose(snapshot, mask)
        columns = min(k, sum(count for _, count in choice))
        plan = mask, columns, _routes(snapshot, choice, columns, accuracy)
        _remember(snapshot, key, plan)
    _, k, routes = plan
    return _best(snapshot, rows, k, radii, routes, threads)


def within(snapshot: Snapshot, rows: Rows, radius: float, mask: Mask, threads: int | None) -> list[Neighbours]:
    choice, results = choose(snapshot, mask), {}
    eligible, room, waiting = sum(count for _, count in choice), _FIRST_ROOM, np.arange(rows.shape[0])
    routes = _routes(snapshot, choice, 1, _EXACT)
    while len(waiting):
        room, step = min(room, eligible), max(1, 16 * _BLOCK_RESULTS // max(room, 1))
        for some in np.split(waiting, range(step, len(waiting), step)):
            best = _best(snapshot, take(rows, some), room, radius, routes, threads)
            for query, values, items, size in zip(some, *best, (best.items != NO_ITEM).sum(axis=1), strict=True):
                if size < room or room == eligible:
                    results[query] = Neighbours(snapshot.ids_at(items[:size]), values[:size].copy())
        room, waiting = 8 * room, np.array([query for query in waiting if query not in results], np.int64)
    return [results[query] for query in range(rows.shape[0])]


def effort_for(snapshot: Snapshot, k: int, accuracy: Accuracy) -> int | None:
    routes = _routes(snapshot, choose(snapshot, None), k, accuracy)
    return max((route.effort or 0 for _, route in routes), default=0) or None


def _routes(snapshot: Snapshot, choice: Choice, k: int, accuracy: Accuracy) -> Routes:
    routes, first = [], 0
    for segment, (allowed, count) in zip(snapshot.segments, choice, strict=True):
        if count:
            routes.append((segment, segment.route(first, allowed, count, k, accuracy)))
        first += segment.length
    return routes


def _walks(routes: Routes) -> bool:
    return any(route.effort for _, route in routes)


def _best(snapshot: Snapshot, rows: Rows, k: int, radius: float, routes: Routes, threads: int | None) -> TopK:
    count = rows.shape[0]
    if count * k > _BLOCK_RESULTS:
        checks.fits_in_memory(24 * count * k, f"A result of {count:,} × {k:,}", "Ask for fewer queries at a time.")
    if threads is not None:
        thread_count(threads)
    if small_jobs.possible() and count and not _walks(routes):
        best = TopK.empty(count, k, radius)
        if all(each.exhaustive.small.merge_nearest(snapshot.space, rows, route.stored, best) for each, route in routes):
            return best
    best = TopK.empty(count, k, radius)
    if count <= _ALONE:
        if count:
            _search_block(snapshot, rows, routes, best)
        return best
    threads = thread_count(threads)
    for segment, route in routes:
        if route.effort is None and not segment.exhaustive.is_direct(count, route.eligible):
            segment.exhaustive.prepare(threads)
    block = _block_size(rows, k, routes, threads)
    with progress.task("Searching", count) as advance:
        in_parallel(
            lambda part: _search_block(snapshot, take(rows, part), routes, best.take(part)),
            count,
            block,
            threads,
            advance,
        )
    return best


def _search_block(snapshot: Snapshot, rows: Rows, routes: Routes, best: TopK) -> None:
    for measure, which in snapshot.space.measures(rows):
        some, found = (rows, best) if which is None else (take(rows, which), best.take(which))
        _search_segments(measure, some, routes, found)
        if which is not None:
            best.values[which], best.items[which] = found
    best.sorted()


def _search_segments(measure: Measure, rows: Rows, routes: Routes, best: TopK) -> None:
    """Offers each segment's nearest rows to `best`, and then searches again where a graph has left doubt."""
    doubts = []
    for segment, (stored, _, _, search) in routes:
        queries = queries_for(measure, rows, stored.rows)
        if search is None:
            segment.exhaustive.search(queries, stored, best)
            continue
        verdicts, signals, _, _ = search.run(queries, stored, best)
        if verdicts is not None:
            doubts.append((search, segment.exhaustive, queries, stored, verdicts, signals[:, NEAREST]))
    for search, exhaustive, queries, stored, verdicts, nearest in doubts:
        # A query may be unlike one segment only because its neighbours are in another, or beyond its radius.
        if len(routes) > 1 or NO_ITEM in best.items[:, 0]:
            verdicts[nearest > _COULD_MATTER * worst_sums(queries, best)] = ORDINARY
        search.follow_up(queries, stored, best, verdicts, exhaustive.search)


def _block_size(rows: Rows, k: int, routes: Routes, threads: int) -> int:
    """Queries for each turn of a thread.

    Walks get long blocks, because each re-ranking in between pushes the codes that they share out of the cache.
    """
    widest = max([k, 1, *(route.search.results for _, route in routes if route.search)])
    share, usual = math.ceil(rows.shape[0] / threads), BLOCK
    if _walks(routes):
        longest = max(BLOCK, min(8 * BLOCK, 8 * block_rows(rows), _BLOCK_EFFORT // widest))
        usual = math.ceil(share / math.ceil(share / longest))  # even blocks, so that the threads end together
    return max(1, min(usual, share, _BLOCK_RESULTS // widest))
