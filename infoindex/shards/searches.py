"""Searches every shard, and merges the answers.

Each of the true k nearest is among the k nearest of its own shard, and each shard keeps the recall promise for those.
So the merged answer keeps it too, however the rows were spread. A graph's answer never depends on what other shards
found, which is why a cluster gives the same as one machine.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from infoindex.data.results import Neighbours
from infoindex.data.rows import Rows, take
from infoindex.jit.threads import thread_count
from infoindex.search.settings import Accuracy
from infoindex.search.tuning.calibration import KS
from infoindex.segments import searches
from infoindex.segments.segment import overfetch
from infoindex.shards.shard import Shard
from infoindex.shards.shard_set import ShardSet
from infoindex.support import checks, progress

T = TypeVar("T")
Eligible = dict[int, np.ndarray | None]  # by the number of each shard that has any: its eligible rows, or None for all

_EXACT = Accuracy(1.0)
_BATCH_BYTES = 2**22  # of queries that go to a cluster at a time


def nearest(index: ShardSet, rows: Rows, k: int, accuracy: Accuracy, among: Any, threads: int | None) -> Neighbours:
    is_exact = not index.has_graphs or (accuracy.recall == 1 and accuracy.effort is None)
    if is_exact and index.joined is not None:  # in one snapshot, each shard's results prune the next
        return searches.nearest(index.joined, rows, k, accuracy, among, threads)
    eligible = _eligible(index, among)
    if eligible is None or is_exact or len(index.shards) == 1:
        return _nearest(index, rows, k, accuracy, _eligible_by_shard(index, eligible), threads)
    return _filtered(index, rows, k, accuracy, eligible, threads)


def within(index: ShardSet, rows: Rows, radius: float, among: Any, threads: int | None) -> list[Neighbours]:
    if index.joined is not None:
        return searches.within(index.joined, rows, radius, among, threads)
    search, by_shard, results = (
        partial(searches.within, radius=radius),
        _eligible_by_shard(index, _eligible(index, among)),
        [],
    )
    for batch in _batches(index, rows):
        found = [Neighbours(np.empty(0, index.id_type), np.empty(0)) for _ in range(batch.shape[0])]
        for answer in _answers(index, search, by_shard, batch, threads):
            found = [_merged(old, new) if len(new.ids) else old for old, new in zip(found, answer, strict=True)]
        results += found
    return results


def effort_for(index: ShardSet, k: int, accuracy: Accuracy) -> int | None:
    function = partial(_effort, k, accuracy)
    if index.cluster:
        efforts = index.cluster.map_shards(index.shards, dict.fromkeys(range(len(index.shards)), function), None, None)
    else:
        efforts = (function(shard, None, 1) for shard in index.shards)
    return max(efforts, default=0) or None


def _nearest(
    index: ShardSet, rows: Rows, k: int, accuracy: Accuracy, by_shard: Eligible, threads: int | None
) -> Neighbours:
    count, search, batches = rows.shape[0], partial(searches.nearest, k=k, accuracy=accuracy), []
    checks.fits_in_memory(64 * count * min(k, len(index)), f"A result of {count:,} × {k:,}", "Ask for fewer at a time.")
    for batch in _batches(index, rows):
        empty = Neighbours(np.empty((batch.shape[0], 0), index.id_type), np.empty((batch.shape[0], 0)))
        batches.append(reduce(partial(_merged, k=k), _answers(index, search, by_shard, batch, threads), empty))
    return batches[0] if len(batches) == 1 else Neighbours(*map(np.concatenate, zip(*batches, strict=True)))


def _filtered(
    index: ShardSet, rows: Rows, k: int, accuracy: Accuracy, eligible: np.ndarray, threads: int | None
) -> Neighbours:
    """Filters the nearest of all the items, and searches exactly for the queries that this leaves short.

    A filter can shut out the shard that a query resembles, and the other graphs were not calibrated for it.
    """
    by_shard = _eligible_by_shard(index, eligible)
    wanted, harder = overfetch(k, max(len(eligible), 1), len(index), accuracy)
    if len(eligible) <= k or wanted > KS[-1] or effort_for(index, wanted, harder) is None:
        return _nearest(index, rows, k, _EXACT, by_shard, threads)
    found = _nearest(index, rows, wanted, harder, _eligible_by_shard(index, None), threads)
    allowed = np.isin(index.find(found.ids.ravel()), eligible).reshape(found.ids.shape)
    places = np.argsort(~allowed, axis=1, kind="stable")[:, :k]
    ids, values = (np.take_along_axis(each, places, 1) for each in found)
    short = np.flatnonzero(allowed.sum(axis=1) < k)
    if len(short):
        ids[short], values[short] = _nearest(index, take(rows, short), k, _EXACT, by_shard, threads)
    return Neighbours(ids, values)


def _merged(earlier: Neighbours, later: Neighbours, k: int | None = None) -> Neighbours:
    """The best k of two results. Among equal values the earlier shard's come first, as they were inserted first."""
    ids, values = (np.concatenate(pair, axis=-1) for pair in zip(earlier, later, strict=True))
    order = values.argsort(axis=-1, kind="stable")[..., :k]
    places = (np.arange(len(order))[:, None], order) if order.ndim == 2 else order
    return Neighbours(ids[places], values[places])


def _eligible(index: ShardSet, among: Any) -> np.ndarray | None:
    """The positions that `among` allows, or None for all."""
    return None if among is None else np.flatnonzero(among)


def _eligible_by_shard(index: ShardSet, eligible: np.ndarray | None) -> Eligible:
    if eligible is None:
        return dict.fromkeys(range(len(index.shards)))
    return {number: rows for number, (_, rows) in enumerate(index.by_shard(eligible)) if len(rows)}


def _batches(index: ShardSet, rows: Rows) -> list[Rows]:
    count, parts = rows.shape[0], -(-rows.nbytes // _BATCH_BYTES)
    if index.cluster is None or parts <= 1:
        return [rows]
    step = -(-count // parts)
    return [take(rows, slice(start, start + step)) for start in range(0, count, step)]


def _answers(
    index: ShardSet, search: Callable[..., T], by_shard: Eligible, rows: Rows, threads: int | None
) -> Iterator[T]:
    """All the queries go through one shard before the next, so that each is read from disk at most once."""
    width, cores = index.space.features.width, thread_count(threads)
    with progress.task("Searching shards", len(by_shard)) as advance:
        if index.cluster:
            functions: dict[int, Any] = {
                n: partial(_search_shard, search, width, among, True) for n, among in by_shard.items()
            }
            answers = index.cluster.map_shards(index.shards, functions, rows, threads)
        else:
            answers = (
                _search_shard(search, width, among, number < index.cached_shards, index.shards[number], rows, cores)
                for number, among in by_shard.items()
            )
        for answer in answers:
            advance(1)
            yield answer


def _search_shard(
    search: Callable[..., T], width: int, among: Any, keep: bool, shard: Shard, rows: Rows, threads: int
) -> T:
    mask = None
    if among is not None:
        mask = np.zeros(shard.size, bool)
        mask[among] = True
    return search(shard.view(width, keep), rows, mask=mask, threads=threads)


def _effort(k: int, accuracy: Accuracy, shard: Shard, rows: None, threads: int) -> int:
    return searches.effort_for(shard.snapshot, k, accuracy) or 0
