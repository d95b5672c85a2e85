"""The opened shards of one manifest, and the way from an id to its shard and row."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import psutil

from infoindex.data.rows import Rows, stack, take, widen
from infoindex.divergences.space import Space
from infoindex.search.settings import Settings
from infoindex.segments.snapshot import Snapshot, unknown_ids
from infoindex.shards.dask_cluster import DaskCluster
from infoindex.shards.manifest import Manifest
from infoindex.shards.shard import MissingShardError, Shard, ShardFile
from infoindex.support import progress


@dataclass(frozen=True)
class ShardSet:
    """A folder at one moment. An item's position counts the rows of all shards in order; they hold no removed rows.

    Attributes:
        cluster: The Dask cluster that does the work, if any.
        verify: Whether shards have their checksums checked when they are opened.
    """

    folder: Path
    manifest: Manifest
    shards: tuple[Shard, ...]
    cluster: DaskCluster | None
    verify: bool

    @classmethod
    def open(cls, folder: Path, cluster: DaskCluster | None, verify: bool, opened: Iterable[Shard] = ()) -> Self:
        """Opens the folder's current shards, reusing any that are `opened`. On a cluster, the workers verify them."""
        known = {shard.file: shard for shard in opened}
        checked = set(known)
        while True:
            manifest = Manifest.read(folder)
            files = [ShardFile.of(folder, entry, manifest.template) for entry in manifest.entries]
            try:
                with progress.task("Opening shards", len(files)) as advance:
                    for shard_file in files:
                        known[shard_file] = known.get(shard_file) or Shard(shard_file, verify and not cluster)
                        advance(1)
                break
            except MissingShardError:
                if Manifest.read(folder).entries == manifest.entries:  # otherwise a writer has just replaced the shard
                    raise
        shards = tuple(known[shard_file] for shard_file in files)
        if cluster and verify:
            cluster.verify(shards, [number for number, shard_file in enumerate(files) if shard_file not in checked])
        return cls(folder, manifest, shards, cluster, verify)

    @property
    def space(self) -> Space:
        return self.manifest.template.space

    @property
    def settings(self) -> Settings:
        return self.manifest.template.settings

    @property
    def id_type(self) -> type:
        return self.manifest.template.id_type

    @cached_property
    def starts(self) -> np.ndarray:
        """The position of each shard's first item, and then the number of items."""
        return np.cumsum([0, *(shard.size for shard in self.shards)])

    @cached_property
    def has_graphs(self) -> bool:
        return any(entry.has_graph for entry in self.manifest.entries)

    @cached_property
    def cached_shards(self) -> int:
        """How many shards may keep the tables of exact search: those that fit in half of the memory."""
        needed = np.cumsum([shard.table_bytes for shard in self.shards])
        return int((needed <= psutil.virtual_memory().total / 2).sum())

    @cached_property
    def joined(self) -> Snapshot | None:
        """All the shards as one snapshot, if they are searched in this process and their tables fit in memory."""
        return None if self.cluster or self.cached_shards < len(self.shards) else self.as_snapshot()

    def __len__(self) -> int:
        return int(self.starts[-1])

    def ids(self) -> np.ndarray:
        return self.as_snapshot().ids()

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
            raise unknown_ids(ids[positions < 0], self.manifest.template.named)
        return positions

    def by_shard(self, positions: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each shard, which of the positions lie in it, and their rows there."""
        order = np.argsort(positions, kind="stable")
        groups = np.split(order, np.searchsorted(positions[order], self.starts[1:]))[:-1]
        return [(here, positions[here] - start) for here, start in zip(groups, self.starts, strict=False)]

    def rows_at(self, positions: np.ndarray) -> Rows:
        if not len(positions):
            return self.manifest.template.rows_at(positions)
        groups = list(zip(self.shards, self.by_shard(positions), strict=True))
        rows = stack([shard.snapshot.rows_at(rows) for shard, (_, rows) in groups if len(rows)])
        order = np.argsort(np.concatenate([here for _, (here, _) in groups]))
        return widen(take(rows, order), self.space.width)

    def as_snapshot(self) -> Snapshot:
        return replace(
            self.manifest.template, segments=tuple(s for shard in self.shards for s in shard.snapshot.segments)
        )
