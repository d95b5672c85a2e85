"""The steps of reading any file: recognise it, parse it, transpose it if asked, and check its items and names."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.counting import check_alike
from infoindex.data.ids import RowNumbers
from infoindex.errors import InputError
from infoindex.readers import limits, registry
from infoindex.readers.names import Names
from infoindex.readers.options import Options
from infoindex.readers.pieces import RandomAccess, concatenated, in_blocks, loaded, selected, transposed
from infoindex.readers.source import Source, opened
from infoindex.support import checks
from infoindex.support.messages import flag, listed


def blocks(path: Any, options: Options, rows: int | None = None) -> Iterator[Corpus]:
    """The corpus in blocks of `rows`, or in one."""
    with opened(path) as source:
        source, options, kind = registry.identify(source, options)
        with closing(kind.parse(source, options)) as parsed:
            if options.items in (None, kind.items):
                pieces = loaded(parsed, rows)
            else:
                pieces = iter([_transposed(concatenated(loaded(parsed)), source)])
            if rows is None:
                pieces = iter([concatenated(pieces)])
            reported = 0
            for block in in_blocks(_checked(pieces, source, options), rows or checks.MAX_ITEMS):
                yield replace(block, notes=tuple(source.notes[reported:]))
                reported = len(source.notes)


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
    if hasattr(path, "read") or path == "-":
        yield None, None
        return
    with opened(path) as source:
        source, options, kind = registry.identify(source, options)
        if not kind.random_access or source.is_packed or options.items not in (None, kind.items):
            yield None, None
            return
        with closing(kind.parse(source, options)) as parsed:
            first = next(parsed, None)
            yield source, first if isinstance(first, RandomAccess) else None


def _transposed(corpus: Corpus, source: Source) -> Corpus:
    count, width = corpus.matrix.shape
    limits.check_shape(width, count, source.size)
    if corpus.noun != "items":
        source.note(f"As --items asks, the {corpus.noun} are read as features; without it they are the items.")
    return transposed(corpus)


def _checked(
    pieces: Iterable[Corpus], source: Source, options: Options, start: int = 0, may_be_empty: bool = False
) -> Iterator[Corpus]:
    """The pieces with unique names, and without empty rows if that was asked for. `start` numbers the first row."""
    ids, features = Names("item names", options.rename_repeats), Names("feature names", options.rename_repeats)
    columns = None
    skipped: list[Any] = []
    row = start
    for piece in pieces:
        check_alike(options.counting, piece.counting)
        for note in piece.notes:
            source.note(note)
        if piece.matrix.shape[1] == 0:
            raise InputError("It holds no features. Check that it is the right file, and was written in full.")
        if columns is None and piece.features is not None:
            columns = features.unique(piece.features)
        piece = replace(piece, features=columns)
        count = len(piece)
        if options.skip_empty:
            piece = _without_empty(piece, row, skipped)
        row += count
        yield piece if piece.ids is None else replace(piece, ids=ids.unique(piece.ids))
    if skipped and len(skipped) == row - start and not may_be_empty:
        raise InputError(f"Every item is empty, so {flag('skip_empty')} leaves none. Check that it is the right file.")
    if skipped:
        source.note(f"Skipped {len(skipped):,} empty of {row - start:,}: {listed(skipped)}.")
    for names in (ids, features):
        if names.count:
            source.note(names.summary())


def _without_empty(piece: Corpus, first_row: int, skipped: list[Any]) -> Corpus:
    """Rows that have no names keep their numbers in the file."""
    ids = RowNumbers(range(first_row, first_row + len(piece))) if piece.ids is None else piece.ids
    matrix = piece.matrix
    held = matrix.any(axis=1) if isinstance(matrix, np.ndarray) else np.diff((matrix != 0).indptr) > 0
    skipped.extend(ids[row] for row in np.flatnonzero(~held))
    piece = replace(piece, ids=ids)
    return piece if held.all() else selected(piece, np.flatnonzero(held))
