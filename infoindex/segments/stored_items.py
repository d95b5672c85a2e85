"""Operations on items that are in the index: their neighbours, the k-NN graph, and explanations."""

import math
from copy import deepcopy
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.ids import IdTable
from infoindex.data.metadata import Metadata
from infoindex.data.results import Contribution, Neighbours
from infoindex.divergences.contributions import contributions
from infoindex.errors import InputError
from infoindex.search.settings import Accuracy
from infoindex.search.tuning.calibration import recalls
from infoindex.segments.filters import eligible
from infoindex.segments.state import State
from infoindex.support import checks, progress

_BATCH = 8192  # stored rows are copied out to serve as queries, and this many at a time bounds the memory
# Finding the neighbours of this many items is worth a trial on a sample of them, whose reference has more effort.
_WORTH_A_TRIAL, _SAMPLE, _REFERENCE_EFFORT = 10_000, 400, 4
_MORE_MISSES = (16, 10, 6, 3)  # times as many as the user allows, are asked for in turn
_SPARE = 0.15  # of the allowed misses are kept back, for those of the reference


def neighbours_of(state: State, ids: np.ndarray, k: int, **options: Any) -> Neighbours:
    """The k nearest other items to each of these items. An item is recognised by its id, so its duplicates are kept."""
    found, values = nearest_with_self(state, ids, k, **options)
    is_self = found == ids[:, None]
    columns = np.argsort(is_self, axis=1, kind="stable")[:, : min(k, found.shape[1] - int(is_self.any()))]
    return Neighbours(np.take_along_axis(found, columns, 1), np.take_along_axis(values, columns, 1))


def nearest_with_self(
    state: State,
    ids: np.ndarray,
    k: int,
    among: Any = None,
    where: Any = None,
    threads: int | None = None,
    **options: Any,
) -> Neighbours:
    """The k + 1 nearest items to each of these items, which usually include the item itself."""
    k, accuracy = checks.integer("k", k, 1, checks.MAX_K), Accuracy.asked(state.settings, **options)
    checks.fits_in_memory(48 * len(ids) * min(k, len(state)), f"{len(ids):,} × {k:,} neighbours", "Ask for fewer.")
    positions, mask, batches = state.locate(ids), eligible(state, among, where), []
    with progress.task("Finding neighbours", len(ids)) as advance, progress.reporting(None):
        if len(ids) >= _WORTH_A_TRIAL and mask is None:
            accuracy = _enough_for_stored_items(state, positions, k, accuracy, threads)
        for some in np.split(positions, range(_BATCH, len(ids), _BATCH)):
            batches.append(state.nearest(state.rows_at(some), k + 1, accuracy, mask, threads))
            advance(len(some))
    return Neighbours(*map(np.concatenate, zip(*batches, strict=True)))


def _enough_for_stored_items(
    state: State, positions: np.ndarray, k: int, accuracy: Accuracy, threads: int | None
) -> Accuracy:
    """The lowest accuracy that gives these items' neighbours the recall that was asked for.

    A stored item's walk starts at its own node, and so needs less effort than the calibration found for new queries.
    """
    effort = None if accuracy.effort else state.effort_for(k + 1, accuracy)
    if effort is None:
        return accuracy
    sample = state.rows_at(np.random.default_rng(0).choice(positions, _SAMPLE, replace=False))

    def others(accuracy: Accuracy) -> np.ndarray:
        return state.nearest(sample, k + 1, accuracy, None, threads).divergences[:, 1:]

    truth, allowed = others(accuracy._replace(effort=_REFERENCE_EFFORT * effort)), 1 - accuracy.recall
    for lower in (Accuracy(1 - times * allowed) for times in _MORE_MISSES if times * allowed < 1):
        misses = 1 - recalls(others(lower), truth)
        if misses.mean() + 2 * misses.std() / math.sqrt(_SAMPLE) <= (1 - _SPARE) * allowed:
            return lower
    return accuracy


def knn_matrix(state: State, k: int, include_self: bool, **options: Any) -> Any:
    """The k-NN graph as a CSR matrix of divergences, whose rows and columns are in the order of the ids."""
    from scipy.sparse import csr_matrix

    ids = state.ids()
    found, values = neighbours_of(state, ids, k, **options)
    columns: np.ndarray = IdTable(ids).find(found.ravel()).reshape(found.shape)
    if include_self:
        columns, values = np.column_stack((np.arange(len(ids)), columns)), np.pad(values, ((0, 0), (1, 0)))
    starts = np.arange(len(ids) + 1) * columns.shape[1]
    return csr_matrix((values.ravel(), columns.ravel(), starts), shape=(len(ids), len(ids)))


def explain(state: State, query: Corpus, ids: np.ndarray, top: int) -> list[Contribution]:
    """The `top` largest terms of the divergence of one query from the one item in `ids`."""
    space, top = state.space, checks.integer("top", top, 1, checks.MAX_WIDTH)
    if space.whitening:
        raise InputError("A Mahalanobis distance mixes its features, so it has no share for each. Compare the rows.")
    if len(query) != 1:
        raise InputError(f"explain takes one query, not {len(query):,}. Call it once for each.")
    columns, parts, ours, theirs = contributions(space, space.rows(query), state.rows_at(state.locate(ids)))
    places = space.features.match(query)  # features that the index lacks are named by the query alone
    own_names = {} if places is None else dict(zip(places.tolist(), query.features or (), strict=True))
    order = np.argsort(-parts, kind="stable")[:top]
    names = [own_names[each] if each in own_names else space.features.name(each) for each in columns[order].tolist()]
    terms = map(Contribution, names, parts[order].tolist(), ours[order].tolist(), theirs[order].tolist())
    labels, own_labels = space.features.labels, query.feature_labels or {}
    return [
        term.labelled(labels.get(column) or own_labels.get(term.feature))
        for term, column in zip(terms, columns[order].tolist(), strict=True)
    ]


def metadata_of(state: State, ids: np.ndarray) -> Metadata:
    return state.metadata.take(state.item_numbers(ids), lazy=True)


def as_stored(state: State, ids: np.ndarray) -> Corpus:
    """These items as a corpus, with their metadata and the labels of the features."""
    features = state.space.features
    matrix = state.space.matrix(state.rows_at(state.locate(ids)))
    metadata = metadata_of(state, ids) if state.metadata else Metadata(len(ids))
    counting, labels = deepcopy(features.counting), features.labels_by_name()
    return Corpus(matrix, ids.tolist(), features.names, counting, metadata=metadata, feature_labels=labels)
