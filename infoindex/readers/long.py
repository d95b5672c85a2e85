"""Long tables: one row for each (item, feature, count)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from infoindex.corpus import Corpus
from infoindex.readers.pieces import from_entries


def pivot(parts: Iterable[tuple[Sequence[Any], Sequence[Any], np.ndarray]]) -> Corpus:
    """Runs of (items, features, counts) as sparse rows. Names keep the order in which they first appear."""
    items: dict[Any, int] = {}
    features: dict[Any, int] = {}
    runs = [(counts, _numbered(rows, items), _numbered(columns, features)) for rows, columns, counts in parts]
    counts, rows, columns = (np.concatenate([np.empty(0, int), *(run[i] for run in runs)]) for i in range(3))
    matrix = from_entries(counts, rows, columns, (len(items), len(features)))
    notes = ["Read as a long table of item, feature and count."]
    if matrix.nnz < len(counts):
        notes.append(f"Rows that repeat an item and a feature are summed: {len(counts) - matrix.nnz:,} of them.")
    return Corpus(matrix, list(items), [str(name) for name in features], notes=tuple(notes))


def _numbered(names: Sequence[Any], numbers: dict[Any, int]) -> np.ndarray:
    for name in dict.fromkeys(names):
        numbers.setdefault(name, len(numbers))
    return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))
