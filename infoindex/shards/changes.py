"""Adds and removes rows by writing new shards. Small neighbours are merged, so that they do not pile up."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.ids import as_ids, listed, new_ids, numbered, refuse_repeats
from infoindex.errors import InputError
from infoindex.search.tuning.planner import SMALLEST_GRAPH
from infoindex.segments.snapshot import Snapshot
from infoindex.shards import writing
from infoindex.shards.blocks import Block, Part, grouped
from infoindex.shards.intake import Intake
from infoindex.shards.manifest import Entry, Manifest
from infoindex.shards.shard import Shard

if TYPE_CHECKING:
    from infoindex.shards.sharded import Sharded


def adding(index: "Sharded", corpus: Corpus, ids: Any, threads: int) -> tuple[Manifest, np.ndarray]:
    """The new rows make shards of their own, together with the small ones at the end."""
    manifest, head = index.manifest, index.manifest.head
    if len(corpus) == 0:
        return manifest, head.adding(corpus, ids, threads)[1]
    part = Part.of(corpus, "The new data", 0, 0)
    ids = numbered(corpus.ids if ids is None else ids, len(corpus), head.next_id)
    intake = Intake(head, new_ids(ids, len(corpus)), has_items=len(index) > 0)
    (block,) = (piece.load(intake.head.space) for piece in intake.pieces([(part, None)]))
    taken = block.ids[index.find(block.ids) >= 0]
    if len(taken):
        raise InputError(f"These ids are in the index already: {listed(taken)}. Remove them first, or use others.")
    kept = _kept_by_adding([shard.size for shard in index.shards], len(block), manifest.shard_size)
    pieces = chain(*(_blocks(_checked(shard)) for shard in index.shards[kept:]), [block])
    groups = enumerate(grouped(pieces, manifest.shard_size), manifest.next_number)
    cluster = index.cluster if len(block) > manifest.shard_size else None  # one shard is built as fast here
    shared, threads = intake.head.contents(), 1 if cluster else threads
    added = writing.run((writing.Job(index.folder, n, shared, group, threads) for n, group in groups), cluster)
    return replace(manifest, head=intake.head).listing([*manifest.entries[:kept], *added]), block.ids.copy()


def removing(index: "Sharded", given: Any, threads: int) -> Manifest:
    """Each shard that loses rows is written again without them."""
    ids, manifest = as_ids(given), index.manifest
    refuse_repeats(ids)
    losses = [ids[here] for here, _ in index.by_shard(index.locate(ids))]
    sizes = [shard.size - len(lost) for shard, lost in zip(index.shards, losses, strict=True)]
    entries, number = [], manifest.next_number
    for run in _runs(sizes, [len(lost) > 0 for lost in losses], manifest.shard_size):
        if len(run) == 1 and not len(losses[run[0]]):
            entries.append(manifest.entries[run[0]])
        else:
            entries.append(_rewritten(index, number, [(index.shards[at], losses[at]) for at in run], threads))
            number += 1
    return manifest.listing(entries)


def _kept_by_adding(sizes: list[int], count: int, shard_size: int) -> int:
    """How many shards stay. A graph is built again only for half as many new rows, so that adding stays cheap."""
    kept = len(sizes)
    for size in reversed(sizes):
        has_room = 2 * size <= shard_size or size + count <= shard_size
        if not has_room or size > max(2 * count, SMALLEST_GRAPH):
            break
        kept, count = kept - 1, count + size
    return kept


def _runs(sizes: list[int], shrunk: list[bool], shard_size: int) -> list[list[int]]:
    """The shards that make up each one that remains. A shrunk one joins a neighbour if both are at most half full."""
    runs: list[list[int]] = []
    for at in np.flatnonzero(sizes).tolist():
        last = runs[-1] if runs else []
        small = 2 * max(sizes[at], sum(sizes[each] for each in last)) <= shard_size
        if last and small and any(shrunk[last[0] : at + 1]):
            last.append(at)
        else:
            runs.append([at])
    return runs


def _rewritten(index: "Sharded", number: int, run: list[tuple[Shard, np.ndarray]], threads: int) -> Entry:
    """One shard alone has its graph mended. Several are built anew."""
    head, old = index.manifest.head, [(_checked(shard), lost) for shard, lost in run]
    block = Block.joined(chain(*(_blocks(snapshot, lost) for snapshot, lost in old)), head)

    def make() -> Snapshot:
        if len(old) > 1:
            return block.indexed(head, threads)
        snapshot, lost = old[0]
        return replace(snapshot, space=head.space).removing(lost, threads).compacted(threads)

    return writing.write_shard(index.folder, number, head, block, make)


def _checked(shard: Shard) -> Snapshot:
    """However the index was opened: writing its rows again would give any damage a valid checksum."""
    return Shard(shard.ticket, verify=True).snapshot


def _blocks(snapshot: Snapshot, lost: np.ndarray | None = None) -> Iterator[Block]:
    for segment in snapshot.segments:
        rows = np.empty(0, np.int64) if lost is None else segment.find(lost)
        yield Block(*segment.without(rows[rows >= 0]).living())
