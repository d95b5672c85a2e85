"""Goes through the files, tables or blocks that make up a corpus, a few rows at a time."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus, is_sparse
from infoindex.errors import InputError
from infoindex.readers import count_rows, read_blocks
from infoindex.readers.names import Names
from infoindex.readers.options import Options
from infoindex.readers.pieces import selected
from infoindex.shards.blocks import Part, Span
from infoindex.shards.shard import stamp
from infoindex.support.messages import listed

_STEP = 16_384  # rows read at a time
_log = logging.getLogger("infoindex")


class Sources:
    """A path, a table, or an iterable of either. `reading` has the options of `read`."""

    def __init__(self, given: Any, reading: dict[str, Any], shard_size: int) -> None:
        self._several = not _is_file(given) and not _is_table(given)
        self._given = given if self._several else [given]
        if isinstance(given, set | frozenset):
            raise InputError("The sources must be in an order, and a set has none. Give a list.")
        self._options, self._step = Options(**reading), min(shard_size, _STEP)
        # Left to the reader, skip_empty would number the rows of every file from 0.
        self._reading = {**reading, "skip_empty": False}
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._notes: set[str] = set()

    def can_repeat(self) -> bool:
        """Whether they can be gone through twice."""
        if not isinstance(self._given, list | tuple):
            return not isinstance(self._given, Iterator)
        return not any(_is_stream(source) for source in self._given if _is_file(source))

    def parts(self, spans: bool) -> Iterator[tuple[Part, Span | None]]:
        """With `spans`, a file that can be read from any row on comes as its first row and a span of all its rows."""
        reading, names, offset = self._reading, Names("item names", rename=True), 0
        for number, source in enumerate(self._given):
            origin, count = self._origin(source, number), 0
            skipped: list[Any] = []
            if span := self._span(source, reading, offset) if spans else None:
                part, count = self._noted(span[:1].part()), len(span)
                yield part, span
            for corpus in () if span else self._blocks(source, reading):
                part = self._noted(Part.of(corpus, origin, count, offset))
                count += len(part)
                kept = _without_empty(part, skipped) if self._options.skip_empty else part
                if len(kept):
                    yield _renamed(kept, names) if self._options.rename_repeats else kept, None
            if skipped:
                self._note(f"Skipped {len(skipped):,} empty of {count:,} in {origin}: {listed(skipped)}.")
            if count and not offset:  # later files are counted like the first
                reading = {**reading, "counting": part.counting or self._options.counting}
            offset += count
        if names.count:
            self._note(names.summary())

    def check_unchanged(self) -> None:
        for path, before in self._stamps.items():
            if stamp(path) != before:
                raise InputError(f"{path} changed during the build. Build again: unaffected shards will be kept.")

    def _origin(self, source: Any, number: int) -> str:
        if isinstance(source, str | bytes | os.PathLike):
            return "standard input" if source == "-" else os.fsdecode(source)
        return f"Block {number}" if self._several else "The data"

    def _span(self, source: Any, reading: dict[str, Any], offset: int) -> Span | None:
        if not _is_file(source) or _is_stream(source) or self._options.skip_empty or self._options.rename_repeats:
            return None
        count = count_rows(source, **reading)
        if not count:
            return None
        return Span(str(self._watched(source)), reading, range(count), offset)

    def _blocks(self, source: Any, reading: dict[str, Any]) -> Iterator[Any]:
        if not _is_file(source):
            return _cut(source, self._step)
        if not _is_stream(source):
            self._watched(source)
        return read_blocks(source, self._step, **reading)

    def _watched(self, source: Any) -> Path:
        path = _path(source).absolute()  # a worker has another working directory
        if path.is_file():
            self._stamps.setdefault(path, stamp(path))
        return path

    def _noted(self, part: Part) -> Part:
        for note in part.notes:
            self._note(note)
        return part

    def _note(self, sentence: str) -> None:
        if sentence not in self._notes:
            self._notes.add(sentence)
            _log.info("%s", sentence)


def _path(source: Any) -> Path:
    return Path(os.path.expanduser(os.fsdecode(source)))


def _is_file(source: Any) -> bool:
    return isinstance(source, str | bytes | os.PathLike) or (hasattr(source, "read") and not hasattr(source, "shape"))


def _is_stream(source: Any) -> bool:
    return hasattr(source, "read") or source == "-" or _path(source).is_fifo()


def _is_table(data: Any) -> bool:
    """As against an iterable of tables. What is neither counts as a table, and is refused as one."""
    if isinstance(data, list | tuple):
        first = data[0][0] if data and isinstance(data[0], list | tuple) and data[0] else next(iter(data), None)
        return np.isscalar(first) and not _is_file(first)
    return hasattr(data, "shape") or not isinstance(data, Iterable)


def _cut(table: Any, step: int) -> Iterator[Any]:
    """An array that lies on disk, as those of h5py and Zarr do, is never loaded whole."""
    if hasattr(table, "dtype") and len(getattr(table, "shape", ())) == 2 and not is_sparse(table):
        return (table[start : start + step] for start in range(0, table.shape[0], step))
    corpus: Corpus = as_corpus(table)[0]
    corpus = replace(corpus, matrix=corpus.matrix.tocsr()) if is_sparse(corpus.matrix) else corpus
    return (selected(corpus, slice(start, start + step)) for start in range(0, len(corpus), step))


def _without_empty(part: Part, skipped: list[Any]) -> Part:
    held = np.asarray((part.matrix != 0).sum(axis=1)).ravel() > 0
    skipped += [part.ids[row] if part.ids else int(part.numbers[row]) for row in np.flatnonzero(~held)]
    rest = selected(part, np.flatnonzero(held))
    return replace(part, matrix=rest.matrix, ids=rest.ids, numbers=part.numbers[held])


def _renamed(part: Part, names: Names) -> Part:
    """The reader has renamed the repeats within each file. These are the ones between files."""
    return part if part.ids is None else replace(part, ids=names.unique(part.ids))
