"""Searches every shard, and merges the answers.

Each of the true k nearest is among the k nearest of its own shard, and each shard keeps the recall promise for those.
So the merged answer keeps it too, however the rows were spread. A graph's answer never depends on what other shards
found, which is why a cluster gives the same as one machine.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from infoindex import checks, progress
from infoindex.ids import as_ids
from infoindex.jit.threads import thread_count
from infoindex.results import Neighbours
from infoindex.search.settings import Accuracy
from infoindex.shards.shard import Shard
from infoindex.sparse import Rows, take
from infoindex.store import searches

if TYPE_CHECKING:
    from infoindex.shards.sharded import Sharded

T = TypeVar("T")
Choice = dict[int, np.ndarray | None]  # `among` for each shard that has eligible items, by its number

_BATCH_BYTES = 2**22  # of queries that go to a cluster at a time


def nearest(index: "Sharded", rows: Rows, k: int, accuracy: Accuracy, among: Any, threads: int | None) -> Neighbours:
    count, is_exact = rows.shape[0], accuracy.recall == 1 and accuracy.effort is None
    if (is_exact or not index.has_graphs) and index.joined is not None:  # there, one shard's k-th prunes the next
        return searches.nearest(index.joined, rows, k, accuracy, among, threads)
    checks.fits_in_memory(64 * count * min(k, len(index)), f"A result of {count:,} × {k:,}", "Ask for fewer at a time.")
    search, choice, batches = partial(searches.nearest, k=k, accuracy=accuracy), _choose(index, among), []
    for batch in _batches(index, rows):
        nobody = Neighbours(np.empty((batch.shape[0], 0), index.id_type), np.empty((batch.shape[0], 0)))
        batches.append(reduce(partial(_merged, k=k), _answers(index, search, choice, batch, threads), nobody))
    return batches[0] if len(batches) == 1 else Neighbours(*map(np.concatenate, zip(*batches, strict=True)))


def within(index: "Sharded", rows: Rows, radius: float, among: Any, threads: int | None) -> list[Neighbours]:
    if index.joined is not None:
        return searches.within(index.joined, rows, radius, among, threads)
    search, choice, results = partial(searches.within, radius=radius), _choose(index, among), []
    for batch in _batches(index, rows):
        found = [Neighbours(np.empty(0, index.id_type), np.empty(0)) for _ in range(batch.shape[0])]
        for answer in _answers(index, search, choice, batch, threads):
            found = [_merged(old, new) if len(new.ids) else old for old, new in zip(found, answer, strict=True)]
        results += found
    return results


def effort_for(index: "Sharded", k: int, accuracy: Accuracy) -> int | None:
    question = partial(_effort, k, accuracy)
    if index.cluster:
        efforts = index.cluster.ask(index.shards, dict.fromkeys(range(len(index.shards)), question), None, None)
    else:
        efforts = (question(shard, None, 1) for shard in index.shards)
    return max(efforts, default=0) or None


def _merged(earlier: Neighbours, later: Neighbours, k: int | None = None) -> Neighbours:
    """Of equal values the earlier shard's come first, as they were inserted first."""
    ids, values = (np.concatenate(pair, axis=-1) for pair in zip(earlier, later, strict=True))
    order = values.argsort(axis=-1, kind="stable")[..., :k]
    places = (np.arange(len(order))[:, None], order) if order.ndim == 2 else order
    return Neighbours(ids[places], values[places])


def _choose(index: "Sharded", among: Any) -> Choice:
    if among is None:
        return dict.fromkeys(range(len(index.shards)))
    mask = searches.as_mask(among, len(index))
    if mask is not None:
        return {number: part for number, part in enumerate(np.split(mask, index.starts[1:-1])) if part.any()}
    ids = as_ids(among, "among")
    return {number: ids[here] for number, (here, _) in enumerate(index.by_shard(index.locate(ids))) if len(here)}


def _batches(index: "Sharded", rows: Rows) -> list[Rows]:
    count, parts = rows.shape[0], -(-rows.nbytes // _BATCH_BYTES)
    if index.cluster is None or parts <= 1:
        return [rows]
    step = -(-count // parts)
    return [take(rows, slice(start, start + step)) for start in range(0, count, step)]


def _answers(
    index: "Sharded", search: Callable[..., T], choice: Choice, rows: Rows, threads: int | None
) -> Iterator[T]:
    """All the queries go through one shard before the next, so that each is read from disk at most once."""
    width, cores = index.space.features.width, thread_count(threads)
    with progress.task("Searching shards", len(choice)) as advance:
        if index.cluster:
            questions: dict[int, Any] = {n: partial(_ask, search, width, among, True) for n, among in choice.items()}
            answers = index.cluster.ask(index.shards, questions, rows, threads)
        else:
            answers = (
                _ask(search, width, among, number < index.resident, index.shards[number], rows, cores)
                for number, among in choice.items()
            )
        for answer in answers:
            advance(1)
            yield answer


def _ask(search: Callable[..., T], width: int, among: Any, keep: bool, shard: Shard, rows: Rows, threads: int) -> T:
    return search(shard.view(width, keep), rows, among=among, threads=threads)


def _effort(k: int, accuracy: Accuracy, shard: Shard, rows: None, threads: int) -> int:
    return searches.effort_for(shard.snapshot, k, accuracy) or 0
