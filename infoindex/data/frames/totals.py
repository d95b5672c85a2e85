"""Leaves out the rows and columns of a table that are not counts of their own: sums, and tools' book-keeping."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.selection import selected
from infoindex.support.messages import listed

TOTAL = re.compile(
    r"(?i:(grand|row|col|column)?[ _.]?(totals?|sums?)([ _.](reads|counts?))?:?|summe|gesamt|totale)"
    r"|All"  # as pandas calls its margins; in lower case it is a common word
)
# Reads that were counted for no feature. These spellings are the tools' own, so no feature is mistaken for one.
BOOKKEEPING = frozenset(
    (
        *("__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"),  # HTSeq
        *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),  # STAR
        *("UNMAPPED", "READS_UNMAPPED", "UNINTEGRATED", "UNGROUPED"),  # HUMAnN
    )
)
_END_ROWS = 4  # a row of sums is looked for among this many rows at each end of a piece
_MOST_HELD = 1 << 26  # cells that may wait in memory until it is known whether a row is the sum of all others
_ROUNDING = 0.005  # by this share a sum of rounded fractions may be off

Note = Callable[[str], None]


def without_totals(pieces: Iterable[Corpus], note: Note) -> Iterator[Corpus]:
    """The pieces of a dense table, without its book-keeping and without each "Total" that is the sum of the others.

    >>> table = Corpus(np.array([[3, 1, 4], [1, 5, 6], [4, 6, 10]]), ["s1", "s2", "Total"], ["a", "b", "Total"])
    >>> [piece.matrix.tolist() for piece in without_totals([table], lambda sentence: None)]
    [[[3, 1], [1, 5]]]
    """
    for piece in _without_total_rows(without_bookkeeping(_without_total_columns(pieces, note), note), note):
        if piece.ids is not None and not BOOKKEEPING.isdisjoint(piece.ids):
            _note_bookkeeping([name for name in piece.ids if name in BOOKKEEPING], note)
            piece = selected(piece, np.flatnonzero([name not in BOOKKEEPING for name in piece.ids]))
        if len(piece):
            yield piece


def without_bookkeeping(pieces: Iterable[Corpus], note: Note) -> Iterator[Corpus]:
    """The pieces of any corpus, dense or sparse, without the features that only keep a tool's books."""
    kept: list[int] | None = None
    for number, piece in enumerate(pieces):
        if number == 0 and not BOOKKEEPING.isdisjoint(names := piece.features or ()):
            _note_bookkeeping([name for name in names if name in BOOKKEEPING], note)
            kept = [column for column, name in enumerate(names) if name not in BOOKKEEPING]
            features = [names[column] for column in kept]
            labels = {name: label for name, label in piece.feature_labels.items() if name not in BOOKKEEPING}
        if kept is not None:
            piece = replace(piece, matrix=piece.matrix[:, kept], features=features, feature_labels=labels)
        yield piece


def without_sparse_totals(corpus: Corpus, note: Note) -> Corpus:
    """What `without_totals` does, for a long table's corpus."""
    for axis, names in ((1, corpus.features or []), (0, corpus.ids or [])):
        named = [place for place, name in enumerate(names) if isinstance(name, str) and TOTAL.fullmatch(name)]
        for place in named if len(names) > 2 else ():
            stated = (corpus.matrix[:, [place]] if axis else corpus.matrix[[place]]).toarray().ravel()
            is_sum = _is_sum(stated, corpus.matrix.sum(axis=axis) - stated)
            _note_total(str(names[place]), "feature" if axis else "item", is_sum, note)
            if is_sum:
                kept = np.delete(np.arange(len(names)), place)
                if axis:
                    corpus = replace(corpus, matrix=corpus.matrix[:, kept], features=[str(names[i]) for i in kept])
                else:
                    corpus = selected(corpus, kept)
                break
    return next(without_bookkeeping([corpus], note))


