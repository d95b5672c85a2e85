"""Takes some rows of a corpus, with their names and metadata."""

from dataclasses import replace
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.metadata import Metadata


def selected(corpus: Corpus, which: slice | np.ndarray) -> Corpus:
    """Some rows, given as a slice or as row numbers."""
    ids: Any = corpus.ids
    if ids is not None:
        ids = type(ids)(ids[which] if isinstance(which, slice) else [ids[row] for row in which.tolist()])
    metadata = Metadata.of(corpus.metadata, len(corpus)).take(which) if corpus.metadata else {}
    return replace(corpus, matrix=corpus.matrix[which], ids=ids, metadata=metadata)
