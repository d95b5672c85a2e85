"""Reads a corpus block by block, and keeps only what `infoindex inspect` shows of it."""

from typing import Any, NamedTuple

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.readers import pipeline
from infoindex.readers.options import Options
from infoindex.support.messages import WARNING, flag, listed

_BLOCK_ROWS = 16_384
_CORNER = 5  # rows and columns


class Summary(NamedTuple):
    format: str
    files: int
    noun: str
    items: int
    features: int
    named_items: bool
    named_features: bool
    first_items: list[Any]
    first_features: list[Any]
    corner: list[list[float]]
    total: float
    nonzero: int
    metadata: list[str]
    labels: int
    notes: list[str]


def summarise(path: Any, **options: Any) -> Summary:
    """Besides the reader's notes, it has warnings for the items that an index would refuse.

    >>> import io
    >>> summary = summarise(io.StringIO("id,oak,ash\\nx,3,1\\ny,0,2\\n"))
    >>> summary.format, summary.items, summary.total, summary.corner
    ('table', 2, 6.0, [[3.0, 1.0], [0.0, 2.0]])
    """
    first: Corpus | None = None
    items, total, nonzero = 0, 0.0, 0
    notes: list[str] = []
    empty: list[Any] = []
    invalid: list[Any] = []
    with pipeline.reading(path, Options(**options), _BLOCK_ROWS) as reading, np.errstate(all="ignore"):
        for block in reading.blocks:
            first = block if first is None else first
            names = block.ids or range(items, items + len(block))
            sums, filled = block.matrix.sum(axis=1, dtype=np.float64), (block.matrix != 0).sum(axis=1)
            empty += [names[row] for row in np.flatnonzero(filled == 0)]
            invalid += [names[row] for row in np.flatnonzero(((block.matrix < 0).sum(axis=1) > 0) | ~np.isfinite(sums))]
            items, total, nonzero = items + len(block), total + float(sums.sum()), nonzero + int(filled.sum())
            notes += block.notes
    assert first is not None
    if empty:
        notes.append(f"{WARNING}These items are empty: {listed(empty)}. Leave them out with {flag('skip_empty')}.")
    if invalid:
        notes.append(f"{WARNING}These items have entries that are negative or not finite: {listed(invalid)}.")
    width, corner = first.matrix.shape[1], first.matrix[:_CORNER, :_CORNER]
    return Summary(
        format=reading.format,
        files=reading.files,
        noun=first.noun,
        items=items,
        features=width,
        named_items=first.ids is not None,
        named_features=first.features is not None,
        first_items=list((first.ids or range(items))[:_CORNER]),
        first_features=list((first.features or range(width))[:_CORNER]),
        corner=(corner if isinstance(corner, np.ndarray) else corner.toarray()).astype(np.float64).tolist(),
        total=total,
        nonzero=nonzero,
        metadata=list(first.metadata),
        labels=len(first.feature_labels),
        notes=notes,
    )
