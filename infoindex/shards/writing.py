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
from infoindex.shards.blocks import Block, Piece, Spooled
from infoindex.shards.cluster import Cluster
from infoindex.shards.manifest import Entry, inside, shard_name, spool_name
from infoindex.support import progress


@dataclass(frozen=True)
class Job:
    """The making of one shard, here or on a worker. A worker can do it again if another has died at it."""

    folder: Path
    number: int
    head: Contents
    pieces: list[Piece]
    threads: int

    def __call__(self) -> Entry:
        head, block = self._gathered()
        return write_shard(self.folder, self.number, head, block, lambda: block.indexed(head, self.threads))

    def spooled(self) -> "Job":
        """With any rows that it holds moved to a file, so that they need not pass through the scheduler."""
        if not any(isinstance(piece, Block) for piece in self.pieces):
            return self
        block = self._gathered()[1]
        path = inside(self.folder, spool_name(self.number, _digest(block.contents())))
        return replace(self, pieces=[Spooled.write(block, path)])

    def clear_away(self) -> None:
        for piece in self.pieces:
            if isinstance(piece, Spooled):
                piece.path.unlink(missing_ok=True)

    def _gathered(self) -> tuple[Snapshot, Block]:
        head = Snapshot.restore(self.head, verify=False)
        block = Block.joined(self.pieces, head)
        self.pieces[:] = [piece for piece in self.pieces if not isinstance(piece, Block)]  # frees them for the graph
        return head, block


def run(jobs: Iterable[Job], cluster: Cluster | None) -> list[Entry]:
    """The jobs' shards, in order."""
    entries = []
    done = cluster.run(job.spooled() for job in jobs) if cluster else ((job, job()) for job in jobs)
    with progress.task("Rows in finished shards") as advance, closing(done):
        for job, entry in done:
            job.clear_away()
            entries.append(entry)
            advance(entry.size)
    return entries


def write_shard(folder: Path, number: int, head: Snapshot, block: Block, make: Callable[[], Snapshot]) -> Entry:
    """Writes the index of `block` that `make` gives, unless the folder has it already."""
    name = shard_name(number, _digest(replace(head, next_id=0).contents(), block.contents()))
    with atomic.locked(inside(folder, name)):
        snapshot = _finished(folder, name)
        if snapshot is None:
            snapshot = make()
            contents = snapshot.contents()
            contents.settings["shard"] = name
            file.write(folder / name, "index", contents)
    lowest, highest = (0, 0) if snapshot.named else (int(block.ids.min()), int(block.ids.max()))
    return Entry(name, len(block), lowest, highest, any(segment.graph for segment in snapshot.segments))


def _finished(folder: Path, name: str) -> Snapshot | None:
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
