"""Keeps blocks of rows in temporary files in the index's folder.

That frees their memory, and lets a worker read them without their passing through Dask's scheduler. A file holds only
the bytes of the arrays, one block after another, so reading one block does not depend on how many there are.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from infoindex.divergences.space import Space
from infoindex.errors import IndexFileError
from infoindex.hdf5.contents import Contents
from infoindex.shards.inputs.blocks import Block, Loadable
from infoindex.shards.manifest import new_spill_name, spill_files


@dataclass(frozen=True)
class SpilledBlock:
    """The rows with these `numbers` of a block that starts at byte `start` of a file."""

    path: Path
    start: int
    settings: dict[str, Any]
    layout: list[tuple[str, np.dtype, tuple[int, ...]]]  # the name, type and shape of each array
    checksum: int
    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice) -> "SpilledBlock":
        return replace(self, numbers=self.numbers[which])

    def load(self, space: Space) -> Block:
        arrays, digest = {name: np.empty(shape, dtype) for name, dtype, shape in self.layout}, xxhash.xxh3_64()
        with suppress(FileNotFoundError), self.path.open("rb") as stream:
            stream.seek(self.start)
            for array in arrays.values():
                stream.readinto(array.data)
                digest.update(array.data)
        if digest.intdigest() != self.checksum:
            raise IndexFileError(
                f"The temporary file {self.path} is missing or has changed. If this is a cluster, put the folder on "
                "storage that all its machines share. Then try again."
            )
        return Block.restore(Contents(self.settings, arrays), space)[self.numbers.start : self.numbers.stop]


def spill(folder: Path, blocks: Iterable[Loadable]) -> list[Loadable]:
    """The same blocks, with those that are in memory moved to one new file."""
    path = folder / new_spill_name()
    return [_append(path, block) if isinstance(block, Block) else block for block in blocks]


def paths_of(blocks: Iterable[Loadable]) -> set[Path]:
    return {block.path for block in blocks if isinstance(block, SpilledBlock)}


def delete_spills(folder: Path, kept: Iterable[Path] = ()) -> None:
    for path in set(spill_files(folder)) - set(kept):
        with suppress(OSError):  # Windows keeps a file that a worker has open. The next change tries again.
            path.unlink()


@contextmanager
def spilling(folder: Path) -> Iterator[None]:
    """For a writer that holds the folder's lock. Deletes the files of a killed writer first, and its own at the end."""
    delete_spills(folder)
    try:
        yield
    finally:
        delete_spills(folder)


def _append(path: Path, block: Block) -> SpilledBlock:
    contents, digest = block.contents(), xxhash.xxh3_64()
    with path.open("ab") as stream:
        start = stream.tell()
        for array in map(np.ascontiguousarray, contents.arrays.values()):
            stream.write(array.data)
            digest.update(array.data)
    layout = [(name, array.dtype, array.shape) for name, array in contents.arrays.items()]
    return SpilledBlock(path, start, contents.settings, layout, digest.intdigest(), range(len(block)))
