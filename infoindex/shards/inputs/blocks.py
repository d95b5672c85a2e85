"""Blocks of rows on their way into a shard.

A `RawBlock` is what a reader returned, and a `Block` is the same after validation and normalisation. A `FileRange`
and a `SpilledBlock` only say where rows are on disk, so that they are cheap to hold and to send to a worker.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.ids import IdTable, new_ids, refuse_repeats
from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.rows import Rows, stack, take
from infoindex.divergences.space import Space
from infoindex.hdf5 import file
from infoindex.hdf5.contents import Contents
from infoindex.readers import read_rows
from infoindex.readers.source import naming
from infoindex.segments.row_layout import in_best_layout, pack_rows, unpack_rows
from infoindex.segments.segment import Segment
from infoindex.segments.snapshot import Snapshot


@dataclass(frozen=True)
class Block:
    """Validated and normalised rows, with their ids."""

    rows: Rows
    ids: np.ndarray

    @classmethod
    def joined(cls, sources: Iterable["Loadable"], template: Snapshot) -> "Block":
        """Loads and concatenates blocks, in the dense or sparse layout that an index would choose."""
        blocks = [source.load(template.space) for source in sources]
        ids = np.concatenate([block.ids for block in blocks])
        refuse_repeats(ids)
        return cls(in_best_layout(stack([block.rows for block in blocks]), template.space, template.settings), ids)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice) -> "Block":
        return Block(take(self.rows, which), self.ids[which])

    def load(self, space: Space) -> "Block":
        return self

    def indexed(self, template: Snapshot, threads: int) -> Snapshot:
        """Builds an index of just these rows, with the options of `template`."""
        items = Items(self.rows, self.ids, Metadata(len(self)))
        segment = Segment.build(template.space, items, template.settings, True, threads)
        named = self.ids.dtype == object
        return replace(
            template, segments=(segment,), named=named, next_id=0 if named else max(0, int(self.ids.max()) + 1)
        )

    def contents(self) -> Contents:
        contents = Contents({"named": self.ids.dtype == object})
        contents.include("rows", pack_rows(self.rows))
        contents.include("ids", IdTable(self.ids).contents())
        return contents


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RawBlock(Corpus):
    """Rows as they were read.

    Attributes:
        origin: The name of their source, for messages.
        numbers: Their row numbers within that source.
        offset: How many rows the earlier sources had.
    """

    origin: str
    numbers: np.ndarray
    offset: int

    @classmethod
    def of(cls, data: Any, origin: str, first: int, offset: int) -> "RawBlock":
        corpus = as_corpus(data)[0]
        return cls(**vars(corpus), origin=origin, numbers=first + np.arange(len(corpus)), offset=offset)

    def place(self, row: int, column: int | None = None) -> str:
        return super().place(row, column).replace(f"row {row}", f"row {self.numbers[row]}", 1)

    def prepared(self, space: Space, ids: np.ndarray | None) -> Block:
        """Validates and normalises the rows. Without `ids`, their names or else their row numbers are the ids."""
        with naming(self.origin):
            own = self.offset + self.numbers if self.ids is None else self.ids
            return Block(space.rows(self), new_ids(own, len(self)) if ids is None else ids)


@dataclass(frozen=True)
class FileRange:
    """Consecutive rows of an input file. The process that builds their shard reads them itself."""

    path: str
    reading: dict[str, Any]
    numbers: range
    offset: int
    ids: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice) -> "FileRange":
        return replace(self, numbers=self.numbers[which], ids=None if self.ids is None else self.ids[which])

    def read(self) -> RawBlock:
        start, stop = self.numbers.start, self.numbers.stop
        return RawBlock.of(read_rows(self.path, start, stop, **self.reading), self.path, start, self.offset)

    def load(self, space: Space) -> Block:
        return self.read().prepared(space, self.ids)


@dataclass(frozen=True)
class SpilledBlock:
    """A block in a temporary file. A worker reads it from there, and so can another if the first one dies."""

    path: Path

    @classmethod
    def write(cls, block: Block, path: Path) -> "SpilledBlock":
        file.write(path, "rows", block.contents())
        return cls(path)

    def load(self, space: Space) -> Block:
        contents = file.read(self.path, "rows")
        rows = unpack_rows(contents.part("rows"), space, verify=False)
        return Block(rows, IdTable.restore(contents.part("ids"), rows.shape[0], contents.setting("named", bool)).ids)


Loadable = Block | FileRange | SpilledBlock


def grouped(blocks: Iterable[Block | FileRange], size: int) -> Iterator[list[Loadable]]:
    """Regroups the rows into lists of blocks with `size` rows in all. The last list may have fewer."""
    group: list[Loadable] = []
    room = size
    for block in blocks:
        start = 0
        while start < len(block):
            count = min(room, len(block) - start)
            group.append(block[start : start + count])
            start, room = start + count, room - count
            if room == 0:
                yield group
                group, room = [], size
    if group:
        yield group
