"""Blocks of rows on their way into a shard.

A `RawBlock` is what a reader returned, and a `Block` is the same after validation and normalisation. A `FileRange`
only says where rows are on disk, so that it is cheap to hold and to send to a worker.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.ids import IdTable, new_ids, refuse_repeats
from infoindex.data.items import Items
from infoindex.data.metadata import Metadata
from infoindex.data.metadata.joining import own_metadata
from infoindex.data.rows import Rows
from infoindex.divergences.space import Space
from infoindex.hdf5.contents import Contents
from infoindex.readers import read_rows
from infoindex.readers.source import naming
from infoindex.segments.row_layout import in_best_layout, pack_rows, unpack_rows
from infoindex.segments.snapshot import Snapshot
from infoindex.shards.shard import Shard


class Loadable(Protocol):
    """Rows that can be counted and sliced without being read."""

    def __len__(self) -> int: ...
    def __getitem__(self, which: slice) -> "Loadable": ...
    def load(self, space: Space) -> "Block": ...


@dataclass(frozen=True)
class Block:
    """Validated and normalised items.

    Attributes:
        serials: For a clustered index, the rows' serial numbers, which record the order of insertion across shards.
    """

    items: Items
    serials: np.ndarray | None = None

    @classmethod
    def concatenate(cls, sources: Iterable[Loadable], space: Space) -> "Block":
        blocks = [source.load(space) for source in sources]
        serials = [block.serials for block in blocks if block.serials is not None]
        return cls(Items.concatenate([block.items for block in blocks]), np.concatenate(serials) if serials else None)

    @classmethod
    def joined(cls, sources: Iterable[Loadable], template: Snapshot) -> "Block":
        """The rows of one shard or index: in the order of insertion, and dense or sparse as it would choose."""
        block = cls.concatenate(sources, template.space)
        refuse_repeats(block.ids)
        if block.serials is not None and (np.diff(block.serials) < 0).any():  # rows from several clustered shards
            block = block[np.argsort(block.serials)]
        rows = in_best_layout(block.rows, template.space, template.settings)
        return replace(block, items=block.items._replace(rows=rows))

    @classmethod
    def of_shard(cls, shard: Shard) -> "Block":
        return cls(Items.concatenate([segment.living() for segment in shard.snapshot.segments]), shard.serials)

    @classmethod
    def restore(cls, contents: Contents, space: Space) -> "Block":
        rows = unpack_rows(contents.part("rows"), space, verify=False)
        count, has_metadata = rows.shape[0], "metadata" in contents.settings
        ids = IdTable.restore(contents.part("ids"), count, contents.setting("named", bool)).ids
        metadata = Metadata.restore(contents.part("metadata"), count) if has_metadata else Metadata(count)
        return cls(Items(rows, ids, metadata), contents.arrays.get("serials"))

    @property
    def rows(self) -> Rows:
        return self.items.rows

    @property
    def ids(self) -> np.ndarray:
        return self.items.ids

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice | np.ndarray) -> "Block":
        return Block(self.items.take(which), None if self.serials is None else self.serials[which])

    def load(self, space: Space) -> "Block":
        return self

    def indexed(self, template: Snapshot, threads: int) -> Snapshot:
        """Builds an index of just these rows, with the options of `template`."""
        return replace(template, segments=(), next_id=0).with_items(self.items, threads)

    def contents(self) -> Contents:
        serials = {} if self.serials is None else {"serials": self.serials}
        contents = Contents({"named": self.ids.dtype == object}, serials)
        contents.include("rows", pack_rows(self.rows))
        contents.include("ids", IdTable(self.ids).contents())
        if self.items.metadata:
            contents.include("metadata", self.items.metadata.contents())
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

    def own_ids(self) -> np.ndarray:
        """The rows' names, or else their numbers in the whole corpus."""
        with naming(self.origin):
            return new_ids(self.offset + self.numbers if self.ids is None else self.ids, len(self))

    def prepared(self, space: Space, ids: np.ndarray) -> Block:
        """Validates and normalises the rows."""
        with naming(self.origin):
            return Block(Items(space.rows(self), ids, own_metadata(self)))


@dataclass(frozen=True)
class FileRange:
    """Consecutive rows of an input file. The process that builds their shard reads them itself."""

    path: str
    reading: dict[str, Any]
    numbers: range
    offset: int
    ids: np.ndarray | None = None
    serials: range | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice) -> "FileRange":
        ids, serials = None if self.ids is None else self.ids[which], self.serials and self.serials[which]
        return replace(self, numbers=self.numbers[which], ids=ids, serials=serials)

    def read(self) -> RawBlock:
        start, stop = self.numbers.start, self.numbers.stop
        return RawBlock.of(read_rows(self.path, start, stop, **self.reading), self.path, start, self.offset)

    def load(self, space: Space) -> Block:
        raw = self.read()
        block = raw.prepared(space, raw.own_ids() if self.ids is None else self.ids)
        return replace(block, serials=np.arange(self.serials.start, self.serials.stop)) if self.serials else block


def with_serials(blocks: Iterable[Block | FileRange]) -> Iterator[Block | FileRange]:
    """Gives the rows serial numbers, counting from 0."""
    first = 0
    for block in blocks:
        end = first + len(block)
        if isinstance(block, Block):
            yield replace(block, serials=np.arange(first, end))
        else:
            yield replace(block, serials=range(first, end))
        first = end


def grouped(blocks: Iterable[Loadable], size: int) -> Iterator[list[Loadable]]:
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
