"""The opened shards of one manifest, and the way from an id to its shard and row."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import psutil

from infoindex.data.metadata import Metadata
from infoindex.data.metadata.column import Column
from infoindex.data.metadata.filters import REMEMBERED_MASKS
from infoindex.data.rows import Rows, stack, take, widen
from infoindex.divergences.space import Space
from infoindex.jit.threads import thread_count
from infoindex.search.settings import Settings
from infoindex.segments.snapshot import Snapshot, unknown_ids
from infoindex.shards.dask_cluster import DaskCluster
from infoindex.shards.manifest import Manifest
from infoindex.shards.shard import MissingShardError, Shard, ShardFile, Visit, visit_all
from infoindex.support import progress


class Eligible(NamedTuple):
    """The rows that a filter allows.

    Attributes:
        shards: The numbers of the shards that have any.
        masks: For each of those shards, the mask of its eligible rows, or None if all are.
        rows: The number of eligible rows.
        least_share: The lowest share of eligible rows in any shard, those without any included.
    """

    shards: np.ndarray
    masks: list[np.ndarray | None]
    rows: int
    least_share: float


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
    recent_masks: list[Any] = field(default_factory=list, init=False, repr=False, compare=False)
    _split_masks: dict[int, tuple[Any, Eligible]] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def open(cls, folder: Path, cluster: DaskCluster | None, verify: bool, opened: Iterable[Shard] = ()) -> Self:
        """Opens the folder's current shards, reusing any that are `opened`. On a cluster, the workers verify them."""
        known = {shard.file: shard for shard in opened}
        checked = set(known)
        while True:
            manifest = Manifest.read(folder)
            files = [ShardFile.of(folder, entry, manifest) for entry in manifest.entries]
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

    @property
    def next_id(self) -> int:
        return self.manifest.template.next_id

    @cached_property
    def metadata(self) -> Metadata:
        """The items' metadata, in the order of `ids`. A column is put together when it is first used."""
        names = dict.fromkeys(name for shard in self.shards for name in shard.columns)
        return Metadata(len(self), {name: partial(self._column, name) for name in names})

    def _column(self, name: str) -> Column:
        return self.as_snapshot().metadata.column(name).take(self.insertion_order)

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
        """All the shards as one snapshot, if they are in order, are searched here, and their tables fit in memory."""
        is_joinable = not self.cluster and not self.manifest.routing and self.cached_shards == len(self.shards)
        return self.as_snapshot() if is_joinable else None

    @cached_property
    def insertion_order(self) -> np.ndarray | slice:
        """The items' positions in the order of their insertion, which is that of `ids` and of masks."""
        serials = [shard.serials for shard in self.shards if shard.serials is not None]
        return np.argsort(np.concatenate(serials), kind="stable") if serials else slice(None)

    @cached_property
    def regions(self) -> np.ndarray:
        """The region of each shard."""
        return np.array([entry.region for entry in self.manifest.entries], np.int64)

    def __len__(self) -> int:
        return int(self.starts[-1])

    def ids(self) -> np.ndarray:
        return self.as_snapshot().ids()[self.insertion_order]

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

    def item_numbers(self, ids: np.ndarray) -> np.ndarray:
        """Where each of these ids stands in `ids`."""
        positions = self.locate(ids)
        return self._item_numbers[positions] if self.manifest.routing else positions

    @cached_property
    def _item_numbers(self) -> np.ndarray:
        numbers = np.empty(len(self), np.int64)
        numbers[self.insertion_order] = np.arange(len(self))
        return numbers

    def eligible(self, mask: np.ndarray | None) -> Eligible:
        """Splits a mask over `ids` by shard. The same mask gives the same parts, for which shards have their plans."""
        if known := self._split_masks.get(id(mask)):
            return known[1]
        if mask is None:
            eligible = Eligible(np.arange(len(self.shards)), [None] * len(self.shards), len(self), 1.0)
        else:
            parts = np.split(mask[self._item_numbers] if self.manifest.routing else mask, self.starts[1:])[:-1]
            counts = np.array([np.count_nonzero(part) for part in parts], np.int64)
            shares, shards = counts / np.diff(self.starts), np.flatnonzero(counts)
            masks = [None if shares[number] == 1 else parts[number] for number in shards]
            eligible = Eligible(shards, masks, int(counts.sum()), float(shares.min(initial=1)))
        if len(self._split_masks) > REMEMBERED_MASKS:
            self._split_masks.clear()
        self._split_masks[id(mask)] = mask, eligible  # holds the mask, so that no other array takes its identity
        return eligible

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

    def visit(self, visits: list[Visit], rows: Rows | None, threads: int | None) -> Iterable[Any]:
        """The results of the visits, in order, from the cluster or from this process."""
        if self.cluster:
            return self.cluster.visit(self.shards, visits, rows, threads)
        return visit_all(
            visits, lambda visit, each: visit(self.shards[visit.number], rows, each), thread_count(threads)
        )

    def as_snapshot(self) -> Snapshot:
        return replace(
            self.manifest.template, segments=tuple(s for shard in self.shards for s in shard.snapshot.segments)
        )
