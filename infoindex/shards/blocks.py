"""Runs of rows on their way into a shard: as read, still in their file, or checked and scaled."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.ids import IdTable, new_ids, refuse_repeats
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
    """Rows as an index keeps them, with their ids."""

    rows: Rows
    ids: np.ndarray

    @classmethod
    def joined(cls, pieces: Iterable["Piece"], head: Snapshot) -> "Block":
        blocks = [piece.load(head.space) for piece in pieces]
        ids = np.concatenate([block.ids for block in blocks])
        refuse_repeats(ids)
        return cls(in_best_layout(stack([block.rows for block in blocks]), head.space, head.settings), ids)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice) -> "Block":
        return Block(take(self.rows, which), self.ids[which])

    def load(self, space: Space) -> "Block":
        return self

    def indexed(self, head: Snapshot, threads: int) -> Snapshot:
        """The index of just these rows."""
        segment = Segment.build(head.space, self.rows, self.ids, head.settings, True, threads)
        named = self.ids.dtype == object
        return replace(head, segments=(segment,), named=named, next_id=0 if named else max(0, int(self.ids.max()) + 1))

    def contents(self) -> Contents:
        contents = Contents({"named": self.ids.dtype == object})
        contents.include("rows", pack_rows(self.rows))
        contents.include("ids", IdTable(self.ids).contents())
        return contents


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Part(Corpus):
    """Rows as they were read. They have these `numbers` in their `origin`, before which came `offset` rows."""

    origin: str
    numbers: np.ndarray
    offset: int

    @classmethod
    def of(cls, data: Any, origin: str, first: int, offset: int) -> "Part":
        corpus = as_corpus(data)[0]
        return cls(**vars(corpus), origin=origin, numbers=first + np.arange(len(corpus)), offset=offset)

    def place(self, row: int, column: int | None = None) -> str:
        return super().place(row, column).replace(f"row {row}", f"row {self.numbers[row]}", 1)

    def block(self, space: Space, ids: np.ndarray | None) -> Block:
        """With these ids; or else its own; or else the rows' numbers in the whole corpus."""
        with naming(self.origin):
            own = self.offset + self.numbers if self.ids is None else self.ids
            return Block(space.rows(self), new_ids(own, len(self)) if ids is None else ids)


@dataclass(frozen=True)
class Span:
    """Rows that stay in their file until whoever builds their shard reads them."""

    path: str
    reading: dict[str, Any]
    numbers: range
    offset: int
    ids: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice) -> "Span":
        return replace(self, numbers=self.numbers[which], ids=None if self.ids is None else self.ids[which])

    def part(self) -> Part:
        start, stop = self.numbers.start, self.numbers.stop
        return Part.of(read_rows(self.path, start, stop, **self.reading), self.path, start, self.offset)

    def load(self, space: Space) -> Block:
        return self.part().block(space, self.ids)


@dataclass(frozen=True)
class Spooled:
    """A block in a file, where a worker can fetch it, and another one if the first dies."""

    path: Path

    @classmethod
    def write(cls, block: Block, path: Path) -> "Spooled":
        file.write(path, "rows", block.contents())
        return cls(path)

    def load(self, space: Space) -> Block:
        contents = file.read(self.path, "rows")
        rows = unpack_rows(contents.part("rows"), space, verify=False)
        return Block(rows, IdTable.restore(contents.part("ids"), rows.shape[0], contents.setting("named", bool)).ids)


Piece = Block | Span | Spooled


def grouped(pieces: Iterable[Block | Span], size: int) -> Iterator[list[Piece]]:
    """The same rows in groups of `size`, each as soon as it is full. The last may have fewer."""
    group: list[Piece] = []
    room = size
    for piece in pieces:
        start = 0
        while start < len(piece):
            count = min(room, len(piece) - start)
            group.append(piece[start : start + count])
            start, room = start + count, room - count
            if room == 0:
                yield group
                group, room = [], size
    if group:
        yield group
