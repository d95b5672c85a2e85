"""Searches the shards of a folder, and merges their answers.

Without regions, every query visits every shard. Each of the true k nearest is among the k nearest of its own shard,
and each shard keeps the recall promise for those, so the merged answer keeps it too.

With regions, a query visits its own shard in a first round, and those within reach in a second; see `routing` and
`strategy`. What a shard is asked depends only on earlier rounds, which is why a cluster gives the same answers as one
machine.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.results import Neighbours
from infoindex.data.rows import Rows, take
from infoindex.search.settings import Accuracy
from infoindex.search.top_k import NO_ITEM
from infoindex.segments import searches
from infoindex.segments.searches import Mask
from infoindex.shards.routing.geometry import radii
from infoindex.shards.shard import Shard, Visit
from infoindex.shards.shard_set import Eligible, ShardSet
from infoindex.shards.strategy import Strategy
from infoindex.support import checks, progress

_BATCH_BYTES = 2**22  # of the queries that go to a cluster at a time
_BATCH_ENTRIES = 2**23  # of the gaps of one batch, and of the results that all shards hold for it at once


class Hits(NamedTuple):
    """Items found, best first. Among equal values the lower serial number comes first; NO_ITEM marks an empty place."""

    values: np.ndarray
    serials: np.ndarray
    ids: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...], id_type: type) -> "Hits":
        return cls(np.full(shape, np.inf), np.full(shape, NO_ITEM), np.empty(shape, id_type))

    def radii(self, queries: np.ndarray | None) -> Any:
        """A column with the k-th value of each of these queries so far. A visit by all the queries gets no limit."""
        return np.inf if queries is None else self.values[queries, -1:]

    def merge(self, queries: np.ndarray | None, new: "Hits") -> None:
        """Takes the better ones of a shard's hits for these queries, or for all."""
        queries = np.arange(len(self.values)) if queries is None else queries
        useful = np.flatnonzero((new.values[:, 0] <= self.values[queries, -1]) & (new.serials[:, 0] != NO_ITEM))
        if len(useful):
            queries = queries[useful]
            both = Hits(*(np.hstack((old[queries], each[useful])) for old, each in zip(self, new, strict=True)))
            places = np.arange(len(useful))[:, None], np.lexsort((both.serials, both.values))[:, : self.values.shape[1]]
            for old, each in zip(self, both, strict=True):
                old[queries] = each[places]


def nearest(index: ShardSet, rows: Rows, k: int, accuracy: Accuracy, mask: Mask, threads: int | None) -> Neighbours:
    is_exact = not index.has_graphs or (accuracy.recall == 1 and accuracy.effort is None)
    if is_exact and index.joined is not None:  # in one snapshot, each shard's results prune the next
        return searches.nearest(index.joined, rows, k, accuracy, mask, threads)
    eligible = index.eligible(mask)
    count, k = rows.shape[0], min(k, eligible.rows)
    checks.fits_in_memory(64 * count * k, f"A result of {count:,} × {k:,}", "Ask for fewer at a time.")
    if k == 0 or count == 0:
        return Neighbours(np.empty((count, k), index.id_type), np.empty((count, k)))
    strategy = Strategy.of(index, k, accuracy, eligible.least_share)
    found = [_nearest_in_batch(index, batch, strategy, eligible, threads) for batch in _batches(index, rows, k)]
    return Neighbours(np.vstack([hits.ids[:, :k] for hits in found]), np.vstack([hits.values[:, :k] for hits in found]))


def _nearest_in_batch(index: ShardSet, rows: Rows, strategy: Strategy, eligible: Eligible, threads: int | None) -> Hits:
    k, accuracy = min(strategy.k, eligible.rows), strategy.first
    best = Hits.empty((rows.shape[0], k), index.id_type)
    for wanted in _rounds(index, rows, eligible, strategy.reach, best):
        visits = [
            Visit(number, partial(_nearest_in_shard, k, accuracy, best.radii(queries), scope), queries)
            for number, scope, queries in _stops(index, eligible, wanted)
        ]
        for visit, hits in _answers(index, visits, rows, threads):
            best.merge(visit.queries, hits)
        accuracy = strategy.later
    if strategy.measured and strategy.fallback:
        unusual = np.flatnonzero(best.values[:, -1] > strategy.measured.usual_limit)
        if len(unusual):
            again = _nearest_in_batch(index, take(rows, unusual), strategy.fallback, eligible, threads)
            for old, new in zip(best, again, strict=True):
                old[unusual] = new
    return best


def within(index: ShardSet, rows: Rows, radius: float, mask: Mask, threads: int | None) -> list[Neighbours]:
    if index.joined is not None:
        return searches.within(index.joined, rows, radius, mask, threads)
    eligible, results = index.eligible(mask), []
    for batch in _batches(index, rows, 1):
        gaps = _gaps(index, batch, eligible)
        wanted = None if gaps is None else gaps <= radii(index.space, np.array(radius), batch.shape[1])
        visits = [
            Visit(number, partial(_within_in_shard, radius, scope), queries)
            for number, scope, queries in _stops(index, eligible, wanted)
        ]
        found = [[Hits.empty((0,), index.id_type)] for _ in range(batch.shape[0])]
        for visit, answers in _answers(index, visits, batch, threads):
            for query, hits in answers.items():
                found[query if visit.queries is None else visit.queries[query]].append(hits)
        for parts in found:
            values, serials, ids = map(np.concatenate, zip(*parts, strict=True))
            order = np.lexsort((serials, values))
            results.append(Neighbours(ids[order], values[order]))
    return results


