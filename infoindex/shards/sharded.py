"""A folder of shards as the state of an index."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from infoindex.data.corpus import Corpus
from infoindex.data.rows import Rows, stack, take, widen
from infoindex.divergences.space import Space
from infoindex.hdf5 import atomic, file
from infoindex.hdf5.contents import Contents
from infoindex.jit.threads import thread_count
from infoindex.search.settings import Settings
from infoindex.segments import report
from infoindex.segments.snapshot import Snapshot, unknown_ids
from infoindex.shards import changes, searches
from infoindex.shards.blocks import Block
from infoindex.shards.cluster import Cluster
from infoindex.shards.manifest import Manifest, locked
from infoindex.shards.shard import MissingShardError, Shard, Ticket
from infoindex.support import checks, progress

_MOST_SEGMENTS = 24  # that surely fit the groups of one file


@dataclass(frozen=True)
class Sharded:
    """A `State`. An item's position is its place in `ids`: shards hold no removed rows."""

    folder: Path
    manifest: Manifest
    shards: tuple[Shard, ...]
    cluster: Cluster | None
    verify: bool

    nearest = searches.nearest
    within = searches.within
    effort_for = searches.effort_for

    @classmethod
    def open(cls, folder: Path, cluster: Cluster | None, verify: bool, opened: Iterable[Shard] = ()) -> "Sharded":
        """On a cluster it is the workers that verify. Shards that are `opened` already are not opened again."""
        known = {shard.ticket: shard for shard in opened}
        checked = set(known)
        while True:
            manifest = Manifest.read(folder)
            tickets = [Ticket.of(folder, entry, manifest.head) for entry in manifest.entries]
            try:
                with progress.task("Opening shards", len(tickets)) as advance:
                    for ticket in tickets:
                        known[ticket] = known.get(ticket) or Shard(ticket, verify and not cluster)
                        advance(1)
                break
            except MissingShardError:
                if Manifest.read(folder).entries == manifest.entries:  # or else a writer has just replaced it
                    raise
        shards = tuple(known[ticket] for ticket in tickets)
        if cluster and verify:
            cluster.verify(shards, [number for number, ticket in enumerate(tickets) if ticket not in checked])
        return cls(folder, manifest, shards, cluster, verify)

    @property
    def space(self) -> Space:
        return self.manifest.head.space

    @property
    def settings(self) -> Settings:
        return self.manifest.head.settings

    @property
    def id_type(self) -> type:
        return self.manifest.head.id_type

    @cached_property
    def starts(self) -> np.ndarray:
        """The position of each shard's first item, and then the number of items."""
        return np.cumsum([0, *(shard.size for shard in self.shards)])

    @cached_property
    def has_graphs(self) -> bool:
        return any(entry.has_graph for entry in self.manifest.entries)

    @cached_property
    def resident(self) -> int:
        """How many shards may keep the tables of exact search: those that fit in half of the memory."""
        needed = np.cumsum([shard.table_bytes for shard in self.shards])
        return int((needed <= psutil.virtual_memory().total / 2).sum())

    @cached_property
    def joined(self) -> Snapshot | None:
        """All the shards as one snapshot, if this process can search them like that."""
        return None if self.cluster or self.resident < len(self.shards) else self._as_snapshot()

    def __len__(self) -> int:
        return int(self.starts[-1])

    def ids(self) -> np.ndarray:
        return self._as_snapshot().ids()

    def find(self, ids: np.ndarray) -> np.ndarray:
        """The position of each id, or -1. A shard whose integer ids lie in another range is not read."""
        positions = np.full(len(ids), -1)
        if ids.dtype != self.id_type:
            return positions
        for shard, entry, start in zip(self.shards, self.manifest.entries, self.starts, strict=False):
            may_hold = positions < 0 if ids.dtype == object else (ids >= entry.lowest) & (ids <= entry.highest)
            if may_hold.any():
                rows = shard.snapshot.find(ids[may_hold])
                positions[np.flatnonzero(may_hold)[rows >= 0]] = start + rows[rows >= 0]
        return positions

    def locate(self, ids: np.ndarray) -> np.ndarray:
        positions = self.find(ids)
        if (positions < 0).any():
            raise unknown_ids(ids[positions < 0], self.manifest.head.named)
        return positions

    def by_shard(self, positions: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each shard, which of the positions lie in it, and their rows there."""
        order = np.argsort(positions, kind="stable")
        groups = np.split(order, np.searchsorted(positions[order], self.starts[1:]))[:-1]
        return [(here, positions[here] - start) for here, start in zip(groups, self.starts, strict=False)]

    def rows_at(self, positions: np.ndarray) -> Rows:
        if not len(positions):
            return self.manifest.head.rows_at(positions)
        groups = list(zip(self.shards, self.by_shard(positions), strict=True))
        rows = stack([shard.snapshot.rows_at(rows) for shard, (_, rows) in groups if len(rows)])
        order = np.argsort(np.concatenate([here for _, (here, _) in groups]))
        return widen(take(rows, order), self.space.width)

    def describe(self) -> dict[str, Any]:
        """The choices are those of the largest shard that has a graph, or else of the largest."""
        chosen = max(self.shards, key=lambda shard: (shard.ticket.entry.has_graph, shard.size), default=None)
        example = replace(self.manifest.head, segments=chosen.snapshot.segments if chosen else ())
        count, size = len(self.shards), self.manifest.shard_size
        return report.describe(example, items=len(self), segments=count, shards=count, shard_size=size)

    def adding(self, corpus: Corpus, ids: Any, threads: int) -> tuple["Sharded", np.ndarray]:
        with locked(self.folder):
            latest = self._latest()
            manifest, added = changes.adding(latest, corpus, ids, threads)
            return latest._publishing(manifest), added

    def removing(self, given: Any, threads: int) -> "Sharded":
        with locked(self.folder):
            latest = self._latest()
            return latest._publishing(changes.removing(latest, given, threads))

    def compacted(self, threads: int) -> "Sharded":
        return self

    def contents(self) -> Contents:
        """For a pickle: the folder's path."""
        return Contents({"folder": os.fspath(self.folder)})

    def save(self, path: atomic.StrPath) -> None:
        """As one file. The folder itself has every change already."""
        if os.path.isdir(path) and self.folder.samefile(path):
            return
        atomic.check_replaceable(path)
        whole = self._as_snapshot()
        if len(whole.segments) > _MOST_SEGMENTS:
            size = 4 * sum(segment.rows.nbytes for segment in whole.segments)
            checks.fits_in_memory(size, "Joining the shards into one file", "Copy the folder instead.")
            block = Block.joined([Block(*segment.living()) for segment in whole.segments], whole)
            whole = replace(whole, segments=block.indexed(whole, thread_count(None)).segments)
        file.write(path, "index", whole.contents())

    def _as_snapshot(self) -> Snapshot:
        return replace(self.manifest.head, segments=tuple(s for shard in self.shards for s in shard.snapshot.segments))

    def _latest(self) -> "Sharded":
        """A change starts from the folder as it is now, so that it undoes nobody else's."""
        return Sharded.open(self.folder, self.cluster, self.verify, self.shards)

    def _publishing(self, manifest: Manifest) -> "Sharded":
        """The shards that it replaces stay until the next change, for readers on other machines."""
        if manifest.entries != self.manifest.entries:
            manifest.publish(self.folder, spared=self.manifest.entries)
        return self._latest()
