"""Adds and removes rows by writing new shards. Small adjacent shards are merged, so that they do not pile up."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.ids import as_ids, listed, new_ids, numbered, refuse_repeats
from infoindex.errors import InputError
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.segments.snapshot import Snapshot
from infoindex.shards import writing
from infoindex.shards.inputs.blocks import Block, RawBlock, grouped
from infoindex.shards.inputs.preprocessing import Preprocessor
from infoindex.shards.manifest import Entry, Manifest
from infoindex.shards.shard import Shard
from infoindex.shards.shard_set import ShardSet


def adding(index: ShardSet, corpus: Corpus, ids: Any, threads: int) -> tuple[Manifest, np.ndarray]:
    """Writes the new rows as new shards, merged with any small last ones. Returns the manifest and their ids."""
    manifest, template = index.manifest, index.manifest.template
    if len(corpus) == 0:
        return manifest, template.adding(corpus, ids, threads)[1]
    raw = RawBlock.of(corpus, "The new data", 0, 0)
    ids = numbered(corpus.ids if ids is None else ids, len(corpus), template.next_id)
    preprocessor = Preprocessor(template, new_ids(ids, len(corpus)), has_items=len(index) > 0)
    (block,) = (block.load(preprocessor.template.space) for block in preprocessor.blocks([(raw, None)]))
    taken = block.ids[index.find(block.ids) >= 0]
    if len(taken):
        raise InputError(f"These ids are in the index already: {listed(taken)}. Remove them first, or use others.")
    kept = _kept_by_adding([shard.size for shard in index.shards], len(block), manifest.shard_size)
    blocks = chain(*(_blocks(_verified(shard)) for shard in index.shards[kept:]), [block])
    groups = enumerate(grouped(blocks, manifest.shard_size), manifest.next_number)
    cluster = index.cluster if len(block) > manifest.shard_size else None  # one shard is built as fast here
    shared, threads = preprocessor.template.contents(), 1 if cluster else threads
    added = writing.run((writing.ShardTask(index.folder, n, shared, group, threads) for n, group in groups), cluster)
    return replace(manifest, template=preprocessor.template).with_entries(
        [*manifest.entries[:kept], *added]
    ), block.ids.copy()


def removing(index: ShardSet, given: Any, threads: int) -> Manifest:
    """Rewrites each shard that loses rows, and returns the new manifest."""
    ids, manifest = as_ids(given), index.manifest
    refuse_repeats(ids)
    losses = [ids[here] for here, _ in index.by_shard(index.locate(ids))]
    sizes = [shard.size - len(lost) for shard, lost in zip(index.shards, losses, strict=True)]
    entries, number = [], manifest.next_number
    for run in _merge_runs(sizes, [len(lost) > 0 for lost in losses], manifest.shard_size):
        if len(run) == 1 and not len(losses[run[0]]):
            entries.append(manifest.entries[run[0]])
        else:
            entries.append(_rewritten(index, number, [(index.shards[at], losses[at]) for at in run], threads))
            number += 1
    return manifest.with_entries(entries)


def _kept_by_adding(sizes: list[int], count: int, shard_size: int) -> int:
    """How many of the first shards an `add` of `count` rows leaves alone.

    A shard with a graph is rebuilt only when at least half as many rows join it, so that adding stays cheap.
    """
    kept = len(sizes)
    for size in reversed(sizes):
        has_room = 2 * size <= shard_size or size + count <= shard_size
        if not has_room or size > max(2 * count, SMALLEST_GRAPH):
            break
        kept, count = kept - 1, count + size
    return kept


def _merge_runs(sizes: list[int], shrunk: list[bool], shard_size: int) -> list[list[int]]:
    """Groups adjacent shards for merging. A shard that shrank joins its neighbour if both are at most half full."""
    runs: list[list[int]] = []
    for at in np.flatnonzero(sizes).tolist():
        last = runs[-1] if runs else []
        small = 2 * max(sizes[at], sum(sizes[each] for each in last)) <= shard_size
        if last and small and any(shrunk[last[0] : at + 1]):
            last.append(at)
        else:
            runs.append([at])
    return runs


def _rewritten(index: ShardSet, number: int, run: list[tuple[Shard, np.ndarray]], threads: int) -> Entry:
    """Writes a run of shards, less their lost ids, as one. A single shard's graph is repaired, not rebuilt."""
    template, old = index.manifest.template, [(_verified(shard), lost) for shard, lost in run]
    block = Block.joined(chain(*(_blocks(snapshot, lost) for snapshot, lost in old)), template)

    def make() -> Snapshot:
        if len(old) > 1:
            return block.indexed(template, threads)
        snapshot, lost = old[0]
        return replace(snapshot, space=template.space).removing(lost, threads).compacted(threads)

    return writing.write_shard(index.folder, number, template, block, make)


def _verified(shard: Shard) -> Snapshot:
    """Verifies a shard even if `open` did not, because rewriting it would give any damage a valid checksum."""
    return Shard(shard.file, verify=True).snapshot


def _blocks(snapshot: Snapshot, lost: np.ndarray | None = None) -> Iterator[Block]:
    for segment in snapshot.segments:
        rows = np.empty(0, np.int64) if lost is None else segment.find(lost)
        yield Block(*segment.without(rows[rows >= 0]).living()[:2])
