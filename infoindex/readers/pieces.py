"""Parsers give a corpus in pieces of whatever size suits them. Here pieces are joined, cut and turned."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.errors import InputError
from infoindex.support import checks


class Shelf(NamedTuple):
    """Stored rows that can be fetched from anywhere. A parser yields one and waits, with its file open."""

    rows: int
    size: int  # of all rows in memory, in bytes
    fetch: Callable[[int, int, int], Iterator[Corpus]]  # (start, stop, most rows in a piece)

    @classmethod
    def of(cls, rows: int, size: int, take: Callable[[slice], Corpus]) -> "Shelf":
        def fetch(start: int, stop: int, step: int) -> Iterator[Corpus]:
            return (take(slice(first, min(first + step, stop))) for first in range(start, stop, step))

        return cls(rows, size, fetch)


Pieces = Generator[Corpus | Shelf, None, None]


def fetched(pieces: Iterable[Corpus | Shelf], step: int | None = None) -> Iterator[Corpus]:
    """The pieces, with shelves fetched `step` rows at a time, or whole."""
    for piece in pieces:
        if isinstance(piece, Shelf):
            count = min(step or piece.rows, piece.rows)
            size = piece.size * count // max(piece.rows, 1)
            checks.fits_in_memory(size, f"Reading {count:,} rows", "Build it in smaller shards, with --shard-size.")
            yield from piece.fetch(0, piece.rows, max(count, 1))
        else:
            yield piece


def joined(pieces: Iterable[Corpus]) -> Corpus:
    parts = list(pieces)
    if not parts:
        raise InputError("It holds no items. Check that it is the right file, and was written in full.")
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    names: Any = (name for part in parts for name in part.ids or ())
    ids: Any = None if first.ids is None else type(first.ids)(names)
    if isinstance(first.matrix, np.ndarray):
        return replace(first, matrix=np.concatenate([part.matrix for part in parts]), ids=ids)
    from scipy.sparse import vstack

    return replace(first, matrix=vstack([part.matrix for part in parts], format="csr"), ids=ids)


def recut(pieces: Iterable[Corpus], rows: int) -> Iterator[Corpus]:
    """The same rows in blocks of `rows`. The last block comes only once the pieces are used up."""
    held: list[Corpus] = []
    room = rows
    for piece in pieces:
        start = 0
        while start < len(piece):
            if room == 0:
                block, held, room = joined(held), [], rows
                yield block
            count = min(room, len(piece) - start)
            held.append(piece if count == len(piece) else selected(piece, slice(start, start + count)))
            start, room = start + count, room - count
    yield joined(held)


def selected(corpus: Corpus, which: slice | np.ndarray) -> Corpus:
    """Some rows, given as a slice or as row numbers."""
    ids: Any = corpus.ids
    if ids is not None:
        ids = type(ids)(ids[which] if isinstance(which, slice) else [ids[row] for row in which.tolist()])
    return replace(corpus, matrix=corpus.matrix[which], ids=ids)


def turned(corpus: Corpus, noun: str = "items") -> Corpus:
    """The columns as items."""
    matrix = corpus.matrix.T if isinstance(corpus.matrix, np.ndarray) else corpus.matrix.T.tocsr()
    features = None if corpus.ids is None else [str(name) for name in corpus.ids]
    return Corpus(matrix, corpus.features, features, notes=corpus.notes, noun=noun)


def compressed(values: Any, indices: Any, starts: Any, shape: tuple[int, int], by_rows: bool = True) -> Any:
    """A CSR array from the three arrays of a CSR or CSC matrix, which are checked before SciPy trusts them."""
    from scipy.sparse import csc_array, csr_array

    major, minor = shape if by_rows else shape[::-1]
    if not (
        values.dtype.kind in "biuf"
        and indices.dtype.kind in "iu"
        and starts.dtype.kind in "iu"
        and starts.shape == (major + 1,)
        and starts[0] == 0
        and values.shape == indices.shape == (starts[-1],)
        and (starts[1:] >= starts[:-1]).all()
        and (len(indices) == 0 or 0 <= indices.min() <= indices.max() < minor)
    ):
        raise InputError("Its sparse matrix is damaged: the entries do not fit its shape. Save or fetch it again.")
    if values.dtype == np.float16 or not values.dtype.isnative:
        values = values.astype(np.float64)
    return (csr_array if by_rows else csc_array)((values, indices, starts), shape=shape).tocsr()


def from_entries(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """A float64 CSR array. Entries at the same place are summed."""
    from scipy.sparse import csr_array

    places = [axis if axis.dtype == np.int32 else axis.astype(np.int64) for axis in map(np.asarray, (rows, columns))]
    return csr_array((np.asarray(values, np.float64), tuple(places)), shape=shape)
