"""Puts corpora one below the other, and matches their features by name."""

from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.counting import check_alike, is_open_ended
from infoindex.data.metadata import Metadata
from infoindex.errors import InputError


def stacked(corpora: list[Corpus]) -> Corpus:
    if len(corpora) == 1:
        return corpora[0]
    stack = Stack()
    for corpus in corpora:
        stack.append(corpus)
    return stack.corpus()


class Stack:
    """Collects corpora. Each feature's name is kept once, so thousands of reports take little more than their counts.

    >>> stack = Stack()
    >>> stack.append(Corpus(np.array([[1, 2]]), ["s1"], ["a", "b"]))
    >>> stack.append(Corpus(np.array([[3, 4]]), ["s2"], ["c", "a"]))
    >>> stack.corpus().features, stack.corpus().matrix.toarray().tolist()
    (['a', 'b', 'c'], [[1.0, 2.0, 0.0], [4.0, 0.0, 3.0]])
    """

    def __init__(self, sparse: bool = False) -> None:
        """The result is dense only if all parts are, they have the same features, and `sparse` is False."""
        self.parts: list[Corpus] = []  # without their features' names and labels
        self._sparse = sparse
        self._first: Corpus | None = None
        self._column_of: dict[str, int] = {}
        self._labels: dict[Any, str] = {}
        self._columns: list[np.ndarray | None] = []  # where each part's columns go, or None if they stay
        self._last: tuple[list[str] | None, np.ndarray | None] = (None, None)  # the last part's features and columns

    def append(self, corpus: Corpus) -> None:
        """Adds a corpus whose features have no names or distinct ones."""
        first = self._first = corpus if self._first is None else self._first
        _check_that_they_fit(first, corpus)
        if corpus.features is not None and corpus.features != self._last[0]:
            self._last = corpus.features, self._numbered(corpus.features)
        self._columns.append(None if corpus.features is None else self._last[1])
        self._labels.update(corpus.feature_labels)
        self.parts.append(replace(corpus, features=None, feature_labels={}))

    def corpus(self) -> Corpus:
        assert self._first is not None
        width = len(self._column_of) or max(part.matrix.shape[1] for part in self.parts)
        is_alike = all(columns is None or columns is self._columns[0] for columns in self._columns)
        is_dense = all(isinstance(part.matrix, np.ndarray) and part.matrix.shape[1] == width for part in self.parts)
        if is_dense and is_alike and not self._sparse:
            matrix = np.concatenate([part.matrix for part in self.parts])
        else:
            matrix = self._sparse_matrix(width)
        metadata = Metadata.concatenate([Metadata.of(part.metadata, len(part)) for part in self.parts])
        features = None if self._first.features is None else list(self._column_of)
        return replace(
            self._first,
            matrix=matrix,
            ids=self._ids(),
            features=features,
            metadata=metadata,
            feature_labels=self._labels,
        )

    def _numbered(self, features: list[str]) -> np.ndarray:
        """The column of each feature. Unknown ones get new columns."""
        known = self._column_of
        columns = np.fromiter(map(known.get, features, repeat(-1)), np.int32, len(features))
        for place in np.flatnonzero(columns < 0).tolist():
            columns[place] = known.setdefault(features[place], len(known))
        return columns

    def _sparse_matrix(self, width: int) -> Any:
        from scipy.sparse import csr_array

        values, indices, sizes = [], [], [np.zeros(1, np.int64)]
        for part, columns in zip(self.parts, self._columns, strict=True):
            if isinstance(part.matrix, np.ndarray):  # for one short row, SciPy takes far longer
                rows, places = np.nonzero(part.matrix)
                entries, counts = part.matrix[rows, places], np.bincount(rows, minlength=len(part))
            else:
                entries, places, counts = part.matrix.data, part.matrix.indices, np.diff(part.matrix.indptr)
            values.append(entries)
            indices.append(places if columns is None else columns[places])
            sizes.append(counts)
        starts = np.cumsum(np.concatenate(sizes))
        starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        arrays = np.concatenate(values, dtype=np.float64), np.concatenate(indices, dtype=starts.dtype), starts
        matrix = csr_array(arrays, shape=(len(starts) - 1, width))
        matrix.sort_indices()
        return matrix

    def _ids(self) -> Any:
        ids = [name for part in self.parts for name in part.ids or ()]
        return (ids if len(set(map(type, ids))) == 1 else list(map(str, ids))) or None


def _check_that_they_fit(first: Corpus, corpus: Corpus) -> None:
    check_alike(first.counting, corpus.counting)
    if (first.ids is None) != (corpus.ids is None):
        raise InputError("Some of the files name their items, and others do not. Name the items in all or in none.")
    if (first.features is None) != (corpus.features is None):
        raise InputError("Some of the files name their features, and others do not. Name them in all or in none.")
    widths = corpus.matrix.shape[1], first.matrix.shape[1]
    if corpus.features is None and widths[0] != widths[1] and not is_open_ended(corpus.counting):
        raise InputError(
            f"It has {widths[0]:,} columns, and the first file has {widths[1]:,}. Give all files the same features in "
            "the same order, or name the features so that they can be matched."
        )
