"""Iterates over the files, tables or blocks that make up a corpus, a block of rows at a time."""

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
from infoindex.readers import are_reports, count_rows, read_blocks
from infoindex.readers.names import Names
from infoindex.readers.options import Options
from infoindex.readers.pieces import selected
from infoindex.shards.inputs.blocks import FileRange, RawBlock
from infoindex.shards.shard import file_stamp
from infoindex.support import checks
from infoindex.support.messages import listed

_STEP = 16_384  # rows that are read at a time: more take more memory, and fewer take more calls
_log = logging.getLogger("infoindex")


class Sources:
    """The input of a build: a path, a table, or an iterable of either. `reading` has the options of `read`."""

    def __init__(self, given: Any, reading: dict[str, Any], shard_size: int) -> None:
        given = _with_reports_read(given, reading)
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
        """Whether the sources can be read a second time, which a generator or a pipe cannot."""
        if not isinstance(self._given, list | tuple):
            return not isinstance(self._given, Iterator)
        return not any(_is_stream(source) for source in self._given if _is_file(source))

    def raw_blocks(self, lazy: bool) -> Iterator[tuple[RawBlock, FileRange | None]]:
        """Yields each block, paired with None.

        With `lazy`, a file that allows random access is not read. It yields its first row, paired with the range of
        all its rows.
        """
        reading, names, offset = self._reading, Names("item names", rename=True), 0
        for number, source in enumerate(self._given):
            origin, count = self._origin(source, number), 0
            skipped: list[Any] = []
            if file_range := self._file_range(source, reading, offset) if lazy else None:
                raw, count = self._log_notes(file_range[:1].read()), len(file_range)
                yield raw, file_range
            for corpus in () if file_range else self._blocks(source, reading):
                raw = self._log_notes(RawBlock.of(corpus, origin, count, offset))
                count += len(raw)
                kept = _without_empty(raw, skipped) if self._options.skip_empty else raw
                if len(kept):
                    yield _renamed(kept, names) if self._options.rename_repeats else kept, None
            if skipped:
                self._note(f"Skipped {len(skipped):,} empty of {count:,} in {origin}: {listed(skipped)}.")
            if count and not offset:  # later files are counted like the first
                reading = {**reading, "counting": raw.counting or self._options.counting}
            offset += count
        if names.count:
            self._note(names.summary())

    def check_unchanged(self) -> None:
        """Fails if an input file has been modified since it was first read."""
        for path, before in self._stamps.items():
            if file_stamp(path) != before:
                raise InputError(f"{path} changed during the build. Build again: unaffected shards will be kept.")

    def _origin(self, source: Any, number: int) -> str:
        if isinstance(source, str | bytes | os.PathLike):
            return "standard input" if source == "-" else os.fsdecode(source)
        return f"Block {number}" if self._several else "The data"

    def _file_range(self, source: Any, reading: dict[str, Any], offset: int) -> FileRange | None:
        if not _is_file(source) or _is_stream(source) or self._options.skip_empty or self._options.rename_repeats:
            return None
        count = count_rows(source, **reading)
        if not count:
            return None
        return FileRange(str(self._watched(source)), reading, range(count), offset)

    def _blocks(self, source: Any, reading: dict[str, Any]) -> Iterator[Any]:
        if not _is_file(source):
            return _cut(source, self._step)
        if not _is_stream(source):
            self._watched(source)
        return read_blocks(source, self._step, **reading)

    def _watched(self, source: Any) -> Path:
        """Records the file's size and time for `check_unchanged`, and returns its absolute path."""
        path = _path(source).absolute()  # a worker has another working directory
        if path.is_file():
            self._stamps.setdefault(path, file_stamp(path))
        return path

    def _log_notes(self, raw: RawBlock) -> RawBlock:
        for note in raw.notes:
            self._note(note)
        return raw

    def _note(self, sentence: str) -> None:
        if sentence not in self._notes:
            self._notes.add(sentence)
            _log.info("%s", sentence)


def _with_reports_read(given: Any, reading: dict[str, Any]) -> Any:
    """Reports of one sample each are read at once, because only all of them show which files belong together."""
    paths = given if isinstance(given, list | tuple) else [given]
    if paths and all(map(_is_file, paths)) and are_reports(paths, **reading):
        (given,) = read_blocks(paths, checks.MAX_ITEMS, **reading)
    return given


def _path(source: Any) -> Path:
    return Path(os.path.expanduser(os.fsdecode(source)))


def _is_file(source: Any) -> bool:
    return isinstance(source, str | bytes | os.PathLike) or (hasattr(source, "read") and not hasattr(source, "shape"))


def _is_stream(source: Any) -> bool:
    return hasattr(source, "read") or source == "-" or _path(source).is_fifo()


def _is_table(data: Any) -> bool:
    """Tells one table from an iterable of tables. Anything else counts as a table, and is refused later."""
    if isinstance(data, list | tuple):
        first = data[0][0] if data and isinstance(data[0], list | tuple) and data[0] else next(iter(data), None)
        return np.isscalar(first) and not _is_file(first)
    return hasattr(data, "shape") or not isinstance(data, Iterable)


def _cut(table: Any, step: int) -> Iterator[Any]:
    """Slices a table into blocks. An array on disk, such as those of h5py and Zarr, is never loaded whole."""
    if hasattr(table, "dtype") and len(getattr(table, "shape", ())) == 2 and not is_sparse(table):
        return (table[start : start + step] for start in range(0, table.shape[0], step))
    corpus: Corpus = as_corpus(table)[0]
    corpus = replace(corpus, matrix=corpus.matrix.tocsr()) if is_sparse(corpus.matrix) else corpus
    return (selected(corpus, slice(start, start + step)) for start in range(0, len(corpus), step))


def _without_empty(raw: RawBlock, skipped: list[Any]) -> RawBlock:
    held = np.asarray((raw.matrix != 0).sum(axis=1)).ravel() > 0
    skipped += [raw.ids[row] if raw.ids else int(raw.numbers[row]) for row in np.flatnonzero(~held)]
    rest = selected(raw, np.flatnonzero(held))
    return replace(raw, matrix=rest.matrix, ids=rest.ids, metadata=rest.metadata, numbers=raw.numbers[held])


def _renamed(raw: RawBlock, names: Names) -> RawBlock:
    """Renames the items whose names occur in an earlier file. The reader has renamed repeats within a file."""
    return raw if raw.ids is None else replace(raw, ids=names.unique(raw.ids))