def effort_for(index: ShardSet, k: int, accuracy: Accuracy) -> int | None:
    function = partial(_effort_in_shard, k, Strategy.of(index, k, accuracy).first)
    return (
        max(index.visit([Visit(number, function) for number in range(len(index.shards))], None, 1), default=0) or None
    )


def _rounds(index: ShardSet, rows: Rows, eligible: Eligible, reach: float, best: Hits) -> Iterator[np.ndarray | None]:
    """For each round, a mask of which query visits which eligible shard, or None for all. `best` changes in between.

    A query has no radius until it has found k items. Until then it visits its nearest shards, more in each round.
    """
    gaps, count = _gaps(index, rows, eligible), 1
    if gaps is None:
        yield None
        return
    waiting, unbounded = np.ones(gaps.shape, bool), np.arange(len(gaps))
    while True:
        wanted = waiting & (gaps <= reach * radii(index.space, best.values[:, -1:], rows.shape[1]))
        if len(unbounded):
            nearest = (
                gaps.argmin(axis=1)[:, None]
                if count == 1
                else gaps[unbounded].argsort(axis=1, kind="stable")[:, :count]
            )
            wanted[unbounded] = False
            wanted[unbounded[:, None], nearest] = waiting[unbounded[:, None], nearest]
        yield wanted
        if not len(unbounded) or count >= gaps.shape[1]:
            return
        waiting &= ~wanted
        unbounded, count = np.flatnonzero(best.serials[:, -1] == NO_ITEM), 4 * count


def _batches(index: ShardSet, rows: Rows, k: int) -> list[Rows]:
    count, parts = rows.shape[0], -(-rows.nbytes // _BATCH_BYTES) if index.cluster else 1
    if index.cluster or index.manifest.routing:
        parts = max(parts, -(-count * len(index.shards) * (k if index.cluster else 1) // _BATCH_ENTRIES))
    if parts <= 1 or count <= 1:
        return [rows]
    step = -(-count // parts)
    return [take(rows, slice(start, start + step)) for start in range(0, count, step)]


def _gaps(index: ShardSet, rows: Rows, eligible: Eligible) -> np.ndarray | None:
    """The gap from each query to each eligible shard, or None if the index has no regions."""
    routing = index.manifest.routing
    return routing.regions.gaps(index.space, rows)[:, index.regions[eligible.shards]] if routing else None


def _stops(
    index: ShardSet, eligible: Eligible, wanted: np.ndarray | None
) -> Iterator[tuple[int, "_Scope", np.ndarray | None]]:
    """Each shard that a query wants, with all those queries, so that it is read from disk at most once in a round."""
    width = index.space.features.width
    for place in range(len(eligible.shards)) if wanted is None else np.flatnonzero(wanted.any(axis=0)).tolist():
        number = int(eligible.shards[place])
        keep_tables = index.cluster is not None or number < index.cached_shards
        scope = _Scope(width, keep_tables, eligible.masks[place], int(index.starts[number]))
        yield number, scope, None if wanted is None else np.flatnonzero(wanted[:, place])


def _answers(index: ShardSet, visits: list[Visit], rows: Rows, threads: int | None) -> Iterator[tuple[Visit, Any]]:
    with progress.task("Searching shards", len(visits)) as advance:
        for visit, answer in zip(visits, index.visit(visits, rows, threads), strict=True):
            advance(1)
            yield visit, answer


class _Scope(NamedTuple):
    """What a shard must know of the whole index and of the filter, to be searched as a part of it."""

    width: int
    keep_tables: bool
    mask: Mask
    start: int

    def serials(self, shard: Shard, rows: np.ndarray) -> np.ndarray:
        """Without regions, the positions are in the order of insertion, and serve as serial numbers."""
        return self.start + rows if shard.serials is None else shard.serials[rows]


def _nearest_in_shard(
    k: int, accuracy: Accuracy, bounds: Any, scope: _Scope, shard: Shard, rows: Rows, threads: int
) -> Hits:
    snapshot = shard.view(scope.width, scope.keep_tables)
    values, items = searches.nearest_positions(snapshot, rows, k, accuracy, scope.mask, threads, bounds)
    is_empty = items == NO_ITEM
    items[is_empty] = 0
    return Hits(values, np.where(is_empty, NO_ITEM, scope.serials(shard, items)), snapshot.ids_at(items))


def _within_in_shard(radius: float, scope: _Scope, shard: Shard, rows: Rows, threads: int) -> dict[int, Hits]:
    """The hits of each query that has any."""
    snapshot = shard.view(scope.width, scope.keep_tables)
    found = enumerate(searches.within(snapshot, rows, radius, scope.mask, threads))
    return {
        query: Hits(values, scope.serials(shard, snapshot.find(ids)), ids) for query, (ids, values) in found if len(ids)
    }


def _effort_in_shard(k: int, accuracy: Accuracy, shard: Shard, rows: None, threads: int) -> int:
    return searches.effort_for(shard.snapshot, k, accuracy) or 0
