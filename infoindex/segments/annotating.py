"""Joins the arguments `metadata=` and `feature_labels=` to the rows that start an index, or are added to one."""

from typing import Any

from infoindex.data.corpus import Corpus
from infoindex.data.ids import new_ids, numbered
from infoindex.segments.state import State


def annotated(
    corpus: Corpus, ids: Any, metadata: Any, feature_labels: Any, state: State | None = None
) -> tuple[Corpus, Any]:
    """The corpus with its share of both tables, and the ids for its rows. `state` is the index that they will join."""
    if metadata is None and feature_labels is None:
        return corpus, ids
    from infoindex.readers.metadata import load_annotations  # the readers are slow to import

    annotations, first = load_annotations(metadata, feature_labels), 0 if state is None else state.next_id
    joined = new_ids(numbered(corpus.ids if ids is None else ids, len(corpus), first), len(corpus))
    corpus = annotations.attach(corpus, joined)
    if state is None:
        annotations.finish()
    else:
        features = state.space.features
        annotations.finish(state.ids, features.names or list(map(str, range(features.width))))
    return corpus, None if ids is None else joined  # `ids` may have been an iterator, which is now used up
