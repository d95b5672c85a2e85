"""A folder of shards as the state of an index."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.hdf5 import atomic, file
from infoindex.hdf5.contents import Contents
from infoindex.jit.threads import thread_count
from infoindex.segments import report
from infoindex.shards import changes, searches
from infoindex.shards.inputs.blocks import Block
from infoindex.shards.inputs.spills import spilling
from infoindex.shards.manifest import Manifest, locked
from infoindex.shards.shard_set import ShardSet
from infoindex.shards.strategy import Strategy
from infoindex.support import checks

_MOST_SEGMENTS = 24  # An HDF5 group has a limited number of members, and this many segments always fit in one file.


@dataclass(frozen=True)
class ShardedIndex(ShardSet):
    """A set of shards as a `State`: it can be searched, changed and saved."""

    nearest = searches.nearest
    within = searches.within
    effort_for = searches.effort_for

    def describe(self) -> dict[str, Any]:
        """Reports the method and codes of the largest shard that has a graph, or else of the largest shard."""
        chosen = max(self.shards, key=lambda shard: (shard.file.entry.has_graph, shard.size), default=None)
        strategy = Strategy.of(self, 10, self.settings.accuracy)
        accuracy, routed = strategy.first, strategy.measured
        example = replace(
            self.manifest.template,
            segments=chosen.snapshot.segments if chosen else (),
            settings=replace(self.settings, recall=accuracy.recall),
        )
        count = len(self.shards)
        known: dict[str, Any] = {"items": len(self), "recall": self.settings.recall, "segments": count, "shards": count}
        known |= {"shard_size": self.manifest.shard_size, "partition": "clusters" if self.manifest.routing else "order"}
        known |= {"metadata": list(self.metadata)}
        if self.manifest.routing:
            known |= {"shards_visited": round(routed.visits, 1) if routed else None}
        if routed:
            measured = routed.recall - routed.own_share * (1 - report.describe(example)["measured_recall"])
            known |= {"reach": round(routed.reach, 3), "measured_recall": round(measured, 4)}
        return report.describe(example, **known)

    def adding(self, corpus: Corpus, ids: Any, threads: int) -> tuple["ShardedIndex", np.ndarray]:
        with locked(self.folder), spilling(self.folder):
            latest = self._latest()
            manifest, added = changes.adding(latest, corpus, ids, threads)
            return latest._publishing(manifest), added

    def removing(self, given: Any, threads: int) -> "ShardedIndex":
        with locked(self.folder), spilling(self.folder):
            latest = self._latest()
            return latest._publishing(changes.removing(latest, given, threads))

    def compacted(self, threads: int) -> "ShardedIndex":
        return self

    def contents(self) -> Contents:
        """What a pickle holds, which is only the folder's path."""
        return Contents({"folder": os.fspath(self.folder)})

    def save(self, path: atomic.StrPath) -> None:
        """Joins the shards into one file. Saving to the folder itself does nothing, since it has every change."""
        if os.path.isdir(path) and self.folder.samefile(path):
            return
        atomic.check_replaceable(path)
        whole = self.as_snapshot()
        if len(whole.segments) > _MOST_SEGMENTS or (self.manifest.routing and self.shards):
            size = 4 * sum(segment.rows.nbytes for segment in whole.segments)
            checks.fits_in_memory(size, "Joining the shards into one file", "Copy the folder instead.")
            block = Block.joined(map(Block.of_shard, self.shards), whole)
            whole = replace(whole, segments=block.indexed(whole, thread_count(None)).segments)
        file.write(path, "index", whole.contents())

    def _latest(self) -> "ShardedIndex":
        """The folder as it is now. A change starts from there, so that it does not undo another writer's."""
        return ShardedIndex.open(self.folder, self.cluster, self.verify, self.shards)

    def _publishing(self, manifest: Manifest) -> "ShardedIndex":
        """Publishes a manifest. The replaced shards stay until the next change, for readers on other machines."""
        if manifest.entries != self.manifest.entries:
            manifest.publish(self.folder, spared=self.manifest.entries)
        return self._latest()
