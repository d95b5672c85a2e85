"""Builds and writes shards.

A shard's name holds a digest of its rows, its ids and the options. So a build needs no record of how far it got:
if a file of that name is there and intact, it is the shard, and if the input has changed, so has the name.
"""

import json
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xxhash

from infoindex.errors import IndexFileError
from infoindex.hdf5 import atomic, file
from infoindex.hdf5.contents import Contents
from infoindex.segments.snapshot import Snapshot
from infoindex.shards import shard
from infoindex.shards.dask_cluster import DaskCluster, run_tasks
from infoindex.shards.inputs.blocks import Block, Loadable
from infoindex.shards.inputs.spills import paths_of, spill
from infoindex.shards.manifest import Entry, path_in, shard_name
from infoindex.shards.routing.regions import ROOT
from infoindex.shards.shard import Shard, ShardFile
from infoindex.support import progress


@dataclass(frozen=True)
class ShardTask:
    """Builds one shard, in this process or on a worker. It is safe to run again after a worker has died.

    Attributes:
        base: An existing shard, whose rows come before those of `blocks`. They are added to it as to any index.
    """

    folder: Path
    number: int
    template: Contents
    blocks: list[Loadable]
    threads: int
    region: int = ROOT
    base: ShardFile | None = None

    def __call__(self) -> Entry:
        template = Snapshot.restore(self.template, verify=False)
        block = Block.joined(self.blocks, template)
        self.blocks[:] = [each for each in self.blocks if not isinstance(each, Block)]  # frees their memory
        make = partial(block.indexed, template, self.threads)
        if self.base:
            old = verified(self.base)
            make = partial(replace(old.snapshot, space=template.space).with_items, block.items, self.threads)
            block = Block.concatenate([Block.of_shard(old), block], template.space)
        return write_shard(self.folder, self.number, template, block, make)._replace(region=self.region)


def write_shards(tasks: Iterable[ShardTask], cluster: DaskCluster | None) -> list[Entry]:
    """Runs the tasks, and returns the entries of their shards in order."""
    entries, temporary = [], {}

    def spilled(task: ShardTask) -> ShardTask:
        blocks = spill(task.folder, task.blocks)
        temporary[task.number] = paths_of(blocks) - paths_of(task.blocks)
        return replace(task, blocks=blocks)

    done = run_tasks(map(spilled, tasks) if cluster else tasks, cluster)
    with progress.task("Rows in finished shards") as advance, closing(done):
        for task, entry in done:
            for path in temporary.pop(task.number, ()):
                path.unlink(missing_ok=True)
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
            if snapshot.metadata:
                contents.settings["columns"] = list(snapshot.metadata)
            if block.serials is not None:
                contents.arrays["serials"] = block.serials
            file.write(folder / name, "index", contents)
    lowest, highest = (0, 0) if snapshot.named else (int(block.ids.min()), int(block.ids.max()))
    return Entry(name, len(block), lowest, highest, any(segment.graph for segment in snapshot.segments))


def verified(shard_file: ShardFile) -> Shard:
    """Verifies a shard even if `open` did not, because rewriting it would give any damage a valid checksum."""
    return Shard(shard_file, verify=True)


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
