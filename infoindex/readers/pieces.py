"""A parser yields its corpus in pieces of any size. These functions concatenate, cut and transpose the pieces."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import as_labels, labels_among
from infoindex.data.frames.selection import selected
from infoindex.data.metadata import Metadata
from infoindex.errors import InputError
from infoindex.readers.names import Names
from infoindex.support import checks


class RandomAccess(NamedTuple):
    """The rows of a file in which any range of rows can be read directly.

    A parser yields this in place of the rows themselves, and keeps its file open until it is resumed.
    """

    rows: int
    size: int  # of all rows in memory, in bytes
    fetch: Callable[[int, int, int], Iterator[Corpus]]  # (start, stop, most rows in a piece)

    @classmethod
    def of(cls, rows: int, size: int, take: Callable[[slice], Corpus]) -> "RandomAccess":
        """Wraps `take`, which reads the rows in a slice."""

        def fetch(start: int, stop: int, step: int) -> Iterator[Corpus]:
            return (take(slice(first, min(first + step, stop))) for first in range(start, stop, step))

        return cls(rows, size, fetch)


Pieces = Generator[Corpus | RandomAccess, None, None]


def loaded(pieces: Iterable[Corpus | RandomAccess], step: int | None = None) -> Iterator[Corpus]:
    """The pieces as corpora. Each `RandomAccess` is read `step` rows at a time, or whole."""
    for piece in pieces:
        if isinstance(piece, RandomAccess):
            count = min(step or piece.rows, piece.rows)
            size = piece.size * count // max(piece.rows, 1)
            checks.fits_in_memory(size, f"Reading {count:,} rows", "Build it in smaller shards, with --shard-size.")
            yield from piece.fetch(0, piece.rows, max(count, 1))
        else:
            yield piece


def concatenated(pieces: Iterable[Corpus]) -> Corpus:
    """The rows of all pieces, which must have the same features."""
    parts = list(pieces)
    if not parts:
        raise InputError("It holds no items. Check that it is the right file, and was written in full.")
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    names: Any = (name for part in parts for name in part.ids or ())
    ids: Any = None if first.ids is None else type(first.ids)(names)
    if all(isinstance(part.matrix, np.ndarray) for part in parts):
        matrix = np.concatenate([part.matrix for part in parts])
    else:
        from scipy.sparse import csr_array, vstack

        matrix = vstack([csr_array(part.matrix) for part in parts], format="csr")
    metadata = Metadata.concatenate([Metadata.of(part.metadata, len(part)) for part in parts])
    return replace(first, matrix=matrix, ids=ids, metadata=metadata)


def in_blocks(pieces: Iterable[Corpus], rows: int) -> Iterator[Corpus]:
    """The same rows in blocks of `rows`. The last block comes only once the pieces are used up."""
    held: list[Corpus] = []
    room = rows
    for piece in pieces:
        start = 0
        while start < len(piece):
            if room == 0:
                block, held, room = concatenated(held), [], rows
                yield block
            count = min(room, len(piece) - start)
            held.append(piece if count == len(piece) else selected(piece, slice(start, start + count)))
            start, room = start + count, room - count
    yield concatenated(held)


def transposed(corpus: Corpus, noun: str = "items") -> Corpus:
    """The corpus with its items and features swapped. `noun` is what the new items are called.

    Metadata that names the old items, such as their taxonomy, becomes the labels of the new features, and the old
    features' labels become the metadata column "label".
    """
    matrix = corpus.matrix.T if isinstance(corpus.matrix, np.ndarray) else corpus.matrix.T.tocsr()
    features = None if corpus.ids is None else [str(name) for name in corpus.ids]
    labels = labels_among(features or (), corpus.metadata)
    old_labels = {"label": list(map(corpus.feature_labels.get, corpus.features or ()))} if corpus.feature_labels else {}
    return Corpus(matrix, corpus.features, features, None, corpus.notes, noun, Metadata.of(old_labels), labels)


def with_unique_features(corpus: Corpus, note: Callable[[str], None]) -> Corpus:
    """The corpus with each repeat of a feature's name numbered: name, name-1, name-2. They share the name's label."""
    if corpus.features is None or len(set(corpus.features)) == len(corpus.features):
        return corpus
    names = Names("feature names", rename=True)
    features = names.unique(corpus.features)
    note(f"{names.summary()} They match another file's only if it has them in the same order.")
    labels = [corpus.feature_labels.get(name, "") for name in corpus.features]
    return replace(corpus, features=features, feature_labels=as_labels(features, labels))
