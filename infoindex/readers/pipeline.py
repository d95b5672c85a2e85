"""The steps of reading any file: recognise it, parse it, transpose it if asked, and check its items and names."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.counting import check_alike
from infoindex.data.frames.selection import selected
from infoindex.data.frames.totals import without_bookkeeping
from infoindex.data.ids import RowNumbers
from infoindex.errors import InputError
from infoindex.readers import registry, several
from infoindex.readers.names import Names
from infoindex.readers.options import Options
from infoindex.readers.pieces import RandomAccess, concatenated, in_blocks, with_unique_features
from infoindex.readers.reports.samples import note_left_out
from infoindex.readers.source import Source, opened
from infoindex.support import checks
from infoindex.support.messages import WARNING, flag, listed


class Reading(NamedTuple):
    format: str
    files: int
    blocks: Iterator[Corpus]


def blocks(path: Any, options: Options, rows: int | None = None) -> Iterator[Corpus]:
    """The corpus in blocks of `rows`, or in one."""
    with reading(path, options, rows) as started:
        yield from started.blocks


@contextmanager
def reading(path: Any, options: Options, rows: int | None = None) -> Iterator[Reading]:
    """What `blocks` gives, with the name of the format and the number of files."""
    with opened(path) as source:
        if (files := several.members(source, options)) is not None:
            name, corpus = several.read_all(files, source, options)
            yield Reading(name, len(files), _blocks([corpus], source, options, rows))
            return
        source, options, name = registry.identify(source, options)
        with closing(registry.parsed(source, options, name, rows)) as pieces:
            may_be_transposed = name in ("table", "parquet") and options.items is None
            yield Reading(name, 1, _blocks(pieces, source, options, rows, may_be_transposed))


def _blocks(
    pieces: Iterable[Corpus], source: Source, options: Options, rows: int | None, may_be_transposed: bool = False
) -> Iterator[Corpus]:
    reported = 0
    pieces = [concatenated(pieces)] if rows is None else pieces
    checked = _checked(pieces, source, options, may_be_transposed=may_be_transposed)
    for block in in_blocks(checked, rows or checks.MAX_ITEMS):
        yield replace(block, notes=tuple(source.notes[reported:]))
        reported = len(source.notes)


def are_reports(paths: list[Any], options: Options) -> bool:
    with opened(paths) as source:
        return several.are_reports(several.members(source, options) or [source], options)


def count_rows(path: Any, options: Options) -> int | None:
    with _random_access(path, options) as (_, stored):
        return None if stored is None else stored.rows


def read_rows(path: Any, options: Options, start: int, stop: int) -> Corpus:
    with _random_access(path, options) as (source, stored):
        if source is None or stored is None:
            raise InputError("This file can only be read from its start. Use read_blocks.")
        start = checks.integer("start", start, 0, stored.rows - 1)
        stop = checks.integer("stop", stop, start + 1, stored.rows)
        part = concatenated(stored.fetch(start, stop, stop - start))
        (block,) = _checked([part], source, options, start, may_be_empty=True)
        return replace(block, notes=tuple(source.notes))


@contextmanager
def _random_access(path: Any, options: Options) -> Iterator[tuple[Source | None, RandomAccess | None]]:
    if hasattr(path, "read") or isinstance(path, list | tuple) or path == "-":
        yield None, None
        return
    with opened(path) as source:
        if source.path.is_dir():
            yield None, None
            return
        source, options, name = registry.identify(source, options)
        kind = registry.FORMATS[name]
        if not kind.random_access or source.is_packed or options.items not in (None, kind.items):
            yield None, None
            return
        with closing(kind.parse(source, options)) as parsed:
            first = next(parsed, None)
            yield source, first if isinstance(first, RandomAccess) else None


def _checked(
    pieces: Iterable[Corpus],
    source: Source,
    options: Options,
    start: int = 0,
    may_be_empty: bool = False,
    may_be_transposed: bool = False,
) -> Iterator[Corpus]:
    """The pieces with unique names, and without empty rows if that was asked for. `start` numbers the first row."""
    advice = f" If they name features, and the columns are the items, give {flag('items', 'columns')}."
    ids = Names("item names", options.rename_repeats, advice if may_be_transposed else "")
    first: Corpus | None = None
    skipped: list[Any] = []
    row = start
    for piece in without_bookkeeping(pieces, source.note):
        check_alike(options.counting, piece.counting)
        for note in piece.notes:
            source.note(note)
        if piece.matrix.shape[1] == 0 and not (piece.features == [] and options.skip_empty):
            raise InputError("It holds no features. Check that it is the right file, and was written in full.")
        first = with_unique_features(piece, source.note) if first is None else first
        piece = replace(piece, features=first.features, feature_labels=first.feature_labels)
        count = len(piece)
        if options.skip_empty:
            piece = _without_empty(piece, row, skipped)
        row += count
        yield piece if piece.ids is None else replace(piece, ids=ids.unique(piece.ids))
    if skipped and len(skipped) == row - start and not may_be_empty:
        raise InputError(f"Every item is empty, so {flag('skip_empty')} leaves none. Check that it is the right file.")
    note_left_out(source.left_out, source)
    if skipped:
        source.note(f"Skipped {len(skipped):,} empty of {row - start:,}: {listed(skipped)}.")
    if ids.count:
        source.note(ids.summary())
    if first is not None and first.matrix.shape[1] == 1 < row - start and options.width is None:
        source.note(f"{WARNING}There is a single feature, so all the items are equal, and every divergence is 0.")


def _without_empty(piece: Corpus, first_row: int, skipped: list[Any]) -> Corpus:
    """Rows that have no names keep their numbers in the file."""
    ids = RowNumbers(range(first_row, first_row + len(piece))) if piece.ids is None else piece.ids
    matrix = piece.matrix
    held = matrix.any(axis=1) if isinstance(matrix, np.ndarray) else np.diff((matrix != 0).indptr) > 0
    skipped.extend(ids[row] for row in np.flatnonzero(~held))
    piece = replace(piece, ids=ids)
    return piece if held.all() else selected(piece, np.flatnonzero(held))
