"""Builds and writes shards.

A shard's name holds a digest of its rows, its ids and the options. So a build needs no record of how far it got:
if a file of that name is there and intact, it is the shard, and if the input has changed, so has the name.
"""

import json
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xxhash

from infoindex.errors import IndexFileError
from infoindex.hdf5 import atomic, file
from infoindex.hdf5.contents import Contents
from infoindex.segments.snapshot import Snapshot
from infoindex.shards import shard
from infoindex.shards.dask_cluster import DaskCluster
from infoindex.shards.inputs.blocks import Block, Loadable, SpilledBlock
from infoindex.shards.manifest import Entry, path_in, shard_name, spill_name
from infoindex.support import progress


@dataclass(frozen=True)
class ShardTask:
    """Builds one shard, in this process or on a worker. It is safe to run again after a worker has died."""

    folder: Path
    number: int
    template: Contents
    blocks: list[Loadable]
    threads: int

    def __call__(self) -> Entry:
        template, block = self._loaded()
        return write_shard(self.folder, self.number, template, block, lambda: block.indexed(template, self.threads))

    def spilled(self) -> "ShardTask":
        """The same task with its rows moved to a file, so that they need not pass through the scheduler."""
        if not any(isinstance(block, Block) for block in self.blocks):
            return self
        block = self._loaded()[1]
        path = path_in(self.folder, spill_name(self.number, _digest(block.contents())))
        return replace(self, blocks=[SpilledBlock.write(block, path)])

    def delete_spills(self) -> None:
        for block in self.blocks:
            if isinstance(block, SpilledBlock):
                block.path.unlink(missing_ok=True)

    def _loaded(self) -> tuple[Snapshot, Block]:
        template = Snapshot.restore(self.template, verify=False)
        block = Block.joined(self.blocks, template)
        self.blocks[:] = [block for block in self.blocks if not isinstance(block, Block)]  # frees their memory
        return template, block


def run(tasks: Iterable[ShardTask], cluster: DaskCluster | None) -> list[Entry]:
    """Runs the tasks, and returns the entries of their shards in order."""
    entries = []
    done = cluster.run(task.spilled() for task in tasks) if cluster else ((task, task()) for task in tasks)
    with progress.task("Rows in finished shards") as advance, closing(done):
        for task, entry in done:
            task.delete_spills()
            entries.append(entry)
            advance(entry.size)
    return entries


def write_shard(folder: Path, number: int, template: Snapshot, block: Block, make: Callable[[], Snapshot]) -> Entry:
    """Writes the index of `block` that `make` gives, unless the folder has it already."""
    name = shard_name(number, _digest(replace(template, next_id=0).contents(), block.contents()))
    with atomic.locked(path_in(folder, name)):
        snapshot = _existing(folder, name)
        if snapshot is None:
            snapshot = make()
            contents = snapshot.contents()
            contents.settings["shard"] = name
            file.write(folder / name, "index", contents)
    lowest, highest = (0, 0) if snapshot.named else (int(block.ids.min()), int(block.ids.max()))
    return Entry(name, len(block), lowest, highest, any(segment.graph for segment in snapshot.segments))


def _existing(folder: Path, name: str) -> Snapshot | None:
    with suppress(IndexFileError):
        return Snapshot.restore(shard.read(folder, name, verify=True), verify=False)
    return None


def _digest(*parts: Contents) -> str:
    digest = xxhash.xxh3_64()
    for part in parts:
        listing = [(name, array.dtype.str, array.shape) for name, array in part.arrays.items()]
        digest.update(json.dumps([part.settings, listing]).encode())
        for array in part.arrays.values():
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
