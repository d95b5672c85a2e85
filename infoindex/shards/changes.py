"""Adds and removes rows by writing new shards.

Without regions, new rows go to the end, and small adjacent shards are merged so that they do not pile up. With regions,
each new row goes to the shard of its region, and a region that overflows is split.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, zip_longest
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.ids import as_ids, listed, new_ids, numbered, refuse_repeats
from infoindex.data.metadata.joining import warn_of_mixed_kinds
from infoindex.errors import InputError
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.inputs.blocks import Block, RawBlock, grouped
from infoindex.shards.inputs.preprocessing import Preprocessor
from infoindex.shards.manifest import Entry, Manifest
from infoindex.shards.routing import Routing
from infoindex.shards.shard import Shard
from infoindex.shards.shard_set import ShardSet
from infoindex.shards.writing.calibration import calibrated
from infoindex.shards.writing.dealing import Dealer
from infoindex.shards.writing.tasks import ShardTask, verified, write_shard, write_shards


def adding(index: ShardSet, corpus: Corpus, ids: Any, threads: int) -> tuple[Manifest, np.ndarray]:
    """Writes the shards that change. Returns the new manifest, and the ids of the new rows."""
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
    if index.shards and block.items.metadata:
        warn_of_mixed_kinds(index.shards[0].snapshot.metadata, block.items.metadata)
    manifest = replace(manifest, template=preprocessor.template)
    if manifest.routing:
        return _adding_to_regions(index, manifest, manifest.routing, block, threads), block.ids.copy()
    return _appending(index, manifest, block, threads), block.ids.copy()


def removing(index: ShardSet, given: Any, threads: int) -> Manifest:
    """Rewrites each shard that loses rows, and returns the new manifest."""
    ids, manifest = as_ids(given), index.manifest
    refuse_repeats(ids)
    losses = [ids[here] for here, _ in index.by_shard(index.locate(ids))]
    sizes = [shard.size - len(lost) for shard, lost in zip(index.shards, losses, strict=True)]
    entries, number = [], manifest.next_number
    for run in _merge_runs(sizes, [len(lost) > 0 for lost in losses], manifest.routing is None, manifest.shard_size):
        if len(run) == 1 and not len(losses[run[0]]):
            entries.append(manifest.entries[run[0]])
        else:
            entries.append(_rewritten(index, number, [(index.shards[at], losses[at]) for at in run], threads))
            number += 1
    return calibrated(index.folder, manifest.with_entries(entries), len(ids), index.cluster, threads)


def _appending(index: ShardSet, manifest: Manifest, block: Block, threads: int) -> Manifest:
    """The new rows make shards of their own, together with any small shards at the end."""
    kept = _kept_by_adding([shard.size for shard in index.shards], len(block), manifest.shard_size)
    blocks = [*(Block.of_shard(verified(shard.file)) for shard in index.shards[kept:]), block]
    groups = enumerate(grouped(blocks, manifest.shard_size), manifest.next_number)
    cluster = index.cluster if len(block) > manifest.shard_size else None  # one shard is built as fast here
    template, threads = manifest.template.contents(), 1 if cluster else threads
    added = write_shards((ShardTask(index.folder, n, template, group, threads) for n, group in groups), cluster)
    return manifest.with_entries([*manifest.entries[:kept], *added])


def _adding_to_regions(index: ShardSet, manifest: Manifest, routing: Routing, block: Block, threads: int) -> Manifest:
    """A region's shard takes its new rows if it has room. Otherwise all the region's rows are dealt out again."""
    block = replace(block, serials=routing.inserted + np.arange(len(block)))
    homes, threads = routing.regions.assign(index.space, block.rows), 1 if index.cluster else threads
    dealer = Dealer(index.folder, manifest.template, manifest.shard_size, routing.regions, None)
    template, numbers = manifest.template.contents(), count(manifest.next_number)
    replaced: list[int] = []  # the places of the shards that go
    moved: list[int] = []  # the sizes of those whose rows are dealt out again

    def tasks() -> Iterator[ShardTask]:
        for region in np.unique(homes).tolist():
            new, places = block[np.flatnonzero(homes == region)], np.flatnonzero(index.regions == region).tolist()
            shards = [index.shards[place] for place in places]
            smallest = min(shards, key=lambda shard: shard.size, default=None)
            if smallest and smallest.size + len(new) <= manifest.shard_size:
                replaced.append(index.shards.index(smallest))
                yield ShardTask(index.folder, next(numbers), template, [new], threads, region, smallest.file)
                continue
            replaced.extend(places)
            moved.extend(shard.size for shard in shards)
            old = (Block.of_shard(verified(shard.file)) for shard in shards)
            for leaf, blocks in dealer.deal(region, [*old, new]).items():
                for group in grouped(blocks, manifest.shard_size):
                    yield ShardTask(index.folder, next(numbers), template, group, threads, leaf)

    written = write_shards(tasks(), index.cluster)
    routing = replace(routing, regions=dealer.regions, inserted=routing.inserted + len(block))
    manifest = replace(manifest, routing=routing).with_entries(_replacing(manifest.entries, replaced, written))
    return calibrated(index.folder, manifest, len(block) + sum(moved), index.cluster, threads)


def _replacing(entries: Sequence[Entry], places: list[int], written: list[Entry]) -> list[Entry]:
    """Puts the written shards in these places, and the rest last. The others keep their places and Dask workers."""
    substitutes = dict(zip_longest(sorted(places), written[: len(places)]))
    kept = (substitutes.get(place, entry) for place, entry in enumerate(entries))
    return [*filter(None, kept), *written[len(places) :]]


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


def _merge_runs(sizes: list[int], shrunk: list[bool], may_merge: bool, shard_size: int) -> list[list[int]]:
    """Groups the shards to merge. One that shrank joins its neighbour if both are at most half full."""
    runs: list[list[int]] = []
    for at in np.flatnonzero(sizes).tolist():
        last = runs[-1] if runs else []
        small = 2 * max(sizes[at], sum(sizes[each] for each in last)) <= shard_size
        if last and small and may_merge and any(shrunk[last[0] : at + 1]):
            last.append(at)
        else:
            runs.append([at])
    return runs


def _rewritten(index: ShardSet, number: int, run: list[tuple[Shard, np.ndarray]], threads: int) -> Entry:
    """Writes a run of shards, less their lost ids, as one. A single shard's graph is repaired, not rebuilt."""
    template, old = index.manifest.template, [(verified(shard.file), lost) for shard, lost in run]
    block = Block.joined([_without(shard, lost) for shard, lost in old], template)

    def make() -> Snapshot:
        if len(old) > 1:
            return block.indexed(template, threads)
        shard, lost = old[0]
        return replace(shard.snapshot, space=template.space).removing(lost, threads).compacted(threads)

    return write_shard(index.folder, number, template, block, make)._replace(region=run[0][0].file.entry.region)


def _without(shard: Shard, lost: np.ndarray) -> Block:
    return Block.of_shard(shard)[np.delete(np.arange(shard.size), shard.snapshot.find(lost))]
