"""Long tables: one row for each (item, feature, count)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.totals import without_sparse_totals
from infoindex.data.sparse import from_entries


class Batch(NamedTuple):
    """Some parsed rows."""

    labels: list[list[str]]  # one list for each column of names
    matrix: np.ndarray
    picks: list[np.ndarray] | None = None  # if given, `labels` are distinct names, and these say which each row has
    texts: Sequence[list[str]] = ()  # the cells, as written, of each other column that is kept


def pivot(batches: Iterable[Batch]) -> Corpus:
    """Batches of (item, feature, count) as sparse rows. Names keep the order in which they first appear."""
    items: dict[Any, int] = {}
    features: dict[Any, int] = {}
    runs = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32))]
    for labels, values, picks, _ in batches:
        rows, columns = _numbered(labels[0], items), _numbered(labels[1], features)
        runs.append(
            (values[:, 0], rows, columns) if picks is None else (values[:, 0], rows[picks[0]], columns[picks[1]])
        )
    counts, rows, columns = map(np.concatenate, zip(*runs, strict=True))
    matrix = from_entries(counts, rows, columns, (len(items), len(features)))
    notes = ["Read as a long table of item, feature and count."]
    if matrix.nnz < len(counts):
        notes.append(f"Rows that repeat an item and a feature are summed: {len(counts) - matrix.nnz:,} of them.")
    corpus = without_sparse_totals(Corpus(matrix, list(items), [str(name) for name in features]), notes.append)
    return replace(corpus, notes=tuple(notes))


def _numbered(names: Sequence[Any], numbers: dict[Any, int]) -> np.ndarray:
    for name in dict.fromkeys(names):
        numbers.setdefault(name, len(numbers))
    return np.fromiter(map(numbers.__getitem__, names), np.int32, len(names))