def rows_of_sums(names: Sequence[str], matrix: np.ndarray, axis: str, note: Note) -> list[int]:
    """The rows of a whole matrix that are named as totals and are the sum of the others. Notes call them `axis`."""
    named = _total_rows(names)
    sums = _columns_of_sums(matrix.T, named)
    for row in named:
        _note_total(names[row], axis, row in sums, note)
    return sums


def may_have_totals(ids: Sequence[Any] | None, features: Sequence[str] | None) -> bool:
    """Whether any of these names is one that `without_totals` would look at."""
    in_rows = ids is not None and (bool(_total_rows(ids)) or not BOOKKEEPING.isdisjoint(ids))
    return in_rows or any(name in BOOKKEEPING or TOTAL.fullmatch(name) for name in features or ())


def _without_total_columns(pieces: Iterable[Corpus], note: Note) -> Iterator[Corpus]:
    """The first piece decides which columns go."""
    sums: list[int] | None = None
    for piece in pieces:
        names, matrix = piece.features or [], piece.matrix
        if sums is None:
            named = [column for column, name in enumerate(names) if TOTAL.fullmatch(name)]
            sums = _columns_of_sums(matrix, named)
            for column in named:
                _note_total(names[column], "column", column in sums, note)
        elif sums and not set(sums) <= set(_columns_of_sums(matrix, named)):
            note(f"Further down, {listed([names[column] for column in sums])} is not the sum of the other columns.")
        if sums:
            features = [name for column, name in enumerate(names) if column not in sums]
            piece = replace(piece, matrix=np.delete(matrix, sums, axis=1), features=features)
        yield piece


def _columns_of_sums(matrix: np.ndarray, named: list[int]) -> list[int]:
    if not 0 < len(named) < matrix.shape[1]:
        return []
    others = np.delete(matrix, named, axis=1).sum(axis=1)
    return [column for column in named if _is_sum(matrix[:, column], others)]


def _without_total_rows(pieces: Iterable[Corpus], note: Note) -> Iterator[Corpus]:
    """From the first row that may be a sum on, the pieces are held back until all rows have been added up."""
    held: list[tuple[Corpus, list[int]]] = []
    others: Any = 0.0  # the sum of the rows that are not named as sums
    count = 0  # of those rows
    for piece in pieces:
        named = _total_rows(piece.ids or ())
        if piece.ids is not None:
            others = others + np.einsum("ij->j", np.delete(piece.matrix, named, axis=0) if named else piece.matrix)
        count += len(piece) - len(named)
        held.append((piece, named))
        if not held[0][1] or sum(waiting.matrix.size for waiting, _ in held[1:]) > _MOST_HELD:
            yield from _released(held, None, note)
            held = []
    yield from _released(held, others if count else None, note)


def _released(held: list[tuple[Corpus, list[int]]], others: np.ndarray | None, note: Note) -> Iterator[Corpus]:
    for piece, named in held:
        sums = [row for row in named if others is not None and _is_sum(piece.matrix[row], others)]
        for row in named:
            _note_total(str((piece.ids or [])[row]), "row", row in sums, note)
        yield selected(piece, np.delete(np.arange(len(piece)), sums)) if sums else piece


def _total_rows(ids: Sequence[Any]) -> list[int]:
    ends = {*range(len(ids))[:_END_ROWS], *range(len(ids))[-_END_ROWS:]}
    return [row for row in sorted(ends) if TOTAL.fullmatch(str(ids[row]))]


def _is_sum(stated: np.ndarray, summed: np.ndarray) -> bool:
    is_whole = (stated == np.rint(stated)).all() and (summed == np.rint(summed)).all()
    return bool(np.allclose(stated, summed, rtol=0 if is_whole else _ROUNDING))


def _note_total(name: str, axis: str, is_sum: bool, note: Note) -> None:
    if is_sum:
        note(f"Left out the {axis} {name!r}, which is the sum of the others.")
    else:
        note(f"The {axis} {name!r} is read like the others, because it was not found to be their sum.")


def _note_bookkeeping(names: list[Any], note: Note) -> None:
    note(f"Left out the reads that were counted for no feature: {listed(names)}.")
